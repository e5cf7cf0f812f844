"""The expected time in service, which is the integral of the survival function.

The panels end at the quantiles of every component and have fixed nodes. So the integrals suit any
system or composite, and are smooth enough to optimise. Each function takes a column of
distributions, and returns a row for each.
"""

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat
from ..backend import NUMPY
from ..family import LogTimeLaw
from ..tails import from_logsf
from ..time_axis import on_time_axis

_NODES, _WEIGHTS = special.roots_sh_legendre(5)
_HAZARDS = np.exp(np.r_[-30, -22, -16:-7:2, -7:-2, -2:3.6:0.5, 4.2, 5, 6, 7])
"""The cumulative hazards at the knots, between which survival is smooth."""
_BEFORE_THE_END = np.array([7.0, 4.0, 2.0, 1.0])
_MOST_OF_COMPONENTS, _HUGE_LOG_TIME = 100, 1e12


def _knots(law: LogTimeLaw) -> Array:
    """Return the log-times that divide the range of integration, in no order."""
    landmarks = law.family.landmarks(law, _HAZARDS)
    first, others = np.split(landmarks, [len(_HAZARDS)], axis=1)
    if others.shape[1] > _MOST_OF_COMPONENTS:
        kept = np.linspace(0, others.shape[1] - 1, _MOST_OF_COMPONENTS).round().astype(int)
        others = np.sort(others, axis=1)[:, kept]
    return np.hstack([first, others, law.family.log_changes(law[:, 0])]).clip(-700, 700)


def time_in_service(law: LogTimeLaw, knots: Array, log_unit: ArrayOrFloat = 0.0) -> Array:
    """Integrate the survival function, over ``exp(log_unit)``, between ascending log-times."""
    start, end = knots[..., :-1], knots[..., 1:]
    total = weight_sum = np.zeros(())
    for place, weight in zip(_NODES, _WEIGHTS, strict=True):
        own = weight * np.exp((end - start) * (place - _NODES[-1]))
        total = total + own * np.exp(law.at(start + (end - start) * place).tails.logsf - log_unit)
        weight_sum = weight_sum + own
    # The mean survival times the exact length is right even for a long panel with few failures.
    return total / weight_sum * np.exp(end) * -np.expm1(start - end)


def restricted_mean(law: LogTimeLaw, times: Array) -> Array:
    """Return the mean of the lesser of the lifetime and each time.

    ``times`` is one row for all the distributions, or has a row for each.
    """
    every = _knots(law)
    times = np.broadcast_to(times, (len(every), times.shape[-1]))
    means = np.zeros(times.shape)
    for i in range(times.shape[1]):
        end = np.log(times[:, [i]]).clip(min=-740)
        knots = np.sort(np.hstack([np.minimum(every, end), end - _BEFORE_THE_END, end]), axis=1)
        knots = knots[:, : (knots < end).sum(axis=1).max() + 1]
        means[:, i] = np.exp(knots[:, 0]) + time_in_service(law, knots).sum(axis=1)
    return np.minimum(means, times)


def mean_remaining(law: LogTimeLaw, age: float = 0.0) -> Array:
    """Return the mean remaining life at an age, as a flat array. At 0 it is the mean life."""
    knots, log_age = _knots(law), np.log(age)
    log_left = on_time_axis(law, "logsf", np.asarray(age))
    if age:
        later = law.log_quantile(from_logsf(NUMPY, log_left - _HAZARDS))
        knots = np.hstack([knots, later.clip(-700, 700), np.full_like(knots[:, :1], log_age)])
    knots = np.sort(np.maximum(knots, log_age), axis=1)
    before = np.exp(knots[:, 0]) * -np.expm1(log_age - knots[:, 0])
    # Beyond the last knot, the survival function falls as this power of time, or faster.
    power = -law.at(np.array([_HUGE_LOG_TIME])).tails.logsf[:, 0] / _HUGE_LOG_TIME
    log_last = knots[:, -1:] + law.at(knots[:, -1:]).tails.logsf - log_left
    after = np.exp(log_last[:, 0]) / (power - 1)
    mean = before + time_in_service(law, knots, log_left).sum(axis=1) + after
    return np.where(power <= 1 + 1e-9, np.inf, mean)
