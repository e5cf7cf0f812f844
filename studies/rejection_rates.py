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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=19)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayprWarning)
    size = 50, options.trials, options.replicates
    print(pd.DataFrame({case: of_fit(*case, *size) for case in FITS}).T, flush=True)
    print("K-S with tabled p-values, Weibull:", of_tabled_ks("Weibull", *size[:2]))
    pairs = [("Rayleigh", "GR"), ("Rayleigh", "TR"), ("IR", "TIR")]
    print(pd.DataFrame({pair: of_ratio(*pair, *size) for pair in pairs}).T)


if __name__ == "__main__":
    main()
