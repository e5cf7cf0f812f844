"""A hierarchical model with a random effect for each production batch.

Lifetimes are generalized Rayleigh (GR), with a common shape. The batches' medians are lognormal,
and ``between_batches`` is the standard deviation of their logs. Units still running at 1,500 hours
are right-censored. The MLE integrates the batches' medians out.
"""

import numpy as np
import pandas as pd
import pymc as pm

import baypr as bp

TRUTH = {"alpha": 2.0, "typical_median": 1000.0, "between_batches": 0.3}


def simulate(seed: int = 1) -> pd.DataFrame:
    rng, batch = np.random.default_rng(seed), np.repeat(np.arange(25), 10)
    medians = TRUTH["typical_median"] * rng.lognormal(0, TRUTH["between_batches"], 25)
    hours = bp.GR.freeze(alpha=TRUTH["alpha"], median=medians[batch]).rvs(random_state=rng)
    return pd.DataFrame({"batch": batch, "hours": hours.clip(max=1500), "failed": hours < 1500})


def build(data: pd.DataFrame) -> pm.Model:
    batch, names = pd.factorize(data["batch"])
    with pm.Model(coords={"batch": names}) as model:
        alpha = pm.LogNormal("alpha", 0, 1.5)
        typical = pm.LogNormal("typical_median", 6.9, 1)
        between = pm.HalfNormal("between_batches", 0.5)
        median = pm.LogNormal("median", pm.math.log(typical), between, dims="batch")
        lifetimes = bp.Lifetimes(data["hours"], data["failed"])
        of_unit = median[pm.Data("batch_index", batch)]
        bp.likelihood("t", bp.GR.dist(alpha=alpha, median=of_unit), lifetimes)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.at().b_life(10))  # in a new batch
    print(fit.at(batch_index=0).b_life(10))
