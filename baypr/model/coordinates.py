"""A parameter's range laid along the whole line.

``constrain`` is the link: for priors, profiles and formulas. It never reaches an end of the range,
so the search, whose optimum may lie on one, folds the line by a sine instead.
"""

import math

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import Backend
from ..laws.parameters import Domain


def constrain(xp: Backend, u: Array, lower: float, upper: float) -> tuple[Array, ArrayOrFloat]:
    """The value at the coordinate ``u``, and the log of its slope."""
    if math.isinf(lower):
        return (u, 0.0) if math.isinf(upper) else (upper - xp.exp(u), u)
    if math.isinf(upper):
        return lower + xp.exp(u), u
    odds_against = xp.exp(-u)
    log_slope = math.log(upper - lower) - u - 2 * xp.log1p(odds_against)
    return lower + (upper - lower) / (1 + odds_against), log_slope


def unconstrain(value: Array, lower: float, upper: float, inside: bool = True) -> Array:
    """The coordinate of a value. If ``inside``, one on or beyond an end is moved a little in."""
    if math.isinf(lower) and math.isinf(upper):
        return value
    margin = inside * 0.01 * (upper - lower if math.isfinite(upper - lower) else 1.0)
    above, below = (
        np.log(np.where(gap <= 0, margin, gap)) for gap in (value - lower, upper - value)
    )
    return below if math.isinf(lower) else above if math.isinf(upper) else above - below


def linked(xp: Backend, domain: Domain, linear: Array) -> Array:
    """A parameter from its linear predictor."""
    if not domain.bounded:
        return linear if domain.lower < 0 else xp.exp(linear)
    return constrain(xp, linear, domain.lower, domain.upper)[0]


def link(xp: Backend, domain: Domain, value: Array) -> Array:
    """The inverse of ``linked``: a logit, a log, or the value itself."""
    if domain.bounded:
        return xp.log(value - domain.lower) - xp.log(domain.upper - value)
    return value if domain.lower < 0 else xp.log(value)


def shape_value(domain: Domain, u: Array) -> Array:
    if domain.bounded:
        return domain.lower + (domain.upper - domain.lower) * (1 + np.sin(u)) / 2
    if domain.lower < 0:
        end = math.asinh(domain.reach)
        return u if math.isinf(end) else np.sinh(end * np.sin(u / end))
    limit = np.where(u < 0, *domain.log_limits)
    return np.exp(limit * np.sin(np.minimum(u / limit, math.pi)))


def shape_coordinate(domain: Domain, value: Array) -> Array:
    if domain.bounded:
        return np.arcsin(2 * (value - domain.lower) / (domain.upper - domain.lower) - 1)
    if domain.lower < 0:
        end = math.asinh(domain.reach)
        return value if math.isinf(end) else end * np.arcsin((np.arcsinh(value) / end).clip(-1, 1))
    limit = np.where(value < 1, *domain.log_limits)
    return limit * np.arcsin(np.minimum(np.log(value) / limit, 1))
