"""Quantities derived from a lifetime distribution, such as reliability, B-lives and mean life.

A posterior evaluates a quantity at each draw, and an estimate computes its profile likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, ArrayOrFloat
from ..data.spells import MINIMAL
from ..laws.backend import NUMPY
from ..laws.family import LogTimeLaw
from ..laws.frozen import floats, log_hazard, tail_index
from ..laws.law import Law, freeze
from ..laws.tails import from_logit
from ..laws.time_axis import time_of_hazard
from .means import log_mean
from .repairs import hazard_within, mean_repairs

Range = tuple[float, float]
"""A quantity's lower and upper bounds. If both are finite, its posterior mean always exists."""
PROBABILITY, NOT_NEGATIVE, ANY_NUMBER = (0.0, 1.0), (0.0, np.inf), (-np.inf, np.inf)


@dataclass(frozen=True)
class Quantity:
    """A function of a distribution at each value in ``rows``, such as reliability at some times."""

    name: str
    heading: str
    rows: pd.Index | None
    function: Callable[[LogTimeLaw, Array], Array]
    log: Callable[[LogTimeLaw, Array], Array]
    """A smooth transformation to the real line: the log, or log(-log p) for a probability."""
    extremes: Range = NOT_NEGATIVE
    time_power: int = 1
    """The power of time in its unit: 1 for a life, 0 for a probability and -1 for a rate."""
    point: Callable[[Array, Array], tuple[Array, Array]] | None = None
    """An optional shortcut for profiling, if fixing the quantity fixes one point on the cdf.

    For example, a B10 life of 500 hours means that F(500) = 0.1. The function takes a value in
    ``rows`` and the quantity's ``log``, and returns that point's log-time and the logit of its F.
    """
    is_a_mean: bool = False
    """Whether the quantity is infinite for every distribution that has no mean."""

    @property
    def arguments(self) -> Array:
        return np.zeros(1) if self.rows is None else self.rows.to_numpy()

    def __call__(self, law: LogTimeLaw) -> Array:
        """Return a value for each row, for distributions with a last axis of length 1."""
        return self.function(law, self.arguments)

    def from_log(self, log: Array) -> Array:
        return np.exp(-np.exp(log)) if self.extremes == PROBABILITY else np.exp(log)

    def is_infinite(self, law: LogTimeLaw) -> Array | np.bool_:
        """Return where the quantity is infinite.

        There ``log`` is large but finite, so that an optimiser can cross the region.
        """
        return tail_index(law) <= 1 if self.is_a_mean else np.False_


def checked_rows(name: str, values: ArrayLike, below: float = np.inf, hint: str = "") -> pd.Index:
    values = floats(values).ravel()
    if not values.size or not ((values >= 0) & (values < below)).all():
        rule = "finite and not negative" if np.isinf(below) else f"from 0 to below {below:g}"
        raise ValueError(f"{name} must be {rule}{hint}; got {values.tolist()}.")
    return pd.Index(values, name=name)


def _of_frozen(method: Callable[[Law, Array], Array], law: LogTimeLaw, at: Array) -> Array:
    return method(freeze(law), at)


def further_life(law: LogTimeLaw, age: ArrayOrFloat, hazard: Array) -> Array:
    """Return the time after ``age`` in which the cumulative hazard increases by ``hazard``."""
    return time_of_hazard(law, hazard, age) - age


def reliability(time: ArrayLike, age: float = 0.0) -> Quantity:
    if np.ndim(age):
        raise ValueError(f"age must be one number; got {age!r}. Ask once for each age.")
    rows, age = checked_rows("time", time), checked_rows("age", age)[0]

    def point(at: Array, log_cumulative_hazard: Array) -> tuple[Array, Array]:
        logsf = -np.exp(log_cumulative_hazard)
        return np.log(at) + np.zeros_like(logsf), NUMPY.log1mexp(logsf) - logsf

    quantity = Quantity(
        "reliability",
        "Reliability",
        rows,
        partial(_of_frozen, Law.sf),
        lambda law, at: law.at(np.log(at)).tails.log_cumulative_hazard,
        PROBABILITY,
        time_power=0,
        point=point,
    )
    if not age:
        return quantity
    return replace(
        quantity,
        heading=f"Reliability over a further time, from the age {age:g}",
        function=lambda law, at: np.exp(-hazard_within(law, at, age)),
        log=lambda law, at: np.log(hazard_within(law, at, age)),
        point=None,
    )


def hazard(time: ArrayLike) -> Quantity:
    def log(law: LogTimeLaw, at: Array) -> Array:
        return log_hazard(law, np.log(at)) - np.log(at)

    rows = checked_rows("time", time)
    return Quantity("hazard", "Hazard", rows, partial(_of_frozen, Law.hazard), log, time_power=-1)


def _quantiles(name: str, heading: str, rows: pd.Index, whole: float) -> Quantity:
    def logit(at: Array) -> Array:
        return np.log(at) - np.log(whole - at)

    return Quantity(
        name,
        heading,
        rows,
        lambda law, at: freeze(law).ppf(at / whole),
        lambda law, at: law.log_quantile(from_logit(NUMPY, logit(at))),
        point=lambda at, log: (log, logit(at) + np.zeros_like(log)),
    )


def quantile(q: ArrayLike) -> Quantity:
    rows = checked_rows("q", q, 1, " (B10 life is 0.1)")
    return _quantiles("quantile", "Time by which a fraction q fails", rows, 1)


def b_life(percent: ArrayLike) -> Quantity:
    heading = "B-life: the time by which this percentage fails"
    return _quantiles("b_life", heading, checked_rows("percent", percent, 100), 100)


def _mean_in_steps(law: LogTimeLaw, age: Array) -> Array:
    """Return the mean residual life, far faster than a frozen distribution's general method."""
    return np.where(tail_index(law) <= 1, np.inf, np.exp(log_mean(law, age)))


def _mean(law: LogTimeLaw, zero: Array) -> Array:
    return _mean_in_steps(law, zero) if law.family.has_steps else freeze(law).mean()


def _mean_residual_life(law: LogTimeLaw, age: Array) -> Array:
    return _mean_in_steps(law, age) if law.family.has_steps else freeze(law).mean_residual_life(age)


MEAN_LIFE = Quantity("mean_life", "Mean life", None, _mean, log_mean, is_a_mean=True)


def remaining_life(age: ArrayLike, kind: str) -> Quantity:
    """Return the mean or the median residual life, as ``kind`` says."""
    name, rows = "remaining_life", checked_rows("age", age)
    if kind == "mean":
        heading = "Mean remaining life"
        return Quantity(name, heading, rows, _mean_residual_life, log_mean, is_a_mean=True)
    median = partial(further_life, hazard=np.log(2))
    return Quantity(name, "Median remaining life", rows, median, lambda *at: np.log(median(*at)))


def mean_cumulative(time: ArrayLike, repair: str | None) -> Quantity:
    if repair is None:
        raise ValueError(
            "mean_cumulative is for systems that are repaired, whose data come from "
            "Lifetimes.recurrent. For units that fail once, ask for their reliability."
        )
    mean, rows = partial(mean_repairs, repair), checked_rows("time", time)
    heading = "Mean number of failures of one system"
    return Quantity(
        "mean_cumulative", heading, rows, mean, lambda *at: np.log(mean(*at)), time_power=0
    )


def check_meaningful(quantity: Quantity, repair: str | None) -> Quantity:
    if repair == MINIMAL and quantity.name in ("quantile", "b_life", "mean_life", "remaining_life"):
        raise ValueError(
            f"A system under minimal repair fails again and again, so it has no {quantity.name}. "
            "Ask for mean_cumulative(time), the failures by an age; hazard(time), their rate, "
            "whose inverse is the mean time between failures; reliability(time, age=...), the "
            "chance of none in a mission; or a fit's expected_failures(period)."
        )
    return quantity


def life_for_a_ratio(percent: float) -> Quantity:
    if not 0 < percent < 100:
        raise ValueError(f"percent must lie between 0 and 100; got {percent!r}.")
    return replace(b_life(percent), name="acceleration_factor", heading="Acceleration factor")


def hazard_for_a_ratio(time: ArrayLike) -> Quantity:
    quantity = replace(hazard(time), name="hazard_ratio", heading="Hazard ratio")
    if not quantity.arguments.all():
        raise ValueError("time must be above 0, where both hazards may be 0 or infinite.")
    return quantity
