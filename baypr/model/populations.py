"""A regression's survival curve for many units together, with random effects integrated out."""

import math
from collections.abc import Mapping

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.family import LogTimeLaw
from ..laws.populations import population_of
from ..laws.tails import from_cdf
from .coefficients import Coefficients
from .parameters import place_of, power_of
from .rows import Rows, RowsInSteps

_QUARTILES = from_cdf(NUMPY, np.array([0.25, 0.75]))
_IN_QUARTILE_RANGES, _ON_A_LINK = 0.6, 1.0
"""How far a time parameter, or any other, must move to change a distribution considerably."""
_CELL_WIDTH, _NODE_SPACING = 0.15, 0.5
"""Both are in those units."""
_FURTHEST_EFFECT, _WIDEST_STEP, _MOST_NODES = 7.0, 0.7, (301, 61, 21)
_FEWEST_MERGED, _NARROWING, _NARROWEST = 100, 2.5, 0.05
_SPREAD = " spread"

_Predictors = dict[str, Array]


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
        every, weights = _merged(every, weights, strides)
        predictors = {name: every[name] for name in predictors}
        spreads = {name: every[name + _SPREAD] for name in spreads}
    # The axes are the regressions, the values of the random effects, and the units.
    effects, chances = _effects_of_new_groups(spreads, strides)
    predictors = {name: each[:, None] + effects.get(name, 0.0) for name, each in predictors.items()}
    weights = weights[:, None] * chances[:, None]
    members = law.from_predictors(predictors, rows)
    members = members.map(lambda each: np.broadcast_to(each, weights.shape).reshape(len(each), -1))
    return population_of(members, weights.reshape(len(weights), -1))


def _strides(law: Coefficients) -> _Predictors:
    """Return the change in each predictor that changes a distribution considerably, as a column."""
    family, typical = law.model.family, law.typical
    leaves = typical.family.leaf_laws(typical).values()
    narrowest = np.min([np.diff(leaf.log_quantile(_QUARTILES)) for leaf in leaves], axis=0)
    strides = {}
    for name in law.model.effects:
        if place_of(family, name) is None:
            strides[name] = np.full(law.shape, _ON_A_LINK)
        else:
            in_log_time = np.minimum(_IN_QUARTILE_RANGES * narrowest, 1.0)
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


def _effects_of_new_groups(spreads: _Predictors, strides: _Predictors) -> tuple[_Predictors, Array]:
    """Return each predictor's random part at the nodes of a quadrature rule, and their weights.

    The trapezoidal rule needs fewer nodes than Gauss and Hermite's if the groups differ much more
    than their units do.
    """
    nodes, chances = [], np.ones(1)
    for name, spread in spreads.items():
        ratio = np.nanmax(np.abs(spread) / strides[name], initial=1e-9)
        half = math.ceil(_FURTHEST_EFFECT / min(_NODE_SPACING / min(ratio, 1e6), _WIDEST_STEP))
        count = min(2 * half + 1, _MOST_NODES[min(len(spreads), len(_MOST_NODES)) - 1])
        nodes.append(np.linspace(-_FURTHEST_EFFECT, _FURTHEST_EFFECT, count))
        chances = np.outer(chances, np.exp(-(nodes[-1] ** 2) / 2)).ravel()
    grids = np.meshgrid(*nodes, indexing="ij")
    effects = {
        name: spread[:, None] * grid.reshape(-1, 1)
        for (name, spread), grid in zip(spreads.items(), grids, strict=True)
    }
    return effects, chances / chances.sum()


def _merged(
    predictors: _Predictors, weights: Array, strides: Mapping[str, Array]
) -> tuple[_Predictors, Array]:
    """Replace the units in each cell of a grid by a few with the same mean and covariance.

    The grid is in the predictors that differ between units, and each regression has its own. The
    arguments are returned as they are if that would save little.
    """
    names = [name for name, values in predictors.items() if np.ptp(values, axis=1).any()]
    lowest = {name: predictors[name].min(axis=1, keepdims=True) for name in names}
    widths = {name: _CELL_WIDTH * strides[name.removesuffix(_SPREAD)] for name in names}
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
