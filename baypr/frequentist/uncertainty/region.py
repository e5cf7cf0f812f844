"""Profile likelihood limits, found as the extremes of a target over the likelihood region.

The region holds the parameter values whose deviance is below the cut-off. At an extreme, the
gradients of the deviance and of the target are parallel, and Newton's method finds such a point in
a few steps (Venzon and Moolgavkar, 1988). Independent samples share one region, since their
deviances add up.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...aliases import Array
from ...laws.combined import blocks
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.differences import central_gradient, central_hessian, stencil
from ..search.multistart import FAR, Search, distinct_peaks
from ..search.newton import hessian
from ..search.objective import Objective

Function = Callable[[Sequence[LogTimeLaw], Array], Array]
"""A function of each sample's distributions, of shape (problems, points, 1), and of the points."""

_STEP = 0.01
"""The step of finite differences, in standard errors."""
_MOST_ITERATIONS, _SETTLED = 60, 2e-4
_MOST_PAIRED, _VALUES_AT_ONCE, _MOST_OUTPOSTS = 45, 3_000_000, 20
_ACROSS_A_RANGE = (-1.3, -0.45, 0.45, 1.3)
"""The coordinates of a bounded shape from which to start, besides its estimate."""
_HOPELESS = 60.0
"""A start whose deviance exceeds the cut-off by this much is not followed."""


class _Sample:
    """One sample's deviance, in coordinates that are uncorrelated and have unit standard errors."""

    def __init__(self, found: Search) -> None:
        self.found, self.top = found, found.best.x[0]
        self.size = found.objective.criterion.size[0]
        self.dimension = len(self.top)
        self.root = np.zeros((0, 0))
        """A step in the standardised coordinates, times this, is a step in the optimiser's."""
        if self.dimension:
            curvature, axes = hessian(found.objective, found.best.x[:1], np.zeros(1, int))
            information = np.nan_to_num(curvature[0] * self.size, nan=10.0)
            self.root = axes[0] / np.sqrt(information.clip(min=1.0))[:, None]

    def standardised(self, x: Array) -> Array:
        return np.linalg.solve(self.root.T, (x - self.top).T).T

    def other_peaks(self, most_deviance: float) -> Array:
        if self.found.is_regular or not self.dimension:
            return np.zeros((0, self.dimension))
        peaks = distinct_peaks(self.found)
        is_near = 2 * self.size * (peaks.loss - peaks.loss[0]) < most_deviance
        return self.standardised(peaks.x[1:][is_near[1:]])

    def other_starts(self, radius: float) -> Array:
        """Return points towards each end of the region, where that may be far from an ellipsoid."""
        space, starts = self.found.objective.space, []
        if space.family.seldom_has_two_peaks(space.held):
            return np.zeros((0, self.dimension))
        for i in range(len(space.folded) + (space.threshold is not None)):
            direction = self.root[:, i] / np.linalg.norm(self.root[:, i])
            starts += [1.3 * radius * direction, -1.3 * radius * direction]
            if i < len(space.shapes) and space.family.domains[space.shapes[i]].bounded:
                moved = np.tile(self.top, (len(_ACROSS_A_RANGE), 1))
                moved[:, i] = _ACROSS_A_RANGE
                starts += list(self.standardised(moved))
        return np.reshape(starts, (-1, self.dimension))


@dataclass
class _Points:
    """The deviance and the signed target at some points, each with its gradient and Hessian."""

    z: Array
    deviance: Array
    deviance_slope: Array
    deviance_bend: Array
    height: Array
    slope: Array
    bend: Array
    reaches_infinity: Array

    def __getitem__(self, chosen: Array) -> "_Points":
        return _Points(*(values[chosen] for values in vars(self).values()))

    def __setitem__(self, chosen: Array, others: "_Points") -> None:
        for name, values in vars(self).items():
            values[chosen] = getattr(others, name)

    @property
    def are_usable(self) -> Array:
        total = self.deviance + self.height + self.deviance_slope.sum(1) + self.slope.sum(1)
        total = total + self.deviance_bend.sum((1, 2)) + self.bend.sum((1, 2))
        return (np.abs(total) < 1e200) & self.slope.any(axis=1)

    def merit(self, multiplier: Array, cutoff: float) -> Array:
        """Return the augmented Lagrangian, which every step must lower."""
        return self.deviance - multiplier * self.height + (self.deviance - cutoff) ** 2 / cutoff


class _Step(NamedTuple):
    move: Array
    multiplier: Array
    is_last: Array
    reached: Array
    """The height on the region's edge, by the quadratic approximations."""


def _newton_step(points: _Points, cutoff: float, reach: Array) -> _Step:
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


class Region:
    """The likelihood region of one sample, or of several independent ones."""

    @numeric
    def __init__(self, searches: Sequence[Search]) -> None:
        self._samples = [_Sample(found) for found in searches]
        ends = np.cumsum([each.dimension for each in self._samples])
        self._own = [
            slice(end - k.dimension, end) for end, k in zip(ends, self._samples, strict=True)
        ]
        self.dimension = int(ends[-1])
        self._objectives = [found.objective for found in searches]

    def keeping_labels(self) -> "Region":
        """Return the region in which exchangeable components cannot swap their labels."""
        if not any(each.space.model.twins for each in self._objectives):
            return self
        other = Region.__new__(Region)
        vars(other).update(vars(self))
        other._objectives = [  # noqa: SLF001
            Objective(each.criterion, replace(each.space, keeps_labels=True))
            for each in self._objectives
        ]
        return other

    @numeric
    def has_one_peak(self, radius: float) -> bool:
        return len(self._peaks(radius)) == 1

    @cached_property
    def _root(self) -> Array:
        return linalg.block_diag(*(each.root for each in self._samples if each.dimension))

    def _x(self, i: int, z: Array) -> Array:
        """Return one sample's coordinates in its optimiser, from its own standardised ones."""
        return self._samples[i].top + z @ self._samples[i].root

    def laws(self, z: Array) -> list[LogTimeLaw]:
        """Return each sample's centred distributions, at points of shape (problems, points, k)."""
        cases = np.zeros(len(z), int)
        return [
            objective.space.law(self._x(i, z[..., own]), cases)
            for i, (objective, own) in enumerate(zip(self._objectives, self._own, strict=True))
        ]

    def is_far(self, z: Array) -> Array:
        """Return whether each point has a shape so extreme that rounding may matter."""
        far = np.zeros(z.shape[:-1], bool)
        for i, (objective, own) in enumerate(zip(self._objectives, self._own, strict=True)):
            x = self._x(i, z[..., own])
            far |= (np.abs(x[..., : len(objective.space.shapes)]) > FAR).any(axis=-1)
            far |= objective.space.threshold_at_the_pole(x)
        return far

    def _deviance(self, i: int, z: Array, laws: LogTimeLaw | None) -> tuple[Array, Array, Array]:
        """Return one sample's deviance and its derivatives. ``laws`` are those of the stencil."""
        sample, objective, cases = self._samples[i], self._objectives[i], np.zeros(len(z), int)
        k, twice = sample.dimension, 2 * sample.size
        if objective.derivatives:
            loss, gradient, second = objective.derivatives(self._x(i, z), cases)
            gradient, second = gradient @ sample.root.T, sample.root @ second @ sample.root.T
        else:
            if laws is None:
                laws = objective.space.law(self._x(i, z[:, None] + _STEP * stencil(k, k)), cases)
            loss, gradient, second = _differences(objective.of_law(laws, cases), k, k)
        return twice * (loss - sample.found.loss), twice * gradient, twice * second

    def _measure(
        self, z: Array, functions: Sequence[Function], which: Array, sign: Array
    ) -> _Points:
        k = self.dimension
        paired = k if k <= _MOST_PAIRED else 0
        around = z[:, None] + _STEP * stencil(k, paired)
        laws, heights = self.laws(around), np.empty(around.shape[:2])
        for i in np.unique(which):
            rows = np.flatnonzero(which == i)
            chosen = laws if len(rows) == len(z) else [law[rows] for law in laws]
            heights[rows] = sign[rows, None] * functions[i](chosen, around[rows])
        height, slope, bend = _differences(heights, k, paired)
        deviance, gradient, second = np.zeros(len(z)), np.zeros(z.shape), np.zeros(bend.shape)
        for i, own in enumerate(self._own):
            if self._samples[i].dimension:
                is_the_same_stencil = self._samples[i].dimension == paired
                found = self._deviance(i, z[:, own], laws[i] if is_the_same_stencil else None)
                deviance += found[0]
                gradient[:, own], second[:, own, own] = found[1:]
        bend = bend if paired else np.zeros_like(bend)
        reaches_infinity = np.fmax.reduce(heights, axis=1) == np.inf
        return _Points(z, deviance, gradient, second, height, slope, bend, reaches_infinity)

    def _placed(self, i: int, points: Array) -> Array:
        """Return one sample's points in the whole region, with the others at their estimates."""
        placed = np.zeros((len(points), self.dimension))
        placed[:, self._own[i]] = points
        return placed

    def _peaks(self, radius: float) -> Array:
        """Return the estimate, and the other local maxima that are in the region or nearly so."""
        others = (k.other_peaks(radius**2 + 1) for k in self._samples)
        return np.vstack([np.zeros(self.dimension), *starmap(self._placed, enumerate(others))])

    def _other_starts(self, radius: float) -> Array:
        starts = [np.zeros((0, self.dimension))]
        for i, sample in enumerate(self._samples):
            if sample.dimension and len(points := sample.other_starts(radius)):
                losses = self._objectives[i](self._x(i, points)[None], np.zeros(1, int))[0]
                deviance = 2 * sample.size * (losses - sample.found.loss)
                starts.append(self._placed(i, points[deviance < radius**2 + _HOPELESS]))
        return np.vstack(starts)

    @numeric
    def extremes(self, functions: Sequence[Function], radius: float) -> Extremes:
        """Return each function's extremes where the deviance is at most ``radius`` squared."""
        peaks, k = self._peaks(radius), self.dimension
        starts = np.r_[peaks, self._other_starts(radius)]
        points_in_each = 2 * len(starts) * len(stencil(k, k if k <= _MOST_PAIRED else 0))
        found = [
            self._climb(functions[block], starts, radius**2).result(len(peaks))
            for block in blocks(len(functions), _VALUES_AT_ONCE // (points_in_each * k))
        ]
        return Extremes(*map(np.concatenate, zip(*found, strict=True)))

    def outposts(self, radius: float) -> list[LogTimeLaw]:
        """Return the distributions at which each coordinate is least and greatest in the region."""
        columns = self._root.T[:_MOST_OUTPOSTS]
        functions = [lambda _, z, column=column: z @ column for column in columns]
        return self.laws(self.extremes(functions, radius).points)

    def _climb(self, functions: Sequence[Function], starts: Array, cutoff: float) -> "_Progress":
        """Climb each function and its negative from every start."""
        shape = len(functions), 2, len(starts)
        which, side, start = (each.ravel() for each in np.indices(shape))
        sign = 2.0 * side - 1
        points = self._measure(starts[start], functions, which, sign)
        progress = _Progress(shape, self.dimension, cutoff)
        live = np.flatnonzero(progress.note(np.arange(len(which)), points))
        reach = np.full(len(which), 3 * np.sqrt(cutoff) + 1)
        for _ in range(_MOST_ITERATIONS):
            if not live.size:
                break
            here = points[live]
            step = _newton_step(here, cutoff, reach[live])
            progress.settle(live, here, step)
            going = ~step.is_last & (reach[live] > 1e-6) & np.isfinite(step.move).all(axis=1)
            going &= ~_follows_another(points.z, live, len(starts), progress.is_settled)
            live, here, multiplier = live[going], here[going], step.multiplier[going]
            if not live.size:
                break
            trial = self._measure(here.z + step.move[going], functions, which[live], sign[live])
            is_usable, length = progress.note(live, trial), np.linalg.norm(step.move[going], axis=1)
            is_better = trial.merit(multiplier, cutoff) < here.merit(multiplier, cutoff) + 1e-6
            is_better &= is_usable
            points[live[is_better]] = trial[is_better]
            reach[live] = np.where(is_better, (2 * reach[live]).clip(max=1e3), length / 2.5)
            live = live[~progress.is_settled[live]]
        return progress


def _differences(values: Array, k: int, paired: int) -> tuple[Array, Array, Array]:
    """Return the value, gradient and Hessian, from each problem's row of values on a stencil."""
    second = central_hessian(values.T, k, paired).transpose(2, 0, 1) / _STEP**2
    return values[:, 0], central_gradient(values.T, k).T / _STEP, second


def _follows_another(z: Array, live: Array, starts: int, is_settled: Array) -> Array:
    """Return whether each climb has come to where an earlier one, or one that has settled, is."""
    if starts == 1:
        return np.zeros(len(live), bool)
    others = (live - live % starts)[:, None] + np.arange(starts)
    is_near = np.abs(z[others] - z[live, None]).max(axis=2) < 0.05
    is_ahead = is_settled[others] | (np.isin(others, live) & (others < live[:, None]))
    return (is_near & is_ahead & (others != live[:, None])).any(axis=1)


class _Progress:
    """The highest point that each climb has seen inside the region, and where it has settled."""

    def __init__(self, shape: tuple[int, int, int], dimension: int, cutoff: float) -> None:
        """``shape`` gives the numbers of functions, of sides and of starts."""
        self.shape, self.cutoff, size = shape, cutoff, math.prod(shape)
        self.seen, self.end = np.full(size, -np.inf), np.full(size, -np.inf)
        self.point, self.slack = np.zeros((size, dimension)), np.zeros(size)
        self.is_settled, self.is_suspect = np.zeros(size, bool), np.zeros(size, bool)

    def note(self, climbs: Array, points: _Points) -> Array:
        """Record some points, and return which of them a climb can go on from."""
        is_inside = points.deviance <= self.cutoff
        higher = is_inside & (points.height > self.seen[climbs])
        self.seen[climbs[higher]] = points.height[higher]
        self.point[climbs[higher]] = points.z[higher]
        endless = is_inside & points.reaches_infinity
        self.end[climbs[endless]], self.is_settled[climbs[endless]] = np.inf, True
        # The likelihood is higher here than at the estimate, as it is near a pole.
        self.is_suspect[climbs[points.deviance < -0.01]] = True
        return points.are_usable & ~endless

    def settle(self, climbs: Array, points: _Points, step: _Step) -> None:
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
