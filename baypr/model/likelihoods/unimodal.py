"""Newton's method from one start, for likelihoods that have only one maximum.

The maximum is unique if log-time has a log-concave density with free location and scale (Burridge,
1981). If anything unusual happens, these functions return None, and the general search takes over.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from scipy import linalg

from ...aliases import Array, Operand
from ...compiled.expressions import TRACED, column, parameter, symbol, total
from ...compiled.gradients import gradient, gradient_by_row
from ...compiled.kernel import Kernel, attempt
from ...compiled.rowwise import RowKernel, inputs_for
from ...data.batch import Batch
from ...laws.backend import NUMPY
from ...laws.catalogue import EXPONENTIAL, LOGLOGISTIC, LOGNORMAL, RAYLEIGH, WEIBULL
from ...laws.family import Family, LogTimeLaw, Values
from ...laws.tails import FromLogs
from ..coefficients import Coefficients
from ..parameters import on_link, power_of
from ..sums import Sum
from ..terms import TermKind, WeightedTerm
from .by_row import RowLikelihood
from .interface import Maximum

# (factor, power), such that shape = factor * (standard deviation of log-time) ** power.
_SHAPES = {WEIBULL: (1.28, -1), LOGLOGISTIC: (1.81, -1), LOGNORMAL: (1.0, 1)}
_WITHOUT_A_SHAPE = (EXPONENTIAL, RAYLEIGH)
_KINDS = {"exact", "right", "left", "window"}
_STEP = 1e-5
_MOST_ITERATIONS = 25
_LEAST_CURVATURE = 0.01


@lru_cache(maxsize=64)
def _sample_kernel(family: Family, kinds: tuple[str, ...]) -> Kernel | None:
    def build() -> Kernel:
        inputs: list[Operand] = [parameter(i) for i in range(6)]
        log_shape, place, origin, stride, *anchor = inputs
        shapes = {family.shapes[0]: TRACED.exp(log_shape)}
        law = family.law_through(TRACED, shapes, origin + stride * place, FromLogs(TRACED, *anchor))
        widths = [2 + (kind == "window") for kind in kinds]
        columns: list[list[Operand]] = [
            [column(group, i) for i in range(width)] for group, width in enumerate(widths)
        ]
        terms = (WeightedTerm(kind)(law, *own) for kind, own in zip(kinds, columns, strict=True))
        value = -sum(total(term, group) for group, term in enumerate(terms))
        return Kernel([value, *gradient(value, [log_shape, place])], widths)  # type: ignore[arg-type]

    return attempt(build)


def maximum_for_a_sample(
    family: Family, batch: Batch, sums: Mapping[TermKind, Sum]
) -> Maximum | None:
    """Maximise over the log of the shape, and a quantile in the middle of the failures."""
    if family not in _SHAPES or not sums.keys() <= _KINDS:
        return None
    if (kernel := _sample_kernel(family, tuple(sums))) is None:
        return None
    share, size = batch.share_at_middle.item(), max(batch.failures.item(), 1)
    origin, stride, anchor = (
        batch.middle.item(),
        batch.spread.item(),
        (math.log(share), math.log1p(-share)),
    )
    evaluate = kernel.at_one_point(
        [0, 0, origin, stride, *anchor], *(each.group for each in sums.values())
    )
    factor, power = _SHAPES[family]
    x, y, before = math.log(factor * stride**power), 0.0, math.inf
    for _ in range(_MOST_ITERATIONS):
        (value, gx, gy), ahead, aside = (
            evaluate(at).tolist() for at in ((x, y), (x + _STEP, y), (x, y + _STEP))
        )
        xx, xy, yy = (ahead[1] - gx) / _STEP, (ahead[2] - gy) / _STEP, (aside[2] - gy) / _STEP
        determinant = xx * yy - xy * xy
        is_convex, is_falling = xx > 0 and determinant > 0, value <= before + 1e-12 * size
        if not (is_convex and is_falling and abs(x) + abs(y) < 6):
            return None
        dx, dy = (xy * gy - yy * gx) / determinant, (xy * gx - xx * gy) / determinant
        if (length := max(abs(dx), abs(dy))) < 1e-6:
            shapes = {family.shapes[0]: np.full((1, 1, 1), math.exp(x + dx))}
            quantile = origin + stride * (y + dy)
            law = family.law_through(NUMPY, shapes, quantile, FromLogs(NUMPY, *np.array(anchor)))
            least = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
            return Maximum(law, -value, least) if least > _LEAST_CURVATURE else None
        x, y, before = x + dx / max(1, 2 * length), y + dy / max(1, 2 * length), value
    return None


def _shapes(family: Family, precision: Operand) -> dict[str, Operand]:
    """Return the shape, given the reciprocal of the scale of log-time."""
    if family in _WITHOUT_A_SHAPE:
        return {}
    return {family.shapes[0]: precision if _SHAPES[family][1] < 0 else 1 / precision}


@lru_cache(maxsize=64)
def _row_kernel(family: Family, kind: str) -> RowKernel | None:
    """Compile a row's term, with its first and second derivatives in the precision and location.

    The location is the log scale times the precision. The term is concave in these two.
    """

    def build() -> RowKernel:
        inputs: list[Operand] = inputs_for([False, *[True] * (4 if kind == "window" else 3)])
        precision, location, *columns = inputs
        law = LogTimeLaw(family, TRACED, _shapes(family, precision), location * (1 / precision))
        value = symbol(WeightedTerm(kind)(law, *columns))
        first = gradient_by_row(value, [precision, location])
        second = [*gradient_by_row(first[0], [precision, location])]
        second += gradient_by_row(first[1], [location])
        return RowKernel(inputs, [value, *first, *second])

    return attempt(build)


class _LocationAndScale:
    """A regression's log-likelihood in the precision, followed by the location's coefficients.

    The coefficients are those of the whitened design, and log-time is measured from ``centre``.
    """

    def __init__(self, terms: RowLikelihood, kernels: list[RowKernel], centre: float) -> None:
        self._precision, self._parts = np.ones(1), []
        whitened = terms.whitened[terms.model.scale]
        for (_, rows, times), kernel in zip(terms.terms.parts, kernels, strict=True):
            location = np.zeros(len(rows))
            columns = terms.count[rows], *(each - centre for each in times)
            design = np.ascontiguousarray(whitened[rows].T)
            self._parts.append(
                (design, location, kernel.bound(self._precision, location, *columns))
            )

    def __call__(self, x: Array) -> tuple[float, Array, Array]:
        """Return the value, the gradient, and minus the Hessian."""
        self._precision[0] = x[0]
        value, slope, curvature = 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))
        for design, location, evaluate in self._parts:
            np.dot(x[1:], design, out=location)
            by_row = evaluate()
            totals, weighted = by_row.sum(axis=1), design @ by_row[2:5:2].T
            value += totals[0]
            slope[0] += totals[1]
            slope[1:] += weighted[:, 0]
            curvature[0, 0] -= totals[3]
            curvature[0, 1:] -= weighted[:, 1]
            curvature[1:, 1:] -= (design * by_row[5]) @ design.T
        curvature[1:, 0] = curvature[0, 1:]
        return value, slope, curvature


def maximum_for_a_regression(terms: RowLikelihood, centre: float) -> Maximum | None:
    family, kinds = terms.model.family, terms.kinds.present
    has_shape = family in _SHAPES
    if not (has_shape or family in _WITHOUT_A_SHAPE) or not {*kinds} <= _KINDS:
        return None
    kernels = [kernel for kind in kinds if (kernel := _row_kernel(family, kind))]
    if len(kernels) < len(kinds) or not only_the_scale_varies(terms):
        return None
    location, spread = by_least_squares(terms, centre)
    precision = _SHAPES[family][0] / spread if has_shape else 1.0
    free = slice(0 if has_shape else 1, None)
    evaluate = _LocationAndScale(terms, kernels, centre)
    if (found := newton(evaluate, precision * np.append(1, location), free, 1e-10)) is None:
        return None
    x, value, curvature = found
    # Measure the curvature in the log of the precision, so that it has no unit.
    curvature[0] *= x[0]
    curvature[:, 0] *= x[0]
    least = linalg.lapack.dsyev(curvature[free, free], compute_v=0)[0][0]
    if not (least > _LEAST_CURVATURE and 1e-3 < x[0] < 1e3 and np.abs(x[1:]).max() < 50 * x[0]):
        return None
    law = as_regression(terms, _shapes(family, x[0]), x[1:] / x[0], centre)
    return Maximum(law.shifted(-centre)[None, None, None], value, least)


def only_the_scale_varies(terms: RowLikelihood) -> bool:
    """Return whether this is an accelerated failure time model, with an intercept and no steps."""
    model = terms.model
    if [*model.effects] != [model.scale] or terms.rows.has_steps:
        return False
    return model.effects[model.scale].intercept is not None


def by_least_squares(terms: RowLikelihood, centre: float) -> tuple[Array, float]:
    """Return rough whitened coefficients of the centred log scale, and the residuals' spread."""
    whitened, known = terms.whitened[terms.model.scale], np.isfinite(terms.log_times)
    share = terms.count / terms.count.sum()
    log_times = np.where(known, terms.log_times - centre, 0.0)
    location = (share * log_times) @ whitened
    spread = max(math.sqrt(share @ (log_times - whitened @ location) ** 2), 1e-4)
    location[0] += spread / 2
    return location, spread


def as_regression(
    terms: RowLikelihood, shapes: Values, location: Array, centre: float
) -> Coefficients:
    """Return the regression whose centred log scale has these whitened coefficients."""
    model, family = terms.model, terms.model.family
    effect = model.effects[model.scale]
    coefficients = power_of(family, model.scale) * linalg.blas.dtrsv(effect.design.root, location)
    coefficients[0] += on_link(LogTimeLaw(family, NUMPY, shapes, centre), model.scale)
    values = {**shapes, **dict(zip(effect.names, coefficients, strict=True))}
    return Coefficients.without_random_effects(model, values)


def newton(
    evaluate: Callable[[Array], tuple[float, Array, Array]], x: Array, free: slice, tolerance: float
) -> tuple[Array, float, Array] | None:
    """Maximise a concave function in the ``free`` coordinates, of which the first is positive.

    Return the maximum, with the value and the curvature there.
    """
    value, slope, curvature = evaluate(x)
    share, step = 1.0, np.zeros(len(x))
    for _ in range(2 * _MOST_ITERATIONS):
        _, step[free], is_singular = linalg.lapack.dposv(curvature[free, free], slope[free])
        if is_singular or not (gain := float(slope @ step) / 2) < np.inf:
            return None
        if gain < tolerance:
            return x + step, value + gain, curvature
        trial = x + step * (share * min(1, 2 * max(x[0], 1) / np.abs(step).max()))
        found = evaluate(trial) if trial[0] > 0 else None
        if found and found[0] >= value - 1e-12 * abs(value):
            x, (value, slope, curvature), share = trial, found, 1.0
        else:
            share /= 3
    return None
