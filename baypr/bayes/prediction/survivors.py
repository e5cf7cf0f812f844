"""What becomes of units that are still running."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.lifetimes import Lifetimes
from ...data.schemes import Progressive
from ...laws.backend import NUMPY, Array
from ...laws.family import LogTimeLaw
from ...laws.time_axis import on_time_axis, time_of_hazard


def further_life(law: LogTimeLaw, age: Array, hazard: Array) -> Array:
    """The time after ``age`` in which this much more cumulative hazard builds up."""
    return time_of_hazard(law, hazard, age) - age


@dataclass(frozen=True)
class Survivors:
    """Distinct ages, and the units at each."""

    age: Array
    count: Array

    @classmethod
    def of(cls, data: Lifetimes | None, running: Any) -> "Survivors":
        """The units given as ``running``, or else those that the data leave running."""
        if running is not None:
            data = running if isinstance(running, Lifetimes) else Lifetimes(running, event=False)
        if data is None:
            raise ValueError("Give the ages of the units still running, as running=[...].")
        age, count = np.maximum(data.lower, data.entry), data.count * ~data.event
        if isinstance(data.scheme, Progressive) and running is None:
            # Units withdrawn at earlier failures have left the test.
            age, count = data.lower.max(keepdims=True), np.array(data.scheme.removed[-1:])
        if not count.sum():
            raise ValueError(
                "No unit is still running. Give the ages of some, as running=[...] or "
                "running=Lifetimes(ages, event=False, count=...)."
            )
        ages, which = np.unique(age[count > 0], return_inverse=True)
        return cls(ages, np.bincount(which, count[count > 0]).astype(np.int64))

    def _hazard_within(self, law: LogTimeLaw, period: Array, age: Array) -> Array:
        return np.maximum(
            on_time_axis(law, "logsf", age) - on_time_axis(law, "logsf", age + period), 0
        )

    def expected_failures(self, law: LogTimeLaw, periods: Array) -> Array:
        """For one law, of shape (1, 1)."""
        return (-np.expm1(-self._hazard_within(law, periods[:, None], self.age)) @ self.count)[None]

    def draw_failures(self, law: LogTimeLaw, periods: Array, rng: np.random.Generator) -> Array:
        """Counts that never fall from one period to a longer one."""
        order = np.argsort(periods)
        failures = np.zeros((len(law.log_scale), len(periods)))
        for age, count in zip(self.age, self.count, strict=True):
            steps = np.diff(self._hazard_within(law, periods[order], age), prepend=0)
            left = np.full(len(failures), count)
            for place, hazard in zip(order, np.nan_to_num(steps, nan=np.inf).T, strict=True):
                left = left - rng.binomial(left, -np.expm1(-np.maximum(hazard, 0)))
                failures[:, place] += count - left
        return failures

    def draw_wait(self, law: LogTimeLaw, rng: np.random.Generator) -> Array:
        wait = np.full(law.log_scale.shape, np.inf)
        for age, count in zip(self.age, self.count, strict=True):
            wait = np.minimum(
                wait, further_life(law, age, rng.standard_exponential(wait.shape) / count)
            )
        return wait

    def median_wait(self, law: LogTimeLaw) -> Array:
        def is_early(log_wait: Array) -> Array:
            return (self._hazard_within(law, np.exp(log_wait), self.age) @ self.count < np.log(2))[
                :, None
            ]

        return np.exp(NUMPY.bisect(is_early, np.zeros(law.log_scale.shape)))
