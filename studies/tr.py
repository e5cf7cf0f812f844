"""Dey, Raheem and Mukherjee's study of TR (their Tables 1 to 6): 2 million fits."""

import baypr as bp

from . import rerun

DESIGN = {
    "law": bp.Law("TR", alpha=[0.5, 1, 3, 5, 10], lam=0.7),
    "n": [20, 50, 100, 200],
    "methods": ["mle", "mme", "lme", "lse", "wls", "pce", "mps", "cvm", "ad", "rad"],
}

if __name__ == "__main__":
    rerun.main(__doc__, 10_000, "tr_study.csv", DESIGN)
