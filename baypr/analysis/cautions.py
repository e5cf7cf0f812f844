"""The lines under the headline on what it rests on, other than the checks of the model."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..bayes.result import state_of
from ..data.stresses import is_varied_on_purpose
from ..frequentist.result import optimum_of
from ..laws.catalogue import LOGNORMAL, WEIBULL
from ..laws.law import Law
from ..messages import CannotFit, counted, listed
from .assumptions import FEW_FAILURES
from .findings import Findings
from .models import formula_for
from .relationships import Temperature, estimate_of, unit_of_temperature
from .screening import covariates_of
from .words import as_given, share, time_in_words

_VERY_FEW_FAILURES, _DIFFERENT = 5, 1.25
PATHS = "models/degradation_paths.py"


def assumed_in_reading(found: Findings) -> list[str]:
    return [*found.request.assumed, *_temperatures(found)]


def _temperatures(found: Findings) -> Iterator[str]:
    """Yield a sentence for each temperature that has no unit in its name, and may be kelvin."""
    table, request = covariates_of(found.data), found.request
    for name in [] if request.formula else found.stresses:
        unit = unit_of_temperature(name, table[name])
        if unit not in (Temperature.KELVIN_BY_VALUES, Temperature.PERHAPS_KELVIN):
            continue
        is_kelvin = unit == Temperature.KELVIN_BY_VALUES
        taken, other = ("kelvin", "Celsius") if is_kelvin else ("Celsius", "kelvin")
        span = f"{table[name].min():g} to {table[name].max():g}"
        renamed = f"{name} ({other[0].upper()})"
        yield (
            f"{name}, which runs from {span}, looks like kelvin, {'and' if is_kelvin else 'but'} "
            f"is taken to be in {taken}. If it is in {other}, the activation energy and every "
            f"extrapolation are wrong: name the column {renamed!r}."
        )


def few_failures(found: Findings) -> Iterator[str]:
    """Yield a sentence if the answer depends much on the priors and on the choice of family."""
    failures, life = found.data.n_failures, found.headline
    sentence = (
        f"With only {counted(failures, 'failure')}, this answer rests largely on the priors and on "
        "the choice of family."
    )
    if life is None or state_of(found.model.top_fit).model.groups:
        if 0 < failures < FEW_FAILURES and not found.is_withheld:
            yield sentence
        return
    if failures >= 2 * FEW_FAILURES:
        return
    laws, missions = _maximum_likelihood_laws(found), found.request.missions[:1]
    lives = {name: float(law.ppf(found.request.percent / 100)) for name, law in laws.items()}
    spread = np.ptp(np.log([life["median"], *lives.values()]))
    if missions and found.reliability is not None:
        failed = [float(law.cdf(missions[0])) for law in laws.values()]
        failed.append(1 - found.reliability.table["median"].iloc[0])
        spread = max(spread, np.ptp(np.log(np.clip(failed, 1e-3, 1))))
    allowed = _DIFFERENT if failures < FEW_FAILURES else 2
    if failures > _VERY_FEW_FAILURES and spread < np.log(allowed):
        return
    if laws:
        unit, percent = found.data.unit, as_given(found.request.percent)
        each = [f"{time_in_words(value, unit)} for a {name}" for name, value in lives.items()]
        sentence += (
            f" By maximum likelihood, which uses no prior, the B{percent} life is {listed(each)}"
        )
        for age in missions:
            shares = listed(share(float(law.sf(age))) for law in laws.values())
            sentence += f", and the reliability at {time_in_words(age, unit, True)} is {shares}"
        sentence += "."
    yield sentence


def _maximum_likelihood_laws(found: Findings) -> dict[str, Law]:
    laws = {}
    for name, family in (("Weibull", WEIBULL), ("lognormal", LOGNORMAL)):
        with suppress(CannotFit):
            formula = formula_for(family, found.model.formula)
            estimate = estimate_of(family, found.data, formula)
            if optimum_of(estimate).is_finite:
                laws[name] = (estimate.at(dict(found.request.at)) if formula else estimate).law
    return laws


def departures(found: Findings) -> Iterator[str]:
    """Yield a sentence if the answer rests partly on a departure from the usual relationship."""
    model, weights = found.model, dict[str, float]()
    for name, weight in model.weights.items() if model.departures else ():
        words = model.departures.get(model.formula_of(name), "a log-linear relationship")
        weights[words] = weights.get(words, 0) + weight
    if weights.keys() & {*model.departures.values()}:
        parts = listed(f"{words} ({weight:.0%})" for words, weight in weights.items())
        yield (
            "The usual life-stress relationship does not fit best. It may bend, or another "
            f"mechanism may act at the harshest level, so the figures are from {parts}."
        )


def stresses_left_out(found: Findings) -> Iterator[str]:
    """Yield a sentence if a test varied a stress, and the model pools its levels."""
    if found.model.formula or found.request.formula or not found.data.n_failures:
        return
    names = [str(k) for k in covariates_of(found.data) if is_varied_on_purpose(str(k), found.data)]
    if names:
        at = found.request.option("at", dict.fromkeys(names, "VALUE"))
        yield (
            f"The test varied {listed(names)}, with no clear effect, so all the units are pooled. "
            f"For the life under given conditions, add {at}."
        )


def has_few_crossings(found: Findings) -> bool:
    data = found.data
    return data.limit is not None and data.n_failures < max(FEW_FAILURES, data.n / 2)


def few_crossings(found: Findings) -> Iterator[str]:
    if has_few_crossings(found):
        data = found.data
        yield (
            f"Only {data.n_failures:,} of the {counted(data.n, 'unit')} reached the limit of "
            f"{as_given(data.limit)}, which is taken as failure. A model of the degradation paths "
            f"would tell more, since it uses how near the others came: copy {PATHS}, in the manual."
        )
