"""Read the columns that have no other role as covariates."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ...aliases import Array
from ..covariates import NO_LABEL
from ..selection import rows_where
from ..validation import DataError
from .headers import plain
from .numerals import is_number, read_numbers
from .options import Options
from .table import Column, Table, as_cell, column_named, spelled
from .vocabulary import MISSING

_BLANK = {"", "na", "n/a", "nan", "#n/a"}


def chosen(unused: list[Column], wanted: str | int | Iterable[str | int] | None) -> list[Column]:
    if wanted is None:
        return unused
    keys = [str(key) for key in ([wanted] if isinstance(wanted, str | int) else wanted)]
    if len(keys) == 1 and plain(keys[0]) not in [plain(each.name) for each in unused]:
        keys = [] if plain(keys[0]) == "none" else keys[0].split(",")
    found = (column_named(unused, key.strip(), "covariates", "spare column") for key in keys)
    return list(dict.fromkeys(found))


def by_name(columns: list[Column]) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for column in columns:
        name = column.name or f"column_{column.position}"
        named[name + f"_{column.position}" * (name in named)] = column
    return named


def wanted_rows(
    table: Table, options: Options, decimal: str | None, outcomes: list[Column]
) -> Array:
    if options.where is None:
        return np.ones(len(table.rows.numbers), bool)
    columns = by_name(table.columns)
    values = {k: partial(values_of, c, decimal, table.delimiter) for k, c in columns.items()}
    return rows_where(options.where, values, [k for k, c in columns.items() if c in outcomes])


def values_of(column: Column, decimal: str | None, delimiter: str | None) -> Array | pd.Categorical:
    """Return a covariate's values: numbers if they are unambiguous, else categories or text.

    Text that looks like numbers raises an error later, if a formula uses it.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        # The order of the levels decides which is the reference.
        places = {as_cell(level): place for place, level in enumerate(column.dtype.categories)}
        return pd.Categorical.from_codes(
            column.map(lambda c: places.get(c, -1), int), dtype=column.dtype
        )
    if all(is_number(cell) or str(cell).lower() in MISSING for cell in column.head):
        with suppress(DataError):
            (numbers,), _ = read_numbers([column], decimal, delimiter)
            if not (numbers.units or numbers.marks or column.find("code", ["0"])):
                return numbers.values
    names = column.is_varied and pd.api.types.infer_dtype(column.cells) == "string"
    if names and not column.mentions(["na", "n/a"]):
        return np.where(column.cells == "", NO_LABEL, column.cells)
    return column.map(lambda c: None if spelled(c).lower() in _BLANK else spelled(c), object)
