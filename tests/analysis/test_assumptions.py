"""Conclusions that depend on testing an assumption. The right values are from R's survreg."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.analysis.model_selection import formulas_for
from baypr.analysis.result import record
from baypr.analysis.screening import screen
from studies.analysis_kinds import KINDS, arrhenius
from tests.histories.test_repairs import fleet
from tests.histories.test_spells import HOURS, PROFILE, loaded, spells

FILES = Path(__file__).parent / "files"
SHARES = (np.arange(40) + 0.5) / 40


def analyze(data, **options):
    data = FILES / f"{data}.csv" if isinstance(data, str) else data
    quick = {"sampler": "integration", "draws": 250, "random_seed": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return bp.analyze(data, **quick, **options)


def number_after(words, text):
    return float(re.search(rf"{words} (-?[\d,.]*\d)", text)[1].replace(",", ""))


def failed(result):
    return [name for name, check in result.checks.items() if not check["passed"]]


def test_an_estimates_checks_on_mylar():
    data = bp.read_lifetimes(FILES / "mylar.csv", quiet=True)
    checks = bp.estimate("LogNormal", data, "mps", formula="log(ratio)").checks({"ratio": 150})
    assert checks.loc["relationship", "pvalue"] == pytest.approx(stats.chi2(3).sf(12.51), rel=0.01)
    assert checks.index[~checks["passed"]].tolist() == ["relationship"]
    rest = bp.estimate("LogNormal", data.where("ratio < 300"), formula="log(ratio)")
    assert rest.checks({"ratio": 50})["passed"].tolist() == [True, True, True, False]


def test_curvature_and_unequal_shapes_in_a_continuous_stress():
    rng = np.random.default_rng(1)
    x, noise = rng.uniform(1, 5, 200), rng.normal(size=200)
    for logs, expected in (
        (x + noise, []),
        (x + x**2 / 3 + noise, ["relationship"]),
        (x + noise * x / 3, ["equal_shapes"]),
    ):
        data = bp.Lifetimes(np.exp(logs), covariates={"x": x})
        checks = bp.estimate("LogNormal", data, formula="x").checks().drop("distribution")
        assert checks.index[~checks["passed"]].tolist() == expected
    # With complete lognormal data the likelihood ratio comes from two least-squares fits.
    left = [np.polyfit(x, logs, degree, full=True)[1][0] for degree in (1, 2)]
    pvalue = stats.chi2(1).sf(200 * np.log(left[0] / left[1]))
    assert checks.loc["relationship", "pvalue"] == pytest.approx(pvalue, rel=1e-3)


def test_a_relationship_that_fails_comes_first_with_a_way_out():
    result = analyze("mylar", formula="log(ratio)", at={"ratio": 50}, families=["LogNormal"])
    line = result.conclusion.splitlines()[1]
    assert line.startswith("The relationship with ratio fails")
    assert number_after("life is then", line) == pytest.approx(11_700, rel=0.15)
    assert "no clear misfit" not in result.conclusion
    where = re.search(r"where='(.*?)'", line)[1]
    again = analyze("mylar", at={"ratio": 50}, where=where, families=["LogNormal"])
    assert failed(again) == ["within_data"]
    assert '<div class="failed"><p>The relationship' in result._repr_html_()


def test_relationships_that_fit_equally_are_averaged():
    result = analyze("insulating_fluid", at={"voltage": 20})
    assert result.headline["lower"] < 1942 < 8711 < result.headline["upper"]
    assert number_after("a power law gives", result.conclusion) == pytest.approx(8711, rel=0.2)
    assert number_after("the exponent", result.conclusion) == pytest.approx(-17.9, abs=0.5)
    assert "acceleration factor" in result.conclusion


def test_the_relationship_is_chosen_by_the_data():
    rng = np.random.default_rng(1)
    x = rng.uniform(1, 10, 400)
    for term, median in (("x", np.exp(x / 3)), ("log(x)", x**1.5)):
        data = bp.Lifetimes(median * rng.weibull(3, 400), covariates={"x": x})
        assert formulas_for(data, {"x": 0.5}, screen(data)) == [term]


def test_a_stress_that_was_varied_stays_and_far_extrapolation_is_told():
    result = analyze("tantalum", families=["Weibull"])
    assert "celsius" in record(result)["formula"]
    assert "far beyond the data" in result.conclusion.splitlines()[1]
    assert "at={'volts': 'VALUE', 'celsius': 'VALUE'}" in result.conclusion


def test_each_mode_for_the_units_in_the_field():
    found = record(analyze("appliance_b"))
    assert found["at"] == {"source": "Field"}
    expected = [1.781, 1647, 1.817, 3692]
    assert found["weibull"]["mle"][:4].tolist() == pytest.approx(expected, rel=1e-3)


def test_each_mode_has_its_own_slope():
    kind = KINDS["Two modes, each with its own slope"]
    data, options, truth = kind.draw(np.random.default_rng(1))
    result = analyze(data, formula="log(volts)", **options)
    exponents = {
        k: float(v) for v, k in re.findall(r"(-[\d.]+) \([^)]*\) for '(\w+)'", result.conclusion)
    }
    assert exponents == pytest.approx({"leak": -5, "wear": -1.5}, rel=0.25)
    assert result.headline["lower"] < truth < result.headline["upper"]
    assert "Fix 'wear' first" in result.conclusion
    assert re.search("acceleration factor .* for 'wear' and .* for 'leak'", result.conclusion)


def test_a_bathtub():
    result = analyze(Path(__file__).parents[1] / "data/files/circuit_packs.csv")
    assert number_after("falls while about", result.conclusion) == pytest.approx(1, abs=0.3)
    assert "populations" not in result.conclusion


def test_a_trend_that_the_family_forces_is_not_claimed():
    result = analyze(bp.datasets.load("fans"), family="TR", families=["TR"])
    assert "failure rate" not in result.conclusion


def test_shapes_that_differ_where_the_median_does_not():
    times = np.concatenate([stats.lognorm(sigma).ppf(SHARES) for sigma in (0.3, 1.2)])
    result = analyze(bp.Lifetimes(times, covariates={"lot": np.repeat(["a", "b"], 40)}))
    assert "equal_shapes" in failed(result)
    lives = record(result)["life_by_level"]["median"]
    assert lives.tolist() == pytest.approx(stats.lognorm([0.3, 1.2]).ppf(0.1), rel=0.25)


def test_the_stress_at_failure_is_not_taken_for_a_steady_one():
    volts = np.take(PROFILE["volts"], np.searchsorted(PROFILE["start"], HOURS) - 1)
    data = bp.Lifetimes(HOURS, covariates={"volts": volts})
    assert re.match(
        "This looks like a step-stress.*schedule=", analyze(data, families=["Weibull"]).conclusion
    )
    with pytest.warns(bp.BayprWarning, match="with_schedule"):
        bp.estimate("Weibull", data, formula="volts")
    result = analyze(HOURS, schedule=PROFILE, at={"volts": 2}, families=["Weibull"])
    assert result.headline["lower"] < 1176.85 * 0.10536 ** (1 / 2.678) < result.headline["upper"]
    assert record(result)["kind"] == "spells"
    assert "Life against volts" in result._repr_html_()


def test_spells_are_counted_by_unit():
    table = loaded()
    result = analyze(spells(table), forecast=0.3, families=["Weibull"])
    assert f"Of the {60 - table['failed'].sum()} units still running" in result.conclusion
    assert record(result)["formula"] == "load"
    assert "Life against load" in result._repr_html_()


def test_repairs_in_their_own_terms():
    result = analyze(bp.datasets.load("valve_seats"), forecast=365, mission=100)
    found, ages = (
        record(result),
        np.array(bp.datasets.load("valve_seats").time)[~result.fit.data.event],
    )
    rate = np.mean(1.39958 / 553.643 * (ages / 553.643) ** 0.39958)
    assert found["mean_time_between_failures"]["mle"] == pytest.approx(1 / rate, rel=1e-4)
    assert (found["kind"], found["headline"]) == ("recurrent", None)
    assert found["forecast"]["mle"].item() == pytest.approx(43.7, abs=0.05)
    assert "they deteriorate" in result.conclusion
    assert "B10" not in repr(result)
    assert "mean number of failures" in result._repr_html_()
    renewed = analyze(fleet(1, shape=1, repair="perfect"), families=["Weibull"])
    assert "no clear trend" in renewed.conclusion


def test_a_category_that_changes_the_slope():
    rng = np.random.default_rng(1)
    celsius, supplier = np.resize([85.0, 105, 125], 120), np.resize(["A", "B"], 120)
    scale = np.where(supplier == "A", arrhenius(celsius, 0.9), arrhenius(celsius, 0.3))
    data = bp.Lifetimes(
        scale * rng.weibull(3, 120), covariates={"celsius": celsius, "supplier": supplier}
    )
    there = {"at": {"celsius": 60, "supplier": "B"}, "families": ["Weibull"]}
    result = analyze(data, **there)
    assert number_after("at supplier = B is", result.conclusion) == pytest.approx(0.3, abs=0.08)
    assert failed(result) == ["within_data"]
    additive = analyze(data, formula="arrhenius(celsius) + supplier", **there)
    advice = re.search("formula='(.*?)'", additive.conclusion)[1]
    assert analyze(data, formula=advice, **there).headline == pytest.approx(
        result.headline, rel=0.1
    )


def test_the_advice_for_a_curve_mends_it():
    data, options, truth = KINDS["Curved, at four levels"].draw(np.random.default_rng(1))
    options["families"] = ["Weibull"]
    advice = re.search("formula='(.*?)'", analyze(data, formula="log(volts)", **options).conclusion)
    result = analyze(data, formula=advice[1], **options)
    assert (advice[1], failed(result)) == ("log(volts) + I(log(volts)**2)", [])
    assert result.headline["lower"] < truth < result.headline["upper"]


def test_units_that_never_fail_under_a_stress():
    rng, volts = np.random.default_rng(1), np.resize([10.0, 15, 20], 240)
    times = np.where(rng.random(240) < 0.6, np.inf, (20 / volts) ** 2 * rng.weibull(2.5, 240))
    data = bp.Lifetimes(times.clip(max=15), times < 15, covariates={"volts": volts})
    result = analyze(data, formula="log(volts)", at={"volts": 10})
    assert number_after("About", result.conclusion) == pytest.approx(40, abs=7)
    assert (
        result.headline["lower"] < 4 * stats.weibull_min(2.5).ppf(0.25) < result.headline["upper"]
    )


def test_failures_at_one_level_test_no_relationship():
    times = np.r_[stats.weibull_min(2).ppf(SHARES), [2.0] * 40]
    data = bp.Lifetimes(
        times, np.arange(80) < 40, covariates={"volts": np.repeat([30, 20, 10], [40, 20, 20])}
    )
    result = analyze(data, at={"volts": 10}, families=["Weibull"])
    assert "relationship" not in result.checks
    assert "failed only at volts = 30" in result.conclusion


def test_repairs_with_a_covariate():
    result = analyze(data := fleet(1, slope=0.6))
    assert record(result)["formula"] == "x"
    assert "Laplace" in repr(bp.trend_test(data))
    lives = [
        record(analyze(data, at={"x": x}))["mean_time_between_failures"]["median"] for x in (0, 1)
    ]
    assert np.log(lives[0] / lives[1]) == pytest.approx(0.6, abs=0.25)


def test_costs_give_the_age_at_which_to_replace():
    times = stats.weibull_min(2.5, scale=1000).ppf((np.arange(400) + 0.5) / 400)
    result = analyze(times, costs=(1, 5), families=["Weibull"])
    assert number_after("Replace at an age of", result.conclusion) == pytest.approx(
        493.05, rel=0.02
    )
    assert record(result)["replacement"]["run_to_failure"] == pytest.approx(0.0056353, rel=0.01)
    assert "The long-run cost" in result._repr_html_()
    young = analyze(stats.weibull_min(0.6).ppf(SHARES), costs=(1, 5), families=["Weibull"])
    assert "Do not replace" in young.conclusion
    with pytest.raises(ValueError, match="two positive numbers"):
        analyze(times, costs=(-1, 5))


def test_one_new_batch_is_told_apart_from_many_batches_together():
    # The batches' effects and the lives within each are both normal on the log scale.
    effects = 0.8 * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    within = 0.5 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    batch, volts, noise = (k.ravel() for k in np.meshgrid(np.arange(20), [5.0, 10, 20], within))
    covariates = {"volts": volts, "batch": [f"L{k}" for k in batch]}
    data = bp.Lifetimes(np.exp(9 + effects[batch] + noise) / volts, covariates=covariates)
    options = {"family": "LogNormal", "at": {"volts": 10}}
    with pytest.raises(ValueError, match="random effect") as refusal:
        analyze(data.where("batch in ['L0', 'L6', 'L12', 'L18']"), **options)
    formula = re.search(r"formula='(.*)'", str(refusal.value))[1]
    assert formula == "log(volts) + (1 | batch)"

    result = bp.analyze(
        data, **options, formula=formula, draws=500, random_seed=1, progressbar=False
    )
    assert "At volts = 10, in one new batch, 10% of units fail" in result.conclusion
    assert "The data cannot test" not in result.conclusion
    z, median = stats.norm.ppf(0.1), np.exp(9) / 10
    one, many = (median * np.exp(z * k) for k in (within.std(), (effects[batch] + noise).std()))
    assert number_after("units fail by", result.conclusion) == pytest.approx(one, rel=0.1)
    assert number_after("fail by about", result.conclusion) == pytest.approx(many, rel=0.15)
    assert "volts = 10, one new batch" in str(result.fit.at(volts=10).b_life(10))


def test_heavy_tails_do_not_make_a_column_of_noise_change_the_shape():
    weak = bp.mixture(weak=bp.Weibull, rest=bp.Weibull).freeze(
        weak_alpha=1.5, weak_median=1, rest_alpha=6, rest_median=30, weak_weight=0.15
    )
    rng, lots = np.random.default_rng(1), {"lot": np.tile([*"abc"], 20)}
    samples = (bp.Lifetimes(weak.rvs(60, rng), covariates=lots) for _ in range(30))
    assert sum(bool(screen(data).of_shape) for data in samples) <= 3
