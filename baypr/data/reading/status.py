"""Read which units failed and which are censored from a column of codes or words."""

import re
from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain
from .numerals import value
from .roles import Roles
from .table import Cell, Column, quoted, spelled
from .vocabulary import MISSING, mentions, pattern, words

STATUSES = ("event", "censored", "status")
"""The roles of a status column. With ``status``, its name does not say which code is a failure."""
_FAILED, _RUNNING, _TRUE, _FALSE = map(words, ("failed", "running", "true", "false"))
_INITIALS = {"l": "left", "i": "interval", "r": "right", "e": "exact"}
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^\W\d][^,;/=\d)\]]*)")
_GIVE_ENDS = "Give them as two columns, named lower and upper."


def code(cell: Cell) -> str:
    """Return a standard spelling of a code, so that ``1``, ``1.0`` and ``1,0`` are equal.

    Case and hyphens, as in ``Right-censored``, are removed too.
    """
    number = value(cell)
    if number is not None and str(cell)[-1:].isdigit() | str(cell).endswith("."):
        return spelled(number)
    text = re.sub(r"(?<=\w)[-_](?=\w)", " ", plain(spelled(cell)).rstrip("."))
    return "" if text in MISSING else text


def codes(column: Column) -> set[str]:
    return {code(cell) for cell in column.distinct}


def has_status_words(column: Column) -> bool:
    """Return whether the cells are words like "failed" and "suspended", which need no header."""
    found, sides = codes(column) - {""}, words("left", "interval", "right")
    spelled_out = any(pattern("mentions running").match(w) or w.startswith("fail") for w in found)
    both_kinds = found & _FAILED and found & (_RUNNING | sides) and min(map(len, found)) > 1
    windows = len(found) > 1 and found & words("interval")
    clear = spelled_out or both_kinds or windows or found in ({"f", "s"}, {"f", "c"})
    if found & (_FAILED | words("repair")) and found & words("window closes"):
        return bool(_meanings_in_a_log(found))
    return found <= _FAILED | _RUNNING | sides and bool(clear)


def _meanings_in_a_log(found: set[str]) -> dict[str, bool]:
    """Return whether each word is a failure, if they are those of a log of repairs.

    Beside words for the start and end of observation, one unknown word names the failures. Several
    could be different kinds of work, or a failure and then its repair.
    """
    ends = found & words("window opens", "window closes")
    running = {word for word in found - ends if word in _RUNNING or means_running(word)}
    failures = found - ends - running
    is_bounded = bool(ends & words("window closes"))
    are_repairs = bool(failures) and failures <= words("repair")
    if running or not is_bounded:
        is_clear = are_repairs or (is_bounded and failures <= _FAILED)
    else:
        is_one_word = len(failures) <= 1 and all(word and value(word) is None for word in failures)
        is_clear = are_repairs or is_one_word
    return {word: word in failures for word in found} if is_clear else {}


def means_running(cell: Cell) -> bool:
    word = code(cell)
    return (word in _RUNNING and len(word) > 1) or mentions(word, "no failure", "mentions running")


def failure_advice(column: Column) -> str:
    """Return a ``failure=`` option to suggest, with the values that seem to mean a failure."""
    hints = words("window opens", "window closes")
    if not looks_like_status(column):
        hints |= words("perhaps running")
    running = [cell for cell in column.distinct if means_running(cell) or code(cell) in hints]
    others = [cell for cell in column.distinct if code(cell) and cell not in running]
    # If a known word for failure is present, an unknown word may well mean censored.
    if column.header.role in ("event", "status"):
        others = [cell for cell in others if code(cell) in _FAILED] or others
    clear = running and others and len(column.distinct) <= 12
    return f"failure={','.join(map(spelled, others))!r}" if clear else "failure=VALUE"


def looks_like_status(column: Column) -> bool:
    found = codes(column) - {""}
    families = (_TRUE | _FALSE, {"0", "1", "2", "-1"}, words("tick"))
    known = len(found & (_FAILED | _RUNNING)) > 1 and len(found) < 6
    return bool(found) and codes(column) != {"1"} and (known or any(found <= f for f in families))


class Status(NamedTuple):
    failed: Array
    before: Array | bool = False
    """Which failures are left-censored, having occurred before the time given."""


def status_of(roles: Roles, undated: Array | bool = False) -> Status | None:
    """Return the status of each row, or None if there is no status column.

    If there are two such columns, they must agree. The status of ``undated`` rows may be blank.
    """
    found, options = [_read(roles, role, undated) for role in roles.among(*STATUSES)], roles.options
    if not found:
        if (options.failure is not None and "cause" not in roles) or options.left_censored:
            raise DataError("There is no status column for the value given", "Add event=NAME.")
        return None
    if len(found) > 1:
        event, censored = roles["event"].key, roles["censored"].key
        roles.rows.check(
            found[0].failed != found[1].failed,
            f"Columns {event} and {censored} disagree",
            f"If they count units, pass failed={event} and suspended={censored}. Otherwise choose "
            f"event={event} or censored={censored}.",
        )
    return found[0]


def refuse_blank_failures(roles: Roles, role: str, blank: Array) -> None:
    """Raise ``DataError`` for a blank date or cause if the time's name says that all units failed.

    Under a name such as "Hours to failure", a blank need not mean that the unit is censored.
    """
    if "time" in roles and roles["time"].says("failures") and not roles.options.chooses(role):
        roles.rows.check(
            blank,
            f"The name of {roles['time']} says that every unit failed, but {roles[role]} is blank",
            f"Pass {role}={roles[role].key} if such units are still running, or event='none' if "
            "they failed.",
        )


def _read(roles: Roles, role: str, undated: Array | bool) -> Status:
    column, failure, windows = roles[role], roles.options.failure, "lower" in roles
    if column.says("left or interval"):
        raise DataError(
            f"Left or interval censoring, as in {column}, needs both ends of an interval",
            "Write 0 for a lower end that is not known, and remove that column." if windows
            else _GIVE_ENDS,
        )  # fmt: skip
    column.refuse_errors()
    initials = _INITIALS if windows and "i" in codes(column) else {}
    spellings = {cell: initials.get(code(cell), code(cell)) for cell in column.distinct}
    found = set(spellings.values())
    left = _left_censored(roles, role, found)
    for cell, word in spellings.items():
        if word in words("left", "interval") - left and not windows:
            earlier = f"If it failed before its time, pass left_censored={cell!r}. Otherwise: "
            problem = f"The status {quoted(cell)} needs both ends of an interval"
            column.rows.refuse(column.first(cell), problem, earlier * (word == "left") + _GIVE_ENDS)
    meaning = (
        _infer_meanings(column, role, found - left) if failure is None else told(column, failure)
    )
    sides = {word: float(failed) for word, failed in meaning.items()} | dict.fromkeys(left, 2)
    known = {cell: sides[word] for cell, word in spellings.items() if word in sides}
    known |= {cell: 0 for cell in spellings if failure and str(cell).lower() == "none"}
    side = column.map(lambda cell: known.get(cell, np.nan))
    if np.any(undated):
        side[undated & np.isnan(side) & column.map(lambda cell: not code(cell), bool)] = 0
    if np.isnan(side).any():
        _refuse_unknown(column, int(np.argmax(np.isnan(side))))
    said = []
    for number, name in ((1, "failed"), (0, "censored"), (2, "failed before that time")):
        if shown := {spellings[cell]: quoted(cell) for cell in known if known[cell] == number}:
            said.append(f"{listed(list(shown.values())[:8], 'or')} is {name}")
    roles.account.append(f"status from {column}, where {', '.join(said)}")
    return Status(side > 0, side == 2)


def _left_censored(roles: Roles, role: str, found: set[str]) -> set[str]:
    column, options = roles[role], roles.options
    if options.left_censored is not None:
        return {word for word, named in told(column, options.left_censored).items() if named}
    if "-1" not in found or options.failure is not None or _LEGEND.search(column.name):
        # Alone, "left" may mean that the unit left the study.
        return found & (words("left") if "lower" in roles else {"left censored"})
    if role == "censored" and found == {"-1", "0", "1"}:
        return {"-1"}  # As MATLAB and surpyval code it.
    exact = "0" if "0" in found and role != "event" else "1"
    advice = f"Pass failure={exact} if every other value is a unit still running."
    if "0" in found:
        advice = (
            f"If -1 failed before its time and {exact} at it, pass left_censored=-1 and "
            f"failure={exact}. Otherwise name the failures alone."
        )
    problem = f"Programs give -1 different meanings, and {column} has one"
    column.rows.refuse(np.argmax(column.map(code, object) == "-1"), problem, advice)


def _refuse_unknown(column: Column, at: int) -> None:
    cell, marks = column[at], codes(column) - {""}
    if not code(cell):
        advice = "Fill it in."
        if len(marks) == 1:
            advice = (
                f"Fill it in, or pass failure='' if empty means failed, or failure={min(marks)!r} "
                "if empty means still running."
            )
        column.rows.refuse(at, f"The status is missing, in {column},", advice)
    counts = f" if it counts units, pass {_as_counts(column)};" * bool(value(cell))
    column.rows.refuse(
        at,
        f"{quoted(cell)} is not a known status, in {column},",
        f"Correct it;{counts} or name the values that mean a failure with "
        f"{failure_advice(column)}. If they are failure modes, pass cause={column.key}.",
    )


def _as_counts(column: Column) -> str:
    return f"{'suspended' if column.header.role == 'censored' else 'failed'}={column.key}"


def told(column: Column, failure: str) -> dict[str, bool]:
    """Return, for each of a column's codes, whether it is among those that an option names."""
    whole, found = code(failure.strip()), codes(column)
    named = {whole} if whole in found else {code(part.strip()) for part in failure.split(",")}
    if absent := named - found:
        column.rows.refuse(
            0,
            f"No status is {quoted(min(absent))}: {column} has {_examples(column)}, starting",
            "Give one of those as failure=VALUE.",
        )
    # An empty cell counts as a code only if it is named, or is the only other value.
    return {word: word in named for word in found if word or word in named or found - named == {""}}


def _examples(column: Column) -> str:
    return listed([quoted(cell) for cell in column.distinct[:6]])


def _infer_meanings(column: Column, role: str, found: set[str]) -> dict[str, bool]:
    in_words = dict.fromkeys(words("failed", "interval"), True)
    in_words |= dict.fromkeys(
        words("running", "right") | ({"p"} if found == {"p", "f"} else set()), False
    )
    legend = {code(key): code(said) for key, said in _LEGEND.findall(column.name)}
    if legend and all(said in in_words for said in legend.values()):
        meaning = {key: in_words[said] for key, said in legend.items()}
        if len(meaning) == 1 and len(others := found - {"", *meaning}) == 1:
            meaning[others.pop()] = not any(meaning.values())
        return meaning
    if in_a_log := _meanings_in_a_log(found):
        return in_a_log
    if found - {""} in ({"1", "2"}, {"2"}):
        column.rows.refuse(
            np.argmax(column.map(code, object) == "2"),
            f"The status is coded 1/2, which programs use both ways round: {column} has a 2",
            "Pass failure=2 if 2 is a failure, as in R, or failure=1 if 1 is"
            + (f"; if it counts units, pass {_as_counts(column)}." if column.name else "."),
        )
    flags = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
    if len(found) == 2 and "" in found and found & words("tick"):
        flags = {word: bool(word) for word in found}
    # F means "failed" beside S, but "false" beside T.
    only_f = found == {"f"} and "stat" not in plain(column.name)
    if not only_f and len(found & in_words.keys()) >= len(found & flags.keys()):
        return in_words
    remark = set(re.findall(r"\w+", plain(column.header.remark)))
    explained = remark <= _TRUE | _FALSE | {"or"} and not (role == "event" and "0" in legend)
    if role == "status" or not explained or (only_f and role == "event"):
        modes = f", pass cause={column.key} if they are failure modes" * (len(found) > 2)
        column.rows.refuse(
            0,
            f"It is ambiguous which of {_examples(column)} means a failure, in {column}, starting",
            f"Name it with failure=VALUE{modes}, or pass event='none' if every unit failed.",
        )
    return {word: flag == (role == "event") for word, flag in flags.items()}
