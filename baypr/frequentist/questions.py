"""Predictions from a frequentist estimate, with their confidence intervals."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Seed
from ..data.lifetimes import Lifetimes
from ..data.schedules import Schedule
from ..docstrings import documented, documented_methods
from ..laws.causes import without_cause
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..laws.law import Law, freeze
from ..levels import Level
from ..messages import unknown
from ..model import quantities
from ..model.conditions import (
    Conditions,
    ConditionsLike,
    check_proportional,
    needs_conditions,
    paired_conditions,
)
from ..model.quantities import Quantity
from ..model.rows import Rows
from .optimum import KINDS_OF_INTERVAL, Optimum
from .uncertainty.targets import QuantityTarget, RatioTarget, Target

_TABLE = "DataFrame: ``estimate``, ``lower`` and ``upper``."
_OPTIONS = "object: ``one_sided``, and for the bootstrap ``replicates`` and ``random_seed``."


def _without(causes: Sequence[str], law: LogTimeLaw) -> LogTimeLaw:
    return reduce(without_cause, causes, law)


@documented_methods(_TABLE)
class EstimateQueries:
    """The prediction methods, which return tables of ``estimate``, ``lower`` and ``upper``.

    ``level``, ``kind`` and the other options are those of :meth:`Estimate.confint`.
    """

    data: Lifetimes | None
    _optimum: Optimum
    _conditions: Conditions | None = None
    _removed: tuple[str, ...] = ()

    def _targets(self, quantity: Quantity, conditions: Conditions | None) -> list[QuantityTarget]:
        model = self._optimum.model
        rows: list[Rows | None] = [None]
        if conditions is not None:
            every = model.rows(conditions.table)
            rows = [every.take([i]) for i in range(len(conditions))]
        elif model.covariates:
            raise needs_conditions(model)
        if (
            quantity.rows is not None
            and quantity.rows.name != "age"
            and not quantity.arguments.all()
        ):
            raise ValueError(
                f"{quantity.rows.name} must be positive; got {quantity.rows.tolist()}."
            )
        change = partial(_without, self._removed) if self._removed else None
        centre, likelihood = self._optimum.centre, self._optimum.likelihood
        targets = []
        for row in rows:
            completion = None if row is None else likelihood.completion_for(row)
            for at in quantity.arguments:
                targets.append(QuantityTarget(quantity, at, centre, row, change, completion))
        return targets

    def _intervals(
        self,
        targets: Sequence[Target],
        index: pd.Index,
        level: float,
        kind: str | None,
        one_sided: str | None = None,
        replicates: int = 999,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        sides = Level(level, one_sided)
        return self._optimum.intervals(targets, sides, kind, replicates, random_seed).set_axis(
            index
        )

    def _ask(
        self, quantity: Quantity, level: float, kind: str | None, **options: Any
    ) -> pd.DataFrame:
        quantities.check_meaningful(quantity, self._optimum.data.repair)
        index = pd.Index([quantity.name]) if quantity.rows is None else quantity.rows
        index = index if self._conditions is None else self._conditions.label(index)
        return self._intervals(
            self._targets(quantity, self._conditions), index, level, kind, **options
        )

    def _ratio(
        self,
        quantity: Quantity,
        above: ConditionsLike,
        below: ConditionsLike,
        rows: pd.Index,
        level: float,
        kind: str | None,
        **options: Any,
    ) -> pd.DataFrame:
        pairs, index = paired_conditions([self._optimum.model], above, below, rows)
        targets = [
            RatioTarget(*both)
            for pair in pairs
            for both in zip(*(self._targets(quantity, each) for each in pair), strict=True)
        ]
        return self._intervals(targets, index, level, kind, **options)

    @property
    @numeric
    def law(self) -> Law:
        """The fitted distribution. For a regression, first give the covariates with ``at(...)``."""
        law, conditions = self._optimum.law, self._conditions
        if conditions is None and law.covariates:
            raise needs_conditions(self._optimum.model)
        rows = np.arange(1 if conditions is None else len(conditions))
        laws = law[None].of_rows(conditions and conditions.table)(..., rows)
        laws = _without(self._removed, laws.map(np.asarray))
        return freeze(laws if conditions and conditions.several else laws[0])

    @documented("EstimateAt: It has ``law``, ``b_life`` and the other predictions.")
    def at(self, table: ConditionsLike | None = None, /, **conditions: Any) -> "EstimateAt":
        """Return this regression at given covariate values, to predict from.

        Give a value for each covariate. Lists of values, or a ``table``, give a row for each.

        Examples
        --------
        >>> import baypr as bp
        >>> data = bp.datasets.load("device_a")
        >>> est = bp.estimate("LogNormal", data, formula="arrhenius(celsius)")
        >>> est.at(celsius=10).b_life(10).round(-2).to_numpy().tolist()
        [[60500.0, 27900.0, 165700.0]]
        """
        there = Conditions.of([self._optimum.model], table, conditions)
        return EstimateAt(self._optimum, there, self._removed)

    @documented(
        "EstimateAt: It has the same prediction methods.",
        schedule="DataFrame or dict: The column ``start``, and each stress from then on.",
    )
    def under(self, schedule: ConditionsLike | Schedule, /, **conditions: Any) -> "EstimateAt":
        """Return this regression under a step-stress schedule, to predict from.

        The last step continues indefinitely. Give any other covariates by name.
        """
        return EstimateAt(
            self._optimum,
            Conditions.under([self._optimum.model], schedule, conditions),
            self._removed,
        )

    @documented("EstimateAt: It has the same prediction methods.")
    @numeric
    def without(self, cause: str) -> "EstimateAt":
        """Return this competing-risks model with one ``cause`` eliminated, to predict from."""
        _without((*self._removed, cause), self._optimum.law)
        return EstimateAt(self._optimum, self._conditions, (*self._removed, cause))

    @documented(_TABLE, options=_OPTIONS)
    def quantile(
        self, q: ArrayLike, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the time by which each fraction ``q`` of the units fails."""
        return self._ask(quantities.quantile(q), level, kind, **options)

    @documented(_TABLE, options=_OPTIONS)
    def b_life(
        self, percent: ArrayLike = 10, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the time by which each ``percent`` of the units fails: by default, B10 life."""
        return self._ask(quantities.b_life(percent), level, kind, **options)

    @documented(_TABLE, options=_OPTIONS)
    def mean_life(
        self, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the mean time to failure."""
        return self._ask(quantities.MEAN_LIFE, level, kind, **options)

    @documented(_TABLE, age="float: The age that the unit has reached.", options=_OPTIONS)
    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        age: float = 0.0,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the probability of surviving each ``time``, from new or from a given ``age``."""
        return self._ask(quantities.reliability(time, age), level, kind, **options)

    @documented(_TABLE, options=_OPTIONS)
    def hazard(
        self, time: ArrayLike, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the hazard, or failure rate, at each ``time``."""
        return self._ask(quantities.hazard(time), level, kind, **options)

    @documented(_TABLE, options=_OPTIONS)
    def mean_cumulative(
        self, time: ArrayLike, level: float = 0.95, kind: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the expected number of failures of one repairable system by each ``time``."""
        mean = quantities.mean_cumulative(time, self._optimum.data.repair)
        return self._ask(mean, level, kind, **options)

    @documented(
        _TABLE,
        age="float or array-like: The ages reached.",
        kind='{"mean", "median"}: Which remaining life, as for a ``Fit``.',
        interval="str, optional: The kind of interval.",
        options=_OPTIONS,
    )
    def remaining_life(
        self,
        age: ArrayLike,
        level: float = 0.95,
        kind: str = "mean",
        *,
        interval: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the mean or median remaining life of units that have survived to each ``age``."""
        if kind in KINDS_OF_INTERVAL and interval is None:
            kind, interval = "mean", kind
        if kind not in ("mean", "median"):
            raise unknown("kind", kind, ["mean", "median"])
        return self._ask(quantities.remaining_life(age, kind), level, interval, **options)

    @documented(_TABLE, options=_OPTIONS)
    def acceleration_factor(
        self,
        use: ConditionsLike,
        test: ConditionsLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        percent: float = 50,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the ratio of the life under the conditions ``use`` to that under ``test``.

        In an accelerated failure time model, the ratio is the same for every B-life ``percent``.
        """
        life = quantities.life_for_a_ratio(percent)
        return self._ratio(life, use, test, pd.Index([life.name]), level, kind, **options)

    @documented(_TABLE, time="float or array-like, optional: The ages.", options=_OPTIONS)
    def hazard_ratio(
        self,
        use: ConditionsLike,
        test: ConditionsLike,
        level: float = 0.95,
        kind: str | None = None,
        *,
        time: ArrayLike | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the ratio of the hazard under the conditions ``test`` to that under ``use``.

        Unless the hazards are proportional, the ratio changes with age, and needs a ``time``.
        """
        age = time
        if age is None:
            law = self._optimum.law.changed(partial(_without, self._removed))
            age = check_proportional([self._optimum.model], [law], use, test)
        hazard = quantities.hazard_for_a_ratio(age)
        rows = pd.Index([hazard.name]) if time is None else hazard.rows
        return self._ratio(hazard, test, use, rows, level, kind, **options)


class EstimateAt(EstimateQueries):
    """An :class:`Estimate` at given covariate values, or with some failure modes eliminated."""

    def __init__(
        self, optimum: Optimum, conditions: Conditions | None, removed: tuple[str, ...] = ()
    ) -> None:
        self._optimum, self._conditions, self._removed = optimum, conditions, removed
        self.family, self.method = optimum.family.alias, optimum.criterion.name
        self._unit = optimum.data.unit
        self.data = None if removed or conditions is None else conditions.units_in(optimum.data)

    def __repr__(self) -> str:
        where = [f"at {self._conditions}"] * (self._conditions is not None)
        without = (f"without {cause}" for cause in self._removed)
        return f"<{', '.join([f'{self.family} by {self.method}', *where, *without])}>"
