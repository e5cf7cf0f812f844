"""The exact confidence bound on the scale when no unit has failed and the shapes are known."""

import math

import numpy as np

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.family import LogTimeLaw
from ..methods.criteria import Likelihood
from ..search.multistart import Search
from ..search.newton import Minima
from ..search.objective import LOG_SCALE_LIMIT, Objective
from ..search.space import SearchSpace


def only_the_scale_is_sought(space: SearchSpace) -> bool:
    """Return whether there are survivors but no failures, and only the scale is unknown."""
    batch = space.likelihood.batch
    if batch.failures[0] or not batch.right or space.parameterisation.has_coefficients:
        return False
    return space.scale_is_free and len(space.free) == 1


def endless_life(space: SearchSpace) -> Search:
    """Return the maximum of the likelihood, which is at an infinite scale."""
    top = Minima(
        np.full((1, 1, 1), np.inf), np.zeros((1, 1)), np.ones((1, 1), bool), np.zeros((1, 1))
    )
    return Search(Objective(Likelihood.of(space.likelihood, 1), space), top)


def shortest_life(found: Search, chance: float) -> LogTimeLaw:
    """Return the centred distribution under which all units survive with probability ``chance``.

    If several scales give that probability, the largest is used.
    """
    top, first = found.best_law(), np.zeros(1, int)

    def at(log_scale: Array) -> LogTimeLaw:
        return LogTimeLaw(top.family, NUMPY, top.shapes, log_scale.reshape(1, -1, 1)).map(
            np.asarray
        )

    def too_short(log_scale: Array) -> Array:
        return ~(found.objective.criterion.evaluate(at(log_scale), first)[0] < -math.log(chance))

    # Under left truncation the probability need not be monotone in the scale, so bracket the
    # largest solution first.
    grid = np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(100 * LOG_SCALE_LIMIT))
    floor = grid[too_short(grid)].max(initial=-np.inf)
    found_at = NUMPY.bisect(lambda value: (value <= floor) | too_short(value), np.zeros(1))
    return at(np.where(floor > grid[0], found_at, -np.inf))
