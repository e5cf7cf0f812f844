"""Decide what each column of dates records, and whether to use a column of ages instead."""

from collections.abc import Callable

import numpy as np

from ...validation import DataError
from ..date_columns import as_of_in, may_hold_dates, read_calendar
from ..numerals import holds_times, is_numeric, value
from ..roles import Roles, Rule
from ..table import Column, keys
from ..times import named_times
from ..vocabulary import IN_DAYS
from .warranty import holds_lengths

_STARTS = ("in service", "sold", "sent", "made")


def has_ages(roles: Roles, dates: list[Column]) -> bool:
    if roles.with_role("lower") and any(map(is_numeric, roles.with_role("upper"))):
        return True
    times = [column for column in named_times(roles) if holds_times(column) and column not in dates]
    starts = [column for column in dates if column.says(*_STARTS)]
    ends = [column for column in dates if column.says("failures", "ended")]
    if not (times and starts and ends):
        return bool(times)
    if roles.options.as_of is None and (
        reason := _reason_not_ages(roles, times[0], starts[0], ends[0])
    ):
        raise DataError(
            f"It is ambiguous whether the ages run between {keys([starts[0], ends[0]])}, or are "
            f"in {times[0]}, which {reason}",
            f"Pass installed={starts[0].key} and ended={ends[0].key}, or else time={times[0].key}.",
        )
    return roles.options.as_of is None


def _reason_not_ages(roles: Roles, time: Column, start: Column, end: Column) -> str:
    """Return why a column is unlikely to be the age between the two dates, or "" if it may be."""
    if "" in time.distinct:
        return "has empty cells"
    unit, is_life = time.header.known_unit, time.says("life")
    if unit not in IN_DAYS and (unit or is_life):
        return ""
    try:
        days = read_calendar({"installed": start, "ended": end}, None, roles.options).days
    except DataError:
        return "" if is_life else "the dates cannot confirm"
    spans = days["ended"] - days["installed"]
    ages = time.map(lambda cell: value(cell) or 0) * IN_DAYS[unit or "hours"]
    if unit and (ages > 1.05 * spans + 1 + IN_DAYS[unit]).sum() > (spans >= 0).sum() / 2:
        return "is longer than they allow"
    short = ages.max() < 0.02 * np.max(spans, initial=0, where=spans > 0)
    return "is much shorter" if short and not is_life else ""


def _date_of(meaning: str, *unless: str) -> Callable[[Column, Roles], bool]:
    return lambda c, _: c.says(meaning) and not c.says(*unless) and may_hold_dates(c)


def _is_as_of(column: Column, roles: Roles) -> bool:
    """Return whether a column gives the date on which the records were taken.

    A report date that differs between rows is instead the date of each failure.
    """
    same = len({*column.head}) == 1 or "report" not in column.header.text
    return roles.options.as_of is None and same and _date_of("as of")(column, roles)


def _is_watched_after_a_start(column: Column, roles: Roles) -> bool:
    starts = [each for each in roles.columns if each.says(*_STARTS) and may_hold_dates(each)]
    return len(starts) > 1 and _date_of("watched")(column, roles)


def _is_last_inspection(column: Column, roles: Roles) -> bool:
    dated_now = roles.options.as_of or "as of" in roles or as_of_in(roles.table.title)
    by_inspection = "ended" in roles and roles["ended"].says("found")
    return (by_inspection or not dated_now) and _date_of("last seen")(column, roles)


def _warn_if_warranty_length(column: Column, roles: Roles) -> None:
    if holds_lengths(column, roles):
        roles.warnings.append(
            f"Survivors count as watched beyond {column}. If failures are on record only under "
            f"warranty, pass warranty={column.key}; if not, warranty='none' says so."
        )


_RULES = (
    # Prefer the date of a failure to the date on which it was reported.
    Rule("ended", [_date_of("failures", "as of"), _date_of("failures")]),
    Rule("as of", [_is_as_of], any_one=True),
    Rule("warranty", [_date_of("warranty end")], _warn_if_warranty_length),
    Rule("entry", [_is_watched_after_a_start]),
    Rule("installed", [_date_of(meaning) for meaning in _STARTS]),
    Rule("entry", [_date_of("watched")]),
    Rule("ended", [_date_of("ended", "warranty end")]),
    Rule(
        "last seen",
        [_is_last_inspection, _date_of("suspensions"), _date_of("ended", "warranty end")],
        any_one=True,
    ),
)


def find_dates(roles: Roles) -> None:
    roles.settle(*_RULES)
    if missing := [role for role in ("installed", "ended") if role not in roles]:
        spare = [*filter(may_hold_dates, roles.free), *roles.among("last seen").values()]
        if len(spare) < len(missing):
            raise DataError(
                "There is no age: that needs a date of installation and a date of failure",
                "Add the column that is missing, or a column of ages.",
            )
        guess = {**roles, **dict(zip(missing, spare, strict=False))}
        raise DataError(
            "No column holds ages, and the dates' names do not say when units started and failed",
            f"Pass installed={guess['installed'].key} and ended={guess['ended'].key} if they do.",
        )
