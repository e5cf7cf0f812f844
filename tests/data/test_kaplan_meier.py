"""Against R's survival package, whose values tests/reference/survfit.R wrote."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import baypr as bp

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "survfit.json").read_text())
TRANSFORMERS = bp.datasets.load("power_transformers")
ENTRY = TRANSFORMERS.entry


def load(name):
    if name == "power_transformers":
        return TRANSFORMERS
    table = pd.read_csv(REFERENCE / f"{name}.csv")
    return bp.Lifetimes(table.pop("time"), table.pop("event"), covariates=table)


@pytest.mark.parametrize("r", R["curves"], ids=lambda r: f"{r['data']}-{r['by']}-{r['kind']}")
def test_curves_match_survfit(r):
    options = {"kind": r["kind"], "level": r["level"][0], "start": r["start"][0]}
    curve = bp.kaplan_meier(load(r["data"]), r["by"] or None, **options)
    assert [len(curve)] == r["rows"]
    for name in ("time", "survival", "lower", "upper", "se", "at_risk", "failures"):
        expected = np.array(r[name], float)
        np.testing.assert_allclose(curve[name].iloc[r["kept"]], expected, 1e-9, err_msg=name)


@pytest.mark.parametrize("r", R["tests"], ids=lambda r: f"{r['by']}-{r['strata']}-{r['rho']}")
def test_the_log_rank_test_matches_survdiff(r):
    by, strata = r["by"].split(" + "), r["strata"] or None
    test = bp.logrank_test(load(r["data"]), by, strata=strata, rho=r["rho"][0])
    np.testing.assert_allclose([test.statistic, test.pvalue], r["statistic"] + r["pvalue"], 1e-9)
    for name in ("observed", "expected"):
        np.testing.assert_allclose(test.table[name], r[name], 1e-9)


def test_with_delayed_entry_it_is_the_score_test_of_coxs_model():
    some = bp.Lifetimes(TRANSFORMERS.time[::10], TRANSFORMERS.event[::10], entry=ENTRY[::10])
    assert bp.logrank_test(some, some.entry > 20).statistic == pytest.approx(R["delayed_entry"])


def test_windows_give_turnbulls_estimate():
    r = R["windows"]
    data = bp.Lifetimes.interval(r["lower"], [end or np.inf for end in r["upper"]])
    curve = bp.kaplan_meier(data)
    # R draws each step in the middle of its window.
    expected = np.take(r["survival"], curve["time"].astype(int) - 1)

    def chances(survival):
        ends = np.searchsorted(curve["time"], [data.lower, data.upper], side="right")
        return -np.diff(np.r_[1, survival][ends], axis=0)[0]

    # R stops its iteration short of the maximum, at which no age can gain by taking more mass.
    assert 0 < np.log(chances(curve["survival"]) / chances(expected)).sum() < 1e-3
    ages = np.arange(0.5, 20)[:, None]
    gains = ((data.lower < ages) & (ages < data.upper)) / chances(curve["survival"])
    assert gains.mean(axis=1).max() == pytest.approx(1, abs=1e-7)
    assert (curve["after"] < curve["time"]).all()


def test_shared_inspections_have_the_binomial_standard_error():
    data = bp.Lifetimes.interval([0, 1, 2, 3], [1, 2, 3, np.inf], count=[5, 16, 9, 70])
    curve, survival = bp.kaplan_meier(data), np.array([0.95, 0.79, 0.7])
    np.testing.assert_allclose(curve["survival"], survival)
    np.testing.assert_allclose(curve["se"], np.sqrt(survival * (1 - survival) / 100))


@given(st.integers(0, 1000), st.sampled_from([1e-6, 1.0, 3600.0]))
def test_counts_ties_and_units_agree_with_scipy(seed, unit):
    rng = np.random.default_rng(seed)
    time, count = rng.integers(1, 9, 24), rng.integers(1, 4, 24)
    failed, group = (rng.random(24) < 0.6) | (np.arange(24) < 2), np.arange(24) % 2

    def expanded(rows):
        own = (each[rows].repeat(count[rows]) for each in (time, ~failed))
        return stats.CensoredData.right_censored(*own)

    data = bp.Lifetimes(time * unit, failed, count)
    for label, curve in bp.kaplan_meier(data, group).groupby("group"):
        expected = stats.ecdf(expanded(group == label)).sf.evaluate(curve["time"] / unit + 0.1)
        np.testing.assert_allclose(curve["survival"], expected, atol=1e-12)
    # SciPy's statistic is the root of chi-square's.
    expected = stats.logrank(expanded(group == 0), expanded(group == 1))
    assert bp.logrank_test(data, group).pvalue == pytest.approx(expected.pvalue)


def test_a_group_with_no_failures_keeps_a_row():
    curve = bp.kaplan_meier(bp.Lifetimes([1, 2, 3, 4], [1, 0, 0, 0]), ["a", "a", "b", "b"])
    assert curve[["group", "time", "survival"]].to_numpy().tolist() == [["a", 1, 0.5], ["b", 4, 1]]
    assert np.isnan(curve["lower"][1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bp.Lifetimes([5, 6, 7], entry=2), "no unit was watched before age 2"),
        (bp.Lifetimes([1, 6, 7], entry=[0, 2, 2]), "every unit at risk at age 1 failed"),
        (bp.Lifetimes([1, 6, 7], [0, 1, 1], entry=[0, 2, 2]), "between ages 1 and 2"),
        (bp.Lifetimes([1, 6, 7], cutoff=9), "no failure after age 9"),
    ],
)
def test_truncation_that_changes_the_curves_meaning_is_named(data, message):
    with pytest.warns(bp.BayprWarning, match=message):
        bp.kaplan_meier(data)


@pytest.mark.parametrize(
    ("data", "by", "message"),
    [
        (load("lung"), "sexx", "sex"),
        (bp.Lifetimes([1, 2, 3]), "lot", "names no covariate"),
        (bp.Lifetimes([1, 2, 3]), [1, 1, 1], "two or more groups"),
        (bp.Lifetimes([1, 2, 3], False), [1, 1, 2], "nothing to compare"),
        (bp.Lifetimes([1, 2, 3], cutoff=5), [1, 1, 2], "right truncation"),
        (bp.Lifetimes.interval([0, 1, 2], [2, 3, 4]), [1, 1, 2], "order of the failures"),
    ],
)
def test_what_the_log_rank_test_cannot_do_is_refused(data, by, message):
    with pytest.raises(ValueError, match=message):
        bp.logrank_test(data, by)


@pytest.mark.parametrize("event", [[1, 0, 1, 0, 1, 1], pd.Series([True, False] * 3, name="event")])
def test_an_event_indicator_in_the_next_arguments_place_is_not_taken_silently(event):
    times = [2.0, 3, 5, 8, 9, 11]
    for function in (bp.kaplan_meier, bp.logrank_test):
        with pytest.warns(bp.BayprWarning) as caught:
            function(times, event)
        assert any("bp.Lifetimes(time, event)" in str(each.message) for each in caught)
    for function in (bp.estimate, bp.estimate_all, bp.fit):
        with pytest.raises(ValueError, match=r"bp.Lifetimes\(time, event\)"):
            function("Weibull", times, event)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert bp.kaplan_meier(bp.Lifetimes(times), event).iloc[:, 0].nunique() == 2
