"""The Kaplan-Meier and Turnbull estimates of the survival function, with confidence limits."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.linalg import splu

from ..aliases import Array
from ..docstrings import documented
from ..levels import Level
from ..messages import is_one_number, unknown, warn_each
from .batch import CensoringKinds, Samples
from .covariates import LabelsLike
from .empirical import needs_turnbull, product_limit, turnbull
from .from_table import read_if_a_table, warn_if_groups_could_be_events
from .lifetimes import DataLike, Lifetimes, rows_of
from .risk_sets import RiskIntervals, group_name, grouping, one_table
from .spells import MINIMAL
from .ties import TIED_WITHIN, as_reported, in_order
from .truncation_doubts import Doubt, truncation_doubts

# Each function gives a confidence limit from the estimated survival and `step`, which is a signed
# multiple of the standard error of its log.
_LIMITS: dict[str, Callable[[Array, Array], Array]] = {
    "log": lambda survival, step: survival * np.exp(step),
    "log-log": lambda survival, step: survival ** np.exp(step / np.log(survival)),
    "logit": lambda survival, step: special.expit(special.logit(survival) + step / (1 - survival)),
    "plain": lambda survival, step: survival * (1 + step),
}
_FEWEST_UNITS = 1e-3
"""An interval whose estimated number of units is below this is treated as having no mass.

The EM iteration was still moving its mass towards zero.
"""
_SOLVED_AT_ONCE = 256
_MOST_STARTS_TRIED = 20


@documented(
    "DataFrame: A row for each failure time, after any columns for ``by``: ``time``, ``survival``, "
    "``lower``, ``upper``, ``se``, ``at_risk`` and ``failures``. Turnbull's estimate has "
    "``after``, the start of the interval that ends at ``time``, in place of the last two.",
    by="str, list of str or array-like, optional: Covariates, or a label for each row. Each group "
    "gets its own curve.",
    kind='{"log", "log-log", "logit", "plain"}: The scale on which the limits are symmetric, as '
    "``conf.type`` in R's ``survfit``.",
    start="float: Estimate survival among the units that reach this age.",
)
def kaplan_meier(
    data: DataLike,
    by: LabelsLike | None = None,
    *,
    level: float = 0.95,
    one_sided: str | None = None,
    kind: str = "log",
    start: float = 0.0,
) -> pd.DataFrame:
    """Return the Kaplan-Meier estimate of the survival function, with pointwise limits.

    The confidence limits come from Greenwood's formula, and the estimate allows for left truncation
    (delayed entry). For left- or interval-censored or right-truncated data, the result is
    Turnbull's estimate, with limits from the observed information.

    Examples
    --------
    >>> import baypr as bp
    >>> kaplan_meier(bp.Lifetimes([2, 3, 5, 8], [1, 0, 1, 0]))["survival"].tolist()
    [0.75, 0.375]
    """
    warn_if_groups_could_be_events(data, by)
    data, confidence = read_if_a_table(data), Level(level, one_sided)
    if data.repair == MINIMAL:
        raise ValueError(
            "Systems under minimal repair have no survival curve. Use mean_cumulative."
        )
    if kind not in _LIMITS:
        raise unknown("kind of limits", kind, list(_LIMITS))
    if not (is_one_number(start) and 0 <= start < np.inf):
        raise ValueError(f"start must be an age of 0 or more, not {start!r}.")
    data = in_order(data)
    labels, rows_by_group = grouping(data, by)
    groups = [rows_of(data, rows, data.count[rows]) for rows in rows_by_group]
    estimate = _turnbull if needs_turnbull(data) else _product_limit
    curves, doubts = [], []
    for i, group in enumerate(groups):
        name = group_name(labels, i)
        where = f"Where {name}, " if name else "In these data "
        if reason := _why_not_from(group, start):
            raise ValueError(where + reason)
        own = conditional_on_reaching(group, start)
        curves.append(_with_limits(estimate(own), confidence, kind))
        doubts += [(where, each) for each in truncation_doubts(own, curves[-1], start)]
    table = one_table(labels, curves)
    if doubts:
        better = _start_beyond([each for _, each in doubts], groups, estimate)
        warn_each(where + each.with_advice(better) for where, each in doubts)
    return table


def _start_beyond(
    doubts: list[Doubt], groups: list[Lifetimes], estimate: Callable[[Lifetimes], dict[str, Array]]
) -> float | None:
    """Return a ``start`` that every group accepts, and at which no doubt about entry is left."""
    entries, age = np.unique(np.concatenate([group.entry for group in groups])), None
    for _ in range(_MOST_STARTS_TRIED):
        if not (limits := [each.least_start for each in doubts if each.least_start is not None]):
            return age
        for age in entries[entries >= max(limits)][:_MOST_STARTS_TRIED].tolist():
            if not any(_why_not_from(group, age) for group in groups):
                break
        else:
            return None
        later = (conditional_on_reaching(group, age) for group in groups)
        doubts = [k for own in later for k in truncation_doubts(own, estimate(own), age)]
    return None


def survival_steps(data: Lifetimes) -> tuple[Array, Array, Array]:
    """Return the start and the end of each step of :func:`kaplan_meier`, and the survival after it.

    The two ends are equal at an exact failure time.
    """
    if not data.n_failures:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    data = in_order(data)
    used = np.flatnonzero(data.count)
    data = rows_of(data, used, data.count[used])
    if needs_turnbull(data):
        after, end, survival = turnbull_steps(data, tolerance=1e-7)
        return after[np.isfinite(end)], end[np.isfinite(end)], survival[1:][np.isfinite(end)]
    curve = _product_limit(data)
    return curve["time"], curve["time"], curve["survival"]


def _why_not_from(data: Lifetimes, start: float) -> str | None:
    """Return the reason why the curve cannot begin at the age ``start``, if there is one."""
    kinds, start = CensoringKinds.of(data), start * (1 - TIED_WITHIN)
    if not (kinds.start >= start).any():
        return f"no unit is known to have reached start={start:g}: lower it."
    if ((kinds.start < start) & (start * (1 + 2 * TIED_WITHIN) < kinds.end) & data.event).any():
        return (
            f"start={start:g} is inside a failure's interval, so it is not known which units "
            "reached it. Choose an age at which all were inspected."
        )
    return None


def conditional_on_reaching(data: Lifetimes, start: float) -> Lifetimes:
    """Return the units known to have reached the age ``start``, left-truncated at that age."""
    if not start:
        return data
    rows = np.flatnonzero(CensoringKinds.of(data).start >= start * (1 - TIED_WITHIN))
    kept = rows_of(data, rows, data.count[rows])
    # Enter just before `start`, so that all units are at risk for a failure at exactly that age.
    entry = np.maximum(kept.entry, start * (1 - 1e-9))
    return Lifetimes.interval(kept.lower, kept.upper, kept.count, entry, cutoff=kept.cutoff)


def _product_limit(data: Lifetimes) -> dict[str, Array]:
    exposure = RiskIntervals.of(data)
    # A group with no failure still gets a row, at its last censoring time.
    times = exposure.failure_times if data.n_failures else exposure.exit.max(keepdims=True)
    risk, failures = exposure.at_risk(times), exposure.failures(times)
    hazard = failures / np.maximum(risk, 1)
    with np.errstate(divide="ignore"):
        variance = np.cumsum(hazard / (np.maximum(risk, 1) - failures))
    return {
        "time": times,
        "survival": product_limit(failures, risk),
        "se_of_log": np.sqrt(variance),
        "at_risk": risk.astype(np.int64),
        "failures": failures.astype(np.int64),
    }


def _turnbull(data: Lifetimes) -> dict[str, Array]:
    if not data.n_failures:
        last = data.time.max(keepdims=True)
        return {"time": last, "survival": np.ones(1), "se_of_log": np.zeros(1), "after": last}
    after, end, survival = turnbull_steps(data, tolerance=1e-11)
    variance = np.r_[_variances(data, end, survival), np.nan]
    shown = np.isfinite(end)
    with np.errstate(all="ignore"):
        se_of_log = np.sqrt(variance) / survival[1:]
    return {
        "time": end[shown],
        "survival": survival[1:][shown],
        "se_of_log": se_of_log[shown],
        "after": after[shown],
    }


def turnbull_steps(data: Lifetimes, tolerance: float) -> tuple[Array, Array, Array]:
    """Return the ends of the intervals with mass, and the survival before each and after all."""
    estimate = turnbull(Samples.of(data), tolerance=tolerance)
    mass = np.diff(estimate.cdf, prepend=0)
    held = mass * data.n > _FEWEST_UNITS
    after, end, mass = estimate.start[held], estimate.end[held], mass[held] / mass[held].sum()
    after = np.where(np.nextafter(after, np.inf) >= end, end, after)
    return after, end, np.r_[mass[::-1].cumsum()[::-1], 0]


def _variances(data: Lifetimes, ends: Array, survival: Array) -> Array:
    """Return the variance of the estimated survival between the intervals that have mass.

    It is the diagonal of the inverse of the observed information.
    """
    solve, size = solver_of_information(data, ends, survival), len(ends) - 1
    if solve is None:
        return np.full(size, np.nan)
    blocks = (
        solve(np.eye(size, min(_SOLVED_AT_ONCE, size - i), -i)).diagonal(-i)
        for i in range(0, size, _SOLVED_AT_ONCE)
    )
    return np.concatenate([np.zeros(0), *blocks])


def solver_of_information(
    data: Lifetimes, ends: Array, survival: Array
) -> Callable[[Array], Array] | None:
    """Return a function that multiplies by the covariance of Turnbull's estimate, if it has one."""
    kinds, size = CensoringKinds.of(data), len(ends) - 1
    start = np.minimum(kinds.start, np.nextafter(kinds.end, 0))

    def information(earlier: Array, later: Array) -> sparse.csc_array:
        first, last = (np.searchsorted(ends, each, side="right") for each in (earlier, later))
        slope = np.sqrt(data.count) / np.maximum(survival[first] - survival[last], 1e-150)
        places = np.tile(np.arange(len(data)), 2), np.r_[first, last]
        slopes = sparse.csc_array((np.r_[slope, -slope], places), (len(data), size + 2))[:, 1:-1]
        return slopes.T @ slopes

    whole = information(start, kinds.end) - information(np.minimum(data.entry, start), data.cutoff)
    try:
        return splu(sparse.csc_array(whole)).solve if size else None
    except RuntimeError:  # Singular: truncation leaves some of the curve undetermined.
        return None


def _with_limits(curve: dict[str, Array], confidence: Level, kind: str) -> pd.DataFrame:
    time, survival, se_of_log = (curve.pop(name) for name in ("time", "survival", "se_of_log"))
    # As in R, there are no limits once the estimate has reached 0.
    se_of_log = np.where(survival > 0, se_of_log, np.nan)
    step = special.ndtri((1 + confidence.two_sided) / 2) * se_of_log
    with np.errstate(all="ignore"):
        ends = [_LIMITS[kind](survival, side * step).clip(0, 1) for side in (-1, 1)]
    # Greenwood's formula also gives no lower limit until a unit has failed.
    ends = [np.where(survival < 1, ends[0], np.nan), np.where(survival < 1, ends[1], 1.0)]
    lower, upper = confidence.opened(ends, (0.0, 1.0))
    if "after" in curve:
        curve["after"] = as_reported(curve["after"])
    columns = {"time": as_reported(time), "survival": survival, "lower": lower, "upper": upper}
    return pd.DataFrame({**columns, "se": survival * se_of_log, **curve})
