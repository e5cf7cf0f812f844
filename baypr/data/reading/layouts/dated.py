"""Read dates of installation and failure, with the other units censored at an as-of date."""

import numpy as np

from ....aliases import Array
from ...validation import DataError
from ..ages import parse
from ..counts import COUNT, UNLISTED
from ..date_columns import Calendar, as_of_in, may_hold_dates, read_calendar
from ..dates import written
from ..roles import Roles
from ..rules import CENSORED, EVENT, STATUS
from ..status import STATUSES, Status, status_of
from ..table import Column
from .date_roles import find_dates, has_ages
from .records import Records
from .warranty import warranty_length

_MICROSECONDS = 86_400e6
"""The microseconds in a day. A float count of days since 1970 is no more precise than that."""


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    if options.chooses("time", "lower", "upper", "gaps", "failed", "suspended") or options.off(
        "installed"
    ):
        return None
    asked = options.chooses("installed") or options.layout == "dates"
    dates = list(filter(may_hold_dates, roles.free))
    if not asked and (len(dates) + ("ended" in roles) < 2 or has_ages(roles, dates)):
        return None
    find_dates(roles)
    roles.settle(EVENT, CENSORED, STATUS, UNLISTED)
    roles.settle(COUNT)
    columns = roles.among("installed", "ended", "last seen", "as of", "entry")
    columns |= {k: c for k, c in roles.among("warranty").items() if may_hold_dates(c)}
    as_of = options.as_of or (None if "as of" in columns else as_of_in(roles.table.title))
    calendar = read_calendar(columns, as_of, options)
    roles.warnings += calendar.warnings
    if not asked:
        _refuse_ambiguous_end_dates(roles)
    return _records(roles, calendar, columns)


def _end_dates_are_failures(roles: Roles) -> bool:
    return roles.options.chooses("ended") or roles["ended"].says("failures")


def _refuse_ambiguous_end_dates(roles: Roles) -> None:
    told = roles.among(*STATUSES, "cause") or roles.options.off("event")
    if not (told or _end_dates_are_failures(roles)):
        raise DataError(
            f"It is ambiguous whether every date in {roles['ended']} is a failure's",
            f"Pass ended={roles['ended'].key} if it is. If some units were removed while working, "
            "add a status column.",
        )


def _records(roles: Roles, calendar: Calendar, columns: dict[str, Column]) -> Records:
    rows, account, days, unit = roles.rows, roles.account, calendar.days, f"{calendar.precision}s"
    installed, ended, dated = columns["installed"], columns["ended"], np.isfinite(days["ended"])
    rows.check(np.isnan(days["installed"]), f"The date is missing, in {installed},", "Fill it in.")
    account.append(
        f"ages in {unit} from {installed} ({calendar.span('installed')}) to "
        f"{ended} ({calendar.span('ended')})"
    )
    failed, before = status_of(roles, ~dated) or Status(dated)
    rows.check(failed & ~dated, f"A failure has no date, in {ended},", "Fill it in.")
    start, end = calendar.clock("installed"), _ends(roles, calendar, failed)
    _check_order(roles, calendar, start, end, failed)
    age = np.round((end - start) * _MICROSECONDS) / _MICROSECONDS
    lower, truncation = np.where(before, 0, age), {}
    if "last seen" in days and ended.says("found"):
        lower = np.where(failed, np.nan_to_num(calendar.clock("last seen") - start), lower)
        account.append(f"each failure came after its {columns['last seen']}")
    account += calendar.notes
    if (at_once := failed & (age == 0)).any():
        account.append(f"a failure in the {unit[:-1]} of installation is at an age from 0 to 1")
    if "entry" in days:
        truncation["entry"] = np.nan_to_num(calendar.clock("entry") - start).clip(0)
        account.append(f"watched from {columns['entry']}")
    if failed.all() and ended.says("returned"):
        roles.warnings.append(
            "Every unit listed came back. If others did not, the lives come out far too short: add "
            "them, with a count and no date of return."
        )
    upper, has_status = np.where(failed, age + at_once, np.inf), _end_dates_are_failures(roles)
    count = parse(roles, roles.among("count")).get("count")
    made = Records(lower, upper, unit, count, truncation=truncation, has_status=has_status)
    made.started, made.covered = start, _warranty_ends(roles, calendar) - start
    if "as of" in days:
        made.watched = np.fmin(calendar.clock("as of"), _warranty_ends(roles, calendar)) - start
    return made


def _warranty_ends(roles: Roles, calendar: Calendar) -> Array:
    if "warranty" in calendar.days:
        return calendar.clock("warranty")
    return calendar.clock("installed") + warranty_length(roles, f"{calendar.precision}s")


def _ends(roles: Roles, calendar: Calendar, failed: Array) -> Array:
    """Return the date on which each unit failed, or was last known to be running."""
    end, account = calendar.clock("ended"), roles.account
    undated = np.isnan(end)
    for role in ("last seen", "as of"):
        if role in calendar.days and undated.any():
            end = np.where(np.isnan(end), calendar.clock(role), end)
            where = f", from {roles[role]}" if role in roles else ""
            account.append(
                f"units with no such date still running, {role} {calendar.span(role)}{where}"
            )
    roles.rows.check(
        np.isnan(end),
        "Nothing says until when the units still running were watched,",
        "Pass the date on which the records were taken, as as_of=YYYY-MM-DD.",
    )
    covered = _warranty_ends(roles, calendar)
    if np.isfinite(covered).any():
        account.append(f"watched no later than {roles.get('warranty', 'the end of the warranty')}")
    # A warranty in months is rounded to days, so allow two days before calling a failure late.
    if (late := np.flatnonzero(failed & (end > covered + 2 * (calendar.precision == "day")))).size:
        roles.warnings.append(
            f"A failure is after the warranty's end in {roles.rows.name(late)}, but survivors "
            "count only until then, which makes the lives too short. If all such failures are on "
            "record, pass warranty='none'. If not, empty their dates."
        )
    return np.where(undated, np.fmin(end, covered), end)


def _check_order(roles: Roles, calendar: Calendar, start: Array, end: Array, failed: Array) -> None:
    if (early := failed & (end < start)).any():
        first, last = (written(calendar.days[k][early][0]) for k in ("installed", "ended"))
        advice = f"Correct the dates, which were read as {first} and {last}."
        roles.rows.check(early, "A failure is before its installation", advice)
    problem = "A unit was installed after it was last known to run"
    roles.rows.check(end < start, problem, "Correct the dates.")
    if "as of" in calendar.days:
        next_day = calendar.clock("as of") + 1 - calendar.days["as of"] % 1
        problem = f"A date is after the as-of date, {calendar.span('as of')},"
        roles.rows.check(end >= next_day, problem, "Correct the one or the other.")
