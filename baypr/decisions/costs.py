"""The long-run cost per unit of time of replacing at a given age (Barlow and Proschan, 1965)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..aliases import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import log_hazard
from ..laws.properties.service_time import mean_remaining, time_in_service

_MAX_DRAWS, _KNOTS, _MAX_SPACING, _MAX_LOG_DISTANCE = 400, 120, 0.4, 25.0


@dataclass
class Policy:
    """A replacement policy, with the lifetime distribution and the two costs."""

    lives: LogTimeLaw
    """A column, with a row for each draw."""
    preventive: float
    failure: float

    def for_other(self, lives: LogTimeLaw) -> Self:
        """Return the same policy and ``grid`` for other distributions."""
        other = type(self)(lives, self.preventive, self.failure)
        other.grid = self.grid
        return other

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
        some = self.lives[:: -(-self.lives.shape[0] // _MAX_DRAWS)]
        marks = some.family.landmarks(some, self.hazards())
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
        return time_in_service(self.lives, knots).cumsum(axis=1)[:, -len(self.grid) :]

    def rates(self, log_ages: Array) -> Array:
        served = self._in_service
        if log_ages is not self.grid:
            last = np.searchsorted(self.grid, log_ages[0], "right") - 1
            further = time_in_service(self.lives, np.r_[self.grid[last], log_ages])
            served = served[:, [last]] + further.cumsum(axis=1)
        failed = self.lives.at(log_ages).tails.cdf
        return (self.preventive + (self.failure - self.preventive) * failed) / served

    def run_to_failure(self) -> Array:
        # The mean life uses the same quadrature as the rates, so that numerical error cannot look
        # like a saving.
        left = self.lives.at(self.grid[-1:]).tails.sf[:, 0]
        beyond = np.where(left > 0, left * mean_remaining(self.lives, np.exp(self.grid[-1])), 0.0)
        return self.failure / (self._in_service[:, -1] + beyond)


class MinimalRepair(Policy):
    """A system is minimally repaired at each failure, and replaced at the replacement age."""

    def hazards(self) -> Array:
        return self.preventive / self.failure * np.exp(np.linspace(-8, 12, 40))

    def rates(self, log_ages: Array) -> Array:
        repairs = self.lives.family.averaged(lambda k: -k.at(log_ages).tails.logsf, self.lives)
        return (self.preventive + self.failure * repairs) / np.exp(log_ages)

    def run_to_failure(self) -> Array:
        """Return the cost of a failure times the limit of the hazard as age goes to infinity."""
        return self.failure * self.lives.family.averaged(_final_hazard, self.lives)[:, 0]


def _final_hazard(law: LogTimeLaw) -> Array:
    far, further = (
        log_hazard(law, law.log_scale + at) - law.log_scale - at for at in (100.0, 200.0)
    )
    limit = np.where(further > far, np.inf, np.where(further == np.inf, np.inf, 0.0))
    return np.where(np.abs(further - far) < 1e-6, np.exp(further), limit)
