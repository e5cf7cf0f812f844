"""The numbers that each plot draws."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import integrate, stats

import baypr as bp
from baypr.bayes.result import state_of
from baypr.plots import large_replicates

FANS, CRACKS = bp.datasets.load("fans"), bp.datasets.load("turbine_cracks")
KAPLAN_MEIER = stats.ecdf(stats.CensoredData.right_censored(FANS.time, ~FANS.event)).sf
AGAINST_DATA = [
    *(bp.plot_survival, bp.plot_density, bp.plot_hazard),
    *(bp.plot_qq, bp.plot_pp, bp.plot_probability),
]


def integrated(family, data, **options):
    return bp.fit(family, data, sampler="integration", draws=200, random_seed=1, **options)


@pytest.fixture(scope="module")
def fit():
    return integrated("Weibull", FANS)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_xydata().T


def test_survival_is_the_posterior_over_kaplan_meier(fit):
    ax = bp.plot_survival(fit)
    times, survival = line(ax, "Kaplan-Meier")
    np.testing.assert_allclose(survival[2::2], KAPLAN_MEIER.evaluate(times[2::2] + 1e-6))
    times, middle = line(ax, "Weibull")
    np.testing.assert_allclose(middle, fit.reliability(times).table["median"])
    assert ax.get_xlabel() == "Lifetime (hours)"


def test_turnbull_on_one_schedule_is_the_running_share():
    _, survival = line(bp.plot_survival(bp.estimate("TR", CRACKS)), "Turnbull")
    np.testing.assert_allclose(survival[2::2], 1 - CRACKS.count[:-1].cumsum() / 167, atol=1e-6)


def test_the_histogram_holds_only_the_share_that_failed(fit):
    heights, edges, _ = bp.plot_density(fit).patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1 - KAPLAN_MEIER.evaluate(2e4))


def test_pp_and_qq_use_censored_positions():
    estimate, weibull = bp.estimate("Weibull", FANS), stats.weibull_min(1.058446, scale=26296.85)
    times = np.unique(FANS.time[FANS.event])
    positions = 1 - (KAPLAN_MEIER.evaluate(times - 0.1) + KAPLAN_MEIER.evaluate(times + 0.1)) / 2
    np.testing.assert_allclose(
        line(bp.plot_pp(estimate), "Weibull"), [weibull.cdf(times), positions], 1e-4
    )
    np.testing.assert_allclose(
        line(bp.plot_qq(estimate), "Weibull"), [weibull.ppf(positions), times], 1e-4
    )


def test_estimates_are_marked_on_the_posterior(fit):
    panels = bp.plot_posterior(fit)
    assert [panel.get_xlabel() for panel in panels] == ["alpha", "beta", "median"]
    assert line(panels[0], "MLE")[0, 0] == pytest.approx(1.058446, rel=1e-5)
    assert line(panels[0], "MPS")[0, 0] == fit.estimates["mps"].params["alpha"]


def test_contours_lie_at_the_likelihoods_levels(fit):
    ax = bp.plot_joint(fit, "alpha", "beta")
    for alpha, beta in ax.collections[0].get_paths()[1].vertices[:-1:7]:
        law = stats.weibull_min(alpha, scale=beta)
        loglik = np.where(FANS.event, law.logpdf(FANS.time), law.logsf(FANS.time)).sum()
        assert 2 * (-135.15272 - loglik) == pytest.approx(stats.chi2(2).ppf(0.9), abs=0.3)


def test_the_profile_matches_the_closed_form():
    rate, drop = line(bp.plot_profile(bp.estimate("Exponential", FANS), "lam"), "Exponential")
    ratio = rate * FANS.time.sum() / 12
    np.testing.assert_allclose(drop, 12 * (np.log(ratio) + 1 - ratio), atol=1e-6)
    assert max(drop[0], drop[-1]) < -1.93


def test_comparison_study_and_family():
    comparison = bp.compare(["IR", "TR", "Weibull"], FANS, draws=100, random_seed=1)
    ax = bp.plot_comparison(comparison)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(comparison.table.index)
    study = bp.simulate(bp.Law("IR", 1), [10, 30], replicates=30, random_seed=1)
    drawn = bp.plot_study(study)[1].containers[1].lines[0].get_ydata()
    np.testing.assert_allclose(drawn.astype(float), study.table.query("method == 'mps'")["rmse"])
    times, hazard = line(bp.plot_family("Weibull", "hazard", alpha=[1, 3], beta=2), "alpha = 3")
    np.testing.assert_allclose(hazard, 1.5 * (times / 2) ** 2)


@pytest.mark.parametrize(
    "data",
    [
        CRACKS,
        bp.Lifetimes.type2([3, 5, 9], 4000),
        bp.Lifetimes([2, 3, 5, 8], entry=[1, 1, 2, 4]),
        bp.Lifetimes.interval([0, 0, 2, 3, 4], [3, 5, np.inf, 6, 4]),
    ],
)
def test_every_plot_draws_on_the_axes_given(data):
    fit = integrated("TIIHLR", data)
    figure, panels = pyplot.subplots(2, 4)
    for plot, ax in zip(
        [*AGAINST_DATA, bp.plot_predictive, bp.plot_joint], panels.flat, strict=True
    ):
        assert plot(fit, ax=ax) is ax
        assert ax.lines
    figure.canvas.draw()
    assert pyplot.get_fignums() == [figure.number]


def test_mistakes_are_named(fit):
    with pytest.raises(ValueError, match="Fit, Comparison"):
        bp.plot_hazard(FANS)
    with pytest.raises(ValueError, match="needs 3 axes"):
        bp.plot_posterior(fit, ax=pyplot.gca())
    with pytest.raises(ValueError, match="two free parameters"):
        bp.plot_joint(integrated("Rayleigh", FANS))
    with pytest.raises(ValueError, match="no failure times"):
        bp.plot_qq(integrated("Rayleigh", bp.Lifetimes.type1([], 5, 1)))


def test_replicates_of_very_many_units_spread_as_greenwood_says():
    rng, law = np.random.default_rng(1), bp.Law("Exponential", 1.0)
    times, stops = rng.exponential(size=40_000), rng.uniform(0, 2, 40_000)
    fit = bp.fit(
        "Exponential",
        bp.Lifetimes(np.minimum(times, stops), times < stops),
        sampler="integration",
        draws=50,
    )
    laws = state_of(fit).law.map(lambda values: np.zeros((600, 1)))
    grid, curves = large_replicates.simulate_curves(laws, fit.data, rng)
    # The variance of log survival at t is the integral of the hazard over the number at risk.
    variance = integrate.quad(lambda t: np.exp(t) / (40_000 * (1 - t / 2)), 0, grid[150])[0]
    assert np.log(curves[:, 150]).std() == pytest.approx(np.sqrt(variance), rel=0.1)
    assert curves[:, 150].mean() == pytest.approx(law.sf(grid[150]), abs=5e-4)
    assert len(bp.plot_predictive(fit, replicates=7).lines) == 8
