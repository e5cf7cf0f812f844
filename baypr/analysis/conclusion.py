"""The conclusion of an analysis, written in sentences for a reliability engineer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..bayes.result import state_of
from ..data.stresses import is_varied_on_purpose
from ..messages import counted, listed, p_value
from ..questions.survivors import Survivors
from . import cautions, effects, judgement
from .findings import describe
from .review import Review, Standing
from .set_aside import SECOND_CLOCK
from .trend import BATHTUB
from .words import as_given, chance, figure, share, stated, time_in_words


class Conclusion:
    _share = staticmethod(share)

    def __init__(self, review: Review) -> None:
        self.review, found = review, review.found
        self.found, self.request, self.data = found, found.request, found.units
        self.level, self.two_sided = self.request.level, self.request.two_sided
        self.life, self.assumptions = f"B{as_given(self.request.percent)}", review.reported

    def _time(self, value: float, exact: bool = False) -> str:
        return time_in_words(value, self.data.unit, exact)

    def _stated(self, row: pd.Series) -> str:
        return stated(row, self.level, self.data.unit)

    def lines(self) -> list[str]:
        """Return the headline, a line for each reason to doubt it, and a paragraph of the rest.

        A line comes before the headline if no model passes its checks, or if the data look like an
        undeclared step-stress test.
        """
        found, review = self.found, self.review
        assumed = [f"In reading the data: {each}" for each in cautions.assumed_in_reading(found)]
        cautious = [
            *assumed,
            *cautions.few_failures(found),
            *cautions.few_crossings(found),
            *cautions.stresses_left_out(found),
        ]
        about_the_data = [*self._kind_of_data(), *self._set_aside()]
        if not self.data.n_failures:
            headline, *rest = self._no_failures()
            return [headline, *cautious, " ".join([*about_the_data, *rest])]
        first = [*self.assumptions.step_stress(), *judgement.before_the_answer(review)]
        doubts = [
            *judgement.after_the_answer(review),
            *cautions.departures(found),
            *self.assumptions.remarks(),
            *cautious,
        ]
        if found.is_withheld:
            return [*first, *doubts, " ".join(about_the_data)]
        headline, *rest = self._opening()
        if review.standing == Standing.ADVISED:
            headline += " That is from your own choice of model, which fails a check."
        rest += [
            *about_the_data,
            *self._requested_figures(),
            *self._replacement(),
            *self._causes(),
            *self.assumptions.passes(),
        ]
        return [*first, headline, *doubts, " ".join(rest)]

    def _opening(self) -> Iterator[str]:
        found = self.found
        yield from self._by_level() if found.levels is not None else self._one_answer()
        yield from effects.relationships(found)
        yield from effects.slopes(found)
        yield from effects.acceleration(found)

    def _kind_of_data(self) -> Iterator[str]:
        data, subset = self.found.data, self.request.subset
        if data.limit is not None and not cautions.has_few_crossings(self.found):
            yield (
                f"Of the {counted(data.n, 'unit')}, {data.n_failures:,} reached the limit of "
                f"{as_given(data.limit)}, which is taken as failure. A model of the paths, such as "
                f"{cautions.PATHS}, would also use the readings on the way."
            )
        if data.kind == "spells" and self.found.needed and not data.repair:
            yield (
                f"The {counted(data.n, 'unit')} aged under conditions that changed, by cumulative "
                "exposure. These lives are for conditions held steady."
            )
        if subset:
            other = self.request.option("at", dict.fromkeys(subset, "VALUE"))
            yield (
                f"Only the {counted(data.n, 'unit')} with {describe(subset)} are used, since the "
                f"others' lives differ. For those, give {other}."
            )

    def _set_aside(self) -> Iterator[str]:
        columns, option = self.found.columns, self.request.option
        if columns is None or not (reasons := columns.set_aside):
            return
        named = [f"{name} ({reason.removeprefix('is ')})" for name, reason in reasons.items()]
        if len(named) > 6:
            named[5:] = [f"{len(named) - 5} more"]
        if len(named) == 1:
            yield f"The column {named[0]} is set aside. To use it, name it in {option('formula')}."
        else:
            yield f"The columns {listed(named)} are set aside."
            yield f"To use one, name it in {option('formula')}."
        if SECOND_CLOCK in reasons.values():
            yield f"To measure life by another clock, read the file with {option('time')}."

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
        clear = [] if found.columns is None else list(found.columns.terms)
        if found.columns is not None and clear:
            pvalues = found.columns.tests["pvalue"][clear]
            if found.columns.change_of_shape:
                name, test = found.columns.change_of_shape
                pvalues[name] = min(pvalues[name], test.pvalue)
            yield (
                f"{listed(clear)} {'explains' if len(clear) == 1 else 'explain'} the lifetimes "
                f"({p_value(pvalues.max())}), so no one figure fits all the units."
            )
            if kept := [name for name in found.needed if name not in clear]:
                yield f"The test varied {listed(kept)} too, which therefore stays in the model."
        else:
            yield f"The life depends on {names}, so no one figure fits all the units."
        table = found.lives.table.xs(self.request.percent, level="percent")
        every = len(table) <= (6 if len(found.needed) == 1 else 2)
        shown = range(len(table)) if every else [table["median"].argmin(), table["median"].argmax()]
        places = [describe(row) for row in found.levels.to_dict("records")]
        lives = [f"{self._time(table['median'].iloc[i])} at {places[i]}" for i in shown]
        new = f"in one new {listed(found.new_groups)} " if found.new_groups else ""
        yield f"The {self.life} life {new}" + (
            f"is {listed(lives)}." if every else f"runs from {lives[0]}, to {lives[1]}."
        )
        if found.ever_fail is not None:
            ever = stated(found.ever_fail, self.two_sided, "of units ever fail", share)
            yield f"Only about {ever}."
        for name in clear:
            if name not in found.stresses and is_varied_on_purpose(name, found.data):
                yield f"No usual relationship with {name} fits, so each level has its own life."
        wanted = option("at", dict.fromkeys(found.needed, "VALUE"))
        yield f"For the life in use, run again with its conditions, as {wanted}."

    def _one_answer(self) -> Iterator[str]:
        found, request = self.found, self.request
        if found.headline is not None:
            opening = f"at {describe(request.conditions)}, " if request.conditions else ""
            opening += "with all the modes acting, " * found.has_modes
            opening += f"in one new {listed(found.new_groups)}, " if found.new_groups else ""
            yield (
                f"{opening[:1].upper()}{opening[1:]}{as_given(request.percent)}% of units fail by "
                f"{self._stated(found.headline)}."
            )
            if (life := found.life_over_all_groups) is not None:
                yield (
                    f"Among units from many such groups, expect {as_given(request.percent)}% to "
                    f"fail by about {self._time(life)}."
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

    def _requested_figures(self) -> Iterator[str]:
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
        if found.forecast is not None and found.spares is None:
            running = counted(self.data.n - self.data.n_failures, "unit")
            own = ", each under its own conditions" * bool(found.needed)
            covered = ", within warranty" * bool(np.isfinite(self.data.warranty or np.nan))
            rows = found.forecast.table if self.request.periods else found.forecast.table.head(1)
            for period, row in rows.iterrows():
                number = self._failures_within(
                    period, row, "return" if self.data.by_lot else "failure"
                )
                yield f"Of the {running} still running{own}, expect {number}{covered}."

    def _replacement(self) -> Iterator[str]:
        if (policy := self.found.replacement) is None:
            return
        if np.isinf(policy.age):
            yield f"Do not replace units before they fail. {policy.reason}"
            if not self.data.repair:
                yield from self._spares_at_failure("Since the replacements can fail too")
            return
        per = f"per {self._time(1).removeprefix('1 ')}" if self.data.unit else "per unit of time"
        row = pd.Series({"median": policy.cost_rate, "lower": policy.lower, "upper": policy.upper})
        otherwise = f", against {figure(policy.run_to_failure)} for running to failure"
        otherwise *= bool(np.isfinite(policy.run_to_failure))
        yield (
            f"Replace at an age of {self._time(policy.age)}: the cost is then "
            f"{stated(row, self.two_sided, per)}{otherwise} "
            f"({chance(policy.p_pays)} that replacing pays)."
        )
        yield from self._spares(policy.age)

    def _spares(self, age: float) -> Iterator[str]:
        found = self.found
        if found.spares is None or found.forecast is None:
            if self.request.periods and found.forecast is not None:
                yield "The forecast of failures assumes that no unit is replaced before it fails."
            return
        for period in self.request.periods:
            parts = found.spares.loc[period]
            needed = self._failures_within(period, parts.loc["spares"], "spare")
            planned, failures = (
                figure(int(parts.loc[k, "median"])) for k in ("planned", "failures")
            )
            yield (
                f"Under that policy, expect to need {needed}: about {planned} for planned "
                f"replacements and {failures} for failures."
            )
        running = Survivors.of(found.at_conditions(found.model.source).data, None)
        if overdue := running.count[running.age >= age].sum():
            yield f"That includes {overdue:,} at once, for units that are already past that age."
        yield from self._spares_at_failure("With no planned replacement")

    def _spares_at_failure(self, opening: str) -> Iterator[str]:
        if (table := self.found.spares_at_failure) is not None:
            needed = (
                self._failures_within(period, row, "spare") for period, row in table.iterrows()
            )
            yield f"{opening}, expect to need {listed(needed)}."

    def _failures_within(self, period: float, row: pd.Series, noun: str) -> str:
        noun += "s" * bool(row["median"] != 1)
        number = stated(row, self.request.level_of_failures, noun, lambda n: figure(int(n)))
        span = self._time(period, True).removeprefix("1 " if self.data.unit else "\0")
        return f"{number} in the next {span}"

    def _causes(self) -> Iterator[str]:
        """Yield sentences on the failure modes, subpopulations and the trend in the hazard."""
        found = self.found
        if (costs := found.mode_effects) is not None:
            yield from self._modes(costs)
            return
        if found.has_modes and found.modes is not None:
            modes = (f"'{name}'" for name in found.modes.names.values())
            yield f"The modes {listed(modes)} each depend on the conditions in their own way."
        # The sentence on a bathtub curve already covers a small share of early failures.
        is_bathtub = found.trend is not None and found.trend.direction == BATHTUB
        if (weak := found.weak_subpopulation) is not None and not (
            is_bathtub and weak["median"] < 0.05
        ):
            yield (
                "One way to describe the lifetimes is as two populations, though the data cannot "
                f"show that there are two: {stated(weak, self.two_sided, 'of units', share)} would "
                f"be short-lived, with a median life of {self._time(weak['life'])}."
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
        if trend.direction == BATHTUB and trend.turning_age is not None:
            source = found.at_conditions(found.model.source, single=True)
            early = 1 - source.reliability(trend.turning_age).table["median"].iloc[0]
            yield (
                f"The failure rate is a bathtub curve ({chance(trend.probability)}): it falls "
                f"while about {share(early)} of units fail early, and rises with wear-out from "
                f"about {self._time(float(f'{trend.turning_age:.2g}'))}."
            )
        elif trend.direction == "unclear":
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
        fitted = state_of(self.found.model.top_fit)
        for name in fitted.model.groups:
            if name.startswith("1|"):
                factors = np.exp(
                    np.quantile(fitted.draws[f"{name}_sigma"], [0.5, *self.two_sided.probabilities])
                )
                row = pd.Series(factors, ["median", "lower", "upper"])
                yield (
                    f"The life of one {'system' if name == '1|id' else name[2:]} differs from the "
                    f"usual by a factor of about {stated(row, self.two_sided)}."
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

    def basis(self) -> str:
        """Return a sentence that names the families, weights and formula behind the figures."""
        model = self.found.model
        weights = [f"{name} ({weight:.0%})" for name, weight in model.weights.items()]
        source = (
            f"under {next(iter(model.weights))}"
            if len(weights) == 1
            else f"averaged over {listed(weights)}"
        )
        if self.found.has_modes and not model.is_one_family:
            source = "averaged over Weibull and lognormal distributions for the modes"
        formula = f", with the formula {model.formula}" if len(model.formulas) == 1 else ""
        if self.found.is_withheld:
            formula = f", with the formula {model.formula}" if model.formula else ""
            return f"The best of the rejected models is {model.top_fit.family}{formula}."
        return f"Figures are posterior medians, {source}{formula}."
