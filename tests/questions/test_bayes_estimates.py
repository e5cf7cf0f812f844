"""HPD regions and Bayes estimates, against a conjugate posterior and known densities."""

import pickle

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import baypr as bp
from baypr.bayes.prediction.hpd import hpd_pieces
from tests.questions.conftest import draws_of, integrated

TIMES = np.random.default_rng(1).exponential(0.5, 12)
SHAPE, RATE = 2 + 12, 1 + TIMES.sum()


@pytest.fixture(scope="module")
def conjugate():
    return integrated("Exponential", TIMES, 5000, priors={"lam": pm.Gamma.dist(2, 1)})


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        *((bp.Linex(c), SHAPE / c * np.log1p(c / RATE)) for c in (1.5, -1.0)),
        *((bp.EntropyLoss(q), special.poch(SHAPE, -q) ** (-1 / q) / RATE) for q in (2, 0.5, -1)),
    ],
    ids=str,
)
def test_a_gamma_posteriors_closed_forms(conjugate, loss, expected):
    assert conjugate.summary([loss]).loc["lam", str(loss)] == pytest.approx(expected, 0.01)
    assert conjugate.hazard([1, 2]).estimate(loss).tolist() == pytest.approx([expected] * 2, 0.01)


def test_infinite_expectations_are_refused(conjugate):
    for answer, loss in (
        (conjugate.hazard(1), bp.Linex(-1.01 * RATE)),
        (conjugate.hazard(1), bp.EntropyLoss(SHAPE + 1)),
        (conjugate.reliability(RATE / 1.9), bp.EntropyLoss(2)),
        # The mean life is inverse gamma. Its draws alone would give a steady, finite number.
        (conjugate.mean_life(), bp.Linex(-0.01)),
        (bp.series(conjugate, integrated("Exponential", TIMES)).mean_life(), bp.Linex(-0.01)),
    ):
        with pytest.warns(bp.BayprWarning, match="is infinite"):
            assert answer.estimate(loss).isna().all()


def test_a_lognormal_tail_has_no_linex_estimate_however_much_data_there_are():
    fit = integrated("Weibull", np.random.default_rng(1).weibull(2, 2000))
    with pytest.warns(bp.BayprWarning, match=r"no linex\(-0.5\) estimate of beta and median"):
        table = fit.summary(["mle", bp.Linex(-0.5), bp.Linex(0.5)])
    alpha = fit.idata.posterior["alpha"].values
    assert table.loc["alpha", "linex(-0.5)"] == pytest.approx(2 * np.log(np.exp(alpha / 2).mean()))
    assert table["linex(0.5)"].notna().all()
    own = bp.Posterior("Weibull", fit.idata).b_life(10)
    with pytest.warns(bp.BayprWarning, match="prior is not known"):
        own.estimate(bp.Linex(-0.5))


def test_other_reasons_for_no_estimate():
    fit = integrated("TR", bp.datasets.load("fans"))
    with pytest.warns(bp.BayprWarning, match="cannot be negative"):
        assert np.isnan(fit.summary(bp.EntropyLoss(1)).loc["lam", "entropy(1)"])
    with pytest.warns(bp.BayprWarning, match="few extreme draws"):
        assert fit.b_life(10).estimate(bp.Linex(1)).isna().all()
    assert fit.reliability(0).estimate(bp.Linex(3)).item() == 1
    life = fit.b_life(10)
    assert life.estimate(bp.Linex(1e-20)).item() == pytest.approx(life.table["mean"].item())
    for wrong in (0, np.inf, "1", [1, 2]):
        with pytest.raises(ValueError, match="one finite number other than 0"):
            bp.Linex(wrong)


def test_every_row_of_a_table_has_its_own_estimate(gbsg_fit):
    answer = gbsg_fit.at(hormon=[0, 1], age=50, nodes=3).hazard([1, 4], interval="hpd")
    expected = (draws_of(answer) ** -2).mean(axis=0) ** -0.5
    for each in (answer, pickle.loads(pickle.dumps(answer))):
        found = each.estimate(bp.EntropyLoss(2))
        np.testing.assert_allclose(found, expected)
        assert found.index.equals(answer.table.index)
    assert answer.pieces.index.equals(answer.table.index)


def test_the_hpd_interval_of_a_gamma_posterior(conjugate):
    law = stats.gamma(SHAPE, scale=1 / RATE)
    below = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    for table in (
        conjugate.summary(level=0.9, interval="hpd").loc["lam"],
        conjugate.hazard(1, 0.9, interval="hpd").table.iloc[0],
    ):
        np.testing.assert_allclose(table[["lower", "upper"]], law.ppf([below, below + 0.9]), 0.025)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([300, 4000, 40_000]), st.sampled_from([0.5, 0.95]))
def test_one_mode_gives_one_piece(seed, size, level):
    rng = np.random.default_rng(seed)
    for draws in (
        rng.normal(size=size),
        rng.lognormal(0, 2, size),
        rng.random(size),
        rng.poisson(3, size),
    ):
        (piece,) = hpd_pieces(draws, level)
        assert np.mean((draws >= piece.lower) & (draws <= piece.upper)) >= level
        tails = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
        assert piece.upper - piece.lower <= np.ptp(tails)


def test_two_modes_give_two_pieces():
    rng = np.random.default_rng(1)
    draws = np.where(rng.random(40_000) < 0.25, rng.normal(6, 1, 40_000), rng.normal(0, 1, 40_000))
    grid = np.linspace(-6, 12, 20_001)
    density = 0.75 * stats.norm.pdf(grid) + 0.25 * stats.norm.pdf(grid, 6)
    ordered = np.sort(density)[::-1]
    inside = density > ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), 0.95)]
    found = [end for piece in hpd_pieces(draws, 0.95) for end in piece[:2]]
    np.testing.assert_allclose(found, grid[np.flatnonzero(np.diff(inside))], atol=0.1)


def test_trs_two_pieces_are_named_and_kept():
    times = bp.Law("TR", 1, 0.7).rvs(300, np.random.default_rng(10))
    fit = integrated("TR", times, 1000)
    with pytest.warns(bp.BayprWarning, match="HPD region of lam has two pieces"):
        table = fit.summary(interval="hpd")
    (lowest, before), (after, highest) = table.attrs["pieces"]["lam"]
    assert table.loc["lam", ["lower", "upper"]].tolist() == [lowest, highest]
    lam = fit.idata.posterior["lam"].values
    in_gap = np.mean((lam > before) & (lam < after))
    assert np.mean((lam >= lowest) & (lam <= highest)) - in_gap == pytest.approx(0.95, abs=0.002)
    answer = fit.quantity(lambda law: law.params["lam"], interval="hpd")
    assert answer.pieces["upper"].tolist() == [before, highest]
    assert "two pieces" in answer.warnings[0]
