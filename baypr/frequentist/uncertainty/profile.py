"""Profile likelihood: the best fit with one quantity held, and the intervals that it gives."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...laws.backend import Array
from ...laws.frozen import numeric
from ..search.composite import CompositeSpace
from ..search.descent import Search, search
from ..search.objective import Objective
from .targets import Shape, Target

_NEAR, _FAR = np.array([1, 1.5, 2, 2.5, 3, 4.5]), np.array([1, 3, 8, 25, 100, np.inf])
"""Standard errors from the peak at which to look first, and then only if the interval goes on."""
_ACROSS_A_RANGE = np.r_[-36, -6, -4, 2 * np.arctanh(np.linspace(-0.9, 0.9, 13)), 4, 6, 36]


@dataclass(frozen=True)
class _Tethered(Objective):
    """Holds a quantity by a stiff spring, where no coordinate can hold it."""

    target: Target
    working: Array
    derivatives = None

    def __call__(self, x: Array, cases: Array) -> Array:
        miss = self.target.of(self.space.law(x, cases))[..., 0] - self.working[cases, None]
        return super().__call__(x, cases) + np.nan_to_num(1e6 * miss**2, nan=np.inf)


@numeric
def profile(
    found: Search, target: Target, working: Array, nearby: Array = None, from_the_top: bool = False
) -> Search:
    """The first case fitted again, once for each working value of the target.

    ``nearby`` holds the coordinates of fits at values close by, to start from as well. With
    ``from_the_top`` there is no fresh search.
    """
    criterion, cases = found.objective.criterion, np.arange(len(working))
    space = found.objective.space.take(0 * cases)
    if isinstance(space, CompositeSpace):
        space = replace(space, fitted=found.best_law())
    held = target.hold(space, working)
    objective = (
        _Tethered(criterion, space, target, working) if held is None else Objective(criterion, held)
    )
    known = space.law(np.repeat(found.minima.x[:1, :1], len(cases), axis=0), cases)
    starts = objective.space.locate(known, cases)
    if nearby is None:
        return search(objective, starts, afresh=not from_the_top)
    starts = np.concatenate([starts, np.broadcast_to(nearby, (len(cases), *nearby.shape))], axis=1)
    # With three coordinates a fresh search takes a hundred starts, and finds what these do.
    return search(objective, starts, afresh=starts.shape[2] < 3)


@numeric
def deviance(found: Search, target: Target, working: Array) -> Array:
    """Twice the profile's drop from the top."""
    return _deviance(found, profile(found, target, working))


def _deviance(found: Search, held: Search) -> Array:
    drop = held.best.loss - found.best.loss[0]
    return np.maximum(2 * found.objective.criterion.size[0] * drop, 0)


@numeric
def profile_interval(
    found: Search, target: Target, level: float, guess_of_se: float
) -> tuple[Array, bool]:
    """The working values that enclose all the likelihood allows, and whether it leaves gaps."""
    cutoff = special.ndtri((1 + level) / 2)
    laws = found.objective.space.law(found.minima.x[:1], np.zeros(1, int))
    near_top = (found.minima.loss[0] - found.best.loss) * found.objective.criterion.size[0]
    peaks = target.of(laws)[0, near_top <= cutoff**2 / 2, 0].clip(*target.limits)
    se = guess_of_se if 0 < guess_of_se < 1 else 1.0 / np.sqrt(found.objective.criterion.size[0])
    grid = [peaks[:1], peaks.round(4), np.linspace(peaks.min(), peaks.max(), 9).round(4)]
    grid += [peaks[0] - se * _NEAR, peaks[0] + se * _NEAR]
    if isinstance(target, Shape) and target.domain.bounded:
        grid.append(_ACROSS_A_RANGE)
    values = np.unique(np.concatenate(grid).clip(*target.limits))
    held = profile(found, target, values)
    roots, fits = np.where(values == peaks[0], 0, np.sqrt(_deviance(found, held))), held.best.x
    walled = _goes_on(held, target)
    for _ in range(30):
        inside = np.flatnonzero(roots <= cutoff)
        sides = [
            _crossing(values, roots, cutoff, *pair)
            for pair in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
        ]
        beyond = [
            (values[end] + np.sign(reach) * se * _FAR).clip(*target.limits)
            for end, (reach, _) in zip((0, -1), sides, strict=True)
            if np.isinf(reach)
        ]
        more = np.setdiff1d(np.concatenate([*beyond, *(side[1] for side in sides)]), values)
        if not more.size:
            break
        order = np.argsort(np.r_[values, more])
        around = (inside[[0, 0, -1, -1]] + [-1, 0, 0, 1]).clip(0, len(values) - 1)
        held = profile(found, target, more, fits[around])
        values, fits = np.r_[values, more][order], np.r_[fits, held.best.x][order]
        walled = np.r_[walled, _goes_on(held, target)][order]
        roots = np.r_[roots, np.sqrt(_deviance(found, held))][order]
    gaps = bool((roots[inside[0] : inside[-1]] > cutoff + 1e-3).any())
    ends = np.array([side[0] for side in sides])
    # Where the top itself is at the wall, only the end on its own side can have run into it.
    endless = walled[inside[[0, -1]]]
    if _goes_on(found, target)[0] and endless.all():
        if np.isinf(target.value(found.best_law())).all():
            return np.full(2, np.inf), False
        endless[:] = False
    ends = np.where(endless, [-np.inf, np.inf], ends)
    return ends, gaps


def _goes_on(held: Search, target: Target) -> Array:
    return target.goes_on_beyond(held.best_law()).ravel()


def _crossing(
    values: Array, roots: Array, cutoff: float, inner: int, outer: int
) -> tuple[float, Array]:
    """Where the deviance's root crosses the cutoff between two points, and where to look next."""
    if not 0 <= outer < len(values):
        return np.copysign(np.inf, outer - inner), np.zeros(0)
    width, rise = values[outer] - values[inner], min(roots[outer], 1e6) - roots[inner]
    share = (cutoff - roots[inner]) / rise
    done = rise < 2e-3 or abs(width) < 1e-9
    shares = np.r_[share + np.array([-0.03, -0.0005, 0.0005, 0.03]), 0.2, 0.5].clip(0, 1)
    return values[inner] + share * width, np.zeros(0) if done else values[inner] + shares * width
