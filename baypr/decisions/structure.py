"""The lifetime distribution of a k-out-of-n system of independent components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import NUMPY
from ..laws.properties.order_statistics import OrderStatistic
from ..laws.tails import FromLogs, Tails, complete_logs, log_between, mirror
from .life_draws import LifeDraws

_STEPS_BETWEEN_KNOTS = 6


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


@dataclass(eq=False)
class SystemLifeDraws(LifeDraws):
    """A k-out-of-n system. A part that is listed several times stands for independent copies."""

    k: int
    parts: list[LifeDraws]

    def __post_init__(self) -> None:
        self.shape, self._distinct = self.parts[0].shape, list(dict.fromkeys(self.parts))
        self.never_fails = sum(part.never_fails for part in self.parts) >= self.k

    def _of_parts(self, log_time: Array) -> list[Tails]:
        known = {part: part.tails(log_time) for part in self._distinct}
        return [known[part] for part in self.parts]

    def tails(self, log_time: Array) -> Tails:
        return at_least(self.k, self._of_parts(log_time))

    def log_times_at(self, hazards: Array) -> Array:
        return np.hstack([part.log_times_at(hazards) for part in self._distinct])

    def shares(self, log_end: float) -> Array:
        """Return each component's share of the system's failures by a log-time, for each draw."""
        early = log_end - np.array([30, 20, 12, 8, 5, 3, 2, 1.5, 1, 0.7, 0.4, 0.2, 0.1, 0])
        knots = np.minimum(self.knots(), log_end)
        if log_end < np.inf:
            knots = np.sort(np.c_[knots, np.tile(early, (self.size, 1))], axis=1)
        # Integrating with respect to each cdf avoids the density, which may be infinite.
        places, total = np.linspace(0, 1, _STEPS_BETWEEN_KNOTS + 1), np.zeros(())
        for start, end in zip(knots.T[:-1], knots.T[1:], strict=True):
            if (end > start).any():
                total = total + self._p_causes_failure(
                    start[:, None] + np.outer(end - start, places), 1.0
                )
        return (total / total.sum(axis=0)).T

    def _p_causes_failure(self, log_times: Array, p_critical: ArrayOrFloat) -> Array:
        """Return the probability that each component causes the system to fail in this period.

        ``p_critical`` is the probability that this subsystem is critical to the whole system. The
        result has a row for each component and a column for each draw.
        """
        tails, found = self._of_parts(log_times), dict[LifeDraws, Array]()
        for part in self._distinct:
            i = self.parts.index(part)
            others = tails[:i] + tails[i + 1 :]
            # A part is critical while exactly k - 1 of the others work.
            gap = log_between(at_least(self.k - 1, others), at_least(self.k, others))
            critical = p_critical * np.exp(np.nan_to_num(gap, nan=-np.inf)) + 0 * log_times
            if isinstance(part, SystemLifeDraws):
                found[part] = part._p_causes_failure(log_times, critical)  # noqa: SLF001
            else:
                fine, coarse = (_integral(critical[:, ::j], tails[i].cdf[:, ::j]) for j in (1, 2))
                # Richardson extrapolation removes the leading error of the trapezoidal rule.
                found[part] = (fine + (fine - coarse) / 3).clip(min=0)[None]
        return np.concatenate([found[part] for part in self.parts])


def _integral(values: Array, over: Array) -> Array:
    return np.trapezoid(values, over, axis=1)
