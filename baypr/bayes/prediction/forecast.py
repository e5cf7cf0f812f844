"""How many failures a fleet will have: the spares to hold, or the claims to expect."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.covariates import cells
from ...data.schedules import SCHEDULE
from ...data.spells import MINIMAL, PERFECT
from ...laws.backend import Array
from ...laws.family import LogTimeLaw
from ...messages import check_positive, counted
from ...model.repairs import draw_counts, hazard_within, mean_repairs
from .survivors import Survivors

_VALUES_AT_ONCE, _DRAWS_CHECKED, _FEWEST_BINS = 2_000_000, 8, 8
_MOST_COHORTS, _MOST_IF_RENEWED, _MOST_AT_THE_MLE = 500, 50, 5000
"""Beyond so many, like cohorts are merged."""
_OF_THE_SPREAD, _OF_THE_COUNT = 0.01, 2e-4
"""How far merging may move an expected count: this share of its spread, or of the count itself."""


def checked_terms(repair: str | None, replaced: Any, warranty: Any) -> tuple[str | None, float]:
    """What is done at a failure, and the age up to which it counts."""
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
        """For each period and cohort, the time in service during which a failure counts."""
        since = self.units.system_age
        left = self.warranty - since.clip(min=0)
        return np.minimum(periods[..., None] + since.clip(max=0), left).clip(min=0)

    def expected(self, law: LogTimeLaw) -> Array:
        """For one law, of shape (1, 1)."""
        own = self._merged(law, _MOST_AT_THE_MLE) if self.repair == PERFECT else self
        return own.total(law, partial(mean_repairs, self.repair))

    def total(self, law: LogTimeLaw, of_a_unit: Any) -> Array:
        """By law and period: the sum of a function of each unit's law, window and age."""
        laws, units = self.units.laws(law), self.units
        windows = map(self.windows, self.periods)
        return np.transpose([of_a_unit(laws, each, units.age) @ units.count for each in windows])

    def draw(self, law: LogTimeLaw, rng: np.random.Generator) -> Array:
        """For a column of laws: counts that never fall from one period to a longer one."""
        some = law[np.unique(np.linspace(0, law.shape[0] - 1, _DRAWS_CHECKED).astype(int))]
        own = self._merged(some, _MOST_IF_RENEWED if self.repair == PERFECT else _MOST_COHORTS)
        units, order = own.units, np.argsort(self.periods)
        cohorts = own.windows(self.periods[order]), units.age, units.count
        failures = np.zeros((law.shape[0], len(order)))
        at_once = max(1, _VALUES_AT_ONCE // len(units.age))
        for rows in (slice(i, i + at_once) for i in range(0, len(failures), at_once)):
            failures[rows, order] = draw_counts(self.repair, units.laws(law[rows]), *cohorts, rng)
        return failures

    def _merged(self, law: LogTimeLaw, most: int) -> "Forecast":
        """With like cohorts merged, as coarsely as leaves these laws' expected counts the same."""
        if len(self.units.age) <= most:
            return self

        def stand_in(*cohorts: Any) -> Array:
            # It follows the number of renewals, and needs no renewal equation.
            return np.log1p(hazard_within(*cohorts))

        def totals(forecast: Forecast) -> Array:
            of_a_unit = stand_in if self.repair == PERFECT else partial(mean_repairs, self.repair)
            return replace(forecast, periods=checked).total(law, of_a_unit)

        # Cohorts that cannot count would drag the others' mean age.
        counts = (self.windows(self.periods.max()) > 0) & (self.units.count > 0)
        whole = replace(
            self, units=self.units.take(np.flatnonzero(counts) if counts.any() else [0])
        )
        checked = np.unique(np.quantile(self.periods, [0, 0.5, 1], method="lower"))
        exact, bins = totals(whole), _FEWEST_BINS
        # The quartiles, since one wild draw must not excuse an error in the others.
        spread = np.hypot(np.sqrt(exact), np.ptp(np.quantile(exact, [0.25, 0.75], axis=0), axis=0))
        allowed = np.maximum(_OF_THE_SPREAD * spread, _OF_THE_COUNT * exact)
        merging = _Merging(whole.units)
        while bins < len(whole.units.age):
            merged = replace(self, units=merging.into(bins))
            if not (np.abs(totals(merged) - exact) > allowed).any():
                return merged
            bins *= 2
        return whole


class _Merging:
    """Puts cohorts at their mean, within bins of age and of each continuous covariate."""

    def __init__(self, units: Survivors) -> None:
        table: Any = units.covariates
        self.units = units
        names = [] if table is None else [name for name in table if name != SCHEDULE]
        self.continuous = [k for k in names if _is_continuous(table[k])]
        self.numbers = [
            units.age,
            units.system_age,
            *(table[k].to_numpy(float) for k in self.continuous),
        ]
        exact = [name for name in names if name not in self.continuous]
        # Each start of future units keeps a cohort to itself.
        self.kinds = [pd.factorize(units.system_age.clip(max=0))[0]]
        if table is not None:
            self.kinds += [cells(table[exact])] if exact else []
            self.kinds += [pd.factorize(table[SCHEDULE])[0]] if SCHEDULE in table else []
        same_age = np.array_equal(units.age, units.system_age.clip(min=0))
        self.places = [
            _places(each) for i, each in enumerate(self.numbers) if i != 1 or not same_age
        ]

    def into(self, bins: int) -> Survivors:
        cell = np.zeros(len(self.units.age), np.int64)
        for codes in (*self.kinds, *((bins * each).astype(int) for each in self.places)):
            cell = pd.factorize(cell * (codes.max() + 2) + codes + 1)[0]
        member = np.empty(cell.max() + 1, int)
        member[cell] = np.arange(len(cell))
        count, merged = np.bincount(cell, self.units.count), self.units.take(member)
        age, system_age, *means = (
            np.bincount(cell, self.units.count * each) / count for each in self.numbers
        )
        table = merged.covariates
        if table is not None:
            table = table.assign(**dict(zip(self.continuous, means, strict=True)))
        return Survivors(age, count.astype(np.int64), table, system_age)


def _is_continuous(column: pd.Series) -> bool:
    """Whole numbers may be labels, whose mean is no label."""
    return column.dtype.kind == "f" and column.nunique() > 300 and (column % 1 != 0).any()


def _places(values: Array) -> Array:
    """From 0 to below 1. Equal steps hold neither many values nor a wide range of them."""
    distinct, rank = np.unique(values, return_inverse=True)
    return (rank / len(distinct) + (values - distinct[0]) / (np.ptp(distinct) or 1)) / 2
