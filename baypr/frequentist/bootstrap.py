"""The bootstrap: new samples like the data, each fitted by the same global search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.batch import Samples
from ..data.lifetimes import Lifetimes
from ..data.replicates import replicate, resample
from ..display import Shown, progress
from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..messages import check_whole, unknown
from .fitting import BOUNDARY, FAILED, UNBOUNDED, UNSOLVED

KINDS = ("parametric", "nonparametric")
_VALUES_AT_ONCE = 250_000
_MOST_UNITS = 20_000_000


def replicates_of(
    data: Lifetimes,
    law: LogTimeLaw,
    kind: str,
    replicates: int,
    random_seed: Any,
    progressbar: bool,
) -> Iterator[Samples]:
    """The bootstrap's samples, in batches of bounded size."""
    if kind not in KINDS:
        raise unknown("kind of bootstrap", kind, KINDS)
    if kind == "parametric" and data.n > _MOST_UNITS:
        raise ValueError(
            f"A parametric bootstrap draws every unit, and {data.n:,} is too many. Use "
            "kind='nonparametric', or profile intervals, which are accurate at this size."
        )
    replicates, rng = check_whole("replicates", replicates, 2), np.random.default_rng(random_seed)
    rows = data.n if kind == "parametric" else len(data)
    # Four parameters take a hundred times the work of two, and the bar should still move.
    at_once = int(np.clip(_VALUES_AT_ONCE // rows, 1, 500 if len(law.shapes) < 3 else 10))
    with progress("Bootstrap", replicates, progressbar) as advance:
        for done in range(0, replicates, at_once):
            size = min(at_once, replicates - done)
            yield (
                replicate(law, data, size, rng)
                if kind == "parametric"
                else resample(data, size, rng)
            )
            advance(size)


def report_statuses(status: Array, unbounded_are: str) -> list[str]:
    """A sentence for each kind of replicate that did not give an ordinary estimate."""
    endings = {
        FAILED: "failed, with too few failures or no finite criterion, and are left out",
        UNBOUNDED: f"have no finite optimum; they are {unbounded_are}",
        UNSOLVED: "have no solution to the moment equations; their nearest misses are kept",
    }
    return [
        f"{count:,} of {len(status):,} bootstrap replicates {ending}."
        for kind, ending in endings.items()
        if (count := np.count_nonzero(status == kind))
    ]


def monte_carlo_pvalue(observed: Array, simulated: Array) -> Array:
    """The share of replicates at least as extreme, counting the data as one of them."""
    extreme = (simulated >= observed - 1e-9 * (1 + np.abs(observed))).sum(axis=0)
    usable = (~np.isnan(simulated)).sum(axis=0)
    return np.where(usable > 0, (1 + extreme) / (1 + usable), np.nan)


@dataclass(repr=False, eq=False)
class Bootstrap(Shown):
    """The result of :meth:`Estimate.bootstrap`.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``bias``, ``se`` and the percentile interval, ``lower`` to ``upper``.
    estimates : DataFrame
        Every replicate's estimates and its ``status``.
    n_failed, n_boundary : int
        Replicates that gave no finite estimate, and those that landed on a boundary.
    """

    table: pd.DataFrame
    estimates: pd.DataFrame
    n_failed: int
    n_boundary: int
    warnings: list[str]
    _heading: str

    def _parts(self) -> list[str | pd.DataFrame]:
        counts = f"{self.n_failed:,} failed; {self.n_boundary:,} on a boundary."
        return [self._heading, self.table, f"{len(self.estimates):,} replicates: {counts}"]


def summarise(
    quantities: Sequence[tuple[str, Callable[[LogTimeLaw], Array]]],
    law: LogTimeLaw,
    fits: Iterator[Any],
    level: float,
    heading: str,
) -> Bootstrap:
    with np.errstate(all="ignore"):
        estimate = pd.Series({name: float(value(law)) for name, value in quantities})
        estimates = pd.concat(
            [
                pd.DataFrame({k: value(part.law) for k, value in quantities}).assign(
                    status=part.status
                )
                for part in fits
            ],
            ignore_index=True,
        )
        status, values = estimates["status"].to_numpy(), estimates.drop(columns="status")
        lost = (status == FAILED) | (status == UNBOUNDED)
        # Relative to the estimate, so that the squares of a huge or tiny parameter stay floats.
        size = estimate.abs().where(estimate != 0, 1.0)
        table = pd.DataFrame(
            {
                "estimate": estimate,
                "bias": values[~lost].mean() - estimate,
                "se": (values[~lost] / size).std() * size,
                "lower": values.quantile((1 - level) / 2),
                "upper": values.quantile((1 + level) / 2),
            }
        )
    sentences = report_statuses(status, "in the interval, but not the bias and standard error")
    boundary = int(np.count_nonzero(status == BOUNDARY))
    if boundary > (1 - level) / 2 * len(status):
        sentences.append(
            f"{boundary:,} of {len(status):,} bootstrap replicates lie on a boundary, where "
            "percentile intervals can cover too seldom. Profile intervals are safer."
        )
    return Bootstrap(table, estimates, int(lost.sum()), boundary, sentences, heading)
