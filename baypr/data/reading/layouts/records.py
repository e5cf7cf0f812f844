"""The common form to which every layout converts a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....aliases import Array, ArrayOrFloat
from ..table import Column, Table


@dataclass
class Records:
    """Rows in the form that ``Lifetimes.interval`` takes."""

    lower: Array
    upper: Array
    unit: str | None = None
    count: Array | None = None
    origin: Array | slice = field(default_factory=lambda: slice(None))
    """The table row that each record came from.

    ``truncation``, ``lots``, ``covered`` and ``wanted`` have a value for each row of the table, and
    not for each record.
    """
    truncation: dict[str, Array] = field(default_factory=dict)
    lots: Array | None = None
    by_lot: bool = False
    has_status: bool = True
    """False if the units count as failures only because the table has no censoring indicator."""
    used: list[Column] = field(default_factory=list)
    """The columns that the layout used, other than those that have a role."""
    also_covariates: list[Column] = field(default_factory=list)
    cause: Array | None = None
    ids: Array | None = None
    """The unit that each record belongs to."""
    repair: str | None = None
    limit: float | None = None
    started: Array | None = None
    """For ages computed from dates, the date at which each row's age was 0."""
    watched: Array | None = None
    """For ages computed from dates, each row's age when the records were taken."""
    covered: Array | None = None
    """The age at which each row's warranty ends, or NaN."""
    wanted: Array | None = None
    """The rows that ``where`` keeps, if the layout has already left out the others."""

    def rows(self, table: Table) -> Array:
        """Return the position in the table of the row that each record came from."""
        return np.arange(len(table.rows.numbers))[self.origin]

    def keep(self, table: Table, positions: Array) -> None:
        """Keep only the records at these positions, which may name one several times."""
        self.origin = self.rows(table)[positions]
        for name in ("lower", "upper", "count", "cause", "ids", "started", "watched"):
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[positions])


def gathered(*groups: tuple[Array, ArrayOrFloat, Array, Array]) -> dict[str, Any]:
    """Combine groups of (lower, upper, count, origin) into columns, in the table's row order.

    Records with a count of 0 are dropped.
    """
    spread = [[each.ravel() for each in np.broadcast_arrays(*group)] for group in groups]
    columns = [np.concatenate(parts) for parts in zip(*spread, strict=True)]
    made = dict(zip(("lower", "upper", "count", "origin"), columns, strict=True))
    order = np.argsort(made["origin"], kind="stable")
    order = order[made["count"][order] > 0]
    return {name: values[order] for name, values in made.items()}
