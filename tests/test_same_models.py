"""Each claim in the manual that two models are the same, unless another test is named here.

- formula="1" and no formula, and MPS with no covariate: regression/test_estimates.py.
- survreg's and flexsurv's parameters: regression/test_estimates.py and
  frequentist/test_standard_families.py.
- Nested terms such as a/b and (1 | site/batch): regression/test_design.py.
- A count and expanded rows in LOO: bayes/test_compare.py.
- Competing modes and separate fits: composites/test_fits.py.
- The power-law process, perfect repair, and split spells: the tests in histories.
"""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes.result import state_of

AGES = np.array([0.05, 0.4, 1.0, 2.2])
RNG = np.random.default_rng(1)
GROUP = np.arange(400) % 2
# Gompertz lives with alpha = 0.1 and beta = 1, and a log hazard ratio of 1.
GOMPERTZ = bp.Lifetimes(
    np.log1p(RNG.exponential(size=400) / (0.1 * np.exp(GROUP))), covariates={"x": GROUP}
)


def law(name, **parameters):
    return bp.Law(name, **parameters)


SAME = {
    "TR at 1": (law("TR", alpha=0.7, lam=1), law("TR", alpha=1.4, lam=0)),
    "TR by sigma": (law("TR", sigma=2, lam=0.3), law("TR", alpha=1 / 8, lam=0.3)),
    "TGR at -1": (law("TGR", alpha=0.7, beta=2, lam=-1), law("TGR", alpha=1.4, beta=2, lam=0)),
    "ETGR at 0": (
        law("ETGR", alpha=2, beta=1, lam=0, delta=3),
        law("ETGR", alpha=12, beta=1, lam=0, delta=0.5),
    ),
    "TEIR": (law("TEIR", alpha=2, theta=0.125, lam=0.4), law("TIR", sigma=0.5, lam=0.4)),
    "q = 0": (law("GeneralizedGamma", mu=0.2, sigma=0.5, q=0), stats.lognorm(0.5, 0, np.exp(0.2))),
    "q = 1": (law("GeneralizedGamma", mu=0, sigma=0.5, q=1), stats.weibull_min(2)),
    "q = sigma": (law("GeneralizedGamma", mu=0, sigma=0.5, q=0.5), stats.gamma(4, scale=0.25)),
    "Rayleigh": (law("Rayleigh", sigma=2), stats.rayleigh(scale=2)),
    "GR": (law("GR", alpha=3, beta=2), stats.exponweib(3, 2, scale=0.5)),
    "IR": (law("IR", sigma=0.5), stats.invweibull(2, scale=0.5)),
    "Weibull": (law("Weibull", alpha=3, beta=2), stats.weibull_min(3, scale=2)),
    "Gamma": (law("Gamma", alpha=3, beta=2), stats.gamma(3, scale=0.5)),
    "LogNormal": (law("LogNormal", mu=1, sigma=2), stats.lognorm(2, scale=np.e)),
    "Exponential": (law("Exponential", lam=2), stats.expon(scale=0.5)),
    "LogLogistic": (law("LogLogistic", alpha=3, beta=2), stats.fisk(3, scale=2)),
    "Gompertz": (law("Gompertz", alpha=3, beta=2), stats.gompertz(3, scale=2)),
    "GeneralizedGamma": (
        law("GeneralizedGamma", mu=1, sigma=2, q=-0.5),
        stats.gengamma(4, -0.25, scale=np.e * 0.25**-4),
    ),
    "BirnbaumSaunders": (law("BirnbaumSaunders", alpha=3, beta=2), stats.fatiguelife(3, scale=2)),
    "InverseGaussian": (law("InverseGaussian", mu=3, phi=2), stats.invgauss(0.5, scale=6)),
}
LIMITS = {
    "exponential": (law("Gompertz", alpha=2e7, beta=1e7), stats.expon(scale=0.5)),
    "Levy": (law("InverseGaussian", mu=1e7, phi=2e-7), stats.levy(scale=2)),
    "power function": (
        law("GeneralizedGamma", mu=np.log(3), sigma=0.5e-5, q=1e5),
        stats.powerlaw(2, scale=3),
    ),
    "Pareto": (
        law("GeneralizedGamma", mu=np.log(0.01), sigma=0.5e-5, q=-1e5),
        stats.pareto(2, scale=0.01),
    ),
}


@pytest.mark.parametrize("claim", SAME)
def test_the_same_distributions(claim):
    np.testing.assert_allclose(*(each.logpdf(AGES) for each in SAME[claim]), 1e-9, 1e-12)


@pytest.mark.parametrize("claim", LIMITS)
def test_the_limiting_distributions(claim):
    np.testing.assert_allclose(*(each.cdf(AGES) for each in LIMITS[claim]), 1e-4)


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(
    ("ours", "theirs", "parameters"),
    [
        ("Weibull", pm.Weibull, {"alpha": 3.0, "beta": 2.0}),
        ("Gamma", pm.Gamma, {"alpha": 3.0, "beta": 2.0}),
        ("LogNormal", pm.LogNormal, {"mu": 3.0, "sigma": 2.0}),
        ("Exponential", pm.Exponential, {"lam": 2.0}),
        ("InverseGaussian", pm.Wald, {"mu": 3.0, "phi": 2.0}),
    ],
)
def test_pymcs_parameters(ours, theirs, parameters):
    expected = pm.logp(theirs.dist(**parameters), AGES).eval()
    np.testing.assert_allclose(law(ours, **parameters).logpdf(AGES), expected, 1e-6)


def test_the_manuals_own_log_logistic():
    declared = bp.baseline(
        "MyLogLogistic",
        shapes=["k"],
        logpdf=lambda xp, t, k: xp.log(k) + (k - 1) * t - 2 * xp.softplus(k * t),
        logcdf=lambda xp, t, k: -xp.softplus(-k * t),
        logsf=lambda xp, t, k: -xp.softplus(k * t),
    )
    np.testing.assert_allclose(declared.freeze(3, 2).pdf(AGES), stats.fisk(3, scale=2).pdf(AGES))


@pytest.mark.parametrize(
    ("family", "one", "other"),
    [
        *((name, "x", {"hazard": "x"}) for name in ("Weibull", "Rayleigh", "Exponential")),
        *((name, "x", {"beta": "x"}) for name in ("Weibull", "Gamma", "LogLogistic")),
        ("LogNormal", "x", {"mu": "x"}),
        ("Gompertz", {"hazard": "x"}, {"alpha": "x", "beta": "1"}),
    ],
)
def test_the_same_regressions(family, one, other):
    first, second = (bp.estimate(family, GOMPERTZ, formula=each) for each in (one, other))
    assert first.loglik == pytest.approx(second.loglik, abs=1e-6)
    for x in (0, 1):
        np.testing.assert_allclose(first.at(x=x).law.sf(AGES), second.at(x=x).law.sf(AGES), 1e-4)


def test_a_formula_of_one_has_the_posterior_of_no_formula():
    options = {"sampler": "integration", "draws": 50, "random_seed": 1}
    fits = (bp.fit("TR", GOMPERTZ.time[:20], formula=each, **options) for each in (None, "1"))
    points = np.array([[0.3, -0.2], [-1.0, 0.4]])
    np.testing.assert_allclose(*(state_of(fit).density(points) for fit in fits))


def test_a_formula_for_gompertzs_alpha_holds_the_median_and_says_so():
    with pytest.warns(bp.BayprWarning, match="median fixed.*not log hazard ratios.*'hazard'"):
        held = bp.estimate("Gompertz", GOMPERTZ, formula={"alpha": "x"})
    assert held.at(x=0).law.median() == pytest.approx(held.at(x=1).law.median())
    assert "The effects on alpha are with the median held fixed." in repr(held)
    assert not bp.estimate("Gompertz", GOMPERTZ, formula={"alpha": "x", "median": "1"}).warnings
    hazards = bp.estimate("Gompertz", GOMPERTZ, formula={"alpha": "x", "beta": "1"})
    assert ("with beta held fixed" in repr(hazards), hazards.warnings) == (True, [])
    assert hazards.params["alpha_x"] == pytest.approx(1, abs=2 * hazards.se["alpha_x"])
