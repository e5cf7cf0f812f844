"""How a cdf's parameters change with the unit of time.

If the times are multiplied by ``s``, a parameter may be multiplied by ``s ** p``. The power ``p``
is a constant, or a constant plus multiples of other parameters: in ``a * x ** b``, that of ``a`` is
``-b``. A parameter of either sign has ``p * log(s)`` added instead. The powers are found by least
squares on the cdf's derivatives, rounded to fractions, and then tried on a large change of unit.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from ..laws.declarations import Frame, Placement, PriorInStrides
from ..laws.frozen import numeric
from .from_cdf import CdfBaseline
from .inversion import logit_of

CONSTANT = ""
Powers = dict[str, dict[str, float]]
"""For each parameter that changes, the weight of ``CONSTANT`` and of each shape in its power."""
_LOGITS = np.linspace(-3, 3, 13)[:, None]
_STEP, _MOST_CHANGING = 1e-5, 4


@dataclass(frozen=True)
class TimeUnits:
    """The ``Placing`` of a user's family that has no scale parameter."""

    powers: tuple[tuple[str, tuple[tuple[str, float], ...]], ...]
    is_exact: bool

    has_one_peak = False

    @property
    def placed(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.powers)

    def placements(self, xp: Backend, frame: Frame) -> dict[str, Placement]:
        """Centre each parameter on 1, in the unit in which the middle of the failures is 1."""
        found = {}
        for name, power in self.powers:
            weights = {shape: weight * frame.origin for shape, weight in power}
            found[name] = Placement(weights.pop(CONSTANT, 0.0), weights, 1.0)
        return found

    def prior(self, name: str, share: float) -> PriorInStrides:
        # A parameter that multiplies the hazard is as small as the share of units that fail.
        few = min(math.log(2 * share), 0.0)
        size = max(abs(dict(dict(self.powers)[name]).get(CONSTANT, 0.0)), 1.0)
        return PriorInStrides(0.0, float(f"{math.hypot(2.5 * size, few):.3g}"), 2.5 * size)


class _Trials:
    """A cdf at several quantiles (the rows) of several trial distributions (the columns)."""

    def __init__(self, formula: CdfBaseline) -> None:
        self._formula, self.values = formula, formula.trial_values
        self._is_positive = {name: domain.lower == 0 for name, domain in formula.domains}
        self._times = formula.root(NUMPY, _LOGITS, *self.values.values())
        by_time = self._logits(_STEP, {}) - self._logits(-_STEP, {})
        self.effects = {
            name: (self._logits(0, {name: -_STEP}) - self._logits(0, {name: _STEP})) / by_time
            for name, domain in formula.domains
            if not domain.bounded
        }
        """How far each parameter moves the log of each quantile, per unit on its link scale."""

    def _logits(self, later: float, changes: Mapping[str, Array | float]) -> Array:
        values = dict(self.values)
        for name, change in changes.items():
            is_positive = self._is_positive[name]
            values[name] = values[name] * np.exp(change) if is_positive else values[name] + change
        return logit_of(self._formula.curve(NUMPY, self._times + later, *values.values())[0])

    def _factor(self, shape: str) -> Array | float:
        return 1.0 if shape == CONSTANT else self.values[shape]

    def best_powers(self, changing: tuple[str, ...], shapes: list[str], finest: int) -> Powers:
        """Return the powers that best move every quantile alike, rounded to fractions."""
        pairs = [(name, shape) for name in changing for shape in (CONSTANT, *shapes)]
        columns = np.transpose([np.ravel(self.effects[k] * self._factor(v)) for k, v in pairs])
        weights = np.linalg.lstsq(np.nan_to_num(columns), np.ones(len(columns)), rcond=1e-8)[0]
        powers: Powers = {name: {} for name in changing}
        for (name, shape), weight in zip(pairs, weights, strict=True):
            if rounded := float(Fraction(weight).limit_denominator(finest)):
                powers[name][shape] = rounded
        return powers

    def worst_miss(self, powers: Powers, log_factor: float, rows: slice = slice(None)) -> float:
        """Return how far the logits move, if the unit changes and the parameters follow it."""
        misses = []
        for later in (log_factor, -log_factor):
            changes = {
                name: later * sum(weight * self._factor(shape) for shape, weight in power.items())
                for name, power in powers.items()
            }
            misses.append((self._logits(later, changes) - _LOGITS)[rows])
        is_complete = all(powers.values())
        return float(np.nan_to_num(np.abs(misses), nan=np.inf).max()) if is_complete else np.inf


@numeric
def find_powers(formula: CdfBaseline) -> tuple[Powers, bool]:
    """Return the powers of the fewest parameters that make up for a change of unit.

    Also return whether they do so exactly. If none do, they are those of one parameter that keeps
    the median roughly in place, as the Lindley's does, or there are none.
    """
    trials = _Trials(formula)
    free = list(trials.effects)

    def shapes_beside(changing: tuple[str, ...]) -> list[str]:
        return [name for name in trials.values if name not in changing]

    constant = [trials.best_powers((name,), [], 1000) for name in free]
    # Of several that would do, take the one that is most like a time or a rate.
    constant.sort(key=lambda powers: [abs(abs(sum(k.values())) - 1) for k in powers.values()])
    subsets = (k for size in range(1, _MOST_CHANGING + 1) for k in combinations(free, size))
    for powers in (*constant, *(trials.best_powers(k, shapes_beside(k), 12) for k in subsets)):
        if trials.worst_miss(powers, 2.0) < 1e-8:
            return powers, True
    rough = [trials.best_powers((name,), [], 1) for name in free]
    for name in free:
        rough += [{name: {k: sign}} for k in shapes_beside((name,)) for sign in (1.0, -1.0)]
    middle = slice(len(_LOGITS) // 2, len(_LOGITS) // 2 + 1)
    best = min(rough, key=lambda powers: trials.worst_miss(powers, 8.0, middle), default={})
    return (best if best and trials.worst_miss(best, 8.0, middle) < 4 else {}), False
