"""Recompute the five papers' real-data tables, and show each published value beside baypr's."""

import argparse
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import baypr as bp

PRINTED = Path(__file__).parent / "printed"
SUMMARIES = {
    "Dey 8": ("guinea_pigs", [0.012, 0.05575, 0.07177, 0.1008, 0.1128, 0.376]),
    "Dey 12": ("carbon_fibres", [0.39, 1.847, 2.7, 2.622, 3.221, 5.56]),
}


def times(table, name, nicotine=None):
    if name == "nicotine":
        return nicotine
    if table.startswith("Dey") and name == "guinea_pigs":
        # Their Table 7 is in thousands of days, and has most ties broken by added noise.
        return pd.read_csv(PRINTED / "dey_guinea_pigs.csv")["time"].to_numpy()
    return bp.datasets.load(name).time


def quantities(family, data, replicates):
    """Compute every statistic that the papers report for a fit, in their parameterisations."""
    est = bp.estimate(family, data)
    found = {name: getattr(est, name) for name in ("loglik", "aic", "aicc", "bic")}
    found |= {**est.params, "deviance": -2 * est.loglik}
    found |= {f"{name}_se": se for name, se in est.se.items()}
    test = est.goodness_of_fit(replicates, random_seed=1, progressbar=False).table
    found |= test["statistic"].to_dict() | test["pvalue"].add_suffix("_p").to_dict()
    if family == "Rayleigh":
        rate = 1 / (math.sqrt(2) * found["sigma"])
        found |= {"rate": rate, "rate_se": rate * found["sigma_se"] / found["sigma"]}
    elif family == "TR":
        found |= {"sigma": (2 * found["alpha"]) ** -0.5, "minus_lam": -found["lam"]}
    elif family == "TEIR":
        found["alpha_theta"] = found["alpha"] * found["theta"]
    return found


def fits(replicates=999, nicotine=None, families=None):
    """Return a row for each published number in the tables that compare families."""
    rows = []
    for table, name, family, printed in pd.read_csv(PRINTED / "fits.csv").to_numpy():
        if families and family not in families:
            continue
        printed, data = (
            dict(pair.split("=") for pair in printed.split()),
            times(table, name, nicotine),
        )
        wanted = replicates if "ks_p" in printed else 2
        ours = {} if data is None else quantities(family, data, wanted)
        rows += [(table, name, family, k, v, ours.get(k, np.nan)) for k, v in printed.items()]
    return pd.DataFrame(rows, columns=["table", "data", "family", "quantity", "printed", "ours"])


def bootstraps(name, replicates):
    """Recompute the bootstrap results in Table 10 or 14 of Dey, Raheem and Mukherjee."""
    printed = pd.read_csv(PRINTED / "tr_bootstrap.csv", index_col=[0, 1, 2]).xs(name)
    ours = {
        method: bp.estimate("TR", times("Dey", name), method)
        .bootstrap(replicates, "nonparametric", random_seed=1, progressbar=False)
        .table
        for method in printed.index.unique("method")
    }
    both = pd.concat({"printed": printed, "ours": pd.concat(ours)}, axis=1).swaplevel(axis=1)
    return both[list(printed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=999)
    parser.add_argument("--nicotine", type=bp.read_lifetimes, help="a file of Merovci's data")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayprWarning)
    for (table, name), rows in fits(options.replicates, options.nicotine).groupby(
        ["table", "data"], sort=False
    ):
        missing = " (not published; pass --nicotine)" if rows["ours"].isna().all() else ""
        shown = rows.set_index(["family", "quantity"])[["printed", "ours"]]
        print(f"\n{table}: {name}{missing}")
        print(shown.to_string(float_format="{:.6g}".format, na_rep="-"))
    for table, (name, printed) in SUMMARIES.items():
        ours = pd.Series(times(table, name)).describe()[["min", "25%", "50%", "mean", "75%", "max"]]
        print(f"\n{table}: {name}\n{pd.DataFrame({'printed': printed, 'ours': ours}).T}")
    for table, name in {"Dey 10": "guinea_pigs", "Dey 14": "carbon_fibres"}.items():
        print(f"\n{table}: {name}\n{bootstraps(name, options.replicates).round(3).to_string()}")


if __name__ == "__main__":
    main()
