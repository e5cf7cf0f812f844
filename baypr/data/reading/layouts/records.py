"""What every layout makes of a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....aliases import Array, ArrayOrFloat
from ..table import Column


@dataclass
class Records:
    """Rows as ``Lifetimes.interval`` takes them."""

    lower: Array
    upper: Array
    unit: str | None = None
    count: Array | None = None
    origin: Array | slice = field(default_factory=lambda: slice(None))
    """The table's row behind each record. What follows goes by the table's rows."""
    truncation: dict[str, Array] = field(default_factory=dict)
    lots: Array | None = None
    by_lot: bool = False
    has_status: bool = True
    """False where the units are failures only because nothing has said otherwise."""
    used: list[Column] = field(default_factory=list)
    """Beside the columns that have a role."""
    also_covariates: list[Column] = field(default_factory=list)
    cause: Array | None = None
    ids: Array | None = None
    """Each record's unit."""
    repair: str | None = None
    limit: float | None = None
    started: Array | None = None
    """For ages that come from dates: when each row's age was 0."""
    watched: Array | None = None
    """And the age that it had reached when the records were taken."""
    covered: Array | None = None
    """The age at which each row's warranty ends, or NaN."""
    wanted: Array | None = None
    """The rows that ``where`` keeps, if the layout has already left out the others."""


def gathered(*groups: tuple[Array, ArrayOrFloat, Array, Array]) -> dict[str, Any]:
    """Groups of lower ends, upper ends, counts and origins, in the table's order, if not empty."""
    spread = [[each.ravel() for each in np.broadcast_arrays(*group)] for group in groups]
    columns = [np.concatenate(parts) for parts in zip(*spread, strict=True)]
    made = dict(zip(("lower", "upper", "count", "origin"), columns, strict=True))
    order = np.argsort(made["origin"], kind="stable")
    order = order[made["count"][order] > 0]
    return {name: values[order] for name, values in made.items()}
