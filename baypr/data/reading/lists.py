"""Distinguish a list of times that wraps over several lines from a table with no header."""

from itertools import pairwise

import numpy as np

from ...aliases import Array
from .delimited import SPACES
from .numerals import is_serial, value
from .table import Cell, Rows, filled, quoted


def is_list(sample: list[list[Cell]]) -> bool:
    """Return whether rows with no header are one list of times, and not separate columns."""
    rows = [[v for v in map(value, filled(row)) if v is not None] for row in sample]
    lengths = [len(row) for row in rows]
    if sum(lengths) < 0.8 * sum(len(filled(row)) for row in sample) or max(lengths) < 2:
        return False
    if len(rows) == 1:
        return lengths[0] > 2 or rows[0][1] not in (0, 1)
    if all(row[-1] in (0, 1) for row in rows if row):
        return False
    full = [row for row in rows if len(row) == max(lengths)]
    columns = list(zip(*full, strict=True))
    if len(columns) == 2 or (len(full) > 1 and _has_non_time_column(columns)):
        return False
    in_order = any(
        all(a <= b for a, b in pairwise(v for part in parts for v in part))
        for parts in (rows, columns)
    )
    return in_order or len(columns) > 4 or lengths[-1] < lengths[0] or len(set(lengths)) > 2


def _has_non_time_column(columns: list[tuple[float, ...]]) -> bool:
    """Return whether any column looks like a status, a count, a serial number or a covariate."""
    everything = [v for column in columns for v in column]
    if all(a <= b for a, b in pairwise(v for row in zip(*columns, strict=True) for v in row)):
        return len(columns) < 4 and set(columns[0]) <= {0, 1}
    if all(a <= b for a, b in pairwise(everything)):
        return len(columns) < 4 and (set(columns[0]) <= {0, 1} or is_serial(list(columns[0])))
    rows = len(columns[0])
    fractions = np.mean([v % 1 != 0 for v in everything])
    for column in columns:
        whole = all(v % 1 == 0 for v in column)
        coded = set(column) <= {0, 1, 2} or (len(set(column)) == 1 and rows > 3)
        if coded and (0 in column or rows > 2 or len(columns) < 5):
            return True
        if rows > 2 and (is_serial(list(column)) or (whole and fractions > 0.4 and rows > 3)):
            return True
    # If the columns were all parts of one sample, their ranges would overlap given enough rows.
    return rows > 5 and max(map(min, columns)) > min(map(max, columns))


def refuse_split_thousands(cells: Array, rows: Rows, delimiter: str | None) -> None:
    if delimiter in (",", SPACES):
        led = np.strings.startswith(cells, "0") & np.strings.isdecimal(cells)
        if (at := np.flatnonzero(led & (np.strings.str_len(cells) == 3))).size:
            rows.refuse(
                at[0],
                f"{quoted(cells[at[0]])} looks like the end of a number split at its thousands",
                "Put one number on each line, or semicolons between them.",
            )
