"""The gradient and Hessian of a regression's log-likelihood.

Each row depends on only a few linear predictors, so finite differences are taken in those, and the
Hessian is assembled as X'WX. The number of likelihood evaluations therefore does not grow with the
number of coefficients.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

import numpy as np
from scipy import special

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.tails import from_cdf
from ..coefficients import Coefficients
from ..coordinates import link, linked, shape_coordinate, shape_value
from ..differences import central_gradient, central_hessian, stencil
from ..parameters import place_of, power_of
from ..specification import Model
from .by_row import RowLikelihood
from .grouped import sum_by
from .interface import Derivatives, Mapped

_STEP, _STEP_IN_COORDINATES = 1e-3, 1e-4
_STEP_WITHIN_INTEGRALS = 3e-4
"""The score's variance cancels most of the rows' curvature, which must therefore be more exact."""
_ALL_PAIRS = 25
"""With more coordinates than this, only the first few (the shapes) get mixed derivatives.

This applies to the map from coordinates to coefficients, and not to X'WX.
"""
_QUARTILES = from_cdf(NUMPY, np.array([0.25, 0.75]))


InWorking = Callable[[Coefficients, Array], Derivatives]
"""The derivatives in the scalars' working values, the whitened coefficients and any spreads.

It takes regressions of shape (problems, 1), and those values for each of them.
"""


def by_chain_rule(
    model: Model,
    in_working: InWorking,
    mapped: Mapped,
    x: Array,
    scalars: Sequence[str],
    folded: Sequence[str],
    spreads: Sequence[str] = (),
) -> Derivatives:
    """Return what ``LogLikelihood.derivatives`` does, given those in the working values."""
    k, step = x.shape[1], _STEP_IN_COORDINATES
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
    for name in spreads:
        # The likelihood is even in a spread, so carry on through 0 where its coordinate does.
        coordinate = points[..., folded.index(name), None] if name in folded else np.ones((1, 1, 1))
        crosses = (coordinate < 0) != (coordinate[:, :1] < 0)
        inner.append(np.where(crosses, -1, 1) * laws.value(name))
    working = np.concatenate(inner, axis=-1).swapaxes(0, 1)
    value, gradient, hessian = in_working(laws[:, 0], working[0])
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
    """Return the unit of a finite-difference step, for each parameter, regression and row.

    It is small enough for the narrowest component.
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
    return np.array(steps)


def in_parts(in_working: InWorking, at_once: int) -> InWorking:
    """Return the same function, which takes only so many regressions at a time."""

    def of_all(laws: Coefficients, working: Array) -> Derivatives:
        blocks = (slice(i, i + at_once) for i in range(0, len(working), at_once))
        parts = [in_working(laws[block], working[block]) for block in blocks]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    return of_all


def _by_row(
    terms: RowLikelihood, scalars: Sequence[str], laws: Coefficients, working: Array, step: float
) -> Derivatives:
    """Return each row's term, and its derivatives in the scalars and the linear predictors."""
    model, values = terms.model, laws.predictors(terms.rows)
    names = [*scalars, *model.effects]
    m, steps = len(names), step * _steps(terms, laws, values, names)
    offsets = stencil(m, m)[..., None, None] * steps
    for i, name in enumerate(names):
        if name in scalars:
            values[name] = _from_working(model, name, working[:, i, None] + offsets[:, i])
        else:
            values[name] = values[name] + offsets[:, i]
    by_row = terms.of_predictors(values) * terms.count
    first = central_gradient(by_row, m) / steps
    return by_row[0], first, central_hessian(by_row, m, m) / (steps * steps[:, None])


def _columns(terms: RowLikelihood, scalars: Sequence[str]) -> list[Array]:
    return [np.ones((len(terms.count), 1))] * len(scalars) + list(terms.whitened.values())


def _over_rows(columns: Sequence[Array], first: Array) -> Array:
    return np.concatenate([first[a] @ own for a, own in enumerate(columns)], axis=-1)


def _crossproducts(columns: Sequence[Array], second: Array) -> Array:
    ends = np.cumsum([each.shape[1] for each in columns])
    places = [slice(end - each.shape[1], end) for end, each in zip(ends, columns, strict=True)]
    hessian = np.empty((second.shape[2], ends[-1], ends[-1]))
    for b in range(len(columns)):
        for a in range(b + 1):
            block = (columns[a].T * second[a, b][:, None]) @ columns[b]
            hessian[:, places[a], places[b]], hessian[:, places[b], places[a]] = block, block.mT
    return hessian


def of_a_sum(
    terms: RowLikelihood, scalars: Sequence[str], laws: Coefficients, working: Array
) -> Derivatives:
    """Return the derivatives of the sum of the rows' terms, as an ``InWorking`` does."""
    by_row, first, second = _by_row(terms, scalars, laws, working, _STEP)
    columns = _columns(terms, scalars)
    return by_row.sum(axis=-1), _over_rows(columns, first), _crossproducts(columns, second)


def of_integrals(
    terms: RowLikelihood,
    scalars: Sequence[str],
    laws: Coefficients,
    working: Array,
    nodes: Array,
    log_weights: Array,
) -> Derivatives:
    """Return the derivatives of the marginal likelihood over one random effect.

    Its standardised values at the ``nodes``, and their ``log_weights``, have the shape (nodes,
    regressions, levels). With those held, the spread is one more coefficient. The gradient is the
    conditional mean of the score, and the Hessian gains the score's variance (Louis, 1982).
    """
    model, (size, problems, levels) = terms.model, nodes.shape
    (name,), (spread,) = model.groups, model.spreads
    parameter = next(k for k, effect in model.effects.items() if effect.groups)
    ((level, by),) = terms.rows.designs[parameter].groups
    each = np.tile(np.arange(problems), size)
    effects = laws[each].value(spread)[..., None] * nodes.reshape(-1, 1, levels)
    at_nodes = laws[each].with_values({name: effects})
    found = _by_row(terms, scalars, at_nodes, working[each], _STEP_WITHIN_INTEGRALS)
    by_row, first, second = (k.reshape(*k.shape[:-2], size, problems, -1) for k in found)

    logs = np.nan_to_num(sum_by(level, by_row, levels), nan=-np.inf, neginf=-np.inf) + log_weights
    by_level = special.logsumexp(logs, axis=0)
    share = np.exp(logs - by_level)
    share_of_row = share[..., level]
    # A node of no weight may lie where the derivatives overflow.
    first = np.where(share_of_row > 1e-15, first, 0.0)
    second = np.where(share_of_row > 1e-15, second, 0.0) * share_of_row

    columns, own = _columns(terms, scalars), [*scalars, *model.effects].index(parameter)
    of_spread = by * nodes[..., level]
    scores = [sum_by(level, first[a][:, :, None] * k.T, levels) for a, k in enumerate(columns)]
    scores.append(sum_by(level, first[own] * of_spread, levels)[:, :, None])
    score = np.concatenate(scores, axis=2)
    mean = (score * share[:, :, None]).sum(axis=0)
    spread_out = (score - mean) * np.sqrt(share[:, :, None])
    hessian = (spread_out @ spread_out.mT).sum(axis=0)
    hessian[:, :-1, :-1] += _crossproducts(columns, second.sum(axis=2))
    mixed = _over_rows(columns, (second[own] * of_spread).sum(axis=1))
    hessian[:, -1, :-1] += mixed
    hessian[:, :-1, -1] += mixed
    hessian[:, -1, -1] += (second[own, own] * of_spread**2).sum(axis=(0, 2))
    return by_level.sum(axis=-1), mean.sum(axis=-1), hessian
