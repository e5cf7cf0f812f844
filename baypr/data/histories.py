"""Data with several rows for each unit, in the form that the models take."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..aliases import Array
from .covariates import NO_LABEL
from .lifetimes import Lifetimes, rows_of
from .schedules import SCHEDULE, Schedule, Steps
from .schemes import Complete, RandomRight
from .spells import PERFECT, SpellOrder, follows_on

FEWEST_SYSTEMS = 5
"""Fewer say too little about how systems differ, so each time between failures counts instead."""


def order_of(data: Lifetimes) -> SpellOrder:
    entry, time = system_ages(data)
    ids = np.arange(len(data)) if data.id is None else data.id
    return SpellOrder.of(ids, entry, time, ~data.event if data.repair else data.event)


def system_ages(data: Lifetimes) -> tuple[Array, Array]:
    """At the start and the end of each row. A perfect repair sets back only the part's age."""
    if data.system_age is None:
        return data.entry, data.time
    return data.system_age - (data.lower - data.entry), data.system_age


def starts_a_life(data: Lifetimes, order: SpellOrder) -> Array:
    """In that order, whether each row is the first since its unit was new."""
    return order.first | (np.roll(data.event[order.rows], 1) & (data.repair == PERFECT))


def _columns(data: Lifetimes) -> dict[str, pd.Series]:
    return {} if data.covariates is None else dict(data.covariates.items())


def joined(data: Lifetimes) -> Lifetimes:
    """One row for each stretch that a unit was watched without a break or a failure.

    Covariates that change are in each row's ``SCHEDULE``. Their own columns hold the latest values.
    """
    if data.id is None or data._given is not None or SCHEDULE in _columns(data):  # noqa: SLF001
        return data
    order = order_of(data)
    goes_on = ~order.before(data.event, True) & follows_on(data.entry, order.before(data.time))
    first = np.flatnonzero(~goes_on[order.rows])
    begun, last = order.rows[first], order.rows[np.r_[first[1:] - 1, -1]]
    whole = rows_of(data, last, data.count[last], entry=data.entry[begun])
    columns = {"id": whole.id} | _columns(whole)
    if (schedules := _schedules(data, order)) is not None:
        columns[SCHEDULE] = schedules[first]
    whole.covariates, whole._given = pd.DataFrame(columns), data  # noqa: SLF001
    if len(last) == order.first.sum() and not data.repair:
        whole.id = None
    if isinstance(whole.scheme, RandomRight) and whole.event.all():
        whole.scheme = Complete()
    return whole


def as_spells(data: Lifetimes) -> Lifetimes:
    """Joined rows as a user would write them."""
    if data.covariates is None or SCHEDULE not in data.covariates:
        return data
    steps = Steps.of(data.covariates, list(data.covariates))
    own = np.flatnonzero(steps.shares(data.entry, data.lower))
    rows, entry = steps.row[own], np.maximum(steps.start[own], data.entry[steps.row[own]])
    last = np.r_[np.diff(rows) > 0, True]
    lower = np.where(last, data.lower[rows], np.roll(entry, -1))
    upper = np.where(last, data.upper[rows], np.inf)
    spells = rows_of(data, rows, data.count[rows], lower=lower, upper=upper, entry=entry)
    spells.covariates = steps.table.drop(columns=SCHEDULE).iloc[own].reset_index(drop=True)
    spells.cause = None if spells.cause is None else np.where(last, spells.cause, NO_LABEL)
    spells.id = rows if data.id is None else spells.id
    return spells


def as_given(data: Lifetimes) -> Lifetimes:
    return data if data._given is None else data._given  # noqa: SLF001


def _schedules(data: Lifetimes, order: SpellOrder) -> Array | None:
    """In that order, the schedule of each row's life. None if no covariate ever changes."""
    if data.schedule is not None:
        return np.full(len(data), data.schedule, object)
    new, table = starts_a_life(data, order), _columns(data)
    changes = {name: order.changes(values)[order.rows] for name, values in table.items()}
    names = tuple(name for name, changed in changes.items() if (changed & ~new).any())
    if not names:
        return None
    steps = np.flatnonzero(new | np.any([changes[name] for name in names], axis=0))
    starts = np.where(new, 0.0, data.entry[order.rows])[steps].tolist()
    values = list(zip(*(table[k].iloc[order.rows[steps]].tolist() for k in names), strict=True))
    lives = pairwise([*np.flatnonzero(new[steps]), len(steps)])
    schedules = [_schedule(names, starts[i:j], values[i:j]) for i, j in lives]
    return np.fromiter(schedules, object)[new.cumsum() - 1]


def _schedule(names: tuple[str, ...], starts: list[float], values: list[tuple]) -> Schedule:
    # Of two steps with one start, the earlier took no time.
    steps = dict(zip(starts, values, strict=True))
    return Schedule(names, tuple(steps), tuple(steps.values()))


def independent_units(data: Lifetimes) -> tuple[Array, Array]:
    """What is left out or resampled whole: each joined row's unit, and each unit's count."""
    if data.id is None or (data.repair and data.n < FEWEST_SYSTEMS):
        return np.arange(len(data)), data.count
    units = pd.factorize(data.id)[0]
    return units, data.count[np.unique(units, return_index=True)[1]]


def first_lives(data: Lifetimes) -> Lifetimes:
    """Each system up to its first repair."""
    order = order_of(data)
    before = pd.Series(order.before(data.event, False)[order.rows]).groupby(order.first.cumsum())
    rows = order.rows[~before.cummax().to_numpy()]
    return rows_of(data, rows, data.count[rows])


def in_service(data: Lifetimes) -> Lifetimes:
    """Each unit's last row, as a unit still running at its present age if it is one."""
    if data.id is None:
        return data
    rows = (order := order_of(data)).rows[order.last]
    last = rows_of(data, rows, data.count[rows])
    if not data.repair:
        return last
    age = np.where(last.event & (data.repair == PERFECT), 0.0, last.time)
    return Lifetimes(age, False, last.count, covariates=last.covariates)


def windows_watched(data: Lifetimes) -> tuple[Array, Array, Array]:
    """For each stretch that a system was watched without a break: its last row, start and end."""
    order, (entry, time) = order_of(data), system_ages(data)
    first = np.flatnonzero(order.first | ~follows_on(entry, order.before(time))[order.rows])
    last = order.rows[np.r_[first[1:] - 1, -1]]
    return last, entry[order.rows[first]], time[last]
