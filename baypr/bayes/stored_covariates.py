"""A table of covariates as numbers for NetCDF, and a description of each column for JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

COVARIATES = "baypr_covariates"


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def covariates_as_stored(table: pd.DataFrame | None) -> tuple[list[dict[str, Any]], xr.Dataset]:
    """Columns go by position, since NetCDF does not allow every name."""
    described, arrays = [], {}
    for i, (name, column) in enumerate(() if table is None else table.items()):
        entry: dict[str, Any] = {"name": name, "dtype": str(column.dtype)}
        if column.dtype.kind in "mM":
            values = column.array.asi8
        elif column.dtype.kind in "bif":
            values = column.to_numpy(np.int64 if column.dtype.kind == "b" else None)
        else:
            ordered = isinstance(column.dtype, pd.CategoricalDtype)
            values, levels = (
                (column.cat.codes, column.cat.categories) if ordered else pd.factorize(column)
            )
            entry["levels"] = [*map(_label, levels)]
        described.append(entry)
        arrays[f"column_{i}"] = "row", np.asarray(values)
    return described, xr.Dataset(arrays)


def covariates_from(described: Sequence[Mapping[str, Any]], stored: Any) -> dict[str, Any] | None:
    columns = {}
    for i, entry in enumerate(described):
        values = stored[f"column_{i}"].values
        if "levels" in entry:
            values = pd.Categorical.from_codes(values, pd.Index(entry["levels"], dtype=object))
        columns[entry["name"]] = pd.Series(values).astype(entry["dtype"])
    return columns or None
