"""Read a large, regular text file quickly with pandas, leaving others to ``delimited``.

The result must not depend on which of the two reads a file. So a column is kept as numbers only if
its text could have told nothing more, and any other is kept as text.
"""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import ignoring
from ..validation import DataError
from .delimited import split_text
from .locate import find_table
from .options import Options
from .table import SAMPLE, Column, Rows, Table, check_size, column_named

_LARGE = 50_000
_PLAIN = {mark: re.compile(rf"-?(0|[1-9]\d*)(\{mark}\d+)?([eE][-+]?\d+)?") for mark in ".,"}
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\D\d{3}")
_EXACT_BELOW = 1e15
# Before pandas 3.1, its fast float parser could be wrong in the last digit.
_ROUNDS_CORRECTLY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)


def read_clean(content: bytes, options: Options) -> Table | None:
    """Return the table, or None if the file is small or departs from its first rows' layout."""
    lines = content[: 40 * _LARGE].split(b"\n", 2 * SAMPLE)[:-1]
    if len(content) < _LARGE or len(lines) < 2 * SAMPLE or options.skip not in ("", "none"):
        return None
    try:
        start = find_table(split_text(b"\n".join(lines), options), options)
    except DataError:
        return None
    if not _is_regular(start, lines):
        return None
    file = _File(content, start, options)
    numeric = file.numeric_columns()
    frame = file.read(numeric)
    if frame is not None and (doubtful := [c for c in numeric if not file.is_exact(c, frame)]):
        numeric = [column for column in numeric if column not in doubtful]
        frame = file.read(numeric)
    return None if frame is None else file.table(frame)


def _is_regular(start: Table, lines: list[bytes]) -> bool:
    positions = [column.position for column in start.columns]
    if start.delimiter not in (*",;\t", "\0") or positions != [*range(1, len(positions) + 1)]:
        return False
    if any(line.count(b'"') % 2 or b"\r" in line.rstrip(b"\r") for line in lines):
        return False
    # pandas would take the spare cells of a longer first row for an index.
    first = lines[start.rows.numbers[0] - 1].decode()
    return len(next(csv.reader([first], delimiter=str(start.delimiter)))) <= len(positions)


@dataclass
class _File:
    content: bytes
    start: Table
    """The table in the first few hundred lines."""
    options: Options

    @cached_property
    def marks(self) -> list[str]:
        """The decimal marks that the first rows use."""
        if self.options.decimal:
            return [self.options.decimal]
        columns = self.start.columns
        return [mark for mark in ".," if any(_is_plain(c, mark) and _has(c, mark) for c in columns)]

    @property
    def mark(self) -> str:
        return self.marks[0] if self.marks else "."

    @property
    def lines_above(self) -> int:
        return int(self.start.rows.numbers[0]) - 1

    def numeric_columns(self) -> list[Column]:
        """Return the columns for pandas to parse: those of plain numbers that are not labels."""
        if len(self.marks) > 1 or self.mark == self.start.delimiter:
            return []
        labels = [each for each in self.start.columns if each.says("failure mode", "mode")]
        for option in ("id", "cause"):
            with suppress(DataError, KeyError):
                labels.append(column_named(self.start.columns, self.options.chosen[option], option))
        found = [
            column
            for column in self.start.columns
            if _is_plain(column, self.mark)
            and not (_has(column, self.mark) and (column in labels or _may_be_months(column)))
        ]
        return [] if found and _has_a_leading_zero(self.content, self.start.delimiter) else found

    def read(self, numeric: Collection[Column]) -> pd.DataFrame | None:
        dtypes = {
            _key(column): "category" if _holds_a_few_words(column) else object
            for column in self.start.columns
            if column not in numeric
        }
        try:
            with ignoring("", pd.errors.ParserWarning), ignoring("", pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    io.BytesIO(self.content),
                    sep=str(self.start.delimiter).replace("\0", "\x01"),
                    header=None,
                    names=[*map(_key, self.start.columns)],
                    skiprows=self.lines_above,
                    dtype=dtypes,
                    decimal=self.mark if numeric else ".",
                    keep_default_na=False,
                    na_values={_key(column): [""] for column in numeric},
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **({} if _ROUNDS_CORRECTLY else {"float_precision": "round_trip"}),
                )
        except (ValueError, TypeError, OverflowError):
            return None
        if b'"' in self.content:
            lines = self.content.count(b"\n") + (not self.content.endswith(b"\n"))
            if lines != self.lines_above + len(frame):
                return None
        return frame

    def is_exact(self, column: Column, frame: pd.DataFrame) -> bool:
        """Return whether the numbers that pandas read say all that the column's text does."""
        values = frame[_key(column)].to_numpy()
        if values.dtype.kind not in "if" or np.nanmax(np.abs(values)) >= _EXACT_BELOW:
            return False
        if values.dtype.kind == "i":
            return True
        marked = [str(cell) for cell in column.head if self.mark in str(cell)]
        whole = np.floor(values) == values
        if not marked or (whole | np.isnan(values)).all():
            return False
        if self.options.decimal or not all(map(_MAY_BE_THOUSANDS.fullmatch, marked)):
            return True
        # The mark may separate thousands, as in 450 beside 1.150. Only the text can settle that.
        is_usual = (self.mark == ",") == (self.start.delimiter == ";")
        return is_usual and not (values[whole] >= 100).any()

    def table(self, frame: pd.DataFrame) -> Table:
        cells = [_cells(frame[_key(column)]) for column in self.start.columns]
        used = np.zeros(len(frame), bool)
        # Numbers are the quickest to test, and one full column of them settles the matter.
        for values in sorted(cells, key=lambda each: each.dtype.kind != "f"):
            if not used.all():
                used |= values == values if values.dtype.kind == "f" else values != ""
        rows = Rows(np.flatnonzero(used) + self.lines_above + 1)
        check_size(len(rows.numbers))
        columns = []
        for column, values in zip(self.start.columns, cells, strict=True):
            mark = self.mark if frame[_key(column)].dtype.kind == "f" else None
            own = replace(column, rows=rows, decimal_mark=mark)
            columns.append(own.holding(values if used.all() else values[used]))
        return replace(self.start, columns=columns, rows=rows)


def _key(column: Column) -> str:
    # pandas would match a number with one column's name, and also with another's position.
    return str(column.position)


def _holds_a_few_words(column: Column) -> bool:
    """Return whether to read a column as categories, which is the quickest way for such text.

    From version 3.1, pandas converts categories that all look like numbers or like True and False.
    """
    cells = {str(cell).lower() for cell in column.head}
    words = cells - {"true", "false", "inf", "infinity", "nan"}
    return not column.is_varied and any(map(str.isalpha, words))


def _is_plain(column: Column, mark: str) -> bool:
    return bool(column.head) and all(_PLAIN[mark].fullmatch(str(cell)) for cell in column.head)


def _has(column: Column, mark: str) -> bool:
    return any(mark in str(cell) for cell in column.head)


def _may_be_months(column: Column) -> bool:
    """Return whether the cells are like 2023.10, which as a number would equal 2023.1."""
    return all(re.fullmatch(r"\d{4}\D\d\d?|\d\d?\D\d{4}", str(cell)) for cell in column.head)


def _has_a_leading_zero(content: bytes, delimiter: str | None) -> bool:
    """Return whether any cell is a code such as 007, whose zeros a number would lose."""
    octets = np.frombuffer(content + b"\n", np.uint8)
    is_digit = octets - np.uint8(ord("0")) < 10
    places = np.flatnonzero((octets[1:-1] == ord("0")) & is_digit[2:] & ~is_digit[:-2]) + 1
    edges = np.frombuffer(f'\n\r "{delimiter}'.encode(), np.uint8)
    places = places[np.isin(octets[places - 1], edges)]
    while places.size:
        places = places + 1
        if np.isin(octets[places], [*edges, *b".,"]).any():
            return True
        places = places[is_digit[places]]
    return False


def _cells(column: pd.Series) -> Array | pd.Categorical:
    """Return a column as numbers or as stripped text. Cells missing from short rows are empty."""
    if column.dtype.kind in "if":
        return column.to_numpy(float)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = np.array([*map(str.strip, column.cat.categories), ""], object)
        places, distinct = pd.factorize(levels)
        return pd.Categorical.from_codes(places[column.cat.codes], pd.Index(distinct, dtype=object))
    values = column.to_numpy()
    try:
        text = "\n".join(values.tolist()) + "\n"
    except TypeError:
        return _cells(column.fillna(""))
    if (" " in text and " \n" in text) or "\t" in text or not text.isascii():
        return np.array([cell.strip() for cell in values], object)
    return values
