"""The global search: several starts for every case, all descending together."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...aliases import Array
from ...laws.family import LogTimeLaw
from ...model.coordinates import shape_coordinate, shape_value
from .newton import Minima, minimise
from .objective import LOG_SCALE_LIMIT, Objective
from .starts import every_start, starts
from .unbounded import is_degenerate

FAR = 9.0
"""Beyond this coordinate, the terms of a formula can be so large that their sum is noisy."""
_HEATS = ((8, 48), (16, 16))
"""A large field of starts runs so many steps, and then only so many of them go on."""
_VERY_POOR = 2.5
"""A loss this many times a close fit's has every start tried."""


@dataclass(frozen=True)
class Search:
    """Where every start of every case ended, each case's best first."""

    objective: Objective
    minima: Minima
    """Of shape (cases, starts)."""
    condensed: "Search | None" = None
    """The same search on condensed rows, if it found the same top."""

    @cached_property
    def best(self) -> Minima:
        return self.minima[:, 0]

    def best_law(self) -> LogTimeLaw:
        """Each case's best law in centred log-time, of shape (cases, 1, 1)."""
        return self._best_law

    def scale_is_beyond(self) -> Array:
        """Whether each best scale has gone most of the way to the end of the floats."""
        return np.abs(self.best_law().log_scale.ravel()) > 0.9 * LOG_SCALE_LIMIT

    @cached_property
    def _best_law(self) -> LogTimeLaw:
        return self.objective.space.law(self.minima.x[:, :1], np.arange(len(self.minima.x)))


def search(objective: Objective, also_from: Array | None = None, afresh: bool = True) -> Search:
    """Minimise every case. ``also_from`` adds starts, the only ones unless ``afresh``."""
    with np.errstate(all="ignore"):
        points = [starts(objective, objective.criterion.rugged)] if afresh else []
        x = np.concatenate(points if also_from is None else [*points, also_from], axis=1)
        return Search(objective, _minima_from(objective, x))


def search_sparingly(objective: Objective) -> Search:
    """The same, but a rugged criterion scatters its starts only for the cases that fit poorly.

    Any law better than a close fit is close to the data too, so it ignores no cluster of them.
    """
    criterion, space = objective.criterion, objective.space
    # With two shapes, the scattered starts also find ridges that the others miss.
    if not criterion.rugged or not space.scale_is_free or len(space.shapes) > 1:
        return search(objective)
    minima = _minima_from(objective, starts(objective, scattered=False))
    for multiple, more_starts in ((1, partial(starts, scattered=True)), (_VERY_POOR, every_start)):
        poor = np.flatnonzero(~(minima.loss[:, 0] < multiple * criterion.close_fit))
        if poor.size:
            hard = objective.take(poor)
            x = np.concatenate([more_starts(hard), minima.x[poor, :1]], axis=1)
            again = _minima_from(hard, x, merging=False)
            # The other cases repeat their last end point, to have as many.
            minima = minima[:, np.arange(again.loss.shape[1]).clip(max=minima.loss.shape[1] - 1)]
            minima[poor] = again
    return Search(objective, minima)


def _minima_from(objective: Objective, x: Array, merging: bool = True) -> Minima:
    for iterations, field in _HEATS:
        if x.shape[1] > 1.5 * field:
            x = leaders(_descend(objective, x, iterations), field)
    if objective.space.family.is_composite:
        return _without_spikes(objective, _descend(objective, x, 100))
    # With three shapes, starts that look close can lie on different ridges.
    minima = _descend(objective, x, 200, merging and len(objective.space.family.shapes) < 3)
    _push_through_noise(objective, minima)
    if objective.criterion.rugged:
        _magnify_small_losses(objective, minima)
    return minima


def with_cusps(found: Search) -> Search:
    """Add the best fits a hair inside each boundary.

    A power of a transmuted law has ridges that still rise at 1e-12 from ``lam = ±1``, and are gone
    on the boundary itself. A descent follows them only by luck.
    """
    objective, minima = found.objective, found.minima
    space, cases = objective.space, np.arange(len(minima.x))
    for i, name in enumerate(space.shapes):
        domain = space.family.domains[name]
        for value in (domain.lower + 1e-14, domain.upper - 1e-14) if domain.bounded else ():
            held = space.holding(name, np.full(len(cases), value))
            near = search(Objective(objective.criterion, held)).best
            near.x = np.insert(near.x, i, shape_coordinate(domain, np.asarray(value)), axis=1)
            near.loss = objective(near.x[:, None], cases)[:, 0]
            better = near.loss < minima.loss[:, 0] - 1e-7
            minima[better, 1:] = minima[better, :-1]
            minima[better, 0] = near[better]
    return Search(objective, minima)


def _push_through_noise(objective: Objective, minima: Minima) -> None:
    """Go on, with wide differences, from any best point that rounding error may have stopped."""
    cases = np.flatnonzero(np.abs(minima.x[:, 0]).max(axis=1, initial=0) > FAR)
    if cases.size:
        again = minimise(objective, minima.x[cases, 0], cases, 15, difference=3e-3)
        _land_on_edges(objective, again, cases)
        better = again.loss < minima.loss[cases, 0] - 1e-8
        minima[cases[better], 0] = again[better]


def _magnify_small_losses(objective: Objective, minima: Minima) -> None:
    """One huge time, once matched, can leave a sum of squares below the descent's tolerance."""
    cases = np.flatnonzero((minima.loss[:, 0] > 1e-20) & (minima.loss[:, 0] < 1e-5))
    if cases.size:
        unit = np.maximum(minima.loss[:, 0], 1e-12)
        again = minimise(
            lambda x, own: objective(x, own) / unit[own, None], minima.x[cases, 0], cases
        )
        again.loss, again.flattest = again.loss * unit[cases], again.flattest * unit[cases]
        _land_on_edges(objective, again, cases)
        better = again.loss < (1 - 1e-6) * minima.loss[cases, 0]
        minima[cases[better], 0] = again[better]


def _descend(objective: Objective, x: Array, iterations: int, merging: bool = False) -> Minima:
    size, each, k = x.shape
    cases = np.repeat(np.arange(size), each)
    siblings = each if merging else 1
    found = minimise(objective, x.reshape(size * each, k), cases, iterations, siblings=siblings)
    _land_on_edges(objective, found, cases)
    losses = found.loss.reshape(size, each)
    if (space := objective.space).family.is_composite:
        found.x = space.tidied(found.x[:, None], cases)[:, 0]
        losses = losses + 1e6 * is_degenerate(space, found.x.reshape(size, each, k))
    order = np.argsort(losses, axis=1, kind="stable")
    return found[order + each * np.arange(size)[:, None]]


def distinct_peaks(found: Search) -> Minima:
    """The best, then each other end point with a dip between it and every better one."""
    ends, kept = found.minima[0], [0]
    if len(ends.loss) == 1:
        return ends
    apart = np.abs(ends.x - ends.x[0]).max(axis=1, initial=0) > 0.02
    for i in np.flatnonzero(apart & ends.converged & (ends.flattest > 1e-9)):
        if (np.abs(ends.x[kept] - ends.x[i]).max(axis=1) > 0.02).all():
            kept.append(int(i))
    return ends[kept]


def _without_spikes(objective: Objective, minima: Minima) -> Minima:
    """If the likelihood is unbounded, prefer any interior maximum to a point on the boundary."""
    degenerate = is_degenerate(objective.space, minima.x)
    degenerate[:, 0] = False
    minima.loss[degenerate], minima.converged[degenerate] = np.inf, False
    return minima


def leaders(ranked: Minima, field: int) -> Array:
    """The best points of each case, passing over any that sits beside a better one."""
    repeats: Array = np.zeros(ranked.loss.shape, bool)
    for place in range(1, repeats.shape[1]):
        distance = np.abs(ranked.x[:, :place] - ranked.x[:, place, None]).max(axis=2, initial=0)
        repeats[:, place] = (distance < 0.3).any(axis=1)
    chosen = np.argsort(repeats, axis=1, kind="stable")[:, :field]
    return np.take_along_axis(ranked.x, chosen[..., None], axis=1)


def _land_on_edges(objective: Objective, found: Minima, cases: Array) -> None:
    """Fold coordinates into one period, and put those within rounding of an edge exactly on it."""
    space = objective.space
    for i, name in enumerate(space.shapes):
        domain = space.family.domains[name]
        found.x[:, i] = u = shape_coordinate(domain, shape_value(domain, found.x[:, i]))
        near = np.flatnonzero(np.abs(u) > np.pi / 2 - 2e-3) if domain.bounded else u[:0]
        if near.size:
            moved = found.x[near]
            moved[:, i] = np.copysign(np.pi / 2, u[near])
            loss = objective(moved[:, None], cases[near])[:, 0]
            no_worse = loss <= found.loss[near] + 1e-13
            found.x[near[no_worse]], found.loss[near[no_worse]] = moved[no_worse], loss[no_worse]
