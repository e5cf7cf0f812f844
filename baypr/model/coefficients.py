"""A regression model with values for its coefficients, which gives each row a distribution."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce, singledispatch
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import NUMPY
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.tails import lazy
from .design import RowIndex
from .parameters import on_link, value_of
from .rows import Rows
from .specification import Model, plain_name, slopes_at_mean

NEW_GROUP = "new group"
"""The key of a uniform draw, one per regression, that sets the random effects of new groups."""


@dataclass(eq=False, repr=False)
class Coefficients(LogTimeLaw):
    """An array of regressions that share a model, such as one for each posterior draw.

    Used as a distribution, each is that of a unit with every term at its mean.
    """

    model: Model
    _table: Values
    """The coefficients, scalar parameters and random effects, with a row for each regression."""
    _index: Array
    _shift: ArrayOrFloat = 0.0
    _changes: tuple[Callable[[LogTimeLaw], LogTimeLaw], ...] = ()
    has_effects: bool = False
    """Whether a marginal likelihood has given the random effects their values."""

    xp = NUMPY

    @classmethod
    def of(cls, model: Model, values: Values) -> "Coefficients":
        """Build the regressions from named values. A random effect's last axis is its levels."""
        names = [*model.scalars, *model.spreads, *[NEW_GROUP] * (NEW_GROUP in values)]
        shape = np.broadcast_shapes(
            *(np.shape(values[k]) for k in (*names, *model.names)),
            *(np.shape(values[k])[:-1] for k in model.groups),
        )

        def flat(name: str, *last: int) -> Array:
            full = np.empty((*shape, *last))
            full[...] = values[name]
            return full.reshape(-1, *last)

        table = {name: flat(name) for name in names}
        table |= {name: flat(name, len(group.levels)) for name, group in model.groups.items()}
        for parameter, effect in model.effects.items():
            size = len(effect.free_names), math.prod(shape)
            own = np.reshape([flat(k) for k in effect.free_names], size).T
            if effect.is_a_multiplier:
                # The intercept is implied: the multiplier is 1 at the mean of every term.
                own = np.c_[-own @ effect.design.mean[1:], own]
            table[parameter] = own
        return cls(model, table, np.arange(math.prod(shape)).reshape(shape))

    @classmethod
    def without_random_effects(cls, model: Model, values: Values) -> "Coefficients":
        """Build the regressions as ``of`` does, with any random effects and their spreads at 0."""
        zeros = {name: np.zeros(len(group.levels)) for name, group in model.groups.items()}
        return cls.of(model, {**values, **zeros, **dict.fromkeys(model.spreads, np.zeros(()))})

    def with_values(self, values: Values) -> Self:
        """Return these regressions with some values replaced, given in the shape of ``value``."""
        index = np.ravel(self._index)
        table = {name: column[index] for name, column in self._table.items()}
        for name, given in values.items():
            table[name] = given.reshape(index.size, *given.shape[len(self.shape) :])
        return replace(self, _table=table, _index=np.arange(index.size).reshape(self.shape))

    def standardised(self, name: str) -> Array:
        """Return a random effect divided by its standard deviation, or 0 where that is 0."""
        spread = self.value(f"{name}_sigma")[..., None]
        return self.value(name) / np.where(spread > 0, spread, 1.0)

    def with_standardised(self, effects: Values) -> Self:
        """Return these regressions with some random effects set from standard normal values."""
        spreads = {name: self.value(f"{name}_sigma")[..., None] for name in effects}
        return self.with_values({name: spreads[name] * effects[name] for name in effects})

    def with_a_new_group(self, name: str, level: int, standard: Array) -> Self:
        """Return these regressions with a stated effect for the new group of a negative index."""
        effect = self.value(f"{name}_sigma") * standard
        return self.with_values({new_group_key(name, level): effect})

    def levels_in(self, rows: Sequence[Rows]) -> list[tuple[str, int]]:
        """Return each random effect's name with each of its levels that these rows use."""
        used = set()
        for each in rows:
            columns = [level for design in each.designs.values() for level, _ in design.groups]
            for name, levels in zip(self.model.groups, columns, strict=True):
                used |= {(name, level) for level in np.unique(levels).tolist()}
        return sorted(used)

    def linear_value(self, name: str) -> Array:
        for parameter, effect in self.model.effects.items():
            if name in effect.names:
                return self.value(parameter)[..., effect.names.index(name)]
        if name in self.model.spreads:
            return np.log(self.value(name))
        return on_link(self, plain_name(name))

    def check_defined(self, rows: Rows) -> None:
        """Raise an error if these rows have no distribution, as a constraint fails there."""
        if self.model.constrained_rows is None:
            return
        predictors = self.map(lambda index: np.reshape(index, (-1, 1))).common_predictors(rows)
        shapes = self.model.shapes_from(predictors, NUMPY)
        for words, holds in self.model.family.constraints_met(NUMPY, shapes).items():
            if not holds.all():
                which = f" in {1 - holds.all(axis=1).mean():.2%} of the draws" if self.shape else ""
                raise ValueError(
                    f"At these conditions the coefficients do not give {words}{which}. That is "
                    "assured only within the range of the data's covariates. Ask about conditions "
                    "within it, or move the terms to a plain formula or the one for 'hazard'."
                )

    def __getitem__(self, index: Any) -> Self:
        return replace(self, _index=np.asarray(self._index)[index])

    def value(self, name: str) -> Array:
        """Return a scalar parameter, a random effect, or the coefficients of a parameter.

        The levels of a random effect, or the coefficients, lie along a new last axis.
        """
        return self._table[name][self._index]

    @property
    def covariates(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.model.covariates

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self._index)

    def _finished(self, law: LogTimeLaw) -> LogTimeLaw:
        return reduce(lambda each, change: change(each), self._changes, law.shifted(self._shift))

    @lazy
    def typical(self) -> LogTimeLaw:
        means = {k: self.value(k) @ v.design.mean for k, v in self.model.effects.items()}
        scalars = {name: self.value(name) for name in self.model.scalars}
        return self._finished(self.model.law(means | scalars))

    @lazy
    def family(self) -> Family:
        return self.typical.family if self._changes else self.model.row_family

    @lazy
    def shapes(self) -> Values:
        return self.typical.shapes

    @lazy
    def log_scale(self) -> Array:
        return np.broadcast_to(self.typical.log_scale, self.shape)

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, _index=change(np.asarray(self._index)))

    def changed(self, change: Callable[[LogTimeLaw], LogTimeLaw]) -> "Coefficients":
        # Try the change on one regression, so that an invalid change raises at once.
        change(self.map(np.ravel)[:1].typical)
        return replace(self, _changes=(*self._changes, change))

    def shifted(self, log_unit: ArrayOrFloat) -> "Coefficients":
        """Rescale time in the distributions, but leave ``parameters`` in the data's own unit."""
        return replace(self, _shift=self._shift + log_unit)

    def with_shapes(self, shapes: Values) -> "Coefficients":
        return self.with_values(
            {k: np.asarray(shapes[k]) for k in self.model.scalars if k in shapes}
        )

    def values(self, also: Iterable[str] = ()) -> dict[str, Array]:
        """Return the coefficients and parameters, and the B-lives at the mean in ``also``."""
        return values_of(self, [*self.model.names, *also])

    def arguments(self) -> dict[str, Array]:
        return self.typical.arguments()

    def parameters(self) -> dict[str, Array]:
        model = self.model
        values = {name: self.value(name) for name in (*model.scalars, *model.spreads)}
        for parameter, effect in model.effects.items():
            values |= zip(effect.names, np.moveaxis(self.value(parameter), -1, 0), strict=True)
        return {name: values[name] for name in model.names}

    def common_predictors(self, rows: Rows) -> dict[str, Array]:
        """Return the scalar parameters, and the rows' linear predictors without random effects.

        The regressions must have a last axis of length 1, which the design rows replace.
        """
        values = {name: self.value(name) for name in self.model.scalars}
        for parameter, effect in self.model.effects.items():
            own = self.value(parameter)
            matrix = rows.designs[parameter].matrix
            values[parameter] = own[..., 0, :] @ matrix.T if effect.varies else own[..., 0]
        return values

    def predictors(self, rows: Rows) -> dict[str, Array]:
        """Return the ``common_predictors`` with the random effects added."""
        values = self.common_predictors(rows)
        for parameter, effect in self.model.effects.items():
            for name, (levels, by) in zip(
                effect.groups, rows.designs[parameter].groups, strict=True
            ):
                values[parameter] = values[parameter] + by * self._random_effects(name, levels)
        return values

    def _random_effects(self, name: str, levels: Array) -> Array:
        effects = self._table[name][self._index, levels.clip(min=0)]
        for level in np.unique(levels[levels < 0]).tolist():
            effects = np.where(levels == level, self._of_a_new_group(name, level), effects)
        return effects

    def _of_a_new_group(self, name: str, level: int) -> ArrayOrFloat:
        if (key := new_group_key(name, level)) in self._table:
            return self.value(key)
        if NEW_GROUP not in self._table:
            return 0.0
        # The fractional parts of different multiples of one uniform draw are nearly independent, so
        # one draw serves for all new groups.
        uniform = (self.value(NEW_GROUP) * level) % 1
        return self.value(f"{name}_sigma") * special.ndtri(uniform)

    def over_new_groups(self, rows: Rows) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return the ``predictors``' means over new groups, and their standard deviations.

        A parameter has a standard deviation only if some row's group is new.
        """
        means, spreads = self.common_predictors(rows), dict[str, Array]()
        for parameter, effect in self.model.effects.items():
            columns = rows.designs[parameter].groups
            for name, (levels, by) in zip(effect.groups, columns, strict=True):
                is_new = levels < 0
                if not is_new.all():
                    known = self._table[name][self._index, levels.clip(min=0)]
                    means[parameter] = means[parameter] + by * np.where(is_new, 0.0, known)
                if is_new.any():
                    own = self.value(f"{name}_sigma") * by * is_new
                    is_first = parameter not in spreads
                    spreads[parameter] = own if is_first else np.hypot(spreads[parameter], own)
        return means, spreads

    def on(self, rows: Rows) -> LogTimeLaw:
        return self.from_predictors(self.predictors(rows), rows)

    def from_predictors(self, predictors: Values, rows: Rows) -> LogTimeLaw:
        law = self._finished(rows.lives(self.model.law(predictors)))
        law.log_scale = np.broadcast_to(law.log_scale, law.shape)
        return law

    def of_rows(self, covariates: pd.DataFrame | None) -> Callable[[Any, RowIndex], LogTimeLaw]:
        if not self.covariates:
            return lambda index, rows: self[index].typical.map(np.asarray)
        every = self.model.rows(covariates)
        return lambda index, rows: self[index].on(every.take(rows))

    def given(self, conditions: pd.DataFrame | None) -> LogTimeLaw:
        return self[..., None].of_rows(conditions)(..., [0])[..., 0]


def new_group_key(name: str, level: int) -> str:
    """Return the key of a stated random effect, for the new group with this negative index."""
    return f"{name} of {NEW_GROUP} {level}"


def models_of(laws: Iterable[LogTimeLaw]) -> list[Model]:
    """Return the model of each of these distributions that is a regression."""
    return [law.model for law in laws if isinstance(law, Coefficients)]


def is_as_fitted(law: LogTimeLaw) -> bool:
    """Return whether a regression still has its model's family, with no failure mode removed."""
    return not isinstance(law, Coefficients) or law.family == law.model.row_family


def effect_values(law: LogTimeLaw, name: str) -> Array:
    """Return a regression's random effect or its spread, or a parameter's coefficients."""
    assert isinstance(law, Coefficients)
    return law.value(name)


def standardised(law: LogTimeLaw, name: str) -> Array:
    """Return a random effect divided by its standard deviation, or 0 where that is 0."""
    assert isinstance(law, Coefficients)
    return law.standardised(name)


def with_new_groups(law: LogTimeLaw, size: int, rng: np.random.Generator) -> LogTimeLaw:
    """Return one distribution as a column, of ``size`` draws if it has random effects to draw."""
    if not (isinstance(law, Coefficients) and law.model.groups):
        return law.map(lambda values: np.reshape(values, (1, 1)))
    column = law.map(lambda index: np.full((size, 1), index))
    drawn = {}
    for name, group in law.model.groups.items():
        drawn[name] = rng.standard_normal((size, 1, len(group.levels)))
    return column.with_standardised(drawn)


@singledispatch
def gathered(model: Model, size: int, parts: Iterable[tuple[Array, LogTimeLaw]]) -> LogTimeLaw:
    """Return ``size`` distributions from pairs of positions and distributions. The rest are NaN."""
    family, log_scale = model.family, np.full(size, np.nan)
    names = (*model.names, *model.scalars) if model.effects else family.shapes
    values = {name: log_scale.copy() for name in names}
    values |= {k: np.full((size, len(v.levels)), np.nan) for k, v in model.groups.items()}
    for places, law in parts:
        if isinstance(law, Coefficients):
            own = law.parameters() | {k: law.value(k) for k in (*model.groups, *model.scalars)}
        else:
            own, log_scale[places] = dict(law.shapes), law.log_scale
        for name, column in values.items():
            column[places] = own[name]
    if model.effects:
        return Coefficients.of(model, values)
    return LogTimeLaw(family, NUMPY, values, log_scale)


def joined_laws(model: Model, laws: Sequence[LogTimeLaw]) -> LogTimeLaw:
    """Return single distributions as one array of them."""
    return gathered(model, len(laws), ((np.array(i), law) for i, law in enumerate(laws)))


def laws_of(model: Model, typical: LogTimeLaw, values: Values) -> LogTimeLaw:
    """Return a model's distributions, given those at the mean and the values of its effects."""
    return Coefficients.of(model, model.completed(typical, values)) if model.effects else typical


def under_model(model: Model, law: LogTimeLaw) -> LogTimeLaw:
    """Return the same values, as those of another observed variable's ``model``."""
    assert isinstance(law, Coefficients)
    return law if law.model is model else replace(law, model=model)


def under_model_names(model: Model, law: LogTimeLaw) -> LogTimeLaw:
    """Return distributions under the model's names, which differ if a formula is just ``"1"``."""
    if isinstance(law, Coefficients):
        return law
    return laws_of(model, law, dict.fromkeys(map(slopes_at_mean, model.effects), np.zeros(())))


def values_of(law: LogTimeLaw, names: Iterable[str]) -> dict[str, Array]:
    """Return the values of the named parameters or coefficients.

    A name may be among the model's ``names`` or variables, or be any other parameter of the
    distribution at the mean.
    """
    known = law.parameters()
    return {
        name: known[name] if name in known else value_of(law, plain_name(name)) for name in names
    }


def linear_value(law: LogTimeLaw, name: str) -> Array:
    """Return a coefficient, or a parameter of the distribution at the mean on its link scale."""
    if isinstance(law, Coefficients):
        return law.linear_value(name)
    return on_link(law, plain_name(name))
