"""Expectations by mpmath's quadrature of the textbook cdfs, and laws to try them on."""

import mpmath as mp
import numpy as np
from hypothesis import strategies as st

import baypr as bp
from baypr.laws.catalogue import FAMILIES
from tests import textbook

SHAPES = np.array([0.01, 0.3, 1.0, 2.5, 40.0, 1000.0])


def assert_close(actual, expected, rtol=1e-9, atol=0.0):
    expected = np.array(expected, dtype=complex if np.iscomplexobj(actual) else float)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


class Reference:
    def __init__(self, family, digits=45, **params):
        self.family, self.digits = family, digits
        self.params = params or textbook.ORDINARY[family]
        self.law = bp.Law(family, **self.params)
        self._densities = {}

    def cdf(self, x):
        with mp.workdps(self.digits):
            return textbook.cdf(self.family, x, self.params)

    def sf(self, x):
        with mp.workdps(self.digits):
            return 1 - self.cdf(x)

    def pdf(self, x):
        if x not in self._densities:
            with mp.workdps(self.digits + 25):
                self._densities[x] = textbook.pdf(self.family, x, self.params)
        return self._densities[x]

    def expect(self, function, lower=0, upper=mp.inf):
        cuts = [lower, *(cut for cut in (1, 3, 10) if lower < cut < upper), upper]
        return mp.quad(lambda x: function(x) * self.pdf(x) if self.pdf(x) > 0 else 0, cuts)


@st.composite
def laws(draw):
    """Any family, with shapes from 0.05 to 1,000 and a median from 1e-6 to 1e6."""
    family = draw(st.sampled_from(FAMILIES))
    top = 0.7 if "sigma" in family.shapes else 3
    positive = st.floats(-1.3, top).map(lambda power: 10**power)
    signed = st.sampled_from([-1.0, 1.0]) | st.floats(-1, 1)
    shapes = {n: draw(signed if family.domains[n].bounded else positive) for n in family.shapes}
    if "q" in shapes:
        shapes["q"] = draw(st.floats(-3, 3))
    return bp.Law(family.alias, median=10 ** draw(st.floats(-6, 6)), **shapes)
