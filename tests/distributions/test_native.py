"""What PyMC's users expect of any distribution and any observed variable."""

import inspect

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from tests.distributions.test_likelihood import EVERY_KIND, expected_rows

pytestmark = [
    pytest.mark.usefixtures("no_compiler"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]
INF, W = np.inf, stats.weibull_min(1.7, scale=2.1)


def rows_of_model(model, point=None):
    return model.compile_logp(model.observed_RVs, sum=False)(point or {})[0]


@pytest.mark.parametrize("family", [bp.Weibull, pm.Weibull])
def test_observe_moves_censored_rows_too(family):
    with pm.Model() as model:
        data = bp.Lifetimes.interval([1, 2, 0, 1], [1, INF, 2, 3])
        bp.likelihood("t", family.dist(1.7, 2.1), data)
    moved = pm.observe(model, {"t": np.array([1.5, 4.0, 0.5, 2.0])})
    expected = [W.logpdf(1.5), W.logsf(4), W.logcdf(0.5), np.log(W.cdf(2) - W.cdf(1))]
    np.testing.assert_allclose(rows_of_model(moved), expected)
    assert rows_of_model(model)[1] == pytest.approx(W.logsf(2))
    with pytest.raises(ValueError, match="pm.observe"):
        bp.set_data({"t": data}, moved)


@pytest.mark.parametrize("family", [bp.Weibull, pm.Weibull, pm.LogNormal])
def test_set_data_takes_any_length_and_censoring_in_a_compiled_function(family):
    with pm.Model() as model:
        x = pm.Data("x", np.ones(2))
        observed = bp.likelihood("t", family.dist(1.7, pm.LogNormal("beta") * x), [1.0, 2.0])
        logp, dlogp = model.compile_logp([observed], sum=False), model.compile_dlogp()
        factor, point = np.linspace(0.8, 1.6, 9), {"beta_log__": np.log(2.1)}
        bp.set_data({"x": factor, "t": EVERY_KIND})
    np.testing.assert_allclose(logp(point)[0], expected_rows(family, 2.1 * factor), 1e-7, 1e-12)
    assert np.isfinite(dlogp(point)).all()
    assert (pm.draw(observed, 5, random_seed=1) >= EVERY_KIND.entry).all()
    bp.set_data({"t": [1.0, 2.0]}, model)
    with pytest.raises((ValueError, AssertionError), match="(?i)shape"):
        logp(point)


@pytest.mark.parametrize("mode", ["NUMBA", None])
def test_a_compiled_gradient_follows_new_kinds_of_censoring(mode):
    with pm.Model() as model:
        bp.likelihood("t", bp.Weibull.dist(1.7, pm.LogNormal("beta", 0, 1e3)), [1.0, 2.0])
        dlogp = model.compile_dlogp(mode=mode)
        bp.set_data({"t": EVERY_KIND})
    rise = [expected_rows(bp.Weibull, np.exp(step)).sum() for step in (-1e-5, 1e-5)]
    assert dlogp({"beta_log__": 0.0}) == pytest.approx(np.diff(rise) / 2e-5, rel=1e-6)


def test_set_data_renames_rows_and_names_its_mistakes():
    with pm.Model(coords={"unit": ["a", "b"]}) as model:
        bp.likelihood("t", bp.Weibull.dist(1.7, 2.1), [1.0, 2.0], dims="unit")
        bp.likelihood("fixed", bp.Weibull.dist(1.7, [1.0, 2.0]), [1.0, 2.0])
        bp.set_data({"t": [1.0, 2.0, 3.0]}, coords={"unit": list("xyz")})
        with pytest.raises(ValueError, match="pm.Data"):
            bp.set_data({"fixed": [1.0, 2.0, 3.0]})
    drawn = pm.sample_prior_predictive(2, model=model, random_seed=1)
    assert drawn.observed_data["t"].to_series().to_dict() == {"x": 1, "y": 2, "z": 3}


def test_isinstance_and_signatures():
    op, made = bp.TIIHLR.dist(1, 2).owner.op, bp.transmuted(bp.Weibull)
    assert isinstance(op, bp.TIIHLR)
    assert not isinstance(op, bp.TR)
    assert isinstance(made.dist(1, 2, 0).owner.op, made)
    assert not isinstance(made.dist(1, 2, 0).owner.op, bp.Weibull)
    assert list(inspect.signature(bp.TIIHLR.dist).parameters) == [
        "lam",
        "delta",
        "median",
        "kwargs",
    ]
    assert list(inspect.signature(made.freeze).parameters) == ["alpha", "beta", "lam", "median"]


@pytest.mark.parametrize(("lower", "upper"), [(7, None), (30, 30.01), (None, 1e-30), (0.5, 1.5)])
def test_truncated_draws_in_either_tail(lower, upper):
    dist = pm.Truncated.dist(bp.Weibull.dist(2, 1), lower, upper, size=2000)
    draws, start = pm.draw(dist, random_seed=1), (lower or 0) ** 2
    shares = np.expm1(start - draws**2) / np.expm1(start - (upper or INF) ** 2)
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("dist", "logsf"),
    [
        (lambda: pm.Truncated.dist(pm.Normal.dist(100, 10), lower=0), stats.norm.logsf(15)),
        (
            lambda: pm.TruncatedNormal.dist(100, 10, lower=0, upper=260),
            stats.truncnorm(-10, 16).logsf(15),
        ),
        (lambda: pm.HalfNormal.dist(10), stats.halfnorm.logsf(25)),
        (lambda: pm.Gamma.dist(3, 1), stats.gamma.logsf(250, 3)),
        (lambda: pm.Exponential.dist(7), -1750),
        (lambda: pm.Truncated.dist(bp.Exponential.dist(1), 200, 251), -50 + np.log1p(-np.exp(-1))),
    ],
)
def test_a_survivor_far_out_under_pymcs_distributions(dist, logsf):
    with pm.Model() as model:
        bp.likelihood("t", dist(), bp.Lifetimes([250.0], event=False))
    assert rows_of_model(model)[0] == pytest.approx(logsf, rel=1e-6)


@pytest.mark.parametrize(
    ("dist", "law", "times"),
    [
        (
            lambda: pm.Triangular.dist(lower=2000, c=10000, upper=32000),
            stats.triang(8 / 30, 2000, 30000),
            [5e3, 2e4],
        ),
        (lambda: pm.Beta.dist(100, 60), stats.beta(100, 60), [0.6, 0.65]),
        (lambda: pm.Uniform.dist(-20000, 30000), stats.uniform(-20000, 50000), [30000.0, 2.0]),
    ],
)
def test_whole_numbers_do_not_overflow(dist, law, times):
    with pm.Model() as model:
        bp.likelihood("t", dist(), bp.Lifetimes(times, [1, 0]))
    np.testing.assert_allclose(rows_of_model(model), [law.logpdf(times[0]), law.logsf(times[1])])


def test_complete_data_need_no_cdf():
    with pm.Model() as model:
        bp.likelihood("t", pm.SkewNormal.dist(mu=2, sigma=1, alpha=3), [1.0, 2.0])
        with pytest.raises(ValueError, match="logcdf"):
            bp.set_data({"t": bp.Lifetimes([1.0], event=False)})
    np.testing.assert_allclose(rows_of_model(model), stats.skewnorm(3, 2).logpdf([1, 2]), 1e-6)
