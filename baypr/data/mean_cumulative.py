"""Nelson's nonparametric estimate of the mean cumulative function of repairable systems."""

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array
from ..docstrings import documented
from ..messages import check_level, listed, warn_each
from .covariates import LabelsLike
from .from_table import read_if_a_table
from .histories import FEWEST_SYSTEMS, order_of, system_ages
from .lifetimes import DataLike, Lifetimes, rows_of
from .risk_sets import RiskIntervals, group_name, grouping, one_table
from .spells import MINIMAL, follows_on
from .ties import as_reported, in_order


def check_recurrent(data: DataLike | pd.DataFrame, what: str) -> Lifetimes:
    if not (data := read_if_a_table(data)).repair:
        raise ValueError(
            f"{what} is for systems that are repaired. Make their data with Lifetimes.recurrent, "
            "or with repair= in bp.read_lifetimes."
        )
    return data


@documented(
    "DataFrame: After any columns for ``by``: ``time``, ``mean``, its ``se``, ``lower``, ``upper`` "
    "and the systems ``at_risk``.",
    data="Lifetimes: Recurrent-event data, as from :meth:`Lifetimes.recurrent`.",
    by="str, list of str or array-like, optional: Covariates, or a label for each row. Each group "
    "gets its own curve.",
)
def mean_cumulative(
    data: Lifetimes, level: float = 0.95, *, by: LabelsLike | None = None
) -> pd.DataFrame:
    """Estimate the mean cumulative number of failures per system, at each failure age.

    The confidence limits use the robust variance of Lawless and Nadeau (1995), and are symmetric on
    the log scale. They remain valid however much the systems differ from one another.

    Examples
    --------
    >>> import baypr as bp
    >>> table = bp.mean_cumulative(bp.datasets.load("valve_seats"))
    >>> round(float(table[table["time"] <= 650]["mean"].iloc[-1]), 4)
    1.3205
    """
    data, level = check_recurrent(data, "mean_cumulative"), check_level(level)
    labels, rows_by_group = grouping(data, by)
    on_one_clock = in_order(_by_system_age(data))
    groups = [rows_of(on_one_clock, rows, data.count[rows]) for rows in rows_by_group]
    curves = [_curve(group, level, keep_a_row=by is not None) for group in groups]
    table = one_table(labels, curves)
    if few := [group_name(labels, i) for i, each in enumerate(groups) if each.n < FEWEST_SYSTEMS]:
        where = f"Where {listed(few[:5], 'or')}, so" if by is not None else "So"
        warn_each(
            [
                f"{where} few systems cannot show how much systems differ. The limits allow for at "
                "least the scatter of a Poisson process, and may still be too narrow."
            ]
        )
    return table


def _by_system_age(data: Lifetimes) -> Lifetimes:
    """Return the rows with the system's age as their time, as they are under minimal repair."""
    entry, time = system_ages(data)
    # Under perfect repair each row's start is computed, so remove any rounding error in it.
    previous = order_of(data).before(time)
    entry = np.where(follows_on(entry, previous), previous, entry)
    upper = np.where(data.event, time, np.inf)
    rows = rows_of(data, np.arange(len(data)), data.count, lower=time, upper=upper, entry=entry)
    rows.repair, rows.system_age = MINIMAL, None
    return rows


def _curve(data: Lifetimes, level: float, keep_a_row: bool) -> pd.DataFrame:
    """Return one group's curve. With ``keep_a_row``, a group with no failure has a row of zero."""
    exposure = RiskIntervals.of(data)
    times = exposure.failure_times
    if keep_a_row and not times.size:
        times = exposure.exit.max(keepdims=True)
    failures, at_risk = exposure.failures(times), np.maximum(exposure.at_risk(times), 1)
    mean, poisson = np.cumsum(failures / at_risk), np.cumsum(failures / at_risk**2)
    systems, (enters, leaves) = pd.factorize(data.id)[0], exposure.places_in(times)
    variance = _robust_variance(systems, enters, leaves, data.event, at_risk, poisson)
    if data.n < FEWEST_SYSTEMS:
        variance = np.maximum(variance, poisson)
    se = np.sqrt(variance)
    factor = np.exp(special.ndtri((1 + level) / 2) * se / np.where(mean > 0, mean, np.nan))
    return pd.DataFrame(
        {
            "time": as_reported(times),
            "mean": mean,
            "lower": np.where(mean > 0, mean / factor, 0.0),
            "upper": mean * factor,
            "se": se,
            "at_risk": at_risk.astype(np.int64),
        }
    )


def _robust_variance(
    system: Array, enters: Array, leaves: Array, failed: Array, at_risk: Array, poisson: Array
) -> Array:
    """Return the sum of the systems' squared influences on the mean, at each failure time.

    A system's influence is ``a - b * poisson``, where ``poisson`` is the variance under a Poisson
    process, and ``a`` and ``b`` change only at that system's own rows.
    """
    reached, ones = np.r_[0, poisson], np.ones(len(system))
    changes = pd.DataFrame(
        {
            "system": np.r_[system, system, system[failed]],
            "place": np.r_[enters, leaves, leaves[failed] - 1],
            "a": np.r_[reached[enters], -reached[leaves], 1 / at_risk[leaves[failed] - 1]],
            "b": np.r_[ones, -ones, 0 * ones[failed]],
        }
    ).sort_values(["system", "place"], kind="stable")
    after = changes.groupby("system")[["a", "b"]].cumsum()
    before = after - changes[["a", "b"]]

    def total(first: str, second: str) -> Array:
        steps = after[first] * after[second] - before[first] * before[second]
        return np.bincount(changes["place"], steps, len(reached)).cumsum()[:-1]

    return (total("a", "a") - 2 * poisson * total("a", "b") + poisson**2 * total("b", "b")).clip(0)
