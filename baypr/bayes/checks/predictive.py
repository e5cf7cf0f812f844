"""Predictive checks: replicated data sets and probability integral transforms."""

import math

import numpy as np

from ...aliases import Array
from ...data.batch import CensoringKinds
from ...data.lifetimes import Lifetimes
from ...data.replicates import as_replicates, replicate_rows
from ...data.schedules import count_steps
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...laws.time_axis import tails_within

_MOST_UNITS, _MOST_STEPS_AT_ONCE = 200_000_000, 10_000_000
_MOST_DRAWS_AVERAGED = 400
_EVERY = slice(None)


def predictive(laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator) -> list[Lifetimes]:
    """Simulate one data set from each distribution, truncated and censored as ``data`` was."""
    laws = laws.map(lambda values: values.reshape(-1, 1))
    size = len(laws.log_scale)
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
    laws = laws[:: math.ceil(len(laws.log_scale) / _MOST_DRAWS_AVERAGED)]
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
