"""Shannon's, Rényi's and Tsallis's entropies, in nats."""

import numpy as np

from ...aliases import Array, ArrayOrFloat
from ..family import LogTimeLaw, Point
from ..frozen import tail_index
from .accuracy import LogEstimate, checked_for_accuracy, from_log
from .expectation import expect, flatten, log_abs_difference


def _renyi(law: LogTimeLaw, order: Array) -> tuple[Array, Array]:
    """Return the Rényi entropy of flattened distributions, and its absolute error."""
    shannon_integral = expect(
        law, lambda _, t, point: (0.0, np.minimum(t - point.log_density, 1e100))
    )
    shannon, excess = shannon_integral.value, order - 1
    # With tail index a, the density is like time ** (a - 1) near 0, and time ** -(a + 1) far out.
    diverges = order * tail_index(law, upper=False) <= excess
    diverges |= order * tail_index(law) <= -excess

    def weight(rows: Array, t: Array, point: Point) -> tuple[Array, Array]:
        # The mean of expm1(exponent) stays accurate as the order nears 1, and is never negative.
        exponent = excess[rows] * (point.log_density - t + shannon[rows])
        return log_abs_difference(exponent, 0.0), np.sign(exponent)

    total = expect(law, weight, where=~diverges & (excess != 0))
    log_mean = np.where(total.log > 0, np.logaddexp(0.0, total.log), np.log1p(total.value))
    error = total.error * np.exp(total.log_unit - log_mean) / np.abs(excess)
    entropy = np.where(diverges, -excess * np.inf, shannon - log_mean / excess)
    return (
        np.where(excess == 0, shannon, entropy),
        np.where(excess == 0, shannon_integral.relative_error, error),
    )


def renyi(law: LogTimeLaw, order: ArrayOrFloat) -> Array:
    rows, (order,) = flatten(law, order)
    entropy, error = _renyi(rows.law, order)
    error = error / np.clip(np.abs(entropy), 1, 1e300)
    return checked_for_accuracy("entropy", entropy + rows.log_scale, error).reshape(rows.shape)


def tsallis(law: LogTimeLaw, order: Array) -> Array:
    rows, (order,) = flatten(law, order)
    entropy, error = _renyi(rows.law, order)
    entropy, deficit = entropy + rows.log_scale, 1 - order
    log = log_abs_difference(deficit * entropy, 0.0) - np.log(np.abs(deficit))
    log = np.where(order == 1, np.log(np.abs(entropy)), log)
    size = from_log("Tsallis entropy", LogEstimate(log, error * np.maximum(np.abs(deficit), 1)))
    return (np.sign(entropy) * size).reshape(rows.shape)
