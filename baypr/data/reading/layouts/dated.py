"""Dates of installation and of failure, with a date as of which the rest were still running."""

import re

import numpy as np

from ....laws.backend import Array
from ...validation import DataError
from ..ages import parse
from ..date_columns import Calendar, as_of_in, is_date_column, read_calendar
from ..dates import ORDERS, written
from ..headers import FAILURES
from ..roles import Roles
from ..spare import find_count, find_status, refuse_unclaimed_status
from ..status import status_of
from ..table import Column, quoted
from ..totals import refuse_labelled_totals
from .date_roles import FOUND, find_dates, has_ages
from .records import Records

_RETURNED = re.compile("return|claim|retour|reklamat")
_ONLY_RETURNS = (
    "Every unit listed came back. If others did not, the lives come out far too short: add them, "
    "with a count and no date of return."
)
_SERIAL = re.compile(r"serial|\b(sn|s n|tag|id)\b|^(asset|equipment|unit|pump)$")


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    if options.chooses("time", "lower", "upper", "failed", "suspended") or options.off("installed"):
        return None
    asked = options.chooses("installed") or options.layout == "dates"
    dates = [c for c in roles.free if is_date_column(c) or (c.header.role == "date" and not c.head)]
    if not asked and (len(dates) + ("ended" in roles) < 2 or has_ages(roles, dates)):
        return None
    find_dates(roles, dates)
    find_status(roles)
    refuse_unclaimed_status(roles)
    find_count(roles)
    refuse_labelled_totals(roles.free, options)
    columns = roles.among("installed", "ended", "last seen", "as of", "covered until", "entry")
    as_of = options.as_of or (None if "as of" in columns else as_of_in(roles.table.title))
    calendar = read_calendar(columns, as_of, options)
    if not asked:
        _refuse_doubts(roles, calendar)
    return _records(roles, calendar, columns)


def _refuse_doubts(roles: Roles, calendar: Calendar) -> None:
    ended, options = roles["ended"], roles.options
    told = roles.among("event", "censored", "status") or options.off("event") or roles.table.modes
    if not (told or options.chooses("ended") or ended.header.says(FAILURES)):
        raise DataError(
            f"It is ambiguous whether every date in {ended} is a failure's",
            f"Pass ended={ended.key} if it is. If some units were removed while working, add a "
            "status column.",
        )
    for column in roles.free:
        if column.header.says(_SERIAL) and len({*column.head}) > len(column.head) / 5:
            units = np.c_[column.levels[0], calendar.days["installed"]]
            _, first = np.unique(units, axis=0, return_index=True)
            again = np.setdiff1d(np.arange(len(units)), first)
            if again.size and column[again[0]] != "" and "count" not in roles:
                column.rows.refuse(
                    again[0],
                    f"{quoted(column[again[0]])} comes again with the same date of installation,",
                    "If it was repaired, start each life at the repair before it. If the rows are "
                    "different units, pass layout='dates'.",
                )


def _records(roles: Roles, calendar: Calendar, columns: dict[str, Column]) -> Records:
    rows, days = roles.table.rows, calendar.days
    if (unknown := np.isnan(days["installed"])).any():
        problem = f"The date is missing, in {columns['installed']},"
        rows.refuse(np.flatnonzero(unknown), problem, "Fill it in.")
    dated = np.isfinite(days["ended"])
    status = status_of(roles, roles.options, ~dated)
    failed = dated if status is None else status.failed
    if (undated := failed & ~dated).any():
        problem = f"A failure has no date, in {columns['ended']},"
        rows.refuse(np.flatnonzero(undated), problem, "Fill it in.")
    start, end = calendar.clock("installed"), calendar.clock("ended")
    for role in ("last seen", "as of"):
        if role in days:
            end = np.where(np.isnan(end), calendar.clock(role), end)
    if (open_ := np.isnan(end)).any():
        rows.refuse(
            np.flatnonzero(open_),
            "Nothing says until when the units still running were watched,",
            "Pass the date on which the records were taken, as as_of=YYYY-MM-DD.",
        )
    if "covered until" in days:
        end = np.where(dated, end, np.fmin(end, calendar.clock("covered until")))
    _check_order(roles, calendar, start, end, failed)
    age, unit = end - start, f"{calendar.precision}s"
    account = [
        f"ages in {unit} from {columns['installed']} ({calendar.span('installed')}) to "
        f"{columns['ended']} ({calendar.span('ended')})"
    ]
    for role in ("last seen", "as of"):
        if role in days and not dated.all():
            where = f", from {columns[role]}" if role in columns else ""
            account.append(
                f"units with no such date still running, {role} {calendar.span(role)}{where}"
            )
    if "covered until" in days:
        account.append(f"watched no later than {columns['covered until']}")
    lower = age if status is None else np.where(status.before, 0, age)
    if "last seen" in days and columns["ended"].header.says(FOUND):
        lower = np.where(failed, np.nan_to_num(calendar.clock("last seen") - start), lower)
        account.append(f"each failure came after its {columns['last seen']}")
    if calendar.order:
        account.append(f"dates {ORDERS[calendar.order]}")
    if (at_once := failed & (age == 0)).any():
        account.append(
            f"a failure in the {calendar.precision} of installation is at an age from 0 to 1"
        )
    entry = None
    if "entry" in days:
        entry = np.nan_to_num(calendar.clock("entry") - start).clip(0)
        account.append(f"watched from {columns['entry']}")
    counts = parse(roles.table, roles.options, roles.among("count"))
    return Records(
        lower,
        np.where(failed, age + at_once, np.inf),
        list(roles.values()),
        [*account, *map(counts.account, counts.columns), *(status.account if status else [])],
        unit,
        counts.get("count"),
        entry,
        warnings=[_ONLY_RETURNS] * bool(failed.all() and columns["ended"].header.says(_RETURNED)),
    )


def _check_order(roles: Roles, calendar: Calendar, start: Array, end: Array, failed: Array) -> None:
    rows = roles.table.rows
    if (early := failed & (end < start)).any():
        first, last = (written(calendar.days[k][early][0]) for k in ("installed", "ended"))
        advice = f"Correct the dates, which were read as {first} and {last}."
        rows.refuse(np.flatnonzero(early), "A failure is before its installation", advice)
    if (early := end < start).any():
        problem = "A unit was installed after it was last known to run"
        rows.refuse(np.flatnonzero(early), problem, "Correct the dates.")
    if "as of" in calendar.days and (late := np.floor(end) > calendar.clock("as of")).any():
        rows.refuse(
            np.flatnonzero(late),
            f"A date is after the as-of date, {calendar.span('as of')},",
            "Correct the one or the other.",
        )
