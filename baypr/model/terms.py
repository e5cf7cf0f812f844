"""The log-likelihood of censored and truncated lifetimes, by row, by unit and by sample.

A distribution's parameters broadcast against the rows, which lie along the last axis. Times are on
the log scale, and a density is that of log-time.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..data.batch import Batch, CensoringKinds, Samples, TimeGroup, equal_rows
from ..data.histories import independent_units
from ..data.lifetimes import Lifetimes, rows_of
from ..data.schedules import count_steps
from ..laws.backend import Backend
from ..laws.causes import check_cause, log_chance_of_cause
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from ..laws.tails import Tails, log_between
from .sums import BLOCK, Sum, by_row

VALUES_AT_ONCE, _FEWEST_AT_ONCE = 3 * BLOCK, 1000
_TRUNCATIONS = ("late", "early", "within")
_LEAST_LOG_CHANCE_OF_BEING_SEEN = -1e9

TermKind: TypeAlias = str | tuple[str, str]
RowLaws = Callable[[Array | slice], LogTimeLaw]
"""A function that returns the distributions of the rows at the given positions."""


class Evaluated(Protocol):
    """A distribution evaluated at some log-times, as a ``Point`` is."""

    @property
    def tails(self) -> Tails: ...

    @property
    def log_density(self) -> Array: ...


class Evaluable(Protocol):
    """A distribution that can be evaluated at log-times, as a ``LogTimeLaw`` can."""

    @property
    def xp(self) -> Backend: ...

    def at(self, log_time: Array, /) -> Evaluated: ...


def given_seen(xp: Backend, log_chance: Array) -> Array:
    """Return the truncation term: minus the log-probability that the unit is observed at all.

    If that probability is extremely small, this term cancels the unit's other term and leaves only
    rounding error, which can look like a good fit. Such distributions get a likelihood of zero.
    """
    return xp.where(log_chance > _LEAST_LOG_CHANCE_OF_BEING_SEEN, -log_chance, -math.inf)


def log_term(kind: str, law: Evaluable, at: Array, end: Array | None = None) -> Array:
    """Return one unit's log-likelihood term, for a ``kind`` named in ``CensoringKinds``."""
    point = law.at(at)
    match kind:
        case "exact":
            return point.log_density
        case "right" | "late":
            log_chance = point.tails.logsf
        case "left" | "early":
            log_chance = point.tails.logcdf
        case _:
            assert end is not None
            log_chance = log_between(point.tails, law.at(end).tails)
    return given_seen(law.xp, log_chance) if kind in _TRUNCATIONS else log_chance


def cause_term(kind: str, cause: str, law: LogTimeLaw, *log_times: Array) -> ArrayOrFloat:
    """Return the log-likelihood term for a known cause of failure, or 0 without competing risks."""
    if not law.family.causes:
        return 0.0
    return log_chance_of_cause(kind, check_cause(law.family, cause), law, *log_times)


@dataclass(frozen=True)
class WeightedTerm:
    """The log-likelihood term for a kind of row, or a kind and a cause, times the row's count."""

    kind: TermKind

    def __call__(self, law: LogTimeLaw, weight: Array, *times: Array) -> Array:
        if isinstance(self.kind, str):
            return weight * log_term(self.kind, law, *times)
        return weight * cause_term(self.kind[0], self.kind[1], law, *times)


def row_terms(kind: TermKind, law: LogTimeLaw, *times: Array) -> ArrayOrFloat:
    """Return the log-likelihood term of one unit in each row, for NumPy arrays only."""
    if not isinstance(kind, str) and not law.family.causes:
        return 0.0
    return by_row(WeightedTerm(kind), law, np.ones(1), *times)


class LikelihoodTerms:
    """The log-likelihood of each row of a sample, with rows grouped by censoring and truncation."""

    def __init__(self, data: Lifetimes | Samples) -> None:
        self.kinds = kinds = CensoringKinds.of(data)
        self.size = len(data)
        self.constant = kinds.log_width.copy()
        """The term that converts one unit's log-likelihood from log-time to time, for each row."""
        self.parts, self.causes = [], []
        for kind, times in kinds.log_times(data).items():
            rows = np.flatnonzero(getattr(kinds, kind))
            self.parts.append((kind, rows, [each[rows] for each in times]))
            if kind == "exact":
                self.constant[rows] -= times[0][rows]
        for (kind, cause), chosen in kinds.by_cause(data).items():
            rows = np.flatnonzero(chosen)
            self.causes.append(
                (kind, cause, rows, [each[rows] for each in kinds.log_times(data)[kind]])
            )

    def __call__(self, laws: RowLaws, shape: tuple[int, ...]) -> Array:
        """Return the log-likelihood of one unit in each row, omitting ``constant``.

        The result has the shape ``(*shape, rows)``.
        """
        total = np.zeros((*shape, self.size))
        at_once = max(VALUES_AT_ONCE // math.prod(shape), _FEWEST_AT_ONCE)
        terms: list[tuple[TermKind, Array, list[Array]]] = [*self.parts]
        terms += [((kind, cause), rows, times) for kind, cause, rows, times in self.causes]
        for kind, rows, times in terms:
            for part in (slice(i, i + at_once) for i in range(0, len(rows), at_once)):
                chosen = rows[part]
                # Consecutive rows can be sliced, which avoids a copy.
                first, last = chosen[0], chosen[-1]
                own = slice(first, last + 1) if last - first < len(chosen) else chosen
                total[..., own] += row_terms(kind, laws(own), *(each[part] for each in times))
        return total


def order_by_kind(data: Lifetimes, covariates: Sequence[str]) -> tuple[Array, Array]:
    """Return the distinct rows in order of kind of censoring, and each row's place among them."""
    kept, which = equal_rows(data, covariates)
    has_failed, is_censored = np.isfinite(data.upper), data.lower < data.upper
    # The codes are 0 for exact, and then right-, left- and interval-censored.
    code = (is_censored * (1 + has_failed * (1 + (data.lower > 0)))).astype(np.int8)
    order = np.argsort(code[kept], kind="stable")
    place = np.empty(len(order), int)
    place[order] = np.arange(len(order))
    return kept[order], place[which]


def rows_by_kind(data: Lifetimes, covariates: Sequence[str]) -> tuple[Lifetimes, Array]:
    """Return the data with equal rows merged and sorted by kind, and each row's new index."""
    kept, which = order_by_kind(data, covariates)
    return rows_of(data, kept, np.bincount(which, data.count).astype(np.int64), id=None), which


@numeric
def unit_log_likelihoods(law: LogTimeLaw, data: Lifetimes, chosen: Array | None = None) -> Array:
    """Return the log-likelihood of one unit in each row (or ``chosen`` row), on a new last axis."""
    terms, column = LikelihoodTerms(data), law.map(lambda values: values.reshape(-1, 1))
    total = np.empty((column.shape[0], len(data if chosen is None else chosen)))
    laws = column.of_rows(data.covariates)
    at_once = max(1, VALUES_AT_ONCE // max(len(data), count_steps(data.covariates)))
    for block in (slice(first, first + at_once) for first in range(0, len(total), at_once)):
        found = terms(partial(laws, block), total[block].shape[:1])
        found += terms.constant
        total[block] = found if chosen is None else found.take(chosen, axis=-1)
    return total.reshape(*law.shape, -1)


def history_log_likelihoods(law: LogTimeLaw, data: Lifetimes, chosen: Array) -> Array:
    """Return the log-likelihood of the ``chosen`` independent units, each summed over its rows.

    The units are numbered as by ``independent_units``.
    """
    units = independent_units(data)[0]
    rows = np.flatnonzero(np.isin(units, chosen))
    rows = rows[np.argsort(units[rows], kind="stable")]
    present, first = np.unique(units[rows], return_index=True)
    terms = unit_log_likelihoods(law, rows_of(data, rows, np.ones(len(rows), np.int64)))
    return np.add.reduceat(terms, first, axis=-1)[..., np.searchsorted(present, chosen)]


class SummedTerms:
    """The sum of the terms in each sample of a batch, whose units share one distribution."""

    def __init__(self, groups: Mapping[str, TimeGroup] | Mapping[TermKind, TimeGroup]) -> None:
        self.sums: dict[TermKind, Sum] = {
            kind: Sum(
                WeightedTerm(kind),
                group.weight,
                group.at,
                *([] if group.end is None else [group.end]),
            )
            for kind, group in groups.items()
        }

    @classmethod
    def of(cls, batch: Batch) -> "SummedTerms":
        groups: list[tuple[TermKind, TimeGroup]] = [*batch.groups.items(), *batch.causes.items()]
        return cls(dict(groups))

    def of_family(self, family: Family) -> dict[TermKind, Sum]:
        return {k: v for k, v in self.sums.items() if isinstance(k, str) or family.causes}

    def __call__(self, law: LogTimeLaw, samples: Array) -> Array:
        """Return the log-likelihood of distributions of shape (problems, points, 1)."""
        parts = [each(law, samples) for each in self.of_family(law.family).values()]
        return sum(parts[1:], parts[0]) if parts else np.zeros(law.log_scale.shape[:2])
