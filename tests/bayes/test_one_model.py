"""What is sampled is what is shown, and no library's habit or setting changes an answer."""

import copy
import warnings
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes.compat import arviz_data
from baypr.bayes.idata import by_draw
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_pymc
from baypr.laws.backend import NUMPY
from tests.test_truncation import ROWS

FANS = bp.datasets.load("fans")


def integrated(family, data, **options):
    return bp.fit(family, data, **{"sampler": "integration", "random_seed": 1, **options})


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(
    ("family", "data", "priors"),
    [
        ("TR", FANS, None),
        ("TIIHLR", bp.datasets.load("fibres_10mm"), {"delta": pm.Gamma.dist(2, 5)}),
        ("Weibull", ROWS, {"B10": pm.LogNormal.dist(0, 1)}),
        ("LogNormal", bp.datasets.load("turbine_cracks"), {"mu": pm.Uniform.dist(5, 9)}),
    ],
)
def test_nuts_the_integration_and_the_model_have_one_density(family, data, priors):
    fit = integrated(family, data, priors=priors, draws=20)
    density, u = state_of(fit).density, np.array([0.3, -0.2])
    sampled = compiled_by_pymc._in_coordinates(density, data).compile_logp()({"offset": u})
    assert sampled == pytest.approx(density(u), rel=1e-7)
    values, log_slope = density.variables_at(NUMPY, u)
    shown = pm.model.transform.conditioning.remove_value_transforms(fit.model)
    assert shown.compile_logp()(values) + log_slope == pytest.approx(sampled, rel=1e-7)


@pytest.mark.parametrize(
    "sigma", [pm.HalfCauchy.dist(1), pm.HalfStudentT.dist(3), bp.Weibull.dist(1, 1)]
)
def test_a_prior_with_a_random_argument_is_refused(sigma):
    with pytest.raises(ValueError, match="another random variable"):
        integrated("Weibull", FANS, priors={"median": pm.LogNormal.dist(9, sigma)})


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (pm.Triangular.dist(lower=2000, c=10000, upper=32000), stats.triang(8 / 30, 2000, 30000)),
        (pm.StudentT.dist(nu=3, mu=15000, sigma=9000), stats.t(3, 15000, 9000)),
        (pm.SkewNormal.dist(mu=5000, sigma=9000, alpha=1), stats.skewnorm(1, 5000, 9000)),
        (pm.Wald.dist(20000, 30000), stats.invgauss(2 / 3, scale=30000)),
    ],
)
def test_priors_against_quadrature(prior, law):
    fit = integrated("Exponential", FANS, priors={"median": prior})
    median = np.linspace(1000, 200_000, 40_000)
    rate = np.log(2) / median
    mass = law.pdf(median) / law.sf(0) * rate**12 * np.exp(-rate * (FANS.time @ FANS.count))
    assert fit.summary().loc["median", "mean"] == pytest.approx(
        median @ mass / mass.sum(), rel=0.02
    )
    assert fit.log_evidence == pytest.approx(np.log(np.trapezoid(mass, median)), abs=0.03)


def test_arvizs_settings_change_no_table(monkeypatch):
    def table():
        return bp.compare(["Weibull", "IR"], FANS, draws=100, random_seed=1).table

    before = table()
    for key, value in {
        "stats.ic_scale": "deviance",
        "stats.ic_pointwise": False,
        "data.index_origin": 1,
        "stats.ci_prob": 0.5,
    }.items():
        if key in az.rcParams:
            monkeypatch.setitem(az.rcParams, key, value)
    pd.testing.assert_frame_equal(table(), before)


def test_loo_on_too_few_draws():
    with pytest.raises(ValueError, match="at least 50 draws"):
        integrated("Weibull", FANS, draws=10, chains=2).loo()


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        bp.simulate(bp.Law("TR", 1, 0.9), 8, "posterior_mean", 80, random_seed=1, executor=pool)
    assert warnings.filters == before


@pytest.mark.parametrize("family", ["Weibull", "IR"])
def test_residuals_are_uniform_under_censoring_only_if_the_model_is_right(family):
    rng = np.random.default_rng(1)
    times, stop = rng.weibull(1.5, 800), rng.uniform(0, 2, 800)
    lower = np.where(times < stop, np.floor(times * 5) / 5, stop)
    data = bp.Lifetimes.interval(lower, np.where(times < stop, lower + 0.2, np.inf))
    residuals = integrated(family, data, draws=100).pit(random_seed=1)
    assert len(residuals) == 800
    assert (stats.kstest(residuals, "uniform").pvalue > 0.01) == (family == "Weibull")


def test_draws_are_censored_as_the_data_were():
    data = bp.Lifetimes.progressive([1, 2, 3], [4, 0, 3])
    replicates = bp.censor_like(
        np.random.default_rng(1).exponential(size=(3000, 10)), data, random_seed=1
    )
    failures = np.sort([each.time[each.event] for each in replicates])
    np.testing.assert_allclose(failures.mean(axis=0), np.cumsum([1 / 10, 1 / 5, 1 / 4]), rtol=0.05)
    with pytest.raises(ValueError, match="expanded"):
        bp.censor_like(np.ones(len(data)), data)


def test_one_models_draws_stay_paired_in_a_copy():
    scale = np.exp(np.random.default_rng(1).normal(size=(2, 100)))
    idata = arviz_data({"posterior": by_draw({"a": 2 * scale, "b": scale})})
    sides = (
        bp.Posterior("Rayleigh", idata, sigma="a"),
        bp.Posterior("Rayleigh", copy.deepcopy(idata), sigma="b"),
    )
    np.testing.assert_allclose(bp.stress_strength(*sides).draws["stress_strength"], 0.8)
