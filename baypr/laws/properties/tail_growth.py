"""How a law behaves in the end, which decides what exists and which law outlasts which."""

import numpy as np

from ...aliases import Array
from ..family import LogTimeLaw
from ..frozen import tail_index
from .expectation import at_depth

_DEEP, _DEEPER = 1e150, 1e250
ROUNDING = 5e-13
"""The relative error of what this module returns."""


def growth(law: LogTimeLaw, direction: int) -> Array:
    """The power of time at which a tail's log grows: a Weibull's shape, and about 0 for a power."""
    distance = at_depth(law, _DEEPER, direction) - at_depth(law, _DEEP, direction)
    return np.log(_DEEPER / _DEEP) / np.abs(distance)


def final_hazard(law: LogTimeLaw) -> Array:
    """The hazard's limit, which is where the moment generating function ends."""
    excess = growth(law, 1) - 1
    rate = np.exp(np.log(_DEEP) - at_depth(law, _DEEP, 1))
    heavier = (excess < -1e-14) | np.isfinite(tail_index(law))
    return np.select([heavier, excess > 1e-14, np.isfinite(excess)], [0.0, np.inf, rate], np.nan)
