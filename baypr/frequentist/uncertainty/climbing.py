"""The greatest value of a function where the deviance is below a cut-off, by Newton's method.

At an extreme on the region's edge, the gradients of the deviance and of the function are parallel.
A few steps find such a point (Venzon and Moolgavkar, 1988). Many climbs run together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...aliases import Array

_MOST_ITERATIONS, _SETTLED, _NO_GAIN = 60, 2e-4, 1e-8


@dataclass
class Points:
    """The deviance and the signed target at some points, each with its gradient and Hessian."""

    z: Array
    deviance: Array
    deviance_slope: Array
    deviance_bend: Array
    height: Array
    slope: Array
    bend: Array
    reaches_infinity: Array

    def __getitem__(self, chosen: Array) -> "Points":
        return Points(*(values[chosen] for values in vars(self).values()))

    def __setitem__(self, chosen: Array, others: "Points") -> None:
        for name, values in vars(self).items():
            values[chosen] = getattr(others, name)

    @property
    def are_usable(self) -> Array:
        total = self.deviance + self.height + self.deviance_slope.sum(1) + self.slope.sum(1)
        total = total + self.deviance_bend.sum((1, 2)) + self.bend.sum((1, 2))
        return np.abs(total) < 1e200

    def merit(self, multiplier: Array, cutoff: float) -> Array:
        """Return the augmented Lagrangian, which every step must lower."""
        return self.deviance - multiplier * self.height + (self.deviance - cutoff) ** 2 / cutoff


class _Step(NamedTuple):
    move: Array
    multiplier: Array
    is_last: Array
    reached: Array
    """The height on the region's edge, by the quadratic approximations."""


def _newton_step(points: Points, cutoff: float, reach: Array) -> _Step:
    """Return the step to the highest point of the region's edge, no longer than ``reach``."""
    slope, excess = points.slope, points.deviance - cutoff
    squared = np.vecdot(slope, slope)
    guess = (np.vecdot(slope, points.deviance_slope) / squared).clip(min=0)
    # Any increasing function of the target has the same extremes, so drop its bend along its slope.
    outer = slope[:, :, None] * slope[:, None] / squared[:, None, None]
    bend = points.bend - outer * (points.bend * outer).sum((1, 2), keepdims=True)
    lagrangian = points.deviance_bend - guess[:, None, None] * bend
    curvature, axes = np.linalg.eigh(lagrangian)
    # On the edge only the curvature along it matters, so any other is made positive.
    if (stiffen := (curvature[:, 0] < 0) & (np.abs(excess) < 0.3 * cutoff)).any():
        across = outer[stiffen] * 10 * np.abs(curvature[stiffen]).max(axis=1)[:, None, None]
        curvature[stiffen], axes[stiffen] = np.linalg.eigh(lagrangian[stiffen] + across)
    least = (cutoff + np.abs(excess)).clip(max=10 * cutoff) / reach**2
    damped = np.maximum(np.abs(curvature), least[:, None])
    up, out = (slope[:, None] @ axes)[:, 0], (points.deviance_slope[:, None] @ axes)[:, 0]
    room = (np.vecdot(out, out / damped) - 2 * excess).clip(min=0)
    multiplier = np.sqrt(room / np.vecdot(up, up / damped))
    along = (multiplier[:, None] * up - out) / damped
    is_last = np.vecdot(along, along * damped) < _SETTLED
    is_last &= (reach**2 > 4 * cutoff) | (np.abs(curvature[:, 0]) >= least)
    # A saddle is left downhill. The fold at the boundary of a shape's range can be one.
    is_a_saddle = is_last & (curvature[:, 0] < -0.02)
    along[is_a_saddle, 0] += np.copysign(0.5, along[is_a_saddle, 0])
    along *= np.minimum(1, reach / np.linalg.norm(along, axis=1))[:, None]
    move = (axes @ along[..., None])[..., 0]

    def change(gradient: Array, second: Array) -> Array:
        return np.vecdot(move, gradient + (second @ move[..., None])[..., 0] / 2)

    overshoot = excess + change(points.deviance_slope, points.deviance_bend)
    reached = points.height + change(slope, points.bend) - overshoot / multiplier
    return _Step(move, multiplier, is_last & ~is_a_saddle, reached)


class Extremes(NamedTuple):
    """Each function's least and greatest value, which is NaN where the search did not settle."""

    values: Array
    points: Array
    """The standardised coordinates of the furthest points found, of shape (functions, 2, k)."""
    may_have_gaps: Array
    """Whether the values around one peak of the likelihood may not meet those around another."""

    @classmethod
    def joined(cls, parts: Sequence["Extremes"]) -> "Extremes":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def climb(
    measure: Callable[[Array, Array, Array], Points], starts: Array, cutoff: float
) -> "Progress":
    """Climb each function and its negative from starts of shape (functions, 2, starts, k).

    ``measure`` takes points, the function that belongs to each, and its sign.
    """
    functions, _, count, dimension = starts.shape
    which, side, _ = (each.ravel() for each in np.indices((functions, 2, count)))
    sign = 2.0 * side - 1
    points = measure(starts.reshape(-1, dimension).copy(), which, sign)
    progress = Progress((functions, 2, count), dimension, cutoff)
    live = np.flatnonzero(progress.note(np.arange(len(which)), points))
    reach = np.full(len(which), 3 * np.sqrt(cutoff) + 1)
    for _ in range(_MOST_ITERATIONS):
        if not live.size:
            break
        here = points[live]
        step = _newton_step(here, cutoff, reach[live])
        inner_move, inner_gain = _step_to_a_top(here, cutoff, reach[live])
        is_inner = ~np.isnan(inner_gain)
        progress.settle_on_the_edge(live, here, step)
        progress.settle_inside(live, here, inner_gain)
        moves = np.where(is_inner[:, None], inner_move, step.move)
        going = ~(step.is_last | progress.is_settled[live]) & (reach[live] > 1e-6)
        going &= np.isfinite(moves).all(axis=1)
        going &= ~_follows_another(points.z, live, count, progress.is_settled)
        live, here, moves, multiplier = (
            live[going],
            here[going],
            moves[going],
            step.multiplier[going],
        )
        if not live.size:
            break
        trial = measure(here.z + moves, which[live], sign[live])
        is_lower = trial.merit(multiplier, cutoff) < here.merit(multiplier, cutoff) + 1e-6
        is_better = np.where(is_inner[going], trial.height > here.height, is_lower)
        is_better &= progress.note(live, trial)
        points[live[is_better]] = trial[is_better]
        shorter = np.linalg.norm(moves, axis=1) / 2.5
        reach[live] = np.where(is_better, (2 * reach[live]).clip(max=1e3), shorter)
        live = live[~progress.is_settled[live]]
    return progress


def _step_to_a_top(points: Points, cutoff: float, reach: Array) -> tuple[Array, Array]:
    """Return the step to the top along the slope, and its gain, or NaN if that is not inside."""
    steepness = np.linalg.norm(points.slope, axis=1)
    direction = points.slope / steepness[:, None]
    length = steepness / -_along(direction, points.bend)
    rise = np.vecdot(direction, points.deviance_slope) * length
    rise += np.abs(_along(direction, points.deviance_bend)) * length**2 / 2
    is_inside = (length > 0) & (points.deviance + rise.clip(min=0) < cutoff)
    gain = np.where(is_inside, steepness * length / 2, np.nan)
    return direction * np.minimum(length, reach)[:, None], gain


def _along(direction: Array, second: Array) -> Array:
    return np.vecdot(direction, (second @ direction[..., None])[..., 0])


def _follows_another(z: Array, live: Array, starts: int, is_settled: Array) -> Array:
    """Return whether each climb has come to where an earlier one, or one that has settled, is."""
    if starts == 1:
        return np.zeros(len(live), bool)
    others = (live - live % starts)[:, None] + np.arange(starts)
    is_near = np.abs(z[others] - z[live, None]).max(axis=2) < 0.05
    is_ahead = is_settled[others] | (np.isin(others, live) & (others < live[:, None]))
    return (is_near & is_ahead & (others != live[:, None])).any(axis=1)


class Progress:
    """The highest point that each climb has seen inside the region, and where it has settled."""

    def __init__(self, shape: tuple[int, int, int], dimension: int, cutoff: float) -> None:
        """``shape`` gives the numbers of functions, of sides and of starts."""
        self.shape, self.cutoff, size = shape, cutoff, math.prod(shape)
        self.seen, self.end = np.full(size, -np.inf), np.full(size, -np.inf)
        self.point, self.slack = np.zeros((size, dimension)), np.zeros(size)
        self.size = np.zeros(size)
        """How much each function can change over one standard error."""
        self.is_settled, self.is_suspect = np.zeros(size, bool), np.zeros(size, bool)

    def note(self, climbs: Array, points: Points) -> Array:
        """Record some points, and return which of them a climb can go on from."""
        is_inside = points.deviance <= self.cutoff
        higher = is_inside & (points.height > self.seen[climbs])
        self.seen[climbs[higher]] = points.height[higher]
        self.point[climbs[higher]] = points.z[higher]
        endless = is_inside & points.reaches_infinity
        self.end[climbs[endless]], self.is_settled[climbs[endless]] = np.inf, True
        # The likelihood is higher here than at the estimate, as it is near a pole.
        self.is_suspect[climbs[points.deviance < -0.01]] = True
        is_usable, is_flat = points.are_usable & ~endless, ~points.slope.any(axis=1)
        size = np.linalg.norm(points.slope, axis=1) + np.linalg.norm(points.bend, axis=(1, 2))
        self.size[climbs] = np.fmax(self.size[climbs], np.where(is_usable & is_inside, size, 0.0))
        self.settle_inside(climbs, points, np.where(is_usable & is_flat & is_inside, 0.0, np.nan))
        return is_usable & ~is_flat

    def settle_inside(self, climbs: Array, points: Points, gain: Array) -> None:
        """End the climbs that have reached a top, or a plateau, inside the region."""
        is_a_top = gain <= _NO_GAIN * self.size[climbs]
        done = climbs[is_a_top]
        self.end[done], self.is_settled[done] = points.height[is_a_top], True
        self.point[done], self.slack[done] = points.z[is_a_top], 100 * _NO_GAIN * self.size[done]

    def settle_on_the_edge(self, climbs: Array, points: Points, step: _Step) -> None:
        on_the_edge = step.is_last & (np.abs(points.deviance - self.cutoff) < 0.1)
        on_the_edge &= np.isfinite(step.reached)
        done = climbs[on_the_edge]
        self.end[done], self.is_settled[done] = step.reached[on_the_edge], True
        self.point[done] = points.z[on_the_edge]
        self.slack[done] = 1e-3 / step.multiplier[on_the_edge]

    def result(self, peaks: int) -> Extremes:
        """Return the highest ends. One is NaN if a climb that did not settle went higher.

        The first starts are the ``peaks``.
        """
        shape = self.shape
        end, seen = self.end.reshape(shape), self.seen.reshape(shape).max(axis=2)
        best = np.where(self.is_settled, self.end, self.seen).reshape(shape).argmax(axis=2)
        points = np.take_along_axis(self.point.reshape(*shape, -1), best[..., None, None], axis=2)
        is_sound = (end + self.slack.reshape(shape)).max(axis=2) >= seen
        is_sound &= self.is_settled.reshape(shape).any(axis=2)
        is_sound &= ~self.is_suspect.reshape(shape).any(axis=2)
        values = np.where(is_sound, end.max(axis=2), np.nan) * [-1, 1]
        down, up = np.maximum(self.end, self.seen).reshape(shape)[..., :peaks].swapaxes(0, 1)
        gaps = [_has_gaps(-low, high) for low, high in zip(down, up, strict=True)]
        return Extremes(values, points[:, :, 0], np.array(gaps))


def _has_gaps(lows: Array, highs: Array) -> bool:
    """Return whether some intervals leave a gap. Those that are empty do not count."""
    order = np.argsort(lows)
    order = order[lows[order] <= highs[order]]
    return bool((lows[order][1:] > np.maximum.accumulate(highs[order])[:-1]).any())
