"""Proportional hazards, hazard ratios, and reliability from an age."""

import numpy as np
import pytest
from scipy import optimize, stats

import baypr as bp
from tests.composites.test_fits import W, integrated

USE, TEST = {"x": 0.0, "sex": "F"}, {"x": 1.0, "sex": "M"}


def tr_log_survival(t, alpha, lam):
    return -alpha * t**2 + np.log(1 - lam + lam * np.exp(-alpha * t**2))


def tr_hazard(t, alpha, lam):
    e = np.exp(-alpha * t**2)
    return 2 * alpha * t * (1 - lam + 2 * lam * e) / (1 - lam + lam * e)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    x, sex = rng.normal(size=300), rng.choice(["F", "M"], 300)
    hazards = rng.standard_exponential(300) / np.exp(0.6 * x + 0.4 * (sex == "M"))
    times = bp.Law("TR", alpha=0.5, lam=0.8).isf(np.exp(-hazards))
    covariates = {"x": x, "sex": sex, "site": np.arange(300) % 10}
    return bp.Lifetimes(times.clip(max=1.6), times < 1.6, covariates=covariates)


def test_a_tr_with_proportional_hazards_against_its_formula(data):
    columns = np.c_[data.covariates["x"], data.covariates["sex"] == "M"]
    centred = columns - columns.mean(axis=0)

    def loss(z):
        linear, (alpha, lam) = centred @ z[:2], z[2:]
        failed = data.event @ (linear + np.log(tr_hazard(data.time, alpha, lam)))
        return -failed - np.exp(linear) @ tr_log_survival(data.time, alpha, lam)

    bounds = [(-3, 3), (-3, 3), (0.05, 5), (-1, 1)]
    starts = ([0, 0, 0.6, lam] for lam in (-0.8, 0, 0.8))
    best = min(
        (optimize.minimize(loss, z, bounds=bounds, tol=1e-13) for z in starts), key=lambda r: r.fun
    )
    est = bp.estimate(bp.TR, data, formula={"hazard": "x + sex"})
    assert est.loglik == pytest.approx(-best.fun, abs=1e-5)
    found = [est.params[name] for name in ("hazard_x", "hazard_sex[M]", "alpha", "lam")]
    assert found == pytest.approx(best.x, abs=2e-3)
    ratio = est.hazard_ratio(USE, {"x": 1.0, "sex": "F"}).iloc[0].to_numpy()
    np.testing.assert_allclose(np.log(ratio[1:]), est.confint().loc["hazard_x"], 1e-3)


def test_a_weibulls_proportional_hazards_are_its_accelerated_failure_time_model(data):
    hazards, times = (bp.estimate(W, data, formula=f) for f in ({"hazard": "x + sex"}, "x + sex"))
    assert hazards.loglik == pytest.approx(times.loglik, abs=1e-6)
    assert hazards.params["hazard_x"] == pytest.approx(
        -times.params["alpha"] * times.params["x"], rel=1e-4
    )
    np.testing.assert_allclose(hazards.at(TEST).b_life(), times.at(TEST).b_life(), 1e-3)
    np.testing.assert_allclose(hazards.hazard_ratio(USE, TEST), times.hazard_ratio(USE, TEST), 1e-3)
    apart = bp.estimate(W, data, formula={"hazard": "x", "median": "sex"})
    assert apart.loglik == pytest.approx(times.loglik, abs=1e-6)


@pytest.mark.parametrize("family", [W, bp.Rayleigh, bp.Exponential, bp.cured(W)])
def test_one_term_cannot_be_in_both_where_they_are_one_model(family, data):
    with pytest.raises(ValueError, match="no data can tell the two apart"):
        bp.estimate(family, data, formula={"hazard": "x + sex", "median": "I(2 * x)"})


def test_a_hazard_ratio_that_changes_with_age_needs_a_time(data):
    fit = integrated(bp.LogNormal, data, formula="x + sex", draws=100)
    with pytest.raises(ValueError, match="changes with age"):
        fit.hazard_ratio(USE, TEST)
    draws = fit.idata.posterior
    use, test = (
        stats.lognorm(draws["sigma"], scale=np.exp(draws["Intercept"] + shift))
        for shift in (0, draws["x"] + draws["sex[M]"])
    )
    expected = [test.pdf(t) / test.sf(t) / use.pdf(t) * use.sf(t) for t in (0.5, 2)]
    found = fit.hazard_ratio(USE, TEST, time=[0.5, 2]).draws["hazard_ratio"]
    np.testing.assert_allclose(found, np.stack(expected, axis=-1), 1e-8)
    from_an_age = fit.at(USE).reliability([0, 0.5], age=1).draws["reliability"]
    np.testing.assert_allclose(from_an_age[..., 1], use.sf(1.5) / use.sf(1), 1e-9)
    assert (from_an_age[..., 0] == 1).all()


def test_inside_a_cure_model_only_those_that_can_fail_have_the_hazard_multiplied(data):
    fixed = {"hazard_x": 0.5, "alpha": 2, "beta": 1, "cure": 0.2}
    est = bp.estimate(bp.cured(W), data, formula={"hazard": "x + sex"}, fixed=fixed)
    male = data.covariates["sex"] == "M"
    linear = 0.5 * (1 - data.covariates["x"].mean()) + est.params["hazard_sex[M]"] * (
        1 - male.mean()
    )
    assert est.at(TEST).law.sf(0.7) == pytest.approx(0.2 + 0.8 * np.exp(-0.49 * np.exp(linear)))


def test_shared_frailty_is_found():
    rng = np.random.default_rng(1)
    site, frailty = np.arange(600) % 20, rng.normal(0, 0.8, 20)
    hazards = rng.standard_exponential(600) / np.exp(frailty[site])
    times = bp.Law("LogLogistic", 3, 1).isf(np.exp(-hazards))
    data = bp.Lifetimes(times.clip(max=5), times < 5, covariates={"site": site})
    options = {"draws": 300, "tune": 300, "chains": 2, "random_seed": 1, "progressbar": False}
    fit = bp.fit(bp.LogLogistic, data, formula={"hazard": "(1 | site)"}, **options)
    spread = fit.summary(()).loc["hazard_1|site_sigma"]
    assert spread["lower"] < frailty.std() < spread["upper"] < 2 * frailty.std()
    found = fit.idata.posterior["hazard_1|site"].mean(("chain", "draw"))
    assert np.corrcoef(found, frailty[found[found.dims[0]].astype(int)])[0, 1] > 0.9
