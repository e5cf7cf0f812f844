"""Order statistics: the r-th smallest of n independent lifetimes.

Its cdf is a transformation of the parent cdf, so it is implemented as a generator, and has all the
properties that any other distribution has.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ...aliases import Array
from ...messages import warn_each
from ..backend import NUMPY
from ..family import LogTimeLaw, Step
from ..generators import Generator
from ..parameters import POSITIVE
from ..tails import FromLogs, Tails, complete_logs, from_logit, log_between, mirror
from ..time_axis import on_time_axis
from .arguments import require
from .expectation import flatten, log_power

_LOG_FAR = -460.0
_FRACTION_TERMS = 12
_NEWTON_STEPS = 60
_LARGEST_EXACT_SAMPLE = 1e6


def _log_kernel(tails: Tails, a: Array, b: Array) -> Array:
    """Return the unnormalized log-density of the logit of a beta variable."""
    return log_power(a, tails.logcdf) + log_power(b, tails.logsf)


def _log_beta_cdf(tails: Tails, a: Array, b: Array) -> Array:
    def continued() -> Array:
        # Abramowitz and Stegun, 26.5.8. This far into the tail it converges within a few terms.
        fraction = 1.0
        for m in range(_FRACTION_TERMS, -1, -1):
            even = (m + 1) * (b - m - 1) / ((a + 2 * m + 1) * (a + 2 * m + 2))
            odd = (a + m) * (a + b + m) / ((a + 2 * m) * (a + 2 * m + 1))
            fraction = 1 - odd * tails.cdf / (1 + even * tails.cdf / fraction)
        return _log_kernel(tails, a, b) - special.betaln(a, b) - np.log(a * fraction)

    log = np.log(special.betainc(a, b, tails.cdf))
    return NUMPY.patch(log < _LOG_FAR, continued, log)


class OrderStatistic(Generator):
    """``G = I_F(rank, n - rank + 1)``, the regularised incomplete beta function. NumPy only."""

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        rank, n = shapes
        lower = _log_beta_cdf(tails, rank, n - rank + 1)
        return complete_logs(NUMPY, lower, _log_beta_cdf(mirror(tails), n - rank + 1, rank))

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        rank, n = shapes
        return _log_kernel(tails, rank - 1, n - rank) - special.betaln(rank, n - rank + 1)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        rank, n = shapes
        left = tails.logcdf < tails.logsf
        target = np.where(left, tails.logcdf, tails.logsf)
        a = np.where(left, rank, n - rank + 1)
        b = n + 1 - a
        leading_term = (target + np.log(a) + special.betaln(a, b)) / a
        exact = leading_term < -40 - np.log(n)
        start = special.logit(special.betaincinv(a, b, np.exp(np.maximum(target, -100.0))))
        logit = np.where(exact, leading_term, start)
        # The log of the cdf is concave in the logit, so Newton's method cannot go astray.
        for _ in range(_NEWTON_STEPS):
            here = from_logit(NUMPY, logit)
            log_cdf = _log_beta_cdf(here, a, b)
            log_rise = _log_kernel(here, a, b) - special.betaln(a, b) - log_cdf
            step = np.where(exact, 0.0, (target - log_cdf) * np.exp(-log_rise))
            logit = logit + step
            if not (np.abs(step) > 1e-9).any():
                break
        return from_logit(NUMPY, np.where(left, logit, -logit))


def _warn_if_huge(n: Array) -> None:
    largest = n.max(initial=1)
    if largest > _LARGEST_EXACT_SAMPLE:
        accuracy = np.finfo(float).eps * special.gammaln(largest)
        warn_each(
            [
                f"With n = {largest:g}, rounding may leave order statistics accurate only to "
                f"{accuracy:.0e}. Up to a million units they keep eight digits."
            ]
        )


def order_statistic(law: LogTimeLaw, rank: Array, n: Array) -> LogTimeLaw:
    flatten(law, rank, n)
    require(rank <= n, rank, "rank runs from 1, the minimum, to n, the maximum")
    _warn_if_huge(n)
    family, names = law.family, ("rank", "n")
    while set(names) & set(family.domains):
        names = (f"{names[0]}_", f"{names[1]}_")
    ranked = replace(
        family,
        name=f"{family.name}OrderStatistic",
        alias=f"{family.alias}OrderStatistic",
        parameters=(*family.parameters, *((name, POSITIVE) for name in names)),
        steps=(*family.steps, Step(OrderStatistic, names)),
        own_formulas=(),
    )
    return LogTimeLaw(ranked, NUMPY, {**law.shapes, names[0]: rank, names[1]: n}, law.log_scale)


def joint_pdf(law: LogTimeLaw, x: Array, y: Array, first: Array, second: Array, n: Array) -> Array:
    flatten(law, x, y, first, second, n)
    require(first < second, first, "The first of the ranks must be below the second")
    require(second <= n, second, "A rank cannot exceed n")
    _warn_if_huge(n)
    earlier, later = (
        FromLogs(NUMPY, on_time_axis(law, "logcdf", time), on_time_axis(law, "logsf", time))
        for time in (x, y)
    )
    log_between_them = np.where(x == y, -np.inf, log_between(earlier, later))
    log = special.gammaln(n + 1) + on_time_axis(law, "logpdf", x) + on_time_axis(law, "logpdf", y)
    for count, log_probability in (
        (first - 1, earlier.logcdf),
        (second - first - 1, log_between_them),
        (n - second, later.logsf),
    ):
        log = log + log_power(count, log_probability) - special.gammaln(count + 1)
    return np.where(x > y, 0.0, np.exp(log))
