"""Exponential lifetimes under a gamma prior answer every question in closed form."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes.compat import arviz_data, datasets_of
from baypr.bayes.idata import by_draw

DATA = bp.Lifetimes.type2(np.arange(1.0, 13), n=20)
SHAPE, RATE, MLE = 2 + 12, 5 + 78 + 8 * 12, 12 / (78 + 8 * 12)
LAM = stats.gamma(SHAPE, scale=1 / RATE)
ENDS = np.array([0.5, 0.025, 0.975])


def integrated(family, data, **options):
    return bp.fit(family, data, sampler="integration", random_seed=1, **options)


@pytest.fixture(scope="module")
def fit():
    return integrated("Exponential", DATA, priors={"lam": pm.Gamma.dist(2, 5)}, draws=5000)


def assert_row(answer, quantiles, mean, mle, row=0, rel=0.03):
    table = answer.table.iloc[row]
    assert table[["median", "lower", "upper"]].tolist() == pytest.approx(list(quantiles), rel=rel)
    assert table["mean"] == pytest.approx(mean, rel=rel)
    assert table["mle"] == pytest.approx(mle, rel=1e-5)


def test_reliability_and_hazard(fit):
    answer = fit.reliability([1, 10])
    assert_row(answer, np.exp(-10 * LAM.isf(ENDS)), (1 + 10 / RATE) ** -SHAPE, np.exp(-10 * MLE), 1)
    assert answer.draws["reliability"].dims == ("chain", "draw", "time")
    assert len(az.summary(answer.draws)) == 2
    assert_row(fit.hazard(3), LAM.ppf(ENDS), LAM.mean(), MLE)


def test_every_question_takes_a_one_sided_bound(fit):
    seeded = {"random_seed": 1}
    for ask, least, most in [
        (lambda **k: fit.reliability(10, **k), 0, 1),
        (lambda **k: fit.hazard(10, **k), 0, np.inf),
        (lambda **k: fit.quantile(0.1, **k), 0, np.inf),
        (fit.b_life, 0, np.inf),
        (fit.mean_life, 0, np.inf),
        (lambda **k: fit.quantity("entropy", **k), -np.inf, np.inf),
        (lambda **k: fit.remaining_life(3, kind="predictive", **seeded, **k), 0, np.inf),
        (lambda **k: fit.expected_failures(5, **seeded, **k), 0, 8),
        (lambda **k: fit.next_failure(**seeded, **k), 0, np.inf),
        (lambda **k: bp.stress_strength(fit, bp.IR.freeze(9), **k), 0, 1),
    ]:
        both, low, high = (
            ask(**options).table[["lower", "upper"]].iloc[0].tolist()
            for options in (
                {"level": 0.8},
                *({"level": 0.9, "one_sided": s} for s in ("lower", "upper")),
            )
        )
        assert low + high == pytest.approx([both[0], most, least, both[1]], rel=1e-3)
    bound = fit.mean_life(0.9, one_sided="lower")
    assert bound.table["lower"].item() == pytest.approx(1 / LAM.ppf(0.9), rel=0.02)
    assert "90% lower bound" in repr(bound)


def test_lives(fit):
    life = np.array([*1 / LAM.isf(ENDS), RATE / (SHAPE - 1), 1 / MLE])
    answers = [
        (fit.mean_life(), 1),
        (fit.quantity("std"), 1),
        (fit.quantity(lambda law: 2 * law.mean()), 2),
        (fit.quantity("moment", [1]), 1),
        (fit.remaining_life(30), 1),
        (fit.remaining_life(30, kind="median"), np.log(2)),
        (fit.b_life(), -np.log(0.9)),
        (fit.quantile(0.99), np.log(100)),
    ]
    for answer, factor in answers:
        assert_row(answer, factor * life[:3], *factor * life[3:])
        assert answer.warnings == []


def test_one_units_remaining_life_and_the_next_failure(fit):
    one, first_of_8 = stats.lomax(SHAPE, scale=RATE), stats.lomax(SHAPE, scale=RATE / 8)
    answer = fit.remaining_life(30, kind="predictive", random_seed=1)
    assert_row(answer, one.ppf(ENDS), one.mean(), np.log(2) / MLE, rel=0.1)
    answer = fit.next_failure(random_seed=1)
    assert_row(
        answer, 12 + first_of_8.ppf(ENDS), 12 + first_of_8.mean(), 12 + np.log(2) / MLE / 8, 1
    )
    mixed_ages = fit.next_failure(running=np.arange(8), random_seed=1)
    assert_row(mixed_ages, first_of_8.ppf(ENDS), first_of_8.mean(), np.log(2) / MLE / 8, rel=0.1)


def test_failures_in_the_next_period(fit):
    answer = fit.expected_failures([10, 2], random_seed=1)
    counts = answer.draws["failures"].values.reshape(-1, 2)
    expected = [
        LAM.expect(lambda lam, k=k: stats.binom.pmf(k, 8, -np.expm1(-10 * lam))) for k in range(9)
    ]
    np.testing.assert_allclose(
        np.bincount(counts[:, 0].astype(int)) / len(counts), expected, atol=0.012
    )
    assert (counts[:, 0] >= counts[:, 1]).all()
    assert answer.table.loc[2, "mle"] == pytest.approx(-8 * np.expm1(-2 * MLE), rel=1e-5)


def test_withdrawn_units_are_no_longer_on_test():
    fit = integrated("Weibull", bp.Lifetimes.progressive([1, 2, 3, 4], [5, 0, 0, 2]))
    assert fit.expected_failures(1e9, random_seed=1).table["median"].item() == 2
    with pytest.raises(ValueError, match="running="):
        integrated("Weibull", [1, 2, 3]).next_failure()


@pytest.mark.parametrize(
    ("family", "data", "ask", "cause"),
    [
        ("EIR", "guinea_pigs", lambda fit: fit.mean_life(), "of the draws"),
        ("EIR", "fibres_10mm", lambda fit: fit.mean_life(), "the prior allows"),
        ("IR", "fibres_10mm", lambda fit: fit.quantity("var"), "100.00% of the draws"),
    ],
)
def test_a_missing_posterior_mean_is_said(family, data, ask, cause):
    with pytest.warns(bp.BayprWarning, match=f"no finite posterior mean.*{cause}.*median"):
        row = ask(integrated(family, bp.datasets.load(data))).table.iloc[0]
    assert np.isnan(row["mean"])
    assert row["median"] > 0


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_heavy_tail_has_no_mean_either(unit):
    fit = integrated(
        "Exponential", bp.Lifetimes.type1([], 3, unit), priors={"lam": pm.Gamma.dist(0.8, unit)}
    )
    assert "extreme draws decide the posterior mean and sd of median" in " ".join(fit.warnings)
    with pytest.warns(bp.BayprWarning, match="extreme draws"):
        row = fit.mean_life().table.iloc[0]
    assert row["median"] == pytest.approx(4 * unit / stats.gamma(0.8).median(), rel=0.06)


def test_a_skewed_but_capped_quantity_has_a_mean(fit):
    cap = LAM.ppf(0.8)
    answer = fit.quantity(lambda law: np.where(law.hazard(1) > cap, 100.0, 1.0))
    assert answer.warnings == []
    assert answer.table["mean"].item() == pytest.approx(0.8 + 0.2 * 100, rel=0.05)


def test_stress_strength_pairs_independent_fits(fit):
    twin = integrated("Exponential", DATA, priors={"lam": pm.Gamma.dist(2, 5)}, draws=5000)
    assert_row(bp.stress_strength(fit, twin), stats.beta(SHAPE, SHAPE).ppf(ENDS), 0.5, 0.5)
    against_a_law = bp.stress_strength(fit, bp.Exponential.freeze(0.1))
    mean = LAM.expect(lambda lam: 0.1 / (0.1 + lam))
    assert_row(against_a_law, 0.1 / (0.1 + LAM.isf(ENDS)), mean, 0.1 / (0.1 + MLE))


def test_stress_strength_keeps_one_runs_draws_paired(fit):
    posterior = fit.idata.posterior
    stronger = bp.Posterior("Exponential", posterior, lam=posterior["lam"] / 3)
    np.testing.assert_allclose(bp.stress_strength(stronger, fit).table[["lower", "upper"]], 0.75)


def test_a_comparison_averages_by_stacking_weight():
    pigs = bp.datasets.load("guinea_pigs")
    result = bp.compare(
        ["Weibull", "EIR"], pigs, weights="stacking", random_seed=1, progressbar=False
    )
    weights = result.table["weight"]
    assert weights.min() > 0.2
    for ask in (
        lambda of: of.reliability(400),
        lambda of: bp.stress_strength(of, bp.IR.freeze(200)),
    ):
        each = sum(weights[name] * ask(fit).table for name, fit in result.fits.items())
        np.testing.assert_allclose(ask(result).table[["mean", "mle"]], each[["mean", "mle"]], 0.02)


def test_draws_from_a_users_own_model(fit):
    same = bp.Posterior(bp.Exponential, fit.idata, DATA)
    np.testing.assert_allclose(same.b_life().table, fit.b_life().table)
    rng = np.random.default_rng(1)
    idata = arviz_data(
        {"posterior": by_draw({"shape": np.full((2, 50), 2.0), "a": rng.normal(size=(2, 50))})}
    )
    own = bp.Posterior("Weibull", idata, alpha="shape", median=np.exp(idata.posterior["a"]))
    np.testing.assert_allclose(
        own.quantile(0.5).draws["quantile"][..., 0], np.exp(idata.posterior["a"])
    )
    assert own.quantile(0.5).table["mle"].isna().all()
    with pytest.raises(ValueError, match="no variable 'alpha'"):
        bp.Posterior("Weibull", idata)
    clash = arviz_data(
        {"posterior": by_draw({"sigma": np.ones((2, 5)), "median": np.ones((2, 5))})}
    )
    with pytest.raises(ValueError, match="different time scales"):
        bp.Posterior("Rayleigh", clash)


def test_the_plug_in_mle_is_given_only_for_the_datas_own_conditions(fit):
    lam = fit.idata.posterior["lam"]
    draws = datasets_of(fit.idata)["posterior"].assign(in_use=lam / 2)
    for derived in (lam / 2, lam.values / 2, "in_use"):
        assert (
            bp.Posterior("Exponential", draws, DATA, lam=derived)
            .hazard(1)
            .table["mle"]
            .isna()
            .all()
        )
    mean = bp.Posterior("Exponential", draws, lam=lam.mean())
    assert mean.hazard(1).table["lower"].item() == pytest.approx(LAM.mean(), rel=0.01)
    held = bp.Posterior("Weibull", fit.idata, DATA, alpha=np.int64(1), median="median")
    assert held.hazard(1).table["mle"].item() == pytest.approx(MLE, rel=1e-5)


def test_mistakes_are_named(fit):
    with pytest.raises(ValueError, match="combined=False"):
        bp.Posterior("Exponential", az.extract(fit.idata))
    with pytest.raises(ValueError, match="B10 life is 0.1"):
        fit.quantile(10)
    with pytest.raises(ValueError, match="Did you mean 'entropy'"):
        fit.quantity("entrpy")
    with pytest.raises(ValueError, match="one real number"):
        fit.quantity("cf", 1.0)
    with pytest.raises(ValueError, match="level"):
        fit.mean_life(95)
