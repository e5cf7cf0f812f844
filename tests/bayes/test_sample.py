"""``bp.sample`` on models of the user's own."""

import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from studies import regression_grid

SHORT = {"draws": 500, "tune": 400, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def two_humps(size):
    """A quarter of the mass has ``side`` near -3, and there every ``rest`` is near -1."""
    with pm.Model() as model:
        side, rest = pm.Normal("side", 0, 5, initval=-3), pm.Normal("rest", 0, 1e3, shape=size)
        pm.Deterministic("twice", 2 * side)
        humps = [
            np.log(share)
            + pm.logp(pm.Normal.dist(3 * sign, sd), side)
            + pm.logp(pm.Normal.dist(sign, 1), rest).sum()
            for share, sign, sd in ((0.25, -1, 0.1), (0.75, 1, 0.3))
        ]
        pm.Potential("humps", pm.math.logaddexp(*humps))
    return model


def test_a_transmuted_regression_against_a_grid():
    data = regression_grid.two_peaked(1, 1500)
    idata = bp.sample(model=regression_grid.own_model(data), **{**SHORT, "draws": 1000})
    assert regression_grid.distance(idata.posterior, regression_grid.marginals(data, 80, 15)) < 0.05


@pytest.mark.parametrize("size", [2, 30])
def test_modes_get_their_shares(size):
    with two_humps(size), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", bp.BayprWarning)
        posterior = bp.sample(**SHORT).posterior
    assert float((posterior["side"] < 0).mean()) == pytest.approx(0.25, abs=0.05)
    np.testing.assert_allclose(posterior["twice"], 2 * posterior["side"])
    assert any("could be missed" in str(each.message) for each in raised) == (size > 2)


@pytest.mark.usefixtures("no_compiler")
def test_replaced_draws_keep_the_labels_of_idata_kwargs():
    labels = {"coords": {"unit": ["a", "b", "c"]}, "dims": {"y": ["unit"]}, "log_likelihood": True}
    with pm.Model():
        side = pm.Normal("side", 0, 5)
        pm.Normal("y", side**2, 1, observed=[9.0, 8.0, 10.0])
        options = {**SHORT, "draws": 50, "tune": 50, "step": pm.Slice(), "idata_kwargs": labels}
        idata, own = (each(**options, initvals={"side": -3.0}) for each in (bp.sample, pm.sample))
    assert "2 modes were found" in idata.posterior.attrs["baypr_modes"]
    expected = stats.norm.logpdf(8.0, idata.posterior["side"] ** 2)
    np.testing.assert_allclose(idata.log_likelihood["y"][..., 1], expected)
    # Which groups take the labels differs between PyMC's versions.
    for group in ("log_likelihood", "observed_data"):
        assert idata[group]["y"].coords.equals(own[group]["y"].coords)
    assert idata.observed_data["y"].sel(unit="b") == 8


@pytest.mark.filterwarnings("error::baypr.BayprWarning")
def test_one_mode_keeps_pymcs_own_draws():
    with pm.Model():
        lifetime = bp.TIIHLR.dist(lam=pm.LogNormal("lam"), median=pm.LogNormal("median", 9, 2))
        bp.likelihood("t", lifetime, bp.datasets.load("fans"))
        ours, theirs = bp.sample(**SHORT), pm.sample(**SHORT)
    assert type(ours) is type(theirs)
    np.testing.assert_array_equal(ours.posterior["lam"], theirs.posterior["lam"])


@pytest.mark.usefixtures("no_compiler")
def test_what_cannot_be_checked_is_said():
    with pm.Model(), pytest.warns(bp.BayprWarning, match="k is discrete"):  # noqa: PT031
        pm.Poisson("k", 3)
        bp.sample(**{**SHORT, "draws": 20, "tune": 20})
