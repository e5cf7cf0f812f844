"""A trust-region Newton method that minimises many small problems at once.

Derivatives are finite differences along the Hessian's own axes, each with a step that suits its
curvature, so a long narrow ridge is measured as well as a round bowl.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ..laws.backend import Array

Loss = Callable[[Array, Array], Array]
"""``loss(points, cases)``: (problems, points, coordinates) and (problems,) to (problems, points).

It should be of order 1 and change by about 1 for a unit step, such as a mean log-likelihood.
"""

_STEP, _LONGEST_STEP = 1e-4, 1e-2
_FIRST_RADIUS = 0.5


@dataclass
class Minima:
    """Where each problem ended."""

    x: Array
    loss: Array
    converged: Array
    flattest: Array
    """The least curvature there."""

    def __getitem__(self, chosen: Array) -> "Minima":
        return Minima(*(values[chosen] for values in vars(self).values()))


@cache
def _stencil(k: int) -> tuple[Array, Array]:
    """Points about a centre, and the weights that turn losses there into gradient and Hessian."""
    unit, pairs = np.eye(k), list(combinations(range(k), 2))
    points = np.vstack([np.zeros(k), unit, -unit, *(unit[i] + unit[j] for i, j in pairs)])
    weights = np.zeros((len(points), k + 1, k))
    for i in range(k):
        weights[[1 + i, 1 + k + i], k, i] = 0.5, -0.5
        weights[[1 + i, 1 + k + i], i, i] = 1
    for place, (i, j) in enumerate(pairs, start=1 + 2 * k):
        weights[[place, 1 + i, 1 + j], i, j] = weights[[place, 1 + i, 1 + j], j, i] = 1, -1, -1
    return points, weights.reshape(len(points), -1)


def _measure(loss: Loss, x: Array, cases: Array, axes: Array, steps: Array) -> tuple[Array, ...]:
    """The loss at ``x``, then its slopes and curvatures along the Hessian's axes (the rows)."""
    k = x.shape[1]
    points, weights = _stencil(k)
    values = loss(x[:, None] + points @ (axes * steps[:, :, None]), cases)
    differences = (values - values[:, :1]) @ weights
    usable = np.abs(differences).sum(axis=1) < 1e280
    differences[~usable] = 0
    differences = differences.reshape(-1, k + 1, k) / steps[:, None]
    curvature, turn = np.linalg.eigh(differences[:, :k] / steps[:, :, None])
    slope = (differences[:, k:] @ turn)[:, 0]
    return values[:, 0], usable, slope, curvature, turn.mT @ axes


def _steps(curvature: Array, size: float = _STEP) -> Array:
    return np.maximum(size / np.sqrt(np.abs(curvature) + (size / _LONGEST_STEP) ** 2), 1e-12)


def minimise(
    loss: Loss, starts: Array, cases: Array, iterations: int = 200, tolerance: float = 1e-10
) -> Minima:
    """Descend from every start. Each problem's path is independent of the others."""
    size, k = starts.shape
    unknown = np.full((2, size), np.inf)
    found = Minima(starts.astype(float), unknown[0], np.full(size, k == 0), unknown[1])
    if k == 0:
        found.loss = loss(found.x[:, None], cases)[:, 0]
        return found
    live, x = np.arange(size), found.x.copy()
    axes = np.broadcast_to(np.eye(k), (size, k, k))
    value, usable, slope, curvature, axes = _measure(
        loss, x, cases, axes, np.full((size, k), _STEP)
    )
    radius, stretch = np.where(usable, _FIRST_RADIUS, 0.0), np.ones(size)
    last_move = np.zeros_like(x)
    for iteration in range(iterations + 1):
        # Along the Hessian's axes the model separates, so a box is an exact trust region.
        newton = slope / -np.maximum(curvature, 1e-200)
        newton[(slope == 0) & (curvature < 0)] = np.inf
        box = radius[:, None]
        step = np.minimum(np.maximum(newton, -box), box)
        gain = -(step * (slope + 0.5 * curvature * step)).sum(axis=1)
        length = np.abs(step).max(axis=1)
        settled = gain < np.where(length < 0.01, tolerance, tolerance / 1000)
        done = settled if iteration < iterations else np.ones(len(live), bool)
        if done.any():
            ended = live[done]
            found.x[ended], found.loss[ended] = x[done], value[done]
            found.converged[ended] = settled[done] & (radius[done] > 0)
            found.flattest[ended] = curvature[done, 0]
            last_move[ended] = (step[done, None] @ axes[done])[:, 0]
            if done.all():
                break
            state = (live, x, value, slope, curvature, axes, radius, stretch, step, gain, length)
            live, x, value, slope, curvature, axes, radius, stretch, step, gain, length = (
                array[~done] for array in state
            )
        trial = x + ((step * stretch[:, None])[:, None] @ axes)[:, 0]
        measured = _measure(loss, trial, cases[live], axes, _steps(curvature))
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
        for kept, new in zip(
            (x, value, slope, curvature, axes),
            (trial, new_value, new_slope, new_curvature, new_axes),
            strict=True,
        ):
            kept[better] = new[better]
    polished = loss((found.x + last_move)[:, None], cases)[:, 0]
    better = polished < found.loss
    found.x[better] += last_move[better]
    found.loss[better] = polished[better]
    return found


def _back_to_ridge(
    loss: Loss, x: Array, cases: Array, measured: tuple[Array, ...], before: Array, gain: Array
) -> tuple[Array, tuple[Array, ...]]:
    """A straight step leaves a curved ridge: before judging a poor one, step back across to it."""
    value, usable, slope, curvature, axes = measured
    poor = usable & (before - value < 0.6 * gain)
    if poor.any():
        stiff = curvature[poor] > 1e-3 * curvature[poor, -1:]
        step = np.where(stiff, -slope[poor] / curvature[poor], 0).clip(-0.5, 0.5)
        moved = x[poor] + (step[:, None] @ axes[poor])[:, 0]
        again = _measure(loss, moved, cases[poor], axes[poor], _steps(curvature[poor]))
        better = again[1] & (again[0] < value[poor])
        chosen = np.flatnonzero(poor)[better]
        for kept, new in zip((x, *measured), (moved, *again), strict=True):
            kept[chosen] = new[better]
    return x, measured


def hessian(loss: Loss, x: Array, cases: Array) -> tuple[Array, Array]:
    """The curvatures at each point, and their axes as rows; NaN where the loss is not finite."""
    size, k = x.shape
    axes, steps = np.broadcast_to(np.eye(k), (size, k, k)), np.full((size, k), _STEP)
    # Each pass lines the differences up better with the axes, which removes their error.
    for _ in range(3):
        _, usable, _, curvature, axes = _measure(loss, x, cases, axes, steps)
        steps = _steps(curvature, _STEP / 2)
    return np.where(usable[:, None], curvature, np.nan), axes
