"""A regression's log-likelihood as a formula in one row's columns, for baypr's own compiler.

The compiler has no loop within a row, so a row's columns list every step of its history. That suits
only short histories.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...aliases import Array
from ...compiled.expressions import TRACED, pick, symbol, symbols
from ...laws.family import LogTimeLaw, Values
from ...laws.histories import Histories
from ..design import DesignRows
from ..effects import Effect
from ..rows import Rows, RowsInSteps
from ..specification import Model
from ..sums import Sum
from ..terms import TermKind, WeightedTerm
from .by_row import RowLikelihood

_MOST_STEPS = 24

LawOfARow = Callable[[Sequence[Array]], LogTimeLaw]
"""A function from the symbols for one row's columns to that row's distribution."""


def is_traceable(rows: Rows) -> bool:
    return not isinstance(rows, RowsInSteps) or rows.histories.longest <= _MOST_STEPS


def structure(rows: Rows) -> tuple[Any, ...]:
    return (rows.histories.longest, rows.changing) if isinstance(rows, RowsInSteps) else ()


def _columns_of(design: DesignRows) -> list[Array]:
    return [*design.matrix.T, *chain(*design.groups)]


def _columns(rows: Rows) -> list[Array]:
    """Return the columns in the order in which ``law_of_a_row`` reads them."""
    columns = [column for design in rows.when_new.values() for column in _columns_of(design)]
    if isinstance(rows, RowsInSteps):
        histories = rows.histories
        for later in range(1, histories.longest):
            # A history with fewer steps repeats its last.
            step = np.minimum(histories.first + later, histories.last)[rows.history]
            columns.append(rows.start[step])
            for name in rows.changing:
                columns += _columns_of(rows.designs[name][step])
    return columns


def _predictor(effect: Effect, values: Values, columns: Iterator[Array]) -> Array:
    first, *rest = (values[name] * next(columns) for name in effect.names)
    random = (pick(symbol(next(columns)), values[name]) * next(columns) for name in effect.groups)
    return sum(rest, first) + sum(random)


def law_of_a_row(model: Model, rows: Rows, typical: LogTimeLaw, values: Values) -> LawOfARow:
    values = model.completed(typical, values)

    def of_row(given: Sequence[Array]) -> LogTimeLaw:
        columns = iter(given)
        predictors = {name: values[name] for name in model.scalars}
        predictors |= {k: _predictor(v, values, columns) for k, v in model.effects.items()}
        if not isinstance(rows, RowsInSteps):
            return model.law(predictors, TRACED, in_order=True)
        starts: list[Any] = [0.0]
        by_step = {name: [predictors[name]] for name in rows.changing}
        for _ in range(1, rows.histories.longest):
            starts.append(next(columns))
            for name, steps in by_step.items():
                steps.append(_predictor(model.effects[name], values, columns))
        predictors |= {name: symbols(steps) for name, steps in by_step.items()}
        alone = Histories(np.array([len(starts)]))
        own = replace(rows, histories=alone, start=symbols(starts), history=np.intp(0))  # type: ignore[arg-type]
        return own.lives(model.law(predictors, TRACED, in_order=True))

    return of_row


def sums(terms: RowLikelihood) -> dict[TermKind, Sum]:
    design = np.array(_columns(terms.rows), float)

    def by_row(kind: TermKind, rows: Array, times: list[Array]) -> Sum:
        def term(of_row: LawOfARow, *columns: Array) -> Array:
            return WeightedTerm(kind)(of_row(columns[: len(design)]), *columns[len(design) :])

        columns = (*design[:, rows], terms.count[rows], *times)
        return Sum(term, *(each[None] for each in columns))

    found: dict[TermKind, Sum] = {}
    for kind, rows, times in terms.terms.parts:
        found[kind] = by_row(kind, rows, times)
    for kind, cause, rows, times in terms.terms.causes if terms.model.family.causes else ():
        found[kind, cause] = by_row((kind, cause), rows, times)
    return found
