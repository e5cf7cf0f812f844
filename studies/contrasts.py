"""The coverage of each kind of interval for a contrast, and of a forecast's."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

import baypr as bp

HORIZON = 1.0
KINDS = ("profile", "wald", "normal", "bootstrap", "bootstrap-t", "credible", "hpd")
WEIBULLS = stats.weibull_min(1.5, scale=1.6), stats.weibull_min(1.5, scale=1.1)
SETTINGS = {
    "50 an arm, 20 and 29 fail": (WEIBULLS, 50),
    "12 an arm, 5 and 7 fail": (WEIBULLS, 12),
    "Lognormal lives, 50 an arm": (
        (stats.lognorm(0.8, scale=1.2), stats.lognorm(0.8, scale=0.85)),
        50,
    ),
}
"""Each arm's true distribution, and its number of units. A Weibull is fitted to each."""
QUESTIONS = {
    "Difference in restricted mean": lambda a, b, **k: bp.difference(a, b).restricted_mean(
        HORIZON, **k
    ),
    "Ratio of B10 lives": lambda a, b, **k: bp.ratio(a, b).b_life(10, **k),
}


def true_values(first, second):
    means = [integrate.quad(each.sf, 0, HORIZON)[0] for each in (first, second)]
    return means[0] - means[1], first.ppf(0.1) / second.ppf(0.1)


def covers(answer, truth):
    """An interval that does not exist counts as a miss."""
    lower, upper = getattr(answer, "table", answer)[["lower", "upper"]].iloc[0]
    return bool(lower <= truth <= upper)


def posterior(data, rng, **options):
    return bp.fit("Weibull", data, sampler="integration", draws=500, random_seed=rng, **options)


def two_arms(laws, size, rng):
    lives = [law.rvs(size, rng) for law in laws]
    samples = [bp.Lifetimes.type1(each[each < HORIZON], size, HORIZON) for each in lives]
    if min(each.n_failures for each in samples) < 2:
        return None
    fits = [posterior(each, rng) for each in samples]
    estimates, found = [each.estimates["mle"] for each in fits], {}
    for (name, question), truth in zip(QUESTIONS.items(), true_values(*laws), strict=True):
        for kind in KINDS:
            sources = fits if kind in ("credible", "hpd") else estimates
            answer = question(*sources, interval=kind, replicates=399, random_seed=rng)
            found[name, kind] = covers(answer, truth)
    later = np.count_nonzero((lives[0] >= HORIZON) & (lives[0] < 2 * HORIZON))
    if samples[0].n_failures < size:
        forecast = estimates[0].expected_failures(HORIZON, replicates=399, random_seed=rng)
        found["Failures in as long again", "bootstrap"] = covers(forecast, later)
        forecast = fits[0].expected_failures(HORIZON, random_seed=rng)
        found["Failures in as long again", "credible"] = covers(forecast, later)
    return found


def one_regression(rng, size=60):
    """Compare two populations of one regression, which are the data's units in either arm."""
    x, arm = rng.normal(size=size), np.arange(size) % 2
    lives = np.exp(0.4 * arm + 0.5 * x) * rng.weibull(1.5, size)
    data = bp.Lifetimes(lives.clip(max=HORIZON), lives < HORIZON, covariates={"x": x, "arm": arm})
    left = [np.exp(-((HORIZON / np.exp(0.4 * each + 0.5 * x)) ** 1.5)).mean() for each in (1, 0)]
    fit, found = posterior(data, rng, formula="x + arm"), {}
    for kind in KINDS:
        source = fit if kind in ("credible", "hpd") else fit.estimates["mle"]
        contrast = bp.difference(source.over(arm=1), source.over(arm=0))
        answer = contrast.reliability(HORIZON, interval=kind, replicates=79, random_seed=rng)
        found["Difference in average survival", kind] = covers(answer, left[0] - left[1])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("settings", nargs="*", help="the start of their names; by default all")
    options = parser.parse_args()
    samples = options.samples
    warnings.simplefilter("ignore")
    trials = {name: lambda rng, k=k: two_arms(*k, rng) for name, k in SETTINGS.items()}
    trials["One regression, 60 units"] = one_regression
    for name, trial in trials.items():
        if not name.startswith(tuple(options.settings) or ""):
            continue
        rows = [trial(np.random.default_rng([seed, len(name)])) for seed in range(samples)]
        table = pd.DataFrame([row for row in rows if row is not None]).astype(float)
        shares = (100 * table.mean()).set_axis(pd.MultiIndex.from_tuples(table.columns)).unstack()
        print(f"{name}: {len(table)} of {samples} samples have two failures in each arm")
        print(shares.reindex(columns=KINDS).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
