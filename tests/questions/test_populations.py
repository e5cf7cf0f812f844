"""Population averages and restricted means, against flexsurv, survfit and sums over the units."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import baypr as bp
from benchmarks.harness import peak_megabytes
from tests.questions.conftest import draws_of, integrated

Z = stats.norm.ppf(0.975)


def with_se(table):
    return np.c_[table["estimate"], (table["upper"] - table["estimate"]) / Z]


def test_standardised_survival_is_flexsurvs(gbsg_estimate):
    both, treated, untreated = (gbsg_estimate.over(hormon=k) for k in ([0, 1], 1, 0))
    effect = bp.difference(treated, untreated)
    for source, question, expected in (
        (both, "reliability", [[0.412428, 0.025967], [0.541303, 0.033646]]),
        (both, "restricted_mean", [[3.518338, 0.078312], [3.894485, 0.093978]]),
        (effect, "reliability", [[0.128875, 0.042134]]),
        (effect, "restricted_mean", [[0.376147, 0.121225]]),
    ):
        found = getattr(source, question)(5, kind="normal")
        np.testing.assert_allclose(found["estimate"], np.array(expected)[:, 0], atol=2e-6)
        # flexsurv's information matrix is by finite differences. The next test has the exact one.
        np.testing.assert_allclose(with_se(found), expected, 2e-3)
    ratios = [0.688949, 0.693992, 0.696889]
    found = bp.ratio(treated, untreated).hazard([1, 3, 5])
    np.testing.assert_allclose(found["estimate"], ratios, atol=2e-6)
    same = gbsg_estimate.over().hazard_ratio({"hormon": 0}, {"hormon": 1}, time=[1, 3, 5])
    pd.testing.assert_frame_equal(same, found)
    assert pickle.loads(pickle.dumps(treated)).law.sf(5) == pytest.approx(0.541303, abs=1e-6)


def test_the_standard_error_of_an_average_is_the_delta_methods(gbsg, gbsg_estimate):
    """In the form log H = x'b + alpha log t, the information and the gradient have closed forms."""
    p, x = gbsg_estimate.params, np.c_[np.ones(686), gbsg.covariates]
    slopes = -p["alpha"] * np.array([p[k] for k in ("Intercept", "hormon", "age", "nodes")])
    theta = np.r_[slopes[0] + np.log(np.log(2)), slopes[1:], p["alpha"]]
    design = np.c_[x, np.log(gbsg.time)]
    information = design.T * np.exp(design @ theta) @ design
    information[-1, -1] += gbsg.n_failures / p["alpha"] ** 2
    design[:, 1], design[:, -1] = 1, np.log(5)
    hazard = np.exp(design @ theta)
    gradient = (hazard * np.exp(-hazard)) @ design / 686
    se = np.sqrt(gradient @ np.linalg.solve(information, gradient))
    found = gbsg_estimate.over(hormon=1).reliability(5, kind="normal")
    assert with_se(found)[0, 1] == pytest.approx(se, 1e-5)


def test_the_restricted_mean_of_kaplan_meier_is_survfits(gbsg):
    table = bp.restricted_mean(gbsg, 5, by="hormon")
    expected = [[3.462462, 0.084056], [3.871728, 0.103884]]
    np.testing.assert_allclose(table[["estimate", "se"]], expected, atol=1e-6)
    assert table["hormon"].tolist() == [0, 1]
    with pytest.warns(bp.BayprWarning, match="no unit was followed beyond"):
        bp.restricted_mean(gbsg, 9)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_without_censoring_it_is_the_mean_of_the_capped_times(seed):
    times = np.random.default_rng(seed).exponential(size=12).round(1) + 0.1
    found = bp.restricted_mean(times, [0, times.min() + 0.05, 1.05 + times.min(), 99])
    capped = np.minimum(times[:, None], found["time"].to_numpy())
    np.testing.assert_allclose(found["estimate"], capped.mean(axis=0))
    np.testing.assert_allclose(found["se"].fillna(0), capped.std(axis=0) / np.sqrt(12), atol=1e-12)


def test_inspections_on_one_schedule_give_the_multinomials_mean():
    counts, lived = np.array([5, 12, 8, 15]), np.array([0.5, 1.5, 2.375, 2.5])
    data = bp.Lifetimes.interval([0, 1, 2, 3], [1, 2, 3, np.inf], counts)
    units = lived.repeat(counts)
    found = bp.restricted_mean(data, 2.5)[["estimate", "se"]].iloc[0]
    np.testing.assert_allclose(found, [units.mean(), units.std() / np.sqrt(40)], 1e-6)


@pytest.mark.parametrize("shape", [0.2, 1, 3, 60])
def test_the_restricted_mean_of_a_weibull(shape):
    times = 1e4 * np.array([0, 1e-12, 0.3, 0.99, 1.02, 50, 1e9])
    with np.errstate(over="ignore"):
        hazards = (times / 1e4) ** shape
    expected = 1e4 * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazards)
    expected = np.where(hazards < 1e-30, times, expected)
    np.testing.assert_allclose(bp.Law("Weibull", shape, 1e4).restricted_mean(times), expected, 1e-6)


def by_unit(fit, table, t):
    """Return each draw's and unit's cumulative hazard, and its Weibull shape and scale."""
    posterior = fit.idata.posterior

    def linear(prefix):
        own = {
            k: posterior[prefix + k].values.reshape(-1, 1)
            for k in ["Intercept", *table]
            if prefix + k in posterior
        }
        return own.pop("Intercept") + sum(v * table[k].to_numpy() for k, v in own.items())

    alpha = (
        posterior["alpha"].values.reshape(-1, 1)
        if "alpha" in posterior
        else np.exp(linear("alpha_"))
    )
    scale = np.exp(linear("")) / np.log(2) ** (1 / alpha)
    return (t / scale) ** alpha, alpha, scale


@pytest.mark.parametrize("units", [100, 101, 686, 10_000])
def test_merged_units_give_the_sum_over_all_of_them(gbsg, gbsg_fit, units):
    rng = np.random.default_rng(units)
    table = gbsg.covariates.sample(units, replace=True, random_state=1)
    table = table.assign(nodes=table["nodes"] + rng.random(units))
    population = gbsg_fit.over(table)
    hazard, alpha, scale = by_unit(gbsg_fit, table, 5)
    means = scale * special.gamma(1 + 1 / alpha) * special.gammainc(1 / alpha, hazard)
    np.testing.assert_allclose(draws_of(population.restricted_mean(5))[:, 0], means.mean(1), 2e-6)
    for t, tolerance in ((1e-6, 1e-5), (5, 1e-5), (80, 2e-3)):
        hazard = by_unit(gbsg_fit, table, t)[0]
        found = draws_of(population.quantity("cdf" if t < 1 else "sf", t))[:, 0]
        expected = (-np.expm1(-hazard) if t < 1 else np.exp(-hazard)).mean(axis=1)
        np.testing.assert_allclose(found, expected, tolerance)


def test_a_shape_that_varies_too_and_bounded_memory(gbsg):
    fit = integrated("Weibull", gbsg, draws=100, formula={"median": "nodes", "alpha": "age"})
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"nodes": rng.gamma(2, 3, 20_000), "age": rng.uniform(30, 75, 20_000)})
    found = []
    assert peak_megabytes(lambda: found.append(fit.over(table).reliability(3))) < 100
    expected = np.exp(-by_unit(fit, table, 3)[0]).mean(axis=1)
    np.testing.assert_allclose(draws_of(found[0])[:, 0], expected, 1e-5)


@pytest.mark.parametrize("spread", [0.1, 3.0])
def test_random_effects_of_a_lognormal_add_to_its_variance(spread):
    rng = np.random.default_rng(1)
    lot, x = np.arange(240) % 30, rng.normal(size=240)
    effects = rng.normal(0, spread, (2, 30))[:, lot]
    times = np.exp(effects[0] + (0.5 + effects[1] / 3) * x + rng.normal(0, 0.2, 240))
    data = bp.Lifetimes(times, covariates={"lot": lot, "x": x})
    estimate = bp.estimate("LogNormal", data, formula="x + (x | lot)")
    p = estimate.params
    sd = np.sqrt(p["sigma"] ** 2 + p["1|lot_sigma"] ** 2 + (p["x|lot_sigma"] * (x - x.mean())) ** 2)
    units = stats.lognorm(sd, scale=np.exp(p["Intercept"] + p["x"] * x))
    for t in (0.2, 1, 6):
        assert estimate.over().law.sf(t) == pytest.approx(units.sf(t).mean(), 1e-6)
    within = estimate.over(lot=3).law.sf(1)
    assert within == pytest.approx(estimate.at(x=x, lot=3).law.sf(1).mean(), 1e-9)
    assert estimate.at(x=1).over().law.sf(1) == estimate.over(x=1).law.sf(1)


def test_units_keep_their_own_histories_and_counts():
    rng = np.random.default_rng(1)
    load = rng.uniform(0, 2, (40, 2))
    stop = np.c_[np.ones(40), 1 + rng.weibull(2, 40) * np.exp(-load[:, 1] / 2)].ravel()
    spells = {"entry": np.tile([0, 1], 40), "id": np.arange(40).repeat(2)}
    data = bp.Lifetimes(stop, np.tile([0, 1], 40), covariates={"load": load.ravel()}, **spells)
    estimate = bp.estimate("Weibull", data, formula="load")
    p = estimate.params

    def sf(t, load=load):
        exposure = np.exp(-p["Intercept"] - p["load"] * load) @ [min(t, 1), max(t - 1, 0)]
        return np.exp(-np.log(2) * exposure ** p["alpha"]).mean()

    found = estimate.over().restricted_mean(2, kind="wald")["estimate"].item()
    assert found == pytest.approx(integrate.quad(sf, 0, 2, points=[1])[0], 1e-7)
    assert estimate.over(load=1).law.sf(1.5) == pytest.approx(sf(1.5, np.ones((1, 2))))
    counted = bp.Lifetimes([1, 1], False, [3, 1], covariates={"load": [0, 2]})
    expected = sf(1.5, np.array([[0, 0]] * 3 + [[2, 2]]))
    for table in (counted, {"load": [0, 2], "count": [0.75, 0.25]}):
        assert estimate.over(table).law.sf(1.5) == pytest.approx(expected)


def test_a_restricted_mean_from_a_later_start():
    data = bp.Lifetimes([30, 41, 57, 62, 75], entry=[20, 20, 25, 22, 21])
    assert bp.restricted_mean(data, 60, start=20)["estimate"].item() == pytest.approx(49.6)


def test_mistakes_are_named(gbsg_estimate):
    for ask, message in {
        lambda: gbsg_estimate.over(hormone=1): "Did you mean 'hormon'",
        lambda: gbsg_estimate.over({"age": [50, 60]}): "hormon",
        lambda: gbsg_estimate.over(pd.DataFrame(columns=["age"])): "empty",
        lambda: gbsg_estimate.restricted_mean(5): r"\.over\(\)",
        lambda: gbsg_estimate.over().hazard_ratio({"hormon": 0}, {"hormon": 1}): "time=",
    }.items():
        with pytest.raises(ValueError, match=message):
            ask()
    with pytest.warns(bp.BayprWarning, match="age is far outside"):
        gbsg_estimate.over(age=500)
