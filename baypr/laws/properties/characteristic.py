"""The characteristic function, at a cost that does not grow with the frequency."""

from itertools import pairwise

import numpy as np
from scipy import special

from ...aliases import Array
from ...messages import warn_each
from ..family import LogTimeLaw
from ..frozen import tail_index
from .accuracy import TARGET, checked_for_accuracy, count_phrase
from .expectation import flatten, tail_log_quantile
from .quadrature import (
    DEGREES,
    FRACTIONS,
    NODES,
    TO_LEGENDRE,
    WEIGHTS,
    Integral,
    Panels,
    integrate,
    interpolation_error,
    joined,
    unit_and_values,
)

_EPSILON = np.finfo(float).eps
_LOG_PHASE_LIMIT = 42.0
"""The integral covers ``abs(log(t * time)) <= _LOG_PHASE_LIMIT``.

Below that range ``exp(i t time)`` is 1. Above it, the oscillations are so fast that they cancel.
"""
_DEPTHS = np.array([[2.0], [8.0], [22.0], [_LOG_PHASE_LIMIT]])
_MAX_GAUSS_PHASE = 6.0
"""The largest phase change over half a panel, in radians, for which Gauss's rule is accurate."""


def cf(law: LogTimeLaw, t: Array) -> Array:
    """Return the characteristic function, by Filon's method.

    On each panel the density is approximated by a polynomial, whose product with ``exp(i t time)``
    is integrated exactly.
    """
    rows, (t,) = flatten(law, t)
    # Rescale time so that the oscillating factor is exp(i * time).
    law = rows.law.shifted(rows.log_scale + np.log(np.abs(np.where(t == 0, 1.0, t))))
    edges = np.vstack(
        [tail_log_quantile(law, _DEPTHS[::-1], -1), tail_log_quantile(law, _DEPTHS, 1)]
    )
    edges = np.clip(edges, -_LOG_PHASE_LIMIT, _LOG_PHASE_LIMIT)

    def rule(panels: Panels) -> Integral:
        ratio = np.expm1(panels.right - panels.left)
        log_time = panels.left[:, None] + np.log1p(ratio[:, None] * FRACTIONS)
        point = law[panels.rows[:, None]].at(log_time)
        peak, values = unit_and_values(point.log_density - log_time)
        start = np.exp(panels.left)
        half, inner = start * ratio / 2, values[:, :-2]
        wave = np.exp(1j * start) * np.exp(1j * half) * _oscillatory_integral(inner, half)
        error = interpolation_error(values) * np.minimum(1, len(NODES) / half)
        # An under-resolved panel must not inflate the total against which errors are judged.
        size = np.minimum(inner @ WEIGHTS, np.exp(-peak) / half)
        return Integral(peak + np.log(half), wave, size, error)

    every = np.arange(t.size)
    pieces = [Panels(every, *pair) for pair in pairwise(edges)]
    total = integrate(rule, joined(pieces), t.size, tolerance=4e-14)
    before = np.where(edges[0] == -_LOG_PHASE_LIMIT, law.at(edges[0]).tails.cdf, 0.0)
    value = np.where(t == 0, 1.0, total.value + before).astype(complex)
    error = total.error * np.exp(total.log_unit) + 4 * _EPSILON
    # Rounding in the time scale shifts the phase, the more so the more cycles a lifetime spans.
    turn = _EPSILON * (1 + np.abs(law.log_scale) + np.abs(rows.log_scale))
    error += np.abs(value) * turn * np.minimum(np.exp(law.log_median()), tail_index(law, False))
    error = np.where(t == 0, 0.0, error)
    value = checked_for_accuracy("characteristic function", value, error)
    faint = (error > TARGET * np.abs(value)) & (error <= TARGET)
    if faint.any():
        warn_each(
            [
                f"The characteristic function is too near 0 for eight digits{count_phrase(faint)}: "
                f"its absolute error may be {error[faint].max():.0e}. Use a smaller t."
            ]
        )
    return np.where(t < 0, value.conj(), value).reshape(rows.shape)


def _oscillatory_integral(values: Array, radians: Array) -> Array:
    """Integrate ``exp(i * radians * u)`` times the polynomial through ``values`` over [-1, 1]."""
    result = (values * np.exp(1j * radians[:, None] * NODES)) @ WEIGHTS
    fast = radians > _MAX_GAUSS_PHASE
    of_legendre = 2 * 1j**DEGREES * special.spherical_jn(DEGREES, radians[fast, None])
    result[fast] = (values[fast] @ TO_LEGENDRE * of_legendre).sum(axis=1)
    return result
