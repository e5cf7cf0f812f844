"""The search for a regression's optimum, which starts from fits without covariates.

The local maxima of the model without covariates are used as starts with zero slopes, so the
regression can never fit worse than they do. Starts nearer to the regression's own maxima come from
fitting that model to the times adjusted to the mean covariates, and to each cell of a small design.
"""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from ...aliases import Array
from ...data.batch import Batch
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.coefficients import Coefficients
from ...model.coordinates import linked
from ...model.parameters import count_free, on_link
from ...model.regression_likelihood import RegressionLogLikelihood
from ...model.specification import plain_model
from ..methods.criteria import Likelihood
from ..methods.regression import RegressionLikelihood
from .fitting import solve
from .multistart import Search, distinct_peaks, search, with_cusps
from .objective import Objective
from .space import SearchSpace

_MOST_CELLS, _PEAKS_OF_EACH = 8, 4
_FAR = 15.0
"""The value on the link scale that stands in for a boundary, which no coefficient can reach."""


@numeric
def solve_regression(
    linear: RegressionLogLikelihood,
    batch: Batch,
    method: type[RegressionLikelihood],
    fixed: Mapping[str, float],
    near: LogTimeLaw | None = None,
) -> Search:
    """Search for a regression's optimum. ``near`` is a fit to similar data, to start from."""
    space, model = SearchSpace.of(linear.model, batch, fixed, linear), linear.model
    objective, family = Objective(method(batch, linear), space), model.family
    bounded = any(family.domains[name].bounded for name in space.shapes)
    if len(space.shapes) < 2 and not (bounded or model.moves_shapes or family.is_composite):
        if near is not None:
            start = space.locate(near[None, None, None].shifted(-batch.centre[0]), space.sample)
            if (found := search(objective, start, afresh=False)).best.converged[0]:
                return found
        return search(objective)
    shapes = {name: value for name, value in fixed.items() if name in space.parameterisation.shapes}
    rows = [*_maxima_without_covariates(linear, shapes, np.zeros(len(linear.count)))]
    if not (family.is_composite or model.moves_shapes):
        # The grid of shapes usually finds the maxima, so these starts are needed only if one of
        # them is already better.
        found, plain = search(objective), _starts(space, rows)
        if objective(plain, space.sample).min(initial=np.inf) > found.best.loss[0]:
            return with_cusps(found) if len(space.shapes) > 2 else found
    if family.is_composite and linear.pilot:
        rows += _maxima_without_covariates(linear, shapes, linear.moves(linear.pilot))
    if model.moves_shapes:
        rows += _cell_by_cell(linear, shapes)
    found = search(objective, _starts(space, rows), afresh=not family.is_composite or not rows)
    if family.is_composite and np.isfinite(found.best.loss[0]) and model.varies(model.scale):
        best = cast(Coefficients, found.best_law()[0, 0, 0])
        rows = [
            *_maxima_without_covariates(
                linear, shapes, linear.moves({model.scale: best.value(model.scale)})
            )
        ]
        more = np.concatenate([distinct_peaks(found).x[None], _starts(space, rows)], axis=1)
        found = search(objective, more, afresh=False)
    return with_cusps(found) if len(space.shapes) > 2 and not family.is_composite else found


def _maxima_without_covariates(
    linear: RegressionLogLikelihood,
    fixed: Mapping[str, float],
    moves: Array,
    chosen: Array | bool = True,
) -> Iterator[dict[str, Array]]:
    """Yield each row's parameters on the link scale, for each maximum of a fit without covariates.

    That fit is to the ``chosen`` rows, after ``moves`` is subtracted from their log-times.
    """
    family, batch = linear.model.family, linear.batch_of(moves, chosen)
    if batch.failures[0] < count_free(family, fixed):
        return
    found = solve(plain_model(family), batch, Likelihood, fixed)
    for x in distinct_peaks(found).x[: _PEAKS_OF_EACH * np.isfinite(found.best.loss[0])]:
        law = found.objective.space.law(x[None, None], np.zeros(1, int))[0, 0]
        law = law.shifted(batch.centre[0] + moves)
        if THRESHOLD in family.extras:
            law.shapes = {**law.shapes, "threshold_ratio": law.shapes["threshold_ratio"] + 1e-7}
        yield {
            name: 0 * moves + (0.0 if name in linear.model.hazards else _inside(law, name))
            for name in linear.model.parameters
        }


def _inside(law: LogTimeLaw, name: str) -> Array:
    bounded = name in law.shapes and law.family.domains[name].bounded
    return on_link(law, name).clip(-_FAR, _FAR) if bounded else on_link(law, name)


def _cell_by_cell(
    linear: RegressionLogLikelihood, fixed: Mapping[str, float]
) -> list[dict[str, Array]]:
    """Return one start made from a separate fit to each cell of the design, if cells are few."""
    table = np.hstack([rows.matrix for rows in linear.rows.values()])
    if linear.has_steps or len(np.unique(table[:200], axis=0)) > _MOST_CELLS:
        return []
    cell, still = np.unique(table, axis=0, return_inverse=True)[1].ravel(), np.zeros(len(table))
    if cell.max() >= _MOST_CELLS:
        return []
    fits = [
        next(_maxima_without_covariates(linear, fixed, still, cell == i), None)
        for i in range(cell.max() + 1)
    ]
    if not (known := [each for each in fits if each]):
        return []
    return [{k: np.choose(cell, [(each or known[0])[k] for each in fits]) for k in known[0]}]


def _starts(space: SearchSpace, by_row: list[dict[str, Array]]) -> Array:
    """Return the coordinates of the regressions that best match each row's given parameters."""
    linear = space.linear
    assert linear is not None
    if not by_row:
        return np.zeros((1, 0, len(space.free)))
    model, values = space.model, dict[str, Array]()
    for name in model.parameters:
        rows = np.nan_to_num([each[name] for each in by_row])
        if name in model.effects:
            found = linear.least_squares(name, rows, linear.count)
            values |= zip(model.effects[name].names, found.T, strict=True)
        else:
            mean = np.average(rows, axis=1, weights=linear.count)
            values[name] = linked(NUMPY, model.domain(name), mean)
    laws = Coefficients.of(model, values)[None, :, None].shifted(-space.centre[0])
    return np.nan_to_num(space.locate(laws, space.sample))
