"""A family's constraints in a model, where they must hold for every unit in the data."""

from collections.abc import Iterator

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.family import LogTimeLaw
from .coefficients import Coefficients
from .specification import Model

_VALUES_AT_ONCE = 200_000


def _margins(model: Model, laws: LogTimeLaw, prefix: str) -> Iterator[Array]:
    """Yield the margins in blocks. Each replaces the last axis of ``laws``, which has length 1."""
    rows = model.constrained_rows
    if rows is None or not isinstance(laws, Coefficients):
        margins = model.family.margins(NUMPY, prefix, laws.shapes)
        yield from (each + np.zeros(laws.shape) for each in margins)
        return
    at_once = max(1, _VALUES_AT_ONCE // max(1, int(np.prod(laws.shape))))
    for first in range(0, rows.size, at_once):
        predictors = laws.common_predictors(rows.take(slice(first, first + at_once)))
        margins = model.family.margins(NUMPY, prefix, model.shapes_from(predictors, NUMPY))
        yield from (each + np.zeros(laws.shape) for each in margins)


def least_margin(
    model: Model, laws: LogTimeLaw, prefix: str, softness: Array | None = None
) -> Array:
    """Return the least margin of one leaf's constraint, for ``laws`` with a last axis of 1.

    With a ``softness`` it is smooth where two margins tie, and lower there by about that much.
    """
    least = np.full(laws.shape, np.inf)
    for margins in _margins(model, laws, prefix):
        own = margins.min(axis=-1, keepdims=True)
        if softness is None:
            least = np.minimum(least, own)
        else:
            ties = np.exp((own - margins) / softness).sum(axis=-1, keepdims=True)
            least = -softness * np.logaddexp(-least / softness, np.log(ties) - own / softness)
    return least


def meets_constraints(model: Model, laws: LogTimeLaw) -> Array:
    """Return whether each of the distributions meets every constraint, for every unit."""
    met = np.ones(laws.shape, bool)
    for prefix in model.constraints:
        met &= least_margin(model, laws[..., None], prefix)[..., 0] > 0
    return met


def undefined_unless(holds: Array, laws: LogTimeLaw) -> LogTimeLaw:
    """Return the distributions with a scale of NaN wherever ``holds`` is false."""
    nan = np.where(holds, 0.0, np.nan)
    if not isinstance(laws, Coefficients):
        return laws.shifted(nan)
    scale = laws.model.scale
    nan = nan[..., None] if scale in laws.model.effects else nan
    return laws.with_values({scale: laws.value(scale) + nan})
