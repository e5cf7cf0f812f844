"""Parse dates and calendar periods in common formats, never guessing day-month order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from ...aliases import Array
from .headers import plain
from .table import spelled
from .vocabulary import MONTHS, UNITS

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_TIME_OF_DAY = re.compile(
    r"[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? ?([ap]m)? ?"
    r"(?P<zone>(?:z|utc|gmt)?(?:(?P<hours>[-+]\d\d?)(?::?(?P<minutes>\d\d))?)?)$"
)
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|^(mon|tue|wed|thu|fri|sat|sun)\w*,")


@lru_cache(maxsize=1000)
def month_number(name: str) -> int | None:
    """Return the number of a month, given its name or at least its first three letters."""
    found = [k for k, names in MONTHS.items() if any(each.startswith(name) for each in names)]
    return found[0] if len(found) == 1 and len(name) >= 3 else None


def _full_year(digits: str) -> int | None:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 60 else 1900)
    return int(digits) if len(digits) == 4 and int(digits) >= 1800 else None


@dataclass(frozen=True)
class Date:
    """A cell's date under each day-month-year order that fits, as days since 1970 in local time."""

    days: dict[str, float]
    precision: str = "day"
    offset: float = np.nan
    """The number of days by which local time is ahead of UTC, if the cell gives a time zone."""


def _on(year: str, month: int | str, day: int | str = 1, precision: str = "day") -> Date | None:
    try:
        number = np.datetime64(f"{_full_year(year)}-{int(month):02}-{int(day):02}", "D").astype(int)
    except ValueError:
        return None
    return Date(dict.fromkeys(ORDERS, float(number)), precision)


def parse_date(cell: str | float) -> Date | None:
    if not isinstance(cell, str) or not 5 < len(cell) < 50:
        return None
    text, fraction, offset = plain(cell), 0.0, np.nan
    if clock := _TIME_OF_DAY.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = float((clock[3] or "0").replace(",", "."))
        text, fraction = text[: clock.start()], (hours + int(clock[2]) / 60 + seconds / 3600) / 24
        if clock["zone"]:
            ahead = clock["hours"] or "+0"
            offset = (int(ahead) + int(ahead[0] + (clock["minutes"] or "0")) / 60) / 24
    date = _parse_day(_FILLER.sub(" ", text).strip())
    return date and Date(
        {k: day + fraction for k, day in date.days.items()}, date.precision, offset
    )


def _parse_day(text: str) -> Date | None:
    if match := re.fullmatch(r"(\d{4})([-/.年]) ?(\d\d?)(?:\2|月) ?(\d\d?)[.日]?", text):
        return _on(*match.group(1, 3, 4))
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{1,4})", text):
        a, b, c = match.group(1, 3, 4)
        dates = _on(c, b, a), _on(c, a, b), _on(a, b, c) if len(c) < 3 else None
        fitting = {k: date.days[k] for k, date in zip(ORDERS, dates, strict=True) if date}
        return Date(fitting) if fitting else None
    if match := re.fullmatch(r"(\d{4})[-/](\d\d)|(\d\d?)/(\d{4})", text):
        return _on(match[1] or match[4], match[2] or match[3], precision="month")
    names, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(names) != 1 or not (named := month_number(names[0])):
        return None
    match sorted(numbers, key=lambda each: len(each) == 4):
        case [year] if len(year) == 4:
            return _on(year, named, precision="month")
        case [day, year]:
            return _on(year, named, day)
    return None


def as_months(days: Array) -> Array:
    """Convert days since 1970 to whole months since 1970."""
    known = np.isfinite(days)
    months = np.where(known, days, 0).astype(int).astype("M8[D]").astype("M8[M]").astype(int)
    return np.where(known, months, np.nan)


def written(day: float) -> str:
    """Format a date with the month's name, so that a swapped day and month is easy to see."""
    return f"{np.datetime64(int(np.floor(day)), 'D').item():%d %b %Y}".lstrip("0")


@dataclass(frozen=True)
class Period:
    """A month, quarter, week or year: its number in its year, and the year if that is given."""

    unit: str
    number: int
    year: int | None

    @property
    def per_year(self) -> int:
        return {"months": 12, "quarters": 4, "weeks": 52, "years": 1}[self.unit]

    def since(self, other: "Period") -> int:
        """Return the number of periods since ``other``.

        If either year is missing, count forward to the next time that this period occurs.
        """
        if self.year is None or other.year is None:
            return (self.number - other.number) % self.per_year
        if self.unit == "weeks":
            ours, theirs = (pd.Timestamp.fromisocalendar(p.year or 0, 1, 1) for p in (self, other))
            return (ours - theirs).days // 7 + self.number - other.number
        return (self.year - other.year) * self.per_year + self.number - other.number


def parse_period(cell: str | float, order: str = "dmy") -> Period | None:
    text = plain(spelled(cell))
    if re.fullmatch(r"(19|20)\d\d", text):
        return Period("years", 0, int(text))
    if (date := parse_date(text)) and order in date.days:
        year, month = divmod(int(as_months(np.array(date.days[order]))), 12)
        return Period("months", month + 1, 1970 + year)
    if match := re.fullmatch(r"(?:(\d\d|\d{4})\W?)?(q|w|kw|cw) ?(\d\d?)(?:\W+(\d\d|\d{4}))?", text):
        unit = "quarters" if match[2] == "q" else "weeks"
        return Period(unit, int(match[3]), _full_year(match[1] or match[4] or ""))
    # Other words may stand beside a month's name, as in "July returns".
    months = list(filter(None, map(month_number, re.findall(r"[^\W\d_]+", text))))
    numbers = re.findall(r"\d+", text)
    if len(months) == 1 and len(numbers) < 2:
        return Period("months", months[0], _full_year(numbers[0]) if numbers else None)
    return None


def consecutive(cells: Sequence[str | float]) -> tuple[list[Period], str] | None:
    """Return the periods that the cells name and their date order, if they are consecutive."""
    for order in ORDERS:
        periods = list(filter(None, (parse_period(cell, order) for cell in cells)))
        if len(periods) == len(cells) and len({each.unit for each in periods}) == 1:
            steps = {later.since(earlier) for earlier, later in pairwise(periods)}
            if steps == {1}:
                return periods, order
    return None


def numbered(cells: Sequence[str | float]) -> tuple[list[int], str] | None:
    """Return the numbers and the common word in names such as "Month 1", "Month 2".

    The result is None unless the numbers count upwards.
    """
    texts = [plain(spelled(cell)) for cell in cells]
    parts = [re.fullmatch(r"(\D*)(\d{1,5})(?:st|nd|rd|th)?(\D*)", text) for text in texts]
    numbers = [int(each[2]) for each in parts if each]
    beside = {
        f"{each[1]} {each[3]}".replace("_", " ").strip().rstrip("s") for each in parts if each
    }
    if len(numbers) < len(cells) or len(beside) != 1:
        return None
    word, steps = beside.pop(), np.diff(numbers)
    # Inspection times such as 168 h and 500 h need not be evenly spaced.
    in_order = (steps > 0).all() if word in UNITS or word == "mi" else (steps == 1).all()
    return (numbers, word) if in_order else None


def run_of_periods(names: Sequence[str | float]) -> list[int]:
    """Return the positions of adjacent columns named for successive periods, in time order."""
    spans = [
        range(start, len(names) - after)
        for start in range(min(len(names), 6))
        for after in range(6)
        if 2 <= len(names) - after - start < len(names)
    ]
    for span in sorted(spans, key=len, reverse=True):
        for places in (span, span[::-1]):
            ends = [names[i] for i in places[:2]], [names[i] for i in places]
            if all(map(consecutive, ends)) or all(map(numbered, ends)):
                return list(places)
    return []
