"""Which column is the time, the status and so on. Where that is in doubt, the user says."""

from ...messages import listed
from ..validation import DataError
from .headers import plain, without_brackets
from .lists import is_serial
from .numerals import DATE, is_date, is_number, value
from .options import Options
from .status import MENTIONS_RUNNING, codes, has_status_words, looks_like_status, speaks_for_itself
from .table import Column, Table, quoted


def assign(table: Table, options: Options) -> dict[str, Column]:
    """The columns in use, by role. A status of unknown direction has the role ``status``."""
    if table.columns[0].position == 0:
        if others := options.chosen.keys() - {"time"}:
            raise DataError("A list of times has no columns", f"Leave out {min(others)}=NAME.")
        return {"time": table.columns[0]}
    return _Casting(table, options).run()


def _values(column: Column) -> list[float | None]:
    return [value(cell) for cell in column.head]


def _is_numeric(column: Column) -> bool:
    return 2 * sum(map(is_number, column.head)) >= max(len(column.head), 1)


def _holds_dates(column: Column) -> bool:
    return bool(column.head) and all(DATE.match(str(cell)) for cell in column.head[:5])


def _keys(columns: list[Column], last: str = "and") -> str:
    names = [column.key for column in columns]
    return listed(names if len(names) <= 12 else [*names[:12], f"{len(names) - 12} more"], last)


class _Casting:
    def __init__(self, table: Table, options: Options) -> None:
        self.columns, self.options = table.columns, options
        self.headerless = all(not c.name or c.name.isdecimal() for c in self.columns)
        self.roles: dict[str, Column] = {}

    def run(self) -> dict[str, Column]:
        for role, key in self.options.chosen.items():
            column = self._named(role, key)
            if column in self.roles.values():
                raise DataError(f"Two options choose {column}", f"Change {role}={key!r}.")
            self.roles[role] = column
        self._find_times()
        if not self.options.columns.keys() & {"event", "censored"}:
            self._find_status()
        if "count" not in self.options.columns:
            self._find_count()
        if "entry" not in self.options.columns:
            self._find_entry()
        return self.roles

    @property
    def free(self) -> list[Column]:
        return [column for column in self.columns if column not in self.roles.values()]

    def _with_role(self, *roles: str | None) -> list[Column]:
        return [column for column in self.free if column.header.role in roles]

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
            f"Choose from {_keys(self.columns, 'or')} with {role}=NAME.",
        )

    def _only(self, role: str, candidates: list[Column], also: str = "") -> None:
        if len(candidates) > 1:
            same = len({column.name for column in candidates}) == 1
            key = candidates[0].position if same else candidates[0].key
            raise DataError(
                f"More than one column could be the {role}: {_keys(candidates)}",
                f"Choose one, as with {role}={key}{also}.",
            )
        if candidates:
            self.roles[role] = candidates[0]

    def _find_times(self) -> None:
        if "time" in self.roles:
            return
        named = [c for c in self._with_role("time") if not _holds_dates(c)]
        named = [column for column in named if column.head] or named
        sure = [c for c in named if c.header.sure]
        ends = {end: self._with_role(end) for end in ("lower", "upper")}
        if self.roles.keys() & ends.keys() or all(ends.values()):
            if sure and not self.roles.keys() & ends.keys() and not self.options.off("time"):
                low, high = ends["lower"][0], ends["upper"][0]
                raise DataError(
                    f"There is both a time, {sure[0].key}, and a window, {_keys([low, high])}",
                    f"Pass time={sure[0].key}, or lower={low.key} and upper={high.key}.",
                )
            for end in sorted(ends.keys() - self.roles.keys()):
                self._only(end, [column for column in ends[end] if column in self.free])
                if end not in self.roles:
                    raise DataError("A window needs two columns", f"Add {end}=NAME.")
            return
        candidates = [c for c in named if c in sure or _is_numeric(c)]
        if not sure:
            candidates = self._unnamed_times()
        pair = ", or a window's ends with lower=NAME and upper=NAME"
        if not any(column.name for column in self.columns):
            pair += ", or time='all' if every number is a time"
        self._only("time", candidates, pair)
        if not candidates:
            self._refuse_for_no_time()

    def _unnamed_times(self) -> list[Column]:
        unknown = self._with_role(None, "time", "measure", "start")
        if len(self.columns) == 1:
            return (
                self._with_role(None, "time", "measure", "label") if self._alone_is_time() else []
            )
        if any(map(_holds_dates, self.free)) or self._with_role("date"):
            # The ages may be the dates' differences, and a lone number a temperature.
            unknown = unknown if self._with_role("time") else []
        numeric = [c for c in unknown if _is_numeric(c) and not codes(c) <= {"0", "1", ""}]
        numeric = [c for c in numeric if not looks_like_status(c)] or numeric
        # A serial number comes first; times of 1, 2, 3 beside a status alone are possible too.
        if len(numeric) > 1 and numeric[0] is self.columns[0] and is_serial(_values(numeric[0])):
            small = all(
                (number or 0) % 1 == 0 and (number or 0) < 10 for number in _values(numeric[1])
            )
            return numeric if small else numeric[1:]
        if (
            len(numeric) == 1
            and is_serial(_values(numeric[0]))
            and numeric[0].header.role != "time"
        ):
            return []
        return numeric

    def _alone_is_time(self) -> bool:
        column = self.columns[0]
        return column.header.role != "label" or not is_serial(_values(column))

    def _refuse_for_no_time(self) -> None:
        for column in self.free:
            for position, cell in enumerate(column.cells[:5].tolist()):
                if is_date(cell) or column.header.role == "date":
                    column.rows.refuse(
                        position,
                        f"No column holds ages, and {column} has a date or a clock time, "
                        f"{quoted(cell)},",
                        "Add a column of end minus start, in hours or days, and choose it with "
                        "time=NAME.",
                    )
        raise DataError(
            "No column is clearly the time",
            f"Choose from {_keys(self.columns, 'or')} with time=NAME.",
        )

    def _find_status(self) -> None:
        named = [c for c in self._with_role("event", "censored") if c.head or len(self.free) == 1]
        if not named:
            named = [c for c in self.free if speaks_for_itself(c)]
        if not named:
            named = [c for c in self._with_role("status") if looks_like_status(c)]
        last = self.columns[-1]
        second = self.headerless and self.free == self.columns[1:2] == [last]
        if second and not named and (looks_like_status(last) or codes(last) == {"1"}):
            # With no header, the convention is a time and then 1 for a failure.
            self.roles["event"] = last
            return
        if not named and self.options.failure is not None:
            named = [c for c in self.free if self._may_be_status(c)]
        roles = [str(column.header.role) for column in named]
        if sorted(roles) == ["censored", "event"] and self.options.failure is None:
            self.roles.update(zip(roles, named, strict=True))  # They must then agree.
        elif len(named) == 1:
            self.roles[roles[0] if roles[0] in ("event", "censored") else "status"] = named[0]
        elif named:
            self._only("event", named, " or censored=NAME")
        elif "time" in self.roles:
            self._refuse_unclaimed_status()

    def _may_be_status(self, column: Column) -> bool:
        role, found = column.header.role, codes(column)
        if role == "cause" and column.head:
            # A unit with no cause of failure may not have failed.
            return bool(found & {"", "0"}) or has_status_words(column)
        if role == "label":
            return has_status_words(column)
        if role not in (None, "status", "time") or not column.head:
            return False
        if is_serial(_values(column)) and column.position == 1 and role is None:
            return False
        # Two words that are not mere labels, such as A and B, may be in another language.
        wordy = len(found) == 2 and all(w.replace(" ", "").isalpha() and len(w) > 1 for w in found)
        wordy |= len(found) == 2 and not all(word.isascii() for word in found)
        unsaved = str(column.head[0]).startswith("=")
        return role == "status" or wordy or unsaved or looks_like_status(column)

    def _refuse_unclaimed_status(self) -> None:
        for column in self.free:
            mentions = column.find(MENTIONS_RUNNING)
            if mentions or self._may_be_status(column):
                at = mentions[0] if mentions else 0
                column.rows.refuse(
                    at,
                    f"It looks as if {column} says which units failed: it has {quoted(column[at])}",
                    f"Pass event={column.key} (with failure=VALUE unless 1 or yes is a failure), "
                    f"censored={column.key} if it marks the survivors, or event='none' to ignore "
                    "it.",
                )

    def _find_count(self) -> None:
        for column in self._with_role("removed"):
            if _is_numeric(column) and any(_values(column)):
                raise DataError(
                    f"It looks as if {column} counts units withdrawn from the test",
                    "Give them rows of their own as censored, with a count column (or use "
                    "Lifetimes.progressive), or pass count='none' to ignore it.",
                )
        named = self._with_role("count")
        sure = [c for c in named if c.header.sure] or [
            c
            for c in named
            if plain(c.name) in ("n", "number", "units")
            and self._may_be_count(c)
            and c.position > 1
            if not is_serial(_values(c)) and not self._is_numbering(c)
        ]
        self._only("count", sure)
        for column in [] if sure else self._with_role("count", "status", None):
            if self._may_be_count(column) and not self._is_numbering(column):
                column.rows.refuse(
                    0,
                    f"It looks as if {column} counts units: it has {quoted(column[0])}",
                    f"Pass count={column.key} if it does, or count='none' to ignore it.",
                )

    def _is_numbering(self, column: Column) -> bool:
        values = _values(column)
        if is_serial(values):
            return len(values) > 4 or (column.position == 1 and column.header.role is None)
        return len(values) > 4 and len(set(values)) == len(values) and column.position == 1

    def _may_be_count(self, column: Column) -> bool:
        numbers = [number for number in _values(column) if number is not None]
        if not _is_numeric(column) or any(number % 1 or number < 0 for number in numbers):
            return False
        if column.header.role == "count":
            return True
        if codes(column) <= {"0", "1", ""}:
            return False
        return min(numbers) < 10 or "lower" in self.roles

    def _find_entry(self) -> None:
        self._only(
            "entry", [c for c in self._with_role("entry") if c.header.sure and not _holds_dates(c)]
        )
        if "entry" in self.roles or "lower" in self.roles:
            return
        doubtful = self._with_role("entry", "start")
        if "time" not in self.options.chosen or not self._with_role("upper"):
            doubtful += self._with_role("lower")
        for column in doubtful:
            if _is_numeric(column) and any(_values(column)):
                raise DataError(
                    f"It is ambiguous what {column} is the start of",
                    f"Pass entry={column.key} if units were first watched at that age, "
                    f"lower={column.key} and upper={self.roles['time'].key} if they failed between "
                    "the two, or entry='none' to ignore it.",
                )
