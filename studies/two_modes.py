"""Check ``bp.fit`` against a grid, on samples whose posteriors are often multimodal."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import baypr as bp

from . import grid

# Family, n, lam, the share that has failed when the test stops, and the number of samples.
HARD = [("TR", 1000, 0.1, 1.0, 8), ("TR", 1000, 0.95, 1.0, 8), ("TR", 3000, 0.1, 1.0, 8)]
SWEEP = [
    (family, n, lam, failed, 1)
    for family, lams in (("TR", (-0.9, 0.1, 0.95)), ("TGR", (-0.95, 0.1)))
    for n, lam, failed in product((20, 200, 5000), lams, (1.0, 0.5))
]


def trial(family: str, n: int, lam: float, failed: float, rng: np.random.Generator) -> dict:
    shapes = {"lam": lam} if family == "TR" else {"lam": lam, "alpha": 1.5}
    x = np.sort(bp.Law(family, **shapes, median=1).rvs(n, rng))
    fit = bp.fit(
        family, bp.Lifetimes.type2(x[: int(failed * n)], n), random_seed=rng, progressbar=False
    )
    distance, evidence = grid.errors(fit, size=50, lams=400 if family == "TR" else 120)
    return {"replaced": fit.sampler != "nuts", "distance": distance, "evidence": evidence}


def main() -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(1)
    groups = {
        "TR, complete, n = 1,000 and 3,000": HARD,
        **{
            f"{name}, complete and Type II, n = 20 to 5,000": [s for s in SWEEP if s[0] == name]
            for name in ("TR", "TGR")
        },
    }
    print("| Samples | Number | NUTS replaced | Worst Kolmogorov distance | Worst log evidence |")
    print("|---|---|---|---|---|")
    for title, settings in groups.items():
        table = pd.DataFrame(
            trial(*setting, rng) for *setting, times in settings for _ in range(times)
        )
        worst = f"{table['distance'].max():.3f} | {table['evidence'].max():.3f}"
        print(f"| {title} | {len(table)} | {table['replaced'].sum()} | {worst} |", flush=True)


if __name__ == "__main__":
    main()
