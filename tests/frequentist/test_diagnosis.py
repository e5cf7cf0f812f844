"""Irregular optima are named, and given no standard error."""

import numpy as np
import pytest

import baypr as bp

load = bp.datasets.load
TWO_PEAKS = bp.Law("TR", alpha=1, lam=0.1).ppf((np.arange(200) + 0.5) / 200)


def test_a_boundary():
    with pytest.warns(bp.BayprWarning, match="lam is on the boundary") as raised:
        est = bp.estimate("TR", load("fibres_10mm"))
    assert [str(warning.message) for warning in raised] == est.warnings
    assert est.params["lam"] == -1
    assert np.isnan(est.se["lam"])
    assert est.se["alpha"] == pytest.approx(
        bp.estimate("TR", est.data, fixed={"lam": -1}).se["alpha"]
    )


@pytest.mark.parametrize(
    ("family", "data", "runaway"),
    [
        ("Weibull", bp.Lifetimes([1, 2, 3, 5], [0, 0, 0, 1]), "alpha grows"),
        ("Weibull", [2.0] * 6, "alpha grows"),
        ("Gamma", [2.0] * 6, "alpha grows"),
        ("TIIHLR", [2.0] * 6, "lam grows"),
        ("LogNormal", [2.0] * 6, "sigma falls"),
    ],
)
def test_an_unbounded_likelihood_has_no_errors_or_intervals(family, data, runaway):
    est = bp.estimate(family, data)
    assert "No finite optimum" in est.warnings[0]
    assert runaway in est.warnings[0]
    assert np.isnan(list(est.se.values())).all()
    with pytest.warns(bp.BayprWarning, match="has no maximum, so there are no intervals"):
        assert est.confint().isna().all(axis=None)


def test_a_likelihood_that_levels_off_has_a_one_sided_interval():
    est = bp.estimate("Exponential", bp.Lifetimes.interval([0], [5], count=[2]))
    assert "lam grows" in est.warnings[0]
    # (1 - exp(-5 lam)) ** 2 falls to exp(-3.8415 / 2).
    lowest = -np.log1p(-np.exp(-3.841459 / 4)) / 5
    assert list(est.confint().loc["lam"]) == pytest.approx([lowest, np.inf], rel=1e-4)


def test_equal_times_are_named_even_where_the_optimum_is_finite():
    assert "All the times are equal" in " ".join(bp.estimate("TR", [3.0] * 5).warnings)


def test_parameters_that_no_data_identify():
    teir, tir = (bp.estimate(family, load("precipitation")) for family in ("TEIR", "TIR"))
    assert "alpha and theta are not identified" in teir.warnings[0]
    assert [teir.aic, teir.aicc, teir.bic] == pytest.approx([tir.aic, tir.aicc, tir.bic])
    assert teir.se == pytest.approx(
        {"alpha": np.nan, "theta": np.nan, "lam": tir.se["lam"]}, 1e-3, nan_ok=True
    )
    held = bp.estimate("TEIR", teir.data, fixed={"alpha": 2})
    assert held.params["theta"] == pytest.approx(tir.params["sigma"] ** 2 / 2, rel=1e-5)
    assert not any("identified" in sentence for sentence in held.warnings)
    twin_powers = bp.estimate("ETGR", teir.data, fixed={"lam": 0})
    assert "delta and alpha are not identified" in twin_powers.warnings[0]
    assert twin_powers.aic == pytest.approx(bp.estimate("GR", teir.data).aic)


def test_parameters_that_these_data_do_not_identify():
    est = bp.estimate("Weibull", bp.Lifetimes.interval([0, 5], [5, np.inf], count=[4, 6]))
    assert est.law.cdf(5) == pytest.approx(0.4, abs=1e-5)
    assert "not identified by these data" in est.warnings[0]
    assert np.isnan(list(est.se.values())).all()


def test_another_peak_is_reported():
    est = bp.estimate("TR", TWO_PEAKS)
    assert "another peak" in est.warnings[0]
    for peak in est.peaks.itertuples():
        nearby = np.clip(peak.lam + np.array([-0.01, 0.01]), -1, 1)
        beside = [bp.estimate("TR", TWO_PEAKS, fixed={"lam": lam}).loglik for lam in nearby]
        assert max(beside) <= peak.loglik + 1e-9


def test_moment_equations_with_no_solution_or_two():
    nearest = bp.estimate("TR", load("guinea_pigs"), "mme")
    assert "no solution" in nearest.warnings[0]
    assert nearest.law.mean() == pytest.approx(nearest.data.time.mean())
    est = bp.estimate("TR", TWO_PEAKS, "mme")
    assert "two solutions" in est.warnings[0]
    for peak in est.peaks.head(2).itertuples():
        law = bp.Law("TR", peak.alpha, peak.lam)
        assert law.stats() == pytest.approx((TWO_PEAKS.mean(), TWO_PEAKS.var()), rel=1e-5)


def test_initvals_move_inside_the_support():
    start = bp.estimate("TR", load("fibres_10mm")).initvals()
    assert start == pytest.approx({"alpha": 0.150294, "lam": -0.98}, rel=1e-5)
    assert list(bp.estimate("TR", TWO_PEAKS, fixed={"lam": 1}).initvals()) == ["alpha"]


@pytest.mark.parametrize("method", ["mle", "mps", "lse"])
def test_initvals_spread_chains_over_the_likelihoods_peaks(method):
    est, peaks = bp.estimate("TR", TWO_PEAKS, method), bp.estimate("TR", TWO_PEAKS).peaks
    starts = est.initvals(chains=4)
    assert len(starts) == 4
    assert starts[0] == est.initvals()
    visited = {(peaks["lam"] - start["lam"]).abs().idxmin() for start in starts}
    assert visited == set(peaks.index)
    assert len(visited) > 1


def test_initvals_pass_over_hopeless_peaks():
    est = bp.estimate("TR", load("carbon_fibres"))
    assert est.peaks["loglik"].diff().min() < -7
    assert est.initvals(chains=3) == [est.initvals()] * 3
    with pytest.raises(ValueError, match="chains"):
        est.initvals(chains=0)


def test_initvals_take_the_names_of_the_model_around_them():
    import pymc as pm

    est = bp.estimate("TR", TWO_PEAKS)
    with pm.Model(name="life"):
        pm.LogNormal("median")
        pm.Uniform("lam", -1, 1)
        first, second = est.initvals(chains=2)
    expected = {"life::lam": est.params["lam"], "life::median": est.law.median()}
    assert first == pytest.approx(expected)
    assert abs(second["life::lam"] - first["life::lam"]) > 0.5
    with pm.Model(), pytest.warns(bp.BayprWarning, match="no starting values"):
        assert (pm.Normal("other"), est.initvals())[1] == {}
