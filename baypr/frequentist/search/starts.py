"""Starting points for the optimiser."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ...aliases import Array
from ...data.anchor_quantile import found_failed
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw
from ...laws.parameters import POSITIVE, Domain
from ...model.coordinates import link, shape_coordinate, shape_value
from ...model.specification import plain_name
from .newton import minimise
from .objective import Objective
from .space import SearchSpace
from .spreads import log_spreads

# Local maxima are more common near the ends of lam's range, so the starts are denser there.
_BOUNDED_STARTS = (-1.5, -1.0, -0.45, 0.1, 0.65, 1.1, 1.5)
LOG_STARTS = (-4.0, -2.5, -1.2, 0.0, 1.2, 2.5, 4.0, 7.0)
_HUGE_LOG_STARTS = (15.0, 50.0, 200.0)
_PLACED_STARTS = (-4.0, -2.0, -0.7, 0.0, 1.0, 2.5)
_LOCATION_STARTS = (-1.2, -0.6, 0.0, 0.6, 1.2)
_SCATTERED, _MOST_CROSSED, _OFF_THE_BOUNDARY, _OFF_THE_POLE = 12, 3, 0.3, 2.0
_NEARBY = np.array([*product((-0.2, 0.0, 0.2), repeat=2)])


_LARGEST_GRID, _IN_PLACE_OF_A_GRID, _KEPT = 6000, 2400, 40


def _axis(domain: Domain) -> tuple[float, ...]:
    if domain.bounded:
        return _BOUNDED_STARTS
    if domain.reach < np.inf:
        return (-3.0, -1.0, 0.0, 1.0, 3.0)
    huge = _HUGE_LOG_STARTS if domain.log_limits[1] > 200 else ()
    return (*(-start for start in huge if domain.log_limits[0] < -200), *LOG_STARTS, *huge)


def _many_points(domains: tuple[Domain, ...], locations: tuple[float, ...]) -> Array:
    """Return points at all distances from the centre, for shapes that are too many for a grid.

    A formula may be valid only where several shapes are near their centre, or exactly at it.
    """
    rng, shape = np.random.default_rng(0), (_IN_PLACE_OF_A_GRID, len(domains))
    of_the_grid = np.transpose([rng.choice(_axis(domain), shape[0]) for domain in domains])
    shrunk = of_the_grid * rng.choice([1.0, 1.0, 0.4, 0.03], (shape[0], 1))
    points = np.where(rng.random(shape) < rng.random((shape[0], 1)) ** 2, 0.0, shrunk)
    return np.c_[points, rng.choice(locations, shape[0])]


@cache
def _grid(
    domains: tuple[Domain, ...], locations: tuple[float, ...], scattered: bool
) -> tuple[Array, list[Array]]:
    """Return a grid of candidate starts, and subsets that each contribute their best point.

    If there are ``locations``, they are the values of a last coordinate that moves all the times.
    """
    axes, located = [_axis(domain) for domain in domains], bool(locations)
    if located:
        axes.append(locations)
    if math.prod(map(len, axes)) > _LARGEST_GRID:
        grid = _many_points(domains, locations or (0.0,))[:, : len(axes)]
        return grid, [np.arange(len(grid)).reshape(_KEPT, -1)]
    grid = np.array(list(product(*axes))).reshape(-1, len(axes)) if axes else np.zeros((1, 0))
    bounded = [i for i, domain in enumerate(domains) if domain.bounded]
    others = [i for i, domain in enumerate(domains) if not domain.bounded]
    cuts = [bounded]
    if len(others) > 1:
        # Two power parameters compensate for each other along ridges with their own local maxima.
        cuts += [[*bounded, i] for i in others]
    elif others and (scattered or not located):
        cuts.append(others)
    if located and scattered:
        cuts.append([len(domains)])
    slices = []
    for cut in cuts:
        labels = np.unique(np.c_[np.zeros(len(grid)), grid[:, cut]], axis=0, return_inverse=True)[1]
        slices.append(np.argsort(labels.ravel(), kind="stable").reshape(labels.max() + 1, -1))
    return grid, slices


def starts(objective: Objective, scattered: bool) -> Array:
    """Return starting points for every case, with the shape (cases, starts, coordinates).

    The distributions are centred on the failures, or at several places among them if ``scattered``.
    """
    space = objective.space
    if (maxima := space.likelihood.rough_maxima) is not None:
        return _around(objective, maxima)
    if space.family.is_composite:
        return _best_of_many(objective)
    if space.family.has_one_peak:
        return _about_the_centre(space, _SCATTERED if scattered else 0)
    if space.parameterisation.has_coefficients:
        return _with_coefficients(objective)
    return _onto_ridge(objective, _best_of_grid(objective, scattered))


def _about_the_centre(space: SearchSpace, others: int) -> Array:
    offsets = np.random.default_rng(0).normal(0, 0.4, (1 + others, len(space.free)))
    offsets[0] = 0
    return np.tile(space.usual + offsets, (len(space.sample), 1, 1))


def declared_starts(space: SearchSpace) -> Array:
    """Return the starting points that a simple family declares, completed from the usual one."""
    family, cases = space.family, np.arange(len(space.sample))
    points = []
    for start in map(dict, family.starts):
        # Where the start leaves them open, the other variables adapt to those that it gives.
        held = space
        for name in start.keys() - {*space.held}:
            value = np.full(len(cases), start[name])
            is_linear = space.model.is_a_time(name)
            held = held.holding(
                name, link(NUMPY, family.domains[name], value) if is_linear else value
            )
        x = np.tile(held.usual, (len(cases), 1, 1))
        points.append(space.locate(held.law(x, cases), cases))
    return np.nan_to_num(np.concatenate(points, axis=1))


def _around(objective: Objective, maxima: LogTimeLaw) -> Array:
    """Return starts at some rough maxima, and across each bounded shape from the best of them."""
    space, cases = objective.space, np.arange(len(objective.space.sample))
    x = np.nan_to_num(space.locate(maxima[None, :, None].shifted(-space.centre[0]), cases))
    # The boundary of a range is a stationary point, which could hold the search.
    x[..., space.spreads] = np.maximum(x[..., space.spreads], _OFF_THE_BOUNDARY)
    x[..., space.thresholds] = x[..., space.thresholds].clip(_OFF_THE_BOUNDARY, _OFF_THE_POLE)
    if space.family.is_composite or not space.shapes:
        x[..., : len(space.shapes)] = x[..., : len(space.shapes)].clip(*_BOUNDED_STARTS[::6])
        return x
    across = []
    for i in range(min(len(space.shapes), _MOST_CROSSED)):
        across.append(x[:, :1].repeat(len(_BOUNDED_STARTS), axis=1))
        across[-1][..., i] = _BOUNDED_STARTS
    return np.concatenate([x, _onto_ridge(objective, np.concatenate(across, axis=1))], axis=1)


def _best_of_many(objective: Objective) -> Array:
    """Return the best of many random starts. With many cases, each gets fewer, to save time."""
    space, cases = objective.space, np.arange(len(objective.space.sample))
    leaves = len(space.family.leaves)
    kept = (5 + 3 * len(space.shapes)) * leaves ** (2 if len(cases) < 3 else 0)
    x = _scattered(space, 8 * (kept := kept // (1 + (leaves == 1))))
    best = np.argsort(objective(x, cases), axis=1, kind="stable")[:, :kept]
    return np.take_along_axis(x, best[..., None], axis=1)


def _scattered(space: SearchSpace, size: int) -> Array:
    """Return random starts, with the components placed at quantiles of the failure times.

    The result has the shape (cases, size, coordinates).
    """
    rng, batch, sample, family = np.random.default_rng(0), space.batch, space.sample, space.family
    failures, spread, columns = found_failed(batch), batch.spread[sample, None], {}
    reached = failures.weight.cumsum(axis=1) / failures.weight.sum(axis=1, keepdims=True)
    several = len(family.leaves) > 1
    for name in space.shapes:
        bounded = family.domains[name].bounded
        columns[name] = rng.uniform(-1.4, 1.4, size) if bounded else rng.normal(0.3, 1.2, size)
    for name in space.model.placed:
        columns[name] = rng.normal(0, 1, size) * rng.choice([0.2, 1.5], size)
    if "cure" in columns:
        running = 1 - (batch.failures / batch.units)[sample, None] ** rng.uniform(0.2, 1, size)
        columns["cure"] = shape_coordinate(family.domains["cure"], running.clip(0.02, None))
    times = {THRESHOLD: rng.uniform(0.05, 2.4, size)}
    for prefix, leaf in family.leaves.items():
        places = (reached[sample, None] < rng.random(size)[:, None]).sum(axis=-1)
        at = np.take_along_axis(failures.at[sample], places, axis=1) - batch.middle[sample, None]
        times[prefix] = at / spread * several + rng.exponential(0.5, size) * (
            rng.random(size) < 0.5
        )
        lone = prefix + leaf.shapes[0] if len(leaf.shapes) == 1 else ""
        if lone in space.shapes and not family.domains[lone].bounded:
            own = np.maximum(spread, 0.5) if THRESHOLD in family.extras else spread
            wanted = np.log(own) + rng.uniform(-2.2 if several else -0.7, 0.7, size)
            columns[lone] = np.interp(wanted, *log_spreads(leaf))
    for place, parameter in space.model.times.items():
        if level := space.parameterisation.levels[parameter]:
            columns[level.name] = times[place]
    x = np.tile(space.usual, (len(sample), size, 1))
    for name in columns.keys() & space.coordinates.keys():
        x[..., space.coordinates[name]] = columns[name]
    return x


def _with_coefficients(objective: Objective) -> Array:
    """Return a regression's starts, from a grid of shapes and a preliminary fit's coefficients.

    The best grid points are then refined with any bounded shapes held.
    """
    space, cases = objective.space, np.arange(len(objective.space.sample))
    places, domains = _gridded(space)
    (grid, slices), m = _grid(domains[:3], (0.0,), False), len(domains)
    if m > 3:
        # A full grid would run to millions.
        grid = _many_points(domains, (0.0,))[:480]
        slices = [np.arange(len(grid)).reshape(24, -1)]
    x = np.tile(space.usual, (len(cases), len(grid), 1))
    x[..., places] = grid[:, :m]
    first = x[cases, objective(x, cases).argmin(axis=1)]
    # A shape can have separate local maxima at each level of a factor.
    shaping = [each.is_linear and each.parameter in space.family.shapes for each in space.free]
    offsets = np.random.default_rng(0).normal(0, 1.5, (_SCATTERED * any(shaping), len(shaping)))
    if len(slices[0]) == len(slices) == 1 and not len(offsets):
        return first[:, None]
    first = minimise(objective, first, cases, 30, 1e-5).x[:, None]
    x[:] = first
    x[..., places] = grid[:, :m]
    best = _best_in_slices(objective(x, cases), slices)
    x = _onto_ridge(objective, np.take_along_axis(x, best[..., None], axis=1))
    return np.concatenate([x, first, first + offsets * shaping], axis=1)


def every_start(objective: Objective) -> Array:
    """Return the whole scattered grid: with clustered data, the best start may not end best."""
    grid = _grid_of(objective.space, scattered=True)[0]
    return np.broadcast_to(grid, (len(objective.space.sample), *grid.shape))


def _gridded(space: SearchSpace) -> tuple[list[int], tuple[Domain, ...]]:
    """Return the coordinates and ranges of the shapes, including those that follow the unit."""
    placed = [each.name for each in space.free if plain_name(each.name) in space.model.placed]
    # Measured from its centre, a placed shape is of an ordinary size.
    domains = (*map(space.domain, space.shapes), *(POSITIVE for _ in placed))
    return [space.coordinates[name] for name in (*space.shapes, *placed)], domains


def _grid_of(space: SearchSpace, scattered: bool) -> tuple[Array, list[Array]]:
    domains = _gridded(space)[1]
    if len(domains) > len(space.shapes):
        # The last of the shapes that follow the unit of time serves as the scale.
        return _grid(domains[:-1], _PLACED_STARTS, scattered)
    locations = _LOCATION_STARTS if scattered else (0.0,)
    return _grid(domains, locations if space.scale_is_free else (), scattered)


def _best_of_grid(objective: Objective, scattered: bool) -> Array:
    space = objective.space
    grid, slices = _grid_of(space, scattered)
    cases = np.arange(len(space.sample))
    candidates = np.broadcast_to(grid, (len(cases), *grid.shape))
    if all(members.shape[1] == 1 for members in slices):
        return candidates
    if not scattered and len(space.family.shapes) == 1 and space.scale_is_free:
        return _best_with_matched_spread(objective, candidates)
    return grid[_best_in_slices(objective(candidates, cases), slices)]


def _best_in_slices(losses: Array, slices: list[Array]) -> Array:
    best = [
        members[np.arange(len(members)), losses[:, members].argmin(axis=2)] for members in slices
    ]
    return np.concatenate(best, axis=1)


def _best_with_matched_spread(objective: Objective, candidates: Array) -> Array:
    """Return the best start for one shape, also trying values that match the sample's spread.

    Starting near such a value saves iterations.
    """
    space, cases = objective.space, np.arange(len(candidates))
    spread = objective.criterion.batch.spread[space.sample]
    matched = np.interp(np.log(spread), *log_spreads(space.family))[:, None, None] * [1, 0]
    candidates = np.concatenate([candidates, matched + _NEARBY], axis=1)
    return candidates[cases, objective(candidates, cases).argmin(axis=1), None]


def _onto_ridge(objective: Objective, x: Array) -> Array:
    """Improve the starts by optimising the other coordinates with the bounded shapes held.

    From a point off the ridge, a step could jump over a local maximum in ``lam``.
    """
    space, (size, each, k) = objective.space, x.shape
    domains = [space.domain(name) for name in space.shapes]
    bounded = [i for i, domain in enumerate(domains) if domain.bounded]
    profiled = len(domains) + space.parameterisation.has_coefficients
    if not 0 < len(bounded) < profiled or len(domains) > 2 or k == len(bounded):
        return x
    x, others = x.reshape(-1, k).copy(), [i for i in range(k) if i not in bounded]
    spread_out = objective.take(np.arange(size).repeat(each))
    held = spread_out.space
    for i in bounded:
        held = held.holding(space.shapes[i], shape_value(domains[i], x[:, i]))
    settling = replace(spread_out, space=held)
    x[:, others] = minimise(settling, x[:, others], np.arange(len(x)), 4, 1e-6).x
    return x.reshape(size, each, k)
