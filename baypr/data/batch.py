"""Many samples at once, their rows sorted by kind and merged, ready for a likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from .covariates import causes_in, cells
from .lifetimes import COLUMNS, Lifetimes, rows_of
from .schedules import SCHEDULE

_Index: TypeAlias = Array | Sequence[int] | slice | int | None

KINDS = ("exact", "right", "left", "window", "late", "early", "within")
FAILURES = ("exact", "left", "window")
NARROW = 1e-8
"""A window narrower than this share of its time is a density times a width: cdfs would cancel."""


@dataclass(frozen=True)
class Samples:
    """The columns of ``Lifetimes`` for several samples: arrays of shape (samples, rows)."""

    lower: Array
    upper: Array
    count: Array
    entry: Array
    cutoff: Array
    cause: Array | None = None
    row: Array | None = None
    """For replicates of repairs, which vary in number: a row of the data for each one's system."""

    @classmethod
    def of(cls, data: Lifetimes) -> "Samples":
        return cls(*(getattr(data, name) for name in (*COLUMNS, "cause")))[None]

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: _Index | tuple[_Index, ...]) -> "Samples":
        return Samples(**{k: v[chosen] for k, v in vars(self).items() if v is not None})

    def lifetimes(self, sample: int) -> Lifetimes:
        rows = self[sample, self.count[sample] > 0]
        return Lifetimes.interval(
            rows.lower, rows.upper, rows.count, rows.entry, cause=rows.cause, cutoff=rows.cutoff
        )


@dataclass(frozen=True)
class CensoringKinds:
    """Which terms of the likelihood each row takes. Truncation has narrowed its window."""

    start: Array
    end: Array
    exact: Array
    right: Array
    left: Array
    window: Array
    late: Array
    """Truncated from below; ``early`` is from above, and ``within`` from both sides."""
    early: Array
    within: Array
    log_width: Array
    """Of an exact row that is a narrow window, and otherwise 0."""

    @classmethod
    def of(cls, data: Lifetimes | Samples, xp: Backend = NUMPY) -> "CensoringKinds":
        start, end = xp.maximum(data.lower, data.entry), xp.minimum(data.upper, data.cutoff)
        used, begun = data.count > 0, start > 0
        failed, entered, cut = used & (end < np.inf), used & (data.entry > 0), data.cutoff < np.inf
        exact = failed & (end - start <= NARROW * start)
        return cls(
            start,
            end,
            exact=exact,
            right=used & ~failed & begun,
            left=failed & ~begun,
            window=failed & ~exact & begun,
            late=entered & ~cut,
            early=used & cut & ~entered,
            within=entered & cut,
            log_width=xp.log(xp.where(exact & (end > start), end - start, 1.0)),
        )

    def times(self, data: Lifetimes | Samples) -> dict[str, tuple[Array, ...]]:
        """For each kind, where every row would have that term evaluated."""
        start, end, entry, cutoff = self.start, self.end, data.entry, data.cutoff
        return {
            "exact": (start + (end - start) / 2,),
            "right": (start,),
            "left": (end,),
            "window": (start, end),
            "late": (entry,),
            "early": (cutoff,),
            "within": (entry, cutoff),
        }

    @cached_property
    def present(self) -> tuple[str, ...]:
        return tuple(kind for kind in KINDS if np.count_nonzero(getattr(self, kind)))

    def by_cause(self, data: Lifetimes | Samples) -> dict[tuple[str, str], Array]:
        if data.cause is None:
            return {}
        pairs = product(FAILURES, causes_in(data.cause))
        rows = {(kind, cause): getattr(self, kind) & (data.cause == cause) for kind, cause in pairs}
        return {key: chosen for key, chosen in rows.items() if chosen.any()}

    def log_times(self, data: Lifetimes | Samples) -> dict[str, list[Array]]:
        """The logs of ``times``, for the kinds that are present."""
        times = self.times(data)
        with np.errstate(divide="ignore"):
            return {kind: [*map(np.log, times[kind])] for kind in self.present}


@dataclass(frozen=True)
class TimeGroup:
    """The distinct log-times of one kind, ascending, and the units at each.

    Samples with fewer are padded with a repeat of their last time at weight 0.
    """

    at: Array
    weight: Array
    end: Array | None = None
    """For windows, which begin ``at``."""

    def __bool__(self) -> bool:
        return self.at.shape[1] > 0


def _runs(keys: Sequence[Array]) -> tuple[Array, Array]:
    """The order that sorts each sample's rows, and in it the first of each run of equal ones."""
    order = np.argsort(keys[0], axis=1) if len(keys) == 1 else np.lexsort(keys[::-1], axis=1)
    ordered, first = [np.take_along_axis(key, order, 1) for key in keys], np.ones(order.shape, bool)
    first[:, 1:] = np.any([key[:, 1:] != key[:, :-1] for key in ordered], axis=0)
    return order, first


def distinct_rows(data: Lifetimes, covariates: Sequence[str] = ()) -> tuple[Lifetimes, Array]:
    """The data with rows merged that agree in all but other covariates, and what each became."""
    keys = [data.lower, data.upper, data.entry, data.cutoff]
    order = np.argsort(data.lower)
    if np.diff(data.lower[order]).all():
        which = np.empty(len(order), int)
        which[order] = np.arange(len(order))
        return rows_of(data, order, data.count[order], id=None), which
    if data.cause is not None:
        keys.append(pd.factorize(data.cause, sort=True)[0])
    if covariates and data.covariates is not None:
        keys.append(cells(data.covariates[list(covariates)]))
        if SCHEDULE in data.covariates:
            keys.append(pd.factorize(data.covariates[SCHEDULE])[0])
    (order,), (first,) = _runs([key[None] for key in keys])
    which = np.empty(len(order), int)
    which[order] = first.cumsum() - 1
    count = np.bincount(which, data.count).astype(np.int64)
    return rows_of(data, order[first], count, id=None), which


def gather(chosen: Array, weight: Array, *log_times: Array) -> TimeGroup:
    """Sort the chosen rows of each sample and merge the equal ones."""
    samples = len(chosen)
    if not np.count_nonzero(chosen):
        empty = np.zeros((samples, 0))
        return TimeGroup(empty, empty, empty)
    if samples > 1 and len(log_times) == 1 and chosen.all() and (weight == 1).all():
        # Complete samples without ties need only sorting.
        at = np.sort(log_times[0], axis=1)
        if (at[:, 1:] > at[:, :-1]).all():
            return TimeGroup(at, weight)
    if samples == 1 and len(log_times) == 1:
        at, weight = log_times[0][chosen], weight[chosen]
        order = at.argsort()
        at, first = at[order], np.ones(len(at), bool)
        np.not_equal(at[1:], at[:-1], out=first[1:])
        return TimeGroup(at[first][None], np.add.reduceat(weight[order], first.nonzero()[0])[None])
    used = chosen.any(axis=0)
    chosen = chosen[:, used]
    keys = [np.where(chosen, times[:, used], np.inf) for times in log_times]
    order, first = _runs(keys)
    rows = np.arange(samples)[:, None]
    keys, chosen = [key[rows, order] for key in keys], chosen[rows, order]
    first &= chosen
    place = np.maximum(first.cumsum(axis=1) - 1, 0)
    width = int(place.max()) + 1
    cell = (rows * width + place)[chosen]
    weights = np.bincount(cell, weight[:, used][rows, order][chosen], samples * width)
    padded = np.minimum(np.arange(width), place[:, -1:])
    merged = []
    for offset, key in enumerate(keys):
        # A sample with no such rows gets the harmless times 0 and 1.
        values = np.full(samples * width, float(offset))
        values[cell] = key[chosen]
        merged.append(values.reshape(samples, width)[rows, padded])
    return TimeGroup(merged[0], weights.reshape(samples, width), *merged[1:])


def _interquartile_mean(values: Array, weights: Array) -> Array:
    """Near each sample's median, and steadier; 0 where it has no weight."""
    order = np.arange(len(values))[:, None], values.argsort(axis=1)
    weights = weights[order] / np.maximum(weights.sum(axis=1, keepdims=True), 1)
    reached = weights.cumsum(axis=1)
    inside = np.minimum(reached, 0.75) - np.maximum(reached - weights, 0.25)
    return 2 * np.vecdot(np.maximum(inside, 0), values[order])


class Batch:
    """Samples in log-time, each measured from its own ``centre`` so that the unit drops out."""

    sums: Any = None
    """Kept here by the likelihood, which prepares the rows only once."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "sums": None}

    def __init__(self, samples: Samples) -> None:
        kinds, count = CensoringKinds.of(samples), samples.count.astype(float)
        self.size = len(count)
        self.units = count.sum(axis=1)
        self.failures = (count * np.isfinite(kinds.end)).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            start, end = np.log(kinds.start), np.log(kinds.end)
            middle = np.where(kinds.right, start, np.where(kinds.left, end, (start + end) / 2))
            seen = count * np.isfinite(middle)
            middle = np.where(seen > 0, middle, 0.0)
            proportion = seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)
            centre = (proportion * middle).sum(axis=1, keepdims=True)
            width = np.where(kinds.window, end - start, 0.0)
            spread = np.sqrt((proportion * ((middle - centre) ** 2 + width**2 / 12)).sum(axis=1))
        self.centre = centre[:, 0]
        """The mean of the recorded log-times."""
        self.middle = _interquartile_mean(middle - centre, seen * np.isfinite(kinds.end))
        """The mean of the middle half of the failures' log-times, from the centre."""
        self.spread = np.where(spread > 1e-12, spread, 1.0)
        self.constant = (count * np.where(kinds.exact, kinds.log_width - middle, 0.0)).sum(axis=1)
        """What turns a likelihood of log-times into one of times."""
        log_times = kinds.log_times(samples)
        self.groups = {
            kind: gather(getattr(kinds, kind), count, *(at - centre for at in times))
            for kind, times in log_times.items()
        }
        """The kinds that are present."""
        self.causes = {
            (kind, cause): gather(rows, count, *(at - centre for at in log_times[kind]))
            for (kind, cause), rows in kinds.by_cause(samples).items()
        }
        """The failures of each kind whose cause is known, once more."""
        empty = TimeGroup(*np.zeros((3, self.size, 0)))
        self.exact, self.right, self.left, self.window, self.late = (
            self.groups.get(kind, empty) for kind in ("exact", "right", "left", "window", "late")
        )
        self.width = sum(group.at.shape[1] for group in self.groups.values())
        """How many times a law is evaluated at, for each sample."""

    @classmethod
    def of(cls, data: Lifetimes) -> "Batch":
        return cls(Samples.of(data))
