"""Expectations, as integrals over log-time on panels that end at the distribution's quantiles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...aliases import Array, ArrayOrFloat
from ..backend import NUMPY
from ..composite import Composite
from ..composite_baselines import Shifted
from ..family import LogTimeLaw, Point
from ..tails import Tails, from_logsf, mirror
from .quadrature import Integral, Integrand, Panels, gauss, integrate, joined, split_at

_PANEL_DEPTHS = np.concatenate(
    [[2.0, 8.0, 22.0], 60 * 4.0 ** np.arange(31), np.logspace(30, 280, 26)]
)
"""Panels end where the log of the tail's probability has fallen by these amounts."""
_LEAST_DEPTH = 60.0
_NEGLIGIBLE = 42.0

Weight = Callable[[Array, Array, Point], tuple[ArrayOrFloat, ArrayOrFloat]]
"""The function whose expectation is taken: an :data:`Integrand` without the density.

Its third argument is the distribution evaluated at the same points.
"""


@dataclass(frozen=True)
class FlatLaws:
    """Distributions broadcast against some arguments and flattened to one dimension.

    ``law`` has a time scale of 1. ``log_scale`` holds the true scales, and ``shape`` the array
    shape before flattening.
    """

    law: LogTimeLaw
    log_scale: Array
    shape: tuple[int, ...]

    def __getitem__(self, index: Array) -> "FlatLaws":
        log_scale = self.log_scale[index]
        return FlatLaws(self.law[index], log_scale, log_scale.shape)


def flatten(law: LogTimeLaw, *arguments: ArrayOrFloat) -> tuple[FlatLaws, list[Array]]:
    own = np.broadcast_shapes(*map(np.shape, (law.log_scale, *law.shapes.values())))
    try:
        shape = np.broadcast_shapes(own, *map(np.shape, arguments))
    except ValueError:
        raise ValueError(
            f"Arguments of shape {', '.join(str(np.shape(a)) for a in arguments)} do not broadcast "
            f"with parameters of shape {own}. For every pair, add an axis: t[:, None]."
        ) from None

    def flat(values: ArrayOrFloat) -> Array:
        return np.broadcast_to(values, shape).ravel()

    laid_out = law.map(flat)
    standard = LogTimeLaw(law.family, NUMPY, laid_out.shapes, np.zeros_like(laid_out.log_scale))
    return FlatLaws(standard, laid_out.log_scale, shape), [flat(values) for values in arguments]


def tails_towards(tails: Tails, direction: int) -> Tails:
    """Return tails whose ``sf`` is the upper tail for direction 1, and the lower tail for -1."""
    return tails if direction > 0 else mirror(tails)


def tail_log_quantile(law: LogTimeLaw, depth: ArrayOrFloat, direction: int) -> Array:
    """Return the log-time at which the tail in ``direction`` has probability ``exp(-depth)``."""
    return law.log_quantile(tails_towards(from_logsf(NUMPY, -np.asarray(depth)), direction))


def log_abs_difference(first: ArrayOrFloat, second: ArrayOrFloat) -> Array:
    """Return ``log(abs(exp(first) - exp(second)))``."""
    return np.maximum(first, second) + np.log(-np.expm1(-np.abs(first - second)))


def log_power(order: Array, log: Array) -> Array:
    """Return ``order * log``, the log of a power, with the convention that ``0 ** 0 = 1``."""
    return NUMPY.patch(order == 0, lambda: 0.0, order * log)


def expect(
    law: LogTimeLaw,
    weight: Weight,
    lower: ArrayOrFloat = -np.inf,
    upper: ArrayOrFloat = np.inf,
    *,
    where: Array | bool = True,
) -> Integral:
    """Integrate ``weight`` times the density between two log-times, for flattened distributions.

    Rows for which ``where`` is false give 0. The caller must exclude those whose integral diverges.
    """

    if law.family.never_fails and (where & (upper == np.inf) & (law.shapes["cure"] > 0)).any():
        raise ValueError(
            f"Some of {law.family.alias}'s units never fail, so this has no value. Ask it of the "
            "family of those that do."
        )

    if isinstance(law.family.baseline, Shifted) and not law.family.steps:
        # Integrate over the time since the threshold, to stay accurate if the density has a pole.
        start = np.asarray(law.family.log_start(law))
        base = cast(Composite, law.family).part_laws(law)[0]

        def beyond(rows: Array, log_time: Array, _: Point) -> tuple[ArrayOrFloat, ArrayOrFloat]:
            whole = np.maximum(
                np.logaddexp(log_time, start[rows]), np.nextafter(start[rows], np.inf)
            )
            return weight(rows, whole, law[rows].at(whole))

        bounds = (
            np.where(end > start, log_abs_difference(end, start), -np.inf) for end in (lower, upper)
        )
        return expect(base, beyond, *bounds, where=where)

    def integrand(rows: Array, log_time: Array) -> tuple[Array, ArrayOrFloat]:
        point = law[rows[:, None]].at(log_time)
        log_size, factor = weight(rows[:, None], log_time, point)
        return log_size + point.log_density, factor

    middle = law.family.log_anchor(law) if law.family.never_fails else law.log_median()
    start = np.clip(middle, lower, upper)
    tails = law.at(start).tails

    def edge(rows: Array, depth: float, direction: int) -> Array:
        return tail_log_quantile(
            law[rows], depth - tails_towards(tails, direction).logsf[rows], direction
        )

    ends = {1: np.where(where, upper, start), -1: np.where(where, lower, start)}
    return integrate_outwards(integrand, edge, start, ends, law.family.log_changes(law))


def integrate_outwards(
    integrand: Integrand,
    edge: Callable[[Array, float, int], ArrayOrFloat],
    start: Array,
    ends: dict[int, Array],
    jumps: Array | None = None,
) -> Integral:
    """Integrate from ``start`` to each end, adding panels until the integrand is negligible.

    ``jumps`` has a row for each integral, of the points at which its integrand is not continuous.
    """
    pieces = [Panels(np.arange(0), np.zeros(0), np.zeros(0))]
    reached = {direction: start.copy() for direction in ends}
    going = {direction: np.flatnonzero(end != start) for direction, end in ends.items()}
    largest = np.full(start.size, -np.inf)
    for depth in _PANEL_DEPTHS:
        for direction, rows in going.items():
            if not rows.size:
                continue
            near, end = reached[direction][rows], ends[direction][rows]
            far = np.clip(edge(rows, depth, direction), *(near, end)[::direction])
            pieces.append(Panels(rows, *(near, far)[::direction]))
            reached[direction][rows] = far
            log_size = integrand(rows, np.stack([near, far], axis=1))[0]
            log_size = log_size + np.log(np.abs(far - start[rows]))[:, None]
            largest[rows] = np.maximum(largest[rows], log_size.max(axis=1))
            faded = (log_size[:, 1] < largest[rows] - _NEGLIGIBLE) & (depth >= _LEAST_DEPTH)
            going[direction] = rows[~faded & (far != end) & np.isfinite(far)]
    panels = joined(pieces)
    if jumps is not None and jumps.size:
        panels = split_at(panels, jumps)
    total = integrate(gauss(integrand), panels, start.size)
    unfinished = np.concatenate(list(going.values()))
    total.error[unfinished[largest[unfinished] > -_PANEL_DEPTHS[-2]]] = np.inf
    return total
