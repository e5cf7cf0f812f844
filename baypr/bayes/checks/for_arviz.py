"""Posterior predictive draws in the form that ArviZ's own checks take."""

import math
from dataclasses import replace

import numpy as np

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw
from ..compat import ArviZData, arviz_data, datasets_of
from ..idata import UNIT, Observations, by_draw, put
from .predictive import imputed, predictive_lifetimes

_MOST_VALUES = 200_000_000


def with_predictions(
    idata: ArviZData,
    name: str,
    law: LogTimeLaw,
    data: Lifetimes,
    impute: bool,
    rng: np.random.Generator,
) -> ArviZData:
    """Return a copy of ArviZ data, whose one observed variable has a draw for each unit."""
    if data.id is not None:
        raise ValueError(
            "One draw for each unit does not make a history of repairs or gaps, so ArviZ's checks "
            "do not apply. Use pit(), or bp.plot_predictive."
        )
    if data.n * math.prod(law.shape) > _MOST_VALUES:
        raise ValueError(
            f"A draw for each of {data.n:,} units would fill memory. Use bp.plot_predictive."
        )
    replaced = ("observed_data", "constant_data", "log_likelihood", "posterior_predictive")
    groups = {k: v for k, v in datasets_of(idata).items() if k not in replaced}
    observations, draws = Observations.of(law, data, np.inf), predictive_lifetimes(law, data, rng)
    if impute:
        times, draws = _untied(imputed(law, data, rng), rng), _untied(draws, rng)
        observations = replace(observations, times=times, events=np.ones(len(times), np.int64))
    observations.add_to(groups, name)
    put(groups, "posterior_predictive", by_draw({name: draws}, UNIT))
    return arviz_data(groups, idata.attrs)


def _untied(times: Array, rng: np.random.Generator) -> Array:
    """Give units that never fail huge lifetimes in a random order, so that ranks are uniform."""
    return np.where(np.isinf(times), 1e300 * (1 + rng.random(times.shape)), times)
