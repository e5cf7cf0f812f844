"""The speed of baypr's distributions in a user's PyMC model, and of fitting that model."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import baypr as bp

from .harness import Row, in_turns, seconds

PEER = "`pm.Potential`"
RATES = {"TR": "alpha", "TIIHLR": "delta"}
SHAPES = {"TR": 0.5, "TIIHLR": 2.0}


def tr_by_hand(t, failed, lam, rate):
    hazard = rate * t**2
    sf = pt.exp(-hazard)
    logpdf = pt.log(2 * rate * t) - hazard + pt.log(1 - lam + 2 * lam * sf)
    return pt.switch(failed, logpdf, pt.log(1 - lam + lam * sf) - hazard)


def tiihlr_by_hand(t, failed, lam, rate):
    hazard = rate * t**2
    cdf = 1 - pt.exp(-hazard)
    power = cdf**lam
    logpdf = pt.log(4 * lam * rate * t) - hazard + (lam - 1) * pt.log(cdf) - 2 * pt.log(1 + power)
    return pt.switch(failed, logpdf, pt.log((1 - power) / (1 + power)))


def model_of(family: str, rows: int, how: str) -> pm.Model:
    """Build a regression with the rate ``exp(a + b * x)`` and a quarter of the units censored."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    lives = bp.Law(family, lam=SHAPES[family], **{RATES[family]: np.exp(0.5 * x)}).rvs(rows, rng)
    stop = np.quantile(lives, 0.75)
    t, failed = np.minimum(lives, stop), lives < stop
    with pm.Model() as model:
        lam = pm.Uniform("lam", -1, 1) if family == "TR" else pm.LogNormal("lam", 0, 1)
        rate = pt.exp(pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * x)
        if how == "by hand":
            formula = tr_by_hand if family == "TR" else tiihlr_by_hand
            pm.Potential("t", formula(t, failed, lam, rate))
            return model
        lifetime = getattr(bp, family).dist(lam=lam, **{RATES[family]: rate})
        if how == "`pm.Censored`":
            pm.Censored("t", lifetime, None, stop, observed=t)
        else:
            bp.likelihood("t", lifetime, bp.Lifetimes(t, failed))
    return model


def whole_run(family: str, rows: int, how: str) -> float:
    """Return the CPU time taken to build the model and sample from it."""

    def run() -> None:
        model = model_of(family, rows, how)
        pm.sample(chains=2, cores=1, model=model, random_seed=1, progressbar=False)

    return seconds(run, 1)


def gradient_timer(family: str, rows: int, how: str):
    function = model_of(family, rows, how).logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    return partial(seconds, partial(function, np.array([0.7, 0.0, 0.5])), 200, time.perf_counter)


def with_five_parameters(seed: int = 1) -> pm.Model:
    """Build a censored fatigue-limit model of 200 rows, with a second covariate."""
    rng = np.random.default_rng(seed)
    load, x = np.resize([1.3, 1.6, 2.0, 3.0, 4.0], 200), rng.normal(size=200)
    lives = bp.TIIHLR.freeze(lam=2, median=30 / (load - 1) ** 1.2 * np.exp(0.3 * x)).rvs(200, rng)
    with pm.Model() as model:
        level, power = pm.LogNormal("level", 3, 2), pm.Normal("power", 1, 1)
        median = level / (pm.Data("load", load) - pm.Uniform("limit", 0, 1.3)) ** power
        median *= pt.exp(pm.Normal("slope") * pm.Data("x", x))
        lifetime = bp.TIIHLR.dist(lam=pm.LogNormal("lam", 0, 1), median=median)
        bp.likelihood("t", lifetime, bp.Lifetimes(lives.clip(max=120), lives < 120))
    return model


def wall_time(how: str) -> float:
    model, options = with_five_parameters(), {"random_seed": 1, "progressbar": False, "chains": 4}
    work = {
        "estimate": lambda: bp.estimate(model).se,
        "fit": lambda: bp.fit(model, **options).summary(),
        "sample": lambda: pm.sample(model=model, **options),
    }
    return seconds(work[how], 1, time.perf_counter)


def from_cold(how: str) -> float:
    """Return the wall time in a new process, with every compiler's cache empty."""
    code = f"from benchmarks.own_model import wall_time; print(wall_time({how!r}))"
    with tempfile.TemporaryDirectory() as folder:
        caches = {"BAYPR_CACHE_DIR": f"{folder}/baypr", "NUMBA_CACHE_DIR": f"{folder}/numba"}
        caches["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/pytensor"
        options = {"capture_output": True, "check": True, "env": os.environ | caches}
        return float(subprocess.run([sys.executable, "-c", code], **options).stdout.split()[-1])


def fitting_rows() -> Iterator[Row]:
    subject = "an own model, 200 rows, 5 parameters"
    mle, *cold = in_turns(*(partial(from_cold, k) for k in ("estimate", "fit", "sample")), rounds=2)
    yield Row(f"MLE and standard errors of {subject}, cold cache", mle, "budget", 2, 1)
    yield Row(f"`bp.fit` of {subject}, cold cache", cold[0], "`pm.sample`", cold[1], 1.5)
    ours, theirs = in_turns(partial(wall_time, "fit"), partial(wall_time, "sample"), rounds=4)
    yield Row(f"`bp.fit` of {subject}, warm cache", ours, "`pm.sample`", theirs, 1.5)


def rows() -> Iterator[Row]:
    yield from fitting_rows()
    ways = ("`bp.likelihood`", "`pm.Censored`", "by hand")
    generation = f"PyMC {pm.__version__.partition('.')[0]}"
    for family in RATES:
        *ours, theirs = in_turns(*(gradient_timer(family, 10_000, way) for way in ways), rounds=5)
        for way, own, limit in zip(ways, ours, (1 / 2, 1), strict=False):
            work = f"{way}, {family}, 10,000 rows, {generation}: logp and gradient"
            yield Row(work, own, PEER, theirs, limit)
        for size, limit, rounds in ((100, 1.1, 5), (10_000, 1, 2)):
            # The first round fills the compilers' caches.
            timings = (partial(whole_run, family, size, way) for way in ways[::2])
            own, theirs = in_turns(*timings, rounds=rounds)
            work = f"{ways[0]}, {family}, {size:,} rows, {generation}: whole run"
            yield Row(work, own, PEER, theirs, limit)
