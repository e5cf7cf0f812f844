"""The gamma baseline: the libraries' incomplete gamma functions, continued where they underflow."""

import math

from .backend import Array
from .baselines import Baseline
from .tails import Tails, complete_logs, lazy

_FAR = 1e-200
_LOG_FAR = -460.0
# Beyond _FAR each term of either continued fraction gains between two and three digits.
_FRACTION_TERMS = 4


class Gamma(Baseline):
    """``z = exp(t)`` is gamma with shape ``shape`` and rate 1."""

    @lazy
    def _z(self) -> Array:
        return self.xp.exp(self.xp.minimum(self.t, 690.0))

    @lazy
    def log_density(self) -> Array:
        (shape,) = self.shapes
        usual = shape * self.t - self._z - self.xp.gammaln(shape)
        return self.xp.patch(shape > 1e4, self._log_density_by_stirling, usual)

    def _log_density_by_stirling(self) -> Array:
        """Under a huge shape the usual three terms cancel."""
        xp, (shape,) = self.xp, self.shapes
        offset = xp.minimum(self.t - xp.log(shape), 660.0)
        peak = 0.5 * xp.log(shape / (2 * math.pi)) - 1 / (12 * shape)
        return peak - shape * (xp.expm1(offset) - offset)

    @lazy
    def _safe_z(self) -> Array:
        return self.xp.minimum(self.xp.maximum(self._z, 1e-100), 2 * self.shapes[0] + 2000)

    @lazy
    def lower(self) -> Array:
        return self.xp.gammainc(self.shapes[0], self._safe_z)

    @lazy
    def upper(self) -> Array:
        return self.xp.gammaincc(self.shapes[0], self._safe_z)

    def _far_log_reversed_hazard(self) -> Array:
        xp, (shape,) = self.xp, self.shapes
        z = xp.minimum(self._z, shape)
        fraction = shape + _FRACTION_TERMS - z
        for k in range(_FRACTION_TERMS, 0, -1):
            fraction = shape + (k - 1) - z + k * z / fraction
        return xp.log(fraction)

    def _far_log_hazard(self) -> Array:
        xp, (shape,) = self.xp, self.shapes
        z = xp.maximum(self._z, shape + 20)
        fraction = z + (2 * _FRACTION_TERMS + 1) - shape
        for k in range(_FRACTION_TERMS, 0, -1):
            fraction = z + (2 * k - 1) - shape + k * (shape - k) / fraction
        return xp.log(fraction)

    @lazy
    def tails(self) -> Tails:
        xp, lower = self.xp, self.lower
        far_left = (lower <= _FAR) | (self._z <= 1e-100)
        logcdf = xp.patch(
            far_left,
            lambda: self.log_density - self._far_log_reversed_hazard(),
            xp.log(xp.maximum(lower, _FAR)),
        )
        logsf = xp.patch(
            self.upper <= _FAR,
            lambda: self.log_density - self._far_log_hazard(),
            xp.log(xp.maximum(self.upper, _FAR)),
        )
        # With a tiny shape most of the mass lies below the clamp, where upper is stale.
        logsf = xp.patch(far_left, lambda: xp.log1mexp(xp.minimum(logcdf, -1e-300)), logsf)
        return complete_logs(xp, logcdf, logsf)

    @lazy
    def log_hazard(self) -> Array:
        usual = self.log_density - self.tails.logsf
        return self.xp.patch(self.upper <= _FAR, self._far_log_hazard, usual)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (shape,) = tails.xp, shapes
        left = tails.logcdf < tails.logsf
        target = xp.where(left, tails.logcdf, tails.logsf)
        probability = xp.exp(xp.maximum(target, _LOG_FAR))
        z = xp.where(left, xp.gammaincinv(shape, probability), xp.gammainccinv(shape, probability))
        near_zero = (tails.logcdf + xp.gammaln(shape + 1)) / shape

        def newton(t: Array, log_tail: Array, log_slope: Array) -> Array:
            # The left tail's log is nearly straight in t, the right tail's in z.
            step = (target - log_tail) * xp.exp(-log_slope)
            return t + xp.where(left, step, xp.log1p(xp.maximum(-step, -0.9)))

        def continued(t: Array) -> Array:
            for _ in range(xp.newton_steps):
                here = cls(xp, t, shape)
                log_tail = xp.where(left, here.tails.logcdf, here.tails.logsf)
                t = newton(
                    t, log_tail, xp.where(left, here.log_density - log_tail, here.log_hazard)
                )
            return t

        # The libraries' inverses have no gradient in the shape; one step from them supplies it.
        # That step needs no continued fraction, which would double the time to compile.
        start = cls(xp, xp.detach(xp.log(xp.maximum(z, 1e-20))), shape)
        reached = xp.log(xp.maximum(xp.where(left, start.lower, start.upper), 1e-290))
        t = newton(start.t, reached, start.log_density - reached)
        if xp.newton_steps > 1:
            t = xp.patch((target < _LOG_FAR) | (shape > 1e5), lambda: continued(t), t)
        return xp.where(near_zero < -36, near_zero, t)
