"""Measure the coverage of intervals from random effects and from robust standard errors.

Each group has eight units. ``x`` differs within the groups, and ``z`` only between them.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import baypr as bp
from baypr.frequentist.result import optimum_of
from baypr.levels import Level

SLOPES, SIGMA, EACH = {"x": 0.5, "z": -0.3}, 0.5, 8
FORMULA, PARAMETERS = "x + z + (1 | group)", SLOPES | {"1|group_sigma": SIGMA}
GROUPS = {"new group": {"x": 0, "z": 0}, "known group": {"x": 0, "z": 0, "group": 0}}
SETTINGS = ("Weibull, 75% fail", "Weibull, 25% fail", "Lognormal lives, skewed groups")


def lives(setting, size, rng):
    """Return lives with a median of 1."""
    if setting.startswith("Weibull"):
        return rng.weibull(2, size) / np.log(2) ** 0.5
    return rng.lognormal(0, 0.6, size)


def effects(setting, size, rng):
    if setting.startswith("Weibull"):
        return SIGMA * rng.normal(size=size)
    return SIGMA * (rng.gamma(4, size=size) - 4) / 2


def draw(setting, groups, rng):
    """Return the data, and the random effects of its groups and of one more."""
    group, effect = np.arange(groups).repeat(EACH), effects(setting, groups + 1, rng)
    x, z = rng.normal(size=len(group)), group % 2
    life = lives(setting, len(group), rng) * np.exp(
        SLOPES["x"] * x + SLOPES["z"] * z + effect[group]
    )
    end = np.quantile(life, 0.25 if "25%" in setting else 0.75)
    covariates = {"x": x, "z": z, "group": group}
    return bp.Lifetimes(life.clip(max=end), life < end, covariates=covariates), effect


def by_likelihood(data):
    """Return the intervals from maximum likelihood."""
    mixed = bp.estimate("Weibull", data, formula=FORMULA)
    robust = bp.estimate("Weibull", data, formula="x + z", cluster="group").confint()
    # These are three rows of confint(), which would spend as long again on the other two.
    optimum = optimum_of(mixed)
    targets = [optimum.target(name) for name in PARAMETERS]
    profile = optimum.intervals(targets, Level(0.95), "profile", 0, None)
    return {
        **{name: profile.loc[name] for name in PARAMETERS},
        **{name: mixed.at(at).b_life(50, kind="wald").iloc[0] for name, at in GROUPS.items()},
        **{f"robust {name}": robust.loc[name] for name in SLOPES},
    }


def by_posterior(data):
    """Return the credible intervals, under the default priors."""
    options = {"sampler": "integration", "chains": 2, "random_seed": 1, "progressbar": False}
    fit = bp.fit("Weibull", data, formula=FORMULA, **options)
    summary = fit.summary(())
    return {
        **{name: summary.loc[name] for name in PARAMETERS},
        **{name: fit.at(at).b_life(50).table.iloc[0] for name, at in GROUPS.items()},
    }


def trial(intervals_of, setting, groups, rng):
    """Return whether each interval holds the truth. One that does not exist counts as a miss."""
    data, effect = draw(setting, groups, rng)
    truth = PARAMETERS | {"new group": np.exp(effect[-1]), "known group": np.exp(effect[0])}
    return {
        name: ends["lower"] <= truth[name.removeprefix("robust ")] <= ends["upper"]
        for name, ends in intervals_of(data).items()
    }


def about_the_limit(setting, groups, trials, rng):
    """Return the large-sample limit of the slope of ``x`` without a random effect, and how often
    the robust interval holds that limit.
    """
    many = draw(setting, 100_000, np.random.default_rng(0))[0]
    limit, held = bp.estimate("Weibull", many, formula="x + z").params["x"], 0
    for _ in range(trials):
        robust = bp.estimate(
            "Weibull", draw(setting, groups, rng)[0], formula="x + z", cluster="group"
        )
        lower, upper = robust.confint().loc["x"]
        held += lower <= limit <= upper
    return limit, held / trials


def rejects_no_effect(groups, rng):
    """Return whether the 5% test finds a random effect where there is none."""
    group = np.arange(groups).repeat(EACH)
    life, x = rng.weibull(2, len(group)), rng.normal(size=len(group))
    data = bp.Lifetimes(life.clip(max=1.2), life < 1.2, covariates={"x": x, "group": group})
    formulas = ("x", "x + (1 | group)")
    return bp.likelihood_ratio_test("Weibull", "Weibull", data, formula=formulas).pvalue < 0.05


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=150)
    parser.add_argument("--groups", type=int, nargs="+", default=[5, 10, 50])
    parser.add_argument("--posterior", action="store_true", help="use bp.fit, on the same samples")
    options = parser.parse_args()
    intervals_of = by_posterior if options.posterior else by_likelihood
    warnings.simplefilter("ignore", bp.BayprWarning)
    for groups in options.groups:
        for i, setting in enumerate(SETTINGS):
            rng = np.random.default_rng([groups, i])
            trials = [trial(intervals_of, setting, groups, rng) for _ in range(options.trials)]
            covered = pd.DataFrame(trials)
            print(groups, setting, (100 * covered.mean()).round().astype(int).to_dict(), flush=True)
        if options.posterior:
            continue
        rng = np.random.default_rng(groups)
        rejected = np.mean([rejects_no_effect(groups, rng) for _ in range(3 * options.trials)])
        print(groups, f"groups: the test of no random effect rejects {rejected:.1%}", flush=True)
        for i, setting in enumerate(SETTINGS):
            rng = np.random.default_rng([groups, i])
            limit, held = about_the_limit(setting, groups, 4 * options.trials, rng)
            print(groups, f"{setting}: robust x tends to {limit:.3f}, and holds that in {held:.0%}")


if __name__ == "__main__":
    main()
