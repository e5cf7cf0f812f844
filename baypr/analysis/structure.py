"""The search for a cure fraction, a threshold, a mixture or a bathtub-shaped hazard."""

from dataclasses import dataclass, field

import numpy as np

from ..bayes.comparison import Comparison
from ..bayes.result import state_of
from ..data.lifetimes import Lifetimes
from ..frequentist.result import Estimate, optimum_of, quiet_estimate
from ..laws.catalogue import LOGNORMAL, WEIBULL
from ..laws.composite import compose, without_labels
from ..laws.composite_baselines import Competing, Cured, Mixture, Shifted
from ..laws.family import Family
from ..laws.frozen import numeric, tail_index
from ..model.specification import plain_model
from .attempts import attempting
from .relationships import estimate_of

CURED = tuple(compose(Cured, {"": family}) for family in (WEIBULL, LOGNORMAL))
SHIFTED = compose(Shifted, {"": WEIBULL})
MIXED = compose(Mixture, {"early": WEIBULL, "late": WEIBULL})
BATHTUBS = tuple(
    compose(Competing, {"early": each, "late": WEIBULL}) for each in (WEIBULL, CURED[0])
)
"""Competing risks of wear-out and early failure. The latter affects all units, or only some."""
_MIN_FAILURES = 8
_MIN_AIC_GAIN = {"cure": 2.0, "threshold": 2.0, "two parts": 6.0}
"""The improvement in AIC required over the best family with at most two parameters.

A second component needs more, because it improves the likelihood by chance far more than its number
of parameters suggests.
"""
_MIN_AIC_GAIN_OVER_ANY_FAMILY = {"cure": -2.0, "threshold": -2.0, "two parts": 2.0}
_CLEAR_THRESHOLD = 4.8
"""The gain in log-likelihood over a two-parameter Weibull that corresponds to p = 0.001."""


@dataclass
class Structure:
    candidates: list[Family] = field(default_factory=list)
    """The composite families that fit well enough to be ranked with the plain ones."""
    tried: list[str] = field(default_factory=list)
    weibull_needs_threshold: bool = False


def _mle(family: Family, data: Lifetimes, method: str = "mle") -> Estimate | None:
    with attempting(family.alias):
        return quiet_estimate(plain_model(without_labels(family)), data, method, {})
    return None


@numeric
def cure_imitators(ranking: Comparison) -> list[str]:
    """Return the fits that imitate a cure fraction with a very heavy tail.

    In most of their draws the mean is infinite and the median lies far beyond the data.
    """
    laws = {name: state_of(fit).law for name, fit in ranking.fits.items()}
    far = np.log(1000 * ranking.data.time.max())
    return [
        name
        for name, law in laws.items()
        if not law.family.never_fails
        and np.mean((tail_index(law) <= 1) & (law.log_median() > far)) > 0.5
    ]


def cure_improves_fit(plain: Comparison, formula: str) -> bool:
    """Return whether a cure fraction, common to all levels, clearly lowers a regression's AIC."""
    if _MIN_FAILURES <= (data := plain.data).n_failures < data.n:
        with attempting("a cure fraction"):
            cured = estimate_of(CURED[0], data, formula)
            return cured.aic < plain.table["aic"].min() - _MIN_AIC_GAIN["two parts"]
    return False


def look_for_structure(data: Lifetimes, plain: Comparison, misfit: bool) -> Structure:
    found, table = Structure(), plain.table.drop(cure_imitators(plain)).dropna(subset="aic")
    if data.n_failures < _MIN_FAILURES or len({*data.upper[data.event]}) < 5 or table.empty:
        return found
    # A family with several shape parameters can imitate any of these structures without explaining
    # the data, so the main comparison is with the simple families.
    simple = table["aic"][table["n_parameters"] <= 2]
    best = (table["aic"] if simple.empty else simple).min()

    def leads(kind: str, estimate: Estimate | None) -> bool:
        found.tried += [kind] * (kind not in found.tried)
        if estimate is None or estimate.aic > min(
            best - _MIN_AIC_GAIN[kind], table["aic"].min() - _MIN_AIC_GAIN_OVER_ANY_FAMILY[kind]
        ):
            return False
        return optimum_of(estimate).is_finite

    if data.n_failures < data.n and any([leads("cure", _mle(each, data)) for each in CURED]):  # noqa: C419
        found.candidates += CURED
    shifted, weibull, lognormal = (_mle(each, data) for each in (SHIFTED, WEIBULL, LOGNORMAL))
    if shifted is not None and not optimum_of(shifted).is_finite:
        shifted = _mle(SHIFTED, data, "mps")
    if leads("threshold", shifted):
        found.candidates.append(SHIFTED)
    if shifted and weibull and lognormal and shifted.aic < lognormal.aic:
        found.weibull_needs_threshold = shifted.loglik - weibull.loglik > _CLEAR_THRESHOLD
    simple_fit_poorly = misfit or table["aic"].min() < best - 4
    if simple_fit_poorly and data.n_failures >= 2 * _MIN_FAILURES:
        fits = {each: _mle(each, data) for each in (MIXED, *BATHTUBS * (data.cause is None))}
        aics = {k: v.aic for k, v in fits.items() if v and leads("two parts", v)}
        found.candidates += [each for each, aic in aics.items() if aic < min(aics.values()) + 6]
    return found
