import mpmath as mp
import numpy as np
import pytest
from hypothesis import given

import baypr as bp
from tests.textbook import ORDINARY

from .reference import SHAPES, Reference, assert_close, laws

MODE_AT_ZERO = {"Exponential"}


def peak_near(reference, start):
    with mp.workdps(30):
        step = mp.mpf(10) ** -10
        return mp.findroot(
            lambda x: (reference.pdf(x + step) - reference.pdf(x - step)) / step,
            (start, 1.01 * start),
            tol=1e-26,
        )


@pytest.mark.parametrize("family", sorted(set(ORDINARY) - MODE_AT_ZERO))
def test_mode_agrees_with_mpmath(family):
    reference = Reference(family)
    assert_close(reference.law.mode(), peak_near(reference, reference.law.mode()))


def test_modes_in_closed_form():
    shapes = np.append(SHAPES, 1.001)
    assert_close(bp.Law("Gamma", shapes, 1e-6).mode(), 1e6 * np.maximum(shapes - 1, 0))
    assert_close(bp.Law("Weibull", shapes, 1).mode(), np.maximum(1 - 1 / shapes, 0) ** (1 / shapes))
    sigma = np.array([1e-4, 1, 20])
    assert_close(bp.Law("LogNormal", 0, sigma).mode(), np.exp(-(sigma**2)))


def test_the_mode_is_the_higher_of_two_peaks():
    x, winners = np.linspace(0.01, 4, 40_000), set()
    for delta in (0.008, 0.05, 0.055, 0.08):
        law = bp.Law("ETGR", 100, 1, -0.99, delta)
        density = law.pdf(x)
        assert abs(law.mode() - x[density.argmax()]) < 1e-4
        peaks = x[1:-1][np.diff(np.sign(np.diff(density))) < 0]
        winners.add((len(peaks), np.abs(peaks - law.mode()).argmin()))
    assert winners >= {(2, 0), (2, 1)}


def test_a_level_peak_is_reported():
    with pytest.warns(bp.BayprWarning, match="almost level"):
        bp.Law("Weibull", 1 + 1e-8, 1).mode()


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (("Exponential", 1e6), "constant"),
        (
            ("Weibull", [0.01, 0.9999, 1, 1.0001], 1),
            ["decreasing"] * 2 + ["constant", "increasing"],
        ),
        (("Gamma", [0.01, 1, 1000], 1), ["decreasing", "constant", "increasing"]),
        (("GR", [0.001, 0.49, 0.5, 1e80], 1), ["bathtub"] * 2 + ["increasing"] * 2),
        (("LogNormal", 0, [0.001, 30]), ["unimodal"] * 2),
        (("ETIR", 1), "unimodal"),
        (
            ("TR", 0.2, [0.5, 0.92, 1]),
            ["increasing", "increasing-decreasing-increasing", "increasing"],
        ),
    ],
)
def test_hazard_shapes(law, expected):
    assert np.array_equal(bp.Law(*law).hazard_shape(), expected)


@given(laws())
def test_no_quantile_is_likelier_than_the_mode(law):
    assert law.logpdf(law.mode()) >= law.logpdf(law.ppf(np.linspace(0.1, 0.99, 90))).max() - 1e-9
