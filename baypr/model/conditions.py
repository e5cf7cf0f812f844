"""The covariate values, or conditions, at which a regression makes predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import as_covariates
from ..data.histories import joined
from ..data.lifetimes import Lifetimes, rows_of
from ..data.schedules import SCHEDULE, Schedule, distinct_steps
from ..laws.family import LogTimeLaw
from ..laws.frozen import log_hazard, numeric
from ..messages import listed, unknown, warn_each
from .functions import as_levels, label_of
from .specification import Model

_SHARES = np.array([0.01, 0.1, 0.5, 0.95])

ROW, GROUP = "(row)", "(group)"
"""Covariates of a PyMC model that has plain arrays. They point to a row of the data that has the
same values in those arrays, and to one that is in the same groups too."""

ConditionsLike: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Conditions:
    table: pd.DataFrame
    several: bool
    """Whether the conditions came as a table or as lists, so that results are indexed by them."""
    grouping: tuple[str, ...] = ()
    """The covariates that label the groups of a random effect. One left out means a new group."""

    @classmethod
    def of(
        cls, models: Sequence[Model], table: ConditionsLike | None, given: Mapping[str, Any]
    ) -> "Conditions":
        if isinstance(table, pd.Series):
            table = table.to_dict()
        is_frame = table is not None and not isinstance(table, Mapping)
        # A DataFrame may have columns that the model does not use, which are ignored.
        frame = as_covariates(table) if is_frame else None
        if frame is not None:
            table = {name: frame[name] for name in settable_in(models) if name in frame}
        columns = checked_columns(models, {**({} if table is None else table), **given})
        frame = as_covariates(columns, None if frame is None else len(frame))
        frame = pd.DataFrame(index=range(1)) if frame is None else frame
        if not len(frame.index):
            raise ValueError("The table of conditions is empty.")
        warn_about(models, frame)
        several = is_frame or any(np.ndim(values) for values in columns.values())
        return cls(frame, several, tuple(dict.fromkeys(k for v in models for k in v.grouping)))

    @classmethod
    def under(
        cls, models: Sequence[Model], steps: ConditionsLike | Schedule, given: Mapping[str, Any]
    ) -> "Conditions":
        """Return conditions with a schedule for some covariates and constants for the rest."""
        schedule = Schedule.of(steps)
        if both := [name for name in schedule.names if name in given]:
            raise ValueError(f"{listed(both)} is in the schedule too. Give it only once.")
        first = dict(zip(schedule.names, schedule.values[0], strict=True))
        return cls.of(models, first | {SCHEDULE: schedule}, given)

    @property
    def steady(self) -> pd.DataFrame:
        """The covariates that are constant over time."""
        if SCHEDULE not in self.table:
            return self.table
        return self.table.drop(columns=[SCHEDULE, *self.table[SCHEDULE].iloc[0].names])

    def __len__(self) -> int:
        return len(self.table)

    def __str__(self) -> str:
        omitted = [k for k in self.grouping if k not in self.table or self.table[k].isna().all()]
        new = [f"one new {listed(omitted)}"] if omitted else []
        if self.several:
            return ", ".join([f"{len(self):,} conditions", *new])
        values = [f"{k} = {label_of(v.iloc[0])}" for k, v in self.steady.items() if not v.hasnans]
        return ", ".join([*map(str, self.table.get(SCHEDULE, ())), *values, *new])

    def one(self, row: int) -> "Conditions":
        return Conditions(self.table.iloc[[row]].reset_index(drop=True), False, self.grouping)

    def label(self, index: pd.Index) -> pd.Index:
        """Return the index of a result: ``index``, repeated for each set of conditions."""
        if not self.several:
            return index
        levels = [values.repeat(len(index)) for _, values in self.steady.items()]
        if index.name is None and len(levels) == 1:
            return pd.Index(levels[0])
        inner = [] if index.name is None else [pd.Index(np.tile(index, len(self)), name=index.name)]
        return pd.MultiIndex.from_arrays([*levels, *inner])

    def units_in(self, data: Lifetimes | None) -> Lifetimes | None:
        """Return the units observed under these conditions.

        The result is None if there are no such units, or if there are several sets of conditions.
        """
        if self.several or data is None or self.table.empty:
            return None
        if (data := joined(data)).covariates is None:
            return None
        same = (data.count > 0) & self._follow_the_schedule(data.covariates)
        for name, values in self.steady.items():
            same &= as_levels(data.covariates[name], [label_of(values.iloc[0])]).notna().to_numpy()
        return rows_of(data, np.flatnonzero(same), data.count[same]) if same.any() else None

    def _follow_the_schedule(self, covariates: pd.DataFrame) -> Array:
        """Return whether each row has the same schedule (or lack of one) as these conditions."""

        def changes(table: pd.DataFrame) -> list[Schedule | None]:
            own = [each.only(self.table) for each in table.get(SCHEDULE, ())]
            return [each if len(each.starts) > 1 else None for each in own] or [None]

        wanted = changes(self.table)[0]
        return np.array([each == wanted for each in changes(covariates)])


def settable_in(models: Sequence[Model]) -> list[str]:
    return list(dict.fromkeys(name for model in models for name in model.settable))


def checked_columns(models: Sequence[Model], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's conditions as the models' columns, or raise an error if one is unknown."""
    known, columns = settable_in(models), dict(given)
    for model in models:
        columns = model.as_columns(columns, known)
    if not known:
        raise ValueError("This model has no covariates. Fit it with formula=, or ask it directly.")
    for name in columns.keys() - {*known, SCHEDULE}:
        raise unknown("covariate", name, known)
    return columns


def warn_about(models: Sequence[Model], table: pd.DataFrame) -> None:
    """Raise an error if a table lacks a covariate, and warn if its answers are in doubt."""
    steps = distinct_steps(table, settable_in(models)).table
    warn_each(dict.fromkeys(doubt for model in models for doubt in model.doubts_at(steps)))


def paired_conditions(above: Conditions, below: Conditions) -> list[tuple[Conditions, Conditions]]:
    """Return the pairs of conditions that a ratio compares."""
    if above.several and below.several:
        raise ValueError("Give a table of conditions for use or for test, and one for the other.")
    return [(above.one(i), below.one(j)) for i in range(len(above)) for j in range(len(below))]


@numeric
def check_proportional(laws: Sequence[LogTimeLaw], test: Conditions, use: Conditions) -> float:
    """Check that the hazards are proportional, and return an age at which to take their ratio.

    Raise ``ValueError`` if the ratio changes with age under any of the ``laws``.
    """
    for law, pair in product(laws, paired_conditions(use, test)):
        some = law.map(lambda values: np.reshape(values, (-1, 1)))[:20]
        first, second = (some.of_rows(each.table)(..., np.zeros(1, int)) for each in pair)
        leaf = next(iter(first.family.leaf_laws(first).values()))
        ages = np.logaddexp(leaf.log_b_life(_SHARES), first.family.log_start(first))
        if not np.ptp(log_hazard(first, ages) - log_hazard(second, ages), axis=-1).max() < 1e-7:
            raise ValueError(
                "These hazards are not proportional, so their ratio changes with age. Give the "
                "ages, as in time=[100, 1000]."
            )
    return float(np.exp(np.median(ages[:, -2])))
