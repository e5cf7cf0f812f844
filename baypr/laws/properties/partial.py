"""Incomplete and conditional moments, mean residual life, mean deviation and the Lorenz curve.

Each integrates over one side of a log-time, the ``anchor``: above it for ``direction`` 1, and below
it for -1.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat
from ..backend import NUMPY
from ..family import LogTimeLaw
from ..frozen import log_hazard, log_reversed_hazard, tail_index
from ..tails import from_cdf
from .accuracy import LogEstimate, count_phrase, from_log
from .expectation import (
    expect,
    flatten,
    integrate_outwards,
    log_abs_difference,
    log_power,
    tails_towards,
)
from .moments import log_moment

_FAR = 1e4
"""For log-probabilities below ``-_FAR``, the difference of two has too few correct digits."""
_MEMORYLESS = 50.0
"""Above this log-hazard, the remaining lifetime is exponential to machine precision."""
_NODES, _WEIGHTS = special.roots_sh_legendre(3)


def _log_rate(law: LogTimeLaw, log_time: Array, direction: int) -> Array:
    return (log_hazard if direction > 0 else log_reversed_hazard)(law, log_time)


def _log_tail(law: LogTimeLaw, log_time: Array, direction: int) -> Array:
    finite = np.isfinite(log_time)
    inside = tails_towards(law.at(np.where(finite, log_time, 0.0)).tails, direction).logsf
    return np.where(finite, inside, np.where(direction * log_time > 0, -np.inf, 0.0))


def _limits(log_time: Array, direction: int) -> tuple[ArrayOrFloat, ArrayOrFloat]:
    return (log_time, np.inf) if direction > 0 else (-np.inf, log_time)


def _far_tail_mean(
    law: LogTimeLaw, anchor: Array, direction: int, log_weight: Callable[[Array, Array], Array]
) -> LogEstimate:
    """Return the conditional mean of a function of ``log(time) - anchor``, beyond the anchor.

    It uses only the hazard, so it works where the tail probability is too small to divide by.
    """
    log_rate = _log_rate(law, anchor, direction)
    stride = direction * np.exp(-np.minimum(log_rate, _MEMORYLESS))

    def integrand(rows: Array, strides: Array) -> tuple[Array, float]:
        offset = stride[rows, None] * strides
        each = rows[:, None, None]
        along = anchor[each] + offset[..., None] * np.append(_NODES, 1.0)
        growth = _log_rate(law[each], along, direction) - log_rate[each]
        growth = np.where(log_rate[each] > _MEMORYLESS, 0.0, growth)
        log_density = growth[..., -1] - strides * (np.exp(growth[..., :-1]) @ _WEIGHTS)
        return log_density + log_weight(rows[:, None], offset), 1.0

    ends = {1: np.full_like(anchor, np.inf)}
    total = integrate_outwards(integrand, lambda _, depth, __: depth, np.zeros_like(anchor), ends)
    return LogEstimate(total.log, total.relative_error)


def log_distance_moment(
    law: LogTimeLaw, anchor: Array, order: ArrayOrFloat, direction: int
) -> LogEstimate:
    """Return the log of the mean of ``abs(time - exp(anchor)) ** order``, given one side.

    ``direction`` chooses the side of the anchor, and ``law`` must be flattened.
    """
    order = np.broadcast_to(order, anchor.shape)
    log_tail = _log_tail(law, anchor, direction)
    diverges = (order >= tail_index(law)) & (direction > 0)
    wanted = ~diverges & (direction * anchor < np.inf) & (anchor < np.inf)
    far = wanted & (log_tail < -_FAR)
    total = expect(
        law,
        lambda rows, t, _: (log_power(order[rows], log_abs_difference(t, anchor[rows])), 1.0),
        *_limits(np.where(wanted, anchor, 0.0), direction),
        where=wanted & ~far,
    )
    log, error = np.where(wanted, total.log - log_tail, order * anchor), total.relative_error
    if far.any():
        law, anchor, power = law[far], anchor[far], order[far]
        log[far], error[far] = _far_tail_mean(
            law,
            anchor,
            direction,
            lambda rows, offset: log_power(power[rows], log_abs_difference(offset, 0.0)),
        )
        shrinkage = np.maximum(_log_rate(law, anchor, direction) - _MEMORYLESS, 0.0)
        log[far] += log_power(power, anchor - shrinkage)
    return LogEstimate(np.where(order == 0, 0.0, np.where(diverges, np.inf, log)), error)


def _at_times(
    name: str,
    compute: Callable[[LogTimeLaw, Array, Array], LogEstimate],
    law: LogTimeLaw,
    time: Array,
    order: Array,
) -> Array:
    rows, (time, order) = flatten(law, time, order)
    missing = np.isnan(time)
    log, error = compute(rows.law, np.where(missing, 0.0, np.log(time) - rows.log_scale), order)
    log = np.where(missing, np.nan, log + order * rows.log_scale)
    return from_log(name, LogEstimate(log, error)).reshape(rows.shape)


def distance_moment(name: str, law: LogTimeLaw, time: Array, order: Array, direction: int) -> Array:
    return _at_times(name, partial(log_distance_moment, direction=direction), law, time, order)


def incomplete_moment(law: LogTimeLaw, time: Array, order: Array) -> Array:
    compute = partial(_log_partial_moment, direction=-1, conditional=False)
    return _at_times("incomplete moment", compute, law, time, order)


def conditional_moment(law: LogTimeLaw, time: Array, order: Array) -> Array:
    compute = partial(_log_partial_moment, direction=1, conditional=True)
    return _at_times("conditional moment", compute, law, time, order)


def _log_partial_moment(
    law: LogTimeLaw, anchor: Array, order: Array, direction: int, *, conditional: bool
) -> LogEstimate:
    order = np.broadcast_to(order, anchor.shape)
    log_tail = _log_tail(law, anchor, direction)
    empty = direction * anchor == np.inf
    diverges = ~empty & (direction * order >= tail_index(law, upper=direction > 0))
    near, far = log_tail >= -_FAR, (log_tail < -_FAR) & ~empty & ~diverges
    log, error = np.where(diverges, np.inf, -np.inf), np.zeros_like(anchor)
    log[near], error[near] = log_moment(law[near], order[near], *_limits(anchor[near], direction))
    if conditional:
        log[near] -= log_tail[near]
    if far.any():
        power = order[far]
        log[far], error[far] = _far_tail_mean(
            law[far], anchor[far], direction, lambda rows, offset: power[rows] * offset
        )
        log[far] += power * anchor[far] + (0.0 if conditional else log_tail[far])
    return LogEstimate(log, error)


def mean_deviation(law: LogTimeLaw, about_mean: bool) -> Array:
    rows, _ = flatten(law)
    law, mean = rows.law, log_moment(rows.law, 1.0)
    exists = mean.log < np.inf
    centre = np.where(exists & about_mean, mean.log, law.log_median())
    sides = [
        expect(
            law,
            lambda rows, t, _: (log_abs_difference(t, centre[rows]), 1.0),
            *limits,
            where=exists,
        )
        for limits in (_limits(centre, 1), _limits(centre, -1))
    ]
    log = np.where(exists, np.logaddexp(sides[0].log, sides[1].log) + rows.log_scale, np.inf)
    error = np.max([mean.error, *(side.relative_error for side in sides)], axis=0)
    return from_log("mean deviation", LogEstimate(log, error)).reshape(rows.shape)


def lorenz(law: LogTimeLaw, fraction: Array, *, per_fraction: bool) -> Array:
    """Return the Lorenz curve or, divided by the fraction, the Bonferroni curve."""
    name = "Bonferroni curve" if per_fraction else "Lorenz curve"
    laws, _ = flatten(law)
    mean = log_moment(laws.law, 1.0)
    if (mean.log == np.inf).any():
        raise ValueError(
            f"The {name} divides by the mean, which is infinite{count_phrase(mean.log == np.inf)}."
        )
    rows, (fraction, log_mean, mean_error) = flatten(
        law, fraction, *(field.reshape(laws.shape) for field in mean)
    )
    inside = (fraction > 0) & (fraction < 1)
    anchor = rows.law.log_quantile(from_cdf(NUMPY, np.where(inside, fraction, 0.5)))
    log, error = log_moment(rows.law, 1.0, upper=anchor)
    log = np.minimum(log - log_mean - np.log(fraction), 0.0)
    log = np.where(inside, log + (0.0 if per_fraction else np.log(fraction)), np.log(fraction))
    return from_log(name, LogEstimate(log, np.maximum(error, mean_error))).reshape(rows.shape)
