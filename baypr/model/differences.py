"""Gradients and Hessians by central differences."""

from functools import cache
from itertools import combinations

import numpy as np

from ..aliases import Array


@cache
def stencil(k: int, paired: int) -> Array:
    """The centre, a step either way on each axis, and on each pair among the first ``paired``."""
    unit = np.eye(k)
    both = np.reshape([unit[i] + unit[j] for i, j in combinations(range(paired), 2)], (-1, k))
    return np.vstack([np.zeros(k), unit, -unit, both, -both])


def central_gradient(values: Array, k: int) -> Array:
    """For each step, from values at the stencil along the first axis."""
    return (values[1 : k + 1] - values[k + 1 : 2 * k + 1]) / 2


def central_hessian(values: Array, k: int, paired: int) -> Array:
    """The same for the second derivatives, which take the first two axes."""
    straight = values[1 : k + 1] + values[k + 1 : 2 * k + 1] - 2 * values[0]
    second = np.zeros((k, k, *values.shape[1:]))
    second[range(k), range(k)] = straight
    (i, j), (ahead, behind) = np.triu_indices(paired, 1), np.split(values[2 * k + 1 :], 2)
    second[i, j] = second[j, i] = (ahead + behind - 2 * values[0] - straight[i] - straight[j]) / 2
    return second
