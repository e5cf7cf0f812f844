"""The gamma baseline.

It uses the backend's incomplete gamma functions, and continued fractions where those underflow.
"""

import math
from collections.abc import Callable

import numpy as np

from ..aliases import Array
from .backend import NUMPY, Backend
from .baselines import Baseline
from .tails import Tails, complete_logs, lazy

_FAR = 1e-200
_LOG_FAR = -460.0
# For tail probabilities below _FAR, each term of a continued fraction gains two to three digits.
_FRACTION_TERMS = 4


def patch_some(
    xp: Backend,
    condition: Array,
    rare: Callable[..., Array],
    arguments: tuple[Array, ...],
    usual: Array,
) -> Array:
    """Act as ``xp.patch``, but in NumPy evaluate a costly ``rare`` only where it is needed."""
    if xp is not NUMPY or not np.any(condition):
        return xp.patch(condition, lambda: rare(*arguments), usual)
    condition, usual, *spread = np.broadcast_arrays(condition, usual, *arguments)
    patched = usual.copy()
    patched[condition] = rare(*(each[condition] for each in spread))
    return patched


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
        """Use Stirling's series, because the usual three terms cancel when the shape is huge."""
        xp, (shape,) = self.xp, self.shapes
        offset = xp.minimum(self.t - xp.log(shape), 660.0)
        peak = 0.5 * xp.log(shape / (2 * math.pi)) - 1 / (12 * shape)
        return peak - shape * (xp.expm1(offset) - offset)

    @lazy
    def _far_z(self) -> Array:
        return 2 * self.shapes[0] + 2000

    @lazy
    def _safe_z(self) -> Array:
        return self.xp.minimum(self.xp.maximum(self._z, 1e-100), self._far_z)

    @lazy
    def lower(self) -> Array:
        return self.xp.gammainc(self.shapes[0], self._safe_z)

    @lazy
    def upper(self) -> Array:
        # For a small shape, SciPy's gammaincc is fifty times slower than 1 - lower unless z is
        # large. So it is given a large z wherever its value is not needed.
        xp, small = self.xp, self.lower > 0.99
        z = xp.where(small, self._safe_z, self._far_z)
        return xp.patch(small, lambda: xp.gammaincc(self.shapes[0], z), 1 - self.lower)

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
    def _far_left(self) -> Array:
        return (self.lower <= _FAR) | (self._z <= 1e-100)

    @lazy
    def tails(self) -> Tails:
        xp, lower, far_left = self.xp, self.lower, self._far_left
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
        # With a tiny shape, most of the mass lies below the clamp on z, where ``upper`` is wrong.
        logsf = xp.patch(far_left, lambda: xp.log1mexp(xp.minimum(logcdf, -1e-300)), logsf)
        return complete_logs(xp, logcdf, logsf)

    @lazy
    def log_hazard(self) -> Array:
        usual = self.log_density - self.tails.logsf
        return self.xp.patch(self.upper <= _FAR, self._far_log_hazard, usual)

    @lazy
    def log_reversed_hazard(self) -> Array:
        usual = self.log_density - self.tails.logcdf
        return self.xp.patch(self._far_left, self._far_log_reversed_hazard, usual)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (shape,) = tails.xp, shapes
        left = tails.logcdf < tails.logsf
        target = xp.where(left, tails.logcdf, tails.logsf)
        # Each of the two inverses returns at once for a probability of 0.
        high = tails.logsf < -2.3
        probability = xp.exp(xp.maximum(xp.where(high, tails.logsf, tails.logcdf), _LOG_FAR))
        z = xp.where(
            high,
            xp.gammainccinv(shape, xp.where(high, probability, 0.0)),
            xp.gammaincinv(shape, xp.where(high, 0.0, probability)),
        )
        near_zero = (tails.logcdf + xp.gammaln(shape + 1)) / shape

        # The libraries' inverses have no gradient in the shape, so one Newton step supplies it.
        # That step avoids the continued fractions, which would double the compilation time.
        start = cls(xp, xp.detach(xp.log(xp.maximum(z, 1e-20))), shape)
        reached = xp.log(xp.maximum(xp.where(left, start.lower, start.upper), 1e-290))
        t = _newton(start, left, target - reached, start.log_density - reached)
        if xp.newton_steps > 1:
            unfinished = ((target < _LOG_FAR) | (shape > 1e5)) & (near_zero >= -36)
            t = patch_some(xp, unfinished, _invert_in_far_tail, (t, shape, left, target), t)
        return xp.where(near_zero < -36, near_zero, t)


def _newton(here: Gamma, left: Array, shortfall: Array, log_slope: Array) -> Array:
    # The log-cdf is nearly linear in t, and the log-survival function is nearly linear in z.
    xp = here.xp
    step = shortfall * xp.exp(-log_slope)
    return here.t + xp.where(left, step, xp.log1p(xp.maximum(-step, -0.9)))


def _invert_in_far_tail(t: Array, shape: Array, left: Array, target: Array) -> Array:
    """Return the log-quantile where the libraries' inverses are not accurate. NumPy only."""
    # With a huge shape, Newton's method would need many steps, so start from Chernoff's bounds.
    reach = np.sqrt(-2 * target) / np.sqrt(shape) - target / shape
    bound = np.log(shape) + np.where(left, -reach, np.log1p(reach))
    t = np.where((target < _LOG_FAR) & (shape > 1), bound, t)
    for _ in range(NUMPY.newton_steps):
        here = Gamma(NUMPY, t, shape)
        log_tail = np.where(left, here.tails.logcdf, here.tails.logsf)
        log_slope = np.where(left, here.log_reversed_hazard, here.log_hazard)
        t = _newton(here, left, target - log_tail, log_slope)
    return t
