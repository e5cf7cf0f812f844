"""Formulas, priors and fixed values on any parameter of a composite, against separate fits."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import baypr as bp
from tests.composites.test_fits import TWO, W, integrated, load

CUTOFF = stats.chi2(1).ppf(0.95)
MODES = bp.competing(leak=W, wear=W)


def binomial_limits(survivors, n):
    """By likelihood ratio."""

    def excess(p):
        return 2 * np.diff(stats.binom(n, [p, survivors / n]).logpmf(survivors))[0] - CUTOFF

    return [
        optimize.brentq(excess, *ends) for ends in ((0.01, survivors / n), (survivors / n, 0.99))
    ]


@pytest.fixture(scope="module")
def by_mode():
    rng = np.random.default_rng(1)
    volts, lot = rng.choice([100, 150, 200], 240), rng.choice(["a", "b"], 240)
    leak = 900 * (volts / 100) ** -2.0 * rng.weibull(1.2, 240)
    wear = 500 * np.where(lot == "b", 1.5, 1) * rng.weibull(4, 240)
    times = np.minimum(leak, wear)
    cause = np.where(times < 600, np.where(leak < wear, "leak", "wear"), None)
    covariates = {"volts": volts, "lot": lot}
    return bp.Lifetimes(times.clip(max=600), times < 600, cause=cause, covariates=covariates)


def one_mode(data, cause, formula):
    own = bp.Lifetimes(data.time, data.cause == cause, covariates=data.covariates)
    return bp.estimate(W, own, formula=formula)


def test_reliability_on_a_plateau_is_a_binomial_proportion():
    failures = stats.weibull_min(3, scale=5).ppf((np.arange(30) + 0.5) / 30)
    times = np.r_[failures, [100] * 70, failures, failures * 1.01, [100] * 40]
    data = bp.Lifetimes(times, times < 100, covariates={"g": np.repeat(["a", "b"], 100)})
    table = bp.estimate(bp.cured(W), data, formula={"cure": "g"}).at(g="a").reliability(50)
    assert table.iloc[0].tolist() == pytest.approx([0.7, *binomial_limits(70, 100)], abs=1e-4)
    every = bp.estimate(bp.cured(W), data, formula=dict.fromkeys(["median", "alpha", "cure"], "g"))
    alone = bp.estimate(bp.cured(W), bp.Lifetimes(times[:100], times[:100] < 100))
    np.testing.assert_allclose(every.at(g="a").b_life(33), alone.b_life(33), 1e-3)
    assert alone.b_life(33)["lower"].item() < 20


def test_reliability_between_two_parts_is_a_binomial_proportion():
    rng, g = np.random.default_rng(1), np.tile([0, 1], 100)
    times = np.r_[rng.weibull(4, 58), 100 * rng.weibull(4, 142)] * 2.0**g
    est = bp.estimate(TWO, bp.Lifetimes(times, covariates={"g": g}), formula="g")
    ends = est.at(g=0).reliability(5).iloc[0, 1:]
    assert ends.tolist() == pytest.approx(binomial_limits(142, 200), abs=1e-3)


def test_a_formula_of_one_keeps_the_thresholds_prior():
    fit = integrated(bp.shifted(W), load("alloy_t7987"), formula="1")
    assert fit.log_evidence == pytest.approx(-372.73, abs=0.05)
    assert list(fit.summary().index) == ["Intercept", "alpha", "threshold_ratio"]
    assert fit.priors["threshold_ratio"].startswith("Uniform")


def test_each_mode_has_its_own_stress_law(by_mode):
    formula = {"leak_median": "log(volts)", "wear_median": "lot"}
    fit = integrated(MODES, by_mode, formula=formula, draws=200)
    est, leak, wear = (
        fit.estimates["mle"],
        *(one_mode(by_mode, k[:4], v) for k, v in formula.items()),
    )
    assert est.loglik == pytest.approx(leak.loglik + wear.loglik, abs=1e-5)
    np.testing.assert_allclose(
        est.confint().loc["leak_median_log(volts)"], leak.confint().loc["log(volts)"], 1e-3
    )
    there = {"volts": 120, "lot": "b"}
    for view in (est.at(there).without("leak"), est.without("leak").at(there)):
        np.testing.assert_allclose(view.b_life(), wear.at(lot="b").b_life(), 1e-3)
    draws = fit.idata.posterior
    median = np.exp(draws["wear_median_Intercept"] + draws["wear_median_lot[b]"])
    for view in (fit.at(there).without("leak"), fit.without("leak").at(there)):
        np.testing.assert_allclose(view.b_life(50).draws["b_life"][..., 0], median)


def test_the_first_parts_name_alone_still_moves_every_part_and_says_so(by_mode):
    with pytest.warns(bp.BayprWarning, match="add 'wear_median': '1'"):
        named = bp.estimate(MODES, by_mode, formula={"leak_median": "log(volts)"})
    assert named.params == bp.estimate(MODES, by_mode, formula="log(volts)").params
    apart = bp.estimate(MODES, by_mode, formula={"leak_median": "log(volts)", "wear_median": "1"})
    separate = (
        one_mode(by_mode, "leak", "log(volts)").loglik + one_mode(by_mode, "wear", None).loglik
    )
    assert apart.loglik == pytest.approx(separate, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "formula", "ratio"),
    [
        (bp.shifted(W), dict.fromkeys(["median", "alpha", "threshold_ratio"], "g"), (2.5, 3, 6)),
        (
            TWO,
            dict.fromkeys(
                ["median", "early_alpha", "late_alpha", "late_ratio", "early_weight"], "g"
            ),
            (3, 1, 4, 7, 0.4),
        ),
    ],
)
def test_formulas_on_ratios_give_the_separate_fits(family, formula, ratio):
    times = [family.freeze(*ratio).rvs(100, seed) * seed for seed in (1, 3)]
    data = bp.Lifetimes(np.ravel(times), covariates={"g": np.repeat(["a", "b"], 100)})
    separate = sum(bp.estimate(family, each).loglik for each in times)
    assert bp.estimate(family, data, formula=formula).loglik == pytest.approx(separate, abs=1e-3)


@pytest.mark.parametrize(
    ("family", "name", "key", "life"),
    [
        (bp.cured(W), "lfp1370", "B0.3", 15),
        (bp.shifted(W), "alloy_t7987", "B10", 108),
        (TWO, "armature_bars", "B10", 25),
        (bp.competing(surge=W, wear=W), "device_g", "B10", 20),
    ],
)
def test_a_b_life_of_all_the_units_takes_a_prior_or_is_fixed(family, name, key, life):
    data, percent = load(name), float(key[1:])
    fit = integrated(family, data, priors={key: pm.LogNormal.dist(np.log(life), 0.002)}, draws=250)
    logs = np.log(fit.b_life(percent).draws["b_life"].values / life)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.002), abs=4e-4)
    est = fit.estimates["mle"]
    held = bp.estimate(family, data, fixed={key: est.b_life(percent)["upper"].item()})
    assert 2 * (est.loglik - held.loglik) == pytest.approx(CUTOFF, abs=0.01)


def test_a_median_or_a_threshold_can_be_fixed():
    data = load("alloy_t7987")
    x = np.random.default_rng(1).normal(size=len(data))
    moved, beyond = (
        bp.Lifetimes(data.time - t, data.event, data.count, covariates={"x": x}) for t in (0, 80)
    )
    for formula, fixed in ((None, {"median": 90}), ("x", {}), ({"alpha": "x"}, {"median": 90})):
        est = bp.estimate(bp.shifted(W), moved, fixed={"threshold": 80, **fixed}, formula=formula)
        plain = bp.estimate(W, beyond, fixed=fixed, formula=formula)
        assert est.loglik == pytest.approx(plain.loglik, abs=1e-6)
    fit = integrated(TWO, load("armature_bars"), fixed={"late_median": 300}, draws=100)
    draws = fit.idata.posterior
    np.testing.assert_allclose(draws["late_beta"] * np.log(2) ** (1 / draws["late_alpha"]), 300)


def test_a_regression_takes_a_prior_on_a_b_life_at_the_mean():
    data = load("device_a")
    prior = {"B10": pm.LogNormal.dist(np.log(9000), 0.002)}
    fit = integrated(W, data, formula="celsius", priors=prior, draws=200)
    mean = np.average(data.covariates["celsius"], weights=data.count)
    assert fit.at(celsius=mean).b_life(10).table["median"].item() == pytest.approx(9000, rel=2e-3)


def test_an_estimates_hazard_and_remaining_life():
    """An exponential's are its rate and its mean at any age, and so are their limits."""
    data = load("fans")
    est = bp.estimate("Exponential", data)
    rate = [est.params["lam"], *est.confint().loc["lam"]]
    np.testing.assert_allclose(est.hazard([10, 5000]), [rate] * 2, 1e-4)
    np.testing.assert_allclose(
        est.remaining_life(3000).iloc[0, [0, 2, 1]], np.divide(1, rate), 1e-4
    )
    np.testing.assert_allclose(est.remaining_life(3000, kind="median"), est.b_life(50), 1e-4)
    np.testing.assert_allclose(est.reliability(500, age=2000), est.reliability(500), 1e-5)


@pytest.mark.parametrize(
    "law",
    [
        W.freeze(0.7, 3),
        TWO.freeze(1, 1, 5, 6, 0.4),
        bp.shifted(W).freeze(2, 3, 1.5),
        bp.competing(a=bp.cured(W), b=bp.LogNormal).freeze(1, 1, 0.6, 1, 0.5),
    ],
    ids=str,
)
def test_the_mean_that_is_profiled_is_the_mean(law):
    from baypr.model.means import log_mean

    ages = np.array([0, 1, 4.0])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            np.exp(log_mean(law._law, ages)), law.mean_residual_life(ages), 1e-5
        )


def test_a_weibulls_hazard_limits_against_a_constrained_optimiser():
    data = load("fibres_10mm")
    est, t = bp.estimate(W, data), 3.0
    for end in est.hazard(t).iloc[0, 1:]:

        def loss(alpha, end=end):
            scale = t * (alpha / (t * end)) ** (1 / alpha)
            return -stats.weibull_min(alpha, scale=scale).logpdf(data.time) @ data.count

        least = optimize.minimize_scalar(loss, bounds=(2, 9)).fun
        assert 2 * (est.loglik + least) == pytest.approx(CUTOFF, abs=0.01)


def test_a_dataframe_is_read():
    data = load("device_a")
    frame = pd.DataFrame(
        {"hours": data.time, "failed": data.event, "count": data.count, **data.covariates}
    )
    expected = bp.estimate(W, data, formula="celsius").loglik
    assert bp.estimate(W, frame, formula="celsius").loglik == pytest.approx(expected)
    assert integrated(W, frame, formula="celsius", draws=50).estimates[
        "mle"
    ].loglik == pytest.approx(expected)
    assert bp.compare([W], frame, formula="celsius", draws=50).table[
        "loglik"
    ].item() == pytest.approx(expected)


def test_a_share_with_a_formula_has_the_plain_prior_at_the_mean():
    rng = np.random.default_rng(1)
    x, times = rng.normal(size=40), bp.cured(W).freeze(2, 1, 0.3).rvs(40, rng)
    data = bp.Lifetimes(times.clip(max=4), times < 4, covariates={"x": x})
    fit = integrated(bp.cured(W), data, formula={"cure": "x"}, draws=50)
    draws = fit.idata.posterior
    np.testing.assert_allclose(
        special.expit(draws["cure_Intercept"] + draws["cure_x"] * x.mean()), draws["cure_at_mean"]
    )
    assert fit.priors["cure_at_mean"] == integrated(bp.cured(W), data, draws=50).priors["cure"]


@pytest.mark.parametrize("method", [bp.estimate, bp.fit])
def test_a_regression_without_a_mode_can_be_pickled_and_keeps_its_unit(method):
    times = np.random.default_rng(1).weibull(2, 24)
    data = bp.Lifetimes(times, cause=["a", "b", "b"] * 8, covariates={"x": [0, 1] * 12})
    data.unit = "hours"
    options = {"sampler": "integration", "draws": 50} if method is bp.fit else {}
    result = method(bp.competing(a=bp.Rayleigh, b=bp.Rayleigh), data, formula="x", **options)
    for source in (result.without("a").at(x=1), result.at(x=1).without("a")):
        again = pickle.loads(pickle.dumps(source))
        assert repr(again.b_life(10)) == repr(source.b_life(10))
        ax = bp.plot_survival(again, ax=Figure().subplots())
        assert ax.get_xlabel() == "Lifetime (hours)"
