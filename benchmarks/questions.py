"""The speed of intervals, systems and population averages, against the work that they follow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import baypr as bp

from .harness import Check, Row, peak_megabytes, seconds
from .samples import regression_data


def rows() -> Iterator[Row | Check]:
    yield from three_intervals()
    yield from twenty_components()
    yield from large_population()


def _against_its_fit(work: str, fit, ask, repeats: int) -> Row:
    """Time the intervals on a new estimate each time, so that nothing is left from the last."""
    fresh = [fit() for _ in range(repeats)]
    return Row(
        work, seconds(lambda: ask(fresh.pop()), repeats), "One fit", seconds(fit, repeats), 15
    )


def three_intervals() -> Iterator[Row]:
    table = pd.read_csv(Path(__file__).with_name("bc.csv"))
    bc = bp.Lifetimes(table["recyrs"], table["censrec"], covariates=table[["group"]])
    formula = {"median": "group", "sigma": "group"}
    yield _against_its_fit(
        "Three profile intervals: hazard ratios of a generalised gamma on bc",
        partial(bp.estimate, "GeneralizedGamma", bc, formula=formula),
        lambda found: found.hazard_ratio({"group": "Good"}, {"group": "Poor"}, time=[1, 3, 5]),
        3,
    )
    yield _against_its_fit(
        "Three profile intervals: hazard ratios of a Weibull on bc",
        partial(bp.estimate, "Weibull", bc, formula="group"),
        lambda found: found.hazard_ratio({"group": "Good"}, {"group": "Poor"}, time=[1, 3, 5]),
        20,
    )
    for family, name in (("Weibull", "fans"), ("TIIHLR", "fibres_10mm"), ("TR", "carbon_fibres")):
        yield _against_its_fit(
            f"Three profile intervals: B-lives of {family} on {name}",
            partial(bp.estimate, family, bp.datasets.load(name)),
            lambda found: found.b_life([1, 10, 50]),
            20,
        )
    yield _against_its_fit(
        "Three profile intervals: restricted means of TR on carbon_fibres",
        partial(bp.estimate, "TR", bp.datasets.load("carbon_fibres")),
        lambda found: found.restricted_mean([1, 2, 3]),
        10,
    )


def twenty_components() -> Iterator[Check]:
    rng = np.random.default_rng(1)
    samples = [rng.uniform(5, 20) * rng.weibull(rng.uniform(0.8, 4), 30) for _ in range(20)]
    fits = [bp.fit("Weibull", each, sampler="integration", random_seed=1) for each in samples]
    estimates = [each.estimates["mle"] for each in fits]
    for name, parts in (("posteriors", fits), ("estimates", estimates)):
        taken = seconds(lambda parts=parts: repr(bp.series(parts)), 3)
        yield Check(f"Printing a series of 20 {name}", f"{taken:.2f} s", "under 1 s", taken < 1)


def large_population() -> Iterator[Check]:
    data, formula = regression_data(10_000, 5)
    fit = bp.fit("Weibull", data, formula=formula, sampler="integration", random_seed=1)

    def work() -> None:
        fit.over().restricted_mean(np.median(data.time))

    taken, memory = seconds(work, 2), peak_megabytes(work)
    yield Check(
        "Restricted mean over 10,000 units, from 4,000 draws",
        f"{taken:.1f} s, {memory:.0f} MB",
        "under 10 s and 200 MB",
        taken < 10 and memory < 200,
    )
