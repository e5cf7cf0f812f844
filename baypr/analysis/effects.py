"""Sentences on each stress's effect: activation energy, exponent and acceleration factor."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.result import Fit, state_of
from ..levels import Level
from ..messages import listed
from ..model.coefficients import effect_values
from .failure_modes import only
from .findings import Findings, describe
from .relationships import name_of
from .screening import levels_to_show
from .words import figure, stated, time_in_words


def _terms(found: Findings, fit: Fit, stress: str) -> dict[str, tuple[str, Array]]:
    """Return the stress's term in the formula and the posterior draws of its slope.

    The keys are the failure modes, or "" for a model without them. With an interaction the slope
    depends on the other covariates, so it is evaluated at the reference conditions.
    """
    fitted, slopes = state_of(fit), {}
    law = fitted.law
    for name, effect in fitted.model.effects.items():
        design, term = effect.design, effect.design.term_of(stress)
        if name.endswith("median") and design.is_straight_in(stress):
            ends = design.column(stress).agg(["min", "max"]).to_numpy()
            low, high = design.rows(
                pd.DataFrame(found.reference_conditions | {stress: ends})
            ).matrix
            step = high - low
            draws = effect_values(law, name) @ step / step[design.labels.index(term)]
            slopes[effect.prefix.removesuffix("_median_")] = term, draws
    return slopes


def slopes(found: Findings) -> Iterator[str]:
    """Yield the activation energy, exponent or time ratio under each relationship with weight."""
    level = Level(found.request.level.level)
    for stress in found.stresses:
        by_term: dict[str, dict[str, tuple[str, Array]]] = {}
        for own in filter(None, (_terms(found, fit, stress) for fit in found.model.fits.values())):
            by_term.setdefault(next(iter(own.values()))[0], own)
        others = {k: v for k, v in found.reference_conditions.items() if k != stress}
        there = f" at {describe(others)}" * (
            ":" in (formula := str(found.model.formula)) or "*" in formula
        )
        for term, own in by_term.items():
            plain, parts = term.strip("`") == stress, []
            for mode, (_, draws) in own.items():
                ends = np.quantile(np.exp(draws) if plain else draws, [0.5, *level.probabilities])
                unit = "eV" if term.startswith("arrhenius(") else None
                whose = f" for '{found.modes.names[mode]}'" if mode and found.modes else ""
                parts.append(
                    stated(pd.Series(ends, ["median", "lower", "upper"]), level, unit) + whose
                )
            if term.startswith("arrhenius("):
                yield f"The activation energy{there} is {listed(parts)}."
            elif term.startswith("log("):
                yield f"Life goes as a power of {stress}, with the exponent {listed(parts)}{there}."
            elif plain and len(by_term) == 1:
                yield f"Each step of 1 in {stress} multiplies life by {listed(parts)}{there}."


def relationships(found: Findings) -> Iterator[str]:
    """Yield a sentence if several life-stress relationships fit but give different B-lives."""
    model, request, heaviest = found.model, found.request, dict[str, Fit]()
    for name, fit in model.fits.items() if len(model.formulas) > 1 else ():
        heaviest.setdefault(model.formula_of(name), fit)
    if len(heaviest) < 2 or found.headline is None:
        return
    lives = []
    for formula, fit in heaviest.items():
        terms = {k: term for k in found.stresses for term, _ in _terms(found, fit, k).values()}
        named = [f"{name_of(v)}{f' in {k}' * (len(terms) > 1)}" for k, v in terms.items()]
        if formula in model.departures:
            named = [model.departures[formula]]
        elif len(terms) < len(found.stresses):
            named = [f"the formula {formula}"]
        lives.append(
            (found.at_conditions(fit).b_life(request.percent).table["median"].iloc[0], named)
        )
    (low, first), *_, (high, last) = sorted(lives)
    if high > 2 * low or (high > 1.2 * low and len(heaviest) == 2):
        yield (
            f"The data cannot choose the relationship: {listed(first)} gives "
            f"{time_in_words(low, found.data.unit)}, and {listed(last)} gives "
            f"{time_in_words(high, found.data.unit)}. The interval allows for both."
        )


def acceleration(found: Findings) -> Iterator[str]:
    """Yield the acceleration factor from the harshest test conditions to the use conditions."""
    request, source = found.request, found.model.source
    if not (found.stresses and request.at and found.headline is not None):
        return
    levels = levels_to_show(found.data, found.needed)
    steady = {name: value for name, value in request.at.items() if name not in found.stresses}
    test = _harshest(source, levels.assign(**steady), request.percent)
    modes = found.modes.names if found.modes is not None and found.has_modes else {}
    alone = {f" for '{name}'": only(source, label, modes) for label, name in modes.items()}
    level, factors = request.two_sided, []
    for whose, own in (alone or {"": source}).items():
        answer = own.acceleration_factor(
            dict(request.at), test, level.level, percent=request.percent
        )
        if np.isfinite((row := answer.table.iloc[0])["median"]) and figure(row["median"]) != "1":
            factors.append(stated(row, level) + whose)
    if factors:
        harshest = describe({name: test[name] for name in found.stresses})
        yield f"The acceleration factor of the test at {harshest} is {listed(factors)}."


def _harshest(source: PosteriorQueries, levels: pd.DataFrame, percent: float) -> dict[str, Any]:
    lives = source.at(levels).b_life(percent).table["median"]
    return levels.to_dict("records")[int(np.argmin(lives))]
