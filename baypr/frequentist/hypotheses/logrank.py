"""The log-rank test of whether groups share one survival curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...aliases import Array
from ...data.batch import CensoringKinds
from ...data.from_table import read_if_a_table, warn_if_groups_could_be_events
from ...data.lifetimes import DataLike, Lifetimes, is_cut_off, rows_of
from ...data.risk_sets import RiskIntervals, grouping
from ...display import PrintedResult
from ...docstrings import documented
from ...messages import warn_each

_FEWEST_EXPECTED = 5
_BY_A_MODEL = (
    "Compare the groups under a distribution, as in bp.likelihood_ratio_test('Weibull', "
    "'Weibull', data, formula=(None, 'C(group)'))"
)


@dataclass(repr=False, eq=False)
class LogRank(PrintedResult):
    """The result of :func:`logrank_test`.

    Attributes
    ----------
    statistic : float
    df : int
    pvalue : float
        From the chi-square distribution.
    table : DataFrame
        Each group's ``units``, and its ``observed`` and ``expected`` failures, weighted if ``rho``
        is not 0.
    warnings : list of str
    """

    statistic: float
    df: int
    pvalue: float
    table: pd.DataFrame
    warnings: list[str]

    def _parts(self) -> list[str | pd.DataFrame]:
        return [
            f"Log-rank test: statistic {self.statistic:.4g} on {self.df} df, p = {self.pvalue:.3g}",
            self.table,
        ]


@documented(
    "LogRank: With ``statistic``, ``df``, ``pvalue`` and ``table``.",
    by="str, list of str or array-like: Covariates, or a label for each row, that give the groups.",
    strata="str, list of str or array-like, optional: Compare the groups only within these.",
    rho="float: Weigh each failure by this power of the pooled survival just before it. 1 gives "
    "Peto and Peto's test, which stresses early failures.",
)
def logrank_test(
    data: DataLike, by: ArrayLike, *, strata: ArrayLike | None = None, rho: float = 0.0
) -> LogRank:
    """Test whether two or more groups have the same survival curve, as R's ``survdiff`` does.

    It allows for left truncation (delayed entry), and for inspections on a schedule that all units
    share.

    Examples
    --------
    >>> import baypr as bp
    >>> logrank_test(bp.datasets.load("device_a"), by="celsius").df
    3
    """
    warn_if_groups_could_be_events(data, by)
    data = read_if_a_table(data)
    if not 0 <= rho < np.inf:
        raise ValueError(f"rho must be 0 or more, not {rho!r}.")
    _check_order_is_known(data)
    labels, groups = grouping(data, by)
    if len(groups) < 2:
        raise ValueError("The log-rank test compares two or more groups, and by gives only one.")
    group_of, exposure = np.zeros(len(data), int), RiskIntervals.of(data)
    for i, rows in enumerate(groups):
        group_of[rows] = i
    sums = [
        _sums(exposure[rows], group_of[rows], len(groups), rho)
        for rows in grouping(data, strata, "strata")[1]
    ]
    observed, expected, variance, unweighted = (np.sum(k, axis=0) for k in zip(*sums, strict=True))
    # A group that is never at risk beside another adds no degree of freedom.
    spreads, axes = np.linalg.eigh(variance)
    informative = spreads > 1e-11 * expected.sum()
    if not (df := int(informative.sum())):
        raise ValueError(
            "No unit failed while units of two groups were at risk and some survived, so there is "
            "nothing to compare."
        )
    statistic = float(((observed - expected) @ axes)[informative] ** 2 @ (1 / spreads[informative]))
    table = labels.assign(units=[rows_of(data, rows, data.count[rows]).n for rows in groups])
    table = table.set_index(list(labels)).assign(observed=observed, expected=expected)
    fewest, sentences = unweighted[unweighted > 0].min(), []
    if fewest < _FEWEST_EXPECTED:
        sentences.append(
            f"One group expects only {fewest:.2g} failures, so chi-square is a rough guide. "
            f"{_BY_A_MODEL}, with bootstrap=999."
        )
    warn_each(sentences)
    return LogRank(statistic, df, float(special.chdtrc(df, statistic)), table, sentences)


def _check_order_is_known(data: Lifetimes) -> None:
    if is_cut_off(data):
        raise ValueError(f"The log-rank test does not allow for right truncation. {_BY_A_MODEL}.")
    kinds, used = CensoringKinds.of(data), data.count > 0
    ages = np.unique(np.r_[kinds.start[used], kinds.end[used], data.entry[used]])
    windows = kinds.left | kinds.window
    start, end = kinds.start[windows] * (1 + 1e-12), kinds.end[windows] * (1 - 1e-12)
    if (ages[np.searchsorted(ages, start, side="right")] < end).any():
        raise ValueError(
            "The log-rank test needs the order of the failures, and here a failure's interval "
            f"holds another unit's inspection, entry or exit. {_BY_A_MODEL}."
        )


def _sums(exposure: RiskIntervals, group_of: Array, groups: int, rho: float) -> tuple[Array, ...]:
    """Return one stratum's weighted observed and expected failures, and their covariance.

    The fourth result is the unweighted expected number of failures.
    """
    times = exposure.failure_times
    each = [exposure[group_of == i] for i in range(groups)]
    risk = np.array([own.at_risk(times) for own in each])
    failures = np.array([own.failures(times) for own in each])
    at_risk, failed = risk.sum(axis=0), failures.sum(axis=0)
    weight = np.r_[1, np.cumprod(1 - failed / at_risk)][:-1] ** rho
    share = risk / at_risk
    # The hypergeometric variance, which allows for ties.
    spread = weight**2 * failed * (at_risk - failed) / np.maximum(at_risk - 1, 1)
    variance = np.diag(share @ spread) - (share * spread) @ share.T
    return failures @ weight, share @ (weight * failed), variance, share @ failed
