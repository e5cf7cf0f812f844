"""Posterior predictions for competing risks."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...aliases import Array
from ...docstrings import documented_methods
from ...laws.causes import check_cause, cumulative_incidence
from ...laws.family import LogTimeLaw
from ...levels import Level
from ...messages import is_one_number
from ...model.quantities import PROBABILITY, checked_rows
from .answers import Answer
from .source import Source, for_each_condition


@documented_methods(
    "Answer: Its ``table`` has the median, mean, interval and MLE, and ``draws`` the posterior."
)
class FailureModeQueries(Source):
    def _causes(self) -> tuple[str, ...]:
        families = [each.law.family for each in self._laws()]
        for family in families:
            check_cause(family, next(iter(families[0].causes), ""))
        return families[0].causes

    @for_each_condition
    def cumulative_incidence(
        self, time: ArrayLike, cause: str, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the probability of failing from this ``cause`` by each ``time``.

        The family must have competing risks.
        """
        rows, sides = checked_rows("time", time), Level(level, one_sided)
        incidence = partial(cumulative_incidence, time=rows.to_numpy(), cause=cause)
        return self._answer(
            "cumulative_incidence", f"Share failed by {cause}", rows, incidence, sides, PROBABILITY
        )

    @for_each_condition
    def cause_shares(
        self, time: float = np.inf, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return each cause's share of the failures by ``time``, or by default of all failures.

        The family must have competing risks.
        """
        if not (is_one_number(time) and time > 0):
            raise ValueError(
                f"time must be one positive number, or inf for all failures; got {time!r}."
            )
        causes = self._causes()

        def shares(law: LogTimeLaw) -> Array:
            each = np.concatenate(
                [cumulative_incidence(law, np.asarray(time, float), k) for k in causes], axis=1
            )
            return each / each.sum(axis=1, keepdims=True)

        rows, sides = pd.Index(causes, name="cause"), Level(level, one_sided)
        return self._answer(
            "cause_share", "Share of the failures", rows, shares, sides, PROBABILITY
        )
