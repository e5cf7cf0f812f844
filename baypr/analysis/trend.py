"""Whether the failure rate falls, is steady or rises, over the ages at which units failed."""

from dataclasses import dataclass

import numpy as np

from ..bayes.prediction.questions import Questions
from ..data.lifetimes import Lifetimes
from ..laws.backend import Array
from ..laws.frozen import numeric

_SURE, _STEADY = 0.9, 0.25
"""Steady is as a Weibull's is with a shape within so much of 1."""


@dataclass(frozen=True)
class Trend:
    direction: str
    probability: float
    p_rising: float


def failure_ages(data: Lifetimes) -> Array:
    """Early, middling and late."""
    failed = data.event & (data.count > 0)
    ages = (data.lower + data.upper)[failed] / 2
    early, late = np.quantile(ages, [0.1, 0.9], weights=data.count[failed], method="inverted_cdf")
    return np.geomspace(*((early, late) if late > early else (early / 2, late)), 3)


@numeric
def trend_of(source: Questions, ages: Array) -> Trend:
    logs = np.log(source.hazard(ages).draws["hazard"].to_numpy().reshape(-1, 3).clip(1e-300))
    first, second = (np.diff(logs) / np.diff(np.log(ages))).T
    slope, rising = (first + second) / 2, float(np.mean(first + second > 1e-9))
    for direction, holds, needed in (
        ("falls and then rises", (first < -_STEADY / 2) & (second > _STEADY / 2), _SURE),
        ("rises and then falls", (first > _STEADY / 2) & (second < -_STEADY / 2), _SURE),
        ("rises", slope > 1e-9, 0.975),
        ("falls", slope < -1e-9, 0.975),
        ("is about steady", np.abs(slope) < _STEADY, 0.7),
        ("rises", slope > 1e-9, _SURE),
        ("falls", slope < -1e-9, _SURE),
    ):
        if holds.mean() >= needed:
            return Trend(direction, float(holds.mean()), rising)
    return Trend("unclear", rising, rising)
