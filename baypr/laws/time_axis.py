"""Probabilities, quantiles and draws in time rather than log-time, including at 0 and infinity."""

import math

import numpy as np

from ..aliases import Array, ArrayOrFloat
from .baselines import OVERFLOWED
from .family import LogTimeLaw
from .tails import FromLogs, Tails, complete_logs, from_logsf, log_between, log_sum

LOG_TIME_AT_INFINITY = 1e18
"""A log-time so late that every unit that will ever fail has done so."""


def on_time_axis(law: LogTimeLaw, quantity: str, time: ArrayOrFloat) -> Array:
    """Return ``logpdf``, ``logcdf`` or ``logsf`` at any time, inside the support or not."""
    xp = law.xp
    below, above = time <= 0, time >= math.inf
    log_time = xp.log(xp.where(below | above, 1.0, time))
    has_cure = law.family.never_fails and quantity != "logpdf"
    point = law.at(xp.where(above, LOG_TIME_AT_INFINITY, log_time) if has_cure else log_time)
    value = point.log_density - log_time if quantity == "logpdf" else getattr(point.tails, quantity)
    value = xp.where(value < xp.constant(OVERFLOWED), -math.inf, value)
    value = xp.where(below, 0.0 if quantity == "logsf" else -math.inf, value)
    return value if has_cure else xp.where(above, 0.0 if quantity == "logcdf" else -math.inf, value)


def quantile(law: LogTimeLaw, tails: Tails) -> Array:
    """Return the time at which the distribution has these tail probabilities.

    A cdf of 0 gives the start of the support, and a cdf of 1 gives infinity.
    """
    xp = law.xp
    start, end = tails.logcdf <= -math.inf, tails.logsf <= -math.inf
    inside = [xp.where(start | end, -math.log(2), log) for log in (tails.logcdf, tails.logsf)]
    time = xp.exp(law.log_quantile(FromLogs(xp, *inside)))
    return xp.where(start, xp.exp(law.family.log_start(law)), xp.where(end, math.inf, time))


def tails_at(law: LogTimeLaw, time: ArrayOrFloat) -> Tails:
    """Return the tail probabilities at ``time``, taken as an end of an interval.

    An interval that ends at infinity also includes the units that never fail.
    """
    xp, (logcdf, logsf) = law.xp, (on_time_axis(law, tail, time) for tail in ("logcdf", "logsf"))
    if law.family.never_fails:
        logcdf, logsf = (
            xp.where(time < math.inf, logcdf, 0.0),
            xp.where(time < math.inf, logsf, -math.inf),
        )
    return FromLogs(xp, logcdf, logsf)


def tails_within(law: LogTimeLaw, time: Array, start: ArrayOrFloat, end: ArrayOrFloat) -> Tails:
    """Return the tail probabilities of the distribution truncated to (start, end]. NumPy only."""
    if not np.any(start) and np.isinf(end).all():
        return tails_at(law, time)
    first, here, last = (tails_at(law, each) for each in (start, np.clip(time, start, end), end))
    log_mass = log_between(first, last)
    below, above = log_between(first, here) - log_mass, log_between(here, last) - log_mass
    return complete_logs(law.xp, np.minimum(below, 0), np.minimum(above, 0))


def time_of_hazard(
    law: LogTimeLaw,
    hazard: Array,
    start: ArrayOrFloat | None = None,
    end: ArrayOrFloat | None = None,
) -> Array:
    """Return the time at which the cumulative hazard reaches ``hazard``.

    The distribution is first truncated to (start, end], if those are given. A standard exponential
    ``hazard`` makes the result a random draw, which is accurate however far into a tail the
    truncation points lie.
    """
    xp = law.xp
    if end is None:
        passed = 0.0 if start is None else on_time_axis(law, "logsf", start)
        time = quantile(law, from_logsf(xp, passed - hazard))
        return time if start is None else xp.maximum(time, start)
    assert start is not None
    first, last = tails_at(law, start), tails_at(law, end)
    log_mass = log_between(first, last)
    logcdf = log_sum(xp, first.logcdf, log_mass + xp.log1mexp(-hazard))
    logsf = log_sum(xp, last.logsf, log_mass - hazard)
    return xp.minimum(xp.maximum(quantile(law, complete_logs(xp, logcdf, logsf)), start), end)
