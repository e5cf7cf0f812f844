"""The rules that find the status, count and truncation columns, shared by several layouts."""

from functools import partial

import numpy as np

from . import status
from .numerals import first_values, holds_dates, holds_row_numbers, is_number, is_numeric, is_whole
from .roles import Roles, Rule
from .status import STATUSES, code, codes, looks_like_status
from .table import Column
from .vocabulary import words

_IDS = ("identifier", "one system", "perhaps one unit")
_NO_MODE = words("running", "perhaps running") | {"", "0"}


def _is_named(role: str, column: Column, roles: Roles) -> bool:
    """Return whether a column is named as the ``event`` or the ``censored`` indicator.

    A table may have both, and they must then agree.
    """
    if column.header.role != role or roles.options.columns.keys() & set(STATUSES):
        return False
    if roles.options.failure is not None:
        return "event" not in roles and bool(column.head) and not holds_dates(column)
    modes = column.says("failure mode") and len(codes(column) - words("failed", "true")) > 1
    other_use = holds_dates(column) or (modes and not looks_like_status(column))
    return bool(column.head or len(roles.free) == 1) and not other_use


def _follows_a_time(column: Column, roles: Roles) -> bool:
    """Return whether this is the status in a table of two columns with no header.

    By convention the time comes first, followed by 1 for a failure.
    """
    headerless = all(not c.name or c.name.isdecimal() for c in roles.columns)
    second = roles.free == roles.columns[1:] == [column] and roles.is_open("censored")
    return headerless and second and (looks_like_status(column) or codes(column) == {"1"})


def _holds_status_words(column: Column, _: Roles) -> bool:
    return not (column.is_varied or column.says("earlier")) and status.has_status_words(column)


def _holds_codes(column: Column, _: Roles) -> bool:
    named = column.header.role == "status"
    return named and (looks_like_status(column) or codes(column) == {"p", "f"})


def _holds_the_value_given(column: Column, roles: Roles) -> bool:
    options, cause = roles.options, roles.get("cause")
    given = options.failure is not None or options.left_censored
    of_causes = cause and code(str(options.failure).split(",")[0]) in codes(cause)
    return bool(given and not of_causes and _may_be_status(column))


def _may_be_status(column: Column) -> bool:
    role = column.header.role
    measured = role != "status" and len(set(column.head)) > 50 and is_numeric(column)
    if not column.head or measured or holds_dates(column):
        return False
    found = codes(column)
    modes = column.says("failure mode", "mode")
    # If AM also appears, PM is a time of day and not preventive maintenance.
    few_words = (modes or role in ("cause", None)) and len(found) < 20 and "am" not in found
    running = few_words and any(map(status.means_running, column.distinct))
    if len(column.distinct) > 1 and (running or column.says("why it ended")):
        return True
    if column.says("failure mode") and found & words("perhaps running") - {"right"}:
        return True
    if modes or role in ("cause", "label"):
        # A unit with no cause of failure may not have failed.
        blank = role != "label" and bool(found & {"", "0", "false"})
        known = found & words("failed", "running")
        return blank or (len(known) > 1 and max(map(len, known)) > 1)
    if column.says("perhaps a mode") and not any(map(is_number, column.head)):
        return running or looks_like_status(column) or bool(found & _NO_MODE)
    if role not in (None, "status", "time") or _is_row_number(column):
        return False
    # Two words that are not just labels like A and B may be a status in another language.
    wordy = all(w.replace(" ", "").isalpha() and len(w) > 1 for w in found)
    wordy = wordy or not all(word.isascii() for word in found)
    wordy &= len(found) == 2 and not found <= words("levels")
    return role == "status" or wordy or str(column.head[0])[0] == "=" or looks_like_status(column)


def _ask_if_status(column: Column, roles: Roles) -> None:
    if "lower" in roles:
        # Equal ends mean an exact failure time, unless a column marks those rows as censored.
        marks = (words("running", "right") - {"c", "s"}) & codes(column)
        rows = (
            np.flatnonzero(column.map(lambda c: code(c) in marks, bool)).tolist() if marks else []
        )
        doubtful = rows and (roles["lower"].cells[rows] == roles["upper"].cells[rows]).all()
    else:
        rows = column.find("mentions running", words("hints of running"))
        doubtful = len(roles.among("time", "ended")) < 2 and (rows or _may_be_status(column))
    if not doubtful:
        return
    key, failure = column.key, status.failure_advice(column)
    how = f"event={key} and {failure} if the other values are units that had not failed"
    if "VALUE" in failure and column.says("failure mode", "mode") and codes(column) & {"", "0"}:
        how = f"cause={key} if it holds failure modes, with 0 or nothing for a unit still running"
    elif "VALUE" in failure:
        how = f"event={key} (with {failure} unless 1 or yes is a failure), censored={key} if it "
        how += f"marks the survivors, cause={key} if it holds failure modes"
    advice = f"Pass {how}, or event='none' if every unit failed."
    column.ask("says which units failed", advice, next(iter(rows), 0))


EVENT = Rule("event", [partial(_is_named, "event"), _follows_a_time], also=" or censored=NAME")
CENSORED = Rule("censored", [partial(_is_named, "censored")])
_UNDIRECTED = (_holds_status_words, _holds_codes, _holds_the_value_given)
STATUS = Rule("status", _UNDIRECTED, _ask_if_status, rivals=("event", "censored"))


def _is_row_number(column: Column) -> bool:
    return column.position == 1 and column.header.role is None and holds_row_numbers(column)


def _is_usual_count(column: Column, _: Roles) -> bool:
    usual = column.says("usual count") and not column.header.remark and column.position > 1
    return usual and is_whole(column) and not holds_row_numbers(column)


def _is_tabulated(time: Column) -> bool:
    """Return whether the times are ascending and round or evenly spaced, as in a life table."""
    ages = [age or 0 for age in first_values(time)]
    if len(ages) < 3 or (np.diff(ages) <= 0).any():
        return False
    round_ = all(age % 12 == 0 or float(f"{age:.2g}") == age for age in ages) and ages[-1] >= 100
    return round_ or np.ptp(np.diff(ages)) == 0


def _ask_if_count(column: Column, roles: Roles) -> None:
    role, key = column.header.role, column.key
    named_otherwise = role not in ("count", "weight", "status", None) or column.says(
        "failure mode", *_IDS
    )
    if named_otherwise or not is_numeric(column):
        return
    assumed = f"Each row counts once, and {column} is taken for a covariate."
    if not is_whole(column):
        advice = "For sampling weights, give whole counts. To ignore it, pass count='none'."
        if column.says("body weight"):
            roles.warnings.append(f"{assumed} {advice}")
        elif role == "weight":
            column.ask("holds weights, but only whole numbers of units can be counted", advice)
        return
    values = [number for number in first_values(column) if number is not None]
    varied = len(set(values)) == len(values)
    numbering = varied and len(values) > 4 and (column.position == 1 or holds_row_numbers(column))
    named = role == "count" or (role == "weight" and not column.says("foreign weight"))
    if numbering or _is_row_number(column) or (max(values) <= 1 and not named):
        return
    advice = f"Pass count={key} if it counts units, or count='none' to ignore it."
    tabulated = "time" in roles and _is_tabulated(roles["time"])
    # Counts by period have no status column, and do not repeat as the levels of a stress do.
    by_period = tabulated and varied and not roles.among(*STATUSES)
    if named or by_period or min(values) < 10 or "lower" in roles:
        column.ask("counts units", advice)
    if tabulated:
        roles.warnings.append(f"{assumed} {advice}")


def _ask_if_unlisted_units(column: Column, roles: Roles) -> None:
    """Raise ``DataError`` if a column may count units that have no rows of their own."""
    known = column.header.role in ("label", "measure", "span", "date")
    if known or not (column.says("suspensions", "shipped", "on test") and is_numeric(column)):
        return
    failures = [each for each in roles.columns if each.says("failures")]
    ignore = "or count='none' to ignore it."
    if column.says("suspensions") and any(first_values(column)):
        advice = f"Pass suspended={column.key} if it counts them, {ignore}"
        column.ask("stands for units withdrawn or still running", advice)
    counted = any(is_whole(each) and each in roles.free for each in failures)
    if "installed" in roles and column.says("shipped") and counted:
        advice = "Lay the table out as a warranty chart, with a row for each lot."
        column.ask("has the size of a lot that several rows share", advice)
    if column.says("on test") and is_whole(column) and not looks_like_status(column):
        failed = failures[0].key if failures else "NAME"
        advice = f"Pass on_test={column.key} and failed={failed} if it does, {ignore}"
        column.ask("counts the units on test", advice)


UNLISTED = Rule("count", doubt=_ask_if_unlisted_units)
_NAMED_COUNTS = (lambda c, _: c.header.role == "count" and c.header.sure, _is_usual_count)
COUNT = Rule("count", _NAMED_COUNTS, _ask_if_count)


def _is_truncation(role: str, column: Column, roles: Roles) -> bool:
    """Return whether a column holds left (``entry``) or right (``cutoff``) truncation times.

    surpyval's abbreviations are accepted only if both appear, since one alone is ambiguous.
    """
    both = sum(c.says("entry abbreviated", "cutoff abbreviated") for c in roles.columns) > 1
    named = column.header.role == role and column.header.sure and not holds_dates(column)
    return named or (column.says(f"{role} abbreviated") and both)


def _ask_if_truncation(role: str, column: Column, roles: Roles) -> None:
    key, named = column.key, column.header.role
    if column.says(f"{role} abbreviated") and is_numeric(column):
        roles.warnings.append(f"If {column} is a truncation, and no covariate, pass {role}={key}.")
    of_a_window = roles.options.chooses("time") and roles.with_role("upper")
    starts = role == "entry" and (
        named in ("entry", "start") or (named == "lower" and not of_a_window)
    )
    if starts and "time" in roles and is_numeric(column) and any(first_values(column)):
        column.ask(
            "is a start, but of what is ambiguous",
            f"Pass entry={key} if units were first watched at that age, lower={key} and "
            f"upper={roles['time'].key} if they failed between the two, or entry='none' to ignore "
            "it. If both are a meter's readings, add a column of their difference.",
        )


CUTOFF, ENTRY = (
    Rule(role, [partial(_is_truncation, role)], partial(_ask_if_truncation, role))
    for role in ("cutoff", "entry")
)
