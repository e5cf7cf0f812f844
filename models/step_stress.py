"""A step-stress test, analysed with the cumulative exposure model.

The voltage rises in steps, and the damage done during the steps adds up. At a constant voltage,
life is Weibull with the scale ``(a / volts) ** n``. ``with_schedule`` splits each unit's life into
spells of constant voltage, and ``bp.likelihood`` takes a scale for each spell.

The data are ReliaSoft's teaching example, from Reliability HotWire 23.
"""

import pymc as pm

import baypr as bp

HOURS = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
SCHEDULE = {"start": [0, 250, 350, 370, 380, 390], "volts": [2, 3, 4, 5, 6, 7]}


def build(data: bp.Lifetimes) -> pm.Model:
    spells = data.with_schedule(SCHEDULE)
    with pm.Model() as model:
        shape, n = pm.LogNormal("shape", 0.7, 0.7), pm.LogNormal("n", 1.2, 0.7)
        # The data determine the scale at a central voltage far better than they determine `a`, so
        # that scale is the parameter to sample.
        at_3_volts = pm.LogNormal("scale_at_3_volts", 5.5, 1.5)
        pm.Deterministic("a", 3 * at_3_volts ** (1 / n))
        pm.Deterministic("scale_at_2_volts", at_3_volts * 1.5**n)
        volts = pm.Data("volts", spells.covariates["volts"])
        scale = at_3_volts * (3 / volts) ** n
        bp.likelihood("t", bp.Weibull.dist(alpha=shape, beta=scale), spells)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(bp.Lifetimes(HOURS)), target_accept=0.95)
    print(fit)
    print(fit.at(volts=2).b_life(10))
