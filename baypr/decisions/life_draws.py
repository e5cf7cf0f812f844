"""The lifetime distribution in each posterior draw, which is all that a decision needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from ..aliases import Array
from ..bayes.prediction.answers import Component, column, shares
from ..bayes.prediction.arguments import common_unit, components_in
from ..bayes.prediction.source import Source, repair_of
from ..data.spells import MINIMAL
from ..laws.backend import NUMPY
from ..laws.family import LogTimeLaw
from ..laws.law import Law
from ..laws.tails import FromLogs, Tails, from_logsf

SOURCE = "Law, Fit, Comparison, Posterior or System: For a regression, its ``.at(...)``."

_NODES, _WEIGHTS = special.roots_sh_legendre(5)
_HAZARDS = np.exp(np.r_[-30, -22, -16:-7:2, -7:-2, -2:3.6:0.5, 4.2, 5, 6, 7])
"""The cumulative hazards at the quadrature knots, between which survival is smooth."""
_MAX_KNOTS, _HUGE_LOG_TIME = 100, 1e12


class LifeDraws:
    """A lifetime distribution for each posterior draw, of one unit or of a system.

    The methods take one row of values for all draws, or a row for each, and return a row for each.
    """

    shape: tuple[int, ...]
    """The number of chains, and of draws in each."""
    never_fails: bool
    """Whether some units may never fail, as in a cure model."""

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def tails(self, log_time: Array) -> Tails:
        raise NotImplementedError

    def log_times_at(self, hazards: Array) -> Array:
        """Return the log-times at which each component reaches these cumulative hazards."""
        raise NotImplementedError

    def log_quantile(self, share: Array) -> Array:
        """Return the log-quantiles, which are infinite if fewer than ``share`` ever fail."""

        def is_early(log_time: Array) -> Array:
            tails = self.tails(log_time)
            return tails.logcdf - tails.logsf < special.logit(share)

        found = NUMPY.bisect(is_early, np.zeros((self.size, np.size(share))))
        return np.where(found > _HUGE_LOG_TIME, np.inf, found)

    def knots(self) -> Array:
        """Return the ascending log-times that divide the range of integration."""
        every = np.sort(self.log_times_at(_HAZARDS).clip(-700, 700), axis=1)
        kept = np.linspace(0, every.shape[1] - 1, min(every.shape[1], _MAX_KNOTS))
        return every[:, kept.round().astype(int)]

    def time_in_service(self, knots: Array) -> Array:
        """Integrate the survival function over time, between each knot and the next."""
        start, width = knots[..., :-1], np.diff(knots)
        nodes = (start + width * place for place in _NODES)
        values = (np.exp(node + self.tails(node).logsf) for node in nodes)
        return width * sum(weight * value for weight, value in zip(_WEIGHTS, values, strict=True))

    def mean_beyond(self, log_time: float = -np.inf) -> Array:
        """Integrate the survival function from a log-time on. The default gives the mean life."""
        knots = np.maximum(self.knots(), log_time)
        before = np.exp(knots[:, 0]) - np.exp(log_time)
        # Beyond the last knot, the survival function falls as this power of time, or faster.
        power = -self.tails(np.array([_HUGE_LOG_TIME])).logsf[:, 0] / _HUGE_LOG_TIME
        after = np.exp(knots[:, -1] + self.tails(knots[:, -1:]).logsf[:, 0]) / (power - 1)
        mean = before + self.time_in_service(knots).sum(axis=1) + after
        return np.where(power <= 1 + 1e-9, np.inf, mean)


@dataclass(eq=False)
class UnitLifeDraws(LifeDraws):
    """The lifetime distributions of a single unit, from one fit, model average or known ``Law``."""

    shape: tuple[int, ...]
    parts: list[tuple[Array, LogTimeLaw]]
    """For each family, the indices of the draws that it supplies and their distributions."""

    def __post_init__(self) -> None:
        self.never_fails = any(law.family.never_fails for _, law in self.parts)

    @classmethod
    def of(cls, components: Sequence[Component], order: Array | None = None) -> "UnitLifeDraws":
        """Build the draws from the components of a model average.

        ``order`` has the shape (chains, draws), and holds the indices of the draws to take, modulo
        their number.
        """
        size = int(np.prod(shape := components[0].law.shape))
        order = np.arange(size).reshape(shape) if order is None else order % size
        parts = []
        for component, own in shares(components, size):
            if (rows := np.flatnonzero(np.isin(order, own))).size:
                parts.append((rows, column(component.law)[order.flat[rows]]))
        return cls(order.shape, parts)

    def each(self, function: Callable[[LogTimeLaw, Array], Array], values: Array) -> Array:
        """Apply ``function`` to each family's draws, and join the results in the draws' order.

        The last two axes of its result must be the draws and the values.
        """
        found = [
            function(law, values[rows] if np.ndim(values) == 2 else values)
            for rows, law in self.parts
        ]
        if len(found) == 1:
            return found[0]
        order = np.argsort(np.concatenate([rows for rows, _ in self.parts]))
        return np.concatenate(found, axis=-2)[..., order, :]

    def tails(self, log_time: Array) -> Tails:
        if len(self.parts) == 1:
            return self.parts[0][1].at(log_time).tails

        def logs(law: LogTimeLaw, at: Array) -> Array:
            tails = law.at(at).tails
            return np.array([tails.logcdf, tails.logsf])

        return FromLogs(NUMPY, *self.each(logs, log_time))

    def log_times_at(self, hazards: Array) -> Array:
        most = max(len(law.family.leaves) for _, law in self.parts)

        def of_leaves(law: LogTimeLaw, at: Array) -> Array:
            leaves = law.family.leaf_laws(law).values()
            logs = [leaf.log_quantile(from_logsf(NUMPY, -at)) for leaf in leaves]
            # Families with fewer components repeat theirs, so that all results have one width.
            return np.logaddexp(np.hstack((logs * most)[:most]), law.family.log_start(law))

        return self.each(of_leaves, hazards)


class Assembly:
    """The base class of a source, such as a system, that combines several other sources."""

    unit: str | None

    def _lives(self) -> LifeDraws:
        raise NotImplementedError


LifeSource: TypeAlias = Law | Source | Assembly
"""A frozen distribution, a Fit, a Comparison, a Posterior or a System."""


def life_draws_of(source: LifeSource) -> LifeDraws:
    if isinstance(source, Assembly):
        return source._lives()  # noqa: SLF001
    return UnitLifeDraws.of(components_in("source", source))


def unit_of(source: LifeSource) -> str | None:
    return source.unit if isinstance(source, Assembly) else common_unit("", [source])


def is_minimally_repaired(source: LifeSource) -> bool:
    return isinstance(source, Source) and repair_of(source) == MINIMAL


def check_has_a_life(source: LifeSource, purpose: str) -> None:
    if is_minimally_repaired(source):
        raise ValueError(
            "A system under minimal repair fails again and again, so it has no life distribution "
            f"{purpose}. Fit the times to first failure, or ask it for reliability(time, age=...)."
        )
