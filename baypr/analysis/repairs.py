"""The analysis of repairable systems: trend, mean time between failures and future failures."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..bayes.prediction.answers import Answer
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.result import state_of
from ..data.histories import in_service, system_ages, windows_watched
from ..data.lifetimes import Lifetimes
from ..data.mean_cumulative import mean_cumulative
from ..data.spells import MINIMAL
from ..frequentist.assumptions import check_distribution
from ..frequentist.hypotheses.repairs import TrendTest, trend_test
from ..frequentist.result import optimum_of
from ..laws.catalogue import GOMPERTZ, LOGLOGISTIC, LOGNORMAL, WEIBULL
from ..laws.combined import blocks
from ..laws.family import LogTimeLaw
from ..laws.law import freeze
from ..levels import Interval
from ..messages import CannotFit, counted, listed, p_value
from ..model.conditions import Conditions
from ..model.means import log_mean
from ..model.quantities import PROBABILITY, Quantity
from ..model.repairs import hazard_within
from ..questions.curves import Curve
from ..questions.estimands import OfOneCurve
from ..questions.placing import regression_curve
from ..questions.questions import answer
from ..questions.source import curve_of, over_its_own_units
from .attempts import attempting
from .conclusion import Conclusion
from .findings import Findings, describe
from .model_selection import formulas_for
from .models import RankedModel, ranked
from .relationships import estimate_of
from .request import Request
from .screening import screen
from .tables import Section, forecast_section, interval_table
from .words import figure, stated

_SYSTEMS_AT_ONCE, _LOGLIK_GAIN = 100, 1.0


def findings_of_repairs(data: Lifetimes, request: Request) -> "RepairFindings":
    columns = None if request.formula else screen(data, False, list(request.at))
    formulas = [request.formula] if columns is None else formulas_for(data, request.at, columns)
    formulas = [str(each) for each in formulas]
    if columns is not None and _systems_differ(data, formulas):
        formulas = [" + ".join([*formulas[:1], "(1 | id)"])]
    # Under minimal repair the Weibull gives the power-law process, which is the standard model.
    # Other rates are less safe to extrapolate, so they need evidence.
    simple = data.repair == MINIMAL or any("|" in each for each in formulas)
    families = request.families or ([WEIBULL] if simple else [WEIBULL, LOGNORMAL, LOGLOGISTIC])
    if not request.limits_families and _may_be_log_linear(data, formulas):
        families = [WEIBULL, GOMPERTZ]
    model = RankedModel(request, ranked(families, data, request, formulas), formulas)
    return RepairFindings(request, data, model, columns, None)


def _may_be_log_linear(data: Lifetimes, formulas: list[str]) -> bool:
    """Return whether the log-linear process fits, and fits better than the power-law process.

    The test of fit seldom tells them apart, although their present rates can differ by a third.
    """
    formula = next(iter(formulas), None)
    if data.repair != MINIMAL or "|" in (formula or ""):
        return False
    with suppress(CannotFit):
        power_law, log_linear = (estimate_of(each, data, formula) for each in (WEIBULL, GOMPERTZ))
        if log_linear.loglik > power_law.loglik + _LOGLIK_GAIN:
            check = check_distribution(optimum_of(log_linear))
            return check is not None and check.passed
    return False


def _systems_differ(data: Lifetimes, formulas: list[str]) -> bool:
    with attempting("the test of whether the systems differ"):
        return bool(optimum_of(estimate_of(WEIBULL, data, next(iter(formulas), None))).differing)
    return False


class RepairFindings(Findings):
    """The findings for recurrent failures. Those that describe a single lifetime are None."""

    levels = life = mean_life = ever_fail = threshold = trend = weibull = None  # type: ignore[assignment]
    requested_lives = None, None

    @cached_property
    def requested(self) -> RankedModel:
        return self.model

    @cached_property
    def source(self) -> PosteriorQueries:
        """The posterior at the given conditions, or else at each system's own covariates."""
        return self.model.source.at(dict(self.request.at)) if self.request.at else self.model.source

    @property
    def main_answer(self) -> pd.Series:
        return self.between_failures

    @cached_property
    def systems(self) -> Lifetimes:
        return in_service(self.units)

    @cached_property
    def laplace(self) -> TrendTest | None:
        try:
            return trend_test(self.data)
        except CannotFit:
            return None

    @cached_property
    def shape(self) -> pd.Series | None:
        """The Weibull shape: of the power-law process, or under perfect repair of a part's life.

        It is None if the user's formula lets it vary.
        """
        if (draws := state_of(self.model.of(WEIBULL)).draws.get("alpha")) is None:
            return None
        ends = np.quantile(draws, [0.5, *self.request.two_sided.probabilities])
        return pd.Series(ends, ["median", "lower", "upper"])

    def _answer(self, curve: Curve, quantity: Quantity) -> Answer:
        return answer(OfOneCurve.of(curve, quantity), Interval(self.request.level))

    @cached_property
    def _each_system(self) -> Curve:
        """A curve whose distributions have a column for each system, if the systems differ."""
        curve = regression_curve(curve_of(self.source))
        if not curve.models_without_conditions:
            return curve
        return curve.at(Conditions(self.systems.covariates, several=True))

    def _mean_at_present_ages(
        self, function: Callable[[LogTimeLaw, Array], Array], laws: LogTimeLaw
    ) -> Array:
        ages, shares = self.systems.time, self.systems.count / self.systems.n
        laws = laws.map(lambda values: np.broadcast_to(values, (len(values), len(ages))))
        some = blocks(len(ages), _SYSTEMS_AT_ONCE)
        return np.sum([function(laws[:, k], ages[k]) @ shares[k] for k in some], axis=0)[:, None]

    @cached_property
    def between_failures(self) -> pd.Series:
        """The mean time between one system's failures, at the systems' present ages."""

        def when_repaired(laws: LogTimeLaw, _: Array) -> Array:
            return 1 / self._mean_at_present_ages(lambda law, age: freeze(law).hazard(age), laws)

        def when_renewed(fleet: LogTimeLaw, _: Array) -> Array:
            return 1 / fleet.family.averaged(lambda law: np.exp(-log_mean(law)), fleet)

        if self.data.repair == MINIMAL:
            curve, mtbf = self._each_system, Quantity("mtbf", "mtbf", None, when_repaired)
        else:
            fleet = self.source if self.request.at else over_its_own_units(self.source)
            curve, mtbf = curve_of(fleet), Quantity("mtbf", "mtbf", None, when_renewed)
        return self._answer(curve, mtbf).table.iloc[0]

    @cached_property
    def reliability(self) -> Answer | None:
        """The probability that a system completes a further mission without a failure."""

        def survival(mission: float, law: LogTimeLaw, age: Array) -> Array:
            return np.exp(-hazard_within(law, mission, age))

        def of_each_mission(laws: LogTimeLaw, missions: Array) -> Array:
            means = [self._mean_at_present_ages(partial(survival, k), laws) for k in missions]
            return np.hstack(means)

        if not (missions := self.request.missions):
            return None
        rows = pd.Index(missions, name="time")
        quantity = Quantity("reliability", "reliability", rows, of_each_mission, None, PROBABILITY)
        return self._answer(self._each_system, quantity)

    @cached_property
    def forecast(self) -> Answer | None:
        """The predicted failures, by default over about half the median observation period."""
        last, start, end = windows_watched(self.units)
        systems = pd.DataFrame({"start": start, "end": end}).groupby(
            pd.factorize(self.units.id)[0][last]
        )
        usual = np.median(systems["end"].max() - systems["start"].min())
        periods = self.request.periods or [float(f"{usual / 2:.1g}") or 1.0]
        level = self.request.level_of_failures
        return self.model.source.expected_failures(
            periods, level.level, one_sided=level.one_sided, random_seed=self.request.seed
        )

    def record(self) -> dict[str, Any]:
        return {
            "repair": self.data.repair,
            "trend_test": self.laplace
            and {k: getattr(self.laplace, k) for k in ("statistic", "pvalue")},
            "shape": None if self.shape is None else self.shape.to_dict(),
            "mean_time_between_failures": self.between_failures.to_dict(),
            "mean_cumulative": mean_cumulative(self.data, self.request.level.level),
        }


class RepairConclusion(Conclusion):
    found: RepairFindings

    def _opening(self) -> Iterator[str]:
        found, data = self.found, self.data
        where = f"At {describe(self.request.at)}, the" if self.request.at else "The"
        now = " now" * (data.repair == MINIMAL)
        yield (
            f"{where} mean time between failures of one system is{now} "
            f"{self._stated(found.between_failures)}."
        )
        yield from self._trend()
        if len(table := mean_cumulative(data, self.level.level)) and data.n > 1:
            # Quote the estimate at an age where enough systems are still under observation.
            last = table[table["at_risk"] >= min(10, table["at_risk"].max() / 2)].iloc[-1]
            row = last.rename({"mean": "median"})
            yield (
                f"The {counted(data.n, 'system')} had {counted(data.n_failures, 'failure')}: by "
                f"{self._time(last['time'])}, a mean of {stated(row, self.two_sided, 'each')}."
            )
        if found.needed:
            yield f"The figures allow for {listed(found.needed)}."
        if found.new_groups:
            yield f"The time between failures is for one new {listed(found.new_groups)}."

    def _trend(self) -> Iterator[str]:
        found = self.found
        test = "" if found.laplace is None else f"Laplace's test {p_value(found.laplace.pvalue)}"
        clear = found.laplace is not None and found.laplace.pvalue < 0.05
        rises = found.laplace is not None and found.laplace.statistic > 0
        if clear:
            often, change = ("more", "deteriorate") if rises else ("less", "improve")
            if self.data.n == 1:
                yield f"The system fails {often} often with age: it {change}s ({test})."
            else:
                yield f"The systems fail {often} often with age: they {change} ({test})."
        else:
            yield f"The rate of failures shows no clear trend with age{f' ({test})' * bool(test)}."
        if found.shape is None:
            return
        shape = stated(found.shape, self.two_sided)
        if self.data.repair == MINIMAL:
            yield f"The power-law (Crow-AMSAA) shape is {shape}, where 1 is a steady rate."
            is_by_default = self.review.adopted is None and not self.request.limits_families
            if is_by_default and GOMPERTZ.alias in found.model.weights:
                weight = found.model.weights[GOMPERTZ.alias]
                yield (
                    "The log-linear (Cox-Lewis) process fits better than the power law, and has "
                    f"{weight:.0%} of the weight in the other figures."
                )
            return
        yield f"The parts' Weibull shape is {shape}."
        if clear:
            yield (
                "Perfect repair assumes no such trend, once the first parts have been replaced: "
                f"try {self.request.option('repair', MINIMAL)} too."
            )

    def _requested_figures(self) -> Iterator[str]:
        found = self.found
        systems = "system" if self.data.n == 1 else counted(self.data.n, "system")
        for time, row in found.reliability.table.iterrows() if found.reliability else ():
            yield (
                f"The chance that a system runs a further {self._time(time, True)} with no failure "
                f"is {stated(row, self.level, None, self._share)}."
            )
        if found.forecast is None or found.spares is not None:
            return
        for period, row in found.forecast.table.iterrows():
            yield f"From the {systems}, expect {self._failures_within(period, row, 'failure')}."

    def _causes(self) -> Iterator[str]:
        yield from self._groups()


def sections_of_repairs(found: RepairFindings) -> Iterator[Section]:
    level, unit = found.request.level, f", in {found.data.unit}" if found.data.unit else ""
    table = interval_table(found.between_failures.to_frame().T, ["One system"], level)
    yield Section(f"Mean time between failures{unit} ({level})", table)
    yield from forecast_section(found)
    table, oldest = mean_cumulative(found.data, level.level), system_ages(found.data)[1].max()
    rows = np.unique(np.searchsorted(table["time"], oldest * np.arange(1, 6) / 5, "right") - 1)
    if len(table := table.iloc[rows[rows >= 0]].rename(columns={"mean": "median"})):
        labels = [f"By {figure(float(time))}" for time in table["time"]]
        yield Section(
            f"Mean number of failures of one system ({found.request.two_sided})",
            interval_table(table, labels, found.request.two_sided).assign(
                systems=[*map(figure, table["at_risk"])]
            ),
            "This is Nelson's mean cumulative function, which assumes no model.",
            is_main=True,
        )
