"""The baseline distributions that families start from, as functions of ``t = log(time / scale)``.

Densities and hazards here are those of ``t``. Working in logs keeps ``time ** 2`` from overflowing
and makes every estimate independent of the unit of time.
"""

import math
from typing import Protocol

from ..aliases import Array, ArrayOrFloat
from .backend import Backend
from .tails import (
    FromCumulativeHazard,
    FromLogs,
    Tails,
    complete_logs,
    lazy,
    log_sum,
    logit_of,
    mirror,
)

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_HAZARD_LIMIT = 690.0
"""The cap on the log of the cumulative hazard, which keeps logs and their gradients finite."""
OVERFLOWED = -1e280
"""A log-probability below this has reached that cap, and stands for -inf."""


class Baseline:
    """A distribution with scale 1, evaluated at the log-times ``t``. Its shapes follow ``t``."""

    def __init__(self, xp: Backend, t: Array, *shapes: Array) -> None:
        self.xp, self.t, self.shapes = xp, t, shapes

    @lazy
    def tails(self) -> Tails:
        raise NotImplementedError

    @lazy
    def log_density(self) -> Array:
        raise NotImplementedError

    @lazy
    def log_hazard(self) -> Array:
        return self.log_density - self.tails.logsf

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        """Return the ``t`` at which the distribution has these tail probabilities."""
        raise NotImplementedError


class BaselineLike(Protocol):
    """What a family needs of its baseline: a ``Baseline`` class, or an object that acts as one."""

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline: ...

    def invert(self, tails: Tails, *shapes: Array) -> Array: ...


class Weibull(Baseline):
    """``sf = exp(-z ** shape)`` with ``z = exp(t)``."""

    @classmethod
    def exponent(cls, *shapes: Array) -> ArrayOrFloat:
        return shapes[0]

    @lazy
    def _log_exponent(self) -> ArrayOrFloat:
        exponent = self.exponent(*self.shapes)
        return self.xp.log(exponent) if self.shapes else math.log(exponent)

    @lazy
    def _log_power(self) -> Array:
        return self.exponent(*self.shapes) * self.t

    @lazy
    def tails(self) -> Tails:
        log_power = self._log_power
        power = self.xp.exp(self.xp.minimum(log_power, _LOG_HAZARD_LIMIT))
        return FromCumulativeHazard(self.xp, power, lambda: log_power)

    @lazy
    def log_hazard(self) -> Array:
        return self._log_exponent + self._log_power

    @lazy
    def log_density(self) -> Array:
        return self.log_hazard + self.tails.logsf

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return tails.log_cumulative_hazard / cls.exponent(*shapes)


class Exponential(Weibull):
    """``sf = exp(-z)``."""

    @classmethod
    def exponent(cls, *shapes: Array) -> ArrayOrFloat:
        return 1.0


class Rayleigh(Weibull):
    """``sf = exp(-z ** 2)``."""

    @classmethod
    def exponent(cls, *shapes: Array) -> ArrayOrFloat:
        return 2.0


class InverseRayleigh(Baseline):
    """``cdf = exp(-z ** -2)``, so that ``1 / z`` has the Rayleigh distribution."""

    @lazy
    def _reciprocal(self) -> Rayleigh:
        return Rayleigh(self.xp, -self.t)

    @lazy
    def tails(self) -> Tails:
        return mirror(self._reciprocal.tails)

    @lazy
    def log_density(self) -> Array:
        return self._reciprocal.log_density

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return -Rayleigh.invert(mirror(tails))


class PoweredInverseRayleigh(InverseRayleigh):
    """``cdf = exp(-shape / z ** 2)``: a power of the inverse Rayleigh cdf only rescales it."""

    def __init__(self, xp: Backend, t: Array, *shapes: Array) -> None:
        super().__init__(xp, t - xp.log(shapes[0]) / 2)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return super().invert(tails) + tails.xp.log(shapes[0]) / 2


class Gompertz(Baseline):
    """``sf = exp(-shape * (exp(z) - 1))`` with ``z = exp(t)``."""

    @lazy
    def _z(self) -> Array:
        # This cap is far below the cumulative hazard's, so the two cannot cancel in the
        # log-density.
        return self.xp.exp(self.xp.minimum(self.t, 600.0))

    @lazy
    def log_hazard(self) -> Array:
        return self.xp.log(self.shapes[0]) + self._z + self.t

    @lazy
    def tails(self) -> Tails:
        xp, z = self.xp, self._z
        log_rise = xp.patch(z < 1e-30, lambda: self.t, z + xp.log1mexp(-xp.maximum(z, 1e-30)))
        log_cumulative = xp.log(self.shapes[0]) + log_rise
        cumulative = xp.exp(xp.minimum(log_cumulative, _LOG_HAZARD_LIMIT))
        return FromCumulativeHazard(xp, cumulative, lambda: log_cumulative)

    @lazy
    def log_density(self) -> Array:
        return self.log_hazard + self.tails.logsf

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp = tails.xp
        log_rise = tails.log_cumulative_hazard - xp.log(shapes[0])
        z = log_sum(xp, xp.maximum(log_rise, -40.0), xp.constant(0.0))
        return xp.where(log_rise < -40, log_rise, xp.log(z))


def normal_score(tails: Tails) -> Array:
    """Return the standard normal quantile that has these tail probabilities."""
    xp, left = tails.xp, tails.logcdf < tails.logsf
    score = xp.ndtri_exp(xp.where(left, tails.logcdf, tails.logsf))
    return xp.where(left, score, -score)


class NormalScore(Baseline):
    """A distribution whose density and tails are each a multiple of ``exp(-score ** 2 / 2)``.

    The cdf is ``Φ(score)``, unless a subclass overrides ``_log_mills`` to correct it.
    """

    @lazy
    def score(self) -> Array:
        raise NotImplementedError

    @lazy
    def _log_factor(self) -> Array:
        """``log_density + score ** 2 / 2``."""
        raise NotImplementedError

    @lazy
    def _half_square(self) -> Array:
        return 0.5 * self.score**2

    @lazy
    def _left(self) -> Array:
        """Whether to compute the lower tail directly, rather than as the upper one's complement."""
        return self.score < 0

    @lazy
    def _normal_mills(self) -> Array:
        # Not abs(): its gradient at zero is 0, and the median is a common place to evaluate.
        distance = self.xp.where(self._left, -self.score, self.score)
        return 0.5 * self.xp.erfcx(distance * math.sqrt(0.5))

    @lazy
    def _log_mills(self) -> Array:
        """``log(smaller tail) + score ** 2 / 2``: like Mills's ratio, it never underflows."""
        return self.xp.log(self._normal_mills)

    @lazy
    def tails(self) -> Tails:
        xp, left = self.xp, self._left
        smaller = self._log_mills - self._half_square
        return complete_logs(xp, xp.where(left, smaller, 0.0), xp.where(left, 0.0, smaller))

    @lazy
    def log_density(self) -> Array:
        return self._log_factor - self._half_square

    @lazy
    def log_hazard(self) -> Array:
        left = self.log_density - self.tails.logsf
        return self.xp.where(self._left, left, self._log_factor - self._log_mills)

    def newton_step(self, left: Array, target: Array) -> tuple[Array, Array]:
        """Return Newton's step in ``t`` towards a ``target`` log-probability, and the slope used.

        The target is for ``logcdf`` where ``left`` is true, and for ``logsf`` elsewhere. The slope
        is that log's absolute derivative. It carries no gradient, as none is needed at the root.
        """
        xp = self.xp
        log_tail = xp.where(left, self.tails.logcdf, self.tails.logsf)
        reversed_hazard = xp.where(
            self._left, self._log_factor - self._log_mills, self.log_density - log_tail
        )
        slope = xp.detach(xp.exp(xp.where(left, reversed_hazard, self.log_hazard)))
        return xp.where(left, target - log_tail, log_tail - target) / slope, slope


class LogNormal(NormalScore):
    """``t`` is normal with mean 0 and standard deviation ``shape``."""

    @lazy
    def score(self) -> Array:
        return self.t / self.shapes[0]

    @lazy
    def _log_factor(self) -> Array:
        return -self.xp.log(self.shapes[0]) - LOG_ROOT_TWO_PI

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return shapes[0] * normal_score(tails)


class LogLogistic(Baseline):
    """``cdf / sf = z ** shape``."""

    @lazy
    def tails(self) -> Tails:
        xp, logit = self.xp, self.shapes[0] * self.t
        # Not from_logit(): abs() has no gradient at the median.
        left, right = xp.where(logit < 0, logit, 0.0), xp.where(logit < 0, 0.0, -logit)
        shared = xp.log1p(xp.exp(left + right))
        return FromLogs(xp, left - shared, right - shared)

    @lazy
    def log_hazard(self) -> Array:
        return self.xp.log(self.shapes[0]) + self.tails.logcdf

    @lazy
    def log_density(self) -> Array:
        return self.log_hazard + self.tails.logsf

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return logit_of(tails) / shapes[0]
