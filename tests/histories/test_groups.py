"""Comparing groups of repaired systems. tests/reference/repairs.R wrote R's values."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import baypr as bp
from studies.rejection_rates import of_log_rank
from tests.data.test_kaplan_meier import REFERENCE

R = json.loads((REFERENCE / "repairs.json").read_text())
TABLE = pd.read_csv(REFERENCE / "repairs.csv")
"""The infections in Fleming and Harrington's (1991) trial, which R's survival package calls cgd."""


def infections(repair="minimal", table=TABLE):
    covariates = table[["treat", "sex", "hospital"]]
    return bp.Lifetimes.recurrent(
        table["stop"], table["event"], id=table["id"], covariates=covariates, repair=repair
    )


@pytest.mark.parametrize("name", ["treat", "hospital", "treat within sex"])
def test_the_log_rank_test_is_the_robust_score_test_of_andersen_and_gills_model(name):
    by, _, strata = name.partition(" within ")
    test = bp.logrank_test(infections(), by, strata=strata or None)
    assert test.statistic == pytest.approx(R[name], rel=1e-9)
    assert "robust by system" in repr(test)


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_systems_that_differ_are_not_taken_for_an_effect(repair):
    assert of_log_rank((15, 15), 1.0, repair, trials=200) < 0.09


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_each_groups_mean_cumulative_function_is_survfits(repair):
    curves = bp.mean_cumulative(
        infections(repair, TABLE.sample(frac=1, random_state=1)), by="treat"
    )
    assert list(curves)[:3] == ["treat", "time", "mean"]
    np.testing.assert_allclose(curves[["mean", "se"]].T, [R["mean"], R["se"]], rtol=1e-9)


def test_a_group_with_no_repairs_has_a_row_and_few_systems_a_warning():
    data = bp.Lifetimes.recurrent([2, 2, 5, 4], [1, 1, 0, 0], id=[1, 1, 1, 2])
    with pytest.warns(bp.BayprWarning, match="group = a or group = b, so few systems"):
        curves = bp.mean_cumulative(data, by=list("aaab"))
    assert curves[["time", "mean", "at_risk"]].to_numpy().tolist() == [[2, 2, 1], [4, 0, 1]]


def test_two_single_systems_are_compared_as_they_are():
    """Eight repairs in one and none in the other are eight tosses of a coin."""
    data = bp.Lifetimes.recurrent([*range(1, 10), 9], [1] * 8 + [0, 0], id=["a"] * 9 + ["b"])
    with pytest.warns(bp.BayprWarning, match="Each group is one system"):
        assert bp.logrank_test(data, data.id).statistic == pytest.approx(4**2 / 2)


def test_many_groups_need_little_memory_and_too_many_are_refused():
    rng = np.random.default_rng(1)
    data = bp.Lifetimes(rng.weibull(2, 20_000), covariates={"x": rng.random(20_000)})
    with pytest.raises(ValueError, match="20,000 groups.*at most 2,000.*qcut"):
        bp.logrank_test(data, "x")
    tracemalloc.start()
    test = bp.logrank_test(data, np.arange(20_000) % 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (test.df, peak < 100e6) == (999, True)
    assert 0.001 < test.pvalue < 0.999
