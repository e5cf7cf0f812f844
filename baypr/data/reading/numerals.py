"""Parse numbers with either decimal mark, thousands separators, marks like ``120+``, or h:mm:ss."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ...aliases import Array
from ..validation import DataError
from .dates import parse_date
from .table import Cell, Column, quoted
from .totals import refuse_cell
from .vocabulary import MISSING, UNITS, mentions, words

_INFINITE = words("infinite")
_GROUPING = " \u00a0\u202f\u2009'’"
DATE = re.compile(
    r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{2,4}(?!\d)|.*[^\W\d]{3}\.? \d\d?,? \d{4}"
)
"""Matches text that is written like a date, even if there is no such day."""
_CLOCK = re.compile(r"(?:(-?\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_RUNOUT = r"[+*>]|S|\((?i:[sc]|susp\w*|cens\w*|run-?out)\)|(?i:susp\w*|cens\w*|run-?out)"
_PREFIX = r"(?:(?P<before>>=?|≥|<=?|≤)\s*)?"
_SUFFIX = rf"(?:\s?(?P<unit>(?!S\b)(?i:{'|'.join(UNITS)})))?(?:\s*(?P<after>{_RUNOUT}|F|\(F\)))?"
_OPEN_ENDS = re.compile(r"\*|[>≥].*|(?i:running|censored|suspended|survived|open)")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # If commas separate thousands, the middle groups may have two digits, as in India.
    middle = r"(?:\d{3}(?P=g))*" + (r"|(?<=,)(?:\d\d,)*" if mark == "." else "")
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group}{_GROUPING}])(?:{middle})\d{{3}}(?![eE][-+]?\d)"
    # A full stop may end a list, but a comma with no digit after it is a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:\d+|{grouped})(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"{_PREFIX}(?P<number>[-+−]?(?:{digits})(?:[eE][-+]?\d+)?){_SUFFIX}")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _GROUPING),
    ",": str.maketrans("−,", "-.", "." + _GROUPING),
}
_UNGROUPED = {mark: re.compile(rf"[0-9{mark}eE+\n-]*") for mark in ".,"}


def value(cell: Cell) -> float | None:
    """Return a cell's number under the first decimal mark that fits, or None if it is not one.

    This is only for recognising a layout. ``read_numbers`` gives the final values.
    """
    if not isinstance(cell, str):
        return cell
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell):
            return float(match["number"].translate(_TO_PYTHON[mark]))
    return None


def is_number(cell: Cell) -> bool:
    return value(cell) is not None


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_CLOCK.fullmatch(cell.strip(">+* ")))


def is_day(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(DATE.match(cell) or parse_date(cell))


def is_date(cell: Cell) -> bool:
    return is_day(cell) or is_clock(cell)


def is_numeric(column: Column) -> bool:
    return 2 * sum(map(is_number, column.head)) >= max(len(column.head), 1)


def holds_times(column: Column) -> bool:
    return is_numeric(column) or any(map(is_clock, column.head[:1]))


def holds_dates(column: Column) -> bool:
    cells = [cell for cell in column.head[:20] if str(cell).lower() not in MISSING]
    errors = sum(mentions(str(cell).lower(), "error") for cell in cells)
    if errors == len(cells):
        return bool(errors) and column.header.role == "date"
    return 2 * sum(map(is_day, cells)) >= len(cells) - errors


def holds_years(column: Column) -> bool:
    """Return whether a column holds calendar years, judging by both its name and its values."""
    named = column.header.known_unit == "years" or column.header.role == "date"
    numbers = [number for number in first_values(column) if number is not None]
    fit = bool(numbers) and all(1850 <= n <= 2100 and n % 1 == 0 for n in numbers)
    return fit and (named or column.says("year"))


def first_values(column: Column) -> list[float | None]:
    return [value(cell) for cell in column.head]


def is_serial(values: list[float | None]) -> bool:
    """Return whether the values are consecutive row numbers, such as 1, 2, 3 or 101, 102, 103."""
    start = next(iter(values), None)
    if start is None or start % 1 or len(values) < (2 if start in (0, 1) else 3):
        return False
    return all(number == start + index for index, number in enumerate(values))


def holds_row_numbers(column: Column) -> bool:
    return is_serial(first_values(column))


def is_whole(column: Column) -> bool:
    """Return whether a column holds non-negative whole numbers, and so could count units."""
    numbers = [number for number in first_values(column) if number is not None]
    return is_numeric(column) and not any(number % 1 or number < 0 for number in numbers)


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing, and what was typed beside them."""

    values: Array
    marks: dict[str, list[int]] = field(default_factory=dict)
    """The positions of the cells with each mark, such as ``+``. An unbounded end has ``open``."""
    units: dict[str, int] = field(default_factory=dict)
    """Units typed after the numbers, each with its first position."""
    durations: bool = False
    """Whether the values were written as h:mm:ss, and have been converted to hours."""


class _UnreadableCell(Exception):
    """Raised with the column and position of a cell that cannot be read with a decimal mark."""


def _parse_plain(cells: list, mark: str) -> Array | None:
    """Parse the cells quickly if they are all plain numbers, and otherwise return None."""
    try:
        text = "\n".join(cells)
        if not _UNGROUPED[mark].fullmatch(text) or ",\n" in text + "\n":
            return None
        parts = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        return np.fromiter(map(float, parts), float, len(cells))
    except (TypeError, ValueError):
        return None


def _hours(cell: str, column: Column) -> float:
    parts = _CLOCK.findall(cell.strip(">+* ").replace(",", "."))[0]
    days, first, second, third = (float(part or 0) for part in parts)
    header = column.header
    if not parts[3] and (header.clock == "mm:ss" or header.known_unit in ("minutes", "seconds")):
        return (first + second / 60) / 60
    return 24 * days + first + second / 60 + third / 3600


def _parse(column: Column, mark: str) -> Numbers:
    if column.is_stored_as_numbers:
        if column.decimal_mark not in (None, mark):
            raise _UnreadableCell(column, 0)
        return Numbers(column.cells)
    values = np.empty(len(column.cells))
    marks: dict[str, list[int]] = defaultdict(list)
    units: dict[str, int] = {}
    durations = any(map(is_clock, column.head[:1]))
    for start, cells in column.chunks():
        if not durations and (quick := _parse_plain(cells, mark)) is not None:
            values[start : start + len(cells)] = quick
            continue
        for position, cell in enumerate(cells, start):
            if isinstance(cell, str) and cell.lower() in MISSING | _INFINITE:
                values[position] = np.inf if cell.lower() in _INFINITE else np.nan
            elif durations and not is_clock(cell):
                raise _UnreadableCell(column, position)
            elif not isinstance(cell, str):
                values[position] = cell
            elif durations:
                values[position] = _hours(cell, column)
                for sign in set(cell) & set(">+*"):
                    marks[sign].append(position)
            elif match := _PATTERNS[mark].fullmatch(cell):
                values[position] = float(match["number"].translate(_TO_PYTHON[mark]))
                for sign in filter(None, match.group("before", "after")):
                    marks[sign].append(position)
                if match["unit"] == "s":
                    marks["s"].append(position)
                elif match["unit"]:
                    units.setdefault(match["unit"], position)
            elif _OPEN_ENDS.fullmatch(cell):
                values[position] = np.nan
                marks["open"].append(position)
            else:
                raise _UnreadableCell(column, position)
    return Numbers(values, dict(marks), units, durations)


def read_numbers(
    columns: list[Column], decimal: str | None, delimiter: str | None
) -> tuple[list[Numbers], list[str]]:
    """Return the columns' numbers under the one decimal mark that fits all, and any note on it."""
    fits, misfits = {}, []
    for mark in decimal or ".,":
        try:
            fits[mark] = [_parse(column, mark) for column in columns]
        except _UnreadableCell as misfit:
            misfits.append(misfit.args)
    if not fits:
        _refuse_unreadable_cells(misfits, decimal)
    mark = next(iter(fits))
    if len(fits) == 2:
        pairs = zip(columns, fits["."], fits[","], strict=True)
        grouping = {
            _thousands_separator(c, one.values, other.values, delimiter) for c, one, other in pairs
        }
        if {".", ","} <= grouping:
            raise DataError(
                "It is ambiguous which mark is decimal", "Pass decimal='.' or decimal=','."
            )
        mark = "," if "." in grouping else "."
    return fits[mark], ["decimal commas"] if mark == "," and not decimal else []


def refuse_unreadable(columns: list[Column], decimal: str | None, delimiter: str | None) -> None:
    """Name any cell that is no number, which may be all that leaves the columns' roles in doubt."""
    read_numbers(columns, decimal, delimiter)


def _thousands_separator(
    column: Column, point: Array, comma: Array, delimiter: str | None
) -> str | None:
    """Return the thousands separator of a column that can be read with either decimal mark.

    That happens when three digits follow every mark.
    """
    commas, points = point > comma, point < comma
    marked = np.flatnonzero(commas | points)
    if not marked.size:
        return None
    if not (commas.any() and points.any()):
        # 450 beside 1,150 suggests a thousands separator, but accept that only if the file's
        # delimiter agrees.
        unmarked = point[(point == comma) & np.isfinite(point)]
        as_decimals = np.median(np.minimum(point, comma)[marked])
        hundreds = unmarked.size and max(100, 10 * as_decimals) <= unmarked.max()
        if hundreds and unmarked.max() < 1000 and delimiter == ("," if commas.any() else ";"):
            return "," if commas.any() else "."
        if not hundreds and points.any() != (delimiter == ";"):
            return "," if points.any() else "."
    at = marked[0]
    column.rows.refuse(
        at,
        f"It is ambiguous whether a mark is decimal or groups thousands: {quoted(column[at])}",
        f"Pass decimal='.' to read {point[at]:g}, or decimal=',' to read {comma[at]:g}.",
    )


def _refuse_unreadable_cells(misfits: list[tuple[Column, int]], decimal: str | None) -> NoReturn:
    for column, at in misfits:
        cell, first = column[at], column.head[0]
        if not (is_number(cell) or is_date(cell)):
            refuse_cell(column, at, "is not a number")
        if not is_number(cell) or is_clock(first):
            problem = (
                f"There is a date or a clock time where numbers are expected, at {quoted(cell)},"
            )
            advice = (
                "Write every age alike. For ages from dates, pass installed=NAME and ended=NAME."
            )
            column.rows.refuse(at, f"{problem} in {column},", advice)
    cells = [f"{quoted(column[at])} in {column.rows.name([at])}" for column, at in misfits]
    if decimal:
        raise DataError(f"decimal={decimal!r} does not fit {cells[0]}", "Correct one or the other.")
    problem = f"The decimal marks are mixed: a comma in {cells[0]}, and a point in {cells[1]}"
    raise DataError(problem, "Use one throughout.")
