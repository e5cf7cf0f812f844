"""A lifetime variable's parameters as functions of its covariates, which are its ``pm.Data``.

A model that also has plain arrays can be evaluated only at the rows that it was built for. Its
table of covariates then has a column that points to such a row.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..data.covariates import as_numbers, check_present
from ..laws.family import Values
from ..messages import listed, unknown
from ..model.conditions import GROUP, ROW
from .dependence import dependence, differ, sets_of
from .graphs import Graphs
from .variables import Variables

WRAP_IT = "Wrap each such array in pm.Data, as in pm.Data('load', load), and fit again."
NewGroups = Callable[[Values, Sequence[str]], Values]
"""A function that returns the variables with the named effects replaced by a new group's."""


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


def _indexed_by(graphs: Graphs, outputs: Sequence[Variable], data: Variable) -> list[Variable]:
    """Return the tensors from which some data pick values."""
    found = []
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


class Covariates:
    def __init__(
        self, variables: Variables, outputs: list[TensorVariable], shape: tuple[int, ...]
    ) -> None:
        """``outputs`` are the parameters of an observed variable that has this ``shape``."""
        self._variables, self._outputs, self._shape = variables, outputs, shape
        self._graphs, self.size = variables.graphs, math.prod(shape)
        used = set(self._graphs.parents(outputs))
        self._data = [each for each in self._graphs.named_data if each in used]
        self._choose([each for each in self._data if self._may_be_set(each)])
        if self._mixes_rows():
            self._choose([each for each in self._chosen if self._graphs.data[each].size == 1])
        self.sets = self._sets()
        """For each random effect, the set of each of its levels."""
        self._is_by_row = self._takes_other_rows()
        self._new_without = self._effects_by_index()
        self._kinds = {} if self._is_by_row else self._kinds_of_row()
        self.columns = [*(k for each in self.data for k in each.columns), *self._kinds]
        self.constants = [k for each in self.data if each.is_constant for k in each.columns]
        self.grouping = list(self._new_without)
        self.needed = [k for k in self.columns if k not in (*self.constants, *self.grouping)]

    # Reading the graph.

    def _may_be_set(self, data: Variable) -> bool:
        shape = self._graphs.data[data].shape
        return math.prod(shape) == 1 or (shape[:1] == self._shape and len(shape) <= 2)

    def _choose(self, chosen: list[Variable]) -> None:
        graphs, self._chosen = self._graphs, chosen
        self.data = [*map(self._covariate, chosen)]
        inputs = [
            pt.tensor(dtype=each.dtype, shape=self._input_shape(each, data))
            for each, data in zip(self.data, chosen, strict=True)
        ]
        swaps = dict(zip(chosen, inputs, strict=True)) | self._summaries()
        self._function = graphs.function(self._outputs, common=inputs, swaps=swaps)
        self._fitted = [each.fitted.astype(each.dtype) for each in self.data]

    @staticmethod
    def _input_shape(covariate: Covariate, data: Variable) -> tuple[int | None, ...]:
        shape = covariate.fitted.shape
        return shape if covariate.is_constant else (None, *shape[1:])

    def _covariate(self, data: Variable) -> Covariate:
        graphs, fitted = self._graphs, self._graphs.data[data]
        is_constant = fitted.size == 1 and fitted.shape != self._shape
        indexed = _indexed_by(graphs, self._outputs, data) if fitted.dtype.kind in "iu" else []
        columns = [data.name]
        if fitted.ndim == 2 and not is_constant:
            labels = graphs.labels(data.name, (1, fitted.shape[1]))
            columns = [f"{data.name}[{label.partition(', ')[2]}]" for label in labels]
        # Whole numbers in the data must not keep a user from asking about a load of 1.8.
        dtype = data.dtype if indexed or fitted.dtype == bool else "float64"
        levels = self._levels(indexed, fitted) if indexed else None
        return Covariate(data.name, columns, fitted, dtype, is_constant, bool(indexed), levels)

    def _levels(self, indexed: list[Variable], fitted: Array) -> list[str] | None:
        graphs = self._graphs
        dims = {dim for each in graphs.parents(indexed) for dim in graphs.dims.get(each.name, ())}
        shapes = [each.shape[1:] for each in graphs.function(indexed)(self._variables.trials)]
        sizes = set.intersection(*map(set, shapes))
        labels = [graphs.coords[dim] for dim in dims if dim in graphs.coords]
        labels = [each for each in labels if len(each) in sizes and len(each) > fitted.max()]
        if len(labels) != 1 or not all(isinstance(each, str) for each in labels[0]):
            return None
        return [*map(str, labels[0])]

    def _summaries(self) -> dict[Variable, Variable]:
        """Return constants for summaries such as a covariate's mean, which must stay as fitted."""
        graphs = self._graphs
        by_row = {k for k, own in zip(self._chosen, self.data, strict=True) if not own.is_constant}
        constants = set(self._chosen) - by_row
        found = []
        for each in graphs.parents(self._outputs):
            is_small = isinstance(each, TensorVariable) and each.type.shape[:1] in ((), (1,))
            has_few_axes = isinstance(each, TensorVariable) and each.ndim == 1
            if each.owner and (is_small or has_few_axes) and each.dtype.startswith("float"):
                parents = set(graphs.parents([each]))
                if parents & by_row and not parents & {*graphs.free, *constants}:
                    found.append(each)
        values = graphs.evaluate(found) if found else []
        pairs = zip(found, values, strict=True)
        return {k: pt.constant(v) for k, v in pairs if self.size not in v.shape}

    def _evaluate(self, values: Values, data: Sequence[Array]) -> list[Array]:
        """Return each parameter with a row for each point, and a column for each row or for all."""
        found = []
        for each in self._function(values, *data):
            if len(self._shape) > 1 and each.size > len(each):
                own = each.reshape(
                    len(each), *[1] * (len(self._shape) + 1 - each.ndim), *each.shape[1:]
                )
                each = np.broadcast_to(own, (len(each), *self._shape))
            found.append(each.reshape(len(each), -1))
        return found

    def as_fitted(self, values: Values) -> list[Array]:
        return self._evaluate(values, self._fitted)

    def _table_at(self, values: Values, data: Sequence[Array], rows: int | None = None) -> Array:
        """Return all the parameters at all the points as one matrix, with a column for each row."""
        found = self._evaluate(values, data)
        return np.vstack([np.broadcast_to(k, (len(k), rows or self.size)) for k in found])

    def _of_rows(self, rows: Array) -> list[Array]:
        pairs = zip(self.data, self._fitted, strict=True)
        return [values if each.is_constant else values[rows] for each, values in pairs]

    def _mixes_rows(self) -> bool:
        """Return whether one row's covariates affect another row, as in a running total."""
        if all(each.is_constant for each in self.data) or self.size < 2:
            return False
        points, rows = self._variables.with_trial_effects(), np.arange(self.size)
        usual = self._table_at(points, self._fitted)
        for kept in (rows % 2 == 0, rows % 2 == 1):
            others = np.where(
                kept, rows, np.random.default_rng(0).integers(self.size, size=self.size)
            )
            if differ(self._table_at(points, self._of_rows(others)), usual)[:, kept].any():
                return True
        return False

    def _takes_other_rows(self) -> bool:
        """Return whether the graph can be evaluated for any number of rows."""
        points = self._variables.with_trial_effects()
        rows = np.r_[np.arange(self.size)[::-1], 0]
        try:
            moved = self._table_at(points, self._of_rows(rows), len(rows))
        except (ValueError, IndexError, AssertionError):  # The graph has a fixed number of rows.
            return False
        return not differ(moved, self._table_at(points, self._fitted)[:, rows]).any()

    def _sets(self) -> dict[str, Array]:
        variables = self._variables
        if not variables.effects:
            return {}
        points = {name: values[::2] for name, values in variables.trials.items()}
        depends = dependence(variables, self.as_fitted, points, self.size)
        sizes = np.cumsum([variables.size_of(name) for name in variables.effects])
        counts = np.split(np.diff(depends.indptr), sizes[:-1])
        pairs = zip(variables.effects, counts, strict=True)
        self._by_group = [name for name, own in pairs if ((own > 0) & (own < self.size)).any()]
        return sets_of(variables, depends)

    def _effects_by_index(self) -> dict[str, tuple[set[str], set[str]]]:
        """Return the columns that only label groups, each with the effects that it picks out.

        The first set is of those that it picks directly, and the second adds their parents.
        """
        graphs, variables = self._graphs, self._variables
        if not variables.effects:
            return {}
        points, found = variables.with_trial_effects(self.sets), {}
        usual, picked = self._table_at(points, self._fitted), set[str]()
        for i, (each, data) in enumerate(zip(self.data, self._chosen, strict=True)):
            if not each.is_an_index or each.is_constant or len(each.columns) > 1:
                continue
            direct = graphs.free_parents(_indexed_by(graphs, self._outputs, data))
            every = {rv.name for rv in variables.with_their_parents(direct)} & {*variables.effects}
            picked |= every
            one_level = list(self._fitted)
            one_level[i] = np.full_like(one_level[i], one_level[i].flat[0])
            if every and not differ(self._table_at(points, one_level), usual).any():
                found[each.name] = {rv.name for rv in direct} & every, every
        if plain := set() if self._is_by_row else set(self._by_group) - picked:
            found[GROUP] = plain, plain
        return found

    def _kinds_of_row(self) -> dict[str, Array]:
        """Return, for each row, the first row that has the same plain arrays."""
        variables, alike = self._variables, self._of_rows(np.zeros(self.size, int))
        others = self._of_rows(np.full(self.size, self.size - 1))
        # A covariate of 0 could hide a plain array that it multiplies.
        others = [
            values if each.dtype != "float64" else values * 1.01 + 0.01
            for each, values in zip(self.data, others, strict=True)
        ]

        def kinds(points: Values) -> Array:
            table = np.vstack([self._table_at(points, data) for data in (alike, others)])
            digits, powers = np.frexp(np.nan_to_num(table.astype(float), nan=-1.0))
            rounded = np.ldexp(digits.round(11), powers - 1)
            _, first, kind = np.unique(rounded, axis=1, return_index=True, return_inverse=True)
            return first[kind.ravel()]

        if GROUP not in self._new_without:
            found = {ROW: kinds(variables.with_trial_effects())}
        else:
            sets = {k: np.arange(len(v)) for k, v in self.sets.items()}
            sets |= {name: self.sets[name] for name in self._new_without[GROUP][0]}
            found = {
                ROW: kinds(variables.with_trial_effects(sets)),
                GROUP: kinds(variables.with_trial_effects()),
            }
        return {name: own for name, own in found.items() if own.any()}

    # Tables of covariates.

    @property
    def table(self) -> pd.DataFrame:
        """The fitted values, with a row for each row of the data."""
        columns: dict[str, Array] = {}
        for each in self.data:
            values = np.broadcast_to(
                each.fitted.reshape(-1, len(each.columns)), (self.size, len(each.columns))
            )
            for name, own in zip(each.columns, values.T, strict=True):
                columns[name] = own if each.levels is None else np.array(each.levels, object)[own]
        return pd.DataFrame(columns | self._kinds, range(self.size))

    def as_columns(self, conditions: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
        """Return a user's conditions with each matrix split into columns."""
        columns, own = dict(conditions), {each.name: each for each in self.data}
        for name, given in conditions.items():
            if name in own and own[name].columns != [name]:
                values, width = np.asarray(columns.pop(name)), len(own[name].columns)
                if values.ndim not in (1, 2) or values.shape[-1] != width:
                    raise ValueError(f"{name} takes {width} values, or rows of {width} values.")
                columns |= zip(own[name].columns, values.T, strict=True)
            elif name in own and (levels := own[name].levels) is not None:
                columns[name] = _as_labels(name, given, levels)
            elif name not in known and any(name == each.name for each in self._data):
                raise ValueError(
                    f"{name} cannot be set, since each row does not simply take its own value from "
                    "it. Give the model a pm.Data with one value for each row."
                )
            elif name not in known and self._kinds and not name.startswith("("):
                raise ValueError(
                    f"The model has no pm.Data named {name}, and its rows differ through a plain "
                    f"array, to which no other value can be given. {WRAP_IT}"
                )
        return columns

    def matrix(self, table: pd.DataFrame) -> Array:
        """Return a table's covariates as numbers. A group that is left out is NaN."""
        if ROW in self.columns and ROW not in table:
            raise ValueError(
                f"The model's rows differ through a plain array, so these conditions do not give "
                f"a distribution. {WRAP_IT}"
            )
        if absent := [name for name in self.needed if name not in table]:
            raise ValueError(f"The model needs {listed(absent)}, of which there is no value here.")
        check_present(table, self.needed)
        matrix = np.full((len(table), len(self.columns)), np.nan)
        owners = {name: each for each in self.data for name in each.columns}
        for j, name in enumerate(self.columns):
            if name in table:
                matrix[:, j] = _as_numbers(name, table[name], owners.get(name))
            if name in self.constants:
                matrix[np.isnan(matrix[:, j]), j] = owners[name].fitted.item()
        return matrix

    def new_effects(self, omitted: Sequence[str]) -> list[str]:
        """Return the random effects of a new group, if these columns have no value."""
        given = [every for k, (_, every) in self._new_without.items() if k not in omitted]
        new: set[str] = set()
        for direct, every in (self._new_without[name] for name in omitted):
            new |= direct | every.difference(*given)
        return [name for name in self._variables.effects if name in new]

    # Evaluating the parameters.

    def alike(self, matrix: Array) -> Iterator[tuple[Array, list[str]]]:
        """Yield the rows that share their constants and omit the same groups, with those groups."""
        grouping = [self.columns.index(name) for name in self.grouping]
        constants = [self.columns.index(name) for name in self.constants]
        keys = np.c_[np.isnan(matrix[:, grouping]), matrix[:, constants]]
        kind = np.zeros(len(matrix), int)
        if (keys != keys[:1]).any():
            kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        for i in range(kind.max(initial=-1) + 1):
            rows = np.flatnonzero(kind == i)
            yield (
                rows,
                [k for k, absent in zip(self.grouping, keys[rows[0]], strict=False) if absent],
            )

    def plan(self, matrix: Array) -> "list[Evaluation]":
        """Return the evaluations of the graph that give the parameters at these rows."""
        if not self.columns:
            # Every row has the same distribution.
            return [Evaluation(np.arange(len(matrix)), [], slice(0, 1), [])]
        plan = []
        for rows, omitted in self.alike(matrix):
            new, own = self.new_effects(omitted), matrix[rows]
            if self._is_by_row:
                plan.append(Evaluation(rows, self._as_data(own), slice(None), new))
                continue
            for chosen, places in self._places(own, GROUP not in omitted):
                whole = np.broadcast_to(own[chosen[0]], (self.size, own.shape[1])).copy()
                whole[places] = own[chosen]
                plan.append(Evaluation(rows[chosen], self._as_data(whole), places, new))
        return plan

    def _as_data(self, matrix: Array) -> list[Array]:
        data, first = [], 0
        for each in self.data:
            own = matrix[:, first : (first := first + len(each.columns))]
            data.append(each.shaped(np.where(np.isnan(own), each.fitted.flat[0], own)))
        return data

    def _places(self, matrix: Array, by_group: bool) -> Iterator[tuple[Array, Array]]:
        """Yield some conditions, each with a fitted row that has its plain arrays.

        Conditions that differ need different rows, so that one evaluation serves for them all.
        """
        column = GROUP if by_group and GROUP in self._kinds else ROW
        kinds = self._kinds.get(column, np.zeros(self.size, int))
        wanted = np.zeros(len(matrix), int)
        if column in self._kinds:
            wanted = matrix[:, self.columns.index(column)].astype(int)
        keys = np.c_[wanted, np.nan_to_num(matrix, nan=-1.0)]
        distinct, which = np.unique(keys, axis=0, return_inverse=True)
        kind = distinct[:, 0].astype(int)
        rank = np.arange(len(kind)) - np.searchsorted(kind, kind)
        order = np.argsort(kinds, kind="stable")
        turn, member = np.divmod(rank, np.bincount(kinds)[kind])
        place = order[np.searchsorted(kinds[order], kind) + member]
        for i in range(turn.max() + 1):
            chosen = np.flatnonzero(turn[which.ravel()] == i)
            yield chosen, place[which.ravel()[chosen]]

    def parameters(
        self, values: Values, plan: "list[Evaluation]", new_groups: NewGroups | None = None
    ) -> list[Array]:
        """Return each parameter with a row for each point, and a column for each row or for all."""
        parts = []
        for each in plan:
            own = new_groups(values, each.new) if each.new and new_groups else values
            try:
                found = self._evaluate(own, each.data)
            except IndexError:
                indexes = [each.name for each in self.data if each.is_an_index]
                raise ValueError(
                    f"{listed(indexes, 'or')} is beyond the last level in the model."
                ) from None
            parts.append([k if k.shape[1] == 1 else k[:, each.places] for k in found])
        if len(parts) == 1:
            return parts[0]
        size = sum(len(each.rows) for each in plan)
        joined = [np.empty((len(each), size)) for each in parts[0]]
        for each, found in zip(plan, parts, strict=True):
            for whole, part in zip(joined, found, strict=True):
                whole[:, each.rows] = part
        return joined


@dataclass(frozen=True)
class Evaluation:
    """One evaluation of the graph with these ``data``, whose ``places`` give some ``rows``."""

    rows: Array
    data: list[Array]
    places: Array | slice
    new: list[str]
    """The random effects that belong to a new group."""


def _as_labels(name: str, given: Any, levels: list[str]) -> Any:
    """Return the labels of an index's values, which may be given as labels or as positions."""
    if np.ndim(given):
        return [_as_labels(name, each, levels) for each in given]
    if pd.isna(given) or given in levels:
        return given
    if isinstance(given, str) or given != int(given) or not 0 <= given < len(levels):
        raise unknown(f"level of {name}", given, levels)
    return levels[int(given)]


def _as_numbers(name: str, column: pd.Series, covariate: Covariate | None) -> Array:
    if covariate is not None and (levels := covariate.levels) is not None:
        places = {k: _as_labels(name, k, levels) for k in column.dropna().unique()}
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
