"""Cells, columns and tables, which remember the row numbers of their file."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...laws.backend import Array
from ..validation import DataError, name_rows
from .headers import Header, interpret

Cell = str | float
"""Text as typed, stripped, or a number that the source stored as a number. Empty is ``""``."""

MOST_ROWS = 10_000_000
SAMPLE = 200
"""How many rows are looked at to find the layout."""
CHUNK = 20_000
_MOST_DISTINCT = 200
_FULL_WIDTH = re.compile("[\uff0b-\uff0e\uff10-\uff19]")


def check_size(rows: int, allowance: int = 0) -> None:
    if rows > MOST_ROWS + allowance:
        raise DataError(
            f"There are more than {MOST_ROWS:,} rows, which is the limit",
            "Merge equal rows and give their number in a count column.",
        )


def narrowed(text: str) -> str:
    """Text with the full-width digits and signs of East Asian keyboards as plain ones."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda m: chr(ord(m[0]) - 0xFEE0), text)


def as_cell(stored: Any) -> Cell:
    """A value from a workbook or a DataFrame."""
    if isinstance(stored, str):
        return narrowed(stored).strip()
    if isinstance(stored, bool | np.bool_):
        return str(stored)
    if stored is None or stored is pd.NA or stored is pd.NaT:
        return ""
    if isinstance(stored, datetime.timedelta | np.timedelta64):
        return "" if pd.isna(stored) else str(pd.Timedelta(stored))
    if isinstance(stored, Real | Decimal):
        return float(stored) if stored == stored else ""
    return str(stored)


def spelled(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def quoted(cell: Cell) -> str:
    """A cell for a message: short, and on one line."""
    text = spelled(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Rows:
    """The number by which the user knows each row."""

    numbers: Array
    from_zero: bool = False

    def name(self, positions: Array) -> str:
        return name_rows(np.unique(self.numbers[positions])) + " (counting from 0)" * self.from_zero

    def refuse(self, positions: Array, problem: str, advice: str = "") -> NoReturn:
        """Raise for some rows. Unless there is better advice, they can be corrected or skipped."""
        positions = np.atleast_1d(positions)
        advice = advice or f"Correct it, or {self.leave_out(positions)}."
        raise DataError(f"{problem} in {self.name(positions)}", advice)

    def leave_out(self, positions: Array) -> str:
        numbers = np.unique(self.numbers[positions])
        if len(numbers) > 5:
            return f"leave rows out, as with skip='{numbers[0]},{numbers[1]}'"
        them = "row" if len(numbers) == 1 else "rows"
        return f"leave the {them} out with skip='{','.join(map(str, numbers))}'"


@dataclass(eq=False)
class Column:
    """One column: ``name`` is empty where it has no header, and ``position`` counts from 1."""

    name: str
    position: int
    cells: Array
    rows: Rows

    def __str__(self) -> str:
        return f"column {self.key}" if self.position else "the list"

    @property
    def key(self) -> str:
        """The value of an option that chooses this column."""
        return repr(self.name) if self.name else str(self.position)

    @cached_property
    def header(self) -> Header:
        return interpret(self.name)

    def chunks(self) -> Iterator[tuple[int, list[Cell]]]:
        for start in range(0, len(self.cells), CHUNK):
            cells = self.cells[start : start + CHUNK].tolist()
            if self.cells.dtype.kind == "f":
                cells = [cell if cell == cell else "" for cell in cells]
            yield start, cells

    def __getitem__(self, position: int) -> Cell:
        cell = self.cells[position]
        return cell if cell == cell else ""

    @cached_property
    def head(self) -> list[Cell]:
        """The first cells that are not empty."""
        cells = (cell for _, cells in self.chunks() for cell in cells if cell != "")
        return list(islice(cells, SAMPLE))

    @cached_property
    def distinct(self) -> list[Cell]:
        """The different cells in order of appearance, or the first few hundred of them."""
        seen: dict[Cell, None] = {}
        for _, cells in self.chunks():
            seen.update(dict.fromkeys(cells))
            if len(seen) > _MOST_DISTINCT:
                break
        return list(seen)[: _MOST_DISTINCT + 1]

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        """The positions of the text cells that match a multi-line pattern in lower case."""
        if self.cells.dtype.kind == "f":
            return []
        found = []
        for start, cells in self.chunks():
            if pattern.search("\n".join(map(str, set(cells))).lower()):
                found += [i for i, c in enumerate(cells, start) if pattern.search(str(c).lower())]
        return found


@dataclass
class Table:
    columns: list[Column]
    rows: Rows
    notes: list[str] = field(default_factory=list)
    """What was assumed or passed over on the way here."""
    delimiter: str | None = None


@dataclass
class Grid:
    """The rows of a file that are not empty, end to end, so that ragged rows cost nothing."""

    cells: Array
    starts: Array
    widths: Array
    numbers: Array
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, cells: Array, lengths: Array, numbers: Array) -> "Grid":
        """From every row's cells: drops the empty rows, and the empty cells that end a row."""
        ends = np.cumsum(lengths)
        starts = ends - lengths
        taken = np.r_[-1, np.flatnonzero(cells != "")]
        widths = taken[np.searchsorted(taken, ends) - 1] + 1 - starts
        used = widths > 0
        return cls(cells, starts[used], widths[used], numbers[used])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Array) -> "Grid":
        parts = self.starts[rows], self.widths[rows], self.numbers[rows]
        return Grid(self.cells, *parts, self.delimiter, self.notes)

    def sample(self) -> list[list[Cell]]:
        spans = zip(self.starts[:SAMPLE], self.widths[:SAMPLE], strict=True)
        return [self.cells[start : start + min(width, 5000)].tolist() for start, width in spans]

    def column(self, index: int) -> Array:
        present = self.widths > index
        cells = self.cells[np.where(present, self.starts + index, 0)]
        cells[~present] = ""
        return cells

    def run_together(self) -> tuple[Array, Rows]:
        """Every cell that is not empty, in reading order."""
        before = np.cumsum(self.widths) - self.widths
        cells = self.cells[
            np.repeat(self.starts - before, self.widths) + np.arange(self.widths.sum())
        ]
        taken = cells != ""
        return cells[taken], Rows(np.repeat(self.numbers, self.widths)[taken])
