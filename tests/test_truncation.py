"""Right truncation, in every layer."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from baypr.data.batch import Samples
from baypr.data.empirical import turnbull

INF, TRUTH = np.inf, stats.weibull_min(1.7, scale=2.1)
ROWS = bp.Lifetimes.interval(
    lower=[1.5, 1.5, 0.0, 1.0, 2.0, 1.0, 0.7, 2.4],
    upper=[1.5, 1.5, 0.7, 9.0, INF, INF, 0.7, 2.4],
    entry=[0.0, 1.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0],
    cutoff=[2.0, 3.0, 1.0, 4.0, 5.0, INF, 0.7, 6.0],
)


def plain_rows(law, data):
    start, end = np.maximum(data.lower, data.entry), np.minimum(data.upper, data.cutoff)
    seen = np.where(start == end, law.pdf(start), law.cdf(end) - law.cdf(start))
    return np.log(seen / (law.cdf(data.cutoff) - law.cdf(data.entry)))


def claims(size, seed):
    rng = np.random.default_rng(seed)
    times, cutoff = TRUTH.rvs(size, rng), rng.uniform(0.5, 5, size)
    return bp.Lifetimes(times[times < cutoff], cutoff=cutoff[times < cutoff])


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(
    "dist", [bp.Weibull.dist(1.7, 2.1), pm.Truncated.dist(bp.Weibull.dist(1.7, 2.1), lower=1e-9)]
)
def test_in_a_pymc_model(dist):
    with pm.Model() as model:
        observed = bp.likelihood("t", dist, ROWS)
    np.testing.assert_allclose(model.compile_logp(sum=False)({})[0], plain_rows(TRUTH, ROWS))
    draws = pm.draw(observed, 60, random_seed=1)
    first, last = TRUTH.cdf(ROWS.entry), TRUTH.cdf(ROWS.cutoff)
    assert (
        stats.kstest(((TRUTH.cdf(draws) - first) / (last - first)).ravel(), "uniform").pvalue > 0.01
    )


@given(st.floats(0.5, 3), st.floats(1, 5))
def test_the_likelihood_of_any_weibull(alpha, beta):
    found = bp.estimate("Weibull", ROWS, fixed={"alpha": alpha, "beta": beta}).loglik
    assert found == pytest.approx(plain_rows(stats.weibull_min(alpha, scale=beta), ROWS).sum())


def test_estimates_match_scipys_optimiser():
    data = claims(400, 1)

    def loss(logs):
        return -plain_rows(stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1])), data).sum()

    best, est = (
        optimize.minimize(loss, [0.5, 0.7], method="Nelder-Mead", tol=1e-8),
        bp.estimate("Weibull", data),
    )
    assert list(est.params.values()) == pytest.approx(np.exp(best.x), rel=1e-4)
    assert est.bootstrap(60, random_seed=1).table["se"].tolist() == pytest.approx(
        list(est.se.values()), rel=0.35
    )
    assert est.goodness_of_fit(19, random_seed=1).table["pvalue"].min() > 0.05
    with pytest.raises(ValueError, match="right truncation"):
        bp.estimate("Weibull", data, "mps")


def test_posterior_replicates_residuals_and_file(tmp_path):
    data = claims(600, 2)
    fit = bp.fit("Weibull", data, sampler="integration", draws=100, random_seed=1)
    alpha, beta = (float(fit.idata.posterior[name][0, 0]) for name in ("alpha", "beta"))
    expected = plain_rows(stats.weibull_min(alpha, scale=beta), data)
    np.testing.assert_allclose(fit.idata.log_likelihood["t"][0, 0], expected, atol=1e-9)
    assert stats.kstest(fit.pit(random_seed=1), "uniform").pvalue > 0.05
    for each in fit.posterior_predictive(3, random_seed=1):
        np.testing.assert_array_equal(each.cutoff, data.cutoff)
    fit.save(tmp_path / "fit.nc")
    assert bp.load(tmp_path / "fit.nc").data == data


def test_turnbull_is_lynden_bells_estimate():
    data = claims(60, 3)
    times = np.sort(data.time)
    risk = [((data.time <= t) & (t <= data.cutoff)).sum() for t in times]
    expected = np.r_[np.cumprod(1 - 1 / np.array(risk[:0:-1]))[::-1], 1]
    found = turnbull(Samples.of(data))
    np.testing.assert_allclose(found.cdf[np.searchsorted(found.end, times)], expected, atol=1e-3)


def test_mistakes():
    for options in ({"cutoff": 1.5}, {"cutoff": 2.0, "event": [1, 0]}, {"cutoff": [3, np.nan]}):
        with pytest.raises(bp.DataError, match="cutoff.*row 1"):
            bp.Lifetimes([1.0, 2.0], **options)
    with pytest.raises(bp.DataError, match="truncated"):
        np.asarray(bp.Lifetimes([1.0], cutoff=2))
