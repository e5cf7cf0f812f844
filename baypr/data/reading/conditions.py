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
from .status import means_running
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


def _values(column: Column, decimal: str | None, delimiter: str | None) -> Array:
    """Numbers where there is no doubt. A formula refuses text that looks like numbers."""
    if all(is_number(cell) or str(cell).lower() in MISSING for cell in column.head):
        with suppress(DataError):
            (numbers,), _ = read_numbers([column], decimal, delimiter)
            if not (numbers.units or numbers.marks or column.find(_CODE)):
                return numbers.values
    names = column.is_varied and pd.api.types.infer_dtype(column.cells) == "string"
    if names and not column.mentions(["na", "n/a"]):
        return np.where(column.cells == "", None, column.cells)
    return column.map(lambda cell: None if cell in _BLANK else spelled(cell), object)


_BLANK = words("na NA Na n/a N/A N/a nan NaN NAN Nan") | {""}
_MODES = words(
    "mode cause failuremode failurecause causeoffailure modeoffailure failuremechanism mechanism "
    "rootcause failuretype ausfallart ausfallursache fehlerart modededefaillance mododefallo"
)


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
        named = _names_modes(column) and options.failure is None
        if named and "" in column.distinct and column.head and not any(map(is_number, column.head)):
            status = {*map(plain, map(str, column.distinct))} & _STATUSES
            return None if status or any(map(means_running, column.distinct)) else column
    return None


def _names_modes(column: Column) -> bool:
    return column.header.text.replace(" ", "") in _MODES


def filled_mode_column(spare: list[Column], failed: Array) -> Column | None:
    """One that names modes, and gives the survivors a word of their own, such as "none"."""
    for column in filter(_names_modes, spare):
        places = column.levels[0]
        of_failures, of_others = np.unique(places[failed]), np.unique(places[~failed])
        bare = column.header.text == "mode" and not of_others.size  # It may be a mode of operation.
        if len(of_others) < 3 and not np.isin(of_others, of_failures).any() and not bare:
            return column
    return None


_STATUSES = words(
    "censored suspended suspension running survived ok none working alive runout f s c"
)


def causes_of(column: Column) -> Array:
    return column.map(
        lambda cell: None if spelled(cell).lower() in MISSING else spelled(cell), object
    )
