"""The speed of ``bp.fit`` and ``bp.sample``, against PyMC models written by hand."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from .harness import Row, in_turns, seconds

PEER = "hand-written model under nutpie"


def plain_logp(x, lam, delta):
    import pytensor.tensor as pt

    base = 1 - pt.exp(-delta * x**2)
    return (
        pt.log(4 * lam * delta * x)
        - delta * x**2
        + (lam - 1) * pt.log(base)
        - 2 * pt.log(1 + base**lam)
    )


def model_of(x: np.ndarray, by_hand: bool):
    import pymc as pm

    import baypr as bp

    with pm.Model() as model:
        lam, delta = pm.LogNormal("lam", 0, 2), pm.LogNormal("delta", -1, 2)
        if by_hand:
            pm.CustomDist("t", lam, delta, logp=plain_logp, observed=x)
        else:
            bp.TIIHLR("t", lam, delta, observed=x)
    return model


def sample_by_hand(x: np.ndarray) -> None:
    import pymc as pm

    pm.sample(
        model=model_of(x, True), chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1
    )


def sample_with_baypr(x: np.ndarray, sampler: str = "auto") -> None:
    import baypr as bp

    bp.fit(bp.TIIHLR, x, sampler=sampler, progressbar=False, random_seed=1)


def fibres() -> np.ndarray:
    import baypr as bp

    return bp.datasets.load("fibres_10mm").time


def in_a_new_process(code: str, cache: str) -> float:
    """Run code in a new process with this cache folder, and return the last number it prints."""
    flags = {
        "PYTENSOR_FLAGS": f"base_compiledir={cache}",
        "NUMBA_CACHE_DIR": cache,
        "BAYPR_CACHE_DIR": cache,
    }
    command = [sys.executable, "-c", f"import time; {code}"]
    done = subprocess.run(command, env=os.environ | flags, capture_output=True, check=True)
    return float(done.stdout.split()[-1])


def _cold(call: str, result: str = "taken") -> float:
    """Time a first call, after the imports, in a new process with an empty cache."""
    code = (
        "import arviz, nutpie, pymc; import baypr as bp; from benchmarks.bayes import *;"
        f"began = time.perf_counter(); found = {call}; taken = time.perf_counter() - began;"
        f"print({result})"
    )
    with tempfile.TemporaryDirectory() as cache:
        return in_a_new_process(code, cache)


def regression_draws(by: str) -> float:
    """Fit a Weibull regression, and return the smallest effective sample size of a parameter."""
    import arviz as az
    import pymc as pm

    import baypr as bp

    from .samples import regression_data

    data, formula = regression_data(1000, 5)
    x, failed = data.covariates.to_numpy(), data.event
    if by == "baypr":
        fit = bp.fit(bp.Weibull, data, formula=formula, progressbar=False, random_seed=1)
        return fit.summary(())["ess_bulk"].min()
    with pm.Model():
        shape, log_scale = pm.LogNormal("shape", 0, 1.5), pm.Normal("intercept", 0, 2.5)
        z = shape * (np.log(data.time) - log_scale - x @ pm.Normal("slopes", 0, 2.5, shape=5))
        pm.Potential("t", (failed * (pm.math.log(shape) + z) - pm.math.exp(z)).sum())
        idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    return min(float(each.min()) for each in az.ess(idata).data_vars.values())


def _compiling() -> Iterator[Row]:
    fit = (
        "bp.fit(bp.{}, bp.datasets.load('fans'), sampler='nuts', progressbar=False, random_seed=1)"
    )
    with tempfile.TemporaryDirectory() as cache:
        codes = f"import baypr as bp; {fit.format('TR')}", "import arviz, nutpie, pymc"
        timings = [
            partial(in_a_new_process, f"{code}; print(time.process_time())", cache)
            for code in codes
        ]
        timings[0]()
        ours, theirs = in_turns(*timings, rounds=3)
    work = "NUTS in a new process, TR, fitted before: CPU"
    yield Row(work, ours, "importing PyMC, ArviZ and nutpie", theirs, 1.6)
    gamma, weibull = in_turns(
        *(partial(_cold, fit.format(k)) for k in ("Gamma", "Weibull")), rounds=3
    )
    yield Row("First NUTS fit of censored Gamma, cold cache", gamma, "Weibull's", weibull, 2)
    ours, theirs = in_turns(
        *(
            partial(_cold, f"regression_draws({by!r})", "1000 * taken / found")
            for by in ("baypr", "hand")
        ),
        rounds=2,
    )
    work = "Weibull regression, 1,000 rows, 5 covariates: 1,000 effective draws, cold cache"
    yield Row(work, ours, PEER, theirs, 1 / 2)


def _own_model_seconds(guarded: bool) -> float:
    import pymc as pm

    import baypr as bp

    sample = partial(
        bp.sample if guarded else pm.sample, chains=4, progressbar=False, random_seed=1
    )
    return seconds(lambda: sample(model=model_of(fibres(), False)), 1, time.perf_counter)


def rows() -> Iterator[Row]:
    ours, theirs = in_turns(
        partial(_cold, "sample_with_baypr(fibres())"),
        partial(_cold, "sample_by_hand(fibres())"),
        rounds=3,
    )
    yield Row("First `bp.fit` in a process, TIIHLR, n = 63, cold cache", ours, PEER, theirs, 1.5)
    yield from _compiling()
    x, rng = fibres(), np.random.default_rng(1)

    def later(sample) -> float:
        sample(x)
        return seconds(
            lambda: sample(rng.choice(x, rng.integers(55, 72)) * rng.uniform(0.9, 1.1)),
            3,
            time.perf_counter,
        )

    rebuilt = later(sample_by_hand)
    yield Row(
        "Each later `bp.fit`, new data",
        later(sample_with_baypr),
        "the same, rebuilt",
        rebuilt,
        1 / 4,
    )
    integrated = later(lambda data: sample_with_baypr(data, "integration"))
    yield Row("Posterior by integration, TIIHLR", integrated, "the same, rebuilt", rebuilt, 1 / 10)

    guarded, plain = in_turns(
        partial(_own_model_seconds, True), partial(_own_model_seconds, False), rounds=2
    )
    yield Row("`bp.sample` with one mode, TIIHLR, n = 63", guarded, "`pm.sample`", plain, 1.5)
