"""Piecewise-constant covariates, such as the stresses of a step-stress test."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain
from typing import Any, cast

import numpy as np
import pandas as pd

from ..aliases import Array
from ..messages import counted, listed
from .covariates import TableLike, as_covariates
from .validation import DataError, check_times, column, refuse

SCHEDULE = "(schedule)"
"""The name of the covariate column that holds each row's ``Schedule`` once spells are joined."""
_NO_STRESS = re.compile(
    r"(?i)((step|stage|phase)[ _]?(no\.?|number|#)?|no\.?|#|notes?|comments?"
    r"|(step[ _])?(duration|length|dwell|hold)([ _]time)?([ _(\[]+\w+\W?)?)"
)
_EXAMPLE = "such as {'start': [0, 250, 350], 'volts': [2, 3, 4]}"


@dataclass(frozen=True)
class Schedule:
    """The values of the stresses ``names`` from each time in ``starts``, beginning at 0."""

    names: tuple[str, ...]
    starts: tuple[float, ...]
    values: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, given: "Schedule | TableLike") -> "Schedule":
        """Build a schedule from a table, which may also give step numbers, ends or lengths."""
        if isinstance(given, Schedule):
            return given
        if (table := as_covariates(given)) is None or table.empty:
            raise DataError("The schedule is empty", f"Give a table {_EXAMPLE}.")
        begins, ends = (
            [name for name in table if re.match(rf"({words})($|[^a-z])", name.lower())]
            for words in ("start|begin|from", "end|stop|until|to")
        )
        begins = ["start"] if "start" in begins else begins
        names = [k for k in table if k not in (*begins, *ends) and not _NO_STRESS.fullmatch(k)]
        if len(begins) != 1 or not names:
            raise DataError(
                f"The schedule has the columns {listed(table)}",
                f"It needs one named start, and one for each stress, {_EXAMPLE}.",
            )
        check_times("The schedule's start", starts := column("start", table[begins[0]]))
        refuse(
            np.r_[starts[0] > 0, np.diff(starts) <= 0],
            "The schedule's start is out of place",
            "The first step starts at 0, and each of the others after the one before.",
        )
        for name in ends:
            refuse(
                ~np.isclose(column(name, table[name].iloc[:-1]), starts[1:], rtol=1e-9, atol=0),
                f"The schedule's {name} is not the next step's start",
                "Give every pause a step of its own.",
            )
        refuse(table[names].isna().any(axis=1), "A stress is missing", "Fill in the schedule.")
        values = zip(*(table[name].tolist() for name in names), strict=True)
        return cls(tuple(names), tuple(starts.tolist()), tuple(values))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, columns=list(self.names))

    def only(self, names: Collection[str]) -> "Schedule":
        """Return the schedule of the named stresses, without steps where none changes."""
        kept = [i for i, name in enumerate(self.names) if name in names]
        values = [tuple(step[i] for i in kept) for step in self.values]
        steps = [i for i, step in enumerate(values) if not i or step != values[i - 1]]
        return Schedule(
            tuple(self.names[i] for i in kept),
            tuple(self.starts[i] for i in steps),
            tuple(values[i] for i in steps),
        )

    def __str__(self) -> str:
        return f"{counted(len(self.starts), 'step')} of {listed(self.names)}"

    __repr__ = __str__


@dataclass(frozen=True)
class Steps:
    """A covariate table with a row for each step of each data row's schedule.

    ``row`` is the data row that a step belongs to, and ``start`` is the age at which it begins.
    Only the ``changing`` covariates vary within a life.
    """

    table: pd.DataFrame
    row: Array
    start: Array
    changing: tuple[str, ...]

    @classmethod
    def of(cls, covariates: pd.DataFrame, names: Collection[str]) -> "Steps":
        """Expand the covariates into steps. Only a change in one of ``names`` starts a step."""
        rows = np.arange(len(covariates))
        if SCHEDULE not in covariates:
            return cls(covariates, rows, np.zeros(len(rows)), ())
        which, distinct = pd.factorize(covariates[SCHEDULE])
        distinct = [each.only(names) for each in distinct]
        schedules, stresses = [distinct[i] for i in which], distinct[0].names
        rows = rows.repeat([len(each.starts) for each in schedules])
        values = zip(*chain.from_iterable(each.values for each in schedules), strict=True)
        table = covariates.iloc[rows].reset_index(drop=True)
        for name, own in zip(stresses, values, strict=True):
            is_category = name in table and isinstance(table[name].dtype, pd.CategoricalDtype)
            table[name] = pd.Series(own, dtype=table[name].dtype if is_category else None)
        starts = np.fromiter(chain.from_iterable(each.starts for each in schedules), float)
        later, table = starts > 0, cast(pd.DataFrame, as_covariates(table))
        changing = (k for k in stresses if (table[k].ne(table[k].shift()) & later).any())
        return cls(table, rows, starts, tuple(changing))

    def places(self) -> Array:
        """Return the position in ``table`` of each step of each row, with shape (steps, rows).

        A row with fewer steps than the others repeats its last step.
        """
        sizes = np.bincount(self.row)
        return sizes.cumsum() - sizes + np.minimum(np.arange(sizes.max())[:, None], sizes - 1)

    def shares(self, entry: Array, time: Array) -> Array:
        """Return the fraction of its row's time from ``entry`` to ``time`` spent in each step."""
        entry, time = entry[self.row], time[self.row]
        end = np.r_[np.where(self.start[1:] > 0, self.start[1:], np.inf), np.inf]
        spent = np.minimum(time, end) - np.maximum(entry, self.start)
        at_the_end = (time <= end) & ((time > self.start) | (self.start == 0))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(time > entry, spent.clip(min=0) / (time - entry), at_the_end)
