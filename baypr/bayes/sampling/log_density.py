"""The interface of a log-density on unconstrained coordinates, as the search for modes uses it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...aliases import Array
from ...model.likelihoods.interface import Derivatives

_MOST_KNOTS = 600


class LogDensity:
    dimension: int
    size: float
    """Roughly how much the log-density changes over a unit step, by which the loss is divided."""
    constant: float
    """A typical value of the log-density, which is subtracted to keep the loss near zero."""

    @property
    def derivatives(self) -> Callable[[Array], Derivatives] | None:
        """A function for the derivatives, or None if finite differences are as cheap."""
        return None

    def __call__(self, u: Array) -> Array:
        """Return the log-density, or -inf, for coordinates along the last axis."""
        raise NotImplementedError

    @property
    def bounded(self) -> list[int]:
        """The coordinates that are logits of a parameter with a lower and an upper bound."""
        raise NotImplementedError

    @property
    def spreads(self) -> list[int]:
        """The coordinates that are logs of a random effect's standard deviation."""
        return []

    @property
    def ridges(self) -> tuple[list[int], int]:
        """Other coordinates that may have a curved ridge, and the most knots for each."""
        return [], 0

    def starts(self, knots: Array, tethered: Array) -> Array:
        """Return a start for each knot, followed by any other starts that are worth trying.

        A knot's start is near it in the coordinates that the mask ``tethered`` selects.
        """
        raise NotImplementedError

    def knots(self, most_on_bounded: int = 19) -> tuple[Array, Array]:
        """Return a grid of knots over the bounded and ridge coordinates, and a precision for each
        axis.

        The precision is that of the Gaussian window around each knot, and is 0 off the grid's axes.
        """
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
    """The loss to minimise for each case: minus the log-density, plus a quadratic penalty.

    The penalty is a Gaussian window with precision ``stiffness``, centred on the case's own knot.
    """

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
