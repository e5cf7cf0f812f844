"""Numbers as people write them: either decimal mark, grouped thousands, and ``120+``."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...laws.backend import Array
from ..validation import DataError
from .headers import UNITS, words
from .table import Cell, Column, quoted

MISSING = words("na n/a nan null none - -- – — .") | {""}
_INFINITE = words("inf +inf infinity ∞")
_GROUPING = " \u00a0\u202f\u2009'’"
DATE = re.compile(
    r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{2,4}(?!\d)|.*[^\W\d]{3}\.? \d\d?,? \d{4}"
)
_CLOCK = re.compile(r"(-?\d+ days?,? )?\d+:\d\d")
_SUFFIX = rf"(?:\s?(?P<unit>(?i:{'|'.join(UNITS)})))?(?P<plus>\s*\+)?"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # The middle groups may have two digits, as in India.
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group}{_GROUPING}])(?:(?:\d{{3}}(?P=g))*|(?:\d\d,)*)\d{{3}}"
    # A full stop may end a list, but a comma with no digit after it is a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:\d+|{grouped})(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"(?P<number>[-+−]?(?:{digits})(?:[eE][-+]?\d+)?){_SUFFIX}")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _GROUPING),
    ",": str.maketrans("−,", "-.", "." + _GROUPING),
}
_UNGROUPED = {mark: re.compile(rf"[0-9{mark}eE+\n-]*") for mark in ".,"}


def value(cell: Cell) -> float | None:
    """The cell's number under the first decimal mark that fits, for judging a layout."""
    if not isinstance(cell, str):
        return cell
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell):
            return float(match["number"].translate(_TO_PYTHON[mark]))
    return None


def is_number(cell: Cell) -> bool:
    return value(cell) is not None


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(DATE.match(cell) or _CLOCK.match(cell))


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing, and which of them ended in a plus sign."""

    values: Array
    plus: Array
    units: dict[str, int] = field(default_factory=dict)
    """Units typed after the numbers, each with its first position."""


@dataclass(frozen=True)
class _Misfit:
    column: Column
    position: int

    @property
    def cell(self) -> Cell:
        return self.column[self.position]


def _at_once(cells: list, mark: str) -> Array | None:
    """The quick way, for cells that are all plain numbers."""
    try:
        text = "\n".join(cells)
        if not _UNGROUPED[mark].fullmatch(text) or ",\n" in text + "\n":
            return None
        parts = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        return np.fromiter(map(float, parts), float, len(cells))
    except (TypeError, ValueError):
        return None


def _parse(column: Column, mark: str) -> Numbers | _Misfit:
    plus = np.zeros(len(column.cells), dtype=bool)
    if column.cells.dtype.kind == "f":
        return Numbers(column.cells, plus)
    values = np.empty(len(plus))
    units: dict[str, int] = {}
    for start, cells in column.chunks():
        if (quick := _at_once(cells, mark)) is not None:
            values[start : start + len(cells)] = quick
            continue
        for position, cell in enumerate(cells, start):
            if not isinstance(cell, str):
                values[position] = cell
            elif match := _PATTERNS[mark].fullmatch(cell):
                values[position] = float(match["number"].translate(_TO_PYTHON[mark]))
                plus[position] = bool(match["plus"])
                if match["unit"]:
                    units.setdefault(match["unit"], position)
            elif cell.lower() in MISSING | _INFINITE:
                values[position] = np.inf if cell.lower() in _INFINITE else np.nan
            else:
                return _Misfit(column, position)
    return Numbers(values, plus, units)


def _parse_all(columns: list[Column], mark: str) -> list[Numbers] | _Misfit:
    parsed = []
    for column in columns:
        if isinstance(numbers := _parse(column, mark), _Misfit):
            return numbers
        parsed.append(numbers)
    return parsed


def read_numbers(
    columns: list[Column], decimal: str | None, delimiter: str | None
) -> tuple[list[Numbers], str]:
    """Some columns' numbers under the one decimal mark that fits all, and any note on it."""
    if decimal:
        if isinstance(given := _parse_all(columns, decimal), _Misfit):
            _refuse_if_no_number(given)
            given.column.rows.refuse(
                given.position,
                f"{quoted(given.cell)} does not fit decimal={decimal!r}",
                "Correct the cell or the option.",
            )
        return given, ""
    point, comma = _parse_all(columns, "."), _parse_all(columns, ",")
    if isinstance(point, _Misfit):
        if isinstance(comma, _Misfit):
            raise _mixed_marks(point, comma)
        return comma, "decimal commas"
    if isinstance(comma, _Misfit):
        return point, ""
    pairs = zip(columns, point, comma, strict=True)
    grouping = {_grouping(c, one.values, other.values, delimiter) for c, one, other in pairs}
    if {".", ","} <= grouping:
        raise DataError("It is ambiguous which mark is decimal", "Pass decimal='.' or decimal=','.")
    return (comma, "decimal commas") if "." in grouping else (point, "")


def _grouping(column: Column, point: Array, comma: Array, delimiter: str | None) -> str | None:
    """The mark that groups thousands, where both readings fit: three digits follow each mark."""
    commas, points = point > comma, point < comma
    marked = np.flatnonzero(commas | points)
    if not marked.size:
        return None
    if not (commas.any() and points.any()):
        # 450 beside 1,150 points to thousands, but only the delimiter's agreement settles it.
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


def _refuse_if_no_number(misfit: _Misfit) -> None:
    column, cell = misfit.column, misfit.cell
    if is_number(cell):
        return
    refuse_if_formula(column, misfit.position)
    if is_date(cell):
        column.rows.refuse(
            misfit.position,
            f"There is a date or a clock time, {quoted(cell)}, in {column},",
            "Lifetimes are ages as plain numbers: add a column of end minus start, in hours or "
            "days, and choose it with time=NAME.",
        )
    column.rows.refuse(misfit.position, f"{quoted(cell)} is not a number, in {column},")


def refuse_if_formula(column: Column, position: int) -> None:
    if str(column[position]).startswith("="):
        column.rows.refuse(
            position,
            f"The formula {quoted(column[position])} has no saved value, in {column},",
            "Open the file in a spreadsheet program, recalculate, and save it again.",
        )


def _mixed_marks(point: _Misfit, comma: _Misfit) -> DataError:
    _refuse_if_no_number(point)
    _refuse_if_no_number(comma)
    first, second = (
        f"{quoted(misfit.cell)} in {misfit.column.rows.name([misfit.position])}"
        for misfit in (point, comma)
    )
    return DataError(
        f"The decimal marks are mixed: a comma in {first}, and a point in {second}",
        "Use one throughout.",
    )
