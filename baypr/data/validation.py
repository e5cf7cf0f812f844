"""Checks of lifetime data. Each error names the rows at fault and says how to correct them."""

from collections.abc import Iterator, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from ..aliases import Array
from ..messages import CannotFit, listed

_ROWS_SHOWN = 5
_EVENT_CODES = "Use True or 1 for a failure and False or 0 for a unit still running."


class DataError(CannotFit):
    """Raised when the data cannot be used as given.

    ``rows`` holds the positions of the rows at fault, counting from 0.
    """

    def __init__(self, problem: str, advice: str = "", rows: Sequence[int] | Array = ()) -> None:
        self.problem, self.advice, self.rows = problem, advice, np.asarray(rows, dtype=int)
        where = f" in {name_rows(self.rows)} (counting from 0)" if self.rows.size else ""
        super().__init__(f"{problem}{where}. {advice}".strip())

    def __reduce__(self) -> tuple[type["DataError"], tuple[str, str, Array]]:
        return type(self), (self.problem, self.advice, self.rows)


def name_rows(rows: Sequence[int] | Array) -> str:
    shown: list[object] = [*rows[:_ROWS_SHOWN]]
    if len(rows) > _ROWS_SHOWN:
        shown.append(f"{len(rows) - _ROWS_SHOWN:,} more")
    return f"row{'s' if len(rows) > 1 else ''} {listed(shown)}"


def refuse(at_fault: Array, problem: str, advice: str) -> None:
    if np.count_nonzero(at_fault):
        raise DataError(problem, advice, np.flatnonzero(at_fault))


def column(name: str, values: object, advice: str = "Convert it to numbers first.") -> Array:
    """Convert a list, array or column to a new float vector or scalar, with NaN where missing."""
    if isinstance(values, Set | Mapping | str | bytes | PathLike):
        advice = "Give a list, an array or a column of numbers."
        if isinstance(values, str | PathLike) and name == "time":
            advice += " To read a file, use bp.read_lifetimes."
        raise DataError(f"{name} is a {type(values).__name__}", advice)
    if isinstance(values, Iterator):
        values = list(values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    try:
        array = np.asarray(values)
    except DataError:
        raise
    except ValueError:
        raise DataError(f"{name} is ragged", "Give one number for each row.") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise DataError(
            f"{name} has shape {array.shape}",
            "Give one column at a time, as in Lifetimes(table['time'], table['event']), or the "
            "whole table to bp.read_lifetimes.",
        )
    if array.dtype.kind in "mM":
        raise DataError(
            f"{name} holds dates or durations",
            "Give ages as numbers in a unit of your choice: (end - start) / pd.Timedelta(hours=1).",
        )
    if array.dtype.kind in "biuf":
        return array.astype(float)
    cells = np.asarray(values, dtype=object).ravel()
    numeric = np.array([isinstance(cell, Real | Decimal | np.bool_) for cell in cells], dtype=bool)
    missing = np.array([cell is None or type(cell).__name__ == "NAType" for cell in cells], bool)
    if (other := ~numeric & ~missing).any():
        refuse(other, f"{name} is not a number ({cells[other][0]!r})", advice)
    return np.where(numeric, cells, np.nan).astype(float).reshape(array.shape)


def aligned(**given: object) -> dict[str, Array]:
    """Return the columns as float arrays of the first one's length, repeating any scalar."""
    refuse_shuffled_indexes(given)
    columns = {
        name: column(name, values, _EVENT_CODES) if name == "event" else column(name, values)
        for name, values in given.items()
        if values is not None
    }
    first, *others = given
    if first not in columns:
        raise DataError(f"There is no data: {first} is None", "Give at least one unit's time.")
    for name in columns:
        if name != "event" and _holds_flags(given[name]):
            raise DataError(
                f"{name} holds True and False",
                "Only event does: check the order of the arguments.",
            )
    columns[first] = np.atleast_1d(columns[first])
    rows = len(columns[first])
    for name in filter(columns.__contains__, others):
        if columns[name].ndim == 0:
            columns[name] = np.full(rows, columns[name])
        elif len(columns[name]) != rows:
            raise DataError(
                f"{first} and {name} differ in length ({rows} and {len(columns[name])})",
                "Give one value of each for every row.",
            )
    return columns


def _holds_flags(values: object) -> bool:
    # A long list need not be converted again to find its type.
    if isinstance(values, list | tuple):
        values = values[:100]
    return np.asarray(values).dtype == bool


def refuse_shuffled_indexes(given: Mapping[str, Any]) -> None:
    indexed = [(k, v.index) for k, v in given.items() if hasattr(v, "iloc") and v.index.is_unique]
    for name, index in indexed[1:]:
        first, order = indexed[0]
        if len(index) == len(order) and not index.equals(order) and index.isin(order).all():
            raise DataError(
                f"{first} and {name} have the same index labels in different orders",
                f"Rows are paired by position: use {name}.reindex({first}.index).",
            )


def check_times(name: str, times: Array, open_ended: bool = False) -> None:
    if times.size and times.min() >= 0 and (open_ended or times.max() < np.inf):
        return
    running = "upper=inf" if name in ("lower", "upper") else "its age so far and event=False"
    advice = f"A unit still running takes {running}."
    if name == "lower":
        advice = "A unit that failed before its first inspection takes lower=0."
    elif name == "entry":
        advice = "A unit watched from new takes entry=0."
    elif name == "cutoff":
        advice = "A unit whose failure would be seen at any age takes cutoff=inf."
    refuse(np.isnan(times), f"{name} is missing (NaN)", f"Fill in or remove such rows. {advice}")
    refuse(times < 0, f"{name} is negative", "Times are ages, measured from a unit's start.")
    if not open_ended:
        refuse(np.isinf(times), f"{name} is infinite", advice)


def check_events(event: Array) -> Array:
    """Check that the event codes are 0 or 1, and return them as booleans."""
    advice = _EVENT_CODES
    refuse(np.isnan(event), "event is missing (NaN)", advice)
    other = (event != 0) & (event != 1)
    if np.isin(event, (1, 2)).all():
        advice += " If this is R's coding (1 censored, 2 failed), pass event=(status == 2)."
    if other.any():
        refuse(other, f"event is neither 0 nor 1 ({event[other][0]:g})", advice)
    return event == 1


def check_counts(name: str, counts: Array) -> Array:
    """Check that the counts are whole numbers of units, and return them as integers."""
    whole = (counts >= 0) & (counts <= 2**53) & (counts == np.floor(counts))
    refuse(~whole, f"{name} is not a whole number of units", "Use 0, 1, 2 and so on.")
    return counts.astype(np.int64)


def check_rows(lower: Array, upper: Array, count: Array, entry: Array) -> None:
    """Check that the columns of a data set are consistent with one another."""
    if not count.any():
        raise DataError("There is no data", "Give at least one unit's time.")
    if count.sum(dtype=float) > 2**53:
        raise DataError("count adds up to more units than can be counted exactly", "Check count.")
    refuse(lower > upper, "lower is above upper", "Check that the columns are not swapped.")
    if not np.count_nonzero(entry):
        return
    check_times("entry", entry)
    gone = np.where(np.isinf(upper), (lower > 0) & (entry > lower), entry > upper)
    refuse(
        gone | ((entry == upper) & (lower < upper)),
        "entry is after the unit failed or was last seen",
        "entry is the unit's age when it was first watched, on the same clock as its time.",
    )


def check_cutoff(lower: Array, upper: Array, entry: Array, cutoff: Array) -> None:
    check_times("cutoff", cutoff, open_ended=True)
    refuse(
        np.where(lower == upper, upper > cutoff, lower >= cutoff) | (entry >= cutoff),
        "cutoff leaves the unit no time in which to fail",
        "cutoff is the age after which a failure would not be in the data at all. Where survivors "
        "are listed, leave it out.",
    )
