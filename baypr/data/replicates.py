"""New samples like a given one: drawn from a law under the same censoring, or resampled."""

import numpy as np

from ..laws.backend import NUMPY, Array
from ..laws.family import LogTimeLaw, on_time_axis, quantile
from ..laws.frozen import numeric
from ..laws.tails import from_logsf
from .batch import Batch, Samples
from .empirical import kaplan_meier
from .lifetimes import Lifetimes
from .schemes import (
    Complete,
    Inspected,
    Progressive,
    RandomRight,
    Scheme,
    TypeI,
    TypeII,
    withdrawals,
)


def _samples(lower: Array, upper: Array, count: Array = 1, entry: Array = 0.0) -> Samples:
    return Samples(*np.broadcast_arrays(lower, upper, count, entry))


def _stopped(lifetimes: Array, stop: Array) -> tuple[Array, Array]:
    return np.minimum(lifetimes, stop), np.where(lifetimes <= stop, lifetimes, np.inf)


@numeric
def run_test(
    law: LogTimeLaw, scheme: Scheme, n: int, size: int, rng: np.random.Generator
) -> Samples:
    """``size`` planned tests of ``n`` units. The law's parameters are scalars or (size, 1)."""
    if isinstance(scheme, TypeII | Progressive):
        removed = np.array(withdrawals(scheme, n))
        running = n - np.r_[0, (removed + 1).cumsum()[:-1]]
        # Gaps between failures are independent exponentials on the cumulative hazard's scale.
        hazard = (rng.standard_exponential((size, len(removed))) / running).cumsum(axis=1)
        failures = quantile(law, from_logsf(NUMPY, -hazard))
        stops = failures[:, removed > 0]
        return _samples(
            np.c_[failures, stops],
            np.c_[failures, np.full(stops.shape, np.inf)],
            np.r_[np.ones_like(removed), removed[removed > 0]],
        )
    lifetimes = quantile(law, from_logsf(NUMPY, -rng.standard_exponential((size, n))))
    return _samples(*_stopped(lifetimes, scheme.end if isinstance(scheme, TypeI) else np.inf))


@numeric
def replicate(law: LogTimeLaw, data: Lifetimes, size: int, rng: np.random.Generator) -> Samples:
    """``size`` samples from the law, watched and censored in the way that ``data`` was."""
    if isinstance(data.scheme, TypeI | TypeII | Progressive):
        return run_test(law, data.scheme, data.n, size, rng)
    units = data.expanded()
    logsf = on_time_axis(law, "logsf", units.entry) - rng.standard_exponential((size, data.n))
    lifetimes = np.maximum(quantile(law, from_logsf(NUMPY, logsf)), units.entry)
    if isinstance(data.scheme, Complete):
        lower, upper = lifetimes, lifetimes
    elif isinstance(data.scheme, RandomRight):
        lower, upper = _stopped(lifetimes, _last_seen(units, size, rng))
    else:
        assert isinstance(data.scheme, Inspected)
        lower, upper = _inspected(lifetimes, data, units, rng)
    return _samples(lower, upper, entry=units.entry)


def _last_seen(units: Lifetimes, size: int, rng: np.random.Generator) -> Array:
    """When each unit would have left the test had it not failed.

    A censored unit keeps its time. A failed one draws a later time from the Kaplan-Meier
    estimate of the censoring times (Davison and Hinkley's conditional bootstrap).
    """
    time, left = units.time, ~units.event & (units.time > 0)
    if not left.any():
        return np.where(units.event, np.inf, time)
    # A failure comes just before a withdrawal at the same time.
    time_at_risk = np.where(left, time, time * (1 - 1e-9))
    entry = np.minimum(units.entry, time_at_risk * (1 - 1e-9))
    reverse = Batch.of(Lifetimes(time_at_risk, left, entry=entry))
    stops, gone = np.exp(reverse.exact.at[0] + reverse.centre[0]), kaplan_meier(reverse)[0]
    stops = _snap(stops, np.unique(time[left]))
    passed = np.searchsorted(stops, time)
    already = np.r_[0, gone][passed]
    drawn = already + (1 - already) * rng.random((size, len(units)))
    chosen = np.maximum(np.searchsorted(gone, drawn), passed)
    return np.where(units.event, np.r_[stops, np.inf][chosen], time)


def _snap(rounded: Array, exact: Array) -> Array:
    """Undo the rounding of a trip through logs."""
    return exact[np.searchsorted(exact, rounded * (1 - 1e-12))]


def _inspected(
    lifetimes: Array, data: Lifetimes, units: Lifetimes, rng: np.random.Generator
) -> tuple[Array, Array]:
    windowed = data.event & (data.lower < data.upper)
    windows = np.unique(np.c_[data.lower, data.upper][windowed], axis=0)
    exact = np.unique(data.lower[data.lower == data.upper])
    marks = np.unique(np.r_[0, windows.ravel(), exact, np.inf])
    if (np.diff(np.searchsorted(marks, windows), axis=1) > 1).any():
        return _own_schedules(lifetimes, units, rng)
    # The windows do not overlap, so all units shared one schedule of inspections.
    stop = _last_seen(units, len(lifetimes), rng)
    edges = np.unique(np.r_[0, windows.ravel(), np.inf])
    cell = np.clip(np.searchsorted(edges, lifetimes), 1, len(edges) - 1)
    lower, upper = edges[cell - 1], np.minimum(edges[cell], stop)
    if exact.size:
        watched = ~np.isin(lower, windows[:, 0])
        lower, upper = np.where(watched, lifetimes, lower), np.where(watched, lifetimes, upper)
    running = lifetimes > stop
    return np.where(running, stop, lower), np.where(running, np.inf, upper)


def _own_schedules(
    lifetimes: Array, units: Lifetimes, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Replicates where windows overlap, so that units had schedules of their own."""
    width = np.where(units.event, units.upper - units.lower, np.nan)
    if not (units.event & (units.lower > 0)).any():
        # Each unit was looked at once: current-status data.
        failed = lifetimes <= units.time
        return np.where(failed, 0, units.time), np.where(failed, units.time, np.inf)
    # Inspections recur at the width of the unit's window; a survivor borrows a failure's.
    period = np.where(units.event, width, rng.choice(width[units.event], lifetimes.shape))
    upper = units.time + period * np.ceil((lifetimes - units.time) / period)
    upper = np.where(period > 0, np.maximum(upper, lifetimes), lifetimes)
    lower = np.maximum(upper - period, 0)
    stop = _last_seen(units, len(lifetimes), rng)
    running = lifetimes > stop
    return np.where(running, stop, lower), np.where(running, np.inf, np.minimum(upper, stop))


def resample(data: Lifetimes, size: int, rng: np.random.Generator) -> Samples:
    """``size`` samples of the data's own units, drawn with replacement."""
    count = rng.multinomial(data.n, data.count / data.n, size)
    return _samples(data.lower, data.upper, count, data.entry)
