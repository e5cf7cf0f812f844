"""The warnings of an analysis: about its fits, its columns and its data."""

import numpy as np

from ..bayes.result import state_of
from ..messages import counted, listed
from .attempts import passed_over
from .findings import Findings
from .screening import OUTCOME
from .words import time_in_words, without_python


def warnings_of(found: Findings) -> list[str]:
    model, request, data, option = found.model, found.request, found.data, found.request.option
    sentences = [*found.warnings_at_conditions]
    if request.family is not None or len(model.ranking.fits) == 1:
        sentences += model.sampled.warnings
    else:
        noted: dict[str, list[str]] = {}
        for name in (name for name, weight in model.weights.items() if weight >= 0.3):
            for warning in state_of(model.ranking.fits[name]).doubts[:1]:
                noted.setdefault(warning, []).append(name)
        sentences += [f"Under {listed(names)}: {text}" for text, names in noted.items()][:2]
    if request.family and data.n_failures and model.sampled.family in model.ranking.fits:
        table = model.ranking.table
        if table.loc[model.sampled.family, "elpd_diff"] < -4:
            sentences.append(
                f"{table.index[0]} predicts these data better than {model.sampled.family}. "
                f"Leave out {option('family')} to average over the families."
            )
    if found.modes is not None and not found.has_modes:
        given = [name for name in ("family", "families") if getattr(request, name)]
        way = f" Leave out {listed(map(option, given))} to tell them apart." if given else ""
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
        notes, table = found.columns.tests["note"], data.covariates
        sentences += [
            f"{name} tells the failures from the rest exactly, and is taken for an outcome. "
            f"If it was set beforehand, name it in {option('formula')}."
            for name in notes.index[notes == OUTCOME]
            if table is not None and table[name].nunique() == 2 and table[name].notna().all()
        ]
    if found.ever_fail is not None:
        sentences.append(
            f"No unit was watched beyond {time_in_words(data.time.max(), data.unit)}, so a later "
            "wear-out mode would not show."
        )
    if data.by_lot and not (data.lower < data.upper)[data.event].any():
        sentences.append(
            "Each return is taken at a whole number of periods. While the lots are young that "
            f"sways the forecast: read the chart with {option('periods', 'window')} too."
        )
    ages = data.lower[~data.event]
    if found.forecast is not None and data.warranty is not None and np.isnan(data.warranty):
        sentences.append(
            "The warranties differ in length, and the forecast counts units whose warranty has "
            f"ended. Analyse each length apart, with {option('where')}."
        )
    lots_alike = data.by_lot and data.warranty is None and (ages == ages.max(initial=0)).sum() > 1
    if lots_alike and found.forecast is not None:
        oldest = time_in_words(ages.max(), data.unit)
        sentences.append(
            f"Several lots were watched no further than {oldest}, as when a "
            "warranty ends. The forecast takes them to be of that age now, and counts failures "
            "after it, which would not be returned."
        )
    if found.replacement is not None:
        sentences += found.replacement.warnings
    elif request.costs:
        needs = f"the conditions of use: add {option('at')}" if data.n_failures else "a failure"
        sentences.append(f"The age at which to replace needs {needs}.")
    if request.periods and found.forecast is None:
        sentences.append(f"No unit is still running, so {option('forecast')} has none to forecast.")
    sentences += [fault for fit in model.ranking.fits.values() for fault in fit.estimates.faults]
    sentences += passed_over()
    # The conclusion has already said this.
    sentences = [each for each in sentences if "step-stress" not in each]
    return list(filter(None, dict.fromkeys(map(without_python, sentences))))
