"""Repaired systems, against closed forms and published values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import baypr as bp
from baypr.laws.frozen import unfreeze
from baypr.model.repairs import draw_counts, mean_repairs
from tests.composites.test_fits import W, integrated

SEATS = bp.datasets.load("valve_seats")


def fleet(seed, systems=20, shape=1.5, spread=0.0, slope=0.0, **options):
    """A power-law process with about six failures a system."""
    rng, rows = np.random.default_rng(seed), []
    for system, (end, x, own) in enumerate(rng.normal(size=(systems, 3))):
        end = 3 * np.exp(0.2 * end)
        number = rng.poisson(end**shape * np.exp(slope * x + spread * own))
        rows += [(system, t, 1, x) for t in end * rng.random(number) ** (1 / shape)]
        rows += [(system, end, 0, x)]
    ids, time, event, x = np.transpose(rows)
    return bp.Lifetimes.recurrent(time, event, id=ids.astype(int), covariates={"x": x}, **options)


@pytest.fixture(scope="module")
def fit():
    return integrated(W, SEATS, draws=500)


def test_the_valve_seats(fit):
    est = fit.estimates["mle"]
    found = [est.params["alpha"], est.params["beta"], est.loglik]
    assert found == pytest.approx([1.39958, 553.643, -346.490], rel=1e-5)
    assert str(SEATS) == "41 systems, 48 failures; minimal repair, in days"
    assert fit.expected_failures(365).table["mle"].item() == pytest.approx(43.7, abs=0.05)
    assert fit.mean_cumulative(650).table["mle"].item() == pytest.approx(
        (650 / 553.643) ** 1.39958, 1e-4
    )
    assert bp.trend_test(SEATS).pvalue == pytest.approx(2 * stats.norm.sf(2.379), rel=2e-3)
    assert fit.idata.log_likelihood["t"].shape[-1] == 41


def test_the_forecast_is_poisson_given_each_draw(fit):
    shape, scale = (fit.idata.posterior[k].values.reshape(-1, 1) for k in ("alpha", "beta"))
    ages = SEATS.time[~SEATS.event]
    means = (((ages + 365) / scale) ** shape - (ages / scale) ** shape).sum(axis=1)
    draws = fit.expected_failures([365, 100], random_seed=1).draws["failures"].values.reshape(-1, 2)
    assert ((draws[:, 0] - means) / np.sqrt(means)).std() == pytest.approx(1, abs=0.07)
    assert draws[:, 0].mean() == pytest.approx(means.mean(), rel=0.02)
    assert (draws[:, 1] <= draws[:, 0]).all()


def test_one_system_that_ends_at_a_failure_has_crows_estimates():
    times = np.cumsum(np.random.default_rng(1).exponential(size=40)) ** 2
    data = bp.Lifetimes.recurrent(times)
    shape = 40 / np.log(times[-1] / times).sum()
    est = bp.estimate(W, data)
    assert [*est.params.values()] == pytest.approx([shape, times[-1] / 40 ** (1 / shape)], 1e-5)
    laplace = (times[:-1].mean() - times[-1] / 2) / times[-1] * np.sqrt(12 * 39)
    assert bp.trend_test(data).statistic == pytest.approx(laplace)
    fit = integrated(W, data, draws=500)
    # The exact interval for a history that ends at a failure.
    exact = shape * stats.chi2(78).ppf([0.025, 0.975]) / 80
    assert fit.summary(()).loc["alpha", ["lower", "upper"]].tolist() == pytest.approx(exact, 0.06)
    assert fit.loo()["pareto_k"] < 0.7
    assert fit.next_failure(random_seed=1).table.loc["time", "lower"] > times[-1]


@given(st.integers(0, 10**6), st.sampled_from(["minimal", "perfect"]))
def test_nelsons_estimate_and_its_robust_variance(seed, repair):
    smooth, rng = fleet(seed, 6, spread=0.5), np.random.default_rng(seed)
    time, entry = (
        np.ceil(smooth.time * 4) / 10,
        rng.choice([0, 0.25], 6)[smooth.id] * (repair == "minimal"),
    )
    ids, event, seen = smooth.id, smooth.event, time > entry
    order = rng.permutation(np.flatnonzero(seen))
    data = bp.Lifetimes.recurrent(
        time[order], event[order], id=ids[order], entry=entry[order], repair=repair
    )
    table = bp.mean_cumulative(data)
    times = table["time"].to_numpy()
    counts = np.array([(np.c_[time[seen & event & (ids == i)]] == times).sum(0) for i in range(6)])
    watched = np.array(
        [(entry[ids == i][0] < times) & (times <= time[ids == i].max()) for i in range(6)]
    )
    rate = counts.sum(0) / watched.sum(0)
    influence = ((counts - watched * rate) / watched.sum(0)).cumsum(axis=1)
    np.testing.assert_allclose(table["mean"], rate.cumsum())
    np.testing.assert_allclose(table["se"] ** 2, (influence**2).sum(0), atol=1e-12)


def test_a_tr_process_with_a_covariate_on_its_rate():
    data = fleet(1, slope=0.5)
    est = bp.estimate(bp.TR, data, formula={"hazard": "x"})
    x, base = data.covariates["x"], bp.Law("TR", est.params["alpha"], est.params["lam"])
    rate = np.exp(est.params["hazard_x"] * (x - x.mean()))
    expected = np.log(rate * base.hazard(data.time))[data.event].sum()
    expected -= (rate * base.cumulative_hazard(data.time))[~data.event].sum()
    assert est.loglik == pytest.approx(expected)
    assert abs(est.params["hazard_x"] - 0.5) < 3 * est.se["hazard_x"]


def test_perfect_repair_is_a_sample_of_the_times_between_failures():
    with pytest.warns(bp.BayprWarning, match="2 of the repairs .* less than 1,"):
        data = bp.Lifetimes.recurrent(SEATS.time, SEATS.event, id=SEATS.id, repair="perfect")
    gaps = SEATS.time - SEATS.entry
    plain = bp.Lifetimes.interval(gaps, np.where(SEATS.event, gaps.clip(min=1), np.inf))
    assert bp.estimate(W, data).params == pytest.approx(bp.estimate(W, plain).params)
    pd.testing.assert_frame_equal(bp.mean_cumulative(data), bp.mean_cumulative(SEATS))
    assert bp.trend_test(data).statistic == pytest.approx(bp.trend_test(SEATS).statistic)
    fit = integrated("Exponential", data, draws=250)
    rate, forecast = fit.estimates["mle"].params["lam"], fit.expected_failures(900, random_seed=1)
    assert forecast.table[["mean", "mle"]].iloc[0].tolist() == pytest.approx(
        [41 * 900 * rate] * 2, 0.03
    )
    assert fit.mean_life().table["mle"].item() == pytest.approx(1 / rate)


@pytest.mark.parametrize(("shape", "error"), [(0.5, 1e-3), (1, 1e-6), (2, 1e-4), (20, 1e-3)])
def test_the_renewal_function_of_a_gamma(shape, error):
    times = shape * np.array([0.01, 0.7, 3, 25, 2000])
    expected = special.gammainc(shape * np.arange(1, 3000)[:, None], times).sum(axis=0)
    with np.errstate(all="ignore"):
        found = mean_repairs("perfect", unfreeze(bp.Law("Gamma", shape, 1)), times)
    np.testing.assert_allclose(found[:-1], expected[:-1], error, 1e-9)
    # Where a cell of the grid holds many lives, the rate is still right, but not the offset.
    assert found[-1] == pytest.approx(expected[-1], abs=1)


def test_the_renewals_of_a_part_that_is_not_new():
    law = unfreeze(W.freeze(np.full((20_000, 1), 3.0), 1))
    with np.errstate(all="ignore"):
        cohort = np.array([[0.3], [2.0]]), np.array([0.8]), np.array([2])
        drawn = draw_counts("perfect", law, *cohort, np.random.default_rng(1))
        means = mean_repairs("perfect", law[0], np.array([0.3, 2.0]), 0.8)
    np.testing.assert_allclose(drawn.mean(axis=0) / 2, means, atol=0.012)


def test_a_life_is_not_asked_of_a_process(fit):
    for source in (fit, fit.estimates["mle"]):
        for ask in (source.b_life, source.mean_life, lambda s=source: s.remaining_life(100)):
            with pytest.raises(ValueError, match=r"Ask for mean_cumulative\(time\)"):
                ask()
    with pytest.raises(ValueError, match=r"Lifetimes\.recurrent"):
        bp.estimate(W, [1, 2, 3]).mean_cumulative(2)
    with pytest.raises(ValueError, match=r"Lifetimes\.recurrent"):
        bp.trend_test(bp.Lifetimes([1, 2, 3]))


def test_a_repair_after_the_end_is_refused():
    with pytest.raises(bp.DataError, match=r"later than the end .* for id 'a', in row 2"):
        bp.Lifetimes.recurrent([1, 2, 3], [1, 0, 1], id="a")


def test_systems_that_differ_are_noticed_and_get_their_own_rates():
    data = fleet(2, spread=0.8)
    with pytest.warns(bp.BayprWarning, match=r"\(1 \| id\)"):
        bp.estimate(W, data)
    assert not bp.estimate(W, fleet(2)).warnings
    options = {"draws": 300, "tune": 300, "chains": 2, "random_seed": 1, "progressbar": False}
    fit = bp.fit(W, data, formula={"hazard": "(1 | id)"}, **options)
    spread = fit.summary(()).loc["hazard_1|id_sigma"]
    assert 0.2 < spread["lower"] < 0.8 < spread["upper"]
    forecast = fit.expected_failures(1, by="id", random_seed=1).table["mean"]
    assert np.corrcoef(forecast, np.bincount(data.id, data.event))[0, 1] > 0.85


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_replicates_the_bootstrap_and_saving(repair, tmp_path):
    data = fleet(3, repair=repair)
    fit = integrated(W, data, formula="x", draws=100)
    replicates = fit.posterior_predictive(40, random_seed=1)
    assert {(each.n, each.repair) for each in replicates} == {(20, repair)}
    assert np.mean([each.n_failures for each in replicates]) == pytest.approx(data.n_failures, 0.1)
    assert len(fit.prior_predictive(3, random_seed=1)) == 3
    est = fit.estimates["mle"]
    for kind in ("parametric", "nonparametric"):
        found = est.bootstrap(40, kind, random_seed=1, progressbar=False).table
        assert found.loc["alpha", "se"] == pytest.approx(est.se["alpha"], rel=0.4)
    assert est.goodness_of_fit(19, random_seed=1, progressbar=False).n_failed == 0
    fit.save(tmp_path / "fit.nc")
    back = bp.load(tmp_path / "fit.nc")
    assert back.data == data
    pd.testing.assert_frame_equal(
        *(k.expected_failures(1, random_seed=1).table for k in (back, fit))
    )
