"""New samples like a given one: drawn from a law under the same censoring, or resampled."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, ArrayOrFloat, Seed
from ..laws.causes import log_chance_of_cause
from ..laws.family import LogTimeLaw
from ..laws.frozen import floats, numeric
from ..laws.time_axis import time_of_hazard
from .batch import FAILURES, Batch, CensoringKinds, Samples
from .covariates import causes_in, cells
from .empirical import kaplan_meier
from .histories import FEWEST_SYSTEMS, as_spells, independent_units
from .lifetimes import Lifetimes, as_lifetimes, is_cut_off, rows_of
from .replicated_repairs import as_histories, replicate_repairs
from .schedules import Steps
from .schemes import (
    Inspected,
    Progressive,
    Scheme,
    TypeI,
    TypeII,
    withdrawals,
)

_PLANNED = TypeI | TypeII | Progressive


def _samples(
    lower: Array,
    upper: Array,
    count: Array | int = 1,
    entry: ArrayOrFloat = 0.0,
    cutoff: ArrayOrFloat = np.inf,
) -> Samples:
    return Samples(*np.broadcast_arrays(lower, upper, count, entry, cutoff))


def _right_censored(lifetimes: Array, stop: ArrayOrFloat) -> tuple[Array, Array]:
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
        failures = time_of_hazard(law, hazard)
        stops = failures[:, removed > 0]
        return _samples(
            np.c_[failures, stops],
            np.c_[failures, np.full(stops.shape, np.inf)],
            np.r_[np.ones_like(removed), removed[removed > 0]],
        )
    lifetimes = time_of_hazard(law, rng.standard_exponential((size, n)))
    return _samples(
        *_right_censored(lifetimes, scheme.end if isinstance(scheme, TypeI) else np.inf)
    )


@numeric
def replicate(
    law: LogTimeLaw,
    data: Lifetimes,
    size: int,
    rng: np.random.Generator,
    strata: Array | None = None,
) -> Samples:
    """``size`` samples from the law, watched and censored in the way that ``data`` was.

    With ``strata`` the law may differ by unit, and so may the censoring, by these labels.
    """
    alike = strata is None and not (is_cut_off(data) or law.family.never_fails)
    if isinstance(data.scheme, _PLANNED) and alike:
        return run_test(law, data.scheme, data.n, size, rng)
    units = data.expanded()
    hazard, end = (
        rng.standard_exponential((size, len(units))),
        units.cutoff if is_cut_off(data) else None,
    )
    return _censored(time_of_hazard(law, hazard, units.entry, end), units, rng, strata)


@numeric
def replicate_rows(
    law: LogTimeLaw, data: Lifetimes, size: int, rng: np.random.Generator, by_unit: bool = False
) -> Samples:
    """The same, with causes, from laws of shape (1 or size, 1) that may depend on covariates."""
    rows, table = np.repeat(np.arange(len(data)), data.count), data.covariates
    strata = np.zeros(len(rows)) if by_unit else None
    if data.repair:
        samples = replicate_repairs(law, data, size, rng)
        assert samples.row is not None
        law = law.of_rows(table)(slice(None), samples.row[0])
    else:
        if law.covariates and table is not None:
            # Where a unit's conditions ended up depends on how long it lived.
            changing = Steps.of(table, law.covariates).changing
            steady = [name for name in law.covariates if name not in changing]
            strata = strata_of(table[steady].iloc[rows] if steady else None, len(rows))
            law = law.of_rows(table)(slice(None), rows)
        samples = replicate(law, data, size, rng, strata)
    if not law.family.causes or not causes_in(data.cause):
        return samples
    # A cause goes unrecorded as often as it did in the data.
    return with_causes(samples, law, rng, data.count @ pd.notna(data.cause) / data.n_failures)


def with_causes(
    samples: Samples, law: LogTimeLaw, rng: np.random.Generator, known: float = 1.0
) -> Samples:
    """With a cause drawn for the share of the failures that is ``known``."""
    kinds, modes = CensoringKinds.of(samples), law.family.causes
    chances = np.zeros((len(modes), *samples.lower.shape))
    for (kind, times), mode in product(kinds.log_times(samples).items(), range(len(modes))):
        if kind in FAILURES:
            chances[mode] += np.where(
                getattr(kinds, kind), np.exp(log_chance_of_cause(kind, mode, law, *times)), 0
            )
    drawn = (known * chances.cumsum(axis=0) < rng.random(samples.lower.shape)).sum(axis=0)
    drawn[np.isinf(samples.upper)] = len(modes)
    return replace(samples, cause=np.array([*modes, None], object)[drawn])


def _censored(
    lifetimes: Array, units: Lifetimes, rng: np.random.Generator, strata: Array | None = None
) -> Samples:
    """What would have been recorded of lifetimes of shape (samples, units)."""
    if isinstance(units.scheme, TypeI):
        lower, upper = _right_censored(lifetimes, units.scheme.end)
    elif isinstance(units.scheme, TypeII | Progressive):
        lower, upper = _right_censored(lifetimes, _withdrawal_times(lifetimes, units, rng))
    else:
        lower, upper = lifetimes.copy(), lifetimes.copy()
        for label in [None] if strata is None else np.unique(strata):
            rows = np.arange(len(units)) if strata is None else np.flatnonzero(strata == label)
            own, times = rows_of(units, rows, units.count[rows]), lifetimes[:, rows]
            if (own.event & (own.lower < own.upper)).any():
                lower[:, rows], upper[:, rows] = _interval_censored(times, own, rng)
            elif isinstance(units.scheme, Inspected) and not own.n_failures:
                # With no failure of their own to show the schedule, they follow the others'.
                pooled = _interval_censored(lifetimes, units, rng)
                lower[:, rows], upper[:, rows] = (ends[:, rows] for ends in pooled)
            else:
                lower[:, rows], upper[:, rows] = _right_censored(
                    times, _censoring_times(own, len(times), rng)
                )
    # A unit that never fails was watched for as long as any was.
    lower = np.where(np.isinf(lower), np.maximum(units.time.max(), units.entry), lower)
    return _samples(lower, upper, entry=units.entry, cutoff=units.cutoff)


def _withdrawal_times(lifetimes: Array, units: Lifetimes, rng: np.random.Generator) -> Array:
    """When a Type II test takes each unit off, having chosen at random among those running."""
    stop, waiting = np.full(lifetimes.shape, np.inf), lifetimes.copy()
    for i, removed in enumerate(withdrawals(units.scheme, units.n)):
        if removed:
            now = np.partition(waiting, i, axis=1)[:, i, None]
            running = np.isinf(stop) & (lifetimes > now)
            turn = np.where(running, rng.random(stop.shape), 2).argsort(axis=1).argsort(axis=1)
            stop = np.where(running & (turn < removed), now, stop)
            waiting[np.isfinite(stop)] = np.inf
    return stop


def as_replicates(samples: Samples, data: Lifetimes, by_unit: bool = False) -> list[Lifetimes]:
    """With what else is known of the data; ``by_unit`` if the rows are its units, in order."""
    # A draw from a wide prior can fall outside the range of floats.
    exact = samples.lower == samples.upper
    lower = np.where(exact, samples.lower.clip(1e-300, 1e300), samples.lower)
    samples = replace(samples, lower=lower, upper=np.where(exact, lower, samples.upper))
    if data.repair:
        replicates = as_histories(samples, data)
    else:
        replicates = [samples.lifetimes(i) for i in range(len(samples))]
        covariates = data.expanded().covariates if by_unit else None
        for each in replicates:
            each.covariates = covariates
    for each in replicates:
        each.unit, each.schedule = data.unit, data.schedule if each.covariates is not None else None
        if isinstance(data.scheme, _PLANNED):
            each.scheme = data.scheme
    return [*map(as_spells, replicates)]


def strata_of(covariates: pd.DataFrame | None, units: int) -> Array:
    """The conditions of a designed test, each of which may have had its own end."""
    labels = np.zeros(units, int) if covariates is None else cells(covariates)
    return labels if labels.max() < min(units / 5, 50) else 0 * labels


@numeric
def censor_like(draws: ArrayLike, data: Lifetimes, *, random_seed: Seed = None) -> list[Lifetimes]:
    """Censor predictive draws as the data were, so that the two can be compared.

    Parameters
    ----------
    draws : array-like
        Uncensored lifetimes whose last axis has one for each unit, such as
        ``idata.posterior_predictive["t"]`` from a :func:`likelihood` of ``data.expanded()``.
    data : Lifetimes
    random_seed : int, optional
        For when the units that failed would otherwise have left the test.

    Returns
    -------
    list of Lifetimes
        One for each chain and draw.

    Examples
    --------
    >>> censor_like([[3.0, 9.0, 4.0]], Lifetimes.type1([2.0], n=3, end=5))[0].time
    array([3., 5., 4.])
    """
    lifetimes, units = np.atleast_1d(floats(draws)), as_lifetimes(data).expanded()
    if units.kind in ("spells", "recurrent"):
        raise ValueError(
            "A draw for each row does not make a unit's history. Use the posterior_predictive of "
            "bp.fit."
        )
    if lifetimes.shape[-1] != units.n:
        raise ValueError(
            f"The draws have {lifetimes.shape[-1]} lifetimes each, and the data {units.n} units. "
            "Give bp.likelihood data.expanded(), so that each unit has a draw."
        )
    rng, strata = np.random.default_rng(random_seed), strata_of(units.covariates, units.n)
    return as_replicates(_censored(lifetimes.reshape(-1, units.n), units, rng, strata), units, True)


def _censoring_times(units: Lifetimes, size: int, rng: np.random.Generator) -> Array:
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


def _interval_censored(
    lifetimes: Array, units: Lifetimes, rng: np.random.Generator
) -> tuple[Array, Array]:
    in_interval = units.event & (units.lower < units.upper)
    intervals = np.unique(np.c_[units.lower, units.upper][in_interval], axis=0)
    exact = np.unique(units.lower[units.lower == units.upper])
    marks = np.unique(np.r_[0, intervals.ravel(), exact, np.inf])
    if (np.diff(np.searchsorted(marks, intervals), axis=1) > 1).any():
        return _with_individual_inspections(lifetimes, units, rng)
    # The windows do not overlap, so all units shared one schedule of inspections.
    stop = _censoring_times(units, len(lifetimes), rng)
    edges = np.unique(np.r_[0, intervals.ravel(), np.inf])
    cell = np.clip(np.searchsorted(edges, lifetimes), 1, len(edges) - 1)
    lower, upper = edges[cell - 1], np.minimum(edges[cell], stop)
    if exact.size:
        watched = ~np.isin(lower, intervals[:, 0])
        lower, upper = np.where(watched, lifetimes, lower), np.where(watched, lifetimes, upper)
    running = lifetimes > stop
    return np.where(running, stop, lower), np.where(running, np.inf, upper)


def _with_individual_inspections(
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
    stop = _censoring_times(units, len(lifetimes), rng)
    running = lifetimes > stop
    return np.where(running, stop, lower), np.where(running, np.inf, np.minimum(upper, stop))


def resample(data: Lifetimes, size: int, rng: np.random.Generator) -> Samples:
    """``size`` samples of the data's own units, drawn with replacement."""
    if data.repair and data.n < FEWEST_SYSTEMS:
        raise ValueError("There are too few systems to resample. Use kind='parametric'.")
    units, weight = independent_units(data)
    count = rng.multinomial(data.n, weight / data.n, size)[:, units]
    cause = None if data.cause is None else np.broadcast_to(data.cause, count.shape)
    return replace(_samples(data.lower, data.upper, count, data.entry, data.cutoff), cause=cause)
