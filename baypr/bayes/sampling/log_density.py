"""Any log-density over unconstrained coordinates, as the search and weighing of modes see it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...aliases import Array

Derivatives = tuple[Array, Array, Array]
"""A value, its gradient and its Hessian."""

_MOST_KNOTS = 600


class LogDensity:
    dimension: int
    size: float
    """About how many units of log-density a step of 1 in a coordinate is worth."""
    constant: float
    """About its level, so that what is searched is small."""

    @property
    def derivatives(self) -> Callable[[Array], Derivatives] | None:
        """The function for exact derivatives, if that is cheaper than finite differences."""
        return None

    def __call__(self, u: Array) -> Array:
        """For coordinates along the last axis; -inf where there is no density."""
        raise NotImplementedError

    @property
    def bounded(self) -> list[int]:
        """The coordinates that are logits of a parameter with two ends."""
        raise NotImplementedError

    @property
    def ridges(self) -> tuple[list[int], int]:
        """Other coordinates along which it bends, and the most knots that each deserves."""
        return [], 0

    def starts(self, knots: Array, tethered: Array) -> Array:
        """A point near each knot in the tethered coordinates, and then any others worth trying."""
        raise NotImplementedError

    def knots(self, most_on_bounded: int = 19) -> tuple[Array, Array]:
        """A grid over the coordinates along which it splits or bends, and each axis's stiffness."""
        bounded, (ridges, most_on_ridge) = self.bounded[:4], self.ridges
        most = int(_MOST_KNOTS ** (1 / max(1, len(bounded) + len(ridges))))
        axes = [np.zeros(1)] * self.dimension
        for i in bounded:
            axes[i] = np.linspace(-9, 9, min(most_on_bounded, most))
        for i in ridges:
            axes[i] = np.linspace(-6, 9, min(most_on_ridge, most))
        stiffness = [(0.65 * (axis[1] - axis[0])) ** -2 if len(axis) > 1 else 0.0 for axis in axes]
        return np.array(list(product(*axes))), np.array(stiffness)


@dataclass(frozen=True)
class Windowed:
    """A landscape as a loss, each case under a Gaussian window about its own knot."""

    landscape: LogDensity
    knots: Array
    stiffness: Array

    def __call__(self, u: Array, cases: Array) -> Array:
        window = 0.5 * (u - self.knots[cases, None]) ** 2 @ self.stiffness
        return (window - self.landscape(u) + self.landscape.constant) / self.landscape.size

    @property
    def derivatives(self) -> Callable[[Array, Array], tuple[Array, ...]] | None:
        return self._derivatives if self.landscape.derivatives else None

    def _derivatives(self, u: Array, cases: Array) -> tuple[Array, ...]:
        assert self.landscape.derivatives is not None
        (value, gradient, hessian), offset = self.landscape.derivatives(u), u - self.knots[cases]
        value = 0.5 * offset**2 @ self.stiffness - value + self.landscape.constant
        found = value, offset * self.stiffness - gradient, np.diag(self.stiffness) - hessian
        return tuple(each / self.landscape.size for each in found)


def unwindowed(landscape: LogDensity, cases: int) -> Windowed:
    return Windowed(
        landscape, np.zeros((cases, landscape.dimension)), np.zeros(landscape.dimension)
    )
