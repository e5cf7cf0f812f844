"""Adaptive quadrature of many integrals at once, on the log scale.

Each integral (a *row*) is split into intervals (*panels*), which are halved only where that
integral needs it. The rule is SciPy's Gauss-Legendre. SciPy's own routines either share one
subdivision among all the integrals (``quad_vec``, ``cubature``) or need several times as many
evaluations (``tanhsinh``).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...aliases import Array, ArrayOrFloat

NODES, WEIGHTS = special.roots_legendre(24)
DEGREES = np.arange(len(NODES))
TO_LEGENDRE = (DEGREES + 0.5) * WEIGHTS[:, None] * special.eval_legendre(DEGREES, NODES[:, None])
"""The matrix that turns a function's values at the nodes into its Legendre coefficients."""
FRACTIONS = np.concatenate([(NODES + 1) / 2, [0.0, 1.0]])
"""Where a panel is sampled, as fractions of its width: at the nodes, then at both ends."""
_END_MISSES = np.vstack([TO_LEGENDRE @ np.array([-1.0, 1.0]) ** DEGREES[:, None], -np.eye(2)])

_MOST_HALVINGS = 70
_MOST_OPEN_PANELS = 64
_PANELS_IN_CACHE = 512


class Integral(NamedTuple):
    """The integrals of ``f`` (``scaled``) and ``abs(f)`` (``size``), and a bound on the error.

    All three are in units of ``exp(log_unit)``, to avoid overflow and underflow.
    """

    log_unit: Array
    scaled: Array
    size: Array
    error: Array

    @property
    def value(self) -> Array:
        return self.scaled * np.exp(self.log_unit)

    @property
    def log(self) -> Array:
        """The log of the absolute value."""
        return self.log_unit + np.log(np.abs(self.scaled))

    @property
    def relative_error(self) -> Array:
        return np.where(self.error == 0, 0.0, self.error / self.size)


class Panels(NamedTuple):
    """Intervals of integration. ``rows`` is the index of the integral that each belongs to."""

    rows: Array
    left: Array
    right: Array


Integrand = Callable[[Array, Array], tuple[Array, ArrayOrFloat]]
"""A function of row indices and each row's points, which returns ``(log_size, factor)``.

The integrand's value is ``factor * exp(log_size)``. The factor carries a sign, or anything else
that is never large.
"""
Rule = Callable[[Panels], Integral]


def unit_and_values(log_size: Array) -> tuple[Array, Array]:
    """Return each row's largest log, and the row's values divided by the largest."""
    peak = np.maximum(log_size.max(axis=1), -np.finfo(float).max)
    return peak, np.exp(log_size - peak[:, None])


def interpolation_error(values: Array) -> Array:
    """Return the total error at a panel's two ends of the polynomial through its nodes.

    This is a cautious estimate: Gauss's rule is far more accurate. But checking the ends detects a
    jump or a spike there, which a comparison of two rules with interior nodes would miss.
    """
    return np.abs(values @ _END_MISSES).sum(axis=1)


def gauss(integrand: Integrand) -> Rule:
    def rule(panels: Panels) -> Integral:
        rows, left, right = panels
        log_size, factor = integrand(rows, left[:, None] + (right - left)[:, None] * FRACTIONS)
        peak, values = unit_and_values(log_size)
        values = values * factor
        inner = values[:, :-2]
        log_unit = peak + np.log((right - left) / 2)
        return Integral(
            log_unit, inner @ WEIGHTS, np.abs(inner) @ WEIGHTS, interpolation_error(values)
        )

    return rule


def integrate(rule: Rule, panels: Panels, count: int, tolerance: float = 1e-9) -> Integral:
    """Return ``count`` integrals, halving each panel until its error is negligible in its row."""
    every = np.arange(count)
    total = settled = Integral(np.full(count, -np.inf), *np.zeros((3, count)))
    for _ in range(_MOST_HALVINGS):
        rows, left, right = panels
        if not rows.size:
            break
        parts = _in_blocks(rule, panels)
        total = _sum_by_row(settled, parts, np.concatenate([every, rows]))
        error = parts.error * np.exp(parts.log_unit - total.log_unit[rows])
        rough = error > tolerance * total.size[rows]
        # If very many panels miss the tolerance, the cause is rounding, which halving cannot cure.
        rough &= np.bincount(rows[rough], minlength=count)[rows] <= _MOST_OPEN_PANELS
        if not rough.any():
            break
        smooth = Integral(*(field[~rough] for field in parts))
        settled = _sum_by_row(settled, smooth, np.concatenate([every, rows[~rough]]))
        rows, left, right = rows[rough], left[rough], right[rough]
        middle = (left + right) / 2
        panels = joined([Panels(rows, left, middle), Panels(rows, middle, right)])
    return total


def joined(pieces: list[Panels]) -> Panels:
    """Concatenate sets of panels, dropping those of zero width."""
    rows, left, right = map(np.concatenate, zip(*pieces, strict=True))
    wide = left != right
    return Panels(rows[wide], left[wide], right[wide])


def split_at(panels: Panels, jumps: Array) -> Panels:
    """Split the panels at the jumps, which have a row for each integral, in ascending order.

    The new panels stop just short of each jump, so that their ends have the values from within.
    """
    pieces = []
    for row, left, right in zip(*panels, strict=True):
        inside = np.unique(jumps[row, (jumps[row] > left) & (jumps[row] < right)])
        gap = 1e-14 * (1 + np.abs(inside))
        lefts, rights = np.r_[left, inside + gap], np.r_[inside - gap, right]
        pieces.append(Panels(np.full(len(lefts), row), lefts, np.maximum(lefts, rights)))
    return joined(pieces) if pieces else panels


def _in_blocks(rule: Rule, panels: Panels) -> Integral:
    blocks = [
        rule(Panels(*(field[start : start + _PANELS_IN_CACHE] for field in panels)))
        for start in range(0, panels.rows.size, _PANELS_IN_CACHE)
    ]
    return Integral(*map(np.concatenate, zip(*blocks, strict=True)))


def _sum_by_row(totals: Integral, parts: Integral, rows: Array) -> Integral:
    own_unit, *fields = map(np.concatenate, zip(totals, parts, strict=True))
    log_unit = np.full(totals.log_unit.size, -np.finfo(float).max)
    np.maximum.at(log_unit, rows, own_unit)
    weight = np.exp(own_unit - log_unit[rows])
    sums = [np.zeros(log_unit.size, field.dtype) for field in fields]
    for target, field in zip(sums, fields, strict=True):
        np.add.at(target, rows, field * weight)
    return Integral(log_unit, *sums)
