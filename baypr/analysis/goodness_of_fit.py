"""The goodness-of-fit test that an analysis applies to its fitted distribution."""

from dataclasses import dataclass

import numpy as np

from ..bayes.result import Fit, state_of
from ..data.spells import MINIMAL
from ..frequentist.hypotheses.chi_square import can_be_tested, chi_square_test
from ..frequentist.hypotheses.goodness_of_fit import GoodnessOfFit, rounding_warning

_MAX_UNITS_BOOTSTRAPPED, _BOOTSTRAP_REPLICATES = 5_000, 199


@dataclass(frozen=True)
class Verdict:
    family: str
    test: str | None
    """The name of the test, or None if there are too few data to test."""
    pvalue: float
    goodness: GoodnessOfFit | None = None

    @property
    def is_poor(self) -> bool:
        return self.pvalue < 0.05


def assess_fit(fit: Fit, seed: int) -> Verdict:
    """Test the fit by a parametric bootstrap of Anderson-Darling, or else by chi-square.

    The bootstrap needs a model that is quick to refit, and times that are not heavily rounded.
    """
    fitted, mle = state_of(fit), fit.estimates.plug_in()
    data = fitted.data
    if fitted.model.groups:
        # The test's degrees of freedom would not allow for the groups' fitted effects.
        mle = None
    simple = not (fit.formula or fitted.family.is_composite) and len(fitted.family.names) < 4
    goodness = None
    if (
        mle is not None
        and simple
        and data.repair != MINIMAL
        and data.count.sum() <= _MAX_UNITS_BOOTSTRAPPED
    ):
        goodness = fit.estimates["mle"].goodness_of_fit(
            _BOOTSTRAP_REPLICATES, random_seed=seed, progressbar=False
        )
    if not can_be_tested(data):
        return Verdict(fit.family, None, np.nan, goodness)
    if goodness and not rounding_warning(data) and np.isfinite(goodness.table.loc["ad", "pvalue"]):
        return Verdict(fit.family, "Anderson-Darling", goodness.table.loc["ad", "pvalue"], goodness)
    if mle is None:
        draws = fitted.law.map(np.ravel)
        pvalue = np.median(
            [
                chi_square_test(draws[i], data, 0)
                for i in range(0, draws.shape[0], draws.shape[0] // 20)
            ]
        )
    else:
        pvalue = chi_square_test(mle, data, len(fitted.family.names))
    return Verdict(fit.family, "chi-square", float(pvalue), goodness)
