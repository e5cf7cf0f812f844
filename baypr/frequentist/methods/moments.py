"""The methods of moments and of L-moments, which match one moment for each free parameter."""

from functools import cache, lru_cache
from itertools import product
from math import comb

import numpy as np
from scipy import special

from ...aliases import Array
from ...data.batch import Batch
from ...data.empirical import plotting_positions
from ...laws.backend import NUMPY
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import tail_index
from ...laws.tails import PrecomputedTails, Tails
from ...model.coordinates import shape_value
from ...model.means import LONG_RULE, double_exponential
from ...model.sums import Sum, Term
from .criteria import Criterion

SOLVED = 1e-11
"""A loss below this counts as a solution of the moment equations."""


class _Rule:
    """A double-exponential (tanh-sinh) quadrature rule for integrals over probability."""

    def __init__(self, nodes: Tails, log_weights: Array) -> None:
        self.nodes, self.log_weights = nodes, log_weights
        with np.errstate(all="ignore"):
            self._columns = [
                each[None] for each in (self.log_weights, *PrecomputedTails.columns(self.nodes))
            ]
        self._sums: dict[Term, Sum] = {}

    def _sum(self, term: Term, law: LogTimeLaw, *more: Array) -> list[Array]:
        if term not in self._sums:
            self._sums[term] = Sum(term, *self._columns, *more)
        sums = self._sums[term](law, np.zeros(len(law.log_scale), int))
        return [sums] if sums.ndim == 2 else list(sums)

    def moments(self, law: LogTimeLaw, orders: range) -> list[Array]:
        """Return the mean and central moments of distributions of shape (problems, points, 1)."""
        (mean,) = self._sum(_weighted_by(0), law)
        if len(orders) < 2:
            return [mean]
        relative = self._sum(_powers_about_one(len(orders)), law.shifted(-np.log(mean)[..., None]))
        return [mean, *(each * mean**order for order, each in enumerate(relative, 2))]

    def l_moments(self, law: LogTimeLaw, orders: range) -> list[Array]:
        legendre = (special.eval_sh_legendre(r - 1, self.nodes.cdf)[None] for r in orders[1:])
        return self._sum(_weighted_by(len(orders) - 1), law, *legendre)


@cache
def _weighted_by(factors: int) -> Term:
    """Return the integrand of the mean, alone and times each of the last ``factors`` columns."""

    def term(law: LogTimeLaw, log_weight: Array, *columns: Array) -> tuple[Array, ...]:
        tails, more = columns[: len(columns) - factors], columns[len(columns) - factors :]
        weighted = law.xp.exp(law.log_quantile(PrecomputedTails(law.xp, *tails)) + log_weight)
        return weighted, *(weighted * each for each in more)

    return term


@cache
def _powers_about_one(highest: int) -> Term:
    def term(law: LogTimeLaw, log_weight: Array, *tails: Array) -> tuple[Array, ...]:
        exp, log_time = law.xp.exp, law.log_quantile(PrecomputedTails(law.xp, *tails))
        # The weight goes inside the power, which would otherwise overflow in a heavy tail.
        roots = {order: log_weight * (1 / order) for order in range(2, highest + 1)}
        return tuple((exp(log_time + root) - exp(root)) ** k for k, root in roots.items())

    return term


_LONG, _SHORT = _Rule(*LONG_RULE), _Rule(*double_exponential(-2.8, 3.1, 1 / 5))


@lru_cache(maxsize=256)
def _rule_for(family: Family) -> _Rule:
    """Return the short quadrature rule if it is as accurate as the long one for every shape."""
    domains = [family.domains[name] for name in family.shapes]
    if not all(domain.bounded for domain in domains):
        return _LONG
    probes = np.array(list(product(np.linspace(-np.pi / 2, np.pi / 2, 9), repeat=len(domains))))
    shapes = {
        k: shape_value(domains[i], probes[None, :, i, None]) for i, k in enumerate(family.shapes)
    }
    law, orders = (
        LogTimeLaw(family, NUMPY, shapes, np.zeros((1, len(probes), 1))),
        range(1, len(family.names) + 1),
    )
    same = np.allclose(_SHORT.moments(law, orders), _LONG.moments(law, orders), 1e-7, 0)
    return _SHORT if same and np.isinf(tail_index(law)).all() else _LONG


def _size_and_spread(moments: list[Array]) -> list[Array]:
    # Only the first value depends on the scale, so even if the equations have no solution, the
    # closest fit has the right mean.
    return [*map(np.log, moments[:1]), *(np.log(spread / moments[0]) for spread in moments[1:2])]


class Moments(Criterion):
    """The sum of squared errors in the mean, coefficient of variation, skewness and kurtosis."""

    name, title = "mme", "moments"
    variance_offset = 0

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.orders, self.size = range(1, free + 1), np.ones(batch.size)
        self.highest_moment = free
        self.targets = self._standardised(self._of_sample(np.exp(plotting_positions(batch).at)))

    def _of_sample(self, times: Array) -> list[Array]:
        mean, n = times.mean(axis=1), times.shape[1]
        central = [((times - mean[:, None]) ** order).mean(axis=1) for order in self.orders[1:]]
        if central:
            central[0] = central[0] * n / (n - self.variance_offset)
        return [mean, *central]

    def _of_law(self, law: LogTimeLaw) -> list[Array]:
        return _rule_for(law.family).moments(law, self.orders)

    def _standardised(self, moments: list[Array]) -> list[Array]:
        if len(moments) > 1:
            moments[1] = np.sqrt(moments[1])
        ratios = [moment / moments[1] ** order for order, moment in enumerate(moments[2:], 3)]
        return [*_size_and_spread(moments), *ratios]

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        if not self.orders:
            return np.zeros(law.log_scale.shape[:2])
        fitted = self._standardised(self._of_law(law))
        misses = [
            own - target[rows, None] for own, target in zip(fitted, self.targets, strict=True)
        ]
        misses[0] = misses[0] / np.minimum(self.batch.spread[rows, None], 1)
        loss = sum((miss * miss for miss in misses), np.zeros(law.log_scale.shape[:2]))
        if _rule_for(law.family) is _SHORT:
            return loss
        exists = (tail_index(law) + 0 * law.log_scale)[..., 0] > self.highest_moment + 1e-3
        return np.where(exists, loss, np.inf)

    def rivals(self, losses: Array, best: float) -> Array:
        return losses < max(1.25 * best, SOLVED)


class ModifiedMoments(Moments):
    name, title = "mmm", "moments with the n-1 variance"
    variance_offset = 1


class LMoments(Moments):
    """The sum of squared errors in the mean, L-CV, L-skewness and L-kurtosis."""

    name, title = "lme", "L-moments"

    def __init__(self, batch: Batch, free: int) -> None:
        super().__init__(batch, free)
        self.highest_moment = 1

    def _of_sample(self, times: Array) -> list[Array]:
        # The unbiased estimates, from probability-weighted moments (Hosking, 1990).
        n, weights, weighted = times.shape[1], np.ones(times.shape[1]), []
        for order in self.orders:
            weighted.append(np.vecdot(times, weights) / n)
            weights = weights * (np.arange(n) - order + 1) / max(n - order, 1)
        return [
            np.asarray(
                sum(
                    (-1) ** (r - k) * comb(r, k) * comb(r + k, k) * weighted[k]
                    for k in range(r + 1)
                )
            )
            for r in range(len(self.orders))
        ]

    def _of_law(self, law: LogTimeLaw) -> list[Array]:
        return _rule_for(law.family).l_moments(law, self.orders)

    def _standardised(self, moments: list[Array]) -> list[Array]:
        return [*_size_and_spread(moments), *(moment / moments[1] for moment in moments[2:])]
