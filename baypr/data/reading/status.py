"""Which units failed, from a column of codes or words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...laws.backend import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain, words
from .numerals import MISSING, refuse_if_formula, value
from .options import Options
from .table import Cell, Column, quoted, spelled
from .totals import MENTIONS_RUNNING

_TRUE = words("1 true t yes y wahr ja vrai oui si verdadero ✓ ✔")
_FALSE = words("0 false f no n falsch nein faux non falso")
_FAILED = words(
    "f failed failure fail event dead death died broken broke exact observed uncensored "
    "unscheduled unplanned corrective cm breakdown ausgefallen ausfall defekt ungeplant panne "
    "defaillant defaillance correctif fallo falla averia correctivo guasto"
) | {"corrective maintenance", "unscheduled removal", "en panne"}
_RUNNING = words(
    "s c suspended suspension susp censored censor cens running survived survivor surviving alive "
    "working ok pass passed intact unfailed withdrawn removed runout scheduled planned preventive "
    "preventative pm active operating operational lauft intakt zensiert geplant durchlaufer "
    "preventif censure suspendu preventivo censurado suspendido funcionando operativo activo"
) | {
    *("still running", "right censored", "run out", "not failed", "no failure", "in service"),
    *("preventive maintenance", "scheduled removal", "in betrieb", "en service", "en servicio"),
}
_NO_FAILURE = re.compile(
    r"(?<!un)(?<!non )(schedul|planned|geplant)|prevent|overhaul|upgrad|routine|\bsold\b|retire|"
    r"time ?ex|life limit|end of (test|study|life)|no fault|\bnff\b|convenience|inspection|"
    r"wartung|revision|entretien|mantenimiento|"
    r"\b(no|not|without) (crack|break|fract|damage|fail)|stopped|aborted"
)
_MARKS = words("x + *")
_WINDOW = re.compile(r"left|interval( censored)?")
_NEEDS = "needs both ends of a window"
_GIVE_ENDS = "Give them as two columns, with lower=NAME, upper=NAME and event='none'."
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^\W\d][^,;/=\d)\]]*)")


def code(cell: Cell) -> str:
    """One spelling for ``1``, ``1.0`` and ``1,0``, or for ``Right-censored``."""
    number = value(cell)
    if number is not None and str(cell)[-1:].isdigit() | str(cell).endswith("."):
        return spelled(number)
    text = re.sub(r"(?<=\w)[-_](?=\w)", " ", plain(spelled(cell)).rstrip("."))
    return "" if text in MISSING else text


def codes(column: Column) -> set[str]:
    return {code(cell) for cell in column.distinct}


def speaks_for_itself(column: Column) -> bool:
    """Whether the cells say failed and suspended, so that the header does not matter."""
    found = codes(column) - {""}
    spelled_out = any(MENTIONS_RUNNING.match(word) or word.startswith("fail") for word in found)
    both_kinds = found & _FAILED and found & _RUNNING and min(map(len, found)) > 1
    paired = found in ({"f", "s"}, {"f", "c"})
    return found <= _FAILED | _RUNNING | {"left censored"} and bool(
        spelled_out or both_kinds or paired
    )


def means_running(cell: Cell) -> bool:
    word = code(cell)
    known = word in _RUNNING and len(word) > 1
    return known or bool(_NO_FAILURE.search(word) or MENTIONS_RUNNING.search(word))


def failure_advice(column: Column) -> str:
    """The option that names the failures, with those that its words suggest."""
    if not any(map(means_running, column.distinct)) or len(column.distinct) > 12:
        return "failure=VALUE"
    others = [cell for cell in column.distinct if code(cell) and not means_running(cell)]
    # Beside the word for a failure, an unknown one may well be for a survivor.
    if column.header.role in ("event", "status") and (
        known := [c for c in others if code(c) in _FAILED]
    ):
        others = known
    return f"failure={','.join(map(spelled, others))!r}" if others else "failure=VALUE"


def has_status_words(column: Column) -> bool:
    known = codes(column) & (_FAILED | _RUNNING)
    return len(known) > 1 and max(map(len, known)) > 1


def looks_like_status(column: Column) -> bool:
    found = codes(column) - {""}
    if not found or codes(column) == {"1"}:
        return False
    families = (_TRUE | _FALSE, words("0 1 2 -1"), _MARKS)
    known = found & (_FAILED | _RUNNING)
    return any(found <= family for family in families) or (len(known) > 1 and len(found) < 6)


@dataclass(frozen=True)
class Status:
    failed: Array
    before: Array
    """Which of the failures came at some time before the one given."""
    account: list[str]


def status_of(
    roles: Mapping[str, Column], options: Options, undated: Array = False
) -> Status | None:
    """What the status column says, or the two that must agree. ``undated`` rows may be blank."""
    found = [
        _read(roles[k], k, options, undated) for k in ("event", "censored", "status") if k in roles
    ]
    if not found:
        if options.failure is not None or options.left_censored is not None:
            raise DataError("There is no status column for the value given", "Add event=NAME.")
        return None
    if (differ := found[0].failed != found[-1].failed).any():
        event, censored = roles["event"].key, roles["censored"].key
        roles["event"].rows.refuse(
            np.flatnonzero(differ),
            f"Columns {event} and {censored} disagree",
            f"If they count units, pass failed={event} and suspended={censored}. Otherwise choose "
            f"event={event} or censored={censored}.",
        )
    return replace(found[0], account=[line for each in found for line in each.account])


def _read(column: Column, role: str, options: Options, undated: Array) -> Status:
    """``role`` is ``event``, ``censored``, or ``status`` where nothing says which way round."""
    if re.search(r"(left|interval)\W?_?cens", plain(column.name)):
        raise DataError(f"Left or interval censoring, as in {column}, {_NEEDS}", _GIVE_ENDS)
    spellings = {cell: code(cell) for cell in column.distinct}
    found = set(spellings.values())
    left = _left_censored(column, role, found, options)
    for cell, word in spellings.items():
        if word.startswith("="):
            refuse_if_formula(column, _first(column, cell))
        if _WINDOW.fullmatch(word) and word != left:
            earlier = f"If it failed before its time, pass left_censored={cell!r}. " * (
                word == "left"
            )
            problem = f"The status {quoted(cell)} {_NEEDS}"
            column.rows.refuse(_first(column, cell), problem, earlier + _GIVE_ENDS)
    rest, failure = found - {left}, options.failure
    meaning = _by_itself(column, role, rest) if failure is None else _told(column, failure, rest)
    sides = {word: float(failed) for word, failed in meaning.items()} | ({left: 2} if left else {})
    known = {cell: sides[word] for cell, word in spellings.items() if word in sides}
    known |= {cell: 0 for cell in spellings if failure and str(cell).lower() == "none"}
    side = column.map(lambda cell: known.get(cell, np.nan))
    if np.any(undated):
        side[undated & np.isnan(side) & column.map(lambda cell: not code(cell), bool)] = 0
    if (unknown := np.flatnonzero(np.isnan(side))).size:
        _refuse_unknown(column, unknown)
    said = []
    for number, name in ((1, "failed"), (0, "censored"), (2, "failed before that time")):
        if shown := {spellings[cell]: quoted(cell) for cell in known if known[cell] == number}:
            said.append(f"{listed(list(shown.values())[:8], 'or')} is {name}")
    return Status(side > 0, side == 2, [f"status from {column}, where {', '.join(said)}"])


def _left_censored(column: Column, role: str, found: set[str], options: Options) -> str | None:
    if options.left_censored is not None:
        _told(column, options.left_censored, found)
        return code(options.left_censored)
    if "left censored" in found:
        return "left censored"
    if "-1" not in found or options.failure is not None or _LEGEND.search(column.name):
        return None
    if role == "censored" and found == {"-1", "0", "1"}:
        return "-1"  # As MATLAB and surpyval code it.
    exact = "0" if "0" in found and role != "event" else "1"
    advice = f"Pass failure={exact} if every other value is a unit still running."
    if "0" in found:
        advice = (
            f"If -1 failed before its time and {exact} at it, pass left_censored=-1 and "
            f"failure={exact}. Otherwise name the failures alone."
        )
    problem = f"Programs give -1 different meanings, and {column} has one"
    column.rows.refuse(int(np.argmax(column.map(code, object) == "-1")), problem, advice)


def _first(column: Column, cell: Cell) -> int:
    places, distinct = column.levels
    return int(np.argmax(places == distinct.index(cell)))


def _refuse_unknown(column: Column, unknown: Array) -> None:
    cell = column[unknown[0]]
    if not code(cell) and len(marks := codes(column) - {""}) == 1:
        column.rows.refuse(
            unknown[:1],
            f"The status is missing, in {column},",
            f"Fill it in, or pass failure='' if empty means failed, or failure={min(marks)!r} if "
            "empty means still running.",
        )
    if not code(cell):
        column.rows.refuse(unknown[:1], f"The status is missing, in {column},")
    counts = f" if it counts units, pass {_as_counts(column)};" if value(cell) else ""
    column.rows.refuse(
        unknown[0],
        f"{quoted(cell)} is not a known status, in {column},",
        f"Correct it;{counts} or name the values that mean a failure with "
        f"{failure_advice(column)}.",
    )


def _as_counts(column: Column) -> str:
    if column.header.role == "censored":
        return f"suspended={column.key}"
    return f"failed={column.key}"


def _told(column: Column, failure: str, found: set[str]) -> dict[str, bool]:
    whole = code(failure.strip())
    named = {whole} if whole in found else {code(part.strip()) for part in failure.split(",")}
    if absent := named - found:
        column.rows.refuse(
            0,
            f"No status is {quoted(min(absent))}: {column} has {_some(column)}, starting",
            "Give one of those as failure=VALUE.",
        )
    # An empty cell is a code only where it is the one alternative.
    return {word: word in named for word in found if word or word in named or found - named == {""}}


def _some(column: Column) -> str:
    return listed([quoted(cell) for cell in column.distinct[:6]])


def _by_itself(column: Column, role: str, found: set[str]) -> dict[str, bool]:
    in_words = dict.fromkeys(_FAILED, True) | dict.fromkeys(_RUNNING, False)
    in_words |= {"p": False} if found == {"p", "f"} else {}
    legend = {code(key): code(said) for key, said in _LEGEND.findall(column.name)}
    if legend and all(said in in_words for said in legend.values()):
        meaning = {key: in_words[said] for key, said in legend.items()}
        if len(meaning) == 1 and len(others := found - {"", *meaning}) == 1:
            meaning[others.pop()] = not any(meaning.values())
        return meaning
    if found - {""} in ({"1", "2"}, {"2"}):
        column.rows.refuse(
            _first(column, next(cell for cell in column.distinct if code(cell) == "2")),
            f"The status is coded 1/2, which programs use both ways round: {column} has a 2",
            "Pass failure=2 if 2 is a failure, as in R, or failure=1 if 1 is"
            + (f"; if it counts units, pass {_as_counts(column)}." if column.name else "."),
        )
    flags = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
    if len(found) == 2 and "" in found and found & _MARKS:
        flags = {word: bool(word) for word in found}
    # F is a failure beside S, and false beside T.
    only_f = found == {"f"} and not re.search("stat", plain(column.name))
    if not only_f and len(found & in_words.keys()) >= len(found & flags.keys()):
        return in_words
    remark = set(re.findall(r"\w+", plain(column.header.remark)))
    explained = remark <= _TRUE | _FALSE | {"or"} and not (
        legend and role == "event" and "0" in legend
    )
    if role == "status" or not explained or (only_f and role == "event"):
        column.rows.refuse(
            0,
            f"It is ambiguous which of {_some(column)} means a failure, in {column}, starting",
            "Name it with failure=VALUE, or pass event='none' if every unit failed.",
        )
    return {word: flag == (role == "event") for word, flag in flags.items()}
