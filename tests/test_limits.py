"""An argument beyond a limit, or of the wrong kind, is refused by name before any work is done."""

import numpy as np
import pandas as pd
import pytest

import baypr as bp

LAW = bp.Law("Weibull", 2, 1000)
MODES = bp.Lifetimes([1, 2, 2.5, 3, 4, 5], [1, 1, 1, 1, 1, 0], cause=[*"ababa", None])


@pytest.fixture(scope="module")
def fit():
    family = bp.competing(a=bp.Exponential, b=bp.Exponential)
    return bp.fit(family, MODES, sampler="integration", draws=50, random_seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: bp.plan_test(LAW, 10**9, bp.TypeI(500)), "n can be at most 10,000,000"),
        (lambda _: bp.simulate(LAW, 10**9), "n can be at most"),
        (lambda _: bp.simulate(LAW, 10, replicates=10**9), "replicates can be at most"),
        (lambda _: bp.fit("Weibull", MODES, draws=10**9), "draws can be at most"),
        (lambda _: bp.fit("Weibull", MODES, chains=10**9), "chains can be at most"),
        (lambda _: bp.kaplan_meier(MODES, start=None), "start must be"),
        (lambda _: bp.logrank_test(MODES, [1, 2] * 3, rho="1"), "rho must be"),
        (lambda fit: fit.posterior_predictive(10**9), "replicates can be at most"),
        (lambda fit: fit.cause_shares(None), "time must be one positive number"),
        (lambda fit: fit.cause_shares([1, 2]), "time must be one positive number"),
        (lambda fit: fit.reliability(np.timedelta64(365, "D")), "date or a duration"),
        (lambda fit: fit.expected_failures(pd.Timedelta(days=365)), "date or a duration"),
        (lambda _: LAW.sf(pd.Series(pd.to_datetime(["2020-01-01"]))), "date or a duration"),
        (lambda _: bp.demonstration(LAW, 0.9, np.timedelta64(365, "D")), "mission must be"),
        (lambda _: bp.demonstration(LAW, 0.9, np.array([365.0])), "mission must be"),
        (lambda _: bp.demonstration(LAW, 0.9, np.True_), "mission must be"),
        (lambda fit: fit.b_life(10, None), "level must lie"),
        (lambda fit: fit.expected_failures(1, future={1: 1e19}), "future can be at most"),
        (lambda fit: fit.expected_failures(1, future={1: 2**53, 2: 1}), "future can be at most"),
    ],
)
def test_refusals(call, message, fit):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_the_largest_fleet_has_a_forecast(fit):
    answer = fit.expected_failures(1e9, future={0: 2**52}, running=[], random_seed=1)
    assert answer.table["median"].iloc[0] == 2**52
