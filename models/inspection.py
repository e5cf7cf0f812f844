"""A Weibull model for interval-censored data.

Parts are inspected every 200 days, so each failure is known only to lie between two inspections.
The last interval has no upper end, and holds the parts still working at 1,200 days.
"""

import numpy as np
import pymc as pm

import baypr as bp

TRUTH = {"alpha": 1.5, "median": 800.0}


def simulate(seed: int = 1) -> bp.Lifetimes:
    edges = np.r_[0:1201:200, np.inf]
    count, _ = np.histogram(bp.Weibull.freeze(**TRUTH).rvs(300, seed), edges)
    return bp.Lifetimes.interval(edges[:-1], edges[1:], count)


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        alpha = pm.LogNormal("alpha", 0, 1)
        median = pm.LogNormal("median", 6.9, 1)
        bp.likelihood("t", bp.Weibull.dist(alpha=alpha, median=median), data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.b_life(10))
