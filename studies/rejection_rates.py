"""Measure how often the tests reject a true model, at a nominal level of one in twenty."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import baypr as bp

from .designs import draw

FITS = [
    *(("Weibull", scheme) for scheme in ("complete", "Type I", "Type II", "random right")),
    ("Weibull", "inspected"),
    ("TR", "complete"),
    ("TIIHLR", "Type II"),
]


def of_fit(family, scheme, n, trials, replicates):
    """Return the rejection rates of the bootstrap goodness-of-fit tests.

    With 19 replicates a 5% test has as exact a size as with 999, and only loses power.
    """
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(trials):
        est = bp.estimate(family, draw(family, scheme, n, rng))
        test = est.goodness_of_fit(replicates, random_seed=rng, progressbar=False)
        pvalues.append(test.table["pvalue"][:3])
    return (pd.DataFrame(pvalues) <= 0.05).mean()


def of_tabled_ks(family, n, trials):
    rng = np.random.default_rng(1)
    samples = (draw(family, "complete", n, rng).time for _ in range(trials))
    return np.mean(
        [stats.kstest(x, bp.estimate(family, x).law.cdf).pvalue <= 0.05 for x in samples]
    )


def of_ratio(null, alternative, n, trials, replicates):
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(trials):
        data = draw(null, "complete", n, rng)
        test = bp.likelihood_ratio_test(
            null, alternative, data, bootstrap=replicates, random_seed=rng, progressbar=False
        )
        pvalues.append([stats.chi2.sf(test.statistic, test.df), test.pvalue])
    return (pd.DataFrame(pvalues, columns=["chi-square", "bootstrap"]) <= 0.05).mean()


def of_log_rank(systems, frailty_variance, repair, trials):
    """Return the log-rank test's rejection rate for groups of repaired systems that are alike.

    Each system has its own rate, from a gamma distribution, and five failures on average.
    """
    rng, pvalues = np.random.default_rng(1), []
    group = np.repeat(np.arange(len(systems)), systems)
    for _ in range(trials):
        ends, rates = rng.uniform(5, 15, len(group)), 0.5
        if frailty_variance:
            rates = 0.5 * rng.gamma(1 / frailty_variance, frailty_variance, len(group))
        ids = np.repeat(np.arange(len(group)), rng.poisson(rates * ends))
        time = np.r_[ends[ids] * rng.random(len(ids)), ends]
        failed, ids = np.arange(len(time)) < len(ids), np.r_[ids, np.arange(len(group))]
        data = bp.Lifetimes.recurrent(time, failed, id=ids, repair=repair)
        pvalues.append(bp.logrank_test(data, group[ids]).pvalue)
    return np.mean(np.array(pvalues) <= 0.05)


def log_rank_table(trials):
    sizes = [(5, 5), (15, 15), (100, 100), (10, 10, 10), (10, 50), (5, 50)]
    cases = [(0.0, "minimal"), (1.0, "minimal"), (1.0, "perfect")]
    rates = [[of_log_rank(systems, *case, trials) for case in cases] for systems in sizes]
    return pd.DataFrame(rates, map(str, sizes), map(str, cases))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=19)
    parser.add_argument("--log-rank", action="store_true", help="only that test, for repairs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayprWarning)
    if options.log_rank:
        print(log_rank_table(options.trials))
        return
    size = 50, options.trials, options.replicates
    print(pd.DataFrame({case: of_fit(*case, *size) for case in FITS}).T, flush=True)
    print("K-S with tabled p-values, Weibull:", of_tabled_ks("Weibull", *size[:2]))
    pairs = [("Rayleigh", "GR"), ("Rayleigh", "TR"), ("IR", "TIR")]
    print(pd.DataFrame({pair: of_ratio(*pair, *size) for pair in pairs}).T)


if __name__ == "__main__":
    main()
