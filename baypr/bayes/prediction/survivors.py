"""What becomes of units that are still running."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.batch import distinct_rows
from ...data.histories import in_service, joined
from ...data.lifetimes import Lifetimes
from ...data.schemes import Progressive
from ...laws.backend import NUMPY, Array
from ...laws.family import LogTimeLaw
from ...messages import listed
from ...model.quantities import further_life
from ...model.repairs import draw_repairs, hazard_within, mean_repairs


@dataclass(frozen=True)
class Survivors:
    """Cohorts that differ in age or conditions, and the units in each."""

    age: Array
    count: Array
    covariates: pd.DataFrame | None
    levels: tuple[Any, ...] = ()
    """The groups that they are to be split into, in the data's order."""
    repair: str | None = None

    @classmethod
    def of(
        cls,
        data: Lifetimes | None,
        running: Any,
        covariates: Sequence[str] = (),
        by: str | None = None,
    ) -> "Survivors":
        """The units given as ``running``, or else those that the data leave running."""
        if running is not None:
            data = running if isinstance(running, Lifetimes) else Lifetimes(running, event=False)
        if data is None:
            raise ValueError("Give the ages of the units still running, as running=[...].")
        data = in_service(joined(data))
        age, count = np.maximum(data.lower, data.entry), data.count * ~data.event
        if isinstance(data.scheme, Progressive) and running is None:
            # Units withdrawn at earlier failures have left the test.
            later = count[::-1].cumsum()[::-1] - count
            count = (data.scheme.removed[-1] - later).clip(0, count) * (age == data.lower.max())
        if not count.sum():
            raise ValueError(
                "No unit is still running. Give the ages of some, as running=[...] or "
                "running=Lifetimes(ages, event=False, count=...)."
            )
        if covariates and data.covariates is None:
            raise ValueError(
                f"The answer depends on {listed(covariates)}. Ask it of .at(...), or give "
                "running=Lifetimes(ages, event=False, covariates=...)."
            )
        table = None if data.covariates is None else data.covariates[count > 0]
        units = Lifetimes(age[count > 0], False, count[count > 0], covariates=table)
        known = [] if table is None else list(table)
        if by is not None and by not in known:
            raise ValueError(f"by={by!r} is not among the covariates: {listed(known) or 'none'}.")
        names = [name for name in dict.fromkeys([*covariates, by]) if name and name in known]
        cohorts = distinct_rows(units, names)[0]
        order = () if by is None else tuple(units.covariates[by].unique())  # type: ignore[index]
        return cls(cohorts.lower, cohorts.count, cohorts.covariates, order)

    def split(self, by: str) -> dict[Any, "Survivors"]:
        assert self.covariates is not None
        column = self.covariates[by]
        rows = {k: (column.isna() if pd.isna(k) else column == k).to_numpy() for k in self.levels}
        return {
            level: replace(
                self,
                age=self.age[own],
                count=self.count[own],
                covariates=self.covariates[own].reset_index(drop=True),
            )
            for level, own in rows.items()
        }

    def _cohorts(self, law: LogTimeLaw) -> Iterator[tuple[LogTimeLaw, float, int]]:
        laws = law.of_rows(self.covariates)
        return ((laws(slice(None), [i]), self.age[i], self.count[i]) for i in range(len(self.age)))

    def _together(self, law: LogTimeLaw) -> LogTimeLaw:
        return law.of_rows(self.covariates)(slice(None), np.arange(len(self.age)))

    def expected_failures(self, law: LogTimeLaw, periods: Array) -> Array:
        """For one law, of shape (1, 1)."""
        if self.repair:
            means = mean_repairs(self.repair, self._together(law), periods[:, None], self.age)
            return (means @ self.count)[None]
        hazards = hazard_within(self._together(law), periods[:, None], self.age)
        return (-np.expm1(-hazards) @ self.count)[None]

    def draw_failures(self, law: LogTimeLaw, periods: Array, rng: np.random.Generator) -> Array:
        """Counts that never fall from one period to a longer one."""
        order, failures = np.argsort(periods), np.zeros((law.shape[0], len(periods)))
        for own, age, count in self._cohorts(law):
            if self.repair:
                failures[:, order] += draw_repairs(
                    self.repair, own, periods[order], age, count, rng
                )
                continue
            steps = np.diff(hazard_within(own, periods[order], age), prepend=0)
            left = np.full(len(failures), count)
            for place, hazard in zip(order, np.nan_to_num(steps, nan=np.inf).T, strict=True):
                left = left - rng.binomial(left, -np.expm1(-np.maximum(hazard, 0)))
                failures[:, place] += count - left
        return failures

    def draw_wait(self, law: LogTimeLaw, rng: np.random.Generator) -> Array:
        wait = np.full(law.shape, np.inf)
        for own, age, count in self._cohorts(law):
            wait = np.minimum(
                wait, further_life(own, age, rng.standard_exponential(wait.shape) / count)
            )
        return wait

    def median_wait(self, law: LogTimeLaw) -> Array:
        laws = self._together(law)

        def is_early(log_wait: Array) -> Array:
            return (hazard_within(laws, np.exp(log_wait), self.age) @ self.count < np.log(2))[
                :, None
            ]

        return np.exp(NUMPY.bisect(is_early, np.zeros(law.shape)))
