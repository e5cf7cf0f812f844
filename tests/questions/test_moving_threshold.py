"""Averages over groups whose thresholds differ, against SciPy's adaptive quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import baypr as bp
from baypr.data.schedules import SCHEDULE, Schedule
from baypr.laws.law import freeze
from baypr.messages import collected
from baypr.model.coefficients import Coefficients
from baypr.model.populations import population
from baypr.model.specification import Model

SHIFTED = bp.shifted(bp.Weibull)
LOTS = {"lot": np.arange(12) % 4, "x": np.linspace(-1, 1, 12)}


def over_lots(formula, values, units=None, may_merge=False):
    """Return the distribution over all lots at known coefficients, which a fit could not give."""
    model = Model(SHIFTED._family, formula, bp.Lifetimes(np.arange(1.0, 13), covariates=LOTS))
    law = Coefficients.of(model, values | {name: np.zeros(4) for name in model.groups})
    units = pd.DataFrame(units or {"x": [0.0]})
    shares = np.full(len(units), 1 / len(units))
    with np.errstate(all="ignore"):
        column = law.map(lambda each: np.reshape(each, (1, 1)))
        return freeze(population(column, model.rows(units), shares, may_merge))


def weibull(alpha, median, threshold):
    """Return a shifted Weibull, whose median is counted from its threshold."""
    return stats.weibull_min(alpha, threshold, median / np.log(2) ** (1 / alpha))


def mean_over_lots(of_a_lot, method, t):
    def excess(z):
        return of_a_lot(z).support()[0] - t

    kink = [optimize.brentq(excess, -8, 8)] if excess(-8) * excess(8) < 0 else None

    def integrand(z):
        return getattr(of_a_lot(z), method)(t) * stats.norm.pdf(z)

    return integrate.quad(integrand, -8, 8, points=kink, epsrel=1e-7)[0]


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5, 4])
@pytest.mark.parametrize(("threshold", "sigma"), [(5, 0.05), (5, 1), (30, 0.4)])
def test_an_effect_that_rescales_time(alpha, threshold, sigma):
    life = stats.weibull_min(alpha, threshold, 10)
    values = {"Intercept": np.log(life.median() - threshold), "threshold_ratio": threshold / 10}
    law = over_lots("(1 | lot)", values | {"alpha": alpha, "1|lot_sigma": sigma})
    times = np.r_[threshold * np.exp(-3 * sigma), life.ppf([0.02, 0.25, 0.9])]
    # Integrate in the other order: given a unit's own part of its life, the life is lognormal.
    log_hazard = np.arange(-60, 4, 0.01)
    chances = 0.01 * np.exp(log_hazard - np.exp(log_hazard))
    own = threshold + 10 * np.exp(log_hazard / alpha)
    z = np.log(times[:, None] / own) / sigma
    cdf, pdf = special.ndtr(z) @ chances, stats.norm.pdf(z) @ chances / sigma / times
    served = times[:, None] * special.ndtr(-z) + own * np.exp(sigma**2 / 2) * special.ndtr(
        z - sigma
    )
    np.testing.assert_allclose(law.cdf(times)[0], cdf, 1e-4)
    np.testing.assert_allclose(law.hazard(times)[0], pdf / (1 - cdf), 1e-4)
    np.testing.assert_allclose(law.ppf(cdf)[0], times, 1e-5)
    np.testing.assert_allclose(law.restricted_mean(times)[0], served @ chances, 1e-5)
    assert law.sf([0, np.inf]).tolist() == [[1, 0]]


def with_random_shape(z):
    alpha = 1.1 * np.exp(0.3 * z)
    return weibull(alpha, 8, 8 / np.log(2) ** (1 / alpha))


OTHER_EFFECTS = {
    "the threshold alone": (
        {"threshold": "(1 | lot)"},
        {"alpha": 0.9, "beta": 8, "threshold_Intercept": np.log(10), "threshold_1|lot_sigma": 0.3},
        {"x": [0.0]},
        [lambda z: stats.weibull_min(0.9, 10 * np.exp(0.3 * z), 8)],
    ),
    "the shape": (
        {"median": "1", "alpha": "(1 | lot)"},
        {"Intercept": np.log(8), "threshold_ratio": 1}
        | {"alpha_Intercept": np.log(1.1), "alpha_1|lot_sigma": 0.3},
        {"x": [0.0]},
        [with_random_shape],
    ),
    "a slope, for units on both sides of the mean and at it": (
        "(0 + x | lot)",
        {"alpha": 1, "Intercept": np.log(8), "threshold_ratio": np.log(2), "x|lot_sigma": 0.4},
        {"x": [-1.0, 0.0, 0.5]},
        [
            lambda z, x=x: weibull(1, 8 * np.exp(0.4 * x * z), 8 * np.exp(0.4 * x * z))
            for x in (-1, 0, 0.5)
        ],
    ),
}


@pytest.mark.parametrize("case", OTHER_EFFECTS)
def test_an_effect_on(case):
    formula, values, units, lots = OTHER_EFFECTS[case]
    law = over_lots(formula, values, units)
    for t in (10.5, 12, 20):
        for method in ("cdf", "pdf"):
            expected = np.mean([mean_over_lots(each, method, t) for each in lots])
            assert getattr(law, method)(t).item() == pytest.approx(expected, 1e-4)


def test_units_that_live_through_steps():
    schedules = [Schedule.of({"start": [0, age], "x": [0.0, 1.0]}) for age in (6, 11)]
    values = {"alpha": 1, "Intercept": np.log(8), "x": -0.5, "threshold_ratio": np.log(2)}
    law = over_lots("x + (1 | lot)", values | {"1|lot_sigma": 0.3}, {SCHEDULE: schedules})

    def lot(z):
        return weibull(1, 8 * np.exp(0.3 * z), 8 * np.exp(0.3 * z))

    for t in (5, 8, 13):
        exposures = [min(t, age) + np.exp(0.5) * max(t - age, 0) for age in (6, 11)]
        expected = np.mean([mean_over_lots(lot, "cdf", each) for each in exposures])
        assert law.cdf(t).item() == pytest.approx(expected, 1e-4)


def test_effects_on_two_parameters():
    formula = {"threshold": "(1 | lot)", "beta": "(1 | lot)"}
    values = {"alpha": 1, "threshold_Intercept": np.log(10), "threshold_1|lot_sigma": 0.3}
    law = over_lots(formula, values | {"beta_Intercept": np.log(8), "beta_1|lot_sigma": 0.2})
    effects, chances = special.roots_hermitenorm(8)
    densities = [
        mean_over_lots(lambda z, k=k: stats.expon(10 * np.exp(0.3 * z), 8 * k), "pdf", 11)
        for k in np.exp(0.2 * effects)
    ]
    assert law.pdf(11).item() == pytest.approx(np.average(densities, weights=chances), 1e-4)


@pytest.mark.parametrize("alpha", [1, 1.5])
def test_merged_units_whose_thresholds_differ(alpha):
    x = np.random.default_rng(0).normal(size=5000)
    values = {"alpha": alpha, "Intercept": 0, "x": 0.2, "threshold_ratio": 0.5}
    law = over_lots("x", values, {"x": x}, may_merge=True)
    medians = np.exp(0.2 * x)
    units = weibull(alpha, medians, 0.5 * medians / np.log(2) ** (1 / alpha))
    for t in (0.5, 0.7, 1, 3):
        assert law.cdf(t).item() == pytest.approx(units.cdf(t).mean(), 1e-3)
        assert law.pdf(t).item() == pytest.approx(units.pdf(t).mean(), 0.02)


def test_too_few_nodes_are_reported():
    values = {"alpha": 30, "Intercept": 0, "threshold_ratio": 3}
    with collected() as sentences:
        over_lots("(1 | lot)", values | {"1|lot_sigma": 0.35})
    assert not sentences
    with pytest.warns(UserWarning, match="average over groups is rough"):
        over_lots("(1 | lot)", values | {"1|lot_sigma": 0.5})


def test_a_fleet_under_minimal_repair_is_reported():
    rng, ids = np.random.default_rng(1), np.arange(18).repeat(3)
    ages = 5 + 10 * rng.exponential(size=(18, 3)).cumsum(axis=1).ravel() ** 0.5
    ages *= np.exp(rng.normal(0, 0.2, 6))[ids % 6]
    data = bp.Lifetimes.recurrent(ages, np.ones(54, bool), id=ids, covariates={"lot": ids % 6})
    with collected():
        estimate = bp.estimate(SHIFTED, data, formula="(1 | lot)", fixed={"alpha": 2})
    with collected() as sentences:
        estimate.over(lot=1)
    assert not sentences
    with pytest.warns(UserWarning, match="thresholds differ is rough"):
        estimate.over()
