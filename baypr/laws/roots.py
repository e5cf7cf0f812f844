"""The secant method with safeguards, for many increasing functions at once.

One step is written here, without branches, so that NumPy and the compiler run the same search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..aliases import Array

MOST_STEPS = 150
_CLOSE = 1e-11
"""From a miss this small, one more secant step reaches full precision."""
_GROWTH, _FURTHEST = 8.0, 1e19

Where = Callable[..., Array]


class SecantSearch(NamedTuple):
    """The state of a search. The root lies between ``low`` and ``high``."""

    here: Array
    last_step: Array
    last_miss: Array
    step_before_last: Array
    low: Array
    high: Array
    done: Array
    """1 where the search has ended, and otherwise 0."""

    @classmethod
    def starting_at(cls, start: Array) -> "SecantSearch":
        zero = 0 * start
        unknown, far = zero + math.nan, zero + math.inf
        return cls(start, zero + 1 / _GROWTH, unknown, far, -far, far, zero)

    def advanced(self, where: Where, miss: Array) -> "SecantSearch":
        """Return the next state, given the function's value ``here``."""
        is_early = miss < 0
        low, high = where(is_early, self.here, self.low), where(is_early, self.high, self.here)
        direction, width = where(is_early, 1.0, -1.0), high - low
        secant = direction * miss * self.last_step / (self.last_miss - miss)
        # Until the root is bracketed the steps grow, and after that they must shrink.
        is_bracketed, grown = width < math.inf, _GROWTH * abs(self.last_step)
        shrunk = abs(self.step_before_last) / 2
        longest = where(is_bracketed, where(shrunk < width, shrunk, width), grown)
        is_usable = (secant > 0) & (secant < longest)
        is_close = abs(miss) < _CLOSE
        otherwise = where(is_close, 0.0, where(is_bracketed, width / 2, grown))
        step = where(self.done > 0, 0.0, direction * where(is_usable, secant, otherwise))
        can_move = (abs(step) > 2e-16 * abs(self.here)) & (abs(self.here) < _FURTHEST)
        done = where(can_move & ~is_close, 0.0, 1.0)
        older = where(is_bracketed, self.last_step, math.inf)
        return SecantSearch(self.here + step, step, miss, older, low, high, done)
