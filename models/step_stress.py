"""A step-stress test, analysed with the cumulative exposure model.

The voltage rises in steps, and the damage done during the steps adds up. At a constant voltage,
life is Weibull with the scale ``(a / volts) ** n``. ``with_schedule`` splits each unit's life into
spells of constant voltage, and ``bp.likelihood`` takes a scale for each spell.

The data are ReliaSoft's teaching example, from Reliability HotWire 23.
"""

import arviz as az
import numpy as np
import pymc as pm
from scipy import optimize

import baypr as bp

HOURS = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
SCHEDULE = {"start": [0, 250, 350, 370, 380, 390], "volts": [2, 3, 4, 5, 6, 7]}


def build(data: bp.Lifetimes) -> pm.Model:
    spells = data.with_schedule(SCHEDULE)
    volts = spells.covariates["volts"].to_numpy()
    with pm.Model() as model:
        shape, n = pm.LogNormal("shape", 0.7, 0.7), pm.LogNormal("n", 1.2, 0.7)
        # The data determine the scale at a central voltage far better than they determine `a`, so
        # that scale is the parameter to sample.
        at_3_volts = pm.LogNormal("scale_at_3_volts", 5.5, 1.5)
        pm.Deterministic("a", 3 * at_3_volts ** (1 / n))
        pm.Deterministic("scale_at_2_volts", at_3_volts * 1.5**n)
        scale = at_3_volts * (3 / volts) ** n
        bp.likelihood("t", bp.Weibull.dist(alpha=shape, beta=scale), spells)
    return model


def maximum_likelihood(model: pm.Model) -> dict[str, float]:
    loglik = model.compile_fn(model.datalogp, inputs=model.value_vars, point_fn=False)
    start = [*model.initial_point().values()]
    found = optimize.minimize(lambda logs: -loglik(*logs), start, method="Nelder-Mead", tol=1e-9)
    shape, n, at_3_volts = np.exp(found.x)
    scales = {"a": 3 * at_3_volts ** (1 / n), "scale_at_2_volts": at_3_volts * 1.5**n}
    return {"shape": shape, "n": n, **scales, "loglik": -found.fun}


if __name__ == "__main__":
    model = build(bp.Lifetimes(HOURS))
    print(*(f"{name} {value:.6g}" for name, value in maximum_likelihood(model).items()), sep=", ")
    print(az.summary(pm.sample(model=model, nuts_sampler="nutpie", target_accept=0.95)))
