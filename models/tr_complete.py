"""The transmuted Rayleigh (TR) distribution, fitted to uncensored data.

Its posterior can have two modes, and ``pm.sample`` may find only one. ``bp.fit`` finds both, and
draws from each in proportion to its posterior probability.
"""

import pymc as pm

import baypr as bp

TRUTH = {"alpha": 0.5, "lam": -0.7}


def simulate(seed: int = 1) -> bp.Lifetimes:
    return bp.Lifetimes(bp.TR.freeze(**TRUTH).rvs(300, seed))


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        alpha = pm.LogNormal("alpha", 0, 2)
        lam = pm.Uniform("lam", -1, 1)
        bp.TR("t", alpha=alpha, lam=lam, observed=data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
