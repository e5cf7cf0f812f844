"""The rules that find the status column, shared by several layouts."""

from functools import partial

import numpy as np

from . import status
from .numerals import holds_dates, holds_row_numbers, is_number, is_numeric
from .roles import Roles, Rule
from .status import STATUSES, code, codes, looks_like_status
from .table import Column
from .vocabulary import words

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
