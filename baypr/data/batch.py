"""Many samples at once, their rows sorted by kind and merged, ready for a likelihood."""

from dataclasses import dataclass

import numpy as np

from ..laws.backend import Array
from .lifetimes import COLUMNS, Lifetimes

NARROW = 1e-8
"""A window narrower than this share of its time is a density times a width: cdfs would cancel."""


@dataclass(frozen=True)
class Samples:
    """The columns of ``Lifetimes`` for several samples: arrays of shape (samples, rows)."""

    lower: Array
    upper: Array
    count: Array
    entry: Array

    @classmethod
    def of(cls, data: Lifetimes) -> "Samples":
        return cls(data.lower[None], data.upper[None], data.count[None], data.entry[None])

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Array) -> "Samples":
        return Samples(*(getattr(self, name)[chosen] for name in COLUMNS))

    def lifetimes(self, sample: int) -> Lifetimes:
        rows = self[sample, self.count[sample] > 0]
        return Lifetimes.interval(rows.lower, rows.upper, rows.count, rows.entry)


@dataclass(frozen=True)
class Kinds:
    """Which term of the likelihood each row takes. Delayed entry has narrowed its window."""

    start: Array
    exact: Array
    narrow: Array
    right: Array
    left: Array
    window: Array
    late: Array

    @classmethod
    def of(cls, data: Lifetimes | Samples) -> "Kinds":
        start, end, used = np.maximum(data.lower, data.entry), data.upper, data.count > 0
        failed = used & np.isfinite(end)
        exact = failed & (end - start <= NARROW * start)
        return cls(
            start=start,
            exact=exact,
            narrow=exact & (end > start),
            right=used & ~failed & (start > 0),
            left=failed & (start == 0),
            window=failed & ~exact & (start > 0),
            late=used & (data.entry > 0),
        )


@dataclass(frozen=True)
class Group:
    """The distinct log-times of one kind, ascending, and the units at each.

    Samples with fewer are padded with a repeat of their last time at weight 0.
    """

    at: Array
    weight: Array
    end: Array = None
    """For windows, which begin ``at``."""

    def __bool__(self) -> bool:
        return self.at.shape[1] > 0


def gather(chosen: Array, weight: Array, *log_times: Array) -> Group:
    """Sort the chosen rows of each sample and merge the equal ones."""
    samples = len(chosen)
    if not np.count_nonzero(chosen):
        empty = np.zeros((samples, 0))
        return Group(empty, empty, empty)
    if len(log_times) == 1 and chosen.all() and (weight == 1).all():
        # Complete samples without ties need only sorting.
        at = np.sort(log_times[0], axis=1)
        if (at[:, 1:] > at[:, :-1]).all():
            return Group(at, weight)
    used = chosen.any(axis=0)
    chosen = chosen[:, used]
    keys = [np.where(chosen, times[:, used], np.inf) for times in log_times]
    order = np.argsort(keys[0], axis=1) if len(keys) == 1 else np.lexsort(keys[::-1], axis=1)
    rows = np.arange(samples)[:, None]
    keys, chosen = [key[rows, order] for key in keys], chosen[rows, order]
    first = chosen.copy()
    first[:, 1:] &= np.any([key[:, 1:] != key[:, :-1] for key in keys], axis=0)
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
    return Group(merged[0], weights.reshape(samples, width), *merged[1:])


def _midmean(values: Array, weights: Array) -> Array:
    """Near each sample's median, and steadier; 0 where it has no weight."""
    order = np.arange(len(values))[:, None], values.argsort(axis=1)
    weights = weights[order] / np.maximum(weights.sum(axis=1, keepdims=True), 1)
    reached = weights.cumsum(axis=1)
    inside = np.minimum(reached, 0.75) - np.maximum(reached - weights, 0.25)
    return 2 * np.vecdot(np.maximum(inside, 0), values[order])


class Batch:
    """Samples in log-time, each measured from its own ``centre`` so that the unit drops out."""

    def __init__(self, samples: Samples) -> None:
        kinds, count = Kinds.of(samples), samples.count.astype(float)
        self.size = len(count)
        self.units = count.sum(axis=1)
        self.failures = (count * np.isfinite(samples.upper)).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            start, end = np.log(kinds.start), np.log(samples.upper)
            middle = np.where(kinds.right, start, np.where(kinds.left, end, (start + end) / 2))
            seen = count * np.isfinite(middle)
            middle = np.where(seen > 0, middle, 0.0)
            share = seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)
            centre = (share * middle).sum(axis=1, keepdims=True)
            width = np.where(kinds.window, end - start, 0.0)
            spread = np.sqrt((share * ((middle - centre) ** 2 + width**2 / 12)).sum(axis=1))
            log_width = np.where(kinds.narrow, np.log(samples.upper - kinds.start), 0.0)
            entry = np.log(samples.entry)
        self.centre = centre[:, 0]
        """The mean of the recorded log-times."""
        self.middle = _midmean(middle - centre, seen * np.isfinite(samples.upper))
        """The mean of the middle half of the failures' log-times, from the centre."""
        self.spread = np.where(spread > 1e-12, spread, 1.0)
        self.constant = (count * np.where(kinds.exact, log_width - middle, 0.0)).sum(axis=1)
        """What turns a likelihood of log-times into one of times."""
        self.exact = gather(kinds.exact, count, middle - centre)
        self.right = gather(kinds.right, count, start - centre)
        self.left = gather(kinds.left, count, end - centre)
        self.window = gather(kinds.window, count, start - centre, end - centre)
        self.late = gather(kinds.late, count, entry - centre)
        self.width = sum(group.at.shape[1] for group in self.groups.values())
        """How many times a law is evaluated at, for each sample."""

    @classmethod
    def of(cls, data: Lifetimes) -> "Batch":
        return cls(Samples.of(data))

    @property
    def groups(self) -> dict[str, Group]:
        """The kinds that are present."""
        names = ("exact", "right", "left", "window", "late")
        return {name: getattr(self, name) for name in names if getattr(self, name)}
