"""A model with formulas, and with its coefficients set."""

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
"""A uniform draw for each law, from which the effects of groups outside the data follow."""


@dataclass(eq=False, repr=False)
class Coefficients(LogTimeLaw):
    """An array of regressions. As a law, each is that of a unit with the mean of every term."""

    model: Model
    _table: Values
    """A row for each law: each effect's coefficients, and the scalars and random effects."""
    _index: Array
    _shift: ArrayOrFloat = 0.0
    _changes: tuple[Callable[[LogTimeLaw], LogTimeLaw], ...] = ()

    xp = NUMPY

    @classmethod
    def of(cls, model: Model, values: Values) -> "Coefficients":
        """From the values by name. Those of a random effect have a last axis of their own."""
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
            # A hazard's multiplier is 1 at the mean of every term.
            table[parameter] = np.c_[-own @ effect.design.mean[1:], own] if hidden else own
        return cls(model, table, np.arange(math.prod(shape)).reshape(shape))

    def __getitem__(self, index: Any) -> "Coefficients":
        return replace(self, _index=np.asarray(self._index)[index])

    def value(self, name: str) -> Array:
        """A scalar; or along a new last axis, a random effect or a parameter's coefficients."""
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
        change(self.map(np.ravel)[:1].typical)  # So that a mistake shows at once.
        return replace(self, _changes=(*self._changes, change))

    def shifted(self, log_unit: ArrayOrFloat) -> "Coefficients":
        """Moves the laws, and leaves ``parameters`` in the data's own unit."""
        return replace(self, _shift=self._shift + log_unit)

    def parameters(self) -> dict[str, Array]:
        model = self.model
        values = {name: self.value(name) for name in (*model.scalars, *model.spreads)}
        for parameter, effect in model.effects.items():
            values |= zip(effect.names, np.moveaxis(self.value(parameter), -1, 0), strict=True)
        return {name: values[name] for name in model.names}

    def linear(self, rows: Rows) -> dict[str, Array]:
        """The scalars and linear predictors, with the rows in place of a last axis of 1."""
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
        # Different multiples of one uniform draw are, in their fractions, all but independent.
        uniform = (self.value(NEW_GROUP) * levels) % 1
        return np.where(levels >= 0, known, self.value(f"{name}_sigma") * special.ndtri(uniform))

    def on(self, rows: Rows, in_order: bool = False) -> LogTimeLaw:
        """Each row's law, in place of these laws' last axis of 1."""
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
    """A model's laws, from those at the mean covariates and the values of its effects."""
    return Coefficients.of(model, model.completed(typical, values)) if model.effects else typical


def as_coefficients(model: Model, law: LogTimeLaw) -> LogTimeLaw:
    """Plain laws under the names of a model whose formulas, if it has any, are all ``"1"``."""
    return laws_of(model, law, dict.fromkeys(map(slopes_at_mean, model.effects), np.zeros(())))


def values_of(law: LogTimeLaw, names: Iterable[str]) -> dict[str, Array]:
    """Some of a model's ``names`` or variables, or any other parameters of the law at the mean."""
    known = law.parameters()
    return {
        name: known[name] if name in known else value_of(law, plain_name(name)) for name in names
    }


def linear_value(law: LogTimeLaw, name: str) -> Array:
    """A coefficient, or a parameter of the law at the mean on its link's scale."""
    if isinstance(law, Coefficients):
        for parameter, effect in law.model.effects.items():
            if name in effect.names:
                return law.value(parameter)[..., effect.names.index(name)]
        if name in law.model.spreads:
            return np.log(law.value(name))
    return on_link(law, plain_name(name))
