"""The coverage of intervals from a user's own PyMC model, which has a fatigue limit."""

import argparse
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import baypr as bp

LOADS, LIMIT, POWER = [1.5, 2.0, 3.0, 5.0], 1.0, 1.3
TIIHLR, WEIBULL = bp.TIIHLR.freeze(lam=2, median=1), stats.weibull_min(2, scale=np.log(2) ** -0.5)
SETTINGS = {
    "100 units, 87 fail": (TIIHLR, 100, 70.0),
    "40 units, 11 fail": (TIIHLR, 40, 8.5),
    "Weibull lives, 100 units": (WEIBULL, 100, 70.0),
    "Lognormal lives, 100 units": (stats.lognorm(0.7), 100, 70.0),
}
"""The distribution of a life relative to its median, the number of units, and the test's end."""
USES = (2.0, 1.3)


def median_at(load):
    return 30 / (load - LIMIT) ** POWER


def model_of(load, data):
    with pm.Model() as model:
        level, power = pm.LogNormal("level", 3, 2), pm.Normal("power", 1, 1)
        median = level / (pm.Data("load", load) - pm.Uniform("limit", 0, 1.25)) ** power
        bp.likelihood("t", bp.TIIHLR.dist(lam=pm.LogNormal("lam", 0, 1), median=median), data)
    return model


def trial(relative, size, end, rng, with_posterior):
    """Return whether each interval covers. One that does not exist counts as a miss."""
    load = np.resize(LOADS, size)
    lives = median_at(load) * relative.rvs(size, random_state=rng)
    model = model_of(load, bp.Lifetimes(lives.clip(max=end), lives < end))
    estimate, tables = bp.estimate(model), {}
    for kind in ("profile", "wald"):
        lives_in_use = estimate.at(load=USES).b_life(10, kind=kind)
        tables[kind] = pd.concat([estimate.confint(kind=kind).loc[["power"]], lives_in_use])
    if with_posterior:
        fit = bp.fit(model, draws=500, tune=500, chains=2, random_seed=rng, progressbar=False)
        lives_in_use = fit.at(load=USES).b_life(10).table
        tables["credible"] = pd.concat([fit.summary(()).loc[["power"]], lives_in_use])
    truths = [POWER, *median_at(np.array(USES)) * relative.ppf(0.1)]
    names = ["power", *(f"B10 at {use}" for use in USES)]
    found = {("failures", "mean"): np.count_nonzero(lives < end) / 100}
    for kind, table in tables.items():
        covers = (table["lower"] <= truths) & (table["upper"] >= truths)
        found |= {(name, kind): each for name, each in zip(names, covers, strict=True)}
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--posteriors", type=int, default=100, help="how many also get a posterior")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, setting in SETTINGS.items():
        rows = [
            trial(*setting, np.random.default_rng([seed, len(name)]), seed < options.posteriors)
            for seed in range(options.samples)
        ]
        table = pd.DataFrame(rows).astype(float)
        shares = (100 * table.mean()).set_axis(pd.MultiIndex.from_tuples(table.columns)).unstack()
        print(name, shares.round(1).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
