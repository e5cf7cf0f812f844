"""Compare the true cost of the posterior's replacement age with that of the MLE's.

A fleet of 100 units enters service uniformly over one median life, and is observed until a given
number have failed. A Weibull is fitted. The true costs come from SciPy, and share no code with
baypr.
"""

import argparse
import warnings

import numpy as np
from scipy import integrate, optimize, stats

import baypr as bp

TRUTHS = {
    "Weibull 1": stats.weibull_min(1.0),
    "Weibull 1.5": stats.weibull_min(1.5),
    "Weibull 2.5": stats.weibull_min(2.5),
    "Weibull 4": stats.weibull_min(4.0),
    "Lognormal 0.5": stats.lognorm(0.5),
}
FAILURES, UNITS, PREVENTIVE, FAILURE = (5, 10, 30), 100, 1, 5


def true_cost(truth, age):
    age = min(age, truth.isf(1e-13))
    served = integrate.fixed_quad(truth.sf, 0, age, n=200)[0]
    return (PREVENTIVE * truth.sf(age) + FAILURE * truth.cdf(age)) / served


def least_cost(truth):
    found = optimize.minimize_scalar(
        lambda age: true_cost(truth, age), bounds=(0.01, truth.isf(0.01)), method="bounded"
    )
    return min(found.fun, true_cost(truth, np.inf))


def fleet(truth, failures, rng):
    start, life = rng.uniform(0, truth.median(), UNITS), truth.rvs(UNITS, random_state=rng)
    today = np.sort(start + life)[failures - 1]
    failed, begun = start + life <= today, start < today
    return bp.Lifetimes(np.where(failed, life, today - start)[begun], failed[begun])


def trial(truth, failures, rng):
    """Return the true cost of each age, and whether the credible interval covered the first."""
    data = fleet(truth, failures, rng)
    options = {"sampler": "integration", "draws": 250, "progressbar": False}
    fit = bp.fit(bp.Weibull, data, random_seed=rng, **options)
    ours = bp.replacement(fit, PREVENTIVE, FAILURE)
    plug_in = bp.replacement(fit.estimates["mle"].law, PREVENTIVE, FAILURE)
    cost = true_cost(truth, ours.age)
    return cost, true_cost(truth, plug_in.age), ours.lower <= cost <= ours.upper


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=150)
    fleets = parser.parse_args().fleets
    warnings.simplefilter("ignore", bp.BayprWarning)
    print("| Truth | Failures | Posterior | MLE | Difference | 95th percentiles | Coverage |")
    for i, (name, truth) in enumerate(TRUTHS.items()):
        for failures in FAILURES:
            rng = np.random.default_rng([i, failures])
            *costs, covered = np.transpose([trial(truth, failures, rng) for _ in range(fleets)])
            ours, theirs = 100 * (np.array(costs) / least_cost(truth) - 1)
            print(
                f"| {name} | {failures} | {ours.mean():.1f} | {theirs.mean():.1f} | "
                f"{(ours - theirs).mean():+.1f} ± {stats.sem(ours - theirs):.1f} | "
                f"{np.quantile(ours, 0.95):.0f}, {np.quantile(theirs, 0.95):.0f} | "
                f"{100 * covered.mean():.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
