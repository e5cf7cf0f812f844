"""Tests of repairable systems, for a trend and for differences between the systems."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ...data.histories import FEWEST_SYSTEMS, joined, system_ages, windows_watched
from ...data.lifetimes import Lifetimes
from ...data.mean_cumulative import check_recurrent
from ...data.spells import MINIMAL
from ...display import PrintedResult
from ...docstrings import documented
from ...laws.family import LogTimeLaw
from ...messages import CannotFit, p_value
from ...model.repairs import hazard_within


@dataclass(repr=False, eq=False)
class TrendTest(PrintedResult):
    """The result of :func:`trend_test`.

    Attributes
    ----------
    statistic : float
        Standard normal if there is no trend, and positive if failures come faster with age.
    pvalue : float
        Two-sided.
    """

    statistic: float
    pvalue: float
    warnings: list[str] = field(default_factory=list)

    def _parts(self) -> list[str | pd.DataFrame]:
        way = "rises" if self.statistic > 0 else "falls"
        finding = f"the rate of failures {way} with age" if self.pvalue < 0.05 else "no clear trend"
        return [f"Laplace's test: {self.statistic:.3f}, {p_value(self.pvalue)}; {finding}."]


@documented("TrendTest: With ``statistic`` and ``pvalue``.", data="Lifetimes: Repaired systems.")
def trend_test(data: Lifetimes) -> TrendTest:
    """Test for a trend in the failure rate of repairable systems, by Laplace's test.

    Under the null hypothesis each system fails at a constant rate, which may differ between
    systems. Its failures are then spread evenly over all the periods in which it was watched. A
    failure that ended such a period marks that end, and is not counted.

    Examples
    --------
    >>> import baypr as bp
    >>> round(bp.trend_test(bp.datasets.load("valve_seats")).statistic, 3)
    2.379
    """
    data = joined(check_recurrent(data, "trend_test"))
    last, start, end = windows_watched(data)
    # The rows are sorted, so those of each observation period are consecutive.
    window = np.searchsorted(last, np.arange(len(data)))
    counted = data.event & ~np.isin(np.arange(len(data)), last)
    mean, spread = _moments_of_age(pd.factorize(data.id)[0][last], start, end)
    if not (variance := counted @ spread[window]):
        raise CannotFit("A trend needs at least one failure before the end of observation.")
    statistic = counted @ (system_ages(data)[1] - mean[window]) / np.sqrt(variance)
    return TrendTest(float(statistic), float(2 * special.ndtr(-abs(statistic))))


def _moments_of_age(system: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Return, by period, the mean and variance of an age uniform over its system's periods."""
    length, middle = end - start, (start + end) / 2
    watched = np.bincount(system, length)[system]
    share = np.divide(length, watched, out=np.zeros(len(length)), where=watched > 0)
    mean = np.bincount(system, share * middle)[system]
    variance = np.bincount(system, share * ((middle - mean) ** 2 + length**2 / 12))[system]
    return mean, variance


def systems_differ(law: LogTimeLaw, data: Lifetimes) -> list[str]:
    """Return a warning if the systems' counts are overdispersed (Dean and Lawless, 1989)."""
    if data.repair != MINIMAL or data.id is None or data.n < FEWEST_SYSTEMS or not data.n_failures:
        return []
    own = law.map(lambda values: np.reshape(values, 1)).of_rows(data.covariates)
    hazards = hazard_within(own(..., np.arange(len(data))), data.time - data.entry, data.entry)
    systems = pd.factorize(data.id)[0]
    seen, expected = np.bincount(systems, data.event), np.bincount(systems, hazards)
    score = ((seen - expected) ** 2 - seen).sum() / np.sqrt(2 * expected @ expected)
    if not (pvalue := special.ndtr(-score)) < 0.01:
        return []
    return [
        "Some systems fail more often than others, by more than chance allows "
        f"({p_value(pvalue)}), so the intervals are too "
        "narrow. Give each its own rate, with (1 | id) in the formula."
    ]
