"""The limiting behaviour of tails, which decides whether integrals converge and orders hold."""

import numpy as np

from ...aliases import Array
from ..family import LogTimeLaw
from ..frozen import tail_index
from .expectation import tail_log_quantile

_DEEP, _DEEPER = 1e150, 1e250
ROUNDING = 5e-13
"""The relative error of what this module returns."""


def tail_exponent(law: LogTimeLaw, direction: int) -> Array:
    """Return the power of time at which minus the log of a tail probability grows.

    It is the shape parameter for a Weibull's upper tail, and about 0 for a power-law tail.
    """
    distance = tail_log_quantile(law, _DEEPER, direction) - tail_log_quantile(law, _DEEP, direction)
    return np.log(_DEEPER / _DEEP) / np.abs(distance)


def limiting_hazard(law: LogTimeLaw) -> Array:
    """Return the hazard's limit at infinity. The mgf diverges for arguments above it."""
    excess = tail_exponent(law, 1) - 1
    rate = np.exp(np.log(_DEEP) - tail_log_quantile(law, _DEEP, 1))
    heavier = (excess < -1e-14) | np.isfinite(tail_index(law))
    return np.select([heavier, excess > 1e-14, np.isfinite(excess)], [0.0, np.inf, rate], np.nan)
