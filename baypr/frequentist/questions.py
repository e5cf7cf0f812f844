"""The questions that engineers put to an estimate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..docstrings import documented, documented_methods
from ..laws.frozen import floats, numeric
from ..laws.law import Law, freeze
from ..levels import Level
from ..model.coefficients import Coefficients, take
from ..model.conditions import Conditions, needs_conditions, paired_conditions
from ..model.regression import Regression, Rows
from .optimum import Optimum
from .uncertainty.model_targets import AtConditions, Ratio
from .uncertainty.targets import Mean, Quantile, Survival, Target


@documented_methods("DataFrame: ``estimate``, ``lower`` and ``upper``.")
class Asked:
    """Each method gives a table of ``estimate``, ``lower`` and ``upper``."""

    data: Any
    _optimum: Optimum
    _conditions: Conditions | None = None

    def _labelled(self, index: pd.Index) -> pd.Index:
        return index if self._conditions is None else self._conditions.label(index)

    def _ask(self, targets: Sequence[Target], index: pd.Index, *options: Any) -> pd.DataFrame:
        if (regression := self._optimum.regression) is not None:
            rows = _rows_at(regression, self._conditions)
            targets = [
                AtConditions(each, row, f"{each.name} {i}")
                for i, row in enumerate(rows)
                for each in targets
            ]
        return self._optimum.intervals(targets, *options).set_axis(self._labelled(index))

    @property
    @numeric
    def law(self) -> Law:
        """The fitted law. With a formula, ask it of ``at(...)``; a table gives an array of laws."""
        law, conditions = self._optimum.law, self._conditions
        if not isinstance(law, Coefficients):
            return freeze(law)
        if conditions is None:
            if law.covariates:
                raise needs_conditions(law.regression)
            return freeze(law.typical)
        laws = law[None].on(law.regression.rows(conditions.table))
        return freeze(laws.map(np.asarray) if conditions.several else laws[0])

    def quantile(
        self,
        q: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The time by which each fraction ``q`` fails. The options are ``confint``'s."""
        q = floats(q).ravel()
        if not ((q > 0) & (q < 1)).all():
            raise ValueError(f"q must lie between 0 and 1 (B10 life is 0.1); got {q.tolist()}.")
        targets = [Quantile(f"quantile {i}", p, self._optimum.centre) for i, p in enumerate(q)]
        return self._ask(
            targets, pd.Index(q, name="q"), Level(level, one_sided), kind, replicates, random_seed
        )

    @documented(
        "DataFrame: ``estimate``, ``lower`` and ``upper``.", options="object: As in ``quantile``."
    )
    def b_life(
        self, percent: ArrayLike = 10, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The time by which each ``percent`` fails. The options are ``confint``'s."""
        percent = floats(percent).ravel()
        if not ((percent > 0) & (percent < 100)).all():
            raise ValueError(f"percent must lie between 0 and 100; got {percent.tolist()}.")
        table = self.quantile(percent / 100, level, kind, **options)
        return table.set_axis(self._labelled(pd.Index(percent, name="percent")))

    def mean_life(
        self,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The mean time to failure. The options are ``confint``'s."""
        targets = [Mean(self._optimum.centre)]
        return self._ask(
            targets, pd.Index(["mean_life"]), Level(level, one_sided), kind, replicates, random_seed
        )

    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """The chance of surviving beyond each ``time``. The options are ``confint``'s."""
        time = floats(time).ravel()
        if not ((time > 0) & (time < np.inf)).all():
            raise ValueError(f"time must be positive and finite; got {time.tolist()}.")
        targets = [
            Survival(f"time {i}", math.log(t) - self._optimum.centre) for i, t in enumerate(time)
        ]
        return self._ask(
            targets,
            pd.Index(time, name="time"),
            Level(level, one_sided),
            kind,
            replicates,
            random_seed,
        )


def _rows_at(regression: Regression, conditions: Conditions | None) -> list[Rows]:
    if conditions is None:
        if regression.covariates:
            raise needs_conditions(regression)
        return [regression.fitted_rows([0])]
    rows = regression.rows(conditions.table)
    return [take(rows, [i]) for i in range(len(conditions))]


def life_ratios(
    optimum: Optimum, use: Any, test: Any, percent: float
) -> tuple[list[Target], pd.Index]:
    """A target for each row of whichever conditions are a table, and their labels."""
    regressions = [optimum.regression] if optimum.regression else []
    pairs, index = paired_conditions(regressions, use, test, percent)
    life = Quantile("life", percent / 100, optimum.centre)

    def at(conditions: Conditions) -> AtConditions:
        return AtConditions(life, _rows_at(regressions[0], conditions)[0], "life")

    return [
        Ratio(at(above), at(below), f"ratio {i}") for i, (above, below) in enumerate(pairs)
    ], index


class EstimateAt(Asked):
    """An :class:`Estimate` at some conditions."""

    def __init__(self, optimum: Optimum, conditions: Conditions) -> None:
        self._optimum, self._conditions = optimum, conditions
        self.family, self.method = optimum.family.alias, optimum.criterion.name
        self.data = conditions.units_in(optimum.data)

    def __repr__(self) -> str:
        return f"<{self.family} by {self.method}, at {self._conditions}>"
