"""The columns that cannot explain a lifetime, because they are labels or outcomes themselves."""

import numpy as np
import pandas as pd

from ..data.covariates import is_text
from ..data.lifetimes import Lifetimes
from ..data.reading.headers import interpret
from ..data.reading.status import code
from ..data.reading.vocabulary import mentions, words
from ..data.stresses import is_a_stress
from .relationships import MOST_LEVELS, is_named_as_a_label

LABEL, SECOND_CLOCK, ANOTHER_OUTCOME = "is a label", "is a second clock", "is another outcome"
_MOST_SETTINGS = 8
"""A duration with no more values than this was probably set beforehand, as a burn-in is."""
_CLEAR_CORRELATION, _FEWEST_SURVIVORS = 0.3, 15
_MANY_TIES = 5
"""Measurements that should have had this many ties by chance, and have none, are serial numbers."""


def why_set_aside(table: pd.DataFrame, data: Lifetimes) -> dict[str, str]:
    """Return the reason for each column that is a label or an outcome."""
    reasons = {}
    for name, column in table.items():
        if reason := _reason(str(name), column, data):
            reasons[str(name)] = reason
    clocks = [name for name, reason in reasons.items() if reason != LABEL]
    for name, column in table.items():
        if name not in reasons and any(_is_status_of(column, table[k], data) for k in clocks):
            reasons[str(name)] = ANOTHER_OUTCOME
    outcomes = {_first_word(name) for name, reason in reasons.items() if reason == ANOTHER_OUTCOME}
    for name, column in table.items():
        is_a_time = interpret(str(name)).role == "time" and column.nunique() > 2
        if is_a_time and _first_word(str(name)) in outcomes:
            reasons[str(name)] = ANOTHER_OUTCOME
    return reasons


def _first_word(name: str) -> str:
    """Return what a mode's two columns have in common, as in ``seal_hours`` and ``seal_event``."""
    return interpret(name).text.partition(" ")[0]


def _reason(name: str, column: pd.Series, data: Lifetimes) -> str:
    if column.nunique() < 2 or column.dtype.kind in "mM":
        return ""
    if _is_a_label(name, column):
        return LABEL
    if _is_a_status(name, column) or mentions(interpret(name).text, "after the failure"):
        return ANOTHER_OUTCOME
    if is_text(column) or column.nunique() <= _MOST_SETTINGS:
        return ""
    if _ends_with_the_lifetimes(column, data):
        return ANOTHER_OUTCOME
    return SECOND_CLOCK if _is_a_clock(name, column, data) else ""


def _is_a_label(name: str, column: pd.Series) -> bool:
    """Return whether a column names units, or more groups than can each have a life of its own."""
    known = column.dropna()
    if is_named_as_a_label(name, column):
        return known.nunique() > MOST_LEVELS or known.is_unique
    if is_text(column) or interpret(name).role is not None or (known % 1 != 0).any():
        return False
    pairs = len(known) * (len(known) - 1) / 2
    return known.is_unique and pairs / (np.ptp(known.to_numpy(float)) + 1) > _MANY_TIES


def _is_a_status(name: str, column: pd.Series) -> bool:
    header = interpret(name)
    if column.nunique() > 4 or mentions(header.text, "earlier", "set beforehand"):
        return False
    if header.role in ("event", "censored", "status") and mentions(
        header.text, "event", "censored"
    ):
        # "Operating" and "working" also begin the names of conditions.
        return column.nunique() == 2 and not mentions(header.text, "perhaps a condition")
    found = {code(str(value)) for value in column.dropna().unique()}
    spelled_out = {word for word in found if len(word) > 2}
    return bool(spelled_out & words("failed")) and found <= words("failed", "running")


def _ends_with_the_lifetimes(column: pd.Series, data: Lifetimes) -> bool:
    """Return whether many values are the unit's own time, as when one test ends both outcomes."""
    same = column.to_numpy(float) == data.time
    return bool(same.mean() > 0.25 and column[same].nunique() > 2)


def _is_a_clock(name: str, column: pd.Series, data: Lifetimes) -> bool:
    """Return whether a column is the use or the time so far, which grows as a unit lives on."""
    header = interpret(name)
    if mentions(header.text, "set beforehand", "earlier", "never a life", "strength"):
        return False
    is_calendar = column.dropna().between(1850, 2100).all()
    if is_calendar or header.known_unit in ("mpa", "gpa"):
        return False
    time = pd.Series(data.time, column.index)
    correlation = column.corr(time, "spearman")
    is_named = (header.role == "time" and header.sure) or mentions(header.text, "use so far")
    if is_named and not mentions(header.text, "perhaps a person's age"):
        return bool(correlation > -_CLEAR_CORRELATION)
    if header.role == "time" or mentions(header.text, "like a time", "perhaps use so far"):
        return bool(correlation > _CLEAR_CORRELATION)
    # A cause of failure has no bearing on how long the survivors were watched, but a clock has.
    running = time[~data.event]
    if running.nunique() < _FEWEST_SURVIVORS or data.id is not None or is_a_stress(name):
        return False
    return bool(min(correlation, running.corr(column, "spearman")) > 2 * _CLEAR_CORRELATION)


def _is_status_of(column: pd.Series, other_time: pd.Series, data: Lifetimes) -> bool:
    """Return whether a column of two values says if another outcome came before this one."""
    if column.nunique() != 2 or is_text(other_time) or other_time.nunique() <= _MOST_SETTINGS:
        return False
    times = other_time.to_numpy(float)
    earlier = times < data.time
    if earlier.sum() < 10 or (times == data.time).sum() < 10:
        return False
    commonest = column[earlier].mode().iloc[:1].tolist()
    is_that = column.isin(commonest).to_numpy()
    return bool(np.mean(is_that[earlier]) > 0.9 and np.mean(is_that[~earlier]) < 0.5)
