import numpy as np
import pytest
from hypothesis import given
from scipy import special

import baypr as bp
from baypr.laws.properties.stress_strength import stress_strength

from .reference import SHAPES, Reference, assert_close, laws


def test_tr_stress_strength():
    lam, mu = np.array([[-1], [0.3], [1]]), np.array([-1, -0.5, 1])
    # Each TR law is a signed mixture of two Rayleigh laws.
    exact = sum(
        v * w * stress / (strength + stress)
        for v, strength in ((1 - lam, 0.4), (lam, 0.8))
        for w, stress in ((1 - mu, 3), (mu, 6))
    )
    assert_close(stress_strength(bp.Law("TR", 0.4, lam), bp.Law("TR", 3, mu)), exact)


def test_stress_strength_across_families():
    strength, stress = Reference("ETIR"), Reference("TIIHLR")
    assert_close(stress_strength(strength.law, stress.law), stress.expect(strength.sf))


def test_stress_strength_when_tiny_or_between_unlike_spreads():
    mu, sigma = np.array([[-25], [-1], [3]]), np.array([1e-4, 1, 50])
    strength, stress = bp.Law("LogNormal", mu, sigma), bp.Law("LogNormal", 0, 1)
    assert_close(stress_strength(strength, stress), special.ndtr(mu / np.hypot(sigma, 1)))
    assert_close(stress_strength(stress, strength), special.ndtr(-mu / np.hypot(sigma, 1)))
    actual = stress_strength(bp.Law("Weibull", SHAPES, 1), bp.Law("Weibull", SHAPES, 1.5))
    assert_close(actual, 1 / (1 + 1.5**SHAPES))
    assert stress_strength(bp.Law("Weibull", 1000, 1), bp.Law("Weibull", 1000, 1e6)) == 0


@given(laws(), laws())
def test_one_of_the_two_is_the_larger(a, b):
    assert_close(stress_strength(a, b) + stress_strength(b, a), 1)


def verdicts(a, b):
    found = bp.stochastic_order(a, b)
    return [found.usual, found.hazard_rate, found.mean_residual_life, found.likelihood_ratio]


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (("TR", 1e12, 1), ("TR", 1e12, -1), "smaller " * 4),
        (("TR", 1, 0.700001), ("TR", 1, 0.7), "smaller " * 4),
        (("TR", 1e-12, 1), ("TR", 2e-12, 0), "equal " * 4),
        (("TGR", 3, 1, -1), ("GR", 6, 1), "equal " * 4),
        (("Gamma", 1, 2), ("Weibull", 1, 0.5), "equal " * 4),
        (("TEIR", 2, 8, 0.3), ("TIR", 4, 0.3), "equal " * 4),
        (("Gamma", 0.01, 1), ("Gamma", 1000, 1), "smaller " * 4),
        (("Weibull", 1000, 1), ("Weibull", 1000, 1e6), "smaller " * 4),
        (("LogNormal", 0, 2), ("LogNormal", 0.1, 2), "smaller " * 4),
        (("GR", 2, 1), ("GR", 2.1, 1), "smaller " * 4),
        (("Exponential", 1), ("EIR", 0.5, 0.4), "smaller smaller smaller neither"),
        (("Weibull", 2, 1), ("Exponential", 1), "neither neither smaller neither"),
        (("Weibull", 2, 2), ("Exponential", 1), "neither " * 4),
        # These cross only at a time of 1e600.
        (("Weibull", 2, 1), ("Weibull", 2.001, 2), "neither " * 4),
    ],
)
def test_stochastic_orders(a, b, expected):
    a, b, expected = bp.Law(*a), bp.Law(*b), expected.split()
    assert verdicts(a, b) == expected
    assert verdicts(b, a) == [word.replace("smaller", "larger") for word in expected]


def test_orders_broadcast_and_print():
    found = bp.stochastic_order(bp.Law("Exponential", [1, 2, 3, 4]), bp.Law("Exponential", 2))
    assert found.usual.tolist() == ["larger", "equal", "smaller", "smaller"]
    assert found.table.loc["hazard_rate", "smaller"] == 2
    assert "larger" in repr(bp.stochastic_order(bp.Law("IR", 2), bp.Law("IR", 1)))


def test_residual_life_order_needs_a_mean():
    with pytest.warns(bp.BayprWarning, match="both means"):
        found = bp.stochastic_order(bp.Law("EIR", 1, 0.4), bp.Law("EIR", 1, 0.3))
    assert (found.usual, found.mean_residual_life) == ("smaller", "undefined")
