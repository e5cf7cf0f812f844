"""A regression model with values for its coefficients, which gives each row a distribution."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import NUMPY
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.tails import lazy
from .design import RowIndex
from .parameters import on_link, value_of
from .specification import Model, Rows, plain_name, slopes_at_mean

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
            return np.broadcast_to(values[name], (*shape, *last)).reshape(-1, *last)

        table = {name: flat(name) for name in names}
        table |= {name: flat(name, len(group.levels)) for name, group in model.groups.items()}
        for parameter, effect in model.effects.items():
            hidden = parameter in model.hazards
            own = np.reshape([flat(k) for k in effect.names[hidden:]], (-1, math.prod(shape))).T
            # The intercept is implied: the hazard's multiplier is 1 at the mean of every term.
            table[parameter] = np.c_[-own @ effect.design.mean[1:], own] if hidden else own
        return cls(model, table, np.arange(math.prod(shape)).reshape(shape))

    def __getitem__(self, index: Any) -> "Coefficients":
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

    def _law(self, values: Values, in_order: bool = False) -> LogTimeLaw:
        law = self.model.law(values, in_order=in_order).shifted(self._shift)
        return reduce(lambda each, change: change(each), self._changes, law)

    @lazy
    def typical(self) -> LogTimeLaw:
        means = {k: self.value(k) @ v.design.mean for k, v in self.model.effects.items()}
        return self._law(means | {name: self.value(name) for name in self.model.scalars})

    @lazy
    def family(self) -> Family:
        return self.typical.family if self._changes else self.model.row_family

    @lazy
    def shapes(self) -> Values:
        return self.typical.shapes

    @lazy
    def log_scale(self) -> Array:
        return np.broadcast_to(self.typical.log_scale, self.shape)

    def map(self, change: Callable[[Array], Array]) -> "Coefficients":
        return replace(self, _index=change(np.asarray(self._index)))

    def changed(self, change: Callable[[LogTimeLaw], LogTimeLaw]) -> "Coefficients":
        # Try the change on one regression, so that an invalid change raises at once.
        change(self.map(np.ravel)[:1].typical)
        return replace(self, _changes=(*self._changes, change))

    def shifted(self, log_unit: ArrayOrFloat) -> "Coefficients":
        """Rescale time in the distributions, but leave ``parameters`` in the data's own unit."""
        return replace(self, _shift=self._shift + log_unit)

    def parameters(self) -> dict[str, Array]:
        model = self.model
        values = {name: self.value(name) for name in (*model.scalars, *model.spreads)}
        for parameter, effect in model.effects.items():
            values |= zip(effect.names, np.moveaxis(self.value(parameter), -1, 0), strict=True)
        return {name: values[name] for name in model.names}

    def linear(self, rows: Rows) -> dict[str, Array]:
        """Return the scalar parameters, and the linear predictors of the given rows.

        The regressions must have a last axis of length 1, which the rows replace.
        """
        values = {name: self.value(name) for name in self.model.scalars}
        for key, own in rows.items():
            if (effect := self.model.effect_at(key)) is None:
                values[key] = own.matrix[:, 0]
                continue
            total = self.value(effect.parameter)
            total = total[..., 0, :] @ own.matrix.T if effect.varies else total[..., 0]
            for name, (levels, by) in zip(effect.groups, own.groups, strict=True):
                total = total + by * self._random_effects(name, levels)
            values[key] = total
        return values

    def _random_effects(self, name: str, levels: Array) -> Array:
        known = self._table[name][self._index, levels.clip(min=0)]
        if (levels >= 0).all():
            return known
        # The fractional parts of different multiples of one uniform draw are nearly independent, so
        # one draw serves for all new groups.
        uniform = (self.value(NEW_GROUP) * levels) % 1
        return np.where(levels >= 0, known, self.value(f"{name}_sigma") * special.ndtri(uniform))

    def on(self, rows: Rows, in_order: bool = False) -> LogTimeLaw:
        """Return each row's distribution. The rows replace a last axis of length 1."""
        law = self._law(self.linear(rows), in_order)
        law.log_scale = np.broadcast_to(law.log_scale, law.shape)
        return law

    def of_rows(self, covariates: pd.DataFrame | None) -> Callable[[Any, RowIndex], LogTimeLaw]:
        if not self.covariates:
            return lambda index, rows: self[index].typical.map(np.asarray)
        every = self.model.rows(covariates)
        return lambda index, rows: self[index].on(take(every, rows))


def take(rows: Rows, chosen: RowIndex) -> Rows:
    return {name: each[chosen] for name, each in rows.items()}


def laws_of(model: Model, typical: LogTimeLaw, values: Values) -> LogTimeLaw:
    """Return a model's distributions, given those at the mean and the values of its effects."""
    return Coefficients.of(model, model.completed(typical, values)) if model.effects else typical


def as_coefficients(model: Model, law: LogTimeLaw) -> LogTimeLaw:
    """Return distributions without covariates under the parameter names of ``model``.

    The model's formulas, if it has any, must all be ``"1"``.
    """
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
        for parameter, effect in law.model.effects.items():
            if name in effect.names:
                return law.value(parameter)[..., effect.names.index(name)]
        if name in law.model.spreads:
            return np.log(law.value(name))
    return on_link(law, plain_name(name))
