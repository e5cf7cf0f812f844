import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from baypr.bayes.weights import stacking_weights


def compare(*args, **options):
    return bp.compare(*args, random_seed=1, progressbar=False, draws=500, **options)


def expected_failures(law, failures, units):
    times = law.ppf((np.arange(failures) + 0.5) / units)
    return bp.Lifetimes.type1(times, units, law.ppf(failures / units))


def test_a_family_with_no_shape_does_not_narrow_the_answer_by_leading():
    data = expected_failures(stats.weibull_min(2), 6, 1700)
    result = compare(["Rayleigh", "Exponential", "Weibull", "LogNormal", "EIR"], data)
    assert result.best.family == "Rayleigh"
    assert "no shape parameter to estimate" in result.conclusion
    ours, weibulls = (
        np.diff(np.log(each.b_life().table[["lower", "upper"]])).item()
        for each in (result, result.fits["Weibull"])
    )
    assert 0.9 < ours / weibulls < 1.5


def test_enough_data_give_any_family_the_weight():
    for name, law in (("IR", stats.invweibull(2)), ("EIR", bp.Law("EIR", 1, 0.2))):
        data = law.ppf((np.arange(150) + 0.5) / 150)
        assert compare([name, "Weibull", "LogNormal"], data).table.loc[name, "weight"] == 1


@pytest.mark.parametrize("units", [190_000, 50_000_000])
def test_stacking_sees_every_failure_among_many_units(units):
    data = expected_failures(stats.weibull_min(4), 40, units)
    result = compare(["Weibull", "Exponential", "Rayleigh"], data, weights="stacking")
    assert result.table.loc["Weibull", "weight"] > 0.8


@given(st.integers(0, 10**6), st.integers(0, 8))
def test_stacking_finds_the_best_mixture(seed, power):
    count = np.r_[np.ones(20), 10.0**power]
    elpd = -np.random.default_rng(seed).exponential(size=(2, 21)) / count
    ratio = np.expm1(elpd[0] - elpd[1])
    best = optimize.minimize_scalar(lambda w: -count @ np.log1p(w * ratio), bounds=(0, 1)).x
    assert stacking_weights(elpd, count) == pytest.approx([best, 1 - best], abs=1e-3)


def test_a_family_that_the_data_reject_is_not_called_an_equal():
    data = bp.Lifetimes([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], [1, 9, 5, 10, 75])
    assert "clearly ahead of IR" in compare(["IR", "Rayleigh"], data).conclusion


def test_an_unknown_weighting_is_named():
    with pytest.raises(ValueError, match="Did you mean 'stacking'"):
        compare(["IR"], [1, 2], weights="stack")
