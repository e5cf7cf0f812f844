"""Predictive checks: replicated data sets and probability integral transforms."""

import math

import numpy as np

from ...aliases import Array
from ...data.batch import CensoringKinds
from ...data.lifetimes import Lifetimes, is_cut_off
from ...data.replicates import as_replicates, replicate_rows
from ...data.schedules import count_steps
from ...laws.combined import blocks
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...laws.time_axis import tails_within, time_of_hazard

_MOST_UNITS, _MOST_STEPS_AT_ONCE = 200_000_000, 10_000_000
_MOST_DRAWS_AVERAGED = 400
_EVERY = slice(None)


def predictive(laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator) -> list[Lifetimes]:
    """Simulate one data set from each distribution, truncated and censored as ``data`` was."""
    laws = laws.map(lambda values: values.reshape(-1, 1))
    size = laws.shape[0]
    if size * data.n > _MOST_UNITS:
        raise ValueError(
            f"{size:,} replicates of {data.n:,} units would fill memory. Ask for fewer."
        )
    at_once = max(1, _MOST_STEPS_AT_ONCE // max(1, count_steps(data.covariates)))
    replicates = []
    for first in range(0, size, at_once):
        some = laws[first : first + at_once]
        samples = replicate_rows(some, data, some.shape[0], rng)
        replicates += as_replicates(samples, data, bool(laws.covariates))
    return replicates


@numeric
def pit(laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator) -> Array:
    """Return the posterior mean cdf at each unit's time, randomised over any censoring interval."""
    laws = laws.map(lambda values: values.reshape(-1, 1))
    laws = laws[:: math.ceil(laws.shape[0] / _MOST_DRAWS_AVERAGED)]
    kinds, of_rows, ends = (
        CensoringKinds.of(data),
        laws.of_rows(data.covariates),
        np.empty((2, len(data))),
    )
    end = kinds.end
    if data.repair and (tied := data.entry == data.upper).any():
        # Two repairs recorded at the same age are taken to lie within the data's resolution.
        end = end + tied * np.diff(np.unique(np.r_[0, data.time])).min()
    parts = math.ceil(max(len(data), count_steps(data.covariates)) / 500)
    for rows in np.array_split(np.arange(len(data)), min(parts, len(data))):
        law, seen = of_rows(_EVERY, rows), (data.entry[rows], data.cutoff[rows])
        for i, time in enumerate((kinds.start[rows], end[rows])):
            ends[i, rows] = tails_within(law, time, *seen).cdf.mean(axis=0)
    low, high = np.repeat(ends, data.count, axis=1)
    return low + (high - low) * rng.random(len(low))


@numeric
def predictive_lifetimes(laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator) -> Array:
    """Return an uncensored lifetime for each draw and unit, between its entry and its cutoff."""
    units, column = data.expanded(), laws.map(lambda values: values.reshape(-1, 1))
    of_rows, every = column.of_rows(units.covariates), np.arange(len(units))
    cutoff = units.cutoff if is_cut_off(units) else None
    lifetimes = np.empty((column.shape[0], len(units)))
    for block in blocks(len(lifetimes), 500_000 // max(len(units), count_steps(units.covariates))):
        hazard = rng.standard_exponential(lifetimes[block].shape)
        lifetimes[block] = time_of_hazard(of_rows(block, every), hazard, units.entry, cutoff)
    return lifetimes.reshape(*laws.shape, -1)


@numeric
def imputed(laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator) -> Array:
    """Return each unit's lifetime, which for a censored one is a draw from its posterior."""
    units, column = data.expanded(), laws.map(lambda values: values.reshape(-1, 1))
    kinds, of_rows, times = CensoringKinds.of(units), column.of_rows(units.covariates), units.time
    censored, times = np.flatnonzero(~kinds.exact), np.array(times)
    for rows in np.array_split(censored, min(len(censored), _MOST_DRAWS_AVERAGED) or 1):
        if rows.size:
            law = of_rows([rng.integers(column.shape[0])], rows)
            hazard = rng.standard_exponential((1, len(rows)))
            times[rows] = time_of_hazard(law, hazard, kinds.start[rows], kinds.end[rows])[0]
    return times
