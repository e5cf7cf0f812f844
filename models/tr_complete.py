"""TR on complete data. Its posterior can have two modes, which bp.sample finds and weighs."""

import arviz as az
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
    with build(simulate()):
        idata = bp.sample()
    print(az.summary(idata))
