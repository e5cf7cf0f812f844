"""Convert and check the covariates and the causes of failure."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array
from ..messages import listed
from .validation import DataError, refuse, refuse_shuffled_indexes


class PolarsFrame(Protocol):
    """A Polars DataFrame, recognised by this method so that Polars need not be imported."""

    def get_columns(self) -> list[Any]: ...


TableLike: TypeAlias = pd.DataFrame | pd.Series | PolarsFrame | Mapping[str, Any]
"""A table of covariates: a data frame, one named column, or a dict of columns."""
Columns: TypeAlias = pd.DataFrame | Mapping[str, pd.Series]
"""Covariates that have been converted and checked. A dict is quicker to read than a frame."""
LabelsLike: TypeAlias = ArrayLike | Sequence[Any]
"""A label for each row, or one label for all rows."""
NO_LABEL = np.array(None)
"""None as an array, to mark the rows that have no cause in ``np.where``."""

_ADVICE = "Give a DataFrame, or a dict of columns such as {'celsius': [40, 60, 80]}."


def as_covariates(
    given: TableLike | None, rows: int | None = None, beside: object = None
) -> pd.DataFrame | None:
    """Return the covariates as a new DataFrame.

    Missing values are kept. They raise an error only if a formula uses their column.
    """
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
    return (
        pd.DataFrame({k: _plain(v, rows) for k, v in columns.items()}, copy=False)
        if columns
        else None
    )


def _from_polars(column: Any) -> Any:
    levels = getattr(column.dtype, "categories", None) if "Enum" in str(column.dtype) else None
    return column.to_list() if levels is None else pd.Categorical(column.to_list(), list(levels))


def _plain(values: Any, rows: int) -> pd.Series:
    """Return a column as numbers, booleans, categories or text, whatever the version of pandas."""
    if isinstance(values, np.ndarray) and values.ndim and values.dtype == float:
        return pd.Series(values, copy=True)
    if (
        isinstance(values, np.ndarray)
        and values.ndim
        and pd.api.types.infer_dtype(values, skipna=False) == "string"
    ):
        return pd.Series(values, dtype=object, copy=True)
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
    """Return an integer code for each row, which is equal for rows with equal covariates."""
    first = covariates.iloc[:, 0]
    if first.dtype == float and first.iloc[:1000].is_unique and not first.hasnans:
        distinct, places = np.unique(first, return_inverse=True)
        if len(distinct) == len(first):
            return places
    groups = covariates.groupby(list(covariates), sort=True, dropna=False, observed=True)
    return groups.ngroup().to_numpy()


def as_stored_in(column: Any, number: Any) -> Any:
    """Return ``number`` as the column would hold it, if that column was in single precision.

    There 0.2 is 0.200000003, and stays so when the column is converted. Anything that is not one
    number beside such a column is returned unchanged.
    """
    if np.ndim(number) or not np.ndim(column) or not isinstance(number, Real):
        return number
    with np.errstate(over="ignore"):
        values, single = np.asarray(column), np.float32(float(number))
        if values.dtype.kind != "f" or float(str(single)) != number:
            return number
        was_single = np.array_equal(values.astype(np.float32), values, equal_nan=True)
    return float(single) if was_single else number


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "bif"


def check_present(covariates: Columns, names: Sequence[str]) -> None:
    if absent := [name for name in names if name not in covariates]:
        raise ValueError(f"The formula needs {listed(absent)}, of which there is no value here.")
    for name in names:
        advice = "Fill it in, or remove such rows yourself: none is dropped for you."
        refuse(pd.isna(covariates[name].to_numpy()), f"The covariate {name} is missing", advice)


def check_kind(name: str, column: pd.Series, as_category: bool) -> None:
    """Raise ``DataError`` if a covariate holds dates, or text that looks like numbers.

    Otherwise one mistyped number would turn a temperature into a categorical covariate.
    """
    if column.dtype.kind in "mM":
        raise DataError(f"The covariate {name} holds dates or durations", "Convert it to numbers.")
    if column.dtype == object and not as_category:
        values = pd.Series(column.unique())
        numbers = values.astype(str).str.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
        if numbers.mean() >= 0.5:
            odd = values[~numbers].iloc[0] if not numbers.all() else values.iloc[0]
            raise DataError(
                f"The covariate {name} looks like numbers, but holds text such as {odd!r}",
                f"Make it all numbers, or write C({name}) for a category.",
            )


def as_numbers(name: str, column: pd.Series) -> Array:
    if is_text(column):
        raise ValueError(f"{name} must be a number, not {column.iloc[0]!r}.")
    return column.to_numpy(float)


def as_causes(given: LabelsLike | None, failed: Array, beside: object = None) -> Array | None:
    """Return a read-only array of causes, with None where there is no known cause.

    A single label applies to every failure.
    """
    if given is None:
        return None
    given = given if np.ndim(given) else np.where(failed, given, NO_LABEL)
    column = as_covariates({"cause": given}, len(failed), beside)["cause"]  # type: ignore[index]
    causes = np.array(
        [None if pd.isna(each) else str(each).strip() or None for each in column], object
    )
    refuse(
        ~failed & np.not_equal(causes, NO_LABEL),
        "A unit still running has a cause",
        "Give it None, or mark it as failed.",
    )
    causes.flags.writeable = False
    return causes


def causes_in(cause: Array | None) -> list[str]:
    return [] if cause is None else sorted({*cause.ravel()} - {None})
