"""The spares that a fleet needs if units are replaced at a set age, as well as when they fail."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..bayes.prediction.questions import PosteriorQueries
from ..data.spells import MINIMAL
from ..laws.combined import blocks
from ..laws.family import LogTimeLaw
from ..laws.time_axis import time_of_hazard
from ..levels import Interval
from ..model.quantities import NOT_NEGATIVE
from ..model.repairs import chance_within, hazard_within
from ..questions.estimands import Prediction
from ..questions.questions import answer
from ..questions.source import single_curve
from ..questions.survivors import Survivors

PARTS = ("spares", "planned", "failures")
_CELLS = 50
"""Units are followed together if their next planned replacements fall within one of this many
equal parts of the age of replacement."""
_BATCHES_IN_A_DRAW, _DRAWS_AT_ONCE, _PLUG_IN_RUNS = 300, 500, 1000


class _Cohorts(NamedTuple):
    """Groups of like units, each under one draw of the parameters."""

    draw: Array
    size: Array
    age: Array
    left: Array
    """The time until the end of the period."""


@dataclass(frozen=True)
class _Policy:
    units: Survivors
    age: float
    periods: Array
    repair: str | None

    def draw(self, law: LogTimeLaw, rng: np.random.Generator) -> Array:
        """Return each draw's spares, planned replacements and failures, for each period in turn."""
        columns = []
        for period in self.periods:
            parts = [self._run(law[k], period, rng) for k in blocks(law.shape[0], _DRAWS_AT_ONCE)]
            planned, failures = np.concatenate(parts, axis=1)
            columns += [planned + failures, planned, failures]
        return np.transpose(columns)

    def expected(self, law: LogTimeLaw) -> Array:
        copies = law[np.zeros(_PLUG_IN_RUNS, int)]
        return self.draw(copies, np.random.default_rng(0)).mean(axis=0, keepdims=True)

    def _run(self, law: LogTimeLaw, period: float, rng: np.random.Generator) -> Array:
        """Follow the fleet from one replacement to the next, until the period ends."""
        draws, size = law.shape[0], len(self.units.age)
        ages = np.minimum(self.units.age, self.age)
        now = self._merged(
            _Cohorts(np.zeros(size, int), self.units.count, ages, np.full(size, period))
        )
        cohorts = _Cohorts(
            np.arange(draws).repeat(len(now.age)), *(np.tile(k, draws) for k in now[1:])
        )
        totals = np.zeros((2, draws))
        while len(cohorts.draw):
            own, until_due = law[cohorts.draw, 0], self.age - cohorts.age
            window = np.minimum(until_due, cohorts.left)
            if self.repair == MINIMAL:
                hazard = hazard_within(own, window, cohorts.age)
                failures = rng.poisson(np.nan_to_num(cohorts.size * hazard).clip(max=1e15))
                reaching, renewed = cohorts.size, []
            else:
                chance = np.where(window > 0, chance_within(own, window, cohorts.age), 0)
                failures = rng.binomial(cohorts.size, chance)
                reaching = cohorts.size - failures
                renewed = [_after_failing(own, cohorts, failures, chance, rng)]
            planned = np.where(until_due <= cohorts.left, reaching, 0)
            totals += [np.bincount(cohorts.draw, each, draws) for each in (planned, failures)]
            new = _Cohorts(cohorts.draw, planned, 0 * until_due, cohorts.left - until_due)
            cohorts = self._merged(_Cohorts(*map(np.concatenate, zip(new, *renewed, strict=True))))
        return totals

    def _merged(self, cohorts: _Cohorts) -> _Cohorts:
        """Merge cohorts that are nearly alike, and that are due the same number of times."""
        kept = (cohorts.size > 0) & (cohorts.left > 0)
        draw, count, age, left = (each[kept] for each in cohorts)
        cell = np.floor((age + left) / self.age * _CELLS + 1e-9).astype(np.int64)
        place, keys = pd.factorize(draw * (width := cell.max(initial=0) + 1) + cell)
        total = np.bincount(place, count)
        age, left = (np.bincount(place, count * each) / total for each in (age, left))
        return _Cohorts(keys // width, total.astype(np.int64), age, left)


def _after_failing(
    laws: LogTimeLaw, cohorts: _Cohorts, failures: Array, chance: Array, rng: np.random.Generator
) -> _Cohorts:
    """Return the new units that replace the failures. Many are placed in a few batches."""
    share = failures / np.maximum(np.bincount(cohorts.draw, failures), 1)[cohorts.draw]
    batches = np.minimum(failures, np.ceil(share * _BATCHES_IN_A_DRAW).astype(int))
    owner = np.arange(len(batches)).repeat(batches)
    number = np.arange(len(owner)) - (batches.cumsum() - batches)[owner]
    each, extra = np.divmod(failures[owner], batches[owner])
    place = rng.random(len(owner))
    # Each batch takes its own slice of the distribution, so that few batches add little scatter.
    place = np.where((failures > batches)[owner], (number + place) / batches[owner], place)
    age = cohorts.age[owner]
    lived = time_of_hazard(laws[owner], -np.log1p(-place * chance[owner]), age) - age
    count = each + (number < extra)
    return _Cohorts(cohorts.draw[owner], count, 0 * age, cohorts.left[owner] - lived)


def spares_under_replacement(
    source: PosteriorQueries, age: float, periods: list[float], interval: Interval, seed: Seed
) -> pd.DataFrame:
    """Predict the replacements among the running units, with a row for each period and part.

    A unit that is already past the ``age`` is replaced at once. Under minimal repair a failure
    needs a repair, and only a planned replacement makes the system new.
    """
    curve = single_curve(source)
    policy = _Policy(Survivors.of(curve.data, None), age, np.array(periods), curve.repair)
    index = pd.MultiIndex.from_product([periods, PARTS], names=["period", "part"])
    rows = pd.RangeIndex(len(index), name="row")
    described = "spares", f"Spares with replacement at the age of {age:g}", rows, NOT_NEGATIVE
    rng = np.random.default_rng(seed)
    prediction = Prediction(*described, curve, policy.draw, policy.expected, rng)
    return answer(prediction, interval).table.set_axis(index)
