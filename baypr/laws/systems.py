"""The lifetime distribution of a k-out-of-n system of independent components."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..aliases import Array
from .backend import NUMPY
from .combined import CombinedPoint, Parts, combined, middle_of, start_of
from .family import LogTimeLaw, Point
from .frozen import log_hazard
from .properties.order_statistics import OrderStatistic
from .tails import FromLogs, Tails, complete_logs, lazy, log_sum, mirror


def system_of(k: int, parts: Sequence[LogTimeLaw], labels: Sequence[str]) -> LogTimeLaw:
    """Return the systems that need ``k`` of these parts, which are columns of equal length.

    A part that is listed several times stands for independent copies. ``labels`` names every
    component, with those of a part that is itself a system in its place.
    """
    flat = {id(part): part[:, 0] for part in parts}
    return combined(
        _System(k, [flat[id(part)] for part in parts], tuple(labels)), parts[0].shape[0]
    )


def at_least(k: int, parts: Sequence[Tails]) -> Tails:
    """Return the cdf and survival function of a system that needs ``k`` working parts.

    Both are computed in logs, and keep their precision however small they are.
    """
    n = len(parts)
    if not 0 < k <= n:
        certain = np.zeros(()), np.full((), -np.inf)
        return FromLogs(NUMPY, *(certain if k > 0 else certain[::-1]))
    if n > 3 and all(each is parts[0] for each in parts):
        return OrderStatistic.apply(parts[0], np.array(n - k + 1.0), np.array(float(n)))
    if k == n > 1:
        return _all_of(parts)
    if k == 1 < n:
        return mirror(_all_of([*map(mirror, parts)]))
    if 2 * k > n + 1:
        # Counting failed parts takes fewer terms here than counting working ones.
        return mirror(at_least(n - k + 1, [*map(mirror, parts)]))
    # logs[j] is the log-probability that exactly j parts work, and logs[k] that k or more do.
    logs: list[Array] = [np.zeros(())]
    for part in parts:
        gained = [log + part.logsf for log in logs[:k]]
        kept = [log + part.logcdf for log in logs[:k]] + logs[k:]
        logs = [kept[0], *map(np.logaddexp, kept[1:], gained), *gained[len(kept) - 1 :]]
    return complete_logs(NUMPY, np.logaddexp.reduce(logs[:k]).clip(max=0), logs[k].clip(max=0))


def _all_of(parts: Sequence[Tails]) -> Tails:
    """Return the tails of a series system, whose cumulative hazard is the sum of its parts'."""
    logsf = np.asarray(sum(part.logsf for part in parts))

    def when_tiny() -> Array:
        return reduce(np.logaddexp, [part.logcdf for part in parts])

    return FromLogs(NUMPY, NUMPY.patch(logsf > -1e-30, when_tiny, NUMPY.log1mexp(logsf)), logsf)


def _log_chances_of_being_critical(k: int, parts: Sequence[Tails]) -> list[Array]:
    """Return, for each part, the log-probability that exactly ``k - 1`` of the others work."""
    n = len(parts)
    if n > 3 and all(each is parts[0] for each in parts):
        slope = OrderStatistic.log_slope(parts[0], np.array(n - k + 1.0), np.array(float(n)))
        return [slope - np.log(n)] * n
    if 2 * k > n + 1:
        return _log_chances_of_being_critical(n - k + 1, [*map(mirror, parts)])

    def running_counts(some: Sequence[Tails]) -> list[list[Array]]:
        """Return the log-probabilities that 0, 1, ... work, among the parts before each one."""
        counts: list[list[Array]] = [[np.zeros(())]]
        for part in some[:-1]:
            kept = [log + part.logcdf for log in counts[-1]]
            gained = [log + part.logsf for log in counts[-1][: k - 1]]
            counts.append([kept[0], *map(np.logaddexp, kept[1:], gained), *gained[len(kept) - 1 :]])
        return counts

    chances = []
    for before, after in zip(running_counts(parts), running_counts(parts[::-1])[::-1], strict=True):
        ways = [log + after[k - 1 - j] for j, log in enumerate(before) if k - 1 - j < len(after)]
        chances.append(reduce(np.logaddexp, ways))
    return chances


def _log_total(logs: Sequence[Array]) -> Array:
    if len(logs) < 3:
        return reduce(lambda first, second: log_sum(NUMPY, first, second), logs)
    largest = np.maximum(reduce(np.maximum, logs), -1e307)
    return largest + np.log(sum(np.exp(each - largest) for each in logs))


@dataclass(eq=False)
class _System(Parts):
    k: int
    parts: list[LogTimeLaw]
    causes: tuple[str, ...]

    title = "System"

    def __post_init__(self) -> None:
        self.never_fails = sum(part.family.never_fails for part in self.parts) >= self.k
        self.distinct = list({id(part): part for part in self.parts}.values())

    def at(self, which: Array, log_time: Array) -> CombinedPoint:
        return _SystemPoint(self, which, log_time)

    def _deciding(self, times: Sequence[Array]) -> Array:
        """Return the time at which the system fails, if its parts fail at these times."""
        return np.sort(times, axis=0)[len(times) - self.k]

    def middles(self) -> Array:
        middles = {id(part): middle_of(part) for part in self.distinct}
        return self._deciding([middles[id(part)] for part in self.parts])

    def starts(self) -> Array:
        return self._deciding([start_of(part) for part in self.parts])

    def changes(self) -> Array:
        changes = [part.family.log_changes(part) for part in self.distinct]
        starts = [start_of(part)[:, None] for part in self.distinct]
        return np.hstack([*changes, *(each for each in starts if np.isfinite(each).any())])

    def landmarks(self, which: Array, hazards: Array) -> list[Array]:
        return [part.family.landmarks(part[which, None], hazards) for part in self.distinct]


class _SystemPoint(CombinedPoint):
    def __init__(self, system: _System, which: Array, log_time: Array) -> None:
        super().__init__(NUMPY, log_time)
        laws = {id(part): part[which] for part in system.distinct}
        points = {key: law.at(log_time) for key, law in laws.items()}
        self._k = system.k
        self._laws = [laws[id(part)] for part in system.parts]
        self._points: list[Point] = [points[id(part)] for part in system.parts]

    @lazy
    def tails(self) -> Tails:
        return at_least(self._k, [point.tails for point in self._points])

    @lazy
    def _critical(self) -> list[Array]:
        return _log_chances_of_being_critical(self._k, [point.tails for point in self._points])

    @lazy
    def cause_densities(self) -> list[Array]:
        densities = []
        for point, critical in zip(self._points, self._critical, strict=True):
            inner = point.baseline
            own = inner.cause_densities if isinstance(inner, _SystemPoint) else [point.log_density]
            densities += [each + critical for each in own]
        return densities

    @lazy
    def log_density(self) -> Array:
        pairs = zip(self._points, self._critical, strict=True)
        return _log_total([point.log_density + critical for point, critical in pairs])

    @lazy
    def log_hazard(self) -> Array:
        hazards = [log_hazard(law, self.t) for law in self._laws]
        if self._k == len(hazards):
            return reduce(np.logaddexp, hazards)
        # A part's hazard counts as often as it is both working and critical in a working system.
        terms = []
        for hazard, point, critical in zip(hazards, self._points, self._critical, strict=True):
            terms.append(hazard + np.minimum(point.tails.logsf + critical - self.tails.logsf, 0.0))
        return reduce(np.logaddexp, terms)
