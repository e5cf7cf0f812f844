"""Large data sets: how time and memory grow with the rows, and reading speed against pandas."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import baypr as bp

from .harness import Row, in_turns, peak_megabytes, seconds
from .samples import regression_data

LAW = bp.Law("TR", alpha=0.5, lam=0.7)
QUIET = {"random_seed": 1, "progressbar": False}


def rows() -> Iterator[Row]:
    few, many = (
        partial(seconds, partial(bp.compare, LAW.rvs(n, 1), **QUIET), 1) for n in (100, 10_000)
    )
    slow, quick = in_turns(many, few, rounds=2)
    yield Row("`bp.compare`, 19 families, 10,000 distinct rows", slow, "100 rows", quick, 3)
    for work, size, make in (
        ("TR MLE", 100_000, lambda n: partial(bp.estimate, "TR", LAW.rvs(n, 1))),
        ("TR `bp.fit`", 100_000, lambda n: partial(bp.fit, "TR", LAW.rvs(n, 1), **QUIET)),
        ("`bp.compare`", 10_000, lambda n: partial(bp.compare, LAW.rvs(n, 1), **QUIET)),
        ("Regression MLE", 100_000, partial(_regression, bp.estimate, 10, {})),
        ("Regression `bp.fit`", 1000, partial(_regression, bp.fit, 5, QUIET)),
    ):
        both = make(10 * size), make(size)
        times = in_turns(*(partial(seconds, each, 1) for each in both), rounds=2)
        work, peer = f"{work}, {10 * size:,} rows", f"{size:,} rows"
        yield Row(f"{work}: time", times[0], peer, times[1], 12)
        memory = [*map(peak_megabytes, both)]
        yield Row(f"{work}: memory", memory[0], peer, memory[1], 12, "MB")
    yield predictive()
    yield from reading()


def _regression(function, covariates: int, options: dict, rows: int) -> partial:
    data, formula = regression_data(rows, covariates)
    return partial(function, "Weibull", data, formula=formula, **options)


def predictive() -> Row:
    life, stop = LAW.rvs((2, 2_000_000), 1)
    data = bp.Lifetimes(np.minimum(life, stop), life < stop)
    fit = bp.fit("Weibull", data, sampler="integration", **QUIET)

    def draw() -> None:
        bp.plot_predictive(fit, random_seed=1, ax=(figure := Figure()).subplots())
        figure.savefig(tempfile.SpooledTemporaryFile(), format="png")  # noqa: SIM115

    return Row("`plot_predictive`, 2 million units, as a PNG", seconds(draw, 2), "budget", 3, 1)


def reading() -> Iterator[Row]:
    rng, n = np.random.default_rng(1), 1_000_000
    plain = {"time": 1 + (1000 * rng.weibull(2, n)).round(2), "event": rng.integers(0, 2, n)}
    words = {
        "status": np.where(plain["event"], "failed", "running"),
        "lot": rng.choice([*"ABC"], n),
    }
    for kind, columns in (
        ("time and event", plain),
        (
            "words and covariates",
            {"hours": plain["time"], "celsius": rng.choice([40, 60], n), **words},
        ),
        ("a name for each unit", {"serial": [f"A{i}" for i in range(n)], **plain}),
    ):
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(columns).to_csv(file := Path(folder, "units.csv"), index=False)
            readers = partial(bp.read_lifetimes, file, quiet=True), partial(pd.read_csv, file)
            ours, theirs = in_turns(*(partial(seconds, each, 2) for each in readers), rounds=3)
        yield Row(f"Reading a million rows: {kind}", ours, "`pandas.read_csv`", theirs, 3)
