"""Every nonparametric estimate follows one rule for ties, and allows a failure at time zero."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.data import empirical
from baypr.data.batch import Batch
from baypr.messages import collected
from baypr.plots.empirical import EmpiricalCdf

from .test_kaplan_meier import REFERENCE

TENTHS = st.integers(1, 8)
ROW = st.tuples(TENTHS, st.booleans(), st.integers(0, 8), st.sampled_from([-1, 0, 1]))


def test_a_failure_comes_before_a_censoring_that_differs_only_by_rounding():
    data = bp.Lifetimes([0.1 + 0.2, 0.3, 0.5, 0.6], [1, 0, 1, 0])
    assert bp.kaplan_meier(data)["survival"][0] == 1 - EmpiricalCdf.of(data).cdf[0] == 0.75


@given(st.lists(ROW, min_size=2, max_size=12), st.booleans())
def test_the_table_the_plots_and_the_estimators_have_one_curve(rows, enter_late):
    tenths, failed, entry, error = np.array(rows).T
    failed[0], entry = 1, np.minimum(entry, tenths) * enter_late
    data = bp.Lifetimes(tenths / 10 * (1 + 1e-15 * error), failed, entry=entry / 10 * (1 - 2e-15))
    ages = np.unique(tenths[failed == 1])[:, None]
    fails = (tenths == ages) & (failed == 1)
    at_risk = ((entry < ages) & (ages <= tenths)) | fails
    expected = np.cumprod(1 - fails.sum(axis=1) / at_risk.sum(axis=1))
    np.testing.assert_allclose(bp.kaplan_meier(data)["survival"], expected, atol=1e-12)
    np.testing.assert_allclose(1 - EmpiricalCdf.of(data).cdf, expected, atol=1e-12)
    batch = Batch.of(data)
    last = np.searchsorted(np.exp(batch.exact.at[0] + batch.centre), ages[:, 0] / 10 + 0.01) - 1
    np.testing.assert_allclose(1 - empirical.kaplan_meier(batch)[0, last], expected, atol=1e-12)


def test_turnbulls_estimate_and_the_mean_cumulative_function_follow_the_rule():
    def windows(end):
        return bp.Lifetimes.interval([0, 0.3, 0.3, 0.6], [end, 0.6, np.inf, np.inf])

    def repairs(age):
        return bp.Lifetimes.recurrent([age, 0.5, 0.3], [1, 0, 0], id=[1, 1, 2])

    for estimate, data in ((bp.kaplan_meier, windows), (bp.mean_cumulative, repairs)):
        pd.testing.assert_frame_equal(estimate(data(0.1 + 0.2)), estimate(data(0.3)))
    assert bp.mean_cumulative(repairs(0.1 + 0.2))["mean"].tolist() == [0.5]


def test_a_death_on_day_zero():
    """The heart transplant data of Crowley and Hu (1977), with R's survfit and survdiff."""
    data = bp.read_lifetimes(REFERENCE / "jasa.csv", "futime", "fustat", quiet=True)
    first = bp.kaplan_meier(data).iloc[0]
    assert first[["time", "survival", "at_risk"]].tolist() == pytest.approx([0, 102 / 103, 103])
    assert bp.logrank_test(data, "surgery").statistic == pytest.approx(4.44318521362)


def test_a_failure_at_zero_beside_censoring_at_zero_and_windows():
    curve = bp.kaplan_meier(bp.Lifetimes([0, 0, 2, 3], [1, 0, 1, 0]))
    assert curve[["time", "survival"]].to_numpy().tolist() == [[0, 0.75], [2, 0.375]]
    curve = bp.kaplan_meier(bp.Lifetimes.interval([0, 1, 1, 2], [0, 2, 2, np.inf]))
    np.testing.assert_allclose(curve[["after", "time", "survival"]], [[0, 0, 0.75], [1, 2, 0.25]])


def in_a_model(data):
    with pm.Model():
        bp.likelihood("t", bp.Weibull.dist(2, 1), data)


@pytest.mark.parametrize(
    "fit",
    [
        lambda data: bp.estimate("Weibull", data),
        lambda data: bp.fit("Weibull", data),
        lambda data: bp.likelihood_ratio_test("Rayleigh", "GR", data),
        bp.compare,
        bp.analyze,
        in_a_model,
    ],
)
def test_no_distribution_is_fitted_to_a_failure_at_zero(fit, read):
    with pytest.raises(bp.DataError, match="time zero in row 1 .*lower=0"):
        fit(bp.Lifetimes([5, 0, 7]))
    with pytest.raises(bp.DataError, match="time zero in row 3.*write <t"):
        fit(read("time\n5\n0\n7"))


@given(
    st.lists(st.tuples(TENTHS, st.integers(0, 3), TENTHS, st.booleans()), min_size=1, max_size=8)
)
def test_a_start_that_is_advised_is_accepted_and_helps(rows):
    entry, kind, wait, group = np.array(rows).T / np.c_[[7, 1, 3, 1]]
    lower = np.select([kind == 0, kind == 1], [0, entry + wait / 2], entry + wait)
    data = bp.Lifetimes.interval(lower, np.where(kind == 3, np.inf, entry + wait), entry=entry)
    with collected() as warnings:
        bp.kaplan_meier(data, group)
    assert warnings
    for warning in warnings:
        for start in re.findall(r"start=([\d.]*\d)", warning):
            with collected() as later:
                bp.kaplan_meier(data, group, start=float(start))
            assert not later


def test_the_start_that_is_advised_passes_every_age_at_which_the_curve_empties():
    with pytest.warns(bp.BayprWarning, match="Pass start=6,"):
        bp.kaplan_meier(bp.Lifetimes([2, 5, 8, 9, 12], entry=[0, 4, 6, 8, 7]))


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_a_repair_at_age_zero_counts_its_system_once(repair):
    data = bp.Lifetimes.recurrent([0, 5, 2, 6], [1, 0, 1, 0], id=[*"aabb"], repair=repair)
    curve = bp.mean_cumulative(data)
    assert curve[["time", "mean", "at_risk"]].to_numpy().tolist() == [[0, 0.5, 2], [2, 1, 2]]


def test_a_unit_with_two_rows_that_end_at_one_age_is_at_risk_once():
    spells = bp.Lifetimes([0.3, 0.3, 1, 2], [0, 1, 1, 1], entry=[0, 0.3, 0, 0], id=[1, 1, 2, 3])
    assert bp.kaplan_meier(spells)["at_risk"].tolist() == [3, 2, 1]
    repairs = bp.Lifetimes.recurrent([0.1 + 0.2, 0.3, 0.6], [1, 0, 0], id=[*"aab"])
    assert bp.mean_cumulative(repairs)["mean"].tolist() == [0.5]
