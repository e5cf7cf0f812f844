"""Replacement ages against closed forms and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import integrate, optimize, special

import baypr as bp
from tests.decisions.conftest import W, parameters


def weibull_rates(age, shape, scale, preventive=1, failure=5):
    hazard = (age / scale) ** shape
    served = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (failure - (failure - preventive) * np.exp(-hazard)) / served


def lowest(cost, low, high):
    found = optimize.minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9 * high})
    return found.x, found.fun


def on_a_grid(sf, end, preventive=1, failure=5):
    ages = np.linspace(0, end, 200_001)
    left = sf(ages)
    rates = (failure - (failure - preventive) * left[1:]) / integrate.cumulative_trapezoid(
        left, ages
    )
    return ages[1 + rates.argmin()], rates.min(), rates[-1]


@settings(max_examples=25)
@given(st.floats(1.6, 40), st.floats(-8, 8), st.floats(0.6, 6))
def test_any_weibull_in_any_unit_at_any_costs(shape, log_scale, log_ratio):
    scale, failure = 10**log_scale, 10**log_ratio
    result = bp.replacement(W.freeze(shape, scale), 1, failure)
    age, rate = lowest(lambda age: weibull_rates(age, shape, 1, 1, failure), 0, 1.2)
    assert result.age / scale == pytest.approx(age, rel=1e-4)
    assert result.cost_rate * scale == pytest.approx(rate, rel=1e-6)
    assert result.run_to_failure * scale == pytest.approx(failure / special.gamma(1 + 1 / shape))
    assert (result.p_pays, result.reason, result.lower) == (1, "", result.cost_rate)


def test_a_posterior_minimises_the_mean_cost_over_its_draws(shocks, tmp_path):
    shape, scale = parameters(shocks)
    result = bp.replacement(shocks, preventive=1, failure=5, level=0.8)
    age, rate = lowest(lambda age: weibull_rates(age, shape, scale).mean(), 1000, 40_000)
    rates, never = weibull_rates(age, shape, scale), weibull_rates(np.inf, shape, scale)
    found = [result.age, result.cost_rate, result.run_to_failure, result.p_pays]
    assert found == pytest.approx([age, rate, never.mean(), np.mean(rates < never)], rel=1e-5)
    assert [result.lower, result.upper] == pytest.approx(np.quantile(rates, [0.1, 0.9]), rel=2e-3)
    assert not result.warnings
    shocks.save(tmp_path / "fit.nc")
    for same in (bp.load(tmp_path / "fit.nc"), bp.Posterior(W, shocks.idata), bp.series(shocks)):
        assert bp.replacement(same, 1, 5).age == pytest.approx(age, rel=1e-5)


COMPETING = bp.competing(a=W, b=W).freeze(a_alpha=0.6, a_beta=60, b_alpha=5, b_beta=10)
TWO = bp.mixture(early=W, late=W)


@pytest.mark.parametrize(
    "law",
    [
        bp.Law("TR", 5, 0.5),
        bp.Law("Gamma", 6, 1),
        bp.Law("LogNormal", 1, 0.3),
        bp.shifted(W).freeze(alpha=0.8, beta=4, threshold=5),
        bp.shifted(W).freeze(alpha=3, beta=4, threshold=5),
        COMPETING,
        COMPETING.without("a"),
        # Two valleys, of which first one and then the other is the lower.
        TWO.freeze(early_alpha=15, early_beta=4, late_alpha=15, late_beta=20, early_weight=0.2),
        TWO.freeze(early_alpha=15, early_beta=4, late_alpha=15, late_beta=20, early_weight=0.7),
    ],
    ids=repr,
)
def test_other_families_against_a_fine_grid(law):
    result = bp.replacement(law, 1, 5)
    expected = on_a_grid(law.sf, 200)
    assert result.age == pytest.approx(expected[0], abs=2e-3)
    assert [result.cost_rate, result.run_to_failure] == pytest.approx(expected[1:], rel=3e-4)


def test_a_comparison_and_a_regression(comparison, device):
    stepped = device.under({"start": [0, 3000], "celsius": [40, 80]})
    for source in (comparison, device.at(celsius=60), stepped):
        result = bp.replacement(source, 1, 20)
        ages = np.linspace(0, result.age, 501)
        left = source.reliability(ages).draws["reliability"].values
        rates = (20 - 19 * left[..., -1]) / integrate.simpson(left, x=ages)
        assert result.cost_rate == pytest.approx(rates.mean(), rel=1e-4)
        assert result.cost_rate <= result.curve["cost_rate"].min()
    lives = comparison.mean_life().draws["mean_life"]
    assert bp.replacement(comparison, 1, 5).run_to_failure == pytest.approx(
        np.mean(5 / lives.values)
    )
    with pytest.raises(ValueError, match=r"\.at\(celsius=\.\.\.\)"):
        bp.replacement(device, 1, 5)


@pytest.mark.parametrize(
    ("law", "costs", "why"),
    [
        (W.freeze(1, 10), (1, 1e6), "does not rise"),
        (W.freeze(0.3, 10), (1, 5), "does not rise"),
        (bp.Law("LogLogistic", 1.3, 10), (1, 5), "does not rise"),
        (W.freeze(3, 10), (5, 5), "at least as much"),
        (bp.Law("LogLogistic", 0.9, 10), (1, 5), "infinite"),
        (bp.cured(W).freeze(alpha=3, beta=10, cure=0.1), (1, 5), "infinite"),
    ],
)
def test_where_it_does_not_pay(law, costs, why):
    result = bp.replacement(law, *costs)
    assert (result.age, result.p_pays) == (np.inf, 0)
    assert result.cost_rate == result.run_to_failure == pytest.approx(costs[1] / law.mean(), 1e-5)
    assert why in result.reason
    assert bool(result.warnings) == (why == "infinite")


def test_a_doubtful_age_comes_with_warnings():
    fit = bp.fit(W, bp.datasets.load("bearing_cage"), sampler="integration", random_seed=1)
    with pytest.warns(bp.BayprWarning) as raised:
        result = bp.replacement(fit, 1, 5)
    assert [str(each.message) for each in raised] == result.warnings
    assert "pays is only" in result.warnings[0]
    assert "beyond the oldest unit in the data, at 2050" in result.warnings[-1]


def test_minimal_repair(seats):
    shape, scale = parameters(seats)
    result = bp.replacement(seats, preventive=5, failure=2)
    age, rate = lowest(lambda age: np.mean(5 + 2 * (age / scale) ** shape) / age, 10, 1e5)
    assert [result.age, result.cost_rate] == pytest.approx([age, rate], rel=1e-5)
    assert result.run_to_failure == np.inf
    assert result.p_pays == pytest.approx(np.mean(shape > 1))
    steady = bp.fit("Exponential", seats.data, sampler="integration", draws=100, random_seed=1)
    result = bp.replacement(steady, 5, 2)
    assert result.age == np.inf
    assert result.cost_rate == pytest.approx(2 * steady.idata.posterior["lam"].values.mean())


@pytest.mark.parametrize("cost", [-1, 0, np.nan, np.inf, "5", None, [1, 2], True])
def test_nonsense_costs(cost):
    with pytest.raises(ValueError, match="preventive must be one finite number above 0"):
        bp.replacement(W.freeze(2, 1), cost, 5)
    with pytest.raises(ValueError, match="failure must be"):
        bp.replacement(W.freeze(2, 1), 1, cost)


def test_nonsense_sources(shocks):
    for source in (W, W.freeze([2, 3], 1), shocks.data):
        with pytest.raises(ValueError, match="source must be one frozen"):
            bp.replacement(source, 1, 5)


def test_the_plot_marks_the_age(shocks, seats):
    for source in (shocks, seats, W.freeze(1, 10)):
        result = bp.replacement(source, 1, 5)
        ax = bp.plot_replacement(result)
        marks = [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "o"]
        assert marks == ([] if result.reason else [[[result.age, result.cost_rate]]])
        assert ax.get_ylim()[1] > result.cost_rate
    pyplot.close("all")
    with pytest.raises(ValueError, match=r"the result of bp\.replacement"):
        bp.plot_replacement(shocks)
