"""The Kaplan-Meier and Turnbull estimates of the survival function, with confidence limits."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.linalg import splu

from ..aliases import Array
from ..docstrings import documented
from ..levels import Level
from ..messages import listed, unknown, warn_each
from .batch import CensoringKinds, Samples
from .covariates import LabelsLike
from .empirical import turnbull
from .from_table import read_if_a_table, warn_if_groups_could_be_events
from .lifetimes import DataLike, Lifetimes, is_cut_off, rows_of
from .risk_sets import RiskIntervals, grouping, has_windows
from .spells import MINIMAL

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
    if not 0 <= start < np.inf:
        raise ValueError(f"start must be an age of 0 or more, not {start!r}.")
    labels, groups = grouping(data, by)
    estimate = _turnbull if has_windows(data) or is_cut_off(data) else _product_limit
    curves, messages = [], []
    for i, rows in enumerate(groups):
        name = listed(f"{column} = {values[i]}" for column, values in labels.items())
        where = f"Where {name}, " if name else "In these data "
        own = _conditional_on_reaching(rows_of(data, rows, data.count[rows]), start, where)
        curves.append(_with_limits(estimate(own), confidence, kind))
        messages += [where + warning for warning in _truncation_warnings(own, curves[-1], start)]
    table = pd.concat(curves, ignore_index=True)
    if taken := [name for name in labels if name in table]:
        raise ValueError(f"The result has its own column {taken[0]}: rename that covariate.")
    warn_each(messages)
    labels = labels.loc[labels.index.repeat([len(curve) for curve in curves])]
    return pd.concat([labels.reset_index(drop=True), table], axis=1)


def _conditional_on_reaching(data: Lifetimes, start: float, where: str) -> Lifetimes:
    """Return the units known to have reached the age ``start``, left-truncated at that age."""
    if not start:
        return data
    rows = np.flatnonzero(CensoringKinds.of(data).start >= start)
    if not rows.size:
        raise ValueError(f"{where}no unit is known to have reached start={start:g}: lower it.")
    kept = rows_of(data, rows, data.count[rows])
    if has_windows(data) and ((data.lower < start) & (start < data.upper) & data.event).any():
        raise ValueError(
            f"{where}start={start:g} is inside a failure's interval, so it is not known which "
            "units reached it. Choose an age at which all were inspected."
        )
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
        "survival": np.cumprod(1 - hazard),
        "se_of_log": np.sqrt(variance),
        "at_risk": risk.astype(np.int64),
        "failures": failures.astype(np.int64),
    }


def _turnbull(data: Lifetimes) -> dict[str, Array]:
    if not data.n_failures:
        last = data.time.max(keepdims=True)
        return {"time": last, "survival": np.ones(1), "se_of_log": np.zeros(1), "after": last}
    estimate = turnbull(Samples.of(data), tolerance=1e-11)
    mass = np.diff(estimate.cdf, prepend=0)
    held = mass * data.n > _FEWEST_UNITS
    after, end, mass = estimate.start[held], estimate.end[held], mass[held] / mass[held].sum()
    survival = np.r_[mass[::-1].cumsum()[::-1], 0]
    variance = np.r_[_variances(data, end, survival), np.nan]
    shown = np.isfinite(end)
    with np.errstate(all="ignore"):
        se_of_log = np.sqrt(variance) / survival[1:]
    return {
        "time": end[shown],
        "survival": survival[1:][shown],
        "se_of_log": se_of_log[shown],
        "after": np.where(np.nextafter(after, np.inf) >= end, end, after)[shown],
    }


def _variances(data: Lifetimes, ends: Array, survival: Array) -> Array:
    """Return the variance of the estimated survival between the intervals that have mass.

    It is the diagonal of the inverse of the observed information.
    """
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
        solve = splu(sparse.csc_array(whole)).solve if size else None
    except RuntimeError:  # Singular: truncation leaves some of the curve undetermined.
        return np.full(size, np.nan)
    blocks = (
        solve(np.eye(size, min(_SOLVED_AT_ONCE, size - i), -i)).diagonal(-i)  # type: ignore[misc]
        for i in range(0, size, _SOLVED_AT_ONCE)
    )
    return np.concatenate([np.zeros(0), *blocks])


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
    columns = {"time": time, "survival": survival, "lower": lower, "upper": upper}
    return pd.DataFrame({**columns, "se": survival * se_of_log, **curve})


def _truncation_warnings(data: Lifetimes, curve: pd.DataFrame, start: float) -> list[str]:
    """Return warnings for where truncation keeps the curve from describing all units."""
    warnings, order = [], np.argsort(data.entry)
    entry, watched_until = data.entry[order], np.maximum.accumulate(data.time[order])
    if entry[0] > start:
        warnings.append(
            f"no unit was watched before age {entry[0]:g}, so the curve is for the units that "
            f"reach that age. Pass start={entry[0]:g} or later to say so, or fit a distribution."
        )
    emptied = curve["time"][curve["survival"] == 0].min()
    if emptied < watched_until[-1] and emptied <= entry[-1]:
        warnings.append(
            f"every unit at risk at age {emptied:g} failed, so the estimate is 0 from there "
            "although other units entered later. Pass a start= by which more units had entered."
        )
    elif (gaps := np.flatnonzero(entry[1:] > watched_until[:-1])).size:
        warnings.append(
            f"no unit was watched between ages {watched_until[gaps[-1]]:g} and "
            f"{entry[gaps[-1] + 1]:g}, so the curve cannot show the failures there. Pass a start= "
            "after that gap, or fit a distribution."
        )
    if (cutoff := data.cutoff.max()) < np.inf:
        warnings.append(
            f"no failure after age {cutoff:g} could be seen, so the curve is for the units that "
            "fail by that age. For all units, fit a distribution."
        )
    return warnings
