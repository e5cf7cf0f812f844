"""Type I censoring: 200 units are tested, and the test stops at 1,000 hours.

``bp.likelihood`` uses the density for each failure, and the survival function for each survivor.
"""

import pymc as pm

import baypr as bp

TRUTH = {"lam": 1.5, "median": 900.0}


def simulate(seed: int = 1) -> bp.Lifetimes:
    lifetimes = bp.TIIHLR.freeze(**TRUTH).rvs(200, seed)
    return bp.Lifetimes.type1(lifetimes[lifetimes <= 1000], n=200, end=1000)


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        lam = pm.LogNormal("lam", 0, 1.5)
        # This prior puts the median between about 150 and 7,000 hours, with probability 95%.
        median = pm.LogNormal("median", 6.9, 1)
        bp.likelihood("t", bp.TIIHLR.dist(lam=lam, median=median), data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.b_life(10))
