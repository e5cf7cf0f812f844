"""The design rows of some units, whose covariates are either constant or change in steps."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.schedules import Steps, distinct_histories
from ..laws.backend import NUMPY
from ..laws.exposure import JUST_BELOW_ONE, UnitsInSteps
from ..laws.family import LogTimeLaw
from ..laws.histories import Histories, latest_step
from .design import DesignRows, RowIndex


@dataclass(frozen=True, eq=False)
class Rows:
    """The design rows of each parameter that has a formula, with one row for each row of data."""

    designs: Mapping[str, DesignRows]

    has_steps = False

    @property
    def size(self) -> int:
        """The number of design rows, to which the work of evaluating a model is proportional."""
        return max((len(each.matrix) for each in self.designs.values()), default=0)

    @property
    def when_new(self) -> Mapping[str, DesignRows]:
        """The design rows that apply at age 0, with one row for each row of data."""
        return self.designs

    @property
    def layout(self) -> Hashable:
        """All that ``lives`` depends on, besides its argument."""
        return None

    def take(self, chosen: RowIndex) -> "Rows":
        """Return the design for these rows of the data."""
        return Rows({name: each[chosen] for name, each in self.designs.items()})

    def lives(self, steady: LogTimeLaw) -> LogTimeLaw:
        """Return each data row's distribution, given the one at each design row."""
        return steady

    def for_design_rows(self, values: Array) -> Array:
        """Return a value for each design row, given one for each data row along the last axis."""
        return values


@dataclass(frozen=True, eq=False)
class RowsInSteps(Rows):
    """Design rows with one row for each step of each history. Data rows can share a history."""

    histories: Histories
    start: Array
    """The age at which each step begins."""
    history: Array
    """The history that each row of the data follows."""
    changing: tuple[str, ...]
    """The parameters whose design rows change within a history."""
    multiplier: str
    """The name of the shape that multiplies the hazard, or an empty string if there is none."""

    has_steps = True

    @cached_property
    def when_new(self) -> Mapping[str, DesignRows]:
        return self.at_steps(self.histories.first[self.history]).designs

    @property
    def layout(self) -> Hashable:
        return tuple(each.tobytes() for each in (self.histories.sizes, self.start, self.history))

    def at_steps(self, steps: Array) -> Rows:
        """Return the design rows of these steps, each as if its conditions were constant."""
        return Rows(self.designs).take(steps)

    def take(self, chosen: RowIndex) -> "RowsInSteps":
        used, history = np.unique(self.history[chosen], return_inverse=True)
        histories, steps = self.histories.take(used)
        designs = self.at_steps(steps).designs
        return replace(
            self, designs=designs, histories=histories, start=self.start[steps], history=history
        )

    def lives(self, steady: LogTimeLaw) -> LogTimeLaw:
        return UnitsInSteps(steady, self.histories, self.start, self.multiplier).lives(self.history)

    @cached_property
    def first_row_of_history(self) -> Array:
        """For each history, the first row of the data that follows it."""
        return np.unique(self.history, return_index=True)[1]

    def for_design_rows(self, values: Array) -> Array:
        return values[..., self.first_row_of_history[self.histories.owner]]

    def step_until(self, age: Array) -> Array:
        """Return the step that each row of the data is in just before its ``age``."""
        return self._latest_step(age * JUST_BELOW_ONE)

    def step_from(self, age: Array) -> Array:
        """Return the step that each row of the data is in just after its ``age``."""
        return self._latest_step(age / JUST_BELOW_ONE)

    def _latest_step(self, age: Array) -> Array:
        histories = self.histories
        first, last = histories.first[self.history], histories.last[self.history]
        return latest_step(
            NUMPY, lambda step: self.start[step] < age, first, last, histories.longest
        )


def rows_for(
    covariates: pd.DataFrame,
    names: Collection[str],
    designs_of: Callable[[pd.DataFrame], Mapping[str, DesignRows]],
    moved_by: Callable[[Collection[str]], tuple[str, ...]],
    multiplier: str,
) -> Rows:
    """Return the design rows for a table, with steps if any of the covariates ``names`` changes.

    ``moved_by`` gives the parameters that the changing covariates move.
    """
    distinct, history = distinct_histories(covariates, names)
    steps = Steps.of(distinct, names)
    designs = designs_of(steps.table)
    if not steps.changing:
        return Rows(designs) if distinct is covariates else Rows(designs).take(history)
    histories = Histories(np.bincount(steps.row))
    return RowsInSteps(
        designs, histories, steps.start, history, moved_by(steps.changing), multiplier
    )
