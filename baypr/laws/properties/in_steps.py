"""The mean residual life under conditions that change in steps.

It is the integral of the survival function, which has a kink at every change. The panels therefore
end at the changes, as well as at quantiles. Their nodes are fixed, so that the result is smooth
enough to optimise, and a narrow panel has few of them, so that a thousand steps are quick.
"""

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat
from ..backend import NUMPY
from ..family import LogTimeLaw
from ..tails import from_logsf

_HAZARDS = np.r_[
    np.geomspace(1e-13, 1e-3, 20),
    np.geomspace(2e-3, 1, 14),
    1.5,
    2:41,
    40 * 1.2 ** np.arange(1, 90),
]
"""Panels end where a component's cumulative hazard has risen by these amounts."""
_FINE, _COARSE = special.roots_sh_legendre(12), special.roots_sh_legendre(2)
_NARROW = 0.02
"""The coarse rule serves if the log of the integrand, and of time, change by less than this."""
_PANELS_AT_ONCE = 100_000


def log_life_beyond(law: LogTimeLaw, age: ArrayOrFloat) -> Array:
    """Return the log of the integral of the survival function from ``age`` onwards."""
    shape = np.broadcast_shapes(law.shape, np.shape(age))
    flat = law.map(lambda values: np.broadcast_to(values, shape).ravel())
    log_age = np.log(np.broadcast_to(age, shape).ravel())
    panels = len(_HAZARDS) + flat.family.log_changes(flat[:1]).shape[-1]
    at_once = max(1, _PANELS_AT_ONCE // panels)
    parts = (slice(first, first + at_once) for first in range(0, len(log_age), at_once))
    return np.concatenate([_integrals(flat[part], log_age[part]) for part in parts]).reshape(shape)


def _edges(law: LogTimeLaw, log_age: Array) -> Array:
    """Return the log-times at which each distribution's panels end, in order along a last axis."""
    column, log_age = law[:, None], log_age[:, None]
    start = np.broadcast_to(column.family.log_start(column), log_age.shape)
    since_start = np.log(np.maximum(np.exp(log_age) - np.exp(start), 1e-300))
    edges = [log_age, start, law.family.log_changes(law)]
    for leaf in column.family.leaf_laws(column).values():
        tails = from_logsf(NUMPY, leaf.at(since_start).tails.logsf - _HAZARDS)
        edges.append(np.logaddexp(leaf.log_quantile(tails), start))
    every = np.maximum(np.concatenate(edges, axis=-1), log_age)
    # No unit fails before the earliest quantile, so any time well before it can stand for 0.
    earliest = np.where(every > -np.inf, every, np.inf).min(axis=-1, keepdims=True)
    return np.sort(np.where(every > -np.inf, every, earliest), axis=-1)


def _integrals(law: LogTimeLaw, log_age: Array) -> Array:
    edges = _edges(law, log_age)
    log_survival = law[:, None].at(edges).tails.logsf
    heights, widths = log_survival + edges, np.diff(edges)
    top = heights.max(axis=-1)
    matters = (np.maximum(heights[:, 1:], heights[:, :-1]) > top[:, None] - 40) & (widths > 0)
    is_narrow = widths - np.diff(log_survival) < _NARROW
    # Until failures begin, which may take many powers of ten, the integrand is just the time.
    is_flat = np.diff(log_survival) > -1e-12
    totals = (np.exp(heights[:, 1:] - top[:, None]) * -np.expm1(-widths) * is_flat).sum(axis=1)
    totals += np.exp(heights[:, 0] - top) * -np.expm1(log_age - edges[:, 0])
    for (nodes, weights), chosen in ((_COARSE, is_narrow), (_FINE, ~is_narrow)):
        rows, panels = np.nonzero(matters & chosen & ~is_flat)
        left, width = edges[rows, panels][:, None], widths[rows, panels][:, None]
        own = law.family.near(law[rows[:, None]], left + width / 2)
        log_times = left + width * nodes
        values = np.exp(own.at(log_times).tails.logsf + log_times - top[rows, None])
        totals += np.bincount(rows, (values * width) @ weights, len(totals))
    return top + np.log(totals)
