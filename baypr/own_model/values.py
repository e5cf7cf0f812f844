"""Values for the variables of a user's model, which give each row a distribution."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.combined import blocks
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw, Values
from ..laws.frozen import numeric
from ..laws.parameters import POSITIVE, Domain
from ..laws.populations import population_of
from ..laws.tails import lazy
from ..model.coefficients import NEW_GROUP, Coefficients, gathered, new_group_key
from ..model.coordinates import link, linked
from ..model.design import RowIndex
from ..model.populations import population, quartiles_of, stride_in_log_time, trapezoidal_nodes
from ..model.rows import Rows
from .dependence import dependence
from .model import OwnModel
from .observed import IS_VALID, ObservedLifetimes

_STANDARD = " standardised"
_VALUES_AT_ONCE, _MOST_VALUES_CHECKED = 400_000, 2_000_000
_FINER_FOR_A_THRESHOLD = 8


@dataclass(eq=False, repr=False)
class OwnValues(Coefficients):
    """An array of sets of values, such as one for each draw. The table has every free variable."""

    model: OwnModel

    @classmethod
    def of(  # type: ignore[override]
        cls, model: OwnModel, values: Values, shape: tuple[int, ...]
    ) -> "OwnValues":
        """Build them from values that each have a first axis of points, which takes this shape."""
        size = math.prod(shape)
        table: dict[str, Array] = {
            name: each.reshape(size, -1) for name, each in values.items() if name != NEW_GROUP
        }
        for name in model.groups:
            table.setdefault(name + _STANDARD, np.zeros(table[name].shape))
        if NEW_GROUP in values:
            table[NEW_GROUP] = values[NEW_GROUP].ravel()
        return cls(model, table, np.arange(size).reshape(shape))

    def variables(self) -> dict[str, Array]:
        """Return each free variable in its own shape, after one axis for all the points."""
        index, shapes = np.ravel(self._index), self.model.variables.shapes
        return {
            name: self._table[name][index].reshape(-1, *shapes[name])
            for name in shapes
            if name in self._table
        }

    @lazy
    def _derived(self) -> dict[str, Array]:
        found = self.model.contents.deterministics(self.variables())
        return {name: values.reshape(self.shape) for name, values in found.items()}

    def value(self, name: str) -> Array:
        """Return a parameter or a deterministic, or else a random effect along a new last axis."""
        if (element := self.model.elements.get(name)) is None:
            return self._derived[name] if name in self.model.derived else super().value(name)
        if element.is_transformed:
            return self.model.variables.element_of(element, self.variables()).reshape(self.shape)
        return self._table[element.variable][self._index, element.position]

    shape_named = value

    def parameters(self) -> dict[str, Array]:
        return {name: self.value(name) for name in self.model.names}

    # Random effects.

    def standardised(self, name: str) -> Array:
        return self.value(name + _STANDARD)

    def with_standardised(self, effects: Values) -> Self:
        standard = {name: self.standardised(name) for name in self.model.groups} | dict(effects)
        flat = {name: each.reshape(-1, each.shape[-1]) for name, each in standard.items()}
        values = self.model.variables.with_effects(self.variables(), flat)
        changed = {name: values[name].reshape(*self.shape, -1) for name in standard}
        return self.with_values(changed | {k + _STANDARD: v for k, v in standard.items()})

    def with_a_new_group(self, name: str, level: int, standard: Array) -> Self:
        return self.with_values({new_group_key(name, level): standard})

    def _of_new_groups(self, values: Values, names: Sequence[str]) -> Values:
        """Return the variables with every level of these effects given a new group's values."""
        sets, standard = self._observed.covariates.sets, {}
        for name in names:
            place = self.model.variables.effects.index(name)
            own = [
                self._standard_of_a_new_group(name, place, k) for k in range(sets[name].max() + 1)
            ]
            standard[name] = np.transpose(own)[:, sets[name]]
        return self.model.variables.with_effects(values, standard)

    def _standard_of_a_new_group(self, name: str, place: int, its_set: int) -> Array:
        if (key := new_group_key(name, -1 - its_set)) in self._table:
            return self.value(key).ravel()
        if NEW_GROUP not in self._table:
            return np.zeros(math.prod(self.shape))
        # The fractional parts of very different multiples of one uniform draw are nearly
        # independent.
        multiple = 1 + 7919 * (13 * place + its_set) ** 2
        return special.ndtri((self.value(NEW_GROUP).ravel() * multiple) % 1)

    def new_levels(self, rows: Rows) -> list[tuple[str, int]]:
        """Return a name and a negative level for each independent effect of the new groups."""
        observed = self.model.contents.lifetimes[next(iter(rows.designs))]
        names = dict.fromkeys(name for each in observed.plan(rows) for name in each.new)
        sets = observed.covariates.sets
        return [(name, -1 - k) for name in names for k in range(sets[name].max() + 1)]

    def levels_in(self, rows: Sequence[Rows]) -> list[tuple[str, int]]:
        variables, used = self.model.variables, set()
        every = [(name, i) for name in variables.effects for i in range(variables.size_of(name))]
        for own in rows:
            observed = self.model.contents.lifetimes[next(iter(own.designs))]
            plan = [each for each in observed.plan(own) if len(each.new) < len(variables.effects)]
            used |= set(self.new_levels(own))
            for each in plan:

                def of_rows(values: Values, each: Any = each, observed: Any = observed) -> Any:
                    return observed.covariates.parameters(values, [each])

                depends = dependence(variables, of_rows, self.variables(), len(each.rows))
                known = (every[i] for i in np.flatnonzero(np.diff(depends.indptr)))
                used |= {(name, level) for name, level in known if name not in each.new}
        return sorted(used)

    # Distributions.

    @property
    def _observed(self) -> ObservedLifetimes:
        assert self.model.observed is not None
        return self.model.observed

    @numeric
    def predictors(self, rows: Rows) -> dict[str, Array]:
        """Return the family's parameters at each design row, in place of a last axis of 1."""
        found = self._observed.parameters(self.variables(), rows, self._of_new_groups)
        size, leading = math.prod(self.shape), self.shape[:-1]
        return {
            name: np.broadcast_to(each, (size, each.shape[1])).reshape(*leading, -1)
            for name, each in found.items()
        }

    @numeric
    def on(self, rows: Rows) -> LogTimeLaw:
        return super().on(rows)

    def of_rows(self, covariates: pd.DataFrame | None) -> Callable[[Any, RowIndex], LogTimeLaw]:
        if self.covariates or covariates is None or not {*self.model.settable} & {*covariates}:
            return super().of_rows(covariates)
        every = self.model.rows(covariates)
        return lambda index, rows: self[index].on(every.take(rows)).map(np.asarray)

    def is_defined(self, rows: Rows) -> Array:
        """Return whether each of a column of values gives all these rows a distribution."""
        parts = blocks(self.shape[0], _VALUES_AT_ONCE // max(rows.size, 1))
        return np.concatenate([self[k].predictors(rows)[IS_VALID].all(axis=1) for k in parts])

    def check_defined(self, rows: Rows) -> None:
        step = math.prod(self.shape) * rows.size // _MOST_VALUES_CHECKED + 1
        is_valid = self.map(np.ravel)[::step, None].is_defined(rows)
        if is_valid.all():
            return
        where = (
            f"in {1 - is_valid.mean():.1%} of the draws" if len(is_valid) > 1 else "as estimated"
        )
        raise ValueError(
            f"At these conditions the model gives no distribution {where}: a parameter of "
            f"{self.family.alias} is outside its range, or is not a number. Ask at other "
            "conditions, or write the model so that it is defined there."
        )

    @lazy
    @numeric
    def typical(self) -> LogTimeLaw:
        """The distribution whose parameters are the means of the rows', on their link scales."""
        if self.model.observed is None:
            return self._finished(LogTimeLaw(self.model.family, NUMPY, {}, np.zeros(self.shape)))
        rows, weights = self._observed.rows_to_average
        column = self.map(lambda index: np.reshape(index, (-1, 1)))
        parts = []
        for block in blocks(column.shape[0], _VALUES_AT_ONCE // max(rows.size, 1)):
            law = self.model.law(column[block].predictors(rows))
            parts.append(_mean_of(law, weights).map(np.ravel))
        shapes = {k: np.concatenate([law.shapes[k] for law in parts]) for k in parts[0].shapes}
        log_scale = np.concatenate([law.log_scale for law in parts])
        mean = LogTimeLaw(self.model.family, NUMPY, shapes, log_scale)
        return self._finished(mean.map(lambda values: values.reshape(self.shape)))


def _mean_of(law: LogTimeLaw, weights: Array) -> LogTimeLaw:
    """Return a column of typical distributions, from one that has a column for each row."""
    if law.shape[1] == 1:
        return law
    law, family = law.map(np.asarray), law.family

    def mean(values: Array, domain: Domain) -> Array:
        on_link = link(NUMPY, domain, values) @ weights[:, None]
        return np.where(
            np.ptp(values, axis=1, keepdims=True) > 0, linked(NUMPY, domain, on_link), values[:, :1]
        )

    leaves = {}
    for prefix, leaf in family.leaf_laws(law).items():
        shapes = {k: mean(values, leaf.family.domains[k]) for k, values in leaf.shapes.items()}
        if leaf.family.placing:
            leaves[prefix] = LogTimeLaw(
                leaf.family, NUMPY, shapes, leaf.log_scale @ weights[:, None]
            )
        elif leaf.family.has_known_shapes:
            log_median = leaf.log_median() @ weights[:, None]
            leaves[prefix] = leaf.family.law_through(NUMPY, shapes, log_median, None)
        else:
            leaves[prefix] = LogTimeLaw(leaf.family, NUMPY, shapes, leaf.log_scale[:, :1])
    extras = {k: mean(law.shapes[k], family.domains[k]) for k in family.extras if k != THRESHOLD}
    if THRESHOLD in family.extras:
        extras[THRESHOLD] = mean(np.exp(family.log_start(law)), POSITIVE)
    return family.assemble(leaves, extras)


@gathered.register
def _gathered(model: OwnModel, size: int, parts: Iterable[tuple[Array, LogTimeLaw]]) -> LogTimeLaw:
    variables = model.variables
    names = [*(rv.name for rv in variables.parameters), *variables.effects]
    table = {name: np.full((size, variables.size_of(name)), np.nan) for name in names}
    table |= {name + _STANDARD: table[name].copy() for name in variables.effects}
    for places, law in parts:
        assert isinstance(law, OwnValues)
        for name, column in table.items():
            column[places] = Coefficients.value(law, name)
    # A replicate's effects are those of its own groups, and say nothing about the data's.
    return OwnValues(model, table, np.arange(size))


@population.register
@numeric
def _population(law: OwnValues, rows: Rows, weights: Array, may_merge: bool) -> LogTimeLaw:
    """Return a column of mixtures over the rows, and over the effects of any new groups."""
    levels, size = law.new_levels(rows), law.shape[0]
    nodes = trapezoidal_nodes(*_spreads_and_strides(law, rows, levels)) if levels else {}
    grids = [each.ravel() for each in np.meshgrid(*nodes.values(), indexing="ij")]
    chances = np.exp(-sum((grid**2 for grid in grids), np.zeros(1)) / 2)
    at_nodes = law.map(lambda index: np.broadcast_to(index[:, None], (size, len(chances), 1)))
    for label, grid in zip(nodes, grids, strict=True):
        name, level = next(each for each in levels if _label(*each) == label)
        standard = np.broadcast_to(grid[:, None], at_nodes.shape)
        at_nodes = at_nodes.with_a_new_group(name, level, standard)
    shares = np.outer(chances / chances.sum(), weights)
    members = at_nodes.on(rows).map(
        lambda each: np.broadcast_to(each, (size, *shares.shape)).reshape(size, -1)
    )
    return population_of(members, shares.reshape(1, -1))


def _label(name: str, level: int) -> str:
    return name if level == -1 else f"{name} ({-level})"


def _spreads_and_strides(
    law: OwnValues, rows: Rows, levels: list[tuple[str, int]]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return how far each effect moves some rows' quartiles, and how far is a considerable move."""
    some = Rows(rows.when_new)
    some = some.take(np.unique(np.linspace(0, some.size - 1, 5).astype(int)))

    def quartiles(values: OwnValues) -> Array:
        shape = law.shape[0], some.size
        each = values.on(some).map(lambda own: np.broadcast_to(own, shape).reshape(-1, 1))
        return quartiles_of(each)

    finer = _FINER_FOR_A_THRESHOLD if THRESHOLD in law.family.extras else 1
    stride = stride_in_log_time(quartiles(law)).reshape(law.shape[0], -1) / finer
    spreads = {}
    for name, level in levels:
        ahead, behind = (
            quartiles(law.with_a_new_group(name, level, np.full(law.shape, z))) for z in (0.5, -0.5)
        )
        spreads[_label(name, level)] = np.abs(ahead - behind).max(axis=1).reshape(stride.shape)
    return spreads, dict.fromkeys(spreads, stride)
