import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import baypr as bp
from tests.textbook import ORDINARY

from .reference import SHAPES, Reference, assert_close, laws


@pytest.mark.parametrize("family", ORDINARY)
def test_every_family_agrees_with_mpmath(family):
    reference = Reference(family)
    law, expect = reference.law, reference.expect
    mean, x = expect(lambda t: t), 1.5
    assert_close(law.mean(), mean)
    assert_close(law.moment(0.5), expect(mp.sqrt))
    assert_close(law.entropy(), -expect(lambda t: mp.log(reference.pdf(t))))
    assert_close(law.renyi_entropy(2), -mp.log(expect(reference.pdf)))
    assert_close(law.mgf(-0.7), expect(lambda t: mp.exp(-0.7 * t)))
    assert_close(law.incomplete_moment(x, order=2), expect(lambda t: t**2, 0, x))
    assert_close(law.mean_residual_life(x), expect(lambda t: t - x, x) / reference.sf(x))
    past = expect(lambda t: (x - t) ** 3, 0, x) / reference.cdf(x)
    assert_close(law.mean_past_lifetime(x, order=3), past)
    if family not in ("IR", "TIR", "TEIR", "ETIR"):
        assert_close(law.var(), expect(lambda t: (t - mean) ** 2))
        assert_close(law.moment(3, kind="central"), expect(lambda t: (t - mean) ** 3))


@pytest.mark.parametrize("alpha", [1e-12, 0.4, 1e12])
def test_tr_moments_in_any_unit(alpha):
    lam, n = np.array([-1, -0.3, 0, 0.7, 1]), np.array([[-1.5], [0], [1], [2], [7.5], [20]])
    exact = alpha ** (-n / 2) * special.gamma(1 + n / 2) * (1 - lam + lam * 2 ** (-n / 2))
    assert_close(bp.Law("TR", alpha, lam).moment(n), exact)


def test_etir_mean():
    series = mp.nsum(lambda k: 1 / (mp.factorial(k) * mp.sqrt(k + 1)), [0, mp.inf])
    assert_close(bp.Law("ETIR", 3).mean(), 3 * mp.sqrt(mp.pi) * series / (mp.e - 1))


def test_gamma_measures_of_shape():
    law = bp.Law("Gamma", SHAPES, 1e6)
    assert_close(law.stats("mvsk"), stats.gamma(SHAPES, scale=1e-6).stats("mvsk"))
    assert_close(law.std(), np.sqrt(SHAPES) / 1e6)
    assert_close(law.coefficient_of_variation(), SHAPES**-0.5)
    assert_close(law.kurtosis(excess=False), 3 + 6 / SHAPES)
    assert_close(law.moment([[0], [1], [2]], kind="standardized")[:, 3], [1, 0, 1])


@pytest.mark.parametrize("shape", [0.03, 3.6, 1000, 1e6])
def test_weibull_skewness_where_raw_moments_cancel(shape):
    with mp.workdps(60):
        a, b, c = (mp.gamma(1 + mp.mpf(k) / shape) for k in (1, 2, 3))
        exact = (c - 3 * a * b + 2 * a**3) / (b - a**2) ** 1.5
    assert_close(bp.Law("Weibull", shape, 1e-6).skewness(), exact)


@pytest.mark.parametrize("family", ["IR", "ETIR", "TIR", "TEIR"])
def test_what_does_not_exist_is_infinite(family):
    law = bp.Law(family, **ORDINARY[family])
    spread = [law.var(), law.std(), law.coefficient_of_variation(), law.skewness(), law.kurtosis()]
    of_order_two = [law.moment(2), law.conditional_moment(5, order=2)]
    assert np.isposinf([*spread, *of_order_two, law.mean_residual_life(5, order=2)]).all()


def test_eir_moments_end_at_twice_alpha():
    alpha = np.array([0.01, 0.5, 1.5, 7.0])
    law = bp.Law("EIR", 1, alpha)
    assert np.isposinf(law.moment(2 * alpha)).all()
    assert np.isfinite(law.moment(2 * alpha * (1 - 1e-5))).all()
    for value in (law.mean(), law.mean_deviation(), law.lmoment(3), law.mean_residual_life(2)):
        assert np.isposinf(value).tolist() == [True, True, False, False]


def test_tir_has_a_variance_only_at_lam_one():
    variance = bp.Law("TIR", 1, [1, 1 - 1e-15]).var()
    assert_close(variance, [2 * np.log(2) - np.pi * (2 - np.sqrt(2)) ** 2, np.inf])


def test_moments_that_only_just_exist():
    order = 2 - np.array([1e-2, 1e-4, 1e-6])
    assert_close(bp.Law("IR", 1).moment(order), special.gamma(1 - order / 2))
    assert_close(
        bp.Law("Weibull", 2, 1).moment([*-order, -2]), [*special.gamma(1 - order / 2), np.inf]
    )


def test_lost_digits_and_overflow_are_reported():
    with pytest.warns(bp.BayprWarning, match="accurate only to"):
        assert_close(bp.Law("IR", 1).moment(2 - 1e-11), 2e11, rtol=1e-3)
    assert_close(bp.Law("Gamma", 1e9, 1).var(), 1e9, rtol=1e-8)
    with pytest.warns(bp.BayprWarning, match="accurate only to"):
        assert_close(bp.Law("Gamma", 1e17, 1).mean(), 1e17, rtol=1e-3)
    with pytest.warns(bp.BayprWarning, match="could not be computed"):
        assert np.isnan(bp.Law("Gamma", 1e28, 1).mean())
    with pytest.warns(bp.BayprWarning, match="finite but too large for a float for 1 of 2"):
        assert_close(bp.Law("LogNormal", 0, [30, 40]).mean(), [np.exp(450), np.inf])


def test_l_moments():
    exponential = bp.Law("Exponential", 0.25)
    order = np.arange(2, 31)
    assert_close(exponential.lmoment(order, standardize=False), 4 / (order * (order - 1)))
    assert_close(exponential.lmoment([1, 2, 3, 4]), [4, 2, 1 / 3, 1 / 6])
    l_scale = special.gamma(1 + 1 / SHAPES) * -np.expm1(-np.log(2) / SHAPES)
    assert_close(bp.Law("Weibull", SHAPES, 1).lmoment(2), l_scale)


def test_scipy_conventions():
    law, peer = bp.Law("Weibull", 1.7, 2), stats.weibull_min(1.7, scale=2)
    assert_close(law.interval(0.9), peer.interval(0.9))
    assert_close(law.median(), peer.median())
    assert_close(law.stats(), peer.stats())
    assert_close(law.stats("km"), peer.stats("km"))
    assert isinstance(law.stats("s"), float)


@given(laws(), st.floats(0.01, 0.04))
def test_log_moments_are_convex(law, order):
    low, middle, high = np.log(law.moment([0, order, 2 * order]))
    assert low == 0
    assert 2 * middle < high
