"""The choice of model: its covariates, its life-stress relationships and the units to include."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..bayes.result import state_of
from ..data.covariates import is_text
from ..data.histories import joined
from ..data.lifetimes import Lifetimes, of_one_cause, rows_of
from ..data.stresses import is_varied_on_purpose
from ..messages import quoted, unknown
from ..model.formula import Formula
from ..model.functions import label_of
from .failure_modes import FailureModes
from .findings import Findings
from .models import RankedModel, competing_modes, one_population, ranked, regression
from .relationships import (
    departures,
    fits_about_as_well,
    passes_its_check,
    plausible_terms,
    terms_for,
)
from .request import Request
from .screening import Screening, as_formulas, covariates_of, names_the_modes, screen

_IN_USE = re.compile(r"(?i)(in[ _-]?)?(field|service|use)( (data|units?|returns?))?")
_MIN_FAILURES_ALONE = 10


def findings_of(data: Lifetimes, request: Request) -> Findings:
    modes, limited = FailureModes.of(data), request.limits_families
    if request.formula:
        model = _regression(data, request, [request.formula], None if limited else modes)
        return Findings(request, data, model, None, modes)
    table = covariates_of(data)
    for name in request.at.keys() - {*table}:
        raise unknown(f"column for {request.option('at')}", name, list(table))
    columns = screen(data, wanted=list(request.at))
    request = replace(request, at=request.at or _field_condition(table, columns))
    if (own := _separate_subset(data, request.at, columns, modes)) is not None:
        return findings_of(own, replace(request, at={}, subset=request.conditions))
    if limited or modes:
        columns = replace(columns, change_of_shape=None)
    if formulas := _relationships(data, request.at, columns, None if limited else modes):
        model = _regression(data, request, list(formulas), None if limited else modes)
        model.departures = {formula: words for formula, words in formulas.items() if words}
        if not (request.at or limited or modes or data.id is not None):
            model = _or_one_population(model, bool(columns.of_shape))
            columns = columns if model.formulas else Screening(columns.tests, {})
    elif modes and not limited:
        model = competing_modes(modes, request)
    else:
        model = one_population(data, request, True)
    return Findings(request, data, model, columns, modes)


def with_formulas(found: Findings, formulas: list[str]) -> Findings:
    """Return the findings for the same data and families, under other formulas."""
    request = found.request
    if found.data.repair:
        families = list(
            dict.fromkeys(state_of(k).family for k in found.model.ranking.fits.values())
        )
        model = RankedModel(request, ranked(families, found.data, request, formulas), formulas)
    else:
        model = _regression(found.data, request, formulas, found.modes if found.has_modes else None)
    return replace(found, model=model)


def _or_one_population(model: RankedModel, shape_changes: bool) -> RankedModel:
    """Return the regression, or a model without covariates if that predicts better.

    With left truncation, groups observed at different ages can seem to differ only because the
    family is wrong.
    """
    data = model.data
    if not (data.entry.any() and (shape_changes or model.verdict.is_poor)):
        return model
    pooled = one_population(data, model.request, True)
    return max(model, pooled, key=lambda each: each.ranking.table["elpd_loo"].max())


def _regression(
    data: Lifetimes, request: Request, formulas: list[str], modes: FailureModes | None
) -> RankedModel:
    if modes and isinstance(as_formulas(formulas[0]), str) and "|" not in formulas[0]:
        table = covariates_of(joined(data))
        named = Formula(formulas[0], list(table)).columns
        if not any(names_the_modes(table[name], joined(data)) for name in named):
            return competing_modes(modes, request, formulas[:2])
    return regression(data, request, formulas)


def formulas_for(
    data: Lifetimes, at: Mapping[str, Any], columns: Screening, modes: FailureModes | None = None
) -> list[str]:
    """Return the best formula and, if ``at`` gives conditions, any that fit about as well."""
    return list(_relationships(data, at, columns, modes))


def _relationships(
    data: Lifetimes, at: Mapping[str, Any], columns: Screening, modes: FailureModes | None
) -> dict[str, str]:
    """Return those formulas, each with the words for any departure from the usual relationship."""
    table = covariates_of(data)
    names = [*columns.terms, *at]
    if names or data.schedule is not None:
        # Keep each stress that the experiment varied, even if it is not significant: the test may
        # be too small to detect a real effect.
        tested = columns.tests.index[columns.tests["note"] == ""]
        names += [name for name in tested if is_varied_on_purpose(name, data)]
    terms = {name: terms_for(name, table[name], at.get(name)) for name in names}
    for name, term in ((k, v) for k, v in columns.terms.items() if k not in at):
        if term.startswith("C("):
            terms[name] = [term]
        elif table[name].nunique() == 2 and not (
            is_text(table[name]) or is_varied_on_purpose(name, data)
        ):
            terms[name] = [f"C({quoted(name)})"]
    parts = [of_one_cause(modes.data, label) for label in modes.names] if modes else [data]
    choices = plausible_terms(parts, terms, columns.median_formula) if terms else []
    formulas = dict.fromkeys(map(columns.formula_with, choices[: None if at else 1]), "")
    if not at or data.id is not None:
        return formulas
    best = choices[0]
    displaced = [name for name in at if best[name] != terms[name][0]]
    if displaced and not passes_its_check(data, columns.median_formula(best)):
        # Remedies will be tried, and the usual relationship may be the better one to mend.
        return formulas | {columns.formula_with(best | {k: terms[k][0] for k in displaced}): ""}
    for name in displaced:
        usual = best | {name: terms[name][0]}
        for term, meaning in departures(name, usual[name], data, at[name]).items():
            wider = f"{columns.median_formula(usual)} + {term}"
            if fits_about_as_well(parts, wider, columns.median_formula(best)):
                formulas[columns.formula_with(usual, term)] = meaning
    return formulas


def _field_condition(table: pd.DataFrame, columns: Screening) -> dict[str, Any]:
    """Return the field's level of a factor that separates field units from laboratory units."""
    if len(columns.terms) != 1 or not is_text(column := table[name := next(iter(columns.terms))]):
        return {}
    levels = [level for level in column.unique() if _IN_USE.fullmatch(str(level))]
    return {name: levels[0]} if len(levels) == 1 else {}


def _separate_subset(
    data: Lifetimes, at: Mapping[str, Any], columns: Screening, modes: FailureModes | None
) -> Lifetimes | None:
    """Return the units at the factor levels in ``at``, if they should be analysed alone.

    That is so if they have enough failures, and the groups differ by more than a time scale: in
    shape, or possibly in their failure modes.
    """
    table = covariates_of(data)
    if not at or data.id is not None or not (modes or columns.of_shape in at):
        return None
    if not all(is_text(table[name]) and name in columns.terms for name in at):
        return None
    same = np.all([table[k].map(label_of) == label_of(v) for k, v in at.items()], axis=0)
    own = rows_of(data, np.flatnonzero(same), data.count[same])
    return own if own.n_failures >= _MIN_FAILURES_ALONE else None
