"""What every layout makes of a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....laws.backend import Array
from ..table import Column


@dataclass
class Records:
    """Rows as ``Lifetimes.interval`` takes them, and an account in the user's terms."""

    lower: Array
    upper: Array
    used: list[Column]
    account: list[str]
    unit: str | None = None
    count: Array | None = None
    entry: Array | None = None
    cutoff: Array | None = None
    origin: Array | None = None
    """The table's row behind each record, unless they go one for one."""
    covariates: dict[str, Any] = field(default_factory=dict)
    """Beside the table's spare columns, by the table's rows."""
    by_lot: bool = False
    warnings: list[str] = field(default_factory=list)


def gathered(*groups: tuple[Any, Any, Any, Array]) -> dict[str, Any]:
    """Groups of lower ends, upper ends, counts and origins, in the table's order, if not empty."""
    spread = [[each.ravel() for each in np.broadcast_arrays(*group)] for group in groups]
    lower, upper, count, origin = (np.concatenate(parts) for parts in zip(*spread, strict=True))
    order = np.argsort(origin, kind="stable")
    order = order[count[order] > 0]
    return {
        "lower": lower[order],
        "upper": upper[order],
        "count": count[order],
        "origin": origin[order],
    }
