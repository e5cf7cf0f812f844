"""The standard life-stress relationships, and the choice among them by likelihood."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.covariates import is_text
from ..data.lifetimes import Lifetimes
from ..data.reading.headers import interpret
from ..data.reading.vocabulary import mentions
from ..frequentist.assumptions import check_formula
from ..frequentist.result import Estimate, optimum_of, quiet_estimate
from ..laws.catalogue import LOGNORMAL, WEIBULL
from ..laws.family import Family
from ..messages import CannotFit, quoted
from ..model.functions import kelvin_doubts, label_of, names_kelvin
from ..model.specification import Formulas, specify
from .attempts import attempting

MOST_LEVELS = 12
_MAX_RELATIONSHIPS, _MAX_LOGLIK_DEFICIT = 4, 3.0
"""The most relationships to keep, and how far in log-likelihood one may fall below the best.

One that is further behind would get almost no weight in the average.
"""
_MIN_LOGLIK_GAIN = 1.0
"""The gain in log-likelihood that a relationship needs to displace the conventional one."""
_COLDEST_IN_KELVIN, _FEWEST_FOR_A_DEPARTURE = 150, 4
_TEMPERATURE = re.compile(r"(?i)kelvin|°|temp|^t[ _(\[]+(deg ?)?k\W?$")
_FAHRENHEIT = re.compile(r"(?i)fahrenheit|°\s?f|temp\w*[ _(\[]+(deg ?)?f\W?$|tempf$")
_CELSIUS = re.compile(r"(?i)celsius|°\s?c|deg\w* ?c\b|^temp(eratur\w*)?([ _(]+c\)?)?$")
_OTHER_TEMPERATURE = re.compile(r"\btemp(c|erat\w*)?\b|^t ?(c|j|amb\w*|case|junction)$")
_A_DIFFERENCE = re.compile(r"delta|range|swing|rise|diff|change|cycl|rate|time|\b(deg ?)?f$")
_LABEL = re.compile(r"(?i)batch|\blot\b|group|site|plant|line|rig|supplier|vendor|operator|machine")


class Temperature(Enum):
    CELSIUS, FAHRENHEIT, KELVIN = auto(), auto(), auto()
    KELVIN_BY_VALUES = auto()
    """The name gives no unit, but the values are round numbers of degrees Celsius plus 273."""
    PERHAPS_KELVIN = auto()
    """The name gives no unit, and the values could be kelvin. They are taken for Celsius."""


def unit_of_temperature(name: str, column: pd.Series) -> Temperature | None:
    if _TEMPERATURE.search(name) and names_kelvin(name):
        return Temperature.KELVIN
    if _FAHRENHEIT.search(name):
        return Temperature.FAHRENHEIT
    text, values = interpret(name).text, column.to_numpy(float)
    is_absolute = _OTHER_TEMPERATURE.search(text) and not _A_DIFFERENCE.search(text)
    if not (is_absolute or _CELSIUS.search(name)):
        return None
    if kelvin_doubts(name, values):
        if ((values - 273) % 5 == 0).all() or np.allclose(values % 1, 0.15):
            return Temperature.KELVIN_BY_VALUES
        return Temperature.PERHAPS_KELVIN
    return Temperature.CELSIUS


def is_named_as_a_label(name: str, column: pd.Series) -> bool:
    """Return whether a column's name and values are those of units' or groups' labels."""
    text = interpret(name).text
    meanings = "identifier", "one system", "perhaps one unit", "names a group", "ends as a label"
    if not mentions(text, *meanings) or mentions(text, "counts something"):
        return False
    return is_text(column) or bool((column.dropna() % 1 == 0).all())


def terms_for(name: str, column: pd.Series, wanted: ArrayLike | None = None) -> list[str]:
    """Return the candidate formula terms for a column, with the conventional one first.

    ``wanted`` is the column's value in use, at which the terms must also be defined.
    """
    word = quoted(name)
    if is_text(column):
        return [f"C({word})" if column.astype(str).str.match(r"[-+.]?\d").any() else word]
    is_a_label = _LABEL.search(name.replace("_", " ")) or is_named_as_a_label(name, column)
    if is_a_label and column.nunique() <= MOST_LEVELS:
        return [f"C({word})"]
    least = min(column.min(), np.inf if wanted is None else np.asarray(wanted).min())
    unit = unit_of_temperature(name, column)
    if unit == Temperature.KELVIN_BY_VALUES and least < _COLDEST_IN_KELVIN:
        raise ValueError(
            f"{name} runs from {column.min():g} to {column.max():g} and looks like kelvin, but "
            f"{least:g} looks like Celsius. Give both in one unit, and put it in the column's "
            f"name, as in '{name} (K)' or '{name} (C)'."
        )
    if unit in (Temperature.KELVIN, Temperature.KELVIN_BY_VALUES) and least > 0:
        return [f"arrhenius({word} - 273.15)", word]
    if unit == Temperature.FAHRENHEIT and least > -459:
        return [f"arrhenius(({word} - 32) / 1.8)", word]
    if unit in (Temperature.CELSIUS, Temperature.PERHAPS_KELVIN) and least > -273:
        return [f"arrhenius({word})", word]
    return [f"log({word})", word] if least > 0 else [word]


def name_of(term: str) -> str:
    if term.startswith("arrhenius("):
        return "Arrhenius"
    return "a power law" if term.startswith("log(") else "a log-linear relationship"


def estimate_of(family: Family, data: Lifetimes, formula: Formulas | None) -> Estimate:
    model, fixed = specify(family, formula or None, data, None)
    return quiet_estimate(model, data, "mle", fixed)


def _best_loglik(data: Lifetimes, formula: str) -> float:
    logliks = []
    for family in (WEIBULL, LOGNORMAL):
        with attempting(f"the formula {formula}"):
            logliks.append(round(estimate_of(family, data, formula).loglik, 4))
    return max(logliks, default=-1e9)


def departures(name: str, usual: str, data: Lifetimes, wanted: ArrayLike) -> dict[str, str]:
    """Return the terms, with their meanings, that could mend the usual relationship with a stress.

    If the data prefer a log-linear relationship to the usual one, a bend or another mechanism at
    the harshest level may fit them as well. Beyond the levels that were tested, these differ a lot.
    """
    assert data.covariates is not None
    levels = np.unique(data.covariates[name][data.event & (data.count > 0)])
    is_below, is_above = np.max(wanted) < levels.min(), np.min(wanted) > levels.max()
    if len(levels) < _FEWEST_FOR_A_DEPARTURE or not (is_below or is_above):
        return {}
    terms = {f"I({usual}**2)": f"{name_of(usual)} with a bend"}
    if len(levels) <= MOST_LEVELS:
        harshest = label_of(levels.max() if is_below else levels.min())
        apart = f"I(1 * ({quoted(name)} {'>=' if is_below else '<='} {harshest}))"
        terms[apart] = f"{name_of(usual)} without {name} = {harshest}"
    return terms


def passes_its_check(data: Lifetimes, formula: str) -> bool:
    """Return whether the relationship passes, under the better of a Weibull and a lognormal."""
    with suppress(CannotFit):
        estimates = [estimate_of(family, data, formula) for family in (WEIBULL, LOGNORMAL)]
        best = optimum_of(max(estimates, key=lambda each: each.loglik))
        return all(check.passed for check in check_formula(best, ["relationship"]).values())
    return False


def fits_about_as_well(parts: Sequence[Lifetimes], formula: str, best: str) -> bool:
    logliks = [sum(_best_loglik(part, each) for part in parts) for each in (formula, best)]
    return logliks[0] > logliks[1] - _MAX_LOGLIK_DEFICIT


def plausible_terms(
    parts: Sequence[Lifetimes], terms: Mapping[str, Sequence[str]], formula_with: Callable[..., str]
) -> list[dict[str, str]]:
    """Return the choices of one term per column that fit about as well as the best, best first.

    ``parts`` holds the data or, for competing risks, one data set for each mode, in which the other
    modes' failures are censored.
    """
    logliks: dict[str, float] = {}

    def loglik(choice: Mapping[str, str]) -> float:
        if (formula := formula_with(choice)) not in logliks:
            logliks[formula] = sum(_best_loglik(part, formula) for part in parts)
        return logliks[formula]

    best = {name: each[0] for name, each in terms.items()}
    if all(len(each) == 1 for each in terms.values()):
        return [best]
    for name, each in terms.items():
        rival = max((best | {name: term} for term in each), key=loglik)
        best = rival if loglik(rival) > loglik(best) + _MIN_LOGLIK_GAIN else best
    # Arrhenius has a physical basis, so if it is the best, a linear term in the temperature is not
    # kept as an alternative.
    terms = {k: [best[k]] if best[k].startswith("arrhenius(") else v for k, v in terms.items()}
    losses = [
        {
            term: max(loglik(best) - loglik(best | {name: term}), 1e-9 * (term != best[name]))
            for term in each
        }
        for name, each in terms.items()
    ]
    choices = product(*([*each.items()] for each in losses))
    ranked = sorted(((sum(loss for _, loss in each), each) for each in choices), key=lambda k: k[0])
    return [
        dict(zip(terms, (term for term, _ in choice), strict=True))
        for loss, choice in ranked[:_MAX_RELATIONSHIPS]
        if loss < _MAX_LOGLIK_DEFICIT
    ]
