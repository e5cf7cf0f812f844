"""The functions of a model's parameters that its results report."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..laws.family import Values
from ..laws.frozen import numeric
from ..laws.parameters import POSITIVE, REAL, SHARE, Domain
from .graphs import Function
from .variables import Variables

_MOST_VALUES, _FEWEST_ROWS = 50, 10
_PROBES, _FURTHEST_LINK = 300, 30.0


class Deterministics:
    """The named deterministics, and any variables that are searched in other coordinates.

    A deterministic is left out if it is large, has a value for each row of the data, or depends on
    a random effect.
    """

    def __init__(self, variables: Variables, rows: Collection[int]) -> None:
        graphs, self._variables = variables.graphs, variables
        transformed = {each.variable for each in variables.elements if each.is_transformed}
        parameters = [rv for rv in variables.parameters if rv.name not in variables.latent]
        outputs = [rv for rv in parameters if rv.name in transformed]
        for each in graphs.deterministics:
            parents = graphs.free_parents([each])
            if parents and set(parents) <= set(parameters):
                outputs.append(each)
        self.shapes: dict[str, tuple[int, ...]] = {}
        values = graphs.function(outputs)(variables.at_the_start) if outputs else []
        for each, value in zip(outputs, values, strict=True):
            is_by_row = value.size in rows and value.size >= _FEWEST_ROWS
            if each.name in transformed or not (is_by_row or value.size > _MOST_VALUES):
                self.shapes[each.name] = value.shape[1:]
        self._outputs = [each for each in outputs if each.name in self.shapes]
        self.names = [k for name, shape in self.shapes.items() for k in graphs.names(name, shape)]

    @cached_property
    def _function(self) -> Function:
        return self._variables.graphs.function(self._outputs)

    def arrays(self, values: Values) -> dict[str, Array]:
        """Return each variable whole, after a first axis of points."""
        return dict(zip(self.shapes, self._function(values), strict=True)) if self.names else {}

    def __call__(self, values: Values) -> dict[str, Array]:
        """Return each of their values under its own name."""
        if not self.names:
            return {}
        columns = [each.reshape(len(each), -1) for each in self.arrays(values).values()]
        return dict(zip(self.names, np.hstack(columns).astype(float).T, strict=True))

    @cached_property
    @numeric
    def domains(self) -> dict[str, Domain]:
        """Each one's range, judged by its values where the parameters are moderate or extreme."""
        variables, rng = self._variables, np.random.default_rng(0)
        start = variables.links_of(variables.at_the_start)
        shape = _PROBES, start.shape[1]
        moves = rng.standard_normal(shape) * 10 ** rng.uniform(-3, 8, shape)
        has_an_end = [
            math.isfinite(each.domain.lower) or each.domain.bounded or each.is_transformed
            for each in variables.elements
        ]
        moves = np.where(has_an_end, moves.clip(-_FURTHEST_LINK, _FURTHEST_LINK), moves)
        found = self(variables.values_of(variables.constrained(start + moves)))
        return {
            name: REAL if (each < 0).any() else POSITIVE if (each > 1).any() else SHARE
            for name, each in found.items()
        }
