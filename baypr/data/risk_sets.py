"""Split data into groups, and count the units at risk and the failures at each time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..messages import listed, unknown
from .batch import gather
from .covariates import LabelsLike, as_covariates, cells, check_present
from .empirical import units_from
from .histories import end_before, order_of
from .lifetimes import Lifetimes


def grouping(
    data: Lifetimes, by: LabelsLike | pd.DataFrame | None, argument: str = "by"
) -> tuple[pd.DataFrame, list[Array]]:
    """Return a table of the groups' labels, and the rows in each group.

    ``by`` either names covariates or gives a label for each row.
    """
    if by is None:
        return pd.DataFrame(index=[0]), [np.flatnonzero(data.count)]
    known = [] if data.covariates is None else list(data.covariates)
    given: Any = [by] if np.ndim(by) == 0 else by
    as_names = isinstance(given, list | tuple) and all(isinstance(each, str) for each in given)
    if as_names and (np.ndim(by) == 0 or len(given) != len(data) or {*given} <= {*known}):
        if data.covariates is None or not given:
            raise ValueError(
                f"{argument}={by!r} names no covariate of these data. Give Lifetimes covariates=, "
                f"or give {argument} a label for each of the {len(data):,} rows."
            )
        for name in given:
            if name not in known:
                raise unknown("covariate", name, known)
        table = data.covariates[list(dict.fromkeys(given))]
    else:
        columns = by if isinstance(by, pd.DataFrame) else {getattr(by, "name", None) or "group": by}
        table = as_covariates(columns, len(data))
    check_present(table, list(table))
    used = np.flatnonzero(data.count)
    cell = cells(table)[used]
    order = np.argsort(cell, kind="stable")
    rows = np.split(used[order], np.flatnonzero(np.diff(cell[order])) + 1)
    return table.iloc[[each[0] for each in rows]].reset_index(drop=True), rows


def group_name(labels: pd.DataFrame, group: int) -> str:
    """Return a group's labels as in ``site = A and volts = 3``, or "" if there are no groups."""
    return listed(f"{column} = {values[group]}" for column, values in labels.items())


def one_table(labels: pd.DataFrame, curves: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the groups' curves one after another, with their labels in the first columns."""
    table = pd.concat(curves, ignore_index=True)
    if taken := [name for name in labels if name in table]:
        raise ValueError(f"The result has its own column {taken[0]}: rename that covariate.")
    labels = labels.loc[labels.index.repeat([len(curve) for curve in curves])]
    return pd.concat([labels.reset_index(drop=True), table], axis=1)


@dataclass(frozen=True)
class RiskIntervals:
    """The interval (``entry``, ``exit``] in which each row is at risk, and its outcome."""

    entry: Array
    exit: Array
    failed: Array
    count: Array

    @classmethod
    def of(cls, data: Lifetimes) -> "RiskIntervals":
        """Return the intervals of data that :func:`ties.in_order` has prepared.

        An interval-censored failure is put at its upper end.
        """
        entry, exit_, needs_an_instant = data.entry, data.time, data.event
        if data.id is not None:
            # A unit whose previous row ends at this same age is at risk there only once.
            order = order_of(data)
            was_at_risk = order.before(data.event | (entry < exit_), False)
            needs_an_instant = data.event & ~(was_at_risk & (end_before(data, order) == exit_))
        entry = np.where(needs_an_instant, np.minimum(entry, np.nextafter(exit_, 0)), entry)
        return cls(entry, exit_, data.event, data.count.astype(float))

    def __getitem__(self, rows: Array) -> "RiskIntervals":
        return RiskIntervals(*(column[rows] for column in vars(self).values()))

    @property
    def failure_times(self) -> Array:
        return np.unique(self.exit[self.failed])

    def _units_at_or_after(self, column: Array, times: Array) -> Array:
        group = gather(self.count[None] > 0, self.count[None], column[None])
        return units_from(group, times[None])[0]

    def at_risk(self, times: Array) -> Array:
        """Return the number of units at risk just before each of the ascending ``times``."""
        return self._units_at_or_after(self.exit, times) - self._units_at_or_after(
            self.entry, times
        )

    def failures(self, times: Array) -> Array:
        """Return the number of failures at each of the ascending ``times``.

        ``times`` must include all the ``failure_times``.
        """
        places = np.searchsorted(times, self.exit[self.failed])
        return np.bincount(places, self.count[self.failed], len(times))

    def places_in(self, times: Array) -> tuple[Array, Array]:
        """Return the start and the end of the slice of ``times`` at which each row is at risk."""
        start, end = (np.searchsorted(times, age, "right") for age in (self.entry, self.exit))
        return start, end
