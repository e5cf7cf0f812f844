"""A step-stress test: the voltage rises in steps, and the damage done at each one adds up.

The data are ReliaSoft's teaching example, from Reliability HotWire 23. At a steady voltage, life is
Weibull with the scale ``(a / volts) ** n``.
"""

import arviz as az
import numpy as np
import pymc as pm
from scipy import optimize

import baypr as bp

HOURS = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
STARTS, VOLTS = np.array([0, 250, 350, 370, 380, 390]), np.array([2, 3, 4, 5, 6, 7])


def build(data: bp.Lifetimes) -> pm.Model:
    """For failures at known times and units still running."""
    spent = (data.time[:, None] - STARTS).clip(0, np.r_[np.diff(STARTS), np.inf])
    last_step = np.searchsorted(STARTS, data.time) - 1
    with pm.Model() as model:
        shape, n = pm.LogNormal("shape", 0.7, 0.7), pm.LogNormal("n", 1.2, 0.7)
        # The data fix the life at a middling voltage far better than they fix a.
        at_3_volts = pm.LogNormal("scale_at_3_volts", 5.5, 1.5)
        pm.Deterministic("a", 3 * at_3_volts ** (1 / n))
        pm.Deterministic("scale_at_2_volts", at_3_volts * 1.5**n)
        rates = (VOLTS / 3) ** n / at_3_volts
        mean_rate = pm.math.dot(spent, rates) / data.time
        bp.likelihood("t", bp.Weibull.dist(alpha=shape, beta=1 / mean_rate), data)
        # A failure's density goes by the rate at that moment, and not by the mean so far.
        speed = pm.math.log(rates[last_step] / mean_rate)
        pm.Potential("rate_at_failure", pm.math.dot(data.count * data.event, speed))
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
