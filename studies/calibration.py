"""Simulation-based calibration (Talts et al., 2018) of ``bp.fit``.

Parameters are drawn from the prior, and data from them. If the posterior is right, each true
value's rank among the draws is uniform. The default prior for the median depends on the data, so a
fixed prior replaces it. The shapes keep their default priors.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import baypr as bp
from baypr.bayes.fitting import quiet_fit
from baypr.bayes.priors.prior import LogNormal
from baypr.bayes.sampling.posterior_density import PosteriorDensity
from baypr.bayes.sampling.samplers import SamplerSettings
from baypr.data.batch import Batch
from baypr.data.replicates import run_test
from baypr.data.schemes import Complete
from baypr.laws.catalogue import FAMILIES, as_family
from baypr.model.specification import plain_model
from baypr.model.terms import unit_log_likelihoods

UNITS = 30
SCHEMES = {"complete": Complete(), "Type I": bp.TypeI(1.0), "Type II": bp.TypeII(fraction=0.5)}
# A setting's index is its seed, so add new settings at the end.
SETTINGS = [
    *((family.alias, "complete") for family in FAMILIES[:15]),
    *((name, scheme) for name in ("TR", "TIIHLR") for scheme in ("Type I", "Type II")),
    *((family.alias, "complete") for family in FAMILIES[15:]),
]


def places(name: str, scheme: str, replicates: int, sampler: str, seed: int = 1) -> pd.DataFrame:
    """Return the posterior ranks, from 0 to 1, of the true parameters and log-likelihood."""
    family, rng = as_family(name), np.random.default_rng(seed)
    own = {"median": LogNormal(0.0, 0.5)}
    density = PosteriorDensity.of(plain_model(family), Batch.of(bp.Lifetimes([1.0])), own, {})
    # Other default priors depend on the data too, so fix them at those that generate the truth.
    priors = own = dict(density.priors)
    rows = []
    while len(rows) < replicates:
        truth = density.prior_laws(1, rng)[0]
        samples = run_test(truth, SCHEMES[scheme], UNITS, 1, rng)
        # Rejecting a data set by a rule that depends only on the data keeps the ranks uniform.
        if not (samples.lower > 1e-100).all() or not (samples.lower < 1e100).all():
            continue
        data = samples.lifetimes(0)
        fit = _fit(family, data, own, sampler, rng)
        values, posterior = truth.values(), fit.idata.posterior
        row = {key: (posterior[key].values < values[key]).mean() for key in priors}
        loglik = unit_log_likelihoods(truth.map(np.asarray), data) @ data.count
        row["loglik"] = (fit.idata.log_likelihood["t"].values.sum(axis=-1) < loglik).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def _fit(family, data, priors, sampler, rng):
    # Only NUTS needs an estimate to start from, and ETGR's takes far longer than its posterior.
    methods = [] if sampler == "integration" else ["mle"]
    return quiet_fit(
        plain_model(family), data, priors, {}, methods, SamplerSettings(sampler, 500), rng
    )


def pvalues(table: pd.DataFrame) -> pd.Series:
    return table.apply(lambda column: stats.kstest(column, "uniform").pvalue)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.calibration", description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--sampler", default="integration")
    parser.add_argument("--families", nargs="*", help="by default all")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Family | Data | Smallest p-value | Coverage of 95% intervals |\n|---|---|---|---|")
    for seed, (name, scheme) in enumerate(SETTINGS):
        if name in (arguments.families or [name]):
            table = places(name, scheme, arguments.replicates, arguments.sampler, seed)
            found, covered = pvalues(table), (table - 0.5).abs().le(0.475).mean().drop("loglik")
            coverage = ", ".join(f"{key} {share:.1%}" for key, share in covered.items())
            print(
                f"| {name} | {scheme} | {found.min():.3f} | {coverage} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
