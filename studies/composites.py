"""Measure the coverage of intervals for cure, threshold, mixture and competing-risks models."""

import argparse
import warnings

import numpy as np
import pandas as pd

import baypr as bp
from baypr.bayes.fitting import quiet_fit
from baypr.bayes.sampling.samplers import SamplerSettings
from baypr.frequentist.intervals import confidence_intervals
from baypr.frequentist.uncertainty.targets import QuantityTarget
from baypr.laws.catalogue import as_family
from baypr.levels import Interval
from baypr.model.quantities import b_life
from baypr.model.specification import plain_model

W, TWO = bp.Weibull, bp.mixture(early=bp.Weibull, late=bp.Weibull)
MODES = bp.competing(shock=W, wear=W)
# Each setting is the family to fit, the true distribution, the number of units, the censoring time,
# the parameter to check, and the percentage of the B-life to check.
SETTINGS = {
    "Cure 0.6, 100 units": (bp.cured(W), bp.cured(W).freeze(1.5, 1, 0.6), 100, 4, "cure", 10),
    "Cure 0.995, 2,000 units": (
        bp.cured(W),
        bp.cured(W).freeze(0.6, 1, 0.995),
        2000,
        40,
        "cure",
        0.1,
    ),
    "Cure 0.6, no plateau": (bp.cured(W), bp.cured(W).freeze(1.5, 1, 0.6), 100, 0.8, "cure", 10),
    "Cure 0.6, truth lognormal": (
        bp.cured(W),
        bp.cured("LogNormal").freeze(0, 0.7, 0.6),
        100,
        6,
        "cure",
        10,
    ),
    "Threshold, shape 2.5, 50 units": (
        bp.shifted(W),
        bp.shifted(W).freeze(2.5, 1, 2),
        50,
        99,
        "threshold",
        10,
    ),
    "Threshold, shape 0.7, 50 units": (
        bp.shifted(W),
        bp.shifted(W).freeze(0.7, 1, 2),
        50,
        99,
        "threshold",
        10,
    ),
    "Mixture, 100 units": (TWO, TWO.freeze(1, 1, 5, 5, 0.3), 100, 99, "early_weight", 10),
    "Competing, 30 units": (MODES, MODES.freeze(0.7, 4.5, 4, 3.4), 30, 3, "wear_alpha", 10),
}


def trial(name: str, sample: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    family, truth, n, end, parameter, percent = SETTINGS[name]
    rng, cause = np.random.default_rng([sample, *name.encode()]), None
    times = truth.rvs(n, rng)
    if family is MODES:
        shock, wear = (truth.without(other).rvs(n, rng) for other in ("wear", "shock"))
        times = np.minimum(shock, wear)
        cause = np.where(times < end, np.where(shock < wear, "shock", "wear"), None)
    data = bp.Lifetimes(times.clip(max=end), times < end, cause=cause)
    method, true = (
        "mps" if parameter == "threshold" else "mle",
        (truth.params[parameter], truth.ppf(percent / 100)),
    )
    fit = quiet_fit(
        plain_model(as_family(family)),
        data,
        None,
        {},
        [method],
        SamplerSettings("integration", 500),
        rng,
    )
    ends = {
        "Posterior": np.quantile(fit.idata.posterior[parameter], [0.025, 0.975]),
        "Posterior B-life": fit.b_life(percent).table[["lower", "upper"]].iloc[0],
    }
    if (optimum := fit.estimates.optimum(method)) is not None:
        targets = [
            optimum.target(parameter),
            QuantityTarget(b_life(percent), percent, optimum.centre),
        ]
        table = confidence_intervals([optimum], targets, Interval())[["lower", "upper"]]
        ends |= {"Profile": table.iloc[0], "Profile B-life": table.iloc[1]}
    covered = {k: 100.0 * (low <= true["life" in k] <= high) for k, (low, high) in ends.items()}
    return {"Failures": data.n_failures, **covered}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.composites", description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    samples = parser.parse_args().samples
    for name, (*_, parameter, percent) in SETTINGS.items():
        row = pd.DataFrame([trial(name, i) for i in range(samples)]).mean()
        print(
            f"| {name} | `{parameter}`, B{percent} | {' | '.join(f'{v:.0f}' for v in row)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
