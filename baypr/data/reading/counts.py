"""Find the column that says how many units each row stands for.

A name such as ``count`` or ``qty`` settles it. A vague name such as ``number``, or an unknown one,
is weighed against the rest of the table.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ...aliases import Array
from ..spells import SpellOrder
from ..validation import DataError
from .identifiers import has_status, id_name_strength, id_of_each_row, numbers_in, repeated
from .numerals import first_values, holds_row_numbers, is_numeric, is_whole
from .roles import Roles, Rule
from .status import STATUSES, looks_like_status, status_of
from .table import Column

_IDS = ("identifier", "one system", "perhaps one unit")
_FEW_ROWS = 10
"""A table with fewer rows than this shows no pattern that could rule out a count."""
_FEWEST_TO_BE_CONSTANT, _MOST_LEVELS = 4, 8


class _Evidence:
    """What a table suggests about whether a column of whole numbers counts units."""

    def __init__(self, column: Column, roles: Roles) -> None:
        self.column, self.roles = column, roles
        self.others = [each for each in roles.free if each is not column]
        self.is_small = len(column.cells) < _FEW_ROWS

    @cached_property
    def against(self) -> str:
        """The reason to think that each row is one unit, or "" if there is none."""
        values = self.column.distinct
        if len(self.column.cells) >= _FEWEST_TO_BE_CONSTANT and len(values) == 1:
            return "" if first_values(self.column)[0] == 1 else "it never changes"
        if self.is_small:
            return ""
        if (ids := id_of_each_row(self.others, self.roles)) is not None:
            return f"{ids} gives each row an id of its own"
        if (ids := self._id_that_fixes_it()) is not None:
            return f"it is the same in all the rows with one value of {ids}"
        if self.is_clear:
            return ""
        if self.has_measurements:
            return "other columns hold measurements of single units"
        of_failures, _ = self._by_outcome
        return (
            "it is 0 for many failures" if np.sum(of_failures == 0) > 0.1 * len(of_failures) else ""
        )

    def _id_that_fixes_it(self) -> Column | None:
        """Return an id with several rows for each unit, if this column describes the units."""
        values = self.column.levels[0]
        for ids in repeated(self.roles):
            if ids is self.column or not id_name_strength(ids, self.roles):
                continue
            order = SpellOrder.of(ids.levels[0])
            of_repeated_units = values[order.rows[order.first & ~order.last]]
            is_tested = len(of_repeated_units) >= _FEWEST_TO_BE_CONSTANT
            if is_tested and len(set(of_repeated_units)) > 1 and not order.changes(values).any():
                return ids
        return None

    @cached_property
    def has_measurements(self) -> bool:
        """Whether several other columns vary too much for any two units to share a row."""
        numeric = [each for each in self.others if is_numeric(each) and not holds_row_numbers(each)]
        return sum(len(set(each.head)) > _MOST_LEVELS for each in numeric) > 1

    @cached_property
    def is_grouped_by_time(self) -> bool:
        """Whether the times are intervals, or ascend in round or even steps as in a life table."""
        if "time" not in self.roles:
            return "lower" in self.roles
        ages = [age or 0 for age in first_values(self.roles["time"])]
        if len(ages) < 3 or (np.diff(ages) <= 0).any():
            return False
        are_round = all(age % 12 == 0 or float(f"{age:.2g}") == age for age in ages)
        return (are_round and ages[-1] >= 100) or bool(np.ptp(np.diff(ages)) == 0)

    @cached_property
    def _by_outcome(self) -> tuple[Array, Array]:
        """The column's values in the rows of failures, and in the other rows."""
        values = numbers_in(self.column, self.roles)
        values = np.ones(len(self.column.cells)) if values is None else np.nan_to_num(values)
        failed, lines = np.ones(len(values), bool), len(self.roles.account)
        with suppress(DataError):
            if (status := status_of(self.roles)) is not None:
                failed = status.failed
        del self.roles.account[lines:]  # The layout describes the status when it reads it.
        return values[failed], values[~failed]

    @property
    def failures_are_single(self) -> bool:
        of_failures, _ = self._by_outcome
        return not of_failures.size or bool(np.median(of_failures) <= 1)

    @property
    def survivors_are_grouped(self) -> bool:
        """Whether the survivors' rows have far larger values, as when many are stopped together."""
        of_failures, of_survivors = self._by_outcome
        usual = of_failures.mean() if of_failures.size else 1
        return bool(of_survivors.size and of_survivors.mean() > 2 * usual)

    @property
    def is_another_clock(self) -> bool:
        """Whether even the failures have large values, in a table that measures single units."""
        if self.is_small or self.is_grouped_by_time:
            return False
        return self.has_measurements and not self.failures_are_single

    @property
    def is_clear(self) -> bool:
        return self.survivors_are_grouped or self.is_grouped_by_time


def _is_named_a_count(column: Column, roles: Roles) -> bool:
    if column.header.role != "count" or not column.header.sure:
        return False
    is_never_small = is_whole(column) and min(filter(None, first_values(column)), default=0) >= 10
    if is_never_small and len(column.cells) >= _FEW_ROWS and id_of_each_row(roles.free, roles):
        roles.warnings.append(_stands_for_several(column))
    return True


def _stands_for_several(column: Column) -> str:
    return (
        f"Each row is taken to stand for as many units as {column} says. If it is a covariate, "
        "pass count='none'."
    )


def _is_vaguely_named_a_count(column: Column, roles: Roles) -> bool:
    """Return whether to count by a column such as ``number``, and say so if that is a guess."""
    is_usual = column.says("usual count") and not column.header.remark and column.position > 1
    if not (is_usual and is_whole(column)) or holds_row_numbers(column):
        return False
    evidence = _Evidence(column, roles)
    if evidence.against and not evidence.is_clear:
        return False
    assumed = _stands_for_several(column)
    if evidence.against or not (evidence.is_clear or evidence.failures_are_single):
        roles.warnings.append(assumed)
    elif not evidence.is_clear and set(first_values(column)) != {1}:
        roles.assumed.append(assumed)
    return True


def _doubt_weights(column: Column, roles: Roles) -> None:
    advice = "For sampling weights, give whole counts. To ignore it, pass count='none'."
    if column.says("body weight"):
        roles.warnings.append(f"{_counts_once(column)}. {advice}")
    elif column.header.role == "weight":
        roles.doubt(column, "holds weights, but only whole numbers of units can be counted", advice)


def _counts_once(column: Column) -> str:
    return f"Each row counts once, and {column} is taken for a covariate"


def _doubt_count(column: Column, roles: Roles) -> None:
    """Ask about a spare column that may count units, or warn that it is not taken to."""
    role = column.header.role
    if role not in ("count", "weight", "status", None) or column.says("failure mode", *_IDS):
        return
    if not is_numeric(column):
        return
    if not is_whole(column):
        _doubt_weights(column, roles)
        return
    values = [number for number in first_values(column) if number is not None]
    all_differ = len(set(values)) == len(values)
    is_first = column.position == 1
    if all_differ and len(values) > 4 and (is_first or holds_row_numbers(column)):
        return
    if is_first and role is None and holds_row_numbers(column):
        return
    advice = f"Pass count={column.key} if it counts units, or count='none' to ignore it."
    if role == "count" or (role == "weight" and not column.says("foreign weight")):
        _doubt_named_count(column, roles, advice)
    elif max(values) > 1:
        _doubt_unknown_count(column, roles, advice, all_differ, min(values))


def _doubt_named_count(column: Column, roles: Roles, advice: str) -> None:
    if reason := _Evidence(column, roles).against:
        roles.warnings.append(f"{_counts_once(column)}, since {reason}. {advice}")
    else:
        roles.doubt(column, "counts units", advice)


def _doubt_unknown_count(
    column: Column, roles: Roles, advice: str, all_differ: bool, least: float
) -> None:
    evidence, assumed = _Evidence(column, roles), f"{_counts_once(column)}. {advice}"
    if least >= 10 and not evidence.is_grouped_by_time:
        return
    if evidence.against or evidence.is_another_clock or column.says("like a time"):
        return
    # Counts by period have no status column, and do not repeat as the levels of a stress do.
    by_period = all_differ and not roles.among(*STATUSES)
    is_likely = evidence.is_clear or evidence.is_small or evidence.failures_are_single
    if is_likely and (least < 10 or by_period or "lower" in roles):
        roles.doubt(column, "counts units", advice)
    elif is_likely or not roles.are_named:
        roles.warnings.append(assumed)


def _doubt_unlisted_units(column: Column, roles: Roles) -> None:
    """Ask about a column that may count units that have no rows of their own."""
    known = column.header.role in ("label", "measure", "span", "date")
    if known or not (column.says("suspensions", "shipped", "on test") and is_numeric(column)):
        return
    if roles.are_named and looks_like_status(column):
        return
    failures = [each for each in roles.columns if each.says("failures")]
    ignore = "or count='none' to ignore it."
    if column.says("suspensions") and any(first_values(column)):
        advice = f"Pass suspended={column.key} if it counts them, {ignore}"
        roles.doubt(column, "stands for units withdrawn or still running", advice)
    counted = any(is_whole(each) and each in roles.free for each in failures)
    if "installed" in roles and column.says("shipped") and counted:
        advice = "Lay the table out as a warranty chart, with a row for each lot."
        column.ask("has the size of a lot that several rows share", advice)
    if column.says("on test") and is_whole(column) and not looks_like_status(column):
        failed = failures[0].key if failures else "NAME"
        advice = f"Pass on_test={column.key} and failed={failed} if it does, {ignore}"
        roles.doubt(column, "counts the units on test", advice)


def ends_each_system_with_none(column: Column, roles: Roles) -> bool:
    """Return whether a count of failures is 0 on each system's last row alone, as in a log."""
    systems = [each for each in repeated(roles) if id_name_strength(each, roles)]
    if not systems or roles.options.n or (counts := numbers_in(column, roles)) is None:
        return False
    order = SpellOrder.of(systems[0].levels[0])
    return bool(np.array_equal(counts[order.rows] == 0, order.last))


def _counts_repairs(column: Column, roles: Roles) -> bool:
    """Return whether a column gives the number of repairs at each age, in place of a status."""
    if not is_whole(column) or "time" not in roles or roles.options.chooses(*STATUSES):
        return False
    if column.says("failures") and max(number or 0 for number in first_values(column)) > 1:
        return bool(roles.options.repair) or ends_each_system_with_none(column, roles)
    if not column.says("number of repairs") or has_status(roles):
        return False
    return bool(roles.options.repair) or any(id_name_strength(c, roles) for c in repeated(roles))


REPAIRS = Rule("repairs", [_counts_repairs], rivals=("count",))
UNLISTED = Rule("count", doubt=_doubt_unlisted_units)
COUNT = Rule("count", (_is_named_a_count, _is_vaguely_named_a_count), _doubt_count)
