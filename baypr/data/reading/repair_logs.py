"""Read what is special to a log of repairs: its words, its counts and its periods of observation.

A Start row and an End row bound a window in which a system was watched. Nothing is known of its
failures between the windows.
"""

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import counted
from ..spells import SpellOrder, name_ids
from .identifiers import id_name_strength, repeated
from .layouts.records import Records
from .roles import Roles
from .status import STATUSES, code, codes
from .vocabulary import words


def _rows_that_say(meaning: str, roles: Roles, records: Records) -> Array:
    said = np.zeros(len(roles.rows.numbers), bool)
    for column in roles.among(*STATUSES).values():
        if codes(column) & words(meaning):
            said |= column.map(lambda cell: code(cell) in words(meaning), bool)
    return said[records.origin]


def opens_a_window(roles: Roles, records: Records) -> Array:
    """Return which records start a period of observation. Alone, "started" may mean running."""
    is_a_log = roles.options.repair or any(
        codes(column) & words("window closes", "repair")
        for column in roles.among(*STATUSES).values()
    )
    return _rows_that_say("window opens", roles, records) & np.isinf(records.upper) & bool(is_a_log)


def closes_a_window(roles: Roles, records: Records) -> Array:
    return _rows_that_say("window closes", roles, records) & np.isinf(records.upper)


def says_repair(roles: Roles, records: Records) -> bool:
    """Return whether the table calls its failures repairs or replacements."""
    said = _rows_that_say("repair", roles, records) & np.isfinite(records.upper)
    return "repairs" in roles or bool(said.any())


def reads_as_a_log(roles: Roles, records: Records) -> bool:
    """Return whether the table's own words are those of a log of repairs."""
    if says_repair(roles, records) or closes_a_window(roles, records).any():
        return True
    # Lifetimes need no row for no unit, but each system in a log has an end with no repair.
    ends = np.isinf(records.upper)
    if records.count is None or not ends.any() or records.count[ends].any():
        return False
    return any(id_name_strength(column, roles) for column in repeated(roles))


def each_history_ends_once(roles: Roles, records: Records, units: Array) -> bool:
    """Return whether each system has one row for the end of its observation, and no later row."""
    ends = closes_a_window(roles, records)
    if not ends.any():
        ends = np.isinf(records.upper) & (records.lower > 0)
    order = SpellOrder.of(units, records.lower, ends)
    return bool(np.array_equal(ends[order.rows], order.last))


def one_row_for_each_repair(roles: Roles, records: Records) -> None:
    """Repeat each row that counts several repairs at one age, and keep a row that counts none."""
    if records.count is None:
        return
    count, failed = records.count.astype(int), np.isfinite(records.upper)
    if (several := ~failed & (count > 1)).any():
        roles.rows.refuse(
            records.rows(roles.table)[several],
            "A row that is no repair has a count above 1",
            "Give each system rows of its own, or pass count='none' if that is no count.",
        )
    if (idle := count == 0).any() and "repairs" not in roles:
        roles.account.append("a row with a count of 0 is an age reached with no repair")
    records.upper, records.count = np.where(idle, np.inf, records.upper), None
    records.keep(roles.table, np.repeat(np.arange(len(count)), np.maximum(count, 1)))


def apply_windows(roles: Roles, records: Records) -> bool:
    """Turn the Start rows into each other row's age at entry. Return whether there were any."""
    opens = opens_a_window(roles, records)
    if not opens.any() or "entry" in records.truncation:
        return False
    assert records.ids is not None
    closes = closes_a_window(roles, records)
    rows, entry = records.rows(roles.table), np.zeros(len(roles.rows.numbers))
    for own in pd.Series(rows).groupby(records.ids, sort=False).indices.values():
        ages = records.lower[own]
        starts, ends = _windows(ages[opens[own]], ages[closes[own]])
        whose = f", for {name_ids(records.ids[own])}," if "id" in roles else ""
        if not _alternate(starts, ends):
            roles.rows.refuse(
                rows[own][opens[own] | closes[own]],
                f"The starts and ends of observation do not alternate{whose}",
                "Give each period of observation one row for its start and one for its end.",
            )
        # A row at the very age at which one window ends and the next starts is in the first.
        window = np.searchsorted(ends, ages).clip(max=len(ends) - 1)
        if (outside := ~opens[own] & ((ages < starts[window]) | (ages > ends[window]))).any():
            roles.rows.refuse(
                rows[own][outside],
                f"A row is outside every period of observation{whose}",
                "Correct its age, or add the start and the end of its period.",
            )
        entry[rows[own]] = starts[window]
    order = SpellOrder.of(records.ids, records.lower, opens)
    if (idle := opens & order.as_given(order.last)).any():
        roles.warnings.append(
            f"Nothing follows the start of observation in {roles.rows.name(rows[idle])}, so that "
            "period is left out. Add a row for its end."
        )
    records.truncation["entry"] = entry
    records.keep(roles.table, np.flatnonzero(~opens))
    roles.account.append(
        f"watched only from each start to its end ({counted(opens.sum(), 'period')})"
    )
    return True


def _windows(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return one system's starts and ends in order, with any first start or last end supplied."""
    starts, ends = np.sort(starts), np.sort(ends)
    ends_first = ends.size and starts.size and ends[0] <= starts[0] and ends[0] > 0
    if not starts.size or (ends_first and len(ends) >= len(starts)):
        starts = np.r_[0.0, starts]
    if len(ends) < len(starts):
        ends = np.r_[ends, np.inf]
    return starts, ends


def _alternate(starts: Array, ends: Array) -> bool:
    if len(starts) != len(ends):
        return False
    return bool((starts <= ends).all() and (ends[:-1] <= starts[1:]).all())
