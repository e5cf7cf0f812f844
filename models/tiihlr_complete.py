"""The type II half-logistic Rayleigh (TIIHLR) distribution, fitted to uncensored data.

The chains start from the estimate by maximum product of spacings (MPS).
"""

import pymc as pm

import baypr as bp

TRUTH = {"lam": 4.0, "delta": 0.3}


def simulate(seed: int = 1) -> bp.Lifetimes:
    return bp.Lifetimes(bp.TIIHLR.freeze(**TRUTH).rvs(200, seed))


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        lam = pm.LogNormal("lam", 0, 1.5)
        delta = pm.LogNormal("delta", -1, 2)
        bp.TIIHLR("t", lam=lam, delta=delta, observed=data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()), init="mps")
    print(fit)
