"""The loss that the optimiser minimises: a criterion as a function of the coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...aliases import Array
from ...laws.family import LogTimeLaw
from ...model.differences import central_gradient, central_hessian, stencil
from ...model.sums import in_blocks
from ..methods.criteria import Criterion
from .space import Miss, SearchSpace

LOG_SCALE_LIMIT = 300.0
"""The greatest distance of a log scale from the data. Beyond it the scale's square overflows."""
_STEP = 1e-4


@dataclass(frozen=True)
class Objective:
    """A criterion, scaled to order 1, as a function of the coordinates of a ``SearchSpace``."""

    criterion: Criterion
    space: SearchSpace

    def __call__(self, x: Array, cases: Array) -> Array:
        return self.of_law(self.space.law(x, cases), cases)

    @property
    def derivatives(self) -> Callable[[Array, Array], tuple[Array, ...]] | None:
        log_likelihood = self.criterion.log_likelihood
        return self._derivatives if log_likelihood and log_likelihood.has_derivatives else None

    def _derivatives(self, x: Array, cases: Array) -> tuple[Array, ...]:
        space, criterion = self.space, self.criterion
        assert criterion.log_likelihood is not None
        found = criterion.log_likelihood.derivatives(
            lambda points: (space.law(points, cases), 0.0), x, space.held, space.folded
        )
        return tuple(-each / criterion.size[0] for each in found)

    def take(self, cases: Array) -> "Objective":
        return replace(self, space=self.space.take(cases))

    def of_law(self, law: LogTimeLaw, cases: Array) -> Array:
        """Return the loss of distributions of shape (problems, points, 1)."""
        rows = self.space.sample[cases]
        values = in_blocks(self.criterion.evaluate, law, rows, 1)
        values = values / self.criterion.size[rows, None]
        distance = self.space.likelihood.distance_of_scale(law)[..., 0]
        sound = (distance < LOG_SCALE_LIMIT) & (np.abs(values) < 1e250)
        return np.where(sound, values, np.inf)


@dataclass(frozen=True)
class Penalised(Objective):
    """An objective with a quadratic penalty that holds some quantity near a given value."""

    miss: Miss
    stiffness: float

    def misses(self, law: LogTimeLaw, cases: Array) -> Array:
        """Return the arcsinh of the constraint violations, which keeps large penalties moderate."""
        return np.arcsinh(self.miss(law, cases[:, None, None])[..., 0])

    def take(self, cases: Array) -> "Penalised":
        miss = partial(_for_cases, self.miss, cases)
        return replace(self, space=self.space.take(cases), miss=miss)

    def of_law(self, law: LogTimeLaw, cases: Array) -> Array:
        penalty = self.stiffness * self.misses(law, cases) ** 2
        return super().of_law(law, cases) + np.where(np.isnan(penalty), np.inf, penalty)

    def _derivatives(self, x: Array, cases: Array) -> tuple[Array, ...]:
        (value, gradient, hessian), k = super()._derivatives(x, cases), x.shape[1]
        misses = self.misses(self.space.law(x[:, None] + _STEP * stencil(k, k), cases), cases).T
        miss, slope = misses[0], central_gradient(misses, k).T / _STEP
        bend = miss[:, None, None] * np.moveaxis(central_hessian(misses, k, k), -1, 0) / _STEP**2
        return (
            value + self.stiffness * miss**2,
            gradient + 2 * self.stiffness * miss[:, None] * slope,
            hessian + 2 * self.stiffness * (slope[:, None] * slope[..., None] + bend),
        )


def _for_cases(miss: Miss, cases: Array, law: LogTimeLaw, index: Array) -> Array:
    return miss(law, cases[index])
