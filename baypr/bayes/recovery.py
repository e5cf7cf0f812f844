"""Recovering the data of a file in formats 1 to 3 whose ``constant_data`` PyMC had replaced.

PyMC 6 does that when it adds predictive draws to ``idata``. What it leaves are the data of
``Fit.model``: a row for each unit, with the unit's spells joined. The covariates, causes and ids
were stored for the original rows, so those rows must be worked out again.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..aliases import Array
from ..data.lifetimes import COLUMNS
from ..data.spells import SpellOrder
from .idata import OBSERVED
from .stored_covariates import COVARIATES

_TABLE = f"{OBSERVED}.rows"
_START_OF_A_STEP = re.compile(r"\(start\)@\d+\.terms")
_LOWER, _UPPER, _COUNT, _ENTRY = range(4)
_MOST_UNITS_IN_ORDER = 1_000_000
"""Above this, those releases merged and sorted the rows, which parts them from their covariates."""


def was_overwritten(record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> bool:
    stored = groups.get("constant_data", ())
    return record["format"] < 4 and "lower" not in stored and _TABLE in stored


def possible_rows(
    record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> Iterator[dict[str, Array]]:
    """Yield each reading of PyMC's table that has as many rows as the data had.

    The caller must check a reading against the stored log-likelihood, since the user may have put
    other data in the model.
    """
    stored, history = groups["constant_data"], record.get("history") or {}
    table = stored[_TABLE].values[:, : len(COLUMNS)]
    size = _number_of_rows(record, groups)
    if size is None:
        yield dict(zip(COLUMNS, table.T, strict=False))
        return
    if table[:, _COUNT].sum() > _MOST_UNITS_IN_ORDER:
        return
    starts = _starts_of_steps(stored, history, len(table))
    for kept in (np.arange(len(table)), _first_of_equal_units(stored, len(table))):
        units = table[kept]
        units[:, _COUNT] = np.add.reduceat(table[:, _COUNT], kept)
        rows = _split_into_spells(units, starts[kept]) if len(units) < size else units
        if len(rows) == size:
            yield dict(zip(COLUMNS, _in_the_order_given(rows, history).T, strict=False))


def _number_of_rows(record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> int | None:
    """Return the number of rows that the data had, if anything was stored for each row."""
    if COVARIATES in groups:
        return int(groups[COVARIATES].sizes["row"])
    labels = record.get("cause") or (record.get("history") or {}).get("id")
    return len(labels) if labels else None


def _first_of_equal_units(stored: xr.Dataset, units: int) -> Array:
    """Return where each run of units with the same times and the same covariates begins."""
    columns = [each.values for each in stored.data_vars.values() if each.shape[:1] == (units,)]
    everything = np.column_stack(columns)
    return np.flatnonzero(np.r_[True, (everything[1:] != everything[:-1]).any(axis=1)])


def _starts_of_steps(stored: xr.Dataset, history: Mapping[str, Any], units: int) -> Array:
    """Return a row for each unit, of the ages at which its covariates changed."""
    if history.get("schedule"):
        return np.tile(history["schedule"]["start"], (units, 1))
    starts = [stored[name].values for name in stored if _START_OF_A_STEP.fullmatch(str(name))]
    return np.column_stack([np.zeros(units), *starts])


def _split_into_spells(units: Array, starts: Array) -> Array:
    spells = []
    for unit, ages in zip(units, starts, strict=True):
        rest = unit.copy()
        for age in np.unique(ages):
            if rest[_ENTRY] < age <= rest[_LOWER] and age < _last_age(rest):
                survived = rest.copy()
                survived[[_LOWER, _UPPER]] = age, np.inf
                spells.append(survived)
                rest[_ENTRY] = age
        spells.append(rest)
    return np.array(spells)


def _last_age(row: Array) -> float:
    return row[_UPPER] if np.isfinite(row[_UPPER]) else row[_LOWER]


def _in_the_order_given(rows: Array, history: Mapping[str, Any]) -> Array:
    """Undo the sorting of the rows by unit, and then by the system's age if that was stored."""
    if not history.get("id"):
        return rows
    ages = [np.array(history["system_age"])] if history["system_age"] else []
    return SpellOrder.of(np.array(history["id"], object), *ages).as_given(rows)
