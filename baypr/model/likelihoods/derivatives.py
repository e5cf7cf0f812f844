"""The gradient and Hessian of a regression's log-likelihood.

Each row depends on only a few linear predictors, so finite differences are taken in those, and the
Hessian is assembled as X'WX. The number of likelihood evaluations therefore does not grow with the
number of coefficients.
"""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.tails import from_cdf
from ..coefficients import Coefficients
from ..coordinates import link, linked, shape_coordinate, shape_value
from ..differences import central_gradient, central_hessian, stencil
from ..parameters import place_of, power_of
from ..specification import Model
from ..sums import BLOCK
from .by_row import RowLikelihood
from .interface import Derivatives, Mapped

_STEP, _STEP_IN_COORDINATES = 1e-3, 1e-4
_ALL_PAIRS = 25
"""With more coordinates than this, only the first few (the shapes) get mixed derivatives.

This applies to the map from coordinates to coefficients, and not to X'WX.
"""
_QUARTILES = from_cdf(NUMPY, np.array([0.25, 0.75]))


def derivatives(
    terms: RowLikelihood, mapped: Mapped, x: Array, scalars: Sequence[str], folded: Sequence[str]
) -> Derivatives:
    """Return what ``LogLikelihood.derivatives`` does. Only ``scalars`` and coefficients vary."""
    k, model, step = x.shape[1], terms.model, _STEP_IN_COORDINATES
    paired = k if k <= _ALL_PAIRS else 4
    points = x[:, None] + step * stencil(k, paired)
    found, extra = mapped(points)
    laws, inner = cast(Coefficients, found), []
    for name in scalars:
        if name in folded and model.domain(name).bounded:
            inner.append(points[..., folded.index(name), None])
        else:
            inner.append(_to_working(model, name, laws.value(name)))
    inner += [laws.value(k)[..., 0, :] @ v.design.root.T for k, v in model.effects.items()]
    working = np.concatenate(inner, axis=-1).swapaxes(0, 1)
    at_once = max(1, BLOCK // terms.size // 4)
    blocks = (slice(i, i + at_once) for i in range(0, len(x), at_once))
    parts = [_in_predictors(terms, laws[b, 0], scalars, working[0, b]) for b in blocks]
    value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
    # Apply the chain rule. The remaining finite differences do not involve the rows.
    moved = working - working[0]
    if np.isinf(working).any():
        moved = np.nan_to_num(moved, posinf=np.nan, neginf=np.nan)
    added = (np.zeros(points.shape[:2]) + extra).T
    rest = np.vecdot(moved, gradient) + added
    jacobian = central_gradient(moved, k).swapaxes(0, 1) / step
    bent = central_hessian(rest, k, paired).transpose(2, 0, 1) / step**2
    return (
        value + added[0],
        central_gradient(rest, k).T / step,
        jacobian @ hessian @ jacobian.mT + bent,
    )


def _to_working(model: Model, name: str, value: Array) -> Array:
    """Transform a scalar parameter so that the likelihood is smooth even at its boundary."""
    if name == model.times.get(THRESHOLD):
        return np.sqrt(value + 1e-200)
    domain = model.domain(name)
    return shape_coordinate(domain, value) if domain.bounded else link(NUMPY, domain, value)


def _from_working(model: Model, name: str, working: Array) -> Array:
    if name == model.times.get(THRESHOLD):
        return working * working
    domain = model.domain(name)
    return shape_value(domain, working) if domain.bounded else linked(NUMPY, domain, working)


def _steps(
    terms: RowLikelihood, laws: Coefficients, values: Mapping[str, Array], names: list[str]
) -> Array:
    """Return a finite-difference step for each parameter, regression and row.

    The steps are small enough for the narrowest component.
    """
    model, typical, kinds = terms.model, laws.typical, terms.kinds
    leaves = typical.family.leaf_laws(typical).values()
    spread = np.min([np.diff(leaf.log_quantile(_QUARTILES)) for leaf in leaves], axis=0)
    steps = [
        np.ones_like(spread)
        if place_of(model.family, name) in (None, THRESHOLD)
        else abs(power_of(model.family, name)) * spread.clip(1e-9, 3) / 2
        for name in names
    ]
    if threshold := model.times.get(THRESHOLD):
        # The first failures lie close to a threshold, and a step must not cross it.
        tiny = {threshold: values[threshold] + 1e-200} if threshold in model.scalars else {}
        law = model.law({**values, **tiny})
        end: Array = np.where(kinds.end < np.inf, kinds.end, kinds.start)
        gap = np.log(end + (end == 0)) - law.family.log_start(law)
        if threshold in model.scalars and threshold in names:
            steps[names.index(threshold)] = np.sqrt(tiny[threshold]) * np.exp(gap / 2) / 2
        steps = [each * (3 * np.abs(gap)).clip(1e-4, 1) for each in steps]
    return _STEP * np.array(steps)


def _in_predictors(
    terms: RowLikelihood, laws: Coefficients, scalars: Sequence[str], working: Array
) -> Derivatives:
    """Return the derivatives in the scalars' working values and the whitened coefficients."""
    model, values = terms.model, laws.predictors(terms.rows)
    names = [*scalars, *model.effects]
    m, steps = len(names), _steps(terms, laws, values, names)
    offsets = stencil(m, m)[..., None, None] * steps
    for i, name in enumerate(names):
        if name in scalars:
            values[name] = _from_working(model, name, working[:, i, None] + offsets[:, i])
        else:
            values[name] = values[name] + offsets[:, i]
    by_row = terms.of_predictors(values) * terms.count
    first = central_gradient(by_row, m) / steps
    second = central_hessian(by_row, m, m) / (steps * steps[:, None])
    columns = [np.ones((len(terms.count), 1))] * len(scalars) + list(terms.whitened.values())
    gradient = np.concatenate([first[a] @ columns[a] for a in range(m)], axis=-1)
    ends = np.cumsum([each.shape[1] for each in columns])
    places = [slice(end - each.shape[1], end) for end, each in zip(ends, columns, strict=True)]
    hessian = np.empty((len(working), ends[-1], ends[-1]))
    for b in range(m):
        for a in range(b + 1):
            block = (columns[a].T * second[a, b][:, None]) @ columns[b]
            hessian[:, places[a], places[b]], hessian[:, places[b], places[a]] = block, block.mT
    return by_row[0].sum(axis=-1), gradient, hessian
