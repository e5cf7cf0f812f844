"""The criteria that fit a law to the times themselves or to their empirical cdf."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...data.batch import NARROW, Batch, Group
from ...data.empirical import kaplan_meier, plotting_positions
from ...laws.backend import NUMPY, Array
from ...laws.family import Family, LogTimeLaw
from ...laws.tails import Factor, FromLogs, Tails, from_logsf, log_between
from ...model.likelihood import summed_terms, total


def _log_or(probability: Array, log_when_tiny: Callable[[], Array]) -> Array:
    """A log to absolute accuracy, which is all that a sum needs, and cheaper than the tails'."""
    return Factor(probability, log_when_tiny).log(NUMPY)


class Criterion:
    """What one method minimises on a batch of samples."""

    name: ClassVar[str]
    title: ClassVar[str]
    censoring: ClassVar[frozenset[str]] = frozenset()
    """The kinds of row that it can use besides exact failures."""
    rugged: ClassVar[bool] = False
    """Whether it can ignore part of the data, and so has a local minimum at each cluster."""
    close_fit: ClassVar[float] = 0.04
    """For a rugged one: a loss several times too small for a law that ignores a cluster."""
    derivatives: Any = None
    """``derivatives(space, x, cases)``, where they are cheaper than differences of the loss."""

    def __init__(self, batch: Batch, free: int) -> None:
        self.batch, self.width = batch, batch.width
        self.size = np.maximum(batch.failures, 1)
        """What the criterion is divided by, to give a loss of order 1."""

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        """The criterion for the samples ``rows``, at laws of shape (problems, points, 1)."""
        raise NotImplementedError

    def width_for(self, family: Family) -> int:
        """How many values of a law one evaluation takes."""
        return self.width

    def reported(self, loss: Array, sample: int = 0) -> Array:
        """The criterion as it is usually written, in the data's own unit."""
        return loss * self.size[sample]

    def rivals(self, losses: Array, best: float) -> Array:
        """Whether each of some other minima is nearly as good as the best."""
        return losses < 1.25 * best


class Likelihood(Criterion):
    name, title = "mle", "maximum likelihood"
    censoring = frozenset({"right", "left", "window", "late", "early", "within"})

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.groups: dict[Any, Group] = {**batch.groups, **batch.causes}
        self.constant = batch.constant

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        return -summed_terms(self.groups, law, rows)

    def reported(self, loss: Array, sample: int = 0) -> Array:
        return self.constant[sample] - loss * self.size[sample]

    def rivals(self, losses: Array, best: float) -> Array:
        return (losses - best) * self.size[0] < 2


class Spacings(Likelihood):
    """The failures' spacings, times each censored unit's survival."""

    name, title = "mps", "maximum product of spacings"
    censoring = frozenset({"right"})

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        at, weight = batch.exact.at, batch.exact.weight
        gap, present = np.diff(at, axis=1), weight[:, 1:] > 0
        narrow = present & (gap < NARROW)
        ends = np.ones((batch.size, 1), bool)
        self.unspaced = (~np.c_[ends, present & ~narrow, ends]).astype(float)
        # A tied spacing is replaced by the density; one too narrow to subtract, by density × width.
        self.tied = np.maximum(weight - 1, 0)
        self.constant = -(self.tied * (at + batch.centre[:, None])).sum(axis=1)
        self.constant += np.log(np.where(narrow, gap, 1)).sum(axis=1)
        self.tied[:, 1:] += narrow
        self.any_tied = self.tied.any()
        self.groups = {kind: group for kind, group in batch.groups.items() if kind == "right"}

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        point = law.at(self.batch.exact.at[rows, None])
        tails, unspaced = point.tails, self.unspaced[rows, None]
        cdf, sf = tails.cdf, tails.sf
        # Each spacing is taken in its nearer tail, and in logs only where that underflows.
        inner = np.where(cdf[..., 1:] < 0.5, np.diff(cdf), sf[..., :-1] - sf[..., 1:])
        spacings = np.concatenate([cdf[..., :1], inner, sf[..., -1:]], axis=-1)
        logs = _log_or(np.maximum(spacings, unspaced), lambda: log_spacings(tails))
        value = logs.sum(axis=-1)
        if self.any_tied:
            value += total(point.log_density, self.tied[rows])
        return super().evaluate(law, rows) - value


def log_spacings(tails: Tails) -> Array:
    logcdf, logsf = tails.logcdf, tails.logsf
    inner = log_between(
        FromLogs(NUMPY, logcdf[..., :-1], logsf[..., :-1]),
        FromLogs(NUMPY, logcdf[..., 1:], logsf[..., 1:]),
    )
    return np.concatenate([logcdf[..., :1], inner, logsf[..., -1:]], axis=-1)


class LeastSquares(Criterion):
    name, title = "lse", "least squares"
    censoring, rugged = frozenset({"right"}), True

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.positions = positions = plotting_positions(batch)
        self.weight, self.width = self._weights(), positions.at.shape[1]
        self.size = (self.weight * np.minimum(positions.sf, 1 - positions.sf) ** 2).sum(axis=1)

    def _weights(self) -> Array:
        return self.positions.weight

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        miss = law.at(self.positions.at[rows, None]).tails.sf - self.positions.sf[rows, None]
        return total(miss * miss, self.weight[rows])


class WeightedLeastSquares(LeastSquares):
    name, title = "wls", "weighted least squares"

    def _weights(self) -> Array:
        return self.positions.weight / self.positions.variance


class Percentiles(Criterion):
    name, title = "pce", "percentiles"
    censoring, rugged = frozenset({"right"}), True

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        positions = plotting_positions(batch)
        self.times, self.weight = np.exp(positions.at), positions.weight
        self.tails, self.width = from_logsf(NUMPY, np.log(positions.sf)), positions.at.shape[1]
        self.shared = (positions.sf == positions.sf[0]).all()
        self.size = (self.weight * self.times**2).sum(axis=1) * np.minimum(batch.spread, 1) ** 2

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        own = rows[:1] if self.shared else rows
        tails = FromLogs(NUMPY, self.tails.logcdf[own, None], self.tails.logsf[own, None])
        miss = np.exp(law.log_quantile(tails)) - self.times[rows, None]
        return total(miss * miss, self.weight[rows])

    def reported(self, loss: Array, sample: int = 0) -> Array:
        return super().reported(loss, sample) * np.exp(2 * self.batch.centre[sample])


def cramer_von_mises(tails: Tails, before: Array, after: Array) -> Array:
    """``∫ (empirical - F)² dF`` for an empirical cdf that steps from ``before`` to ``after``."""
    jump, miss = after - before, tails.cdf - (before + after) / 2
    return np.vecdot(miss * miss, jump) + np.vecdot(jump * jump, jump) / 12


def anderson_darling(tails: Tails, before: Array, after: Array) -> Array:
    """The same integral, weighted by ``1 / (F (1 - F))``."""
    upper = (1 - before) ** 2 - (1 - after) ** 2
    logcdf, logsf = _log_or(tails.cdf, lambda: tails.logcdf), _log_or(tails.sf, lambda: tails.logsf)
    return -1 - np.vecdot(logcdf, after**2 - before**2) - np.vecdot(logsf, upper)


def right_anderson_darling(tails: Tails, before: Array, after: Array) -> Array:
    """The same integral, weighted by ``1 / (1 - F)``."""
    upper = (1 - before) ** 2 - (1 - after) ** 2
    logsf = _log_or(tails.sf, lambda: tails.logsf)
    return 0.5 - 2 * np.vecdot(tails.cdf, after - before) - np.vecdot(logsf, upper)


class CramerVonMises(Criterion):
    name, title = "cvm", "Cramér-von Mises"
    rugged, close_fit = True, 0.004
    distance = staticmethod(cramer_von_mises)

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.after = kaplan_meier(batch)
        self.before = np.c_[np.zeros(batch.size), self.after[:, :-1]]

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        tails = law.at(self.batch.exact.at[rows, None]).tails
        distance = self.distance(tails, self.before[rows, None], self.after[rows, None])
        return self.batch.units[rows, None] * distance


class AndersonDarling(CramerVonMises):
    name, title = "ad", "Anderson-Darling"
    rugged = False
    distance = staticmethod(anderson_darling)


class RightAndersonDarling(CramerVonMises):
    name, title = "rad", "right-tail Anderson-Darling"
    close_fit = 0.01
    distance = staticmethod(right_anderson_darling)
