import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import baypr as bp

from .reference import SHAPES, assert_close


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_gamma_cgf_up_to_its_pole(rate):
    law, t = (
        bp.Law("Gamma", SHAPES, rate),
        np.array([[-1e9], [-2], [-1e-12], [0], [1e-12], [0.9999]]),
    )
    assert_close(law.cgf(t * rate), -SHAPES * np.log1p(-t))
    assert np.isposinf(law.mgf([[rate], [1.000001 * rate]])).all()


def test_digits_lost_at_the_pole_are_reported():
    with pytest.warns(bp.BayprWarning, match="accurate only to"):
        assert_close(bp.Law("Gamma", 2, 1).mgf(1 - 1e-9), 1e18, rtol=1e-4)


def test_weibull_mgf_around_shape_one():
    assert_close(
        bp.Law("Weibull", [0.01, 1 - 1e-9, 1, 1 + 1e-12], 1).mgf(0.5), [np.inf, np.inf, 2, 2]
    )
    exact = mp.quad(lambda h: mp.exp(1.2 * h ** (1 / mp.mpf(1.05)) - h), [0, 5, 20, 100, 500, 3000])
    assert_close(bp.Law("Weibull", 1.05, 1).mgf(1.2), exact)
    with pytest.warns(bp.BayprWarning, match="too large for a float"):
        assert np.isposinf(bp.Law("Weibull", [1.01, 1.001], 1).mgf(2)).all()


def test_rayleigh_cgf_when_the_mass_lies_far_out():
    points = [-30, 0.5, 40, 1e3, 1e6, 1e12]
    with mp.workdps(40):
        exact = [
            mp.log1p(t * mp.sqrt(mp.pi) / 2 * mp.exp(t**2 / 4) * mp.erfc(-t / 2))
            for t in map(mp.mpf, points)
        ]
    assert_close(bp.Law("TR", 0.5, 1).cgf(points), exact)


@pytest.mark.parametrize("law", [("IR", 1), ("ETIR", 1), ("EIR", 1, 1e7), ("LogNormal", 0, 0.01)])
def test_heavy_tails_have_no_mgf(law):
    assert bp.Law(*law).mgf([0, 1e-300, 1]).tolist() == [1, np.inf, np.inf]


def test_gamma_cf_at_low_and_high_frequency():
    t = np.array([[0], [1e-20], [0.01], [-0.05]])
    assert_close(bp.Law("Gamma", SHAPES, 1e6).cf(t * 1e6), (1 - 1j * t) ** -SHAPES)
    t = np.array([[30], [1e6], [-1e12]])
    assert_close(bp.Law("Gamma", SHAPES[:2], 1).cf(t), (1 - 1j * t) ** -SHAPES[:2])


@pytest.mark.parametrize("t", [1e-3, 1, 12])
def test_cf_of_a_law_with_no_variance(t):
    ray = mp.expjpi(mp.mpf(1) / 6)  # The wave dies away along it, and the density is analytic.
    exact = mp.quad(
        lambda r: 2 * ray * (r * ray) ** -3 * mp.exp(1j * t * r * ray - (r * ray) ** -2),
        [0, 0.3, 0.6, 1, 3, 30, 1e3, 1e5],
    )
    assert_close(bp.Law("IR", 1).cf(t), exact)


def test_a_vanishing_cf_has_absolute_accuracy_and_says_so():
    with pytest.warns(bp.BayprWarning, match="too near 0"):
        assert_close(bp.Law("Gamma", 2, 1).cf(1e6), (1 - 1e6j) ** -2, atol=1e-15)


@pytest.mark.parametrize("shape", SHAPES)
def test_weibull_entropies(shape):
    law = bp.Law("Weibull", shape, 1e6)
    shannon = stats.weibull_min(shape, scale=1e6).entropy()
    assert_close([law.entropy(), law.renyi_entropy(1), law.tsallis_entropy(1)], [shannon] * 3)
    for order in (0.01, 0.5, 1 - 1e-10, 1.005, 2, 30):
        with mp.workdps(40):
            q, k = mp.mpf(order), mp.mpf(shape)
            power = (q * (k - 1) + 1) / k
            total = (k / 10**6) ** (q - 1) * mp.gamma(power) / q**power if power > 0 else mp.inf
            assert_close(law.renyi_entropy(order), mp.log(total) / (1 - q))
            if shape > 0.01:
                assert_close(law.tsallis_entropy(order), (1 - total) / (q - 1))


def test_entropies_diverge_from_the_critical_order():
    law, order = bp.Law("IR", 1), 1 / 3 + 1e-5
    power = (3 * order - 1) / 2
    exact = np.log(2 ** (order - 1) * special.gamma(power) / order**power) / (1 - order)
    assert_close(law.renyi_entropy([0.2, 1 / 3, order]), [np.inf, np.inf, exact])
    assert law.tsallis_entropy(1 / 3) == np.inf
    assert bp.Law("Gamma", 0.5, 1).renyi_entropy(2) == -np.inf
