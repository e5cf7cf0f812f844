"""Convert data with several rows for each unit to the forms that the models need."""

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
"""Fewer systems than this say too little about the variation between systems.

The times between failures are then treated as the independent observations.
"""


def order_of(data: Lifetimes) -> SpellOrder:
    entry, time = system_ages(data)
    ids = np.arange(len(data)) if data.id is None else data.id
    return SpellOrder.of(ids, entry, time, ~data.event if data.repair else data.event)


def system_ages(data: Lifetimes) -> tuple[Array, Array]:
    """Return the system's age at the start and at the end of each row.

    A perfect repair resets the age of the part, but not that of the system.
    """
    if data.system_age is None:
        return data.entry, data.time
    return data.system_age - (data.lower - data.entry), data.system_age


def starts_a_life(data: Lifetimes, order: SpellOrder) -> Array:
    """Return whether each row, sorted by ``order``, is the first since its unit was new.

    A perfect repair also makes a unit new.
    """
    return order.first | (np.roll(data.event[order.rows], 1) & (data.repair == PERFECT))


def end_before(data: Lifetimes, order: SpellOrder) -> Array:
    """Return the age at which the previous row of the same life ended, or NaN if there is none."""
    is_first = order.as_given(starts_a_life(data, order))
    return np.where(is_first, np.nan, order.before(data.time))


def _columns(data: Lifetimes) -> dict[str, pd.Series]:
    return {} if data.covariates is None else dict(data.covariates.items())


def joined(data: Lifetimes) -> Lifetimes:
    """Merge each unit's consecutive spells into one row, up to a failure or a gap in follow-up.

    Time-varying covariates are stored in each row's ``SCHEDULE`` column, and their own columns hold
    their latest values.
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
    """Split rows merged by ``joined`` back into spells, as a user would write them."""
    if data.covariates is None or SCHEDULE not in data.covariates:
        return data
    steps = Steps.of(data.covariates, list(data.covariates), until=data.lower)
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
    """Return the covariate schedule of the life that each row belongs to, sorted by ``order``.

    The result is None if no covariate changes during any life.
    """
    if data.schedule is not None:
        return np.full(len(data), data.schedule, object)
    new, table = starts_a_life(data, order), _columns(data)
    changes = {name: order.changes(values)[order.rows] for name, values in table.items()}
    names = tuple(name for name, changed in changes.items() if (changed & ~new).any())
    if not names:
        return None
    steps = np.flatnonzero(new | np.any([changes[name] for name in names], axis=0))
    life, starts = new.cumsum() - 1, np.where(new, 0.0, data.entry[order.rows])
    # If two steps start at the same time, the earlier one has no duration and is dropped.
    is_replaced = (np.diff(life[steps]) == 0) & (np.diff(starts[steps]) == 0)
    steps = steps[np.r_[~is_replaced, True]]
    ages = tuple(starts[steps].tolist())
    values = tuple(zip(*(table[k].iloc[order.rows[steps]].tolist() for k in names), strict=True))
    lives = pairwise([*np.flatnonzero(np.diff(life[steps], prepend=-1)).tolist(), len(steps)])
    schedules = [Schedule(names, ages[i:j], values[i:j]) for i, j in lives]
    return np.fromiter(schedules, object)[life]


def independent_units(data: Lifetimes) -> tuple[Array, Array]:
    """Return the independent unit that each joined row belongs to, and each unit's count.

    These units are left out whole in cross-validation, and resampled whole in the bootstrap.
    """
    if data.id is None or (data.repair and data.n < FEWEST_SYSTEMS):
        return np.arange(len(data)), data.count
    units = pd.factorize(data.id)[0]
    return units, data.count[np.unique(units, return_index=True)[1]]


def first_lives(data: Lifetimes) -> Lifetimes:
    """Return each system's rows up to and including its first repair."""
    order = order_of(data)
    before = pd.Series(order.before(data.event, False)[order.rows]).groupby(order.first.cumsum())
    rows = order.rows[~before.cummax().to_numpy()]
    return rows_of(data, rows, data.count[rows])


def in_service(data: Lifetimes) -> Lifetimes:
    """Return each unit's last row, which gives its present age if it is still running.

    A repaired system is always still running. Just after a perfect repair its age is 0.
    """
    if data.id is None:
        return data
    rows = (order := order_of(data)).rows[order.last]
    last = rows_of(data, rows, data.count[rows])
    if not data.repair:
        return last
    age = np.where(last.event & (data.repair == PERFECT), 0.0, last.time)
    return Lifetimes(age, False, last.count, covariates=last.covariates)


def windows_watched(data: Lifetimes) -> tuple[Array, Array, Array]:
    """Return the last row, start and end of each unbroken period of observation of a system."""
    order, (entry, time) = order_of(data), system_ages(data)
    first = np.flatnonzero(order.first | ~follows_on(entry, order.before(time))[order.rows])
    last = order.rows[np.r_[first[1:] - 1, -1]]
    return last, entry[order.rows[first]], time[last]
