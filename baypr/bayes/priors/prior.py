"""Priors: the defaults, and what any prior must offer. PyMC loads only for a user's own."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...data.landmark import Landmark
from ...laws.backend import Array, Backend
from ...laws.family import Family, LogTimeLaw
from ...laws.generators import SurvivalPower
from ...laws.parameters import INVERSE_VARIANCE, POWER, Domain
from ...messages import unknown

_LIFE_SPREAD = 2.5
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Prior:
    """A proper prior for one parameter, on the range ``support``."""

    @property
    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def typical(self) -> float:
        """A value in the thick of it."""
        raise NotImplementedError

    @property
    def key(self) -> Hashable:
        """Equal for priors that can share a compiled model."""
        return self

    def logpdf(self, xp: Backend, value: Array) -> Array:
        raise NotImplementedError

    def logpdf_of_log(self, xp: Backend, log_value: Array) -> Array:
        """The log-density of the parameter's log, which may lie beyond the log of any float."""
        return self.logpdf(xp, xp.exp(log_value)) + log_value

    def given(self, law: LogTimeLaw) -> "Prior":
        """This prior where the shapes are the law's."""
        return self

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def record(self, covering: Array = ()) -> dict[str, Any]:
        """PyMC's name and arguments for it, as JSON, which hold at least at ``covering``."""
        return {"name": type(self).__name__, "params": asdict(self)}  # type: ignore[call-overload]

    def dist(self) -> Any:
        """A new unnamed PyMC distribution."""
        from .given import dist_from_record

        return dist_from_record(self.record())

    def __str__(self) -> str:
        return describe(self.record())


def describe(record: Mapping[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value:.4g}" for name, value in record["params"].items())
    return f"{record['name']}({arguments})"


@dataclass(frozen=True)
class Normal(Prior):
    mu: float
    sigma: float

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def typical(self) -> float:
        return self.mu

    def logpdf(self, xp: Backend, value: Array) -> Array:
        return -0.5 * ((value - self.mu) / self.sigma) ** 2 - xp.log(self.sigma) - _LOG_ROOT_TWO_PI

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.normal(self.mu, self.sigma, size)


@dataclass(frozen=True)
class LogNormal(Normal):
    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def typical(self) -> float:
        return math.exp(self.mu)

    def logpdf(self, xp: Backend, value: Array) -> Array:
        return self.logpdf_of_log(xp, xp.log(value)) - xp.log(value)

    def logpdf_of_log(self, xp: Backend, log_value: Array) -> Array:
        return super().logpdf(xp, log_value)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.exp(super().draw(size, rng))


@dataclass(frozen=True)
class ThroughBLife(LogNormal):
    """The median's prior where a lognormal one is put on the time by which ``share`` fails."""

    share: float

    def given(self, law: LogTimeLaw) -> Prior:
        standard = LogTimeLaw(law.family, law.xp, law.shapes, 0.0)
        beyond = standard.log_median() - standard.log_b_life(self.share)
        return LogNormal(self.mu + beyond, self.sigma)

    def __str__(self) -> str:
        percent = np.format_float_positional(100 * self.share, 10, fractional=False, trim="-")
        return f"{LogNormal(self.mu, self.sigma)} on B{percent}"


@dataclass(frozen=True)
class Uniform(Prior):
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def typical(self) -> float:
        return (self.lower + self.upper) / 2

    def logpdf(self, xp: Backend, value: Array) -> Array:
        # Coordinates never leave a prior's support.
        return 0 * value - math.log(self.upper - self.lower)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.lower, self.upper, size)


CLOSED_FORMS = {kind.__name__: kind for kind in (Normal, LogNormal, ThroughBLife, Uniform)}


def _default_for_shape(family: Family, name: str, landmark: Landmark) -> Prior:
    domain = family.domains[name]
    if domain.bounded:
        return Uniform(domain.lower, domain.upper)
    if domain.lower < 0:
        return Normal(0.0, 2.0)
    if any(step.generator is SurvivalPower and name in step.shapes for step in family.steps):
        # It multiplies the hazard, so where few have failed it may be as small as their share.
        centre = min(math.log(2 * landmark.share), 0.0) / 2
        return LogNormal(centre, math.hypot(2.0, centre))
    # These must move further than other shapes to have the same effect.
    return LogNormal(0.0, {POWER: 2.0, INVERSE_VARIANCE: 2.5}.get(domain, 1.5))


def _default_for_median(landmark: Landmark) -> Prior:
    """Where few have failed the median is decades away, and a prior on it bends the shape."""
    if landmark.share == 0.5:
        return LogNormal(landmark.log_time, _LIFE_SPREAD)
    return ThroughBLife(landmark.log_time, _LIFE_SPREAD, landmark.share)


def choose_priors(
    family: Family, landmark: Landmark, given: Mapping[str, Any] | None, fixed: Mapping[str, float]
) -> dict[str, Prior]:
    """A prior for each free shape and then, unless it is fixed, for one name of the scale."""
    own = checked_priors(family, given, fixed)
    priors = {
        name: own.get(name) or _default_for_shape(family, name, landmark)
        for name in family.shapes
        if name not in fixed
    }
    if family.scale_among(fixed) is None:
        scale = family.scale_among(own) or "median"
        priors[scale] = own.get(scale) or _default_for_median(landmark)
    if not priors:
        raise ValueError("Every parameter is fixed, so there is no posterior. Use bp.estimate.")
    return priors


def checked_priors(
    family: Family, given: Mapping[str, Any] | None, fixed: Mapping[str, float]
) -> dict[str, Prior]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("priors maps names to distributions: {'median': pm.LogNormal.dist(7, 1)}.")
    own = {}
    for name, dist in (given or {}).items():
        if name not in family.domains and not family.share_failed_by(name):
            raise unknown(f"parameter of {family.alias}", name, [*family.domains, "B10"])
        if name in fixed:
            raise ValueError(f"{name} is fixed and also has a prior: give only one.")
        if not isinstance(dist, Prior):
            from .given import as_prior

            dist = as_prior(name, dist, family.domain(name))
        own[name] = dist
    family.scale_among({**own, **fixed})
    return own


def prior_from_record(name: str, record: Mapping[str, Any], domain: Domain) -> Prior:
    if record["name"] in CLOSED_FORMS and "within" not in record:
        return CLOSED_FORMS[record["name"]](**record["params"])
    from .given import GivenPrior, dist_from_record

    return GivenPrior(name, dist_from_record(record), domain, dict(record))
