"""The study of TIIHLR by ul Haq and others (their Tables 1 to 4): complete, Type I and Type II."""

import baypr as bp

from . import rerun

COMPLETE = {
    "law": bp.Law("TIIHLR", lam=0.5, delta=[0.5, 0.9, 1.2, 1.5]),
    "n": [10, 20, 30, 50, 100],
    "methods": "mle",
}
CENSORED = {
    "law": bp.Law("TIIHLR", lam=0.5, delta=[0.5, 0.25]),
    "n": [50, 100, 200, 300],
    "methods": "mle",
    "censoring": [bp.TypeI(5), bp.TypeI(8), bp.TypeII(fraction=0.5), bp.TypeII(fraction=0.8)],
}

if __name__ == "__main__":
    rerun.main(__doc__, 10_000, "tiihlr_study.csv", COMPLETE, CENSORED)
