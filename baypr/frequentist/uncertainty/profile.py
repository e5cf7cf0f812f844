"""Profile likelihood: the best fit with one quantity held, and the intervals that it gives."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...aliases import Array
from ...laws.frozen import numeric
from ..search.multistart import Search, distinct_peaks, leaders, search
from ..search.objective import Objective, Penalised
from .targets import Target

_NEAR, _FAR = np.array([1, 1.5, 2, 2.5, 3, 4.5]), np.array([1, 3, 8, 25, 100, np.inf])
"""Distances from the maximum, in standard errors, to try first and then for a wider interval."""
_FEW_NEAR = np.array([2, 3.5])
_MANY_STEPS = 50
_WORTH_A_START = 10.0
"""A local maximum whose log-likelihood is lower by more than this is not used as a start.

It is seldom the best at any point of a profile.
"""
_OPEN = 50.0
"""A confidence limit this far from the estimate, on the working scale, is taken as infinite."""
_ACROSS_A_RANGE = np.r_[-36, -6, -4, 2 * np.arctanh(np.linspace(-0.9, 0.9, 13)), 4, 6, 36]


@numeric
def profile(
    found: Search,
    target: Target,
    working: Array,
    nearby: Array | None = None,
    from_the_top: bool = False,
) -> Search:
    """Refit the first case with the target held at each of the ``working`` values.

    The search starts from the local maxima and from the coordinates of any ``nearby`` fits. Unless
    ``from_the_top`` is true, it may also use the default starting points.
    """
    criterion, cases = found.objective.criterion, np.arange(len(working))
    space, peaks = found.objective.space.take(0 * cases), distinct_peaks(found)
    near = (peaks.loss - peaks.loss[0]) * criterion.size[0] < _WORTH_A_START
    held = target.hold(space, working)
    searched = held is not None and not space.family.is_composite
    x = peaks.x[near | (np.arange(len(near)) == 0)][: 1 if searched else 4]
    if space.thresholds:
        # Below a threshold the cdf is 0 and has no gradient, so add a start with a low threshold.
        x = np.r_[x, np.where(np.isin(np.arange(x.shape[1]), space.thresholds), 0.5, x[:1])]
    starts = np.broadcast_to(x, (len(cases), *x.shape))
    if held is not None:
        starts = held.locate(space.law(starts, cases), cases)
    if nearby is not None:
        starts = np.concatenate([starts, np.broadcast_to(nearby, (len(cases), *nearby.shape))], 1)
    # With three coordinates a full search needs a hundred starts, and does no better than starting
    # from the nearby fits.
    afresh = not from_the_top and (nearby is None or starts.shape[2] < 3)
    if space.parameterisation.has_coefficients and space.family.is_composite:
        afresh = False
    if held is not None:
        return search(Objective(criterion, held), starts, afresh)
    space = replace(space, keeps_labels=target.names_a_part)
    return _by_penalty(
        found, Penalised(criterion, space, target.miss(working), 1.0), starts, afresh
    )


def _by_penalty(found: Search, objective: Penalised, starts: Array, afresh: bool) -> Search:
    """Hold the target by a penalty, which is increased until the remaining violation is negligible.

    A penalised minimum is itself a point of the profile, and the penalty's gradient gives the
    profile's slope there, which is used to correct the loss.
    """
    best, size = search(objective, starts, afresh).minima, objective.criterion.size[0]
    x, ends, left = leaders(best, 3), best[:, :1], np.arange(len(starts))
    for stiffness in 30.0 ** np.arange(1, 7):
        stiffer = replace(objective.take(left), stiffness=stiffness)
        minima, cases = search(stiffer, x, afresh=False).minima, np.arange(len(left))
        ends[left] = minima[:, :1]
        penalty = stiffness * stiffer.misses(stiffer.space.law(minima.x[:, :1], cases), cases) ** 2
        going = (penalty[:, 0] * size > 2e-4) & ((minima.loss[:, 0] - found.best.loss) * size < 25)
        ends.loss[left] += np.where(np.isnan(penalty), 0, penalty)
        if not going.any():
            break
        x, left = leaders(minima[going], 2), left[going]
    return Search(objective, ends)


@numeric
def deviance(found: Search, target: Target, working: Array) -> Array:
    """Return twice the fall in the profile log-likelihood from its maximum, at each value."""
    return _deviance(found, profile(found, target, working))


def _deviance(found: Search, held: Search) -> Array:
    drop = held.best.loss - found.best.loss[0]
    return np.maximum(2 * found.objective.criterion.size[0] * drop, 0)


@numeric
def profile_interval(
    found: Search, target: Target, level: float, guess_of_se: float
) -> tuple[Array, bool]:
    """Return the profile likelihood limits on the working scale, and whether the set has gaps.

    If the confidence set is in several pieces, the limits enclose them all.
    """
    cutoff = special.ndtri((1 + level) / 2)
    laws = found.objective.space.law(found.minima.x[:1], np.zeros(1, int))
    near_top = (found.minima.loss[0] - found.best.loss) * found.objective.criterion.size[0]
    peaks = target.of(laws)[0, near_top <= cutoff**2 / 2, 0].clip(*target.limits)
    se = guess_of_se if 0 < guess_of_se < 1 else 1.0 / np.sqrt(found.objective.criterion.size[0])
    grid = [peaks[:1], peaks.round(4), np.linspace(peaks.min(), peaks.max(), 9).round(4)]
    sparing = _is_costly(found, target)
    distances = se * (_FEW_NEAR if sparing and len(np.unique(peaks.round(2))) == 1 else _NEAR)
    grid += [peaks[0] - distances, peaks[0] + distances]
    if target.is_bounded:
        grid.append(_ACROSS_A_RANGE)
    elif peaks[0] in target.limits:
        grid.append(np.linspace(-8, 8, 9))
    values = np.unique(np.concatenate(grid).clip(*target.limits))
    has_one_peak = found.objective.space.likelihood.seldom_has_two_peaks()
    held = profile(found, target, values, from_the_top=sparing and has_one_peak)
    roots, fits = np.where(values == peaks[0], 0, np.sqrt(_deviance(found, held))), held.best.x
    walled = _at_numerical_limit(held, target)
    for _ in range(30):
        inside = np.flatnonzero(roots <= cutoff)
        sides = [
            _crossing(values, roots, cutoff, *pair, sparing)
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
        held = profile(found, target, more, fits[around[1:3] if sparing else around], sparing)
        values, fits = np.r_[values, more][order], np.r_[fits, held.best.x][order]
        walled = np.r_[walled, _at_numerical_limit(held, target)][order]
        roots = np.r_[roots, np.sqrt(_deviance(found, held))][order]
    gaps = bool((roots[inside[0] : inside[-1]] > cutoff + 1e-3).any())
    ends = np.array([side[0] for side in sides])
    # If the estimate itself is at the floating-point limit, finding both ends there does not show
    # that they are infinite.
    endless = walled[inside[[0, -1]]]
    if _at_numerical_limit(found, target)[0] and endless.all():
        if np.isinf(target.value(found.best_law())).all():
            return np.full(2, np.inf), False
        endless[:] = False
    ends = np.where(endless, [-np.inf, np.inf], ends)
    return ends, gaps


@numeric
def profile_intervals(found: Search, target: Target, level: float, cases: Array) -> Array:
    """Return the profile likelihood limits on the working scale, for each of the ``cases``.

    Several cases are allowed only if the family ``seldom_has_two_peaks`` and its scale is free.
    Their profiles are then followed outward from their maxima together.
    """
    space, criterion = found.objective.space, found.objective.criterion
    top = target.of(found.best_law()).ravel()[cases]
    if (
        not space.family.seldom_has_two_peaks()
        or space.model.moves_shapes
        or not space.scale_is_free
    ):
        if np.isinf(target.value(found.best_law())).all():
            return np.full((1, 2), np.inf)
        return profile_interval(found, target, level, np.nan)[0][None]
    cutoff, case, top = special.ndtri((1 + level) / 2), cases.repeat(2), top.repeat(2)
    side, size = np.resize([-1, 1], len(case)), criterion.size[space.sample[case]]
    # Bracket each limit by two pairs of (distance from the estimate, root of the deviance).
    inner, outer = np.zeros((2, len(case))), np.full((2, len(case)), np.inf)
    distance, left, x = 1 / np.sqrt(size), np.arange(len(case)), found.best.x[case, None]
    before = inner.copy()
    for step in range(60):
        own, each, tried = space.take(case[left]), np.arange(len(left)), distance[left]
        held = target.hold(own, top[left] + side[left] * tried)
        assert held is not None
        if not step:
            x = held.locate(own.law(x, each), each)
        best = search(Objective(criterion, held), x[left], afresh=False).best
        root = np.sqrt(2 * size[left] * (best.loss - found.best.loss[case[left]]).clip(min=0))
        inside = root < cutoff
        x[left[inside], 0] = best.x[inside]
        inner[:, left[inside]] = tried[inside], root[inside]
        outer[:, left[~inside]] = tried[~inside], root[~inside]
        # The secant's step, unless it leaves the bracket.
        secant = tried + (cutoff - root) * (tried - before[0, left]) / (root - before[1, left])
        low, high = inner[0, left], np.minimum(outer[0, left], 8 * tried)
        sound = (low <= secant) & (secant <= high) & (step % 8 < 7)
        distance[left], before[:, left] = np.where(sound, secant, (low + high) / 2), (tried, root)
        endless = inside & (tried > _OPEN)
        distance[left[endless]] = np.inf
        left = left[~(endless | (sound & (abs(root - cutoff) < 0.01)) | (high - low < 1e-6 * low))]
        if not left.size:
            break
    return (top + side * distance).reshape(-1, 2)


def _is_costly(found: Search, target: Target) -> bool:
    """Return whether time goes on each point of a profile, and not on each round of points."""
    has_many_steps = any(rows.size > _MANY_STEPS for rows in target.rows)
    return has_many_steps or found.objective.space.likelihood.is_costly


def _at_numerical_limit(held: Search, target: Target) -> Array:
    return target.goes_on_beyond(held.best_law()).ravel()


def _crossing(
    values: Array, roots: Array, cutoff: float, inner: int, outer: int, sparing: bool
) -> tuple[float, Array]:
    """Interpolate where the deviance's square root crosses ``cutoff`` between two points.

    Return that value, and the values to try next, which are few if ``sparing``.
    """
    if not 0 <= outer < len(values):
        return np.copysign(np.inf, outer - inner), np.zeros(0)
    width, rise = values[outer] - values[inner], min(roots[outer], 1e6) - roots[inner]
    share = (cutoff - roots[inner]) / rise
    done = rise < 2e-3 or abs(width) < 1e-9
    shares = np.r_[share + np.array([-0.03, -0.0005, 0.0005, 0.03]), 0.2, 0.5].clip(0, 1)
    if sparing:
        done = done or (min(share, 1 - share) * rise < 3e-3 and rise < 3)
        # Where the profile is far from straight, interpolation alone would creep up on the limit.
        shares = np.array([share] if rise < 3 else [share, 0.2, 0.5])
    return values[inner] + share * width, np.zeros(0) if done else values[inner] + shares * width
