"""The units of a life table, followed from each period to the next."""

import re

import numpy as np
import pandas as pd

from ....laws.backend import Array
from ....messages import counted
from ...validation import DataError
from ..ages import Parsed
from ..headers import CUMULATIVE
from ..lists import is_serial
from ..numerals import first_values
from ..roles import Roles
from ..table import Column
from .records import Records, gathered

_IN_WINDOWS = "failures in the period up to their row's time (periods='exact' puts them at it)"
_EXACT = "failures at exactly their row's time (periods='window' puts them in the period up to it)"
_STILL_ON_TEST = re.compile(
    r"surviv|uberleb|remaining|alive|working|running|pass|good|\bok\b|intak?c?t"
)
_READOUT = re.compile(r"read ?(out|point)|inspect|period|interval|check")


def only_survivors(column: Column) -> bool:
    """Whether a table with no failures has the number still working, from which they follow."""
    left = np.array(first_values(column), float)
    falls = len(left) > 2 and left[0] > 2 and (np.diff(left) <= 0).all()
    return bool(falls and column.header.says(_STILL_ON_TEST))


class Periods:
    def __init__(self, roles: Roles, parsed: Parsed) -> None:
        self.roles, self.parsed, self.rows = roles, parsed, roles.table.rows
        self.reading, self.account = roles.options.periods, list[str]()
        self.timed = "time" in parsed.numbers
        self.end = (
            parsed["time"]
            if self.timed
            else np.nan_to_num(parsed["upper"], nan=np.inf, posinf=np.inf)
        )
        if self.timed and parsed.numbers["time"].marks:
            at = next(iter(parsed.numbers["time"].marks.values()))[0]
            self.rows.refuse(at, "A time is marked, in a table of counts,", "Give it plain.")
        self.failed = (
            np.ones(len(self.end))
            if "failed" not in roles
            else np.nan_to_num(parsed["number failed"])
        )
        self.suspended = (
            np.nan_to_num(parsed["number suspended"])
            if "suspended" in roles
            else np.zeros(len(self.end))
        )
        self.on_test = parsed.get("number on test")
        if "failed" not in roles and only_survivors(roles["suspended"]):
            self._count_the_missing()

    def _count_the_missing(self) -> None:
        n, column = self.roles.options.n, self.roles["suspended"]
        if n is None and self.end[0] > 0:
            raise DataError(
                f"Nothing says how many units there were before the first row of {column}",
                "Pass their number as n=UNITS.",
            )
        self.failed = -np.diff(self.suspended, prepend=int(n or self.suspended[0]))
        self.suspended = np.r_[0 * self.suspended[:-1], self.suspended[-1]]
        self.reading = self.reading or "window"
        self.account.append(f"each fall in {column} is so many failures")

    def records(self) -> Records:
        roles, parsed = self.roles, self.parsed
        if self.reading == "separate":
            start, stop = self._separate()
        else:
            start, stop = self._in_sequence()
        rows = np.arange(len(stop))
        last_seen = np.where(np.isinf(self.end), start, stop)
        made = gathered((start, stop, self.failed, rows), (last_seen, np.inf, self.suspended, rows))
        ages = [
            role for role in ("time", "lower", "upper", "entry", "cutoff") if role in parsed.numbers
        ]
        said = [
            parsed.account(role) for role in (*ages, *(k for k in parsed.numbers if k not in ages))
        ]
        warnings = []
        if (
            not self.suspended.any()
            and not np.isinf(stop).any()
            and self.on_test is None
            and not roles.among("suspended", "cutoff")
        ):
            self.account.append("no survivor is listed")
            warnings.append(
                f"No survivor is listed, so the {counted(self.failed.sum(), 'failure')} are taken "
                "for all the units there were. If others had not failed, the lives come out far "
                "too short: give the number of units as n=UNITS."
            )
        cutoff = parsed.get("cutoff")
        return Records(
            **made,
            used=list(roles.values()),
            account=[*said, *self.account, *parsed.notes],
            unit=parsed.unit(roles.free),
            entry=parsed["entry"][made["origin"]] if "entry" in roles else None,
            cutoff=None
            if cutoff is None
            else np.where(np.isnan(cutoff), np.inf, cutoff)[made["origin"]],
            warnings=warnings,
        )

    def _separate(self) -> tuple[Array, Array]:
        if self.on_test is not None:
            self.suspended = self.on_test - self.failed
            if (more := self.suspended < 0).any():
                self.rows.refuse(np.flatnonzero(more), "More units failed than were on test")
        self.account.append("each row is a sample of its own, inspected once")
        return np.zeros(len(self.end)), self.end

    def _in_sequence(self) -> tuple[Array, Array]:
        roles, end = self.roles, self.end
        named = roles["failed"].header.text if "failed" in roles else ""
        said = CUMULATIVE.search(f"{named} {roles.table.title}") or "to date" in named
        cumulative = bool(self.reading == "cumulative" or said or self._are_totals_so_far())
        windows = (
            self._is_by_period() or cumulative if self.reading is None else self.reading != "exact"
        )
        start, stop = end.copy(), end.copy()
        if not self.timed:
            start = np.nan_to_num(self.parsed["lower"])
        in_order = cumulative or self.on_test is not None or roles.options.n or self._may_be_left()
        for rows in self._tests() if in_order or (windows and self.timed) else []:
            if cumulative:
                self._differences(rows)
            self._follow(rows)
            if windows and self.timed:
                # Periods that are numbered from 0 are named for their starts.
                if end[rows[0]] == 0 and self.failed[rows[0]] and is_serial(list(end[rows])):
                    stop[rows] += 1
                start[rows] = np.r_[0, stop[rows][:-1]]
        if self.timed:
            self.account.append(_IN_WINDOWS if windows else _EXACT)
        return start, stop

    def _are_totals_so_far(self) -> bool:
        """Whether only that reading fits the numbers on test."""
        if self.on_test is None or self.reading or self.suspended.any():
            return False
        if (np.diff(self.end) <= 0).any() or (np.diff(self.failed) < 0).any():
            return False
        as_totals = (self.on_test[1:] == self.on_test[0] - self.failed[:-1]).all()
        return bool(as_totals and (np.diff(self.on_test) > -self.failed[:-1]).any())

    def _is_by_period(self) -> bool:
        if not self.timed:
            return True
        time = self.roles["time"]
        in_step = len(self.end) > 2 and is_serial(list(np.unique(self.end))) and self.end.min() <= 1
        return self.on_test is not None or time.header.says(_READOUT) or in_step or self._are_left()

    def _may_be_left(self) -> bool:
        """Whether the second count may be of the units still on test, not of those withdrawn."""
        column = self.roles.get("suspended")
        if column is None or self.roles.options.chooses("suspended") or len(self.end) < 2:
            return False
        return column.header.says(_STILL_ON_TEST) and bool((self.suspended[:-1] > 0).all())

    def _are_left(self) -> bool:
        return self._may_be_left() and all(
            (np.diff(self.suspended[rows]) == -self.failed[rows][1:]).all()
            for rows in self._tests()
        )

    def _tests(self) -> list[Array]:
        """The rows of each group of units, in order of age."""
        steps, group = np.diff(self.end), np.zeros(len(self.end), int)
        if not ((steps > 0).all() or (steps < 0).all()):
            labels = [c.levels[0] for c in self.roles.free if len(c.levels[1]) < len(group)]
            for places in labels:
                if pd.MultiIndex.from_arrays([group, self.end]).has_duplicates or not group.any():
                    group = pd.factorize(group * (places.max() + 1) + places)[0]
        if (again := pd.MultiIndex.from_arrays([group, self.end]).duplicated()).any():
            self.rows.refuse(
                np.argmax(again),
                "A period comes again",
                "Add a column that names each group of units, or pass periods='separate' if each "
                "row is a sample of its own, inspected once.",
            )
        order = np.lexsort([self.end, group])
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)

    def _differences(self, rows: Array) -> None:
        self.failed[rows] = np.diff(self.failed[rows], prepend=0)
        if (fewer := self.failed[rows] < 0).any():
            self.rows.refuse(rows[fewer], "The cumulative number of failures falls")
        self._say("the failures are cumulative")

    def _say(self, note: str) -> None:
        self.account += [note] * (note not in self.account)

    def _follow(self, rows: Array) -> None:
        """Work out who left the test at each row, from the numbers that were on it."""
        failed, suspended, options = self.failed[rows], self.suspended[rows], self.roles.options
        if self.on_test is not None:
            on_test = self.on_test[rows]
        elif options.n is not None:
            if len(rows) < len(self.end):
                raise DataError(
                    "One number of units cannot serve several groups", "Add a column of them."
                )
            on_test = np.full(len(rows), int(options.n))
        elif self._may_be_left():
            if not (np.diff(suspended) == -failed[1:]).all() and self.reading is None:
                if (np.diff(suspended) > 0).any() and np.ptp(suspended + failed):
                    return
                column = self.roles["suspended"]
                raise DataError(
                    f"It is ambiguous which units {column} counts",
                    "Pass periods='window' if they stayed on test, periods='separate' if each row "
                    f"is a sample of its own, or suspended={column.key} if they were withdrawn.",
                )
            on_test, suspended = suspended + failed, np.zeros(len(rows))
            self._say(f"{self.roles['suspended']} counts the units still on test")
        else:
            return
        gone = failed + suspended
        if not np.ptp(on_test) and gone[:-1].any():
            if self.reading is None and options.n is None and not self.account:
                raise DataError(
                    "The number on test stays the same although units fail",
                    "Pass periods='window' if it is the number at the start of the test, "
                    "periods='cumulative' if the failures are also totals so far, or "
                    "periods='separate' if each row is a sample of its own, inspected once.",
                )
            on_test = on_test - np.r_[0, gone.cumsum()[:-1]]
        unexplained = on_test - gone - np.r_[on_test[1:], 0]
        if (more := unexplained < 0).any():
            self.rows.refuse(
                rows[np.argmax(more)],
                "The units on test do not add up: too few are left after the failures",
                "Give the number at the start of each period, or pass periods='separate' if each "
                "row is a sample of its own, inspected once.",
            )
        self.suspended[rows] = suspended + unexplained
        if unexplained[:-1].any():
            self._say("units missing from the next row were withdrawn")
        if unexplained[-1]:
            self._say("the rest were still running at the last time")
