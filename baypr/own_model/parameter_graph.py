"""How a lifetime variable's parameters depend on its ``pm.Data``, plain arrays and random effects.

This is found by evaluating their graph with other data, and not by recognising its operations.
"""

import math
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..laws.family import Values
from ..messages import listed
from ..model.conditions import GROUP, ROW
from .data_variables import Covariate, covariate_of, indexed_by
from .dependence import dependence, differ, sets_of
from .variables import Variables


class ParameterGraph:
    def __init__(
        self, variables: Variables, outputs: list[TensorVariable], shape: tuple[int, ...]
    ) -> None:
        """``outputs`` are the parameters of an observed variable that has this ``shape``."""
        self._variables, self._outputs, self._shape = variables, outputs, shape
        self._graphs, self.size = variables.graphs, math.prod(shape)
        used = set(self._graphs.parents(outputs))
        self._data = [each for each in self._graphs.named_data if each in used]
        self._choose([each for each in self._data if self._may_be_set(each)])
        self._check_lengths()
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

    def _check_lengths(self) -> None:
        try:
            self._table_at(self._variables.at_the_start, self._fitted)
        except (ValueError, AssertionError, IndexError) as error:
            shapes = ((each.name, self._graphs.data[each].shape) for each in self._data)
            lengths = [f"{name} has {shape[0]}" for name, shape in shapes if shape]
            raise ValueError(
                f"The lifetimes have {self.size} rows, and their parameters do not have one value "
                f"for each{f' ({listed(lengths)})' if lengths else ''}. Give every covariate one "
                "value for each row, and keep each index within its range."
            ) from error

    def _may_be_set(self, data: Variable) -> bool:
        shape = self._graphs.data[data].shape
        return math.prod(shape) == 1 or (shape[:1] == self._shape and len(shape) <= 2)

    def _choose(self, chosen: list[Variable]) -> None:
        graphs, self._chosen = self._graphs, chosen
        self.data = [covariate_of(self._variables, self._outputs, k, self._shape) for k in chosen]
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
            direct = graphs.free_parents(indexed_by(graphs, self._outputs, data))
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
