"""Composite laws against plain formulas, in NumPy and in PyMC."""

import pickle

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import baypr as bp
from tests.uncompiled import PLAIN

W = bp.Weibull
EARLY, LATE = {"alpha": 0.7, "beta": 2.0}, {"mu": 1.5, "sigma": 0.3}
BOTH = {**{f"a_{k}": v for k, v in EARLY.items()}, **{f"b_{k}": v for k, v in LATE.items()}}


def a(x):
    return mp.exp(-((x / 2) ** mp.mpf(0.7))) if x > 0 else mp.mpf(1)


def b(x):
    return mp.ncdf((1.5 - mp.log(x)) / mp.mpf(0.3)) if x > 0 else mp.mpf(1)


CASES = {
    "cured": (bp.cured(W), {**EARLY, "cure": 0.25}, lambda x: 0.25 + 0.75 * a(x)),
    "shifted": (bp.shifted(bp.LogNormal), {**LATE, "threshold": 2.0}, lambda x: b(x - 2)),
    "mixture": (
        bp.mixture(a=W, b=bp.LogNormal),
        {**BOTH, "a_weight": 0.25},
        lambda x: 0.25 * a(x) + 0.75 * b(x),
    ),
    "competing": (bp.competing(a=W, b=bp.LogNormal), BOTH, lambda x: a(x) * b(x)),
    "nested": (
        bp.shifted(bp.competing(a=bp.cured(W), b=bp.LogNormal)),
        {**BOTH, "a_cure": 0.5, "threshold": 2.0},
        lambda x: (0.5 + 0.5 * a(x - 2)) * b(x - 2),
    ),
}
every_case = pytest.mark.parametrize("case", CASES)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def expected_logs(sf, times):
    with mp.workdps(700):
        rows = [(-mp.diff(sf, x, h=x * 1e-60), 1 - sf(x), sf(x)) for x in map(mp.mpf, times)]
        return np.array([[float(mp.log(value)) for value in row] for row in rows]).T


def times_for(params):
    return (
        np.array([2.01, 2.5, 6, 40, 3e4])
        if "threshold" in params
        else np.array([1e-200, 1e-9, 0.5, 4, 40, 3e4])
    )


@every_case
def test_logs_match_mpmath_far_into_both_tails(case):
    family, params, sf = CASES[case]
    law, x = family.freeze(**params), times_for(params)
    expected = expected_logs(sf, x)
    np.testing.assert_allclose(
        [law.logpdf(x), law.logcdf(x), law.logsf(x)], expected, 1e-11, 1e-300
    )
    np.testing.assert_allclose(law.hazard(x), np.exp(expected[0] - expected[2]), 1e-9, 1e-300)
    inputs = {name: pt.dscalar() for name in params}
    logs = pt.stack([log(family.dist(**inputs), x) for log in (pm.logp, pm.logcdf, pm.logccdf)])
    graphs = [logs, *pytensor.grad(logs[:, 1:-1].sum(), [*inputs.values()])]
    found, *slopes = pytensor.function([*inputs.values()], graphs, PLAIN)(*params.values())
    np.testing.assert_allclose(found, expected, 1e-11, 1e-300)

    def total(name, step):
        moved = family.freeze(**{**params, name: params[name] + step})
        return sum(log(x[1:-1]).sum() for log in (moved.logpdf, moved.logcdf, moved.logsf))

    np.testing.assert_allclose(
        slopes, [(total(k, 1e-6) - total(k, -1e-6)) / 2e-6 for k in params], 1e-5
    )


@every_case
@given(st.floats(-30, 25))
def test_quantiles_invert_the_cdf(case, logit):
    family, params, _ = CASES[case]
    law, q = (
        family.freeze(**params),
        special.expit(logit if "threshold" not in params else logit / 4),
    )
    if q > 1 - params.get("cure", 0):
        assert law.ppf(q) == np.inf
    else:
        assert law.cdf(law.ppf(q)) == pytest.approx(q, rel=1e-8)


@every_case
@pytest.mark.usefixtures("no_compiler")
def test_draws_and_the_mean(case):
    family, params, sf = CASES[case]
    law = pickle.loads(pickle.dumps(family.freeze(**params)))
    for draws in (pm.draw(family.dist(**params, size=4000), random_seed=1), law.rvs(4000, 1)):
        assert [np.mean(draws > x) for x in (2.5, 4, 7, 1e9)] == pytest.approx(
            [float(sf(x)) for x in (2.5, 4, 7, 1e9)], abs=0.025
        )
    mean = np.inf if "cure" in params else float(mp.quad(sf, [0, 2, 3, 5, 8, 15, 100, 1e4]))
    assert law.mean() == pytest.approx(mean, rel=1e-7)
    assert law.support()[0] == law.ppf(0) == pytest.approx(params.get("threshold", 0))
    assert law.sf(np.inf) == pytest.approx(params.get("cure", 0))


def test_incidence_and_designing_a_mode_out():
    law = CASES["competing"][0].freeze(**BOTH)
    first, second = stats.weibull_min(0.7, scale=2), stats.lognorm(0.3, scale=np.exp(1.5))
    for time in (3, np.inf):
        expected = integrate.quad(
            lambda x: second.pdf(x) * first.sf(x), 0, min(time, 60), epsabs=1e-12
        )[0]
        assert law.cumulative_incidence(time, "b") == pytest.approx(expected, rel=1e-7)
    assert law.without("a").params == pytest.approx(LATE)
    nested = CASES["nested"][0].freeze(**CASES["nested"][1])
    assert sum(nested.cumulative_incidence(6, cause) for cause in "ab") == pytest.approx(
        nested.cdf(6)
    )
    assert nested.without("b").sf(5) == pytest.approx(0.5 + 0.5 * first.sf(3))


@pytest.mark.usefixtures("no_compiler")
def test_causes_in_every_kind_of_row():
    family = CASES["competing"][0]
    data = bp.Lifetimes.interval(
        [1, 4, 0, 2, 3, 5], [1, 4, 2, 5, 3, np.inf], cause=["a", "b", "a", "b", None, None]
    )
    first, second = stats.weibull_min(0.7, scale=2), stats.lognorm(0.3, scale=np.exp(1.5))
    by_a, by_b = (lambda x: first.pdf(x) * second.sf(x)), (lambda x: second.pdf(x) * first.sf(x))
    expected = np.log(
        [
            by_a(1),
            by_b(4),
            integrate.quad(by_a, 0, 2)[0],
            integrate.quad(by_b, 2, 5)[0],
            by_a(3) + by_b(3),
            first.sf(5) * second.sf(5),
        ]
    )
    with pm.Model() as model:
        bp.likelihood("t", family.dist(**BOTH), data)
    np.testing.assert_allclose(
        model.compile_logp(sum=False, mode=PLAIN)({})[0], expected, atol=1e-6
    )
    assert bp.estimate(family, data, fixed=BOTH).loglik == pytest.approx(expected.sum(), abs=1e-6)
    with pytest.raises(ValueError, match="Unknown cause.*'c'"):
        bp.estimate(family, bp.Lifetimes([1, 2], cause=["a", "c"]))
    with pytest.raises(bp.DataError, match="still running has a cause"):
        bp.Lifetimes([1, 2], [1, 0], cause=["a", "b"])


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: bp.cured(bp.cured(W)), "outermost"),
        (lambda: bp.mixture(a=bp.cured(W), b=W), "outermost"),
        (lambda: bp.shifted(bp.shifted(W)), "only add up"),
        (lambda: bp.mixture(a=W), "at least two"),
        (lambda: bp.competing(a=bp.competing(b=W, c=W), d=W), "one call"),
        (lambda: bp.transmuted(bp.cured(W)), "combine afterwards"),
        (lambda: bp.mixture(a="IR", b="IR", c="IR").freeze(1, 2, 3, 0.7, 0.6), "<= 1"),
        (lambda: bp.cured(W).freeze(2, 1, 0.5).entropy(), "never fail"),
    ],
)
def test_what_has_no_meaning_is_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()


def test_moments_keep_the_mass_at_a_pole():
    law, base = bp.shifted(W).freeze(0.2, 1, 50), stats.weibull_min(0.2, 50)
    assert law.stats("mv") == pytest.approx(base.stats("mv"), rel=1e-8)
    assert law.mean_residual_life(20) == pytest.approx(base.mean() - 20, rel=1e-8)
    assert bp.plot_family(bp.cured(W), "sf", alpha=2, cure=0.7).lines[0].get_ydata()[-1] > 0.7
