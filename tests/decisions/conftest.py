import numpy as np
import pytest
import xarray as xr

import baypr as bp
from tests.composites.test_fits import W, integrated


def posterior(shapes, scales, data=None):
    """A Weibull posterior with just these draws."""
    draws = np.broadcast_arrays(np.array(shapes, float), np.array(scales, float))
    variables = {k: (("chain", "draw"), [v]) for k, v in zip(("alpha", "beta"), draws, strict=True)}
    return bp.Posterior(W, xr.Dataset(variables), data)


def parameters(fit):
    return (fit.idata.posterior[name].values.reshape(-1, 1) for name in ("alpha", "beta"))


@pytest.fixture(scope="session")
def shocks():
    return integrated(W, bp.datasets.load("shock_absorbers"), draws=250)


@pytest.fixture(scope="session")
def device():
    data = bp.datasets.load("device_a")
    return integrated(W, data, formula="arrhenius(celsius)", draws=250)


@pytest.fixture(scope="session")
def seats():
    return integrated(W, bp.datasets.load("valve_seats"), draws=250)


@pytest.fixture(scope="session")
def comparison():
    data = bp.datasets.load("shock_absorbers")
    return bp.compare([W, "LogNormal"], data, draws=250, random_seed=1, progressbar=False)
