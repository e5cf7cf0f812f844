"""``bp.fit(model)``: its answers, its comparison with other fits, its files, and ArviZ on it."""

import copy
import json
import pickle
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import baypr as bp
from baypr.bayes.compat import datasets_of

from .examples import (
    DATA,
    LEVEL,
    LIVES,
    MATERIALS,
    TIME,
    X,
    built,
    normal_draws,
    regression,
    weibull,
    with_warnings,
)

STORED = Path(__file__).parents[1] / "bayes" / "stored"
QUIET = {"random_seed": 1, "progressbar": False}
NAMES = ["slope", "level", "shape"]
IS_ARVIZ_1 = not az.__version__.startswith("0")
NOT_THE_POSTERIOR = "do not appear to be from this model's posterior"


@pytest.fixture(scope="module")
def fit():
    return bp.fit(regression(), draws=600, tune=400, chains=2, **QUIET)


@pytest.fixture(scope="module")
def formula():
    return bp.fit("Weibull", DATA, formula="x", sampler="integration", **QUIET)


def weibulls(fit, x):
    slope, level, shape = (fit.idata.posterior[name].values.reshape(-1, 1) for name in NAMES)
    return stats.weibull_min(shape, scale=np.exp(level + slope * x))


def test_the_estimates_stand_beside_the_posterior(fit, formula):
    ours, theirs = fit.summary().loc["slope"], formula.summary().loc["x"]
    np.testing.assert_allclose(*(k[["mle", "mle_se", "mps"]] for k in (ours, theirs)), 1e-3)
    np.testing.assert_allclose(*(k[["mean", "sd"]] for k in (ours, theirs)), atol=0.008)
    assert fit.idata.point_estimates["slope"].sel({"method": "mps"}) == ours["mps"]
    assert not fit.warnings


def test_questions_and_scores_are_those_of_the_draws(fit):
    lives = weibulls(fit, 0.7).ppf(0.1)
    assert fit.at(x=0.7).b_life(10).table["mean"].item() == pytest.approx(lives.mean())
    units = weibulls(fit, X)
    assert fit.over().reliability(50).table["mean"].item() == pytest.approx(
        units.sf(50).mean(), 1e-4
    )
    terms = np.where(DATA.event, units.logpdf(TIME), units.logsf(TIME))
    np.testing.assert_allclose(fit.idata.log_likelihood["t"].values.reshape(-1, 120), terms)
    failing = (1 - units.sf(TIME + 50) / units.sf(TIME)) @ ~DATA.event
    forecast = fit.expected_failures(50, random_seed=1).table["mean"].item()
    assert forecast == pytest.approx(failing.mean(), 0.02)
    assert set(fit.prior_sensitivity().index) == {*NAMES}


@pytest.mark.parametrize(
    "name", ["posterior", "joint", "predictive", "residuals", "life_stress", "coefficients"]
)
def test_the_plots_take_it(fit, name):
    axes = np.ravel(getattr(bp, f"plot_{name}")(fit))[0]
    assert any(each.has_data() for each in axes.figure.axes)


def test_it_is_ranked_and_averaged_beside_a_family(fit, formula):
    plain = bp.fit("Weibull", DATA, sampler="integration", **QUIET)
    result = bp.compare({"mine": fit, "formula": formula, "plain": plain})
    assert result.table.index[-1] == "plain"
    assert abs(np.diff(result.table["elpd_loo"].iloc[:2])) < 0.5
    both = bp.compare({"mine": fit, "formula": formula})
    means = [k.at(x=1).reliability(90).table["mean"].item() for k in (fit, formula, both)]
    assert means[2] == pytest.approx(both.table["weight"][["mine", "formula"]] @ means[:2], 2e-3)
    with pytest.raises(ValueError, match="not fits of the same data"):
        bp.compare([fit, bp.fit("Gamma", LIVES, sampler="integration", **QUIET)])


def test_given_draws_are_used_and_not_changed(fit):
    before, model = copy.deepcopy(fit.idata), regression()
    variables = dict(model.named_vars)
    again = bp.fit(model, idata=fit.idata)
    again.at(x=3).b_life(10)
    assert (again.sampler, again.warnings) == ("idata", [])
    assert again.summary().equals(fit.summary())
    assert all(
        group.identical(datasets_of(before)[name]) for name, group in datasets_of(fit.idata).items()
    )
    assert dict(model.named_vars) == variables
    np.testing.assert_array_equal(model["x"].get_value(), X)


def test_draws_of_something_else_are_noticed(fit):
    too_wide = normal_draws(fit.estimates["mle"], NAMES, stretch=2)
    other, said = with_warnings(bp.fit, regression(), idata=too_wide)
    assert NOT_THE_POSTERIOR in said
    assert np.isnan(other.log_evidence)
    assert NOT_THE_POSTERIOR in with_warnings(bp.fit, regression(spread=0.05), idata=fit.idata)[1]
    with pytest.raises(ValueError, match="other values of x"):
        bp.fit(regression(bp.Lifetimes(DATA, covariates={"x": -X})), idata=fit.idata)


def test_loo_leaves_out_a_unit_of_a_row_with_a_count():
    counted = bp.Lifetimes([3, 5, 5, 9], [1, 1, 0, 0], count=[4, 8, 20, 38])

    def fitted(data):
        model = built(lambda: bp.likelihood("t", bp.Exponential.dist(pm.Gamma("r", 1, 1)), data))
        rates = stats.gamma(13, scale=1 / (1 + counted.time @ counted.count)).rvs((2, 1000), 1)
        return bp.fit(model, idata=az.convert_to_dataset({"r": rates}))

    by_row, by_unit = fitted(counted), fitted(counted.expanded())
    assert by_row.idata.log_likelihood["t"].shape[-1] == 70
    np.testing.assert_allclose(by_row.loo(), by_unit.loo())
    assert not by_row.warnings


def test_a_model_with_no_estimate_still_has_a_posterior():
    model = built(lambda: pm.Weibull("t", pm.DiscreteUniform("k", 1, 4), 130, observed=LIVES))
    fit, said = with_warnings(bp.fit, model, draws=100, tune=100, chains=1, **QUIET)
    assert "There is no MLE or MPS estimate. k is discrete" in said
    assert fit.summary().loc["k", "mean"] == pytest.approx(2, abs=0.1)


# Saving.


def test_a_saved_fit_needs_its_own_model(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    for other in (bp.load(path, model=regression()), pickle.loads(pickle.dumps(fit))):
        assert other.at(x=1).b_life(10).table.equals(fit.at(x=1).b_life(10).table)
    with pytest.raises(ValueError, match="pass model=model"):
        bp.load(path)
    with pytest.raises(ValueError, match="its priors must differ"):
        bp.load(path, model=regression(spread=2))
    with pytest.raises(ValueError, match="its data or its likelihood must differ"):
        bp.load(path, model=regression(bp.Lifetimes(LIVES, covariates={"x": X})))


def stored_model():
    """The model of the stored file, which must never change."""
    load = np.repeat([1.0, 2.0, 3.0], 4)
    times = [81, 120, 150, 150, 33, 52, 70, 94, 14, 25, 31, 47]
    with pm.Model() as model:
        median = pm.LogNormal("level", 5, 1) / pm.Data("load", load) ** pm.Normal("power", 1, 1)
        lifetime = bp.TIIHLR.dist(lam=pm.LogNormal("lam", 0, 1), median=median)
        bp.likelihood("t", lifetime, bp.Lifetimes(times, np.less(times, 150)))
    return model


def test_a_format_5_file_gives_the_answers_that_it_gave():
    then = json.loads((STORED / "format_5_answers.json").read_text())
    result = bp.load(STORED / "format_5_comparison.nc", model={"mine": stored_model()})
    fit = result.fits["mine"]
    answer = fit.at(load=1.5).b_life().table.iloc[0]
    assert answer[["median", "lower", "upper"]].tolist() == pytest.approx(then["b10"])
    assert fit.estimates["mle"].params == pytest.approx(then["mle"], 1e-5)
    assert result.table["elpd_loo"].to_dict() == pytest.approx(then["elpd_loo"], abs=0.05)


# ArviZ.


def test_the_event_flag_is_where_arviz_looks_for_it(fit):
    fans = bp.datasets.load("fans")
    model = built(lambda: bp.likelihood("t", bp.Rayleigh.dist(pm.LogNormal("s", 9)), fans))
    sampled = bp.sample(model=model, draws=100, tune=100, chains=2, cores=1, **QUIET)
    np.testing.assert_array_equal(fit.idata.constant_data["t"], DATA.event)
    for idata in (sampled, bp.fit("TR", fans, sampler="integration", **QUIET).idata):
        times, flags = idata.observed_data["t"].values, idata.constant_data["t"].values
        curve = stats.ecdf(stats.CensoredData.right_censored(times, flags == 0))
        assert curve.sf.probabilities[-1] == pytest.approx(0.707, abs=1e-3)
        if IS_ARVIZ_1:
            assert az.kaplan_meier(idata, ["t"])["t"][1, -1] == pytest.approx(0.707, abs=1e-3)


def test_arvizs_loo_pit_is_uniform_for_a_correct_censored_fit(fit):
    idata = fit.predictive_idata(impute=True, random_seed=1)
    ranks = az.loo_pit(idata)["t"] if IS_ARVIZ_1 else az.loo_pit(idata, y="t")
    assert stats.kstest(np.ravel(ranks), "uniform").pvalue > 0.1


def test_draws_are_matched_with_the_model_by_their_labels():
    model = built(lambda: weibull(pm.Normal("b", 4, 3, dims="material")[pm.Data("i", LEVEL)]))
    rng = np.random.default_rng(0)
    levels = (("chain", "draw", "material"), rng.normal([4, 5, 6], 0.01, (2, 30, 3)))
    shapes = (("chain", "draw"), rng.normal(2, 0.01, (2, 30)))
    draws = xr.Dataset({"b": levels, "shape": shapes}, {"material": MATERIALS[::-1]})
    life = bp.fit(model, idata=draws).at(i="steel").b_life(63.2).table["median"].item()
    assert life == pytest.approx(np.exp(6), 0.02)


def test_replicates_end_with_the_test_also_where_every_unit_failed():
    lives = np.r_[np.linspace(30, 49, 10), np.linspace(20, 45, 5), np.full(5, 50)]
    data = bp.Lifetimes(lives, lives < 50, covariates={"x": np.repeat([0, 1], 10)})
    fit = bp.fit("Rayleigh", data, formula="x", sampler="integration", **QUIET)
    assert max(each.time.max() for each in fit.posterior_predictive(50, random_seed=1)) == 50
