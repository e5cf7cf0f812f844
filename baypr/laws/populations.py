"""The lifetime of a unit that is drawn at random from a population of different units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..aliases import Array
from .backend import NUMPY
from .causes import log_chance_of_cause
from .combined import CombinedPoint, OfAColumn, Parts, blocks, combined, middle_of, start_of
from .family import LogTimeLaw
from .frozen import log_hazard
from .tails import Tails, complete_logs, lazy

_VALUES_AT_ONCE, _UNITS_AT_ONCE = 200_000, 2_000
_MOST_CHANGES = 1000

MembersAt = Callable[[Array, Array], Iterator[tuple[LogTimeLaw, Array]]]
"""From mixtures' positions and log-times, blocks of members and log-weights along a new axis."""


def population_of(
    members: LogTimeLaw, weights: Array, members_at: MembersAt | None = None
) -> LogTimeLaw:
    """Return a column of mixtures. Each row of ``members`` has a row of weights that sum to 1.

    If the members are the nodes of an integral, ``members_at`` may give better ones for each age.
    """
    size = members.shape[0]
    weights = np.broadcast_to(weights, members.shape)
    return combined(_Population(members.map(np.asarray), weights, members_at), size)


@dataclass(eq=False)
class _Population(Parts):
    members: LogTimeLaw
    weights: Array
    members_at: MembersAt | None

    title = "Population"

    def __post_init__(self) -> None:
        self.never_fails, self.causes = self.members.family.never_fails, self.members.family.causes
        self.log_weights = np.log(self.weights)

    def at(self, which: Array, log_time: Array) -> CombinedPoint:
        return _PopulationPoint(self, which, np.asarray(log_time))

    def middles(self) -> Array:
        return np.vecdot(self.weights, middle_of(self.members))

    def starts(self) -> Array:
        return start_of(self.members).min(axis=1)

    def changes(self) -> Array:
        # Conditions change at the same ages whatever the parameters are.
        first = self.members[0, :_UNITS_AT_ONCE]
        ages = np.unique(first.family.log_changes(first).round(12))
        ages = ages[:: len(ages) // _MOST_CHANGES + 1]
        return np.broadcast_to(ages, (len(self.weights), len(ages)))

    def averaged(self, function: OfAColumn, which: Array, log_scale: Array) -> Array:
        rows, columns = np.nonzero(self.weights[which] > 0)
        total = None
        for block in blocks(len(rows), _UNITS_AT_ONCE):
            own = which[rows[block]], columns[block]
            values = function(self.members[own][:, None].shifted(log_scale[rows[block]]))
            if total is None:
                total = np.zeros((len(which), values.shape[1]))
            np.add.at(total, rows[block], values * self.weights[own][:, None])
        assert total is not None
        # Dividing by the weights' own rounded sum keeps a probability of 1 exact.
        return total / np.bincount(rows, self.weights[which[rows], columns])[:, None]


def _log_total(logs: Array) -> Array:
    """Sum along the last axis, in logs. This is several times as fast as SciPy's function."""
    largest = np.maximum(logs.max(axis=-1), -1e307)
    total = largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))
    return np.where(np.isposinf(largest), np.inf, total)


class _PopulationPoint(CombinedPoint):
    def __init__(self, parts: _Population, which: Array, log_time: Array) -> None:
        super().__init__(NUMPY, log_time)
        self._parts, self._which = parts, which

    def _members(self) -> Iterator[tuple[LogTimeLaw, Array]]:
        """Yield some of the members along a new last axis, with the logs of their weights."""
        if self._parts.members_at is not None:
            yield from self._parts.members_at(self._which, self.t)
            return
        points = np.broadcast(self._which, self.t).size
        for block in blocks(self._parts.weights.shape[1], _VALUES_AT_ONCE // max(points, 1)):
            own = self._which, block
            yield self._parts.members[own], self._parts.log_weights[own]

    def _mean(self, logs: Callable[[LogTimeLaw, Array], list[Array]]) -> list[Array]:
        """Return the logs of the weighted means of some functions, which are given in logs."""
        sums = (
            np.array([_log_total(each + weights) for each in logs(members, self.t[..., None])])
            for members, weights in self._members()
        )
        total = next(sums)
        for more in sums:
            total = np.logaddexp(total, more)
        return list(total)

    @lazy
    def tails(self) -> Tails:
        def both(members: LogTimeLaw, log_time: Array) -> list[Array]:
            tails = members.at(log_time).tails
            return [tails.logcdf, tails.logsf]

        return complete_logs(NUMPY, *self._mean(both))

    @lazy
    def log_density(self) -> Array:
        return self._mean(lambda members, log_time: [members.at(log_time).log_density])[0]

    @lazy
    def log_hazard(self) -> Array:
        # The mean hazard of the survivors, which stays accurate where their share underflows.
        def weighted(members: LogTimeLaw, log_time: Array) -> list[Array]:
            surviving = members.at(log_time).tails.logsf - self.tails.logsf[..., None]
            return [surviving + log_hazard(members, log_time), surviving]

        rate, total = self._mean(weighted)
        return rate - total

    @lazy
    def cause_densities(self) -> list[Array]:
        def by_cause(members: LogTimeLaw, log_time: Array) -> list[Array]:
            density, causes = members.at(log_time).log_density, range(len(self._parts.causes))
            logs = (density + log_chance_of_cause("exact", i, members, log_time) for i in causes)
            return [np.where(np.isnan(each), -np.inf, each) for each in logs]

        return self._mean(by_cause)
