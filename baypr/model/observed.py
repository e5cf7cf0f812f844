"""The covariates that a model was fitted to, which define its design matrices."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.lifetimes import Lifetimes
from ..data.schedules import SCHEDULE, Steps
from ..laws.histories import Histories
from .formula import Formula


@dataclass(frozen=True)
class ObservedCovariates:
    """A table of covariates, with the number of units and of failures that each row stands for.

    If covariates change during a life, each step is a row of ``table``, and is weighted by the
    fraction of the unit's life that was spent in it.
    """

    table: pd.DataFrame
    count: Array
    failures: Array
    by_unit: pd.DataFrame
    """The covariates with a row for each row of the data, whose spells are joined."""
    changing: tuple[str, ...] = ()
    histories: Histories | None = None
    """If any covariate is ``changing``, the rows of ``table`` that belong to each row of data."""

    @classmethod
    def of(cls, units: Lifetimes, formulas: Iterable[str]) -> "ObservedCovariates":
        table = units.covariates
        if table is None:
            table = pd.DataFrame(index=range(len(units)))
        steady = cls(table, units.count, units.count * units.event, table)
        if SCHEDULE not in table:
            return steady
        names = [name for text in formulas for name in Formula(text, list(table)).columns]
        steps = Steps.of(table, names, until=units.time)
        if not steps.changing:
            return steady
        count = steady.count[steps.row] * steps.shares(units.entry, units.time)
        failures = steady.failures[steps.row] * steps.shares(units.time, units.time)
        used = (count > 0) | (failures > 0)
        histories = Histories(np.unique(steps.row[used], return_counts=True)[1])
        by_step = steps.table[used].reset_index(drop=True)
        return cls(by_step, count[used], failures[used], table, steps.changing, histories)
