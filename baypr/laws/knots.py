"""Where a spline's knots go, by the rules of flexsurv."""

import numpy as np

from ..aliases import Array
from ..messages import CannotFit, listed
from .declarations import FailureTimes


def knots_for(
    failures: FailureTimes | None,
    interior: int | tuple[float, ...],
    boundary: tuple[float, ...] | None,
) -> list[float]:
    """Return all the knots as log-times. ``failures`` supplies those that are not given."""
    if failures is not None and not len(failures.counts):
        raise CannotFit("No unit has failed, so a spline has nowhere to put its knots.")
    if isinstance(interior, int):
        assert failures is not None
        inner = _at_quantiles(failures, interior)
    else:
        inner = np.log(interior)
    if boundary is None:
        assert failures is not None
        first, last = _around(failures, inner)
    else:
        first, last = np.log(boundary)
    knots = np.r_[first, inner, last]
    if (np.diff(knots) > 1e-9).all():
        return knots.tolist()
    times = listed(f"{time:.6g}" for time in np.exp(knots))
    if isinstance(interior, int) and boundary is None:
        raise CannotFit(
            f"The failure times are too few or too often tied for {interior} interior "
            f"knot{'s' if interior > 1 else ''}: the knots would be at {times}. Use fewer knots, "
            "or give their times."
        )
    raise CannotFit(
        f"The knots must rise from one boundary knot to the other, but would be at {times}. By "
        "default those two are the first and last failure. Move the knots, or give boundary=."
    )


def _located(failures: FailureTimes) -> tuple[Array, Array]:
    """Return the log-time and the count of the failures, with an interval at its midpoint.

    A failure with no lower bound counts only if there are no others.
    """
    chosen = failures.lower > 0 if (failures.lower > 0).any() else failures.upper > 0
    return np.log(failures.lower / 2 + failures.upper / 2)[chosen], failures.counts[chosen]


def _at_quantiles(failures: FailureTimes, count: int) -> Array:
    """Return equally spaced quantiles by R's default rule, as if each unit had a row of its own."""
    log_times, weights = _located(failures)
    order = np.argsort(log_times)
    log_times, reached = log_times[order], weights[order].cumsum()
    positions = (reached[-1] - 1) * np.arange(1, count + 1) / (count + 1)
    below, above = (
        log_times[np.searchsorted(reached, rounded(positions), "right")]
        for rounded in (np.floor, np.ceil)
    )
    return below + positions % 1 * (above - below)


def _around(failures: FailureTimes, inner: Array) -> tuple[float, float]:
    """Return the first and last exact failure, or else the ends of all the intervals and ages."""
    is_exact = failures.lower == failures.upper
    exact = np.log(failures.upper[is_exact])
    if is_exact.all() or (is_exact.any() and exact.min() < inner[0] and inner[-1] < exact.max()):
        return exact.min(), exact.max()
    times = np.r_[failures.lower, failures.upper, failures.survivors]
    return np.log(times[times > 0].min()), np.log(times.max())
