"""What is particular to Gompertz, the generalized gamma, Birnbaum-Saunders and inverse Gaussian."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import baypr as bp
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_baypr
from baypr.laws.catalogue import as_family
from tests.textbook import ORDINARY

REFERENCE = Path(__file__).parents[1] / "reference"
FLEXSURV = json.loads((REFERENCE / "flexsurv.json").read_text())
SCIPY = {
    "Gompertz": lambda alpha, beta: stats.gompertz(alpha, scale=beta),
    "GeneralizedGamma": lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q)
    ),
    "BirnbaumSaunders": lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    "InverseGaussian": lambda mu, phi: stats.invgauss(1 / phi, scale=mu * phi),
}
each_family = pytest.mark.parametrize("name", SCIPY)
GROUP = np.arange(160) % 2


def quantiles(law, size, offset=0.5):
    return law.ppf((np.arange(1, size + 1) - offset) / (size + 1 - 2 * offset))


def two_groups(name):
    """The second lives half as long again, and the longest lives are censored."""
    life = SCIPY[name](**ORDINARY[name]).rvs(160, random_state=2) * 1.5**GROUP
    end = np.quantile(life, 0.9)
    return bp.Lifetimes(life.clip(max=end), life < end, covariates={"x": GROUP})


def test_the_generalized_gamma_has_flexsurvs_parameters():
    law = bp.Law("GeneralizedGamma", 0.5, 0.8, FLEXSURV["q"])
    np.testing.assert_allclose(law.pdf(FLEXSURV["x"]), FLEXSURV["pdf"], 1e-10)
    np.testing.assert_allclose(law.cdf(FLEXSURV["x"]), FLEXSURV["cdf"], 1e-10)


@pytest.mark.parametrize("r", FLEXSURV["fits"], ids=lambda r: f"{r['data']}-{r['family']}")
def test_estimates_match_flexsurv(r):
    table = pd.read_csv(REFERENCE / f"{r['data']}.csv")
    data = bp.Lifetimes(table.pop("time") / 100, table.pop("event"), covariates=table)
    if r["family"] == "gompertz":
        fit, (shape, rate) = bp.estimate("Gompertz", data), r["values"]
        assert fit.params == pytest.approx({"alpha": rate / shape, "beta": 1 / shape}, rel=1e-5)
    else:
        formula = None if r["formula"] == "1" else {"mu": r["formula"]}
        fit = bp.estimate("GeneralizedGamma", data, formula=formula)
        names = ["mu_Intercept", "sigma", "q", "mu_log(karno)"] if formula else list(fit.params)
        np.testing.assert_allclose([fit.params[k] for k in names], r["values"], 1e-4)
        np.testing.assert_allclose([fit.se[k] for k in names], r["se"], 1e-3)
    assert fit.loglik == pytest.approx(r["loglik"], abs=1e-6)


def test_the_generalized_gamma_and_its_slope_pass_smoothly_through_the_lognormal():
    w, q = np.linspace(-4, 4, 9), np.array([[-1e-6], [-1e-300], [0], [1e-12], [1e-6]])
    law, normal = bp.Law("GeneralizedGamma", 0, 1, q), stats.norm()
    # The first terms of the series in q.
    cdf = normal.cdf(w) + q * normal.pdf(w) * (w**2 + 2) / 6
    np.testing.assert_allclose(law.cdf(np.exp(w)), cdf, 1e-9)
    logpdf = normal.logpdf(w) - w - q * w**3 / 6
    np.testing.assert_allclose(law.logpdf(np.exp(w)), logpdf, atol=1e-10, rtol=0)


def test_the_generalized_gammas_moments_end_where_they_should():
    law = bp.Law("GeneralizedGamma", 0, 0.8, -0.5)
    assert law.moment(2.4) == pytest.approx(0.25**-3.84 * special.gamma(0.16) / 6)
    assert law.moment(2.5) == np.inf


@each_family
@pytest.mark.parametrize("method", ["mle", "mps", "lse", "wls", "pce", "ad", "cvm", "mme", "lme"])
def test_every_estimator_recovers_scipys_distribution(name, method):
    # The percentile estimator takes the i-th of n times for the quantile at i / (n + 1).
    times = quantiles(SCIPY[name](**ORDINARY[name]), 400, 0 if method == "pce" else 0.5)
    fit = bp.estimate(name, times, method)
    assert fit.params == pytest.approx(ORDINARY[name], rel=0.06)
    assert fit.warnings == []


def test_gompertz_fits_the_power_transformers():
    fit = bp.estimate("Gompertz", bp.datasets.load("power_transformers"))
    assert (round(fit.aic, 1), fit.warnings) == (3374.2, [])


@pytest.mark.parametrize("formula", [None, "x"])
def test_gompertz_says_when_it_has_become_the_exponential(formula):
    data = bp.Lifetimes(quantiles(stats.weibull_min(0.7), 160), covariates={"x": GROUP})
    with pytest.warns(bp.BayprWarning, match="boundary of Gompertz.*the exponential"):
        fit = bp.estimate("Gompertz", data, formula=formula)
    limit = bp.estimate("Exponential", data, formula=formula)
    assert fit.loglik == pytest.approx(limit.loglik, abs=1e-4)
    lives = [(each.at(x=1) if formula else each).b_life(10).iloc[0, 0] for each in (fit, limit)]
    assert lives[0] == pytest.approx(lives[1], rel=1e-4)


def test_nested_families_are_tested_and_a_boundary_is_named():
    data = two_groups("Gompertz")
    for small in ("Weibull", "LogNormal", "Gamma"):
        assert bp.likelihood_ratio_test(small, "GeneralizedGamma", data).df == 1
    with pytest.warns(bp.BayprWarning, match="Exponential lies on the boundary of Gompertz"):
        bp.likelihood_ratio_test("Exponential", "Gompertz", data)


@each_family
def test_a_factor_on_every_parameter_is_separate_fits(name):
    data = two_groups(name)
    fit = bp.estimate(name, data, formula=dict.fromkeys(ORDINARY[name], "x"))
    apart = [bp.estimate(name, bp.Lifetimes(data.time[x::2], data.event[x::2])) for x in (0, 1)]
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart), abs=1e-5)
    assert fit.at(x=1).law.params == pytest.approx(apart[1].params, rel=1e-3)


@each_family
def test_proportional_hazards_have_scipys_likelihood(name):
    data = two_groups(name)
    fit = bp.estimate(name, data, formula={"hazard": "x"})
    params = dict(fit.params)
    ratio, base = np.exp(params.pop("hazard_x") * (GROUP - 0.5)), SCIPY[name](**params)
    log_hazard = np.log(ratio) + base.logpdf(data.time) - base.logsf(data.time)
    assert fit.loglik == pytest.approx(data.event @ log_hazard + ratio @ base.logsf(data.time))
    assert fit.loglik > bp.estimate(name, data).loglik + 3


def test_gompertzs_alpha_already_multiplies_its_hazard():
    data = two_groups("Gompertz")
    with pytest.raises(ValueError, match="the same as changing alpha"):
        bp.estimate("Gompertz", data, formula={"hazard": "x", "alpha": "x"})


@each_family
def test_it_serves_under_generators_and_in_composites(name):
    family, data = getattr(bp, name), two_groups(name)
    plain = bp.estimate(family, data).loglik
    for wider in (bp.transmuted, bp.cured):
        assert bp.estimate(wider(family), data).loglik > plain - 1e-4


@each_family
def test_a_regression_is_compiled_sampled_and_saved(name, tmp_path):
    formula = {"median": "x", as_family(name).shapes[-1]: "x"}
    options = {"sampler": "integration", "draws": 100, "random_seed": 1}
    fit = bp.fit(name, two_groups(name), formula=formula, **options)
    lower, upper = np.quantile(fit.idata.posterior["x"], [0.005, 0.995])
    assert lower < np.log(1.5) < upper
    density = state_of(fit).density
    u, steps = density.locate(state_of(fit).law[0, 0]), 1e-5 * np.eye(density.dimension)
    value, *gradient = compiled_by_baypr.log_density_maker(density)()(u)
    assert value == pytest.approx(density(u), rel=1e-9)
    np.testing.assert_allclose(gradient, (density(u + steps) - density(u - steps)) / 2e-5, 1e-4)
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(*(each.at(x=1).b_life(10).table for each in (loaded, fit)))
