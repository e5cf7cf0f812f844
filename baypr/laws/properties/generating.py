"""The moment and cumulant generating functions."""

import numpy as np

from ...aliases import Array
from ..family import LogTimeLaw
from .accuracy import LogEstimate, checked_for_accuracy, from_log
from .expectation import expect, flatten, log_abs_difference, tail_log_quantile
from .tail_growth import ROUNDING, limiting_hazard

_EPSILON = np.finfo(float).eps


def _log_mgf(law: LogTimeLaw, t: Array) -> tuple[LogEstimate, tuple[int, ...]]:
    rows, (t,) = flatten(law, t)
    law, log_t = rows.law, np.log(np.abs(t)) + rows.log_scale
    to_pole = np.where(t > 0, np.log(limiting_hazard(law)) - log_t, np.inf)
    diverges = to_pole < ROUNDING
    at_pole = np.abs(to_pole) < ROUNDING

    def exponent(rows: Array, log_time: Array) -> Array:
        return np.sign(t[rows]) * np.exp(np.minimum(log_t[rows] + log_time, 700.0))

    # Integrate the difference from 1, which is accurate for small t. Where the function is itself
    # small, integrate it directly instead.
    from_one = expect(
        law,
        lambda rows, at, _: (log_abs_difference(exponent(rows, at), 0.0), 1.0),
        where=~diverges & (t != 0),
    )
    small = (t < 0) & (from_one.value > 0.5)
    whole = expect(law, lambda rows, at, _: (exponent(rows, at), 1.0), where=small)
    log = np.where(t > 0, np.logaddexp(0.0, from_one.log), np.log1p(-from_one.value))
    log = np.where(small, whole.log, log)
    error: Array = np.where(small, whole.relative_error, from_one.relative_error)
    # Near a pole, the rounding of t and of the time scale is magnified.
    error += _EPSILON * (1 + np.abs(rows.log_scale)) * np.abs(log) / (10 * to_pole)
    error = np.where(diverges, 0.0, error)
    if at_pole.any():
        error[at_pole] = np.where(_converges_at_pole(law[at_pole], log_t[at_pole]), np.inf, 0.0)
    return LogEstimate(np.where(diverges, np.inf, log), error), rows.shape


def _converges_at_pole(law: LogTimeLaw, log_t: Array) -> Array:
    log_time = tail_log_quantile(law, np.array([[1e5], [1e7]]), 1)
    nearer, further = law.at(log_time).log_density + np.exp(log_t + log_time)
    return further < nearer - 1e-3


def mgf(law: LogTimeLaw, t: Array) -> Array:
    log, shape = _log_mgf(law, t)
    return from_log("moment generating function", log).reshape(shape)


def cgf(law: LogTimeLaw, t: Array) -> Array:
    (log, error), shape = _log_mgf(law, t)
    error = np.where(np.isfinite(log), error / np.maximum(np.abs(log), 1), error)
    return checked_for_accuracy("cumulant generating function", log, error).reshape(shape)
