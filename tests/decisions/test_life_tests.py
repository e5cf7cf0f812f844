"""Demonstration tests and test plans, against closed forms and one analysis at a time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import baypr as bp
from baypr.decisions import planned_tests
from tests.decisions.conftest import W, parameters, posterior

PRODUCT = W.freeze(2, 1000)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr("baypr.simulation.workers._WORTH_WORKERS", float("inf"))


def plan(source, n, scheme=None, **options):
    return bp.plan_test(source, n, scheme, **{"random_seed": 1, "progressbar": False, **options})


def test_the_textbook_demonstrations():
    assert bp.demonstration(PRODUCT, 0.9, 100).units == 22
    assert bp.demonstration(PRODUCT, 0.9, 100, failures=1).units == 38
    assert bp.demonstration(PRODUCT, 0.9, 100, test_time=200).units == 6
    assert bp.demonstration(PRODUCT, 0.5, 100, level=0.75).units == 2
    assert bp.demonstration(PRODUCT, 0.999999, 0.1).units == 2_302_584


@settings(max_examples=25)
@given(st.floats(0.5, 0.999), st.floats(0.5, 0.99), st.floats(0.4, 3), st.integers(0, 5))
def test_a_lognormal_demonstration(reliability, level, times, failures):
    law, options = bp.Law("LogNormal", 5, 0.7), {"test_time": 30 * times, "failures": failures}
    result = bp.demonstration(law, reliability, 30, level, **options)
    chance = stats.norm.cdf(stats.norm.isf(reliability) + np.log(times) / 0.7)
    risk = stats.binom.cdf(failures, [result.units - 1, result.units], chance)
    assert risk[0] + 1e-9 > 1 - level > risk[1] - 1e-9
    own = stats.lognorm(0.7, scale=np.exp(5)).cdf(30 * times)
    expected = [risk[1], stats.binom.cdf(failures, result.units, own)]
    assert [result.consumer_risk, result.p_pass] == pytest.approx(expected)


def test_the_risk_is_averaged_over_the_shape(shocks):
    shape, scale = parameters(shocks)
    result = bp.demonstration(shocks, 0.99, 5000, test_time=10_000)
    risks = (0.99 ** (2**shape * np.arange(1000))).mean(axis=0)
    assert result.units == np.argmax(risks <= 0.1)
    assert result.p_pass == pytest.approx(np.exp(-result.units * (1e4 / scale) ** shape).mean())
    assert result.p_meets == np.mean(np.exp(-((5000 / scale) ** shape)) >= 0.99)
    assert f"only {result.p_pass:.1%}" in result.warnings[0]


def test_demonstrations_of_composites_and_systems():
    assert bp.demonstration(bp.series(PRODUCT, PRODUCT), 0.9, 100, test_time=200).units == 6
    cured = bp.cured(W).freeze(alpha=1, beta=100, cure=0.95)
    with pytest.warns(bp.BayprWarning, match="never fail"):
        result = bp.demonstration(cured, 0.9, 50, test_time=100)
    assert result.units == np.ceil(np.log(0.1) / np.log(0.9) * cured.logsf(50) / cured.logsf(100))
    with pytest.raises(ValueError, match="longer test_time"):
        bp.demonstration(bp.shifted(W).freeze(2, 1, 50), 0.9, 100, test_time=50)


@pytest.mark.parametrize(
    "wrong",
    [
        {"reliability": 90},
        {"reliability": 1},
        {"mission": 0},
        {"level": 90},
        {"test_time": -1},
        {"failures": -1},
        {"failures": 0.5},
    ],
)
def test_nonsense_demonstrations(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must"):
        bp.demonstration(PRODUCT, **{"reliability": 0.9, "mission": 100, **wrong})


def test_exponential_plans_have_closed_forms():
    schemes = [bp.TypeI(1), bp.TypeII(4), bp.Progressive([6, 0, 0, 0])]
    table = plan(bp.Law("Exponential", 0.1), 10, schemes, replicates=4000).table
    assert table["failures"].tolist() == pytest.approx([-10 * np.expm1(-0.1), 4, 4], abs=0.05)
    durations = [1, (10 / np.array([10, 9, 8, 7])).sum(), (10 / np.array([10, 3, 2, 1])).sum()]
    assert table["duration"].tolist() == pytest.approx(durations, rel=0.03)
    assert table["p_no_estimate"].tolist() == pytest.approx([np.exp(-1), 0, 0], abs=0.025)
    # With r failures, the ends are where r (x - 1 - log x) is half the chi-square's quantile.
    x = -special.lambertw(-np.exp(-1 - stats.chi2(1).ppf(0.95) / 8), [0, -1]).real
    assert table["ratio"][1:].tolist() == pytest.approx([x[1] / x[0]] * 2, rel=1e-3)
    assert table["ratio_90"][0] == np.inf


@pytest.fixture
def drawn(monkeypatch):
    kept, draw = [], planned_tests._draw
    monkeypatch.setattr(planned_tests, "_draw", lambda *task: kept.append(draw(*task)) or kept[-1])
    return kept


def ratio(table):
    return (table["upper"] / table["lower"]).item()


@pytest.mark.parametrize(
    ("family", "values", "scheme", "replicates"),
    [
        (W, (2, 1000), bp.TypeI(400), 20),
        (bp.LogNormal, (1, 1), bp.Progressive([2] * 5 + [0] * 5), 6),
        (bp.TR, (1, 0.5), None, 4),
        (bp.Gamma, (2, 1), bp.TypeII(4), 4),
        (bp.EIR, (1, 2), bp.TypeII(6), 4),
        (bp.competing(a=W, b=W), (1, 20, 4, 15), None, 2),
    ],
)
def test_each_ratio_is_what_the_analysis_would_give(drawn, family, values, scheme, replicates):
    found = plan(family.freeze(*values), 20, scheme, replicates=replicates).tests["ratio"]
    for i in np.flatnonzero(found < 1e6):
        expected = ratio(bp.estimate(family, drawn[0][0].lifetimes(i)).b_life(10))
        assert np.log(found[i]) == pytest.approx(np.log(expected), rel=3e-3)
    assert np.mean(found < 1e6) > 0.5


def test_an_accelerated_test(drawn, device):
    stresses, use = np.array([40, 60, 80]), {"celsius": 25}
    options = {"conditions": {"celsius": stresses}, "use": use, "replicates": 4}
    result = plan(device, [[30, 20, 10], [0, 15, 15]], bp.TypeI(5000), **options)
    assert result.table["n"].tolist() == [60, 30]
    for (samples, row), (_, tests) in zip(drawn, result.tests.groupby("plan"), strict=True):
        for i, found in enumerate(tests["ratio"]):
            data = samples.lifetimes(i)
            data = bp.Lifetimes(data.time, data.event, covariates={"celsius": stresses[row]})
            estimate = bp.estimate(W, data, formula="arrhenius(celsius)")
            assert found == pytest.approx(ratio(estimate.at(use).b_life(10)), rel=5e-3)
    expected = (1 - device.at(celsius=stresses).reliability(5000).table["mean"]) @ [30, 20, 10]
    assert result.table["failures"][0] == pytest.approx(expected, abs=6)


def test_each_test_has_its_own_draw_of_the_truth(comparison):
    tests = plan(posterior(2, [1, 1e6]), 20, bp.TypeI(10), replicates=100).tests
    assert np.mean(tests["failures"] == 20) == np.mean(tests["ratio"].isna()) == 0.5
    failed = 1 - comparison.reliability(20_000).table["mean"].item()
    table = plan(comparison, 40, bp.TypeI(20_000), replicates=500).table
    assert table["failures"].item() == pytest.approx(40 * failed, rel=0.06)


def test_a_seed_gives_a_plan_the_same_row_in_any_company_and_executor():
    alone = plan(PRODUCT, 20, bp.TypeII(8), replicates=300)
    with ThreadPoolExecutor(2) as executor:
        both = plan(PRODUCT, [10, 20], bp.TypeII(8), replicates=300, executor=executor)
    pd.testing.assert_series_equal(alone.table.loc[0], both.table.loc[1], check_names=False)
    held = plan(PRODUCT, 20, bp.TypeII(8), replicates=20, fixed={"alpha": 2}).tests["ratio"]
    assert held.max() < alone.table["ratio"].item()


def test_nonsense_plans(device, seats):
    hot = {"conditions": {"celsius": [60, 80]}, "use": {"celsius": 25}}
    stepped = device.under({"start": [0, 500], "celsius": [40, 80]})
    for arguments, options, message in [
        ((PRODUCT, 0), {}, "n must be"),
        ((PRODUCT, 5, bp.TypeII(6)), {}, "cannot stop at 6"),
        ((PRODUCT, 5, 1000), {}, "scheme takes"),
        ((PRODUCT, 5), {"b_life": 100}, "b_life is a percentage"),
        ((PRODUCT, 5), {"fixed": {"alpha": 2, "beta": 1}}, "nothing to estimate"),
        ((PRODUCT, 5), hot, "no covariates"),
        ((bp.cured(W).freeze(2, 1, 0.5), 5), {}, "needs an end"),
        ((seats, 5), {}, "minimal repair"),
        ((stepped, 5), {}, "steady stresses"),
        ((device, 5), {}, "conditions= and use="),
        ((device, 5), {"use": hot["use"]}, "Give both"),
        ((device, [5, 5, 5]), hot, "each of the 2 conditions"),
        ((device, [5, 0]), hot, "could not be analysed"),
    ]:
        with pytest.raises(ValueError, match=message):
            plan(*arguments, **options)
