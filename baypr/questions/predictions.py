"""Predictions of future observations: one unit's life, a number of failures, and the next one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, Seed
from ..data.lifetimes import Lifetimes
from ..laws.family import LogTimeLaw
from ..messages import counted, warn_each
from ..model import quantities
from ..model.quantities import NOT_NEGATIVE, checked_rows, further_life
from .curves import Curve, PopulationCurve
from .estimands import Asked, Prediction, Stack
from .forecast import Forecast, checked_terms
from .survivors import Survivors


def remaining_life(curve: Curve, age: ArrayLike, seed: Seed) -> Prediction:
    median = quantities.under_repair(quantities.remaining_life(age, "median"), curve.repair)
    curve.check_has_conditions()

    def draw(law: LogTimeLaw, rng: np.random.Generator) -> Array:
        return further_life(law, median.arguments, rng.standard_exponential(law.shape))

    return Prediction(
        *(median.name, "One unit's remaining life", median.rows, NOT_NEGATIVE),
        *(curve, draw, median, np.random.default_rng(seed)),
        is_a_time=True,
        grows_with=quantities.MEAN_LIFE,
    )


def _survivors(
    curve: Curve,
    running: Lifetimes | ArrayLike | None,
    by: str | None = None,
    future: Mapping[float, int] | None = None,
) -> Survivors:
    models = [model for leaf in curve.leaves for model in leaf.models_without_conditions]
    covariates = list(dict.fromkeys(name for model in models for name in model.covariates))
    if curve.repair and isinstance(curve, PopulationCurve):
        raise ValueError(
            "A repaired system keeps its own covariates from one failure to the next, which an "
            "average over systems does not show. Ask the fit itself, or its .at(...)."
        )
    return Survivors.of(curve.data, running, covariates, by, future)


@dataclass(frozen=True)
class Fleet:
    """The arguments of ``expected_failures`` that say whose failures count."""

    running: Lifetimes | ArrayLike | None
    by: str | None
    replaced: bool
    warranty: float | None
    future: Mapping[float, int] | None


def expected_failures(curve: Curve, period: ArrayLike, fleet: Fleet, seed: Seed) -> Asked:
    rows, by = checked_rows("period", period), fleet.by
    survivors, warranty = _survivors(curve, fleet.running, by, fleet.future), fleet.warranty
    if warranty is None and fleet.running is None:
        warranty = _own_warranty(curve.data)
    terms = checked_terms(curve.repair, fleet.replaced, warranty)
    rng = np.random.default_rng(seed)

    def among(units: Survivors) -> Prediction:
        forecast = Forecast(units, rows.to_numpy(), *terms)
        described = "failures", str(forecast), rows, (0, forecast.most)
        return Prediction(*described, curve, forecast.draw, forecast.expected, rng)

    if by is None:
        return among(survivors)
    groups = survivors.split(by)
    index = pd.MultiIndex.from_product([list(groups), rows], names=[by, rows.name])
    return Stack([among(each) for each in groups.values()], index, True, f"by {by}", by)


def _own_warranty(data: Lifetimes | None) -> float | None:
    """Return the data's warranty length, or None, with a warning, if the lengths differ.

    The forecast needs it because a unit whose warranty has ended is recorded at the age when it
    ended, and not at its present age.
    """
    warranty = None if data is None else data.warranty
    if warranty is not None and np.isnan(warranty):
        warn_each(
            [
                "The warranties differ in length, and the forecast counts units whose warranty "
                "has ended as if that were today. Forecast for each length apart, with where."
            ]
        )
        return None
    return warranty


def next_failure(curve: Curve, running: Lifetimes | ArrayLike | None, seed: Seed) -> Prediction:
    survivors = _survivors(curve, running)
    origins = {"wait": 0.0}
    if not np.ptp(survivors.age):
        origins["time"] = survivors.age[0]
    shifts = np.array([*origins.values()])
    return Prediction(
        "next_failure",
        f"Next failure among {counted(survivors.count.sum(), 'running unit')}",
        pd.Index(origins, name="clock"),
        NOT_NEGATIVE,
        curve,
        lambda law, rng: survivors.draw_wait(law, rng) + shifts,
        lambda law: survivors.median_wait(law) + shifts,
        np.random.default_rng(seed),
        is_a_time=True,
    )
