"""``spline``, which makes one of Royston and Parmar's flexible families."""

from collections.abc import Sequence

import numpy as np

from ..data.from_table import read_if_a_table
from ..data.lifetimes import DataLike
from ..docstrings import documented
from ..laws.frozen import floats
from ..laws.splines import spline_family
from ..model.specification import with_constants
from .distribution import LifetimeDistribution, distribution_of

_MOST_KNOTS = 30


def _times(name: str, given: object) -> tuple[float, ...]:
    times = floats(given)  # type: ignore[arg-type]
    if times.ndim != 1 or not ((times > 0) & (times < np.inf)).all() or (np.diff(times) <= 0).any():
        raise ValueError(
            f"{name} must be a list of positive times in increasing order, and not their logs; "
            f"got {given!r}."
        )
    return tuple(times.tolist())


@documented("class: The new family, which can be used like a built-in one.")
def spline(
    knots: int | Sequence[float],
    scale: str = "hazard",
    *,
    boundary: Sequence[float] | None = None,
    data: DataLike | None = None,
) -> type[LifetimeDistribution]:
    """Return Royston and Parmar's family, a natural cubic spline in the log of time.

    The knots and the coefficients ``gamma0``, ``gamma1``, ... are those of R's flexsurv. The
    cumulative hazard is required to rise at all times.

    Parameters
    ----------
    knots : int or list of float
        The number of interior knots, or their times. A number of them go at equally spaced
        quantiles of the log failure times.
    scale : {"hazard", "odds", "normal"}
        Whether the spline is the log of the cumulative hazard, the log of the odds of failure, or
        the normal quantile of the cdf. With no knots, these are the Weibull, the log-logistic and
        the lognormal.
    boundary : pair of float, optional
        The times of the two boundary knots. By default they are the first and the last failure.
    data : Lifetimes, array-like or DataFrame, optional
        Place the knots for these data now, as a PyMC model of your own needs. Otherwise each fit
        places them for its own data.

    Examples
    --------
    >>> import baypr as bp
    >>> list(bp.estimate(spline(1), bp.datasets.load("guinea_pigs")).params)
    ['gamma0', 'gamma1', 'gamma2']
    """
    interior: int | tuple[float, ...]
    if isinstance(knots, int | np.integer) and not isinstance(knots, bool):
        interior = int(knots)
    elif np.ndim(knots) == 0:
        raise ValueError(
            f"knots is a whole number, or a list of times such as [5.0]; got {knots!r}."
        )
    else:
        interior = _times("knots", knots) or 0
    if not 0 <= (interior if isinstance(interior, int) else len(interior)) <= _MOST_KNOTS:
        raise ValueError(
            f"A spline has from 0 to {_MOST_KNOTS} interior knots. For one knot at a time, give a "
            f"list, as in [500]; got {knots!r}."
        )
    ends = None if boundary is None else _times("boundary", boundary)
    if ends is not None and len(ends) != 2:
        raise ValueError(f"boundary is the times of the first and last knots; got {boundary!r}.")
    family = spline_family(interior, scale, ends)
    return distribution_of(
        family if data is None else with_constants(family, read_if_a_table(data))
    )
