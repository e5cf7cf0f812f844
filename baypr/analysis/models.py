"""The candidate models of an analysis: fitting, ranking and averaging them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..bayes.comparison import Comparison, compare, distinct_families, failures_of, reasons_of
from ..bayes.fitting import fit
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.result import Fit, state_of
from ..data.lifetimes import Lifetimes
from ..laws.catalogue import GR, LOGNORMAL, TIIHLR, WEIBULL
from ..laws.family import Family
from ..model.specification import Formulas
from . import screening
from .attempts import pass_over
from .failure_modes import FailureModes
from .goodness_of_fit import Verdict, assess_fit
from .request import Request
from .structure import CURED, Structure, cure_imitators, cure_improves_fit, look_for_structure

_TRY_CURE_BELOW = 0.2
"""A cure model is tried if a regression's goodness-of-fit p-value is below this."""


@dataclass
class RankedModel:
    """Several families fitted to the same data and ranked, with the average that is reported."""

    request: Request
    ranking: Comparison
    formulas: Sequence[str] = ()
    """The formulas that were tried, one for each life-stress relationship."""
    structure: Structure = field(default_factory=Structure)
    departures: dict[str, str] = field(default_factory=dict)
    """The words for each formula that is a departure from a usual relationship."""
    _others: dict[Family, Fit] = field(default_factory=dict)
    _verdicts: dict[str, Verdict] = field(default_factory=dict)

    @property
    def formula(self) -> str | None:
        """The formula of the fit with the most weight."""
        if len(self.formulas) < 2:
            return next(iter(self.formulas), None)
        return self.formula_of(next(iter(self.weights)))

    def formula_of(self, name: str) -> str:
        family, own = state_of(fit := self.ranking.fits[name]).family, fit.formula
        return next(each for each in self.formulas if formula_for(family, each) == own)

    @property
    def data(self) -> Lifetimes:
        return self.ranking.data

    @cached_property
    def averaged(self) -> Comparison:
        """The fits to average: all of them, or only the cure models if one of those ranks first.

        The other families imply that every unit eventually fails, which contradicts a cure model.
        """
        cures = {k: v for k, v in self.ranking.fits.items() if state_of(v).family in CURED}
        if not cures:
            return self.ranking
        ahead = self.ranking.table.drop(cure_imitators(self.ranking)).index[0] in cures
        return Comparison(cures, {}, self.data) if ahead else self.ranking

    @property
    def is_one_family(self) -> bool:
        return (
            self.request.family is not None
            or len({each.family for each in self.fits.values()}) == 1
        )

    @cached_property
    def weights(self) -> dict[str, float]:
        """The weight of each fit in the average, largest first, omitting those with none."""
        if self.request.family is not None and len(self.formulas) < 2:
            return {self.request.family.alias: 1.0}
        weights = self._candidates.table["weight"].sort_values(ascending=False, kind="stable")
        return weights[weights > 0].to_dict()

    @cached_property
    def _candidates(self) -> Comparison:
        """The fits to average. If the user chose a family, they are its fits under each formula."""
        if (family := self.request.family) is None:
            return self.averaged
        own = {name: fit for name, fit in self.ranking.fits.items() if fit.family == family.alias}
        return Comparison(own, {}, self.data)

    @property
    def source(self) -> PosteriorQueries:
        return self.sampled if self.request.family and len(self.formulas) < 2 else self._candidates

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits that have weight in the average, largest weight first."""
        if self.source is self.__dict__.get("sampled"):
            return {self.sampled.family: self.sampled}
        return {name: self.ranking.fits[name] for name in self.weights}

    @property
    def top_fit(self) -> Fit:
        return self.sampled if self.request.family else self.ranking.fits[next(iter(self.weights))]

    @cached_property
    def sampled(self) -> Fit:
        """The user's family, or else the first in the ranking, refitted by the chosen sampler."""
        family = self.request.family or state_of(self.averaged.best).family
        return self._fit(family, self.request.sampler)

    @property
    def shown(self) -> Fit:
        """The fit to display: that with the most weight, refitted if it also ranks first."""
        first = self.top_fit.family == self.averaged.best.family
        return self.sampled if first else self.top_fit

    def _fit(self, family: Family, sampler: str) -> Fit:
        request, formula = self.request, formula_for(family, self.formula)
        if isinstance(formula, dict):
            formula = {name: text for name, text in formula.items() if name in family.domains}
        return fit(
            family,
            self.data,
            sampler=sampler,
            draws=request.draws,
            random_seed=request.seed,
            progressbar=request.progressbar,
            formula=formula,
        )

    def of(self, family: Family) -> Fit:
        """Return the fit of a family, fitting it now if it was not in the ranking."""
        for each in self.ranking.fits.values():
            if (each.family, each.formula) == (family.alias, formula_for(family, self.formula)):
                return each
        if family not in self._others:
            self._others[family] = self._fit(
                family, "auto" if "|" in (self.formula or "") else "integration"
            )
        return self._others[family]

    def verdict_on(self, which: Fit) -> Verdict:
        if which.family not in self._verdicts:
            self._verdicts[which.family] = assess_fit(which, self.request.seed)
        return self._verdicts[which.family]

    @property
    def verdict(self) -> Verdict:
        return self.verdict_on(self.top_fit)


def formula_for(family: Family, text: str | None) -> Formulas | None:
    """Parse a formula for a family, giving each competing risk its own coefficients."""
    formula = screening.as_formulas(text)
    if family == LOGNORMAL and isinstance(formula, dict):
        # "alpha" stands for the shape of any of the usual families.
        return {"sigma" if name == "alpha" else name: each for name, each in formula.items()}
    if family.causes and isinstance(formula, str) and not family.extras:
        return {f"{prefix}median": formula for prefix in family.leaves}
    return formula


def ranked(
    families: Sequence[Family], data: Lifetimes, request: Request, formulas: Sequence[str] = ()
) -> Comparison:
    """Return the ranking of every family under every formula."""
    every = [*families, *filter(None, [request.family])]
    has_sigma = [each for each in every if each == LOGNORMAL]
    others = [each for each in every if each != LOGNORMAL]
    if has_sigma and others and any("~" in text and "alpha" in text for text in formulas):
        return _merged(*(_compared(each, data, request, formulas) for each in (others, has_sigma)))
    return _compared(every, data, request, formulas)


def _compared(
    families: Sequence[Family], data: Lifetimes, request: Request, formulas: Sequence[str]
) -> Comparison:
    each = [formula_for(families[0], text) for text in formulas] or [None]
    ranking = compare(
        families,
        data,
        formula=each if len(each) > 1 else each[0],
        draws=request.draws,
        random_seed=request.seed,
        progressbar=request.progressbar,
    )
    for name, reason in reasons_of(ranking).items():
        pass_over(name, reason)
    return ranking


def one_population(data: Lifetimes, request: Request, with_structure: bool) -> RankedModel:
    model = RankedModel(request, ranked(request.families or distinct_families(), data, request))
    if not with_structure or request.limits_families:
        return model
    structure = look_for_structure(data, model.ranking, model.verdict.is_poor)
    if structure.candidates:
        model = RankedModel(
            request, _merged(model.ranking, ranked(structure.candidates, data, request))
        )
    model.structure = structure
    return model


def regression(data: Lifetimes, request: Request, formulas: Sequence[str]) -> RankedModel:
    usual = (*screening.FAMILIES, GR, TIIHLR) if request.formula else screening.FAMILIES
    families = request.families or ([WEIBULL] if "|" in formulas[0] else usual)
    if isinstance(screening.as_formulas(formulas[0]), dict) and not request.families:
        # A formula that names parameters suits only the usual families that have them. In other
        # families the same name can have another meaning.
        suitable = [each for each in screening.FAMILIES if _has_each_parameter(each, formulas[0])]
        families = suitable or families
    model = RankedModel(request, ranked(families, data, request, formulas), formulas)
    free = not (request.limits_families or {*"~|"} & {*formulas[0]})
    if (
        free
        and model.verdict.pvalue < _TRY_CURE_BELOW
        and cure_improves_fit(model.ranking, formulas[0])
    ):
        return RankedModel(
            request, _merged(model.ranking, ranked(CURED, data, request, formulas)), formulas
        )
    return model


def _has_each_parameter(family: Family, text: str) -> bool:
    return {*(formula_for(family, text) or ())} <= family.domains.keys()


def _merged(first: Comparison, second: Comparison) -> Comparison:
    failures = failures_of(first) | failures_of(second)
    return Comparison(first.fits | second.fits, failures, first.data)


def competing_modes(
    modes: FailureModes, request: Request, formulas: Sequence[str] = ()
) -> RankedModel:
    families = modes.families(next(iter(formulas), None))[: 2 if formulas else None]
    return RankedModel(request, ranked(families, modes.data, request, formulas), formulas)
