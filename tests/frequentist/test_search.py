"""The global optimum, for one sample and for many."""

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.data.replicates import run_test
from baypr.data.schemes import Complete, TypeI
from baypr.frequentist.methods.catalogue import METHODS
from baypr.frequentist.search import newton
from baypr.frequentist.search.fitting import fit_each
from baypr.model.specification import plain_model
from studies import brute_force, global_optimum


@pytest.mark.parametrize("family", global_optimum.SMALL_FAMILIES)
def test_never_worse_than_brute_force(family):
    rows = [row for seed in (3, 4) for row in global_optimum.shortfalls(family, seed, largest=60)]
    assert len(rows) >= 14
    assert [row for row in rows if not row["excess"] <= 1e-4] == []


def test_a_shallow_peak_between_two_boundary_peaks():
    assert max(row["excess"] for row in global_optimum.shortfalls("TGR", 49)) <= 1e-4


def test_the_highest_of_several_peaks_in_every_sample():
    law = bp.Law("TR", alpha=1, lam=0.7)
    samples = run_test(law._law, Complete(), 50, 300, np.random.default_rng(1))
    found = fit_each(plain_model(law._family), samples, METHODS["mle"], {}).loglik
    lam = np.linspace(-1, 1, 81)[:, None, None]
    for x, loglik in zip(samples.lower, found, strict=True):
        alpha = np.geomspace(0.45, 1.6, 90)[:, None] / np.mean(x**2)
        sf = np.exp(-alpha * x**2)
        grid = np.log(2 * alpha * x * sf * (1 - lam + 2 * lam * sf)).sum(axis=-1)
        assert grid.max() - 1e-9 <= loglik < grid.max() + 0.05


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_finds_what_single_estimates_find(method):
    law = bp.Law("TR", alpha=1, lam=0.7)
    scheme = TypeI(1.0) if "right" in METHODS[method].censoring else Complete()
    samples = run_test(law._law, scheme, 20, 25, np.random.default_rng(2))
    together = fit_each(plain_model(law._family), samples, METHODS[method], {}).law.parameters()
    for i in range(len(samples)):
        alone = bp.estimate("TR", samples.lifetimes(i), method).params
        assert alone == pytest.approx({k: values[i] for k, values in together.items()}, abs=1e-4)


@pytest.mark.parametrize("method", ["mle", "mps", "ad"])
def test_a_point_far_beyond_underflow_still_counts(method):
    x = np.r_[np.linspace(0.5, 2, 20), 60]
    est = bp.estimate("TR", x, method, {"alpha": 1})
    assert np.isfinite(est.peaks["criterion"][0])
    assert est.loglik < -3500


@pytest.mark.parametrize("outlier", [1e-100, 3e-8, 1e8, 1e100])
def test_one_wild_time_leaves_the_closed_forms(outlier):
    x = np.r_[np.linspace(0.5, 2, 59), outlier]
    sigmas = {"Rayleigh": np.mean(x**2 / 2) ** 0.5, "IR": np.mean(x**-2) ** -0.5}
    for family, sigma in sigmas.items():
        assert bp.estimate(family, x).params["sigma"] / sigma == pytest.approx(1)
    # The transmuted law holds the plain one, and can at most double its density.
    gain = bp.estimate("TIR", x).loglik - bp.estimate("IR", x).loglik
    assert -1e-6 < gain < len(x) * np.log(2)


RUGGED = [
    # Two peaks so near each other that their starts cross.
    ("TR", "cvm", [0.0701, 0.235, 0.624, 0.848, 0.885, 0.892, 1.4, 1.45, 1.52, 1.57]),
    ("TR", "pce", [0.235, 0.265, 0.331, 1.12, 1.19, 1.28, 1.33, 1.51, 1.75, 1.91]),
    # Two clusters, either of which a law can ignore.
    ("TR", "cvm", [0.824, 1.25, 1.32, 1.35, 1.75, 19.4, 19.6, 21.0, 23.0, 26.8]),
    ("TR", "cvm", [1.08, 1.12, 1.15, 1.18, 1.47, 14.7, 16.3, 16.4, 21.2, 25.2]),
    ("TR", "wls", [0.799, 0.801, 0.894, 0.914, 1.08, 25.4, 27.1, 28.4, 33.4, 35.3]),
    ("TIR", "lse", [0.877, 1.61, 8.13, 30.1, 37.2, 45.4]),
    # One huge time.
    ("TR", "lse", [0.415, 0.865, 0.965, 0.984, 1.06, 1.25, 1.44, 1.46, 1.56, 3480]),
    ("TIR", "wls", [0.507, 0.553, 0.619, 0.847, 0.904, 0.97, 1.18, 1.23, 1.37, 86400]),
    ("TIR", "rad", [0.505, 0.56, 0.695, 0.704, 0.738, 0.816, 0.866, 1.0, 1.62, 106000]),
]


@pytest.mark.parametrize(("family", "method", "times"), RUGGED)
def test_no_law_on_a_fine_grid_beats_a_rugged_fit(family, method, times):
    sample = brute_force.Sample(np.array(times))
    medians = np.geomspace(times[0], times[-2], 1500)[:, None]
    grid = bp.Law(family, median=medians, lam=np.linspace(-1, 1, 41)[:, None, None])
    found = bp.estimate(family, times, method).law._law.map(np.atleast_1d)
    least = brute_force.criterion(method, grid._law, sample, 2).min()
    assert brute_force.criterion(method, found, sample, 2) <= least + 1e-9


ROUNDED = np.maximum(np.round(stats.weibull_min(2, scale=2.2).rvs(80, random_state=1)), 1)
RARE = stats.weibull_min(1.5, scale=100).ppf((np.arange(28) + 0.5) / 4000)
AWKWARD = {
    "bunched": stats.CensoredData([25.9, 26.0, 26.1], right=[400]),
    "decades": stats.CensoredData(interval=[[1, 10], [10, 100], [100, 1000]]),
    "rare": stats.CensoredData(RARE, right=np.full(3972, RARE[-1] * 1.01)),
    "rounded": stats.CensoredData(ROUNDED),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data(name):
    shape, _, scale = stats.weibull_min.fit(AWKWARD[name], 1, floc=0, scale=50)
    est = bp.estimate("Weibull", AWKWARD[name])
    assert est.params == pytest.approx({"alpha": shape, "beta": scale}, rel=1e-3)
    assert not est.warnings
    ladder = [bp.estimate(family, AWKWARD[name]).loglik for family in ("Rayleigh", "GR", "TGR")]
    assert (np.diff(ladder) > -1e-7).all()


@pytest.mark.parametrize("spread", [1e-2, 1e-3, 3e-4])
def test_tightly_bunched_gamma_data(spread):
    x = 5 + 5 * spread * np.random.default_rng(0).standard_normal(30)
    est, shape = bp.estimate("Gamma", x), stats.gamma.fit(x, floc=0)[0]
    assert est.params["alpha"] == pytest.approx(shape, rel=1e-3)
    assert est.se["alpha"] == pytest.approx(shape * np.sqrt(2 / 30), rel=0.02)


def test_newton_follows_a_curved_valley():
    def rosenbrock(x, cases):
        return (1 - x[..., 0]) ** 2 + 100 * (x[..., 1] - x[..., 0] ** 2) ** 2

    found = newton.minimise(rosenbrock, np.array([[-1.2, 1], [2, -1], [0, 3]]), np.arange(3))
    assert found.converged.all()
    assert found.x == pytest.approx(np.ones((3, 2)), abs=1e-4)
    curvature, axes = newton.hessian(rosenbrock, np.ones((1, 2)), np.arange(1))
    matrix = axes[0].T * curvature[0] @ axes[0]
    assert matrix == pytest.approx(np.array([[802, -400], [-400, 200]]), rel=1e-3)
