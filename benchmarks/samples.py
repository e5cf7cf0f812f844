"""Simulated data that several benchmarks share."""

import numpy as np

import baypr as bp


def regression_data(rows: int, covariates: int) -> tuple[bp.Lifetimes, str]:
    """Return Weibull regression data, about a third of them censored, and their formula."""
    rng = np.random.default_rng(1)
    x, stop = rng.normal(size=(rows, covariates)), rng.uniform(0, 4, rows)
    life = rng.weibull(1.5, rows) * np.exp(x @ np.linspace(-0.5, 0.5, covariates))
    columns = {f"x{i}": x[:, i] for i in range(covariates)}
    return bp.Lifetimes(np.minimum(life, stop), life < stop, covariates=columns), " + ".join(
        columns
    )
