"""Systems against closed forms, enumeration and simulation."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import baypr as bp
from tests.decisions.conftest import W, parameters, posterior


def value(answer):
    return answer.table["median"].to_numpy()


def draws(answer):
    return next(iter(answer.draws.values())).values.ravel()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_k_of_n_against_enumeration(seed, n, alike):
    rng = np.random.default_rng(seed)
    k, laws = rng.integers(1, n + 1), [W.freeze(*rng.uniform(0.5, 4, 2)) for _ in range(n)]
    laws = laws[:1] * n if alike else laws
    states = np.array([s for s in itertools.product([0, 1], repeat=n) if sum(s) >= k])

    def sf(time):
        left = np.array([law.sf(time) for law in laws])
        return np.where(states, left, 1 - left).prod(axis=1).sum()

    system = bp.k_of_n(k, *laws)
    assert value(system.reliability([0, 1.5])) == pytest.approx([1, sf(1.5)])
    assert value(system.reliability(0.5, age=1)) == pytest.approx(sf(1.5) / sf(1))
    assert sf(value(system.b_life(10)).item()) == pytest.approx(0.9)
    mean = integrate.quad(lambda u: np.exp(u) * sf(np.exp(u)), -25, 9, points=[-2, 0, 2])[0]
    assert value(system.mean_life()) == pytest.approx(mean, rel=1e-5)


def test_closed_forms_far_into_the_tails():
    unit = W.freeze(1, 1)
    assert value(bp.parallel(unit, unit, unit).quantile(1e-30)) == pytest.approx(1e-10)
    assert value(bp.series(unit, unit).reliability(300)) == pytest.approx(np.exp(-600), 1e-9, 0)
    harmonic = (1 / np.arange(50, 101)).sum()
    assert value(bp.k_of_n(50, [unit] * 100).mean_life()) == pytest.approx(harmonic, rel=1e-4)
    heavy = bp.Law("LogLogistic", 0.6, 1)
    assert value(bp.parallel(heavy, unit).mean_life()) == np.inf
    # The survival function is 1 / (1 + t ** 0.6) ** 2.
    mean = (1 - 1 / 0.6) * (np.pi / 0.6) / np.sin(np.pi / 0.6)
    assert value(bp.series(heavy, heavy).mean_life()) == pytest.approx(mean, rel=1e-4)


def test_a_nested_system_of_composites_against_simulation():
    late = bp.shifted(W).freeze(alpha=0.7, beta=3, threshold=2)
    cured = bp.cured(W).freeze(alpha=2, beta=2, cure=0.7)
    mixed = bp.mixture(a=W, b=W).freeze(a_alpha=9, a_beta=1, b_alpha=9, b_beta=9, a_weight=0.3)
    system = bp.series(seal=cured, pumps=bp.k_of_n(2, late, late, mixed))
    rng = np.random.default_rng(1)
    lives = rng.weibull([[2], [0.7], [0.7], [9]], (4, 400_000))
    lives[0] *= rng.choice([np.inf, 2], 400_000, p=[0.7, 0.3])
    lives[1:3] = 2 + 3 * lives[1:3]
    lives[3] *= rng.choice([1, 9], 400_000, p=[0.3, 0.7])
    life = np.minimum(lives[0], np.median(lives[1:], axis=0))
    assert value(system.mean_life()) == pytest.approx(life.mean(), rel=4e-3)
    for end in (np.inf, 2.2):
        shares = system.cause_shares(end).table["mean"]
        np.testing.assert_allclose(shares, (lives == life)[:, life < end].mean(axis=1), atol=5e-3)
    assert list(shares.index) == ["seal", "pumps.1", "pumps.2", "pumps.3"]
    assert bp.parallel(cured, late).b_life([10, 50]).table["p_infinite"].tolist() == [0, 1]


def test_the_limiting_component():
    system = bp.series(belt=W.freeze(1, 10), motor=W.freeze(1, 2.5))
    assert value(system.cause_shares()) == pytest.approx([0.2, 0.8], abs=1e-5)
    assert system.limiting == pickle.loads(pickle.dumps(system)).limiting == "motor"
    assert "motor limits the system, with 80%" in repr(system)
    early = bp.series(belt=W.freeze(0.5, 100), motor=W.freeze(5, 2.5)).cause_shares(0.5)
    assert early.table["p_largest"].tolist() == [1, 0]


def test_one_fit_shares_its_draws_and_two_do_not(shocks, tmp_path):
    shape, scale = parameters(shocks)
    left = np.exp(-((15_000 / scale) ** shape)).ravel()
    for same in (shocks, bp.Posterior(W, shocks.idata)):
        answer = bp.series(W.freeze(1, 1e5), bp.parallel(shocks, same)).reliability(15_000)
        np.testing.assert_allclose(draws(answer), np.exp(-0.15) * (1 - (1 - left) ** 2))
    mle = shocks.estimates["mle"].law.cdf(15_000)
    assert bp.parallel(shocks, shocks).reliability(15_000).table["mle"].item() == pytest.approx(
        1 - mle**2
    )
    shocks.save(tmp_path / "fit.nc")
    partner = draws(bp.series(shocks, bp.load(tmp_path / "fit.nc")).reliability(15_000)) / left
    np.testing.assert_allclose(np.sort(partner), np.sort(left))
    assert abs(stats.spearmanr(left, partner).statistic) < 0.1


def test_conditions_of_one_regression_share_its_draws(device):
    cool, hot = device.at(celsius=40), device.under({"start": [0, 500], "celsius": [40, 80]})
    expected = draws(cool.reliability(1000)) * draws(hot.reliability(1000))
    np.testing.assert_allclose(draws(bp.series(cool, hot).reliability(1000)), expected)


def test_a_system_of_one_is_its_component(comparison):
    for ask in (lambda s: s.b_life([1, 50]), lambda s: s.mean_life(), lambda s: s.reliability(9e3)):
        np.testing.assert_allclose(draws(ask(bp.series(comparison))), draws(ask(comparison)), 1e-6)


def test_posteriors_of_different_sizes():
    few, many = posterior(1, [1, 2]), posterior(1, np.full(100, 2))
    assert draws(bp.series(few, many).mean_life()).mean() == pytest.approx((2 / 3 + 1) / 2)


def test_nonsense(shocks, device, seats):
    for make, message in {
        lambda: bp.k_of_n(3, shocks, shocks): "k is 3, but there are only 2 components",
        lambda: bp.k_of_n(0, shocks): "k must be a whole number",
        lambda: bp.k_of_n(1.5, shocks, shocks): "k must be a whole number",
        bp.series: "at least one component",
        lambda: bp.parallel(shocks, 0.9): "Component 2 must be",
        lambda: bp.series(shocks, device): r"\.at\(celsius",
        lambda: bp.series(shocks, bp.series(device.at(celsius=50))): "different units",
        lambda: bp.series(seats): "minimal repair",
        lambda: bp.series(shocks).cause_shares(-1): "positive",
    }.items():
        with pytest.raises(ValueError, match=message):
            make()
