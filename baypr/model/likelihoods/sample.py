"""The likelihood of a batch of samples, in each of which all units share one distribution."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...aliases import Array
from ...data.anchor_quantile import found_failed
from ...data.batch import Batch, distinct_rows
from ...data.condensed import condensed
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw, Values
from ...laws.tails import lazy
from ..coefficients import under_model_names
from ..rows import Rows
from ..specification import Model
from ..sums import Sum
from ..terms import SummedTerms, TermKind
from .interface import (
    LIKELIHOOD,
    ONE_DISTRIBUTION,
    SPACINGS,
    Failures,
    LogLikelihood,
    Maximum,
    TraceableLikelihood,
)
from .spacings import SampleSpacings
from .unimodal import maximum_for_a_sample


class SampleLikelihood(TraceableLikelihood):
    offers = frozenset({LIKELIHOOD, SPACINGS, ONE_DISTRIBUTION})
    subject = "this family"
    nearest_threshold = 19.0

    def __init__(self, model: Model, batch: Batch) -> None:
        self.model, self.batch, self.constant = model, batch, batch.constant

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_terms"}

    @lazy
    def _terms(self) -> SummedTerms:
        return SummedTerms.of(self.batch)

    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        return self._terms(laws, samples)

    def failures(self) -> Failures:
        batch, log_times = self.batch, found_failed(self.batch).at[0]
        exact = np.zeros(len(log_times))
        if batch.exact:
            np.add.at(exact, np.searchsorted(log_times, batch.exact.at[0]), batch.exact.weight[0])
        return Failures(Rows({}), np.exp(log_times + batch.centre[0]), exact)

    def laws(self, typical: LogTimeLaw, values: Values) -> LogTimeLaw:
        return typical

    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        return under_model_names(self.model, laws.shifted(self.batch.centre[samples]))

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        exact = self.batch.exact
        return laws, np.where(exact.weight > 0, exact.at, np.nan)[samples, None]

    def spacings(self) -> LogLikelihood:
        return SampleSpacings(self.batch)

    def only_maximum(self, held: Collection[str]) -> Maximum | None:
        if held or self.batch.size > 1:
            return None
        return maximum_for_a_sample(self.model.family, self.batch, self.sums())

    def condensed(self, panels: int = 16) -> "SampleLikelihood":
        fewer = condensed(self.batch, panels)
        return self if fewer is self.batch else SampleLikelihood(self.model, fewer)

    def traced(self, typical: LogTimeLaw, values: Values, centre: Array) -> LogTimeLaw:
        return typical.shifted(-centre)

    def sums(self) -> dict[TermKind, Sum]:
        return self._terms.of_family(self.model.family)

    def merged(self, data: Lifetimes) -> tuple[Lifetimes, Rows]:
        return distinct_rows(data)[0], Rows({})
