"""A regression's survival curve for many units together, with random effects integrated out."""

import math
from collections.abc import Mapping
from functools import singledispatch

import numpy as np

from ..aliases import Array
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw
from ..laws.populations import population_of
from ..messages import warn_each
from .coefficients import Coefficients
from .moving_threshold import FURTHEST_EFFECT, MovingThreshold, moves_the_threshold
from .parameters import place_of, power_of
from .rows import Rows, RowsInSteps

_HAZARDS_AT_QUARTILES = -np.log([0.75, 0.25])
_IN_QUARTILE_RANGES, _ON_A_LINK = 0.6, 1.0
"""How far a time parameter, or any other, must move to change a distribution considerably."""
_CELL_WIDTH, _CELL_WIDTH_AT_A_THRESHOLD, _NODE_SPACING = 0.15, 0.03, 0.5
"""These are in those units."""
_WIDEST_STEP, _MOST_NODES, _MOST_COMBINATIONS = 0.7, 601, 10_000
_TOO_COARSE, _FINER_FOR_A_THRESHOLD = 2.5, 2
_ROUGH = (
    "The groups differ so much more in their {} than the units within one group do that the "
    "average over groups is rough, above all for a hazard or a density. To stay within one group, "
    "name it in over(...)."
)
_FEWEST_MERGED, _NARROWING, _NARROWEST = 100, 2.5, 0.05
_SPREAD = " spread"

_Predictors = dict[str, Array]


@singledispatch
def population(law: LogTimeLaw, rows: Rows, weights: Array, may_merge: bool) -> LogTimeLaw:
    """Return a column of mixtures over these rows, one for each regression in a column.

    With ``may_merge``, similar units are merged. That is accurate and far quicker, but not smooth
    in the coefficients.
    """
    assert isinstance(law, Coefficients)
    predictors, spreads = law.over_new_groups(rows)
    strides = _strides(law)
    weights = np.broadcast_to(weights, (law.shape[0], len(weights)))
    if isinstance(rows, RowsInSteps):
        _check_spreads_are_steady(law, rows)
    elif may_merge and weights.shape[1] > _FEWEST_MERGED:
        every = predictors | {name + _SPREAD: np.abs(each) for name, each in spreads.items()}
        width = _CELL_WIDTH_AT_A_THRESHOLD if THRESHOLD in law.model.times else _CELL_WIDTH
        every, weights = _merged(every, weights, {k: width * v for k, v in strides.items()})
        predictors = {name: every[name] for name in predictors}
        spreads = {name: every[name + _SPREAD] for name in spreads}
    nodes = trapezoidal_nodes(spreads, strides)
    members_at = None
    if name := moves_the_threshold(law, rows, predictors, spreads):
        even = nodes.pop(name)
        others, shares = _at_nodes(predictors, weights, spreads, nodes)
        spread, spacing = spreads[name][:, None], even[1] - even[0]
        members_at = MovingThreshold(law, rows, others, name, spread, shares, spacing)
        nodes[name] = np.linspace(even[0], even[-1], _FINER_FOR_A_THRESHOLD * len(even))
    predictors, weights = _at_nodes(predictors, weights, spreads, nodes)
    members = law.from_predictors(predictors, rows)
    members = members.map(lambda each: np.broadcast_to(each, weights.shape).reshape(len(each), -1))
    return population_of(members, weights.reshape(len(weights), -1), members_at)


def quartiles_of(law: LogTimeLaw) -> Array:
    """Return the logs of each component's two quartiles, for a column of distributions."""
    return law.family.landmarks(law.map(np.asarray), _HAZARDS_AT_QUARTILES)


def stride_in_log_time(quartiles: Array) -> Array:
    """Return the shift in log-time that changes each distribution considerably, as a column."""
    narrowest = (quartiles[:, 1::2] - quartiles[:, ::2]).min(axis=1, keepdims=True)
    return np.minimum(_IN_QUARTILE_RANGES * narrowest, 1.0)


def _strides(law: Coefficients) -> _Predictors:
    """Return the change in each predictor that changes a distribution considerably, as a column."""
    family, in_log_time = law.model.family, stride_in_log_time(quartiles_of(law.typical))
    strides = {}
    for name in law.model.effects:
        if place_of(family, name) is None:
            strides[name] = np.full(law.shape, _ON_A_LINK)
        else:
            strides[name] = abs(power_of(family, name)) * in_log_time
    return strides


def _check_spreads_are_steady(law: Coefficients, rows: RowsInSteps) -> None:
    for parameter, effect in law.model.effects.items():
        columns = rows.designs[parameter].groups
        first = rows.histories.first_of_step
        if len(columns) > 1 and any((by != by[first]).any() for _, by in columns):
            raise ValueError(
                f"({'), ('.join(effect.groups)}) cannot be integrated out together, since a random "
                "slope's covariate changes during a life. Give that covariate one value."
            )


def trapezoidal_nodes(spreads: _Predictors, strides: _Predictors) -> dict[str, Array]:
    """Return the nodes of the trapezoidal rule for each random effect, in standard deviations.

    That rule needs fewer nodes than Gauss and Hermite's if the groups differ much more than their
    units do.
    """
    needed = {}
    for name, spread in spreads.items():
        ratios = np.nan_to_num(np.abs(spread) / strides[name]).max(axis=1).clip(1e-9, 1e6)
        needed[name] = FURTHEST_EFFECT / np.minimum(_NODE_SPACING / ratios, _WIDEST_STEP)
    nodes: dict[str, Array] = {}
    for name in sorted(needed, key=lambda each: needed[each].max()):
        left = _MOST_COMBINATIONS / math.prod(map(len, nodes.values()))
        most = min(int(left ** (1 / (len(needed) - len(nodes)))), _MOST_NODES)
        count = min(2 * math.ceil(needed[name].max()) + 1, most)
        nodes[name] = np.linspace(-FURTHEST_EFFECT, FURTHEST_EFFECT, count)
        if 2 * np.median(needed[name]) > _TOO_COARSE * count:
            warn_each([_ROUGH.format(name)])
    return nodes


def _at_nodes(
    predictors: _Predictors, weights: Array, spreads: _Predictors, nodes: Mapping[str, Array]
) -> tuple[_Predictors, Array]:
    """Return the predictors and the weights at every combination of the random effects' nodes.

    Their axes are the regressions, those combinations, and the units.
    """
    predictors = {name: each[:, None] for name, each in predictors.items()}
    chances = np.ones((1, 1))
    for name, grid in zip(nodes, np.meshgrid(*nodes.values(), indexing="ij"), strict=True):
        effects = grid.reshape(-1, 1)
        predictors[name] = predictors[name] + spreads[name][:, None] * effects
        chances = chances * np.exp(-(effects**2) / 2)
    return predictors, weights[:, None] * chances / chances.sum()


def _merged(
    predictors: _Predictors, weights: Array, cell_widths: Mapping[str, Array]
) -> tuple[_Predictors, Array]:
    """Replace the units in each cell of a grid by a few with the same mean and covariance.

    The grid is in the predictors that differ between units, and each regression has its own. The
    arguments are returned as they are if that would save little.
    """
    names = [name for name, values in predictors.items() if np.ptp(values, axis=1).any()]
    lowest = {name: predictors[name].min(axis=1, keepdims=True) for name in names}
    widths = {name: cell_widths[name.removesuffix(_SPREAD)] for name in names}
    places = np.array([(predictors[name] - lowest[name]) / widths[name] for name in names])
    (size, units), dimension = weights.shape, len(names)
    if not names or not np.prod(places.max(axis=(1, 2)) + 1) < 5 * units:
        return predictors, weights
    cell = _cells(places)
    count = int(cell.max()) + 1
    cell = (cell + count * np.arange(size)[:, None]).ravel()

    def by_cell(values: Array) -> Array:
        return np.bincount(cell, values.ravel(), size * count).reshape(size, -1)

    mass = by_cell(weights)
    most = int((mass > 0).sum(axis=1).max())
    if 2 * dimension * most > units / 1.5:
        return predictors, weights
    kept = np.arange(size)[:, None], np.argsort(mass == 0, axis=1, kind="stable")[:, :most]
    mass = mass[kept]
    share = np.where(mass > 0, 1 / mass, 0.0)
    mean = np.stack([by_cell(weights * each)[kept] * share for each in places], axis=-1)
    covariance = np.empty((size, most, dimension, dimension))
    for i in range(dimension):
        for j in range(i + 1):
            product = by_cell(weights * places[i] * places[j])[kept] * share
            covariance[..., i, j] = covariance[..., j, i] = product - mean[..., i] * mean[..., j]
    rounding = 1e-13 * (1 + places.max()) ** 2
    moves = math.sqrt(dimension) * np.linalg.cholesky(covariance + rounding * np.eye(dimension))
    points = mean[..., None] + np.concatenate([moves, -moves], axis=-1)
    merged = {name: values[:, :1] for name, values in predictors.items()}
    for i, name in enumerate(names):
        merged[name] = lowest[name] + widths[name] * points[:, :, i].reshape(size, -1)
    return merged, mass.repeat(2 * dimension, axis=1) / (2 * dimension)


def _cells(places: Array) -> Array:
    """Number the cells of the units, whose places are measured from the least, in cell widths.

    The cells narrow towards each end, since the most extreme units decide the far tails.
    """
    cell = np.zeros(places.shape[1:], np.intp)
    for own in places:
        to_the_end = own.max(axis=1, keepdims=True) - own
        stretched = own + _NARROWING * np.log((own + _NARROWEST) / (to_the_end + _NARROWEST))
        index = (stretched - stretched.min(axis=1, keepdims=True)).astype(np.intp)
        cell = cell * (index.max() + 1) + index
    if cell.max() > 10 * places.shape[2]:
        return np.unique(cell, return_inverse=True)[1].reshape(cell.shape)
    return cell
