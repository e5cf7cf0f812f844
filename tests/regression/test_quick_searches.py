"""The quick routes to a regression's maximum give what the general search does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baypr as bp
from baypr.frequentist.result import optimum_of
from baypr.model.likelihoods import regression


def simulated(seed, size, inspected=False):
    rng = np.random.default_rng(seed)
    x, g = rng.normal(300, 20, size), rng.choice(["a", "b", "c"], size)
    noise = rng.gamma(rng.choice([0.3, 1, 20]), size=size) ** rng.choice([-0.5, 0.5, 1])
    life = 1e4 * noise * np.exp(0.02 * (x - 300) + 0.4 * (g == "b"))
    end = np.quantile(life, rng.uniform(0.6, 1))
    lower = np.floor(life / end * 6) * end / 6 if inspected else life
    upper = lower + end / 6 if inspected else life
    failed, count = life < end, rng.integers(1, 4, size)
    ends = np.where(failed, lower, end), np.where(failed, upper, np.inf)
    return bp.Lifetimes.interval(*ends, count, covariates={"x": x, "g": g})


def by_the_general_search(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regression, "maximum_for_a_regression", lambda *_: None)
        patch.setattr(regression, "peaks_in_q", lambda *_: None)
        return bp.estimate(*arguments, **options)


@settings(max_examples=25, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["Weibull", "LogNormal", "LogLogistic", "Exponential", "Rayleigh"]),
    st.booleans(),
)
def test_newtons_method_from_one_start(seed, family, inspected):
    data = simulated(seed, 60, inspected)
    quick = bp.estimate(family, data, formula="x + g")
    general = by_the_general_search(family, data, formula="x + g")
    assert quick.loglik == pytest.approx(general.loglik, abs=1e-6)
    assert quick.warnings == general.warnings
    if not general.warnings:
        assert optimum_of(quick).found.is_regular
        assert quick.params == pytest.approx(general.params, rel=1e-4, abs=1e-5)
        assert quick.se == pytest.approx(general.se, rel=1e-4)


def test_a_level_without_failures_is_left_to_the_general_search():
    data = bp.Lifetimes([1, 2, 4, 7, 5, 6], [1, 1, 1, 1, 0, 0], covariates={"g": [*"aaaabb"]})
    assert any(
        "No finite optimum" in each for each in bp.estimate("Weibull", data, formula="g").warnings
    )


def test_every_level_without_failures_is_said_to_grow():
    data = bp.Lifetimes(
        [1, 2, 3, 4, *[9] * 6], np.arange(10) < 4, covariates={"g": [*"aaaabbbccc"]}
    )
    assert "as g[b] grows and g[c] grows" in bp.estimate("Weibull", data, formula="g").warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_the_generalized_gamma_along_q(seed):
    data = simulated(seed, 25 if seed % 2 else 120)
    quick = bp.estimate("GeneralizedGamma", data, formula="x + g")
    general = by_the_general_search("GeneralizedGamma", data, formula="x + g")
    assert quick.loglik > general.loglik - 1e-4
