"""Quantities to put an interval on: parameters, quantiles, the mean and survival probabilities."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...laws.backend import NUMPY, Array
from ...laws.family import LogTimeLaw
from ...laws.frozen import tail_index
from ...laws.parameters import Domain, Scale
from ...laws.tails import from_logit
from ...model.coordinates import constrain, unconstrain
from ..methods.moments import log_mean
from ..search.objective import LOG_SCALE_LIMIT
from ..search.space import Space


class Target:
    """A function of a law, on a working scale that covers the whole line."""

    name: str
    limits: tuple[float, float] = (-0.95 * LOG_SCALE_LIMIT, 0.95 * LOG_SCALE_LIMIT)
    """As far as a profile is followed. To reach one is to reach the end of the range."""

    def of(self, law: LogTimeLaw) -> Array:
        """The working value for a law in centred log-time."""
        raise NotImplementedError

    def natural(self, working: Array) -> Array:
        raise NotImplementedError

    def value(self, law: LogTimeLaw) -> Array:
        return self.natural(self.of(law))

    @property
    def extremes(self) -> Array:
        return np.sort(self.natural(np.array([-np.inf, np.inf])))

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        """Whether a profile that ends at each law was ended only by the range of floats."""
        # Just beyond a target's own limits.
        return np.abs(law.log_scale) > 0.96 * LOG_SCALE_LIMIT

    @property
    def words(self) -> str:
        """What a message calls it."""
        return self.name

    def hold(self, space: Space, working: Array) -> Space | None:
        """The space with this quantity held, if its coordinates allow that."""
        raise NotImplementedError


@dataclass
class Shape(Target):
    name: str
    domain: Domain

    def __post_init__(self) -> None:
        if self.domain.lower == 0:
            self.limits = self.domain.log_limits
        if self.domain.bounded:
            self.limits = (-36.0, 36.0)

    def of(self, law: LogTimeLaw) -> Array:
        value = law.shapes[self.name] + 0 * law.log_scale
        working = unconstrain(value, self.domain.lower, self.domain.upper, inside=False)
        return working.clip(*self.limits) if self.domain.bounded else working

    def natural(self, working: Array) -> Array:
        if self.domain.bounded:
            working = np.where(np.abs(working) >= self.limits[1], working * np.inf, working)
        return constrain(NUMPY, working, self.domain.lower, self.domain.upper)[0]

    def hold(self, space: Space, working: Array) -> Space:
        return space.holding(self.name, self.natural(working))


@dataclass
class ScaleParameter(Target):
    scale: Scale
    centre: float

    def __post_init__(self) -> None:
        self.name = self.scale.name

    def of(self, law: LogTimeLaw) -> Array:
        return law.log_scale

    def natural(self, working: Array) -> Array:
        return self.scale.from_log_scale(NUMPY, working + self.centre)

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        # A shape that has run out of floats may have been dragging the scale along with it.
        eased = dict(law.shapes)
        for name, value in law.shapes.items():
            if (domain := law.family.domains[name]).lower == 0 and not domain.bounded:
                eased[name] = np.where(
                    np.log(value) > 0.99 * domain.log_limits[1], value**0.8, value
                )
        drag = LogTimeLaw(law.family, NUMPY, eased, law.log_scale).log_median() - law.log_median()
        return super().goes_on_beyond(law) | (np.abs(drag) > 0.01)

    def hold(self, space: Space, working: Array) -> Space | None:
        return space.through(working) if space.scale_is_free else None


@dataclass
class Quantile(Target):
    name: str
    probability: float
    centre: float

    @property
    def words(self) -> str:
        return f"the {self.probability:g} quantile"

    def of(self, law: LogTimeLaw) -> Array:
        return law.log_quantile(from_logit(NUMPY, special.logit(self.probability)))

    def natural(self, working: Array) -> Array:
        return np.exp(working + self.centre)

    def hold(self, space: Space, working: Array) -> Space | None:
        logit = np.full(len(working), special.logit(self.probability))
        return space.through(working, logit) if space.scale_is_free else None


@dataclass
class Mean(Target):
    """Where the mean is infinite the working value is merely huge, so that a search can cross."""

    centre: float
    name = "mean_life"
    words = "the mean life"

    def of(self, law: LogTimeLaw) -> Array:
        return log_mean(law)

    def natural(self, working: Array) -> Array:
        return np.exp(working + self.centre)

    def value(self, law: LogTimeLaw) -> Array:
        return np.where(tail_index(law) > 1, super().value(law), np.inf)

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        return super().goes_on_beyond(law) | (tail_index(law) < 1.001)

    def hold(self, space: Space, working: Array) -> Space | None:
        return space.located_by(log_mean, working) if space.scale_is_free else None


@dataclass
class Survival(Target):
    """Worked as the log of the cumulative hazard, as is usual for reliability."""

    name: str
    log_time: float
    limits = (-600.0, 6.7)
    words = "the reliability"

    def of(self, law: LogTimeLaw) -> Array:
        return law.at(self.log_time).tails.log_cumulative_hazard

    def natural(self, working: Array) -> Array:
        return np.exp(-np.exp(working))

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        # A scale that runs away flattens the cdf, which then has all but reached its limit.
        return np.zeros(law.log_scale.shape, bool)

    def hold(self, space: Space, working: Array) -> Space | None:
        hazard, log_time = np.exp(working), np.full(len(working), self.log_time)
        logit = NUMPY.log1mexp(-hazard) + hazard
        return space.through(log_time, logit) if space.scale_is_free else None
