import pickle
import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import baypr as bp
from baypr.bayes import fitting
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_baypr, integration, nuts
from baypr.laws.catalogue import as_family
from studies import grid
from tests.distributions.test_likelihood import EVERY_KIND
from tests.textbook import ORDINARY

FIBRES, FANS = bp.datasets.load("fibres_10mm"), bp.datasets.load("fans")
TWO_MODES = bp.TR.freeze(1, 0.95).rvs(3000, random_state=3)


def integrated(family, data, **options):
    return bp.fit(family, data, sampler="integration", **{"random_seed": 1, **options})


def draws_of(fit, name):
    return fit.idata.posterior[name].values.ravel()


@pytest.fixture(scope="module")
def fans():
    return bp.fit(bp.TR, FANS, random_seed=1, progressbar=False)


def test_the_result_is_arviz_data_with_estimates_beside_it(fans):
    assert fans.sampler == "nuts"
    assert fans.warnings == []
    assert list(fans.idata.posterior.data_vars) == ["alpha", "lam", "median"]
    assert fans.idata.sample_stats["tree_depth"].shape == (4, 1000)
    np.testing.assert_array_equal(fans.idata.observed_data["t"], FANS.time)
    assert az.loo(fans.idata).n_data_points == 70
    summary = fans.summary()
    assert " ".join(summary) == "mle mle_se mps mean sd lower upper ess_bulk ess_tail r_hat"
    assert summary.loc["lam", "mps"] == bp.estimate("TR", FANS, "mps").params["lam"]
    assert summary.loc["lam", "ess_bulk"] == float(az.ess(fans.idata)["lam"])
    assert "lam ~ Uniform(lower=-1, upper=1)" in repr(fans)
    assert max(grid.errors(fans)) < 0.05


def test_a_seed_repeats_and_the_unit_of_time_changes_only_the_scale(fans):
    again = bp.fit("TR", FANS, random_seed=1)
    np.testing.assert_array_equal(draws_of(again, "lam"), draws_of(fans, "lam"))
    compiled = len(compiled_by_baypr._KERNELS)
    scaled = bp.fit("TR", bp.Lifetimes(FANS.time * 1e-6, FANS.event), random_seed=1)
    assert len(compiled_by_baypr._KERNELS) == compiled
    assert (
        stats.ks_2samp(draws_of(scaled, "median") * 1e6, draws_of(fans, "median")).statistic < 0.06
    )
    assert scaled.log_evidence == pytest.approx(fans.log_evidence + 12 * np.log(1e6), abs=0.03)


@pytest.mark.parametrize("init", ["mle", "lse"])
def test_the_starts_reach_the_sampler(init):
    # Steps this small and few leave each chain where it began.
    options = {"sampler": "nuts", "tune": 1, "draws": 10, "init": init, "random_seed": 1}
    original = nuts.nutpie.sample
    with pytest.MonkeyPatch.context() as patch:
        creep = {"maxdepth": 1, "step_size_adapt_method": "1e-6"}
        patch.setattr(
            nuts.nutpie, "sample", lambda *args, **kwargs: original(*args, **kwargs, **creep)
        )
        fit = bp.fit("TR", TWO_MODES, **options)
    first = fit.idata.posterior["lam"].values[:, 0]
    assert first[0] == pytest.approx(bp.estimate("TR", TWO_MODES, init).params["lam"], abs=0.012)
    np.testing.assert_allclose(first, [start["lam"] for start in fit.starts], atol=0.003)
    assert np.ptp(first) > 0.5


def test_auto_replaces_nuts_where_it_misweighs_the_modes_and_nuts_alone_warns():
    fit = bp.fit("TR", TWO_MODES, random_seed=1, draws=500, tune=300)
    assert fit.sampler == "integration"
    assert "NUTS differs from the integration" in fit.reason
    assert len(fit.modes) >= 2
    assert fit.modes["mass"].sum() == pytest.approx(1)
    assert max(grid.errors(fit, size=40)) < 0.05
    with pytest.warns(bp.BayprWarning, match="not reliable"):
        alone = bp.fit("TR", TWO_MODES, sampler="nuts", random_seed=1, draws=500, tune=300)
    assert any("R-hat" in sentence for sentence in alone.warnings)


def test_divergences_become_words():
    with pytest.warns(bp.BayprWarning, match="diverged.*target_accept"):
        bp.fit("TR", FANS, sampler="nuts", target_accept=0.05, draws=200, random_seed=1)


def test_smc_agrees_with_the_grid():
    fit = bp.fit("TR", FANS, sampler="smc", chains=2, random_seed=1, progressbar=False)
    assert fit.sampler == "smc"
    assert max(grid.errors(fit)) < 0.06


def test_a_users_prior_reaches_nuts():
    data, prior = bp.Lifetimes.type2([1.0, 2.0, 4.0], n=5), {"lam": pm.Gamma.dist(3, 2)}
    fit = bp.fit("Exponential", data, prior, sampler="nuts", random_seed=1)
    assert stats.kstest(draws_of(fit, "lam"), stats.gamma(6, scale=1 / 17).cdf).statistic < 0.04


@pytest.mark.parametrize(
    ("family", "n", "lam", "stop"),
    [
        ("TR", 20, 0.7, 1.0),
        ("TR", 1000, 0.1, 1.0),
        ("TR", 1000, 0.95, 0.5),
        ("TR", 5000, -0.9, 1.0),
        ("TGR", 20, 0.5, 0.7),
        ("TGR", 300, -0.9, 1.0),
    ],
)
def test_integration_matches_a_brute_force_grid(family, n, lam, stop):
    x = np.sort(bp.Law(family, **{**ORDINARY[family], "lam": lam}).rvs(n, random_state=n))
    fit = integrated(family, bp.Lifetimes.type2(x[: int(stop * n)], n))
    assert max(grid.errors(fit, size=40, lams=100 if family == "TGR" else 400)) < 0.04


@pytest.mark.parametrize(("life", "watched", "earliest"), [(10, 0.5, 1), (10, 4, 8), (200, 2, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_integration_follows_the_ridge_that_delayed_entry_leaves(life, watched, earliest, seed):
    rng = np.random.default_rng(seed)
    entry, wait = rng.uniform(earliest, 10, 300), rng.exponential(life, 300)
    time, failed = entry + np.minimum(wait, watched), wait < watched
    fit = integrated("Weibull", bp.Lifetimes(time, failed, entry=entry))
    log_alpha, log_life = np.linspace(-7, 3.5, 500)[:, None], np.linspace(-14, 16, 2000)
    alpha, prior = np.exp(log_alpha), state_of(fit).density.priors["median"]
    share = getattr(prior, "share", 0.5)
    log_rate = np.log(-np.log1p(-share)) - alpha * log_life
    logs = (
        failed.sum() * (log_alpha + log_rate)
        + (alpha - 1) * np.log(time[failed]).sum()
        - np.exp(log_rate.clip(None, 300)) * (time**alpha - entry**alpha).sum(1, keepdims=True)
        + stats.norm(0, 1.5).logpdf(log_alpha)
        + stats.norm(prior.mu, 2.5).logpdf(log_life)
    )
    cdf = special.softmax(logs).sum(axis=0).cumsum()
    lives = fit.quantile(share).draws["quantile"].values.ravel()
    shares = np.interp(np.log(lives), log_life + 0.0075, cdf)
    assert stats.kstest(shares, "uniform").statistic < 0.04
    cell = 10.5 / 499 * 30 / 1999
    assert fit.log_evidence == pytest.approx(special.logsumexp(logs) + np.log(cell), abs=0.04)


def test_nuts_corrects_an_integration_that_missed_a_mode(monkeypatch):
    def one_mode(density, original=integration.initial_proposal):
        mixture, shares = original(density)
        kept = mixture.mean[:, 0] > 2
        return type(mixture)(mixture.mean[kept], mixture.root[kept]), shares[kept]

    def without_adapting(*args):
        with monkeypatch.context() as patch:
            patch.setattr(integration, "_ROUNDS", 1)
            return integration.integrate(*args)

    def chain_starts(*args, original=fitting.chain_starts):
        return np.r_[original(*args)[:3], [[0.3, 0.0]]]

    monkeypatch.setattr(integration, "initial_proposal", one_mode)
    monkeypatch.setattr(fitting, "integrate", without_adapting)
    monkeypatch.setattr(fitting, "chain_starts", chain_starts)
    fit = bp.fit("TR", TWO_MODES, random_seed=1, draws=500, tune=300)
    assert grid.errors(fit, size=40)[1] < 0.05 < grid.errors(integrated("TR", TWO_MODES), 40)[1]


def test_mode_masses_match_the_grid():
    fit = integrated("TR", TWO_MODES)
    medians = grid.axis_around(draws_of(fit, "median"), 40)
    lam, mass = grid.transmuted_grid(
        fit.data, state_of(fit).density.priors["median"], None, medians
    )[0]["lam"]
    upper = fit.modes["lam"] > 0.6
    assert fit.modes["mass"][upper].sum() == pytest.approx(mass[lam > 0.6].sum(), abs=0.02)
    assert fit.modes["lam"][upper].iloc[0] == pytest.approx(
        lam[np.argmax(mass * (lam > 0.6))], abs=0.02
    )


def test_evidence_matches_the_conjugate_closed_form():
    fit = integrated("Exponential", FANS, priors={"lam": pm.Gamma.dist(2, 3e4)})
    rate = 3e4 + FANS.time.sum()
    expected = 2 * np.log(3e4) - 14 * np.log(rate) + special.gammaln(14)
    assert fit.log_evidence == pytest.approx(expected, abs=4 * fit.log_evidence_error + 1e-3)
    assert stats.kstest(draws_of(fit, "lam"), stats.gamma(14, scale=1 / rate).cdf).statistic < 0.03


@pytest.mark.parametrize(
    ("name", "prior", "density"),
    [
        ("sigma", pm.Uniform.dist(2.1, 9), stats.uniform(2.1, 6.9).pdf),
        ("sigma", pm.Normal.dist(1, 2), stats.truncnorm(-0.5, np.inf, 1, 2).pdf),
        ("sigma", pm.Wald.dist(2, 3), stats.invgauss(2 / 3, scale=3).pdf),
        ("sigma", bp.Weibull.dist(2, 3), stats.weibull_min(2, scale=3).pdf),
        (
            "median",
            pm.HalfNormal.dist(2),
            lambda s: stats.halfnorm(0, 2 / np.sqrt(np.log(4))).pdf(s),
        ),
    ],
)
def test_any_prior_gives_the_right_evidence_and_survives_saving(name, prior, density, tmp_path):
    def joint(sigma):
        return density(sigma) * np.exp(stats.rayleigh(0, sigma).logpdf(FIBRES.time).sum() + 93)

    fit = integrated("Rayleigh", FIBRES, priors={name: prior})
    expected = np.log(integrate.quad(joint, 1, 4, points=[2.1])[0]) - 93
    assert fit.log_evidence == pytest.approx(expected, abs=0.03)
    assert prior.name is None
    fit.save(tmp_path / "fit.nc")
    restored = state_of(bp.load(tmp_path / "fit.nc")).density.priors
    assert integrated("Rayleigh", FIBRES, priors=restored).log_evidence == pytest.approx(
        expected, abs=0.03
    )


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fixed": {"lam": 0.3}},
        {"fixed": {"median": 2.0}},
        {"priors": {"sigma": pm.Gamma.dist(2, 1), "lam": pm.Normal.dist(0, 1)}},
    ],
)
def test_the_pymc_model_is_the_one_that_was_sampled(options):
    fit = integrated("TR", EVERY_KIND, draws=20, chains=2, **options)
    assert np.isfinite(fit.summary(confint=True)[["mle", "mle_lower", "mean"]]).all(axis=None)
    again = {
        "log_likelihood": pm.compute_log_likelihood,
        "log_prior": pm.stats.compute_log_prior,
    }
    for group, compute in again.items():
        theirs = compute(fit.idata, model=fit.model, extend_inferencedata=False, progressbar=False)
        for name, ours in fit.idata[group].data_vars.items():
            # PyMC 5 takes the log of a constant such as 2.5 in single precision.
            atol = 1e-7 if group == "log_prior" else 1e-10
            np.testing.assert_allclose(ours, theirs[name], rtol=1e-8, atol=atol)
    drawn = pm.sample_prior_predictive(5, model=fit.model, random_seed=1)
    assert set(drawn.prior.data_vars) == set(fit.idata.posterior.data_vars)
    assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())


@settings(max_examples=15)
@given(st.sampled_from([name for name in ORDINARY if name != "ETGR"]), st.sampled_from([1e-6, 1e6]))
def test_default_priors_do_not_depend_on_the_unit(name, unit):
    first, second = (integrated(name, FIBRES.time[::4] * factor, draws=500) for factor in (1, unit))
    for key in (*as_family(name).shapes, "median"):
        theirs = draws_of(second, key) / (unit if key == "median" else 1)
        assert stats.ks_2samp(draws_of(first, key), theirs).statistic < 0.07


def test_no_failures_leaves_the_prior_cut_off_below():
    with pytest.warns(bp.BayprWarning, match="prior carries"):
        fit = integrated("Exponential", bp.Lifetimes.type1([], n=20, end=100))
    log_median = np.linspace(-10, 25, 5000)
    # The prior puts 3 of the 20 failures at the test's end.
    centre = np.log(100 * np.log(0.5) / np.log(0.85))
    mass = stats.norm(centre, 2.5).pdf(log_median) * 2 ** -(2000 / np.exp(log_median))
    shares = np.interp(np.log(draws_of(fit, "median")), log_median, mass.cumsum() / mass.sum())
    assert stats.kstest(shares, "uniform").statistic < 0.03
    assert fit.summary()["mle"].isna().all()


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize(
    "data",
    [
        bp.Lifetimes([25.9, 26.0, 26.1]),
        bp.Lifetimes([5.0], count=[4]),
        bp.Lifetimes.interval([1, 10, 100], [10, 100, 1000]),
        bp.Lifetimes.type1([], n=20, end=100),
    ],
)
def test_awkward_data_gets_a_posterior_or_says_why_not(name, data):
    fit = integrated(name, data, draws=100)
    assert np.isfinite(fit.log_evidence)
    assert fit.log_evidence_error < 0.05 or any("imprecise" in text for text in fit.warnings)


def test_a_default_prior_that_holds_the_data_back_is_named():
    with pytest.warns(bp.BayprWarning, match="alpha.*default prior"):
        integrated("GR", bp.Weibull.freeze(40, 1).rvs(60, random_state=1))


def test_a_prior_in_the_wrong_unit_is_named():
    with pytest.warns(bp.BayprWarning, match="prior for median conflicts with the data"):
        integrated("Weibull", FIBRES, priors={"median": pm.Uniform.dist(100, 5000)})
    assert integrated("Weibull", FIBRES, priors={"median": pm.Uniform.dist(1, 50)}).warnings == []


def test_one_inspection_leaves_the_shape_to_the_prior():
    once = bp.Lifetimes.interval([0, 10], [10, np.inf], count=[30, 70])
    with pytest.warns(bp.BayprWarning, match="data alone do not settle.*alpha"):
        integrated("Weibull", once)


def test_a_fixed_scale_that_is_the_median_is_not_reported():
    assert list(integrated("LogNormal", FIBRES, fixed={"mu": 1}).summary().index) == ["sigma"]


def test_auto_survives_nuts_failing_to_run(monkeypatch):
    def refuse(*args, **kwargs):
        raise RuntimeError("no compiler")

    monkeypatch.setattr(nuts.nutpie, "sample", refuse)
    with pytest.warns(bp.BayprWarning, match="NUTS could not run.*no compiler"):
        assert max(grid.errors(bp.fit("TR", FANS, random_seed=1))) < 0.05
    with pytest.raises(RuntimeError, match="no compiler"):
        bp.fit("TR", FANS, sampler="nuts")


def test_a_prior_on_an_alternative_scale_has_intervals():
    summary = integrated("TR", FANS, priors={"sigma": pm.LogNormal.dist(9, 2)}).summary(
        confint=True
    )
    alpha = summary.loc["alpha", ["mle_upper", "mle_lower"]].to_numpy(float)
    assert summary.loc["sigma", ["mle_lower", "mle_upper"]].tolist() == pytest.approx(
        (2 * alpha) ** -0.5, rel=1e-4
    )


def test_each_warning_is_raised_once():
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fit = integrated("TR", FIBRES)
        repr(fit)
    assert [
        str(each.message) for each in raised if each.category is bp.BayprWarning
    ] == fit.warnings
    assert "lam is on the boundary" in fit.warnings[0]


def test_summary_shows_any_estimator_with_its_interval_and_place():
    fit = integrated("Exponential", FIBRES, priors={"lam": pm.Gamma.dist(1, 1e-6)})
    row = fit.summary(["mle", "lme"], confint=True).loc["lam"]
    rate = 1 / FIBRES.time.mean()
    assert (row["mle"], row["lme"], row["mle_se"]) == pytest.approx(
        (rate, rate, rate / np.sqrt(63)), 1e-4
    )
    assert row["mle_percentile"] == pytest.approx(100 * stats.gamma(64).cdf(63), abs=3)
    for end in ("lower", "upper"):
        assert row[f"mle_{end}"] == pytest.approx(row[end], rel=0.04)
        assert row[f"lme_{end}"] == pytest.approx(row[end], rel=0.06)


def test_sensitivity_names_what_the_prior_decides():
    assert (integrated("TIIHLR", FIBRES).prior_sensitivity()["decided_by"] == "data").all()
    assert integrated("TEIR", FIBRES).prior_sensitivity().loc["alpha", "decided_by"] == "prior"
    firm = integrated("Weibull", FANS, priors={"alpha": pm.LogNormal.dist(1, 0.15)})
    assert firm.prior_sensitivity().loc["alpha", "decided_by"] == "prior and data"


def test_predictive_replicates_follow_the_scheme():
    x = np.sort(FIBRES.time)
    fit = integrated("Weibull", bp.Lifetimes.type2(x[:20], 63))
    for replicate in fit.posterior_predictive(20, random_seed=1) + fit.prior_predictive(
        20, random_seed=1
    ):
        assert (replicate.n, replicate.n_failures, replicate.scheme) == (63, 20, fit.data.scheme)
    fit = integrated("Weibull", bp.Lifetimes.type1(x[x < 3], 63, 3))
    replicates = fit.posterior_predictive(300, random_seed=1)
    assert max(each.time.max() for each in replicates) == 3
    assert np.mean([each.n_failures for each in replicates]) == pytest.approx(
        (x < 3).sum(), abs=1.5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"lambda": pm.Uniform.dist()}}, "Unknown parameter"),
        ({"priors": {"lam": 0.5}}, "fixed="),
        ({"priors": {"lam": pm.Flat.dist()}}, "improper"),
        ({"priors": {"lam": pm.Uniform.dist(2, 3)}}, "outside -1 <= lam <= 1"),
        ({"priors": {"lam": pm.Normal.dist(0, -1)}}, "invalid arguments"),
        ({"priors": {"lam": pm.Normal.dist(pm.Normal.dist())}}, "another random variable"),
        ({"priors": {"lam": pm.Censored.dist(pm.Normal.dist(), -1, 1)}}, "pm.Truncated"),
        ({"priors": {"alpha": pm.Poisson.dist(1)}}, "continuous"),
        ({"priors": {"alpha": pm.HalfNormal.dist(), "median": pm.HalfNormal.dist()}}, "only one"),
        ({"priors": {"lam": pm.Uniform.dist()}, "fixed": {"lam": 0}}, "only one"),
        ({"fixed": {"lam": 0, "alpha": 1}}, "Every parameter is fixed"),
        ({"init": "cvm"}, "cannot use"),
        ({"sampler": "nut"}, "Did you mean 'nuts'"),
        ({"draws": 0}, "draws"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        bp.fit("TR", FANS, **options)
