"""The long-run cost per unit of time of replacing at a given age (Barlow and Proschan, 1965)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..laws.frozen import log_hazard
from .life_draws import LifeDraws, UnitLifeDraws

_MAX_DRAWS, _KNOTS, _MAX_SPACING, _MAX_LOG_DISTANCE = 400, 120, 0.4, 25.0


@dataclass
class Policy:
    """A replacement policy, with the lifetime distribution and the two costs."""

    lives: LifeDraws
    preventive: float
    failure: float

    def hazards(self) -> Array:
        """Return cumulative hazards whose ages span every replacement age worth trying."""
        raise NotImplementedError

    def rates(self, log_ages: Array) -> Array:
        """Return the cost rate, with a row for each draw and a column for each age.

        The ages must ascend, lie within ``grid``, and be no further apart than its points.
        """
        raise NotImplementedError

    def run_to_failure(self) -> Array:
        raise NotImplementedError

    @cached_property
    def grid(self) -> Array:
        """The log-ages to search, spaced most closely where the distributions change fastest."""
        marks = self.lives.log_times_at(self.hazards())[:: -(-self.lives.size // _MAX_DRAWS)]
        marks = marks[np.isfinite(marks)]
        marks = marks.clip(
            np.median(marks) - _MAX_LOG_DISTANCE, np.median(marks) + _MAX_LOG_DISTANCE
        )
        even = np.arange(marks.min() - 2, marks.max(), _MAX_SPACING)
        # These extra points only make the plotted curve smooth.
        even = np.r_[even, np.median(marks) + np.arange(-2, 0, 0.1)]
        return np.unique(np.r_[even, np.quantile(marks, np.linspace(0, 1, _KNOTS))].round(9))


class AgeReplacement(Policy):
    """A unit is replaced at failure or at the replacement age, whichever comes first."""

    def hazards(self) -> Array:
        least = np.log(min(self.preventive / self.failure, 1)) - 8
        return np.exp(np.r_[np.linspace(least, -3, 15), np.linspace(-2.8, 3.4, 25)])

    @cached_property
    def _in_service(self) -> Array:
        """The restricted mean life of each draw, up to each age of the grid."""
        knots = np.r_[self.grid[0] - np.array([36, 24, 16, 10, 6, 3, 1.5]), self.grid]
        return self.lives.time_in_service(knots).cumsum(axis=1)[:, -len(self.grid) :]

    def rates(self, log_ages: Array) -> Array:
        served = self._in_service
        if log_ages is not self.grid:
            last = np.searchsorted(self.grid, log_ages[0], "right") - 1
            further = self.lives.time_in_service(np.r_[self.grid[last], log_ages])
            served = served[:, [last]] + further.cumsum(axis=1)
        failed = self.lives.tails(log_ages).cdf
        return (self.preventive + (self.failure - self.preventive) * failed) / served

    def run_to_failure(self) -> Array:
        # The mean life uses the same quadrature as the rates, so that numerical error cannot look
        # like a saving.
        return self.failure / (self._in_service[:, -1] + self.lives.mean_beyond(self.grid[-1]))


class MinimalRepair(Policy):
    """A system is minimally repaired at each failure, and replaced at the replacement age."""

    lives: UnitLifeDraws

    def hazards(self) -> Array:
        return self.preventive / self.failure * np.exp(np.linspace(-8, 12, 40))

    def rates(self, log_ages: Array) -> Array:
        repairs = -self.lives.tails(log_ages).logsf
        return (self.preventive + self.failure * repairs) / np.exp(log_ages)

    def run_to_failure(self) -> Array:
        """Return the cost of a failure times the limit of the hazard as age goes to infinity."""
        far, further = self.lives.each(
            lambda law, at: log_hazard(law, law.log_scale + at) - law.log_scale - at,
            np.array([100.0, 200.0]),
        ).T
        limit = np.where(further > far, np.inf, np.where(further == np.inf, np.inf, 0.0))
        return self.failure * np.where(np.abs(further - far) < 1e-6, np.exp(further), limit)
