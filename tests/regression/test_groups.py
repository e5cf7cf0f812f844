"""Estimates with random effects or clusters, against R, closed forms and brute-force integrals."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import baypr as bp

FOLDER = Path(__file__).parents[1] / "reference"
IN_R = json.loads((FOLDER / "groups.json").read_text())
TABLE = pd.read_csv(FOLDER / "kidney.csv")
TABLE["visit"] = (np.arange(1, len(TABLE) + 1) * 7) % 5 + 5 * (TABLE["time"] > 300)
KIDNEY = bp.Lifetimes(
    TABLE["time"], TABLE["status"], covariates=TABLE[["id", "age", "sex", "visit"]]
)
QUICK = {"random_seed": 1, "progressbar": False}


def lognormal(groups=12, each=6, sigma=0.6, seed=1):
    """Complete lognormal lives, whose logs follow a linear mixed model."""
    rng, size = np.random.default_rng(seed), groups * each
    batch, oven, x = np.arange(size) // each, np.arange(size) % 5, rng.normal(size=size)
    effects = sigma * rng.normal(size=groups)[batch] + sigma / 2 * rng.normal(size=5)[oven]
    logs = 2 + (0.5 + sigma / 2 * rng.normal(size=groups)[batch]) * x + effects
    covariates = {"x": x, "batch": batch, "oven": oven, "lot": batch // 3}
    return bp.Lifetimes(np.exp(logs + 0.4 * rng.normal(size=size)), covariates=covariates)


def normal_loglik(data, values):
    """The marginal log-likelihood in closed form, with each random effect named in ``values``."""
    table, logs = data.covariates, np.log(data.time)
    covariance = values["sigma"] ** 2 * np.eye(len(data))
    for name in (name for name in values if "|" in name):
        term, factor = name.removesuffix("_sigma").split("|")
        by = np.ones(len(data)) if term == "1" else (table[term] - table[term].mean()).to_numpy()
        label = table[factor].to_numpy()
        covariance += values[name] ** 2 * np.outer(by, by) * (label[:, None] == label)
    mean = values["Intercept"] + values["x"] * table["x"]
    return stats.multivariate_normal(mean, covariance).logpdf(logs) - logs.sum()


def best_normal_loglik(data, start, **held):
    names = [name for name in start if name not in held]

    def loss(free):
        return -normal_loglik(data, dict(zip(names, free, strict=True)) | held)

    return -optimize.minimize(loss, [start[name] + 0.05 for name in names]).fun


@pytest.fixture(scope="module")
def frailty():
    return bp.estimate("Weibull", KIDNEY, formula={"hazard": "age + sex + (1 | id)"})


def test_the_kidney_frailty_model(frailty):
    # These are rstpm2's values.
    found, se = frailty.params, frailty.se
    assert frailty.loglik == pytest.approx(-333.0302, abs=1e-4)
    assert [found["hazard_age"], found["hazard_sex"]] == pytest.approx([0.00596, -1.62848], 1e-3)
    assert [se["hazard_age"], se["hazard_sex"]] == pytest.approx([0.01264, 0.49417], 1e-3)
    assert found["hazard_1|id_sigma"] ** 2 == pytest.approx(0.5926, 1e-3)
    assert found["alpha"] == pytest.approx(1.17756, 1e-4)
    assert (frailty.n_parameters, frailty.warnings) == (5, [])
    assert "adaptive Gauss-Hermite quadrature with 15 nodes" in str(frailty)
    assert pickle.loads(pickle.dumps(frailty)).se == se


def test_a_weibull_frailty_is_a_random_effect_on_the_median(frailty):
    on_time = bp.estimate("Weibull", KIDNEY, formula="age + sex + (1 | id)")
    shape = on_time.params["alpha"]
    assert on_time.loglik == pytest.approx(frailty.loglik, abs=1e-6)
    np.testing.assert_allclose(
        -shape * on_time.random_effects["mode"], frailty.random_effects["mode"], atol=1e-4
    )


def test_quadrature_and_conditional_modes_are_lme4s():
    found = bp.estimate("Exponential", KIDNEY, formula={"hazard": "sex + (1 | id)"})
    values = [found.params["hazard_sex"], found.params["hazard_1|id_sigma"]]
    assert values == pytest.approx(IN_R["quadrature"], rel=2e-4)
    assert [found.se["hazard_sex"]] == pytest.approx(IN_R["quadrature_se"], rel=1e-3)
    effects = found.random_effects.loc["hazard_1|id"]
    assert effects.index.tolist() == [str(i) for i in range(1, 39)]
    np.testing.assert_allclose(effects["mode"], IN_R["modes"], atol=2e-4)
    np.testing.assert_allclose(effects["sd"], IN_R["conditional_sd"], rtol=1e-3)


def test_crossed_effects_by_laplace_are_lme4s():
    found = bp.estimate("Exponential", KIDNEY, formula={"hazard": "sex + (1 | id) + (1 | visit)"})
    values = [found.params[f"hazard_{k}"] for k in ("sex", "1|id_sigma", "1|visit_sigma")]
    assert values == pytest.approx(IN_R["crossed"], abs=2e-3)
    assert [found.loglik] == pytest.approx(IN_R["crossed_loglik"], abs=1e-3)
    assert "Laplace's approximation" in str(found)


@pytest.mark.parametrize(
    "random",
    ["(1 | batch)", "(x | batch)", "(1 | batch) + (1 | oven)", "(1 | lot) + (1 | batch)"],
)
def test_a_lognormal_is_a_linear_mixed_model(random):
    data = lognormal()
    found = bp.estimate("LogNormal", data, formula=f"x + {random}")
    assert found.loglik == pytest.approx(normal_loglik(data, found.params), abs=1e-6)
    assert found.loglik > best_normal_loglik(data, found.params) - 1e-5
    assert not any("misses the log-likelihood" in each for each in found.warnings)


def test_profile_limits_are_at_the_cutoff():
    data = lognormal()
    found = bp.estimate("LogNormal", data, formula="x + (1 | batch)")
    for name, ends in found.confint().iterrows():
        for end in ends:
            fall = found.loglik - best_normal_loglik(data, found.params, **{name: end})
            assert 2 * fall == pytest.approx(stats.chi2(1).ppf(0.95), abs=5e-3)


def by_quadrature(law_given, data, sigma):
    total = 0.0
    for level in np.unique(data.covariates["batch"]):
        own = (data.covariates["batch"] == level).to_numpy()
        effects = np.linspace(-8, 8, 4001) * sigma
        law, time = law_given(effects[:, None]), data.time[own]
        logs = np.where(data.event[own], law.logpdf(time), law.logsf(time)).sum(axis=1)
        logs += stats.norm(0, sigma).logpdf(effects)
        total += np.log(integrate.trapezoid(np.exp(logs - logs.max()), effects)) + logs.max()
    return total


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 40]), st.floats(0.2, 2.5))
def test_the_marginal_likelihood_is_the_integral(seed, each, sigma):
    rng, batch = np.random.default_rng(seed), np.arange(8).repeat(each)
    life = rng.weibull(2, len(batch)) * np.exp(sigma * rng.normal(size=8))[batch]
    end = np.quantile(life, 0.7)
    data = bp.Lifetimes(life.clip(max=end), life < end, covariates={"batch": batch})
    fixed = {"1|batch_sigma": sigma, "alpha": 2}
    found = bp.estimate("Weibull", data, formula="(1 | batch)", fixed=fixed)
    scale = np.exp(found.params["Intercept"]) / np.log(2) ** 0.5
    expected = by_quadrature(lambda u: stats.weibull_min(2, scale=scale * np.exp(u)), data, sigma)
    assert found.loglik == pytest.approx(expected, abs=1e-3)


def test_the_search_finds_the_higher_of_two_peaks():
    rng, batch = np.random.default_rng(3), np.arange(10).repeat(12)
    life = bp.TR.freeze(lam=0.95, median=np.exp(0.4 * rng.normal(size=10))[batch]).rvs(None, rng)
    data = bp.Lifetimes(life, covariates={"batch": batch})
    found = bp.estimate("TR", data, formula="(1 | batch)")
    held = [
        bp.estimate("TR", data, formula="(1 | batch)", fixed={"lam": lam}).loglik
        for lam in np.linspace(-1, 1, 11)
    ]
    assert found.loglik > max(held) - 1e-6
    lam, median, sigma = (found.params[k] for k in ("lam", "Intercept", "1|batch_sigma"))
    expected = by_quadrature(
        lambda u: bp.TR.freeze(lam=lam, median=np.exp(median + u)), data, sigma
    )
    assert found.loglik == pytest.approx(expected, abs=1e-3)


def test_many_groups_and_many_coefficients():
    data = lognormal(groups=500, each=2)
    assert (found := bp.estimate("LogNormal", data, formula="x + (1 | batch)")).warnings == []
    assert found.loglik == pytest.approx(normal_loglik(data, found.params), abs=1e-5)
    small = lognormal(groups=30, each=5)
    noise = np.random.default_rng(2).normal(size=(20, len(small)))
    columns = {f"n{i}": values for i, values in enumerate(noise)}
    wide = bp.Lifetimes(small.time, covariates=small.covariates.assign(**columns))
    found = bp.estimate("LogNormal", wide, formula=f"x + {' + '.join(columns)} + (1 | batch)")
    moves = np.array([found.params[name] for name in columns]) @ noise
    moved = bp.Lifetimes(small.time / np.exp(moves), covariates=small.covariates)
    assert found.loglik == pytest.approx(normal_loglik(moved, found.params) - moves.sum(), abs=1e-5)


def test_groups_that_do_not_differ():
    data = bp.Lifetimes(np.tile([1, 2, 3, 5, 8.0], 6), covariates={"batch": np.arange(30) // 5})
    found, plain = (bp.estimate("Weibull", data, formula=each) for each in ("(1 | batch)", None))
    assert found.params["1|batch_sigma"] == 0
    assert np.isnan(found.se["1|batch_sigma"])
    assert found.loglik == pytest.approx(plain.loglik, abs=1e-8)
    assert found.se["alpha"] == pytest.approx(plain.se["alpha"], rel=1e-3)
    assert any("1|batch_sigma is on the boundary" in each for each in found.warnings)
    assert any("only 6 levels of batch" in each for each in found.warnings)
    assert found.confint(kind="wald").loc["1|batch_sigma"].isna().all()
    assert found.initvals()["1|batch_sigma"] > 0
    lower, upper = found.confint().loc["1|batch_sigma"]
    held = bp.estimate("Weibull", data, formula="(1 | batch)", fixed={"1|batch_sigma": upper})
    assert (lower, 2 * (found.loglik - held.loglik)) == pytest.approx((0, 3.8415), abs=5e-3)
    assert bp.likelihood_ratio_test(plain, found).pvalue == 1


def test_the_test_of_a_variance_allows_for_its_boundary():
    without = bp.estimate("Weibull", KIDNEY, formula="age + sex")
    mixed = bp.estimate("Weibull", KIDNEY, formula="age + sex + (1 | id)")
    test = bp.likelihood_ratio_test(without, mixed)
    assert test.statistic == pytest.approx(2 * (336.5542 - 333.0302), abs=1e-3)
    assert test.pvalue == pytest.approx(stats.chi2(1).sf(test.statistic) / 2)
    both = bp.likelihood_ratio_test(bp.estimate("Weibull", KIDNEY, formula="sex"), mixed)
    assert both.pvalue == pytest.approx(stats.chi2([1, 2]).sf(both.statistic).mean())
    slope = bp.likelihood_ratio_test(
        bp.estimate("Weibull", KIDNEY, formula="sex + (1 | id)"), mixed
    )
    assert slope.pvalue == pytest.approx(stats.chi2(1).sf(slope.statistic))
    with pytest.raises(ValueError, match="not nested"):
        bp.likelihood_ratio_test("Weibull", "Weibull", KIDNEY, formula=("(1 | id)", "age + sex"))
    drawn = bp.likelihood_ratio_test(without, mixed, bootstrap=19, **QUICK)
    assert drawn.pvalue == 0.05


def test_predictions_allow_for_the_groups_own_effect():
    data = lognormal(groups=30, each=4)
    found = bp.estimate("LogNormal", data, formula="x + (1 | batch)")
    values, logs, x = found.params, np.log(data.time), data.covariates["x"].to_numpy()
    sigma, spread = values["sigma"], values["1|batch_sigma"]
    share = spread**2 / (spread**2 + sigma**2 / 4)
    mode = share * (logs - values["Intercept"] - values["x"] * x)[:4].mean()
    assert found.random_effects.iloc[0].tolist() == pytest.approx(
        [mode, spread * (1 - share) ** 0.5]
    )
    new = np.log(found.at(x=0).b_life(50, kind="wald").iloc[0])
    margin = np.hypot(1.959964 * found.se["Intercept"], stats.t(29).ppf(0.975) * spread)
    assert new.tolist() == pytest.approx(values["Intercept"] + margin * np.array([0, -1, 1]), 1e-5)
    known = np.log(found.at(x=0, batch=0).b_life(50, kind="wald").iloc[0])
    assert known["estimate"] == pytest.approx(values["Intercept"] + mode)
    assert (
        1 < (known["upper"] - known["estimate"]) / 1.96 / found.random_effects["sd"].iloc[0] < 1.1
    )
    # Two conditions in one group share its effect, which cancels in their ratio.
    factor = np.log(found.acceleration_factor({"x": 1}, {"x": 0}, kind="wald").iloc[0, 1:])
    assert factor.tolist() == pytest.approx(found.confint(kind="wald").loc["x"].tolist(), 1e-5)
    lower, upper = found.at(x=0).reliability(5, one_sided="lower").iloc[0, 1:]
    assert upper == 1
    assert lower < special.ndtr((values["Intercept"] - 1.64 * spread - np.log(5)) / sigma)


@pytest.mark.parametrize(("groups", "shown"), [(30, 30), (31, 0)])
def test_the_plot_of_an_estimate_has_its_random_effects(groups, shown):
    found = bp.estimate("LogNormal", lognormal(groups, 4), formula="x + (1 | batch)")
    ax = bp.plot_coefficients(found)
    labels = [each.get_text() for each in ax.get_yticklabels()]
    assert labels == ["x", *(f"1|batch[{k}]" for k in range(shown)), "1|batch_sigma"]
    limits = np.array(ax.collections[0].get_segments())[1:-1, :, 0]
    mode, sd = found.random_effects.to_numpy()[:shown].T
    np.testing.assert_allclose(limits.T, [mode - 1.959964 * sd, mode + 1.959964 * sd], atol=1e-6)


def test_the_bootstrap_draws_new_groups():
    found = bp.estimate("LogNormal", lognormal(groups=25), formula="x + (1 | batch)")
    table = found.bootstrap(40, **QUICK).table
    assert table.loc["Intercept", "se"] == pytest.approx(found.se["Intercept"], rel=0.3)
    with pytest.raises(ValueError, match="kind='parametric'"):
        found.bootstrap(40, "nonparametric")


def test_a_rough_approximation_is_reported():
    rng, batch = np.random.default_rng(1), np.arange(300) // 2
    life = rng.weibull(3, 300) * np.exp(rng.normal(size=150))[batch]
    covariates = {"batch": batch, "lot": batch // 5}
    data = bp.Lifetimes(life.clip(max=0.5), life < 0.5, covariates=covariates)
    found = bp.estimate("Weibull", data, formula="(1 | lot) + (1 | batch)")
    assert any(each.startswith("Laplace's approximation over") for each in found.warnings)


def test_the_integration_checks_nuts_and_the_summary_has_the_mle():
    data, formula = lognormal(groups=8), "x + (1 | batch)"
    sampled = bp.fit("LogNormal", data, formula=formula, **QUICK)
    integrated = bp.fit("LogNormal", data, formula=formula, sampler="integration", **QUICK)
    assert "with the integration" in str(sampled)
    assert len(sampled.modes) == 1
    mle = bp.estimate("LogNormal", data, formula=formula)
    assert sampled.summary()["mle"].to_dict() == pytest.approx(mle.params)
    nuts = bp.fit("LogNormal", data, formula=formula, sampler="nuts", **QUICK)
    ours, theirs = (
        each.idata.posterior["1|batch"].values.reshape(-1, 8) for each in (integrated, nuts)
    )
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.12)
    np.testing.assert_allclose(np.diff(ours).std(axis=0), np.diff(theirs).std(axis=0), rtol=0.08)
    with pytest.raises(ValueError, match="quadrature cannot integrate"):
        bp.fit("LogNormal", data, formula="(x | batch)", sampler="integration")


def test_robust_standard_errors_are_survregs():
    found = bp.estimate("Weibull", KIDNEY, formula="age + sex", cluster="id")
    assert found.params == bp.estimate("Weibull", KIDNEY, formula="age + sex").params
    assert [found.se["age"], found.se["sex"]] == pytest.approx(IN_R["robust_se"], rel=1e-5)
    assert [found.cov.loc["age", "sex"]] == pytest.approx(IN_R["robust_covariance"], rel=1e-4)
    wald = found.params["sex"] + np.array([-1.959964, 1.959964]) * found.se["sex"]
    assert found.confint().loc["sex"].tolist() == pytest.approx(wald, abs=1e-6)
    assert (found.cluster, found.warnings) == ("id", [])
    assert "robust, for 38 clusters by id" in str(found)


def test_copies_of_a_unit_add_nothing_to_a_robust_interval():
    time = bp.datasets.load("fibres_10mm").time
    once, five_times = (
        bp.estimate("TR", bp.Lifetimes(time, count=k, covariates={"u": np.arange(63)}), cluster="u")
        for k in (1, 5)
    )
    pd.testing.assert_frame_equal(once.b_life(10), five_times.b_life(10), rtol=1e-4)
    tables = [each.bootstrap(30, "nonparametric", **QUICK).table for each in (once, five_times)]
    pd.testing.assert_frame_equal(*tables, atol=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda found: found.confint(kind="profile"),
        lambda found: found.bootstrap(5, **QUICK),
        lambda found: found.checks(),
        lambda found: bp.likelihood_ratio_test(bp.estimate("Weibull", KIDNEY), found),
    ],
)
def test_a_method_that_ignores_the_clusters_says_so(call):
    found = bp.estimate("Weibull", KIDNEY, formula="sex", cluster="id")
    with pytest.warns(bp.BayprWarning, match="ignores cluster='id'"):
        call(found)


def test_a_level_within_one_cluster_brings_a_warning():
    pair = np.arange(300) // 2
    life = np.random.default_rng(1).weibull(2, 300) * np.where(pair == 0, 3, 1)
    data = bp.Lifetimes(life, covariates={"pair": pair, "lot": np.where(pair == 0, "b", "a")})
    (warning,) = bp.estimate("Weibull", data, formula="lot", cluster="pair").warnings
    assert "under a third of the usual one for lot[b]." in warning


def test_groups_of_one_unit_bring_a_warning():
    found = bp.estimate("Weibull", lognormal(40, 1), formula="(1 | batch)")
    assert any("Each level of batch has only one unit" in each for each in found.warnings)


@pytest.mark.parametrize(("each", "sigma"), [(3, 0.6), (100, 8.0), (2100, 2.0)])
def test_standard_errors_in_small_and_large_groups(each, sigma):
    rng, batch = np.random.default_rng(1), np.arange(6).repeat(each)
    logs = sigma * np.linspace(-1.5, 1.5, 6)[batch] + 0.3 * rng.normal(size=len(batch))
    data = bp.Lifetimes(np.exp(logs), covariates={"batch": batch})
    found = bp.estimate("LogNormal", data, formula="(1 | batch)")
    # In a balanced design, the intercept is the mean of the groups' means.
    means = logs.reshape(6, -1).mean(axis=1)
    assert found.params["Intercept"] == pytest.approx(means.mean(), abs=1e-3 * sigma)
    assert found.se["Intercept"] == pytest.approx(means.std() / 6**0.5, rel=5e-3)


def test_few_clusters_bring_a_warning():
    with pytest.warns(bp.BayprWarning, match="only 9 clusters"):
        bp.estimate("Weibull", KIDNEY, formula="sex", cluster="visit")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "site"}, "Unknown covariate for cluster 'site'"),
        ({"cluster": [1, 2]}, "name of a covariate"),
        ({"cluster": "id", "method": "mps"}, "Use mle"),
        ({"cluster": "id", "formula": "(1 | visit)"}, "give only one"),
        (
            {"formula": "(1 | id)", "method": "mps"},
            "mps does not extend to random effects. Use mle",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        bp.estimate("Weibull", KIDNEY, **options)


def test_a_unit_cannot_move_between_groups():
    covariates = {"site": [1, 2, 1, 2, 2, 1]}
    own = {"entry": [0, 1, 0, 0, 0, 0], "id": [0, 0, 1, 2, 3, 4], "covariates": covariates}
    data = bp.Lifetimes([1, 2, 3, 4, 5, 6], [0, 1, 1, 1, 1, 1], **own)
    with pytest.raises(ValueError, match="must lie within one cluster"):
        bp.estimate("Weibull", data, cluster="site")
    with pytest.raises(ValueError, match=r"move from one site to another.*Use bp\.fit"):
        bp.estimate("Weibull", data, formula="(1 | site)")
