"""Detect rows that are not units, such as totals and footnotes.

These are the only rows that a message ever advises the user to skip.
"""

from typing import NoReturn

import numpy as np

from ...aliases import Array
from .headers import plain
from .options import Options
from .table import Column, quoted
from .vocabulary import mentions, words


def refuse_cell(column: Column, position: int, fault: str) -> NoReturn:
    column.refuse_errors()
    text, advice = plain(str(column[position])), "Correct it."
    if mentions(text, "mentions running") and text != plain(column.name):
        advice = "Give each unit still running its age so far, followed by +, as in 1200+."
    elif mentions(text, "summary", "footnote") or text == plain(column.name):
        advice = f"Remove the row, or {_leave_out(column, [position])}."
    column.rows.refuse(position, f"{quoted(column[position])} {fault}, in {column},", advice)


def refuse_labelled_totals(columns: list[Column], options: Options) -> None:
    labels = [c for c in columns if options.failure is None or c.header.role != "event"]
    for column in [] if options.keeps_totals else labels:
        found, rows = column.find("summary", words("hints of a summary")), len(column.cells)
        # A word that fills much of a column is a category, such as an "average" load.
        if found and (len(found) <= max(1, 0.34 * rows) or 0 < found[0] == rows - len(found)):
            problem = f"{quoted(column[found[0]])} marks a summary, not a unit,"
            _refuse(column, np.array(found), problem)


def refuse_unlabelled_total(column: Column, times: Array, failed: Array, options: Options) -> None:
    # Among a few whole numbers, such as 1, 2, 3 and 6, the last may be the sum by chance.
    if options.keeps_totals or len(times) < 5 or not 0 < times[-1] < np.inf:
        return
    with np.errstate(over="ignore"):
        total = times[:-1].sum()
    if abs(total - times[-1]) <= 1e-9 * times[-1]:
        problem, last = "The last time is the sum of the others,", np.array([len(times) - 1])
        if not failed[-1]:
            column.rows.refuse(last, problem, "If it is a unit, pass skip='none'.")
        _refuse(column, last, problem)


def _leave_out(column: Column, positions: Array | list[int]) -> str:
    return f"leave it out with skip='{','.join(map(str, column.rows.numbers[positions][:50]))}'"


def _refuse(column: Column, positions: Array, problem: str) -> None:
    advice = f"Remove the row, {_leave_out(column, positions)}, or keep it with skip='none'."
    column.rows.refuse(positions, problem, advice)
