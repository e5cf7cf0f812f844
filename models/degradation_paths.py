"""Degradation: each laser's operating current rises at its own rate, and fails at a rise of 10%.

The rates are lognormal, so the lives are too. The data, in gaas_lasers.csv, are from Meeker and
Escobar (1998), Statistical Methods for Reliability Data, by way of the R package SMRD.
"""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

import baypr as bp

LIMIT = 10


def lasers() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("gaas_lasers.csv"))


def build(data: pd.DataFrame) -> pm.Model:
    # The rise is 0 at the start by definition, so those rows are no measurements.
    data = data[data["hours"] > 0].sort_values(["unit", "hours"])
    unit, names = pd.factorize(data["unit"])
    # A laser that strays from its line stays off it: its steps are independent, not its readings.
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
    """The textbook's B10: each laser's line through the origin gives a life, taken as exact.

    Its Wald interval is too short at the lower end for 15 units, as the posterior shows.
    """
    sums = data[["hours", "increase"]].mul(data["hours"], axis=0).groupby(data["unit"]).sum()
    lives = LIMIT * sums["hours"] / sums["increase"]
    return bp.estimate(bp.LogNormal, lives).b_life(10, kind="wald")


if __name__ == "__main__":
    print(in_two_stages(lasers()))
    idata = pm.sample(model=build(lasers()), nuts_sampler="nutpie")
    print(az.summary(idata, ["median_life", "sigma", "noise", "b10"]))
