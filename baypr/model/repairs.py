"""The number of failures of a unit that is repaired each time."""

import numpy as np
from scipy import fft, special

from ..data.spells import PERFECT
from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.time_axis import on_time_axis, time_of_hazard

_CELLS, _VALUES_AT_ONCE = 256, 500_000
_PLACES, _WEIGHTS = special.roots_sh_legendre(2)
# Drawn towards the start of the first cell, where a failure rate may be infinite.
_FIRST_PLACES, _FIRST_WEIGHTS = special.roots_sh_legendre(24)
_FIRST_PLACES, _FIRST_WEIGHTS = _FIRST_PLACES**4, 4 * _FIRST_PLACES**3 * _FIRST_WEIGHTS
_MOST_RENEWALS = 10_000


def hazard_within(law: LogTimeLaw, period: Array, age: Array) -> Array:
    """The cumulative hazard that builds up over a further period."""
    return np.maximum(on_time_axis(law, "logsf", age) - on_time_axis(law, "logsf", age + period), 0)


def mean_repairs(repair: str, law: LogTimeLaw, period: Array, age: Array = 0.0) -> Array:
    """The failures to expect of one unit in a further period. All the arguments broadcast."""
    if repair != PERFECT:
        return hazard_within(law, period, age)
    shape = np.broadcast_shapes(law.shape, np.shape(period), np.shape(age))
    law = law.map(lambda values: np.broadcast_to(values, shape).reshape(-1, 1))
    period, age = (np.broadcast_to(each, shape).reshape(-1, 1) for each in (period, age))
    at_once = _VALUES_AT_ONCE // _CELLS
    parts = (slice(i, i + at_once) for i in range(0, len(age), at_once))
    return np.concatenate([_renewals(law[i], period[i], age[i]) for i in parts]).reshape(shape)


def _on_a_grid(law: LogTimeLaw, cell: Array, age: Array) -> tuple[Array, Array]:
    """The cdf of the life left at each point, and its mass shared between neighbouring points.

    Sharing keeps the mean life exact, and with it the long-run rate, however coarse the grid.
    """

    def cdf(cells: Array) -> Array:
        return -np.expm1(-hazard_within(law, cell * cells, age))

    points = np.arange(_CELLS + 1)
    mean_cdf: Array = sum(
        w * cdf(points + place) for place, w in zip(_PLACES, _WEIGHTS, strict=True)
    )
    mean_cdf[:, 0] = cdf(_FIRST_PLACES) @ _FIRST_WEIGHTS
    return cdf(points), np.diff(mean_cdf, prepend=0)


def _renewals(law: LogTimeLaw, period: Array, age: Array) -> Array:
    """Solves the renewal equation, with the renewal function straight between the grid's points."""
    cdf, mass = _on_a_grid(law, period / _CELLS, np.zeros(1))
    # Damping keeps the far end of the transform from wrapping round.
    size, damping = 4 * _CELLS, 1e-3 ** (np.arange(_CELLS + 1) / _CELLS)
    transform = fft.rfft(cdf * damping, size) / (1 - fft.rfft(mass * damping, size))
    renewals = fft.irfft(transform, size)[:, : _CELLS + 1] / damping
    if age.any():
        cdf, mass = _on_a_grid(law, period / _CELLS, age)
    return cdf[:, -1] + np.vecdot(mass, renewals[:, ::-1].clip(min=0))


def draw_repairs(
    repair: str, law: LogTimeLaw, periods: Array, age: float, units: int, rng: np.random.Generator
) -> Array:
    """For laws of shape (draws, 1): all the failures of some units by each of ascending periods."""
    if repair != PERFECT:
        steps = np.diff(hazard_within(law, periods, age), prepend=0)
        return rng.poisson(np.nan_to_num(steps, nan=np.inf).clip(0, 1e18 / units) * units).cumsum(1)
    failures = np.zeros((law.shape[0], len(periods)))
    for _ in range(units):
        draws, hazard = np.arange(len(failures)), rng.standard_exponential(law.shape)
        clock = time_of_hazard(law, hazard, age) - age
        for _ in range(_MOST_RENEWALS):
            failures[draws] += clock <= periods
            draws, clock = (each[clock[:, 0] <= periods[-1]] for each in (draws, clock))
            if not draws.size:
                break
            clock = clock + time_of_hazard(law[draws], rng.standard_exponential(clock.shape))
        else:
            # With so many renewals, chance adds little to the doubt about the parameters.
            failures[draws] += mean_repairs(repair, law[draws], (periods - clock).clip(min=0))
    return failures
