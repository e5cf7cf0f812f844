"""The fold by which a search follows the boundary of a constraint.

Near the boundary, one parameter is raised so that the least margin is a parabola in what it would
otherwise have been. Every point then meets the constraint, and an optimum on the boundary is a
smooth stationary point. Margins are measured in strides of that parameter.
"""

import numpy as np

from ...aliases import Array

WIDTH = 0.03
"""A margin above this is left as it is."""
SOFTNESS = 1e-4
_FLOOR = 1e-6
"""The least margin that the search can reach. At 0 the constraint would no longer hold."""
ON_THE_BOUNDARY = 2e-4


def folded(margin: Array) -> Array:
    distance = np.abs(margin - _FLOOR + WIDTH)
    return _FLOOR + np.where(distance < 2 * WIDTH, distance**2 / (4 * WIDTH), distance - WIDTH)


def unfolded(margin: Array) -> Array:
    above = np.maximum(margin - _FLOOR, 0.0)
    return _FLOOR + np.where(above < WIDTH, np.sqrt(4 * WIDTH * above) - WIDTH, above)
