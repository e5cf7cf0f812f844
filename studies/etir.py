"""Banerjee and Bhunia's study of ETIR (their Table 1): 2 million fits."""

import baypr as bp

from . import rerun

DESIGN = {
    "law": bp.Law("ETIR", sigma=[1, 1.5, 2, 2.5, 3]),
    "n": [10, 25, 50, 75, 100],
    "methods": ["mle", "mps", "lse", "wls"],
}

if __name__ == "__main__":
    rerun.main(__doc__, 20_000, "etir_study.csv", DESIGN)
