"""Predictive survival curves for very large samples, simulated as counts per time step."""

import numpy as np

from ..aliases import Array
from ..data.lifetimes import Lifetimes, is_cut_off
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..laws.time_axis import on_time_axis

_MANY_UNITS, _STEPS = 20_000, 300


def applies_to(data: Lifetimes, law: LogTimeLaw) -> bool:
    return data.n > _MANY_UNITS and not (law.covariates or is_cut_off(data) or data.repair)


@numeric
def simulate_curves(
    laws: LogTimeLaw, data: Lifetimes, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return a grid of times, and on it a simulated Kaplan-Meier curve for each distribution.

    ``laws`` has the shape (replicates, 1). In each step, units enter and are withdrawn at the rates
    seen in the data, and a binomial number of the rest fail. For inspection data the steps are the
    inspection intervals.
    """
    ends, first = data.time, data.entry[data.count > 0].min()
    times = np.linspace(first, ends.max(), _STEPS + 1)
    if (data.lower < data.upper)[data.event].any() and len(seen := np.unique(ends)) < _STEPS:
        times = np.r_[first, seen[seen > first]]

    def by_step(ages: Array, weights: Array) -> Array:
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, ages)
        return np.bincount(nearest, weights, len(times))

    entered, left = by_step(data.entry, data.count), by_step(ends, data.count * ~data.event)
    failed = np.bincount(np.searchsorted(times, ends), data.count * data.event, len(times))
    present = (entered - failed - left).cumsum() + left
    leaving = (left / np.maximum(present, 1)).clip(0, 1)
    p_fail = np.nan_to_num(-np.expm1(np.diff(on_time_axis(laws, "logsf", times))), nan=1.0)
    running, survival = np.zeros(len(p_fail), np.int64), np.ones((len(p_fail), len(times)))
    for step, p_step in enumerate(p_fail.clip(0, 1).T):
        running += int(entered[step])
        running -= rng.binomial(running, leaving[step])
        failures = rng.binomial(running, p_step)
        survival[:, step + 1] = survival[:, step] * (1 - failures / np.maximum(running, 1))
        running -= failures
    return times, survival
