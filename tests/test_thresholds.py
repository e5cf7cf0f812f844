"""Large data take other routes. Each must give what the plain route does, for every kind of row."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes.checks import loo
from baypr.bayes.result import state_of
from baypr.bayes.sampling import pymc_model
from baypr.data import condensed
from baypr.data.batch import distinct_rows
from baypr.data.covariates import cells
from baypr.frequentist.search import fitting

KINDS = ["right", "tied", "windows", "late", "cut off", "counts"]


def sample(kind, rows):
    rng = np.random.default_rng(1)
    life, stop = rng.weibull(1.5, rows) + 0.01, 3 * rng.random(rows)
    if kind == "tied":
        life, stop = life.round(3), stop.round(3)
    lower, upper = np.minimum(life, stop), np.where(life <= stop, life, np.inf)
    columns = {"covariates": {"x": rng.normal(size=rows)}}
    if kind == "windows":
        lower, upper = lower * rng.choice([0, 0.5, 1], rows), upper * rng.choice([1, 1.5], rows)
    if kind == "late":
        columns["entry"] = lower * rng.choice([0, 0.5, 1], rows)
    if kind == "cut off":
        lower, upper, columns["cutoff"] = life, life, life + stop
    if kind == "counts":
        columns["count"] = rng.choice([0, 1, 5], rows)
    return bp.Lifetimes.interval(lower, upper, **columns)


def loglik_by_scipy(law, data):
    exact = data.lower == data.upper
    with np.errstate(divide="ignore"):
        seen = np.log(law.sf(np.maximum(data.lower, data.entry)) - law.sf(data.upper))
    each = np.where(exact, law.logpdf(data.lower), seen)
    return data.count @ (each - np.log(law.sf(data.entry) - law.sf(data.cutoff)))


@pytest.mark.parametrize("rows", [999, 2001, 20_000])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("formula", [None, "x"])
def test_compiling_and_condensing_keep_scipys_maximum(formula, kind, rows):
    data = sample(kind, rows)
    estimate = bp.estimate("Weibull", data, formula=formula)

    def loglik(values):
        alpha = values["alpha"]
        if formula is None:
            return loglik_by_scipy(stats.weibull_min(alpha, scale=values["beta"]), data)
        median = np.exp(values["Intercept"] + values["x"] * data.covariates["x"].to_numpy())
        return loglik_by_scipy(stats.weibull_min(alpha, 0, median / np.log(2) ** (1 / alpha)), data)

    assert estimate.loglik == pytest.approx(loglik(estimate.params), abs=1e-6)
    for name, value in estimate.params.items():
        for step in (-0.01, 0.01):
            assert (
                loglik(estimate.params | {name: value + step * estimate.se[name]}) < estimate.loglik
            )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["TR", bp.cured("Weibull")], ids=["TR", "cured"])
def test_condensing_and_interpolating_change_no_answer(family, kind, monkeypatch):
    data, results = sample(kind, 1500), []
    for many in (200, 10**9):
        for module in (condensed, fitting, loo):
            monkeypatch.setattr(module, "MANY_ROWS", many)
        fit = bp.fit(family, data, sampler="integration", draws=50, random_seed=1)
        results.append([fit.estimates["mle"].loglik, fit.log_evidence])
    np.testing.assert_array_less(np.abs(np.subtract(*results)), [1e-5, 0.1])
    state, scores = state_of(fit), []
    for many in (200, 10**9):
        monkeypatch.setattr(loo, "MANY_ROWS", many)
        scores.append(loo.leave_one_out(state.law, state.data, state.draws).columns()["elpd_loo"])
    assert scores[0] == pytest.approx(scores[1], abs=0.1)


@pytest.mark.parametrize("rows", [999, 1001, 10_000])
@pytest.mark.parametrize("last", [0.0, np.nan, -1.0])
def test_rows_are_merged_only_if_equal_however_late_they_come(rows, last):
    table = pd.DataFrame({"x": np.r_[np.arange(rows - 1.0), last], "lot": "a"})
    distinct = len(table.drop_duplicates())
    assert len(set(cells(table))) == distinct
    assert len(distinct_rows(bp.Lifetimes(np.ones(rows), covariates=table), ["x"])[0]) == distinct


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize("formula", [None, "x"])
def test_a_model_with_too_many_units_to_list_has_the_same_density(formula, monkeypatch):
    fit = bp.fit("Weibull", sample("counts", 30), formula=formula, sampler="integration", draws=50)
    state, densities = state_of(fit), []
    for most in (1, 10**6):
        monkeypatch.setattr(pymc_model, "_MOST_UNITS", most)
        model = pymc_model.model_to_show(state.density, state.data)
        draw = {rv.name: fit.idata.posterior[rv.name].values[0, 0] for rv in model.free_RVs}
        plain = pm.model.transform.conditioning.remove_value_transforms(model)
        densities.append(plain.compile_logp()(draw))
    assert densities[0] == pytest.approx(densities[1])


@pytest.mark.parametrize("steps", [12, 13, 14, 40, 130])
def test_a_long_schedule_has_the_likelihood_of_its_exposure(steps):
    starts, stress = np.linspace(0, 2, steps), np.arange(steps) % 3
    data = sample("right", 300)
    scheduled = bp.Lifetimes(data.time, data.event).with_schedule({"start": starts, "v": stress})
    estimate = bp.estimate("Exponential", scheduled, formula="v")
    rates = np.log(2) / np.exp(estimate.params["Intercept"] + estimate.params["v"] * stress)
    spent = np.minimum(data.time[:, None], np.r_[starts[1:], np.inf]) - starts
    at_failure = rates[np.searchsorted(starts, data.time[data.event]) - 1]
    expected = np.log(at_failure).sum() - (spent.clip(min=0) @ rates).sum()
    assert estimate.loglik == pytest.approx(expected)
