"""The status, count and truncation. A column that could be one is read or asked about."""

import re

import numpy as np

from ..validation import DataError
from .headers import FAILURES, ON_TEST, SHIPPED, SUSPENSIONS, plain
from .lists import is_serial
from .numerals import first_values, holds_dates, is_numeric, is_whole
from .roles import Roles
from .status import (
    codes,
    failure_advice,
    has_status_words,
    looks_like_status,
    means_running,
    speaks_for_itself,
)
from .table import Column, quoted
from .totals import MENTIONS_RUNNING, RUNNING_HINTS

_EARLIER = re.compile(r"\b(last|previous|prior|next)\b")
_WHY_IT_ENDED = re.compile(
    r"reason|grund|motif|motivo|disposition|\baction\b|"
    r"(work|order|wo|job|event|maint\w*|remov\w*|replace\w*|task|service) (type|class|code|categ)"
)


def _has_few_values(column: Column) -> bool:
    return len(set(column.head)) <= 50


def find_status(roles: Roles) -> None:
    """A status of unknown direction has the role ``status``."""
    if roles.options.columns.keys() & {"event", "censored"}:
        return
    free = [column for column in roles.free if not holds_dates(column)]
    few = list(filter(_has_few_values, free))
    named = [
        c for c in free if c.header.role in ("event", "censored") and (c.head or len(free) == 1)
    ]
    named = named or [c for c in few if speaks_for_itself(c) and not c.header.says(_EARLIER)]
    named = named or [
        c
        for c in few
        if c.header.role == "status" and (looks_like_status(c) or codes(c) == {"p", "f"})
    ]
    headerless = all(not c.name or c.name.isdecimal() for c in roles.columns)
    second = headerless and free == roles.columns[1:2] == roles.columns[-1:]
    if second and not named and (looks_like_status(free[0]) or codes(free[0]) == {"1"}):
        # With no header, the convention is a time and then 1 for a failure.
        roles["event"] = free[0]
        return
    if not named and (roles.options.failure is not None or roles.options.left_censored):
        named = list(filter(_may_be_status, free))
    kinds = [str(column.header.role) for column in named]
    if sorted(kinds) == ["censored", "event"] and roles.options.failure is None:
        roles[kinds[0]], roles[kinds[1]] = named  # They must then agree.
    elif len(named) == 1:
        roles[kinds[0] if kinds[0] in ("event", "censored") else "status"] = named[0]
    else:
        roles.take_only("event", named, " or censored=NAME")


def _may_be_status(column: Column) -> bool:
    role = column.header.role
    if not column.head or (role != "status" and is_numeric(column) and not _has_few_values(column)):
        return False
    found, varied = codes(column), len(column.distinct) > 1
    if varied and column.header.says(_WHY_IT_ENDED):
        return True
    # Beside AM, PM is no maintenance.
    few_words = role in ("cause", None) and varied and len(found) < 20 and "am" not in found
    if few_words and any(map(means_running, column.distinct)):
        return True
    if role == "cause":
        # A unit with no cause of failure may not have failed.
        return bool(found & {"", "0"}) or has_status_words(column)
    if role == "label":
        return has_status_words(column)
    if role not in (None, "status", "time"):
        return False
    if is_serial(first_values(column)) and column.position == 1 and role is None:
        return False
    # Two words that are not mere labels, such as A and B, may be in another language.
    wordy = len(found) == 2 and all(w.replace(" ", "").isalpha() and len(w) > 1 for w in found)
    wordy |= len(found) == 2 and not all(word.isascii() for word in found)
    unsaved = str(column.head[0]).startswith("=")
    return role == "status" or wordy or unsaved or looks_like_status(column)


def refuse_unclaimed_status(roles: Roles) -> None:
    if roles.among("event", "censored", "status") or not roles.is_open("event"):
        return
    for column in roles.free if roles.is_open("censored") else []:
        mentions = column.find(MENTIONS_RUNNING, RUNNING_HINTS)
        if mentions or (not holds_dates(column) and _may_be_status(column)):
            at, failure = mentions[0] if mentions else 0, failure_advice(column)
            how = (
                f"Pass event={column.key} and {failure} if the other values are units that had not "
                "failed"
                if "VALUE" not in failure
                else f"Pass event={column.key} (with {failure} unless 1 or yes is a failure), "
                f"censored={column.key} if it marks the survivors"
            )
            column.rows.refuse(
                at,
                f"It looks as if {column} says which units failed: it has {quoted(column[at])}",
                f"{how}, or event='none' if every unit failed.",
            )


def find_count(roles: Roles) -> None:
    if not roles.is_open("count"):
        return
    _refuse_other_units(roles)
    named = roles.with_role("count")
    sure = [c for c in named if c.header.sure] or [
        c
        for c in named
        if plain(c.name) in ("n", "number", "units") and is_whole(c) and c.position > 1
        if not is_serial(first_values(c)) and not _is_numbering(c)
    ]
    roles.take_only("count", sure)
    for column in roles.free:
        weights = column.header.role == "weight" or column.header.text == "w"
        if weights and is_numeric(column) and not is_whole(column):
            column.rows.refuse(
                0,
                f"It looks as if {column} holds weights, but only whole numbers of units can be "
                f"counted: it has {quoted(column[0])}",
                "Give counts in their place, or pass count='none' to ignore the weights.",
            )
    for column in [] if sure else roles.with_role("count", "weight", "status", None):
        if _may_be_count(roles, column) and not _is_numbering(column):
            column.rows.refuse(
                0,
                f"It looks as if {column} counts units: it has {quoted(column[0])}",
                f"Pass count={column.key} if it does, or count='none' to ignore it.",
            )


def _refuse_other_units(roles: Roles) -> None:
    """Numbers beside the failures that may stand for units which the rows do not list."""
    for column in roles.free:
        if column.header.role in ("label", "measure", "span", "date") or not is_numeric(column):
            continue
        if column.header.says(SUSPENSIONS) and any(first_values(column)):
            raise DataError(
                f"It looks as if {column} stands for units withdrawn or still running",
                f"Pass suspended={column.key} if it counts them, or count='none' to ignore it.",
            )
        if (
            "installed" in roles
            and column.header.says(SHIPPED)
            and any(c.header.says(FAILURES) and is_whole(c) for c in roles.free)
        ):
            raise DataError(
                f"It looks as if {column} has the size of a lot that several rows share",
                "Lay the table out as a warranty chart: a row for each lot with its size, and a "
                "column for each month's returns.",
            )
        if column.header.says(ON_TEST) and is_whole(column) and not looks_like_status(column):
            failures = [c.key for c in roles.columns if c.header.says(FAILURES)] + ["NAME"]
            raise DataError(
                f"It looks as if {column} counts the units on test",
                f"Pass on_test={column.key} and failed={failures[0]} if it does, or count='none' "
                "to ignore it.",
            )


def _is_numbering(column: Column) -> bool:
    values = first_values(column)
    if is_serial(values):
        return len(values) > 4 or (column.position == 1 and column.header.role is None)
    return len(values) > 4 and len(set(values)) == len(values) and column.position == 1


def _may_be_count(roles: Roles, column: Column) -> bool:
    if not is_whole(column):
        return False
    if column.header.role in ("count", "weight"):
        return True
    numbers = [number for number in first_values(column) if number is not None]
    if max(numbers) <= 1 and codes(column) <= {"0", "1", ""}:
        return False
    return (
        min(numbers) < 10 or "lower" in roles or ("time" in roles and _is_tabulated(roles["time"]))
    )


def _is_tabulated(time: Column) -> bool:
    """Whether the times are round and in order, as the periods of a table are."""
    ages = np.array([age or 0 for age in first_values(time)])
    steps = np.diff(ages)
    round_ = all(age % 12 == 0 or float(f"{age:.2g}") == age for age in ages) and ages.max() >= 100
    return bool(len(ages) > 2 and (steps > 0).all() and (np.ptp(steps) == 0 or round_))


def find_truncation(roles: Roles) -> None:
    by_name = {column.header.text: column for column in roles.free}
    pair = {"entry": "tl", "cutoff": "tr"} if {"tl", "tr"} <= by_name.keys() else {}
    for role in filter(roles.is_open, ("cutoff", "entry")):
        named = [c for c in roles.with_role(role) if c.header.sure and not holds_dates(c)]
        roles.take_only(role, named or ([by_name[pair[role]]] if pair else []))
    for role, name in (("cutoff", "tr"), ("entry", "tl")):
        if roles.is_open(role) and name in by_name and is_numeric(by_name[name]):
            key = by_name[name].key
            raise DataError(
                f"It looks as if column {key} is a truncation",
                f"Pass {role}={key} if it is, or {role}='none' to ignore it.",
            )


def refuse_unclaimed_truncation(roles: Roles) -> None:
    if not roles.is_open("entry") or "time" not in roles:
        return
    doubtful = roles.with_role("entry", "start")
    if not roles.options.chooses("time") or not roles.with_role("upper"):
        doubtful += roles.with_role("lower")
    for column in doubtful:
        if is_numeric(column) and any(first_values(column)):
            raise DataError(
                f"It is ambiguous what {column} is the start of",
                f"Pass entry={column.key} if units were first watched at that age, "
                f"lower={column.key} and upper={roles['time'].key} if they failed between "
                "the two, or entry='none' to ignore it. If both are a meter's readings, add a "
                "column of their difference.",
            )
