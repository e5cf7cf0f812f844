"""A regression's log-likelihood as a sum over its rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ...aliases import Array
from ...data.batch import CensoringKinds, Samples
from ...data.covariates import NO_LABEL
from ...data.lifetimes import Lifetimes
from ...laws.backend import NUMPY
from ...laws.composite_baselines import Competing, Shifted
from ...laws.family import LogTimeLaw, Values
from ...laws.histories import Histories
from ...laws.tails import lazy
from ..coefficients import Coefficients
from ..rows import Rows, RowsInSteps
from ..specification import Model
from ..terms import VALUES_AT_ONCE, LikelihoodTerms, order_by_kind


def merged_rows(data: Lifetimes, covariates: Sequence[str]) -> tuple[Samples, Array]:
    """Return the distinct rows in order of kind of censoring, and the place of each in the data."""
    kept, which = order_by_kind(data, covariates)
    count = np.bincount(which, data.count).astype(np.int64)
    cause = None if data.cause is None else data.cause[kept]
    ends = data.lower[kept], data.upper[kept]
    return Samples(*ends, count, data.entry[kept], data.cutoff[kept], cause), kept


class RowTerms(ABC):
    """The terms of a sample whose columns have one axis, and whose design is ``rows``."""

    def __init__(self, data: Samples, rows: Rows) -> None:
        self.data, self.rows = data, rows
        self.terms, self.count = LikelihoodTerms(data), data.count.astype(float)
        self.kinds: CensoringKinds = self.terms.kinds
        self.constant = float(self.count @ self.terms.constant)
        self.size = max(len(self.count), rows.size)
        """The number of values that are computed for each regression."""

    @abstractmethod
    def _steady(self, values: Values, in_order: bool) -> LogTimeLaw:
        """Return the distribution at each design row, from its parameters."""

    def of_predictors(self, values: Values) -> Array:
        """Return one unit's term in each row, from the scalar parameters and linear predictors."""
        law = self.rows.lives(self._steady(values, in_order=True))

        def of_rows(rows: Array | slice) -> LogTimeLaw:
            def own(values: Array) -> Array:
                return values[..., rows] if np.shape(values)[-1:] not in ((), (1,)) else values

            shapes = {name: own(values) for name, values in law.shapes.items()}
            return LogTimeLaw(law.family, NUMPY, shapes, own(law.log_scale))

        return self.terms(of_rows, law.shape[:-1])

    def room_before_failures(self, values: Values) -> Array:
        """Return the log of the ratio of each row's latest failure time to its threshold.

        It is NaN for a row that has no failure.
        """
        law = self.rows.lives(self._steady(values, in_order=False))
        has_failed = (self.count > 0) & np.isfinite(self.kinds.end)
        return np.where(has_failed, np.log(self.kinds.end), np.nan) - law.family.log_start(law)


class RowLikelihood(RowTerms):
    """The terms of a formula's regression."""

    def __init__(self, model: Model, data: Samples, rows: Rows) -> None:
        super().__init__(data, rows)
        self.model = model

    @classmethod
    def of(cls, model: Model, data: Lifetimes) -> "RowLikelihood":
        """Return the terms of the data that defined the model, with equal rows merged."""
        merged, kept = merged_rows(data, model.covariates)
        return cls(model, merged, model.fitted_rows.take(kept))

    def _steady(self, values: Values, in_order: bool) -> LogTimeLaw:
        return self.model.law(values, in_order=in_order)

    def total(self, laws: Coefficients) -> Array:
        """Return the log-likelihood without ``constant``. ``laws`` has a last axis of length 1."""
        column = laws.map(lambda index: index.reshape(-1, 1))
        at_once, sums = max(1, VALUES_AT_ONCE // self.size), np.empty(column.shape[0])
        for first in range(0, len(sums), at_once):
            part = slice(first, first + at_once)
            sums[part] = self.of_predictors(column[part].predictors(self.rows)) @ self.count
        return sums.reshape(laws.shape[:-1])

    @lazy
    def whitened(self) -> dict[str, Array]:
        """Each row's design when new, transformed to orthogonal columns with mean square 1."""
        columns = {}
        for name, effect in self.model.effects.items():
            matrix = self.rows.when_new[name].matrix
            # This is solve_triangular without its checks, which take longer than a small problem.
            columns[name] = linalg.blas.dtrsm(1.0, effect.design.root, matrix, side=1)
        return columns

    @lazy
    def log_times(self) -> Array:
        """One log-time for each row: the midpoint of its interval, or the end that is known."""
        kinds = self.kinds
        with np.errstate(all="ignore"):
            start, end = np.log(kinds.start), np.log(kinds.end)
            return np.where(kinds.right, start, np.where(kinds.left, end, (start + end) / 2))

    def by_spell(self) -> "RowLikelihood":
        """Return the same likelihood with a row for each spell, if that leaves no history to sum.

        If only the hazard's multiplier changes, the past affects a unit only through its survival.
        Each spell is then a row of its own, with delayed entry at its start.
        """
        rows, data, kinds = self.rows, self.data, self.kinds
        if not isinstance(rows, RowsInSteps) or not _has_no_memory(self.model, rows):
            return self
        interval = kinds.left | kinds.window
        last = rows.step_until(data.time)
        spans_steps = interval & (rows.step_from(kinds.start) < last)
        if spans_steps.any() or np.isfinite(data.cutoff).any():
            return self
        first = np.minimum(rows.step_from(data.entry), last)
        spells = Histories(last - first + 1)
        owner = spells.owner
        step = first[owner] + np.arange(spells.steps) - spells.first_of_step
        is_first, is_last = step == first[owner], step == last[owner]
        own, end = data[owner], rows.start[np.where(is_last, step, step + 1)]
        split = replace(
            own,
            lower=np.where(is_last, own.lower, end),
            upper=np.where(is_last, own.upper, np.inf),
            entry=np.where(is_first, own.entry, rows.start[step]),
            cause=None if own.cause is None else np.where(is_last, own.cause, NO_LABEL),
        )
        # Rows of one kind are quickest if they are consecutive.
        order = np.lexsort([split.entry > 0, np.isfinite(split.upper) != (split.entry > 0)])
        return RowLikelihood(self.model, split[order], rows.at_steps(step[order]))


def _has_no_memory(model: Model, rows: RowsInSteps) -> bool:
    # In a mixture or a cure model, a unit's past shows which kind of unit it is likely to be.
    branches = (branch.baseline for _, branch in model.family.branches())
    is_one_kind = all(isinstance(each, Competing | Shifted) for each in branches)
    return is_one_kind and all(name in model.hazards for name in rows.changing)
