"""A regression's posterior, and the questions that it answers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy import special, stats

import baypr as bp
from baypr.bayes.sampling import compiled_by_pymc
from baypr.bayes.sampling.posterior_density import PosteriorDensity
from baypr.laws.catalogue import as_family
from baypr.model.specification import Model
from studies import regression_calibration, regression_grid
from tests.regression.test_estimates import ARRHENIUS, DEVICE, simulated


def integrated(family, data, formula, **options):
    return bp.fit(
        family, data, formula=formula, **{"sampler": "integration", "random_seed": 1, **options}
    )


@pytest.fixture(scope="module")
def fit():
    return integrated("LogNormal", DEVICE, ARRHENIUS)


@pytest.fixture(scope="module")
def grouped():
    rng, batch = np.random.default_rng(1), np.repeat(list("ABCDEFGHIJ"), 20)
    x, effects = rng.normal(size=200), 0.5 * stats.norm.ppf(np.arange(0.05, 1, 0.1)).repeat(20)
    times = np.exp(3 + 0.5 * x + effects + 0.4 * rng.normal(size=200))
    data = bp.Lifetimes(times, covariates={"x": x, "batch": batch})
    return bp.fit("LogNormal", data, formula="x + (1 | batch)", random_seed=1)


@pytest.mark.parametrize("seed", [0, 1])
def test_two_modes_against_a_grid(seed):
    data = regression_grid.two_peaked(seed)
    priors = {name: pm.Normal.dist(*numbers) for name, numbers in regression_grid.PRIORS.items()}
    found = integrated("TR", data, "x", priors=priors)
    assert (
        regression_grid.distance(found.idata.posterior, regression_grid.marginals(data, 80, 15))
        < 0.05
    )


def test_calibration():
    table = regression_calibration.places("TR", "x", 40)
    assert regression_calibration.pvalues(table).min() > 0.005


def test_default_priors_know_no_unit_or_origin():
    data = simulated(n=40)
    moved = bp.Lifetimes(
        data.time * 3600,
        data.event,
        covariates=data.covariates.assign(x=1e5 * (data.covariates["x"] + 40)),
    )
    formula = {"median": "x * lot", "alpha": "x"}
    first, second = (integrated("Weibull", each, formula) for each in (data, moved))
    lives = first.at(x=1, lot="b").b_life().table, second.at(x=41e5, lot="b").b_life().table / 3600
    np.testing.assert_allclose(*(each[["median", "upper"]] for each in lives), rtol=0.15)
    assert second.log_evidence == pytest.approx(
        first.log_evidence - data.n_failures * np.log(3600), abs=0.06
    )


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize(
    ("family", "formula", "priors", "fixed"),
    [
        ("TR", {"alpha": "x", "lam": "0 + lot"}, {"alpha_x": pm.HalfNormal.dist(2)}, {}),
        ("TIIHLR", "x + (x | lot)", {"Intercept": pm.StudentT.dist(3)}, {"x": 0.5}),
    ],
)
def test_the_model_that_is_sampled_has_the_same_density(family, formula, priors, fixed):
    data = simulated(n=30)
    density = PosteriorDensity.of(Model(as_family(family), formula, data), data, priors, fixed)
    u = np.random.default_rng(1).normal(0, 0.3, density.dimension)
    assert compiled_by_pymc._in_coordinates(density, data).compile_logp()(
        {"offset": u}
    ) == pytest.approx(density(u), rel=1e-7)
    np.testing.assert_allclose(density.locate(density.law(u)), u, atol=1e-9)


def test_answers_follow_from_the_draws(fit):
    a, energy, sigma = (
        fit.idata.posterior[name].values[..., None] for name in ("Intercept", ARRHENIUS, "sigma")
    )

    def law(celsius):
        return stats.lognorm(
            sigma, scale=np.exp(a + energy * 11604.518 / (np.asarray(celsius) + 273.15))
        )

    answer = fit.at(celsius=[10, 25]).b_life(10)
    np.testing.assert_allclose(answer.draws["b_life"][..., 0], law([10, 25]).ppf(0.1))
    factor = fit.acceleration_factor({"celsius": 10}, {"celsius": [60, 80]})
    np.testing.assert_allclose(
        factor.draws["acceleration_factor"], law(10).median() / law([60, 80]).median()
    )
    running = law(DEVICE.covariates["celsius"][~DEVICE.event])
    expected = (1 - running.sf(8000) / running.sf(5000)) @ DEVICE.count[~DEVICE.event]
    assert fit.expected_failures(3000, random_seed=1).table["mean"].item() == pytest.approx(
        expected.mean(), rel=0.02
    )
    units, own = DEVICE.expanded(), law(DEVICE.expanded().covariates["celsius"])
    np.testing.assert_allclose(
        fit.idata.log_likelihood["t"],
        np.where(units.event, own.logpdf(units.time), own.logsf(units.time)),
        atol=1e-9,
    )
    assert bp.stress_strength(fit.at(celsius=40), fit.at(celsius=40)).table[
        "lower"
    ].item() == pytest.approx(0.5)
    for question in (
        fit.b_life,
        lambda: fit.expected_failures(1, running=[5]),
        lambda: bp.plot_survival(fit),
    ):
        with pytest.raises(ValueError, match=r"depends on celsius.*\.at\("):
            question()


def test_replicates_and_residuals_keep_each_units_conditions(fit):
    failures = [
        each.event[each.covariates["celsius"] == 80].sum()
        for each in fit.posterior_predictive(50, random_seed=1)
    ]
    assert np.mean(failures) == pytest.approx(14, abs=1)
    assert stats.kstest(fit.pit(random_seed=1), "uniform").pvalue > 0.05


def test_formulas_are_ranked_and_averaged():
    result = bp.compare(
        ["Weibull", "LogNormal"], simulated(), formula=[None, "x", "lot"], draws=200, random_seed=1
    )
    assert (result.best.family, result.best.formula) == ("Weibull", "x")
    assert result.table["elpd_diff"].tolist() == pytest.approx(
        result.table["elpd_loo"] - result.table["elpd_loo"].max()
    )
    assert result.at(x=1, lot="a").b_life(50).table["median"].item() == pytest.approx(
        np.exp(1.6), rel=0.15
    )


def test_group_effects_match_the_normal_theory(grouped):
    """Log-times are normal, so the effects and coefficients integrate out in closed form."""
    data, posterior = grouped.data, grouped.idata.posterior
    y, x = np.log(data.time), data.covariates["x"].to_numpy()
    common = 2.5**2 * (1 + np.outer(stats.zscore(x), stats.zscore(x)))
    same = np.kron(np.eye(10), np.ones((20, 20)))
    spreads, sigmas = np.linspace(0.2, 1.8, 33), np.linspace(0.3, 0.52, 12)
    logs = [
        [
            stats.multivariate_normal(
                np.full(200, y.mean()), common + a**2 * same + s**2 * np.eye(200)
            ).logpdf(y)
            + stats.halfnorm.logpdf(a)
            + stats.lognorm(1.5).logpdf(s)
            for s in sigmas
        ]
        for a in spreads
    ]
    assert float(posterior["1|batch_sigma"].mean()) == pytest.approx(
        special.softmax(logs).sum(axis=1) @ spreads, rel=0.03
    )
    assert grouped.log_evidence == pytest.approx(
        special.logsumexp(logs) + np.log(0.05 * 0.02) - y.sum(), abs=0.2
    )
    assert "NUTS agrees with the integration" in grouped.reason


def test_a_known_group_and_a_new_one(grouped):
    posterior = grouped.idata.posterior
    known, new = (
        np.log(grouped.at(x=0, **batch).b_life(50).draws["b_life"][..., 0])
        for batch in ({"batch": "J"}, {})
    )
    np.testing.assert_allclose(known, posterior["Intercept"] + posterior["1|batch"].sel(batch="J"))
    scores = (new - posterior["Intercept"]) / posterior["1|batch_sigma"]
    assert stats.kstest(scores.values.ravel(), "norm").pvalue > 0.001
    with pytest.warns(bp.BayprWarning, match="batch 'K' is not in the data"):
        grouped.at(x=0, batch="K")


def test_saving(grouped, tmp_path):
    odd = integrated(
        "Weibull", simulated(), {"median": "I(1 / (x + 9)) + lot", "alpha": "lot"}, draws=50
    )
    for each, conditions in ((grouped, {"x": 1}), (odd, {"x": 1, "lot": "b"})):
        each.save(tmp_path / "fit.nc")
        loaded = bp.load(tmp_path / "fit.nc")
        assert (repr(loaded), loaded.formula) == (repr(each), each.formula)
        pd.testing.assert_frame_equal(
            *(one.at(conditions).b_life().table for one in (loaded, each))
        )
        assert set(loaded.model.named_vars) >= set(loaded.idata.posterior.data_vars)


def test_plots(fit, grouped):
    curve = bp.plot_life_stress(fit, use=0).lines[0].get_xydata()
    assert curve[0] == pytest.approx([0, fit.at(celsius=0).b_life().table["median"].item()])
    labels = bp.plot_probability(fit.estimates["mle"]).get_legend_handles_labels()[1]
    assert labels == ["celsius = 10 (no failures)", "celsius = 40", "celsius = 60", "celsius = 80"]
    assert len(bp.plot_coefficients(grouped).get_yticks()) == 12
    assert sum(len(line.get_xdata()) for line in bp.plot_residuals(fit, "celsius").lines[:2]) == 165
    assert len(bp.plot_posterior(fit)) == 3
    assert bp.plot_profile(fit, ARRHENIUS).lines[0].get_ydata().max() == pytest.approx(0, abs=1e-6)
    pyplot.close("all")
