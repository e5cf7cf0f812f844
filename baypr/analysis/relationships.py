"""The standard life-stress relationships, and the choice among them by likelihood."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.covariates import is_text
from ..data.lifetimes import Lifetimes
from ..frequentist.result import Estimate, quiet_estimate
from ..laws.catalogue import LOGNORMAL, WEIBULL
from ..laws.family import Family
from ..messages import quoted
from ..model.functions import names_kelvin
from ..model.specification import Formulas, specify
from .attempts import attempting

MOST_LEVELS = 12
_MAX_RELATIONSHIPS, _MAX_LOGLIK_DEFICIT = 4, 3.0
"""The most relationships to keep, and how far in log-likelihood one may fall below the best.

One that is further behind would get almost no weight in the average.
"""
_MIN_LOGLIK_GAIN = 1.0
"""The gain in log-likelihood that a relationship needs to displace the conventional one."""
_TEMPERATURE = re.compile(r"(?i)kelvin|°|(\b|_)temp|^t[ _(\[]+(deg ?)?k\W?$")
_FAHRENHEIT = re.compile(r"(?i)fahrenheit|°\s?f|^temp\w*[ _(\[]+(deg ?)?f\W?$")
_CELSIUS = re.compile(r"(?i)celsius|°\s?c|deg\w* ?c\b|^temp(eratur\w*)?([ _(]+c\)?)?$")
_LABEL = re.compile(r"(?i)batch|\blot\b|group|site|plant|line|rig|supplier|vendor|operator|machine")


def terms_for(name: str, column: pd.Series, wanted: ArrayLike | None = None) -> list[str]:
    """Return the candidate formula terms for a column, with the conventional one first.

    ``wanted`` is the column's value in use, at which the terms must also be defined.
    """
    word = quoted(name)
    if is_text(column):
        return [f"C({word})" if column.astype(str).str.match(r"[-+.]?\d").any() else word]
    if _LABEL.search(name.replace("_", " ")) and column.nunique() <= MOST_LEVELS:
        return [f"C({word})"]
    least = min(column.min(), np.inf if wanted is None else np.asarray(wanted).min())
    if _TEMPERATURE.search(name) and names_kelvin(name) and least > 0:
        return [f"arrhenius({word} - 273.15)", word]
    if _FAHRENHEIT.search(name) and least > -459:
        return [f"arrhenius(({word} - 32) / 1.8)", word]
    if _CELSIUS.search(name) and least > -273:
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
