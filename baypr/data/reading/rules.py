"""The rules for the status, the count and truncation, which several layouts share."""

import numpy as np

from .numerals import first_values, holds_dates, is_numeric, is_whole, numbers_rows
from .roles import Doubt, Roles, Rule
from .status import (
    STATUSES,
    code,
    codes,
    failure_advice,
    has_status_words,
    looks_like_status,
    means_running,
    speaks_for_itself,
)
from .table import Column
from .vocabulary import words


def _has_few_values(column: Column) -> bool:
    return len(set(column.head)) <= 50 and not holds_dates(column)


def _is_named_status(column: Column, roles: Roles, role: str) -> bool:
    if column.header.role != role or holds_dates(column):
        return False
    holds_modes = column.says("failure mode") and len(codes(column) - words("failed", "true")) > 1
    holds_modes = holds_modes and not (looks_like_status(column) or roles.options.failure)
    filled = column.head or len(roles.free) == 1
    return bool(filled and not (holds_modes or roles.options.columns.keys() & set(STATUSES)))


def _follows_a_time(column: Column, roles: Roles) -> bool:
    """With no header, the convention is a time and then 1 for a failure."""
    headerless = all(not c.name or c.name.isdecimal() for c in roles.columns)
    second = headerless and roles.free == roles.columns[1:] == [column]
    return (
        second
        and roles.is_open("censored")
        and (looks_like_status(column) or codes(column) == {"1"})
    )


def _may_be_status(column: Column) -> bool:
    role = column.header.role
    varied_numbers = role != "status" and is_numeric(column) and not _has_few_values(column)
    if not column.head or varied_numbers or holds_dates(column):
        return False
    found, varied = codes(column), len(column.distinct) > 1
    # Beside AM, PM is no maintenance.
    few_words = role in ("cause", None) and len(found) < 20 and "am" not in found
    running = few_words and any(map(means_running, column.distinct))
    if varied and (running or column.says("why it ended")):
        return True
    if role in ("cause", "label") or column.says("failure mode"):
        # A unit with no cause of failure may not have failed.
        return has_status_words(column) or (role != "label" and bool(found & {"", "0"}))
    if role not in (None, "status", "time") or (role is None and _numbers_units(column, 0)):
        return False
    # Two words that are not mere labels, such as A and B, may be in another language.
    wordy = all(w.replace(" ", "").isalpha() and len(w) > 1 for w in found)
    wordy = len(found) == 2 and (wordy or not all(word.isascii() for word in found))
    return role == "status" or wordy or str(column.head[0])[0] == "=" or looks_like_status(column)


def _may_hold_the_value_given(column: Column, roles: Roles) -> bool:
    options, cause = roles.options, roles.get("cause")
    given = options.failure is not None or options.left_censored
    of_causes = cause and code(str(options.failure).split(",")[0]) in codes(cause)
    return bool(given and not of_causes and _may_be_status(column))


def _rows_said_to_run(column: Column) -> list[int]:
    return column.find("mentions running", words("hints of running"))


def _unclaimed_status(column: Column, roles: Roles) -> str:
    """The options that would read it as the status, if it may be one."""
    if "lower" in roles:
        # Equal ends are an exact failure, unless a column says otherwise.
        running = column.map(
            lambda cell: code(cell) in words("running", "right") - {"c", "s"}, bool
        )
        equal = roles["lower"].cells[running] == roles["upper"].cells[running]
        doubtful = running.any() and equal.all()
    else:
        dated = "time" in roles and "ended" in roles
        doubtful = not dated and (_rows_said_to_run(column) or _may_be_status(column))
    if not doubtful:
        return ""
    key, failure = column.key, failure_advice(column)
    if "VALUE" not in failure:
        return f"event={key} and {failure} if the other values are units that had not failed"
    if column.says("failure mode", "mode") and codes(column) & {"", "0"}:
        return f"cause={key} if it holds failure modes, with 0 or nothing for a unit still running"
    return (
        f"event={key} (with {failure} unless 1 or yes is a failure), censored={key} if it marks "
        "the survivors"
    )


EVENT = Rule(
    "event",
    [lambda c, roles: _is_named_status(c, roles, "event"), _follows_a_time],
    other_advice=" or censored=NAME",
)
# Beside an event, this one must agree with it.
CENSORED = Rule(
    "censored",
    [
        lambda c, roles: (
            _is_named_status(c, roles, "censored")
            and not ("event" in roles and roles.options.failure)
        )
    ],
)
STATUS = Rule(
    "status",
    [
        lambda c, _: _has_few_values(c) and speaks_for_itself(c) and not c.says("earlier"),
        lambda c, _: (
            c.header.role == "status"
            and _has_few_values(c)
            and (looks_like_status(c) or codes(c) == {"p", "f"})
        ),
        _may_hold_the_value_given,
    ],
    [
        Doubt(
            _unclaimed_status,
            "It looks as if {column} says which units failed: it has {cell}",
            "Pass {more}, or event='none' if every unit failed.",
            row=lambda column: [*_rows_said_to_run(column), 0][0],
        )
    ],
    rivals=("event", "censored"),
    other_advice=" or censored=NAME",
)
"""A status whose name does not say which way round it is."""


def _numbers_units(column: Column, more_than: int = 4) -> bool:
    """Whether it is a serial number: in step, or first in the table and never repeated."""
    values, first = first_values(column), column.position == 1
    if numbers_rows(column):
        return (first and column.header.role is None) or len(values) > more_than > 0
    return first and len(set(values)) == len(values) > more_than > 0


def _is_usual_count(column: Column, _: Roles) -> bool:
    usual = column.says("usual count") and not column.header.remark and column.position > 1
    return usual and is_whole(column) and not numbers_rows(column)


def _holds_weights(column: Column) -> bool:
    named = column.header.role == "weight" or column.header.text == "w"
    return named and is_numeric(column) and not is_whole(column)


def _may_be_count(column: Column, roles: Roles) -> bool:
    role = column.header.role
    if role not in ("count", "weight", "status", None) or not is_whole(column):
        return False
    small = min(n for n in first_values(column) if n is not None) < 10
    unknown = (small or "lower" in roles) and not codes(column) <= {"0", "1", ""}
    # Counts by period differ from one another, as the levels of a stress do not.
    varied = len({*column.head}) == len(column.head) and not roles.among(*STATUSES)
    named = role == "count" or (role == "weight" and not column.says("foreign weight"))
    counts = named or unknown or (varied and _is_tabulated(column, roles))
    return counts and not _numbers_units(column)


def _is_tabulated(column: Column, roles: Roles) -> bool:
    """Whether it holds whole numbers beside times that are round and in order, as in a table."""
    unknown = column.header.role in ("weight", "status", None) and is_whole(column)
    if not unknown or "time" not in roles or _numbers_units(column):
        return False
    ages = np.array([age or 0 for age in first_values(roles["time"])] or [0])
    steps = np.diff(ages)
    round_ = all(age % 12 == 0 or float(f"{age:.2g}") == age for age in ages) and ages.max() >= 100
    in_order = len(ages) > 2 and (steps > 0).all() and (np.ptp(steps) == 0 or round_)
    return bool(in_order and not codes(column) <= {"0", "1", ""})


COUNT = Rule(
    "count",
    [lambda c, _: c.header.role == "count" and c.header.sure, _is_usual_count],
    [
        Doubt(
            lambda c, _: _holds_weights(c) and not c.says("body weight"),
            "It looks as if {column} holds weights, but only whole numbers of units can be "
            "counted: it has {cell}",
            "Give counts in their place, or pass count='none' to ignore the weights.",
        ),
        Doubt(
            _may_be_count,
            "It looks as if {column} counts units: it has {cell}",
            "Pass count={key} if it does, or count='none' to ignore it.",
        ),
        Doubt(
            lambda c, _: _holds_weights(c),
            "Each row counts once, and {column} is taken for a covariate",
            "If it holds sampling weights, give whole counts in their place. If not, pass "
            "count='none'.",
            warns=True,
        ),
        Doubt(
            _is_tabulated,
            "Each row counts once, and {column} is taken for a covariate",
            "Pass count={key} if it counts units, or count='none' if it does not.",
            warns=True,
        ),
    ],
)


def _may_count(column: Column, meaning: str) -> bool:
    unused = column.header.role not in ("label", "measure", "span", "date") and is_numeric(column)
    return unused and column.says(meaning) and any(first_values(column))


def _failures_beside_a_test(column: Column, roles: Roles) -> str:
    failures = [each.key for each in roles.columns if each.says("failures")] + ["NAME"]
    on_test = _may_count(column, "on test") and is_whole(column) and not looks_like_status(column)
    return failures[0] if on_test else ""


UNLISTED = Rule(
    "count",
    doubts=[
        Doubt(
            lambda c, _: _may_count(c, "suspensions"),
            "It looks as if {column} stands for units withdrawn or still running: it has {cell}",
            "Pass suspended={key} if it counts them, or count='none' to ignore it.",
        ),
        Doubt(
            lambda c, roles: (
                "installed" in roles
                and _may_count(c, "shipped")
                and any(other.says("failures") and is_whole(other) for other in roles.free)
            ),
            "It looks as if {column} has the size of a lot that several rows share: it has {cell}",
            "Lay the table out as a warranty chart: a row for each lot with its size, and a "
            "column for each month's returns.",
        ),
        Doubt(
            _failures_beside_a_test,
            "It looks as if {column} counts the units on test: it has {cell}",
            "Pass on_test={key} and failed={more} if it does, or count='none' to ignore it.",
        ),
    ],
)
"""Numbers beside the failures that may stand for units which the rows do not list."""


def _truncation(role: str, *doubts: Doubt) -> Rule:
    """Either may be abbreviated as surpyval does it, which is clear only if both are."""
    short, both = f"{role} abbreviated", ("entry abbreviated", "cutoff abbreviated")
    signs = [
        lambda c, _: c.header.role == role and c.header.sure and not holds_dates(c),
        lambda c, roles: c.says(short) and sum(each.says(*both) for each in roles.columns) > 1,
    ]
    alone = Doubt(
        lambda c, _: c.says(short) and is_numeric(c),
        "The name of {column} may be short for a truncation, but it is taken for a covariate",
        f"Pass {role}={{key}} if it is one, or {role}='none' if not.",
        warns=True,
    )
    return Rule(role, signs, [alone, *doubts])


def _may_be_entry(column: Column, roles: Roles) -> bool:
    of_a_window = roles.options.chooses("time") and roles.with_role("upper")
    role = column.header.role
    starts = role in ("entry", "start") or (role == "lower" and not of_a_window)
    return "time" in roles and starts and is_numeric(column) and any(first_values(column))


CUTOFF = _truncation("cutoff")
ENTRY = _truncation(
    "entry",
    Doubt(
        _may_be_entry,
        "It is ambiguous what {column} is the start of: it has {cell}",
        "Pass entry={key} if units were first watched at that age, lower={key} and "
        "upper={time.key} if they failed between the two, or entry='none' to ignore it. If both "
        "are a meter's readings, add a column of their difference.",
    ),
)
