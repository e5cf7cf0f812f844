"""The numerical results of an analysis, each computed from the chosen model on first use."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from ..aliases import ArrayOrFloat
from ..bayes.prediction.answers import Answer
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.result import Fit, state_of
from ..data.histories import joined
from ..data.lifetimes import Lifetimes
from ..decisions.age_replacement import Replacement, replacement
from ..decisions.spares import spares_under_replacement
from ..laws.catalogue import WEIBULL
from ..laws.family import Family
from ..laws.law import Law
from ..levels import Interval
from ..messages import collected, listed, quoted
from ..model.functions import FACTORS
from .failure_modes import FailureModes, tabulate_mode_effects
from .models import RankedModel, one_population
from .request import Request
from .screening import Screening, covariates_of, levels_to_show
from .structure import CURED, MIXED, SHIFTED
from .trend import POINTS, Trend, failure_ages, trend_of
from .words import as_given

_MEDIAN_AND_LIMITS = ["median", "lower", "upper"]


@dataclass(eq=False)
class Findings:
    request: Request
    data: Lifetimes
    model: RankedModel
    """The model from which the results are computed."""
    columns: Screening | None
    """The result of screening the covariates, or None if the user gave a formula."""
    modes: FailureModes | None
    is_withheld: bool = False
    """Whether the model failed its checks so clearly that none of its figures is an answer."""

    @property
    def has_screened_covariates(self) -> bool:
        """Whether screening added covariates that the user did not ask for."""
        return bool(self.model.formulas) and not (self.request.formula or self.request.at)

    @cached_property
    def requested(self) -> RankedModel:
        """The model that the user's options describe, without covariates added by screening."""
        return (
            one_population(self.data, self.request, False)
            if self.has_screened_covariates
            else self.model
        )

    @cached_property
    def units(self) -> Lifetimes:
        return joined(self.data)

    @cached_property
    def stresses(self) -> list[str]:
        """The covariates that enter the model as continuous terms, and not as factors."""
        effects = state_of(self.model.top_fit).model.effects.values()
        return [k for k in self.needed if not any(k in each.design.levels for each in effects)]

    def record(self) -> dict[str, Any]:
        """Return the JSON fields that are specific to this kind of data."""
        return {}

    @cached_property
    def needed(self) -> list[str]:
        return list(state_of(self.model.ranking.best).model.needed)

    @cached_property
    def new_groups(self) -> list[str]:
        """The random effects' covariates for which the user gave no value."""
        grouping = state_of(self.model.ranking.best).model.grouping
        return [name for name in grouping if name not in self.request.at]

    @cached_property
    def levels(self) -> pd.DataFrame | None:
        """The covariate values at which to report, if the model needs some and none were given."""
        at = self.request.at
        if at and (missing := [name for name in self.needed if name not in at]):
            wanted = self.request.option("at", dict.fromkeys(missing, "VALUE"))
            raise ValueError(
                f"The life depends on {listed(missing)} too: add {wanted}."
                + self._advice_on_a_random_effect(missing)
            )
        return levels_to_show(self.data, self.needed) if self.needed and not at else None

    def _advice_on_a_random_effect(self, missing: list[str]) -> str:
        """Suggest the formula for a factor whose levels may be a sample, as batches are."""
        formula, table = self.model.top_fit.formula, covariates_of(self.data)
        factors = [k for k in missing if k not in self.stresses and table[k].nunique() > 2]
        if len(factors) != 1 or not isinstance(formula, str):
            return ""
        name, terms = factors[0], formula.split(" + ")
        own = [quoted(name), *(f"{function}({quoted(name)})" for function in FACTORS)]
        others = [term for term in terms if term not in own]
        if len(others) != len(terms) - 1:
            return ""
        random = self.request.option("formula", " + ".join([*others, f"(1 | {quoted(name)})"]))
        return f" For a new {name} like those in the data, make it a random effect with {random}."

    def at_conditions(self, source: PosteriorQueries, single: bool = False) -> PosteriorQueries:
        """Return the posterior at the conditions that the user gave.

        If none were given, it is evaluated at every reported level, or with ``single`` at the
        middle one only.
        """
        if not self.model.formula:
            return source
        if self.levels is None:
            return source.at(dict(self.request.at))
        return source.at(self.reference_conditions if single else self.levels)

    @property
    def reference_conditions(self) -> dict[str, Any]:
        """The conditions that the user gave, or else the middle one of the reported levels."""
        if self.levels is None:
            return dict(self.request.at)
        return self.levels.to_dict("records")[len(self.levels) // 2]

    @cached_property
    def source(self) -> PosteriorQueries:
        return self.at_conditions(self.model.source)

    @cached_property
    def warnings_at_conditions(self) -> list[str]:
        """The warnings about the given conditions, except extrapolation, which is a check."""
        with collected() as sentences:
            self.at_conditions(self.model.source) if self.request.at else None
        return [each for each in sentences if "far outside the data" not in each]

    @cached_property
    def percents(self) -> list[float]:
        return list(dict.fromkeys([1.0, 10.0, 50.0, *self.request.percents]))

    @cached_property
    def lives(self) -> Answer:
        wanted = self.percents if self.levels is None else self.request.percents
        return self.source.b_life(wanted, **self.request.sides)

    @cached_property
    def life(self) -> pd.Series | None:
        """The first B-life that was asked for, if there is just one and it is finite."""
        if self.levels is not None or not self.data.n_failures:
            return None
        row = self.lives.table.loc[self.request.percent]
        return row if np.isfinite(row["median"]) else None

    @property
    def headline(self) -> pd.Series | None:
        return None if self.is_withheld else self.life

    @property
    def main_answer(self) -> pd.Series | None:
        """The figure by which to compare this model with another."""
        return self.life

    @cached_property
    def life_over_all_groups(self) -> float | None:
        """The age by which the headline's percentage of units from many new groups should fail.

        This is where the posterior mean of a new group's reliability reaches that percentage.
        """
        if not self.new_groups or self.headline is None:
            return None
        wanted = self.request.percent / 100
        (draws,) = self.source.b_life(self.request.percent).draws.values()
        ends = np.log(draws.to_numpy())
        ends = ends[np.isfinite(ends)]

        def excess(log_time: float) -> float:
            return 1 - self.source.reliability(np.exp(log_time)).table["mean"].iloc[0] - wanted

        if excess(ends.min()) * excess(ends.max()) >= 0:
            return None
        return float(np.exp(optimize.brentq(excess, ends.min(), ends.max(), xtol=1e-3)))

    @cached_property
    def mean_life(self) -> Answer:
        return self.source.mean_life(**self.request.sides)

    @cached_property
    def reliability(self) -> Answer | None:
        missions = self.request.missions
        return self.source.reliability(missions, **self.request.sides) if missions else None

    def _forecast(self, by: str | None) -> Answer | None:
        request, level = self.request, self.request.level_of_failures
        periods = request.periods or [1.0, 3.0] * (self.data.by_lot and self.data.n_failures > 0)
        if not periods or self.data.n == self.data.n_failures:
            return None
        return self.model.source.expected_failures(
            periods if by is None else periods[:1],
            level.level,
            by=by,
            one_sided=level.one_sided,
            random_seed=request.seed,
        )

    @cached_property
    def forecast(self) -> Answer | None:
        return self._forecast(None)

    @cached_property
    def forecast_by_lot(self) -> Answer | None:
        return self._forecast("lot") if self.data.by_lot else None

    @cached_property
    def replacement(self) -> Replacement | None:
        request = self.request
        if not request.costs or (self.needed and not request.at) or not self.data.n_failures:
            return None
        if self.is_withheld:
            return None
        preventive, failure = request.costs
        source = self.at_conditions(self.model.source)
        return replacement(
            source, preventive=preventive, failure=failure, level=request.level.level
        )

    @cached_property
    def spares(self) -> pd.DataFrame | None:
        """The forecast under the recommended age of replacement, by period and part."""
        request, policy = self.request, self.replacement
        if policy is None or np.isinf(policy.age):
            return None
        if not self._plans_spares(source := self.at_conditions(self.model.source)):
            return None
        interval = Interval(request.level_of_failures)
        periods, seed = request.periods, request.seed
        return spares_under_replacement(source, policy.age, periods, interval, seed)

    @cached_property
    def spares_at_failure(self) -> pd.DataFrame | None:
        """The spares that running to failure needs, with those for failures of the replacements."""
        source, level = self.at_conditions(self.model.source), self.request.level_of_failures
        if not self._plans_spares(source):
            return None
        return source.expected_failures(
            self.request.periods,
            level.level,
            replaced=not self.data.repair,
            one_sided=level.one_sided,
            random_seed=self.request.seed,
        ).table

    def _plans_spares(self, source: PosteriorQueries) -> bool:
        """Return whether there is a policy, a period and a running unit to plan spares for."""
        if self.replacement is None or not self.request.periods or self.data.warranty is not None:
            return False
        data = source.data
        return data is not None and (bool(data.repair) or data.n > data.n_failures)

    @property
    def family(self) -> Family:
        return state_of(self.model.top_fit).family

    @property
    def has_modes(self) -> bool:
        return bool(self.family.causes) and self.modes is not None

    def parameter(self, source: PosteriorQueries, name: str, complement: bool = False) -> pd.Series:
        def of(law: Law) -> ArrayOrFloat:
            return 1 - law.params[name] if complement else law.params[name]

        return source.quantity(of, level=self.request.level.level).table.iloc[0]

    @cached_property
    def ever_fail(self) -> pd.Series | None:
        cured = self.model.averaged is not self.model.ranking or (
            self.model.is_one_family and self.family.never_fails
        )
        return (
            self.parameter(self.at_conditions(self.model.source, True), "cure", True)
            if cured
            else None
        )

    @cached_property
    def lives_of_those_that_fail(self) -> pd.DataFrame:
        shares = np.array([0.5, 0.9])
        return self.source.quantity(
            lambda law, q: law.ppf(q * (1 - law.params["cure"])), shares, self.request.level.level
        ).table

    @cached_property
    def threshold(self) -> pd.Series | None:
        wanted = self.model.structure.weibull_needs_threshold or self.family == SHIFTED
        if not wanted or self.ever_fail is not None or self.family == MIXED:
            return None
        return self.parameter(self.model.of(SHIFTED), "threshold")

    @cached_property
    def _weibull_modes(self) -> Fit:
        assert self.modes is not None
        return self.model.of(self.modes.weibulls)

    @cached_property
    def mode_effects(self) -> pd.DataFrame | None:
        if self.modes is None or not self.has_modes or self.levels is not None:
            return None
        weibull = self.at_conditions(self._weibull_modes)
        return tabulate_mode_effects(self.modes, self.source, weibull, self.request)

    @property
    def shape_varies(self) -> bool:
        model = state_of(self.model.top_fit).model
        return self.levels is not None and model.moves_shapes and not self.has_modes

    @cached_property
    def trend(self) -> Trend | None:
        if not self.data.n_failures or self.shape_varies:
            return None
        source, ages = self.at_conditions(self.model.source, single=True), failure_ages(self.data)
        if self.model.formula:
            ever = 1 - source.reliability(1e300).table["upper"].iloc[0]
            reached = min(self.data.n_failures / self.data.n, 0.9 * ever)
            early, late = source.quantile([reached / 10, reached]).table["median"]
            ages = np.geomspace(early, late, POINTS)
        own = trend_of(source, ages)
        if not self.request.limits_families or self.family.is_composite:
            return own
        # A family can force a trend: TR's hazard rises, and the lognormal's has a hump. So the
        # trend is reported only if a Weibull, whose hazard can rise or fall, agrees.
        free = trend_of(self.at_conditions(self.model.of(WEIBULL), single=True), ages)
        return free if free.direction == own.direction else None

    @cached_property
    def weak_subpopulation(self) -> pd.Series | None:
        """The proportion and median life of the short-lived component of a Weibull mixture.

        It is None unless the mixture has weight and that component fails well before the other.
        """
        if (fit := self.model.fits.get(MIXED.alias)) is None or self.model.formula:
            return None
        early, late = MIXED.leaf_laws(state_of(fit).law).values()
        median = np.exp(np.median(early.log_median()))
        if not median < min(self.data.time.max() / 2, np.exp(np.median(late.log_b_life(0.25)))):
            return None
        return pd.concat([self.parameter(fit, "early_weight"), pd.Series({"life": median})])

    @cached_property
    def weibull(self) -> pd.DataFrame:
        """The Weibull shape and scale, for all units or for each mode, level or subpopulation."""
        parts: dict[str, tuple[PosteriorQueries, str]]
        if self.modes is not None and self.has_modes:
            fits = self._weibull_modes, self.model.of(WEIBULL)
            apart, pooled = (self.at_conditions(each, single=True) for each in fits)
            there = "" if self.levels is None else f" at {describe(self.reference_conditions)}"
            parts = {name + there: (apart, f"{label}_") for label, name in self.modes.names.items()}
            parts["modes ignored" + there] = pooled, ""
        elif self.levels is not None:
            fit = self.model.of(WEIBULL)
            parts = {describe(row): (fit.at(row), "") for row in self.levels.to_dict("records")}
        else:
            parts = {
                describe(self.request.conditions) or "all units": (
                    self.at_conditions(self.model.of(WEIBULL)),
                    "",
                )
            }
            if self.ever_fail is not None:
                parts = {"the units that fail": (self.at_conditions(self.model.of(CURED[0])), "")}
            elif self.threshold is not None:
                parts["beyond the threshold"] = self.model.of(SHIFTED), ""
            elif self.weak_subpopulation is not None:
                own = {f"{k[:-1]} population": (self.model.of(MIXED), k) for k in MIXED.leaves}
                parts = own | parts
        rows = {
            (name, role): self.parameter(source, prefix + parameter)[[*_MEDIAN_AND_LIMITS, "mle"]]
            for name, (source, prefix) in parts.items()
            for role, parameter in (("shape (β)", "alpha"), ("scale (η)", "beta"))
        }
        return pd.DataFrame(rows).T.rename_axis(["of", "parameter"])

    @cached_property
    def requested_lives(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The B-lives of the ``requested`` model: under one family, and averaged over families."""
        sources = (self.requested.sampled, self.requested.averaged)
        placed = sources if self.has_screened_covariates else map(self.at_conditions, sources)
        own, averaged = (each.b_life(self.percents, **self.request.sides).table for each in placed)
        return own, averaged


def describe(conditions: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {as_given(value)}" for name, value in conditions.items())
