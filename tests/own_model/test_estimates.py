"""``bp.estimate(model)``, against SciPy, closed forms and the same model as a formula."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from baypr.own_model.landscape import MOST_ELEMENTS

from .examples import (
    DATA,
    FAILED,
    FATIGUE,
    LEVEL,
    LIVES,
    LOAD,
    TIME,
    X,
    built,
    fatigue_limit,
    regression,
    weibull,
    with_warnings,
)

FORMULA = bp.estimate("Weibull", DATA, formula="x")


def minus_fatigue_loglik(level, power, limit, lam):
    """TIIHLR's likelihood, from its textbook cdf."""
    median, t = level / (LOAD - limit) ** power, FATIGUE.time
    rate = -np.log1p(-(3 ** (-1 / lam))) / median**2
    cdf = -np.expm1(-rate * t**2)
    density = 4 * lam * rate * t * np.exp(-rate * t**2) * cdf ** (lam - 1) / (1 + cdf**lam) ** 2
    return -np.log(np.where(FATIGUE.event, density, (1 - cdf**lam) / (1 + cdf**lam))).sum()


def least(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def test_a_model_that_no_formula_can_state():
    estimate = bp.estimate(fatigue_limit())
    best = least(lambda p: minus_fatigue_loglik(*p), [30, 1.3, 1.2, 2])
    level, power, limit, _ = best.x
    assert estimate.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert [*estimate.params.values()] == pytest.approx(
        [*best.x, level / (3 - limit) ** power], 1e-4
    )
    for end in estimate.confint().loc["power"]:
        held = least(
            lambda p, end=end: minus_fatigue_loglik(p[0], end, p[1].clip(0, 1.9), p[2]),
            best.x[[0, 2, 3]],
        )
        assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), abs=0.01)
    median = estimate.at(load=3).b_life(50)
    assert median.iloc[0, 1:].tolist() == pytest.approx(estimate.confint().iloc[-1].tolist(), 1e-4)


PRIORS = {
    "flat": pm.Flat,
    "vague": lambda name: pm.Normal(name, 0, 1000),
    "wrong": lambda name: pm.Normal(name, 0.7, 0.01),
    "uniform": lambda name: pm.Uniform(name, -1e4, 3e4),
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (2020, 1), (1e8, 1e6), (0, 1e-3)])
def test_neither_the_priors_nor_a_covariates_unit_matter(prior, origin, unit):
    def add():
        log_scale = PRIORS[prior]("b0") + PRIORS[prior]("b1") * (origin + unit * X)
        lifetime = pm.Weibull.dist(pm.Gamma("a", 0.001, 0.001), pt.exp(log_scale))
        pm.Censored("t", lifetime, lower=None, upper=150, observed=TIME)

    estimate = bp.estimate(built(add))
    assert estimate.loglik == pytest.approx(FORMULA.loglik, abs=1e-6)
    assert estimate.se["b1"] * unit == pytest.approx(FORMULA.se["x"], 1e-3)
    np.testing.assert_allclose(
        estimate.confint().loc["b1"] * unit, FORMULA.confint().loc["x"], 1e-4
    )
    assert not estimate.warnings


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(-1, 1), st.floats(-3, 5), st.sampled_from(["mle", "mps"]))
def test_trs_highest_peak_is_found(seed, lam, decades, method):
    lives = bp.TR.freeze(lam=lam, sigma=10**decades).rvs(30, seed)
    data = bp.Lifetimes.type2(np.sort(lives)[:20], n=30)

    def add():
        shape, scale = pm.Uniform("lam", -1, 1), pm.HalfNormal("sigma", 10)
        bp.likelihood("t", bp.TR.dist(lam=shape, sigma=scale), data)

    ours, theirs = bp.estimate(built(add), method=method), bp.estimate("TR", data, method)
    assert ours.params["lam"] == pytest.approx(theirs.params["lam"], abs=1e-3)
    assert len(ours.warnings) == len(theirs.warnings)


def test_every_method_applies_to_one_distribution():
    def add():
        bp.TIIHLR("t", lam=pm.LogNormal("lam"), delta=pm.LogNormal("delta"), observed=LIVES)

    tables = bp.estimate_all(built(add)), bp.estimate_all("TIIHLR", LIVES)
    np.testing.assert_allclose(*(each[["lam", "delta"]] for each in tables), 1e-4)


def test_a_vector_and_an_index_with_labels():
    model = built(lambda: weibull(pm.Normal("b", 4, 3, dims="material")[pm.Data("i", LEVEL)]))
    for method in ("mle", "mps"):
        ours = bp.estimate(model, method=method)
        theirs = bp.estimate("Weibull", DATA, method, formula="C(level)")
        assert set(ours.params) == {"b[steel]", "b[brass]", "b[copper]", "shape"}
        for level in ("brass", 1):
            assert ours.at(i=level).law.median() == pytest.approx(
                theirs.at(level=1).law.median(), 1e-4
            )
    assert ours.initvals()["b"].shape == (3,)
    with pytest.raises(ValueError, match="Choose from steel, brass or copper"):
        ours.at(i=3)


def test_two_likelihoods_share_a_shape():
    def add():
        shape = pm.HalfNormal("shape", 5)
        for name, own in (("first", LEVEL == 0), ("rest", LEVEL > 0)):
            data = bp.Lifetimes(TIME[own], FAILED[own])
            bp.likelihood(name, bp.Weibull.dist(shape, pm.LogNormal(f"{name}_scale")), data)

    ours, theirs = bp.estimate(built(add)), bp.estimate("Weibull", DATA, formula="I(level > 0)")
    assert ours.loglik == pytest.approx(theirs.loglik)
    np.testing.assert_allclose(ours.of("rest").b_life(10), theirs.at(level=1).b_life(10), 1e-4)
    with pytest.raises(ValueError, match=r"Choose one first, with \.of"):
        ours.b_life(10)


@pytest.mark.parametrize(
    ("lifetime", "peer"),
    [
        (lambda: pm.InverseGamma.dist(pm.HalfFlat("a"), pm.HalfFlat("b")), stats.invgamma),
        (lambda: pm.HalfCauchy.dist(pm.HalfFlat("b")), stats.halfcauchy),
        (lambda: pm.Gamma.dist(mu=pm.HalfFlat("m"), sigma=pm.HalfFlat("s")), stats.gamma),
    ],
)
def test_pymcs_own_distributions(lifetime, peer):
    estimate = bp.estimate(built(lambda: bp.likelihood("t", lifetime(), DATA)))
    best = peer(*peer.fit(stats.CensoredData.right_censored(TIME, ~FAILED), floc=0))
    loglik = np.where(FAILED, best.logpdf(TIME), best.logsf(TIME)).sum()
    assert estimate.loglik == pytest.approx(loglik, abs=1e-5)
    law = pickle.loads(pickle.dumps(estimate)).law
    assert [law.ppf(0.1), law.mean()] == pytest.approx([best.ppf(0.1), best.mean()], 1e-4)


def test_a_potential_is_part_of_the_likelihood():
    def add():
        shape, scale = pm.HalfNormal("shape", 5), pm.LogNormal("scale", 5)
        pm.Weibull("t", shape, scale, observed=TIME[FAILED])
        pm.Potential("survivors", -((TIME[~FAILED] / scale) ** shape))

    estimate, said = with_warnings(bp.estimate, model := built(add))
    assert estimate.loglik == pytest.approx(bp.estimate("Weibull", DATA).loglik)
    assert "survivors counts as part of the likelihood" in said
    with pytest.raises(ValueError, match="which has no cdf"):
        bp.estimate(model, method="mps")


def test_weights_on_a_simplex():
    rng = np.random.default_rng(2)
    times = np.r_[rng.weibull(3, 60), 10 * rng.weibull(4, 140)]

    def add():
        parts = pm.Weibull.dist(pm.LogNormal("a", shape=2), pm.LogNormal("s", [0, 2], shape=2))
        pm.Mixture("t", pm.Dirichlet("w", [1, 1]), parts, observed=times)

    ours = bp.estimate(built(add))
    theirs = bp.estimate(bp.mixture(early=bp.Weibull, late=bp.Weibull), times)
    assert (ours.loglik, ours.n_parameters) == pytest.approx((theirs.loglik, 5))
    assert ours.se["w[0]"] == pytest.approx(theirs.se["early_weight"], 1e-3)


def test_an_estimate_keeps_its_data_when_the_models_are_replaced():
    before = bp.estimate(model := regression())
    later = bp.Lifetimes(TIME[:50], FAILED[:50], entry=TIME[:50] / 9, covariates={"x": X[:50]})
    bp.set_data({"t": later, "x": X[:50]}, model)
    assert bp.estimate(model).loglik == pytest.approx(
        bp.estimate("Weibull", later, formula="x").loglik
    )
    np.testing.assert_allclose(before.at(x=1).b_life(10), FORMULA.at(x=1).b_life(10), 1e-4)


def test_the_bootstrap_and_the_likelihood_ratio_test():
    ours, null = bp.estimate(regression()), bp.estimate(regression(), fixed={"slope": 0})
    test = bp.likelihood_ratio_test(null, ours)
    statistic = 2 * (FORMULA.loglik - bp.estimate("Weibull", DATA).loglik)
    assert (test.statistic, test.df) == pytest.approx((statistic, 1))
    options = {"random_seed": 1, "progressbar": False}
    tables = (each.bootstrap(40, **options).table for each in (ours, FORMULA))
    np.testing.assert_allclose(next(tables).loc["slope"], next(tables).loc["x"], atol=1e-4)


def test_a_covariates_mean_stays_as_it_was_fitted():
    def add():
        x = pm.Data("x", X)
        weibull(pm.Normal("b0", 4, 3) + pm.Normal("b1") * (x - x.mean()) / x.std())

    life = bp.estimate(built(add)).at(x=[0.5, 2]).b_life(10)
    np.testing.assert_allclose(life, FORMULA.at(x=[0.5, 2]).b_life(10), 1e-4)


def test_what_cannot_be_set_is_refused():
    plain = bp.estimate(built(lambda: weibull(pm.Normal("b0", 4) + pm.Normal("b1") * X)))
    with pytest.raises(ValueError, match=r"Wrap each such array in pm\.Data"):
        plain.at(x=1)
    np.testing.assert_allclose(plain.over().reliability(50), FORMULA.over().reliability(50), 1e-4)
    running = built(
        lambda: weibull(pm.Normal("b0", 4) + pm.Normal("b1") * pm.Data("x", X).cumsum())
    )
    with pytest.raises(ValueError, match="x cannot be set"):
        bp.estimate(running).at(x=1)
    with pytest.raises(ValueError, match="gives no distribution"):
        bp.estimate(fatigue_limit()).at(load=0.1).b_life(10)


def test_a_discrete_variable_is_refused():
    model = built(lambda: pm.Weibull("t", pm.DiscreteUniform("k", 1, 4), 100, observed=LIVES))
    with pytest.raises(ValueError, match="k is discrete"):
        bp.estimate(model)


def test_an_estimate_stays_within_each_variables_range():
    model = built(lambda: weibull(pm.Normal("b0", 4) - pm.HalfNormal("b1") * X))
    estimate, said = with_warnings(bp.estimate, model)
    assert "b1 is on the boundary of its range, at 0" in said
    assert estimate.loglik == pytest.approx(bp.estimate("Weibull", DATA).loglik)
    assert estimate.confint().loc["b1", "lower"] == 0 < estimate.initvals()["b1"]


@pytest.mark.parametrize(
    ("log_scale", "names"),
    [
        (lambda: pt.log(pm.LogNormal("u") * pm.LogNormal("v")), "u and v are"),
        (lambda: pm.Normal("b0") + pm.Normal("b", shape=3)[LEVEL], "b0, b[0], b[1] and b[2] are"),
    ],
)
def test_parameters_that_are_not_identified_are_named(log_scale, names):
    estimate, said = with_warnings(bp.estimate, built(lambda: weibull(log_scale())))
    assert f"{names} not identified" in said
    assert estimate.n_parameters == len(estimate.params) - 1
    assert np.isinf(estimate.confint()["upper"].drop("shape")).all()


@pytest.mark.parametrize("seed", range(6))
def test_an_intercept_beside_every_level_is_always_noticed(seed):
    lives = np.random.default_rng(seed).weibull(2, 120) * 10.0**seed

    def add():
        median = pt.exp(pm.Normal("a", 3, 3) + pm.Normal("z", shape=3)[pm.Data("i", LEVEL)])
        bp.likelihood("t", bp.Weibull.dist(alpha=2, median=median), lives)

    estimate, said = with_warnings(bp.estimate, built(add))
    assert ("not identified" in said, estimate.n_parameters) == (True, 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_with_no_failure_has_only_a_lower_limit(sign):
    data = bp.Lifetimes(TIME, FAILED & (LEVEL != 1), covariates=DATA.covariates)
    marked = (LEVEL == 1) == (sign > 0)
    model = built(lambda: weibull(pm.Normal("b0", 0, 5) + pm.Normal("b1") * marked, data))
    estimate, said = with_warnings(bp.estimate, model)
    theirs = bp.estimate("Weibull", data, formula="I(level == 1)")
    assert "No finite optimum" in said
    ends = np.sort(sign * estimate.confint().loc["b1"])
    np.testing.assert_allclose(ends, theirs.confint().iloc[1], 1e-4)
    assert estimate.se["shape"] == pytest.approx(theirs.se["alpha"], 1e-3)
    if sign < 0:
        shortest = theirs.at(level=1).b_life(-100 * np.expm1(-1))["lower"].item()
        assert estimate.confint().loc["b0", "lower"] == pytest.approx(np.log(shortest), 1e-3)


@pytest.mark.parametrize("shape", [0.6, 3])
@pytest.mark.parametrize("is_uniform", [False, True])
def test_a_threshold_is_found_however_near_it_is_to_the_first_failure(shape, is_uniform):
    family, times = bp.shifted(bp.Weibull), 10 + 5 * np.random.default_rng(0).weibull(shape, 40)

    def add():
        start = pm.Uniform("start", 0, times.min()) if is_uniform else pm.HalfNormal("start", 50)
        family(
            "t", alpha=pm.LogNormal("a"), beta=pm.LogNormal("b"), threshold=start, observed=times
        )

    for method in ("mle", "mps"):
        ours, said = with_warnings(bp.estimate, built(add), method=method)
        if shape < 1 and method == "mle":
            assert "keeps rising as threshold nears the first failure" in said
            continue
        theirs = bp.estimate(family, times, method)
        assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-3)
        assert ours.params["start"] == pytest.approx(theirs.params["threshold"], 1e-4)


@pytest.mark.parametrize(("rows", "slopes"), [(2900, 2), (3100, 2), (20_000, 5), (400, 40)])
def test_many_rows_and_many_parameters(rows, slopes):
    rng = np.random.default_rng(rows)
    matrix = rng.normal(size=(rows, slopes))
    logs = 0.1 * matrix.sum(axis=1) + rng.normal(size=rows)

    def add():
        mu = pm.Data("x", matrix) @ pm.Normal("b", shape=slopes)
        bp.LogNormal("t", mu=mu, sigma=pm.HalfNormal("s"), observed=np.exp(logs))

    found, (best, squares, *_) = bp.estimate(built(add)), np.linalg.lstsq(matrix, logs)
    assert [*found.params.values()] == pytest.approx([*best, (squares[0] / rows) ** 0.5], abs=1e-6)


def test_too_many_parameters_are_refused():
    model = built(lambda: weibull(pm.Normal("b", shape=MOST_ELEMENTS)[np.arange(120) % 100]))
    with pytest.raises(ValueError, match="101 free values"):
        bp.estimate(model)


@pytest.mark.usefixtures("no_compiler")
def test_spells_give_a_sampler_minus_infinity_at_an_invalid_point():
    spells = bp.Lifetimes([280, 310, 330]).with_schedule({"start": [0, 250], "volts": [2, 3]})
    model = built(
        lambda: bp.likelihood(
            "t", bp.Weibull.dist(2, pm.Normal("s") / spells.covariates["volts"].to_numpy()), spells
        )
    )
    assert model.compile_logp()({"s": -1.0}) == -np.inf < model.compile_logp()({"s": 900.0})


def test_labels_that_are_numbers_are_not_mistaken_for_positions():
    with pm.Model(coords={"line": [1, 2, 3]}) as model:
        weibull(pm.Normal("b", 4, 3, dims="line")[pm.Data("i", LEVEL)])
    estimate = bp.estimate(model)

    def log_scale(index):
        return np.log(estimate.at(i=index).law.params["beta"])

    for index, label in (("1", 1), (0, 1), (3, 3)):
        assert with_warnings(log_scale, index) == (
            pytest.approx(estimate.params[f"b[{label}]"]),
            "",
        )
    assert (
        "taken as a position, counted from 0, which has the label 2"
        in with_warnings(log_scale, 1)[1]
    )


def test_a_matrixs_columns_are_matched_by_name():
    with pm.Model(coords={"column": ["one", "x"]}) as model:
        matrix = pm.Data("X", np.c_[np.ones(120), X], dims=(None, "column"))
        weibull(matrix @ pm.Normal("b", 0, 5, dims="column"))
    estimate = bp.estimate(model)
    for row in ([1, 2], {"x": 2, "one": 1}, pd.DataFrame({"x": [2], "one": [1]})):
        np.testing.assert_allclose(estimate.at(X=row).b_life(), FORMULA.at(x=2).b_life(), 1e-4)
    with pytest.raises(ValueError, match="X takes the columns one and x"):
        estimate.at(X={"x": 2, "z": 1})


def test_survivors_in_a_variable_of_their_own_have_no_bootstrap():
    def add():
        shape, scale = pm.HalfNormal("shape", 5), pm.LogNormal("scale", 5)
        pm.Weibull("failed", shape, scale, observed=TIME[FAILED])
        pm.Censored("running", pm.Weibull.dist(shape, scale), None, 150, observed=TIME[~FAILED])

    estimate = bp.estimate(built(add))
    assert estimate.loglik == pytest.approx(bp.estimate("Weibull", DATA).loglik)
    with pytest.raises(ValueError, match="running has only survivors"):
        estimate.bootstrap(20)


def test_a_covariate_of_another_length_is_named():
    bp.set_data({"t": TIME[:30]}, model := regression())
    with pytest.raises(ValueError, match=r"have 30 rows.*x has 120"):
        bp.estimate(model)


def test_a_custom_distribution():
    def log_logistic(mu, s, size):
        return pt.exp(pm.Logistic.dist(mu, s, size=size))

    def add():
        pm.CustomDist("t", pm.Normal("mu"), pm.HalfNormal("s"), dist=log_logistic, observed=LIVES)

    found = bp.estimate(built(add)).params
    assert [*found.values()] == pytest.approx(stats.logistic.fit(np.log(LIVES)), 1e-5)


def test_a_kink_in_the_spacings_is_not_taken_for_a_ridge():
    rng, level = np.random.default_rng(0), np.arange(60) % 3
    x = rng.uniform(1, 5, 60)
    lives = rng.weibull(2, 60) * np.exp(4 - 0.4 * x + 0.3 * level)
    data = bp.Lifetimes(lives.clip(max=40), lives < 40)

    def add():
        bp.likelihood("t", bp.Weibull.dist(2, median=pm.LogNormal("c", 3, 2, shape=3)[level]), data)

    estimate = bp.estimate(built(add), method="mps")
    # From SciPy's differential evolution, on the manual's criterion.
    assert [*estimate.params.values()] == pytest.approx([18.456, 20.319, 26.413], 3e-3)
    assert not estimate.warnings


def test_a_shape_that_runs_to_the_end_of_the_formulas_reach_is_reported():
    def add():
        shapes = {name: pm.Gamma(name, 2, 1) for name in ("alpha", "delta")}
        lifetime = bp.ETGR.dist(lam=pm.Uniform("lam", -1, 1), median=pm.HalfNormal("m"), **shapes)
        bp.likelihood("t", lifetime, bp.datasets.load("guinea_pigs"))

    estimate, said = with_warnings(bp.estimate, built(add))
    assert "finite optimum" in said
    assert np.isnan(estimate.se["delta"])
