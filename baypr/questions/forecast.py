"""Forecasts of the number of failures in a fleet, for spares or warranty claims."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..aliases import Array
from ..data.schedules import count_steps
from ..data.spells import MINIMAL, PERFECT
from ..laws.family import LogTimeLaw
from ..laws.time_axis import on_time_axis
from ..messages import check_positive, counted
from ..model.repairs import chance_within, draw_counts, mean_repairs
from .cohorts import coarse_to_fine
from .survivors import Survivors

_VALUES_AT_ONCE, _DRAWS_CHECKED = 2_000_000, 8
_MOST_COHORTS, _MOST_IF_RENEWED, _MOST_AT_THE_MLE = 500, 50, 5000
"""Above these numbers of cohorts, similar ones are merged."""
_OF_THE_SPREAD, _OF_THE_COUNT = 0.01, 2e-4
"""Merging may change an expected count by the larger of these shares of its spread and its size."""


def checked_terms(
    repair: str | None, replaced: bool, warranty: float | None
) -> tuple[str | None, float]:
    """Check the options, and return the kind of repair and the age up to which failures count."""
    if not isinstance(replaced, bool | np.bool_):
        raise ValueError(f"replaced is True or False, not {replaced!r}.")
    if replaced and repair == MINIMAL:
        raise ValueError(
            "These systems were fitted under minimal repair, and each of their failures already "
            "counts. Leave replaced= out, or fit them with repair='perfect' if a repair makes them "
            "as good as new."
        )
    endless = warranty is None or (isinstance(warranty, float) and warranty == np.inf)
    limit = np.inf if endless else check_positive("warranty", warranty)
    return PERFECT if replaced else repair, limit


@dataclass(frozen=True)
class Forecast:
    units: Survivors
    periods: Array
    repair: str | None
    warranty: float

    def __str__(self) -> str:
        future = self.units.count[self.units.system_age < 0].sum()
        running = counted(self.units.count.sum() - future, "running unit")
        terms = [f" and {int(future):,} to come"] * bool(future)
        terms += [", each replaced when it fails"] * (self.repair == PERFECT)
        terms += [f", within a warranty of {self.warranty:g}"] * (self.warranty < np.inf)
        return f"Failures among {running}{''.join(terms)}"

    @property
    def most(self) -> float:
        return np.inf if self.repair else self.units.count.sum()

    def windows(self, periods: Array) -> Array:
        """Return, by period and cohort, the time in service during which a failure counts."""
        since = self.units.system_age
        left = self.warranty - since.clip(min=0)
        return np.minimum(periods[..., None] + since.clip(max=0), left).clip(min=0)

    def expected(self, law: LogTimeLaw) -> Array:
        """Return the expected failures in each period, for one distribution of shape (1, 1)."""
        own = self._merged(law, _MOST_AT_THE_MLE) if self.repair == PERFECT else self
        means = own.by_cohort(law, partial(mean_repairs, self.repair))
        return np.transpose([each.sum(axis=1) for each in means])

    def by_cohort(self, law: LogTimeLaw, of_a_unit: Callable[..., Array]) -> Iterator[Array]:
        """Yield each period's cohort totals, by draw, of ``of_a_unit(law, window, age)``."""
        laws, units = self.units.laws(law), self.units
        return (of_a_unit(laws, self.windows(at), units.age) * units.count for at in self.periods)

    def draw(self, law: LogTimeLaw, rng: np.random.Generator) -> Array:
        """Simulate cumulative failure counts by period, for distributions of shape (draws, 1)."""
        some = law[np.unique(np.linspace(0, law.shape[0] - 1, _DRAWS_CHECKED).astype(int))]
        own = self._merged(some, _MOST_IF_RENEWED if self.repair == PERFECT else _MOST_COHORTS)
        units, order = own.units, np.argsort(self.periods)
        cohorts = own.windows(self.periods[order]), units.age, units.count
        failures = np.zeros((law.shape[0], len(order)))
        at_once = max(1, _VALUES_AT_ONCE // max(len(units.age), count_steps(units.covariates)))
        for rows in (slice(i, i + at_once) for i in range(0, len(failures), at_once)):
            failures[rows, order] = draw_counts(self.repair, units.laws(law[rows]), *cohorts, rng)
        return failures

    def _merged(self, law: LogTimeLaw, most: int) -> "Forecast":
        """Merge similar cohorts as far as is possible without changing the expected counts."""
        if len(self.units.age) <= most:
            return self
        # Drop cohorts that can have no failure that counts, since they would bias the mean ages.
        rows = np.flatnonzero((self.windows(self.periods.max()) > 0) & (self.units.count > 0))
        whole, renewed = (
            self.units.take(rows if rows.size else np.zeros(1, int)),
            self.repair == PERFECT,
        )
        checked = np.unique(np.quantile(self.periods, [0, 0.5, 1], method="lower"))
        of_a_unit = _about_the_renewals if renewed else partial(mean_repairs, self.repair)

        def means(units: Survivors) -> Iterator[Array]:
            return replace(self, units=units, periods=checked).by_cohort(law, of_a_unit)

        totals = []
        for longest in means(whole):
            totals.append(longest.sum(axis=1))
        exact = np.transpose(totals)
        # Use the interquartile range, so that one extreme draw cannot loosen the tolerance.
        spread = np.hypot(np.sqrt(exact), np.ptp(np.quantile(exact, [0.25, 0.75], axis=0), axis=0))
        allowed = np.maximum(_OF_THE_SPREAD * spread, _OF_THE_COUNT * exact)
        for units, cell in coarse_to_fine(whole):
            if renewed:
                # Each cohort needs its own renewal equation. Rescaling the counts to match the
                # unmerged totals lets fewer cohorts reach the tolerance.
                rough = [*means(units)][-1].sum(axis=0)
                weight = np.nan_to_num(np.bincount(cell, longest.sum(axis=0)) / rough, nan=1.0)
                units = replace(units, count=units.count * weight.clip(0.5, 2))
            found = np.transpose([each.sum(axis=1) for each in means(units)])
            if not (np.abs(found - exact) > allowed).any():
                return replace(self, units=units)
        return replace(self, units=whole)


def _about_the_renewals(law: LogTimeLaw, period: Array, age: Array) -> Array:
    """Approximate the mean number of renewals cheaply. It is exact for a constant hazard."""
    whole, half = (-on_time_axis(law, "logsf", period * share) for share in (1, 0.5))
    # Express the period in characteristic lives of the Weibull through these two cumulative
    # hazards.
    lives = np.where(whole < 1, whole, whole ** (1 / np.log2(whole / half).clip(min=0.5)))
    return chance_within(law, period, age) / special.exprel(-np.nan_to_num(lives))
