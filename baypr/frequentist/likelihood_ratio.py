"""The likelihood-ratio test between nested models."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..aliases import Seed
from ..data.lifetimes import DataLike, as_lifetimes
from ..display import PrintedResult
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.generators import Transmutation
from ..messages import listed, warn_each
from ..model.specification import Formulas, are_the_same, specify, with_constants
from .hypotheses.nesting import is_nested, is_on_the_boundary, spans, why_not_nested
from .optimum import Optimum
from .ratio_test import RatioTest
from .result import Estimate, optimum_of, quiet_estimate
from .search.fitting import FAILED, continued
from .uncertainty.bootstrap import monte_carlo_pvalue, report_statuses


@dataclass(repr=False, eq=False)
class LikelihoodRatio(PrintedResult):
    """The result of :func:`likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    df : int
    pvalue : float
        From the bootstrap if one was requested, and otherwise from the chi-square distribution. If
        the alternative adds a random effect, it is from a mixture of chi-square distributions.
    null, alternative : Estimate
    """

    statistic: float
    df: int
    pvalue: float
    null: Estimate
    alternative: Estimate
    warnings: list[str]
    _source: str

    def _parts(self) -> list[str | pd.DataFrame]:
        return [
            f"{_name(self.null)} within {_name(self.alternative)}: statistic {self.statistic:.4g} "
            f"on {self.df} df, p = {self.pvalue:.3g} ({self._source})"
        ]


@documented("LikelihoodRatio: With ``statistic``, ``df`` and ``pvalue``.")
def likelihood_ratio_test(
    null: FamilyLike | Estimate,
    alternative: FamilyLike | Estimate,
    data: DataLike | None = None,
    *,
    formula: Formulas | tuple[Formulas | None, Formulas | None] | None = None,
    bootstrap: int | bool = False,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> LikelihoodRatio:
    """Test whether the model ``alternative`` fits better than ``null``, which is nested in it.

    Parameters
    ----------
    null, alternative : class, str or Estimate
        Two families, or two maximum-likelihood estimates from the same data. If either is the
        estimate of a PyMC model, you must know that the null is nested.
    data : Lifetimes or array-like
        The data to fit, if families are given.
    formula : str or dict, or a pair of them, optional
        If families are given, one formula for both, or a pair: the null's (which may be None) and
        the alternative's.
    bootstrap : int or bool
        A number of replicates (True means 999) to draw from the fitted null. Use it where the
        chi-square approximation does not hold, which a warning points out.
    random_seed, progressbar
        For the bootstrap.

    Examples
    --------
    >>> import baypr as bp
    >>> data, both = bp.datasets.load("device_a"), (None, "arrhenius(celsius)")
    >>> likelihood_ratio_test("Weibull", "Weibull", data, formula=both).df
    1
    """
    fits = _estimates(null, alternative, data, formula)
    small, large = map(optimum_of, fits)
    for each in (small, large):
        if each.clusters:
            each.warn_if_clustered("A likelihood-ratio test", "Use the coefficients' confint().")
            break
    test = RatioTest(_approximated_like(small, large), large)
    statistic, df = test.statistic, test.df
    is_own = small.model.is_own or large.model.is_own
    if is_own:
        _check_may_be_within(small, large, df)
    elif small.model.effects or large.model.effects or small.fixed or large.fixed:
        check_within(small, large, df)
    elif df <= 0 or not is_nested(small.family, large.family):
        raise ValueError(why_not_nested(small.family, large.family))
    if bootstrap:
        replicates, gains, status = 999 if bootstrap is True else bootstrap, [], []
        refits = small.refits("parametric", replicates, random_seed, progressbar)
        # The alternative needs each replicate's rows to be the data's own units.
        for samples, inner in replace(refits, by_unit=bool(large.model.covariates) or is_own):
            outer = large.refit(samples, by_unit=True)
            gains.append(np.maximum(2 * (outer.loglik - inner.loglik), 0))
            status.append(np.where(inner.status == FAILED, FAILED, outer.status))
        # The replicates' two likelihoods are each approximated in their own way.
        pvalue = float(monte_carlo_pvalue(RatioTest(small, large).statistic, np.concatenate(gains)))
        sentences = report_statuses(np.concatenate(status), "kept where their search stopped")
        source = f"bootstrap, {replicates:,} replicates"
    else:
        pvalue, sentences = (
            test.pvalue,
            _chi_square_doubts(fits[0], fits[1], test.variances_at_zero),
        )
        source = "chi-square"
        if test.variances_at_zero:
            source = (
                f"an equal mixture of chi-squares on {df - 1} and {df} df, since a variance of 0 "
                "is on the boundary"
            )
    if is_own:
        source += "; the null is taken to be nested, which is not checked"
    warn_each(sentences)
    return LikelihoodRatio(statistic, df, pvalue, fits[0], fits[1], sentences, source)


def _approximated_like(small: Optimum, large: Optimum) -> Optimum:
    """Return the null's optimum by Laplace's approximation, if the alternative's has to be.

    The errors of the approximation then largely cancel in the ratio.
    """
    alike = small.likelihood.by_laplace() if large.likelihood.is_by_laplace else small.likelihood
    if alike is small.likelihood:
        return small
    with np.errstate(all="ignore"):
        return Optimum(continued(small.found, alike), small.data, small.fixed)


def _estimates(
    null: FamilyLike | Estimate,
    alternative: FamilyLike | Estimate,
    data: DataLike | None,
    formula: Formulas | tuple[Formulas | None, Formulas | None] | None,
) -> list[Estimate]:
    if isinstance(null, Estimate) and isinstance(alternative, Estimate):
        is_by_mle = null.method == alternative.method == "mle"
        is_as_given = data is None or null.data == as_lifetimes(data)
        if not (is_by_mle and is_as_given and _have_the_same_data(null, alternative)):
            raise ValueError("The two estimates must be by mle, and from the same data.")
        return [null, alternative]
    if data is None or isinstance(null, Estimate) or isinstance(alternative, Estimate):
        raise ValueError("Give two families and the data, or two estimates.")
    formulas = formula if isinstance(formula, list | tuple) else (formula, formula)
    families, data = [as_family(null), as_family(alternative)], as_lifetimes(data)
    families = [with_constants(family, data) for family in families]
    if not is_nested(*families):
        raise ValueError(why_not_nested(*families))
    models = [specify(*pair, data, None)[0] for pair in zip(families, formulas, strict=True)]
    return [quiet_estimate(model, data, "mle", {}) for model in models]


def _have_the_same_data(*estimates: Estimate) -> bool:
    optima = [*map(optimum_of, estimates)]
    if any(each.model.is_own for each in optima):
        return are_the_same(*(each.model.observations(each.data) for each in optima))
    return estimates[0].data == estimates[1].data


def _check_may_be_within(small: Optimum, large: Optimum, df: int) -> None:
    """Raise an error if the null cannot be nested in the alternative, where one is a PyMC model."""
    if df <= 0:
        raise ValueError(
            f"The null has {small.n_parameters} free parameters and the alternative "
            f"{large.n_parameters}. Give the smaller model first, or use AIC or bp.compare instead."
        )
    if small.loglik > large.loglik + 0.01:
        raise ValueError(
            "The null fits better than the alternative, so it is not nested in it. Use AIC or "
            "bp.compare instead."
        )


def check_within(small: Optimum, large: Optimum, df: int) -> None:
    if not is_nested(small.family, large.family):
        raise ValueError(why_not_nested(small.family, large.family))
    models = small.model, large.model
    if df <= 0 or not (
        large.fixed.items() <= small.fixed.items() and spans(models[0], models[1], large.fixed)
    ):
        raise ValueError(
            f"The null ({models[0]}) is not nested in the alternative ({models[1]}), or is no "
            "smaller. Give the smaller model first, or use AIC or bp.compare instead."
        )


def _name(fit: Estimate) -> str:
    return f"{fit.family} ({optimum_of(fit).model})" if fit.formula else fit.family


def _chi_square_doubts(null: Estimate, alternative: Estimate, tested: list[str]) -> list[str]:
    def transmutations(fit: Estimate) -> int:
        leaves = optimum_of(fit).family.leaves.values()
        return sum(step.generator is Transmutation for leaf in leaves for step in leaf.steps)

    small, large = optimum_of(null).family, optimum_of(alternative).family
    irregular = [
        f"{fit.family}'s {name}"
        for fit in (null, alternative)
        for name in optimum_of(fit).diagnosis.boundary + optimum_of(fit).diagnosis.adrift
        if name not in tested
    ]
    wider = optimum_of(alternative).model
    held_at_an_end = [
        name
        for name, value in null.fixed.items()
        if wider.is_own and name in optimum_of(alternative).free and name not in tested
        if value in (wider.domain(name).lower, wider.domain(name).upper)
    ]
    if held_at_an_end:
        reason = f"the null holds {listed(held_at_an_end)} on the boundary of its range"
    elif irregular:
        reason = f"the estimate of {listed(irregular)} is on a boundary or not finite"
    elif constrained := [
        k.family for k in (null, alternative) if optimum_of(k).diagnosis.is_constrained
    ]:
        reason = f"the estimate is on the boundary of {listed(constrained)}"
    elif is_on_the_boundary(small, large):
        reason = f"{null.family} lies on the boundary of {alternative.family}"
    elif transmutations(alternative) > transmutations(null):
        reason = f"{null.family} can lie within {alternative.family} twice, at lam = 0 and at ±1"
    elif len(tested) > 1:
        reason = "with several variances on the boundary, the p-value is an upper bound"
    else:
        return []
    return [f"Chi-square is only a rough guide here: {reason}. Pass bootstrap=999."]
