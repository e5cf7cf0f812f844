"""Measure the coverage of intervals for step-stress, repair and proportional-hazards models."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import baypr as bp

STEPS = {"start": [0, 1, 1.5, 1.8], "volts": [2.0, 3.0, 4.0, 5.0]}
Trial = tuple[bp.Lifetimes, object, Callable, float]
"""The data, the formula, a function that estimates the quantity of interest, and its true value."""


def step_stress(base, units: int, end: float, rng: np.random.Generator) -> Trial:
    """Simulate a test with life proportional to volts**-3, to estimate B10 at the lowest step."""
    rates = (np.array(STEPS["volts"]) / 3) ** 3
    knots = np.r_[STEPS["start"], 1e6]
    times = np.interp(
        base.rvs(units, random_state=rng), np.r_[0, (np.diff(knots) * rates).cumsum()], knots
    )
    data = bp.Lifetimes(times.clip(max=end), times < end).with_schedule(STEPS)
    return data, "log(volts)", lambda s: s.at(volts=2).b_life(10), base.ppf(0.1) / rates[0]


def fleet(
    systems: int, mean: float, shape: float, spread: float, rng: np.random.Generator
) -> Trial:
    """Simulate power-law processes, to estimate the mean number of failures by the end."""
    rates = np.exp(spread * rng.normal(size=systems) - spread**2 / 2)
    ids = np.repeat(np.arange(systems), rng.poisson(mean * rates))
    times = np.r_[rng.random(len(ids)) ** (1 / shape), np.ones(systems)]
    data = bp.Lifetimes.recurrent(times, times < 1, id=np.r_[ids, :systems])
    return data, None, lambda source: source.mean_cumulative(1), mean


def hazards(base, units: int, failed: float, rng: np.random.Generator) -> Trial:
    """Simulate two groups, to estimate their hazard ratio, which is 2."""
    x = np.arange(units) % 2
    times = base.isf(rng.random(units) ** (1 / 2.0**x))
    data = bp.Lifetimes(
        times.clip(max=base.ppf(failed)), times < base.ppf(failed), covariates={"x": x}
    )
    return data, {"hazard": "x"}, lambda source: source.hazard_ratio({"x": 0}, {"x": 1}), 2.0


WEIBULL, LOGNORMAL = stats.weibull_min(2, scale=1.2), stats.lognorm(0.6)
SETTINGS = {
    "Step stress, 40 units": partial(step_stress, WEIBULL, 40, np.inf),
    "Step stress, 10 failures in 15 units": partial(step_stress, WEIBULL, 15, 1.7),
    "Step stress, 40 units, truly lognormal": partial(step_stress, LOGNORMAL, 40, np.inf),
    "Repairs, 20 systems with 3 each": partial(fleet, 20, 3, 1.5, 0),
    "Repairs, 10 systems with 6 in all": partial(fleet, 10, 0.6, 1.5, 0),
    "Repairs, one improving system with 40": partial(fleet, 1, 40, 0.5, 0),
    "Repairs, 20 systems that differ": partial(fleet, 20, 3, 1.5, 0.7),
    "Proportional hazards, 60 units": partial(hazards, WEIBULL, 60, 0.7),
    "Proportional hazards, 8 failures": partial(hazards, WEIBULL, 60, 0.09),
    "Proportional hazards, truly lognormal": partial(hazards, LOGNORMAL, 60, 0.7),
}


def covers(draw: Callable, rng: np.random.Generator) -> list[float]:
    """Return whether the posterior, profile and Nelson intervals cover the truth.

    A fourth value says whether the fit warned that the systems differ.
    """
    data, formula, ask, truth = draw(rng)
    fit = bp.fit("Weibull", data, formula=formula, sampler="integration", draws=250, random_seed=1)
    tables = [ask(fit).table, None, None]
    if "mle" in fit.estimates:
        tables[1] = ask(fit.estimates["mle"])
    if data.repair and data.n_failures:
        tables[2] = bp.mean_cumulative(data).tail(1)
    inside = [
        np.nan if k is None else k["lower"].item() <= truth <= k["upper"].item() for k in tables
    ]
    return [*inside, any("(1 | id)" in each for each in fit.warnings)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.histories", description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")
    print("| Setting | Posterior | Profile | Nelson's | Warned that systems differ |")
    print("|---" * 5 + "|")
    for name, draw in SETTINGS.items():
        seeds = (np.random.default_rng([i, *name.encode()]) for i in range(samples))
        shares = np.nanmean([covers(draw, rng) for rng in seeds], axis=0)
        print(
            f"| {name} | {' | '.join('' if np.isnan(k) else f'{k:.0%}' for k in shares)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
