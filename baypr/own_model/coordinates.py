"""The variables in which to search a user's model, which its elements' ranges and units decide."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from ..laws.catalogue import EXPONENTIAL
from ..laws.family import LogTimeLaw, Values
from ..model.coefficients import effect_values
from ..model.parameterisation import (
    Choose,
    Offsets,
    Parameterisation,
    Setting,
    Variable,
    WorkingScale,
)
from .model import OwnModel
from .thresholds import Limits

_NEARBY = 4.0


@dataclass(frozen=True)
class Coordinates:
    """How each element is searched.

    One that may be at both ends of its range is treated as a bounded shape, and one that may be at
    one end as a standard deviation. Of the others, those that are not ``thresholds`` are ``linear``
    in their links.
    """

    linear: list[str]
    centre: Array
    covariance: Array
    """The centre and the covariance of the linear elements' links."""
    thresholds: list[str]
    shapes: list[str] = field(default_factory=list)
    spreads: Mapping[str, Setting] = field(default_factory=dict)
    scales: Mapping[str, WorkingScale] = field(default_factory=dict)


class OwnParameterisation(Parameterisation):
    has_coefficients = True
    model: OwnModel

    def __init__(
        self, model: OwnModel, coordinates: Coordinates, held: Collection[str], limits: Limits
    ) -> None:
        self.model, self.held, self._coordinates, self._limits = model, held, coordinates, limits
        self._unlinked = model.landscape.unlinked
        self.levels, self.threshold, self.life = {}, None, None
        self.shapes, self.spreads = coordinates.shapes, coordinates.spreads
        # The held ones come first, so that the others can compensate for them.
        order = np.argsort([name not in held for name in coordinates.linear], kind="stable")
        self._linear = [coordinates.linear[i] for i in order]
        self._centre = coordinates.centre[order]
        self._root = np.linalg.cholesky(coordinates.covariance[np.ix_(order, order)])
        self.variables = {
            name: Variable(name, model.part_set_by(name), model.domain(name), name in self._linear)
            for name in (*self.shapes, *self.spreads, *self.thresholds, *self._linear)
        }

    def name_of(self, given: str) -> str:
        return given

    def of_designs(self, slopes: Mapping[str, Array]) -> dict[str, Array]:
        return {}

    def as_chosen(self, name: str, held: Array) -> Array:
        if not self.variables[name].is_linear:
            return held
        with np.errstate(divide="ignore"):
            return self.model.elements[name].link(held, name in self._unlinked, inside=False)

    @property
    def thresholds(self) -> Collection[str]:
        return self._coordinates.thresholds

    def threshold_value(self, law: LogTimeLaw, name: str) -> Array:
        return effect_values(law, name)

    def linear_value(self, law: LogTimeLaw, name: str) -> Array:
        return self.as_chosen(name, effect_values(law, name))

    def working_scale(self, name: str) -> WorkingScale:
        return self._coordinates.scales.get(name) or WorkingScale(self.model.domain(name))

    def walk(
        self,
        xp: Backend,
        numbers: Values,
        choose: Choose,
        offsets: Offsets = lambda name, spread: None,
    ) -> tuple[LogTimeLaw, dict[str, Array]]:
        """Choose every element. The distribution only stands in for one, and is not the model's."""
        values = {name: choose(self.variables[name], Setting()) for name in self.shapes}
        for name, setting in self._coordinates.spreads.items():
            value, domain = choose(self.variables[name], setting), self.variables[name].domain
            values[name] = np.where(
                (domain.lower <= value) & (value <= domain.upper), value, np.nan
            )
        centres = self._centre
        for j, name in enumerate(self._linear):
            variable, stride = self.variables[name], self._root[j, j]
            level = choose(variable, Setting(centres[..., j], stride))
            values[name] = self.model.elements[name].from_link(level, name in self._unlinked)
            standard = (level - centres[..., j]) / stride
            if name in self.held:
                # The correlations hold only nearby, and the end of a range has an infinite link.
                standard = np.where(np.abs(standard) < _NEARBY, standard, 0.0)
            centres = centres + standard[..., None] * self._root[:, j]
        for name, upper in self._limits(values).items() if self.thresholds else ():
            values[name] = choose(self.variables[name], Setting(upper=upper))
        return LogTimeLaw(EXPONENTIAL, NUMPY, {}, 0.0), values
