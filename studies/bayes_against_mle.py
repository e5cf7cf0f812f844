"""Compare the posterior mean and median with MLE and MPS, as estimators in small samples."""

import argparse
import warnings

import baypr as bp

CASES = [
    (bp.Law("TR", alpha=0.5, lam=0.7), None),
    (bp.Law("TIIHLR", lam=0.5, delta=0.5), None),
    (bp.Law("TIIHLR", lam=0.5, delta=0.5), bp.TypeII(fraction=0.5)),
]
METHODS = ["mle", "mps", "posterior_mean", "posterior_median"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", bp.BayprWarning)
    for law, censoring in CASES:
        print(bp.simulate(law, 20, METHODS, replicates, censoring=censoring, random_seed=1))


if __name__ == "__main__":
    main()
