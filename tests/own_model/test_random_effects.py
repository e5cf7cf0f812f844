"""Random effects in a user's model are integrated out, however they are written."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import optimize, special

import baypr as bp

from .examples import built, weibull, with_warnings

_rng = np.random.default_rng(0)
LOT, OVEN = np.arange(240) % 12, _rng.integers(8, size=240)
_lives = _rng.weibull(2, 240) * 100
_lives *= np.exp(0.4 * _rng.normal(size=12)[LOT] + 0.3 * _rng.normal(size=8)[OVEN])
DATA = bp.Lifetimes(_lives.clip(max=200), _lives < 200, covariates={"lot": LOT, "oven": OVEN})
FORMULA = bp.estimate("Weibull", DATA, formula="(1 | lot)")


def by_lot(effects):
    return built(lambda: weibull(pm.Normal("b0", 4, 3) + effects()[pm.Data("lot", LOT)], DATA))


def non_centred():
    return pm.HalfNormal("spread") * pm.Normal("z", shape=12)


@pytest.mark.parametrize(
    ("effects", "random", "as_sd"),
    [
        (lambda: pm.Normal("u", 0, pm.HalfNormal("spread"), shape=12), None, abs),
        (lambda: pm.Normal("u", tau=pm.Gamma("spread", 1, 1), shape=12), None, lambda k: k**-0.5),
        (lambda: pm.Normal("u", 0, pt.exp(pm.Normal("spread")), shape=12), None, np.exp),
        (lambda: pt.log(pm.LogNormal("u", 0, pm.Uniform("spread", 0, 5), shape=12)), None, abs),
        (non_centred, "z", abs),
    ],
)
def test_an_intercept_for_each_lot(effects, random, as_sd):
    estimate, said = with_warnings(bp.estimate, by_lot(effects), random=random)
    assert "With only 12 levels" in said
    assert estimate.loglik == pytest.approx(FORMULA.loglik, abs=1e-5)
    assert as_sd(estimate.params["spread"]) == pytest.approx(FORMULA.params["1|lot_sigma"], 1e-3)
    for where in ({}, {"lot": 3}):
        lives = (each.at(**where).b_life(10, kind="wald") for each in (estimate, FORMULA))
        np.testing.assert_allclose(*lives, 1e-3)


def test_the_error_for_a_non_centred_effect_names_random():
    with pytest.raises(ValueError, match=r"spread is not identified.*random='z'"):
        bp.estimate(by_lot(non_centred))


def test_crossed_effects():
    def add():
        lots = pm.Normal("u", 0, pm.HalfNormal("s"), shape=12)
        ovens = pm.Normal("v", 0, pm.HalfNormal("r"), shape=8)
        weibull(pm.Normal("b0", 4, 3) + lots[LOT] + ovens[OVEN], DATA)

    theirs = bp.estimate("Weibull", DATA, formula="(1 | lot) + (1 | oven)")
    assert bp.estimate(built(add)).loglik == pytest.approx(theirs.loglik, abs=1e-4)


def test_a_gamma_frailty_has_its_closed_form():
    def add():
        k, shape = pm.HalfNormal("k", 10), pm.HalfNormal("shape", 5)
        scale = pm.LogNormal("scale", 4, 3) * pm.Gamma("w", k, k, shape=12)[LOT] ** (-1 / shape)
        bp.likelihood("t", bp.Weibull.dist(shape, scale), DATA)

    def minus_loglik(logs):
        k, shape, scale = np.exp(logs)
        hazards = (DATA.time / scale) ** shape
        total, after = np.bincount(LOT, hazards), k + np.bincount(LOT, DATA.event)
        lots = (
            k * np.log(k) - special.gammaln(k) + special.gammaln(after) - after * np.log(k + total)
        )
        return -np.log(shape * hazards / DATA.time) @ DATA.event - lots.sum()

    estimate, best = bp.estimate(built(add)), optimize.minimize(minus_loglik, [1, 0.5, 5])
    assert estimate.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert [*estimate.params.values()] == pytest.approx(np.exp(best.x), 1e-3)


def test_ten_times_as_many_groups():
    rng, group = np.random.default_rng(1), np.arange(1500) % 300
    lives = rng.weibull(2, 1500) * np.exp(0.5 * rng.normal(size=300))[group]
    data = bp.Lifetimes(lives, covariates={"g": group})

    def add():
        weibull(pm.Normal("u", pm.Normal("b0"), pm.HalfNormal("s"), shape=300)[group], data)

    theirs = bp.estimate("Weibull", data, formula="(1 | g)")
    assert bp.estimate(built(add)).loglik == pytest.approx(theirs.loglik, abs=1e-3)


def test_an_effect_with_no_quantile_function_is_refused():
    model = by_lot(lambda: pm.ZeroSumNormal("u", pm.HalfNormal("spread"), shape=12))
    with pytest.raises(ValueError, match="u cannot be integrated out"):
        bp.estimate(model)


def test_a_forecast_for_a_known_lot_uses_that_lots_own_data():
    own = bp.estimate(by_lot(non_centred), random="z")
    options = {"running": np.full(200, 10.0), "replicates": 60, "random_seed": 1}
    worst = pd.Series(DATA.time).groupby(LOT).median().idxmin()
    forecasts = (each.at(lot=worst).expected_failures(40, **options) for each in (own, FORMULA))
    np.testing.assert_allclose(*forecasts, 0.2)
