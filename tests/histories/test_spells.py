"""Units whose conditions change, against likelihoods written out with SciPy."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import baypr as bp
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_baypr
from tests.composites.test_fits import W, integrated

HOURS = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
PROFILE = {"start": [0, 250, 350, 370, 380, 390], "volts": [2, 3, 4, 5, 6, 7]}
STEP_STRESS = bp.Lifetimes(HOURS).with_schedule(PROFILE)
CYCLE = {"start": [0, 0.4, 1.0], "load": [0.5, -1.0, 1.0]}


def loaded(seed=1, units=60, late=False):
    """Spells of a Weibull whose scale is exp(-0.7 * load), in a shuffled order."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        left, start = rng.weibull(2), 0.0
        for length in rng.uniform(0.2, 0.6, rng.integers(1, 5)):
            rate = np.exp(0.7 * (load := rng.normal()))
            stop = start + min(length, left / rate)
            rows.append((f"u{unit}", start, stop, left <= length * rate, load, "ab"[unit % 2]))
            if (left := left - length * rate) <= 0:
                break
            start = stop
    table = pd.DataFrame(rows, columns=["id", "start", "stop", "failed", "load", "g"])
    if late:
        table["start"] += np.where(table["g"] == "a", 0.3, 0) * (table["stop"] - table["start"])
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def spells(table, **more):
    own = {"entry": table["start"], "id": table["id"], "covariates": table[["load", "g"]]}
    return bp.Lifetimes(table["stop"], table["failed"], **own, **more)


def by_unit(table, base, on_time, on_hazard=0.0, cure=0.0):
    """Each unit's log-likelihood. ``base`` is at a load of 0, and a gap has the earlier load."""
    logs = []
    for _, own in table.sort_values("start").groupby("id", sort=False):
        starts, load = np.r_[0, own["start"].iloc[1:]], own["load"].to_numpy()
        rates, multipliers = np.exp(-on_time * load), np.exp(on_hazard * load)

        def at(t, starts=starts, rates=rates, multipliers=multipliers):
            exposure = np.r_[0, (np.diff(np.r_[starts, np.inf].clip(max=t)) * rates).cumsum()]
            left = np.exp(np.diff(base.logsf(exposure)) @ multipliers)
            rate = base.pdf(exposure[-1]) / base.sf(exposure[-1]) * rates[-1] * multipliers[-1]
            return np.log(cure + (1 - cure) * left), np.log((1 - cure) * left * rate)

        with np.errstate(all="ignore"):
            ends = zip(own["start"], own["stop"], own["failed"], strict=True)
            logs.append(sum(at(stop)[int(failed)] - at(start)[0] for start, stop, failed in ends))
    return np.array(logs)


def test_the_published_step_stress_test():
    est = bp.estimate(W, STEP_STRESS, formula="log(volts)")
    found = [est.loglik, -est.params["log(volts)"], est.params["alpha"]]
    assert found == pytest.approx([-48.8888, 3.99847, 2.67829], abs=2e-4)
    assert [est.se["log(volts)"], est.se["alpha"]] == pytest.approx([2.23231, 2.35820], rel=2e-3)
    assert est.at(volts=2).law.params["beta"] == pytest.approx(1176.85, rel=1e-4)
    assert str(est.data) == "11 units, 11 failures; 37 spells"


@pytest.mark.parametrize("late", [False, True], ids=["watched throughout", "with gaps"])
@pytest.mark.parametrize(
    ("family", "base", "formula", "fixed"),
    [
        ("Gamma", stats.gamma(2.5), "load", {"alpha": 2.5, "load": -0.6}),
        ("LogNormal", stats.lognorm(0.7), {"hazard": "load"}, {"sigma": 0.7, "hazard_load": 0.9}),
        (
            bp.cured("LogLogistic"),
            stats.fisk(3),
            {"median": "load", "hazard": "load"},
            {"alpha": 3, "load": -0.4, "hazard_load": 0.5, "cure": 0.2},
        ),
        (
            bp.shifted(W),
            stats.weibull_min(1.8, 0.02),
            "load",
            {"alpha": 1.8, "load": -0.5, "threshold_ratio": 0.02},
        ),
    ],
    ids=["exposure", "hazard", "both, with a cure", "threshold"],
)
def test_the_likelihood_of_spells(family, base, formula, fixed, late):
    table, on_hazard = loaded(late=late), fixed.get("hazard_load", 0.0)
    est = bp.estimate(family, spells(table), formula=formula, fixed=fixed)
    law, cure = est.at(load=0).law, fixed.get("cure", 0.0)
    # The hazard's multiplier is 1 at the mean load, and the estimate's scale is taken as it is.
    multiplier = law.params.get("hazard", 1.0)
    scale = law.ppf((1 - cure) * (1 - 0.5**multiplier)) / base.median()

    class Scaled:
        def logsf(self, x):
            return multiplier * base.logsf(x / scale)

        def sf(self, x):
            return np.exp(self.logsf(x))

        def pdf(self, x):
            return multiplier * base.pdf(x / scale) / base.sf(x / scale) / scale * self.sf(x)

    expected = by_unit(table, Scaled(), fixed.get("load", 0.0), on_hazard, cure).sum()
    assert est.loglik == pytest.approx(expected, abs=1e-7)


def test_each_mode_accumulates_its_own_exposure():
    table = loaded(units=90)
    cause = np.where(table["failed"], np.where(table.index % 3, "wear", "leak"), None)
    formula = {"leak_median": "load", "wear_median": "load + g"}
    est = bp.estimate(bp.competing(leak=W, wear=W), spells(table, cause=cause), formula=formula)
    apart = [
        bp.estimate(W, spells(table.assign(failed=cause == name[:4])), formula=text).loglik
        for name, text in formula.items()
    ]
    assert est.loglik == pytest.approx(sum(apart), abs=1e-5)


@pytest.fixture(scope="module")
def fit():
    return integrated(W, spells(loaded(late=True)), formula="load", draws=100)


def weibull_of(fit, draw=0):
    at = fit.idata.posterior.isel(chain=0, draw=draw)
    shape = float(at["alpha"])
    scale = np.exp(float(at["Intercept"])) / np.log(2) ** (1 / shape)
    return stats.weibull_min(shape, scale=scale), float(at["load"])


def test_counts_scores_and_forecasts_go_by_unit(fit):
    table = loaded(late=True)
    assert (fit.data.n, fit.data.kind, len(fit.data)) == (60, "spells", len(table))
    logs = fit.idata.log_likelihood["t"][0, 0]
    np.testing.assert_allclose(np.sort(logs), np.sort(by_unit(table, *weibull_of(fit))), 1e-9)
    assert state_of(fit).loo.count.tolist() == [1] * 60
    est, running = fit.estimates["mle"], []
    for _, own in table.sort_values("start").groupby("id"):
        if not own["failed"].any():
            law = est.under(
                {"start": np.r_[0, own["start"].iloc[1:]], "load": own["load"].values}
            ).law
            running.append(1 - law.sf(own["stop"].max() + 0.3) / law.sf(own["stop"].max()))
    forecast = fit.expected_failures(0.3, random_seed=1)
    assert forecast.table["mle"].item() == pytest.approx(sum(running))
    assert f"among {len(running)} running units" in str(forecast)


def test_the_answers_under_a_duty_cycle(fit):
    (base, slope), under = weibull_of(fit), fit.under(CYCLE)
    rates = np.exp(-slope * np.array(CYCLE["load"]))

    def survival(t):
        return base.sf(np.diff(np.r_[CYCLE["start"], np.inf].clip(max=t)) @ rates)

    def first(answer):
        return next(iter(answer.draws.values()))[0, 0].item()

    assert first(under.reliability(1.2)) == pytest.approx(survival(1.2), rel=1e-10)
    assert survival(first(under.b_life(40))) == pytest.approx(0.6, rel=1e-10)
    slope = np.diff(np.log([survival(0.7 + 1e-6), survival(0.7 - 1e-6)]))[0] / 2e-6
    assert first(under.hazard(0.7)) == pytest.approx(slope, rel=1e-6)
    mean = sum(integrate.quad(survival, *ends)[0] for ends in pairwise([*CYCLE["start"], 50]))
    assert first(under.mean_life()) == pytest.approx(mean, rel=1e-6)
    steady = fit.under({"start": [0, 1], "load": [0.5, 0.5]})
    pd.testing.assert_frame_equal(steady.b_life().table, fit.at(load=0.5).b_life().table)


def test_profile_limits_under_a_schedule_are_at_the_cutoff():
    est = bp.estimate(W, STEP_STRESS, formula="log(volts)")
    starts, volts = map(np.array, PROFILE.values())
    spent = np.diff(np.minimum(np.r_[starts, np.inf], np.c_[HOURS]))
    ends = est.under({"start": [0, 100], "volts": [3, 4]}).b_life(50).iloc[0, 1:]
    for median in ends:

        def loss(z, median=median):
            shape, rates = np.exp(z[0]), volts ** z[1]
            scale = min(median, 100) * 3 ** z[1] + max(median - 100, 0) * 4 ** z[1]
            base = stats.weibull_min(shape, scale=scale / np.log(2) ** (1 / shape))
            last = rates[(spent > 0).sum(axis=1) - 1]
            return -(base.logpdf(spent @ rates) + np.log(last)).sum()

        least = min(optimize.minimize(loss, z, method="Nelder-Mead").fun for z in ([1, 4], [2, 1]))
        assert 2 * (est.loglik + least) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.02)


@given(st.integers(0, 10**6))
def test_splitting_a_life_into_spells_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    time, failed, load = rng.weibull(2, 12), np.arange(12) < 9, rng.normal(size=12)
    rows = np.repeat(np.arange(12), rng.integers(1, 4, 12))
    last = np.diff(rows, append=-1) != 0
    stop = time[rows] * np.where(last, 1, np.where(np.roll(last, -1), 0.7, 0.3))
    start = np.where(np.roll(last, 1), 0, np.roll(stop, 1))
    split = bp.Lifetimes(
        stop, failed[rows] & last, None, start, id=rows, covariates={"x": load[rows]}
    )
    whole = bp.Lifetimes(time, failed, covariates={"x": load})
    for method, formula in (("mle", "x"), ("mps", None)):
        ours, theirs = (bp.estimate(W, each, method, formula=formula) for each in (split, whole))
        assert (ours.params, ours.bic) == (theirs.params, theirs.bic)


def test_splitting_changes_no_posterior_answer():
    whole = bp.datasets.load("fans")
    split = whole.with_schedule({"start": [0, 1000, 3000], "load": [1, 2, 3]})
    ours, theirs = (
        bp.compare([W, bp.TR], each, draws=50, random_seed=1) for each in (split, whole)
    )
    pd.testing.assert_frame_equal(*(each.table.drop(columns="note") for each in (ours, theirs)))
    assert "The schedule changes load, which no formula names" in ours.best.warnings[0]
    forecasts = (each.expected_failures(500, random_seed=1).table for each in (ours, theirs))
    pd.testing.assert_frame_equal(*forecasts)
    assert ours.best.pit(random_seed=1).tolist() == theirs.best.pit(random_seed=1).tolist()


@pytest.mark.usefixtures("no_compiler")
def test_the_sampled_density_is_the_models_and_is_saved(fit, tmp_path):
    density = state_of(fit).density
    u = density.locate(state_of(fit).law[0, 0])
    assert compiled_by_baypr.log_density_maker(density)()(u)[0] == pytest.approx(
        density(u), rel=1e-10
    )
    draw = {rv.name: fit.idata.posterior[rv.name].values[0, 0] for rv in fit.model.free_RVs}
    shown = pm.model.transform.conditioning.remove_value_transforms(fit.model)
    loglik = shown.compile_logp(shown.observed_RVs)(draw)
    assert loglik == pytest.approx(float(fit.idata.log_likelihood["t"][0, 0].sum()))
    for each in (fit, integrated(W, STEP_STRESS, formula="log(volts)", draws=50)):
        each.save(tmp_path / "fit.nc")
        back = bp.load(tmp_path / "fit.nc")
        assert (back.data, back.data.schedule) == (each.data, each.data.schedule)
        pd.testing.assert_series_equal(back.loo(), each.loo())


@pytest.mark.usefixtures("no_compiler")
def test_a_users_own_model_accumulates_exposure():
    table = loaded(late=True)
    with pm.Model() as model:
        scale = pm.math.exp(0.1 + pm.Flat("slope") * table["load"].to_numpy())
        bp.likelihood("t", bp.cured(W).dist(alpha=1.7, beta=scale, cure=0.1), spells(table))
    base = stats.weibull_min(1.7, scale=np.exp(0.1))
    expected = [
        by_unit(table, base, slope, cure=0.1).sum() for slope in -0.6 + np.r_[0, 1e-5, -1e-5]
    ]
    assert model.compile_logp()({"slope": -0.6}) == pytest.approx(expected[0], rel=1e-10)
    slope = (expected[1] - expected[2]) / 2e-5
    assert model.compile_dlogp()({"slope": -0.6}).item() == pytest.approx(slope, rel=1e-6)
    with pytest.raises(ValueError, match="Build a model for the new data"):
        bp.set_data({"t": spells(table)}, model)


def test_replicates_follow_the_schedule_beyond_each_units_own_failure():
    fixed = {"alpha": 2.678, "log(volts)": -4}
    fit = integrated(W, STEP_STRESS, formula="log(volts)", fixed=fixed, draws=100)
    replicates = fit.posterior_predictive(60, random_seed=1)
    times = np.concatenate([each.time[each.event] for each in replicates])
    assert {(each.n, each.kind) for each in replicates} == {(11, "spells")}
    expected = 1 - fit.under(PROFILE).reliability([300, 360, 385]).table["mean"]
    np.testing.assert_allclose(
        np.mean(times <= np.c_[[300, 360, 385]], axis=1), expected, atol=0.05
    )


def test_the_bootstrap_and_a_test_of_the_effect():
    data = spells(loaded())
    est = bp.estimate(W, data, formula="load")
    for kind in ("parametric", "nonparametric"):
        found = est.bootstrap(40, kind, random_seed=1, progressbar=False).table
        assert found.loc["load", "se"] == pytest.approx(est.se["load"], rel=0.4)
    test = bp.likelihood_ratio_test(W, W, data, formula=("g", "g + load"))
    assert (test.df, test.pvalue < 1e-4) == (1, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entry": [0, 0, 4]}, r"Two spells overlap, for id 'b', in row 2"),
        ({"event": [0, 1, 1]}, r"A spell follows a failure, for id 'b', in row 2"),
        ({"count": [1, 1, 2]}, r"count changes"),
        ({"id": ["a", None, "b"]}, r"id is missing in row 1"),
    ],
)
def test_impossible_histories_are_refused(changes, message):
    given = {"event": [0, 0, 1], "entry": [0, 0, 5], "id": ["a", "b", "b"]} | changes
    with pytest.raises(bp.DataError, match=message):
        bp.Lifetimes([3, 5, 8], **given)


def test_a_shape_cannot_change_during_a_life():
    with pytest.raises(ValueError, match="alpha belongs to the whole"):
        bp.estimate(W, STEP_STRESS, formula={"alpha": "volts"})


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"start": [5, 10], "v": [1, 2]}, "starts at 0"),
        ({"start": [0, 10, 10], "v": [1, 2, 3]}, "after the one before"),
        ({"start": [0, 10], "end": [8, 20], "v": [1, 2]}, "not the next step's start"),
        ({"hours": [0, 10], "v": [1, 2]}, "one named start"),
        ({"start": [0, 10], "v": [1, None]}, "missing"),
    ],
)
def test_a_faulty_schedule_is_refused(schedule, message):
    with pytest.raises(bp.DataError, match=message):
        bp.Lifetimes(HOURS).with_schedule(schedule)


def test_counts_windows_and_late_entry_under_a_schedule():
    lower, upper, entry = [0, 250, 300, 350, 375], [100, 350, 375, 350, np.inf], [0, 0, 0, 260, 0]
    data = bp.Lifetimes.interval(lower, upper, [1, 3, 2, 1, 4], entry).with_schedule(PROFILE)
    fixed = {"Intercept": 9, "log(volts)": -3, "alpha": 2}
    starts, volts = map(np.array, PROFILE.values())
    base = stats.weibull_min(2, scale=np.exp(9) / np.sqrt(np.log(2)))
    before, after, entered = (
        np.diff(np.minimum(np.r_[starts, 1e9], np.c_[t])) @ volts**3.0
        for t in (lower, upper, entry)
    )
    chances = np.where(before < after, base.sf(before) - base.sf(after), base.pdf(after) * 27)
    est = bp.estimate(W, data, formula="log(volts)", fixed=fixed)
    assert est.loglik == pytest.approx(np.log(chances / base.sf(entered)) @ [1, 3, 2, 1, 4])
    assert (data.n, data.expanded().n, data.n_failures) == (11, 11, 7)


def test_a_schedules_other_columns_are_not_stresses():
    table = {
        "Step": [1, 2],
        "From": [0, 300],
        "To": [300, 400],
        "Duration (h)": [300, 100],
        "V": [2, 3],
    }
    assert list(bp.Lifetimes(HOURS).with_schedule(table).covariates) == ["V"]
