"""A warranty (Nevada) chart: a row for each lot, and its returns by calendar period or by age."""

import re
from itertools import pairwise

import numpy as np

from ....laws.backend import Array
from ...validation import DataError
from ..ages import parse
from ..date_columns import as_of_in
from ..dates import Period, consecutive, numbered, parse_period, run_of_periods
from ..headers import CUMULATIVE, ON_TEST, SHIPPED, UNITS
from ..lists import is_serial
from ..numerals import first_values, is_whole, value
from ..roles import Roles, holds_years
from ..table import Column, keys, spelled
from ..totals import refuse_cell, refuse_labelled_totals
from .records import Records, gathered

_IN_SERVICE = re.compile(r"\b(mis|age|service|after)\b")


def recognise(roles: Roles) -> Records | None:
    table, options = roles.table, roles.options
    periods = [roles.columns[i] for i in run_of_periods([column.name for column in roles.columns])]
    if not periods or options.chosen.keys() - {"on_test"}:
        return None
    later = roles.columns[max(column.position for column in periods) :]
    totals = [column for column in later if re.search("total|sum", column.header.text)]
    front = [column for column in roles.columns if column not in (*periods, *totals)]
    sizes = [c for c in front if is_whole(c) and not holds_years(c) and not _numbers_lots(c)]
    sizes = list(filter(_names_sizes, sizes)) or sizes
    calendar = consecutive([column.name for column in periods])
    if "on_test" not in roles and options.layout != "nevada":
        named = any(map(_names_sizes, sizes))
        ragged = any("" in column.distinct for column in periods)
        aged = any(c.header.role in ("time", "lower") and c.header.sure for c in sizes + front[1:])
        if aged or not (calendar or named or (ragged and sizes and front[0].name)):
            return None
    if roles.is_open("on_test"):
        roles.take_only("on_test", sizes)
    if "on_test" not in roles:
        raise DataError(
            "This looks like a warranty chart, but no column has the size of each lot",
            "Add a column of the units shipped, before the returns.",
        )
    labels = [column for column in front if column is not roles["on_test"]]
    lots = next(
        (c for c in labels if c.head and parse_period(c.head[0])), labels[0] if labels else None
    )
    refuse_labelled_totals(labels, options)
    returned = {f"number returned in {column.key}": column for column in periods}
    parsed = parse(table, options, {"lot size": roles["on_test"], **returned})
    returns = np.column_stack([parsed[role] for role in returned])
    ages, reached, unit, how = (
        _by_calendar(periods, calendar[0], _starts(roles, lots, calendar[1]))
        if calendar
        else _by_number(roles, periods, lots, returns)
    )
    readouts = bool((np.diff(ages) != 1).any())
    cumulative = options.periods == "cumulative" or CUMULATIVE.search(
        f"{table.title} {periods[0].name}"
    )
    if readouts and not (cumulative or options.periods or (np.diff(returns) < 0).any()):
        raise DataError(
            f"It is ambiguous whether {periods[-1]} counts new failures, or all of them so far",
            "Pass periods='window' if they are new, or periods='cumulative' if they are totals.",
        )
    if cumulative:
        before = np.fmax.accumulate(np.c_[np.zeros(len(returns)), returns[:, :-1]], axis=1)
        returns, how = returns - before, f"{how}, cumulative"
    returns = np.nan_to_num(returns)
    left = parsed["lot size"] - returns.sum(axis=1)
    for at_fault, problem in (
        (left < 0, "More units were returned than shipped"),
        ((returns < 0).any(axis=1), "The cumulative number of returns falls"),
        (((returns > 0) & (ages < 0)).any(axis=1), "There are returns before the lot was shipped"),
        (
            ((returns > 0) & (ages > reached[:, None])).any(axis=1),
            "There are returns after the as-of date",
        ),
        (reached < 0, "A lot was shipped after the last period"),
    ):
        if at_fault.any():
            table.rows.refuse(np.flatnonzero(at_fault), problem)
    one, at_once = unit.removesuffix("s"), bool(returns[ages == 0].any())
    windows = options.periods == "window" or ((at_once or readouts) and options.periods != "exact")
    ages, reached = ages + at_once, reached + at_once
    # Returns that came before the chart's first column are not in it.
    entry = (ages[:, 0] - 1).clip(0) if calendar else np.zeros(len(ages))
    if entry.any():
        table.rows.refuse(
            np.flatnonzero(entry),
            f"The returns in the first {unit} after shipment have no column, for the lot",
            f"Add the {unit} that are missing, with 0 where none came back.",
        )
    rows = np.arange(len(returns))
    reading = (
        f"between k - 1 and k {unit} (periods='exact' puts it at k)"
        if windows
        else f"at exactly k {unit} (periods='window' puts it between k - 1 and k)"
    )
    first_period = (
        f", counting the {one} of shipment as the first," if at_once else " after shipment"
    )
    earlier = np.c_[np.zeros(len(ages)), ages[:, :-1]] if readouts else ages - 1
    meaning = f"a return in the k-th {one}{first_period} is a failure {reading}"
    if readouts:
        meaning = f"each failure came {'since the readout before' if windows else 'at its readout'}"
    return Records(
        by_lot=not readouts,
        **gathered(
            (earlier if windows else ages, ages, returns, rows[:, None]),
            (reached, np.inf, left, rows),
        ),
        used=[*roles.values(), *periods, *totals, *filter(None, [lots])],
        account=[
            f"a warranty chart of {len(rows)} lots, with their sizes in {roles['on_test']}",
            f"returns {how}, from {keys([periods[0], periods[-1]], 'to')}",
            meaning,
            f"the rest still running at {reached.min():g} to {reached.max():g} {unit}",
        ],
        unit=unit,
        covariates={
            "lot": lots.map(spelled, object) if lots else (rows + 1).astype(str).astype(object)
        },
    )


def _names_sizes(column: Column) -> bool:
    header = column.header
    return header.says(SHIPPED) or header.says(ON_TEST) or header.role == "count"


def _numbers_lots(column: Column) -> bool:
    return is_serial(first_values(column)) and max(filter(None, first_values(column))) < 200


def _starts(roles: Roles, lots: Column | None, order: str) -> list[Period]:
    if lots is None:
        raise DataError("No column says when each lot was shipped", "Add one, before the returns.")
    starts = [
        parse_period(lots[row], roles.options.date_order or order) for row in range(len(lots.cells))
    ]
    if None in starts:
        refuse_cell(lots, starts.index(None), "is not a period of the calendar")
    return list(filter(None, starts))


def _after_the_first(starts: list[Period]) -> Array:
    """With no years, the lots are taken to stand in order, either way round."""
    forward = np.array([later.since(earlier) for earlier, later in pairwise(starts)])
    if starts[0].year is None and forward.size and np.median(forward) > starts[0].per_year / 2:
        forward = -(-forward % starts[0].per_year)
    return np.r_[0, forward.cumsum()]


def _by_calendar(
    columns: list[Column], periods: list[Period], starts: list[Period]
) -> tuple[Array, Array, str, str]:
    if starts[0].unit != periods[0].unit:
        raise DataError(
            f"The lots go by {starts[0].unit}, but {columns[0]} by {periods[0].unit}",
            "Use one of the two.",
        )
    shipped = _after_the_first(starts)
    oldest = starts[int(shipped.argmin())]
    ages = periods[0].since(oldest) + np.arange(len(periods)) - (shipped - shipped.min())[:, None]
    return ages, ages[:, -1], periods[0].unit, f"by calendar {periods[0].unit[:-1]}"


def _by_number(
    roles: Roles, columns: list[Column], lots: Column | None, returns: Array
) -> tuple[Array, Array, str, str]:
    numbers, word = numbered([column.name for column in columns]) or ([], "")
    units = [UNITS.get(each) for each in f"{word} {lots.header.text if lots else ''}".split()]
    named = [parse_period(lots[row]) for row in range(len(returns))] if lots else [None]
    starts = [] if None in named else _starts(roles, lots, _order(lots))
    unit = next(
        filter(None, units),
        starts[0].unit if starts else "months" if word in ("m", "mi") else "periods",
    )
    unit = "months" if word == "mi" else unit
    filled = ~np.isnan(returns)
    by_calendar = not filled[:, 0].all() and filled[:, -1].all() and not _IN_SERVICE.search(word)
    shipped = np.array([value(lots[row]) if lots else None for row in range(len(returns))], float)
    by_calendar = set(np.diff(numbers)) == {1} and (by_calendar or numbers[0] > 1)
    if by_calendar and np.isfinite(shipped).all():
        ages = np.array(numbers) - shipped[:, None]
        return ages, ages[:, -1], unit, "by numbered period"
    if by_calendar:
        raise DataError(
            f"It is ambiguous whether {columns[0]} is an age or a period of the calendar",
            "Name the lots and the columns by their months, or start the ages at 1 and fill in 0 "
            "where none came back.",
        )
    ages = np.broadcast_to(np.array(numbers), returns.shape)
    last = np.where(filled, ages, 0).max(axis=1)
    if starts and starts[0].unit == unit:
        shipped = _after_the_first(starts)
    if set(np.diff(numbers)) != {1}:
        return ages, last, unit, "by age"
    return (
        ages,
        _reached(roles, starts, shipped, last, returns).clip(max=numbers[-1]),
        unit,
        "by age",
    )


def _order(lots: Column | None) -> str:
    """Lots that are dated by the day are each in a month of their own."""
    cells = lots.head if lots else []
    return max(
        ("dmy", "mdy"), key=lambda order: len({parse_period(c, order) for c in cells} - {None})
    )


def _reached(
    roles: Roles, starts: list[Period], shipped: Array, last: Array, returns: Array
) -> Array:
    """Each lot's age at the end. An empty cell may be yet to come, or have no return."""
    rows, text = roles.table.rows, roles.options.as_of or as_of_in(roles.table.title)
    if text is not None and starts:
        now = parse_period(text, roles.options.date_order or "dmy")
        if now is None or now.unit != starts[0].unit:
            raise DataError(
                f"{text!r} does not name one of the lots' {starts[0].unit}", "Write it as they are."
            )
        newest = int(shipped.argmax())
        return now.since(starts[newest]) + shipped[newest] - shipped
    if len(last) > 1 and not np.ptp(last) and returns.shape[1] > 1:
        youngest = returns[-1 if not np.isfinite(shipped).all() else shipped.argmax()]
        if youngest[-1] == 0 and returns[:, -1].any() | (not youngest[1:].any()):
            rows.refuse(
                len(last) - 1,
                "It is ambiguous whether 0 means no return, or an age not yet reached,",
                "Empty the cells of ages not yet reached, or pass the last month of the records "
                "as as_of=YYYY-MM.",
            )
    if np.isfinite(shipped).all() and np.ptp(last):
        return (shipped + last).max() - shipped
    steps = np.diff(last)
    if (steps > 0).any() and (steps < 0).any():
        rows.refuse(
            np.argmax(steps > 0),
            "It is ambiguous whether an empty cell means no return, or an age not yet reached,",
            "Fill in 0 where none came back.",
        )
    return last
