"""Dates of installation and of failure, with a date as of which the rest were still running."""

import re

import numpy as np

from ....laws.backend import Array
from ...validation import DataError
from ..ages import parse
from ..date_columns import AS_OF, Calendar, as_of_in, is_date_column, read_calendar
from ..dates import ORDERS
from ..headers import A_LIFE, FAILURES, SUSPENSIONS, UNITS, plain
from ..numerals import first_values, is_clock, is_numeric
from ..roles import Roles, named_times
from ..spare import find_count, find_status, refuse_unclaimed_status
from ..status import status_of
from ..table import Column, keys, quoted
from ..totals import refuse_labelled_totals
from .records import Records

_IN_SERVICE = re.compile(
    r"install|instal|start|begin|commission|in ?service|service date|fitted|deploy|activat|einbau|"
    r"eingebaut|inbetrieb|en service|\bpose\b|debut|inicio|puesta|^(date )?(in|on)$|\bfrom\b"
)
_MADE = re.compile(
    r"ship|sale|sold|purchas|deliver|manufactur|mfg|built|build|product|birth|baujahr"
)
_ENDED = re.compile(
    r"\bend|stop|remov|replac|ausbau|ausgebaut|depose|\bfin\b|^(date )?(out|off|to)$"
)
_LAST_SEEN = re.compile(r"\blast (seen|check|inspect|contact|obs)")
_WATCHED = re.compile(r"entry|(observ|monitor|record|track|study)\w* (start|from|since|begin)")
_SERIAL = re.compile(r"serial|\b(sn|s n|tag|id)\b|^(asset|equipment|unit|pump)$")
_IN_DAYS = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1}


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    if options.chooses("time", "lower", "upper", "failed", "suspended") or options.off("installed"):
        return None
    asked = options.chooses("installed") or options.layout == "dates"
    dates = [c for c in roles.free if is_date_column(c) or (c.header.role == "date" and not c.head)]
    if not asked and (len(dates) + ("ended" in roles) < 2 or _has_ages(roles, dates)):
        return None
    _find_dates(roles, dates)
    find_status(roles)
    refuse_unclaimed_status(roles)
    find_count(roles)
    if not options.keeps_totals:
        refuse_labelled_totals(roles.free)
    columns = roles.among("installed", "ended", "last seen", "as of", "entry")
    as_of = options.as_of or (None if "as of" in columns else as_of_in(roles.table.title))
    calendar = read_calendar(columns, as_of, options)
    if not asked:
        _refuse_doubts(roles, calendar)
    return _records(roles, calendar, columns)


def _has_ages(roles: Roles, dates: list[Column]) -> bool:
    """Whether some column gives the ages outright, so that the dates are only for the record."""
    if roles.with_role("lower") and any(map(is_numeric, roles.with_role("upper"))):
        return True
    times = [c for c in named_times(roles) if is_numeric(c) or any(map(is_clock, c.head[:1]))]
    times = [column for column in times if column not in dates]
    starts = [c for c in dates if c.header.says(_IN_SERVICE) or c.header.says(_MADE)]
    ends = [c for c in dates if c.header.says(FAILURES) or c.header.says(_ENDED)]
    if not (times and starts and ends) or any(c.header.says(A_LIFE) for c in times):
        return bool(times)
    unit = UNITS.get(plain(times[0].header.unit or "hours"))
    if unit not in _IN_DAYS:
        return True
    try:
        days = read_calendar({"installed": starts[0], "ended": ends[0]}, None, roles.options).days
    except DataError:
        days = {"installed": np.zeros(1), "ended": np.full(1, 365.0)}
    spans = days["ended"] - days["installed"]
    longest = max(each or 0 for each in first_values(times[0])) * _IN_DAYS[unit]
    if longest >= 0.02 * np.max(spans, initial=0, where=spans > 0):
        return True
    raise DataError(
        f"It is ambiguous whether the ages run between {keys([starts[0], ends[0]])}, or are the "
        f"much shorter times in {times[0]}",
        f"Pass installed={starts[0].key} and ended={ends[0].key}, or else time={times[0].key}.",
    )


def _find_dates(roles: Roles, dates: list[Column]) -> None:
    def take(role: str, *patterns: re.Pattern[str]) -> None:
        for pattern in patterns:
            if roles.is_open(role):
                roles.take_only(
                    role, [c for c in roles.free if c in dates and c.header.says(pattern)]
                )

    if roles.is_open("ended"):
        # A failure's own date comes before the date on which it was reported.
        named = [c for c in roles.free if c in dates and c.header.says(FAILURES)]
        roles.take_only("ended", [c for c in named if not c.header.says(AS_OF)] or named)
    if roles.options.as_of is None:
        # A report's date that differs from row to row is each failure's own.
        named = [c for c in roles.free if c in dates and c.header.says(AS_OF)]
        same = [c for c in named if len({*c.head}) == 1 or "report" not in c.header.text]
        if same:
            roles["as of"] = same[0]
    if len([c for c in dates if c.header.says(_IN_SERVICE) or c.header.says(_MADE)]) > 1:
        take("entry", _WATCHED)
    take("installed", _IN_SERVICE, _MADE)
    take("entry", _WATCHED)
    take("ended", _ENDED)
    for pattern in (_LAST_SEEN, SUSPENSIONS, _ENDED):
        for column in roles.free:
            if "last seen" not in roles and column in dates and column.header.says(pattern):
                roles["last seen"] = column
    if len(roles.among("installed", "ended")) < 2:
        spare = [c for c in roles.free if c in dates] + [roles.get("last seen")] * (
            "last seen" in roles
        )
        named_as = {
            role: roles[role].key if role in roles else spare.pop(0).key if spare else "NAME"  # type: ignore[union-attr]
            for role in ("installed", "ended")
        }
        if "NAME" in named_as.values():
            raise DataError(
                "There is no age: that needs a date of installation and a date of failure",
                "Add the column that is missing, or a column of ages.",
            )
        raise DataError(
            "No column holds ages, and the dates' names do not say when units started and failed",
            f"Pass installed={named_as['installed']} and ended={named_as['ended']} if they do.",
        )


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
    dated, status = np.isfinite(days["ended"]), status_of(roles, roles.options)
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
        age if status is None else np.where(status.before, 0, age),
        np.where(failed, age + at_once, np.inf),
        list(roles.values()),
        [*account, *map(counts.account, counts.columns), *(status.account if status else [])],
        unit,
        counts.get("count"),
        entry,
    )


def _check_order(roles: Roles, calendar: Calendar, start: Array, end: Array, failed: Array) -> None:
    rows = roles.table.rows
    if (early := failed & (end < start)).any():
        rows.refuse(
            np.flatnonzero(early), "A failure is before its installation", "Correct the dates."
        )
    if (early := end < start).any():
        problem = "A unit was installed after it was last known to run"
        rows.refuse(np.flatnonzero(early), problem, "Correct the dates.")
    if "as of" in calendar.days and (late := np.floor(end) > calendar.clock("as of")).any():
        rows.refuse(
            np.flatnonzero(late),
            f"A date is after the as-of date, {calendar.span('as of')},",
            "Correct the one or the other.",
        )
