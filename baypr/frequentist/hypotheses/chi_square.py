"""A chi-square test of a fitted distribution, for any model, any censoring and any size."""

from itertools import pairwise

import numpy as np
from scipy import special

from ...aliases import Array
from ...data.batch import Samples
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.residuals import residual_times

_FEWEST_TIMES = 4


def can_be_tested(data: Lifetimes) -> bool:
    return len({*data.upper[data.event & (data.count > 0)]}) >= _FEWEST_TIMES


@numeric
def chi_square_test(law: LogTimeLaw, data: Lifetimes, fitted: int) -> float:
    """Return the p-value from comparing observed and expected failures (Akritas, 1988).

    The failures are counted in intervals of the cumulative hazard. Each of the ``fitted``
    parameters costs less than one degree of freedom, because it was estimated from the ungrouped
    times (Chernoff and Lehmann, 1954).
    """
    residuals = residual_times(law, Samples.of(data), data.covariates)
    lower, upper, entry, cutoff = (
        getattr(residuals, k)[0] for k in ("lower", "upper", "entry", "cutoff")
    )
    lower, failed = np.maximum(lower, entry), data.event & (data.count > 0)
    bands = int(np.clip(1.2 * data.n_failures**0.4, 2, 12)) + max(fitted - 2, 0)
    times, places = np.unique(upper[failed], return_inverse=True)
    so_far = np.bincount(places, data.count[failed]).cumsum() / data.n_failures
    # The intervals are narrower at early ages, on which a B10 life depends.
    cuts = np.unique(np.searchsorted(so_far, (np.arange(1, bands) / bands) ** 1.3))
    cuts = cuts[cuts < len(times) - 1]
    windows = (data.lower < data.upper)[failed].any()
    inner = times[cuts] if windows else (times[cuts] + times[cuts + 1]) / 2
    edges = np.r_[0, inner, np.inf]
    seen, expected = np.transpose(
        [
            _in_band(start, end, lower, upper, entry, cutoff) @ data.count
            for start, end in pairwise(edges)
        ]
    )
    statistic = 2 * (special.xlogy(seen, seen / expected) - seen + expected).sum()
    return float(special.chdtrc(max(len(seen) - 0.85 * fitted, 1), statistic))


def _in_band(
    start: float, end: float, lower: Array, upper: Array, entry: Array, cutoff: Array
) -> Array:
    """Return each row's number of failures and its exposure between ``start`` and ``end``.

    For an interval-censored row, these are expectations under the unit exponential distribution.
    """
    exposure = (np.minimum(lower, end) - np.maximum(entry, start)).clip(0)
    window = (lower < upper) & (upper < np.inf)

    def within(low: Array, high: Array) -> tuple[Array, Array]:
        """Return the probability of failing in the band, and the expected exposure in it.

        Both are conditional on a failure between ``low`` and ``high``.
        """
        a, b, whole = (
            np.clip(start, low, high) - low,
            np.clip(end, low, high) - low,
            -np.expm1(low - high),
        )
        mass = np.exp(-a) * -np.expm1(a - b)
        return mass / whole, (mass - (b - a) * np.exp(low - high)) / whole

    failures = (lower == upper) & (start < upper) & (upper <= end)
    chance, time = within(lower, upper)
    failures, exposure = np.where(window, chance, failures), exposure + np.where(window, time, 0)
    # A right-truncated row also represents the units that fail too late to be observed.
    unseen = np.where(cutoff < np.inf, 1 / np.expm1(cutoff - entry), 0)
    watched = (np.minimum(cutoff, end) - np.maximum(entry, start)).clip(0)
    return np.array([failures, exposure + np.where(unseen > 0, unseen * watched, 0)])
