"""The promotion-time cure model.

colon_recurrence.csv is Moertel et al.'s (1990) trial, from R's survival package. The expected
values for it are those of flexsurv's Gompertz, whose shape is negative here.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import baypr as bp

TABLE = pd.read_csv(Path(__file__).parents[1] / "reference" / "colon_recurrence.csv")
COLON = bp.Lifetimes(TABLE["time"] / 365.25, TABLE["status"], covariates=TABLE[["rx"]])
TREATED = bp.Lifetimes(*(each[TABLE["rx"] != "Obs"] for each in (COLON.time, COLON.event)))
FALLING, WEIBULL = (bp.cured(each, kind="promotion") for each in ("Exponential", "Weibull"))


def test_with_an_exponential_it_is_the_gompertz_with_a_falling_hazard():
    estimate = bp.estimate(FALLING, TREATED)
    lam, cure = estimate.params.values()
    assert (lam, -lam * np.log(cure)) == pytest.approx((0.452945, 0.242017), rel=1e-4)
    assert estimate.loglik == pytest.approx(-373.59192, abs=1e-5)
    assert estimate.law.restricted_mean(40) == pytest.approx(24.2386, abs=1e-3)
    assert estimate.law.hazard_shape() == "decreasing"
    assert estimate.law.mean() == estimate.law.median() == np.inf


def test_the_gompertz_names_it():
    for result in (
        bp.estimate("Gompertz", TREATED),
        bp.fit("Gompertz", TREATED, sampler="integration"),
    ):
        assert "bp.cured(bp.Exponential, kind='promotion')" in " ".join(result.warnings)


def test_a_formula_for_the_hazard_multiplies_all_of_it():
    estimate = bp.estimate(FALLING, COLON, formula={"hazard": "rx"})
    assert estimate.loglik == pytest.approx(-832.47660, abs=1e-5)
    slope = estimate.params["hazard_rx[Obs]"], estimate.se["hazard_rx[Obs]"]
    assert slope == pytest.approx((0.508364, 0.118698), rel=1e-4)
    laws = [estimate.at(rx=each).law for each in ("Lev+5FU", "Obs")]
    assert [law.params["cure"] for law in laws] == pytest.approx([0.582779, 0.407506], rel=1e-5)
    np.testing.assert_allclose(
        laws[1].hazard([0.1, 30]) / laws[0].hazard([0.1, 30]), np.exp(slope[0])
    )
    with pytest.raises(ValueError, match="not in both"):
        bp.estimate(FALLING, COLON, formula={"hazard": "rx", "cure": "rx"})


@pytest.mark.parametrize(
    ("family", "parameter"), [(FALLING, "hazard"), (bp.cured("Exponential"), "cure")]
)
def test_spacings_agree_with_the_likelihood_when_the_plateau_moves(family, parameter):
    mle, mps = (bp.estimate(family, COLON, k, formula={parameter: "rx"}) for k in ("mle", "mps"))
    name = f"{parameter}_rx[Obs]"
    assert mps.params[name] == pytest.approx(mle.params[name], abs=0.1 * mle.se[name])


@pytest.mark.parametrize(
    ("part", "values", "cdf"),
    [
        (bp.LogNormal, (1, 0.5), stats.lognorm(0.5, scale=np.e).cdf),
        (bp.shifted(bp.Exponential), (0.5, 1), stats.expon(1, 2).cdf),
        (
            bp.mixture(a="Exponential", b="Rayleigh"),
            (2, 3, 0.25),
            lambda t: (stats.expon(0, 0.5).cdf(t) + 3 * stats.rayleigh(0, 3).cdf(t)) / 4,
        ),
    ],
)
def test_its_survival_is_the_cure_to_the_power_of_any_cdf(part, values, cdf):
    law, times = bp.cured(part, kind="promotion").freeze(*values, 0.2), np.array([1.2, 2, 5])
    np.testing.assert_allclose(law.sf(times), 0.2 ** cdf(times))
    np.testing.assert_allclose(
        law.pdf(times), (0.2 ** cdf(times - 1e-6) - 0.2 ** cdf(times + 1e-6)) / 2e-6, 1e-6
    )
    np.testing.assert_allclose(law.isf(0.2 ** cdf(times)), times, 1e-8)
    assert (law.sf(np.inf), law.isf(0.19)) == (pytest.approx(0.2), np.inf)
    assert np.isinf(law.rvs(20_000, random_state=1)).mean() == pytest.approx(0.2, abs=0.01)


def test_with_no_plateau_it_ends_at_the_weibull():
    times = stats.weibull_min(2).rvs(200, random_state=4)
    times = times * (1 - 0.1 * times)
    estimate, weibull = (bp.estimate(each, times) for each in (WEIBULL, "Weibull"))
    assert estimate.loglik == pytest.approx(weibull.loglik, abs=0.05)
    assert "becomes a power of time" in estimate.warnings[0]
    assert not any("ridge" in each for each in estimate.warnings)
    np.testing.assert_allclose(estimate.law.ppf([0.1, 0.9]), weibull.law.ppf([0.1, 0.9]), 2e-3)
    limits = estimate.confint()
    assert limits.loc["cure", "lower"] == 0
    assert limits.loc["beta", "upper"] == np.inf
    assert len([each for each in estimate.warnings if "peak" in each]) == 0
    halves = bp.Lifetimes(times, covariates={"g": np.arange(len(times)) % 2})
    assert bp.estimate(WEIBULL, halves, formula="g").confint().loc["Intercept", "upper"] == np.inf
    with pytest.raises(ValueError, match="0 < cure"):
        WEIBULL.freeze(2, 1, 0)
    with pytest.raises(ValueError, match="not nested"):
        bp.likelihood_ratio_test("LogNormal", bp.cured("LogNormal", "promotion"), times)


@pytest.mark.parametrize(
    "build",
    [
        lambda part: bp.cured(part, "promotion"),
        bp.cured,
        lambda part: bp.competing(early=part, late="Rayleigh"),
    ],
    ids=["promotion", "mixture cure", "competing"],
)
def test_a_composite_is_nested_in_one_with_a_larger_part(build):
    small, large = build("Exponential"), build("Weibull")
    test = bp.likelihood_ratio_test(small, large, TREATED)
    shape = next(name for name in test.alternative.params if name.endswith("alpha"))
    held = bp.estimate(large, TREATED, fixed={shape: 1})
    assert test.df == 1
    assert test.statistic == pytest.approx(2 * (test.alternative.loglik - held.loglik), abs=1e-4)
    assert not any("lies on the boundary" in each for each in test.warnings)
    with pytest.raises(ValueError, match="give the smaller family first"):
        bp.likelihood_ratio_test(large, small, TREATED)
    with pytest.raises(ValueError, match="not nested"):
        bp.likelihood_ratio_test(small, build("LogNormal"), TREATED)


def test_competing_risks_inside_it_and_beside_it():
    inside = bp.cured(bp.competing(a="Exponential", b="Rayleigh"), "promotion")
    law, final = inside.freeze(0.4, 2, 0.3), -np.log(0.3)

    def from_a(t, lam=0.4, sigma=2, final=final):
        left = np.exp(-lam * t - (t / sigma) ** 2 / 2)
        return final * lam * left * np.exp(-final * (1 - left))

    assert law.cumulative_incidence(3, "a") == pytest.approx(integrate.quad(from_a, 0, 3)[0])
    lower, cause = np.array([0, 1, 2, 1, 3.0]), ["a", "a", "a", "a", None]
    data = bp.Lifetimes.interval(lower, np.r_[lower[:4] + 1, np.inf], cause=cause)
    expected = np.log([*(integrate.quad(from_a, k, k + 1)[0] for k in lower[:4]), law.sf(3)]).sum()
    assert bp.estimate(inside, data, fixed=law.params).loglik == pytest.approx(expected, abs=1e-6)
    beside = bp.competing(a=FALLING, b="Rayleigh").freeze(0.4, 0.3, 2)

    def survival(t):
        return 0.3 ** -np.expm1(-0.4 * t) * np.exp(-(t**2) / 8)

    expected = integrate.quad(lambda t: final * 0.4 * np.exp(-0.4 * t) * survival(t), 0, np.inf)[0]
    assert beside.cumulative_incidence(np.inf, "a") == pytest.approx(expected)
    times = beside.rvs(50, random_state=1)
    held = bp.estimate(
        bp.competing(a=FALLING, b="Rayleigh"), times, fixed={"a_lam": 0.4, "a_cure": 0.3}
    )
    assert held.mean_life()["estimate"].item() == pytest.approx(
        integrate.quad(held.law.sf, 0, np.inf)[0]
    )


def test_the_multiplier_may_change_during_a_life():
    rng, size = np.random.default_rng(1), 150
    times, change = FALLING.freeze(0.5, 0.3).rvs(size, rng).clip(max=9), rng.uniform(0.2, 3, size)
    later = np.flatnonzero(times > change)
    ids, entry = np.r_[np.arange(size), later], np.r_[np.zeros(size), change[later]]
    stop, x = (
        np.r_[np.minimum(times, change), times[later]],
        np.r_[np.zeros(size), np.ones(len(later))],
    )
    failed = (stop == times[ids]) & (stop < 9)
    data = bp.Lifetimes(stop, failed, entry=entry, id=ids, covariates={"x": x})

    def loss(z):
        lam, rate = np.exp(z[0]), np.exp(z[1] + z[2] * x)
        spent = rate / lam * (np.exp(-lam * entry) - np.exp(-lam * stop))
        return spent.sum() - failed @ (np.log(rate) - lam * stop)

    best = optimize.minimize(loss, [0, 0, 0])
    fit = bp.fit(
        FALLING, data, formula={"hazard": "x"}, draws=100, random_seed=1, progressbar=False
    )
    estimate = fit.estimates["mle"]
    assert (estimate.loglik, estimate.params["hazard_x"]) == pytest.approx(
        (-best.fun, best.x[2]), abs=1e-4
    )
    lam, rate, ratio = np.exp(best.x)
    law = estimate.under({"start": [0, 2], "x": [0, 1]}).law
    ages = np.array([1, 3, 80.0])
    before, after = (
        -np.expm1(-lam * ages.clip(max=2)),
        np.exp(-2 * lam) - np.exp(-lam * ages.clip(2)),
    )
    np.testing.assert_allclose(
        law.cumulative_hazard(ages), rate / lam * (before + ratio * after), 1e-3
    )
    np.testing.assert_allclose(
        law.hazard(ages), rate * ratio ** (ages > 2) * np.exp(-lam * ages), 5e-3
    )
    np.testing.assert_allclose(law.isf(law.sf(ages[:2])), ages[:2])
    draw = {name: each.values[0, 0] for name, each in fit.idata.posterior.items()}
    at_zero = fit.at(x=0).hazard(0).draws["hazard"].values[0, 0].item()
    expected = -loss([np.log(draw["lam"]), np.log(at_zero), draw["hazard_x"]])
    assert fit.idata.log_likelihood["t"][0, 0].sum() == pytest.approx(expected, rel=1e-8)
