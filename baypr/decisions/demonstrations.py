"""``demonstration``: the sample size of a reliability demonstration test."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array
from ..display import PrintedResult, number
from ..docstrings import documented
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..messages import check_level, check_positive, check_whole, counted, warn_each
from .sources import SOURCE, LifeSource, life_curve, lives_of, rests_on_estimates

_MAX_UNITS, _LARGE_TIME_RATIO = 10**15, 3.0


@dataclass(repr=False, eq=False)
class Demonstration(PrintedResult):
    """The result of :func:`demonstration`.

    Attributes
    ----------
    units : int
        The fewest units to test.
    test_time : float
        How long each unit is tested.
    failures : int
        The most failures with which the test is passed.
    consumer_risk : float
        The probability of passing for a product that only just has the reliability to be shown.
        It is at most ``1 - level``.
    p_pass : float
        The probability that the product described by the source passes.
    p_meets : float
        The probability that it has the reliability to be shown. An estimate gives NaN.
    warnings : list of str
    """

    units: int
    test_time: float
    failures: int
    consumer_risk: float
    p_pass: float
    p_meets: float
    warnings: list[str]
    _heading: str

    def _parts(self) -> list[str | pd.DataFrame]:
        names = "units", "test_time", "failures", "consumer_risk", "p_pass", "p_meets"
        return [self._heading, pd.DataFrame({name: getattr(self, name) for name in names}, [""])]


@documented(
    "Demonstration: The ``units`` to test, and ``p_pass``, the chance that the product passes.",
    source=SOURCE,
    reliability="float: The reliability to be shown, such as 0.9.",
    mission="float: The time at which it is to hold.",
    level="float: The confidence with which it is to be shown.",
    test_time="float, optional: How long each unit is tested; by default the mission.",
    failures="int: The most failures with which the test is passed.",
)
@numeric
def demonstration(
    source: LifeSource,
    reliability: float,
    mission: float,
    level: float = 0.9,
    *,
    test_time: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """Find how many units to test to show a ``reliability`` at a ``mission`` time.

    A product with exactly that reliability must fail the test with probability at least ``level``.
    Its distribution is taken to be the source's, rescaled in time, so only the source's shape
    affects the number of units. With a posterior, the consumer's risk is averaged over the draws.
    An estimate is plugged in.

    Examples
    --------
    >>> import baypr as bp
    >>> product = bp.Law("Weibull", 2, 10_000)
    >>> bp.demonstration(product, 0.9, mission=1000).units
    22
    >>> plan = bp.demonstration(product, 0.9, mission=1000, test_time=2000)
    >>> plan.units, round(plan.p_pass, 3)
    (6, 0.787)
    """
    if not check_positive("reliability", reliability) < 1:
        raise ValueError(f"reliability must lie between 0 and 1 (90% is 0.9), not {reliability!r}.")
    mission, level = check_positive("mission", mission), check_level(level)
    length = mission if test_time is None else check_positive("test_time", test_time)
    failures = check_whole("failures", failures, 0)
    life = life_curve("source", source, "to demonstrate")
    lives = lives_of(life)
    own = lives.at(np.log([mission, length])).tails
    p_at_limit, warnings = _p_fail_at_the_limit(lives, reliability, mission, length)

    def passes(units: int, p_fail: Array) -> float:
        return float(special.betaincc(failures + 1, units - failures, p_fail).mean())

    def is_enough(units: int) -> bool:
        return passes(units, p_at_limit) <= (1 - level) * (1 + 1e-12)

    if not is_enough(_MAX_UNITS):
        raise ValueError(
            f"No number of units will do: a product that only just has this reliability may have "
            f"no failures at all by {length:g}. Give a longer test_time."
        )
    units = bisect_left(range(_MAX_UNITS), True, failures + 1, key=is_enough)
    p_pass, p_meets = passes(units, own.cdf[:, 1]), float(np.mean(own.sf[:, 0] >= reliability))
    if p_pass < 0.5:
        way_out = "Allow more failures, with more units, so that it has a fairer chance."
        warnings.append(
            f"This product passes with a probability of only {p_pass:.1%}. "
            + (way_out if p_meets >= 0.5 else "It probably falls short of the reliability.")
        )
    if lives.shape[0] == 1 and abs(np.log(length / mission)) > np.log(_LARGE_TIME_RATIO):
        warnings.append(
            f"The test lasts {length / mission:.3g} times the mission, so the plan rests heavily "
            "on the shape, which is taken as known. Give a Fit, to allow for doubt about it."
        )
    warn_each(warnings)
    heading = (
        f"To show a reliability of {100 * reliability:.10g}% at {number(mission)} with "
        f"{100 * level:.10g}% confidence, test {counted(units, 'unit')} for {number(length)} each, "
        f"and allow {counted(failures, 'failure') if failures else 'no failure'}."
    )
    risk = passes(units, p_at_limit)
    if rests_on_estimates(life):
        p_meets = np.nan
    return Demonstration(units, length, failures, risk, p_pass, p_meets, warnings, heading)


def _p_fail_at_the_limit(
    lives: LogTimeLaw, reliability: float, mission: float, length: float
) -> tuple[Array, list[str]]:
    """Return the probability that a unit with exactly the required reliability fails on test.

    There is one probability for each draw. Any warnings are returned with them.
    """
    if length == mission:
        return np.array([1 - reliability]), []
    log_life = lives.log_b_life(np.array([1 - reliability]))
    unreachable = np.isinf(log_life[:, 0])
    log_end = np.nan_to_num(log_life, posinf=0) + np.log(length / mission)
    stretched = lives.at(log_end).tails.cdf[:, 0]
    if not unreachable.any():
        return stretched, []
    hazards = lives.at(np.log([mission, length])).tails.log_cumulative_hazard
    multiplied = -np.expm1(np.log(reliability) * np.exp(hazards[:, 1] - hazards[:, 0]))
    warning = (
        f"With a probability of {unreachable.mean():.1%}, more than {100 * reliability:.10g}% of "
        "the units never fail, so no change of time scale brings the product down to that "
        "reliability. There the plan multiplies its hazard instead. A test as long as the mission "
        "assumes neither."
    )
    return np.where(unreachable, multiplied, stretched), [warning]
