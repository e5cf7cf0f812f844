"""Failures counted by age or by period, with the numbers suspended or on test."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...validation import DataError
from ..ages import parse
from ..headers import FAILURES, ON_TEST, SUSPENSIONS
from ..lists import is_serial
from ..numerals import first_values, is_numeric, is_whole
from ..roles import Roles, find_times
from ..spare import find_truncation, refuse_unclaimed_truncation
from ..table import Cell, Column
from ..totals import refuse_labelled_totals
from .periods import Periods, only_survivors
from .records import Records

_MANY = re.compile(
    r"\b(number|no|n|num|count|qty|quantity|units|anzahl|nombre|nb|numero|total|cum\w*)\b|"
    r"(failure|fail|return|claim|death|event|reject|defect|defective|panne|defaillance|fall[oa]|"
    r"retour|suspension|withdrawal|removal|survivor)s\b|ausfalle|rucklaufer|reklamationen|returned"
)
_NO_COUNT = re.compile(r"mode|code|type|cause|rate|percent|pct|fraction|cost|\bid\b|prior|previous")
_SHARE = re.compile("percent|pct|fraction|proportion|prozent")
_RANGE = re.compile(
    r"[(\[]?([\d.,]+?) ?(?:-|–|to|bis|, ) ?<?([\d.,]+)[)\]]?|[>≥]=? ?([\d.,]+)|([\d.,]+) ?\+"
)


def recognise(roles: Roles) -> Records | None:
    if not _find_counts(roles):
        return None
    table, options = roles.table, roles.options
    refuse_labelled_totals(roles.free, options)
    ranges = _split_ranges(roles)
    if not ranges:
        find_times(roles)
        find_truncation(roles)
        refuse_unclaimed_truncation(roles)
    if options.n is None and not roles.among("suspended", "on_test"):
        _find_on_test(roles)
    names = {
        "failed": "number failed",
        "suspended": "number suspended",
        "on_test": "number on test",
    }
    columns = {names[role]: column for role, column in roles.among(*names).items()}
    ages = ranges or roles.among("time", "lower", "upper", "entry", "cutoff")
    parsed = parse(table, options, ages | columns)
    return Periods(roles, parsed).records()


def _find_counts(roles: Roles) -> bool:
    options = roles.options
    told = options.chooses("failed", "suspended", "on_test") or options.periods or options.n
    by_unit = options.chooses("event", "censored", "count") or options.off("count")
    if not told and (by_unit or options.failure is not None):
        return False
    free = [
        c for c in roles.free if c.header.role not in ("time", "date", "span", "measure", "cause")
    ]
    shares = [
        c for c in free if c.header.says(FAILURES) and c.header.says(_SHARE) and is_numeric(c)
    ]
    free = [c for c in free if is_whole(c) and not c.header.says(_NO_COUNT)]
    found: dict[str, list[Column]] = {}
    for role, pattern in (("on_test", ON_TEST), ("suspended", SUSPENSIONS), ("failed", FAILURES)):
        named = [c for c in free if c.header.says(pattern)] if roles.is_open(role) else []
        found[role], free = named, [column for column in free if column not in named]
    if len(found["failed"]) > 1:
        found["failed"] = [c for c in found["failed"] if "cum" not in c.header.text] or found[
            "failed"
        ]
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
    times = [first_values(column) for column in roles.with_role("time")]
    for column in roles.with_role("label", None):
        names = len({*column.head}) == len(column.head) > 1 and (
            column.header.role or not is_numeric(column)
        )
        if names and times and not is_serial(times[0]):
            raise DataError(
                f"Each row looks like one unit, named in {column}, but {failed} counts several "
                "failures",
                "A unit has one life here, so give each life a row. Pass count='none' if every "
                f"row is one failure, or failed={failed.key} if that many units failed at its "
                "time.",
            )


def _are_counts(roles: Roles, found: dict[str, list[Column]]) -> bool:
    """Rather than a status, which may go by the same names."""
    failed = found["failed"][0]
    values, many = set(first_values(failed)), failed.header.says(_MANY)
    if found["on_test"] and max(filter(None, first_values(found["on_test"][0])), default=0) > 1:
        return True
    if found["suspended"]:
        other = found["suspended"][0]
        if not (values | set(first_values(other))) <= {0, 1}:
            return True
        if len(failed.head) == len(other.head) == len(failed.cells[:200]):
            sums = {
                (a or 0) + (b or 0)
                for a, b in zip(first_values(failed), first_values(other), strict=True)
            }
            return many and sums != {1}
        return many
    others = [column for column in roles.free if column is not failed]
    if any(_falls_with(column, failed) for column in others):
        return True
    if any(c.header.role in ("event", "censored", "count") and c.header.sure for c in others):
        return False
    in_periods = any(c.header.role == "time" and is_serial(first_values(c)) for c in others)
    if values <= {0, 1}:
        return many and in_periods and len(failed.cells) > 2
    return (many or in_periods or max(filter(None, values)) > 9) and not (
        values == {1, 2} and failed.header.role == "event" and not in_periods
    )


def _falls_with(column: Column, failed: Column) -> bool:
    """As a number on test does, whatever its name."""
    if column.header.role not in ("count", None) or not is_whole(column):
        return False
    if not 2 < len(column.head) == len(failed.head):
        return False
    size, gone = (np.array(first_values(each), float) for each in (column, failed))
    if not (size > 1).all() or not gone.any():
        return False
    if failed.header.says(_MANY) and column.header.role == "count":
        return bool((np.diff(size) <= 0).all())
    return bool((np.diff(size) == -gone[:-1]).all())


def _find_on_test(roles: Roles) -> None:
    """Any other count beside the failures may be of the units from which they came."""
    for column in roles.with_role("count", None, "label"):
        named = column.header.role == "count" or re.search(
            r"total|sample|ship|sold", column.header.text
        )
        numbers, failed = first_values(column), first_values(roles["failed"])
        enough = all((n or 0) >= (f or 0) for n, f in zip(numbers, failed, strict=False))
        numbering = is_serial(numbers) or (column.header.role == "label" and not named)
        if is_whole(column) and enough and not numbering and roles.is_open("on_test"):
            raise DataError(
                f"It looks as if {column} counts the units on test, or those that did not fail",
                f"Pass on_test={column.key} if it is the number at the start of each period, "
                f"suspended={column.key} if those were withdrawn, on_test='none' to ignore it, "
                f"or event={roles['failed'].key} and count={column.key} for rows of units.",
            )


def _split_ranges(roles: Roles) -> dict[str, Column]:
    """One column of windows, such as 0-100 and 100-200."""
    for column in [roles["time"]] if "time" in roles else roles.free:
        matches = [_RANGE.fullmatch(str(cell)) for cell in column.head]
        if matches and all(matches) and any(match[2] for match in matches if match):
            roles["time"] = column

            def end(cell: Cell, groups: tuple[int, ...]) -> Cell:
                match = _RANGE.fullmatch(str(cell))
                return "".join(match[group] or "" for group in groups) if match else cell

            return {
                role: replace(
                    column, cells=column.map(partial(end, groups=groups), object), coded=None
                )
                for role, groups in (("lower", (1, 3, 4)), ("upper", (2,)))
            }
    return {}
