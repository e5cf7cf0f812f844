"""One ``pm.Data`` as a covariate: a number, a row of numbers, or an index with labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph import Variable

from ..aliases import Array
from ..data.covariates import as_numbers
from ..messages import listed, unknown, warn_each
from .graphs import Graphs
from .variables import Variables


@dataclass(frozen=True)
class Covariate:
    """A ``pm.Data`` that has one value or one row of values for each row, or is one number."""

    name: str
    columns: list[str]
    fitted: Array
    dtype: str
    is_constant: bool
    is_an_index: bool
    levels: list[str] | None
    """For an index, the labels that its values stand for, if the model's coords give them."""

    def shaped(self, columns: Array) -> Array:
        """Return values as the graph takes them, from a matrix with this one's columns."""
        if self.is_constant:
            return columns[0].reshape(self.fitted.shape).astype(self.dtype)
        return columns.reshape(len(columns), *self.fitted.shape[1:]).astype(self.dtype)


def indexed_by(graphs: Graphs, outputs: Sequence[Variable], data: Variable) -> list[Variable]:
    """Return the tensors from which some data pick values."""
    found: list[Variable] = []
    for each in graphs.parents(outputs):
        if (
            each.owner
            and "Subtensor" in type(each.owner.op).__name__
            and "Inc" not in str(each.owner.op)
        ):
            indexes = [k for k in each.owner.inputs[1:] if _is_a_form_of(k, data)]
            found += each.owner.inputs[:1] if indexes else []
    return found


def _is_a_form_of(index: Variable, data: Variable) -> bool:
    """Return whether an index is computed from the values of the data, and not just their shape."""
    if index is data:
        return True
    if index.owner is None or "Shape" in type(index.owner.op).__name__.removeprefix("Specify"):
        return False
    return any(_is_a_form_of(each, data) for each in index.owner.inputs)


def covariate_of(
    variables: Variables, outputs: Sequence[Variable], data: Variable, shape: tuple[int, ...]
) -> Covariate:
    """Describe a ``pm.Data``, on which the parameters of an observed variable of a shape depend."""
    graphs, fitted = variables.graphs, variables.graphs.data[data]
    is_constant = fitted.size == 1 and fitted.shape != shape
    indexed = indexed_by(graphs, outputs, data) if fitted.dtype.kind in "iu" else []
    columns = [data.name]
    if fitted.ndim == 2 and not is_constant:
        labels = graphs.labels(data.name, (1, fitted.shape[1]))
        columns = [f"{data.name}[{label.partition(', ')[2]}]" for label in labels]
    # Whole numbers in the data must not keep a user from asking about a load of 1.8.
    dtype = data.dtype if indexed or fitted.dtype == bool else "float64"
    levels = _levels(variables, indexed, fitted) if indexed else None
    return Covariate(data.name, columns, fitted, dtype, is_constant, bool(indexed), levels)


def _levels(variables: Variables, indexed: list[Variable], fitted: Array) -> list[str] | None:
    graphs = variables.graphs
    dims = {dim for each in graphs.parents(indexed) for dim in graphs.dims.get(each.name, ())}
    shapes = [each.shape[1:] for each in graphs.function(indexed)(variables.trials)]
    sizes = set.intersection(*map(set, shapes))
    labels = [graphs.coords[dim] for dim in dims if dim in graphs.coords]
    labels = [each for each in labels if len(each) in sizes and len(each) > fitted.max()]
    if len(labels) != 1 or labels[0] == list(range(len(labels[0]))):
        return None
    return [*map(str, labels[0])]


def as_labels(name: str, given: Any, levels: list[str]) -> Any:
    """Return the labels of an index's values, which may be given as labels or as positions."""
    if np.ndim(given):
        return [as_labels(name, each, levels) for each in given]
    if pd.isna(given) or (isinstance(given, str) and given in levels):
        return given
    is_a_number = isinstance(given, Real | np.bool_)
    spellings = [str(given), *([f"{given:g}", str(float(given))] if is_a_number else [])]
    label = next((each for each in spellings if each in levels), None)
    if not (is_a_number and given % 1 == 0 and 0 <= given < len(levels)):
        if label is None:
            raise unknown(f"level of {name}", given, levels)
        return label
    at_position = levels[int(given)]
    if label not in (None, at_position):
        warn_each(
            [
                f"{name} = {given} is taken as a position, counted from 0, which has the label "
                f"{at_position}. To choose by label, give it as text: {name}={label!r}."
            ]
        )
    return at_position


def in_order_of_columns(covariate: Covariate, given: Any) -> Any:
    """Return the values given for a matrix in its own order, if both sides name their columns."""
    given = pd.Series(given) if isinstance(given, Mapping) else given
    if not isinstance(given, pd.Series | pd.DataFrame):
        return given
    labels = [each[len(covariate.name) + 1 : -1] for each in covariate.columns]
    named = given.rename(str, axis=given.ndim - 1)
    if set(labels) <= set(named.keys()):
        return named[labels]
    if labels != [*map(str, range(len(labels)))] and not isinstance(given.keys(), pd.RangeIndex):
        raise ValueError(f"{covariate.name} takes the columns {listed(labels)}.")
    return given


def column_as_numbers(name: str, column: pd.Series, covariate: Covariate | None) -> Array:
    if covariate is not None and (levels := covariate.levels) is not None:
        places = {k: as_labels(name, k, levels) for k in column.dropna().unique()}
        places = {given: levels.index(label) for given, label in places.items()}
        return column.astype(object).map(places).to_numpy(float)
    if column.isna().all():
        return np.full(len(column), np.nan)
    values = as_numbers(name, column)
    if covariate is not None and covariate.dtype != "float64":
        most = 1 if covariate.dtype == "bool" else np.inf
        least = min(covariate.fitted.min(), 0)
        if ((values % 1 > 0) | (values < least) | (values > most)).any():
            raise ValueError(f"{name} is an index or a flag, and takes a whole number from 0.")
    return values
