"""``bp.Posterior`` shows the pooled MLE only beside draws of the pooled model."""

import numpy as np
import pytest
import xarray as xr

import baypr as bp

DEVICES = bp.datasets.load("device_a")
PLAIN = bp.Lifetimes(DEVICES.time, DEVICES.event, DEVICES.count)
POOLED = bp.estimate("LogNormal", PLAIN)


def mle_beside(data, shift=0.0, coords=None, **others):
    noise = np.random.default_rng(1).normal(size=(2, 2, 100))
    draws = {
        "mu": POOLED.params["mu"] + shift + 0.1 * noise[0],
        "sigma": POOLED.params["sigma"] * np.exp(0.1 * noise[1]),
        **{name: noise[0] + value for name, value in others.items()},
    }
    posterior = xr.Dataset(
        {name: (("chain", "draw"), each) for name, each in draws.items()}, coords
    )
    return bp.Posterior("LogNormal", posterior, data).b_life(10).table["mle"].iloc[0]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DEVICES, {"slope": 0.6}),
        (DEVICES, {"slope": 0.6, "shift": 3}),
        (DEVICES, {"shift": 3}),
        (DEVICES, {"coords": {"oven": 1}}),
        (PLAIN, {"slope": 0.6, "shift": 3}),
    ],
)
def test_a_regression_has_no_pooled_mle(data, options):
    assert np.isnan(mle_beside(data, **options))


@pytest.mark.parametrize(
    ("data", "options"), [(DEVICES, {}), (PLAIN, {"hyperprior": 0}), (PLAIN, {"shift": 3})]
)
def test_an_unused_column_a_hyperparameter_or_a_strong_prior_keeps_it(data, options):
    assert mle_beside(data, **options) == pytest.approx(POOLED.law.ppf(0.1))
