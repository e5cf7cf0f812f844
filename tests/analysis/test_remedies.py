"""Which answer leads when a check fails. The lives are simulated, so the truth is known."""

import re

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.analysis.result import record
from studies.analysis import ALL, followed
from tests.histories.test_repairs import fleet

from .test_assumptions import analyze, failed, number_after

SHARES = (np.arange(20) + 0.5) / 20
B10 = stats.weibull_min(3).ppf(0.1)


def at_levels(scales, shapes=3.0):
    """Weibull quantiles, with no scatter to obscure the pattern, at each level of volts."""
    lives = stats.weibull_min(np.reshape(shapes, (-1, 1)), scale=np.c_[[*scales.values()]])
    covariates = {"volts": np.repeat([*scales], len(SHARES)).astype(float)}
    return bp.Lifetimes(lives.ppf(SHARES).ravel(), covariates=covariates)


def bent(volts):
    logs = np.log(volts / 17)
    return np.exp(-3 * logs + 2.5 * logs**2)


def holds(result, truth):
    return result.headline["lower"] < truth < result.headline["upper"]


def commands(result):
    return re.findall(r"(?:formula|where)='.*?'", result.conclusion)


def test_a_bend_that_passes_leads():
    result = analyze(at_levels({v: bent(v) for v in (10, 14, 20, 28)}), at={"volts": 8})
    assert holds(result, B10 * bent(8))
    assert (failed(result), commands(result)) == (["within_data"], [])
    first, second, *_ = result.conclusion.splitlines()
    assert first.startswith("At volts = 8, 10% of units fail by")
    assert "The figures are from the model with a bend in volts." in second
    (remedy,) = record(result)["remedies"]
    assert (remedy["used"], remedy["headline"]) == (True, result.headline)
    assert result.fit.formula == remedy["formula"] == "log(volts) + I(log(volts)**2)"


def test_a_bend_through_three_levels_is_used_only_among_them():
    data = at_levels({v: bent(v) for v in (10, 17, 28)})
    inside, outside = (analyze(data, at={"volts": volts}) for volts in (12, 7))
    assert holds(inside, B10 * bent(12))
    assert "cannot be tested" in inside.conclusion
    assert outside.conclusion.startswith("No model that was tried passes its checks.")
    assert outside.headline is record(outside)["mean_life"] is None
    assert "Life (95% interval)" not in repr(outside)


def test_two_levels_are_never_said_to_agree():
    data = at_levels({10: 1, 17: 0.2, 28: 0.003})
    for options in ({}, {"formula": "log(volts)"}):
        result = analyze(data, at={"volts": 7}, **options)
        assert "relationship" in failed(result)
        assert "passes" not in result.conclusion.replace("tried passes", "")
        assert (commands(result), result.remedies) == ([], [])


def arrhenius_but_for_the_top(at):
    scales = {c: np.exp(8000 / (c + 273.15) - 20) for c in (60, 80, 100, 120)}
    data = at_levels(scales | {120: scales[120] * 0.5})
    data.covariates.columns = ["celsius"]
    return analyze(data, at={"celsius": at}, mission=100), B10 * np.exp(8000 / (at + 273.15) - 20)


def test_remedies_that_disagree_give_no_single_figure():
    result, truth = arrhenius_but_for_the_top(20)
    assert result.headline is None
    assert result.conclusion.startswith("At celsius = 20, the data give no single B10 life")
    bend, rest = sorted(result.remedies, key=lambda each: bool(each["where"]))
    assert rest["where"] == "celsius < 120"
    assert rest["headline"]["median"] == pytest.approx(truth, rel=0.15)
    assert bend["headline"]["median"] < rest["headline"]["lower"]
    assert repr(result).count("Reliability (95% interval), with") == 2
    assert "that was rejected" in result._repr_html_()


def test_remedies_that_agree_keep_every_unit():
    result, truth = arrhenius_but_for_the_top(60)
    assert holds(result, truth)
    assert [each["used"] for each in result.remedies] == [True, False]
    assert result.fit.data.n == 80


def test_a_users_formula_is_kept_and_gets_one_command():
    data = at_levels({v: bent(v) for v in (10, 14, 20, 28)}, shapes=[1.2, 2, 3.3, 5.5])
    options = {"formula": "log(volts)", "at": {"volts": 10}}
    first = analyze(data, **options)
    assert record(first)["formula"] == "log(volts)"
    assert "fails a check" in first.conclusion.splitlines()[0]
    assert len(commands(first)) == 1
    last, steps = followed(data, options, 1)
    assert (steps, failed(last)) == (1, [])
    assert holds(last, stats.weibull_min(1.2, scale=bent(10)).ppf(0.1))
    assert number_after("life is then", first.conclusion) == pytest.approx(
        last.headline["median"], rel=0.005
    )


def test_a_shape_for_each_level_where_few_units_fail():
    coast, inland = stats.weibull_min(3, scale=3500), stats.weibull_min(0.8, scale=600_000)
    lives = np.r_[coast.ppf((np.arange(50) + 0.5) / 50), inland.ppf((np.arange(900) + 0.5) / 900)]
    sites = {"site": np.repeat(["coast", "inland"], [50, 900])}
    data = bp.Lifetimes(lives.clip(max=2000), lives < 2000, covariates=sites)
    result = analyze(data, at={"site": "coast"})
    assert "with a shape that changes with site" in result.conclusion
    assert result.headline["median"] == pytest.approx(coast.ppf(0.1), rel=0.1)


def test_the_rivals_of_a_log_linear_relationship_are_in_the_interval():
    # R's survreg gives 11,700 by a power law without the top level.
    result = analyze("mylar", at={"ratio": 50})
    assert number_after("without ratio = 361.4 gives", result.conclusion) == pytest.approx(
        11_700, rel=0.2
    )
    assert holds(result, 11_700)
    assert "without ratio = 361.4" in result.conclusion.splitlines()[1]


def test_when_no_family_fits_the_kaplan_meier_life_is_given():
    times = np.concatenate([np.linspace(k, 1.05 * k, 60) for k in (1, 10, 100, 1000)])
    result = analyze(times)
    assert result.conclusion.startswith("No model that was tried passes its checks.")
    assert number_after("no family, gives", result.conclusion) == pytest.approx(
        np.quantile(times, 0.1, method="inverted_cdf"), rel=0.005
    )


def test_advice_to_try_every_family_has_been_tried():
    times = stats.lognorm(1.2).ppf((np.arange(100) + 0.5) / 100)
    result = analyze(times, families=["Rayleigh"])
    assert "leave out families=" in result.conclusion
    assert number_after("life is then", result.conclusion) == pytest.approx(0.215, rel=0.15)


def test_another_process_replaces_a_power_law_that_fails():
    # The rate rises and then falls: it is the hazard of a log-logistic with shape 5.
    means = (np.arange(160) + 0.5) / 160 * np.log1p(3.0**5)
    ages, ids = np.r_[np.expm1(means) ** 0.2, [3] * 29], np.arange(189) % 29
    result = analyze(bp.Lifetimes.recurrent(ages, np.arange(189) < 160, id=ids))
    assert "The power-law process fits poorly" in result.conclusion
    assert "log-logistic process" in result.remedies[0]["change"]
    between = record(result)["mean_time_between_failures"]["median"]
    assert between == pytest.approx((1 + 3**5) / (5 * 3**4), rel=0.1)


def test_a_log_linear_rate_is_recognised():
    table, _, truth = ALL["Repairs at a log-linear rate"].draw(np.random.default_rng(2))
    found = record(analyze(table))
    between = found["mean_time_between_failures"]
    assert between["lower"] < truth < between["upper"]
    assert "log-linear" in found["conclusion"]


def test_repairs_whose_shape_follows_a_formula():
    result = analyze(fleet(1, slope=0.6), formula="median ~ x; alpha ~ x")
    assert record(result)["shape"] is None
    assert "they deteriorate" in result.conclusion
