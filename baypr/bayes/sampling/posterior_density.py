"""A model's posterior density on the unconstrained coordinates ``u`` that the samplers use.

Each variable's coordinate is a transform of its prior's support to the real line. For a time or a
coefficient whose prior adds no bound, the coordinate is instead centred and scaled by the data.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self, cast

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat
from ...data.batch import Batch
from ...data.lifetimes import Lifetimes
from ...data.spells import MINIMAL
from ...frequentist.search.multistart import Search
from ...laws.backend import NUMPY, Backend
from ...laws.composite import under
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...laws.recipes import version_of
from ...messages import listed
from ...model.coefficients import effect_values, laws_of, linear_value, standardised, values_of
from ...model.constraints import meets_constraints
from ...model.coordinates import constrain, link, linked, unconstrain
from ...model.likelihoods.choice import conditional_likelihood_of
from ...model.likelihoods.interface import Derivatives, TraceableLikelihood
from ...model.parameterisation import Parameterisation, Setting, Variable
from ...model.specification import Model
from ..priors.defaults import choose_priors
from ..priors.prior import GivenPriors, Normal, Prior
from .log_density import LogDensity
from .starts import starts_of

Decide = Callable[[Variable, Setting, Prior], Array]
"""A function that picks a free variable's value, on the link scale if the variable is linear."""
Evaluation = tuple[LogTimeLaw, dict[str, Array], dict[str, Array], Array]
"""The result of ``PosteriorDensity.at``."""
_STANDARD = Normal(0.0, 1.0)
_LOG_SHARE_ALLOWED = "log share allowed"
_DRAWS_FOR_ROOM, _FEWEST_ALLOWED = 40_000, 3
_MOST_DRAWS, _MOST_GRIDDED = 2_000_000, 7


@dataclass(frozen=True)
class PosteriorDensity(LogDensity):
    """The log-posterior as a function of ``u``.

    Its ``numbers`` may be symbolic, so that one compiled model can be reused for other data.
    """

    parameterisation: Parameterisation
    priors: Mapping[str, Prior]
    """The prior of each free variable."""
    fixed: Mapping[str, float]
    frames: Mapping[str, Array]
    """The constants: the data's location and scale, and the value of each fixed variable."""
    likelihood: TraceableLikelihood
    found: Search | None = field(default=None, compare=False)
    """The result of the maximum likelihood search, whose local maxima serve as starting points."""

    @classmethod
    def of(
        cls,
        model: Model,
        data: Lifetimes | Batch,
        priors: GivenPriors | None,
        fixed: Mapping[str, float],
    ) -> "PosteriorDensity":
        likelihood = conditional_likelihood_of(model, data)
        repaired = data if isinstance(data, Lifetimes) and data.repair == MINIMAL else None
        parameterisation, chosen, frames = choose_priors(likelihood, priors, fixed, repaired)
        frames |= likelihood.information(frames)
        for name, value in fixed.items():
            variable = parameterisation.variables[parameterisation.name_of(name)]
            held = np.asarray(value, float)
            on_link = link(NUMPY, variable.domain, held) if variable.is_linear else held
            frames[f"{variable.name}.fixed"] = on_link
        frames["centre"] = likelihood.batch.centre[0]
        density = cls(parameterisation, chosen, fixed, frames, likelihood)
        if model.constraints:
            frames[_LOG_SHARE_ALLOWED] = np.log(density.share_meeting_constraints())
        return density

    @numeric
    def share_meeting_constraints(self) -> float:
        """Return the priors' probability that the family's constraints hold, by seeded draws."""
        rows = self.model.constrained_rows
        size = _DRAWS_FOR_ROOM if rows is None else max(_DRAWS_FOR_ROOM // rows.size**0.5, 1000)
        laws = self._unconstrained_prior_laws(int(size), np.random.default_rng(0))[0]
        if (met := meets_constraints(self.model, laws)).sum() < _FEWEST_ALLOWED:
            words = listed(each.words for each in self.model.constraints.values())
            raise ValueError(
                f"{self.family.alias} needs {words}, and its priors and fixed values almost never "
                "give that. Use priors that do, or the defaults."
            )
        return float(met.mean())

    @property
    def batch(self) -> Batch:
        return self.likelihood.batch

    @property
    def model(self) -> Model:
        return self.parameterisation.model

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def size(self) -> float:  # type: ignore[override]
        """The number of failures, and at least 1."""
        return max(float(self.batch.failures[0]), 1.0)

    @property
    def constant(self) -> float:  # type: ignore[override]
        return float(self.likelihood.constant[0])

    @cached_property
    def free(self) -> list[Variable]:
        """The free variables in the order of their coordinates. Random effects come after them."""
        return [v for k, v in self.parameterisation.variables.items() if k in self.priors]

    @cached_property
    def places(self) -> dict[str, int | slice]:
        """The index in ``u`` of each free variable, and the slice of each random effect."""
        places: dict[str, int | slice] = {variable.name: i for i, variable in enumerate(self.free)}
        first = len(places)
        for name, group in self.likelihood.random_effects.items():
            places[name] = slice(first, first := first + len(group.levels))
        return places

    @property
    def dimension(self) -> int:  # type: ignore[override]
        groups = self.likelihood.random_effects.values()
        return len(self.priors) + sum(len(group.levels) for group in groups)

    @property
    def shapes(self) -> list[int]:
        """The coordinates of the shapes, mixture weights, cure fraction and threshold."""
        own = (
            each for each in self.free if not each.is_linear and each.name not in self.model.spreads
        )
        return [self.free.index(each) for each in own]

    @property
    def spreads(self) -> list[int]:
        return [i for i, each in enumerate(self.free) if each.name in self.model.spreads]

    @property
    def bounded(self) -> list[int]:
        def has_two_ends(variable: Variable) -> bool:
            ends = self.priors[variable.name].support
            return self.parameterisation.is_threshold(variable) or bool(np.isfinite(ends).all())

        return [i for i in self.shapes if has_two_ends(self.free[i])]

    @property
    def ridges(self) -> tuple[list[int], int]:
        # If one of two exponents is held, the density is unimodal in the other, so the last needs
        # no grid. Truncation, however, can leave a long, curved ridge along even a single exponent.
        powers = [i for i in self.shapes if i not in self.bounded and not self.family.is_composite]
        powers = powers if len(self.shapes) <= _MOST_GRIDDED else []
        hidden = not self.batch.groups.keys().isdisjoint({"late", "early", "within"})
        if not hidden:
            return powers[:-1], 12
        # A shape of either sign, such as q, needs no grid, since its prior keeps it in a narrow
        # range.
        return [i for i in powers if self.free[i].domain.reach == np.inf], 41

    def knots(self, most_on_bounded: int = 19) -> tuple[Array, Array]:
        crowded = {2: 7, 3: 4}.get(min(len(self.bounded), 3)) if self.family.is_composite else None
        return super().knots(crowded or most_on_bounded)

    def starts(self, knots: Array, tethered: Array) -> Array:
        return starts_of(self, knots, tethered)

    @cached_property
    def names(self) -> list[str]:
        """The parameters to report, without any that the fixed values determine."""
        model, names = self.model, list(self.model.names)
        if not model.effects:
            # In a cured or shifted family, "median" is the base distribution's, and would mislead.
            names += [name for name in self.priors if name != "median"]
            names += ["median"] * (not self.family.is_composite)
        names = [name for name in dict.fromkeys(names) if name not in self.fixed]
        if not self.fixed:
            return names
        tried = values_of(self.law(np.sin(np.c_[1:4] * np.arange(1, self.dimension + 1))), names)
        return [k for k, v in tried.items() if not np.allclose(v, v[0], rtol=1e-9, atol=0)]

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        """The constants, apart from the rows, that differ between densities of one ``key``."""
        own = (
            (f"{name}.{key}", value)
            for name, prior in self.priors.items()
            for key, value in prior.numbers.items()
        )
        return {**self.frames, **dict(own)}

    @property
    def key(self) -> Hashable:
        model = self.model
        priors = tuple((name, prior.key) for name, prior in self.priors.items())
        sizes = tuple((name, np.shape(value)) for name, value in self.numbers.items())
        groups = tuple((k, len(v.levels), v.term is None) for k, v in model.groups.items())
        structure = *model.parameters, *model.names, *map(model.varies, model.parameters)
        rows = tuple(model.effects), self.likelihood.structure
        family = self.family, version_of(self.family)
        return family, priors, sizes, structure, groups, bool(model.twins), rows

    def with_numbers(self, numbers: Mapping[str, Array]) -> Self:
        priors = dict(self.priors)
        for name, prior in priors.items():
            if prior.numbers:
                priors[name] = prior.with_numbers(
                    {k: numbers[f"{name}.{k}"] for k in prior.numbers}
                )
        return replace(self, priors=priors, frames={name: numbers[name] for name in self.frames})

    def walk(
        self, xp: Backend, decide: Decide, offsets: Callable[[str, Array], Array]
    ) -> tuple[LogTimeLaw, dict[str, Array]]:
        """Build the distribution at the mean covariates, where ``decide`` picks each value."""

        def choose(variable: Variable, setting: Setting) -> Array:
            if (prior := self.priors.get(variable.name)) is None:
                return xp.constant(self.frames[f"{variable.name}.fixed"])
            return decide(variable, setting, prior.given(setting))

        def unless_integrated_out(name: str, spread: Array) -> Array | None:
            return offsets(name, spread) if name in self.likelihood.random_effects else None

        return self.parameterisation.walk(xp, self.frames, choose, unless_integrated_out)

    @property
    def log_room(self) -> ArrayOrFloat:
        """The log of the prior probability that the constraints hold.

        Mixture weights must sum to at most 1, exchangeable components must be in order, and a
        family may declare more. The priors are renormalised by this probability.
        """
        branches = self.family.branches()
        counts = [*map(len, self.model.twins), *(len(each.baseline.own) for _, each in branches)]
        in_order = -float(special.gammaln(np.add(counts, 1)).sum())
        return in_order + self.frames.get(_LOG_SHARE_ALLOWED, 0.0)

    @property
    def is_restricted(self) -> bool:
        """Whether ``is_allowed`` can be false."""
        return self.family.is_composite or bool(self.model.constraints)

    def is_allowed(self, law: LogTimeLaw) -> Array | np.bool_:
        rules = self.family.rules(law.xp, under("", law.shapes, self.family.extras))
        rules |= self.family.constraints_met(law.xp, law.shapes)
        ordered = self.family.in_order(law) if self.model.twins else np.True_
        return reduce(operator.and_, rules.values(), ordered)

    def at(self, xp: Backend, u: Array, with_priors: bool) -> Evaluation:
        """Evaluate the model at ``u``.

        The result is the distribution at the mean covariates, the effects' values, the free
        variables' values, and the log-Jacobian, to which ``with_priors`` adds the log-prior.
        """
        logs: list[ArrayOrFloat] = []
        chosen = {}

        def decide(variable: Variable, setting: Setting, prior: Prior) -> Array:
            coordinate, domain = u[..., self.places[variable.name]], variable.domain
            if self.follows_the_data(variable):
                level = setting.centre + setting.stride * coordinate
                logs.append(xp.log(abs(setting.stride)))
                if with_priors:
                    logs.append(prior.logpdf_on_link(xp, domain, level))
                else:
                    chosen[variable.name] = linked(xp, domain, level)
                    logs.append(level if domain.lower == 0 else 0.0)
                return level
            value, log_slope = constrain(xp, coordinate, *self._ends(variable, setting))
            if setting.upper is not None:
                lower, width = self._room(xp, variable, setting.upper)
                value, log_slope = lower + width * value, log_slope + xp.log(width)
            chosen[variable.name] = value
            logs.append(log_slope + prior.logpdf(xp, value) if with_priors else log_slope)
            return link(xp, domain, value) if variable.is_linear else value

        def offsets(name: str, spread: Array) -> Array:
            stride = self._stride_of_offsets(xp, name, spread)
            chosen[f"{name}_offset"] = own = u[..., self.places[name]] * stride
            logs.append(xp.log(stride).sum(axis=-1))
            logs.append(_STANDARD.logpdf(xp, own).sum(axis=-1) if with_priors else 0.0)
            return own

        typical, values = self.walk(xp, decide, offsets)
        total = cast(Array, sum(logs))
        if with_priors and self.is_restricted:
            total = xp.where(self.is_allowed(typical), total - self.log_room, -np.inf)
        return typical, values, chosen, total

    def _stride_of_offsets(self, xp: Backend, name: str, spread: Array) -> Array:
        """Return the approximate posterior standard deviation of each standardised random effect.

        Scaling the coordinates by it removes the funnel between the effects and their spread.
        """
        return 1 / xp.sqrt(1 + (spread * spread)[..., None] * self.frames[f"{name}.information"])

    def follows_the_data(self, variable: Variable) -> bool:
        """Return whether the coordinate is centred and scaled by the data, and not by the prior."""
        ends = variable.domain.lower, variable.domain.upper
        return variable.is_linear and self.priors[variable.name].support == ends

    def _ends(self, variable: Variable, setting: Setting) -> tuple[float, float]:
        return self.priors[variable.name].support if setting.upper is None else (0.0, 1.0)

    def _room(self, xp: Backend, variable: Variable, limit: Array) -> tuple[float, Array]:
        """Return the lower end and the width of a threshold's range, which ``limit`` caps."""
        lower, upper = self.priors[variable.name].support
        return lower, (limit if upper == math.inf else xp.minimum(limit, upper)) - lower

    def coordinate(self, variable: Variable, setting: Setting, value: Array) -> tuple[Array, Array]:
        """Return a value's coordinate, and the value, moved inside its range if necessary."""
        if self.follows_the_data(variable):
            return (value - setting.centre) / setting.stride, value
        domain, ends = variable.domain, self._ends(variable, setting)
        limit = setting.upper
        lower, width = (0.0, 1.0) if limit is None else self._room(NUMPY, variable, limit)
        natural = linked(NUMPY, domain, value) if variable.is_linear else value
        coordinate = unconstrain((natural - lower) / width, *ends)
        natural = lower + width * constrain(NUMPY, coordinate, *ends)[0]
        return coordinate, link(NUMPY, domain, natural) if variable.is_linear else natural

    def variables_at(self, xp: Backend, u: Array) -> tuple[dict[str, Array], Array]:
        """Return the values of the PyMC model's free variables, and the log-Jacobian."""
        return self.at(xp, u, with_priors=False)[2:]

    def laws_of(
        self, typical: LogTimeLaw, values: Mapping[str, Array], shape: int | tuple[int, ...]
    ) -> LogTimeLaw:
        return laws_of(self.model, typical.map(lambda each: np.broadcast_to(each, shape)), values)

    @numeric
    def law(self, u: Array) -> LogTimeLaw:
        """Return the distributions, in the data's unit, for coordinates on the last axis."""
        typical, values, *_ = self.at(NUMPY, u, with_priors=False)
        return self.laws_of(typical, values, u.shape[:-1])

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self.at(NUMPY, u, with_priors=True)[3]

    def _mapped(self, u: Array) -> tuple[LogTimeLaw, Array]:
        """Return the centred distributions as the likelihood takes them, and the log-prior."""
        typical, values, _, log_prior = self.at(NUMPY, u, with_priors=True)
        typical.log_scale = typical.log_scale + np.zeros(u.shape[:-1])
        log_prior = np.where(np.isfinite(typical.log_scale), log_prior, -np.inf)
        laws = self.likelihood.laws(typical, values).shifted(-self.frames["centre"])
        return laws[..., None], log_prior

    @numeric
    def __call__(self, u: Array) -> Array:
        points = u if u.ndim == 3 else u.reshape(1, -1, u.shape[-1])
        laws, log_prior = self._mapped(points)
        total = log_prior + self.likelihood(laws, np.zeros(len(points), int)) + self.constant
        return np.where(np.abs(total) < 1e250, total, -np.inf).reshape(u.shape[:-1])

    @property
    def derivatives(self) -> Callable[[Array], Derivatives] | None:
        return self._derivatives if self.likelihood.has_derivatives else None

    def _derivatives(self, u: Array) -> Derivatives:
        value, gradient, hessian = self.likelihood.derivatives(self._mapped, u, self.fixed)
        return value + self.constant, gradient, hessian

    def _visit(self, law: LogTimeLaw, see: Callable[..., Array]) -> dict[str, Array]:
        """Call ``see`` with each free value, and return the standardised random effects."""
        offsets = {name: standardised(law, name) for name in self.likelihood.random_effects}

        def decide(variable: Variable, setting: Setting, prior: Prior) -> Array:
            name = variable.name
            value = linear_value(law, name) if variable.is_linear else values_of(law, [name])[name]
            return see(variable, setting, prior, value)

        self.walk(NUMPY, decide, lambda name, _: offsets[name])
        return offsets

    @numeric
    def locate(self, law: LogTimeLaw) -> Array:
        """Return the coordinates of distributions. This is the inverse of ``law``."""
        u = np.zeros((*law.shape, self.dimension))

        def see(variable: Variable, setting: Setting, _: Prior, value: Array) -> Array:
            u[..., self.places[variable.name]], value = self.coordinate(variable, setting, value)
            return value

        for name, offsets in self._visit(law, see).items():
            spread = effect_values(law, f"{name}_sigma")
            u[..., self.places[name]] = offsets / self._stride_of_offsets(NUMPY, name, spread)
        return u

    @numeric
    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
        """Return each prior's log-density, or with ``of_logs`` that of each positive one's log."""
        logs = {}

        def see(variable: Variable, _: Setting, prior: Prior, value: Array) -> Array:
            domain = variable.domain
            if domain.lower == 0 and variable.is_linear:
                own = prior.logpdf_on_link(NUMPY, domain, value) - value * (not of_logs)
            else:
                own = prior.logpdf(NUMPY, value)
                if of_logs and domain.lower == 0 and not (domain.bounded or domain.with_zero):
                    own = own + np.log(value)
            logs[variable.name] = own + np.zeros(law.shape)
            return value

        self._visit(law, see)
        return {name: logs[name] for name in self.priors}

    @numeric
    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        many = int(size * 3 * math.exp(-self.log_room)) + 100 if self.is_restricted else size
        laws, allowed = self._unconstrained_prior_laws(min(many, _MOST_DRAWS + size), rng)
        allowed = allowed & meets_constraints(self.model, laws)
        return laws[np.resize(np.flatnonzero(allowed), size)]

    def _unconstrained_prior_laws(
        self, many: int, rng: np.random.Generator
    ) -> tuple[LogTimeLaw, Array]:
        """Return draws from the priors, and whether each is allowed at the mean covariates."""

        def draw(variable: Variable, _: Setting, prior: Prior) -> Array:
            if variable.is_linear and variable.domain.lower == 0:
                return prior.draw_logs(many, rng)
            return prior.draw(many, rng)

        def offsets(name: str, _: Array) -> Array:
            return rng.standard_normal((many, len(self.model.groups[name].levels)))

        typical, values = self.walk(NUMPY, draw, offsets)
        allowed = np.broadcast_to(self.is_allowed(typical) & ~np.isnan(typical.log_scale), many)
        return self.laws_of(typical, values, many), allowed
