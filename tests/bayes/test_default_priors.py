"""The default priors leave field data to speak for themselves, or say that they do not."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import baypr as bp
from baypr.data.anchor_quantile import AnchorQuantile
from baypr.data.batch import Batch
from studies.default_priors import coverage

pytestmark = pytest.mark.usefixtures("no_compiler")

TRUTH = stats.weibull_min(0.5, scale=1e9)
# The expected order statistics of 30 failures among 30,000.
FIELD = bp.Lifetimes.type1(TRUTH.ppf((np.arange(30) + 0.5) / 30_000), 30_000, 1000)


def integrated(family, data, **options):
    return bp.fit(
        family, data, sampler="integration", **{"random_seed": 1, "draws": 500, **options}
    )


def test_the_posterior_agrees_with_the_likelihood_where_few_have_failed():
    fit = integrated("Weibull", FIELD)
    shape = fit.summary().loc["alpha"]
    assert shape["mean"] == pytest.approx(shape["mle"], abs=0.25 * shape["sd"])
    right = 29_970 * (1 - TRUTH.sf(10_000) / TRUTH.sf(1000))
    forecast = fit.expected_failures(9000, random_seed=1).table["median"].item()
    assert forecast == pytest.approx(right, rel=0.1)
    assert not any("default prior" in sentence for sentence in fit.warnings)
    assert fit.priors["median"].endswith("on B0.05")
    assert [variable.name for variable in fit.model.free_RVs] == ["alpha", "median"]


@pytest.mark.parametrize("watch", ["stopped", "mostly young", "inspected", "late entry"])
def test_intervals_cover_under_each_kind_of_censoring(watch):
    found = coverage("Weibull", {"alpha": 0.3}, 10_000, 0.003, watch, samples=25)
    assert min(found["Shape"], found["B10"]) >= 84


@pytest.mark.parametrize(
    ("data", "time", "share"),
    [
        (bp.Lifetimes([1, 10, 100]), 10, 0.5),
        (bp.Lifetimes.type1([1, 4], 1000, 9), 2, 0.001),
        (bp.Lifetimes([0.1, 1, 4, 9], [0, 1, 1, 0], [10**6, 1, 1, 8]), 2, 0.1),
        (bp.Lifetimes.interval([0, 5], [5, np.inf], [90, 10]), 5, 0.9),
        (bp.Lifetimes.type1([], 300, 7), 7, 0.01),
        (bp.Lifetimes([11, 11], [1, 0], [1, 999], entry=10), 11, 0.011),
    ],
)
def test_the_landmark_is_a_point_of_the_datas_own_cdf(data, time, share):
    anchor = AnchorQuantile.of(Batch.of(data))
    assert (np.exp(anchor.log_time), anchor.share) == pytest.approx((time, share))


@settings(max_examples=12)
@given(st.sampled_from(["Weibull", "EIR", "TIIHLR", "TR"]), st.integers(0, 5), st.integers(-6, 6))
def test_censored_defaults_do_not_depend_on_the_unit(name, failures, power):
    lives = []
    for unit in (1, 10.0**power):
        data = bp.Lifetimes.type1(unit * np.arange(1, failures + 1), 500, 6 * unit)
        lives.append(integrated(name, data).b_life(0.5).draws["b_life"].values.ravel() / unit)
    assert stats.ks_2samp(*lives, method="asymp").statistic < 0.07


def test_a_prior_on_a_b_life_matches_a_grid_and_survives_saving(tmp_path):
    fans = bp.datasets.load("fans")
    fit = integrated("Weibull", fans, priors={"B10": pm.Gamma.dist(9, 9 / 5000)})
    log_alpha, life = np.linspace(-2, 2, 200)[:, None, None], np.arange(25, 15_000, 50)[:, None]
    alpha = np.exp(log_alpha)
    law = stats.weibull_min(alpha, scale=life / (-np.log(0.9)) ** (1 / alpha))
    logs = np.where(fans.event, law.logpdf(fans.time), law.logsf(fans.time)).sum(axis=-1)
    logs += stats.norm(0, 1.5).logpdf(log_alpha[:, 0]) + stats.gamma(9, scale=5000 / 9).logpdf(
        life.T
    )
    cdf, draws = special.softmax(logs).sum(axis=0).cumsum(), fit.idata.posterior["B10"].values
    assert stats.kstest(np.interp(draws.ravel(), life.ravel() + 25, cdf), "uniform")[0] < 0.04
    assert fit.log_evidence == pytest.approx(special.logsumexp(logs) + np.log(200 / 199), abs=0.04)
    np.testing.assert_allclose(fit.b_life(10).draws["b_life"][..., 0], draws)
    assert fit.priors["median"] == f"{fit.priors['B10']} on B10"
    assert "median" in fit.model.named_vars
    fit.save(tmp_path / "fit.nc")
    assert repr(bp.load(tmp_path / "fit.nc")) == repr(fit)
    with pytest.raises(ValueError, match="only one"):
        integrated("Weibull", fans, priors=dict.fromkeys(["B1", "median"], pm.HalfNormal.dist()))


def test_a_median_beyond_any_float_spoils_no_other_answer(tmp_path):
    fit = integrated("EIR", FIELD)
    assert np.isinf(fit.idata.posterior["median"]).all()
    assert any("too large for a float" in sentence for sentence in fit.warnings)
    fit.save(tmp_path / "fit.nc")
    for source in (fit, bp.load(tmp_path / "fit.nc"), bp.Posterior("EIR", fit.idata)):
        assert 1 - source.reliability(1000).table["median"].item() == pytest.approx(1e-3, rel=0.1)


def test_the_warning_says_how_far_the_prior_moves_the_answer():
    x = stats.lognorm(1e-4).ppf((np.arange(8) + 0.5) / 8)
    with pytest.warns(bp.BayprWarning, match="sigma against its default prior"):
        fit = integrated("LogNormal", x)
    # Under flat priors on the logs, 1 / sigma² is gamma with 7 / 2 degrees of freedom.
    flat = np.log(np.var(np.log(x)) * 8 / stats.chi2(7).median()) / 2
    logs = np.log(fit.idata.posterior["sigma"].values)
    assert (np.median(logs) - flat) / logs.std() > 0.5
    plenty = integrated("LogNormal", stats.lognorm(1e-4).ppf((np.arange(300) + 0.5) / 300))
    assert plenty.warnings == []
