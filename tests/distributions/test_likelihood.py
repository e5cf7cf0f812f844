import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.versions import at_least

pytestmark = [
    pytest.mark.usefixtures("no_compiler"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]

INF = np.inf
# Exact, right, left, window, left with entry, exact with entry, right at 0, none, narrow window.
EVERY_KIND = bp.Lifetimes.interval(
    lower=[1.5, 2.0, 0.0, 1.0, 0.0, 3.0, 0.0, 4.0, 2.0],
    upper=[1.5, INF, 0.7, 2.5, 2.0, 3.0, INF, 4.0, 2.0 + 2**-35],
    count=[1, 3, 2, 1, 1, 1, 1, 0, 1],
    entry=[0.0, 0.0, 0.0, 0.0, 1.0, 0.5, 0.0, 0.0, 0.0],
)


SCIPY = {
    bp.Weibull: lambda beta: stats.weibull_min(1.7, scale=beta),
    pm.Weibull: lambda beta: stats.weibull_min(1.7, scale=beta),
    pm.LogNormal: lambda sigma: stats.lognorm(sigma, scale=np.exp(1.7)),
}


def expected_rows(family, second_parameter):
    w = [SCIPY[family](each) for each in np.broadcast_to(second_parameter, 9)]
    probabilities = [
        w[0].pdf(1.5),
        w[1].sf(2) ** 3,
        w[2].cdf(0.7) ** 2,
        w[3].cdf(2.5) - w[3].cdf(1),
        (w[4].cdf(2) - w[4].cdf(1)) / w[4].sf(1),
        w[5].pdf(3) / w[5].sf(0.5),
        1,
        1,
        w[8].pdf(2) * 2**-35,
    ]
    return np.log(probabilities)


def model_of(family, data, factor=1.0, **options):
    with pm.Model(coords={"row": range(len(data))}) as model:
        bp.likelihood(
            "t", family.dist(1.7, pm.LogNormal("beta", 0.7, 0.01) * factor), data, **options
        )
    return model


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("factor", [1.0, np.linspace(0.8, 1.6, 9)])
def test_every_kind_of_row_matches_scipy(family, factor):
    model = cloudpickle.loads(cloudpickle.dumps(model_of(family, EVERY_KIND, factor)))
    point = {"beta_log__": np.log(2.1)}
    (rows,) = model.compile_logp(model.observed_RVs, sum=False)(point)
    # PyMC 5's normal cdf has the root of 2 in single precision.
    rtol = 1e-7 if family is pm.LogNormal else 1e-9
    np.testing.assert_allclose(rows, expected_rows(family, 2.1 * factor), rtol, atol=1e-12)
    assert np.isfinite(model.compile_dlogp()(point)).all()


@pytest.mark.parametrize("family", [bp.Weibull, pm.Weibull])
def test_windows_far_in_either_tail(family):
    data = bp.Lifetimes.interval([1e-100, 200], [2e-100, 201])
    model = model_of(family, data)
    (rows,) = model.compile_logp(model.observed_RVs, sum=False)({"beta_log__": 0.0})
    far = -(200**1.7) + np.log1p(-np.exp(200**1.7 - 201**1.7))
    np.testing.assert_allclose(rows, [1.7 * np.log(1e-100) + np.log(2**1.7 - 1), far], rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "shape", "scale", "loglik"),
    [("fans", 1.058446, 26296.85, -135.15272), ("turbine_cracks", 1.484768, 2182.004, -309.63118)],
)
def test_totals_match_r_survreg(name, shape, scale, loglik):
    with pm.Model() as model:
        bp.likelihood("t", bp.Weibull.dist(shape, scale), bp.datasets.load(name))
    assert model.compile_logp()({}) == pytest.approx(loglik, abs=1e-4)


def test_log_likelihood_and_loo_see_every_row():
    data = bp.Lifetimes([1.5, 2, 3, 0.4], [1, 0, 1, 0])
    with model_of(bp.Weibull, data, dims="row"):
        idata = pm.sample(
            200, tune=50, chains=2, cores=1, step=pm.Slice(), random_seed=1, progressbar=False
        )
        pm.compute_log_likelihood(idata, progressbar=False)
    rows, beta = idata.log_likelihood["t"], idata.posterior["beta"].values
    assert rows.dims == ("chain", "draw", "row")
    np.testing.assert_allclose(rows[..., 1], -((2 / beta) ** 1.7))
    assert az.loo(idata, pointwise=True).n_data_points == 4


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (bp.Weibull, stats.weibull_min(1.7, scale=np.exp(0.7))),
        (pm.Gamma, stats.gamma(1.7, scale=np.exp(-0.7))),
    ],
)
@pytest.mark.parametrize("entry", [0.0, 3.0])
def test_predictive_draws_are_lifetimes_beyond_entry(family, law, entry):
    data = bp.Lifetimes(np.full(300, 4.0), np.arange(300) % 2, entry=entry)
    with model_of(family, data):
        prior = pm.sample_prior_predictive(4, var_names=["beta"], random_seed=1).prior
        drawn = pm.sample_posterior_predictive(prior, random_seed=1, progressbar=False)
    times = drawn.posterior_predictive["t"].values.ravel()
    assert np.unique(times).size == 1200
    assert stats.kstest(law.sf(times) / law.sf(entry), "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (lambda: pm.LogNormal.dist(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (lambda: pm.Gamma.dist(3, 2), stats.gamma(3, scale=0.5)),
        (lambda: pm.Normal.dist(3, 0.5), stats.norm(3, 0.5)),
    ],
)
def test_delayed_entry_with_pymcs_own_distributions(dist, law):
    with pm.Model() as model:
        bp.likelihood("t", dist(), bp.Lifetimes([2.0, 3.0], [1, 0], entry=[1.0, 2.5]))
    expected = law.logpdf(2) + law.logsf(3) - law.logsf([1, 2.5]).sum()
    assert model.compile_logp()({}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dist", "logsf"),
    [
        (lambda b: pm.Mixture.dist([0.5, 0.5], [bp.Weibull.dist(2, b), pm.Weibull.dist(2, b)]), 0),
        (lambda b: pm.Mixture.dist([0.5, 0.5], bp.Weibull.dist(2, b * [1, 0.1])), np.log(0.5)),
        (lambda b: pm.Truncated.dist(bp.Weibull.dist(2, b), lower=2), 4),
    ],
)
def test_survival_far_out_in_mixtures_and_truncations(dist, logsf):
    with pm.Model() as model:
        bp.likelihood("t", dist(pm.LogNormal("beta")), bp.Lifetimes([6.0, 7.0, 40.0], event=False))
    (rows,) = model.compile_logp(model.observed_RVs, sum=False)({"beta_log__": 0.0})
    np.testing.assert_allclose(rows, logsf - np.array([36, 49, 1600]), rtol=1e-7)
    assert model.compile_dlogp()({"beta_log__": 0.0}) == pytest.approx(
        2 * (1685 - 3 * max(logsf, 0))
    )


def test_overflow_at_entry_does_not_pass_for_a_good_fit():
    with pm.Model() as model:
        bp.likelihood("t", bp.Weibull.dist(950, 1), bp.Lifetimes([10, 11], entry=[6, 8]))
    assert model.compile_logp()({}) < -1e200


def test_wald_is_right_or_refused():
    data, law = bp.Lifetimes([2.0, 3.0], [1, 0]), stats.invgauss(2 / 3, scale=3)
    mixture = pm.Mixture.dist([0.5, 0.5], [pm.Wald.dist(2, 3), pm.Wald.dist(2, 3)])
    for dist in (pm.Wald.dist(2, 3), mixture, pm.Truncated.dist(pm.Wald.dist(2, 3), lower=1e-3)):
        with pm.Model() as model:
            if not at_least("pymc", 6, 4):
                with pytest.raises(ValueError, match="wrong before PyMC 6.4"):
                    bp.likelihood("t", dist, data)
            else:
                bp.likelihood("t", dist, data)
                assert model.compile_logp()({}) == pytest.approx(law.logpdf(2) + law.logsf(3))


def test_a_censored_mixture_with_delayed_entry():
    data = bp.Lifetimes([1.0, 2.0], [1, 0], entry=[0.0, 0.5])
    with pm.Model() as model:
        parts = [bp.Exponential.dist(1), bp.Rayleigh.dist(pm.LogNormal("sigma"))]
        observed = bp.likelihood("t", pm.Mixture.dist([0.3, 0.7], parts), data)
    sf = [0.3 * np.exp(-x) + 0.7 * np.exp(-(x**2) / 2) for x in (2, 0.5)]
    expected = np.log((0.3 * np.exp(-1) + 0.7 * np.exp(-0.5)) * sf[0] / sf[1])
    assert model.compile_logp([observed])({"sigma_log__": 0.0}) == pytest.approx(expected)
    assert pm.draw(observed, 20, random_seed=1)[:, 1].min() > 0.5


def test_mistakes_are_named():
    with pm.Model():
        with pytest.raises(ValueError, match="unnamed distribution"):
            bp.likelihood("t", bp.TR, [1, 2])
        censored = pm.Censored.dist(bp.Rayleigh.dist(1), None, 5)
        with pytest.raises(ValueError, match="not with pm.Censored"):
            bp.likelihood("t", censored, bp.Lifetimes([1, 2], [1, 0]))
        with pytest.raises(ValueError, match="2 rows"):
            bp.likelihood("t", bp.Rayleigh.dist([1, 2, 3]), [1, 2])
        with pytest.raises(ValueError, match="already registered"):
            bp.likelihood("t", bp.Rayleigh("life", 1), [1, 2])
        with pytest.raises(ValueError, match="bp.likelihood"):
            bp.Rayleigh("t", 1, observed=bp.datasets.load("fans"))
