"""Transformations between a parameter's range and the real line.

``constrain`` is the inverse link function, used for priors, profile likelihoods and formulas. It
never reaches the boundary of the range, where an optimum may lie. The optimiser therefore uses
``shape_value``, which is based on a sine and does reach the boundary.
"""

import math

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import Backend
from ..laws.parameters import LARGEST_EXPONENT, Domain


def constrain(xp: Backend, u: Array, lower: float, upper: float) -> tuple[Array, ArrayOrFloat]:
    """Return the parameter's value at the unconstrained ``u``, and the log of the Jacobian."""
    if math.isinf(lower):
        return (u, 0.0) if math.isinf(upper) else (upper - xp.exp(u), u)
    if math.isinf(upper):
        return lower + xp.exp(u), u
    odds_against = xp.exp(-u)
    log_slope = math.log(upper - lower) - u - 2 * xp.log1p(odds_against)
    return lower + (upper - lower) / (1 + odds_against), log_slope


def unconstrain(value: Array, lower: float, upper: float, inside: bool = True) -> Array:
    """Return the unconstrained coordinate of a value.

    If ``inside`` is true, a value on or beyond the boundary is first moved slightly inside it.
    """
    if math.isinf(lower) and math.isinf(upper):
        return value
    margin = inside * 0.01 * (upper - lower if math.isfinite(upper - lower) else 1.0)
    above, below = (
        np.log(np.where(gap <= 0, margin, gap)) for gap in (value - lower, upper - value)
    )
    return below if math.isinf(lower) else above if math.isinf(upper) else above - below


def linked(xp: Backend, domain: Domain, linear: Array) -> Array:
    """Return a parameter's value from its linear predictor, by the inverse link function."""
    if not domain.bounded:
        return linear if domain.lower < 0 else xp.exp(linear)
    return constrain(xp, linear, domain.lower, domain.upper)[0]


def link(xp: Backend, domain: Domain, value: Array) -> Array:
    """Apply the link function (logit, log or identity), which is the inverse of ``linked``."""
    if domain.bounded:
        return xp.log(value - domain.lower) - xp.log(domain.upper - value)
    return value if domain.lower < 0 else xp.log(value)


def shape_value(domain: Domain, u: Array) -> Array:
    if domain.is_exp_of_minus:
        # Where the exponent is large, the likelihood is smooth in its reciprocal.
        share = (1 + np.sin(u)) / 2
        return np.exp((share - 1) / (share + 1 / LARGEST_EXPONENT))
    if domain.bounded:
        return domain.lower + (domain.upper - domain.lower) * (1 + np.sin(u)) / 2
    if domain.lower < 0:
        end = math.asinh(domain.reach)
        return u if math.isinf(end) else np.sinh(end * np.sin(u / end))
    limit = np.where(u < 0, *domain.log_limits)
    return np.exp(limit * np.sin(np.minimum(u / limit, math.pi)))


def shape_coordinate(domain: Domain, value: Array) -> Array:
    if domain.is_exp_of_minus:
        exponent = np.minimum(-np.log(value), LARGEST_EXPONENT)
        return np.arcsin(2 * (1 - exponent / LARGEST_EXPONENT) / (1 + exponent) - 1)
    if domain.bounded:
        return np.arcsin(2 * (value - domain.lower) / (domain.upper - domain.lower) - 1)
    if domain.lower < 0:
        end = math.asinh(domain.reach)
        return value if math.isinf(end) else end * np.arcsin((np.arcsinh(value) / end).clip(-1, 1))
    limit = np.where(value < 1, *domain.log_limits)
    return limit * np.arcsin(np.minimum(np.log(value) / limit, 1))
