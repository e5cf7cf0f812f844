"""Data and models that the tests of a user's own PyMC model share."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

import baypr as bp
from baypr.messages import collected

_rng = np.random.default_rng(0)
X, LEVEL = _rng.normal(size=120), np.arange(120) % 3
LIVES = _rng.weibull(2, 120) * 100 * np.exp(0.3 * X + 0.2 * LEVEL)
TIME, FAILED = LIVES.clip(max=150), LIVES < 150
DATA = bp.Lifetimes(TIME, FAILED, covariates={"x": X, "level": LEVEL})
MATERIALS = ["steel", "brass", "copper"]

LOAD = np.resize([2.0, 2.5, 3.0, 4.0, 6.0], 100)
_cycles = bp.TIIHLR.freeze(lam=2, median=30 / (LOAD - 1.2) ** 1.3).rvs(random_state=3)
FATIGUE = bp.Lifetimes(_cycles.clip(max=45), _cycles < 45)


def built(add_variables):
    with pm.Model(coords={"material": MATERIALS}) as model:
        add_variables()
    return model


def weibull(log_scale, data=DATA):
    lifetime = bp.Weibull.dist(alpha=pm.HalfNormal("shape", 5), beta=pt.exp(log_scale))
    return bp.likelihood("t", lifetime, data)


def regression(data=DATA, spread=1.0):
    def add():
        slope = pm.Normal("slope", 0, spread)
        weibull(pm.Normal("level", 4, 3) + slope * pm.Data("x", data.covariates["x"]), data)

    return built(add)


def fatigue_limit():
    with pm.Model() as model:
        level, power = pm.LogNormal("level", 3, 2), pm.Normal("power", 1, 1)
        limit = pm.Uniform("limit", 0, 1.9)
        pm.Deterministic("median_at_3", level / (3 - limit) ** power)
        median = level / (pm.Data("load", LOAD) - limit) ** power
        bp.likelihood("t", bp.TIIHLR.dist(lam=pm.LogNormal("lam", 0, 1), median=median), FATIGUE)
    return model


def with_warnings(function, *arguments, **options):
    with collected() as sentences:
        result = function(*arguments, **options)
    return result, " ".join(sentences)


def normal_draws(estimate, names, size=400, stretch=1.0):
    """Return draws from an estimate's normal approximation, in place of a sampler's."""
    centre, covariance = [estimate.params[k] for k in names], estimate.cov.loc[names, names]
    draws = np.random.default_rng(1).multivariate_normal(centre, stretch**2 * covariance, (2, size))
    return xr.Dataset({name: (("chain", "draw"), draws[..., i]) for i, name in enumerate(names)})
