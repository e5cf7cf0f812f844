"""Conclusions on the textbook data, whose right values are Meeker and Escobar's or recomputed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.analysis.result import record
from baypr.analysis.screening import screen
from baypr.analysis.words import figure, share
from baypr.frequentist.hypotheses.chi_square import chi_square_test
from baypr.frequentist.result import optimum_of
from studies import analysis as study


def analyze(data, **options):
    data = bp.datasets.load(data) if isinstance(data, str) else data
    result = bp.analyze(data, sampler="integration", draws=250, random_seed=1, **options)
    assert len(result.warnings) <= 3
    assert not re.search(r"\de[-+]\d", repr(result))
    assert re.search("misfit|fits poorly|test the fit|cannot be tested", result.conclusion)
    return result


def test_units_that_never_fail():
    result = analyze("lfp1370")
    assert result.headline is None
    assert re.match(
        r"Only about 0\.[67]\d?% of units ever fail.*rest never do.*nearly all failures are early",
        result.conclusion,
    )


def test_modes_by_name_and_which_to_fix():
    data = bp.datasets.load("device_g")
    names = pd.Series(data.cause).replace({"surge": "<b>power surge", "wear": "$wear$"})
    result = analyze(bp.Lifetimes(data, cause=names))
    for words in (
        "'<b>power surge' (15 failures) is an early",
        "'$wear$' (7 failures) is wear-out",
        "Fix '<b>power surge' first",
    ):
        assert words in result.conclusion
    shapes = record(result)["weibull"]["mle"].xs("shape (β)", level="parameter")
    assert shapes.tolist() == pytest.approx([0.670993, 4.33728, 0.926789], rel=1e-4)
    assert "<b>" not in result._repr_html_()


def test_two_populations_without_a_mode_column():
    data = bp.datasets.load("armature_bars")
    assert "two populations" in analyze(bp.Lifetimes(data.time, data.event)).conclusion


def test_six_failures_do_not_fix_the_shape():
    result = analyze("bearing_cage")
    assert result.headline["lower"] < 2860
    assert result.headline["upper"] > 22144
    assert "6 failures cannot fix the distribution's shape" in result.conclusion


def test_a_threshold_is_noted():
    result = analyze("alloy_t7987")
    threshold = record(result)["threshold"]
    assert threshold["lower"] < 92.99 < threshold["upper"]
    assert "failure-free period" in result.conclusion


def test_a_warranty_chart_gets_its_forecast():
    result = analyze(
        Path(__file__).parents[1] / "data/files/nevada_chart.csv", families=["Weibull"]
    )
    assert "returns (95% interval" in result.conclusion
    assert record(result)["forecast_by_lot"]["mle"].sum() == pytest.approx(28.5923, abs=1e-3)


def test_no_failures_give_the_success_run_bound():
    result = analyze(bp.Lifetimes([1000], False, [30]), families=["Weibull"], level=0.9)
    assert result.headline is None
    assert f"at least {100 * 0.1 ** (1 / 30):.1f}%" in result.conclusion


@pytest.mark.parametrize(("shape", "words"), [(0.6, "falls"), (1, "is about steady"), (2, "rises")])
def test_the_failure_rate(shape, words):
    times = bp.Weibull.freeze(shape, 100).ppf((np.arange(80) + 0.5) / 80)
    assert (
        f"The failure rate {words} with" in analyze(times, families=["Weibull", "Gamma"]).conclusion
    )


def test_a_misfit_is_told_for_any_family():
    times = np.r_[np.linspace(10, 12, 30), np.linspace(100, 120, 30)]
    assert "ETGR fits poorly" in analyze(times, family="ETGR", families=["ETGR"]).conclusion


@pytest.mark.parametrize(
    ("name", "is_kelvin"),
    [("kelvin", 1), ("Temp (K)", 1), ("tempK", 1), ("oven_temp_k", 1), ("k", 0), ("cost_k", 0)],
)
def test_temperatures_in_kelvin_are_known_by_name(name, is_kelvin):
    kelvin = np.repeat([353.0, 378.0, 403.0], 15)
    times = np.exp(7000 / kelvin - 12) * np.random.default_rng(1).weibull(2, 45)
    formula = screen(bp.Lifetimes(times, covariates={name: kelvin})).formula
    assert name in formula
    assert ("273.15" in formula) == is_kelvin


def test_columns_of_noise_and_row_numbers_are_not_named():
    rngs = [np.random.default_rng(i) for i in range(40)]
    assert sum(study.names_noise(study.LAWS["Weibull 1.5, 15 complete"], rng) for rng in rngs) <= 2
    times = np.sort(rngs[0].weibull(2, 30))
    table = {"unit": np.arange(30), "Fast lot?": np.where(np.arange(30) < 15, "yes", "no")}
    assert screen(bp.Lifetimes(times, covariates=table)).formula == "`Fast lot?`"


@pytest.mark.parametrize("kind", ["windows", "entry", "cutoff"])
def test_the_counted_test_keeps_its_size_under_any_censoring(kind):
    pvalues = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        times, other = rng.weibull(1.5, 400), rng.uniform(0.2, 1.5, 400)
        data = {
            "windows": lambda t, x: bp.Lifetimes.interval(
                np.floor(t * 5) / 5, np.floor(t * 5) / 5 + 0.2
            ),
            "entry": lambda t, x: bp.Lifetimes(t[t > x], entry=x[t > x]),
            "cutoff": lambda t, x: bp.Lifetimes(t[t < x + 1], cutoff=x[t < x + 1] + 1),
        }[kind](times, other)
        pvalues.append(chi_square_test(optimum_of(bp.estimate("Weibull", data)).law, data, 2))
    assert np.sum(np.array(pvalues) < 0.05) <= 4
    assert chi_square_test(optimum_of(bp.estimate("IR", data)).law, data, 1) < 0.001


@given(st.floats(1e-6, 9e11))
def test_a_figure_is_within_its_three_digits(value):
    assert float(figure(value).replace(",", "")) == pytest.approx(value, rel=0.005)


def test_a_share_never_rounds_to_all():
    assert [*map(share, (0.0067, 0.5, 0.926, 0.99951))] == ["0.67%", "50%", "92.6%", "99.951%"]


def test_groups_whose_shapes_differ_keep_their_own():
    q = (np.arange(60) + 0.5) / 60
    laws = {"A": bp.Weibull.freeze(0.7, 3000), "B": bp.Weibull.freeze(4, 700)}
    data = bp.Lifetimes(
        np.concatenate([law.ppf(q) for law in laws.values()]),
        covariates={"supplier": np.repeat([*laws], 60)},
    )
    result = analyze(data)
    assert record(result)["formula"] == "median ~ supplier; alpha ~ supplier"
    assert record(result)["life_by_level"]["median"].tolist() == pytest.approx(
        [law.ppf(0.1) for law in laws.values()], rel=0.2
    )


def test_an_outcome_is_not_an_explanation_and_an_empty_cell_hides_nothing():
    times = np.random.default_rng(1).weibull(3, 80) * np.tile([1, 2.5], 40)
    table = {
        "cost": np.where(times < 2.5, np.linspace(5, 9, 80) ** 2 % 7 + 1, 0),
        "supplier": [None, *"BA" * 39, "B"],
    }
    result = analyze(
        bp.Lifetimes(times.clip(max=2.5), times < 2.5, covariates=table), families=["Weibull"]
    )
    assert result.headline is not None
    assert any("supplier seems to explain" in each for each in result.warnings)


def test_the_power_transformers_are_one_gompertz_population():
    data = bp.datasets.load("power_transformers")
    text = str(bp.analyze(data, draws=250, random_seed=1, progressbar=False))
    assert "under Gompertz" in text
    assert "populations" not in text
