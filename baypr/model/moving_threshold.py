"""The integral over a random effect that moves a threshold.

At any age, the groups beyond some value of the effect cannot have failed yet. The integrand has a
kink, a jump or a pole at that value, so evenly spaced nodes are inaccurate. These nodes end there
and crowd towards it, as in the double exponential rule of Takahasi and Mori (1974).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..aliases import Array
from ..laws.combined import blocks, start_of
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw
from .coefficients import Coefficients
from .rows import Rows

FURTHEST_EFFECT = 7.0
"""A random effect is integrated over this many standard deviations each way."""
_STEP, _NEAREST = 0.5, -3.0
"""The rule's step and its first point, in the variable in which its nodes are evenly spaced."""
_MOST_SECANT_STEPS, _SETTLED, _NO_MOVE = 20, 1e-12, 1e-9
_VALUES_AT_ONCE = 200_000


def moves_the_threshold(
    law: Coefficients, rows: Rows, predictors: Mapping[str, Array], spreads: Mapping[str, Array]
) -> str | None:
    """Return the parameter whose random effect moves the threshold most, if any does."""
    if not spreads or THRESHOLD not in law.model.times:
        return None
    start = start_of(law.from_predictors(dict(predictors), rows))
    moved, furthest = None, _NO_MOVE
    for name, spread in spreads.items():
        later = law.from_predictors({**predictors, name: predictors[name] + spread}, rows)
        move = np.fmax.reduce(np.abs(start_of(later) - start), axis=None, initial=0.0)
        if move > furthest:
            moved, furthest = name, move
    return moved


@dataclass(eq=False)
class MovingThreshold:
    """A population's members at any age, for a random effect on the parameter ``name``.

    The arrays' axes are the regressions, the values of any other random effects, and the rows.
    """

    law: Coefficients
    rows: Rows
    predictors: Mapping[str, Array]
    name: str
    spread: Array
    weights: Array
    spacing: float
    """The distance between the nodes that are far from the threshold, in standard deviations."""

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Each node's distance from the end of the range, and the length that it stands for."""
        stretch = self.spacing / _STEP
        even = np.arange(_NEAREST, 2 * FURTHEST_EFFECT / stretch + _STEP, _STEP)
        crowded = even - np.exp(-even)
        lengths = self.spacing * special.expit(crowded) * (1 + np.exp(-even))
        return stretch * np.logaddexp(0, crowded), lengths

    def _members(self, which: Array, effect: Array) -> LogTimeLaw:
        """Return the distributions at these effects, which are in standard deviations."""
        predictors = {name: values[which] for name, values in self.predictors.items()}
        random_part = self.spread[which] * self.rows.for_design_rows(effect)
        predictors[self.name] = predictors[self.name] + random_part
        return self.law.from_predictors(predictors, self.rows)

    def _end_of_the_range(self, which: Array, log_time: Array) -> tuple[Array, Array]:
        """Return the effect at which the threshold is the age, and the sign of its slope.

        The log of the threshold is usually linear in the effect, so one secant step is enough.
        """
        goal = log_time[..., None, None]

        def excess(effect: Array) -> Array:
            return start_of(self._members(which, effect)) - goal

        shape = np.broadcast_shapes(goal.shape, (*which.shape, *self.weights.shape[1:]))
        before, effect = np.zeros(shape), np.ones(shape)
        old, new = excess(before), excess(effect)
        # There is no root at an age of 0 or infinity, or if a row's groups share one threshold.
        sign, has_a_root = np.where(new < old, -1.0, 1.0), np.abs(new - old) > 0
        for _ in range(_MOST_SECANT_STEPS):
            root = effect - new * (effect - before) / (new - old)
            root = np.where(np.isfinite(root), root, effect).clip(-FURTHEST_EFFECT, FURTHEST_EFFECT)
            if np.abs(root - effect).max(initial=0) < _SETTLED:
                break
            before, effect, old, new = effect, root, new, excess(root)
        return np.where(has_a_root, effect, FURTHEST_EFFECT), sign

    def __call__(self, which: Array, log_time: Array) -> Iterator[tuple[LogTimeLaw, Array]]:
        """Yield some of the members along a new last axis, with the logs of their weights."""
        end, sign = self._end_of_the_range(which, log_time)
        distances, lengths = (each.reshape(-1, *[1] * end.ndim) for each in self._rule)
        chances = lengths * np.exp(-((sign * end - distances) ** 2) / 2)
        chances *= special.ndtr(sign * end) / chances.sum(axis=0)
        # One node stands for all the groups whose threshold is still to come.
        chances = np.concatenate([chances, special.ndtr(-sign * end)[None]])
        distances = np.concatenate([distances, -np.ones_like(distances[:1])])
        for block in blocks(len(chances), _VALUES_AT_ONCE // max(end.size, 1)):
            members = self._members(which, end - sign * distances[block])
            log_weights = np.log(chances[block] * self.weights[which])
            flattened = partial(_along_one_axis, log_weights.shape)
            yield members.map(flattened), flattened(log_weights)


def _along_one_axis(shape: tuple[int, ...], values: Array) -> Array:
    """Join the first axis (the nodes) and the last two (other effects and rows) as a last axis."""
    moved = np.moveaxis(np.broadcast_to(values, shape), 0, -1)
    return moved.reshape(*shape[1:-2], -1)
