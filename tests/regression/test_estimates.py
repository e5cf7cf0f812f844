"""Regression by maximum likelihood and spacings, against R, the textbook and plain formulas."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from tests.test_truncation import plain_rows

REFERENCE = Path(__file__).parents[1] / "reference"
DEVICE, ARRHENIUS = bp.datasets.load("device_a"), "arrhenius(celsius)"


def simulated(law="Weibull", n=200, seed=1, **shapes):
    rng = np.random.default_rng(seed)
    x, lot = rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    times = bp.Law(law, **(shapes or {"alpha": 2}), median=np.exp(1 + 0.6 * x)).rvs(
        random_state=rng
    )
    return bp.Lifetimes(times.clip(max=6), times < 6, covariates={"x": x, "lot": lot})


@pytest.mark.parametrize(
    "case",
    json.loads((REFERENCE / "survreg.json").read_text()),
    ids=lambda case: f"{case['family']} {case['formula']}",
)
def test_rs_survreg(case):
    table = pd.read_csv(REFERENCE / f"{case['data']}.csv")
    data = bp.Lifetimes(table["time"], table["event"], covariates=table)
    scale, shape, sign = (
        ("mu", "sigma", 1) if case["family"] == "lognormal" else ("beta", "alpha", -1)
    )
    formula = {scale: case["formula"], shape: f"0 + {case['strata']}" if case["strata"] else "1"}
    est = bp.estimate(case["family"], data, formula=formula)
    signs = [sign if name.startswith(shape) else 1 for name in est.params]
    assert est.loglik == pytest.approx(case["loglik"], abs=1e-6)
    np.testing.assert_allclose(np.multiply([*est.params.values()], signs), case["values"], 1e-4)
    np.testing.assert_allclose([*est.se.values()], case["se"], 1e-4)
    on_median = bp.estimate(
        case["family"], data, formula={"median": case["formula"], shape: formula[shape]}
    )
    assert on_median.loglik == pytest.approx(case["loglik"], abs=1e-6)


@pytest.mark.parametrize(
    ("family", "energy", "loglik", "b10", "wald", "profile"),
    [
        (
            "LogNormal",
            (0.627853, 0.0828388),
            -321.703,
            60535.7,
            (25583.0, 143242),
            (27854.5, 165721),
        ),
        ("Weibull", (0.633798, 0.0968873), -323.619, 64128.2, (22712.2, 181067), (26039.8, 221954)),
    ],
)
def test_device_a(family, energy, loglik, b10, wald, profile):
    """Meeker and Escobar's data. The reference values round the constant to 11605."""
    est = bp.estimate(family, DEVICE, formula=ARRHENIUS)
    assert (est.params[ARRHENIUS], est.se[ARRHENIUS]) == pytest.approx(
        np.multiply(energy, 11605 / 11604.518), rel=1e-5
    )
    assert est.loglik == pytest.approx(loglik, abs=1e-3)
    for kind, ends in (("wald", wald), ("profile", profile)):
        assert est.at(celsius=10).b_life(10, kind=kind).iloc[0].tolist() == pytest.approx(
            [b10, *ends], rel=2e-5
        )
    # An interval by likelihood ratio does not depend on how the question is put.
    assert est.at(celsius=10).reliability(profile[0])["lower"].item() == pytest.approx(
        0.9, abs=1e-5
    )
    gap = 11604.518 * (1 / 283.15 - 1 / 353.15)
    factor = est.acceleration_factor({"celsius": 10}, {"celsius": 80})[["lower", "upper"]]
    np.testing.assert_allclose(factor.iloc[0], np.exp(gap * est.confint().loc[ARRHENIUS]), 1e-4)


def test_ic_device2():
    est = bp.estimate("LogNormal", bp.datasets.load("ic_device2"), formula=ARRHENIUS)
    assert [*est.params.values()] == pytest.approx([-10.1718, 0.826497, 0.516508], rel=1e-4)
    assert [*est.se.values()] == pytest.approx([1.52697, 0.0731881, 0.0574738], rel=1e-4)
    assert est.loglik == pytest.approx(-88.3578, abs=1e-4)


@settings(max_examples=8)
@given(st.integers(-9, 9), st.sampled_from([0, 120, 1e5]), st.integers(-9, 9))
def test_no_unit_or_origin_matters(power, origin, time_power):
    data, unit = simulated("TR", lam=0.3), 10.0**power
    covariates = data.covariates.assign(x=(data.covariates["x"] + origin) * unit)
    moved = bp.Lifetimes(data.time * 10.0**time_power, data.event, covariates=covariates)
    plain, other = (bp.estimate("TR", each, formula="x + lot") for each in (data, moved))
    assert (other.params["x"] * unit, other.se["x"] * unit) == pytest.approx(
        (plain.params["x"], plain.se["x"]), rel=1e-4
    )


@pytest.mark.parametrize("method", ["mle", "mps"])
@pytest.mark.parametrize(
    "family", ["TR", "TIIHLR", "EIR", "Gamma", "Exponential", bp.transmuted(bp.Weibull)]
)
def test_no_terms_is_the_plain_fit(family, method):
    data = bp.datasets.load("fans")
    plain, same = bp.estimate(family, data, method), bp.estimate(family, data, method, formula="1")
    assert same.law.params == pytest.approx(plain.params, rel=2e-3)


def test_every_kind_of_row_against_scipy():
    rng = np.random.default_rng(2)
    x, entry = rng.normal(size=300), rng.choice([0, 0.3], 300)
    times, cutoff = np.exp(0.5 * x) * rng.weibull(1.5, 300), rng.choice([3, np.inf], 300)
    kind = rng.integers(4, size=300)
    lower, upper = (
        np.choose(kind, [times, 0.7 * times, 0, 0.7 * times]),
        np.choose(kind, [times, 1.3 * times, 1.3 * times, np.inf]),
    )
    seen = (0.7 * times > entry) & (times < cutoff)
    data = bp.Lifetimes.interval(
        lower[seen], upper[seen], entry=entry[seen], cutoff=cutoff[seen], covariates={"x": x[seen]}
    )

    def loss(p):
        law = stats.weibull_min(p[2], scale=np.exp(p[0] + p[1] * x[seen]) / np.log(2) ** (1 / p[2]))
        return -plain_rows(law, data).sum()

    best, est = (
        optimize.minimize(loss, [0, 0.5, 1.5], method="Nelder-Mead", tol=1e-8),
        bp.estimate("Weibull", data, formula="x"),
    )
    assert [*est.params.values(), est.loglik] == pytest.approx([*best.x, -best.fun], rel=1e-5)


@pytest.mark.parametrize("formula", ["x", {"median": "x", "alpha": "x"}])
def test_spacings_recover_the_slope(formula):
    data = simulated(n=1500)
    mle, mps = (bp.estimate("Weibull", data, method, formula=formula) for method in ("mle", "mps"))
    assert all(abs(mps.params[name] - mle.params[name]) < 0.3 * mle.se[name] for name in mle.params)
    with pytest.raises(ValueError, match="does not extend"):
        bp.estimate("Weibull", data, "lse", formula=formula)


@pytest.mark.parametrize("seed", range(4))
def test_the_higher_of_two_peaks(seed):
    data = simulated("TR", 3000, seed, lam=0.95)
    est = bp.estimate("TR", data, formula="x")
    profile = [
        bp.estimate("TR", data, formula="x", fixed={"lam": lam}).loglik
        for lam in np.sin(np.linspace(-1.5, 1.57, 25))
    ]
    assert est.loglik >= max(profile) - 1e-6
    assert len(est.peaks) > 1


def test_fixed_coefficients_give_the_profile():
    est = bp.estimate("Weibull", DEVICE, formula=ARRHENIUS)
    for name, end in est.confint()["upper"].items():
        held = bp.estimate("Weibull", DEVICE, formula=ARRHENIUS, fixed={name: end})
        test = bp.likelihood_ratio_test(held, est)
        assert (test.df, test.pvalue) == (1, pytest.approx(0.05, abs=1e-4))


def test_likelihood_ratio_between_formulas():
    data = simulated()
    test = bp.likelihood_ratio_test("Weibull", "Weibull", data, formula=("x", "x + lot"))
    assert test.pvalue == pytest.approx(
        stats.chi2(2).sf(2 * (test.alternative.loglik - test.null.loglik))
    )
    drawn = bp.likelihood_ratio_test(test.null, test.alternative, bootstrap=99, random_seed=1)
    assert drawn.pvalue == pytest.approx(test.pvalue, abs=0.15)
    for pair in (("x + lot", "x"), ("x", "lot"), ("x", "I(x ** 2) + lot")):
        with pytest.raises(ValueError, match="not nested"):
            bp.likelihood_ratio_test("Weibull", "Weibull", data, formula=pair)


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_the_bootstrap_agrees_with_the_information(kind):
    est = bp.estimate("Weibull", simulated(), formula="x")
    assert est.bootstrap(120, kind, random_seed=1).table["se"].tolist() == pytest.approx(
        [*est.se.values()], rel=0.25
    )


@pytest.mark.parametrize(("family", "fits"), [("Weibull", True), ("LogNormal", False)])
def test_goodness_of_fit_of_the_residuals(family, fits):
    table = (
        bp.estimate(family, simulated(n=400), formula="x").goodness_of_fit(39, random_seed=1).table
    )
    assert (table.loc["ad", "pvalue"] > 0.05) == fits


def test_conditions_one_or_many_and_after_pickling():
    est = pickle.loads(pickle.dumps(bp.estimate("Weibull", simulated(), formula="scale(x) + lot")))
    table = est.at(pd.DataFrame({"x": [0, 1], "lot": ["a", "c"], "other": 1})).b_life(
        [1, 50], kind="wald"
    )
    assert table.loc[(1, "c", 50), "estimate"] == pytest.approx(est.at(x=1, lot="c").law.median())
    assert est.at(x=[0, 1], lot="a").law.median().shape == (2,)
    for question in (est.b_life, est.mean_life, lambda: est.law):
        with pytest.raises(ValueError, match=r"\.at\(x=\.\.\., lot="):
            question()
