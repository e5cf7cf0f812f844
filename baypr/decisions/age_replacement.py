"""``replacement``: the age at which to replace a unit that still works."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from ..aliases import Array
from ..bayes.prediction.answers import heavy_tailed
from ..bayes.prediction.questions import as_source
from ..data.histories import joined
from ..data.lifetimes import unit_of_time
from ..data.spells import MINIMAL
from ..display import PrintedResult, number
from ..docstrings import documented
from ..frequentist.knowledge import quick_kind
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..levels import Interval, Level
from ..messages import check_positive, collected, warn_each
from ..model.quantities import Quantity
from ..questions.curves import Curve
from ..questions.estimands import OfOneCurve
from ..questions.questions import answer
from ..questions.source import single_curve
from .costs import AgeReplacement, MinimalRepair, Policy
from .sources import SOURCE, LifeSource, lives_of, rests_on_estimates

_MIN_SAVING = 1e-6
"""A relative saving smaller than this is treated as none."""
_SMALL_SAVING, _FAIRLY_SURE = 0.01, 0.8


@dataclass(repr=False, eq=False)
class Replacement(PrintedResult):
    """The result of :func:`replacement`. Rates are costs per unit of time, in the long run.

    Attributes
    ----------
    age : float
        When to replace. It is infinite where replacing does not pay.
    cost_rate, lower, upper : float
        The posterior mean of the rate at that age, and its equal-tailed interval at ``level``.
        From an estimate, they are the plug-in rate and its confidence interval.
    run_to_failure : float
        The posterior mean of the rate with no preventive replacement. Under minimal repair it is
        infinite if the failure rate may rise without limit.
    p_pays : float
        The probability that replacing at ``age`` costs less than running to failure. Where the age
        is infinite, it is the probability that some age would. An estimate gives NaN, and a warning
        if its confidence interval allows that there is no saving.
    reason : str
        Why replacing does not pay. It is empty where it does.
    curve : DataFrame
        By age: the ``cost_rate``, ``lower`` and ``upper``, and the share ``failed`` by then.
    level : float
    unit : str or None
        The data's unit of time.
    warnings : list of str
    """

    age: float
    cost_rate: float
    lower: float
    upper: float
    run_to_failure: float
    p_pays: float
    reason: str
    curve: pd.DataFrame
    level: float
    unit: str | None
    warnings: list[str]
    _heading: str

    def _parts(self) -> list[str | pd.DataFrame]:
        names = "age", "cost_rate", "lower", "upper", "run_to_failure", "p_pays"
        table = pd.DataFrame({name: getattr(self, name) for name in names}, [""])
        advice = f"Replace at the age of {number(self.age)} {self.unit or ''}".strip() + "."
        if 0 < self.run_to_failure < np.inf:
            saving = 1 - self.cost_rate / self.run_to_failure
            advice += f" That is expected to cost {saving:.1%} less than running to failure."
        return [self._heading, table, self.reason or advice]


@documented(
    "Replacement: The ``age``, its ``cost_rate``, and the rate of ``run_to_failure``.",
    source=SOURCE,
    preventive="float: The cost of replacing a unit that still works.",
    failure="float: The whole cost of a failure, with the replacement or repair that follows.",
)
@numeric
def replacement(
    source: LifeSource, preventive: float, failure: float, level: float = 0.95
) -> Replacement:
    """Find the replacement age that minimises the posterior mean of the long-run cost rate.

    A unit is replaced at that age, or when it fails if that is sooner. A system that was fitted
    under minimal repair is repaired at each failure instead, and replaced only at that age. An
    estimate is plugged in.

    Examples
    --------
    >>> import baypr as bp
    >>> policy = bp.replacement(bp.Law("Weibull", 2.5, 1000), preventive=1, failure=5)
    >>> round(policy.age, 2), round(policy.cost_rate, 7), round(policy.run_to_failure, 7)
    (493.05, 0.003462, 0.0056353)
    """
    costs = check_positive("preventive", preventive), check_positive("failure", failure)
    sides, life = Level(level), single_curve(as_source("source", source))
    repaired = life.repair == MINIMAL
    policy = (MinimalRepair if repaired else AgeReplacement)(lives_of(life), *costs)
    every, never = policy.rates(policy.grid), policy.run_to_failure()
    if np.isnan(every).any() or np.isnan(never).any():
        raise ValueError(
            "The cost cannot be computed for some draws, whose parameters are beyond the range of "
            "floats. Fit a simpler family, or give priors that say more."
        )
    means = every.mean(axis=0)
    log_age, rates = _cheapest(policy, means)
    if rates.mean() < never.mean() * (1 - _MIN_SAVING):
        age, reason, p_pays = np.exp(log_age), "", float(np.mean(rates < never))
    else:
        p_pays = float(np.mean(every.min(axis=1) < never * (1 - _MIN_SAVING)))
        age, rates, reason = np.inf, never, _why_not(policy, never, p_pays)
    if rests_on_estimates(life):
        p_pays = np.nan
        ends, doubts = _confidence_limits(life, policy, age, sides)
    else:
        ends, doubts = np.array(sides.quantiles(np.c_[every, rates], (0, np.inf))), []
    curve = pd.DataFrame(
        {"cost_rate": means, "lower": ends[0, :-1], "upper": ends[1, :-1]}
        | {"failed": policy.lives.at(policy.grid).tails.cdf.mean(axis=0)},
        pd.Index(np.exp(policy.grid), name="age"),
    )
    sentences = doubts + _warnings_about(source, age, rates, never, p_pays)
    # A probability below 0.1% has a negligible effect on the expected cost.
    p_infinite_mean = np.mean(never == 0)
    if not (repaired or rests_on_estimates(life)) and p_infinite_mean >= 0.001:
        sentences.append(
            f"The mean life is infinite with a probability of {p_infinite_mean:.1%}. Running to "
            "failure then costs nothing in the long run, since sooner or later a unit is installed "
            "that all but never fails. For a finite horizon, use expected_failures(replaced=True)."
        )
    warn_each(sentences)
    heading = (
        f"Replacement{' with minimal repair' * repaired}, at a cost of {costs[0]:g} if planned and "
        f"{costs[1]:g} for a failure ({sides})"
    )
    lower, upper = ends[:, -1].tolist()
    return Replacement(
        *(float(age), float(rates.mean()), lower, upper, float(never.mean()), p_pays),
        *(reason, curve, level, unit_of_time(source), sentences, heading),
    )


def _cheapest(policy: Policy, means: Array) -> tuple[float, Array]:
    """Return the log-age with the lowest expected cost rate, and each draw's rate at that age.

    The curve can have several local minima, so up to three are refined.
    """
    grid, padded = policy.grid, np.r_[np.inf, means, np.inf]
    minima = np.flatnonzero((means <= padded[:-2]) & (means <= padded[2:]))
    lowest = minima[np.argsort(means[minima])[:3]]
    found = [
        optimize.minimize_scalar(
            lambda log_age: policy.rates(np.array([log_age])).mean(),
            bounds=(grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]),
            method="bounded",
            options={"xatol": 1e-8},
        )
        for i in lowest[means[lowest] <= 1.05 * means.min()]
    ]
    best = min([*((each.fun, each.x) for each in found), (means.min(), grid[means.argmin()])])[1]
    return best, policy.rates(np.array([best]))[:, 0]


def _confidence_limits(
    life: Curve, policy: Policy, age: float, level: Level
) -> tuple[Array, list[str]]:
    """Return the limits of the cost rate on the grid and then at ``age``, and any warnings."""

    def limits(name: str, rate: Callable[[Policy], Array], rows: int, kind: str | None) -> Array:
        def function(law: LogTimeLaw, _: Array) -> Array:
            return rate(policy.for_other(law))

        index = pd.RangeIndex(rows, name="row") if rows > 1 else None
        estimand = OfOneCurve.of(life, Quantity(name, name, index, function))
        return answer(estimand, Interval(level, kind, random_seed=0)).to_numpy()[:, 1:].T

    def at_the_age(own: Policy) -> Array:
        return own.rates(np.log([age])) if np.isfinite(age) else own.run_to_failure()[:, None]

    def relative(own: Policy) -> Array:
        return at_the_age(own) / own.run_to_failure()[:, None]

    with collected():
        on_the_grid = limits("rate", lambda k: k.rates(k.grid), len(policy.grid), quick_kind(life))
    with collected() as doubts:
        own = limits("cost rate", at_the_age, 1, None)
    with collected():
        may_not_pay = np.isfinite(age) and not limits("ratio", relative, 1, None)[1, 0] < 1
    if may_not_pay:
        doubts.append(
            f"At the {100 * level.level:.4g}% level, the data do not show that replacing at this "
            "age costs less than running to failure. bp.fit gives the probability that it does."
        )
    return np.c_[on_the_grid, own], doubts


def _why_not(policy: Policy, never: Array, p_pays: float) -> str:
    repaired = isinstance(policy, MinimalRepair)
    if not repaired and policy.preventive >= policy.failure:
        why = "a planned replacement costs at least as much as a failure"
    elif not repaired and not never.any():
        why = "some units last so long that the mean life is infinite"
    elif p_pays:
        why = (
            "no age lowers the expected cost, though with better knowledge of the distribution "
            f"some age might, with a probability of {p_pays:.1%}"
        )
    else:
        why = "the failure rate does not rise with age, or not by enough for these costs"
    return f"Replacing before failure does not pay: {why}."


def _warnings_about(
    source: LifeSource, age: float, rates: Array, never: Array, p_pays: float
) -> list[str]:
    sentences = []
    if heavy_tailed(rates):
        sentences.append(
            "A few extreme draws decide the expected cost, because the data say little about early "
            "failures. Give a prior on the shape, or wait for more failures."
        )
    if np.isinf(age):
        return sentences
    if p_pays < _FAIRLY_SURE:
        sentences.append(
            f"The probability that replacing pays is only {p_pays:.1%}: the data leave it in doubt "
            "whether the failure rate rises enough with age."
        )
    if (saving := 1 - rates.mean() / never.mean()) < _SMALL_SAVING:
        sentences.append(
            f"Replacing saves only {100 * saving:.2g}% of the cost, so running to failure is about "
            "as good."
        )
    data = getattr(source, "data", None)
    if data is not None and age > (oldest := float(joined(data).time.max())):
        sentences.append(
            f"The age of {number(float(age))} is beyond the oldest unit in the data, at "
            f"{number(oldest)}, so it rests on the family's form. Decide again as units age."
        )
    return sentences
