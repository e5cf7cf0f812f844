"""Survival curves as functions of parameters: one unit's, a population's, and a system's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import cells
from ..data.lifetimes import Lifetimes
from ..data.schedules import SCHEDULE, distinct_histories
from ..laws.causes import check_cause, without_cause
from ..laws.combined import blocks, in_order, one_of
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..laws.systems import system_of
from ..model.coefficients import Coefficients, models_of
from ..model.conditions import Conditions, settable_in
from ..model.populations import population
from ..model.rows import Rows
from ..model.specification import Model
from .knowledge import Knowledge, ParameterValues, column

_ROWS_AT_ONCE, _NODES_OF_A_RANDOM_EFFECT, _SYSTEMS_AT_ONCE = 400_000, 10, 2000

Function = Callable[[LogTimeLaw], Array]
"""A function from distributions of shape (n, 1) to values of shape (n, rows)."""


class Curve(ABC):
    """A lifetime distribution, given values for the parameters."""

    @property
    @abstractmethod
    def leaves(self) -> list["ModelCurve"]:
        """The distinct curves within it that each come from one model."""

    @property
    @abstractmethod
    def never_fails(self) -> bool: ...

    @property
    @abstractmethod
    def causes(self) -> pd.Index:
        """The names of its causes of failure. An error is raised if it has none."""

    @abstractmethod
    def assembled(self, laws: Mapping["ModelCurve", LogTimeLaw]) -> LogTimeLaw:
        """Return a column of its distributions, given such a column for each of its leaves."""

    @abstractmethod
    def apply(self, function: Function, values: ParameterValues) -> Array:
        """Return a function of its distribution at each of the values, in bounded memory."""

    def law(self, values: ParameterValues) -> LogTimeLaw:
        """Return its distribution at each of the values, as a column."""
        return self.assembled({leaf: one_of([*leaf.pieces(values)]) for leaf in self.leaves})

    @property
    def repair(self) -> str | None:
        return None

    @property
    def data(self) -> Lifetimes | None:
        """The units in the data that it describes, if there are any."""
        return None

    def check_has_conditions(self) -> None:
        """Raise an error if it is a regression whose covariates have no values."""
        for leaf in self.leaves:
            for model in leaf.models_without_conditions:
                raise ValueError(model.missing_conditions())


@numeric
def _without(causes: tuple[str, ...], law: LogTimeLaw) -> LogTimeLaw:
    return reduce(without_cause, causes, law)


@dataclass(frozen=True, eq=False)
class ModelCurve(Curve):
    """The curve of one unit, at one set of conditions if the model is a regression."""

    knowledge: Knowledge
    conditions: Conditions | None = None
    removed: tuple[str, ...] = ()
    """The causes of failure that are eliminated."""
    _rows: dict[Model, Rows] = field(default_factory=dict, init=False, repr=False)

    @property
    def leaves(self) -> list["ModelCurve"]:
        return [self]

    def changed(self, law: LogTimeLaw) -> LogTimeLaw:
        """Return the distributions, or regressions, of its observed variable and its causes."""
        return self.without_causes(self.knowledge.own(law))

    def without_causes(self, law: LogTimeLaw) -> LogTimeLaw:
        return law.changed(partial(_without, self.removed)) if self.removed else law

    @cached_property
    def laws(self) -> list[LogTimeLaw]:
        """Each family's distributions or regressions, before any conditions are applied."""
        return [*map(self.changed, self.knowledge.laws)]

    @property
    def never_fails(self) -> bool:
        return any(law.family.never_fails for law in self.laws)

    @property
    def causes(self) -> pd.Index:
        names = self.laws[0].family.causes
        for law in self.laws:
            check_cause(law.family, next(iter(names), ""))
        return pd.Index(names, name="cause")

    @property
    def repair(self) -> str | None:
        return None if self.knowledge.data is None else self.knowledge.data.repair

    @cached_property
    def data(self) -> Lifetimes | None:
        if self.removed:
            return None
        data = self.knowledge.data
        return data if self.conditions is None else self.conditions.units_in(data)

    @property
    def models_without_conditions(self) -> list[Model]:
        if self.conditions is not None:
            return []
        return [model for model in models_of(self.knowledge.laws) if model.covariates]

    def at(self, conditions: Conditions | None) -> Self:
        return replace(self, conditions=conditions)

    def without(self, cause: str) -> Self:
        curve = replace(self, removed=(*self.removed, cause))
        # An unknown cause is refused now, and not at the first question.
        assert curve.laws
        return curve

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The covariates of the units that it describes, with a row for each."""
        return None if self.conditions is None else self.conditions.table

    def rows(self, law: LogTimeLaw) -> Rows | None:
        """Return the design rows that this regression needs, or None if it has none."""
        models = models_of([self.knowledge.own(law)])
        if not settable_in(models) or self.covariates is None:
            return None
        (model,) = models
        if model not in self._rows:
            self._rows[model] = model.rows(self.covariates)
        return self._rows[model]

    def of(self, law: LogTimeLaw, values: ParameterValues) -> LogTimeLaw:
        """Return the curve's distributions, for a column of one family's parameters."""
        if (rows := self.rows(law)) is None:
            law = self.changed(law)
            return law if law.covariates else law.typical.map(np.asarray)
        return self._on(self.changed(self.knowledge.completed(law, rows)), rows, values)

    def _on(self, law: LogTimeLaw, rows: Rows, values: ParameterValues) -> LogTimeLaw:
        return law.on(rows).map(np.asarray)

    def _work_for_each_draw(self, law: LogTimeLaw) -> int:
        return 1 if (rows := self.rows(law)) is None else rows.size

    def pieces(self, values: ParameterValues) -> Iterator[tuple[Array, LogTimeLaw]]:
        """Yield blocks of positions among the values, each with its distributions."""
        for places, law in values.laws[self.knowledge]:
            for block in blocks(len(places), _ROWS_AT_ONCE // self._work_for_each_draw(law)):
                yield places[block], self.of(law[block], values)

    def checked(self) -> Self:
        """Return the curve, or raise an error if a model has no distribution for its units."""
        for law in self.knowledge.laws:
            if isinstance(law, Coefficients) and (rows := self.rows(law)) is not None:
                law.check_defined(rows)
        return self

    def typical(self, law: LogTimeLaw) -> LogTimeLaw:
        """Return the distributions of one typical unit, for an array of one family's parameters."""
        return self.of(column(law), ParameterValues(0, {}))

    def assembled(self, laws: Mapping["ModelCurve", LogTimeLaw]) -> LogTimeLaw:
        return laws[self]

    def apply(self, function: Function, values: ParameterValues) -> Array:
        return in_order([(places, function(law)) for places, law in self.pieces(values)])


@dataclass(frozen=True, eq=False)
class Units:
    """The covariates of a population's units, and the number of units in each row."""

    table: pd.DataFrame
    count: Array
    are_the_datas: bool = False

    def with_values(self, conditions: pd.DataFrame) -> pd.DataFrame:
        """Return the table with every unit given the values in one row of conditions."""
        table = self.table
        if SCHEDULE in table:
            schedules = {id(each): each for each in table[SCHEDULE]}
            others = [name for name in table[SCHEDULE].iloc[0].names if name not in conditions]
            kept = {key: each.only(others) for key, each in schedules.items()}
            table = table.assign(**{SCHEDULE: [kept[id(each)] for each in table[SCHEDULE]]})
            table = table if others else table.drop(columns=SCHEDULE)
        given = conditions.iloc[np.zeros(len(table), int)].set_axis(table.index)
        return table.assign(**dict(given.items()))


@dataclass(frozen=True, eq=False)
class PopulationCurve(ModelCurve):
    """The curve of many units together. The ``conditions`` replace their own covariate values."""

    units: Units = field(kw_only=True)

    @cached_property
    def _distinct(self) -> tuple[pd.DataFrame, Array]:
        """The distinct rows of covariates, and the share of the units that has each."""
        units, known = self.units, self.knowledge.models
        table = units.table if self.conditions is None else units.with_values(self.conditions.table)
        names = [name for name in table if name in settable_in(known)]
        if SCHEDULE in table:
            place = distinct_histories(table, names)[1]
        else:
            place = cells(table[names]) if names else np.zeros(len(table), int)
        first = np.unique(place, return_index=True)[1]
        shares = np.bincount(place, units.count) / units.count.sum()
        return table.iloc[first].reset_index(drop=True), shares

    @property
    def covariates(self) -> pd.DataFrame:
        return self._distinct[0]

    @cached_property
    def data(self) -> Lifetimes | None:
        is_as_observed = self.units.are_the_datas and self.conditions is None and not self.removed
        return self.knowledge.data if is_as_observed else None

    @property
    def models_without_conditions(self) -> list[Model]:
        return []

    def _on(self, law: LogTimeLaw, rows: Rows, values: ParameterValues) -> LogTimeLaw:
        return population(law, rows, self._distinct[1], values.are_many_draws)

    def _work_for_each_draw(self, law: LogTimeLaw) -> int:
        integrals = sum(model.count_integrals() for model in models_of([law]))
        return super()._work_for_each_draw(law) * _NODES_OF_A_RANDOM_EFFECT**integrals

    def typical(self, law: LogTimeLaw) -> LogTimeLaw:
        return self.changed(column(law)).typical.map(np.asarray)


@dataclass(frozen=True, eq=False)
class SystemCurve(Curve):
    """The curve of a system that works while at least ``k`` of its independent parts do."""

    k: int
    parts: Mapping[str, Curve]

    @cached_property
    def leaves(self) -> list[ModelCurve]:
        return list(dict.fromkeys(leaf for part in self.parts.values() for leaf in part.leaves))

    @property
    def never_fails(self) -> bool:
        return sum(part.never_fails for part in self.parts.values()) >= self.k

    @cached_property
    def causes(self) -> pd.Index:
        labels = []
        for label, part in self.parts.items():
            if isinstance(part, SystemCurve):
                labels += [f"{label}.{inner}" for inner in part.causes]
            else:
                labels.append(label)
        return pd.Index(labels, name="component")

    def assembled(self, laws: Mapping[ModelCurve, LogTimeLaw]) -> LogTimeLaw:
        distinct = {part: part.assembled(laws) for part in dict.fromkeys(self.parts.values())}
        return system_of(self.k, [distinct[part] for part in self.parts.values()], self.causes)

    def apply(self, function: Function, values: ParameterValues) -> Array:
        some = (values.take(block) for block in blocks(values.size, _SYSTEMS_AT_ONCE))
        return np.concatenate([function(self.law(each)) for each in some])
