"""Royston and Parmar's splines."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from baypr.bayes.result import state_of
from studies import splines

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(REFERENCE.parents[1] / "benchmarks" / "bc.csv")
BC = bp.Lifetimes(TABLE["recyrs"], TABLE["censrec"], covariates=TABLE[["group"]])
FLEXSURV = json.loads((REFERENCE / "splines.json").read_text())
QUICK = {"sampler": "integration", "random_seed": 1, "progressbar": False}
RNG = np.random.default_rng(3)
CLUSTERS = bp.Lifetimes(np.r_[RNG.weibull(3, 25), 25 * RNG.weibull(8, 35)])


@pytest.mark.parametrize("theirs", FLEXSURV, ids=lambda k: f"{k['kind']}, {k['k']}, {k['scale']}")
def test_the_knots_coefficients_and_errors_are_flexsurvs(theirs):
    data, formula = (
        BC,
        {"gamma0": "group"} | ({"gamma1": "group"} if theirs["kind"] == "slopes" else {}),
    )
    if theirs["kind"] == "interval":
        lower = np.floor(BC.time * 4) / 4 + 0.001
        upper = np.where(BC.event, lower + 0.25, np.inf)
        data = bp.Lifetimes.interval(lower, upper, covariates=BC.covariates)
    ours = bp.estimate(bp.spline(theirs["k"], theirs["scale"]), data, formula=formula)
    assert ours.loglik == pytest.approx(theirs["loglik"], abs=1e-6)
    if theirs["k"]:
        np.testing.assert_allclose(np.log(ours.constants["knots"]), theirs["knots"], atol=1e-9)
    names = sorted(ours.params, key=lambda name: ("group" in name, name))
    differences = np.subtract([ours.params[k] for k in names], theirs["values"])
    assert np.abs(differences / theirs["se"]).max() < 1e-3
    np.testing.assert_allclose([ours.se[k] for k in names], theirs["se"], 2e-3)
    assert ours.warnings == []


def test_predictions_are_flexsurvs():
    estimate = bp.estimate(bp.spline(1), BC, formula={"hazard": "group"})
    groups = [estimate.at(group=each) for each in ("Good", "Medium", "Poor")]
    assert [k.law.sf(5) for k in groups] == pytest.approx([0.734014, 0.490487, 0.212194], abs=3e-6)
    means = [each.law.restricted_mean(5) for each in groups]
    assert means == pytest.approx([4.341220, 3.664837, 2.713288], abs=1e-5)
    every = bp.estimate(bp.spline(1), BC, formula={f"gamma{i}": "group" for i in range(3)})
    assert every.loglik == pytest.approx(-785.66363, abs=1e-5)


@pytest.mark.parametrize(
    ("scale", "family"), [("hazard", "Weibull"), ("odds", "LogLogistic"), ("normal", "LogNormal")]
)
def test_with_no_knots_it_is_a_named_family(scale, family):
    for formula in ("group", {"hazard": "group"}):
        ours, named = (
            bp.estimate(each, BC, formula=formula) for each in (bp.spline(0, scale), family)
        )
        slopes = [name for name in named.params if "group" in name]
        assert ours.loglik == pytest.approx(named.loglik, abs=1e-6)
        np.testing.assert_allclose(ours.confint().loc[slopes], named.confint().loc[slopes], 1e-3)
    assert bp.likelihood_ratio_test(family, bp.spline(2, scale), BC).df == 2


def test_splines_are_nested_only_if_they_share_their_knots_and_scale():
    assert bp.likelihood_ratio_test(bp.spline(1), bp.spline(3), BC).df == 2
    for other in (bp.spline(2), bp.spline(3, "odds")):
        with pytest.raises(ValueError, match="not nested"):
            bp.likelihood_ratio_test(bp.spline(1), other, BC)


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(list(splines.STANDARD)))
def test_the_estimate_is_the_best_spline_that_rises(seed, knots, scale):
    data = splines.hard_sample(np.random.default_rng(seed))
    try:
        estimate = bp.estimate(bp.spline(knots, scale), data)
    except ValueError as error:
        assert "too often tied" in str(error)  # noqa: PT017
        return
    log_knots, gammas = np.log(estimate.constants["knots"]), [*estimate.params.values()]
    assert (splines.slopes_on_a_grid(log_knots) @ gammas > 0).all()
    assert estimate.loglik == pytest.approx(splines.log_likelihood(gammas, log_knots, scale, data))
    assert estimate.loglik > splines.constrained_maximum(log_knots, scale, data) - 0.02


@pytest.mark.parametrize("sampler", ["nuts", "integration"])
def test_every_draw_rises_where_the_estimate_is_on_the_boundary(sampler):
    fit = bp.fit(bp.spline(4), CLUSTERS, sampler=sampler, random_seed=1, progressbar=False)
    assert "on the boundary" in fit.estimates["mle"].warnings[0]
    draws = np.array([fit.idata.posterior[f"gamma{i}"].values.ravel() for i in range(6)])
    assert (splines.slopes_on_a_grid(np.log(fit.constants["knots"])) @ draws > 0).all()


def test_it_rises_for_every_unit_and_refuses_conditions_where_it_would_not():
    x = np.linspace(0, 1, 80)
    data = bp.Lifetimes(np.random.default_rng(1).weibull(0.4 + 4 * x), covariates={"x": x})
    fit = bp.fit(bp.spline(1), data, formula={"gamma0": "x", "gamma1": "x"}, **QUICK)
    draws = {name: each.values.ravel() for name, each in fit.idata.posterior.items()}
    slopes = splines.slopes_on_a_grid(np.log(fit.constants["knots"]))[:, 1:]
    for at in (0, 1):
        linear = draws["gamma1_Intercept"] + at * draws["gamma1_x"]
        assert (slopes @ [linear, draws["gamma2"]] > 0).all()
    for source in (fit, fit.estimates["mle"]):
        with pytest.raises(ValueError, match="rises at all times"):
            source.at(x=-1).reliability(1)
    with pytest.raises(ValueError, match="rises at all times"):
        bp.spline([1], boundary=(0.1, 10)).freeze(0, 1, 1)


@pytest.mark.parametrize(
    "formula", [None, "group", {"gamma0": "group", "gamma1": "group"}], ids=str
)
def test_the_default_priors_do_not_depend_on_the_unit(formula):
    few = TABLE.iloc[::12]
    evidences, lives = [], []
    for unit in (1, 3.2e7):
        data = bp.Lifetimes(few["recyrs"] * unit, few["censrec"], covariates=few[["group"]])
        fit = bp.fit(bp.spline(2), data, formula=formula, **QUICK)
        evidences.append(fit.log_evidence + data.n_failures * np.log(unit))
        laws = state_of(fit).prior_laws(200, np.random.default_rng(1))
        lives.append(laws.given(data.covariates[-1:]).log_median() - np.log(unit))
        assert not any("unit of time" in each for each in fit.warnings)
    np.testing.assert_allclose(*lives, atol=1e-7)
    assert evidences[0] == pytest.approx(evidences[1], abs=4 * fit.log_evidence_error)


def test_the_evidence_is_the_priors_mean_of_the_likelihood():
    data = bp.Lifetimes([1.0, 1.9, 2.4, 3.3, 5.0, 8.1])
    fit = bp.fit(bp.spline(2), data, **QUICK)
    laws = state_of(fit).prior_laws(40_000, np.random.default_rng(1)).parameters()
    gammas, log_knots = np.array([*laws.values()]), np.log(fit.constants["knots"])
    score, slope = (splines.basis(np.log(data.time), log_knots, k) @ gammas for k in (0, 1))
    likelihoods = (stats.gumbel_l.pdf(score.clip(max=50)) * slope / data.time[:, None]).prod(axis=0)
    assert fit.log_evidence == pytest.approx(np.log(likelihoods.mean()), abs=0.08)


@pytest.mark.parametrize(
    "family", [bp.spline([1, 3], "odds"), bp.cured(bp.transmuted(bp.spline(1)), "promotion")]
)
def test_a_saved_fit_keeps_its_knots(family, tmp_path):
    fit = bp.fit(family, BC, draws=50, **QUICK)
    fit.save(tmp_path / "fit.nc")
    for loaded in (bp.load(tmp_path / "fit.nc"), bp.load(tmp_path / "fit.nc", family=family)):
        assert (loaded.constants, repr(loaded)) == (fit.constants, repr(fit))


def test_counts_and_causes_decide_the_knots():
    counted = bp.Lifetimes([1, 2, 4, 8, 9], count=[1, 5, 2, 1, 3])
    expected = np.exp(np.quantile(np.log(counted.expanded().time), [0, 1 / 3, 2 / 3, 1]))
    np.testing.assert_allclose(bp.estimate(bp.spline(2), counted).constants["knots"], expected)
    cause = np.where(CLUSTERS.time < 5, "early", "late")
    modes = bp.competing(early=bp.spline(1), late="Weibull")
    knots = bp.estimate(modes, bp.Lifetimes(CLUSTERS.time, cause=cause)).constants["early_knots"]
    np.testing.assert_allclose(knots, np.quantile(CLUSTERS.time[:25], [0, 0.5, 1]))


def test_twenty_knots_and_ten_thousand_rows():
    data = bp.Lifetimes(stats.lognorm(0.7, scale=4e4).rvs(10_000, random_state=1))
    estimate = bp.estimate(bp.spline(20), data)
    log_knots = np.log(estimate.constants["knots"])
    gammas, root = np.array([*estimate.params.values()]), np.linalg.cholesky(estimate.cov)
    assert estimate.loglik == pytest.approx(
        splines.log_likelihood(gammas, log_knots, "hazard", data)
    )
    # One standard error away in any direction, the log-likelihood has fallen by about a half.
    around = [
        splines.log_likelihood(gammas + k, log_knots, "hazard", data) for k in (*root.T, *-root.T)
    ]
    np.testing.assert_allclose(estimate.loglik - np.array(around), 0.5, atol=0.06)
    assert estimate.warnings == []


@pytest.mark.usefixtures("no_compiler")
def test_in_a_model_of_your_own():
    family = bp.spline(2, data=BC)
    with pm.Model() as model:
        gammas = pm.Normal("gamma", [0, 1, 0, 0], [3, 2, 1, 1], shape=4)
        bp.likelihood("t", family.dist(*gammas), BC)
    assert bp.estimate(model).loglik == pytest.approx(-848.24612, abs=1e-4)
    assert model.compile_logp()({"gamma": np.array([0, 1, 2, 0.0])}) == -np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bp.spline(2).freeze(0, 1, 0, 0), "no knots yet"),
        (lambda: bp.spline([-0.2, 1]), "not their logs"),
        (lambda: bp.spline(500), r"as in \[500\]"),
        (lambda: bp.spline(1.5), "whole number"),
        (lambda: bp.spline(1, "probit"), "scale of a spline"),
        (lambda: bp.estimate(bp.spline([50]), BC), "boundary="),
        (lambda: bp.estimate(bp.spline(3), [1, 2, 2, 2, 2, 2, 3]), "too often tied"),
        (lambda: bp.estimate(bp.spline(1), BC, formula={"gamma1": "(1 | group)"}), "random effect"),
        (lambda: bp.estimate(bp.spline(1), BC, formula="0 + group"), "Name the terms alone"),
        (
            lambda: bp.estimate(bp.spline(1), BC, formula={"gamma0": "group", "hazard": "group"}),
            "not in both",
        ),
    ],
)
def test_what_cannot_be_done_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_spline_written_through_baseline_has_no_coefficient_frozen():
    times = np.r_[stats.lognorm(0.25).rvs(60, random_state=1), 4 * RNG.weibull(2, 90)]
    log_knots = np.quantile(np.log(times), [0, 0.25, 0.5, 0.75, 1])
    first, *inner, last = log_knots

    def bends(xp, t, power, gammas):
        def cube(knot):
            return xp.maximum(t - knot, 0) ** power

        shares = [(last - knot) / (last - first) for knot in inner]
        terms = zip(gammas, inner, shares, strict=True)
        return sum(g * (cube(k) - s * cube(first) - (1 - s) * cube(last)) for g, k, s in terms)

    def logsf(xp, t, g0, g1, *gammas):
        return -xp.exp(g0 + g1 * t + bends(xp, t, 3, gammas))

    def logpdf(xp, t, g0, g1, *gammas):
        cumulative = g0 + g1 * t + bends(xp, t, 3, gammas)
        return xp.log(g1 + 3 * bends(xp, t, 2, gammas)) - t + cumulative - xp.exp(cumulative)

    shapes = dict.fromkeys(["g0", "g1", "g2", "g3", "g4"], (-np.inf, np.inf))
    family = bp.baseline("ByHand", logpdf=logpdf, logsf=logsf, shapes=shapes)
    estimate = bp.estimate(family, times, fixed={"scale": 1})
    data = bp.Lifetimes(times)
    with np.errstate(all="ignore"):
        best = optimize.minimize(
            lambda g: -splines.log_likelihood(g, log_knots, "hazard", data),
            [-1, 1, 0, 0, 0],
            method="Nelder-Mead",
            options={"maxfev": 20_000, "fatol": 1e-9},
        )
    assert estimate.n_parameters == 5
    assert estimate.loglik > -best.fun - 1e-4
    assert bp.estimate(family, times).loglik > -best.fun - 1e-4


def test_a_format_6_file_gives_the_answers_that_it_gave():
    stored = REFERENCE.parent / "bayes" / "stored"
    then = json.loads((stored / "format_6_answers.json").read_text())
    lindley = bp.from_cdf(
        "Lindley", lambda xp, x, th: 1 - (1 + th * x / (1 + th)) * xp.exp(-th * x)
    )
    fits = bp.load(stored / "format_6_comparison.nc", family=[lindley]).fits
    assert list(fits) == list(then)
    for name, fit in fits.items():
        answer = fit.at(g="b").b_life().table.iloc[0]
        assert answer[["median", "lower", "upper"]].tolist() == pytest.approx(then[name]["b10"])
        assert fit.estimates["mle"].params == pytest.approx(then[name]["mle"], 1e-4)
        assert (fit.constants, fit.priors) == (then[name]["constants"], then[name]["priors"])
