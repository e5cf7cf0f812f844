"""A fit's model as a user would write it in PyMC, and PyMC's SMC sampler on it."""

import logging
import warnings
from collections.abc import Mapping

import numpy as np
import pymc as pm

from ...data.lifetimes import Lifetimes
from ...distributions.likelihood import likelihood
from ...distributions.tensor import PYTENSOR, doubles
from ...distributions.variable import LifetimeRV
from ...laws.backend import NUMPY, Array
from ...laws.family import Family, LogTimeLaw
from ..idata import OBSERVED, UNIT, reported_names
from ..priors.prior import Prior
from .density import Density

_MOST_UNITS = 1_000_000


def build_model(
    family: Family, data: Lifetimes, priors: Mapping[str, Prior], fixed: Mapping[str, float]
) -> pm.Model:
    units = data.expanded() if data.n <= _MOST_UNITS else data
    with pm.Model(coords={UNIT: np.arange(len(units))}, model=None) as model:
        given = {name: doubles(value) for name, value in fixed.items()}
        for name, prior in priors.items():
            prior = prior.given(LogTimeLaw(family, PYTENSOR, given, 0.0))
            given[name] = model.register_rv(prior.dist(), name)
        values = family.law(PYTENSOR, given).values()
        for name in reported_names(family, priors, fixed):
            if name not in given:
                pm.Deterministic(name, values[name])
        names = (*family.shapes, str(family.scale_among(given)))
        lifetime = LifetimeRV.build(family, names, *(given[name] for name in names))
        likelihood(OBSERVED, lifetime, units, dims=UNIT)
    return model


def sample_smc(
    density: Density, data: Lifetimes, chains: int, draws: int, rng: np.random.Generator
) -> Array:
    """Coordinates of shape (chain, draw, coordinate). Particles start all over the prior."""
    model = build_model(density.family, data, density.priors, density.fixed)
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            # Particles from a wide prior overflow, and are rightly given no weight.
            warnings.simplefilter("ignore", RuntimeWarning)
            trace = pm.sample_smc(
                draws,
                model=model,
                chains=chains,
                cores=1,
                random_seed=int(rng.integers(2**31)),
                progressbar=False,
                compute_convergence_checks=False,
            )
    finally:
        logger.setLevel(level)
    values = {name: trace.posterior[name].values for name in density.priors}
    return density.locate(density.family.law(NUMPY, {**density.fixed, **values}))
