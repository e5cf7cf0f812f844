"""A trust-region Newton method that minimises many small problems at once.

Derivatives are finite differences along the eigenvectors of the Hessian, each with a step suited to
its curvature, so that they stay accurate on a long, narrow ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ...aliases import Array, ArrayOrFloat

Loss = Callable[[Array, Array], Array]
"""A function ``loss(points, cases)`` that returns an array of shape (problems, points).

``points`` has the shape (problems, points, coordinates), and ``cases`` (problems,). The loss should
be of order 1 and change by about 1 for a unit step, as a mean log-likelihood does. If it has a
method ``derivatives(x, cases)``, that supplies the value, gradient and Hessian.
"""

_Index: TypeAlias = int | slice | list[int] | Array

_STEP, _LONGEST_STEP = 1e-4, 1e-2
_FIRST_RADIUS = 0.5
_SAME_TRACK = 0.25
"""A start follows a better one if it lands within this fraction of a step of that one's path."""


@dataclass
class Minima:
    """The point at which the optimiser stopped in each problem."""

    x: Array
    loss: Array
    converged: Array
    flattest: Array
    """The smallest eigenvalue of the Hessian at ``x``."""

    def __getitem__(self, chosen: _Index | tuple[_Index, ...]) -> "Minima":
        return Minima(*(values[chosen] for values in vars(self).values()))

    def __setitem__(self, chosen: _Index | tuple[_Index, ...], others: "Minima") -> None:
        for name, values in vars(self).items():
            values[chosen] = getattr(others, name)


@cache
def _stencil(k: int) -> tuple[Array, Array]:
    """Return finite-difference offsets, and the weights that give the gradient and Hessian."""
    unit, pairs = np.eye(k), list(combinations(range(k), 2))
    points = np.vstack([np.zeros(k), unit, -unit, *(unit[i] + unit[j] for i, j in pairs)])
    weights = np.zeros((len(points), k + 1, k))
    for i in range(k):
        weights[[1 + i, 1 + k + i], k, i] = 0.5, -0.5
        weights[[1 + i, 1 + k + i], i, i] = 1
    for place, (i, j) in enumerate(pairs, start=1 + 2 * k):
        weights[[place, 1 + i, 1 + j], i, j] = weights[[place, 1 + i, 1 + j], j, i] = 1, -1, -1
    return points, weights.reshape(len(points), -1)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Return ``np.linalg.eigh``, or for 2 × 2 matrices a closed form with unsorted eigenvalues."""
    if matrices.shape[1] != 2:
        return np.linalg.eigh(matrices)
    first, cross, second = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    half = (first - second) / 2
    tangent = cross / (half + np.copysign(np.hypot(half, cross) + 1e-300, half))
    values, turn = np.empty(matrices.shape[:2]), np.empty(matrices.shape)
    values[:, 0], values[:, 1] = first + tangent * cross, second - tangent * cross
    turn[:, 0, 0] = turn[:, 1, 1] = cosine = 1 / np.sqrt(1 + tangent * tangent)
    turn[:, 1, 0] = sine = tangent * cosine
    turn[:, 0, 1] = -sine
    return values, turn


def _measure(loss: Loss, x: Array, cases: Array, axes: Array, steps: Array) -> tuple[Array, ...]:
    """Return the loss at ``x`` and its derivatives along the eigenvectors of the Hessian.

    The results are the loss, whether the derivatives are usable, the slopes, the curvatures, and
    the eigenvectors as rows.
    """
    if derivatives := getattr(loss, "derivatives", None):
        value, gradient, second = derivatives(x, cases)
        usable = (
            np.abs(value) + np.abs(gradient).sum(axis=1) + np.abs(second).sum(axis=(1, 2)) < 1e250
        )
        gradient[~usable], second[~usable] = 0, 0
        curvature, turn = _eigen(second)
        return (
            np.where(np.abs(value) < 1e250, value, np.inf),
            usable,
            (gradient[:, None] @ turn)[:, 0],
            curvature,
            turn.mT,
        )
    k = x.shape[1]
    points, weights = _stencil(k)
    # One large product, which is far quicker than one for each problem.
    moves = points @ (axes * steps[:, :, None]).swapaxes(0, 1).reshape(k, -1)
    values = loss((moves.reshape(len(points), -1, k) + x).swapaxes(0, 1), cases)
    differences = (values - values[:, :1]) @ weights
    usable = np.abs(differences).sum(axis=1) < 1e280
    differences[~usable] = 0
    differences = differences.reshape(-1, k + 1, k) / steps[:, None]
    curvature, turn = _eigen(differences[:, :k] / steps[:, :, None])
    slope = (differences[:, k:] @ turn)[:, 0]
    return values[:, 0], usable, slope, curvature, turn.mT @ axes


def _steps(curvature: Array, value: Array, size: ArrayOrFloat = _STEP) -> Array:
    # Rounding error grows with the loss, so a very large loss needs longer steps.
    relative = np.abs(curvature) / np.hypot(1, 0.1 * value[:, None])
    return np.maximum(size / np.sqrt(relative + (size / _LONGEST_STEP) ** 2), 1e-12)


class _Tracks:
    """The current step of each start, so that only the best of those on one path continues."""

    def __init__(self, size: int, k: int, siblings: int) -> None:
        self.siblings = siblings
        self.middle, self.reach = np.zeros((2, k, size))
        self.loss = np.full(size, np.inf)

    def following(self, live: Array, x: Array, move: Array, value: Array, length: Array) -> Array:
        half, group = move.T / 2, live // self.siblings
        self.middle[:, live], self.reach[:, live], self.loss[live] = x.T + half, np.abs(half), value

        def of_siblings(values: Array) -> Array:
            return values.reshape(*values.shape[:-1], -1, self.siblings).take(group, axis=-2)

        miss = np.abs(of_siblings(self.middle) - (x + move).T[..., None]) - of_siblings(self.reach)
        near = miss.max(axis=0) < _SAME_TRACK * np.minimum(length, _FIRST_RADIUS)[:, None]
        follows = (near & (of_siblings(self.loss) < value[:, None])).any(axis=1)
        # A start that stops will not finish its step, so no other may defer to it.
        self.loss[live[follows]] = np.inf
        return follows

    def hopeless(self, live: Array, value: Array) -> Array:
        """Return which starts are too far up an exponential slope to converge in time."""
        best = self.loss.reshape(-1, self.siblings).min(axis=1)[live // self.siblings]
        return value - best > 100 * (1 + np.abs(best))


def minimise(
    loss: Loss,
    starts: Array,
    cases: Array,
    iterations: int = 200,
    tolerance: float = 1e-10,
    siblings: int = 1,
    difference: float = _STEP,
) -> Minima:
    """Minimise the loss from every start.

    Each group of ``siblings`` consecutive starts has the same loss function, and a start that
    follows the path of a better sibling stops without converging. Otherwise the paths are
    independent. A loss with much rounding error needs a larger finite-difference step,
    ``difference``.
    """
    size, k = starts.shape
    unknown = np.full((2, size), np.inf)
    found = Minima(starts.astype(float), unknown[0], np.full(size, k == 0), unknown[1])
    if k == 0:
        found.loss = loss(found.x[:, None], cases)[:, 0]
        return found
    live: Array = np.arange(size)
    x = found.x.copy()
    axes = np.broadcast_to(np.eye(k), (size, k, k))
    value, usable, slope, curvature, axes = _measure(
        loss, x, cases, axes, np.full((size, k), difference)
    )
    radius: Array = np.where(usable, _FIRST_RADIUS, 0.0)
    stretch: Array = np.ones(size)
    last_move, ratio, tracks = np.zeros_like(x), np.zeros(size), _Tracks(size, k, siblings)
    for iteration in range(iterations + 1):
        # The quadratic model is separable along the Hessian's eigenvectors, so it can be minimised
        # exactly in a box-shaped trust region.
        newton = slope / -np.maximum(curvature, 1e-200)
        newton[(slope == 0) & (curvature < 0)] = np.inf
        box = radius[:, None]
        step = np.minimum(np.maximum(newton, -box), box)
        gain = -(step * (slope + 0.5 * curvature * step)).sum(axis=1)
        length = np.abs(step).max(axis=1)
        move = ((step * stretch[:, None])[:, None] @ axes)[:, 0]
        # If the last step gained what was predicted, convergence is quadratic, and the final step
        # will square the error. A looser tolerance is then enough.
        enough = np.where(np.abs(ratio - 1) < 0.03, 300 * tolerance, tolerance)
        settled = gain < np.where(length < 0.01, enough, tolerance / 1000)
        done = settled if iteration < iterations else np.ones(len(live), bool)
        if siblings > 1:
            done = done | tracks.following(live, x, move, value, length)
            if iteration > 6:
                done |= tracks.hopeless(live, value)
        if done.any():
            ended = live[done]
            found.x[ended], found.loss[ended] = x[done], value[done]
            found.converged[ended] = settled[done] & (radius[done] > 0)
            found.flattest[ended] = curvature[done].min(axis=1)
            last_move[live[settled]] = move[settled] / stretch[settled, None]
            if done.all():
                break
            state = (live, x, value, slope, curvature, axes, radius, stretch, move, gain, length)
            going = np.flatnonzero(~done)
            live, x, value, slope, curvature, axes, radius, stretch, move, gain, length = (
                array.take(going, axis=0) for array in state
            )
        trial = x + move
        measured = _measure(loss, trial, cases[live], axes, _steps(curvature, value, difference))
        if k > 2:
            trial, measured = _back_to_ridge(loss, trial, cases[live], measured, value, gain)
        new_value, usable, new_slope, new_curvature, new_axes = measured
        ratio = np.where(usable, (value - new_value) / gain, -1.0)
        better, plain = ratio > 0, stretch == 1
        radius = np.where(
            ratio < 0.2,
            np.where(plain, length / 3, radius),
            np.where((ratio > 0.6) & (length >= radius), 2 * radius, radius),
        )
        # On an exponential slope Newton's step falls short by the same amount every time.
        stretch = np.where((ratio > 1.2) & (iteration > 2), np.minimum(2 * stretch, 64), 1.0)
        reached = trial, new_value, new_slope, new_curvature, new_axes
        if (worse := np.flatnonzero(~better)).size:
            for new, kept in zip(reached, (x, value, slope, curvature, axes), strict=True):
                new[worse] = kept[worse]
        x, value, slope, curvature, axes = reached
    _take_if_better(loss, found, last_move, cases)
    return found


def _take_if_better(loss: Loss, found: Minima, move: Array, cases: Array) -> None:
    moving = np.flatnonzero(found.converged)
    if moving.size:
        x = found.x[moving] + move[moving]
        value = loss(x[:, None], cases[moving])[:, 0]
        better = value < found.loss[moving]
        found.x[moving[better]], found.loss[moving[better]] = x[better], value[better]


def _back_to_ridge(
    loss: Loss, x: Array, cases: Array, measured: tuple[Array, ...], before: Array, gain: Array
) -> tuple[Array, tuple[Array, ...]]:
    """Move a poor trial point back onto the ridge before it is judged.

    A straight step leaves a curved ridge, and would otherwise be rejected.
    """
    value, usable, slope, curvature, axes = measured
    poor = usable & (before - value < 0.6 * gain)
    if poor.any():
        stiff = curvature[poor] > 1e-3 * curvature[poor, -1:]
        step = np.where(stiff, -slope[poor] / curvature[poor], 0).clip(-0.5, 0.5)
        moved = x[poor] + (step[:, None] @ axes[poor])[:, 0]
        again = _measure(loss, moved, cases[poor], axes[poor], _steps(curvature[poor], value[poor]))
        better = again[1] & (again[0] < value[poor])
        chosen = np.flatnonzero(poor)[better]
        for kept, new in zip((x, *measured), (moved, *again), strict=True):
            kept[chosen] = new[better]
    return x, measured


def hessian(loss: Loss, x: Array, cases: Array) -> tuple[Array, Array]:
    """Return the Hessian's eigenvalues at each point, and its eigenvectors as rows.

    The eigenvalues are NaN where the loss is not finite.
    """
    size, k = x.shape
    axes, steps = np.broadcast_to(np.eye(k), (size, k, k)), np.full((size, k), _STEP)
    # Steps this short measure the rounding error, which the finite differences must exceed.
    jitter = loss(x[:, None] + 1e-10 * np.arange(12)[:, None], cases)
    noise = np.nan_to_num(np.abs(np.diff(jitter, 2)).mean(axis=1, keepdims=True))
    difference = np.sqrt(1e4 * noise).clip(_STEP / 2, _LONGEST_STEP)
    # Each pass aligns the differences better with the eigenvectors, which reduces their error.
    for _ in range(1 if getattr(loss, "derivatives", None) else 3):
        value, usable, _, curvature, axes = _measure(loss, x, cases, axes, steps)
        steps = _steps(curvature, value, difference)
    return np.where(usable[:, None], curvature, np.nan), axes
