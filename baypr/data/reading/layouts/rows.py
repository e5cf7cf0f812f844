"""A row for each unit, or for several alike: an age or a window, and perhaps a status."""

import numpy as np
import pandas as pd

from ....laws.backend import Array
from ...validation import DataError
from ..ages import Parsed, parse
from ..conditions import causes_of
from ..date_columns import failure_dates, has_date
from ..headers import FAILURES
from ..numerals import holds_dates
from ..roles import Roles, find_times
from ..spare import (
    find_count,
    find_status,
    find_truncation,
    refuse_unclaimed_status,
    refuse_unclaimed_truncation,
)
from ..status import Status, status_of
from ..totals import refuse_labelled_totals, refuse_unlabelled_total
from .records import Records


def recognise(roles: Roles) -> Records:
    table, options = roles.table, roles.options
    find_times(roles)
    find_truncation(roles)
    find_status(roles)
    if "time" in roles:
        _find_failure_date(roles)
        if "ended" not in roles:
            refuse_unclaimed_status(roles)
    find_count(roles)
    refuse_unclaimed_truncation(roles)
    refuse_labelled_totals(roles.free, options)
    numeric = roles.among("time", "lower", "upper", "entry", "cutoff", "count")
    parsed, status = parse(table, options, numeric), status_of(roles, options)
    account = {role: parsed.account(role) for role in numeric}
    if "time" in roles:
        status = status or _implied_status(roles, parsed)
        lower, upper = _ages(roles, parsed, status)
    else:
        lower, upper = _window(roles, parsed["lower"], parsed["upper"], status)
    for end, meaning in (("lower", "0"), ("upper", "still running"), ("cutoff", "none")):
        if end in roles and np.isnan(parsed[end]).any():
            account[end] += (
                f", where {'empty' if '' in roles[end].distinct else 'an open end'} is {meaning}"
            )
    cutoff = parsed.get("cutoff")
    return Records(
        lower,
        upper,
        list(roles.values()),
        [*account.values(), *(status.account if status else []), *parsed.notes],
        parsed.unit(roles.free),
        parsed.get("count"),
        parsed.get("entry"),
        None if cutoff is None else np.where(np.isnan(cutoff), np.inf, cutoff),
    )


def _find_failure_date(roles: Roles) -> None:
    """Where there is no status, a date that only some units have may be one."""
    if roles.among("event", "censored", "status", "ended") or not roles.is_open("event"):
        return
    if not roles.is_open("ended"):
        return
    roles.take_only("ended", [c for c in failure_dates(roles.free) if not has_date(c).all()])
    for column in [] if "ended" in roles else filter(holds_dates, roles.free):
        if not (dated := has_date(column)).all():
            column.rows.refuse(
                np.argmin(dated),
                f"It looks as if {column} dates the failures: it has no date",
                f"Pass ended={column.key} if a unit with no date is still running, or "
                "event='none' if every unit failed.",
            )


def _implied_status(roles: Roles, parsed: Parsed) -> Status | None:
    """From a date or a mode that the units still running lack."""
    options, modes = roles.options, roles.table.modes
    if column := roles.get("ended"):
        failed, option, told = has_date(column), "ended", options.chooses("ended")
    elif modes and not parsed.runout_marks and not options.off("event"):
        column, failed = modes, ~pd.isna(causes_of(modes))
        option, told = "cause", bool(options.cause)
    else:
        return None
    if roles["time"].header.says(FAILURES) and not (told or failed.all()):
        column.rows.refuse(
            np.argmin(failed),
            f"The name of {roles['time']} says that every unit failed, but {column} is blank",
            f"Pass {option}={column.key} if such units are still running, or event='none' if "
            "they failed.",
        )
    said = f"status from {column}, where blank is still running"
    return Status(failed, np.zeros(len(failed), bool), [said] * (not failed.all()))


def _ages(roles: Roles, parsed: Parsed, status: Status | None) -> tuple[Array, Array]:
    times, (exact, running, before) = parsed["time"], parsed.failed_by_marks()
    failed = ~running
    if status is not None:
        failed = status.failed
        if (conflict := (failed & running) | (~failed & (exact | before))).any():
            marks = " or ".join(parsed.numbers["time"].marks)
            problem = f"A time marked with {marks} has the other status"
            roles.table.rows.refuse(np.flatnonzero(conflict), problem)
        before = before | status.before
    elif exact.any() and not running.any():
        failed = exact | before
        if not failed.all():
            problem = "Other times are marked F, but there is no mark"
            roles.table.rows.refuse(np.argmin(failed), problem, "Add F, or S if it had not failed.")
    refuse_unlabelled_total(roles["time"], times, failed, roles.options)
    return np.where(before, 0, times), np.where(failed, times, np.inf)


def _window(roles: Roles, lower: Array, upper: Array, status: Status | None) -> tuple[Array, Array]:
    """An empty lower end is left censoring, and an empty upper end right censoring."""
    rows = roles.table.rows
    if (empty := np.isnan(lower) & np.isnan(upper)).any():
        rows.refuse(np.flatnonzero(empty), "Both ends of the window are missing", "Fill one in.")
    if np.isnan(upper).all() and status is None and roles["upper"].distinct == [""]:
        raise DataError("Every upper end is empty", "If no unit failed, fill the column with inf.")
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    if status is not None:
        upper = np.where(~status.failed & (lower == upper), np.inf, upper)
        lower = np.where(status.before, 0, lower)
        if (conflict := status.failed != np.isfinite(upper)).any():
            rows.refuse(
                np.flatnonzero(conflict),
                "The status and the window disagree on whether a unit failed",
                "Correct them. A unit still running has an empty upper end.",
            )
    return lower, upper
