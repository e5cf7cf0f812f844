"""The findings in an engineer's words: one headline, a few sentences, and the warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..bayes.result import fitted_of
from ..levels import Level
from ..messages import counted, listed
from .columns import OUTCOME
from .findings import Findings, describe
from .structure import MIXED
from .words import as_given, chance, figure, p_value, share, stated, without_python

_FEW_FAILURES = 10


class Conclusion:
    def __init__(self, found: Findings) -> None:
        self.found, self.request, self.data = found, found.request, found.data
        self.level, self.two_sided = self.request.level, Level(self.request.level.level)
        self.life = f"B{as_given(self.request.percent)}"

    def _time(self, value: float, exact: bool = False) -> str:
        unit = self.data.unit or ""
        unit = unit.removesuffix("s") if value == 1 and len(unit) > 3 else unit
        return f"{as_given(float(value)) if exact else figure(float(value))} {unit}".strip()

    def _stated(self, row: pd.Series) -> str:
        return stated(row, self.level, self.data.unit)

    def sentences(self) -> list[str]:
        found = self.found
        if not self.data.n_failures:
            return [*self._no_failures()]
        opening = self._by_level() if found.levels is not None else self._one_answer()
        return [*opening, *self._asked(), *self._causes(), self._verdict()]

    def _no_failures(self) -> Iterator[str]:
        data, level = self.data, self.level.level
        yield "No unit has failed, so the data can show only that life is not short."
        ages, count = np.where(data.entry > 0, 0, data.lower), data.count
        usual = np.quantile(ages, 0.5, weights=count, method="inverted_cdf")
        within = [age for age in self.request.missions if age <= ages.max()]
        for age in [usual] * (not within) + self.request.missions:
            if age > 0 and (units := int(count[ages >= age].sum())):
                yield (
                    f"With {counted(units, 'unit')} past {self._time(age, True)}, the "
                    "reliability at "
                    f"that age is at least {share((1 - level) ** (1 / units))}, at {share(level)} "
                    "confidence and whatever the family."
                )
            else:
                yield f"No unit has been watched from new to {self._time(age, True)}."
        yield "The fit cannot be tested, and every other figure rests on the prior."

    def _by_level(self) -> Iterator[str]:
        found, option = self.found, self.request.option
        assert found.levels is not None
        names = listed(found.needed)
        if found.explained and found.columns is not None:
            pvalue = found.columns.tests["pvalue"][found.needed].max()
            verb = "explains" if len(found.needed) == 1 else "explain"
            yield (
                f"{names} {verb} the lifetimes ({p_value(pvalue)}), so no one figure fits all "
                "the units."
            )
        else:
            yield f"The life depends on {names}, so no one figure fits all the units."
        table = found.lives.table.xs(self.request.percent, level="percent")
        every = len(table) <= (6 if len(found.needed) == 1 else 2)
        shown = range(len(table)) if every else [table["median"].argmin(), table["median"].argmax()]
        places = [describe(row) for row in found.levels.to_dict("records")]
        lives = [f"{self._time(table['median'].iloc[i])} at {places[i]}" for i in shown]
        yield f"The {self.life} life " + (
            f"is {listed(lives)}." if every else f"runs from {lives[0]}, to {lives[1]}."
        )
        options = [option("at", found.levels.to_dict("records")[table["median"].argmax()])]
        options[:0] = [option("formula", found.model.formula)] * found.explained
        joined = (" " if self.request.in_flags else ", ").join(options)
        yield f"For the life in use, run again with {joined}, or your own conditions."

    def _one_answer(self) -> Iterator[str]:
        found, request = self.found, self.request
        if found.headline is not None:
            opening = f"At {describe(request.at)}, " if request.at else ""
            opening += "With all the modes acting, " * found.has_modes
            opening += "For a new group, " * (bool(found.model.formula) and not request.at)
            yield (
                f"{opening}{as_given(request.percent)}% of units fail by "
                f"{self._stated(found.headline)}."
            )
        if found.ever_fail is not None:
            half, most = found.lives_of_those_that_fail["median"]
            yield (
                f"{'Only about' if found.headline is None else 'About'} "
                f"{stated(found.ever_fail, self.two_sided, 'of units ever fail', share)}; the "
                "rest never do."
            )
            early = ", so nearly all failures are early" * bool(most < self.data.time.max() / 2)
            yield (
                f"Half of those that fail do so by {self._time(half)} and 90% by "
                f"{self._time(most)}{early}."
            )
            if found.headline is None:
                sure = found.lives.table.loc[request.percent, "p_infinite"] > 0.975
                yield f"There is {'no' if sure else 'probably no'} {self.life} life."
        elif found.headline is None:
            yield (
                f"Probably fewer than {as_given(request.percent)}% of units ever fail, so there "
                f"is no {self.life} life."
            )
        elif not request.at:
            yield from self._beyond_the_data(found.headline["median"])

    def _beyond_the_data(self, life: float) -> Iterator[str]:
        oldest = self.data.time.max()
        if life > 10 * oldest:
            failed = 1 - self.found.source.reliability(oldest).table["median"].iloc[0]
            nearer = self.request.option("b_life", float(f"{50 * failed:.1g}"))
            yield (
                f"That is too far beyond the data to rely on: {share(failed)} fail by the oldest "
                f"age seen, {self._time(oldest)}. Ask for a nearer life, as with {nearer}."
            )
        elif life > 1.1 * oldest:
            yield f"That is an extrapolation: the oldest unit reached {self._time(oldest)}."

    def _asked(self) -> Iterator[str]:
        found = self.found
        if found.levels is None:
            for percent in self.request.percents[1:]:
                row = found.lives.table.loc[percent]
                yield (
                    f"{as_given(percent)}% fail by {self._stated(row)}."
                    if np.isfinite(row["median"])
                    else f"Fewer than {as_given(percent)}% ever fail."
                )
            for time, row in found.reliability.table.iterrows() if found.reliability else ():
                yield (
                    f"The reliability at {self._time(time, True)} is "
                    f"{stated(row, self.level, None, share)}."
                )
        if found.forecast is not None:
            running = counted(self.data.n - self.data.n_failures, "unit")
            own = ", each under its own conditions" * bool(found.needed)
            rows = found.forecast.table if self.request.periods else found.forecast.table[:1]
            for period, row in rows.iterrows():
                noun = "return" if self.data.by_lot else "failure"
                noun += "s" * bool(row["median"] != 1)
                number = stated(row, self.request.level_of_failures, noun, lambda n: figure(int(n)))
                span = self._time(period, True).removeprefix("1 " if self.data.unit else "\0")
                yield f"Of the {running} still running{own}, expect {number} in the next {span}."

    def _causes(self) -> Iterator[str]:
        """Why units fail, as far as the data say."""
        found = self.found
        if (costs := found.mode_costs) is not None:
            yield from self._modes(costs)
            return
        if found.family == MIXED and not found.model.formula:
            weak = found.parameter(found.model.heaviest, "early_weight")
            median = float(np.median(fitted_of(found.model.heaviest).draws["early_median"]))
            yield (
                f"There are two populations: {stated(weak, self.two_sided, 'of units', share)} are "
                f"weak, with a median life of {self._time(median)}."
            )
        if found.threshold is not None:
            yield (
                "The data suggest a failure-free period: a Weibull fits only with a threshold, of "
                f"{stated(found.threshold, self.two_sided, self.data.unit)}."
            )
        if found.shape_varies:
            shapes = found.weibull["median"].xs("shape (β)", level="parameter")
            low, high = (f"{figure(shapes[k])} at {k}" for k in (shapes.idxmin(), shapes.idxmax()))
            yield (
                f"The Weibull shape (β) differs too, from {low} to {high}. Below 1 the failure "
                "rate falls, and above 1 it rises."
            )
        yield from self._groups()
        if (trend := found.trend) is None:
            return
        if trend.direction == "unclear":
            yield (
                "The data cannot tell whether the failure rate falls, is steady or rises "
                f"({chance(trend.p_rising)} that it rises)."
            )
        else:
            meaning = {"rises": ", as in wear-out", "falls": ", as with early failures"}
            yield (
                f"The failure rate {trend.direction} with age "
                f"({chance(trend.probability)}){meaning.get(trend.direction, '')}."
            )

    def _groups(self) -> Iterator[str]:
        fitted = fitted_of(self.found.model.heaviest)
        for name in fitted.model.groups:
            if name.startswith("1|"):
                factors = np.exp(
                    np.quantile(fitted.draws[f"{name}_sigma"], [0.5, *self.two_sided.probabilities])
                )
                row = pd.Series(factors, ["median", "lower", "upper"])
                yield (
                    f"The life of one {name[2:]} differs from the usual by a factor of about "
                    f"{stated(row, self.two_sided)}."
                )

    def _modes(self, costs: pd.DataFrame) -> Iterator[str]:
        for name, row in costs.iterrows():
            rising = row["p_wear_out"]
            kind = {
                "wear-out": f"wear-out: its failure rate rises ({chance(rising)})",
                "early": f"an early mode: its failure rate falls ({chance(1 - rising)})",
                "unclear": (
                    f"neither clearly early nor wear-out ({chance(rising)} that its rate rises)"
                ),
            }[row["kind"]]
            yield f"'{name}' ({counted(row['failures'], 'failure')}) is {kind}."
        if unknown := self.data.n_failures - costs["failures"].sum():
            yield f"The {counted(unknown, 'failure')} of unknown mode may be of any, and count so."
        first, best = costs.index[0], costs.iloc[0]
        gain = f"without it the {self.life} life would be {self._time(best['without_median'])}"
        if best["p_first"] < 0.8:
            yield (
                f"Fix '{first}' first, though it is a close call ({chance(best['p_first'])} that "
                f"it matters most): {gain}."
            )
        else:
            later = costs["half_without"].idxmax()
            other = f", though '{later}' does more to shorten the median life" * (later != first)
            yield f"Fix '{first}' first: {gain}{other}."

    def _verdict(self) -> str:
        verdict = self.found.model.verdict
        if verdict.test is None:
            return "There are too few different failure times to test the fit."
        test = f"{verdict.test} {p_value(verdict.pvalue)}"
        if verdict.is_poor:
            subject = verdict.family if self.request.family else "Even the best model"
            return f"{subject} fits poorly ({test}), so treat these figures with care."
        if self.data.n_failures < _FEW_FAILURES:
            return (
                f"No misfit shows ({test}), but {counted(self.data.n_failures, 'failure')} "
                "cannot fix the shape of the law."
            )
        return f"The data show no clear misfit ({test})."

    def basis(self) -> str:
        """What the figures are, and where they come from."""
        model = self.found.model
        weights = [f"{name} ({weight:.0%})" for name, weight in model.weighed.items()]
        source = (
            f"under {next(iter(model.weighed))}"
            if model.is_one_family
            else f"averaged over {listed(weights)}"
        )
        if self.found.has_modes and not model.is_one_family:
            source = "averaged over Weibull and lognormal laws for the modes"
        formula = f", with the formula {model.formula}" if model.formula else ""
        return f"Figures are posterior medians, {source}{formula}."

    def warnings(self) -> list[str]:
        found, model, option = self.found, self.found.model, self.request.option
        sentences = [*found.doubts_at_conditions]
        if self.request.family is not None or len(model.ranking.fits) == 1:
            sentences += model.sampled.warnings
        else:
            noted: dict[str, list[str]] = {}
            for name in (name for name, weight in model.weighed.items() if weight >= 0.3):
                for doubt in fitted_of(model.ranking.fits[name]).doubts[:1]:
                    noted.setdefault(doubt, []).append(name)
            sentences += [f"Under {listed(names)}: {doubt}" for doubt, names in noted.items()][:2]
        if (
            self.request.family
            and self.data.n_failures
            and model.sampled.family in model.ranking.fits
        ):
            table = model.ranking.table
            if table.loc[model.sampled.family, "elpd_diff"] < -4:
                sentences.append(
                    f"{table.index[0]} predicts these data better than {model.sampled.family}. "
                    f"Leave out {option('family')} to average over the families."
                )
        if found.modes is not None and not found.has_modes:
            given = [
                name for name in ("family", "families", "formula") if getattr(self.request, name)
            ]
            way = (
                f" Leave out {listed(map(option, given))} to tell them apart."
                if given and not found.explained
                else ""
            )
            sentences.append(f"The failure modes are pooled here.{way}")
        if found.modes is not None and found.has_modes and found.modes.pooled:
            sentences.append(
                "'the rarer modes' pools "
                f"{counted(len(found.modes.pooled), 'mode')}, such as {found.modes.pooled[0]!r}."
            )
        if found.columns is not None:
            sentences += [
                f"{name} seems to explain the lifetimes, but has empty cells, so it is left out. "
                "Fill them in."
                for name in found.columns.doubts
            ]
            notes, table = found.columns.tests["note"], self.data.covariates
            sentences += [
                f"{name} tells the failures from the rest exactly, and is taken for an outcome. "
                f"If it was set beforehand, name it in {option('formula')}."
                for name in notes.index[notes == OUTCOME]
                if table is not None and table[name].nunique() == 2 and table[name].notna().all()
            ]
        if found.ever_fail is not None:
            sentences.append(
                f"No unit was watched beyond {self._time(self.data.time.max())}, so a later "
                "wear-out mode would not show."
            )
        if self.data.by_lot and not (self.data.lower < self.data.upper)[self.data.event].any():
            sentences.append(
                "Each return is taken at a whole number of periods. While the lots are young that "
                f"sways the forecast: read the chart with {option('periods', 'window')} too."
            )
        ages = self.data.lower[~self.data.event]
        if self.data.by_lot and found.forecast is not None and (ages == ages.max()).sum() > 1:
            sentences.append(
                f"Several lots were watched no further than {self._time(ages.max())}, as when a "
                "warranty ends. The forecast takes them to be of that age now, and counts failures "
                "after it, which would not be returned."
            )
        if self.request.periods and found.forecast is None:
            sentences.append(
                f"No unit is still running, so {option('forecast')} has none to forecast."
            )
        return list(filter(None, dict.fromkeys(map(without_python, sentences))))
