"""The likelihood-ratio test between nested models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..data.lifetimes import as_lifetimes
from ..display import Shown
from ..laws.catalogue import as_family
from ..laws.generators import Transmutation
from ..messages import listed, warn_each
from ..model.parameters import count_free
from .estimation import quiet_estimate
from .hypotheses.nesting import is_nested, why_not_nested
from .methods.criteria import Likelihood
from .result import Estimate, optimum_of
from .search.fitting import FAILED, fit_each
from .uncertainty.bootstrap import Refits, monte_carlo_pvalue, report_statuses


@dataclass(repr=False, eq=False)
class LikelihoodRatio(Shown):
    """The result of :func:`likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    df : int
    pvalue : float
        From the bootstrap if one was asked for, else from chi-square.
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
            f"{self.null.family} within {self.alternative.family}: statistic {self.statistic:.4g} "
            f"on {self.df} df, p = {self.pvalue:.3g} ({self._source})"
        ]


def likelihood_ratio_test(
    null: Any,
    alternative: Any,
    data: Any,
    *,
    bootstrap: int | bool = False,
    random_seed: Any = None,
    progressbar: bool = True,
) -> LikelihoodRatio:
    """Test whether the family ``alternative`` fits better than ``null``, which lies within it.

    ``bootstrap`` is a number of replicates (True means 999) to draw from the fitted null, for
    where chi-square does not hold: a warning says when that is.
    """
    small, large, data = as_family(null), as_family(alternative), as_lifetimes(data)
    df = count_free(large, {}) - count_free(small, {})
    if df <= 0 or not is_nested(small, large):
        raise ValueError(why_not_nested(small, large))
    fits = [quiet_estimate(family, data, "mle", {}) for family in (small, large)]
    statistic = max(0.0, 2 * (fits[1].loglik - fits[0].loglik))
    if bootstrap:
        replicates, gains, status = 999 if bootstrap is True else bootstrap, [], []
        options = "parametric", replicates, random_seed, progressbar
        for samples, inner in Refits(data, optimum_of(fits[0]).law, Likelihood, {}, *options):
            outer = fit_each(large, samples, Likelihood, {})
            gains.append(np.maximum(2 * (outer.loglik - inner.loglik), 0))
            status.append(np.where(inner.status == FAILED, FAILED, outer.status))
        pvalue = monte_carlo_pvalue(statistic, np.concatenate(gains))
        sentences = report_statuses(np.concatenate(status), "kept where their search stopped")
        source = f"bootstrap, {replicates:,} replicates"
    else:
        pvalue, sentences = special.chdtrc(df, statistic), _chi_square_doubts(*fits)
        source = "chi-square"
    warn_each(sentences)
    return LikelihoodRatio(statistic, df, float(pvalue), fits[0], fits[1], sentences, source)


def _chi_square_doubts(null: Estimate, alternative: Estimate) -> list[str]:
    def transmutations(fit: Estimate) -> int:
        return sum(step.generator is Transmutation for step in optimum_of(fit).family.steps)

    irregular = [
        f"{fit.family}'s {name}"
        for fit in (null, alternative)
        for name in optimum_of(fit).diagnosis.boundary + optimum_of(fit).diagnosis.adrift
    ]
    if irregular:
        reason = f"the estimate of {listed(irregular)} is on a boundary or not finite"
    elif transmutations(alternative) > transmutations(null):
        reason = f"{null.family} can lie within {alternative.family} twice, at lam = 0 and at ±1"
    else:
        return []
    return [f"Chi-square is only a rough guide here: {reason}. Pass bootstrap=999."]
