"""Read a warranty (Nevada) chart: a row for each lot, with returns by calendar period or age."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....aliases import Array
from ...validation import DataError
from ..ages import parse
from ..date_columns import as_of_in
from ..dates import Period, consecutive, numbered, parse_period, run_of_periods
from ..headers import plain
from ..numerals import first_values, holds_row_numbers, holds_years, is_whole, value
from ..roles import Roles
from ..table import Column, keys, spelled
from ..totals import refuse_cell
from ..vocabulary import UNITS, mentions
from .records import Records, gathered
from .warranty import WARRANTY, ends_shown_by_blanks, holds_ends, warranty_length


class _Ages(NamedTuple):
    of_cells: Array
    reached: Array
    """The age that each lot had reached when the records end."""
    unit: str
    how: str


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    periods = [roles.columns[i] for i in run_of_periods([column.name for column in roles.columns])]
    if not periods or options.chosen.keys() - {"on_test", "warranty", "cause"}:
        return None
    roles.settle(WARRANTY)
    later = roles.columns[max(column.position for column in periods) :]
    totals = [column for column in later if column.says("total")]
    front = [column for column in roles.free if column not in (*periods, *totals)]
    calendar = consecutive([column.name for column in periods])
    if not _find_sizes(roles, front, periods, bool(calendar)):
        return None
    if calendar:
        roles.options = replace(options, date_order=options.date_order or calendar[1])
    labels = [column for column in front if column is not roles["on_test"]]
    lots = next(iter([c for c in labels if c.head and parse_period(c.head[0])] + labels), None)
    returned = {f"number returned in {column.key}": column for column in periods}
    parsed = parse(roles, {"lot size": roles["on_test"], **returned}, account=False)
    returns = np.column_stack([parsed[role] for role in returned])
    if calendar:
        ages = _by_calendar(periods, calendar[0], _periods_in(roles, lots))
    else:
        ages = _by_number(roles, periods, lots, returns)
    records = _records(roles, periods, returns, parsed["lot size"], ages, lots)
    records.used = [*periods, *totals, *filter(None, [lots])]
    records.also_covariates += roles.among("warranty").values()
    numbers = np.arange(1, len(returns) + 1).astype(str).astype(object)
    records.lots = lots.map(spelled, object) if lots else numbers
    return records


def _find_sizes(roles: Roles, front: list[Column], periods: list[Column], dated: bool) -> bool:
    """Find the column of lot sizes. Return False if the table is not a warranty chart."""
    sizes = [c for c in front if is_whole(c) and not holds_years(c) and not _holds_lot_numbers(c)]
    named = [c for c in sizes if c.says("shipped", "on test") or c.header.role == "count"]
    sizes = named or sizes
    if "on_test" not in roles and roles.options.layout != "nevada":
        ragged = any("" in column.distinct for column in periods)
        aged = any(c.header.role in ("time", "lower") and c.header.sure for c in sizes + front[1:])
        # Two columns such as t1 and t2 are the ends of a censoring interval.
        aged |= len(periods) == 2 and periods[0].says("numbered time")
        if aged or not (dated or named or (ragged and sizes and front[0].name)):
            return False
    if roles.is_open("on_test"):
        roles.take_only("on_test", sizes)
    if "on_test" not in roles:
        raise DataError(
            "This looks like a warranty chart, but no column has the size of each lot",
            "Add a column of the units shipped, before the returns.",
        )
    return True


def _holds_lot_numbers(column: Column) -> bool:
    return holds_row_numbers(column) and max(filter(None, first_values(column))) < 200


def _records(
    roles: Roles,
    periods: list[Column],
    cells: Array,
    sizes: Array,
    read: _Ages,
    lots: Column | None,
) -> Records:
    (ages, reached, unit, how), reading, rows = read, roles.options.periods, roles.rows
    readouts, returns = bool((np.diff(ages) != 1).any()), cells
    title = plain(f"{roles.table.title} {periods[0].name}")
    if reading == "cumulative" or mentions(title, "cumulative"):
        before = np.fmax.accumulate(np.c_[np.zeros(len(cells)), cells[:, :-1]], axis=1)
        returns, how = cells - before, f"{how}, cumulative"
    elif readouts and not (reading or (np.diff(cells) < 0).any()):
        raise DataError(
            f"It is ambiguous whether {periods[-1]} counts new failures, or all of them so far",
            "Pass periods='window' if they are new, or periods='cumulative' if they are totals.",
        )
    left, oldest = sizes - np.nansum(returns, axis=1), np.where(returns > 0, ages, -1).max(axis=1)
    rows.check(left < 0, "More units were returned than shipped")
    rows.check((returns < 0).any(axis=1), "The cumulative number of returns falls")
    early = ((returns > 0) & (ages < 0)).any(axis=1)
    rows.check(early, "There are returns before the lot was shipped")
    rows.check(reached < 0, "A lot was shipped after the last period")
    rows.check(oldest > reached, "There are returns after the as-of date")
    at_once = bool((returns[ages == 0] > 0).any())
    # Returns that came before the chart's first column are not in it.
    rows.check(
        (ages[:, 0] + at_once > 1) & how.startswith("by calendar"),
        f"The returns in the first {unit} after shipment have no column, for the lot",
        f"Add the {unit} that are missing, with 0 where none came back.",
    )
    if roles.is_open("warranty"):
        covered = ends_shown_by_blanks(roles, returns, ages, reached, sizes, how == "by age")
    else:
        covered = _warranty_lengths(roles, unit, lots)
        advice = "Correct them, or pass warranty='none' if every lot was watched to the end."
        rows.check(oldest > covered, "There are returns after the warranty has ended", advice)
        # If the period of shipment counts as the first, the warranty ends one column sooner.
        covered = covered - (at_once and not (oldest == covered).any())
    roles.account += [
        f"a warranty chart of {len(sizes)} lots, with their sizes in {roles['on_test']}",
        f"returns {how}, from {keys([periods[0], periods[-1]], 'to')}",
    ]
    if np.isfinite(covered).any():
        source = roles.get("warranty", "warranty=" if roles.options.warranty else "the empty cells")
        lengths = _range(covered[np.isfinite(covered)] + at_once)
        roles.account.append(f"each lot is watched for {lengths} {unit} at most, going by {source}")
    ages, reached = ages + at_once, np.fmin(reached, covered) + at_once
    windows = reading == "window" or ((at_once or readouts) and reading != "exact")
    earlier = np.c_[np.zeros(len(ages)), ages[:, :-1]] if readouts else ages - 1
    roles.account.append(_meaning(unit, windows, at_once, readouts))
    roles.account.append(f"the rest still running at {_range(reached)} {unit}")
    origin = np.arange(len(sizes))
    failures = (earlier if windows else ages, ages, np.nan_to_num(returns), origin[:, None])
    made = gathered(failures, (reached, np.inf, left, origin))
    return Records(**made, unit=unit, by_lot=not readouts, covered=covered + at_once)


def _range(values: Array) -> str:
    return " to ".join(f"{end:g}" for end in np.unique([values.min(), values.max()]))


def _meaning(unit: str, windows: bool, at_once: bool, readouts: bool) -> str:
    if readouts:
        return f"each failure came {'since the readout before' if windows else 'at its readout'}"
    one = unit.removesuffix("s")
    counting = f", counting the {one} of shipment as the first," if at_once else " after shipment"
    reading = (
        f"between k - 1 and k {unit} (periods='exact' puts it at k)"
        if windows
        else f"at exactly k {unit} (periods='window' puts it between k - 1 and k)"
    )
    return f"a return in the k-th {one}{counting} is a failure {reading}"


def _warranty_lengths(roles: Roles, unit: str, lots: Column | None) -> Array:
    if "warranty" not in roles or not holds_ends(roles["warranty"]):
        return warranty_length(roles, unit)
    starts, ends = (_periods_in(roles, column) for column in (lots, roles["warranty"]))
    _check_units(starts[0], ends[0], roles["warranty"])
    return np.array([b.since(a) or b.per_year for a, b in zip(starts, ends, strict=True)], float)


def _periods_in(roles: Roles, column: Column | None) -> list[Period]:
    if column is None:
        raise DataError("No column says when each lot was shipped", "Add one, before the returns.")
    orders = [roles.options.date_order] if roles.options.date_order else ["dmy", "mdy"]
    readings = [column.map(partial(parse_period, order=each), object).tolist() for each in orders]
    # Each lot should have its own month, so choose the date order that gives the most months.
    periods = max(readings, key=lambda each: len({*each} - {None}))
    if None in periods:
        refuse_cell(column, periods.index(None), "is not a period of the calendar")
    return periods


def _check_units(lot: Period, other: Period, column: Column) -> None:
    if lot.unit != other.unit:
        raise DataError(
            f"The lots go by {lot.unit}, but {column} by {other.unit}", "Use one of the two."
        )


def _periods_since_first_lot(starts: list[Period]) -> Array:
    """Return the number of periods from the first row's lot to each lot.

    If no years are given, the lots are assumed to be in ascending or descending order.
    """
    forward = np.array([later.since(earlier) for earlier, later in pairwise(starts)])
    if starts[0].year is None and forward.size and np.median(forward) > starts[0].per_year / 2:
        forward = -(-forward % starts[0].per_year)
    return np.r_[0, forward.cumsum()]


def _by_calendar(columns: list[Column], periods: list[Period], starts: list[Period]) -> _Ages:
    _check_units(starts[0], periods[0], columns[0])
    shipped = _periods_since_first_lot(starts)
    oldest = starts[int(shipped.argmin())]
    ages = periods[0].since(oldest) + np.arange(len(periods)) - (shipped - shipped.min())[:, None]
    return _Ages(ages, ages[:, -1], periods[0].unit, f"by calendar {periods[0].unit[:-1]}")


def _by_number(roles: Roles, columns: list[Column], lots: Column | None, returns: Array) -> _Ages:
    numbers, word = numbered([column.name for column in columns]) or ([], "")
    names = lots or Column("", 0, np.full(len(returns), "", object), roles.rows)
    dated = None not in names.map(parse_period, object).tolist()
    starts = _periods_in(roles, lots) if dated else []
    units = [UNITS.get(each) for each in f"{word} {names.header.text}".split()]
    units += [start.unit for start in starts[:1]] + ["months" if word == "m" else "periods"]
    unit = "months" if word == "mi" else next(filter(None, units))
    filled, in_step, shipped = ~np.isnan(returns), set(np.diff(numbers)) == {1}, names.map(value)
    # In a chart by calendar period a later lot's row starts later. In a chart by age it ends
    # sooner.
    staircase = (filled.argmax(axis=1) == np.arange(len(filled))).all() or filled[:, -1].all()
    by_calendar = staircase and not filled[:, 0].all() and not mentions(word, "by age")
    if in_step and (by_calendar or numbers[0] > 1):
        if not np.isfinite(shipped).all():
            raise DataError(
                f"It is ambiguous whether {columns[0]} is an age or a period of the calendar",
                "Name the lots and the columns by their months, or start the ages at 1 and fill "
                "in 0 where none came back.",
            )
        ages = np.array(numbers) - shipped[:, None]
        return _Ages(ages, ages[:, -1], unit, "by numbered period")
    ages = np.broadcast_to(np.array(numbers), returns.shape)
    reached = np.where(filled, ages, 0).max(axis=1)
    if starts and starts[0].unit == unit:
        shipped = _periods_since_first_lot(starts)
    if in_step:
        reached = _ages_reached(roles, starts, shipped, reached, returns).clip(max=numbers[-1])
    return _Ages(ages, reached, unit, "by age")


def _ages_reached(
    roles: Roles, starts: list[Period], shipped: Array, last: Array, returns: Array
) -> Array:
    """Return each lot's age at the end of the records.

    An empty cell may mean either that the lot has not reached that age or that none was returned.
    """
    text, known = roles.options.as_of or as_of_in(roles.table.title), np.isfinite(shipped).all()
    if text is not None and starts:
        now = parse_period(text, roles.options.date_order or "dmy")
        if now is None or now.unit != starts[0].unit:
            raise DataError(
                f"{text!r} does not name one of the lots' {starts[0].unit}", "Write it as they are."
            )
        newest = int(shipped.argmax())
        return now.since(starts[newest]) + shipped[newest] - shipped
    youngest = returns[shipped.argmax() if known else -1]
    padded = youngest[-1] == 0 and (returns[:, -1].any() or not youngest[1:].any())
    if len(last) > 1 and not np.ptp(last) and padded:
        roles.rows.refuse(
            len(last) - 1,
            "It is ambiguous whether 0 means no return, or an age not yet reached,",
            "Empty the cells of ages not yet reached, or pass the last month of the records "
            "as as_of=YYYY-MM.",
        )
    if known and np.ptp(last):
        return (shipped + last).max() - shipped
    steps = np.diff(last)
    roles.rows.check(
        (steps > 0) & (steps < 0).any(),
        "It is ambiguous whether an empty cell means no return, or an age not yet reached,",
        "Fill in 0 where none came back.",
    )
    return last
