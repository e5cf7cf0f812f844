"""A lifetime variable's parameters as functions of its covariates, which are its ``pm.Data``.

A model that also has plain arrays can be evaluated only at the rows that it was built for. Its
table of covariates then has a column that points to such a row.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import check_present
from ..laws.family import Values
from ..messages import listed
from ..model.conditions import GROUP, ROW
from .data_variables import as_labels, column_as_numbers, in_order_of_columns
from .parameter_graph import ParameterGraph

WRAP_IT = "Wrap each such array in pm.Data, as in pm.Data('load', load), and fit again."
NewGroups = Callable[[Values, Sequence[str]], Values]
"""A function that returns the variables with the named effects replaced by a new group's."""


class Covariates(ParameterGraph):
    # Tables of covariates.

    @property
    def table(self) -> pd.DataFrame:
        """The fitted values, with a row for each row of the data."""
        columns: dict[str, Array] = {}
        for each in self.data:
            values = np.broadcast_to(
                each.fitted.reshape(-1, len(each.columns)), (self.size, len(each.columns))
            )
            for name, own in zip(each.columns, values.T, strict=True):
                columns[name] = own if each.levels is None else np.array(each.levels, object)[own]
        return pd.DataFrame(columns | self._kinds, range(self.size))

    def as_columns(self, conditions: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
        """Return a user's conditions with each matrix split into columns."""
        columns, own = dict(conditions), {each.name: each for each in self.data}
        for name, given in conditions.items():
            if name in own and own[name].columns != [name]:
                values = np.asarray(in_order_of_columns(own[name], columns.pop(name)))
                width = len(own[name].columns)
                if values.ndim not in (1, 2) or values.shape[-1] != width:
                    raise ValueError(f"{name} takes {width} values, or rows of {width} values.")
                columns |= zip(own[name].columns, values.T, strict=True)
            elif name in own and (levels := own[name].levels) is not None:
                columns[name] = as_labels(name, given, levels)
            elif name not in known and any(name == each.name for each in self._data):
                raise ValueError(
                    f"{name} cannot be set, since each row does not simply take its own value from "
                    "it. Give the model a pm.Data with one value for each row."
                )
            elif name not in known and self._kinds and not name.startswith("("):
                raise ValueError(
                    f"The model has no pm.Data named {name}, and its rows differ through a plain "
                    f"array, to which no other value can be given. {WRAP_IT}"
                )
        return columns

    def matrix(self, table: pd.DataFrame) -> Array:
        """Return a table's covariates as numbers. A group that is left out is NaN."""
        if ROW in self.columns and ROW not in table:
            raise ValueError(
                f"The model's rows differ through a plain array, so these conditions do not give "
                f"a distribution. {WRAP_IT}"
            )
        if absent := [name for name in self.needed if name not in table]:
            raise ValueError(f"The model needs {listed(absent)}, of which there is no value here.")
        check_present(table, self.needed)
        matrix = np.full((len(table), len(self.columns)), np.nan)
        owners = {name: each for each in self.data for name in each.columns}
        for j, name in enumerate(self.columns):
            if name in table:
                matrix[:, j] = column_as_numbers(name, table[name], owners.get(name))
            if name in self.constants:
                matrix[np.isnan(matrix[:, j]), j] = owners[name].fitted.item()
        return matrix

    def new_effects(self, omitted: Sequence[str]) -> list[str]:
        """Return the random effects of a new group, if these columns have no value."""
        given = [every for k, (_, every) in self._new_without.items() if k not in omitted]
        new: set[str] = set()
        for direct, every in (self._new_without[name] for name in omitted):
            new |= direct | every.difference(*given)
        return [name for name in self._variables.effects if name in new]

    # Evaluating the parameters.

    def alike(self, matrix: Array) -> Iterator[tuple[Array, list[str]]]:
        """Yield the rows that share their constants and omit the same groups, with those groups."""
        grouping = [self.columns.index(name) for name in self.grouping]
        constants = [self.columns.index(name) for name in self.constants]
        keys = np.c_[np.isnan(matrix[:, grouping]), matrix[:, constants]]
        kind = np.zeros(len(matrix), int)
        if (keys != keys[:1]).any():
            kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        for i in range(kind.max(initial=-1) + 1):
            rows = np.flatnonzero(kind == i)
            yield (
                rows,
                [k for k, absent in zip(self.grouping, keys[rows[0]], strict=False) if absent],
            )

    def plan(self, matrix: Array) -> "list[Evaluation]":
        """Return the evaluations of the graph that give the parameters at these rows."""
        if not self.columns:
            # Every row has the same distribution.
            return [Evaluation(np.arange(len(matrix)), [], slice(0, 1), [])]
        plan = []
        for rows, omitted in self.alike(matrix):
            new, own = self.new_effects(omitted), matrix[rows]
            if self._is_by_row:
                plan.append(Evaluation(rows, self._as_data(own), slice(None), new))
                continue
            for chosen, places in self._places(own, GROUP not in omitted):
                whole = np.broadcast_to(own[chosen[0]], (self.size, own.shape[1])).copy()
                whole[places] = own[chosen]
                plan.append(Evaluation(rows[chosen], self._as_data(whole), places, new))
        return plan

    def _as_data(self, matrix: Array) -> list[Array]:
        data, first = [], 0
        for each in self.data:
            own = matrix[:, first : (first := first + len(each.columns))]
            data.append(each.shaped(np.where(np.isnan(own), each.fitted.flat[0], own)))
        return data

    def _places(self, matrix: Array, by_group: bool) -> Iterator[tuple[Array, Array]]:
        """Yield some conditions, each with a fitted row that has its plain arrays.

        Conditions that differ need different rows, so that one evaluation serves for them all.
        """
        column = GROUP if by_group and GROUP in self._kinds else ROW
        kinds = self._kinds.get(column, np.zeros(self.size, int))
        wanted = np.zeros(len(matrix), int)
        if column in self._kinds:
            wanted = matrix[:, self.columns.index(column)].astype(int)
        keys = np.c_[wanted, np.nan_to_num(matrix, nan=-1.0)]
        distinct, which = np.unique(keys, axis=0, return_inverse=True)
        kind = distinct[:, 0].astype(int)
        rank = np.arange(len(kind)) - np.searchsorted(kind, kind)
        order = np.argsort(kinds, kind="stable")
        turn, member = np.divmod(rank, np.bincount(kinds)[kind])
        place = order[np.searchsorted(kinds[order], kind) + member]
        for i in range(turn.max() + 1):
            chosen = np.flatnonzero(turn[which.ravel()] == i)
            yield chosen, place[which.ravel()[chosen]]

    def parameters(
        self, values: Values, plan: "list[Evaluation]", new_groups: NewGroups | None = None
    ) -> list[Array]:
        """Return each parameter with a row for each point, and a column for each row or for all."""
        parts = []
        for each in plan:
            own = new_groups(values, each.new) if each.new and new_groups else values
            try:
                found = self._evaluate(own, each.data)
            except IndexError:
                indexes = [each.name for each in self.data if each.is_an_index]
                raise ValueError(
                    f"{listed(indexes, 'or')} is beyond the last level in the model."
                ) from None
            parts.append([k if k.shape[1] == 1 else k[:, each.places] for k in found])
        if len(parts) == 1:
            return parts[0]
        size = sum(len(each.rows) for each in plan)
        joined = [np.empty((len(each), size)) for each in parts[0]]
        for each, found in zip(plan, parts, strict=True):
            for whole, part in zip(joined, found, strict=True):
                whole[:, each.rows] = part
        return joined


@dataclass(frozen=True)
class Evaluation:
    """One evaluation of the graph with these ``data``, whose ``places`` give some ``rows``."""

    rows: Array
    data: list[Array]
    places: Array | slice
    new: list[str]
    """The random effects that belong to a new group."""
