"""Raw moments, central moments and L-moments, and the measures of shape derived from them."""

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat
from ..family import LogTimeLaw, Point
from ..frozen import tail_index
from .accuracy import LogEstimate, checked_for_accuracy, from_log
from .expectation import expect, flatten, log_abs_difference, log_power
from .quadrature import Integral


def log_moment(
    law: LogTimeLaw,
    order: ArrayOrFloat,
    lower: ArrayOrFloat = -np.inf,
    upper: ArrayOrFloat = np.inf,
) -> LogEstimate:
    """Return the log of the integral of ``time ** order`` times the density.

    ``lower`` and ``upper`` are log-times, and ``law`` must be flattened.
    """
    order = np.broadcast_to(order, law.log_scale.shape)
    diverges = (order >= tail_index(law)) & (upper == np.inf)
    diverges |= (-order >= tail_index(law, upper=False)) & (lower == -np.inf)
    total = expect(law, lambda rows, t, _: (order[rows] * t, 1.0), lower, upper, where=~diverges)
    return LogEstimate(np.where(diverges, np.inf, total.log), total.relative_error)


def raw(law: LogTimeLaw, order: ArrayOrFloat, name: str = "moment") -> Array:
    rows, (order,) = flatten(law, order)
    log, error = log_moment(rows.law, order)
    log = np.where(order == 0, 0.0, log + order * rows.log_scale)
    return from_log(name, LogEstimate(log, error)).reshape(rows.shape)


class CentralMoments:
    """Moments about the mean.

    They are integrated directly, because raw moments would cancel if the distribution is narrow.
    """

    def __init__(self, law: LogTimeLaw, order: ArrayOrFloat = 2.0) -> None:
        self.rows, (self.order,) = flatten(law, order)
        self.mean = log_moment(self.rows.law, 1.0)
        log, error = self.mean
        # The mean's error matters relative to the spread, which can be tiny, so refine it once.
        miss = self._about_mean(np.ones_like(log), where=(self.order > 1) & (log < np.inf))
        self.mean = LogEstimate(log + miss.scaled * np.exp(miss.log_unit - log), error)

    def _about_mean(self, order: Array, where: Array) -> Integral:
        centre, odd = self.mean.log, order % 2 == 1

        def weight(rows: Array, t: Array, _: Point) -> tuple[Array, Array]:
            sign = np.where(odd[rows] & (t < centre[rows]), -1.0, 1.0)
            return log_power(order[rows], log_abs_difference(t, centre[rows])), sign

        return expect(self.rows.law, weight, where=where)

    def _moment(self, order: ArrayOrFloat) -> tuple[Array, LogEstimate]:
        order = np.broadcast_to(order, self.order.shape)
        exists = ~(order >= tail_index(self.rows.law))
        total = self._about_mean(order, where=exists & (order > 1))
        log = np.where(order == 0, 0.0, np.where(exists, total.log, np.inf))
        error = np.where(exists, np.maximum(total.relative_error, self.mean.error), 0.0)
        return np.where(total.scaled < 0, -1.0, 1.0), LogEstimate(log, error)

    def _finish(self, name: str, log: Array, error: Array) -> Array:
        return from_log(name, LogEstimate(log, error)).reshape(self.rows.shape)

    def central(self, name: str = "central moment") -> Array:
        sign, (log, error) = self._moment(self.order)
        size = self._finish(name, log + self.order * self.rows.log_scale, error)
        return sign.reshape(self.rows.shape) * size

    def std(self) -> Array:
        log, error = self._moment(2.0)[1]
        return self._finish("standard deviation", log / 2 + self.rows.log_scale, error)

    def coefficient_of_variation(self) -> Array:
        log, error = self._moment(2.0)[1]
        log = np.where(log == np.inf, np.inf, log / 2 - self.mean.log)
        return self._finish("coefficient of variation", log, error)

    def standardized(self, name: str = "standardized moment") -> Array:
        sign, (log, error) = self._moment(self.order)
        variance = self._moment(2.0)[1]
        log = np.where(variance.log == np.inf, np.inf, log - self.order / 2 * variance.log)
        size = self._finish(name, np.where(self.order == 0, 0.0, log), error + variance.error)
        return sign.reshape(self.rows.shape) * size


def l_moment(law: LogTimeLaw, order: Array, standardize: bool) -> Array:
    rows, (order,) = flatten(law, order)
    exists = ~(tail_index(rows.law) <= 1)

    def integral(order: Array, where: Array) -> tuple[Array, LogEstimate]:
        # For orders above 1 the polynomial integrates to 0, so subtracting the median changes
        # nothing and reduces cancellation.
        centre = np.where(order > 1, rows.law.log_median(), -np.inf)
        degree = order.astype(int) - 1

        def weight(rows: Array, t: Array, point: Point) -> tuple[Array, Array]:
            polynomial = special.eval_sh_legendre(degree[rows], point.tails.cdf)
            return log_abs_difference(t, centre[rows]), np.sign(t - centre[rows]) * polynomial

        total = expect(rows.law, weight, where=where)
        return np.sign(total.scaled), LogEstimate(total.log, total.relative_error)

    sign, (log, error) = integral(order, exists)
    is_ratio = (order > 2) & standardize
    l_scale = integral(np.full_like(order, 2), exists & is_ratio)[1]
    log = np.where(is_ratio, log - l_scale.log, log + rows.log_scale)
    size = from_log("L-moment", LogEstimate(np.where(exists, log, np.inf), np.zeros_like(log)))
    value = np.where(exists, sign * size, np.inf)
    return checked_for_accuracy("L-moment", value, error + l_scale.error).reshape(rows.shape)
