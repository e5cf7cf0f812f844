"""Histories of hundreds of steps, against sums written out with SciPy."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import baypr as bp
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_baypr
from baypr.laws.backend import NUMPY
from baypr.laws.histories import Histories
from baypr.model.parameters import variable_name
from tests.composites.test_fits import W, integrated
from tests.histories.test_spells import by_unit, loaded, spells

START = np.arange(1000.0)
DUTY = {"start": START, "volts": 1 + START / 500 + 0.4 * (START % 2)}


def monthly(sizes, seed=1):
    """Spells of units with these numbers of spells, each of which has a load of its own."""
    rng, unit = np.random.default_rng(seed), np.arange(len(sizes)).repeat(sizes)
    stop = pd.Series(rng.uniform(0.5, 1.5, len(unit))).groupby(unit).cumsum().to_numpy()
    last = np.diff(unit, append=-1) != 0
    stop = stop / stop[last][unit] * rng.weibull(2, len(sizes))[unit]
    columns = {"id": unit, "start": np.where(np.roll(last, 1), 0, np.roll(stop, 1)), "stop": stop}
    columns |= {"failed": last & (unit % 4 > 0), "load": rng.normal(size=len(unit))}
    return pd.DataFrame(columns | {"g": np.take(["a", "b"], unit % 2)})


@given(st.lists(st.integers(1, 70), min_size=1, max_size=12), st.integers(0, 10**6))
def test_running_totals_stay_within_each_history(sizes, seed):
    values = 10 ** np.random.default_rng(seed).uniform(-30, 30, (2, sum(sizes)))
    parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    expected = np.hstack([part.cumsum(axis=1) for part in parts])
    assert (Histories(np.array(sizes)).running_totals(NUMPY, values) == expected).all()


@pytest.mark.parametrize(
    "formula",
    ["load", {"hazard": "load"}, {"median": "load", "hazard": "load"}],
    ids=["exposure", "hazard", "both"],
)
@pytest.mark.parametrize("cure", [0, 0.15])
def test_the_likelihood_of_very_unequal_histories(formula, cure):
    table = monthly([700, 300, 36, 17, *[1, 2, 3] * 8])
    family, fixed = (bp.cured(W), {"cure": cure}) if cure else (W, {})
    est = bp.estimate(family, spells(table), formula=formula, fixed=fixed)
    law, shape = est.at(load=0).law, est.params["alpha"]
    base = stats.weibull_min(shape, scale=law.ppf((1 - cure) * (1 - np.exp(-1))))
    slopes = est.params.get("load", 0), est.params.get("hazard_load", 0)
    assert est.loglik == pytest.approx(by_unit(table, base, *slopes, cure).sum(), abs=1e-7)


def test_a_steady_term_cannot_be_on_both_a_weibulls_median_and_its_hazard():
    for family, term in ((W, "g"), ("Exponential", "load")):
        with pytest.raises(ValueError, match="no data can tell the two apart"):
            bp.estimate(family, spells(loaded()), formula={"median": term, "hazard": term})


def test_two_failure_modes_through_long_histories():
    table = monthly([120] * 40)
    cause = np.where(table["failed"], np.where(table["id"] % 3, "wear", "leak"), None)
    for on in ("median", "hazard"):
        formula = {f"leak_{on}": "load", f"wear_{on}": "load"}
        est = bp.estimate(bp.competing(leak=W, wear=W), spells(table, cause=cause), formula=formula)
        apart = [
            bp.estimate(W, spells(table.assign(failed=cause == name)), formula={on: "load"}).loglik
            for name in ("leak", "wear")
        ]
        assert est.loglik == pytest.approx(sum(apart), abs=1e-5)


def test_a_hazard_with_intervals_across_steps():
    steps, fixed = {"start": [0, 2, 4], "v": [0, 1, 3]}, {"alpha": 1, "beta": 5, "hazard_v": 0.3}
    for lower in ([0, 2, 2.5, 5], [0, 1, 2.5, 5]):
        data = bp.Lifetimes.interval(lower, [2, 4, 2.5, np.inf]).with_schedule(steps)
        est = bp.estimate(W, data, formula={"hazard": "v"}, fixed=fixed)
        rates = est.at(v=steps["v"]).law.hazard(1)
        left = np.exp(-np.diff(np.minimum([0, 2, 4, 99], np.c_[[*lower, 2, 4]])) @ rates)
        chances = left[0] - left[4], left[1] - left[5], left[2] * rates[1], left[3]
        assert est.loglik == pytest.approx(np.log(chances).sum())


@pytest.fixture(scope="module")
def fit():
    exposure = np.r_[0, np.cumsum(DUTY["volts"][:-1] ** 2)]
    lives = np.interp(1500 * np.random.default_rng(1).weibull(2, 25), exposure, START)
    data = bp.Lifetimes(lives).with_schedule(DUTY)
    return bp.fit(W, data, formula="log(volts)", draws=50, random_seed=1, progressbar=False)


def moment_beyond(values, age=0.0):
    """The integral of the survival function under ``DUTY``, by incomplete gamma functions."""
    shape = values["alpha"]
    scale = np.exp(values["Intercept"]) / np.log(2) ** (1 / shape)
    rates = DUTY["volts"] ** -values["log(volts)"] / scale
    reached = np.r_[0, np.cumsum(rates[:-1]), np.inf]
    so_far = np.interp(age, START, reached[:-1])
    left = special.gammaincc(1 / shape, reached.clip(min=so_far) ** shape)
    return -np.diff(left) @ (special.gamma(1 + 1 / shape) / rates) / np.exp(-(so_far**shape))


def test_the_mean_life_under_a_thousand_steps(fit):
    assert "With such long histories NUTS was not run" in str(fit).replace("\n  ", " ")
    draw = {k: float(v[0, 0]) for k, v in fit.idata.posterior.items()}
    under, est = fit.under(DUTY), fit.estimates["mle"]
    found = under.mean_life().draws["mean_life"].values[0, 0].item()
    assert found == pytest.approx(moment_beyond(draw), rel=1e-8)
    found = under.remaining_life(400.5).draws["remaining_life"].values[0, 0].item()
    assert found == pytest.approx(moment_beyond(draw, 400.5), rel=1e-8)
    assert est.under(DUTY).law.mean() == pytest.approx(moment_beyond(est.params), rel=1e-8)
    mean = est.under(DUTY).mean_life(kind="wald").iloc[0]
    assert mean["estimate"] == pytest.approx(moment_beyond(est.params), rel=1e-8)
    assert mean["lower"] < mean["estimate"] < mean["upper"]


@pytest.mark.parametrize(
    "family",
    ["LogLogistic", bp.shifted(W), bp.mixture(a=W, b="LogNormal"), bp.competing(a=W, b="Gamma")],
)
def test_the_mean_under_a_duty_cycle_is_the_integral_of_the_reliability(family):
    est = bp.estimate(family, spells(loaded(units=120)), formula="load")
    start = np.arange(90) / 50
    under = est.under({"start": start, "load": np.where(np.arange(90) % 2, 1.0, -1.0)})
    law, (nodes, weights) = under.law, special.roots_sh_legendre(60)
    edges = np.unique(np.r_[start, law.support()[0], np.geomspace(1.8, 1e7, 60)])[:, None]
    expected = (law.sf(edges[:-1] + np.diff(edges, axis=0) * nodes) * np.diff(edges, axis=0)).sum(0)
    found = under.mean_life(kind="wald")["estimate"].item()
    assert [found, law.mean()] == pytest.approx([expected @ weights] * 2, rel=1e-6)


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize("longest", [24, 25], ids=["compiled by baypr", "left to PyMC"])
def test_the_sampled_density_is_the_models(longest):
    table = monthly([longest, *[2, 5] * 8])
    formula = {"median": "load", "hazard": "load + g"}
    fit = integrated(W, spells(table), formula=formula, draws=20)
    density = state_of(fit).density
    u = density.locate(state_of(fit).law[0, 0])
    compiled = compiled_by_baypr.log_density_maker(density)
    assert (compiled is None) == (longest > 24)
    if compiled:
        assert compiled()(u)[0] == pytest.approx(density(u), rel=1e-9)
    shown = pm.model.transform.conditioning.remove_value_transforms(fit.model)
    draw = {
        rv.name: fit.idata.posterior[variable_name(rv.name)].values[0, 0] for rv in shown.free_RVs
    }
    loglik = shown.compile_logp(shown.observed_RVs)(draw)
    assert loglik == pytest.approx(float(fit.idata.log_likelihood["t"][0, 0].sum()))


def test_nuts_and_predictive_draws_through_pymc():
    steps = {"start": np.arange(60) / 30, "load": np.arange(60) % 2 + np.arange(60) / 30}
    data = bp.Lifetimes(np.random.default_rng(1).weibull(2, 30)).with_schedule(steps)
    options = {"draws": 8000, "chains": 2, "tune": 300, "random_seed": 1, "progressbar": False}
    fit = bp.fit(W, data, formula="load", fixed={"load": -0.7}, sampler="nuts", **options)
    assert "NUTS agrees with the integration" in str(fit)
    drawn = pm.sample_posterior_predictive(fit.idata, fit.model, random_seed=1, progressbar=False)
    ages = np.array([0.4, 0.9, 1.5])
    beyond = (drawn.posterior_predictive["t"].values.reshape(-1, 1) > ages).mean(axis=0)
    np.testing.assert_allclose(beyond, fit.under(steps).reliability(ages).table["mean"], atol=0.015)
    with pytest.raises(ValueError, match="Build a model for the new data"):
        bp.set_data({"t": data}, fit.model)


@pytest.mark.usefixtures("no_compiler")
def test_one_units_extreme_rate_leaves_the_others_alone():
    table = monthly([4, 150, 3, 40])
    base = stats.weibull_min(1.7)
    for extreme in (0.0, 60.0):
        load = np.where(table.index == 1, extreme, table["load"])
        with pm.Model() as model:
            scale = pm.math.exp(pm.Flat("slope") * load)
            bp.likelihood("t", W.dist(alpha=1.7, beta=scale), spells(table))
        (rows,) = model.compile_logp(model.observed_RVs, sum=False)({"slope": -0.8})
        found = np.bincount(table["id"], rows)[1:]
        others = table[table["id"] > 0].sort_values("id")
        expected = [by_unit(own, base, -0.8).item() for _, own in others.groupby("id")]
        np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.usefixtures("no_compiler")
def test_exposure_begins_at_a_threshold_in_a_users_own_model():
    data = bp.Lifetimes([3.0]).with_schedule({"start": [0, 1, 2], "scale": [0.01, 2, 4]})
    with pm.Model() as model:
        scale = data.covariates["scale"].to_numpy()
        bp.likelihood("t", bp.shifted(W).dist(alpha=2, beta=scale, threshold=1.5), data)
    expected = stats.weibull_min(2).logpdf(0.5 / 2 + 1 / 4) - np.log(4)
    assert model.compile_logp()({}) == pytest.approx(expected)
