"""A two-component mixture: a weak subpopulation fails early, and the other units wear out.

Each unit belongs to one subpopulation, which is not observed. This differs from competing risks,
where every unit is exposed to both modes. The test is censored at 1,300 hours.
"""

import numpy as np
import pymc as pm

import baypr as bp

TRUTH = {"weak_share": 0.2, "early_median": 60.0, "wear_median": 1000.0, "wear_shape": 3.0}


def simulate(seed: int = 1) -> bp.Lifetimes:
    rng = np.random.default_rng(seed)
    early = bp.Exponential.freeze(median=TRUTH["early_median"]).rvs(400, rng)
    wear = bp.GR.freeze(alpha=TRUTH["wear_shape"], median=TRUTH["wear_median"]).rvs(400, rng)
    hours = np.where(rng.random(400) < TRUTH["weak_share"], early, wear)
    return bp.Lifetimes.type1(hours[hours <= 1300], n=400, end=1300)


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        weak = pm.Beta("weak_share", 2, 6)
        # The priors on the medians say which component is the early one, which prevents label
        # switching.
        early = bp.Exponential.dist(median=pm.LogNormal("early_median", 4, 0.7))
        wear = bp.GR.dist(
            alpha=pm.LogNormal("wear_shape", 1, 0.7), median=pm.LogNormal("wear_median", 7, 0.7)
        )
        bp.likelihood("t", pm.Mixture.dist([weak, 1 - weak], [early, wear]), data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.reliability([100, 1000]))
