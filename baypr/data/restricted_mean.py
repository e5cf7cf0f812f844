"""The restricted mean life without a model: the area under the Kaplan-Meier curve."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..aliases import Array
from ..docstrings import documented
from ..laws.frozen import floats
from ..levels import Level
from ..messages import warn_each
from .covariates import LabelsLike
from .empirical import needs_turnbull
from .from_table import read_if_a_table, warn_if_groups_could_be_events
from .lifetimes import DataLike, Lifetimes, rows_of
from .risk_sets import RiskIntervals, group_name, grouping, one_table
from .survival_curve import (
    conditional_on_reaching,
    kaplan_meier,
    solver_of_information,
    survival_steps,
    turnbull_steps,
)
from .ties import TIED_WITHIN, in_order


@documented(
    "DataFrame: A row for each time, after any columns for ``by``: ``time``, ``estimate``, "
    "``lower``, ``upper`` and ``se``.",
    by="str, list of str or array-like, optional: Covariates, or a label for each row.",
    start="float: Take only the units that reach this age. The time before it counts as lived.",
)
def restricted_mean(
    data: DataLike,
    time: ArrayLike,
    by: LabelsLike | None = None,
    *,
    level: float = 0.95,
    one_sided: str | None = None,
    start: float = 0.0,
) -> pd.DataFrame:
    """Return the mean time lived before each ``time``, from the Kaplan-Meier estimate.

    The standard error is that of R's ``survfit``, and the limits are symmetric. Left- or
    interval-censored data get Turnbull's estimate, with each interval's failures spread evenly.

    Examples
    --------
    >>> import baypr as bp
    >>> restricted_mean(bp.Lifetimes([2, 3, 5, 8], [1, 0, 1, 0]), 6)["estimate"].tolist()
    [4.625]
    """
    warn_if_groups_could_be_events(data, by)
    data, confidence, times = read_if_a_table(data), Level(level, one_sided), floats(time).ravel()
    if not times.size or not ((times >= 0) & (times < np.inf)).all():
        raise ValueError(f"time must be finite and not negative; got {times.tolist()}.")
    # This refuses data that have no survival curve, and warns if late entry makes it unsound.
    kaplan_meier(data, by, start=start)
    data = in_order(data)
    labels, rows_by_group = grouping(data, by)
    area = _under_turnbull if needs_turnbull(data) else _under_kaplan_meier
    z, tables, sentences = special.ndtri((1 + confidence.two_sided) / 2), [], []
    for i, rows in enumerate(rows_by_group):
        group = conditional_on_reaching(rows_of(data, rows, data.count[rows]), start)
        estimate, se = area(group, times) if group.n_failures else (times, 0 * times)
        # As in the Kaplan-Meier table, there are no limits until a unit has failed.
        se = np.where((se > 0) | (times == 0), se, np.nan)
        ends = [np.clip(estimate + side * z * se, 0, times) for side in (-1, 1)]
        lower, upper = confidence.opened(ends, (0.0, times))
        columns = {"time": times, "estimate": estimate, "lower": lower, "upper": upper, "se": se}
        tables.append(pd.DataFrame(columns))
        name = group_name(labels, i)
        sentences += _beyond_the_data(group, times, f"Where {name}, " if name else "In these data ")
    warn_each(sentences)
    return one_table(labels, tables)


def _beyond_the_data(data: Lifetimes, times: Array, where: str) -> list[str]:
    last, survival = data.time.max(), survival_steps(data)[2]
    if times.max() <= last * (1 + TIED_WITHIN) or (survival.size and survival[-1] < 1e-9):
        return []
    return [
        f"{where}no unit was followed beyond {last:g}, and some were still running. Later than "
        "that, the restricted mean takes it that none of them fails, and so is too high. Ask for "
        "an earlier time, or fit a model."
    ]


def _under_kaplan_meier(data: Lifetimes, times: Array) -> tuple[Array, Array]:
    exposure = RiskIntervals.of(data)
    steps = exposure.failure_times
    at_risk, failures = exposure.at_risk(steps), exposure.failures(steps)
    survival = np.cumprod(1 - failures / at_risk)
    survivors = at_risk - failures
    greenwood = np.where(survivors > 0, failures / (at_risk * np.maximum(survivors, 1)), 0.0)
    estimates, errors = [], []
    for time in times:
        strips = survival * np.diff(np.minimum(steps, time), append=time)
        area_after = strips[::-1].cumsum()[::-1]
        estimates.append(min(steps[0], time) + area_after[0])
        errors.append(np.sqrt(area_after**2 @ greenwood))
    return np.array(estimates), np.array(errors)


def _under_turnbull(data: Lifetimes, times: Array) -> tuple[Array, Array]:
    after, end, survival = turnbull_steps(data, tolerance=1e-11)
    solve, estimates, errors = solver_of_information(data, end, survival), [], []
    for time in times:
        start, stop = np.minimum(after, time), np.minimum(end, time)
        with np.errstate(invalid="ignore"):
            share_before = np.where(end > after, (stop - start) / (end - after), 0.0)
        lived = stop - share_before * (stop - start) / 2
        slopes = np.diff(lived)
        estimates.append(-np.diff(survival) @ lived)
        errors.append(np.nan if solve is None else np.sqrt(slopes @ solve(slopes)))
    return np.array(estimates), np.array(errors)
