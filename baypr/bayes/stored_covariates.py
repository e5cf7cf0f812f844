"""Storing covariates as numeric arrays for NetCDF, with a JSON description of each column."""

import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

COVARIATES = "baypr_covariates"


def stored_label(value: object) -> str | int | float:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def _as_ticks(column: pd.Series) -> tuple[np.ndarray, str]:
    """Return dates or durations as integers, with a portable name for their dtype."""
    if isinstance(column.dtype, pd.ArrowDtype):
        convert = pd.to_datetime if column.dtype.kind == "M" else pd.to_timedelta
        column = convert(column.astype(object).where(column.notna(), None))
    if (zone := getattr(column.dtype, "tz", None)) is None:
        return column.array.asi8, str(column.dtype)
    return column.array.asi8, f"datetime64[{column.dt.unit}, {_zone_name(zone, column)}]"


def _zone_name(zone: tzinfo, column: pd.Series) -> str:
    """Return the time zone's IANA name, or else its offset if that is constant, or else UTC."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None) or _in_path(repr(zone)):
        return str(name)
    offsets = {each.strftime("UTC%z") for each in column.dropna()} - {"UTC+0000"}
    return f"{(only := offsets.pop())[:-2]}:{only[-2:]}" if len(offsets) == 1 else "UTC"


def _in_path(text: str) -> str | None:
    """Extract a zone's name from the ``repr`` of a dateutil zone, which shows only a file path."""
    found = re.search(r"tzfile\('(?:.*zoneinfo/)?([^/'][^']*)'\)", text)
    return found[1] if found else None


def _readable(dtype: str) -> str:
    """Repair a dtype from format 2, which stored a time zone's ``repr`` that pandas cannot read."""
    unit, _, zone = dtype.partition(", ")
    if "(" not in zone or not unit.startswith("datetime64"):
        return dtype
    return f"{unit}, {_in_path(zone) or 'UTC'}]"


def covariates_as_stored(table: pd.DataFrame | None) -> tuple[list[dict[str, Any]], xr.Dataset]:
    """Return a description of each column, and a dataset of their values.

    The arrays are named by position, since NetCDF does not allow every column name.
    """
    described, arrays = [], {}
    for i, (name, column) in enumerate(() if table is None else table.items()):
        entry: dict[str, Any] = {"name": name, "dtype": str(column.dtype)}
        if column.dtype.kind in "mM":
            values, entry["dtype"] = _as_ticks(column)
        elif column.dtype.kind in "bif":
            values = column.to_numpy(np.int64 if column.dtype.kind == "b" else None)
        else:
            ordered = isinstance(column.dtype, pd.CategoricalDtype)
            values, levels = (
                (column.cat.codes, column.cat.categories) if ordered else pd.factorize(column)
            )
            entry["levels"] = [*dict.fromkeys(labels := [*map(stored_label, levels)])]
            # Merge levels that have the same label, such as a date and the same date as text.
            values = (
                np.array([*map(entry["levels"].index, labels), -1])[values]
                if len(entry["levels"]) < len(labels)
                else values
            )
        described.append(entry)
        arrays[f"column_{i}"] = "row", np.asarray(values)
    return described, xr.Dataset(arrays)


def covariates_from(
    described: Sequence[Mapping[str, Any]], stored: xr.Dataset
) -> dict[str, pd.Series] | None:
    columns = {}
    for i, entry in enumerate(described):
        values = stored[f"column_{i}"].values
        if "levels" in entry:
            values = pd.Categorical.from_codes(values, pd.Index(entry["levels"], dtype=object))
        columns[entry["name"]] = pd.Series(values).astype(_readable(entry["dtype"]))
    return columns or None
