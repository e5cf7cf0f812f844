"""Nonparametric estimates of the cdf: Kaplan-Meier, Turnbull and plotting positions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..aliases import Array, ArrayOrFloat
from .batch import Batch, CensoringKinds, Samples, TimeGroup
from .lifetimes import Lifetimes, is_cut_off
from .ties import TIED_WITHIN, merge_ties


def units_from(group: TimeGroup, log_times: Array) -> Array:
    """Return, for each sample, the number of units at or after each ascending log-time."""
    if not group:
        return np.zeros(log_times.shape)
    # A stable sort of the two arrays together acts as a search in every sample at once.
    order = np.argsort(np.concatenate([log_times, group.at], axis=1), axis=1, kind="stable")
    weights = np.concatenate([np.zeros(log_times.shape), group.weight], axis=1)
    before = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    return before[:, -1:] - before[order < log_times.shape[1]].reshape(log_times.shape)


def at_risk(batch: Batch, failures: TimeGroup) -> Array:
    """Return the number of units at risk just before each distinct failure time."""
    later = failures.weight[:, ::-1].cumsum(axis=1)[:, ::-1]
    earliest_tie = failures.at - TIED_WITHIN
    risk = later + units_from(batch.right, earliest_tie) - units_from(batch.entries, earliest_tie)
    return np.maximum(np.maximum(risk, failures.weight), 1)


def product_limit(failures: Array, at_risk: Array) -> Array:
    """Return the Kaplan-Meier estimate of survival just after each time along the last axis."""
    return np.cumprod(1 - failures / np.maximum(at_risk, np.maximum(failures, 1)), axis=-1)


def kaplan_meier(batch: Batch, failures: TimeGroup | None = None) -> Array:
    """Return the estimated cdf just after each distinct failure time.

    The estimate is for exact and right-censored rows.
    """
    failures = batch.exact if failures is None else failures
    return 1 - product_limit(failures.weight, at_risk(batch, failures))


@dataclass(frozen=True)
class PlottingPositions:
    """One entry for each failure, including each of tied failures. Padding has ``weight`` 0."""

    at: Array
    weight: Array
    sf: Array
    variance: Array


def plotting_positions(batch: Batch) -> PlottingPositions:
    """Return the expected survival probability at each failure, and its variance.

    This is the Kaplan-Meier product with one added to each risk set (Herd and Johnson's form),
    which gives ``i / (n + 1)`` as the cdf of complete data.
    """
    failures, risk = batch.exact, at_risk(batch, batch.exact)
    ties = failures.weight.astype(int)
    weight = np.arange(ties.sum(axis=1).max()) < ties.sum(axis=1, keepdims=True)

    def each(values: Array, padding: ArrayOrFloat) -> Array:
        spread = np.broadcast_to(padding, weight.shape).astype(float)
        spread[weight] = np.repeat(values.ravel(), ties.ravel())
        return spread

    earlier_in_tie = np.arange(weight.shape[1]) - each(ties.cumsum(axis=1) - ties, 0)
    risk = np.where(weight, each(risk, 1) - earlier_in_tie, np.inf)
    sf = np.exp(-np.log1p(1 / risk).cumsum(axis=1))
    variance = sf**2 * np.expm1(np.log1p(1 / (risk * (risk + 2))).cumsum(axis=1))
    return PlottingPositions(
        each(failures.at, failures.at[:, -1:]), weight.astype(float), sf, variance
    )


def needs_turnbull(data: Lifetimes) -> bool:
    """Return whether any failure is left- or interval-censored, or any row is right-truncated."""
    kinds = CensoringKinds.of(data)
    return bool(((kinds.left | kinds.window) & ~kinds.exact).any()) or is_cut_off(data)


@dataclass(frozen=True)
class Turnbull:
    """Turnbull's innermost intervals, which hold all the mass, and the cdf at the end of each."""

    start: Array
    end: Array
    cdf: Array


def turnbull(samples: Samples, sample: int = 0, tolerance: float = 1e-7) -> Turnbull:
    """Return the nonparametric maximum-likelihood cdf of one sample (Turnbull, 1976)."""
    data = samples[sample, samples.count[sample] > 0]
    lower, upper, entry, cutoff = merge_ties(data.lower, data.upper, data.entry, data.cutoff)
    data = Samples(lower, upper, data.count, entry, cutoff)
    kinds = CensoringKinds.of(data)
    # Treat an exact time as an interval that starts just before it.
    start, end = np.minimum(kinds.start, np.nextafter(kinds.end, 0)), kinds.end
    entry = np.minimum(data.entry, start)
    opens, closes = (
        np.unique(np.r_[start, data.cutoff[data.cutoff < end.max()]]),
        np.unique(np.r_[end, entry[entry > 0]]),
    )
    following = closes[np.searchsorted(closes, opens, side="right")]
    innermost = np.r_[opens[1:] >= following[:-1], True]
    opens, closes = opens[innermost], following[innermost]
    first, last = np.searchsorted(opens, start), np.searchsorted(closes, end, side="right")
    left = np.searchsorted(closes, data.cutoff, side="right")
    entered, size = np.searchsorted(opens, entry), len(opens) + 1

    def step(mass: Array) -> Array:
        cdf = np.concatenate([[0], mass.cumsum()])
        seen = data.count / np.maximum(cdf[last] - cdf[first], 1e-300)
        # Each truncated unit also represents units that failed outside its observation period.
        unseen = data.count / np.maximum(cdf[left] - cdf[entered], 1e-300)
        change = np.bincount(first, seen, size) - np.bincount(last, seen, size)
        change -= np.bincount(entered, unseen, size) - np.bincount(left, unseen, size)
        mass = mass * np.maximum(unseen.sum() + change.cumsum()[:-1], 0)
        return mass / mass.sum()

    def loglik(mass: Array) -> float:
        cdf = np.concatenate([[0], mass.cumsum()])
        probabilities = np.maximum([cdf[last] - cdf[first], cdf[left] - cdf[entered]], 1e-300)
        return data.count @ np.log(probabilities[0] / probabilities[1])

    mass = _squarem(step, loglik, np.full(len(opens), 1 / len(opens)), tolerance)
    return Turnbull(opens, closes, np.minimum(mass.cumsum(), 1))


def _squarem(
    step: Callable[[Array], Array], loglik: Callable[[Array], float], mass: Array, tolerance: float
) -> Array:
    """Iterate an EM step to convergence, accelerated by Varadhan and Roland's SQUAREM.

    An extrapolated step is accepted only if its likelihood is at least that of two plain steps.
    """
    longest = 4.0
    for _ in range(3000):
        once = step(mass)
        twice, move = step(once), once - mass
        if np.abs(move).max() < tolerance:
            return twice
        bend = twice - once - move
        reach = min(max(np.sqrt((move @ move) / (bend @ bend + 1e-300)), 1), longest)
        leap = step(np.maximum(mass + 2 * reach * move + reach**2 * bend, twice / 10))
        pays = loglik(leap) >= loglik(twice)
        mass, longest = (leap, max(longest, 4 * reach)) if pays else (twice, max(reach / 4, 1))
    return mass
