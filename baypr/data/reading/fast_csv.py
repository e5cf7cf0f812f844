"""Read a large, regular text file quickly with pandas, leaving others to ``delimited``."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import ignoring
from ..validation import DataError
from .delimited import split_text
from .locate import find_table
from .options import Options
from .table import SAMPLE, Column, Rows, Table, check_size

_LARGE = 50_000
_PLAIN = {mark: re.compile(rf"-?(0|[1-9]\d*)(\{mark}\d+)?([eE][-+]?\d+)?") for mark in ".,"}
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
    positions = [column.position for column in start.columns]
    delimiter = start.delimiter or ""
    if delimiter not in (*",;\t", "\0") or positions != [*range(1, len(positions) + 1)]:
        return None
    marks = [options.decimal] if options.decimal else [".", ","]
    mark = max(marks, key=lambda each: sum(_is_plain(column, each) for column in start.columns))
    numeric = [_is_plain(column, mark) for column in start.columns]
    above = int(start.rows.numbers[0]) - 1
    if mark == start.delimiter or any(b'"' in line and line.count(b'"') % 2 for line in lines):
        return None
    try:
        with ignoring("", pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(content),
                sep=delimiter.replace("\0", "\x01"),
                header=None,
                names=positions,
                skiprows=above,
                dtype={c.position: _dtype(c, mark) for c in start.columns},
                decimal=mark,
                keep_default_na=False,
                na_values={i: [""] for i, plain in enumerate(numeric, 1) if plain},
                skip_blank_lines=False,
                skipinitialspace=True,
                **({} if _ROUNDS_CORRECTLY else {"float_precision": "round_trip"}),
            )
    except ValueError:
        return None
    lines_in_all = content.count(b"\n") + (not content.endswith(b"\n")) if b'"' in content else None
    if not isinstance(frame.index, pd.RangeIndex) or lines_in_all not in (None, above + len(frame)):
        return None
    cells = [_cells(frame[position]) for position in positions]
    for column, values, plain in zip(start.columns, cells, numeric, strict=True):
        if plain and not options.decimal and _may_group_thousands(column, values, mark, delimiter):
            return None
    used = np.zeros(len(frame), bool)
    for values, plain in sorted(zip(cells, numeric, strict=True), key=lambda pair: not pair[1]):
        if not used.all():
            used |= values == values if plain else values != ""
    rows = Rows(np.flatnonzero(used) + above + 1)
    check_size(len(rows.numbers))
    cells = cells if used.all() else [values[used] for values in cells]
    columns = [
        replace(each, rows=rows).holding(x) for each, x in zip(start.columns, cells, strict=True)
    ]
    notes = start.notes + ["decimal commas"] * (mark == "," and not options.decimal)
    return replace(start, columns=columns, rows=rows, notes=notes)


def _is_plain(column: Column, mark: str) -> bool:
    return bool(column.head) and all(_PLAIN[mark].fullmatch(str(cell)) for cell in column.head)


def _dtype(column: Column, mark: str) -> type | str:
    return float if _is_plain(column, mark) else object if column.is_varied else "category"


def _cells(column: pd.Series) -> Array | pd.Categorical:
    """Return a column as numbers or as stripped text. Cells missing from short rows are empty."""
    if column.dtype.kind == "f":
        return column.to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        places, distinct = pd.factorize(
            np.array([*map(str.strip, column.cat.categories), ""], object)
        )
        return pd.Categorical.from_codes(places[column.cat.codes], pd.Index(distinct, dtype=object))
    values = column.to_numpy()
    try:
        text = "\n".join(values.tolist()) + "\n"
    except TypeError:
        return _cells(column.fillna(""))
    if (" " in text and " \n" in text) or "\t" in text or not text.isascii():
        return np.array([cell.strip() for cell in values], object)
    return values


def _may_group_thousands(column: Column, values: Array, mark: str, delimiter: str) -> bool:
    """Return whether the decimal mark may be a thousands separator, as in 450 beside 1.150.

    Only the general reader can settle that, or ask the user.
    """
    marked = [str(cell) for cell in column.head if mark in str(cell)]
    if not all(re.fullmatch(r"-?[1-9]\d{0,2}\D\d{3}", cell) for cell in marked):
        return False
    whole = np.floor(values) == values
    if (whole | np.isnan(values)).all():
        return bool(marked)
    return not marked or (mark == ",") != (delimiter == ";") or bool((values[whole] >= 100).any())
