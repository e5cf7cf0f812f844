"""The conditions of each row, as a table of plain columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..laws.backend import Array
from .validation import DataError, refuse_shuffled_indexes

_ADVICE = "Give a DataFrame, or a dict of columns such as {'celsius': [40, 60, 80]}."


def as_covariates(given: Any, rows: int | None = None, beside: Any = None) -> pd.DataFrame | None:
    """A fresh table. Missing values stay, for a formula that uses their column to refuse."""
    if given is None:
        return None
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        pairs = list(given.items())
    elif hasattr(given, "get_columns"):
        pairs = [(each.name, _from_polars(each)) for each in given.get_columns()]
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        raise DataError(f"covariates is a {type(given).__name__}", _ADVICE)
    columns = {str(name): values for name, values in pairs}
    if len(columns) < len(pairs):
        raise DataError("Two covariates have the same name", "Rename one.")
    refuse_shuffled_indexes({"the times": beside, **columns})
    lengths = {name: len(values) for name, values in columns.items() if np.ndim(values)}
    rows = max(lengths.values(), default=1) if rows is None else rows
    for name, length in lengths.items():
        if length != rows or np.ndim(columns[name]) > 1:
            raise DataError(
                f"The covariate {name} has shape {np.shape(columns[name])}, for {rows} rows",
                "Give one value for every row.",
            )
    return pd.DataFrame({k: _plain(v, rows) for k, v in columns.items()}) if columns else None


def _from_polars(column: Any) -> Any:
    levels = getattr(column.dtype, "categories", None) if "Enum" in str(column.dtype) else None
    return column.to_list() if levels is None else pd.Categorical(column.to_list(), list(levels))


def _plain(values: Any, rows: int) -> pd.Series:
    """Numbers, flags, categories or text, in the same types on every version of pandas."""
    column = pd.Series(values if np.ndim(values) else [values] * rows, copy=True)
    column = column.reset_index(drop=True).infer_objects()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = pd.Index(column.cat.categories.tolist(), dtype=object)
        return pd.Series(pd.Categorical.from_codes(column.cat.codes, levels))
    if column.dtype.kind in "biu" and not column.hasnans:
        return column.astype(bool if column.dtype.kind == "b" else np.int64)
    if pd.api.types.infer_dtype(column) in (
        "integer",
        "floating",
        "mixed-integer-float",
        "decimal",
    ):
        return pd.to_numeric(column.astype(object).where(column.notna(), np.nan)).astype(float)
    if column.dtype.kind in "mM":
        return column
    return column.astype(object).where(column.notna(), None)


def cells(covariates: pd.DataFrame) -> Array:
    """A number for each row, equal where all the conditions are."""
    groups = covariates.groupby(list(covariates), sort=True, dropna=False, observed=True)
    return groups.ngroup().to_numpy()
