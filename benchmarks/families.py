"""Families and priors of the user's own against the built-in ones, and splines against flexsurv."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

import pandas as pd

from .bayes import in_a_new_process
from .harness import Row, in_turns, run_r, seconds


def typed_gr(xp, x, alpha, beta):
    return (1 - xp.exp(-((beta * x) ** 2))) ** alpha


def typed_tr(xp, x, alpha, lam):
    return (1 + lam) * (1 - xp.exp(-alpha * x**2)) - lam * (1 - xp.exp(-alpha * x**2)) ** 2


def modified_weibull(xp, x, a, b, c):
    return 1 - xp.exp(-a * x**b * xp.exp(c * x))


def family_of(name: str):
    import baypr as bp

    if not name.startswith(("typed", "modified")):
        return getattr(bp, name)
    return bp.from_cdf(name, globals()[name], ranges={"lam": (-1, 1)} if "_tr" in name else None)


def first_fit(name: str, with_priors: bool) -> None:
    """Print the seconds to declare a family and its priors and to fit it, after the imports."""
    import arviz  # noqa: F401
    import nutpie  # noqa: F401
    import pymc as pm

    import baypr as bp

    data, _ = bp.datasets.load("carbon_fibres"), (bp.fit, bp.from_cdf, bp.GR)
    began = time.perf_counter()
    priors = {"alpha": pm.Gamma.dist(2, 1), "beta": pm.Gamma.dist(1, 1)} if with_priors else None
    bp.fit(family_of(name), data, priors, sampler="nuts", random_seed=1, progressbar=False)
    print(time.perf_counter() - began)


def _from_cold(name: str, with_priors: bool = False) -> float:
    code = f"from benchmarks.families import first_fit; first_fit({name!r}, {with_priors})"
    with tempfile.TemporaryDirectory() as cache:
        return in_a_new_process(code, cache)


def _first_fits() -> Iterator[Row]:
    for work, ours, name, limit in (
        ("GR with two gamma priors", partial(_from_cold, "GR", True), "GR", 1.5),
        ("GR from its cdf", partial(_from_cold, "typed_gr"), "GR", 2),
        ("TR from its cdf", partial(_from_cold, "typed_tr"), "TR", 2),
        ("the modified Weibull", partial(_from_cold, "modified_weibull"), "Weibull", 2),
    ):
        taken = in_turns(ours, partial(_from_cold, name), rounds=3)
        yield Row(f"First NUTS fit of {work}, cold cache", taken[0], name, taken[1], limit)


def _study(law) -> float:
    import baypr as bp

    options = {"n": 50, "replicates": 2000, "random_seed": 1, "progressbar": False}
    with ThreadPoolExecutor(1) as one_core:
        return seconds(partial(bp.simulate, law, executor=one_core, **options), 2)


def _studies() -> Iterator[Row]:
    for work, ours, values, name, theirs in (
        ("GR from its cdf", "typed_gr", (2, 1), "GR", (2, 1)),
        ("TR from its cdf", "typed_tr", (1, 0.5), "TR", (1, 0.5)),
        (
            "the modified Weibull",
            "modified_weibull",
            (0.3, 0.7, 0.4),
            "GeneralizedGamma",
            (0, 1, 0.5),
        ),
        ("the modified Weibull", "modified_weibull", (0.3, 0.7, 0.4), "TGR", (2, 1, 0.5)),
    ):
        laws = family_of(ours).freeze(*values), family_of(name).freeze(*theirs)
        taken = in_turns(*(partial(_study, law) for law in laws), rounds=2)
        yield Row(f"A study of {work}, 2,000 samples of 50", taken[0], name, taken[1], 2)


def _splines() -> Iterator[Row]:
    import baypr as bp

    bc = pd.read_csv(Path(__file__).with_name("bc.csv"))
    bc = bc.rename(columns={"recyrs": "time", "censrec": "event"})[["time", "event", "group"]]
    nudges = count(1)

    def fitted(table: pd.DataFrame, with_new_knots: bool):
        times = table["time"] * (1 + 1e-9 * next(nudges) * with_new_knots)
        data = bp.Lifetimes(times, table["event"], covariates=table.iloc[:, 2:])
        formula = {"gamma0": "group"} if "group" in table else None
        estimate = bp.estimate(bp.spline(2), data, formula=formula)
        return estimate.loglik, estimate.se

    for work, table, with_new_knots in (
        ("bc, one factor", bc, False),
        ("bc, one factor, new knots each time", bc, True),
        ("60 rows, new knots each time", bc.iloc[::11, :2].head(60), True),
        (
            "68,600 rows, one factor",
            bc.loc[bc.index.repeat(100)].assign(
                time=lambda k: k["time"] * (1 + 1e-7 * (pd.RangeIndex(len(k)).to_numpy() % 100))
            ),
            False,
        ),
    ):
        repeats = 5 if len(table) < 1000 else 1
        theirs = run_r("spline.R", "flexsurv", table.to_csv(index=False), repeats, 2)
        loglik = fitted(table, with_new_knots)[0]
        assert theirs is None or loglik > theirs[1] - 1e-3
        ours = seconds(partial(fitted, table, with_new_knots), repeats)
        work = f"Spline with two knots and standard errors: {work}"
        yield Row(work, ours, "flexsurv", theirs and theirs[0], 1)


def rows() -> Iterator[Row]:
    yield from _splines()
    yield from _studies()
    yield from _first_fits()
