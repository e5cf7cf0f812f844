"""Rows that are no units: totals and footnotes. No other row is ever advised to be skipped."""

import re
from typing import NoReturn

import numpy as np

from ...laws.backend import Array
from .headers import plain, words
from .options import Options
from .table import Column, quoted

_SUMMARY = re.compile(
    r"^(?:(?:grand |sub-?)?totals?\b.{0,20}|.{1,20} total|sum|summe|gesamt|mean|average|avg|median"
    r"|mittelwert|moyenne|mttf|mtbf|sd|std\.? ?dev|stdev|minimum|maximum)\W{0,2}$",
    re.MULTILINE,
)
_HINTS = words("total sum gesamt mean av median mittel moyenne mttf mtbf sd dev imum")
_FOOTNOTE = re.compile(r"(notes?|source|quelle|printed|page|generated|end of (file|report))\b")
MENTIONS_RUNNING = re.compile(
    r"censor|suspen[ds]|running|surviv|alive|unfailed|run[- ]?out|withdrawn|removed|still "
    r"|no(?:t|t yet)? fail"
)
RUNNING_HINTS = words("censor suspen run surviv alive fail withdrawn removed still")


def refuse_cell(column: Column, position: int, fault: str) -> NoReturn:
    text = plain(str(column[position]))
    no_unit = _SUMMARY.search(text) or _FOOTNOTE.match(text) or text == plain(column.name)
    advice = "Correct it."
    if MENTIONS_RUNNING.search(text) and text != plain(column.name):
        advice = "Give each unit still running its age so far, followed by +, as in 1200+."
    elif no_unit:
        advice = f"Remove it, or {column.rows.leave_out(np.array([position]))}."
    column.rows.refuse(position, f"{quoted(column[position])} {fault}, in {column},", advice)


def refuse_labelled_totals(unused: list[Column], options: Options) -> None:
    if options.keeps_totals:
        return
    for column in unused:
        found = column.find(_SUMMARY, _HINTS)
        # A word that fills much of a column is a category, such as an "average" load.
        if found and (
            len(found) == 1 or len(found) <= 0.34 * len(column.cells) or _ends(found, column)
        ):
            _refuse(
                column, np.array(found), f"{quoted(column[found[0]])} marks a summary, not a unit,"
            )


def _ends(found: list[int], column: Column) -> bool:
    return 0 < found[0] == len(column.cells) - len(found)


def refuse_unlabelled_total(column: Column, times: Array, failed: Array, options: Options) -> None:
    if options.keeps_totals:
        return
    # Among a few whole numbers, such as 1, 2, 3 and 6, a sum comes about by chance.
    if len(times) > 4 and 0 < times[-1] < np.inf:
        with np.errstate(over="ignore"):
            total = times[:-1].sum()
        if abs(total - times[-1]) <= 1e-9 * times[-1]:
            problem, last = "The last time is the sum of the others,", np.array([len(times) - 1])
            if not failed[-1]:
                column.rows.refuse(last, problem, "If it is a unit, pass skip='none'.")
            _refuse(column, last, problem)


def _refuse(column: Column, positions: Array, problem: str) -> None:
    leave_out = column.rows.leave_out(positions)
    column.rows.refuse(
        positions, problem, f"Remove it, {leave_out}, or keep it as a unit with skip='none'."
    )
