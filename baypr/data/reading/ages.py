"""Parse and check columns of ages and counts, including censoring marks such as ``120+``."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import overload

import numpy as np

from ...aliases import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain
from .numerals import Numbers, read_numbers
from .options import Options
from .roles import Roles
from .table import Column, quoted
from .vocabulary import UNITS

_NOUNS = {"lower": "lower end", "upper": "upper end", "entry": "entry age"}
_AGES = ("time", "lower", "upper", "entry", "cutoff", "failure time", "suspension time")
_NEVER_EMPTY = ("time", "count", "entry", "number on test", "lot size", "number of repairs")
_OPEN_ENDS = {"lower": "0", "upper": "still running", "cutoff": "none"}
FAILED, BEFORE = ("F", "(F)"), ("<", "<=", "≤")


@dataclass(frozen=True)
class Parsed:
    """The numbers in some columns, by role, all parsed with the same decimal mark."""

    columns: Mapping[str, Column]
    numbers: Mapping[str, Numbers]

    def __getitem__(self, role: str) -> Array:
        return self.numbers[role].values

    @overload
    def get(self, role: str) -> Array | None: ...
    @overload
    def get(self, role: str, otherwise: Array) -> Array: ...
    def get(self, role: str, otherwise: Array | None = None) -> Array | None:
        return self[role] if role in self.numbers else otherwise

    def unit(self, spare: list[Column]) -> str | None:
        """Return the unit of time given in the headers, after the numbers, or in a unit column."""
        stated = [each for role in _AGES if role in self.columns for each in self._units(role)]
        for column in [c for c in spare if c.says("unit") and not c.header.remark]:
            cells = [cell for cell in column.distinct if isinstance(cell, str) and cell]
            known = [cell for cell in cells if plain(cell) in UNITS]
            # A "unit" column may instead label the test units with letters, and D and H are also
            # abbreviations of days and hours.
            if known == cells or any(len(cell) > 1 and cell in UNITS for cell in cells):
                stated += [(cell, column.rows.name([column.first(cell)])) for cell in cells]
        for (first, there), (unit, where) in pairwise(stated):
            if UNITS.get(plain(unit), plain(unit)) != UNITS.get(plain(first), plain(first)):
                problem = f"The units differ: {first!r} in {there}, but {unit!r} in {where}"
                raise DataError(problem, "Convert the times to one unit.")
        return stated[0][0] if stated else None

    def _units(self, role: str) -> Iterator[tuple[str, str]]:
        column, numbers = self.columns[role], self.numbers[role]
        if unit := "hours" if numbers.durations else column.header.unit:
            yield unit, str(column)
        yield from ((unit, column.rows.name([at])) for unit, at in numbers.units.items())

    def truncation(self) -> dict[str, Array]:
        ages = {role: self[role] for role in ("entry", "cutoff") if role in self.columns}
        return {role: np.where(np.isnan(each), np.inf, each) for role, each in ages.items()}

    def marked(self, marks: Iterable[str]) -> Array:
        flags = np.zeros(len(self["time"]), bool)
        for mark in marks:
            flags[self.numbers["time"].marks.get(mark, [])] = True
        return flags

    @property
    def runout_marks(self) -> list[str]:
        return [mark for mark in self.numbers["time"].marks if mark not in (*FAILED, *BEFORE)]

    def describe(self, role: str) -> Iterator[str]:
        yield f"{role} from {self.columns[role]}"
        if self.numbers[role].durations:
            yield ", as h:mm:ss"
        if role == "time" and self.runout_marks:
            yield f", where {listed(self.runout_marks, 'or')} is censored"
        if role == "time" and self.marked(BEFORE).any():
            yield ", where < is failed before that time"
        if role in _OPEN_ENDS and np.isnan(self[role]).any():
            yield f", where an empty or open end is {_OPEN_ENDS[role]}"


def parse(roles: Roles, columns: Mapping[str, Column], account: bool = True) -> Parsed:
    options = roles.options
    read, notes = read_numbers(list(columns.values()), options.decimal, roles.table.delimiter)
    numbers = {}
    for (role, column), each in zip(columns.items(), read, strict=True):
        _settle_seconds(column, each, options)
        numbers[role] = each = _blank_open_ends(each, role) if role in _OPEN_ENDS else each
        _check(role, column, each)
    parsed = Parsed(columns, numbers)
    if account:
        roles.account += ["".join(parsed.describe(role)) for role in columns] + notes
    return parsed


def _settle_seconds(column: Column, numbers: Numbers, options: Options) -> None:
    for mark in numbers.marks.keys() & {"s", "S"}:
        at, unit = numbers.marks[mark], column.header.known_unit
        everywhere = len(at) == np.count_nonzero(~np.isnan(numbers.values))
        if options.runout is not None:
            seconds = plain(options.runout) != "s"
        elif numbers.units:
            seconds = True  # Beside other units, and so refused as mixed.
        elif unit not in (None, "seconds") or numbers.marks.keys() & set(FAILED):
            seconds = False
        elif everywhere or (mark == "S" and unit is None):
            seconds = everywhere
        else:
            column.rows.refuse(
                at[0],
                f"It is ambiguous whether {quoted(column[at[0]])} is suspended or in seconds",
                "Pass runout='s' if it marks a unit still running, or runout='none' for seconds.",
            )
        if seconds:
            numbers.units["s"] = numbers.marks.pop(mark)[0]


def _blank_open_ends(numbers: Numbers, role: str) -> Numbers:
    """Replace other programs' codes for an unbounded end, such as -1, by NaN."""
    opens = ("open",) if role == "lower" else ("open", ">", ">=", "≥", "+")
    values = np.where(numbers.values == -1, np.nan, numbers.values)
    for mark in opens:
        values[numbers.marks.pop(mark, [])] = np.nan
    return replace(numbers, values=values)


def _check(role: str, column: Column, numbers: Numbers) -> None:
    values, check = numbers.values, column.rows.check
    said = f"The {_NOUNS.get(role, role)} is {{}}, in ".format
    if (clock := column.header.clock) and not numbers.durations:
        problem = f"{quoted(column[0])} is not the clock time that the name of {column} promises,"
        column.rows.refuse(0, problem, f"Write it as {clock}, or change the name.")
    if role in _NEVER_EMPTY:
        running = " A unit still running takes its age so far." if role == "time" else ""
        check(np.isnan(values), f"{said('missing')}{column},", f"Fill it in.{running}")
    check(values < 0, f"{said('negative')}{column},")
    check(role not in ("upper", "cutoff") and np.isinf(values), f"{said('infinite')}{column},")
    if role not in _AGES:
        check(values > np.floor(values), f"{said('not a whole number')}{column},")
        if column.merged:
            advice = "Unmerge them, and give each row its own number of units."
            raise DataError(f"The cells {column.merged} are merged, in {column}", advice)
    if role not in ("time", "suspension time"):
        for at in numbers.marks.values():
            marked = f"marked as only a time can be, {quoted(column[at[0]])}"
            column.rows.refuse(np.array(at), f"{said(marked)}{column},")
