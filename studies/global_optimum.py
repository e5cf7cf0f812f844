"""Check that ``bp.estimate`` finds an optimum at least as good as a brute-force search does."""

import argparse
import warnings

import numpy as np
import pandas as pd

import baypr as bp
from baypr.frequentist.methods.catalogue import METHODS
from baypr.laws.catalogue import FAMILIES, as_family

from . import brute_force

TOLERANCE = 1e-4
SMALL_FAMILIES = [family.alias for family in FAMILIES if len(family.names) <= 3]
SOURCES = FAMILIES[:16]
"""The families that generate samples. The list is fixed, so a new family changes no sample."""


def draw(family, seed, largest=1000):
    """Simulate with random shapes. One sample in four is misspecified, and one in five censored."""
    rng = np.random.default_rng([seed, *family.alias.encode()])
    source = SOURCES[rng.integers(len(SOURCES))] if seed % 4 == 3 else family
    shapes = {
        name: rng.uniform(-1, 1) if source.domains[name].bounded else np.exp(rng.uniform(-0.9, 1.5))
        for name in source.shapes
    }
    n = round(10 * (largest / 10) ** (rng.random() ** 1.5))
    times = np.sort(bp.Law(source, median=1, **shapes).rvs(n, rng))
    failed = max(5, round(n * rng.uniform(0.3, 0.9))) if seed % 5 == 4 else n
    return brute_force.Sample(times[:failed], n - failed, times[min(failed, n - 1)])


def shortfalls(name, seed, largest=1000):
    """Yield how far baypr's criterion exceeds the brute-force minimum, for each usable method."""
    family = as_family(name)
    sample = draw(family, seed, largest)
    data = bp.Lifetimes.type1(sample.failures, sample.n, sample.end)
    held = {"alpha": 1.0} if name == "TEIR" else {}
    for method, criterion in METHODS.items():
        if sample.running and "right" not in criterion.censoring:
            continue
        best = brute_force.best(method, family, sample, held)
        try:
            law = bp.estimate(name, data, method).law._law.map(np.atleast_1d)
            ours = brute_force.criterion(method, law, sample, len(family.names) - len(held))
        except ValueError:
            ours = np.inf
        # These families have a finite variance only at lam = 1, so baypr is right to refuse them.
        no_variance = name in ("TIR", "TEIR") and method in ("mme", "mmm")
        if (
            np.isinf(ours)
            and method in brute_force.MOMENT_METHODS
            and (no_variance or ours == best)
        ):
            continue
        # The percentile criterion is in squared units of time, and heavy tails make it huge.
        excess = (ours - best) / (max(best, 1) if method == "pce" else 1)
        yield {"family": name, "seed": seed, "n": sample.n, "method": method, "excess": excess}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=SMALL_FAMILIES)
    parser.add_argument("--samples", type=int, default=200, help="for each family")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayprWarning)
    for name in options.families:
        rows = [row for seed in range(options.samples) for row in shortfalls(name, seed)]
        table = pd.DataFrame(rows)
        worse = table[~(table.excess <= TOLERANCE)]
        print(
            f"{name}: {len(table)} fits, {len(worse)} worse than brute force, "
            f"{(table.excess < -TOLERANCE).sum()} better; worst {table.excess.max():.2g}",
            flush=True,
        )
        if len(worse):
            print(worse.to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
