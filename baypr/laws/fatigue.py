"""The Birnbaum-Saunders and inverse Gaussian baselines: times for damage to reach a limit."""

import math

from ..aliases import Array
from .backend import Backend
from .baselines import LOG_ROOT_TWO_PI, NormalScore, normal_score
from .tails import Tails, lazy, log_sum

_ROOT_HALF = math.sqrt(0.5)
_LARGEST_SCORE = 1e149


def _arcsinh(xp: Backend, x: Array) -> Array:
    size = xp.where(x < 0, -x, x)
    near = xp.minimum(size, 1e9)
    value = xp.log1p(size * (1 + near / (1 + xp.sqrt(1 + near**2))))
    value = xp.patch(size > 1e9, lambda: xp.log(2 * xp.maximum(size, 1e9)), value)
    return xp.where(x < 0, -value, value)


class BirnbaumSaunders(NormalScore):
    """``(sqrt(z) - 1 / sqrt(z)) / shape`` is standard normal, with ``z = exp(t)``."""

    @lazy
    def _half_t(self) -> Array:
        return self.xp.minimum(self.xp.maximum(self.t / 2, -600.0), 600.0)

    @lazy
    def _twice_sinh(self) -> Array:
        return self.xp.expm1(self._half_t) - self.xp.expm1(-self._half_t)

    @lazy
    def score(self) -> Array:
        return self._twice_sinh / self.shapes[0]

    @lazy
    def _half_square(self) -> Array:
        xp = self.xp
        return 0.5 * xp.minimum(xp.maximum(self.score, -_LARGEST_SCORE), _LARGEST_SCORE) ** 2

    @lazy
    def cosh(self) -> Array:
        """``cosh(t / 2)``."""
        return (self.xp.exp(self._half_t) + self.xp.exp(-self._half_t)) / 2

    @lazy
    def _log_factor(self) -> Array:
        return self.xp.log(self.cosh) - self.xp.log(self.shapes[0]) - LOG_ROOT_TWO_PI

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        return 2 * _arcsinh(tails.xp, shapes[0] * normal_score(tails) / 2)


def _log_minus_erfcx_slope(xp: Backend, x: Array) -> Array:
    """Return ``log(-erfcx'(x))``, by its asymptotic series where the closed form cancels."""
    near, far = xp.minimum(x, 30.0), xp.maximum(x, 30.0)

    def by_series() -> Array:
        u = 0.5 * xp.exp(-2 * xp.log(far))
        series = 1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u)))
        return xp.log(series / math.sqrt(math.pi)) - 2 * xp.log(far)

    return xp.patch(x > 30, by_series, xp.log(2 / math.sqrt(math.pi) - 2 * near * xp.erfcx(near)))


class InverseGaussian(BirnbaumSaunders):
    """``z = exp(t)`` has mean 1 and variance ``1 / shape``.

    With ``a, b = sqrt(shape) * (sqrt(z) ∓ 1 / sqrt(z))``, ``cdf = Φ(a) + exp(2 shape) Φ(-b)``.
    """

    @lazy
    def score(self) -> Array:
        return self._twice_sinh * self.xp.sqrt(self.shapes[0])

    @lazy
    def _log_factor(self) -> Array:
        return self.xp.log(self.shapes[0]) / 2 - self._half_t - LOG_ROOT_TWO_PI

    @lazy
    def _left(self) -> Array:
        # With a small shape, nearly all units have failed by the mean, where the score is 0. So the
        # switch to computing the upper tail comes earlier.
        return self.score < -0.5

    @lazy
    def _log_mills(self) -> Array:
        xp, left = self.xp, self._left
        log_root = xp.log(self.shapes[0] / 2) / 2
        middle, reach = xp.exp(log_root + self._half_t), xp.exp(log_root - self._half_t)
        first = xp.erfcx(xp.where(left, -self.score, self.score) * _ROOT_HALF)
        second = xp.erfcx(middle + reach)
        cancels = (self.score >= -0.5) & (reach < 1e-3 * xp.maximum(middle, 1.0))

        def by_quadrature() -> Array:
            # The difference is the integral of erfcx's derivative over an interval so short that
            # two-point Gaussian quadrature is enough.
            offset = xp.where(cancels, reach, 0.0) / math.sqrt(3)
            slopes = (_log_minus_erfcx_slope(xp, middle + side * offset) for side in (-1, 1))
            return log_root - self._half_t + log_sum(xp, *slopes)

        both = xp.where(left, first + second, xp.where(cancels, 1.0, first - second))
        return xp.patch(cancels, by_quadrature, xp.log(both)) - math.log(2)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (shape,) = tails.xp, shapes
        left = tails.logcdf < tails.logsf
        target, outward = xp.where(left, tails.logcdf, tails.logsf), xp.where(left, -1.0, 1.0)
        # Start further into the tail than the root, using the bounds cdf < 2 Φ(a), sf < Φ(-a), and
        # sf < the Lévy distribution's sf.
        score = -outward * xp.ndtri_exp(target - xp.where(left, math.log(2), 0.0))
        t = 2 * _arcsinh(xp, score / (2 * xp.sqrt(shape)))
        t = xp.where(left, t, xp.minimum(t, xp.log(2 * shape / math.pi) - 2 * target))
        for _ in range(4):
            # Correct Newton's step for curvature: the log-tail may be linear or exponential in t.
            here = cls(xp, xp.detach(t), shape)
            step, slope = here.newton_step(left, target)
            density_slope = -0.5 - here.score * xp.sqrt(shape) * here.cosh
            bend = xp.detach(xp.maximum(slope + outward * density_slope, 1e-9))
            t = here.t + outward * xp.log1p(xp.maximum(bend * outward * step, -0.99)) / bend
        return t
