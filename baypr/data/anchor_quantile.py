"""A point of the cdf that one sample pins down whatever the family."""

from dataclasses import dataclass

import numpy as np

from .batch import Batch, TimeGroup, gather
from .empirical import kaplan_meier

_RULE_OF_THREE = 3.0
"""With no failure, the data just rule out a law that expects this many."""


@dataclass(frozen=True)
class AnchorQuantile:
    """About ``share`` of the units fail by ``log_time``, which is in the data's own unit."""

    log_time: float
    share: float

    @classmethod
    def of(cls, batch: Batch) -> "AnchorQuantile":
        log_time, share = _among_failures(batch) if batch.failures[0] else _among_survivors(batch)
        # The median serves wherever the data come near it, and other shares get a short name.
        nearer_end = float(f"{min(share, 1 - share):.2g}")
        share = 0.5 if nearer_end >= 0.3 else nearer_end if share < 0.5 else 1 - nearer_end
        return cls(float(log_time + batch.centre[0]), share)


def found_failed(batch: Batch) -> TimeGroup:
    """The failures, each at the time by which it is known to have happened."""
    at = np.c_[batch.exact.at, batch.left.at, batch.window.end]
    weight = np.c_[batch.exact.weight, batch.left.weight, batch.window.weight]
    return gather(weight > 0, weight, at)


def _total_time_on_test(batch: Batch, ends: TimeGroup) -> float:
    """The time on test of units that stop at ``ends`` or are still running."""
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
        # The cdf is known at an inspection, and not on the way to it.
        share = min(cdf[np.searchsorted(reached, half)], 1 - 0.5 / batch.units[0])
    else:
        share = np.interp(half, np.r_[0, reached], np.r_[0, cdf])
    if batch.late:
        # Failures before entry went unseen: suppose that they came at the rate which was seen.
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
