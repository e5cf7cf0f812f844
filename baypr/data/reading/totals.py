"""Rows that sum up the others, which must not pass as one more unit."""

import re

import numpy as np

from ...laws.backend import Array
from .table import Column, quoted

_SUMMARY = re.compile(
    r"^(?:(?:grand |sub-?)?totals?\b.{0,20}|.{1,20} total|sum|summe|gesamt|mean|average|avg|median"
    r"|mittelwert|moyenne|mttf|mtbf|sd|std\.? ?dev|stdev|minimum|maximum)\W{0,2}$",
    re.MULTILINE,
)


def refuse_labelled_totals(unused: list[Column]) -> None:
    for column in unused:
        found = column.find(_SUMMARY)
        # A word that fills much of a column is a category, such as an "average" load.
        if found and (
            len(found) == 1 or len(found) <= 0.34 * len(column.cells) or _ends(found, column)
        ):
            _refuse(
                column, np.array(found), f"{quoted(column[found[0]])} marks a summary, not a unit,"
            )


def _ends(found: list[int], column: Column) -> bool:
    return 0 < found[0] == len(column.cells) - len(found)


def refuse_unlabelled_total(column: Column, times: Array) -> None:
    # Among a few whole numbers, such as 1, 2, 3 and 6, a sum comes about by chance.
    if len(times) > 4 and 0 < times[-1] < np.inf:
        with np.errstate(over="ignore"):
            total = times[:-1].sum()
        if abs(total - times[-1]) <= 1e-9 * times[-1]:
            _refuse(column, np.array([len(times) - 1]), "The last time is the sum of the others,")


def _refuse(column: Column, positions: Array, problem: str) -> None:
    leave_out = column.rows.leave_out(positions)
    column.rows.refuse(
        positions, problem, f"Remove it, {leave_out}, or keep it as a unit with skip='none'."
    )
