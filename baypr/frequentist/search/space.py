"""The optimiser's coordinates for a model's free variables.

A shape is a function of the sine of its coordinate, so that an optimum on the boundary of its range
is a smooth stationary point, which Newton's method can reach. The shapes come first, then any
threshold, and then the scales and coefficients.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np

from ...aliases import Array
from ...data.anchor_quantile import found_failed
from ...data.batch import Batch
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD, in_order_of_medians
from ...laws.family import Family, LogTimeLaw
from ...laws.tails import lazy
from ...model.coefficients import as_coefficients, laws_of, linear_value
from ...model.coordinates import link, shape_coordinate, shape_value
from ...model.parameterisation import FAILURES, Choose, Parameterisation, Setting, Variable
from ...model.parameters import place_of, redundant_shapes
from ...model.regression_likelihood import RegressionLogLikelihood
from ...model.specification import Model, plain_name

_CLOSEST = 23.0
"""The greatest allowed value of log(t / (t - threshold)), where t is the first failure time."""
_AT_THE_POLE, _AT_THE_POLE_BY_ROW = 19.0, 11.5
"""Above these values of that log, the threshold counts as having reached the first failure.

The second is for regressions, whose finite differences by row cannot come as close.
"""

Miss = Callable[[LogTimeLaw, Array], Array]
"""A function that returns how far centred distributions violate the given cases' constraint."""


@lru_cache(maxsize=64)
def _parameterisation(model: Model, held: tuple[str, ...]) -> Parameterisation:
    """Return the parameterisation that is best for optimising.

    It prefers each component's own scale parameter, which is the cheapest to compute with, and
    describes a shape that depends on covariates by its coefficients.
    """
    family = model.family
    scales = [prefix + leaf.scale.name for prefix, leaf in family.leaves.items()]
    linear = [v.names[0] for k, v in model.effects.items() if v.varies and not place_of(family, k)]
    steady = [name for name in family.shapes if not model.varies(name) and name in family.names]
    return Parameterisation(model, held, [*scales, *steady, *linear], held)


@dataclass(frozen=True)
class SearchSpace:
    """The coordinates of some cases to optimise, each a sample with values for held parameters.

    The distributions are in log-time measured from the sample's ``centre``.
    """

    model: Model
    batch: Batch
    """The samples. For a regression, their times are adjusted to the mean covariates."""
    centre: Array
    sample: Array
    held: Mapping[str, Array]
    """Each held parameter's value in each case. A scale parameter is on its link scale."""
    redundant: Mapping[str, tuple[str, ...]]
    """Shapes that are held at 1 because they are confounded with the parameters listed."""
    linear: RegressionLogLikelihood | None = None
    late_by: Miss | None = None
    """If given, this is subtracted from the log scale, which satisfies a constraint exactly."""
    keeps_labels: bool = False
    """Whether exchangeable components must keep their labels, because a target refers to one."""

    @classmethod
    def of(
        cls,
        model: Model,
        batch: Batch,
        fixed: Mapping[str, float],
        linear: RegressionLogLikelihood | None = None,
    ) -> "SearchSpace":
        """Return a space with one case for each sample, in which the ``fixed`` values are held."""
        family = model.family
        own = tuple((k, v) for k, v in fixed.items() if k in family.domains)
        redundant = {k: v for k, v in redundant_shapes(family, own).items() if k in model.scalars}
        held = {}
        for name, value in {**dict.fromkeys(redundant, 1.0), **fixed}.items():
            held[name] = np.full(batch.size, value)
            if place_of(family, plain_name(name)) is not None and plain_name(name) != THRESHOLD:
                held[name] = link(NUMPY, model.domain(name), held[name])
        at_mean = batch if linear is None else linear.batch_of(linear.moves(linear.pilot))
        return cls(model, at_mean, batch.centre, np.arange(batch.size), held, redundant, linear)

    @property
    def family(self) -> Family:
        return self.model.family

    @lazy
    def parameterisation(self) -> Parameterisation:
        cached = _parameterisation.__wrapped__ if self.model.effects else _parameterisation
        return cached(self.model, tuple(self.held))

    @lazy
    def frames(self) -> dict[str, Array]:
        """Summaries of the location and spread of each sample's failures."""
        batch, family, frames = self.batch, self.family, dict[str, Array]()
        for prefix in family.leaves:
            frames |= {
                f"{prefix}origin": batch.centre + batch.middle,
                f"{prefix}stride": batch.spread,
            }
        if not family.is_composite:
            frames["anchor"] = np.clip(batch.failures / batch.units, 0.5 / batch.units, 1) / 2
        if THRESHOLD in family.extras and self.linear is None:
            frames[FAILURES] = found_failed(batch).at[:, :1] + batch.centre[:, None]
        return frames

    @lazy
    def _designs(self) -> dict[str, Array]:
        numbers = self.parameterisation.of_designs(self.linear.pilot if self.linear else {})
        if THRESHOLD in self.family.extras and self.linear:
            rows, times, _ = self.linear.failures()
            numbers |= self.parameterisation.of_failures(rows, np.log(times))
        return numbers

    @lazy
    def _held(self) -> dict[str, Array]:
        return {self.parameterisation.name_of(name): v for name, v in self.held.items()}

    @lazy
    def free(self) -> list[Variable]:
        """The free variables, one for each coordinate."""
        solved = self.late_by and self.parameterisation.levels[self.model.scale]
        variables = self.parameterisation.variables.values()
        return [each for each in variables if each.name not in self._held and each is not solved]

    @lazy
    def coordinates(self) -> dict[str, int]:
        return {variable.name: i for i, variable in enumerate(self.free)}

    @lazy
    def shapes(self) -> tuple[str, ...]:
        """The free shapes, which are the first coordinates and are sine-transformed."""
        return tuple(each.name for each in self.free if each.name in self.parameterisation.shapes)

    @lazy
    def threshold(self) -> int | None:
        """The index of the threshold's coordinate, if it has one."""
        variable = self.parameterisation.threshold
        return self.coordinates.get(variable.name) if variable else None

    @lazy
    def names(self) -> list[str]:
        """For each coordinate, the name that is reported for it."""

        def reported(variable: Variable) -> str:
            if variable.name in self.model.names and variable.name not in self.model.parameters:
                return variable.name
            effect = self.model.effects.get(variable.parameter)
            return effect.names[0] if effect else variable.parameter

        return [*map(reported, self.free)]

    @lazy
    def scale_is_free(self) -> bool:
        """Whether one coordinate, the same for every row, multiplies all times."""
        level = self.parameterisation.levels[self.model.scale]
        return not self.family.is_composite and level is not None and level in self.free

    def holding(self, name: str, values: Array) -> "SearchSpace":
        return replace(self, held={**self.held, name: values})

    def take(self, cases: Array) -> "SearchSpace":
        held, late_by = {name: values[cases] for name, values in self.held.items()}, self.late_by
        own = late_by and (lambda law, index: late_by(law, cases[index]))
        other = replace(self, sample=self.sample[cases], held=held, late_by=own)
        kept = ("parameterisation", "frames", "_designs", "_of_one_sample")
        vars(other).update((name, vars(self)[name]) for name in kept if name in vars(self))
        return other

    def _walk(self, index: Array, choose: Choose) -> tuple[LogTimeLaw, dict[str, Array]]:
        numbers = self._of_one_sample
        if numbers is None:
            sample = self.sample[index]
            numbers = {name: values[sample] for name, values in self.frames.items()} | self._designs
        return self.parameterisation.walk(NUMPY, numbers, choose)

    @lazy
    def _of_one_sample(self) -> dict[str, Array] | None:
        """The summaries as scalars if there is only one sample, which is faster, or else None."""
        if self.batch.size > 1:
            return None
        return {name: values[0] for name, values in self.frames.items()} | self._designs

    def law(self, x: Array, cases: Array) -> LogTimeLaw:
        """Return the distributions at ``x``, which has the shape (problems, points, coordinates).

        The result has the shape (problems, points, 1).
        """
        index, places, held = cases[:, None, None], self.coordinates, self._held

        def choose(variable: Variable, setting: Setting) -> Array:
            if (i := places.get(variable.name)) is None:
                if variable.name in held:
                    return held[variable.name][index]
                return cast(Array, setting.centre)
            if variable.is_linear:
                return setting.centre + setting.stride * x[..., i, None]
            if setting.upper is None:
                return shape_value(variable.domain, x[..., i, None])
            return -setting.upper * np.expm1(-_closeness(x[..., i, None]))

        typical, values = self._walk(index, choose)
        shift = -self.centre[self.sample[index] if self.batch.size > 1 else 0]
        if np.shape(typical.log_scale) != (shape := (*x.shape[:2], 1)):
            typical.log_scale = typical.log_scale + np.zeros(shape)
        if self.late_by:
            typical = typical.shifted(-self.late_by(self._laws(typical, values, shift), index))
        if self.model.twins and not (self._is_symmetric or self.model.moves_shapes):
            typical.log_scale = np.where(self.family.in_order(typical), typical.log_scale, np.nan)
        return self._laws(typical, values, shift)

    def reported(self, law: LogTimeLaw) -> LogTimeLaw:
        """Convert the first sample's centred distributions to the data's unit and model's names."""
        law = law.shifted(self.centre[0])
        return law if self.linear else as_coefficients(self.model, law)

    def _laws(self, typical: LogTimeLaw, values: Mapping[str, Array], shift: Array) -> LogTimeLaw:
        if self.linear is None:
            return typical.shifted(shift)
        return laws_of(self.model, typical, values).shifted(shift)

    def locate(self, law: LogTimeLaw, cases: Array) -> Array:
        """Return the coordinates of distributions of shape (problems, points, 1).

        Their values of the held parameters are not checked.
        """
        index = cases[:, None, None]
        law = law.shifted(self.centre[self.sample[index] if self.batch.size > 1 else 0])
        x = np.zeros((*np.broadcast_shapes(law.shape, index.shape)[:2], len(self.free)))

        def choose(variable: Variable, setting: Setting) -> Array:
            if variable.is_linear:
                value = linear_value(law, variable.name)
                coordinate = (value - setting.centre) / setting.stride
            elif setting.upper is None:
                value = law.shapes[plain_name(variable.name)]
                coordinate = shape_coordinate(variable.domain, value)
            else:
                share = np.exp(law.family.log_start(law)) / setting.upper
                closeness = np.minimum(-np.log1p(-np.where(share < 1, share, 0.9)), _CLOSEST)
                value = -setting.upper * np.expm1(-closeness)
                coordinate = math.sqrt(_CLOSEST) * np.arcsin(np.sqrt(closeness / _CLOSEST))
            if variable.name in self.coordinates:
                x[..., self.coordinates[variable.name], None] = coordinate
            return value

        self._walk(index, choose)
        return x

    def threshold_at_the_pole(self, x: Array) -> Array:
        if self.threshold is None:
            return np.zeros(x.shape[:-1], bool)
        limit = _AT_THE_POLE if self.linear is None else _AT_THE_POLE_BY_ROW
        return _closeness(x[..., self.threshold]) > limit

    @lazy
    def _is_symmetric(self) -> bool:
        """Whether swapping two exchangeable components gives another point of this space."""
        prefixes = tuple(prefix for each in self.model.twins for prefix in each)
        return not (self.keeps_labels or self.model.moves_shapes) and all(
            level in self.free
            for name, level in self.parameterisation.levels.items()
            if name.startswith(prefixes) or name.endswith("weight")
        )

    def tidied(self, x: Array, cases: Array) -> Array:
        """Return ``x`` with exchangeable components in order, and a threshold near 0 set to 0."""
        if self.threshold is not None:
            place = x[..., self.threshold]
            place[np.abs(place) < 1e-3] = 0
        if not self.model.twins or not self._is_symmetric:
            return x
        law = self.law(x, cases)
        if self.linear is None:
            return self.locate(in_order_of_medians(law), cases)
        return self.locate(law.changed(in_order_of_medians), cases)


def _closeness(coordinate: Array) -> Array:
    return _CLOSEST * np.sin(coordinate / math.sqrt(_CLOSEST)) ** 2
