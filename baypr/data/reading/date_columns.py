"""Recognise columns of dates, and parse them in the one day-month-year order that fits all."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import listed
from ..validation import DataError
from .dates import ORDERS, Date, as_months, parse_date, written
from .numerals import first_values, holds_dates, holds_years, value
from .options import Options
from .status import means_running
from .table import Cell, Column, quoted, zone_of
from .totals import refuse_cell
from .vocabulary import MISSING, pattern

_NEVER = re.compile(r"9999|2[19]99|2099-12-31|^0+([-/.]0+)*$")
_SPREADSHEET_EPOCH = -25569
_WRITE_AS_OF = "Write it as as_of=YYYY-MM-DD."


def may_hold_dates(column: Column) -> bool:
    """Return whether a column may hold dates, as text, years or spreadsheet serial numbers.

    An empty column also counts if its name says that it holds dates.
    """
    numbers = [number for number in first_values(column) if number]
    serials = all(10_000 < n < 80_000 or (19e6 < n < 21e6 and n % 1 == 0) for n in numbers)
    named = column.header.role == "date" and serials and bool(numbers or not column.head)
    return named or holds_dates(column) or holds_years(column)


def _is_blank(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell == 0
    wordy = not any(map(str.isdigit, cell)) and means_running(cell)
    return cell.lower() in MISSING | {"nat"} or wordy or bool(_NEVER.search(cell[:10]))


def _date(cell: Cell) -> Date | None:
    if (number := value(cell)) is None or parse_date(cell):
        return parse_date(cell)
    if 1850 <= number <= 2100 and number % 1 == 0:
        date = parse_date(f"{number:.0f}-01-01")
        return date and Date(date.days, "year")
    if 10_000 < number < 80_000:
        return Date(dict.fromkeys(ORDERS, number + _SPREADSHEET_EPOCH))
    digits = f"{number:.0f}"
    return parse_date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}") if len(digits) == 8 else None


def _dates(column: Column) -> list[Date | None]:
    """Return the date of each distinct cell, or None for a blank one."""
    column.refuse_errors()
    dates = [None if _is_blank(cell) else _date(cell) for cell in column.levels[1]]
    for cell, date in zip(column.levels[1], dates, strict=True):
        if date is None and not _is_blank(cell):
            refuse_cell(column, column.first(cell), "is not a date")
    return dates


def has_date(column: Column) -> Array:
    return np.array([date is not None for date in _dates(column)])[column.levels[0]]


def as_of_in(title: str) -> str | None:
    """Return the date that follows words such as "as of" in a title, if there is one."""
    for line in title.splitlines():
        if said := pattern("as of").search(line.lower()):
            parts = re.findall(r"[^\s:;()]+", line[said.end() :])
            spans = (parts[i : i + size] for i in range(len(parts)) for size in (5, 3, 2, 1))
            texts = (" ".join(span).strip(".,") for span in spans)
            return next(filter(parse_date, texts), None)
    return None


@dataclass(frozen=True)
class Calendar:
    """The dates for each role, as days since 1970 in local time, with NaN for blanks."""

    days: dict[str, Array]
    offsets: dict[str, Array]
    """The number of days by which each of those local times is ahead of UTC."""
    precision: str
    notes: list[str]
    warnings: list[str]

    def clock(self, role: str) -> Array:
        """Return a role's dates as days, months or years since 1970, to match the ages' unit."""
        if self.precision == "day":
            return self.days[role] - self.offsets[role]
        return as_months(self.days[role]) // (12 if self.precision == "year" else 1)

    def span(self, role: str) -> str:
        days = self.days[role][np.isfinite(self.days[role])]
        ends = [written(day) for day in ((days.min(), days.max()) if days.size else ())]
        words = {"day": 3, "month": 2, "year": 1}[self.precision]
        return " to ".join(dict.fromkeys(" ".join(end.split()[-words:]) for end in ends)) or "empty"


def read_calendar(columns: Mapping[str, Column], as_of: str | None, options: Options) -> Calendar:
    dates = {role: _dates(column) for role, column in columns.items()}
    places = {role: column.levels[0] for role, column in columns.items()}
    precisions = {date.precision for each in dates.values() for date in each if date}
    if as_of is not None:
        if (date := _date(as_of)) is None:
            raise DataError(f"{as_of!r} is not a date", _WRITE_AS_OF)
        dates["as of"], places["as of"] = [date], np.zeros_like(places["installed"])

    def by_row(order: str = "") -> dict[str, Array]:
        """Return each row's days under a date order, or its UTC offset if no order is given."""
        parts = {k: [d.days.get(order, d.offset) if d else np.nan for d in dates[k]] for k in dates}
        return {role: np.array(each)[places[role]] for role, each in parts.items()}

    orders = _orders_that_fit(dates, columns, options)
    readings = {order: by_row(order) for order in orders}
    order, offsets = _choose_order(readings, columns), by_row()
    known = [date for each in dates.values() for date in each if date]
    by_order = any(len({*date.days.values()}) > 1 or len(date.days) < 3 for date in known)
    precision = next((each for each in ("year", "month") if each in precisions), "day")
    notes = [f"dates {ORDERS[order]}"] if by_order else []
    calendar = Calendar(readings[order], offsets, precision, notes, [])
    _supply_zones(calendar, columns)
    return calendar


def _supply_zones(calendar: Calendar, columns: Mapping[str, Column]) -> None:
    """Give each date without a time zone that of the DataFrame, or of another date in its row."""
    days, offsets = calendar.days, calendar.offsets
    stated = np.unique(np.concatenate([each[np.isfinite(each)] for each in offsets.values()]))
    bare = [role for role in days if (np.isnan(offsets[role]) & np.isfinite(days[role])).any()]
    of_rows = np.full(len(days["installed"]), [*stated, 0.0][0])
    for each in reversed(offsets.values()):
        of_rows = np.where(np.isnan(each), of_rows, each)
    zone = next(filter(None, (zone_of(column.dtype) for column in columns.values())), None)
    for role in bare:
        supplied = _offsets_in(zone, days[role]) if zone else of_rows
        offsets[role] = np.where(np.isnan(offsets[role]), supplied, offsets[role])
    if stated.size and bare:
        names = listed(columns.get(role, "the as-of date") for role in bare)
        calendar.notes.append(f"{names} taken in the time zone of the other dates")
        if columns.keys() & bare or (stated.size > 1 and not zone):
            calendar.warnings.append(
                f"There is no time zone in {names}, so that of the other dates is taken. If that "
                "is wrong, write the offset after each time, as in 2026-06-30 00:00+02:00."
            )


def _offsets_in(zone: datetime.tzinfo | str, days: Array) -> Array:
    local = pd.to_datetime(np.round(days * 86400), unit="s")
    zoned = local.tz_localize(zone, np.ones(len(local), bool), nonexistent="shift_forward")
    return (local - zoned.tz_convert(None)).total_seconds().to_numpy() / 86400


def _orders_that_fit(
    dates: Mapping[str, list[Date | None]], columns: Mapping[str, Column], options: Options
) -> list[str]:
    orders = [options.date_order] if options.date_order else list(ORDERS)
    for role, each in dates.items():
        for index, date in enumerate(each):
            if not (fitting := [order for order in orders if not date or order in date.days]):
                problem = f"is not written {listed([ORDERS[k] for k in orders], 'or')}"
                if role not in columns:
                    raise DataError(f"The as-of date {problem}", _WRITE_AS_OF)
                cell = columns[role].levels[1][index]
                others = "" if options.date_order else ", as the dates before it are"
                problem = f"{quoted(cell)} {problem}{others},"
                columns[role].rows.refuse(columns[role].first(cell), problem)
            orders = fitting
    return orders


def _choose_order(
    readings: Mapping[str, Mapping[str, Array]], columns: Mapping[str, Column]
) -> str:
    first, *others = readings
    # A two-digit year can also be read as a day, so year-first often fits by accident. Rule it out
    # if it puts an end before its installation.
    if "ymd" in others and (readings["ymd"]["ended"] < readings["ymd"]["installed"]).any():
        others.remove("ymd")
    for other in others:
        for role, days in readings[first].items():
            if (differ := np.flatnonzero(np.abs(days - readings[other][role]) > 0)).size:
                at, column = differ[0], columns.get(role)
                ways = [
                    f"date_order={order!r} for {written(readings[order][role][at])}"
                    for order in (first, *others)
                ]
                advice = f"Pass {listed(ways, 'or')}."
                problem = "No date settles the order of day and month"
                if column is None:
                    raise DataError(f"{problem} in the as-of date", advice)
                column.rows.refuse(at, f"{problem}, as in {quoted(column[at])}", advice)
    return first
