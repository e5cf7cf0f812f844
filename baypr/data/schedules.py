"""Piecewise-constant covariates, such as the stresses of a step-stress test."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.histories import Histories, latest_step
from ..laws.tails import lazy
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

    def __hash__(self) -> int:
        return self._hash

    @lazy
    def _hash(self) -> int:
        # Every unit may refer to one long schedule, which would be slow to hash again for each.
        return hash((self.names, self.starts, self.values))

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash of text differs between processes, so it must not be pickled.
        return Schedule, (self.names, self.starts, self.values)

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
    def of(
        cls, covariates: pd.DataFrame, names: Collection[str], until: Array | None = None
    ) -> "Steps":
        """Expand the covariates into steps. Only a change in one of ``names`` starts a step.

        With ``until``, each row has only the steps that begin before its age there.
        """
        if SCHEDULE not in covariates:
            rows = np.arange(len(covariates))
            return cls(covariates, rows, np.zeros(len(rows)), ())
        which, schedules = _distinct_objects(covariates[SCHEDULE])
        distinct = _steps_of_each(schedules, names, covariates)
        histories = Histories(np.bincount(distinct.row))
        first, last = histories.first[which], histories.last[which]
        if until is not None:
            last = latest_step(
                NUMPY, lambda step: distinct.start[step] < until, first, last, histories.longest
            )
        own = Histories(last - first + 1)
        steps = np.arange(own.steps) + (first - own.first)[own.owner]
        columns = {name: column.array.take(own.owner) for name, column in covariates.items()}
        columns |= {name: column.array.take(steps) for name, column in distinct.table.items()}
        table = {name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()}
        return cls(pd.DataFrame(table), own.owner, distinct.start[steps], distinct.changing)

    def shares(self, entry: Array, time: Array) -> Array:
        """Return the fraction of its row's time from ``entry`` to ``time`` spent in each step."""
        entry, time = entry[self.row], time[self.row]
        end = np.r_[np.where(self.start[1:] > 0, self.start[1:], np.inf), np.inf]
        spent = np.minimum(time, end) - np.maximum(entry, self.start)
        at_the_end = (time <= end) & ((time > self.start) | (self.start == 0))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(time > entry, spent.clip(min=0) / (time - entry), at_the_end)


def _distinct_objects(column: pd.Series) -> tuple[Array, list[Schedule]]:
    """Number the schedules by identity, which is quicker than comparing their contents."""
    schedules = column.tolist()
    which = pd.factorize(np.fromiter(map(id, schedules), np.uint64))[0]
    return which, [schedules[i] for i in np.unique(which, return_index=True)[1].tolist()]


def _steps_of_each(
    schedules: list[Schedule], names: Collection[str], covariates: pd.DataFrame
) -> Steps:
    """Return the steps of these schedules, with the named stresses as the only columns."""
    owner = np.arange(len(schedules)).repeat([len(each.starts) for each in schedules])
    start = np.fromiter(chain.from_iterable(each.starts for each in schedules), float)
    values = list(chain.from_iterable(each.values for each in schedules))
    is_first = np.diff(owner, prepend=-1) > 0
    is_new, columns, changing = is_first, {}, []
    for i, name in enumerate(schedules[0].names):
        if name not in names:
            continue
        is_category = name in covariates and isinstance(covariates[name].dtype, pd.CategoricalDtype)
        kind = covariates[name].dtype if is_category else None
        columns[name] = pd.Series([*map(itemgetter(i), values)], dtype=kind)
        changes = columns[name].ne(columns[name].shift()).to_numpy(bool) & ~is_first
        is_new = is_new | changes
        if changes.any():
            changing.append(name)
    table = as_covariates({name: column[is_new] for name, column in columns.items()})
    return Steps(
        pd.DataFrame() if table is None else table, owner[is_new], start[is_new], (*changing,)
    )


def distinct_histories(
    covariates: pd.DataFrame, names: Collection[str]
) -> tuple[pd.DataFrame, Array]:
    """Return the rows that differ in their schedule or in ``names``, and each row's place there."""
    if SCHEDULE not in covariates:
        return covariates, np.arange(len(covariates))
    history, schedules = _distinct_objects(covariates[SCHEDULE])
    stresses = schedules[0].names
    for name in names:
        if name in covariates and name not in stresses:
            codes = pd.factorize(covariates[name], use_na_sentinel=False)[0]
            history = pd.factorize(history * (codes.max() + 1) + codes)[0]
    first = np.unique(history, return_index=True)[1]
    return covariates.iloc[first].reset_index(drop=True), history


def distinct_steps(covariates: pd.DataFrame, names: Collection[str]) -> Steps:
    """Return the steps of the distinct histories, which show every value that ``names`` take."""
    return Steps.of(distinct_histories(covariates, names)[0], names)


def count_steps(covariates: pd.DataFrame | None) -> int:
    """Return the most steps that the rows can have in all, or 0 if they have no schedule."""
    if covariates is None or SCHEDULE not in covariates:
        return 0
    return sum(len(schedule.starts) for schedule in covariates[SCHEDULE])
