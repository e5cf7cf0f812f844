"""The one rule for when two times are tied, which every nonparametric method follows.

Times are tied if they differ only by rounding error, as 0.1 + 0.2 and 0.3 do. At a tied time the
failures come first, and then the units that are censored or that enter. The exception is a unit
that fails as it enters, which is at risk for that instant.
"""

import numpy as np

from ..aliases import Array
from .histories import end_before, order_of
from .lifetimes import Lifetimes, rows_of

TIED_WITHIN = 1e-12
"""The greatest relative difference between tied times, and so between their logarithms."""
JUST_AFTER_ZERO = 1e-300


def merge_ties(*columns: Array) -> list[Array]:
    """Return the columns of times, with each set of tied times replaced by its least."""
    times, places = np.unique(np.concatenate(columns), return_inverse=True)
    is_new = np.r_[True, times[:-1] < times[1:] * (1 - TIED_WITHIN)]
    merged = times[is_new][is_new.cumsum() - 1][places]
    return np.split(merged, np.cumsum([len(each) for each in columns[:-1]]))


def in_order(data: Lifetimes) -> Lifetimes:
    """Return the data with their tied times made equal.

    If a unit fails at time zero, every unit must already be at risk. So such a failure, and any
    censoring at that time, is moved to ``JUST_AFTER_ZERO``. So is the start of its unit's next row.
    """
    lower, upper, entry, cutoff = merge_ties(data.lower, data.upper, data.entry, data.cutoff)
    if (upper == 0).any():
        lower = np.where((upper == 0) | ((lower == 0) & ~data.event), JUST_AFTER_ZERO, lower)
        upper = np.where(upper == 0, JUST_AFTER_ZERO, upper)
        follows_zero = end_before(data, order_of(data)) == 0
        entry = np.where((entry == 0) & follows_zero, JUST_AFTER_ZERO, entry)
    columns = {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}
    return rows_of(data, np.arange(len(data)), data.count, **columns)


def as_reported(times: Array) -> Array:
    """Undo the move that :func:`in_order` makes."""
    return np.where(times == JUST_AFTER_ZERO, 0.0, times)
