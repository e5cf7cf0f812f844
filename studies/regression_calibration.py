"""Simulation-based calibration of regressions, and their coverage under the default priors."""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import baypr as bp
from baypr.bayes.priors.prior import HalfNormal, LogNormal, Normal, Uniform
from studies.calibration import pvalues

X, BATCH = np.linspace(-1.5, 1.5, 48), np.arange(48) % 8


def places(family: str, formula: str, replicates: int, seed: int = 1) -> pd.DataFrame:
    """Return each true value's posterior rank, which is uniform if the posterior is right."""
    rng, rows, grouped = np.random.default_rng(seed), [], "|" in formula
    priors = {"Intercept": Normal(0, 0.5), "x": Normal(0, 0.5)}
    priors |= (
        {"1|batch_sigma": HalfNormal(0.5), "alpha": LogNormal(0.5, 0.4)}
        if grouped
        else {"lam": Uniform(-1, 1)}
    )
    for _ in range(replicates):
        truth = {name: prior.draw(1, rng).item() for name, prior in priors.items()}
        effects = truth.get("1|batch_sigma", 0) * rng.standard_normal(8)
        median = np.exp(truth["Intercept"] + truth["x"] * X + effects[BATCH])
        shapes = {name: truth[name] for name in ("alpha", "lam") if name in truth}
        times = bp.Law(family, **shapes, median=median).rvs(random_state=rng)
        data = bp.Lifetimes(times.clip(max=2), times < 2, covariates={"x": X, "batch": BATCH})
        options = {
            "sampler": "auto" if grouped else "integration",
            "draws": 500,
            "tune": 500,
            "chains": 2,
        }
        fit = bp.fit(
            family, data, priors, formula=formula, random_seed=rng, progressbar=False, **options
        )
        rows.append(
            {name: float((fit.idata.posterior[name] < truth[name]).mean()) for name in truth}
        )
    return pd.DataFrame(rows)


def coverage(truth: str, hours: float, replicates: int, seed: int = 1) -> dict[str, float]:
    """Return the coverage of B10 at 10 °C by a Weibull fit, in tests designed like device_a's."""
    rng, celsius = np.random.default_rng(seed), np.repeat([40.0, 60.0, 80.0], [100, 20, 15])
    shape, rows = {"Weibull": {"alpha": 1.4}, "LogNormal": {"sigma": 1.0}}[truth], []

    def law(at: np.ndarray) -> bp.Law:
        return bp.Law(truth, **shape, median=np.exp(-13.5 + 0.63 * 11604.518 / (at + 273.15)))

    b10, formula = law(np.float64(10)).ppf(0.1), "arrhenius(celsius)"
    for _ in range(replicates):
        times = law(celsius).rvs(random_state=rng)
        data = bp.Lifetimes(times.clip(max=hours), times < hours, covariates={"celsius": celsius})
        fit = bp.fit(
            "Weibull", data, formula=formula, sampler="integration", draws=500, random_seed=rng
        )
        ends = {"Posterior": fit.at(celsius=10).b_life().table}
        if "mle" in fit.estimates:
            ends |= {
                kind.title(): fit.estimates["mle"].at(celsius=10).b_life(kind=kind)
                for kind in ("profile", "wald")
            }
        covered = {
            k: 100.0 * (v["lower"].item() <= b10 <= v["upper"].item()) for k, v in ends.items()
        }
        rows.append({"Failures": data.n_failures, **covered})
    return pd.DataFrame(rows).mean().to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m studies.regression_calibration", description=__doc__
    )
    parser.add_argument("--replicates", type=int, default=200)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore")
    for family, formula in (("TR", "x"), ("Weibull", "x + (1 | batch)")):
        table = places(family, formula, replicates)
        covered = ", ".join(f"{k} {v:.1%}" for k, v in (table - 0.5).abs().le(0.475).mean().items())
        print(
            f"{family}, {formula}: smallest p-value {pvalues(table).min():.3f}; {covered}",
            flush=True,
        )
    for truth, hours in product(("Weibull", "LogNormal"), (5000, 700)):
        print(
            truth,
            hours,
            {k: round(v, 1) for k, v in coverage(truth, hours, replicates).items()},
            flush=True,
        )


if __name__ == "__main__":
    main()
