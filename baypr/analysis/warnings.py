"""The warnings of an analysis: about its fits, its columns and its data."""

from collections.abc import Iterator

import numpy as np

from ..bayes.result import state_of
from ..messages import counted, listed
from .attempts import passed_over
from .findings import Findings
from .screening import OUTCOME
from .words import time_in_words, without_python

_SUBSTANTIAL_WEIGHT, _MOST_ABOUT_FITS = 0.3, 2


def warnings_of(found: Findings) -> list[str]:
    sentences = [
        *found.warnings_at_conditions,
        *_about_the_fits(found),
        *_about_the_choice_of_family(found),
        *_about_the_columns(found),
        *_about_the_follow_up(found),
        *_about_the_request(found),
        *(fault for fit in found.model.ranking.fits.values() for fault in fit.estimates.faults),
        *passed_over(),
    ]
    in_the_conclusion = ["step-stress"]
    if not found.request.formula:
        in_the_conclusion.append("looks like kelvin")
    sentences = [each for each in sentences if not any(k in each for k in in_the_conclusion)]
    return list(filter(None, dict.fromkeys(map(without_python, sentences))))


def _about_the_fits(found: Findings) -> Iterator[str]:
    model = found.model
    if found.request.family is not None or len(model.ranking.fits) == 1:
        yield from model.sampled.warnings
        return
    # These hold whatever the weights, which change with the relationships that are averaged.
    states = {name: state_of(fit) for name, fit in model.fits.items()}
    of_the_design = [each for state in states.values() for each in state.model.doubts(state.data)]
    yield from of_the_design
    noted: dict[str, list[str]] = {}
    for name, state in states.items():
        for warning in [each for each in state.doubts if each not in of_the_design][:1]:
            noted.setdefault(warning, []).append(name)
    weight_of = {text: sum(model.weights[name] for name in names) for text, names in noted.items()}
    weighty = [text for text, weight in weight_of.items() if weight >= _SUBSTANTIAL_WEIGHT]
    for text in weighty[:_MOST_ABOUT_FITS]:
        yield f"Under {listed(noted[text])}: {text}"


def _about_the_choice_of_family(found: Findings) -> Iterator[str]:
    model, request, option = found.model, found.request, found.request.option
    if request.family and found.data.n_failures and model.sampled.family in model.ranking.fits:
        table = model.ranking.table
        if table.loc[model.sampled.family, "elpd_diff"] < -4:
            yield (
                f"{table.index[0]} predicts these data better than {model.sampled.family}. "
                f"Leave out {option('family')} to average over the families."
            )
    if found.modes is None:
        return
    if not found.has_modes:
        given = [name for name in ("family", "families") if getattr(request, name)]
        way = f" Leave out {listed(map(option, given))} to tell them apart." if given else ""
        yield f"The failure modes are pooled here.{way}"
    elif pooled := found.modes.pooled:
        yield f"'the rarer modes' pools {counted(len(pooled), 'mode')}, such as {pooled[0]!r}."


def _about_the_columns(found: Findings) -> Iterator[str]:
    if found.columns is None or (table := found.data.covariates) is None:
        return
    incomplete = list(found.columns.doubts)
    if len(incomplete) == 1:
        yield (
            f"{incomplete[0]} seems to explain the lifetimes, but has empty cells, so it is left "
            "out. Fill them in."
        )
    elif incomplete:
        yield (
            f"{listed(incomplete)} seem to explain the lifetimes, but have empty cells, so they "
            "are left out. Fill the cells in."
        )
    notes = found.columns.tests["note"]
    for name in notes.index[notes == OUTCOME]:
        if table[name].nunique() == 2 and table[name].notna().all():
            yield (
                f"{name} tells the failures from the rest exactly, and is taken for an outcome. "
                f"If it was set beforehand, name it in {found.request.option('formula')}."
            )


def _about_the_follow_up(found: Findings) -> Iterator[str]:
    data, option = found.data, found.request.option
    if found.ever_fail is not None:
        yield (
            f"No unit was watched beyond {time_in_words(data.time.max(), data.unit)}, so a later "
            "wear-out mode would not show."
        )
    if data.by_lot and not (data.lower < data.upper)[data.event].any():
        yield (
            "Each return is taken at a whole number of periods. While the lots are young that "
            f"sways the forecast: read the chart with {option('periods', 'window')} too."
        )
    if found.forecast is None:
        return
    if data.warranty is not None and np.isnan(data.warranty):
        yield (
            "The warranties differ in length, and the forecast counts units whose warranty has "
            f"ended. Analyse each length apart, with {option('where')}."
        )
    ages = data.lower[~data.event]
    if data.by_lot and data.warranty is None and (ages == ages.max(initial=0)).sum() > 1:
        yield (
            f"Several lots were watched no further than {time_in_words(ages.max(), data.unit)}, "
            "as when a warranty ends. The forecast takes them to be of that age now, and counts "
            "failures after it, which would not be returned."
        )


def _about_the_request(found: Findings) -> Iterator[str]:
    request, option = found.request, found.request.option
    if request.costs and found.is_withheld:
        yield "No age of replacement is given, since no one model can be relied on."
    elif found.replacement is not None:
        yield from found.replacement.warnings
    elif request.costs and found.data.n_failures:
        yield f"The age at which to replace needs the conditions of use: add {option('at')}."
    elif request.costs:
        yield "The age at which to replace needs a failure."
    if request.periods and found.forecast is None:
        yield f"No unit is still running, so {option('forecast')} has none to forecast."
