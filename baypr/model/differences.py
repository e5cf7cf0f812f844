"""Gradients and Hessians by central differences."""

from functools import cache
from itertools import combinations

import numpy as np

from ..aliases import Array


@cache
def stencil(k: int, paired: int) -> Array:
    """Return the offsets at which to evaluate a function of ``k`` variables.

    They are the centre, a step each way along each axis, and a diagonal step each way for each pair
    among the first ``paired`` axes.
    """
    unit = np.eye(k)
    both = np.reshape([unit[i] + unit[j] for i, j in combinations(range(paired), 2)], (-1, k))
    return np.vstack([np.zeros(k), unit, -unit, both, -both])


@cache
def _pairs(paired: int) -> tuple[Array, ...]:
    return np.triu_indices(paired, 1)


def central_gradient(values: Array, k: int) -> Array:
    """Return the gradient times the step size, from ``stencil`` values along the first axis."""
    return (values[1 : k + 1] - values[k + 1 : 2 * k + 1]) / 2


def central_hessian(values: Array, k: int, paired: int) -> Array:
    """Return the Hessian times the squared step size, on the first two axes of the result."""
    straight = values[1 : k + 1] + values[k + 1 : 2 * k + 1] - 2 * values[0]
    second = np.zeros((k, k, *values.shape[1:]))
    second[range(k), range(k)] = straight
    i, j = _pairs(paired)
    ahead, behind = values[2 * k + 1 : 2 * k + 1 + len(i)], values[2 * k + 1 + len(i) :]
    second[i, j] = second[j, i] = (ahead + behind - 2 * values[0] - straight[i] - straight[j]) / 2
    return second
