"""Progressive Type II censoring: one surviving unit is withdrawn at random at each failure.

For ordinary Type II censoring, use the same model with ``bp.Lifetimes.type2(failures, n)`` as the
data.
"""

import numpy as np
import pymc as pm

import baypr as bp

TRUTH = {"alpha": 2.0, "median": 500.0}


def simulate(seed: int = 1) -> bp.Lifetimes:
    rng = np.random.default_rng(seed)
    running, failures = sorted(bp.GR.freeze(**TRUTH).rvs(200, rng)), []
    while running:
        failures.append(running.pop(0))
        running.pop(rng.integers(len(running)))
    return bp.Lifetimes.progressive(failures, removed=[1] * len(failures))


def build(data: bp.Lifetimes) -> pm.Model:
    with pm.Model() as model:
        alpha = pm.LogNormal("alpha", 0, 1.5)
        median = pm.LogNormal("median", 6.9, 1)
        bp.likelihood("t", bp.GR.dist(alpha=alpha, median=median), data)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.b_life(10))
