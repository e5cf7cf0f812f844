"""TR on complete data, with the chains started over the likelihood's peaks."""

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
    data = simulate()
    with build(data):
        starts = bp.estimate(bp.TR, data).initvals(chains=4)
        idata = pm.sample(chains=4, initvals=starts, init="adapt_diag", nuts_sampler="pymc")
    print(az.summary(idata))
