"""Which units failed, from a column of codes or words."""

import re

import numpy as np

from ...laws.backend import Array
from ...messages import listed
from ..validation import DataError
from .headers import plain, words
from .numerals import MISSING, refuse_if_formula, value
from .table import Cell, Column, quoted, spelled

_TRUE = words("1 true t yes y wahr ja vrai oui si verdadero ✓ ✔")
_FALSE = words("0 false f no n falsch nein faux non falso")
_FAILED = words(
    "f failed failure fail event dead death died broken broke exact observed uncensored"
)
_RUNNING = words(
    "s c suspended suspension susp censored censor cens running survived survivor surviving alive "
    "working ok pass passed intact unfailed withdrawn removed runout"
) | {"still running", "right censored", "run out", "not failed", "no failure", "in service"}
_MARKS = words("x + *")
_WINDOW = re.compile(r"(left|interval)( censored)?")
_NEEDS = "needs both ends of a window"
_GIVE_ENDS = "Give them as two columns, with lower=NAME, upper=NAME and event='none'."
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^\W\d][^,;/=\d)\]]*)")
MENTIONS_RUNNING = re.compile(
    r"censor|suspen[ds]|running|surviv|alive|unfailed|run[- ]?out|withdrawn|removed|still "
    r"|no(?:t|t yet)? fail"
)


def code(cell: Cell) -> str:
    """One spelling for ``1``, ``1.0`` and ``1,0``, or for ``Right-censored``."""
    number = value(cell)
    if number is not None and not str(cell).endswith("+"):
        return spelled(number)
    text = re.sub(r"(?<=\w)[-_](?=\w)", " ", plain(spelled(cell)).rstrip("."))
    return "" if text in MISSING else text


def codes(column: Column) -> set[str]:
    return {code(cell) for cell in column.distinct}


def speaks_for_itself(column: Column) -> bool:
    """Whether the cells say failed and suspended, so that the header does not matter."""
    found = codes(column) - {""}
    spelled_out = any(MENTIONS_RUNNING.match(word) or word.startswith("fail") for word in found)
    return found <= _FAILED | _RUNNING and (spelled_out or found in ({"f", "s"}, {"f", "c"}))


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


def read_status(column: Column, role: str, failure: str | None) -> tuple[Array, str]:
    """Which rows failed, and words for how that was decided.

    ``role`` is ``event``, ``censored``, or ``status`` where nothing says which way round it is.
    """
    if re.search(r"(left|interval)\W?_?cens", plain(column.name)):
        raise DataError(f"Left or interval censoring, as in {column}, {_NEEDS}", _GIVE_ENDS)
    spellings = {cell: code(cell) for cell in column.distinct}
    for cell, word in spellings.items():
        if word.startswith("="):
            refuse_if_formula(column, _first(column, cell))
        if _WINDOW.fullmatch(word):
            column.rows.refuse(
                _first(column, cell),
                f"The status {quoted(cell)} {_NEEDS}",
                _GIVE_ENDS,
            )
    found = set(spellings.values())
    meaning = _by_itself(column, role, found) if failure is None else _told(column, failure, found)
    known = {cell: float(meaning[word]) for cell, word in spellings.items() if word in meaning}
    failed = np.empty(len(column.cells))
    for start, cells in column.chunks():
        failed[start : start + len(cells)] = [known.get(cell, np.nan) for cell in cells]
    if (unknown := np.flatnonzero(np.isnan(failed))).size:
        _refuse_unknown(column, unknown)
    sides = []
    for side, name in ((1, "failed"), (0, "censored")):
        shown = {spellings[cell]: quoted(cell) for cell in known if known[cell] == side}
        if shown:
            sides.append(f"{listed(list(shown.values())[:8], 'or')} is {name}")
    return failed == 1, ", ".join(sides)


def _first(column: Column, cell: Cell) -> int:
    return next(start + cells.index(cell) for start, cells in column.chunks() if cell in cells)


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
    counts = f" if it counts units, pass count={column.key};" if value(cell) else ""
    column.rows.refuse(
        unknown[0],
        f"{quoted(cell)} is not a known status, in {column},",
        f"Correct it;{counts} or name the values that mean a failure with failure=VALUE.",
    )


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
            + (f"; if it counts units, pass count={column.key}." if column.name else "."),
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
