"""The log-rank test of whether groups share one survival curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...aliases import Array
from ...data.batch import CensoringKinds
from ...data.empirical import product_limit
from ...data.from_table import read_if_a_table, warn_if_groups_could_be_events
from ...data.lifetimes import DataLike, Lifetimes, is_cut_off, rows_of
from ...data.risk_sets import RiskIntervals, grouping
from ...data.ties import in_order
from ...display import PrintedResult
from ...docstrings import documented
from ...messages import counted, is_one_number, warn_each

_FEWEST_EXPECTED, _FEWEST_SYSTEMS = 5, 10
_MOST_GROUPS = 2000
_MOST_SCORES = 20_000_000
"""The robust variance holds a number for each system and each group."""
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
    _is_robust: bool = False

    def _parts(self) -> list[str | pd.DataFrame]:
        name = "Log-rank test, robust by system" if self._is_robust else "Log-rank test"
        return [
            f"{name}: statistic {self.statistic:.4g} on {self.df} df, p = {self.pvalue:.3g}",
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
    share. For repaired systems it compares the rates of failure, with the robust variance of
    Lawless and Nadeau (1995), which does not take one system's repairs as independent.

    Examples
    --------
    >>> import baypr as bp
    >>> logrank_test(bp.datasets.load("device_a"), by="celsius").df
    3
    """
    warn_if_groups_could_be_events(data, by)
    data = read_if_a_table(data)
    if not (is_one_number(rho) and 0 <= rho < np.inf):
        raise ValueError(f"rho must be 0 or more, not {rho!r}.")
    data = in_order(data)
    _check_order_is_known(data)
    labels, groups = grouping(data, by)
    _check_number_of_groups(len(groups), data)
    units = np.array([rows_of(data, rows, data.count[rows]).n for rows in groups])
    # If each group is one system, nothing can show how systems vary, and the test compares them.
    is_robust = bool(data.repair) and units.max() > 1
    sums = _sums_over(grouping(data, strata, "strata")[1], data, groups, rho, is_robust)
    covariance = sums.scores.T @ sums.scores if is_robust else sums.covariance
    # A group that is never at risk beside another adds no degree of freedom.
    spreads, axes = np.linalg.eigh(covariance)
    informative = spreads > 1e-11 * max(sums.expected.sum(), spreads.max())
    if not (df := int(informative.sum())):
        raise ValueError(
            "No unit failed while units of two groups were at risk and some survived, so there is "
            "nothing to compare."
        )
    differences = (sums.observed - sums.expected) @ axes
    statistic = float(differences[informative] ** 2 @ (1 / spreads[informative]))
    table = labels.assign(units=units).set_index(list(labels))
    table = table.assign(observed=sums.observed, expected=sums.expected)
    sentences = _doubts(data, units, sums.unweighted)
    warn_each(sentences)
    pvalue = float(special.chdtrc(df, statistic))
    return LogRank(statistic, df, pvalue, table, sentences, is_robust)


def _check_number_of_groups(groups: int, data: Lifetimes) -> None:
    if groups < 2:
        raise ValueError("The log-rank test compares two or more groups, and by gives only one.")
    most = min(_MOST_GROUPS, _MOST_SCORES // data.n) if data.repair else _MOST_GROUPS
    if groups > most:
        raise ValueError(
            f"by gives {groups:,} groups, and the log-rank test of these data takes at most "
            f"{most:,}. If it is a continuous covariate x, cut it into a few bands with pd.qcut, "
            "or test it with bp.likelihood_ratio_test('Weibull', 'Weibull', data, formula=(None, "
            "'x'))."
        )


def _sums_over(
    strata: list[Array], data: Lifetimes, groups: list[Array], rho: float, by_system: bool
) -> "_Sums":
    group_of = np.zeros(len(data), int)
    for i, rows in enumerate(groups):
        group_of[rows] = i
    system_of = pd.factorize(data.id)[0] if by_system else np.zeros(len(data), int)
    exposure, sums = RiskIntervals.of(data), _Sums.zero(len(groups), data.n if by_system else 0)
    for rows in strata:
        sums.add(exposure[rows], group_of[rows], system_of[rows], rho)
    return sums


def _doubts(data: Lifetimes, units: Array, expected: Array) -> list[str]:
    sentences = []
    if (fewest := expected[expected > 0].min()) < _FEWEST_EXPECTED:
        sentences.append(
            f"One group expects only {fewest:.2g} failures, so chi-square is a rough guide. "
            f"{_BY_A_MODEL}, with bootstrap=999."
        )
    if data.repair and units.max() == 1:
        sentences.append(
            "Each group is one system, so the test takes its repairs as independent. It shows "
            "whether these systems differ, and not whether systems of their kinds do."
        )
    elif data.repair and units.min() < _FEWEST_SYSTEMS:
        sentences.append(
            f"One group has only {counted(units.min(), 'system')}, too few to show how systems "
            "vary, so the p-value is a rough guide. Compare the groups in bp.fit, with (1 | id) "
            "in the formula."
        )
    return sentences


def _check_order_is_known(data: Lifetimes) -> None:
    if is_cut_off(data):
        raise ValueError(f"The log-rank test does not allow for right truncation. {_BY_A_MODEL}.")
    kinds, used = CensoringKinds.of(data), data.count > 0
    ages = np.unique(np.r_[kinds.start[used], kinds.end[used], data.entry[used]])
    windows = kinds.left | kinds.window
    start, end = kinds.start[windows], kinds.end[windows]
    if (ages[np.searchsorted(ages, start, side="right")] < end).any():
        raise ValueError(
            "The log-rank test needs the order of the failures, and here a failure's interval "
            f"holds another unit's inspection, entry or exit. {_BY_A_MODEL}."
        )


@dataclass
class _Sums:
    """Each group's weighted observed and expected failures, added up over the strata."""

    observed: Array
    expected: Array
    unweighted: Array
    """The expected failures without the weights."""
    covariance: Array
    """The covariance of observed minus expected, if the failures are independent."""
    scores: Array
    """Each system's part of observed minus expected. It has no rows unless they are needed."""

    @classmethod
    def zero(cls, groups: int, systems: int) -> "_Sums":
        observed, expected, unweighted = np.zeros((3, groups))
        return cls(
            observed, expected, unweighted, np.zeros((groups, groups)), np.zeros((systems, groups))
        )

    def add(self, exposure: RiskIntervals, group_of: Array, system_of: Array, rho: float) -> None:
        """Add a stratum. It takes one group at a time, to need memory only for its rows."""
        times = exposure.failure_times
        if not times.size:
            return
        at_risk, failed = np.maximum(exposure.at_risk(times), 1), exposure.failures(times)
        weight = np.r_[1, product_limit(failed, at_risk)[:-1]] ** rho
        hazard = failed / at_risk
        # The hypergeometric variance allows for ties, but a repaired system can fail twice at once.
        spread = weight**2 * failed * np.maximum(at_risk - failed, 0) / np.maximum(at_risk - 1, 1)
        first, last = exposure.places_in(times)

        def while_at_risk(values: Array) -> Array:
            """Return each row's sum of the values at the times when its units are at risk."""
            reached = np.r_[0, values.cumsum()]
            return exposure.count * (reached[last] - reached[first])

        def residuals(values: Array) -> Array:
            """Return each row's observed minus expected failures, weighted by the values."""
            observed = exposure.count * exposure.failed * values[last - 1]
            return observed - while_at_risk(values * hazard)

        for group in np.unique(group_of):
            is_own = group_of == group
            own = exposure[is_own]
            share = own.at_risk(times) / at_risk
            self.observed[group] += own.failures(times) @ weight
            self.expected[group] += share @ (weight * failed)
            self.unweighted[group] += share @ failed
            with_each_row = while_at_risk(share * spread / at_risk)
            self.covariance[group] -= np.bincount(group_of, with_each_row, len(self.observed))
            self.covariance[group, group] += share @ spread
            if len(self.scores):
                of_rows = is_own * residuals(weight) - residuals(weight * share)
                np.add.at(self.scores[:, group], system_of, of_rows)
