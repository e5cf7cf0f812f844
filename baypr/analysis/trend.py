"""The trend in the hazard over the range of ages at which units failed."""

from dataclasses import dataclass

import numpy as np

from ..aliases import Array
from ..bayes.prediction.questions import PosteriorQueries
from ..data.lifetimes import Lifetimes
from ..laws.frozen import numeric

_SURE, _STEADY = 0.9, 0.25
"""The probability needed to report a trend, and the tolerance for a steady hazard.

A hazard is steady if it varies no more than that of a Weibull whose shape is this close to 1.
"""
_MIN_TURN = np.log(1.3)
"""The least change in the log-hazard on both sides of a minimum or maximum for it to count."""
POINTS = 15
BATHTUB = "falls and then rises"


@dataclass(frozen=True)
class Trend:
    direction: str
    probability: float
    p_rising: float
    turning_age: float | None = None


def failure_ages(data: Lifetimes) -> Array:
    """Return log-spaced ages from the 5% to the 95% quantile of the failure times."""
    failed = data.event & (data.count > 0)
    ages = (data.lower + data.upper)[failed] / 2
    early, late = np.quantile(ages, [0.05, 0.95], weights=data.count[failed], method="inverted_cdf")
    return np.geomspace(*((early, late) if late > early else (early / 2, late)), POINTS)


@numeric
def trend_of(source: PosteriorQueries, ages: Array) -> Trend:
    draws = source.hazard(ages).draws["hazard"].to_numpy().reshape(-1, len(ages))
    logs = np.log(draws.clip(1e-300, 1e300))
    slope = (logs[:, -1] - logs[:, 0]) / np.log(ages[-1] / ages[0])
    rising = float(np.mean(slope > 1e-9))
    for direction, curve in ((BATHTUB, logs), ("rises and then falls", -logs)):
        turns = curve[:, [0, -1]].min(axis=1) - curve.min(axis=1) > _MIN_TURN
        if turns.mean() >= 0.75:
            age = float(np.median(ages[curve[turns].argmin(axis=1)]))
            return Trend(direction, float(turns.mean()), rising, age)
    for direction, holds, needed in (
        ("rises", slope > 1e-9, 0.975),
        ("falls", slope < -1e-9, 0.975),
        ("is about steady", np.ptp(logs, axis=1) < _STEADY * np.log(ages[-1] / ages[0]), 0.7),
        ("rises", slope > 1e-9, _SURE),
        ("falls", slope < -1e-9, _SURE),
    ):
        if holds.mean() >= needed:
            return Trend(direction, float(holds.mean()), rising)
    return Trend("unclear", rising, rising)
