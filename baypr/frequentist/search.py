"""The global search: several starts for every case, all descending together."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.parameters import Domain
from .criteria import BLOCK, Criterion
from .newton import Minima, minimise
from .space import Space, shape_coordinate, shape_value

LOG_SCALE_LIMIT = 300.0
"""Further than this from the data, a scale's square is no longer a float."""
FAR = 9.0
"""Beyond this coordinate, the terms of a formula can be so large that their sum is noisy."""

# Peaks crowd towards the ends of lam's range, so the starts do too.
_BOUNDED_STARTS = (-1.5, -1.0, -0.45, 0.1, 0.65, 1.1, 1.5)
_LOG_STARTS = (-4.0, -2.5, -1.2, 0.0, 1.2, 2.5, 4.0, 7.0)
_HUGE_LOG_STARTS = (15.0, 50.0, 200.0)
_LOCATION_STARTS = (-1.2, -0.6, 0.0, 0.6, 1.2)
_HEATS = ((8, 48), (16, 16))
"""A large field of starts runs so many steps, and then only so many of them go on."""


@dataclass(frozen=True)
class Objective:
    """A criterion as a loss over a space's coordinates."""

    criterion: Criterion
    space: Space

    def __call__(self, x: Array, cases: Array) -> Array:
        return self.of_law(self.space.law(x, cases), self.space.sample[cases])

    def of_law(self, law: LogTimeLaw, rows: Array) -> Array:
        """The loss of laws of shape (problems, points, 1) on the samples ``rows``."""
        problems, points, _ = law.log_scale.shape
        at_once = max(1, BLOCK // max(1, self.criterion.width_for(law.family)))
        if problems * points <= at_once:
            values = self.criterion.evaluate(law, rows)
        else:
            values, down = np.empty((problems, points)), max(1, at_once // points)
            for i, j in product(range(0, problems, down), range(0, points, at_once)):
                block = slice(i, i + down), slice(j, j + at_once)
                values[block] = self.criterion.evaluate(law[block], rows[block[0]])
        values = values / self.criterion.size[rows, None]
        sound = (np.abs(law.log_scale[..., 0]) < LOG_SCALE_LIMIT) & (np.abs(values) < 1e250)
        return np.where(sound, values, np.inf)


def _axis(domain: Domain) -> tuple[float, ...]:
    if domain.bounded:
        return _BOUNDED_STARTS
    huge = _HUGE_LOG_STARTS if domain.log_limits[1] > 200 else ()
    return (*(-start for start in huge if domain.log_limits[0] < -200), *_LOG_STARTS, *huge)


@cache
def _grid(domains: tuple[Domain, ...], located: bool, rugged: bool) -> tuple[Array, list[Array]]:
    """Candidate starts, and the slices of them that each contribute their best."""
    axes = [_axis(domain) for domain in domains]
    if located:
        axes.append(_LOCATION_STARTS if rugged else (0.0,))
    grid = np.array(list(product(*axes))).reshape(-1, len(axes)) if axes else np.zeros((1, 0))
    bounded = [i for i, domain in enumerate(domains) if domain.bounded]
    others = [i for i, domain in enumerate(domains) if not domain.bounded]
    cuts = [bounded]
    if len(others) > 1:
        # Two powers trade against each other along ridges with peaks of their own.
        cuts += [[*bounded, i] for i in others]
    elif others and (rugged or not located):
        cuts.append(others)
    if located and rugged:
        cuts.append([len(domains)])
    slices = []
    for cut in cuts:
        labels = np.unique(np.c_[np.zeros(len(grid)), grid[:, cut]], axis=0, return_inverse=True)[1]
        slices.append(np.argsort(labels.ravel(), kind="stable").reshape(labels.max() + 1, -1))
    return grid, slices


def starts(objective: Objective) -> Array:
    """Starting points for every case, of shape (cases, starts, coordinates)."""
    space = objective.space
    domains = tuple(space.family.domains[name] for name in space.shapes)
    grid, slices = _grid(domains, space.stride is not None, objective.criterion.rugged)
    cases = np.arange(len(space.sample))
    candidates = np.broadcast_to(grid, (len(cases), *grid.shape))
    if all(members.shape[1] == 1 for members in slices):
        return candidates
    losses = objective(candidates, cases)
    best = [
        members[np.arange(len(members)), losses[:, members].argmin(axis=2)] for members in slices
    ]
    return grid[np.concatenate(best, axis=1)]


def _onto_ridge(objective: Objective, x: Array) -> Array:
    """Settle the other shapes first: from off the ridge, a step can jump a peak in ``lam``."""
    space, (size, each, k) = objective.space, x.shape
    domains = [space.family.domains[name] for name in space.shapes]
    bounded = [i for i, domain in enumerate(domains) if domain.bounded]
    if not 0 < len(bounded) < len(domains) or len(domains) > 2:
        return x
    x, others = x.reshape(-1, k).copy(), [i for i in range(k) if i not in bounded]
    held = space.take(np.arange(size).repeat(each))
    for i in bounded:
        held = held.holding(space.shapes[i], shape_value(domains[i], x[:, i]))
    settling = Objective(objective.criterion, held)
    x[:, others] = minimise(settling, x[:, others], np.arange(len(x)), 4, 1e-6).x
    return x.reshape(size, each, k)


@dataclass(frozen=True)
class Search:
    """Where every start of every case ended, each case's best first."""

    objective: Objective
    minima: Minima
    """Of shape (cases, starts)."""

    @property
    def best(self) -> Minima:
        return self.minima[:, 0]

    def best_law(self) -> LogTimeLaw:
        """Each case's best law in centred log-time, of shape (cases, 1, 1)."""
        return self._best_law

    @cached_property
    def _best_law(self) -> LogTimeLaw:
        return self.objective.space.law(self.minima.x[:, :1], np.arange(len(self.minima.x)))


def search(objective: Objective, also_from: Array = None, afresh: bool = True) -> Search:
    """Minimise every case. ``also_from`` adds starts, the only ones unless ``afresh``."""
    with np.errstate(all="ignore"):
        points = [_onto_ridge(objective, starts(objective))] if afresh else []
        x = np.concatenate(points if also_from is None else [*points, also_from], axis=1)
        for iterations, field in _HEATS:
            if x.shape[1] > 1.5 * field:
                x = _leaders(_descend(objective, x, iterations), field)
        # With three shapes, starts that look close can lie on different ridges.
        minima = _descend(objective, x, 200, merging=len(objective.space.family.shapes) < 3)
        _push_through_noise(objective, minima)
        return Search(objective, minima)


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
            near.x = np.insert(near.x, i, shape_coordinate(domain, value), axis=1)
            near.loss = objective(near.x[:, None], cases)[:, 0]
            better = near.loss < minima.loss[:, 0] - 1e-7
            for key, values in vars(minima).items():
                values[better, 1:] = values[better, :-1]
                values[better, 0] = getattr(near, key)[better]
    return Search(objective, minima)


def _push_through_noise(objective: Objective, minima: Minima) -> None:
    """Go on, with wide differences, from any best point that rounding error may have stopped."""
    cases = np.flatnonzero(np.abs(minima.x[:, 0]).max(axis=1, initial=0) > FAR)
    if cases.size:
        again = minimise(objective, minima.x[cases, 0], cases, 15, difference=3e-3)
        _land_on_edges(objective, again, cases)
        better = again.loss < minima.loss[cases, 0] - 1e-8
        for name, values in vars(again).items():
            getattr(minima, name)[cases[better], 0] = values[better]


def _descend(objective: Objective, x: Array, iterations: int, merging: bool = False) -> Minima:
    size, each, k = x.shape
    cases = np.repeat(np.arange(size), each)
    siblings = each if merging else 1
    found = minimise(objective, x.reshape(size * each, k), cases, iterations, siblings=siblings)
    _land_on_edges(objective, found, cases)
    order = np.argsort(found.loss.reshape(size, each), axis=1, kind="stable")
    return found[order + each * np.arange(size)[:, None]]


def _leaders(ranked: Minima, field: int) -> Array:
    """The best points of each case, passing over any that sits beside a better one."""
    repeats = np.zeros(ranked.loss.shape, bool)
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
