"""Detection of degenerate fits, where the likelihood is unbounded, so that they can be rejected."""

import numpy as np

from ...aliases import Array
from .space import SearchSpace

_FEWEST_UNDER_A_NARROW_PART = 5
_NARROW = 0.15
"""A component is narrow if its interquartile range is below this fraction of the data's spread."""


def is_spiked(space: SearchSpace, x: Array) -> Array:
    """Return whether a component has collapsed onto a few failures, at each point of ``x``.

    ``x`` has the shape (cases, points, coordinates).
    """
    family, spiked, sample = space.family, np.zeros(x.shape[:2], bool), space.sample
    if len(family.leaves) < 2 or not space.batch.exact:
        return spiked
    law, times = space.likelihood.at_exact_failures(space.law(x, np.arange(len(x))), sample)
    times = np.log(np.exp(times) - np.exp(law.family.log_start(law)))
    for leaf in law.family.leaf_laws(law).values():
        low, first, third, high = (
            leaf.log_b_life(np.float64(p)) for p in (0.005, 0.25, 0.75, 0.995)
        )
        # If a shape depends on covariates, a component may collapse at only some of their values.
        narrowest = (third - first).min(axis=-1, keepdims=True)
        under = (times >= low) & (times <= high) & (third - first < 4 * narrowest)
        few = under.sum(axis=-1) < _FEWEST_UNDER_A_NARROW_PART
        spiked |= few & (narrowest[..., 0] < _NARROW * space.batch.spread[sample, None])
    return spiked


def is_degenerate(space: SearchSpace, x: Array) -> Array:
    return is_spiked(space, x) | space.threshold_at_the_pole(x)
