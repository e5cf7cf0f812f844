"""Find the column of times, or the two columns for the ends of a censoring interval."""

from typing import NoReturn

import numpy as np

from ..stresses import is_a_stress
from ..validation import DataError
from .numerals import (
    first_values,
    holds_dates,
    holds_row_numbers,
    holds_times,
    holds_years,
    is_clock,
    is_numeric,
    refuse_unreadable,
)
from .roles import Roles
from .status import codes, looks_like_status
from .table import Column, keys, quoted
from .vocabulary import UNITS, mentions

OLDEST_PERSON, _YOUNGEST_USUAL_PATIENT = 110, 15


def named_times(roles: Roles) -> list[Column]:
    named = [c for c in roles.with_role("time") if not holds_dates(c) and not holds_years(c)]
    if any(c.says("follow-up") and c.header.sure and holds_times(c) for c in named):
        named = [column for column in named if not column.says("subject's age")]
    named = [column for column in named if not column.says("second choice")] or named
    return _without_stresses([column for column in named if column.head] or named)


def _names_a_stress(column: Column) -> bool:
    """Return whether a column is named only as a stress, and not as a life or a strength."""
    if column.says("time", "time stem", "strength"):
        return False
    if column.header.known_unit not in (None, "mpa", "gpa"):
        return False
    return column.header.role == "measure" or is_a_stress(column.name)


def _without_stresses(columns: list[Column]) -> list[Column]:
    """Leave out the stresses. One alone is kept, since units may have broken at that stress."""
    return [column for column in columns if not _names_a_stress(column)] or columns


def _cycles_to_failure(roles: Roles) -> list[Column]:
    """Return the columns, such as ``Nf``, with the large and widely spread lives of an S-N test."""
    found = []
    for column in roles.with_role(None, "count"):
        values = [number for number in first_values(column) if number is not None]
        if column.header.sure or column.says("identifier") or not is_numeric(column):
            continue
        if min(values) >= 10 and max(values) >= max(1000, 10 * min(values)):
            found.append(column)
    return found


def _named_like_a_time(roles: Roles) -> list[Column]:
    found = [c for c in roles.with_role(None) if c.says("like a time") and is_numeric(c)]
    return [column for column in found if not column.says("set beforehand")]


def _in_place_of_age(roles: Roles, age: Column) -> list[Column]:
    """Return the columns named like a time, if one named only "age" is the subjects' age."""
    rivals = _named_like_a_time(roles)
    if not (age.says("subject's age") and rivals):
        return [age]
    years = [number or 0 for number in first_values(age)] or [0]
    is_a_persons = max(years) <= OLDEST_PERSON and np.median(years) >= _YOUNGEST_USUAL_PATIENT
    time, other = (rivals[0], age) if is_a_persons else (age, rivals[0])
    roles.warnings.append(
        f"The lifetimes are taken from {time}, and {other} is taken for a covariate. If it is the "
        f"other way round, pass time={other.key}."
    )
    return rivals if is_a_persons else [age]


def find_times(roles: Roles) -> None:
    if "time" in roles or _find_interval(roles):
        return
    named = named_times(roles)
    sure = [column for column in named if column.header.sure]
    candidates = [c for c in named if c in sure or is_numeric(c)] if sure else _unsure_times(roles)
    if len(sure) == 1 and " " not in sure[0].header.text and not sure[0].says("life"):
        # In a repair log, a column named only "Hours" may be hours of labour.
        spans = filter(is_numeric, roles.with_role("span"))
        candidates += [c for c in spans if c.header.unit or "time" in c.header.text.split()]
    if len(candidates) == 1:
        candidates = _in_place_of_age(roles, candidates[0])
    candidates = _without_stresses(candidates)
    if candidates and all(map(_names_a_stress, candidates)):
        candidates = _cycles_to_failure(roles) or candidates
    if len(candidates) > 1:
        candidates += [column for column in _named_like_a_time(roles) if column not in candidates]
        # The advice names the first, which should not be a covariate.
        candidates.sort(key=lambda column: column.says("subject's age", "set beforehand"))
    pair = ", or an interval's ends with lower=NAME and upper=NAME"
    if not any(column.name for column in roles.columns):
        pair += ", or time='all' if every number is a time"
    roles.take_only("time", candidates, pair)
    if not candidates:
        _refuse_for_no_time(roles)
    _check_evidence(roles, candidates[0])


def _find_interval(roles: Roles) -> bool:
    ends = {k: [c for c in roles.with_role(k) if not holds_dates(c)] for k in ("lower", "upper")}
    if not roles.among(*ends):
        ends = ends if all(ends.values()) else _start_and_end(roles)
        if not ends:
            return False
        low, high = ends["lower"][0], ends["upper"][0]
        times = [c for c in named_times(roles) if c.header.sure and c is not high]
        if times and not roles.options.off("time"):
            raise DataError(
                f"There is both a time, {times[0].key}, and an interval, {keys([low, high])}",
                f"Pass time={times[0].key}, or lower={low.key} and upper={high.key}.",
            )
    for end in sorted(ends.keys() - roles.keys()):
        if not ends[end]:
            raise DataError("An interval needs two columns", f"Add {end}=NAME.")
        roles.take_only(end, ends[end])
    return True


def _start_and_end(roles: Roles) -> dict[str, list[Column]]:
    """Return start and stop columns as the ends of a censoring interval, if they clearly are.

    They are if an end is written as ``*``, or if each row starts where the previous one stopped.
    """
    starts = [c for c in roles.with_role("start", "lower") if is_numeric(c) or "*" in c.head]
    stops = [c for c in roles.free if mentions(_without_unit(c), "stop") and not holds_dates(c)]
    if len(starts) != 1 or len(stops) != 1:
        return {}
    lower, upper = first_values(starts[0]), first_values(stops[0])
    chained = len(lower) > 2 and lower[1:] == upper[: len(lower) - 1]
    if "*" in starts[0].head + stops[0].head or (chained and len(roles.columns) > 2):
        return {"lower": starts, "upper": stops}
    if not stops[0].header.sure:
        refuse_unreadable([*starts, *stops], roles.options.decimal, roles.table.delimiter)
        low, high = starts[0].key, stops[0].key
        raise DataError(
            f"It is ambiguous what {low} and {high} are the ends of",
            f"Pass lower={low} and upper={high} if units failed between the two ages, or "
            f"entry={low} and time={high} if they were watched between them. If they are a clock's "
            "or a meter's readings, add a column of their difference.",
        )
    return {}


def _without_unit(column: Column) -> str:
    return " ".join(word for word in column.header.text.split() if word not in UNITS)


def _unsure_times(roles: Roles) -> list[Column]:
    """Return the numeric columns with no other use, for when no name is clearly that of a time."""
    if len(roles.columns) == 1:
        alone = roles.with_role(None, "time", "measure", "label", "span", "weight")
        alone = [c for c in alone if not (c.header.role == "label" and holds_row_numbers(c))]
        return [column for column in alone if not (holds_years(column) or holds_dates(column))]
    unknown = roles.with_role(None, "time", "measure", "start")
    numeric = [
        column
        for column in unknown
        if (is_numeric(column) or (column.header.role and holds_times(column)))
        and not (len(set(column.head)) < 5 and codes(column) <= {"0", "1", ""})
        and not holds_years(column)
    ]
    numeric = [c for c in numeric if len(set(c.head)) > 9 or not looks_like_status(c)] or numeric
    if numeric and holds_row_numbers(first := numeric[0]):
        if first.header.role == "time" and len(numeric) == 2:
            period, other = first.key, numeric[1].key
            raise DataError(
                f"It is ambiguous whether {other} counts the failures in each {period}, or is the "
                "time",
                f"Pass time={period} and failed={other} if it counts them, or else time={other}.",
            )
        # A first column of 1, 2, 3 is usually a serial number, but may be the times if only a
        # status is beside it.
        next_values = [n or 0 for column in numeric[1:2] for n in first_values(column)]
        beside_times = first is roles.columns[0] and any(n % 1 or n >= 10 for n in next_values)
        if first.header.role != "time" and (beside_times or len(numeric) == 1):
            numeric = numeric[1:]
    # In an equipment log, a duration is probably a repair time and not a lifetime.
    is_log = any(column.says("equipment") for column in roles.columns)
    spans = [c for c in roles.with_role("span") if is_numeric(c) and not c.says("never a life")]
    return numeric if numeric or is_log else spans


def _check_evidence(roles: Roles, column: Column) -> None:
    """Raise an error or warn if the only candidate for the time may not hold lifetimes."""
    if is_clock(column[0]):
        parts = [str(cell).split(":") for cell in column.head]
        of_a_day = all(part[0].isdecimal() and int(part[0]) < 24 for part in parts)
        in_hours = column.header.clock or column.header.known_unit in ("hours", "minutes")
        if (of_a_day and not column.says("elapsed")) or (len(parts[0]) == 2 and not in_hours):
            column.rows.refuse(
                0,
                f"It is ambiguous whether {column} holds ages or the clock time: it has "
                f"{quoted(column[0])}",
                f"Pass time={column.key} if they are ages, in hours and then minutes. If they are "
                "times of day, add a column of end less start.",
            )
        return
    role, alone = column.header.role, len(roles.columns) == 1
    if role == "time" or column.says("strength", "like a time") or (alone and role != "span"):
        return
    years = all(1950 <= (n or 0) <= 2050 and (n or 0) % 1 == 0 for n in first_values(column))
    dated = any(holds_dates(other) for other in roles.free)
    if dated or role == "start" or (years and not column.says("neutral")):
        raise _no_age(column)
    if not column.says("neutral"):
        roles.warnings.append(
            f"No name is clearly a life's, so the only numbers that could be lives are taken for "
            f"them: those in {column}. {_no_age(column).advice}"
        )


def _no_age(column: Column) -> DataError:
    advice = f"If it is each unit's age, pass time={column.key}. Otherwise add a column of ages."
    return DataError(f"There is no age: {column} is not named as a life is", advice)


def _refuse_for_no_time(roles: Roles) -> NoReturn:
    for column in roles.free:
        dated = holds_dates(column) or holds_years(column) or column.header.role == "date"
        if column.head and dated:
            column.rows.refuse(
                0,
                f"There is no age: {column} has only a date or a clock time, "
                f"{quoted(column.head[0])},",
                "Add a column of ages, or dates of both installation and failure.",
            )
    for column in roles.with_role("span"):
        raise _no_age(column)
    raise DataError(
        "No column is clearly the time", f"Choose from {keys(roles.columns, 'or')} with time=NAME."
    )
