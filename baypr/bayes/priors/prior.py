"""The interface of a prior, and the priors that baypr evaluates without PyMC."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from ...aliases import Array, ArrayOrFloat
from ...laws.backend import Backend
from ...laws.parameters import Domain
from ...model.parameterisation import Setting

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

GivenPriors: TypeAlias = Mapping[str, "Prior | TensorVariable"]
"""Priors by parameter name. A user gives unnamed PyMC distributions, which are tensors."""

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Prior:
    """A proper prior for one parameter, on the range ``support``."""

    has_a_formula = True
    """Whether ``logpdf`` works with every backend, and so can be compiled without PyMC."""

    @property
    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def typical(self) -> ArrayOrFloat:
        """A central value, such as the mean or the median."""
        raise NotImplementedError

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        """The arguments that can change without the model being compiled again."""
        return {}

    @property
    def key(self) -> Hashable:
        """A cache key, which is equal for priors that differ at most in their ``numbers``."""
        return type(self).__name__ if self.numbers else self

    def with_numbers(self, numbers: Mapping[str, Array]) -> "Prior":
        """Return this prior with its ``numbers`` replaced, as by symbols."""
        return replace(cast(Any, self), **numbers)

    def logpdf(self, xp: Backend, value: Array) -> Array:
        raise NotImplementedError

    def logpdf_on_link(self, xp: Backend, domain: Domain, level: Array) -> Array:
        """Return the log-density of ``level``, which for a positive parameter is its logarithm.

        A subclass can override this for values whose exponential would overflow.
        """
        return (
            self.logpdf(xp, xp.exp(level)) + level if domain.lower == 0 else self.logpdf(xp, level)
        )

    def given(self, setting: Setting) -> "Prior":
        """Return this prior conditional on the variables that were chosen before its own."""
        return self

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def draw_logs(self, size: int, rng: np.random.Generator) -> Array:
        return np.log(self.draw(size, rng))

    def uncut(self) -> "TensorVariable":
        """Return the PyMC distribution before any truncation to the parameter's range."""
        return self.dist()

    def record(self, covering: Array | None = None) -> dict[str, Any]:
        """Return the name and arguments to save as JSON.

        A prior that is saved as a table of its density must span the values ``covering``.
        """
        return {"name": type(self).__name__, "params": dict(vars(self))}

    def dist(self) -> "TensorVariable":
        """Return a new unnamed PyMC distribution."""
        import pymc

        return getattr(pymc, type(self).__name__).dist(**vars(self))

    def __str__(self) -> str:
        return describe(self.record())


def describe(record: Mapping[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value:.4g}" for name, value in record["params"].items())
    return f"{record['name']}({arguments})"


@dataclass(frozen=True)
class Normal(Prior):
    mu: ArrayOrFloat
    sigma: ArrayOrFloat

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def typical(self) -> ArrayOrFloat:
        return self.mu

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        return dict(vars(self))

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
    def typical(self) -> ArrayOrFloat:
        return np.exp(self.mu)

    def logpdf(self, xp: Backend, value: Array) -> Array:
        return super().logpdf(xp, xp.log(value)) - xp.log(value)

    def logpdf_on_link(self, xp: Backend, domain: Domain, level: Array) -> Array:
        return super().logpdf(xp, level) if domain.lower == 0 else self.logpdf(xp, level)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.exp(self.draw_logs(size, rng))

    def draw_logs(self, size: int, rng: np.random.Generator) -> Array:
        return super().draw(size, rng)


@dataclass(frozen=True)
class ThroughBLife(LogNormal):
    """The prior on the median implied by a lognormal prior on the quantile at ``share``."""

    share: float

    def given(self, setting: Setting) -> Prior:
        return LogNormal(setting.lift + self.mu, self.sigma)

    def __str__(self) -> str:
        percent = np.format_float_positional(100 * self.share, 10, fractional=False, trim="-")
        return f"{LogNormal(self.mu, self.sigma)} on B{percent}"


@dataclass(frozen=True)
class ThroughItsShare(ThroughBLife):
    """A lognormal prior on a quantile of a subpopulation, as in a mixture or a cure model.

    The smaller the subpopulation, the higher the quantile of it that the observed failures reach.
    """

    def __str__(self) -> str:
        return f"{LogNormal(self.mu, self.sigma)} on a B-life among its own failures"


@dataclass(frozen=True)
class Uniform(Prior):
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def typical(self) -> ArrayOrFloat:
        return (self.lower + self.upper) / 2

    def logpdf(self, xp: Backend, value: Array) -> Array:
        # The samplers' transform keeps the value within the support, so no check is needed.
        return 0 * value - xp.log(self.upper - self.lower)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.lower, self.upper, size)


@dataclass(frozen=True)
class BelowTheFirstFailure(Prior):
    """A threshold's prior: uniform up to the first failure, adjusted for the covariates."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def given(self, setting: Setting) -> Prior:
        # The bound may be an array, which is safe because only logpdf, draw and dist are called.
        return Uniform(0.0, cast(float, setting.upper))

    def __str__(self) -> str:
        return "Uniform from 0 to the first failure"


@dataclass(frozen=True)
class HalfNormal(Prior):
    sigma: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def typical(self) -> ArrayOrFloat:
        return self.sigma

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        return dict(vars(self))

    def logpdf(self, xp: Backend, value: Array) -> Array:
        return Normal(0.0, self.sigma).logpdf(xp, value) + math.log(2)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.abs(rng.normal(0, self.sigma, size))


@dataclass(frozen=True)
class FewFail(Prior):
    """A cure fraction's Beta(1, beta) prior. With few failures beta is small, to allow values near
    1.
    """

    beta: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def typical(self) -> ArrayOrFloat:
        return 1 / (1 + self.beta)

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        return dict(vars(self))

    def logpdf(self, xp: Backend, value: Array) -> Array:
        return xp.log(self.beta) + (self.beta - 1) * xp.log1p(-value)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.beta(1, self.beta, size).clip(max=1 - 1e-12)

    def dist(self) -> "TensorVariable":
        import pymc

        return pymc.Beta.dist(np.float64(1), self.beta)

    def __str__(self) -> str:
        return f"Beta(alpha=1, beta={self.beta:.4g})"


@dataclass(frozen=True)
class Standardised(Normal):
    """A coefficient's normal prior, stated for its standardised and orthogonalised column."""

    def given(self, setting: Setting) -> Prior:
        return Normal(setting.lift + setting.weight * self.mu, setting.factor * self.sigma)

    def __str__(self) -> str:
        return f"{Normal(0, self.sigma)} for each standard deviation of the term"


@dataclass(frozen=True)
class AtTheMean(Standardised):
    """The prior on a shape's intercept: normal on the link scale at the mean covariate values."""

    def __str__(self) -> str:
        return f"{Normal(self.mu, self.sigma)} at the mean of every term"


@dataclass(frozen=True)
class LifeAtTheMean(Standardised):
    """The intercept's prior: lognormal on the ``share`` quantile at the mean covariates."""

    share: float

    def __str__(self) -> str:
        return f"{ThroughBLife(self.mu, self.sigma, self.share)} at the mean of every term"


@dataclass(frozen=True)
class PartAtTheMean(LifeAtTheMean):
    """The prior on a subpopulation's intercept: lognormal on its quantile at mean covariates."""

    def __str__(self) -> str:
        return f"{ThroughItsShare(self.mu, self.sigma, self.share)} at the mean of every term"


@dataclass(frozen=True)
class Placed(Standardised):
    """The prior of a shape that follows the unit of time, stated for its ``Placement``."""

    def __str__(self) -> str:
        return f"{Normal(self.mu, self.sigma)}, once standardised to suit the data's times"


@dataclass(frozen=True)
class LogPlaced(LogNormal):
    """The same for a positive shape, whose log has the normal prior."""

    def given(self, setting: Setting) -> Prior:
        return LogNormal(setting.lift + setting.weight * self.mu, setting.factor * self.sigma)

    def __str__(self) -> str:
        return f"{LogNormal(self.mu, self.sigma)}, with the data's typical life as the unit of time"


CLOSED_FORMS = {
    kind.__name__: kind
    for kind in (
        Normal,
        LogNormal,
        ThroughBLife,
        ThroughItsShare,
        Uniform,
        HalfNormal,
        FewFail,
        Standardised,
        AtTheMean,
        LifeAtTheMean,
        PartAtTheMean,
        BelowTheFirstFailure,
        Placed,
        LogPlaced,
    )
}
