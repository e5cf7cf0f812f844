"""Fits in which the likelihood has no top, and which the search must pass over."""

from typing import cast

import numpy as np

from ...laws.backend import Array
from ...laws.composite import Composite
from ...laws.family import LogTimeLaw

_FEWEST_UNDER_A_NARROW_PART = 5


_NARROW = 0.15
"""A part's interquartile range, as a share of the data's spread."""


def is_spiked(law: LogTimeLaw, log_times: Array, spread: Array) -> Array:
    """Whether a part of each law (cases, points, 1) has shrunk onto a few of these failures."""
    family, spiked = cast(Composite, law.family), np.zeros(law.shape[:2], bool)
    times = np.log(np.exp(log_times) - np.exp(family.log_start(law)))
    for leaf in family.leaf_laws(law).values() if len(family.leaves) > 1 and times.size else ():
        low, first, third, high = (
            leaf.log_b_life(np.float64(p)) for p in (0.005, 0.25, 0.75, 0.995)
        )
        few = ((times >= low) & (times <= high)).sum(axis=-1) < _FEWEST_UNDER_A_NARROW_PART
        spiked |= few & ((third - first)[..., 0] < _NARROW * spread)
    return spiked
