"""Read a life table: failures counted by age or period, with the numbers censored or at risk."""

import re

import numpy as np

from ...validation import DataError
from ..ages import parse
from ..counts import ends_each_system_with_none
from ..numerals import first_values, holds_row_numbers, is_numeric, is_whole
from ..roles import Roles, Rule
from ..table import Column
from ..times import find_times
from ..truncation import TRUNCATION, on_their_sides
from .periods import Periods, only_survivors
from .records import Records

_COUNTS = {"failed": "number failed", "suspended": "number suspended", "on_test": "number on test"}
_RANGE = re.compile(
    r"^(?:[(\[]?([\d.,]+?) ?(?:-|–|to|bis|, ) ?<?([\d.,]+)[)\]]?|[>≥]=? ?([\d.,]+)|([\d.,]+) ?\+)$"
)


def recognise(roles: Roles) -> Records | None:
    if not _find_counts(roles) or _is_a_log_of_repairs(roles):
        return None
    if not (ages := _split_ranges(roles)):
        find_times(roles)
        roles.settle(*TRUNCATION)
        ages = roles.among("time", "lower", "upper", "entry", "cutoff")
    roles.settle(Rule("on_test", doubt=_ask_if_on_test))
    counts = {_COUNTS[role]: column for role, column in roles.among(*_COUNTS).items()}
    records = Periods(roles, parse(roles, ages | counts)).records()
    records.truncation = on_their_sides(roles, records.truncation)
    return records


def _is_a_log_of_repairs(roles: Roles) -> bool:
    is_told = roles.options.chooses("failed") or roles.options.periods
    if is_told or "failed" not in roles or roles.among("suspended", "on_test"):
        return False
    return ends_each_system_with_none(roles["failed"], roles)


def _find_counts(roles: Roles) -> bool:
    options = roles.options
    told = options.chooses("failed", "suspended", "on_test") or options.periods or options.n
    by_unit = options.chooses("event", "censored", "count") or options.off("count")
    if not told and (by_unit or options.failure is not None):
        return False
    free = [
        c for c in roles.free if c.header.role not in ("time", "date", "span", "measure", "cause")
    ]
    shares = [c for c in free if c.says("failures") and c.says("share") and is_numeric(c)]
    free = [c for c in free if is_whole(c) and not c.says("not a count")]
    found: dict[str, list[Column]] = {}
    for role, meaning in (
        ("on_test", "on test"),
        ("suspended", "suspensions"),
        ("failed", "failures"),
    ):
        found[role] = [c for c in free if c.says(meaning) and roles.is_open(role)]
        free = [column for column in free if column not in found[role]]
    found["failed"] = [c for c in found["failed"] if not c.says("cumulative")] or found["failed"]
    statuses = [c for c in roles.with_role("event", "censored") if c not in shares]
    if shares and not (found["failed"] or "failed" in roles or statuses):
        raise DataError(
            f"A share of the units, as in {shares[0]}, does not say how many failed",
            "Give their numbers instead.",
        )
    left = [c for c in found["suspended"] if not found["failed"] and only_survivors(c)]
    if not (told or left or (found["failed"] and _are_counts(roles, found))):
        return False
    if not (told or found["suspended"] or found["on_test"]):
        _refuse_single_units(roles, found["failed"][0])
    for role, named in found.items():
        roles.take_only(role, named)
    if not roles.among("failed", "suspended"):
        advice = "Choose it with failed=NAME."
        if options.n:
            advice += (
                " For a list of failure times, say when the test stopped: --type1 END or --type2."
            )
        raise DataError("No column is clearly the number that failed", advice)
    return True


def _refuse_single_units(roles: Roles, failed: Column) -> None:
    by_unit = any(not holds_row_numbers(time) for time in roles.with_role("time")[:1])
    for column in roles.with_role("label", None) if by_unit else []:
        names = len({*column.head}) == len(column.head) > 1
        if names and (column.header.role or not is_numeric(column)):
            raise DataError(
                f"Each row looks like one unit, named in {column}, but {failed} counts several "
                "failures",
                "A unit has one life here, so give each life a row. Pass count='none' if every "
                f"row is one failure, or failed={failed.key} if that many units failed at its "
                "time.",
            )


def _are_counts(roles: Roles, found: dict[str, list[Column]]) -> bool:
    """Return whether the columns hold counts, and not status codes under the same names."""
    failed = found["failed"][0]
    values, many = set(first_values(failed)), failed.says("several")
    if found["on_test"] and max(filter(None, first_values(found["on_test"][0])), default=0) > 1:
        return True
    if found["suspended"]:
        other = found["suspended"][0]
        flags = (values | set(first_values(other))) <= {0, 1}
        aligned = len(failed.head) == len(other.head) == len(failed.cells[:200])
        pairs = zip(first_values(failed), first_values(other), strict=False)
        one_each = aligned and all((a or 0) + (b or 0) == 1 for a, b in pairs)
        return not flags or (many and not one_each)
    others = [column for column in roles.free if column is not failed]
    if any(_is_number_at_risk(column, failed) for column in others):
        return True
    if any(c.header.role in ("event", "censored", "count") and c.header.sure for c in others):
        return False
    in_periods = any(c.header.role == "time" and holds_row_numbers(c) for c in others)
    if values <= {0, 1}:
        return many and in_periods and len(failed.cells) > 2
    return (many or in_periods or max(filter(None, values), default=0) > 9) and not (
        values == {1, 2} and failed.header.role == "event" and not in_periods
    )


def _is_number_at_risk(column: Column, failed: Column) -> bool:
    """Return whether a column decreases with the failures, as the number at risk does."""
    unknown = column.header.role in ("count", None) and is_whole(column)
    if not (unknown and 2 < len(column.head) == len(failed.head)):
        return False
    size, gone = (np.array(first_values(each), float) for each in (column, failed))
    if not (size > 1).all() or not gone.any():
        return False
    if failed.says("several") and column.header.role == "count":
        return bool((np.diff(size) <= 0).all())
    return bool((np.diff(size) == -gone[:-1]).all())


def _ask_if_on_test(column: Column, roles: Roles) -> None:
    """Raise ``DataError`` if another column of counts may be the number of units at risk."""
    role = column.header.role
    named = role in ("count", None) or (role == "label" and column.says("whole lot"))
    if roles.options.n or "suspended" in roles or not (named and is_whole(column)):
        return
    key, pairs = column.key, zip(first_values(column), first_values(roles["failed"]), strict=False)
    if all((n or 0) >= (failed or 0) for n, failed in pairs) and not holds_row_numbers(column):
        column.ask(
            "counts the units on test, or those that did not fail",
            f"Pass on_test={key} if it is the number at the start of each period, suspended={key} "
            f"if those were withdrawn, on_test='none' to ignore it, or event={roles['failed'].key} "
            f"and count={key} for rows of units.",
        )


def _split_ranges(roles: Roles) -> dict[str, Column]:
    """Split a column of intervals, such as 0-100 and 100-200, into lower and upper ends."""
    for column in [roles["time"]] if "time" in roles else roles.free:
        matches = [_RANGE.fullmatch(str(cell)) for cell in column.head]
        if matches and all(matches) and any(match[2] for match in matches if match):
            roles["time"] = column
            return {
                end: column.holding(
                    np.array([_RANGE.sub(groups, str(c)) for c in column.cells], object)
                )
                for end, groups in (("lower", r"\1\3\4"), ("upper", r"\2"))
            }
    return {}
