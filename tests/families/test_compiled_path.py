"""A user's families and priors run as baypr's own machine code, and never as stale code."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes.priors.from_pymc import as_prior
from baypr.bayes.sampling import compiled_by_baypr
from baypr.bayes.sampling.posterior_density import PosteriorDensity
from baypr.laws.backend import NUMPY
from baypr.laws.catalogue import as_family
from baypr.laws.parameters import POSITIVE
from baypr.model.specification import specify
from studies import literature
from tests.families.test_generators_and_baselines import LogLogistic, marshall_olkin

CARBON = bp.datasets.load("carbon_fibres")
PRIORS = {
    "gamma": (pm.Gamma.dist(2.5, 0.5), stats.gamma(2.5, scale=2)),
    "vague gamma": (pm.Gamma.dist(0.001, 0.001), stats.gamma(0.001, scale=1000)),
    "inverse gamma": (pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2)),
    "exponential": (pm.Exponential.dist(0.25), stats.expon(scale=4)),
    "beta": (pm.Beta.dist(2, 3), stats.beta(2, 3)),
    "Weibull": (pm.Weibull.dist(1.5, 2), stats.weibull_min(1.5, scale=2)),
    "Student's t": (pm.StudentT.dist(4, mu=1, sigma=2), stats.t(4, 1, 2)),
    "half t": (pm.HalfStudentT.dist(3, sigma=2), stats.t(3, 0, 2)),
    "Cauchy": (pm.Cauchy.dist(1, 2), stats.cauchy(1, 2)),
    "half-Cauchy": (pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
    "truncated normal": (
        pm.TruncatedNormal.dist(2, 1, lower=0.125, upper=4),
        stats.truncnorm(-1.875, 2, 2),
    ),
    "normal": (pm.Normal.dist(1, 2), stats.norm(1, 2)),
    "Laplace": (pm.Laplace.dist(1, 2), stats.laplace(1, 2)),
    "logistic": (pm.Logistic.dist(1, 2), stats.logistic(1, 2)),
}


def check_the_kernel(family, priors=None, data=CARBON, formula=None):
    """Compare the compiled log-posterior with NumPy's, and its gradient with differences."""
    density = PosteriorDensity.of(specify(as_family(family), formula, data)[0], data, priors, {})
    make = compiled_by_baypr.log_density_maker(density)
    assert make is not None
    u, steps = 0.1 * np.cos(np.arange(density.dimension)), 1e-6 * np.eye(density.dimension)
    value, *slopes = make()(u)
    assert value == pytest.approx(density(u), rel=1e-10)
    np.testing.assert_allclose(slopes, (density(u + steps) - density(u - steps)) / 2e-6, 2e-5, 1e-5)


@pytest.mark.parametrize("name", PRIORS)
def test_a_prior_has_scipys_density_and_is_compiled(name):
    dist, expected = PRIORS[name]
    at = np.array([0.15, 0.6, 0.95])
    found = as_prior("alpha", dist, POSITIVE).logpdf(NUMPY, at)
    np.testing.assert_allclose(found, expected.logpdf(at) - expected.logsf(0), 1e-7)
    check_the_kernel(bp.GR, {"alpha": dist, "median": dist})


@pytest.mark.parametrize("printed", literature.FAMILIES, ids=lambda each: each.name)
def test_a_family_from_its_cdf_is_compiled(printed):
    check_the_kernel(printed.family, data=bp.Lifetimes(CARBON.time.clip(max=4), CARBON.time < 4))


def test_so_are_families_from_logs_generators_composites_and_regressions():
    data = bp.Lifetimes(CARBON.time, covariates={"x": np.arange(100) % 2})
    for family in (LogLogistic, marshall_olkin(bp.Rayleigh), bp.cured(LogLogistic), bp.spline(2)):
        check_the_kernel(family)
    check_the_kernel(LogLogistic, data=data, formula={"median": "x", "k": "x"})


def test_every_function_of_xp_is_right_in_numpy_and_compiled():
    names = [
        "sin",
        "cos",
        "tan",
        "arcsin",
        "arccos",
        "arctan",
        "sinh",
        "cosh",
        "tanh",
        "arcsinh",
        "arctanh",
        "erf",
        "erfc",
    ]

    def total(xp, u):
        return (
            sum((i + 1) * getattr(xp, name)(u) for i, name in enumerate(names))
            + xp.arccosh(2 + u)
            + (2 + u) ** 0.3
            + 2**u
        )

    def logpdf(xp, t, k):
        return k * total(xp, 0.9 * xp.tanh(t)) / 100 / xp.pi - xp.exp(t)

    family = bp.baseline("Every", logpdf=logpdf, logsf=lambda xp, t, k: -xp.exp(t), shapes=["k"])
    expected = logpdf(literature.NUMPY, np.log(CARBON.time / 2), 1.5) - np.log(2)
    np.testing.assert_allclose(family.freeze(1.5, 2).logpdf(CARBON.time), expected, 1e-12)
    check_the_kernel(family, {"scale": pm.LogNormal.dist(0, 1)})


def test_a_changed_formula_never_gets_the_old_machine_code():
    settings = {"power": 1.0}
    family = bp.baseline(
        "Changing",
        logpdf=lambda xp, t: (
            np.log(settings["power"]) + (settings["power"] - 1) * t - xp.exp(settings["power"] * t)
        ),
        logsf=lambda xp, t: -xp.exp(settings["power"] * t),
    )
    for power in (1.0, 2.0, 1.0):
        settings["power"] = power
        scale = np.mean(CARBON.time**power) ** (1 / power)
        fit = bp.fit(family, CARBON, sampler="nuts", draws=200, chains=2, random_seed=1)
        assert fit.estimates["mle"].params["scale"] == pytest.approx(scale, rel=1e-6)
        assert fit.idata.posterior["scale"].mean() == pytest.approx(scale, rel=0.03)
        assert family.freeze(1).median() == pytest.approx(np.log(2) ** (1 / power))
        found = pm.logp(family.dist(2.0), CARBON.time).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(found, stats.weibull_min(power, scale=2).logpdf(CARBON.time))
