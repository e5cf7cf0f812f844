"""The optimiser's coordinates for a model's free variables.

A shape is a function of the sine of its coordinate, so that an optimum on the boundary of its range
is a smooth stationary point, which Newton's method can reach. So is a random effect's standard
deviation of 0, since the likelihood is an even function of it. The shapes come first, then those
standard deviations and any threshold, and then the scales and coefficients.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...aliases import Array, ArrayOrFloat
from ...data.anchor_quantile import found_failed
from ...data.batch import Batch
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD, in_order_of_medians
from ...laws.family import Family, LogTimeLaw
from ...laws.parameters import Domain
from ...laws.tails import lazy
from ...model.coefficients import effect_values
from ...model.constraints import least_margin, undefined_unless
from ...model.coordinates import link, shape_coordinate, shape_value
from ...model.likelihoods.interface import ModelLikelihood
from ...model.parameterisation import FAILURES, Choose, Parameterisation, Setting, Variable
from ...model.specification import Model, plain_name
from . import folding

_CLOSEST = 23.0
"""The greatest allowed value of log(t / (t - threshold)), where t is the first failure time."""
_USUAL_SPREAD = 0.5
"""The coordinate at which a random effect's standard deviation starts."""

Miss = Callable[[LogTimeLaw, Array], Array]
"""A function that returns how far centred distributions violate the given cases' constraint."""


@dataclass(frozen=True)
class SearchSpace:
    """The coordinates of some cases to optimise, each a sample with values for held parameters.

    The distributions are in log-time measured from the sample's ``centre``.
    """

    likelihood: ModelLikelihood
    fixed: Mapping[str, float]
    """The values that the user fixed, which are among those ``held``."""
    sample: Array
    held: Mapping[str, Array]
    """Each held parameter's value in each case. A scale parameter is on its link scale."""
    late_by: Miss | None = None
    """If given, this is subtracted from the log scale, which satisfies a constraint exactly."""
    keeps_labels: bool = False
    """Whether exchangeable components must keep their labels, because a target refers to one."""

    @classmethod
    def of(cls, likelihood: ModelLikelihood, fixed: Mapping[str, float]) -> "SearchSpace":
        """Return a space with one case for each sample, in which the ``fixed`` values are held."""
        model, size, held = likelihood.model, likelihood.batch.size, {}
        for name, value in {**dict.fromkeys(model.redundant(fixed), 1.0), **fixed}.items():
            held[name] = np.full(size, value)
            if model.is_a_time(name):
                held[name] = link(NUMPY, model.domain(name), held[name])
        return cls(likelihood, fixed, np.arange(size), held)

    @lazy
    def model(self) -> Model:
        return self.likelihood.model

    @lazy
    def family(self) -> Family:
        return self.model.family

    @lazy
    def batch(self) -> Batch:
        """The samples, with their times adjusted to the mean covariates."""
        return self.likelihood.at_mean

    @lazy
    def centre(self) -> Array:
        return self.likelihood.batch.centre

    @property
    def redundant(self) -> Mapping[str, tuple[str, ...]]:
        """Shapes that are held at 1 because they are confounded with the parameters listed."""
        return self.model.redundant(self.fixed)

    @lazy
    def parameterisation(self) -> Parameterisation:
        return self.likelihood.parameterisation(tuple(self.held))

    @property
    def is_large(self) -> bool:
        """Whether a global search takes too long to repeat at every point of a profile."""
        is_placed = bool(self.model.placed)
        return self.family.is_composite or self.parameterisation.has_coefficients or is_placed

    @lazy
    def frames(self) -> dict[str, Array]:
        """Summaries of the location and spread of each sample's failures."""
        batch, family, frames = self.batch, self.family, dict[str, Array]()
        for prefix in family.leaves:
            frames[f"{prefix}origin"] = batch.centre + batch.middle
            frames[f"{prefix}stride"] = batch.spread
        for prefix in family.without_scale:
            frames[f"{prefix}spread"] = batch.spread_of_failures
        if not family.is_composite:
            frames["anchor"] = batch.share_at_middle
        if THRESHOLD in family.extras:
            frames[FAILURES] = found_failed(batch).at[:, :1] + batch.centre[:, None]
        return frames

    @lazy
    def _designs(self) -> dict[str, Array]:
        """The summaries that all the samples share."""
        numbers = self.parameterisation.of_designs(self.likelihood.pilot)
        if THRESHOLD in self.family.extras:
            numbers |= self.likelihood.bounds_on_threshold(self.parameterisation)
        return numbers

    @lazy
    def _held(self) -> dict[str, Array]:
        variables = self.parameterisation
        return {variables.name_of(k): variables.as_chosen(k, v) for k, v in self.held.items()}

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

    def domain(self, shape: str) -> Domain:
        return self.parameterisation.variables[shape].domain

    @property
    def seldom_has_two_peaks(self) -> bool:
        return self.likelihood.seldom_has_two_peaks(self.held)

    @lazy
    def spreads(self) -> list[int]:
        """The indexes of the coordinates that fold at 0, as a standard deviation's does."""
        spreads = self.parameterisation.spreads
        return [i for i, each in enumerate(self.free) if each.name in spreads]

    @lazy
    def folded(self) -> tuple[str, ...]:
        """The names of the first coordinates, which are those of the shapes and the spreads."""
        return (*self.shapes, *(self.free[i].name for i in self.spreads))

    @property
    def usual(self) -> Array:
        """A neutral point, which matches the middle and the spread of the failures."""
        x = np.zeros(len(self.free))
        x[self.spreads] = _USUAL_SPREAD
        return x

    @lazy
    def thresholds(self) -> list[int]:
        """The indexes of the coordinates that set a threshold as a share of the first failure."""
        names = self.parameterisation.thresholds
        return [i for i, each in enumerate(self.free) if each.name in names]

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
        level = self.parameterisation.levels.get(self.model.scale)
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
        laws, strides = self._law_at(x, cases)
        if not self.model.constraints:
            return laws
        holds = np.ones(laws.shape, bool)
        for prefix in self.model.constraints:
            if (i := self.raising.get(prefix)) is None:
                holds &= least_margin(self.model, laws, prefix) > 0
            elif not ((margin := self._margin(laws, prefix, strides[i])) > folding.WIDTH).all():
                x = x + (folding.folded(margin) - margin) * (np.arange(x.shape[-1]) == i)
                laws = self._law_at(x, cases)[0]
        return laws if holds.all() else undefined_unless(holds, laws)

    @lazy
    def raising(self) -> dict[str, int]:
        """For each constraint that can be followed, the coordinate that raises all its margins."""
        found = {}
        for prefix, constraint in self.model.constraints.items():
            if constraint.raised_by:
                name = prefix + constraint.raised_by
                level, effect = self.parameterisation.levels[name], self.model.effects.get(name)
                variable = level.name if level else effect and effect.intercept
                if variable in self.coordinates:
                    found[prefix] = self.coordinates[str(variable)]
        return found

    def _margin(self, laws: LogTimeLaw, prefix: str, stride: ArrayOrFloat) -> Array:
        return (
            least_margin(self.model, laws, prefix, folding.SOFTNESS * np.asarray(stride)) / stride
        )

    def on_a_constraint(self, x: Array) -> dict[str, Array]:
        """Return whether each case's point is on the boundary of each leaf's constraint."""
        cases = np.arange(len(x))
        found: dict[str, Array] = {}
        for prefix in self.model.constraints:
            if (i := self.raising.get(prefix)) is None:
                steps = (
                    folding.ON_THE_BOUNDARY * 10 * np.r_[np.eye(x.shape[1]), -np.eye(x.shape[1])]
                )
                nearby = self._law_at(x[:, None] + steps, cases)[0]
                is_met = least_margin(self.model, nearby, prefix) > 0
                found[prefix] = np.asarray(~is_met.all(axis=(1, 2)))
            else:
                laws, strides = self.law(x[:, None], cases), self._law_at(x[:, None], cases)[1]
                margin = self._margin(laws, prefix, strides[i])
                found[prefix] = margin[:, 0, 0] < folding.ON_THE_BOUNDARY
        return found

    def _law_at(self, x: Array, cases: Array) -> tuple[LogTimeLaw, dict[int, ArrayOrFloat]]:
        """Return the distributions with no regard to constraints, and each linear stride."""
        index, places, held = cases[:, None, None], self.coordinates, self._held
        strides = {}

        def choose(variable: Variable, setting: Setting) -> Array:
            if (i := places.get(variable.name)) is None:
                if variable.name in held:
                    return held[variable.name][index]
                return cast(Array, setting.centre)
            if variable.is_linear:
                strides[i] = setting.stride
                return setting.centre + setting.stride * x[..., i, None]
            if i in self.spreads:
                distance = np.abs(np.sinh(x[..., i, None])) ** setting.power
                return setting.centre + setting.stride * distance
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
        return self._laws(typical, values, shift), strides

    def _laws(self, typical: LogTimeLaw, values: Mapping[str, Array], shift: Array) -> LogTimeLaw:
        return self.likelihood.laws(typical, values).shifted(shift)

    def locate(self, law: LogTimeLaw, cases: Array) -> Array:
        """Return the coordinates of distributions of shape (problems, points, 1).

        Their values of the held parameters are not checked.
        """
        index = cases[:, None, None]
        law = law.shifted(self.centre[self.sample[index] if self.batch.size > 1 else 0])
        x = np.zeros((*np.broadcast_shapes(law.shape, index.shape)[:2], len(self.free)))

        def choose(variable: Variable, setting: Setting) -> Array:
            if variable.is_linear:
                value = self.parameterisation.linear_value(law, variable.name)
                coordinate = (value - setting.centre) / setting.stride
            elif variable.name in self.parameterisation.spreads:
                value = effect_values(law, variable.name)
                distance = (value - setting.centre) / setting.stride
                coordinate = np.arcsinh(distance ** (1 / setting.power))
            elif setting.upper is None:
                value = law.shape_named(plain_name(variable.name))
                coordinate = shape_coordinate(variable.domain, value)
            else:
                share = self.parameterisation.threshold_value(law, variable.name) / setting.upper
                closeness = np.minimum(-np.log1p(-np.where(share < 1, share, 0.9)), _CLOSEST)
                value = -setting.upper * np.expm1(-closeness)
                coordinate = math.sqrt(_CLOSEST) * np.arcsin(np.sqrt(closeness / _CLOSEST))
            if variable.name in self.coordinates:
                x[..., self.coordinates[variable.name], None] = coordinate
            return value

        self._walk(index, choose)
        for prefix, i in self.raising.items():
            laws, strides = self._law_at(x, cases)
            margin = self._margin(laws, prefix, strides[i])
            x[..., i, None] += folding.unfolded(margin) - margin
        return x

    def threshold_at_the_pole(self, x: Array) -> Array:
        likelihood = self.likelihood
        if not likelihood.hides_its_threshold:
            closeness = _closeness(x[..., self.thresholds]).max(axis=-1, initial=0)
            return closeness > (likelihood.nearest_threshold if self.thresholds else 0)
        cases = np.arange(len(x)) % len(self.sample)
        law, times = likelihood.at_exact_failures(self.law(x, cases), self.sample[cases])
        room = np.min(times - law.family.log_start(law), axis=-1, initial=np.inf)
        return room < math.exp(-likelihood.nearest_threshold)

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
        for i in self.thresholds:
            place = x[..., i]
            place[np.abs(place) < 1e-3] = 0
        if self.raising:
            # Two points on either side of a fold are the same distribution.
            x = self.locate(self.law(x, cases), cases)
        if not self.model.twins or not self._is_symmetric:
            return x
        return self.locate(self.law(x, cases).changed(in_order_of_medians), cases)


def _closeness(coordinate: Array) -> Array:
    return _CLOSEST * np.sin(coordinate / math.sqrt(_CLOSEST)) ** 2
