"""Convert the counts in a life table to failures and censored units, period by period."""

import numpy as np
import pandas as pd

from ....aliases import Array
from ....messages import counted
from ...validation import DataError
from ..ages import Parsed
from ..headers import plain
from ..numerals import first_values, is_serial
from ..roles import Roles
from ..table import Column
from ..vocabulary import mentions
from .records import Records, gathered

_IN_INTERVALS = "failures in the period up to their row's time (periods='exact' puts them at it)"
_EXACT = "failures at exactly their row's time (periods='window' puts them in the period up to it)"


def only_survivors(column: Column) -> bool:
    """Return whether a column is the number still working, whose decreases give the failures."""
    left = np.array(first_values(column), float)
    falls = len(left) > 2 and left[0] > 2 and (np.diff(left) <= 0).all()
    return bool(falls and column.says("still on test"))


class Periods:
    def __init__(self, roles: Roles, parsed: Parsed) -> None:
        self.roles, self.parsed, self.rows = roles, parsed, roles.rows
        self.reading, self.account = roles.options.periods, list[str]()
        self.timed = "time" in parsed.numbers
        end = parsed["time" if self.timed else "upper"]
        self.end = np.where(np.isnan(end), np.inf, end)
        if self.timed:
            marked = parsed.marked(parsed.numbers["time"].marks)
            self.rows.check(marked, "A time is marked, in a table of counts,", "Give it plain.")
        self.failed = np.nan_to_num(parsed.get("number failed", np.ones(len(end))))
        self.suspended = np.nan_to_num(parsed.get("number suspended", np.zeros(len(end))))
        self.on_test = parsed.get("number on test")
        if "failed" not in roles and only_survivors(roles["suspended"]):
            self._failures_from_survivors()

    def _failures_from_survivors(self) -> None:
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
        start, stop = self._separate() if self.reading == "separate" else self._in_sequence()
        rows = np.arange(len(stop))
        last_seen = np.where(np.isinf(self.end), start, stop)
        survivors = self.suspended.any() or np.isinf(stop).any()
        if not (survivors or roles.among("suspended", "on_test", "cutoff")):
            self.account.append("no survivor is listed")
            roles.warnings.append(
                f"No survivor is listed, so the {counted(self.failed.sum(), 'failure')} are taken "
                "for all the units there were. If others had not failed, the lives come out far "
                "too short: give the number of units as n=UNITS."
            )
        roles.account += dict.fromkeys(self.account)
        made = gathered((start, stop, self.failed, rows), (last_seen, np.inf, self.suspended, rows))
        return Records(**made, unit=parsed.unit(roles.free), truncation=parsed.truncation())

    def _separate(self) -> tuple[Array, Array]:
        if self.on_test is not None:
            self.suspended = self.on_test - self.failed
        self.rows.check(self.suspended < 0, "More units failed than were on test")
        self.account.append("each row is a sample of its own, inspected once")
        return np.zeros(len(self.end)), self.end

    def _in_sequence(self) -> tuple[Array, Array]:
        roles, end = self.roles, self.end
        named = roles["failed"].header.text if "failed" in roles else ""
        said = mentions(f"{named} {plain(roles.table.title)}", "cumulative")
        cumulative = self.reading == "cumulative" or said or mentions(named, "to date")
        cumulative = cumulative or self._are_totals_so_far()
        windows = self.reading != "exact" if self.reading else self._is_by_period() or cumulative
        start, stop = np.nan_to_num(self.parsed.get("lower", end)), end.copy()
        in_order = (
            cumulative or self.on_test is not None or roles.options.n or self._may_count_remaining()
        )
        for rows in self._groups() if in_order or (windows and self.timed) else []:
            if cumulative:
                self._differences(rows)
            self._infer_withdrawals(rows)
            if windows and self.timed:
                # If periods are numbered from 0, each number is the start of its period.
                if end[rows[0]] == 0 and self.failed[rows[0]] and is_serial(list(end[rows])):
                    stop[rows] += 1
                start[rows] = np.r_[0, stop[rows][:-1]]
        if self.timed:
            self.account.append(_IN_INTERVALS if windows else _EXACT)
        return start, stop

    def _are_totals_so_far(self) -> bool:
        """Return whether the numbers at risk make sense only if the failures are cumulative."""
        rising = (np.diff(self.end) > 0).all() and (np.diff(self.failed) >= 0).all()
        if self.on_test is None or self.reading or self.suspended.any() or not rising:
            return False
        as_totals = (self.on_test[1:] == self.on_test[0] - self.failed[:-1]).all()
        return bool(as_totals and (np.diff(self.on_test) > -self.failed[:-1]).any())

    def _is_by_period(self) -> bool:
        if not self.timed:
            return True
        time = self.roles["time"]
        in_step = len(self.end) > 2 and is_serial(list(np.unique(self.end))) and self.end.min() <= 1
        return (
            self.on_test is not None or time.says("readout") or in_step or self._counts_remaining()
        )

    def _may_count_remaining(self) -> bool:
        """Return whether ``suspended`` may count units still at risk, not withdrawals."""
        column = self.roles.get("suspended")
        if column is None or self.roles.options.chooses("suspended") or len(self.end) < 2:
            return False
        return column.says("still on test") and bool((self.suspended[:-1] > 0).all())

    def _counts_remaining(self) -> bool:
        return self._may_count_remaining() and all(
            (np.diff(self.suspended[rows]) == -self.failed[rows][1:]).all()
            for rows in self._groups()
        )

    def _groups(self) -> list[Array]:
        """Return the rows of each group of units, in order of age."""
        steps, group = np.diff(self.end), np.zeros(len(self.end), int)
        if not ((steps > 0).all() or (steps < 0).all()):
            labels = [c.levels[0] for c in self.roles.free if len(c.levels[1]) < len(group)]
            for places in labels:
                if pd.MultiIndex.from_arrays([group, self.end]).has_duplicates or not group.any():
                    group = pd.factorize(group * (places.max() + 1) + places)[0]
        self.rows.check(
            pd.MultiIndex.from_arrays([group, self.end]).duplicated(),
            "A period comes again",
            "Add a column that names each group of units, or pass periods='separate' if each row "
            "is a sample of its own, inspected once.",
        )
        order = np.lexsort([self.end, group])
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)

    def _differences(self, rows: Array) -> None:
        self.failed[rows] = np.diff(self.failed[rows], prepend=0)
        self.rows.check(self.failed < 0, "The cumulative number of failures falls")
        self.account.append("the failures are cumulative")

    def _infer_withdrawals(self, rows: Array) -> None:
        """Infer the number of units withdrawn at each row from the numbers at risk."""
        failed, suspended, options = self.failed[rows], self.suspended[rows], self.roles.options
        if self.on_test is not None:
            on_test = self.on_test[rows]
        elif options.n is not None:
            if len(rows) < len(self.end):
                raise DataError(
                    "One number of units cannot serve several groups", "Add a column of them."
                )
            on_test = np.full(len(rows), int(options.n))
        elif self._may_count_remaining():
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
            self.account.append(f"{self.roles['suspended']} counts the units still on test")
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
            self.account.append("units missing from the next row were withdrawn")
        if unexplained[-1]:
            self.account.append("the rest were still running at the last time")
