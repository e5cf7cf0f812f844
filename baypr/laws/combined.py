"""Distributions that are built from others at run time: populations, systems and model averages.

Each is a family like any other, so every property and question works on it unchanged. The family
keeps its parts, for a whole array of parameter values, and a member of it says which is its own.
NumPy only.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat
from .backend import NUMPY, Backend
from .baselines import Baseline
from .family import Family, LogTimeLaw
from .frozen import log_hazard
from .parameters import POSITIVE, Scale
from .tails import FromLogs, Tails, complete_logs, from_logsf, lazy

OfAColumn = Callable[[LogTimeLaw], Array]
"""A function from distributions of shape (n, 1) to values of shape (n, rows)."""

_WHICH = "which"
_AT_INFINITY = 1e18
"""A log-time so late that every unit that will ever fail has done so."""
_MOST_ITERATIONS, _FREE_NEWTON_STEPS = 300, 10
_NODES, _WEIGHTS = special.roots_sh_legendre(10)
_SHARES_FAILED = np.array([1e-10, 1e-2, 0.6, 1 - 1e-10])
_PANELS_BETWEEN_SHARES = (2, 1, 2)
_TOLERANCE, _MOST_HALVINGS, _PANELS_AT_ONCE = 1e-7, 40, 1500


class CombinedPoint(Baseline):
    """A combined distribution at some log-times."""

    @lazy
    def cause_densities(self) -> list[Array]:
        """The log-density of a failure from each cause. Together they make up the density."""
        raise NotImplementedError


class Parts(ABC):
    """The parts of a flat array of combined distributions, which serve as a family's baseline."""

    title: str
    never_fails: bool
    causes: tuple[str, ...]

    @abstractmethod
    def at(self, which: Array, log_time: Array) -> CombinedPoint:
        """Evaluate the distributions at the positions ``which``. The arguments broadcast."""

    @abstractmethod
    def middles(self) -> Array:
        """Return a typical log-time of failure for each distribution."""

    @abstractmethod
    def starts(self) -> Array:
        """Return the log of the earliest time at which each distribution can have a failure."""

    @abstractmethod
    def changes(self) -> Array:
        """Return a row for each distribution, of the log-times at which its density may jump."""

    def landmarks(self, which: Array, hazards: Array) -> list[Array]:
        """Return the parts' own landmarks, where they can be far from those of the whole."""
        return []

    def averaged(self, function: OfAColumn, which: Array, log_scale: Array) -> Array | None:
        """Return what ``Family.averaged`` does, or None if the whole is a single unit."""
        return None

    @cached_property
    def middle(self) -> Array:
        return self.middles()

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return self.at(np.asarray(shapes[0], np.intp), t)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        which, goal = np.broadcast_arrays(
            np.asarray(shapes[0], np.intp), tails.log_cumulative_hazard
        )
        return _log_time_of_hazard(self, which.ravel(), goal.ravel()).reshape(goal.shape)


def _log_time_of_hazard(parts: Parts, which: Array, goal: Array) -> Array:
    """Solve for the log cumulative hazard by Newton's method, within a bracket that narrows.

    It is close to a straight line in log-time, so a few steps are usually enough.
    """
    middle = parts.middle[which]
    found, low, high = middle.copy(), np.full(len(goal), -np.inf), np.full(len(goal), np.inf)
    found[np.isinf(goal)] = goal[np.isinf(goal)]
    found[np.isnan(goal)] = np.nan
    if parts.never_fails:
        ever = parts.at(which, np.full(len(goal), _AT_INFINITY)).tails.log_cumulative_hazard
        found[goal >= ever] = np.inf
    left = np.flatnonzero(np.isfinite(found))
    for iteration in range(_MOST_ITERATIONS):
        if not left.size:
            break
        here, point = found[left], parts.at(which[left], found[left])
        log_cumulative = point.tails.log_cumulative_hazard
        excess = log_cumulative - goal[left]
        low[left] = np.where(excess <= 0, here, low[left])
        high[left] = np.where(excess <= 0, high[left], here)
        step = -excess * np.exp(log_cumulative + point.tails.logsf - point.log_density)
        is_solved = (np.abs(excess) < 1e-7) & (np.abs(step) < 1e-6)
        is_inside = (low[left] < here + step) & (here + step < high[left])
        if iteration >= _FREE_NEWTON_STEPS and iteration % 2:
            is_inside[:] = False
        safer = middle[left] + _within(low[left] - middle[left], high[left] - middle[left])
        found[left] = np.where(is_solved | is_inside, here + step, safer)
        found[left[np.isnan(excess)]] = np.nan
        is_narrow = high[left] - low[left] < 1e-14 * (1 + np.abs(here))
        left = left[~(is_solved | is_narrow | np.isnan(excess) | (np.abs(here) > 1e20))]
    return found


def _within(low: Array, high: Array) -> Array:
    """Return a point that halves a bracket, or one further out if the bracket is still open."""
    halfway = np.where(
        high - low < 0.5 * np.maximum(np.abs(low), np.abs(high)),
        (low + high) / 2,
        np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2),
    )
    later, earlier = low + 1 + 3 * np.abs(low), high - 1 - 3 * np.abs(high)
    return np.where(np.isinf(high), later, np.where(np.isinf(low), earlier, halfway))


@dataclass(frozen=True, repr=False)
class CombinedFamily(Family):
    """A family whose members are the distributions in one table of ``Parts``."""

    baseline: Parts

    __hash__ = Family.__hash__

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return self.baseline_shapes

    @property
    def never_fails(self) -> bool:  # type: ignore[override]
        return self.baseline.never_fails

    @property
    def causes(self) -> tuple[str, ...]:
        return self.baseline.causes

    def log_anchor(self, law: LogTimeLaw) -> Array:
        return self.baseline.middle[_positions(law)] + law.log_scale

    def log_start(self, law: LogTimeLaw) -> ArrayOrFloat:
        return self.baseline.starts()[_positions(law)] + law.log_scale

    def log_changes(self, law: LogTimeLaw) -> Array:
        return self.baseline.changes()[_positions(law)] + np.asarray(law.log_scale)[..., None]

    def landmarks(self, law: LogTimeLaw, hazards: Array) -> Array:
        of_parts = self.baseline.landmarks(_positions(law)[:, 0], hazards)
        own = law.log_quantile(from_logsf(NUMPY, -hazards))
        return np.hstack([own, *(each + law.log_scale for each in of_parts)])

    def averaged(self, function: OfAColumn, law: LogTimeLaw) -> Array:
        law = law.map(np.asarray)
        mean = self.baseline.averaged(function, _positions(law)[:, 0], law.log_scale)
        return function(law) if mean is None else mean

    def incidences(self, law: LogTimeLaw, time: Array) -> Array:
        """Return the probability of failing from each cause by ``time``, along a new last axis."""
        which, log_end = np.broadcast_arrays(_positions(law), np.log(time) - law.log_scale)
        found = _incidences(self.baseline, which.ravel(), log_end.ravel().clip(max=_AT_INFINITY))
        return found.reshape(*which.shape, -1)


def _positions(law: LogTimeLaw) -> Array:
    return np.asarray(law.shapes[_WHICH], np.intp)


def combined(parts: Parts, size: int) -> LogTimeLaw:
    """Return the ``size`` distributions that these parts make up, as a column."""
    parameters = (("scale", POSITIVE),)
    family = CombinedFamily(parts.title, parts.title, parameters, Scale("scale"), parts, (_WHICH,))
    which = np.arange(size, dtype=float)[:, None]
    shapes = {_WHICH: which}
    if parts.never_fails:
        shapes["cure"] = parts(NUMPY, which + _AT_INFINITY, which).tails.sf
    return LogTimeLaw(family, NUMPY, shapes, np.zeros((size, 1)))


def _incidences(parts: Parts, which: Array, log_end: Array) -> Array:
    """Integrate each cause's density up to a log-time, for flat arrays.

    The causes' integrals over a panel must add up to its known probability. That both shows which
    panels to halve, and corrects those where a density has a pole.
    """
    totals = np.zeros((len(which), len(parts.causes)))
    at_end = parts.at(which, np.where(np.isneginf(log_end), 0.0, log_end)).tails
    log_total = np.where(np.isneginf(log_end), -np.inf, at_end.logcdf)
    totals[np.isnan(log_total)] = np.nan
    used = np.flatnonzero(np.exp(log_total) > 0)
    knots = _first_knots(parts, which[used], log_total[used], log_end[used])
    failed = np.exp(parts.at(which[used, None], knots).tails.logcdf - log_total[used, None])
    rows = used.repeat(knots.shape[1] - 1)
    ends = np.c_[knots[:, :-1].ravel(), knots[:, 1:].ravel()]
    shares = np.c_[failed[:, :-1].ravel(), failed[:, 1:].ravel()]
    for halvings in range(_MOST_HALVINGS + 1):
        if not rows.size:
            break
        by_cause = _over_panels(parts, which[rows], ends, log_total[rows])
        found, known = by_cause.sum(axis=1), shares[:, 1] - shares[:, 0]
        is_rough = (np.abs(found - known) > _TOLERANCE) & (halvings < _MOST_HALVINGS)
        correction = np.where(found > 0, known / found, 0.0)
        np.add.at(totals, rows[~is_rough], (by_cause * correction[:, None])[~is_rough])
        rows, ends, shares = rows[is_rough], ends[is_rough], shares[is_rough]
        middle = ends.mean(axis=1)
        share = np.exp(parts.at(which[rows], middle).tails.logcdf - log_total[rows])
        rows = np.tile(rows, 2)
        ends = np.r_[np.c_[ends[:, 0], middle], np.c_[middle, ends[:, 1]]]
        shares = np.r_[np.c_[shares[:, 0], share], np.c_[share, shares[:, 1]]]
    totals[used] *= (np.exp(log_total[used]) / totals[used].sum(axis=1))[:, None]
    return totals


def _first_knots(parts: Parts, which: Array, log_total: Array, log_end: Array) -> Array:
    logcdf = log_total[:, None] + np.log(_SHARES_FAILED)
    quantiles = parts.invert(FromLogs(NUMPY, logcdf, NUMPY.log1mexp(logcdf)), which[:, None])
    quantiles = np.minimum(quantiles, log_end[:, None])
    pieces = [
        np.linspace(quantiles[:, i], quantiles[:, i + 1], panels, endpoint=False, axis=1)
        for i, panels in enumerate(_PANELS_BETWEEN_SHARES)
    ]
    return np.hstack([*pieces, quantiles[:, -1:]])


def _over_panels(parts: Parts, which: Array, ends: Array, log_unit: Array) -> Array:
    """Return the integral of each cause's density over each panel, in the unit given."""
    integrals = []
    for block in blocks(len(which), _PANELS_AT_ONCE):
        start, width = ends[block, :1], np.diff(ends[block])
        densities = parts.at(which[block, None], start + width * _NODES).cause_densities
        sums = [np.exp(each - log_unit[block, None]) @ _WEIGHTS for each in densities]
        integrals.append(np.nan_to_num(np.transpose(sums)) * width)
    return np.concatenate(integrals)


def blocks(size: int, at_once: int) -> Iterator[slice]:
    """Yield the slices that divide ``size`` items into blocks."""
    at_once = max(at_once, 1)
    return (slice(first, first + at_once) for first in range(0, size, at_once))


def middle_of(law: LogTimeLaw) -> Array:
    """Return a typical log-time of failure, which is finite even if most units never fail."""
    family = law.family
    if isinstance(family, CombinedFamily):
        return family.log_anchor(law)
    return np.logaddexp(family.log_anchor(law), family.log_start(law))


def start_of(law: LogTimeLaw) -> Array:
    return np.broadcast_to(law.family.log_start(law), law.shape)


@dataclass(eq=False)
class _OneOf(Parts):
    """Distributions that come from several families, as the draws of a model average do."""

    laws: list[LogTimeLaw]
    owner: Array
    place: Array
    """Each distribution is the one at its ``place`` in the flat array ``laws[owner]``."""

    title = "Averaged"

    def __post_init__(self) -> None:
        self.never_fails = any(law.family.never_fails for law in self.laws)
        self.causes = self.laws[0].family.causes

    def at(self, which: Array, log_time: Array) -> CombinedPoint:
        return _OneOfPoint(self, *np.broadcast_arrays(which, log_time))

    def split(self, which: Array) -> Iterator[tuple[Array, LogTimeLaw]]:
        """Yield a mask of the positions that each family supplies, and their distributions."""
        owner = self.owner[which]
        for i, law in enumerate(self.laws):
            if (is_own := owner == i).any():
                yield is_own, law[self.place[which[is_own]]]

    def _joined(self, which: Array, function: OfAColumn) -> Array:
        """Return each distribution's row of values. A shorter row repeats its last value."""
        found = [(is_own, function(law[:, None])) for is_own, law in self.split(which)]
        joined = np.full((len(which), max(values.shape[1] for _, values in found)), -np.inf)
        for is_own, values in found:
            if values.shape[1]:
                joined[is_own] = values[:, np.arange(joined.shape[1]).clip(max=values.shape[1] - 1)]
        return joined

    @property
    def _every(self) -> Array:
        return np.arange(len(self.owner))

    def middles(self) -> Array:
        return self._joined(self._every, middle_of)[:, 0]

    def starts(self) -> Array:
        return self._joined(self._every, start_of)[:, 0]

    def changes(self) -> Array:
        return self._joined(self._every, lambda law: law.family.log_changes(law[:, 0]))

    def landmarks(self, which: Array, hazards: Array) -> list[Array]:
        if not any(law.family.is_composite for law in self.laws):
            return []
        return [self._joined(which, lambda law: law.family.landmarks(law, hazards))]

    def averaged(self, function: OfAColumn, which: Array, log_scale: Array) -> Array:
        found = [
            (is_own, law.family.averaged(function, law[:, None].shifted(log_scale[is_own])))
            for is_own, law in self.split(which)
        ]
        return in_order([(np.flatnonzero(is_own), values) for is_own, values in found])

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        which, logcdf, logsf = np.broadcast_arrays(shapes[0], tails.logcdf, tails.logsf)
        found = np.empty(which.shape)
        for is_own, law in self.split(which.astype(np.intp)):
            found[is_own] = law.log_quantile(FromLogs(NUMPY, logcdf[is_own], logsf[is_own]))
        return found


class _OneOfPoint(CombinedPoint):
    def __init__(self, parts: _OneOf, which: Array, log_time: Array) -> None:
        super().__init__(NUMPY, log_time)
        self._pieces = [(k, law, law.at(log_time[k])) for k, law in parts.split(which)]

    def _joined(self, values: Sequence[Array]) -> Array:
        joined = np.empty(self.t.shape)
        for (is_own, _, _), own in zip(self._pieces, values, strict=True):
            joined[is_own] = own
        return joined

    @lazy
    def tails(self) -> Tails:
        tails = [point.tails for _, _, point in self._pieces]
        logcdf = self._joined([each.logcdf for each in tails])
        return complete_logs(NUMPY, logcdf, self._joined([each.logsf for each in tails]))

    @lazy
    def log_density(self) -> Array:
        return self._joined([point.log_density for _, _, point in self._pieces])

    @lazy
    def log_hazard(self) -> Array:
        return self._joined([log_hazard(law, self.t[is_own]) for is_own, law, _ in self._pieces])


def one_of(pieces: Sequence[tuple[Array, LogTimeLaw]]) -> LogTimeLaw:
    """Return one column of distributions, from columns that each fill some of its positions."""
    if len(pieces) == 1:
        return pieces[0][1]
    owner = in_order([(places, np.full(len(places), i)) for i, (places, _) in enumerate(pieces)])
    place = in_order([(places, np.arange(len(places))) for places, _ in pieces])
    return combined(_OneOf([law[:, 0] for _, law in pieces], owner, place), len(owner))


def in_order(pieces: Sequence[tuple[Array, Array]]) -> Array:
    """Join arrays along their first axis, given the positions that each one fills."""
    order = np.argsort(np.concatenate([places for places, _ in pieces]))
    return np.concatenate([values for _, values in pieces])[order]
