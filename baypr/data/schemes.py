"""Censoring schemes, which describe how the observation of each unit ended."""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from ..messages import check_whole, counted
from .validation import DataError, check_counts, column


@dataclass(frozen=True)
class Scheme:
    """A censoring scheme. ``name`` identifies it, and ``str()`` describes it."""

    name: ClassVar[str]
    _words: ClassVar[str]

    def __str__(self) -> str:
        return self._words


@dataclass(frozen=True)
class Complete(Scheme):
    """No censoring: every unit was observed until it failed."""

    name = "complete"
    _words = "complete"


@dataclass(frozen=True)
class RandomRight(Scheme):
    """Random right censoring: running units left the test at times unrelated to their condition."""

    name = "right"
    _words = "right-censored"


@dataclass(frozen=True)
class Inspected(Scheme):
    """Left or interval censoring: some failure times are known only to lie in an interval."""

    name = "interval"
    _words = "left- or interval-censored"


@dataclass(frozen=True)
class TypeI(Scheme):
    """Type I censoring: the test stops at the time ``end``."""

    end: float
    name = "type1"

    def __post_init__(self) -> None:
        end = column("end", self.end)
        if end.ndim or not 0 < end < np.inf:
            raise DataError(f"end is {self.end!r}", "Give the positive time when the test stopped.")
        object.__setattr__(self, "end", float(end))

    def __str__(self) -> str:
        return f"Type I, stopped at {self.end:g}"


@dataclass(frozen=True)
class TypeII(Scheme):
    """Type II censoring: the test stops at a set number of ``failures``, or ``fraction`` failed."""

    failures: int | None = None
    fraction: float | None = None
    name = "type2"

    def __post_init__(self) -> None:
        if (self.failures is None) == (self.fraction is None):
            raise ValueError(
                "TypeII takes either failures=, such as 25, or fraction=, such as 0.5."
            )
        if self.fraction is None:
            object.__setattr__(self, "failures", check_whole("failures", self.failures))
        elif not (isinstance(self.fraction, Real) and 0 < float(self.fraction) <= 1):
            raise ValueError(f"fraction must lie above 0 and at most 1, not {self.fraction!r}.")

    def __str__(self) -> str:
        if self.failures is None:
            return f"Type II, stopped at {100 * (self.fraction or 0):g}% failed"
        return f"Type II, stopped at {counted(self.failures, 'failure')}"


@dataclass(frozen=True)
class Progressive(Scheme):
    """Progressive Type II censoring: ``removed[i]`` units are withdrawn at the ``i``-th failure."""

    removed: tuple[int, ...]
    name = "progressive"

    def __post_init__(self) -> None:
        removed = check_counts("removed", np.atleast_1d(column("removed", self.removed)))
        if not removed.size:
            raise DataError("removed is empty", "Give the number withdrawn at each failure.")
        object.__setattr__(self, "removed", tuple(removed.tolist()))

    def __str__(self) -> str:
        return f"progressive Type II, {sum(self.removed):,} withdrawn"


def withdrawals(scheme: Scheme, n: int) -> tuple[int, ...]:
    """Return the number withdrawn at each failure in a Type II test of ``n`` units."""
    if isinstance(scheme, Progressive):
        needed = len(scheme.removed) + sum(scheme.removed)
        if needed != n:
            raise ValueError(f"This progressive scheme needs n = {needed} units, not {n}.")
        return scheme.removed
    assert isinstance(scheme, TypeII)
    failures = scheme.failures or max(1, round(n * (scheme.fraction or 0)))
    if failures > n:
        raise ValueError(f"A test of {n} units cannot stop at {failures} failures.")
    return (0,) * (failures - 1) + (n - failures,)


SCHEMES = {
    kind.name: kind for kind in (Complete, RandomRight, Inspected, TypeI, TypeII, Progressive)
}
