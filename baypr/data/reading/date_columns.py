"""Columns of dates: what each is the date of, and their days in the one order that fits all."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...laws.backend import Array
from ...messages import listed
from ..validation import DataError
from .dates import ORDERS, Date, as_months, parse_date, written
from .headers import FAILURES
from .numerals import MISSING, first_values, holds_dates, refuse_if_formula, value
from .options import Options
from .roles import holds_years
from .status import means_running
from .table import Cell, Column, quoted
from .totals import refuse_cell

AS_OF = re.compile(
    r"\bas (of|at)\b|\basof\b|report|extract|export|cut ?off|\btoday\b|\b(data )?(through|thru)\b|"
    r"analysis date|current date|stichtag|\bstand\b|\bcorte\b|arrete|\bsituation\b"
)
_NEVER = re.compile(r"9999|2[19]99|2099-12-31|^0+([-/.]0+)*$")
_SPREADSHEET_EPOCH = -25569


def is_date_column(column: Column) -> bool:
    return holds_dates(column) or holds_years(column) or _holds_serials(column)


def _holds_serials(column: Column) -> bool:
    numbers = [number for number in first_values(column) if number]
    fits = all(10_000 < n < 80_000 or (19e6 < n < 21e6 and n % 1 == 0) for n in numbers)
    return column.header.role == "date" and bool(numbers) and fits


def failure_dates(columns: Sequence[Column]) -> list[Column]:
    named = [column for column in columns if column.header.says(FAILURES)]
    return [c for c in named if is_date_column(c) or (c.header.role == "date" and not c.head)]


def _is_blank(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell == 0
    wordy = not any(map(str.isdigit, cell)) and means_running(cell)
    return cell.lower() in MISSING | {"nat"} or wordy or bool(_NEVER.search(cell[:10]))


def _date(cell: Cell) -> Date | None:
    if (number := value(cell)) is None or (date := parse_date(cell)):
        return parse_date(cell)
    if 1850 <= number <= 2100 and number % 1 == 0:
        date = parse_date(f"{number:.0f}-01-01")
        return date and Date(date.days, "year")
    if 10_000 < number < 80_000:
        return Date(dict.fromkeys(ORDERS, number + _SPREADSHEET_EPOCH))
    digits = f"{number:.0f}"
    return parse_date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}") if len(digits) == 8 else None


def _dates(column: Column) -> list[Date | None]:
    """For each different cell; None where it is blank."""
    places, cells = column.levels
    dates = [None if _is_blank(cell) else _date(cell) for cell in cells]
    for index, (cell, date) in enumerate(zip(cells, dates, strict=True)):
        if date is None and not _is_blank(cell):
            refuse_if_formula(column, position := int(np.argmax(places == index)))
            refuse_cell(column, position, "is not a date")
    return dates


def has_date(column: Column) -> Array:
    return np.array([date is not None for date in _dates(column)])[column.levels[0]]


def as_of_in(title: str) -> str | None:
    """The date that follows words such as "as of"."""
    for line in title.splitlines():
        if said := AS_OF.search(line.lower()):
            parts = re.findall(r"[^\s:;()]+", line[said.end() :])
            spans = (parts[i : i + size] for i in range(len(parts)) for size in (5, 3, 2, 1))
            texts = (" ".join(span).strip(".,") for span in spans)
            return next(filter(parse_date, texts), None)
    return None


@dataclass(frozen=True)
class Calendar:
    """Each role's dates in days from 1970, NaN where blank."""

    days: dict[str, Array]
    precision: str
    order: str | None
    """None where every order gives the same."""

    def clock(self, role: str) -> Array:
        """In the unit of the ages."""
        if self.precision == "day":
            return self.days[role]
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
            raise DataError(f"{as_of!r} is not a date", "Write it as in as_of='2026-06-30'.")
        dates["as of"], places["as of"] = [date], np.zeros_like(places["installed"])
    orders = [options.date_order] if options.date_order else list(ORDERS)
    for role, each in dates.items():
        for index, date in enumerate(each):
            if date and not (fitting := [order for order in orders if order in date.days]):
                problem = f"is not written {listed([ORDERS[k] for k in orders], 'or')}"
                if role not in columns:
                    raise DataError(f"{as_of!r} {problem}", "Write it as in as_of='2026-06-30'.")
                at = int(np.argmax(places[role] == index))
                others = "" if options.date_order else ", as the dates before it are"
                columns[role].rows.refuse(at, f"{quoted(columns[role][at])} {problem}{others},")
            orders = fitting if date else orders
    readings = {
        order: {
            role: np.array([date.days[order] if date else np.nan for date in each])[places[role]]
            for role, each in dates.items()
        }
        for order in orders
    }
    precision = next((each for each in ("year", "month") if each in precisions), "day")
    order = _settle(readings, columns)
    by_order = any(
        len({*d.days.values()}) > 1 or len(d.days) < 3 for e in dates.values() for d in e if d
    )
    return Calendar(readings[order], precision, order if by_order else None)


def _settle(readings: Mapping[str, Mapping[str, Array]], columns: Mapping[str, Column]) -> str:
    first, *others = readings
    # Any two-digit year is also a day, but few files that put it last are in time order as well.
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
