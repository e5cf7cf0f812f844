"""A regression with its coefficients set."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..laws.backend import NUMPY, Array
from ..laws.family import LogTimeLaw, Values
from ..laws.tails import lazy
from .regression import Regression, Rows

NEW_GROUP = "new group"
"""A uniform draw for each law, from which the effects of groups outside the data follow."""


@dataclass(frozen=True)
class _Table:
    """A row for each law."""

    coefficients: Mapping[str, Array]
    """By parameter, with a column for each coefficient."""
    others: Mapping[str, Array]
    """The scalars, and each group term's spread and effects."""


class Coefficients(LogTimeLaw):
    """An array of regressions. As a law, each is that of a unit with the mean of every term."""

    xp = NUMPY

    def __init__(
        self, regression: Regression, table: _Table, index: Array, shift: float = 0.0
    ) -> None:
        self.regression, self.family, self.covariates = (
            regression,
            regression.family,
            regression.covariates,
        )
        self._table, self._index, self._shift = table, index, shift

    @classmethod
    def of(cls, regression: Regression, coefficients: Values, others: Values) -> "Coefficients":
        """Coefficients by parameter, and group effects, have a last axis of their own."""
        own = {*coefficients, *regression.groups}
        given = {k: np.asarray(v) for k, v in {**coefficients, **others}.items()}
        shape = np.broadcast_shapes(
            *(v.shape[: -1 if k in own else None] for k, v in given.items())
        )

        def flat(name: str) -> Array:
            last = given[name].shape[-1:] if name in own else ()
            return np.broadcast_to(given[name], (*shape, *last)).reshape(-1, *last)

        table = _Table({k: flat(k) for k in coefficients}, {k: flat(k) for k in others})
        return cls(regression, table, np.arange(math.prod(shape)).reshape(shape))

    @classmethod
    def named(cls, regression: Regression, values: Values) -> "Coefficients":
        parts = regression.predictors.items()
        stacked = {
            k: np.stack(np.broadcast_arrays(*(values[name] for name in v.names)), -1)
            for k, v in parts
        }
        names = (*regression.scalars, *regression.spreads, *regression.groups, NEW_GROUP)
        return cls.of(regression, stacked, {name: values[name] for name in names if name in values})

    def of_parameter(self, parameter: str) -> Array:
        """Its coefficients, along a new last axis."""
        return self._table.coefficients[parameter][self._index]

    def other(self, name: str) -> Array:
        return self._table.others[name][self._index]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self._index)

    @lazy
    def typical(self) -> LogTimeLaw:
        regression = self.regression
        values = {k: self.of_parameter(k) @ v.design.mean for k, v in regression.predictors.items()}
        return regression.law(values | {k: self.other(k) for k in regression.scalars}).shifted(
            self._shift
        )

    @lazy
    def shapes(self) -> Values:
        return self.typical.shapes

    @lazy
    def log_scale(self) -> Array:
        return self.typical.log_scale

    def map(self, change: Callable[[Array], Array]) -> "Coefficients":
        return Coefficients(
            self.regression, self._table, change(np.asarray(self._index)), self._shift
        )

    def shifted(self, log_unit: Array) -> "Coefficients":
        """Moves the laws, and leaves ``parameters`` in the data's own unit."""
        return Coefficients(self.regression, self._table, self._index, self._shift + log_unit)

    def parameters(self) -> dict[str, Array]:
        regression = self.regression
        values = {name: self.other(name) for name in (*regression.scalars, *regression.spreads)}
        for parameter, part in regression.predictors.items():
            values |= zip(part.names, np.moveaxis(self.of_parameter(parameter), -1, 0), strict=True)
        return {name: values[name] for name in regression.names}

    def values(self, also: Iterable[str] = ()) -> dict[str, Array]:
        return self.parameters()

    def log_of(self, name: str) -> Array:
        return np.log(self.other(name))

    def linear(self, rows: Rows) -> dict[str, Array]:
        """The scalars and linear predictors, with the rows in place of these laws' last axis of
        1.
        """
        values = {name: self.other(name) for name in self.regression.scalars}
        for parameter, part in self.regression.predictors.items():
            total = self.of_parameter(parameter)[..., 0, :] @ rows[parameter].matrix.T
            for name, (levels, by) in zip(part.groups, rows[parameter].groups, strict=True):
                total = total + by * self._effects(name, levels)
            values[parameter] = total
        return values

    def _effects(self, name: str, levels: Array) -> Array:
        known = self._table.others[name][self._index, levels.clip(min=0)]
        if (levels >= 0).all():
            return known
        # Different multiples of one uniform draw are, in their fractions, all but independent.
        uniform = (self.other(NEW_GROUP) * levels) % 1
        return np.where(levels >= 0, known, self.other(f"{name}_sigma") * special.ndtri(uniform))

    def on(self, rows: Rows) -> LogTimeLaw:
        """Each row's law, in place of these laws' last axis of 1."""
        return self.regression.law(self.linear(rows)).shifted(self._shift)

    def of_rows(self, covariates: Any) -> Callable[[Any, Array], LogTimeLaw]:
        every = self.regression.rows(covariates) if self.covariates else None
        if every is None:
            return lambda index, rows: self[index].typical
        return lambda index, rows: self[index].on(take(every, rows))


def take(rows: Rows, chosen: Any) -> Rows:
    return {name: each[chosen] for name, each in rows.items()}
