"""Quantities derived from a lifetime distribution, such as reliability, B-lives and mean life.

A posterior evaluates a quantity at each draw, and an estimate computes its profile likelihood.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, ArrayOrFloat
from ..data.spells import MINIMAL
from ..laws import causes
from ..laws.backend import NUMPY
from ..laws.combined import CombinedFamily
from ..laws.family import LogTimeLaw
from ..laws.frozen import floats, log_hazard, tail_index
from ..laws.law import Law, freeze
from ..laws.properties import service_time
from ..laws.tails import from_logit
from ..laws.time_axis import time_of_hazard
from ..messages import is_one_number, unknown
from .means import log_mean
from .repairs import hazard_within, mean_repairs

Range = tuple[float, float]
"""A quantity's lower and upper bounds. If both are finite, its posterior mean always exists."""
PROBABILITY, NOT_NEGATIVE, ANY_NUMBER = (0.0, 1.0), (0.0, np.inf), (-np.inf, np.inf)
_POSITIVE_PROPERTIES = (
    *("mean", "median", "mode", "var", "std", "coefficient_of_variation", "mean_deviation"),
    *("pdf", "hazard", "cumulative_hazard", "reversed_hazard", "odds", "ppf", "isf", "mgf"),
    *("restricted_mean", "mean_residual_life", "mean_past_lifetime"),
    *("incomplete_moment", "conditional_moment", "lorenz", "bonferroni", "cumulative_incidence"),
)
_RANGES = dict.fromkeys(_POSITIVE_PROPERTIES, NOT_NEGATIVE) | dict.fromkeys(
    ("cdf", "sf"), PROBABILITY
)


@dataclass(frozen=True)
class Quantity:
    """A function of a distribution at each value in ``rows``, such as reliability at some times."""

    name: str
    heading: str
    rows: pd.Index | None
    function: Callable[[LogTimeLaw, Array], Array]
    log: Callable[[LogTimeLaw, Array], Array] | None = None
    """Its log, or log(-log p) for a probability, by a formula that is accurate in the far tails."""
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
    is_an_average: bool = False
    """Whether a population's value is the mean of its units' values."""
    is_at_most_its_argument: bool = False
    argument: float = 0.0
    """What ``function`` is given if there are no ``rows``."""

    @property
    def arguments(self) -> Array:
        return np.array([self.argument]) if self.rows is None else self.rows.to_numpy()

    def row(self, position: int) -> "Quantity":
        """Return the quantity at only one of its rows."""
        if self.rows is None:
            return self
        extremes = (0.0, self.rows[position]) if self.is_at_most_its_argument else self.extremes
        return replace(self, rows=self.rows[[position]], extremes=extremes)

    def __call__(self, law: LogTimeLaw) -> Array:
        """Return a row of values for each distribution in a column."""
        if self.is_an_average:
            return law.family.averaged(lambda unit: self.function(unit, self.arguments), law)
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


def density(time: ArrayLike) -> Quantity:
    def log(law: LogTimeLaw, at: Array) -> Array:
        return law.at(np.log(at)).log_density - np.log(at)

    rows = checked_rows("time", time)
    return Quantity("density", "Density", rows, partial(_of_frozen, Law.pdf), log, time_power=-1)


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


def _mean_residual_life(law: LogTimeLaw, ages: Array) -> Array:
    if isinstance(law.family, CombinedFamily):
        return np.transpose([service_time.mean_remaining(law, age) for age in ages])
    if law.family.has_steps:
        return _mean_in_steps(law, ages)
    return freeze(law).mean_residual_life(ages) if ages.any() else freeze(law).mean() + 0 * ages


MEAN_LIFE = Quantity(
    "mean_life",
    "Mean life",
    None,
    _mean_residual_life,
    log_mean,
    is_a_mean=True,
    is_an_average=True,
)


def restricted_mean(time: ArrayLike) -> Quantity:
    return Quantity(
        "restricted_mean",
        "Restricted mean life",
        checked_rows("time", time),
        service_time.restricted_mean,
        is_an_average=True,
        is_at_most_its_argument=True,
    )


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
    return Quantity(
        "mean_cumulative",
        "Mean number of failures of one system",
        rows,
        mean,
        lambda *at: np.log(mean(*at)),
        time_power=0,
        is_an_average=True,
    )


def cumulative_incidence(time: ArrayLike, cause: str) -> Quantity:
    def incidence(law: LogTimeLaw, at: Array) -> Array:
        return causes.cumulative_incidence(law, at, cause)

    rows, heading = checked_rows("time", time), f"Share failed by {cause}"
    return Quantity("cumulative_incidence", heading, rows, incidence, extremes=PROBABILITY)


def cause_shares(time: float, names: pd.Index, heading: str) -> Quantity:
    """Return each named cause's share of the failures by ``time``."""
    if not (is_one_number(time) and time > 0):
        raise ValueError(
            f"time must be one positive number, or inf for all failures; got {time!r}."
        )

    def shares(law: LogTimeLaw, wanted: Array) -> Array:
        each = causes.incidences(law, np.asarray(time, float))[:, 0]
        columns = [causes.check_cause(law.family, name) for name in wanted]
        return each[:, columns] / each.sum(axis=1, keepdims=True)

    return Quantity("cause_share", heading, names, shares, extremes=PROBABILITY)


def any_property(
    what: str | Callable[..., ArrayLike], at: ArrayLike | None, options: Mapping[str, Any]
) -> Quantity:
    """Return the quantity that a method of ``Law``, or a user's function of one, computes."""
    methods = [name for name in dir(Law) if name[0] != "_" and callable(getattr(Law, name))]
    if not callable(what) and what not in methods:
        raise unknown("property", what, methods)
    function = what if callable(what) else getattr(Law, what)
    name = function.__name__ if getattr(function, "__name__", "").isidentifier() else "quantity"
    rows = None if at is None else pd.Index(np.ravel(at), name="at")

    def of(law: LogTimeLaw, arguments: Array) -> Array:
        given = () if rows is None else (arguments,)
        values = np.asarray(function(freeze(law), *given, **options))
        if values.dtype.kind not in "biuf" or values.shape != (law.shape[0], len(arguments)):
            raise ValueError(
                f"{name} does not give one real number for each distribution and each value of at."
            )
        return values.astype(float)

    extremes = _RANGES.get(name, ANY_NUMBER) if function is getattr(Law, name, None) else ANY_NUMBER
    if function is Law.moment and options.get("kind", "raw") == "raw":
        extremes = NOT_NEGATIVE
    return Quantity(name, name.replace("_", " ").capitalize(), rows, of, extremes=extremes)


def under_repair(quantity: Quantity, repair: str | None) -> Quantity:
    """Return the quantity as it applies to units so repaired, or raise if it has no meaning."""
    if repair != MINIMAL:
        return quantity
    if quantity.name in ("quantile", "b_life", "mean_life", "remaining_life", "restricted_mean"):
        raise ValueError(
            f"A system under minimal repair fails again and again, so it has no {quantity.name}. "
            "Ask for mean_cumulative(time), the failures by an age; hazard(time), their rate, "
            "whose inverse is the mean time between failures; reliability(time, age=...), the "
            "chance of none in a mission; or expected_failures(period)."
        )
    # No system leaves a fleet when it fails, so every one keeps its share of the fleet.
    return replace(quantity, is_an_average=quantity.name != "cause_share")


def at_one_argument(quantity: Quantity) -> Quantity:
    """Return a quantity of one row without that row's label, for an answer that needs none."""
    return replace(quantity, rows=None, argument=quantity.arguments[0])
