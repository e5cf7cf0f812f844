"""Cells, columns and tables that keep their file's row numbers, for use in messages."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from ...aliases import Array
from ...messages import listed
from ..validation import DataError, name_rows
from .headers import Header, interpret, plain, without_brackets
from .vocabulary import mentions, pattern

Cell = str | float
"""Stripped text, or a number if the source stored it as one. An empty cell is ``""``."""

Positions: TypeAlias = Array | Sequence[int] | int | np.integer
"""The positions of one or more rows in a table, counting from 0."""

MOST_ROWS = 10_000_000
SAMPLE = 200
"""How many rows are looked at to find the layout."""
CHUNK = 20_000
_MAX_DISTINCT = 200
_SAVE_AGAIN = "Open the file in a spreadsheet program, correct it, and save it again."
_FULL_WIDTH = re.compile("[\uff0b-\uff0e\uff10-\uff19]")


def check_size(rows: int, allowance: int = 0) -> None:
    if rows > MOST_ROWS + allowance:
        raise DataError(
            f"There are more than {MOST_ROWS:,} rows, which is the limit",
            "Merge equal rows and give their number in a count column.",
        )


def with_ascii_digits(text: str) -> str:
    """Replace the full-width digits and signs of East Asian keyboards by ASCII ones."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda m: chr(ord(m[0]) - 0xFEE0), text)


def as_cell(stored: object) -> Cell:
    """Convert a value from a workbook or a DataFrame to a ``Cell``."""
    if isinstance(stored, str):
        return with_ascii_digits(stored).strip()
    if isinstance(stored, bool | np.bool_):
        return str(stored)
    if stored is None or stored is pd.NA or stored is pd.NaT:
        return ""
    if isinstance(stored, datetime.timedelta | np.timedelta64):
        return "" if pd.isna(stored) else str(pd.Timedelta(stored))
    if isinstance(stored, np.datetime64):
        return "" if np.isnat(stored) else pd.Timestamp(stored).isoformat()
    if isinstance(stored, Real | Decimal):
        return float(stored) if stored == stored else ""
    return str(stored)


def spelled(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def quoted(cell: Cell) -> str:
    """Return a cell quoted for a message, shortened and on one line."""
    text = spelled(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Rows:
    """The row numbers that the user sees in the source, for use in messages."""

    numbers: Array
    from_zero: bool = False

    def name(self, positions: Array | Sequence[int]) -> str:
        return name_rows(np.unique(self.numbers[positions])) + " (counting from 0)" * self.from_zero

    def refuse(self, positions: Positions, problem: str, advice: str = "Correct it.") -> NoReturn:
        """Raise ``DataError`` for some rows.

        The advice should suggest skipping them only if they are known not to be units.
        """
        raise DataError(f"{problem} in {self.name(np.atleast_1d(positions))}", advice)

    def check(
        self, at_fault: Array | bool | np.bool_, problem: str, advice: str = "Correct it."
    ) -> None:
        if np.any(at_fault):
            self.refuse(np.flatnonzero(at_fault), problem, advice)


@dataclass(eq=False)
class Column:
    """One column: ``name`` is empty where it has no header, and ``position`` counts from 1."""

    name: str
    position: int
    cells: Array
    rows: Rows
    coded: pd.Categorical | None = None
    """The same cells as a categorical, if the source has already encoded them."""
    dtype: Any = None
    """The DataFrame column's dtype, which may hold a time zone or the order of the categories."""
    merged: str = ""
    """The first range of merged cells that overlaps the column, such as ``B2:B3``."""
    decimal_mark: str | None = None
    """If the cells are numbers that were parsed from text, the decimal mark that it had."""

    def __str__(self) -> str:
        return f"column {self.key}" if self.position else "the list"

    @property
    def key(self) -> str:
        """The value of an option that chooses this column."""
        return repr(self.name) if self.name else str(self.position)

    @cached_property
    def header(self) -> Header:
        return interpret(self.name)

    def says(self, *meanings: str) -> bool:
        """Whether its name has a word with one of these meanings in the vocabulary."""
        return mentions(self.header.text, *meanings)

    def holding(self, cells: Array | pd.Categorical) -> "Column":
        coded = cells if isinstance(cells, pd.Categorical) else None
        return replace(self, cells=np.asarray(cells), coded=coded)

    def ask(self, suspicion: str, advice: str, at: int = 0) -> NoReturn:
        self.rows.refuse(
            at, f"It looks as if {self} {suspicion}: it has {quoted(self[at])}", advice
        )

    def chunks(self) -> Iterator[tuple[int, list[Cell]]]:
        starts = [0, *range(SAMPLE, len(self.cells), CHUNK)]
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            cells = self.cells[start:end].tolist()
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

    @property
    def is_stored_as_numbers(self) -> bool:
        return self.cells.dtype.kind == "f"

    @cached_property
    def levels(self) -> tuple[Array, list[Cell]]:
        """Each row's index into the distinct cells, and those cells in order of appearance."""
        if self.coded is not None:
            places, order = pd.factorize(self.coded.codes)
            return places, self.coded.categories[order].tolist()
        cells = self.cells if self.is_stored_as_numbers else self.cells.astype(object, copy=False)
        places, distinct = pd.factorize(cells, use_na_sentinel=False)
        if self.is_stored_as_numbers:
            return places, [cell if cell == cell else "" for cell in distinct.tolist()]
        return places, distinct.tolist()

    @property
    def is_varied(self) -> bool:
        """Whether the first cells have too many distinct values to be worth encoding as levels.

        Names and measurements usually do.
        """
        return len(set(self.head)) > SAMPLE // 2

    @cached_property
    def repeats(self) -> bool:
        """Whether any non-empty cell appears more than once."""
        if len({*self.head}) < len(self.head):
            return True
        taken = ~np.isnan(self.cells) if self.is_stored_as_numbers else self.cells != ""
        return pd.Index(self.cells[taken], self.cells.dtype).has_duplicates

    @cached_property
    def distinct(self) -> list[Cell]:
        """The distinct cells in order of appearance, or only the first few hundred of them."""
        if not self.is_varied:
            return self.levels[1][: _MAX_DISTINCT + 1]
        cells = islice((cell for _, cells in self.chunks() for cell in cells), CHUNK)
        return list(dict.fromkeys(cells))[: _MAX_DISTINCT + 1]

    def map(self, function: Callable[[Cell], object], dtype: DTypeLike = float) -> Array:
        """Return the function's value for each row, calling it once for each distinct cell."""
        places, distinct = self.levels
        return np.array([function(cell) for cell in distinct], dtype)[places]

    def first(self, cell: Cell) -> int:
        places, distinct = self.levels
        return int(np.argmax(places == distinct.index(cell)))

    @cached_property
    def _text(self) -> str:
        cells = self.cells.tolist() if self.is_varied else self.levels[1]
        try:
            return "\n".join(cells).lower()  # type: ignore[arg-type]
        except TypeError:
            return "\n".join(map(str, cells)).lower()

    def mentions(self, hints: Iterable[str]) -> bool:
        # Check single letters first, because they are much faster to search for than words.
        return any(all(c in self._text for c in hint) and hint in self._text for hint in hints)

    def find(self, meaning: str, hints: Iterable[str]) -> list[int]:
        """Return the positions of the text cells that have a word with this meaning.

        Every such cell must contain one of the ``hints``, which are much faster to search for.
        """
        search = pattern(meaning).search
        if self.is_stored_as_numbers or not (self.mentions(hints) and search(self._text)):
            return []
        return np.flatnonzero(self.map(lambda cell: bool(search(str(cell).lower())), bool)).tolist()

    def _first_error(self) -> tuple[int, str] | None:
        """Return the position of any spreadsheet error or unsaved formula, and what is wrong."""
        for at in self.find("error", ("=", "#", "err:")):
            cell, problem = quoted(self[at]), "is an error, and not a number, a date or a word"
            if cell[1] == "=":
                cell, problem = f"The formula {cell}", "has no saved value"
            return at, f"{cell} {problem}, in {self},"
        return None

    def refuse_errors(self) -> None:
        """Raise ``DataError`` if a cell is a spreadsheet error or a formula with no saved value."""
        if found := self._first_error():
            self.rows.refuse(*found, _SAVE_AGAIN)

    def warnings_of_errors(self) -> list[str]:
        """Return a warning in place of that error, for a column that may never be used."""
        if (found := self._first_error()) is None or str(self[found[0]]).lower() == "#n/a":
            return []
        at, problem = found
        return [f"{problem} in {self.rows.name([at])}, and is kept as text. {_SAVE_AGAIN}"]


def keys(columns: Sequence[Column], last: str = "and") -> str:
    names = [column.key for column in columns]
    return listed(names if len(names) <= 12 else [*names[:12], f"{len(names) - 12} more"], last)


def column_named(columns: Sequence[Column], key: str, option: str, noun: str = "column") -> Column:
    """Return the column that matches ``key`` by exact name, approximate name or position."""
    for spelling in (str, plain, lambda name: plain(without_brackets(name))):
        found = [c for c in columns if c.name and spelling(c.name) == spelling(key)]
        if len(found) > 1:
            ways = listed([f"{option}={c.position}" for c in found], "or")
            raise DataError(f"Several columns are named {key!r}", f"Choose by position: {ways}.")
        if found:
            return found[0]
    for column in columns:
        if key == str(column.position) and not column.name.isdecimal():
            return column
    advice = (
        f"Choose from {keys(columns, 'or')} with {option}=NAME." if columns else "None is left."
    )
    raise DataError(f"There is no {noun} {key!r}", advice)


@dataclass
class Table:
    columns: list[Column]
    rows: Rows
    notes: list[str] = field(default_factory=list)
    """Notes on what was assumed or skipped while the table was loaded."""
    delimiter: str | None = None
    title: str = ""
    read_as_text: Callable[[], "Table"] | None = None
    """If numbers were parsed as the file was read, a function that reads it again as text."""

    def take(self, kept: Array) -> "Table":
        rows = replace(self.rows, numbers=self.rows.numbers[kept])
        columns = [replace(c, rows=rows).holding(c.cells[kept]) for c in self.columns]
        return replace(self, columns=columns, rows=rows)


def zone_of(dtype: object) -> datetime.tzinfo | str | None:
    """Return the time zone of a pandas, Arrow or Polars dtype, if it has one."""
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    return getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)


class Merged(NamedTuple):
    """Cells that a workbook shows as one, with rows and columns counted from 1."""

    cell: Cell
    rows: range
    columns: range

    def __str__(self) -> str:
        from openpyxl.utils import get_column_letter as letter

        return ":".join(f"{letter(self.columns[end])}{self.rows[end]}" for end in (0, -1))


@dataclass
class Grid:
    """A file's non-empty rows, stored end to end so that rows of unequal length need no padding."""

    cells: Array
    starts: Array
    widths: Array
    numbers: Array
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    merged: Sequence[Merged] = ()

    @classmethod
    def of(cls, cells: Array, lengths: Array, numbers: Array) -> "Grid":
        """Build a grid from all rows' cells, dropping empty rows and trailing empty cells."""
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
        return Grid(self.cells, *parts, self.delimiter, self.notes, self.merged)

    def sample(self) -> list[list[Cell]]:
        spans = zip(self.starts[:SAMPLE], self.widths[:SAMPLE], strict=True)
        return [self.cells[start : start + min(width, 5000)].tolist() for start, width in spans]

    def column(self, index: int) -> Array:
        present = self.widths > index
        cells = self.cells[np.where(present, self.starts + index, 0)]
        cells[~present] = ""
        return cells

    def run_together(self) -> tuple[Array, Rows]:
        """Return every non-empty cell in reading order, with the row that each came from."""
        before = np.cumsum(self.widths) - self.widths
        cells = self.cells[
            np.repeat(self.starts - before, self.widths) + np.arange(self.widths.sum())
        ]
        taken = cells != ""
        return cells[taken], Rows(np.repeat(self.numbers, self.widths)[taken])
