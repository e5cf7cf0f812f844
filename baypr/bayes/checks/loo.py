"""PSIS-LOO over units, computed once for each distinct row and weighted by its count."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.lifetimes import Lifetimes
from ...laws.backend import Array
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...messages import counted
from .. import compat
from ..idata import OBSERVED, UNIT, by_draw, distinct_rows, unit_log_likelihoods

_VALUES_AT_ONCE = 4_000_000
_ALWAYS_SMOOTHED = 100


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


def _log_mean_exp(logs: Array) -> Array:
    top = logs.max(axis=(0, 1))
    return top + np.log(np.exp(logs - top).mean(axis=(0, 1)))


def _worth_smoothing(spread: Array) -> Array:
    """Weights within a factor of e have no tail, and in a large sample nearly all are like that."""
    widest = spread >= np.sort(spread)[-_ALWAYS_SMOOTHED:][0]
    return (spread > 1) | (widest & (spread > 1e-9))


@numeric
def leave_one_out(law: LogTimeLaw, data: Lifetimes, draws: dict[str, Array]) -> Loo:
    """For laws of shape (chain, draw)."""
    rows, total = distinct_rows(data)[0], law.log_scale.size
    rows = rows[rows.count > 0]
    relative_ess = np.mean([compat.ess(values, "mean") for values in draws.values()]) / total
    elpd, fitted, pareto_k = np.zeros((3, len(rows)))
    at_once = max(1, _VALUES_AT_ONCE // total)
    for part in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / at_once)):
        logs = unit_log_likelihoods(law, rows[part])
        fitted[part], elpd[part] = _log_mean_exp(logs), -_log_mean_exp(-logs)
        if (varies := _worth_smoothing(np.ptp(logs, axis=(0, 1)))).any():
            groups = {
                "posterior": by_draw(draws),
                "log_likelihood": by_draw({OBSERVED: logs[..., varies]}, UNIT),
            }
            elpd[part[varies]], pareto_k[part[varies]] = compat.pointwise_loo(
                compat.arviz_data(groups), float(relative_ess)
            )
    return Loo(elpd, fitted, pareto_k, rows.count, min(0.7, 1 - 1 / math.log10(total)))
