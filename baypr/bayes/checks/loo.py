"""PSIS-LOO over units, computed once for each distinct row and weighted by its count."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.batch import distinct_rows
from ...data.lifetimes import Lifetimes, rows_of
from ...laws.backend import Array
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...messages import counted
from ...model.likelihood import unit_log_likelihoods
from .. import compat

_VALUES_AT_ONCE = 4_000_000
_ALWAYS_SMOOTHED = 100
FEWEST_DRAWS = 50
"""A fifth of them make the tail that is smoothed."""


def standard_error(pointwise: Array, count: Array) -> float:
    """Of a sum over units."""
    return math.sqrt(count @ (pointwise - np.average(pointwise, weights=count)) ** 2)


@dataclass(frozen=True)
class Loo:
    """For one unit of each distinct row."""

    elpd: Array
    fitted: Array
    """The same log-density with the unit left in."""
    pareto_k: Array
    count: Array
    highest_sound_k: float
    which: Array
    """The distinct row that each of the data's rows is."""

    def columns(self) -> dict[str, float]:
        return {
            "elpd_loo": float(self.count @ self.elpd),
            "se": standard_error(self.elpd, self.count),
            "p_loo": float(self.count @ (self.fitted - self.elpd)),
            "pareto_k": float(self.pareto_k.max()),
        }

    def doubts(self) -> list[str]:
        units = int(self.count[self.pareto_k > self.highest_sound_k].sum())
        if not units:
            return []
        return [
            f"Pareto k is above {self.highest_sound_k:.2g} for {counted(units, 'unit')}: so few "
            "sway the fit that LOO is too kind to this family. Weigh log_evidence too."
        ]


def side_by_side(loos: Sequence[Loo], count: Array) -> tuple[Array, Array]:
    """Several models' ELPDs on rows that none of them tells apart, and the units in each."""
    which = loos[0].which
    for loo in loos[1:]:
        if not np.array_equal(loo.which, which):
            which = np.unique(which * len(loo.count) + loo.which, return_inverse=True)[1]
    first = np.unique(which, return_index=True)[1]
    return np.array([loo.elpd[loo.which[first]] for loo in loos]), np.bincount(which, count)


def _log_mean_exp(logs: Array) -> Array:
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).mean(axis=0))


def _worth_smoothing(spread: Array) -> Array:
    """Weights within a factor of e have no tail, and in a large sample nearly all are like that."""
    widest = spread >= np.sort(spread)[-_ALWAYS_SMOOTHED:][0]
    return (spread > 1) | (widest & (spread > 1e-9))


def check_enough_draws(total: int) -> None:
    if total < FEWEST_DRAWS:
        raise ValueError(
            f"LOO needs at least {FEWEST_DRAWS} draws in all, and there are {total}. Raise draws."
        )


@numeric
def leave_one_out(law: LogTimeLaw, data: Lifetimes, draws: Mapping[str, Array]) -> Loo:
    """For laws of shape (chain, draw)."""
    (rows, which), total = distinct_rows(data, law.covariates), law.log_scale.size
    check_enough_draws(total)
    sizes = [compat.ess(values.clip(-1e100, 1e100), "mean") for values in draws.values()]
    relative_ess = float(np.clip(np.nan_to_num(np.mean(sizes) / total, nan=1.0), 0.01, 2))
    elpd, fitted, pareto_k = np.zeros((3, len(rows)))
    used = np.flatnonzero(rows.count)
    for part in np.array_split(used, math.ceil(len(used) / max(1, _VALUES_AT_ONCE // total))):
        logs = unit_log_likelihoods(law, rows_of(rows, part, rows.count[part])).reshape(total, -1)
        fitted[part], elpd[part] = _log_mean_exp(logs), -_log_mean_exp(-logs)
        if (varies := _worth_smoothing(np.ptp(logs, axis=0)) & np.isfinite(elpd[part])).any():
            logs = logs[:, varies]
            weights, pareto_k[part[varies]] = compat.pareto_smoothed(-logs.T, relative_ess)
            elpd[part[varies]] = _log_mean_exp(weights.T + logs) - _log_mean_exp(weights.T)
    return Loo(elpd, fitted, pareto_k, rows.count, min(0.7, 1 - 1 / math.log10(total)), which)
