"""The log-likelihood of each observation, as a function of the model's variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..data.batch import Samples
from ..laws.combined import blocks
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw, Values
from ..model.likelihoods.by_row import RowTerms, merged_rows
from ..model.rows import Rows
from ..model.terms import VALUES_AT_ONCE
from .contents import Contents
from .observed import IS_VALID, ObservedLifetimes, OtherObserved


def size_of(values: Values) -> int:
    """Return the number of points at which the variables have values."""
    return len(next(iter(values.values())))


class LifetimeTerms(RowTerms):
    def __init__(self, observed: ObservedLifetimes, data: Samples, rows: Rows) -> None:
        super().__init__(data, rows)
        self.observed = observed
        self.failures = float(self.count @ np.isfinite(self.kinds.end))

    @classmethod
    def of(cls, observed: ObservedLifetimes) -> "LifetimeTerms":
        merged, kept = merged_rows(observed.data, observed.covariates.columns)
        return cls(observed, merged, observed.fitted_rows.take(kept))

    def _steady(self, values: Values, in_order: bool) -> LogTimeLaw:
        return self.observed.law(values)

    def __call__(self, values: Values) -> Array:
        """Return one unit's term in each row, without the ``constant``."""
        parameters = self.observed.parameters(values, self.rows)
        terms, is_valid = self.of_predictors(parameters), parameters[IS_VALID]
        if is_valid.all():
            return terms
        if self.rows.has_steps:
            is_valid = np.asarray(is_valid.all(axis=1, keepdims=True))
        return np.where(is_valid, terms, -np.inf)

    def inputs(self, values: Values) -> list[Array]:
        """Return whatever the rows' terms depend on, with a column for each row or for all."""
        parameters = list(self.observed.parameters(values, self.rows).values())
        if not self.rows.has_steps:
            return parameters
        # A sum over a unit's steps changes if any of them does.
        first, history = self.rows.histories.first, self.rows.history  # type: ignore[attr-defined]
        by_step = (np.arcsinh(each * 1.0) for each in parameters if each.shape[1] > 1)
        sums = [np.add.reduceat(each, first, axis=1)[:, history] for each in by_step]
        return [*sums, *(each for each in parameters if each.shape[1] == 1)]

    def room(self, values: Values) -> Array:
        return self.room_before_failures(self.observed.parameters(values, self.rows))

    def thinned(self, most: int) -> "LifetimeTerms":
        """Return about so many rows, which stand for them all."""
        if len(self.count) <= most or THRESHOLD in self.observed.family.extras:
            return self
        count, has_failed = np.zeros(len(self.count)), np.isfinite(self.kinds.end)
        for own in (np.flatnonzero(has_failed), np.flatnonzero(~has_failed)):
            # Each row that is kept takes the units of its neighbours in time.
            step = math.ceil(2 * len(own) / most) or 1
            kept = own[np.minimum(np.arange(len(own)) // step * step + step // 2, len(own) - 1)]
            np.add.at(count, kept, self.count[own])
        rows = np.flatnonzero(count)
        data = replace(self.data[rows], count=count[rows].astype(np.int64))
        return LifetimeTerms(self.observed, data, self.rows.take(rows))


class OtherTerms:
    constant = 0.0

    def __init__(
        self, observed: OtherObserved, value: Array | None = None, count: Array | None = None
    ) -> None:
        """``value`` and ``count`` replace the observed values, and their weights of 1."""
        self.observed, self._value, self.size = observed, value, observed.size
        self.count = np.ones(self.size) if count is None else count.astype(float)
        self.failures = float(self.size)

    def __call__(self, values: Values) -> Array:
        return np.where(self.count > 0, self.observed.log_likelihoods(values, self._value), 0.0)

    def inputs(self, values: Values) -> list[Array]:
        return [self.observed.log_likelihoods(values, self._value)]

    def room(self, values: Values) -> Array:
        return np.full(self.size, np.nan)

    def thinned(self, most: int) -> "OtherTerms":
        return self


Part = LifetimeTerms | OtherTerms


@dataclass(frozen=True)
class JointSamples(Samples):
    """Samples of several observed variables. The columns only count the observations."""

    parts: Sequence[Mapping[str, Part]] = field(default=(), kw_only=True)
    """The terms of each sample, by observed variable."""

    def __getitem__(self, chosen: object) -> Samples:
        columns = {name: values for name, values in vars(self).items() if name != "parts"}
        return Samples(**columns)[chosen]  # type: ignore[index]


class Terms:
    """The terms of all the observed variables and potentials, one after another."""

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self.parts = parts
        self.count = np.concatenate([each.count for each in parts.values()])
        self.size = sum(each.size for each in parts.values())
        self.constant = sum(each.constant for each in parts.values())
        self.failures = max(sum(each.failures for each in parts.values()), 1.0)

    @classmethod
    def of(cls, contents: Contents) -> "Terms":
        parts: dict[str, Part] = {k: LifetimeTerms.of(v) for k, v in contents.lifetimes.items()}
        others = contents.others | contents.potentials
        return cls(parts | {name: OtherTerms(each) for name, each in others.items()})

    def _side_by_side(self, found: list[Array], points: int) -> Array:
        pairs = zip(found, self.parts.values(), strict=True)
        columns = [np.broadcast_to(own, (points, len(each.count))) for own, each in pairs]
        return columns[0] if len(columns) == 1 else np.hstack(columns)

    def __call__(self, values: Values) -> Array:
        """Return one unit's term in each row, with a row of them for each point."""
        return self._side_by_side([each(values) for each in self.parts.values()], size_of(values))

    def total(self, values: Values) -> Array:
        """Return the log-likelihood at each point, without the ``constant``."""
        sums = np.empty(size_of(values))
        for block in blocks(len(sums), 4 * VALUES_AT_ONCE // self.size):
            sums[block] = self({name: each[block] for name, each in values.items()}) @ self.count
        return sums

    def room(self, values: Values) -> Array:
        """Return the log of the ratio of each failure time to its threshold, or NaN."""
        found = [each.room(values) for each in self.parts.values()]
        return self._side_by_side(found, size_of(values))

    @cached_property
    def has_a_threshold(self) -> bool:
        lifetimes = (each for each in self.parts.values() if isinstance(each, LifetimeTerms))
        return any(THRESHOLD in each.observed.family.extras for each in lifetimes)

    def thinned(self, most: int) -> "Terms":
        return Terms({name: each.thinned(most) for name, each in self.parts.items()})
