"""The likelihood of a user's model, with its random effects integrated out."""

import copy
from functools import cached_property
from typing import Self, cast

import numpy as np
from scipy import sparse

from ..aliases import Array
from ..laws.family import LogTimeLaw, Values
from ..messages import CannotFit, listed
from ..model.coefficients import NEW_GROUP, Coefficients
from ..model.likelihoods.grouped import Blocks, JointDensity
from ..model.likelihoods.integrated import FEWEST_NODES, IntegratedLikelihood
from .dependence import dependence, sets_of
from .likelihood import OwnLikelihood
from .terms import Terms
from .values import OwnValues
from .variables import Variables

_MOST_SETS = 12


class OwnMarginal(IntegratedLikelihood, OwnLikelihood):
    _most_nodes = FEWEST_NODES

    @cached_property
    def blocks(self) -> Blocks:  # type: ignore[override]
        assert isinstance(self.rough_maxima, OwnValues)
        variables, best = self.model.variables, self.rough_maxima[:1].variables()
        # An effect may happen to have no influence at one point.
        points = {name: np.r_[own, variables.trials[name][[3, -3]]] for name, own in best.items()}
        found = [
            dependence(variables, each.inputs, points, len(each.count))
            for each in self.terms.parts.values()
        ]
        return _blocks_of(variables, sparse.hstack(found, format="csr"))

    @property
    def nodes(self) -> int:  # type: ignore[override]
        return self._most_nodes if self.blocks.width == 1 else 1

    @property
    def _work(self) -> int:  # type: ignore[override]
        return self.terms.size

    def with_nodes(self, nodes: int) -> Self:
        other = copy.copy(self)
        other._most_nodes = nodes  # noqa: SLF001
        return other

    def _joint_density(self, laws: Coefficients) -> JointDensity:
        return _OwnDensity(self.terms, self.blocks, cast(OwnValues, laws))

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        return super().at_exact_failures(self.with_modes(laws), samples)

    def with_uncertain_effects(
        self, laws: LogTimeLaw, estimate: LogTimeLaw, rng: np.random.Generator
    ) -> LogTimeLaw:
        at_modes, errors = self._with_some_effects(laws), self._standard_errors(estimate)
        drawn = {k: rng.normal(at_modes.standardised(k), error) for k, error in errors.items()}
        return at_modes.with_standardised(drawn).with_values({NEW_GROUP: rng.random(laws.shape)})


def _blocks_of(variables: Variables, depends: sparse.csr_array) -> Blocks:
    sets, first = [], 0
    for own in sets_of(variables, depends).values():
        sets.append(first + own)
        first += own.max() + 1
    if first > _MOST_SETS:
        raise CannotFit(
            f"One observation depends on {first} of the random effects "
            f"({listed(variables.effects)}), which is too many to integrate out. Use bp.fit."
        )
    set_of_level, (levels, rows) = np.concatenate(sets), depends.nonzero()
    # A row that lacks a level in some set is given any of its others, where its slope is 0.
    effect_of_row = np.zeros((first, depends.shape[1]), int)
    effect_of_row[:, rows] = levels
    effect_of_row[set_of_level[levels], rows] = levels
    sizes = {name: variables.size_of(name) for name in variables.effects}
    return Blocks(sizes, effect_of_row, set_of_level)


class _OwnDensity(JointDensity):
    def __init__(self, terms: Terms, blocks: Blocks, laws: OwnValues) -> None:
        self._terms, self._variables = terms, laws.model.variables
        self._values = laws.variables()
        super().__init__(blocks, laws.shape[0], terms.size, terms.has_a_threshold)

    def _keep(self, regressions: Array) -> None:
        self._values = {name: values[regressions] for name, values in self._values.items()}

    def _values_at(self, effects: Array) -> Values:
        flat = effects.reshape(len(effects) * self.size, -1)
        repeated = np.tile(np.arange(self.size), len(effects))
        values = {name: own[repeated] for name, own in self._values.items()}
        standard = {name: flat[:, cells] for name, cells in self._blocks.cells.items()}
        return self._variables.with_effects(values, standard)

    def _terms_at(self, effects: Array) -> Array:
        terms = self._terms(self._values_at(effects)) * self._terms.count
        return terms.reshape(len(effects), self.size, -1)

    def _room_at(self, effects: Array) -> Array:
        # A limit can be found only for an effect that multiplies the threshold.
        further = np.r_[effects, 2 * effects[1:] - effects[:1]]
        room = self._terms.room(self._values_at(further)).reshape(3, self.size, -1)
        first, second = np.diff(room, axis=0)
        return np.where(np.abs(second - first) < 1e-6 * np.abs(first), room[:2], np.nan)
