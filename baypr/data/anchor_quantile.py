"""A quantile that a sample determines well, whichever family is fitted to it."""

from dataclasses import dataclass

import numpy as np

from .batch import Batch, TimeGroup, gather
from .empirical import kaplan_meier

_RULE_OF_THREE = 3.0
"""The expected number of failures at the 95% limit for a test with none (the rule of three)."""


@dataclass(frozen=True)
class AnchorQuantile:
    """A point on the cdf: about ``share`` of the units fail by ``log_time``.

    ``log_time`` is the log of a time in the data's own unit, and is not centred.
    """

    log_time: float
    share: float

    @classmethod
    def of(cls, batch: Batch) -> "AnchorQuantile":
        log_time, share = _among_failures(batch) if batch.failures[0] else _among_survivors(batch)
        # Use the median if the data come near it. Otherwise round the probability to two
        # significant digits, so that the quantile has a short name.
        nearer_end = float(f"{min(share, 1 - share):.2g}")
        share = 0.5 if nearer_end >= 0.3 else nearer_end if share < 0.5 else 1 - nearer_end
        return cls(float(log_time + batch.centre[0]), share)


def found_failed(batch: Batch) -> TimeGroup:
    """Return all failures, each placed at the time by which it is known to have happened."""
    at = np.c_[batch.exact.at, batch.left.at, batch.window.end]
    weight = np.c_[batch.exact.weight, batch.left.weight, batch.window.weight]
    return gather(weight > 0, weight, at)


def _total_time_on_test(batch: Batch, ends: TimeGroup) -> float:
    """Return the total time on test of the units in ``ends`` and the right-censored units."""
    ended, running, entered = (
        np.exp(group.at[0].clip(max=600)) @ group.weight[0]
        for group in (ends, batch.right, batch.late)
    )
    return max(ended + running - entered, 1e-300)


def _among_failures(batch: Batch) -> tuple[float, float]:
    failures = found_failed(batch)
    cdf, reached = kaplan_meier(batch, failures)[0], failures.weight[0].cumsum()
    log_time, half = np.average(failures.at[0], weights=failures.weight[0]), reached[-1] / 2
    if batch.left or batch.window:
        # The cdf can be estimated at an inspection time, but not between inspections.
        share = min(cdf[np.searchsorted(reached, half)], 1 - 0.5 / batch.units[0])
    else:
        share = np.interp(half, np.r_[0, reached], np.r_[0, cdf])
    if batch.late:
        # Failures before entry were not observed, so assume that they occurred at the observed
        # rate.
        hazard = reached[-1] * np.exp(min(log_time, 600)) / _total_time_on_test(batch, failures)
        share = min(max(share, -np.expm1(-hazard)), 0.5)
    return log_time, share


def _among_survivors(batch: Batch) -> tuple[float, float]:
    if not batch.right:
        return 0.0, 0.5
    ages = batch.right.at[0]
    log_time = np.average(ages, weights=batch.right.weight[0] * np.exp(ages - ages.max()))
    units = _total_time_on_test(batch, batch.exact) / np.exp(min(log_time, 600))
    return log_time, min(_RULE_OF_THREE / units, 0.5)
