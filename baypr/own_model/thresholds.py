"""The elements that multiply a threshold, which no value of theirs may take past a failure.

An optimum is often within a millionth of that limit, so they are searched as a share of it.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ..aliases import Array
from ..laws.composite import THRESHOLD
from ..laws.family import Values
from ..laws.frozen import numeric
from ..laws.parameters import POSITIVE, Domain
from ..model.parameterisation import WorkingScale
from .contents import Contents
from .terms import Terms

Limits = Callable[[Values], dict[str, Array]]
"""A function that returns the upper limit of each such element, given all the other elements."""
_EQUAL = 1e-6


class Thresholds:
    @numeric
    def __init__(self, contents: Contents, terms: Terms, usual: Array) -> None:
        """``usual`` has a moderate value for each element."""
        self._contents, self._usual, variables = contents, usual, contents.variables
        graphs = [each.lifetime.parameters.get(THRESHOLD) for each in contents.lifetimes.values()]
        parents = contents.graphs.free_parents([each for each in graphs if each is not None])
        names = {rv.name for rv in parents}
        self._places: dict[str, int] = {}
        self.usual_limits: dict[str, float] = {}
        self._ends: dict[str, float] = {}
        """The upper end of each one's own range, unless that only restates the limit."""
        self._is_constant = len(names) == 1
        if names & set(variables.effects):
            return
        taken = np.zeros(len(terms.count), bool)
        for i, each in enumerate(variables.elements):
            if each.variable not in names or each.domain.lower != 0:
                continue
            rows, limit = self._rows_and_limit(terms, i)
            needed = limit * (1 - _EQUAL if self._is_constant else 3)
            if rows.any() and not taken[rows].any() and each.domain.upper > needed:
                taken |= rows
                self._places[each.name], self.usual_limits[each.name] = i, limit
                is_restated = each.domain.upper < limit * (1 + _EQUAL)
                self._ends[each.name] = math.inf if is_restated else each.domain.upper

    @property
    def names(self) -> list[str]:
        return list(self._places)

    def _rows_and_limit(self, terms: Terms, i: int) -> tuple[Array, float]:
        """Return the failures whose threshold is proportional to an element, and its limit."""
        elements = np.tile(self._usual, (3, 1))
        elements[:, i] *= np.exp(-np.arange(3))
        room = terms.room(self._contents.variables.values_of(elements))
        changes = np.nan_to_num(np.diff(room, axis=0), posinf=0, neginf=0)
        rows = (np.abs(changes - 1) < _EQUAL).all(axis=0)
        rows &= (np.abs(changes[:, ~rows]) < _EQUAL).all()
        return rows, float(self._usual[i] * np.exp(room[0, rows].min(initial=np.inf)))

    def working_scale(self, name: str) -> WorkingScale:
        limit = self.usual_limits[name]
        if self._is_constant:
            return WorkingScale(Domain(0.0, limit), may_reach_a_boundary=True)
        return WorkingScale(POSITIVE, math.log(limit), may_reach_a_boundary=True)

    @numeric
    def limits(self, terms: Terms) -> Limits:
        """Return the function that gives the limits for these data."""
        found = {name: self._rows_and_limit(terms, i) for name, i in self._places.items()}
        return partial(self._limits, terms, found)

    def _limits(
        self, terms: Terms, found: Mapping[str, tuple[Array, float]], others: Values
    ) -> dict[str, Array]:
        limits = {name: np.asarray(limit) for name, (_, limit) in found.items()}
        if not self._is_constant:
            room = self._room(terms, others)
            for name, (rows, _) in found.items():
                least = room[..., rows].min(axis=-1, initial=np.inf)
                limits[name] = self._usual[self._places[name]] * np.exp(least)
        return {name: np.minimum(limit, self._ends[name]) for name, limit in limits.items()}

    def _room(self, terms: Terms, others: Values) -> Array:
        """Return ``Terms.room`` along a new last axis, with these elements as usual."""
        pairs = zip(self._contents.variables.elements, self._usual, strict=True)
        columns = np.broadcast_arrays(*(others.get(each.name, usual) for each, usual in pairs))
        elements = np.reshape(columns, (len(columns), -1)).T
        return terms.room(self._contents.variables.values_of(elements)).reshape(
            *columns[0].shape, -1
        )
