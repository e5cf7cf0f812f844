"""The criteria that match moments: as many as there are free parameters."""

import numpy as np
from scipy import special

from ..data.batch import Batch
from ..data.empirical import plotting_positions
from ..laws.backend import NUMPY, Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import tail_index
from ..laws.tails import from_logit
from .criteria import Criterion

SOLVED = 1e-11
"""A loss below this is a solution of the equations."""

# A double-exponential rule for integrals over probability. It runs far into the upper tail,
# where a moment that only just exists has its mass.
_GRID = np.arange(-3.25, 11, 1 / 12)
_NODES = from_logit(NUMPY, np.pi * np.sinh(_GRID))
_LOG_WEIGHTS = _NODES.logcdf + _NODES.logsf + np.log(np.pi * np.cosh(_GRID) / 12)


class Moments(Criterion):
    """The squared misses in the mean, standard deviation, skewness and kurtosis."""

    name, title = "mme", "moments"
    variance_offset = 0

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.orders, self.width, self.size = range(1, free + 1), len(_GRID), np.ones(batch.size)
        self.highest_moment = free
        self.targets = self._standardised(self._of_sample(np.exp(plotting_positions(batch).at)))

    def _of_sample(self, times: Array) -> list[Array]:
        mean, n = times.mean(axis=1), times.shape[1]
        central = [((times - mean[:, None]) ** order).mean(axis=1) for order in self.orders[1:]]
        if central:
            central[0] = central[0] * n / (n - self.variance_offset)
        return [mean, *central]

    def _of_law(self, log_times: Array) -> list[Array]:
        mean = np.exp(log_times + _LOG_WEIGHTS).sum(axis=-1)
        moments = [mean]
        for order in self.orders[1:]:
            # The weight goes inside the power, which would otherwise overflow in a heavy tail.
            root = _LOG_WEIGHTS / order
            deviation = np.exp(log_times + root) - mean[..., None] * np.exp(root)
            moments.append((deviation**order).sum(axis=-1))
        return moments

    def _standardised(self, moments: list[Array]) -> list[Array]:
        if len(moments) > 1:
            moments[1] = np.sqrt(moments[1])
        ratios = [moment / moments[1] ** order for order, moment in enumerate(moments[2:], 3)]
        return [*map(np.log, moments[:2]), *ratios]

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        fitted = self._standardised(self._of_law(law.log_quantile(_NODES)))
        misses = [
            own - target[rows, None] for own, target in zip(fitted, self.targets, strict=True)
        ]
        misses[0] = misses[0] / np.minimum(self.batch.spread[rows, None], 1)
        exists = (tail_index(law) + 0 * law.log_scale)[..., 0] > self.highest_moment + 1e-3
        return np.where(exists, sum(miss * miss for miss in misses), np.inf)

    def rivals(self, losses: Array, best: float) -> Array:
        return losses < max(1.25 * best, SOLVED)


class ModifiedMoments(Moments):
    name, title = "mmm", "moments with the n-1 variance"
    variance_offset = 1


class LMoments(Moments):
    """The squared misses in the mean, L-scale, L-skewness and L-kurtosis."""

    name, title = "lme", "L-moments"

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.highest_moment = 1
        self.polynomials = [special.eval_sh_legendre(r - 1, _NODES.cdf) for r in self.orders]

    def _of_sample(self, times: Array) -> list[Array]:
        from scipy.stats import lmoment

        return list(lmoment(times, list(self.orders), axis=1, sorted=True, standardize=False))

    def _of_law(self, log_times: Array) -> list[Array]:
        weighted = np.exp(log_times + _LOG_WEIGHTS)
        return [np.vecdot(weighted, polynomial) for polynomial in self.polynomials]

    def _standardised(self, moments: list[Array]) -> list[Array]:
        return [*map(np.log, moments[:2]), *(moment / moments[1] for moment in moments[2:])]
