"""Read a row for each unit or group of like units: an age or interval, and perhaps a status."""

import numpy as np

from ....aliases import Array
from ...validation import DataError
from ..ages import BEFORE, FAILED, Parsed, parse
from ..counts import COUNT, REPAIRS, UNLISTED
from ..date_columns import has_date, may_hold_dates
from ..destructive import doubt_destructive
from ..numerals import holds_dates
from ..roles import Roles, Rule
from ..rules import CENSORED, EVENT, STATUS
from ..start_stop import find_spells
from ..status import STATUSES, Status, has_status_words, refuse_blank_failures, status_of
from ..table import Column
from ..times import find_times
from ..totals import refuse_unlabelled_total
from ..truncation import TRUNCATION, doubt_age_at_entry, on_their_sides
from .records import Records


def _has_some_failure_dates(column: Column, _: Roles) -> bool:
    return column.says("failures") and may_hold_dates(column) and not has_date(column).all()


def _ask_if_failure_dates(column: Column, _: Roles) -> None:
    if holds_dates(column) and not (dated := has_date(column)).all():
        advice = f"Pass ended={column.key} if a unit with no date is still running, or "
        advice += "event='none' if every unit failed."
        column.ask("dates the failures", advice, int(np.argmin(dated)))


_FAILURE_DATE = Rule(
    "ended", [_has_some_failure_dates], _ask_if_failure_dates, rivals=(*STATUSES, "lower")
)


def recognise(roles: Roles) -> Records:
    doubt_destructive(roles)
    find_spells(roles)
    find_times(roles)
    roles.settle(*TRUNCATION)
    roles.settle(REPAIRS)
    if "repairs" in roles:
        return _counts_of_repairs(roles)
    roles.settle(EVENT, CENSORED, STATUS, _FAILURE_DATE, UNLISTED)
    roles.settle(COUNT)
    parsed = parse(roles, roles.among("time", "lower", "upper", "entry", "cutoff", "count"))
    status = status_of(roles) or _status_by_date(roles)
    if roles.options.off("event"):
        roles.warnings += [
            f"event='none' ignores {column}, which says that some units had not failed. To read "
            "it, leave that option out."
            for column in roles.free
            if len(column.distinct) > 1 and has_status_words(column)
        ]
    lower, upper = (_ages if "time" in roles else _interval)(roles, parsed, status)
    truncation = on_their_sides(roles, parsed.truncation())
    doubt_age_at_entry(roles, lower, truncation.get("entry"))
    unit, count = parsed.unit(roles.free), parsed.get("count")
    has_status = bool(status or "time" not in roles or parsed.runout_marks)
    if not (has_status or roles.among("cause") or roles.options.off("event")):
        _check_empty_status(roles)
    return Records(lower, upper, unit, count, truncation=truncation, has_status=has_status)


def _counts_of_repairs(roles: Roles) -> Records:
    parsed = parse(roles, roles.among("time", "entry") | {"number of repairs": roles["repairs"]})
    ages, count = parsed["time"], parsed["number of repairs"]
    upper, unit = np.where(count > 0, ages, np.inf), parsed.unit(roles.free)
    return Records(ages, upper, unit, count, truncation=parsed.truncation())


def _check_empty_status(roles: Roles) -> None:
    for column in [each for each in roles.with_role(*STATUSES) if not each.head]:
        advice = "Fill it in, with 1 for a failure and 0 for a unit still running, or pass "
        if column.header.role == "event" and column.says("event"):
            problem = f"Nothing says which units failed, since {column} is empty"
            raise DataError(problem, advice + "event='none' if every unit failed.")
        roles.warnings.append(
            f"Every unit is taken to have failed, since {column} is empty. If some had not, fill "
            "it in; if all had, event='none' says so."
        )


def _status_by_date(roles: Roles) -> Status | None:
    if "ended" not in roles or "time" not in roles:
        return None
    column, failed = roles["ended"], has_date(roles["ended"])
    refuse_blank_failures(roles, "ended", ~failed)
    roles.account.append(f"status from {column}, where blank is still running")
    return Status(failed)


def _ages(roles: Roles, parsed: Parsed, status: Status | None) -> tuple[Array, Array]:
    exact, running, before = map(parsed.marked, (FAILED, parsed.runout_marks, BEFORE))
    times, failed = parsed["time"], ~running
    if status is not None:
        failed, marks = status.failed, " or ".join(parsed.numbers["time"].marks)
        conflict = (failed & running) | (~failed & (exact | before))
        roles.rows.check(conflict, f"A time marked with {marks} has the other status")
        before = before | status.before
    elif exact.any() and not running.any():
        problem = "Other times are marked F, but there is no mark"
        roles.rows.check(~(exact | before), problem, "Add F, or S if it had not failed.")
    refuse_unlabelled_total(roles["time"], times, failed, roles.options)
    return np.where(before, 0, times), np.where(failed, times, np.inf)


def _interval(roles: Roles, parsed: Parsed, status: Status | None) -> tuple[Array, Array]:
    """Return the lower and upper ends of each row's censoring interval.

    An empty lower end is left censoring, and an empty upper end is right censoring. If there is a
    status column, a censored row may repeat its time at both ends, as in Meeker and Escobar's data.
    """
    lower, upper = parsed["lower"], parsed["upper"]
    empty = np.isnan(lower) & np.isnan(upper)
    roles.rows.check(empty, "Both ends of the interval are missing", "Fill one in.")
    if status is None and roles["upper"].distinct == [""]:
        raise DataError("Every upper end is empty", "If no unit failed, fill the column with inf.")
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    if status is not None:
        upper = np.where(~status.failed & (lower == upper), np.inf, upper)
        upper = np.where(status.before & np.isinf(upper), lower, upper)
        lower = np.where(status.before, 0, lower)
        roles.rows.check(
            status.failed != np.isfinite(upper),
            "The status and the interval disagree on whether a unit failed",
            "Correct them. A unit still running has an empty upper end.",
        )
    return lower, upper
