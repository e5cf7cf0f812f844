"""Measure the coverage of profile-likelihood, Wald and bootstrap confidence intervals."""

import argparse
import warnings

import numpy as np
import pandas as pd

import baypr as bp

from .designs import LAWS, draw

CASES = [
    ("Weibull", "complete", 20),
    ("Weibull", "random right", 50),
    ("TIIHLR", "Type II", 50),
    ("TR", "complete", 50),
]


def coverage(family, scheme, n, trials, replicates):
    """Return the coverage of each kind of interval. One that does not exist counts as a miss."""
    law, rng = LAWS[family], np.random.default_rng(1)
    truth = pd.Series({**law.params, "B10": law.ppf(0.1), "R(median)": 0.5})
    hits = {"profile": [], "wald": [], "bootstrap": []}
    for trial in range(trials):
        est = bp.estimate(family, draw(family, scheme, n, rng))
        for kind, found in hits.items():
            options = {"kind": kind, "replicates": replicates, "random_seed": trial}
            tables = (
                est.confint(**options),
                est.quantile(0.1, **options),
                est.reliability(1, **options),
            )
            ends = pd.concat(tables).set_axis(truth.index)
            found.append((ends["lower"] <= truth) & (truth <= ends["upper"]))
    return pd.DataFrame({kind: pd.DataFrame(found).mean() for kind, found in hits.items()}).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=199)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayprWarning)
    for case in CASES:
        print(*case, sep=", ")
        print(coverage(*case, options.trials, options.replicates), flush=True)


if __name__ == "__main__":
    main()
