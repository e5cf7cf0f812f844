"""An accelerated life test, in which the median life follows the Arrhenius relationship.

This is an accelerated failure time model: temperature changes the time scale, and the shape is
common to all temperatures. Every family accepts ``median=``, so you can replace TIIHLR with another
and keep the regression. Units still running at 2,500 hours are right-censored.
"""

import numpy as np
import pandas as pd
import pymc as pm

import baypr as bp

BOLTZMANN = 8.617333e-5  # eV per kelvin
TRUTH = {"lam": 2.0, "median_at_120": 1000.0, "activation_energy": 0.6}


def coldness(celsius):
    """Return 1 / kT minus its value at 120 °C, the middle temperature of the test.

    Centring reduces the posterior correlation between the intercept and the activation energy.
    """
    return (1 / (celsius + 273.15) - 1 / 393.15) / BOLTZMANN


def simulate(seed: int = 1) -> pd.DataFrame:
    celsius = np.repeat([100.0, 120.0, 140.0], 50)
    median = TRUTH["median_at_120"] * np.exp(TRUTH["activation_energy"] * coldness(celsius))
    hours = bp.TIIHLR.freeze(lam=TRUTH["lam"], median=median).rvs(random_state=seed)
    return pd.DataFrame({"celsius": celsius, "hours": hours.clip(max=2500), "failed": hours < 2500})


def build(data: pd.DataFrame) -> pm.Model:
    with pm.Model() as model:
        lam = pm.LogNormal("lam", 0, 1.5)
        median_at_120 = pm.LogNormal("median_at_120", 6.9, 1.5)
        energy = pm.Normal("activation_energy", 0.7, 0.4)
        celsius = pm.Data("celsius", data["celsius"])
        median = median_at_120 * pm.math.exp(energy * coldness(celsius))
        pm.Deterministic("median_in_use", median_at_120 * pm.math.exp(energy * coldness(50)))
        lifetimes = bp.Lifetimes(data["hours"], data["failed"])
        bp.likelihood("t", bp.TIIHLR.dist(lam=lam, median=median), lifetimes)
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(fit)
    print(fit.at(celsius=50).b_life(10))
