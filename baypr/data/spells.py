"""Build and check data in which a unit has several rows.

Each row is a spell: one (start, stop] interval of the unit's follow-up.
"""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from ..aliases import Array, ArrayOrFloat
from ..messages import listed, unknown, warn_each
from .covariates import LabelsLike, as_covariates
from .validation import DataError, refuse

MINIMAL, PERFECT = REPAIRS = ("minimal", "perfect")
_ROUNDING = 1e-9


@overload
def as_ids(given: None, rows: int, beside: object = None) -> None: ...
@overload
def as_ids(given: LabelsLike, rows: int, beside: object = None) -> Array: ...
def as_ids(given: LabelsLike | None, rows: int, beside: object = None) -> Array | None:
    """Return the units' labels as a read-only array."""
    if given is None:
        return None
    column = as_covariates({"id": given}, rows, beside)["id"]  # type: ignore[index]
    refuse(column.isna().to_numpy(), "id is missing", "Give every row its unit's label.")
    ids = column.to_numpy(copy=True) if column.dtype.kind in "if" else column.to_numpy(object, True)
    ids.flags.writeable = False
    return ids


@dataclass(frozen=True)
class SpellOrder:
    """The order that sorts rows by unit, in order of first appearance, and then by age."""

    ids: Array
    rows: Array
    first: Array
    """Whether each row, in sorted order, is its unit's first."""

    @classmethod
    def of(cls, ids: Array, *ages: Array) -> "SpellOrder":
        units = pd.factorize(ids)[0]
        rows = np.lexsort([*ages[::-1], units])
        return cls(ids, rows, np.diff(units[rows], prepend=-1) != 0)

    @property
    def last(self) -> Array:
        return np.r_[self.first[1:], True]

    def as_given(self, ordered: Array) -> Array:
        return ordered[np.argsort(self.rows)]

    def before(self, values: Array, otherwise: ArrayOrFloat = 0) -> Array:
        """Return the value in the same unit's previous row, for each row in the original order."""
        return self.as_given(np.where(self.first, otherwise, np.roll(values[self.rows], 1)))

    def changes(self, values: pd.Series | Array) -> Array:
        """Return whether each row, in the original order, differs from its unit's previous row."""
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        return self.before(codes, codes[self.rows]) != codes

    def refuse(self, at_fault: Array, problem: str, advice: str) -> None:
        if at_fault.any():
            refuse(at_fault, f"{problem}, for {name_ids(self.ids[at_fault])},", advice)


def name_ids(labels: Array) -> str:
    ids = [*map(repr, pd.unique(labels).tolist())]
    return f"id {listed([*ids[:3], f'{len(ids) - 3:,} more'] if len(ids) > 4 else ids)}"


def follows_on(entry: Array, end_before: Array) -> Array:
    return np.abs(entry - end_before) <= _ROUNDING * end_before


def check_spells(data: Any) -> None:
    """Check that the spells of ``Lifetimes`` with ids but no repairs are consistent."""
    order = SpellOrder.of(data.id, data.entry, data.time, data.event)
    end = order.before(data.time)
    order.refuse(
        (data.entry < end) & ~follows_on(data.entry, end),
        "Two spells overlap",
        "Give each spell's start as entry. If the rows are a system's repairs, use "
        "Lifetimes.recurrent; if they are different units, leave out id.",
    )
    order.refuse(
        order.before(data.event, False),
        "A spell follows a failure",
        "If the unit was repaired, use Lifetimes.recurrent.",
    )
    order.refuse(
        order.before(data.count, data.count[order.rows]) != data.count,
        "count changes from one spell to the next",
        "Give units with different histories different ids.",
    )
    order.refuse(
        ~order.as_given(order.first) & np.isfinite(data.cutoff),
        "A unit with several spells has a cutoff",
        "Right truncation needs one row for each unit.",
    )


def between_repairs(
    ids: Array, time: Array, failed: Array, entry: Array | None, covariates: pd.DataFrame | None
) -> tuple[Array, Array]:
    """Return the system's age at the start of each row, and its age at the previous repair."""
    order = SpellOrder.of(ids, time, ~failed)
    end = order.before(time)
    if entry is None:
        resumed = ~order.before(failed, True) & ~follows_on(time, end) & (end > 0)
        for _, values in () if covariates is None else covariates.items():
            resumed &= ~order.changes(values)
        order.refuse(
            resumed,
            "A row is later than the end of its system's observation",
            "event is 1 for a repair, and 0 for the last age seen. If the watch was taken up "
            "again, give each row's start as entry.",
        )
    repairs = pd.Series(order.before(np.where(failed, time, 0.0))[order.rows])
    renewed = order.as_given(repairs.groupby(order.first.cumsum()).cummax().to_numpy())
    return end if entry is None else np.maximum(entry, end), renewed


def ages_of_parts(
    time: Array, failed: Array, entry: Array, renewed: Array
) -> tuple[Array, Array, Array]:
    """Return ``lower``, ``upper`` and ``entry`` measured from the latest perfect repair."""
    age, tied = time - renewed, failed & (time == renewed) & (time > 0)
    upper = np.where(failed, age, np.inf)
    if tied.any():
        decimals = (k for k in range(10) if np.allclose(time, time.round(k), rtol=1e-12, atol=0))
        step = min(10.0 ** -next(decimals, 9), np.diff(np.unique(np.r_[0, time])).min())
        upper[tied] = step
        warn_each(
            [
                f"{tied.sum():,} of the repairs came at the same age as the one before. A life "
                f"cannot be 0, so each is taken as less than {step:g}, the precision of the times."
            ]
        )
    return age, upper, entry - renewed


def check_repair(repair: str) -> None:
    if repair not in REPAIRS:
        raise unknown("repair", repair, REPAIRS)


def split_at(data: Any, starts: Array) -> tuple[Array, Array, Array, Array]:
    """Split rows at the ages ``starts``.

    Return each piece's original row, its step, its starting age, and whether it is the last piece
    of its row.
    """
    if data.repair == PERFECT:
        raise DataError(
            "A schedule goes by the system's age, which perfect repair sets back",
            "Give each row its own stress instead.",
        )
    first = np.searchsorted(starts, data.entry, "right") - 1
    # A censoring interval that begins exactly at the start of a step belongs to that step.
    window = data.event & (data.lower < data.upper)
    ends = (np.searchsorted(starts, data.lower, side) - 1 for side in ("right", "left"))
    last = np.where(window, *ends).clip(min=0)
    first = np.where(data.entry == data.time, last, first)
    sizes = np.maximum(last - first, 0) + 1
    rows = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(rows)) - (sizes.cumsum() - sizes)[rows]
    step = first[rows] + place
    return rows, step, np.maximum(starts[step], data.entry[rows]), place == sizes[rows] - 1
