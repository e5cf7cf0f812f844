"""The distributions and censoring schemes under which coverage and test sizes are measured."""

import numpy as np

import baypr as bp

LAWS = {
    "Weibull": bp.Law("Weibull", alpha=1.7, median=1),
    "TIIHLR": bp.Law("TIIHLR", lam=0.5, median=1),
    "TR": bp.Law("TR", lam=0.7, median=1),
    "Rayleigh": bp.Law("Rayleigh", median=1),
    "IR": bp.Law("IR", median=1),
}


def draw(family, scheme, n, rng):
    """Simulate one data set, independently of the code that the bootstrap uses."""
    law = LAWS[family]
    life = np.sort(law.rvs(n, rng))
    match scheme:
        case "complete":
            return bp.Lifetimes(life)
        case "Type I":
            return bp.Lifetimes.type1(life[life <= 1], n, end=1)
        case "Type II":
            return bp.Lifetimes.type2(life[: n // 2], n)
        case "random right":
            stop = rng.uniform(0, 3, n)
            return bp.Lifetimes(np.minimum(life, stop), life <= stop)
        case "inspected":
            edges = np.r_[0, law.ppf([0.1, 0.25, 0.4, 0.55, 0.7, 0.85]), np.inf]
            counts = np.histogram(life, edges)[0]
            return bp.Lifetimes.interval(edges[:-1], edges[1:], counts)
    raise ValueError(scheme)
