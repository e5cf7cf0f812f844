"""Read Start and End rows, which bound the windows in which a system was watched.

Nothing is known of its failures between the windows.
"""

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import counted
from ..spells import SpellOrder
from .layouts.records import Records
from .roles import Roles
from .status import STATUSES, code, codes
from .vocabulary import words


def rows_that_say(meaning: str, roles: Roles, records: Records) -> Array:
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
    return rows_that_say("window opens", roles, records) & np.isinf(records.upper) & bool(is_a_log)


def closes_a_window(roles: Roles, records: Records) -> Array:
    return rows_that_say("window closes", roles, records) & np.isinf(records.upper)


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
        if not _alternate(starts, ends):
            roles.rows.refuse(
                rows[own][opens[own] | closes[own]],
                "The starts and ends of observation do not alternate",
                "Give each period of observation one row for its start and one for its end.",
            )
        # A row at the very age at which one window ends and the next starts is in the first.
        window = np.searchsorted(ends, ages).clip(max=len(ends) - 1)
        if (outside := ~opens[own] & ((ages < starts[window]) | (ages > ends[window]))).any():
            roles.rows.refuse(
                rows[own][outside],
                "A row is outside every period of observation",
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
