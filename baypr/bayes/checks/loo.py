"""Leave-one-unit-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO).

The expected log predictive density (ELPD) is computed once for each distinct row, and weighted by
the number of units in that row.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ...aliases import Array
from ...data.batch import CensoringKinds, distinct_rows
from ...data.condensed import MANY_ROWS
from ...data.histories import independent_units
from ...data.lifetimes import Lifetimes, rows_of
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...messages import counted
from ...model.terms import history_log_likelihoods, unit_log_likelihoods
from .. import compat

_VALUES_AT_ONCE = 4_000_000
_ALWAYS_SMOOTHED = 100
_EXACT_ENDS, _MOST_ERROR = 20, 0.05
"""The rows at each extreme that are never interpolated, and the error allowed in the total ELPD."""
FEWEST_DRAWS = 50
"""Pareto smoothing fits the largest fifth of the weights, and needs enough of them."""


def standard_error(pointwise: Array, count: Array) -> float:
    """Return the standard error of the sum of pointwise values, each repeated ``count`` times."""
    return math.sqrt(count @ (pointwise - np.average(pointwise, weights=count)) ** 2)


@dataclass(frozen=True)
class Loo:
    """Pointwise LOO results. Each entry is for a single unit of one distinct row."""

    elpd: Array
    fitted: Array
    """The log predictive density when the unit is not left out."""
    pareto_k: Array
    count: Array
    highest_sound_k: float
    which: Array
    """For each row of the data, the index of its distinct row."""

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
            "units sway the fit that its leave-one-out score is too optimistic. Compare "
            "log_evidence as well."
        ]


def side_by_side(loos: Sequence[Loo], count: Array) -> tuple[Array, Array]:
    """Return several models' pointwise ELPDs on a common set of rows, and each row's count.

    Models with different covariates merge different rows, so the common rows are those that every
    model merges.
    """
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
    """Select the rows to smooth, from the range of each row's log-weights.

    Weights within a factor of e of each other have no heavy tail, and in a large sample that is
    true of nearly every row. The rows with the widest ranges are smoothed in any case.
    """
    widest = spread >= np.sort(spread)[-_ALWAYS_SMOOTHED:][0]
    return (spread > 1) | (widest & (spread > 1e-9))


def check_enough_draws(total: int) -> None:
    if total < FEWEST_DRAWS:
        raise ValueError(
            f"LOO needs at least {FEWEST_DRAWS} draws in all, and there are {total}. Raise draws."
        )


@numeric
def leave_one_out(law: LogTimeLaw, data: Lifetimes, draws: Mapping[str, Array]) -> Loo:
    """Compute PSIS-LOO from distributions of shape (chain, draw)."""
    total, by_history = math.prod(law.shape), data.id is not None
    if by_history:
        count = independent_units(data)[1]
        which = np.arange(len(count))
    else:
        rows, which = distinct_rows(data, law.covariates)
        count = rows.count
    relative_ess = _relative_ess(draws, total)
    found, left = np.zeros((3, len(count))), count > 0

    def logs_of(chosen: Array) -> Array:
        if by_history:
            return history_log_likelihoods(law, data, chosen)
        return unit_log_likelihoods(law, rows_of(rows, chosen, count[chosen]))

    def work_out(chosen: Array) -> Array:
        at_once = max(1, _VALUES_AT_ONCE // total // (len(data) // len(which)))
        parts = np.array_split(chosen, math.ceil(len(chosen) / at_once))
        return np.hstack([_of_units(logs_of(k).reshape(total, -1), relative_ess) for k in parts])

    for run in (
        [] if by_history or law.covariates or law.family.is_composite else _smooth_runs(rows)
    ):
        if (values := _interpolated(law, rows, run, work_out)) is not None:
            found[:, run], left[run] = values, False
    if left.any():
        found[:, left] = work_out(np.flatnonzero(left))
    return Loo(found[0], found[1], found[2], count, _highest_sound_k(total), which)


@numeric
def leave_each_out(logs: Array, draws: Mapping[str, Array]) -> Loo:
    """Compute PSIS-LOO from the log-likelihoods of any observations, of shape (draws, terms)."""
    (total, size), relative_ess = logs.shape, _relative_ess(draws, len(logs))
    elpd, fitted, pareto_k = _of_units(logs, relative_ess)
    return Loo(elpd, fitted, pareto_k, np.ones(size), _highest_sound_k(total), np.arange(size))


def one_after_another(loos: Sequence[Loo]) -> Loo:
    """Return the results for several observed variables as those of one."""
    firsts = np.cumsum([0, *(len(each.count) for each in loos)])
    which = np.concatenate([each.which + first for each, first in zip(loos, firsts, strict=False)])
    columns = np.hstack([(each.elpd, each.fitted, each.pareto_k, each.count) for each in loos])
    return Loo(columns[0], columns[1], columns[2], columns[3], loos[0].highest_sound_k, which)


def _relative_ess(draws: Mapping[str, Array], total: int) -> float:
    check_enough_draws(total)
    sizes = [compat.ess(values.clip(-1e100, 1e100), "mean") for values in draws.values()]
    return float(np.clip(np.nan_to_num(np.mean(sizes) / total, nan=1.0), 0.01, 2))


def _highest_sound_k(total: int) -> float:
    return min(0.7, 1 - 1 / math.log10(total))


def _of_units(logs: Array, relative_ess: float) -> Array:
    """Return the ELPD, in-sample log density and Pareto k from (draw, unit) log-likelihoods."""
    top, least = logs.max(axis=0), logs.min(axis=0)
    chances, pareto_k = np.exp(logs - top), np.zeros(len(top))
    fitted = top + np.log(chances.mean(axis=0))
    # This overflows only for a row that is smoothed below, or has zero likelihood in some draw.
    elpd = top - np.log(np.reciprocal(chances, out=chances).mean(axis=0))
    if (varies := _worth_smoothing(top - least) & np.isfinite(least)).any():
        logs = logs[:, varies]
        weights, pareto_k[varies] = compat.pareto_smoothed(-logs.T, relative_ess)
        elpd[varies] = _log_mean_exp(weights.T + logs) - _log_mean_exp(weights.T)
    return np.array([elpd, fitted, pareto_k])


def _smooth_runs(rows: Lifetimes) -> list[Array]:
    """Return the large sets of untruncated rows that differ only in their time, in time order."""
    kinds = CensoringKinds.of(rows)
    whole = (rows.entry == 0) & np.isinf(rows.cutoff) & (kinds.log_width == 0)
    runs = [np.flatnonzero(whole & kind) for kind in (kinds.exact, kinds.right, kinds.left)]
    return [run for run in runs if len(run) > MANY_ROWS]


def _interpolated(
    law: LogTimeLaw, rows: Lifetimes, run: Array, work_out: Callable[[Array], Array]
) -> Array | None:
    """Interpolate LOO results in log-time from a subset of rows, or return None if inaccurate.

    The spline is fitted to the difference from one draw's log-likelihood, which is small and
    smooth, and is tested on rows between its knots.
    """
    at, own = np.log(rows.time[run]), rows_of(rows, run, rows.count[run])
    base = unit_log_likelihoods(law.map(np.ravel)[:1], own)[0] * np.c_[[1, 1, 0]]
    ends = np.unique(np.r_[0:_EXACT_ENDS, np.geomspace(_EXACT_ENDS, len(run) / 2, 16).astype(int)])
    even = np.searchsorted(at, np.linspace(at[0], at[-1], 50)[1:-1])
    knots = np.unique(np.r_[ends, len(run) - 1 - ends, even])
    tests = np.setdiff1d((knots[1:] + knots[:-1]) // 2, knots)[::3]
    gaps = work_out(run[np.r_[knots, tests]]) - base[:, np.r_[knots, tests]]
    if not np.isfinite(gaps).all() or not (np.diff(at[knots]) > 0).all():
        return None
    values = scipy.interpolate.CubicSpline(at[knots], gaps[:, : len(knots)], axis=1)(at)
    misses = np.abs(values[0, tests] - gaps[0, len(knots) :])
    if np.interp(at, at[tests], misses) @ own.count > _MOST_ERROR:
        return None
    values[2] = 0
    values[:, np.r_[knots, tests]] = gaps
    return values + base
