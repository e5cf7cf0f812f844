import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special

import baypr as bp
from tests.textbook import ORDINARY

from .reference import SHAPES, Reference, assert_close, laws


@pytest.mark.parametrize("family", ORDINARY)
def test_residual_life_where_survival_is_1e_minus_100(family):
    reference = Reference(family, digits=125)
    age = reference.law.isf(1e-100)
    unit, alive = 1 / reference.law.hazard(age), reference.sf(age)
    exact = unit * mp.quad(lambda y: reference.sf(age + unit * y) / alive, [0, 5, mp.inf])
    assert_close(reference.law.mean_residual_life(age), exact)
    assert_close(reference.law.conditional_moment(age), age + exact)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_residual_life_long_after_survival_underflows(unit):
    age = np.array([0, 1e-9, 1, 30, 99, 101, 1e4, 1e12, 1e200])
    exact = unit * np.sqrt(np.pi / 8) * special.erfcx(np.sqrt(2) * age)
    assert_close(bp.Law("TR", unit**-2, 1).mean_residual_life(age * unit), exact)


def test_residual_life_in_a_steep_power_tail():
    law, age = bp.Law("EIR", 1, [0.6, 1e3, 1e9]), 1e30
    assert_close(law.mean_residual_life(age), age / (2 * law.params["alpha"] - 1))
    assert_close(law.hazard(age), 2 * law.params["alpha"] / age)


def test_the_exponential_law_forgets_its_age():
    order, age = np.array([0, 0.5, 1, 2, 6]), np.array([[0], [0.1], [1e3], [1e9], [1e40]])
    actual = bp.Law("Exponential", 2).mean_residual_life(age, order=order)
    assert_close(actual, special.gamma(order + 1) / 2**order + 0 * age)


def test_past_lifetime_and_reversed_hazard_in_the_far_left():
    law, ages = bp.Law("IR", 1), [1e-30, 1e-5, 1e-3, 0.02, 1, 1e8]
    with mp.workdps(200):
        exact = [x - mp.sqrt(mp.pi) * mp.exp(x**-2) * mp.erfc(1 / x) for x in map(mp.mpf, ages)]
    assert_close(law.mean_past_lifetime([0, *ages]), [0, *exact])
    assert_close(law.reversed_hazard(ages), 2 / np.array(ages) ** 3)


def test_hazard_relatives():
    law, x = bp.Law("Weibull", 2, 1), np.array([1e-9, 1, 20])
    assert_close(law.cumulative_hazard(x), x**2)
    assert_close(law.odds([-1, *x, np.inf]), [0, *np.expm1(x**2), np.inf])
    assert_close(law.reversed_hazard([-1, 0, *x, np.inf]), [0, np.inf, *2 * x / np.expm1(x**2), 0])


def test_gamma_incomplete_moments_curves_and_deviations():
    law, q = bp.Law("Gamma", SHAPES, 1), np.array([[0], [0.1], [0.5], [1 - 1e-9], [1]])
    share = special.gammainc(SHAPES + 1, special.gammaincinv(SHAPES, q))
    assert_close(law.incomplete_moment(law.ppf(q)), SHAPES * share)
    assert_close(law.lorenz(q), share)
    assert_close(law.bonferroni(q), share / np.maximum(q, 0.1))
    about_mean = 2 * np.exp(SHAPES * np.log(SHAPES) - SHAPES - special.gammaln(SHAPES))
    assert_close(law.mean_deviation(), about_mean)
    assert_close(law.mean_deviation(about="median"), SHAPES * (1 - 2 * share[2]))


def test_a_partial_moment_exists_where_the_whole_does_not():
    assert_close(
        bp.Law("IR", 1).incomplete_moment([1e50, np.inf], order=2), [special.exp1(1e-100), np.inf]
    )
    actual = bp.Law("Exponential", 1).conditional_moment([0, 1e-9], order=-1)
    assert_close(actual, [np.inf, special.exp1(1e-9) * np.exp(1e-9)])


def test_curves_need_a_mean():
    with pytest.raises(ValueError, match="mean, which is infinite for 1 of 2"):
        bp.Law("EIR", 1, [0.5, 2]).lorenz(0.3)


@given(laws(), st.floats(0.2, 0.999999))
def test_residual_and_past_life_make_up_the_mean(law, q):
    mean, x = law.mean(), law.ppf(q)
    assume(np.isfinite(mean))
    after, before = law.mean_residual_life(x) * law.sf(x), law.mean_past_lifetime(x) * law.cdf(x)
    assert_close(x + after, mean + before)
