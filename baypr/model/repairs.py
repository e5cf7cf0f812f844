"""The number of future failures under minimal repair, under renewal, or without repair."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, special

from ..aliases import Array, ArrayOrFloat
from ..data.spells import PERFECT
from ..laws.family import LogTimeLaw
from ..laws.time_axis import on_time_axis, time_of_hazard

_CELLS, _FEW_CELLS, _VALUES_AT_ONCE = 256, 48, 500_000
_PLACES, _WEIGHTS = special.roots_sh_legendre(2)
# These nodes crowd towards the start of the first cell, where the hazard may be infinite.
_FIRST_PLACES, _FIRST_WEIGHTS = special.roots_sh_legendre(24)
_FIRST_PLACES, _FIRST_WEIGHTS = _FIRST_PLACES**4, 4 * _FIRST_PLACES**3 * _FIRST_WEIGHTS
_MOST_FOLLOWED = 200
"""If more renewals are expected, their number is drawn from its mean and variance alone."""


def hazard_within(law: LogTimeLaw, period: ArrayOrFloat, age: ArrayOrFloat) -> Array:
    """Return the increase in the cumulative hazard over a further ``period`` from ``age``."""
    return np.maximum(on_time_axis(law, "logsf", age) - on_time_axis(law, "logsf", age + period), 0)


def chance_within(law: LogTimeLaw, period: ArrayOrFloat, age: ArrayOrFloat) -> Array:
    """Return the probability that a unit that has reached ``age`` fails in a further ``period``."""
    return -np.expm1(-np.nan_to_num(hazard_within(law, period, age), nan=np.inf))


def mean_repairs(
    repair: str | None, law: LogTimeLaw, period: ArrayOrFloat, age: ArrayOrFloat = 0.0
) -> Array:
    """Return one unit's expected number of failures in a further period. Arguments broadcast."""
    if repair != PERFECT:
        return (hazard_within if repair else chance_within)(law, period, age)
    shape = np.broadcast_shapes(law.shape, np.shape(period), np.shape(age))
    law = law.map(lambda values: np.broadcast_to(values, shape).reshape(-1, 1))
    periods, ages = (np.broadcast_to(each, shape).reshape(-1, 1) for each in (period, age))
    means = [
        chance_within(law[i], periods[i], ages[i])[:, 0]
        + _Renewals(law[i], periods[i]).after_the_first(ages[i], [_CELLS])[0, :, 0]
        for i in _blocks(len(ages), _CELLS)
    ]
    return np.concatenate(means).reshape(shape)


def _blocks(rows: int, values_in_each: int) -> Iterator[slice]:
    at_once = max(1, _VALUES_AT_ONCE // values_in_each)
    return (slice(i, i + at_once) for i in range(0, rows, at_once))


class _Renewals:
    """A numerical solution of the renewal equation, taken as linear between grid points."""

    def __init__(self, law: LogTimeLaw, horizon: Array, cells: int = _CELLS) -> None:
        self.law, self.cell, self.points = law, horizon / cells, np.arange(cells + 1)
        # Exponential damping prevents wrap-around in the Fourier transform.
        size, damping = 4 * cells, 1e-3 ** (self.points / cells)
        self._mass_when_new = self._mass(np.zeros(1))
        rest = 1 - fft.rfft(self._mass_when_new * damping, size)
        mean = fft.rfft(chance_within(law, self.cell * self.points, np.zeros(1)) * damping, size)
        solved = fft.irfft([mean / rest, mean / rest**2], size)[..., : cells + 1] / damping
        self._backwards = solved[..., ::-1].clip(min=0)

    def _mass(self, age: ArrayOrFloat) -> Array:
        """Return the distribution of the residual life, discretised onto the grid.

        Each cell's probability is shared between its two ends. This keeps the mean life exact, and
        with it the long-run renewal rate, however coarse the grid is.
        """

        def cdf(cells: Array) -> Array:
            return chance_within(self.law, self.cell * cells, age)

        mean_cdf = np.asarray(
            sum(w * cdf(self.points + place) for place, w in zip(_PLACES, _WEIGHTS, strict=True))
        )
        mean_cdf[:, 0] = cdf(_FIRST_PLACES) @ _FIRST_WEIGHTS
        return np.diff(mean_cdf, prepend=0)

    def after_the_first(self, age: ArrayOrFloat, points: Iterable[int]) -> Array:
        """Return the expected number of failures after the first, and of pairs of failures.

        The result has the shape (2, distributions, points).
        """
        mass = self._mass(age) if np.any(age) else self._mass_when_new
        sums = [np.vecdot(mass[:, : i + 1], self._backwards[..., -i - 1 :]) for i in points]
        return np.stack(sums, axis=-1)

    def moments(self, age: float, periods: Array) -> Array:
        """Return the mean and variance of one unit's failure count, by distribution and period."""
        place = (periods / self.cell).clip(max=self.points[-1])
        below = np.minimum(place.astype(int), self.points[-2])
        later, pairs = self.after_the_first(age, np.r_[below, below + 1])
        mean = np.tile(chance_within(self.law, periods, age), 2) + later
        low, high = np.split(np.array([mean, 2 * pairs + mean - mean**2]), 2, axis=-1)
        return (low + (place - below) * (high - low)).clip(min=0)


def renewal_moments(law: LogTimeLaw, windows: Array, age: Array, count: Array) -> Array:
    """Return the mean and variance of the total failure count. See ``draw_counts`` for shapes."""
    total, longest = np.zeros((2, law.shape[0], len(windows))), windows.max(axis=1)
    left = longest > 0
    while left.any():
        # One grid serves periods of about the same length.
        horizon = longest[left].max()
        band = left & (longest >= horizon / 4)
        left &= ~band
        rare = chance_within(law, horizon, np.zeros(1)).max(axis=1) < 0.7
        for chosen, cells in ((rare, _FEW_CELLS), (~rare, _CELLS)):
            rows = np.flatnonzero(chosen)
            for own in (rows[i] for i in _blocks(len(rows), 8 * cells)):
                for i, units in enumerate(count):
                    if i < law.shape[1]:
                        renewals = _Renewals(law[own, i : i + 1], horizon, cells)
                    found = renewals.moments(age[i], windows[band, i])
                    total[:, own[:, None], np.flatnonzero(band)] += units * found
    return total


def draw_counts(
    repair: str | None,
    law: LogTimeLaw,
    windows: Array,
    age: Array,
    count: Array,
    rng: np.random.Generator,
) -> Array:
    """Simulate the total number of failures in some cohorts, for each draw and period.

    ``law`` has a row for each draw, and either one column or one for each cohort. ``windows`` has a
    row for each period, in ascending order, which gives the further time during which each cohort's
    failures are counted.
    """
    if repair == PERFECT:
        return _draw_renewals(law, windows, age, count, rng)
    failures, left = np.zeros((law.shape[0], len(windows))), count
    passed: ArrayOrFloat = 0.0
    for i, window in enumerate(windows):
        hazard = hazard_within(law, window, age)
        step, passed = np.nan_to_num(hazard - passed, nan=np.inf).clip(min=0), hazard
        if repair:
            failures[:, i] = rng.poisson((step @ count).clip(max=1e18))
        else:
            failed = rng.binomial(left, -np.expm1(-step))
            failures[:, i], left = failed.sum(axis=1), left - failed
    return failures.cumsum(axis=1)


def _draw_renewals(
    law: LogTimeLaw, windows: Array, age: Array, count: Array, rng: np.random.Generator
) -> Array:
    first, again = (chance_within(law, windows[-1], each) for each in (age, np.zeros(1)))
    # Bound the expected count by a geometric series, as if each replacement had the whole period in
    # which to fail.
    may_be_many = np.flatnonzero(~((first / (1 - again)) @ count <= _MOST_FOLLOWED))
    mean, variance = renewal_moments(law[may_be_many], windows, age, count)
    failures = np.zeros((law.shape[0], len(windows)))
    failures[may_be_many] = _from_moments(mean, variance, rng)
    followed = np.full(len(failures), len(windows))
    followed[may_be_many] = (mean <= _MOST_FOLLOWED).sum(axis=1)
    for periods in np.unique(followed[followed > 0]):
        rows = np.flatnonzero(followed == periods)
        failures[rows, :periods] = _follow(law[rows], windows[:periods], age, count, rng)
    return np.maximum.accumulate(failures, axis=1)


def _from_moments(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Draw rounded gamma variables with these moments, correlated like Poisson process counts."""
    mean, variance = mean.clip(1e-12, 1e18), variance.clip(1e-12, 1e36)
    steps = np.diff(mean, prepend=0).clip(min=0)
    score = (np.sqrt(steps) * rng.standard_normal(mean.shape)).cumsum(1) / np.sqrt(steps.cumsum(1))
    shape = (mean**2 / variance).clip(1e-3, 1e15)
    return np.round(special.gammaincinv(shape, special.ndtr(score)) / shape * mean)


def _follow(
    law: LogTimeLaw, windows: Array, age: Array, count: Array, rng: np.random.Generator
) -> Array:
    """Return failure counts by simulating the time of each failure, replacements included."""
    chance = chance_within(law, windows[-1], age)
    # A cohort that represents others may have a fractional count, so round it at random.
    failed: Array = rng.binomial((count + rng.random(chance.shape)).astype(np.int64), chance)
    failures = np.zeros((len(chance), len(windows)))
    draw, cohort = np.divmod(np.arange(failed.size).repeat(failed.ravel()), len(age))
    laws = law.map(lambda values: np.broadcast_to(values, chance.shape))
    hazard = -np.log1p(-rng.random(len(draw)) * chance[draw, cohort])
    clock = time_of_hazard(laws[draw, cohort], hazard, age[cohort]) - age[cohort]
    clock = np.minimum(clock, windows[-1, cohort])
    while draw.size:
        for i, window in enumerate(windows[:, cohort]):
            failures[:, i] += np.bincount(draw, (clock <= window) & (window > 0), len(failures))
        hazard = rng.standard_exponential(len(draw))
        # The cdf is cheaper than its inverse, and few replacements fail.
        fails = hazard < -on_time_axis(laws[draw, cohort], "logsf", windows[-1, cohort] - clock)
        draw, cohort, clock = draw[fails], cohort[fails], clock[fails]
        clock = clock + time_of_hazard(laws[draw, cohort], hazard[fails])
    return failures
