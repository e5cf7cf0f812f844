"""The targets of regressions and of composites, and the target that any name stands for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ...laws.backend import Array
from ...laws.family import LogTimeLaw
from ...laws.parameters import Domain
from ...model.coordinates import unconstrain
from ...model.regression import Rows
from ..search.composite import CompositeSpace
from ..search.objective import LOG_SCALE_LIMIT
from ..search.regression import Pin, RegressionSpace
from .targets import Quantile, ScaleParameter, Shape, Target


@dataclass
class LeafScale(ScaleParameter):
    """The scale of one of a composite's leaves."""

    prefix: str

    def of(self, law: Any) -> Array:
        return law.family.leaf_laws(law)[self.prefix].log_scale

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        return np.abs(self.of(law)) > 0.96 * LOG_SCALE_LIMIT

    def hold(self, space: Any, working: Array) -> Any:
        return space.holding_time(self.prefix, working)


@dataclass
class LeafMedian(Quantile):
    prefix: str

    def of(self, law: Any) -> Array:
        return law.family.leaf_laws(law)[self.prefix].log_median()

    def hold(self, space: Any, working: Array) -> Any:
        return (
            space.located_by(self.of, working)
            if space.scale_is_free and "threshold" not in space.family.extras
            else None
        )


@dataclass
class Threshold(Shape):
    """Its ``domain`` runs from 0 to the first failure."""

    centre: float

    def __post_init__(self) -> None:
        self.limits = (-36.0, 18.0)

    def of(self, law: LogTimeLaw) -> Array:
        value = np.exp(law.family.log_start(law) + self.centre)
        return unconstrain(value, 0.0, self.domain.upper, inside=False).clip(*self.limits)

    def natural(self, working: Array) -> Array:
        return self.domain.upper * np.where(working > -36, special.expit(working), 0.0)

    def value(self, law: LogTimeLaw) -> Array:
        return np.exp(law.family.log_start(law) + self.centre)

    def hold(self, space: Any, working: Array) -> Any:
        return space.holding_time("threshold", np.log(self.natural(working)) - self.centre)


@dataclass
class Contrast(Target):
    """A weighted sum of one parameter's coefficients, worked in steps of ``unit`` from
    ``origin``.
    """

    name: str
    parameter: str
    weights: Array
    origin: float
    unit: float
    limits = (-150.0, 150.0)

    def of(self, law: Any) -> Array:
        return (law.of_parameter(self.parameter) @ self.weights - self.origin) / self.unit

    def natural(self, working: Array) -> Array:
        return self.origin + self.unit * working

    def hold(self, space: Any, working: Array) -> Any:
        return space.pinned(
            Pin(lambda law, _: self.of(law), working), self.parameter, self.weights / self.unit
        )


@dataclass
class AtConditions(Target):
    """Another target, for the law of one row."""

    target: Target
    row: Rows
    name: str

    def __post_init__(self) -> None:
        self.limits = self.target.limits

    @property
    def words(self) -> str:
        return self.target.words

    def of(self, law: Any) -> Array:
        return self.target.of(law.on(self.row))

    def natural(self, working: Array) -> Array:
        return self.target.natural(working)

    def value(self, law: Any) -> Array:
        return self.target.value(law.on(self.row))

    def goes_on_beyond(self, law: Any) -> Array:
        return self.target.goes_on_beyond(law.on(self.row))

    def hold(self, space: Any, working: Array) -> Any:
        return self.target.hold(replace(space, focus=self.row), working)


@dataclass
class Ratio(Target):
    """One row's time over another's."""

    above: AtConditions
    below: AtConditions
    name: str = "acceleration_factor"
    words = "the acceleration factor"

    def of(self, law: LogTimeLaw) -> Array:
        return self.above.of(law) - self.below.of(law)

    def natural(self, working: Array) -> Array:
        return np.exp(working)

    def hold(self, space: Any, working: Array) -> Any:
        scale = space.regression.scale
        apart = (self.above.row[scale].matrix - self.below.row[scale].matrix)[0]
        return space.pinned(
            Pin(lambda law, _: self.of(law), working), scale, apart / space.regression.power
        )


def target_in(space: Any, name: str, centre: float) -> Target:
    """That of a parameter, or of a regression's coefficient."""
    family = space.family
    if isinstance(space, CompositeSpace) and name not in family.shapes:
        if name == "threshold":
            return Threshold(name, Domain(0.0, math.exp(space.ceiling[0] + centre)), centre)
        prefix, leaf = next(
            (k, v)
            for k, v in family.leaves.items()
            if name.removeprefix(k) in v.scale_names and name.startswith(k)
        )
        if name == f"{prefix}median":
            return LeafMedian(name, 0.5, centre, prefix)
        return LeafScale(
            replace(leaf.scale_named(name.removeprefix(prefix)), name=name), centre, prefix
        )
    if isinstance(space, RegressionSpace) and name not in space.regression.scalars:
        return Contrast(name, *space.coefficient(name))
    if share := family.share_failed_by(name):
        return Quantile(name, share, centre)
    if name in family.scale_names:
        return ScaleParameter(family.scale_named(name), centre)
    return Shape(name, family.domains[name])
