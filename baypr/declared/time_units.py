"""How a cdf's parameters change with the unit of time.

If the times are multiplied by ``s``, a parameter may be multiplied by ``s ** p``. The power ``p``
is a constant, or a constant plus multiples of other parameters: in ``a * x ** b``, that of ``a`` is
``-b``. A parameter of either sign may be multiplied too, as a truncated normal's mean is, or have
``p * log(s)`` added, as a lognormal's has. The powers are found by least squares on the cdf's
derivatives, rounded to fractions, and then tried on a large change of unit.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from ..laws.declarations import Frame, Placement, PriorInStrides
from ..laws.frozen import numeric
from ..laws.tails import logit_of
from .from_cdf import CdfBaseline

CONSTANT = ""
Powers = dict[str, dict[str, float]]
"""For each parameter that changes, the weight of ``CONSTANT`` and of each shape in its power."""
_LOGITS = np.linspace(-3, 3, 13)[:, None]
_STEP, _MOST_CHANGING = 1e-5, 4
_ROUGHEST = 4.0
"""How far the logit at the median may move, if the powers are to be of any use."""


@dataclass(frozen=True)
class TimeUnits:
    """The ``Placing`` of a user's family that has no scale parameter."""

    powers: tuple[tuple[str, tuple[tuple[str, float], ...]], ...]
    is_exact: bool
    signed: tuple[str, ...] = ()
    """The parameters of either sign that a change of unit multiplies."""

    has_one_peak = False

    @property
    def placed(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.powers)

    def placements(self, xp: Backend, frame: Frame) -> dict[str, Placement]:
        """Make each parameter's size 1, in the unit in which the middle of the failures is 1."""
        found = {}
        for name, power in self.powers:
            weights = {shape: weight * frame.origin for shape, weight in power}
            offset = weights.pop(CONSTANT, xp.constant(0.0))
            if name in self.signed:
                found[name] = Placement(0.0, {}, xp.exp(offset), weights)
            else:
                found[name] = Placement(offset, weights, 1.0)
        return found

    def prior(self, name: str, share: float) -> PriorInStrides:
        # A parameter that multiplies the hazard is as small as the share of units that fail.
        few = min(math.log(2 * share), 0.0)
        size = max(abs(dict(dict(self.powers)[name]).get(CONSTANT, 0.0)), 1.0)
        return PriorInStrides(0.0, float(f"{math.hypot(2.5 * size, few):.3g}"), 2.5 * size)


class _Trials:
    """A cdf at several quantiles (the rows) of several trial distributions (the columns)."""

    def __init__(self, formula: CdfBaseline, signed: tuple[str, ...]) -> None:
        self._formula, self.values, self.signed = formula, formula.trial_values, signed
        self._multiplied = {k for k, domain in formula.domains if domain.lower == 0} | {*signed}
        self._times = formula.root(NUMPY, _LOGITS, *self.values.values())
        by_time = self._logits(_STEP, {}) - self._logits(-_STEP, {})
        self.effects = {
            name: (self._logits(0, {name: -_STEP}) - self._logits(0, {name: _STEP})) / by_time
            for name, domain in formula.domains
            if not domain.bounded
        }
        """How far each parameter moves the log of each quantile, per unit of its change."""

    def _logits(self, later: float, changes: Mapping[str, Array | float]) -> Array:
        values = dict(self.values)
        for name, change in changes.items():
            if name in self._multiplied:
                values[name] = values[name] * np.exp(change)
            else:
                values[name] = values[name] + change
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

    def _shapes_beside(self, changing: tuple[str, ...]) -> list[str]:
        return [name for name in self.values if name not in changing]

    def _sets_of_changing(self) -> Iterator[tuple[str, ...]]:
        return (k for k in _subsets([*self.effects]) if k and {*self.signed} <= {*k})

    def exact_candidates(self) -> Iterator[Powers]:
        """Yield powers that may make up for a change of unit, those of fewer parameters first."""
        alone = [self.best_powers(k, [], 1000) for k in self._sets_of_changing() if len(k) == 1]
        # Of several that would do, take the one that is most like a time or a rate.
        yield from sorted(alone, key=lambda powers: [_unlike_a_time(k) for k in powers.values()])
        for changing in self._sets_of_changing():
            yield self.best_powers(changing, self._shapes_beside(changing), 12)

    def rough_candidates(self) -> Iterator[Powers]:
        """Yield whole powers of one parameter, beside any that are ``signed``."""
        sets = [k for k in self._sets_of_changing() if len(k) <= len(self.signed) + 1]
        yield from (self.best_powers(changing, [], 1) for changing in sets)
        for name in () if self.signed else self.effects:
            for shape in self._shapes_beside((name,)):
                yield from ({name: {shape: sign}} for sign in (1.0, -1.0))

    def as_time_units(self, powers: Powers, is_exact: bool) -> TimeUnits:
        pairs = tuple((name, tuple(power.items())) for name, power in powers.items())
        return TimeUnits(pairs, is_exact, self.signed)


def _unlike_a_time(power: Mapping[str, float]) -> float:
    return abs(abs(sum(power.values())) - 1)


def _subsets(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return (k for size in range(_MOST_CHANGING + 1) for k in combinations(names, size))


@numeric
def find_time_units(formula: CdfBaseline) -> TimeUnits:
    """Return the powers of the fewest parameters that make up for a change of unit.

    If none do so exactly, they are those that keep the median roughly in place, as the Lindley's
    parameter does, or there are none.
    """
    of_either_sign = [name for name, domain in formula.domains if domain.lower == -math.inf]
    every = []
    for signed in _subsets(of_either_sign):
        every.append(trials := _Trials(formula, signed))
        for powers in trials.exact_candidates():
            if trials.worst_miss(powers, 2.0) < 1e-8:
                return trials.as_time_units(powers, is_exact=True)
    middle = slice(len(_LOGITS) // 2, len(_LOGITS) // 2 + 1)
    best, least = TimeUnits((), is_exact=False), _ROUGHEST
    for trials in every:
        for powers in trials.rough_candidates():
            if (miss := trials.worst_miss(powers, 8.0, middle)) < least:
                best, least = trials.as_time_units(powers, is_exact=False), miss
    return best
