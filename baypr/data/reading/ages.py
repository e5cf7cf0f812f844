"""Columns of ages and counts, checked, and the marks that say a unit had not failed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...laws.backend import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain
from .numerals import Numbers, read_numbers
from .options import Options
from .roles import Roles
from .table import Column, quoted
from .units import find_unit

_NOUNS = {"lower": "lower end", "upper": "upper end", "entry": "entry age"}
_AGES = ("time", "lower", "upper", "entry", "cutoff", "failure time", "suspension time")
_NEVER_EMPTY = ("time", "count", "entry", "number on test", "lot size")
_OPEN_ENDS = {"lower": "0", "upper": "still running", "cutoff": "none"}
_FAILED, _BEFORE = ("F", "(F)"), ("<", "<=", "≤")


@dataclass(frozen=True)
class Parsed:
    """Some columns' numbers by role, all under one decimal mark."""

    columns: Mapping[str, Column]
    numbers: Mapping[str, Numbers]
    notes: list[str]

    def __getitem__(self, role: str) -> Array:
        return self.numbers[role].values

    def get(self, role: str, otherwise: Array = None) -> Array:
        return self[role] if role in self.numbers else otherwise

    def unit(self, spare: list[Column]) -> str | None:
        ages = {self.columns[role]: self.numbers[role] for role in _AGES if role in self.numbers}
        return find_unit(ages, spare)

    def marked(self, *marks: str) -> Array:
        flags = np.zeros(len(self["time"]), bool)
        for mark in marks:
            flags[self.numbers["time"].marks.get(mark, [])] = True
        return flags

    @property
    def runout_marks(self) -> list[str]:
        return [mark for mark in self.numbers["time"].marks if mark not in (*_FAILED, *_BEFORE)]

    def failed_by_marks(self) -> tuple[Array, Array, Array]:
        """Which times are marked as failures, as running, and as failures before the time."""
        return self.marked(*_FAILED), self.marked(*self.runout_marks), self.marked(*_BEFORE)

    def account(self) -> list[str]:
        return [
            f"{role} from {c}{''.join(self._remarks(role))}" for role, c in self.columns.items()
        ]

    def _remarks(self, role: str) -> Iterator[str]:
        if self.numbers[role].durations:
            yield ", as h:mm:ss"
        if role == "time" and self.runout_marks:
            yield f", where {listed(self.runout_marks, 'or')} is censored"
        if role == "time" and self.marked(*_BEFORE).any():
            yield ", where < is failed before that time"
        if role in _OPEN_ENDS and np.isnan(self[role]).any():
            yield f", where an empty or open end is {_OPEN_ENDS[role]}"


def parse(roles: Roles, columns: Mapping[str, Column]) -> Parsed:
    options = roles.options
    parsed, note = read_numbers(list(columns.values()), options.decimal, roles.table.delimiter)
    numbers = {}
    for (role, column), each in zip(columns.items(), parsed, strict=True):
        each = _seconds_or_suspended(column, each, options)
        numbers[role] = each = _opened(each, role) if role in _OPEN_ENDS else each
        _check(role, column, each)
    return Parsed(columns, numbers, [note] if note else [])


def _seconds_or_suspended(column: Column, numbers: Numbers, options: Options) -> Numbers:
    for mark in numbers.marks.keys() & {"s", "S"}:
        at, unit = numbers.marks[mark], column.header.known_unit
        everywhere = len(at) == np.count_nonzero(~np.isnan(numbers.values))
        if options.runout is not None:
            seconds = plain(options.runout) != "s"
        elif numbers.units:
            seconds = True  # Beside other units, and so refused as mixed.
        elif unit not in (None, "seconds") or numbers.marks.keys() & set(_FAILED):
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
            marks = {other: where for other, where in numbers.marks.items() if other != mark}
            numbers = replace(numbers, marks=marks, units=numbers.units | {"s": at[0]})
    return numbers


def _opened(numbers: Numbers, role: str) -> Numbers:
    """Other programs' open ends, as empty cells."""
    opens = ("open",) if role == "lower" else ("open", ">", ">=", "≥", "+")
    values = np.where(numbers.values == -1, np.nan, numbers.values)
    for mark in opens:
        values[numbers.marks.get(mark, [])] = np.nan
    marks = {mark: at for mark, at in numbers.marks.items() if mark not in opens}
    return replace(numbers, values=values, marks=marks)


def _check(role: str, column: Column, numbers: Numbers) -> None:
    values, noun = numbers.values, _NOUNS.get(role, role)
    if column.header.clock and not numbers.durations:
        column.rows.refuse(
            0,
            f"{quoted(column[0])} is not the clock time that the name of {column} promises,",
            f"Write it as {column.header.clock}, or change the name.",
        )
    if column.merged and role not in _AGES:
        raise DataError(
            f"The cells {column.merged} are merged, in {column}",
            "Unmerge them, and give each row its own number of units.",
        )
    fill = (
        "Fill it in. A unit still running takes its age so far."
        if role == "time"
        else "Fill it in."
    )
    for fault, at_fault, advice in (
        ("missing", role in _NEVER_EMPTY and np.isnan(values), fill),
        ("negative", values < 0, "Correct it."),
        ("infinite", role not in ("upper", "cutoff") and np.isinf(values), "Correct it."),
        (
            "not a whole number",
            role not in _AGES and values > np.floor(values),
            "Give a number of units.",
        ),
    ):
        column.rows.check(at_fault, f"The {noun} is {fault}, in {column},", advice)
    if role not in ("time", "suspension time"):
        for mark, at in numbers.marks.items():
            sign = quoted(column[at[0]]) if mark == "open" else mark
            problem = f"The {noun} is marked with {sign}, which only a time can be, in {column},"
            column.rows.refuse(np.array(at), problem)
