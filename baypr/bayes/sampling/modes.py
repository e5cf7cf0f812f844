"""Finding a posterior's modes and their probabilities from a weighted sample."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.frozen import numeric
from ...model.coordinates import constrain
from .log_density import LogDensity

_BINS, _SMOOTHING = 120, 3.0
_MOST_AXES = 12
_SHALLOWEST = 0.8
"""A valley separates two modes only if its density is below this fraction of the lower peak."""


@dataclass(frozen=True)
class Modes:
    """A posterior's modes in order of decreasing mass, in the density's coordinates."""

    peak: Array
    start: Array
    """The mode of the density on the unconstrained scale. Unlike ``peak``, it is never on a
    boundary.
    """
    mass: Array


@numeric
def find_modes(density: LogDensity, u: Array, log_density: Array, weights: Array) -> Modes:
    """Split the sample into modes at each clear valley in a marginal density.

    A bounded parameter is examined on its own scale, and not as a logit. So is a random effect's
    standard deviation, whose log has a long, thin tail.
    """
    axes, height = u.copy(), log_density.copy()
    for i in density.bounded:
        axes[:, i], log_slope = constrain(NUMPY, u[:, i], 0.0, 1.0)
        height -= log_slope
    for i in density.spreads:
        axes[:, i] = np.exp(u[:, i])
    # A second mode shows in the first few coordinates. Among hundreds, noise would mimic one.
    parts = split(np.arange(len(u)), axes[:, :_MOST_AXES], weights)
    parts.sort(key=lambda part: -weights[part].sum())
    return Modes(
        np.array([u[part[height[part].argmax()]] for part in parts]),
        np.array([u[part[log_density[part].argmax()]] for part in parts]),
        np.array([weights[part].sum() for part in parts]),
    )


def split(part: Array, axes: Array, weights: Array) -> list[Array]:
    """Split the points ``part`` recursively at valleys, and return each mode's indexes."""
    valleys = [_deepest_valley(values, weights[part]) for values in axes[part].T]
    axis = int(np.argmin([depth for depth, _ in valleys]))
    depth, cut = valleys[axis]
    if depth >= _SHALLOWEST:
        return [part]
    below = axes[part, axis] < cut
    return [*split(part[below], axes, weights), *split(part[~below], axes, weights)]


def _deepest_valley(values: Array, weights: Array) -> tuple[float, float]:
    """Return the deepest valley's density relative to its lower peak, and its position."""
    low, high = np.quantile(values, [5e-4, 1 - 5e-4], weights=weights, method="inverted_cdf")
    if not high > low:
        return 1.0, 0.0
    heights, edges = np.histogram(values, _BINS, (low, high), weights=weights)
    squares = np.histogram(values, _BINS, (low, high), weights=weights**2)[0]
    heights = ndimage.gaussian_filter1d(heights, _SMOOTHING)
    variance = ndimage.gaussian_filter1d(squares, _SMOOTHING) / (2 * np.sqrt(np.pi) * _SMOOTHING)
    left, right = np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1]
    rim = np.minimum(left, right)
    noise = np.sqrt(variance + rim * variance.sum() / heights.sum())
    below = np.cumsum(heights)
    clear = (rim - heights > 4 * noise) & (np.minimum(below, below[-1] - below) > 0.002)
    depth = np.where(clear, heights / rim, 1.0)
    lowest = np.flatnonzero(depth == depth.min())
    middle = lowest[len(lowest) // 2]
    return float(depth[middle]), float(edges[middle : middle + 2].mean())
