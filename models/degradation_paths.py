"""A degradation model with a random slope for each unit.

Each laser's operating current rises linearly on average, and the laser fails when the rise reaches
10%. The slopes are lognormal, so the lifetimes are too. The data, in gaas_lasers.csv, are from
Meeker and Escobar (1998), Statistical Methods for Reliability Data, by way of the R package SMRD.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

import baypr as bp

LIMIT = 10


def lasers() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("gaas_lasers.csv"))


def build(data: pd.DataFrame) -> pm.Model:
    # The increase is 0 at time 0 by definition, so those rows carry no information.
    data = data[data["hours"] > 0].sort_values(["unit", "hours"])
    unit, names = pd.factorize(data["unit"])
    # Departures from a laser's line persist, so the model is a Wiener process with drift: the
    # increments are independent, and the readings are not.
    steps = data[["hours", "increase"]] - data.groupby("unit").shift(fill_value=0)
    hours = steps["hours"].to_numpy()
    with pm.Model(coords={"unit": names}) as model:
        median = pm.LogNormal("median_life", 8.5, 2)
        sigma = pm.HalfNormal("sigma", 1)
        life = pm.LogNormal("life", pm.math.log(median), sigma, dims="unit")
        noise = pm.HalfNormal("noise", 1) * np.sqrt(hours / 1000)
        pm.Normal("rise", LIMIT * hours / life[unit], noise, observed=steps["increase"].to_numpy())
        pm.Deterministic("b10", median * pm.math.exp(special.ndtri(0.1) * sigma))
    return model


def in_two_stages(data: pd.DataFrame) -> pd.DataFrame:
    """Estimate the B10 life by the textbook's two-stage method, for comparison.

    A least-squares line through the origin gives each laser a pseudo failure time, which is then
    treated as exact. With only 15 units, the Wald interval's lower limit is too high, as the
    posterior shows.
    """
    sums = data[["hours", "increase"]].mul(data["hours"], axis=0).groupby(data["unit"]).sum()
    lives = LIMIT * sums["hours"] / sums["increase"]
    return bp.estimate(bp.LogNormal, lives).b_life(10, kind="wald")


if __name__ == "__main__":
    print(in_two_stages(lasers()))
    fit = bp.fit(build(lasers()))
    print(fit)
