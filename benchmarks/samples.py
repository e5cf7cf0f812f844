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


def spell_data(units: int, spells: int) -> bp.Lifetimes:
    """Return units with equally many spells each, whose hazard follows ``load`` and ``grade``."""
    rng = np.random.default_rng(1)
    load, grade = rng.normal(size=(units, spells)), rng.integers(0, 2, (units, 1))
    shares = rng.uniform(0.5, 1.5, (units, spells)).cumsum(axis=1)
    shares = np.c_[np.zeros(units), shares / shares[:, -1:]]
    harm = (np.diff(shares**1.5) * np.exp(0.5 * load - 0.4 * grade)).sum(axis=1)
    life, stop = (rng.exponential(size=units) / harm) ** (1 / 1.5), rng.uniform(0.2, 4, units)
    ages = shares * np.minimum(life, stop)[:, None]
    return bp.Lifetimes(
        ages[:, 1:].ravel(),
        ((np.arange(spells) == spells - 1) & (life < stop)[:, None]).ravel(),
        entry=ages[:, :-1].ravel(),
        id=np.arange(units).repeat(spells),
        covariates={"load": load.ravel(), "grade": grade.repeat(spells)},
    )
