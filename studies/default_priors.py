"""Measure the coverage of credible intervals under the default priors and heavy censoring."""

import argparse
import warnings

import numpy as np
import pandas as pd

import baypr as bp
from baypr.bayes.fitting import quiet_fit
from baypr.bayes.sampling.samplers import SamplerSettings
from baypr.laws.catalogue import as_family
from baypr.model.specification import plain_model

# Each setting is the family, its shapes, the number of units, the share failed by the end of
# observation, and the observation scheme.
SETTINGS = [
    ("Weibull", {"alpha": 0.5}, 30_000, 0.001, "stopped"),
    ("Weibull", {"alpha": 0.3}, 30_000, 0.001, "stopped"),
    ("Weibull", {"alpha": 4}, 2_000, 0.003, "stopped"),
    ("Weibull", {"alpha": 0.5}, 30_000, 0.002, "mostly young"),
    ("Weibull", {"alpha": 0.4}, 10_000, 0.003, "inspected"),
    ("Weibull", {"alpha": 0.4}, 300, 0.97, "inspected"),
    ("Weibull", {"alpha": 0.6}, 20_000, 0.005, "late entry"),
    ("Weibull", {"alpha": 1.5}, 20, 1.0, "stopped"),
    ("LogNormal", {"sigma": 4}, 30_000, 0.001, "stopped"),
    ("LogLogistic", {"alpha": 0.5}, 30_000, 0.001, "stopped"),
    ("Gamma", {"alpha": 0.4}, 30_000, 0.001, "stopped"),
    ("Gamma", {"alpha": 50}, 20, 1.0, "stopped"),
    ("GR", {"alpha": 0.2}, 30_000, 0.001, "stopped"),
    ("TIIHLR", {"lam": 0.25}, 30_000, 0.001, "stopped"),
    ("TGR", {"alpha": 0.25, "lam": 0.5}, 30_000, 0.001, "stopped"),
    ("EIR", {"alpha": 0.002}, 3_000, 0.008, "stopped"),
    ("EIR", {"alpha": 1}, 3_000, 0.01, "stopped"),
    ("TR", {"lam": 0.5}, 30_000, 0.001, "stopped"),
]


def draw(law: bp.Law, units: int, failed: float, watch: str, rng) -> bp.Lifetimes:
    life, end = law.rvs(units, rng), law.ppf(failed)
    if watch == "inspected":
        edges = np.r_[0, end * np.array([0.1, 0.3, 0.6, 1]), np.inf]
        return bp.Lifetimes.interval(edges[:-1], edges[1:], np.histogram(life, edges)[0])
    if watch == "mostly young":
        end = end * np.where(np.arange(units) < 0.9 * units, 0.01, 10)
    entry = end * rng.integers(1, 5, units) / 8 if watch == "late entry" else np.zeros(units)
    rows = np.c_[np.minimum(life, end), life <= end, entry][life > entry]
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    return bp.Lifetimes(rows[:, 0], rows[:, 1], counts, rows[:, 2])


def coverage(name: str, shapes: dict, *design, samples: int) -> dict[str, float]:
    """Return the percent coverage of the shape and of B10, and the percent of fits that warned."""
    family, rng, rows = as_family(name), np.random.default_rng(1), []
    law, shape = bp.Law(name, **shapes, **{family.scale.name: 1}), family.shapes[0]
    for _ in range(samples):
        settings = SamplerSettings("integration", 500, most_log_likelihoods=0)
        fit = quiet_fit(plain_model(family), draw(law, *design, rng), None, {}, [], settings, rng)
        lower, upper = np.quantile(fit.idata.posterior[shape], [0.025, 0.975])
        life = fit.b_life(10).table.iloc[0]
        rows.append(
            {
                "Shape": lower <= shapes[shape] <= upper,
                "B10": life["lower"] <= law.ppf(0.1) <= life["upper"],
                "Warned": any("default prior" in sentence for sentence in fit.warnings),
            }
        )
    return dict(100 * pd.DataFrame(rows).mean())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.default_priors", description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")
    print("| Truth | Data | Shape | B10 | Warned |\n|---|---|---|---|---|")
    for name, shapes, units, failed, watch in SETTINGS:
        found = coverage(name, shapes, units, failed, watch, samples=samples)
        truth = ", ".join([name, *(f"{key} {value:g}" for key, value in shapes.items())])
        data = f"{units:,} units, {100 * failed:g}% failed" + f", {watch}" * (watch != "stopped")
        print(f"| {truth} | {data} |", *(f"{v:.1f} |" for v in found.values()), flush=True)


if __name__ == "__main__":
    main()
