"""Global optimisation from several starting points for every case, all run together."""

from functools import cached_property, partial

import numpy as np

from ...aliases import Array, ArrayOrFloat
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.coordinates import shape_coordinate, shape_value
from ...model.likelihoods.interface import FIRST_SAMPLE, Maximum
from .newton import Minima, minimise
from .objective import LOG_SCALE_LIMIT, Objective
from .starts import every_start, starts
from .unbounded import is_degenerate

FAR = 9.0
"""Beyond this coordinate, the terms of a log-density can be so large that their sum is noisy."""
_PRUNING_ROUNDS = ((8, 48), (16, 16))
"""Pairs (iterations, kept): with many starts, only the best are kept after so many iterations."""
_VERY_POOR = 2.5
"""If the loss exceeds this multiple of ``close_fit``, every starting point is tried."""


class Search:
    """The point that each start of each case reached, with each case's best first.

    ``minima`` has the shape (cases, starts). ``condensed`` is the same search on the condensed
    data, if that found the same maximum.
    """

    is_regular = False
    """Whether the optimum is known to be unique, finite and away from any boundary."""

    def __init__(
        self, objective: Objective, minima: Minima, condensed: "Search | None" = None
    ) -> None:
        self.objective, self.minima, self.condensed = objective, minima, condensed

    @property
    def loss(self) -> float:
        """The first case's least loss."""
        return float(self.best.loss[0])

    @cached_property
    def best(self) -> Minima:
        return self.minima[:, 0]

    def best_law(self) -> LogTimeLaw:
        """Return each case's best distribution in centred log-time, with shape (cases, 1, 1)."""
        return self._best_law

    def scale_is_beyond(self) -> Array:
        """Return whether each case's best scale is close to overflow or underflow."""
        distance = self.objective.space.likelihood.distance_of_scale(self.best_law())
        return distance.ravel() > 0.9 * LOG_SCALE_LIMIT

    @cached_property
    def _best_law(self) -> LogTimeLaw:
        return self.objective.space.law(self.minima.x[:, :1], np.arange(len(self.minima.x)))


class OnlyMaximum(Search):
    """The one maximum of one sample's likelihood. Its coordinates are found on first use."""

    is_regular, condensed = True, None

    def __init__(self, objective: Objective, top: Maximum) -> None:
        self.objective, self._top = objective, top

    @property
    def loss(self) -> float:
        return float(-self._top.log_likelihood / self.objective.criterion.size[0])

    @cached_property
    @numeric
    def minima(self) -> Minima:  # type: ignore[override]
        x = self.objective.space.locate(self._top.law, FIRST_SAMPLE)
        ends = self.loss, True, self._top.least_curvature / self.objective.criterion.size[0]
        return Minima(x, *(np.array([[each]]) for each in ends))

    def best_law(self) -> LogTimeLaw:
        return self._top.law


def search(objective: Objective, also_from: Array | None = None, afresh: bool = True) -> Search:
    """Minimise the objective for every case.

    The starting points are any in ``also_from``, plus the default ones if ``afresh`` is true.
    """
    with np.errstate(all="ignore"):
        points = [starts(objective, objective.criterion.rugged)] if afresh else []
        x = np.concatenate(points if also_from is None else [*points, also_from], axis=1)
        return Search(objective, _minima_from(objective, x))


def search_sparingly(objective: Objective) -> Search:
    """Search like ``search``, but use extra starting points only for cases that fit poorly.

    This saves work for a ``rugged`` criterion. Any distribution that improves on a close fit is
    also close to the data, so it cannot be one that ignores a cluster of them.
    """
    criterion, space = objective.criterion, objective.space
    # With two shapes, the scattered starts also find ridges that the others miss.
    is_placed = bool(space.model.placed) and len(space.free) <= 2
    if not criterion.rugged or not (space.scale_is_free or is_placed) or len(space.shapes) > 1:
        return search(objective)
    minima = _minima_from(objective, starts(objective, scattered=False))
    for multiple, more_starts in ((1, partial(starts, scattered=True)), (_VERY_POOR, every_start)):
        poor = np.flatnonzero(~(minima.loss[:, 0] < multiple * criterion.close_fit))
        if poor.size:
            hard = objective.take(poor)
            x = np.concatenate([more_starts(hard), minima.x[poor, :1]], axis=1)
            again = _minima_from(hard, x, merging=False)
            # Pad the other cases with their last result, so that all have equally many.
            minima = minima[:, np.arange(again.loss.shape[1]).clip(max=minima.loss.shape[1] - 1)]
            minima[poor] = again
    return Search(objective, minima)


def _minima_from(objective: Objective, x: Array, merging: bool = True) -> Minima:
    for iterations, field in _PRUNING_ROUNDS:
        if x.shape[1] > 1.5 * field:
            x = leaders(_descend(objective, x, iterations), field)
    if objective.space.family.is_composite:
        return _without_spikes(objective, _descend(objective, x, 100))
    # With three shapes, starts that look close can lie on different ridges.
    minima = _descend(objective, x, 200, merging and len(objective.space.family.shapes) < 3)
    _retry_with_wider_steps(objective, minima)
    if objective.criterion.rugged:
        _magnify_small_losses(objective, minima)
    return minima


def with_cusps(found: Search) -> Search:
    """Add the best fits with each bounded shape held just inside its boundary.

    For a power of a transmuted distribution, the likelihood has ridges that are still rising at
    1e-12 from ``lam = ±1`` but vanish on the boundary itself. The optimiser finds them only by
    luck.
    """
    objective, minima = found.objective, found.minima
    space, cases = objective.space, np.arange(len(minima.x))
    for i, name in enumerate(space.shapes):
        domain = space.domain(name)
        for value in (domain.lower + 1e-14, domain.upper - 1e-14) if domain.bounded else ():
            held = space.holding(name, np.full(len(cases), value))
            near = search(Objective(objective.criterion, held)).best
            near.x = np.insert(near.x, i, shape_coordinate(domain, np.asarray(value)), axis=1)
            near.loss = objective(near.x[:, None], cases)[:, 0]
            better = near.loss < minima.loss[:, 0] - 1e-7
            minima[better, 1:] = minima[better, :-1]
            minima[better, 0] = near[better]
    return Search(objective, minima)


def _retry_with_wider_steps(objective: Objective, minima: Minima) -> None:
    """Continue with wider finite differences where rounding error may have stopped the search."""
    cases = np.flatnonzero(np.abs(minima.x[:, 0]).max(axis=1, initial=0) > FAR)
    if cases.size:
        again = minimise(objective, minima.x[cases, 0], cases, 15, difference=3e-3)
        _snap_to_boundaries(objective, again, cases)
        better = again.loss < minima.loss[cases, 0] - 1e-8
        minima[cases[better], 0] = again[better]


def _magnify_small_losses(objective: Objective, minima: Minima) -> None:
    """Continue with a rescaled loss wherever the loss is very small.

    Once one huge time is matched, a sum of squares can fall below the optimiser's tolerance.
    """
    cases = np.flatnonzero((minima.loss[:, 0] > 1e-20) & (minima.loss[:, 0] < 1e-5))
    if cases.size:
        unit = np.maximum(minima.loss[:, 0], 1e-12)
        again = minimise(
            lambda x, own: objective(x, own) / unit[own, None], minima.x[cases, 0], cases
        )
        again.loss, again.flattest = again.loss * unit[cases], again.flattest * unit[cases]
        _snap_to_boundaries(objective, again, cases)
        better = again.loss < (1 - 1e-6) * minima.loss[cases, 0]
        minima[cases[better], 0] = again[better]


def _descend(objective: Objective, x: Array, iterations: int, merging: bool = False) -> Minima:
    size, each, k = x.shape
    cases = np.repeat(np.arange(size), each)
    siblings = each if merging else 1
    found = minimise(objective, x.reshape(size * each, k), cases, iterations, siblings=siblings)
    _snap_to_boundaries(objective, found, cases)
    losses = found.loss.reshape(size, each)
    if (space := objective.space).family.is_composite or space.raising:
        found.x = space.tidied(found.x[:, None], cases)[:, 0]
        losses = losses + 1e6 * is_degenerate(space, found.x.reshape(size, each, k))
    order = np.argsort(losses, axis=1, kind="stable")
    return found[order + each * np.arange(size)[:, None]]


def distinct_peaks(found: Search) -> Minima:
    """Return the first case's best point, followed by its other distinct local optima."""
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
    """Return the ``field`` best points of each case, ranking last any that is near a better one."""
    repeats: Array = np.zeros(ranked.loss.shape, bool)
    for place in range(1, repeats.shape[1]):
        distance = np.abs(ranked.x[:, :place] - ranked.x[:, place, None]).max(axis=2, initial=0)
        repeats[:, place] = (distance < 0.3).any(axis=1)
    chosen = np.argsort(repeats, axis=1, kind="stable")[:, :field]
    return np.take_along_axis(ranked.x, chosen[..., None], axis=1)


def _snap_to_boundaries(objective: Objective, found: Minima, cases: Array) -> None:
    """Reduce periodic coordinates to one period, and move any very near a boundary onto it."""
    space = objective.space
    for i, name in enumerate(space.shapes):
        domain = space.domain(name)
        found.x[:, i] = u = shape_coordinate(domain, shape_value(domain, found.x[:, i]))
        if domain.bounded:
            near = np.flatnonzero(np.abs(u) > np.pi / 2 - 2e-3)
            _move_if_no_worse(objective, found, cases, near, i, np.copysign(np.pi / 2, u[near]))
    for i in space.spreads:
        found.x[:, i] = np.abs(found.x[:, i])
        _move_if_no_worse(objective, found, cases, np.flatnonzero(found.x[:, i] < 0.02), i, 0.0)


def _move_if_no_worse(
    objective: Objective, found: Minima, cases: Array, chosen: Array, i: int, to: ArrayOrFloat
) -> None:
    if chosen.size:
        moved = found.x[chosen]
        moved[:, i] = to
        loss = objective(moved[:, None], cases[chosen])[:, 0]
        no_worse = loss <= found.loss[chosen] + (1e-11 if i in objective.space.spreads else 1e-13)
        found.x[chosen[no_worse]], found.loss[chosen[no_worse]] = moved[no_worse], loss[no_worse]
