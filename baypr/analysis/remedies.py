"""The changes that are tried when a model fails a check. Each is fitted and checked in its turn."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..bayes.comparison import Comparison
from ..bayes.result import state_of
from ..data.spells import MINIMAL
from ..frequentist.assumptions import MissingTerm
from ..laws.catalogue import GAMMA, GOMPERTZ, LOGLOGISTIC, LOGNORMAL, WEIBULL
from ..laws.family import Family
from ..messages import CannotFit, listed
from ..model.specification import specify
from .assumptions import Assumptions
from .attempts import attempting
from .findings import Findings, describe
from .model_selection import findings_of, with_formulas
from .models import RankedModel, formula_for, ranked
from .relationships import estimate_of
from .screening import FAMILIES, as_formulas, covariates_of
from .structure import BATHTUBS

_MOST_CHANGES = 5
PROCESSES = {
    GOMPERTZ: "the log-linear process",
    LOGLOGISTIC: "the log-logistic process",
    LOGNORMAL: "the lognormal process",
    GAMMA: "the gamma process",
    BATHTUBS[0]: "the sum of two power-law processes",
}
"""The rivals of the power-law process, by the family whose hazard is the rate of failures."""


@dataclass(frozen=True)
class Remedy:
    """A changed model, with its own checks."""

    assumptions: Assumptions
    change: str
    """What was changed, in words that can follow a figure, such as "with a bend in volts"."""
    formula: str | None = None
    where: str | None = None
    """The condition that the rows must meet, if the change leaves some out."""

    @property
    def found(self) -> Findings:
        return self.assumptions.found

    @property
    def passes(self) -> bool:
        return not self.assumptions.misfits


def remedies_for(first: Assumptions) -> list[Remedy]:
    """Return the remedies that could be fitted, whether or not they pass, simplest first."""
    ways = [_with_a_wider_formula]
    if not first.found.data.repair:
        ways += [_without_the_harshest_level, _with_any_family]
    elif first.found.data.repair == MINIMAL and not first.found.request.limits_families:
        ways.append(_with_other_processes)
    remedies: list[Remedy] = []
    for way in ways:
        with attempting("a change to the model that failed a check"):
            remedies += way(first)
    return remedies


def _with_a_wider_formula(first: Assumptions) -> Iterator[Remedy]:
    """Add a bend, an interaction or a shape that varies, until no check calls for another."""
    current, terms, shape = first, list[MissingTerm](), None
    for _ in range(_MOST_CHANGES):
        failed = current.misfits
        term = failed["relationship"].term if "relationship" in failed else None
        if term is not None and (term.powers in ((), (2,)) or _is_interpolated(first.found, term)):
            terms.append(term)
        elif "equal_shapes" in failed and shape is None and _can_vary_the_shape(first.found):
            shape = f"a shape that changes with {listed(first.found.needed)}"
        else:
            break
        formulas = _widened(first.found, terms, shape is not None)
        current = Assumptions(with_formulas(first.found, formulas))
    if current is first:
        return
    # A bend that only passes through every level says nothing about what lies beyond them.
    is_untested = "relationship" not in current.checks
    if is_untested and not all(_is_interpolated(first.found, term) for term in terms):
        return
    changes = dict.fromkeys([*(term.meaning for term in terms), *filter(None, [shape])])
    yield Remedy(current, f"with {listed(changes)}", formula=current.found.model.formula)


def _is_interpolated(found: Findings, term: MissingTerm) -> bool:
    """Return whether a bend is used only among the levels at which units failed."""
    if not term.powers or (stress := term.covariates[0]) not in found.request.at:
        return True
    tested, wanted = covariates_of(found.data)[stress][found.data.event], found.request.at[stress]
    return bool(tested.min() <= np.min(wanted) and np.max(wanted) <= tested.max())


def _can_vary_the_shape(found: Findings) -> bool:
    request = found.request
    chosen = [request.family] if request.family else request.families or []
    if found.family.is_composite or not {*chosen} <= {*FAMILIES}:
        return False
    return found.data.id is None and "~" not in str(found.model.formula)


def _widened(found: Findings, terms: list[MissingTerm], shape_varies: bool) -> list[str]:
    """Return each relationship's formula with these terms, so that they are still averaged."""
    first, formulas = found.model, []
    usual = [text for text in first.formulas if text not in first.departures]
    for text in usual if first.formula in usual else [str(first.formula)]:
        parts = as_formulas(text)
        family = WEIBULL if found.has_modes else found.family
        model, _ = specify(family, formula_for(family, text), found.units, None)
        named = dict(parts) if isinstance(parts, dict) else {"median": text}
        if shape_varies:
            named["alpha"] = text
        for term in terms:
            key = term.parameter if isinstance(parts, dict) else "median"
            named[key] += f" + {term.written_for(model)}"
        if len(named) == 1:
            formulas.append(named["median"])
        else:
            formulas.append("; ".join(f"{name} ~ {each}" for name, each in named.items()))
    return formulas


def _without_the_harshest_level(first: Assumptions) -> Iterator[Remedy]:
    check, found = first.misfits.get("relationship"), first.found
    if check is None or (level := check.harshest) is None:
        return
    wanted = found.request.at.get(level.stress)
    if wanted is None or not level.is_harsher_than(wanted):
        return
    request, condition = found.request, level.condition
    rest = findings_of(found.data.where(condition), request)
    change = f"without the units at {describe({level.stress: level.value})}"
    where = f"({request.where}) and {condition}" if request.where else condition
    yield Remedy(Assumptions(rest), change, rest.model.formula, where)


def _with_any_family(first: Assumptions) -> Iterator[Remedy]:
    found = first.found
    if found.request.limits_families and [*first.misfits] == ["distribution"]:
        request = replace(found.request, family=None, families=None)
        yield Remedy(Assumptions(findings_of(found.data, request)), "with every family tried")


def _with_other_processes(first: Assumptions) -> Iterator[Remedy]:
    """Yield the average of the processes that pass, or else the one that predicts best."""
    found = first.found
    if "distribution" not in first.misfits:
        return
    formulas, families = list(filter(None, [found.model.formula])), list(PROCESSES)
    if state_of(found.model.top_fit).model.groups:
        # A random effect is slow to fit, so only the most promising process gets one.
        families = [max(families[:-1], key=lambda each: _pooled_loglik(each, found))]
    ranking = ranked(families, found.data, found.request, formulas)
    every = RankedModel(found.request, ranking, formulas)
    passing = {k: fit for k, fit in ranking.fits.items() if not every.verdict_on(fit).is_poor}
    best = dict([next(iter(ranking.fits.items()))])
    model = RankedModel(found.request, Comparison(passing or best, {}, found.data), formulas)
    names = [name for family, name in PROCESSES.items() if family.alias in model.fits]
    change = f"with {'an average of ' if len(names) > 1 else ''}{listed(names)}"
    yield Remedy(Assumptions(replace(found, model=model)), change)


def _pooled_loglik(family: Family, found: Findings) -> float:
    with suppress(CannotFit):
        return estimate_of(family, found.data, None).loglik
    return -np.inf
