"""The speed of regressions at the sizes that people have, against R's survreg and flexsurv."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import baypr as bp

from .harness import Row, in_turns, optional, peak_megabytes, run_r, seconds
from .samples import regression_data, spell_data

SURVREG, FLEXSURV = ("survreg.R", "survival"), ("flexsurv.R", "flexsurv")


def rows() -> Iterator[Row]:
    yield from against_survreg()
    yield from against_flexsurv()
    yield from long_histories()
    yield from long_schedule()


def _against_r(work, fit, program, table, repeats, limit, *options) -> Row:
    """Time one fit in turns with R's, and check that the two reach the same log-likelihood."""
    printed, csv = [], table.to_csv(index=False)

    def ours() -> float:
        return seconds(lambda: [fit() for _ in range(repeats)], 2) / repeats

    def theirs() -> float | None:
        printed[:] = run_r(*program, csv, repeats, *options) or [None]
        return printed[0]

    own, peer = in_turns(ours, theirs, rounds=3)
    if peer is not None and not -1e-4 < fit().loglik - printed[1] < 0.01:
        raise AssertionError(f"{work}: the log-likelihood is not R's.")
    return Row(work, own, "`survreg`" if program == SURVREG else "flexsurv", peer, limit)


def _table(data: bp.Lifetimes, **first) -> pd.DataFrame:
    times = pd.DataFrame({**first, "time": data.time, "event": 1 * data.event})
    return pd.concat([times, data.covariates], axis=1)


def _with_standard_errors(fit) -> bp.Estimate:
    estimate = fit()
    _ = estimate.se
    return estimate


def against_survreg() -> Iterator[Row]:
    fibres = bp.datasets.load("fibres_10mm")
    fit = partial(bp.estimate, "Weibull", fibres.time)
    yield _against_r("One Weibull MLE, n = 63", fit, SURVREG, _table(fibres), 200, 1 / 1.5)
    for size, covariates, repeats, limit in (
        (100, 2, 100, 1),
        (1000, 2, 50, 1),
        (10_000, 2, 10, 1 / 1.5),
        (100_000, 10, 1, 1 / 1.5),
    ):
        data, formula = regression_data(size, covariates)
        work = f"Weibull regression MLE, {size:,} rows, {covariates} covariates"
        fit = partial(bp.estimate, "Weibull", data, formula=formula)
        yield _against_r(work, fit, SURVREG, _table(data), repeats, limit)
        if size in (100, 10_000):
            both = partial(_with_standard_errors, fit)
            work_of_both = "The same, with standard errors"
            yield _against_r(work_of_both, both, SURVREG, _table(data), repeats, 1)
    own, peer = seconds(fit, 2), None
    if surpyval := optional("surpyval"):
        columns = {"x": data.time, "Z": data.covariates.to_numpy(), "c": 1 - data.event}
        peer = seconds(partial(surpyval.WeibullAFT.fit, **columns), 2)
    yield Row(work, own, "surpyval", peer, 1)


def against_flexsurv() -> Iterator[Row]:
    # bc is the German Breast Cancer Study Group's data (Schumacher et al., 1994), from flexsurv.
    table = pd.read_csv(Path(__file__).with_name("bc.csv"))
    bc = bp.Lifetimes(table["recyrs"], table["censrec"], covariates=table[["group"]])
    fit = partial(bp.estimate, "GeneralizedGamma", bc, formula="group")
    work = "Generalised gamma MLE, 686 rows, one factor"
    yield _against_r(work, fit, FLEXSURV, _table(bc, entry=0), 5, 1, "gengamma")
    spells = spell_data(8000, 3)
    fit = partial(bp.estimate, "Weibull", spells, formula={"hazard": "load + grade"})
    work = "Weibull proportional hazards MLE, 24,000 spells"
    table = _table(spells, entry=spells.entry)
    yield _against_r(work, fit, FLEXSURV, table, 1, 1 / 4, "weibullPH")


def _own_model_gradient(data: bp.Lifetimes) -> partial:
    with pm.Model() as model:
        scale = pm.math.exp(pm.Normal("slope") * data.covariates["load"].to_numpy())
        bp.likelihood("t", bp.Weibull.dist(alpha=pm.LogNormal("alpha"), beta=scale), data)
    return partial(model.compile_dlogp(), model.initial_point())


def long_histories() -> Iterator[Row]:
    both, peer = (spell_data(200, 300), spell_data(20_000, 3)), "20,000 units of 3"
    for effect, formula in (("exposure", "load"), ("hazard", {"hazard": "load"})):
        fits = [partial(bp.estimate, "Weibull", each, formula=formula) for each in both]
        work = f"MLE by {effect}, 200 units of 300 spells"
        long, short = in_turns(*(partial(seconds, each, 1) for each in fits), rounds=2)
        yield Row(f"{work}: time", long, peer, short, 2)
        long, short = map(peak_megabytes, fits)
        yield Row(f"{work}: memory", long, peer, short, 2, "MB")
    gradients = map(_own_model_gradient, both)
    long, short = in_turns(*(partial(seconds, each, 10) for each in gradients), rounds=3)
    yield Row("`bp.likelihood`'s gradient, 200 units of 300 spells", long, peer, short, 2)


def long_schedule() -> Iterator[Row]:
    start = np.arange(1000.0)
    ramp = {"start": start, "volts": 1 + start / 500}
    exposure = 1200 * np.random.default_rng(1).weibull(2, 40)
    lives = np.interp(exposure, np.r_[0, np.cumsum(ramp["volts"][:-1] ** 2)], start)
    data, formula = bp.Lifetimes(lives).with_schedule(ramp), "log(volts)"
    estimate = partial(bp.estimate, "Weibull", data, formula=formula)
    fit = partial(bp.fit, "Weibull", data, formula=formula, random_seed=1, progressbar=False)
    for work, task in (
        ("`bp.fit`", fit),
        ("the posterior's mean life", fit().under(ramp).mean_life),
        ("the mean life's profile interval", estimate().under(ramp).mean_life),
    ):
        yield Row(f"A schedule of 1,000 steps: {work}", seconds(task, 1), "budget", 10, 1)
