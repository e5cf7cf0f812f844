"""The p-value of a likelihood ratio, and the three corrections that can be made to it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..messages import listed, p_value
from ..model.terms import unit_log_likelihoods
from .hypotheses.nesting import random_terms
from .optimum import Optimum


@dataclass(frozen=True)
class RatioTest:
    """A test of the model ``null`` within ``alternative``. It starts with no correction."""

    null: Optimum
    alternative: Optimum
    extra_df: int = 0
    """Degrees of freedom that the alternative uses without having parameters for them."""
    is_small_sample: bool = False
    inflation: float = 1.0
    tests: int = 1

    @property
    def statistic(self) -> float:
        return max(0.0, 2 * (self.alternative.loglik - self.null.loglik))

    @property
    def variances_at_zero(self) -> list[str]:
        """The alternative's free standard deviations of random effects that the null lacks."""
        if self.null.model.is_own or self.alternative.model.is_own:
            return self._more_spreads()
        alternative, kept = self.alternative, random_terms(self.null.model)
        pairs = zip(alternative.model.spreads, random_terms(alternative.model), strict=True)
        return [name for name, term in pairs if term not in kept and name not in alternative.fixed]

    def _more_spreads(self) -> list[str]:
        """Return the alternative's extra standard deviations, whatever the null calls its own."""
        null, alternative = self.null, self.alternative
        kept = [name for name in null.model.spreads if null.fixed.get(name) != 0]
        free = [name for name in alternative.model.spreads if name not in alternative.fixed]
        extra = [name for name in free if name not in kept and not null.fixed.get(name)]
        return extra[len(set(kept) - set(free)) :]

    @property
    def df(self) -> int:
        return self.alternative.n_parameters - self.null.n_parameters + self.extra_df

    def for_a_small_sample(self) -> "RatioTest":
        """Refer the statistic to an F distribution, as is exact for complete lognormal data."""
        return replace(self, is_small_sample=True)

    def for_heavy_tails(self) -> "RatioTest":
        """Divide the statistic by the factor by which a wrong family inflates it, if above 1.

        Under the right family, the squares of the units' gains in log-likelihood add up to about
        the statistic, so their ratio estimates that factor.
        """
        data = self.null.data
        before, after = (unit_log_likelihoods(k.law, data) for k in (self.null, self.alternative))
        used = data.count > 0
        gains, count = np.ravel(after - before)[used], data.count[used]
        if not (statistic := 2 * count @ gains) > 0:
            return self
        return replace(self, inflation=float(np.fmax(count @ gains**2 / statistic, 1.0)))

    def among(self, tests: int) -> "RatioTest":
        """Make Bonferroni's correction, for having picked this out of several tests."""
        return replace(self, tests=tests)

    @property
    def pvalue(self) -> float:
        statistic, df, failures = (
            self.statistic / self.inflation,
            self.df,
            self.null.data.n_failures,
        )
        residual_df = failures - self.alternative.n_parameters + 1
        if df < 1 or (self.is_small_sample and residual_df < 1):
            return 1.0
        if self.is_small_sample:
            ratio = math.expm1(min(statistic / failures, 700)) * residual_df / df
            alone = special.fdtrc(df, residual_df, ratio)
        elif self.variances_at_zero:
            # Half the time a variance's estimate stays at 0, and uses no degree of freedom (Self
            # and Liang, 1987). With several variances, this is an upper bound on the p-value.
            fewer = special.chdtrc(df - 1, statistic) if df > 1 else float(statistic < 1e-6)
            alone = (fewer + special.chdtrc(df, statistic)) / 2
        else:
            alone = special.chdtrc(df, statistic)
        return float(min(self.tests * alone, 1.0))

    def __str__(self) -> str:
        """Return the p-value. If it is corrected, name each correction, and give it without any."""
        corrections = []
        if self.is_small_sample:
            corrections.append("sample size")
        if self.inflation > 1:
            corrections.append("heavy tails")
        if self.tests > 1:
            corrections.append(f"{self.tests} tests")
        corrected = p_value(self.pvalue)
        if not corrections:
            return corrected
        plain = p_value(RatioTest(self.null, self.alternative, self.extra_df).pvalue)
        text = f"{corrected}, corrected for {listed(corrections)}"
        return text if plain == corrected else f"{text}; uncorrected {plain}"


def equal_shapes_test(common: Optimum, separate: Optimum) -> RatioTest:
    """Test a common shape against one that varies.

    Like Bartlett's test of equal variances, the plain test rejects too often in small samples, and
    when the tails are heavier than the family's.
    """
    return RatioTest(common, separate).for_a_small_sample().for_heavy_tails()
