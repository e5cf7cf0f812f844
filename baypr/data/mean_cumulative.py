"""Nelson's nonparametric estimate of the mean cumulative function of repairable systems."""

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array
from ..docstrings import documented
from ..messages import check_level, warn_each
from .from_table import read_if_a_table
from .histories import FEWEST_SYSTEMS, joined, system_ages
from .lifetimes import DataLike, Lifetimes


def check_recurrent(data: DataLike | pd.DataFrame, what: str) -> Lifetimes:
    if not (data := read_if_a_table(data)).repair:
        raise ValueError(
            f"{what} is for systems that are repaired. Make their data with Lifetimes.recurrent, "
            "or with repair= in bp.read_lifetimes."
        )
    return data


@documented(
    "DataFrame: ``time``, ``mean``, its ``se``, ``lower``, ``upper`` and the systems ``at_risk``.",
    data="Lifetimes: Recurrent-event data, as from :meth:`Lifetimes.recurrent`.",
)
def mean_cumulative(data: Lifetimes, level: float = 0.95) -> pd.DataFrame:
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
    data = joined(check_recurrent(data, "mean_cumulative"))
    (entry, time), failed = system_ages(data), data.event
    # Under perfect repair each row's start is computed, so remove any rounding error in it.
    entry = np.where(np.isclose(entry, before := np.roll(time, 1), 1e-9, 0), before, entry)
    times, failures = np.unique(time[failed], return_counts=True)
    enters, leaves = (np.searchsorted(times, each, "right") for each in (entry, time))
    changes = (np.bincount(each, minlength=len(times) + 1) for each in (enters, leaves))
    at_risk = np.maximum(np.subtract(*changes).cumsum()[:-1], 1)
    mean, poisson = np.cumsum(failures / at_risk), np.cumsum(failures / at_risk**2)
    variance = _robust_variance(pd.factorize(data.id)[0], enters, leaves, failed, at_risk, poisson)
    if data.n < FEWEST_SYSTEMS:
        variance = np.maximum(variance, poisson)
        warn_each(
            [
                "So few systems cannot show how much systems differ. The limits allow for at least "
                "the scatter of a Poisson process, and may still be too narrow."
            ]
        )
    se = np.sqrt(variance)
    factor = np.exp(special.ndtri((1 + check_level(level)) / 2) * se / mean)
    ends = {"lower": mean / factor, "upper": mean * factor}
    return pd.DataFrame({"time": times, "mean": mean, **ends, "se": se, "at_risk": at_risk})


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
