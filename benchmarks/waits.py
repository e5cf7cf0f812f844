"""The slowest calls: random effects, a mixture and an analysis, each in a separate process."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from .bayes import PEER
from .harness import Row, in_turns

QUIET = {"random_seed": 1, "progressbar": False}


def grouped(by: str) -> float:
    """Fit a random-effects model, and return its parameters' smallest effective sample size."""
    import arviz as az
    import pymc as pm

    import baypr as bp

    from .samples import regression_data

    (plain, formula), group = regression_data(2000, 5), np.arange(2000) % 100
    times = plain.time * np.exp(np.random.default_rng(2).normal(0, 0.4, 100))[group]
    if by == "baypr":
        data = bp.Lifetimes(times, plain.event, covariates=plain.covariates.assign(group=group))
        fit = bp.fit(bp.Weibull, data, formula=f"{formula} + (1 | group)", **QUIET)
        return fit.summary(())["ess_bulk"].min()
    with pm.Model():
        own = pm.HalfNormal("spread") * pm.Normal("offsets", shape=100)
        shape, level = pm.LogNormal("shape", 0, 1.5), pm.Normal("intercept", 0, 2.5) + own[group]
        level += plain.covariates.to_numpy() @ pm.Normal("slopes", 0, 2.5, shape=5)
        z = shape * (np.log(times) - level)
        pm.Potential("t", (plain.event * (pm.math.log(shape) + z) - pm.math.exp(z)).sum())
        idata = pm.sample(chains=4, nuts_sampler="nutpie", **QUIET)
    sizes = az.ess(idata, var_names=["spread", "shape", "intercept", "slopes"])
    return min(float(each.min()) for each in sizes.data_vars.values())


def on_many_rows(work: str) -> float:
    import baypr as bp

    from .samples import regression_data

    rng, (data, formula) = np.random.default_rng(1), regression_data(10_000, 5)
    early, late = 10 * rng.weibull(1.5, 10_000), 100 * rng.weibull(4, 10_000)
    times = np.where((rng.random(10_000) < 0.3) & (work == "mixture"), early, late)
    plain = bp.Lifetimes(times.clip(max=110), times < 110)
    {
        "mixture": partial(bp.fit, bp.mixture(early=bp.Weibull, late=bp.Weibull), plain),
        "regression": partial(bp.fit, bp.Weibull, data, formula=formula),
        "analysis": partial(bp.analyze, plain),
        "analysis with a formula": partial(bp.analyze, data, formula=formula),
    }[work](**QUIET)
    return 1000


def measure(function: str, argument: str) -> None:
    """Print the CPU time per 1,000 of the function's result, and the peak memory.

    The time excludes the imports. The result is an effective sample size, or 1,000 for plain time.
    """
    import resource
    import warnings

    import arviz  # noqa: F401
    import nutpie  # noqa: F401
    import pymc  # noqa: F401

    warnings.simplefilter("ignore")
    began, result = time.process_time(), globals()[function](argument)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(1000 * (time.process_time() - began) / result, peak)


def _in_a_new_process(function: str, argument: str) -> tuple[float, ...]:
    code = f"from benchmarks.waits import measure; measure({function!r}, {argument!r})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    return tuple(map(float, done.stdout.split()[-2:]))


def rows() -> Iterator[Row]:
    both = (partial(_in_a_new_process, "grouped", by) for by in ("baypr", "hand"))
    ours, theirs = in_turns(*both, rounds=2)
    work = "Weibull with `(1 \\| group)`, 2,000 rows, 100 groups: 1,000 effective draws"
    yield Row(work, ours[0], PEER, theirs[0], 1 / 3)
    for work, name, budget in (
        ("mixture", "`bp.fit` of a Weibull mixture", 5),
        ("analysis", "`bp.analyze`", 10.5),
        ("analysis with a formula", "`bp.analyze` with five covariates", 10.5),
        ("regression", "`bp.fit` with five covariates", None),
    ):
        ((taken, peak),) = in_turns(partial(_in_a_new_process, "on_many_rows", work), rounds=2)
        if budget:
            yield Row(f"{name}, 10,000 rows: time", taken, "budget", budget, 1)
        yield Row(f"{name}, 10,000 rows: peak memory", peak, "budget", 750, 1, "MB")
