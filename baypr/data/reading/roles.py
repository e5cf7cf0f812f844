"""Which column is the time, the status and so on. Where that is in doubt, the user says."""

import re
from collections.abc import Iterator, Mapping
from typing import NoReturn

from ...messages import listed
from ..validation import DataError
from .headers import A_LIFE, UNITS, plain, without_brackets
from .lists import is_serial
from .numerals import first_values, holds_dates, is_clock, is_numeric
from .options import Options
from .status import codes, looks_like_status
from .table import Column, Table, keys, quoted

_NEUTRAL = re.compile(
    r"(|x\d?|y|v1|values?|data|obs\w*|wert|valeur|valor|readout|inspection|period)"
)
_STRENGTH = re.compile(r"break|fail|ruptur|fractur|burst|ultimate|tensile|bruch")
_ELAPSED = re.compile(
    r"duration|elapsed|life|\bage\b|run|operat|hours|\bto\b|ttf|dauer|duree|laufzeit"
)
_STOP = re.compile(r"(end|stop|ende|fin)( (time|of interval|interval))?|interval end")


class Roles(Mapping[str, Column]):
    """The columns in use, by role: those that the user chose, then those that a layout finds."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.columns, self.options = table, table.columns, options
        self._taken: dict[str, Column] = {}
        if self.columns[0].position == 0:
            if others := options.chosen.keys() - {"time"}:
                raise DataError("A list of times has no columns", f"Leave out {min(others)}=NAME.")
            self._taken["time"] = self.columns[0]
            return
        for role, key in options.chosen.items():
            column = self._named(role, key)
            if column in self.values():
                raise DataError(f"Two options choose {column}", f"Change {role}={key!r}.")
            self._taken[role] = column

    def __getitem__(self, role: str) -> Column:
        return self._taken[role]

    def __setitem__(self, role: str, column: Column) -> None:
        self._taken[role] = column

    def __iter__(self) -> Iterator[str]:
        return iter(self._taken)

    def __len__(self) -> int:
        return len(self._taken)

    @property
    def free(self) -> list[Column]:
        return [column for column in self.columns if column not in self._taken.values()]

    def with_role(self, *roles: str | None) -> list[Column]:
        return [column for column in self.free if column.header.role in roles]

    def among(self, *roles: str) -> dict[str, Column]:
        return {role: self[role] for role in roles if role in self}

    def is_open(self, role: str) -> bool:
        """Whether neither the user nor a layout has yet said which column has this role."""
        return role not in self and role not in self.options.columns

    def _named(self, role: str, key: str) -> Column:
        for spelling in (str, plain, lambda name: plain(without_brackets(name))):
            found = [c for c in self.columns if c.name and spelling(c.name) == spelling(key)]
            if len(found) > 1:
                raise DataError(
                    f"Several columns are named {key!r}",
                    f"Choose by position: {listed([f'{role}={c.position}' for c in found], 'or')}.",
                )
            if found:
                return found[0]
        for column in self.columns:
            if key == str(column.position) and not column.name.isdecimal():
                return column
        raise DataError(
            f"There is no column {key!r}",
            f"Choose from {keys(self.columns, 'or')} with {role}=NAME.",
        )

    def take_only(self, role: str, candidates: list[Column], also: str = "") -> None:
        if len(candidates) > 1:
            same = len({column.name for column in candidates}) == 1
            key = candidates[0].position if same else candidates[0].key
            raise DataError(
                f"More than one column could be the {role}: {keys(candidates)}",
                f"Choose one, as with {role}={key}{also}.",
            )
        if candidates:
            self[role] = candidates[0]


def holds_years(column: Column) -> bool:
    """Years of the calendar, under a name that leaves that open."""
    named = UNITS.get(plain(column.header.unit or "")) == "years" or column.header.role == "date"
    named |= bool(re.search(r"jahr$|vintage|built|install|commission", column.header.text))
    numbers = [number for number in first_values(column) if number is not None]
    return named and bool(numbers) and all(1850 <= n <= 2100 and n % 1 == 0 for n in numbers)


def named_times(roles: Roles) -> list[Column]:
    named = [c for c in roles.with_role("time") if not holds_dates(c) and not holds_years(c)]
    return [column for column in named if column.head] or named


def find_times(roles: Roles) -> None:
    """The time, or a window's two ends."""
    if "time" in roles:
        return
    named = named_times(roles)
    sure = [c for c in named if c.header.sure]
    ends = {
        end: [c for c in roles.with_role(end) if not holds_dates(c)] for end in ("lower", "upper")
    }
    if not all(ends.values()) and not roles.among(*ends):
        ends = _start_and_end(roles) or ends
    if roles.among(*ends) or all(ends.values()):
        sure = [column for column in sure if column not in ends["upper"]]
        if sure and not roles.among(*ends) and not roles.options.off("time"):
            low, high = ends["lower"][0], ends["upper"][0]
            raise DataError(
                f"There is both a time, {sure[0].key}, and a window, {keys([low, high])}",
                f"Pass time={sure[0].key}, or lower={low.key} and upper={high.key}.",
            )
        for end in sorted(ends.keys() - roles.keys()):
            roles.take_only(end, ends[end])
            if end not in roles:
                raise DataError("A window needs two columns", f"Add {end}=NAME.")
        return
    candidates = [c for c in named if c in sure or is_numeric(c)] if sure else _unsure_times(roles)
    if len(sure) == 1 and " " not in sure[0].header.text and not sure[0].header.says(A_LIFE):
        # In a log of repairs, a bare "Hours" may be the labour's.
        spans = [
            c for c in roles.with_role("span") if c.header.unit or "time" in c.header.text.split()
        ]
        candidates += filter(is_numeric, spans)
    pair = ", or a window's ends with lower=NAME and upper=NAME"
    if not any(column.name for column in roles.columns):
        pair += ", or time='all' if every number is a time"
    roles.take_only("time", candidates, pair)
    if not candidates:
        _refuse_for_no_time(roles)
    _check_evidence(roles, candidates[0])


def _start_and_end(roles: Roles) -> dict[str, list[Column]] | None:
    """A window, if an end is starred or each starts where the last stopped."""
    starts = [c for c in roles.with_role("start", "lower") if is_numeric(c) or "*" in c.head]
    stops = [c for c in roles.free if _STOP.fullmatch(_without_unit(c)) and not holds_dates(c)]
    if len(starts) != 1 or len(stops) != 1:
        return None
    lower, upper = first_values(starts[0]), first_values(stops[0])
    chained = len(lower) > 2 and lower[1:] == upper[: len(lower) - 1]
    if "*" in starts[0].head + stops[0].head or (chained and len(roles.columns) > 2):
        return {"lower": starts, "upper": stops}
    if not stops[0].header.sure:
        low, high = starts[0].key, stops[0].key
        raise DataError(
            f"It is ambiguous what {low} and {high} are the ends of",
            f"Pass lower={low} and upper={high} if units failed between the two ages, or "
            f"entry={low} and time={high} if they were watched between them. If they are a clock's "
            "or a meter's readings, add a column of their difference.",
        )
    return None


def _without_unit(column: Column) -> str:
    return " ".join(word for word in column.header.text.split() if word not in UNITS)


def _unsure_times(roles: Roles) -> list[Column]:
    columns = roles.columns
    if len(columns) == 1:
        numbering = columns[0].header.role == "label" and is_serial(first_values(columns[0]))
        alone = roles.with_role(None, "time", "measure", "label")
        return [] if numbering else [c for c in alone if not (holds_years(c) or holds_dates(c))]
    unknown = [c for c in roles.with_role(None, "time", "measure", "start") if not holds_years(c)]
    numeric = [
        column
        for column in unknown
        if (is_numeric(column) or (column.header.role and any(map(is_clock, column.head[:1]))))
        and not (len(set(column.head)) < 5 and codes(column) <= {"0", "1", ""})
    ]
    numeric = [c for c in numeric if len(set(c.head)) > 9 or not looks_like_status(c)] or numeric
    numbering = bool(numeric) and is_serial(first_values(numeric[0]))
    numbering = numbering and numeric[0].header.role != "time"
    # A serial number comes first; times of 1, 2, 3 beside a status alone are possible too.
    if numbering and len(numeric) > 1 and numeric[0] is columns[0]:
        small = all((n or 0) % 1 == 0 and (n or 0) < 10 for n in first_values(numeric[1]))
        return numeric if small else numeric[1:]
    if (
        len(numeric) == 2
        and numeric[0].header.role == "time"
        and is_serial(first_values(numeric[0]))
    ):
        period, other = numeric[0].key, numeric[1].key
        raise DataError(
            f"It is ambiguous whether {other} counts the failures in each {period}, or is the time",
            f"Pass time={period} and failed={other} if it counts them, or else time={other}.",
        )
    return [] if numbering and len(numeric) == 1 else numeric


def _check_evidence(roles: Roles, column: Column) -> None:
    """Being the only number left does not make a column the time."""
    header = column.header
    if any(map(is_clock, column.head[:1])):
        parts = [str(cell).split(":") for cell in column.head]
        of_a_day = all(part[0].isdecimal() and int(part[0]) < 24 for part in parts)
        in_hours = header.clock or UNITS.get(plain(header.unit or "")) in ("hours", "minutes")
        if (of_a_day and not header.says(_ELAPSED)) or (len(parts[0]) == 2 and not in_hours):
            column.rows.refuse(
                0,
                f"It is ambiguous whether {column} holds ages or the clock time: it has "
                f"{quoted(column.head[0])}",
                f"Pass time={column.key} if they are ages, in hours and then minutes. If they are "
                "times of day, add a column of end less start.",
            )
        return
    neutral = _NEUTRAL.fullmatch(header.text) or column.name.isdecimal()
    if header.role == "time" or header.says(_STRENGTH) or len(roles.columns) == 1:
        return
    if not neutral or any(map(holds_dates, roles.free)):
        raise DataError(
            f"No column is clearly the time, and the name of {column} does not say that it is",
            f"If it is each unit's age, pass time={column.key}. Otherwise add a column of ages.",
        )


def _refuse_for_no_time(roles: Roles) -> NoReturn:
    for column in roles.free:
        if column.head and (
            holds_dates(column) or holds_years(column) or column.header.role == "date"
        ):
            column.rows.refuse(
                0,
                f"There is no age: {column} has only a date or a clock time, "
                f"{quoted(column.head[0])},",
                "Add a column of ages, or dates of both installation and failure.",
            )
    for column in roles.with_role("span"):
        raise DataError(
            f"There is no age: {column} is not named as a life is",
            f"Add a column of ages. To analyse these times themselves, pass time={column.key}.",
        )
    raise DataError(
        "No column is clearly the time", f"Choose from {keys(roles.columns, 'or')} with time=NAME."
    )
