"""The columns that have no role in the lifetimes, kept as covariates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...laws.backend import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain, words
from .numerals import MISSING, is_number, read_numbers
from .options import Options
from .table import Column, Table, spelled

_CODE = re.compile(r"^0\d.*", re.MULTILINE)


def chosen(unused: list[Column], wanted: str | int | Iterable[str | int] | None) -> list[Column]:
    if wanted is None:
        return unused
    keys = [wanted] if isinstance(wanted, str | int) else list(wanted)
    by_key = {key: each for each in unused for key in (str(each.position), plain(each.name))}
    if len(keys) == 1 and plain(str(keys[0])) not in by_key:
        keys = [] if plain(str(keys[0])) == "none" else [*str(keys[0]).split(",")]
    for key in keys:
        if plain(str(key).strip()) not in by_key:
            spare = listed(each.key for each in unused) or "none"
            raise DataError(f"There is no spare column {key!r}", f"The spare ones are: {spare}.")
    return list(dict.fromkeys(by_key[plain(str(key).strip())] for key in keys))


def as_conditions(
    columns: list[Column], decimal: str | None, delimiter: str | None
) -> dict[str, Any]:
    conditions: dict[str, Any] = {}
    for column in columns:
        name = column.name or f"column_{column.position}"
        name += f"_{column.position}" * (name in conditions)
        conditions[name] = _values(column, decimal, delimiter)
    return conditions


def _values(column: Column, decimal: str | None, delimiter: str | None) -> Any:
    """Numbers where there is no doubt. A formula refuses text that looks like numbers."""
    if all(is_number(cell) or str(cell).lower() in MISSING for cell in column.head):
        with suppress(DataError):
            (numbers,), _ = read_numbers([column], decimal, delimiter)
            if not (numbers.units or numbers.plus.any() or column.find(_CODE)):
                return numbers.values
    cells = [spelled(cell) for _, chunk in column.chunks() for cell in chunk]
    return pd.Series(
        [None if cell.lower() in ("", "na", "n/a", "nan") else cell for cell in cells], dtype=object
    )


_MODES = words("mode cause failuremode failurecause causeoffailure modeoffailure")


def mode_column(table: Table, options: Options, wanted: str | int | None) -> Column | None:
    """Unless it is asked for, only one that names modes, and leaves the survivors' cells blank."""
    spare = [
        each
        for each in table.columns
        if not {plain(each.name), str(each.position)} & {*map(plain, options.chosen.values())}
    ]
    if wanted is not None:
        return next(iter(chosen(spare, [wanted])), None)
    for column in spare:
        named = re.sub(r"[\W_]", "", column.name.lower()) in _MODES and options.failure is None
        if named and "" in column.distinct and column.head and not any(map(is_number, column.head)):
            return column if not {*map(plain, map(str, column.distinct))} & _STATUSES else None
    return None


_STATUSES = words(
    "censored suspended suspension running survived ok none working alive runout f s c"
)


def causes_of(column: Column) -> Array:
    cells = (spelled(cell) for _, chunk in column.chunks() for cell in chunk)
    return np.array([None if cell.lower() in MISSING else cell for cell in cells], object)
