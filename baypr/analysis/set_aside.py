"""The columns that cannot explain a lifetime, because they are labels or outcomes themselves."""

from itertools import product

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
_CLEAR_CORRELATION, _FEWEST_SURVIVORS, _FEWEST_ROWS = 0.3, 15, 10
_MANY_TIES = 5
"""Measurements that should have had this many ties by chance, and have none, are serial numbers."""


def why_set_aside(table: pd.DataFrame, data: Lifetimes) -> dict[str, str]:
    """Return the reason for each column that is a label or an outcome."""
    reasons = {}
    for name, column in table.items():
        if reason := _reason(str(name), column, data):
            reasons[str(name)] = reason
    times = [name for name, column in table.items() if _may_be_a_time(column)]
    statuses = [k for k, column in table.items() if k not in reasons and column.nunique() == 2]
    for status, time in product(statuses, times):
        if _is_status_of(table[status], table[time], data):
            reasons[str(status)] = ANOTHER_OUTCOME
            reasons.setdefault(str(time), ANOTHER_OUTCOME)
    if any(reasons.get(str(time)) == ANOTHER_OUTCOME for time in times):
        for name, column in table.items():
            if _marks_only_failures(str(name), column, data):
                reasons.setdefault(str(name), ANOTHER_OUTCOME)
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
    if data.repair and not is_text(column) and _rises_at_each_repair(name, column, data):
        return SECOND_CLOCK
    if not _may_be_a_time(column):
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


def _rises_at_each_repair(name: str, column: pd.Series, data: Lifetimes) -> bool:
    """Return whether a column numbers each system's repairs, or adds up something as they come."""
    ages = data.time if data.system_age is None else data.system_age
    rows = pd.DataFrame({"id": data.id, "age": ages, "value": column.to_numpy(float)})
    repairs = rows[data.event].drop_duplicates().sort_values(["age", "value"])
    steps = repairs.groupby("id")["value"].diff().dropna()
    return len(steps) >= _FEWEST_ROWS and (steps > 0).mean() > 0.95 and not is_a_stress(name)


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


def _may_be_a_time(column: pd.Series) -> bool:
    return not is_text(column) and column.nunique() > _MOST_SETTINGS


def _marks_only_failures(name: str, column: pd.Series, data: Lifetimes) -> bool:
    """Return whether a column of 0 and 1 is 0 for every survivor, as one mode's status is."""
    if is_text(column) or is_a_stress(name) or set(column.dropna().unique()) != {0, 1}:
        return False
    marked = column.isin([1]).to_numpy()
    has_enough = min(marked.sum(), (~data.event).sum()) >= _FEWEST_ROWS
    return bool(has_enough and data.event[marked].all())


def _is_status_of(column: pd.Series, other_time: pd.Series, data: Lifetimes) -> bool:
    """Return whether a column of two values says if another outcome came before this one."""
    times = other_time.to_numpy(float)
    earlier, same, later = times < data.time, times == data.time, times > data.time
    # An outcome that did not come first is censored at the unit's own time.
    if min(earlier.sum(), same.sum()) < _FEWEST_ROWS or same.sum() <= later.sum():
        return False
    commonest = column[earlier].mode().iloc[:1].tolist()
    is_that = column.isin(commonest).to_numpy()
    return bool(np.mean(is_that[earlier]) > 0.9 and np.mean(is_that[~earlier]) < 0.5)
