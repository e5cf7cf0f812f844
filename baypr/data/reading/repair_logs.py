"""Recognise a log of repairs by its words, its counts and its rows for the end of observation."""

import numpy as np

from ...aliases import Array
from ..spells import MINIMAL, SpellOrder
from .identifiers import DIFFERENT, id_name_strength, repeated
from .layouts.records import Records
from .repeats import Repeats
from .roles import Roles
from .table import Column
from .windows import closes_a_window, opens_a_window, rows_that_say

ONE_SYSTEM = (
    "The rows are taken for one system's repairs, since nothing tells one unit from another, and "
    f"the greatest age is no failure. Pass {DIFFERENT}."
)


def _says_repair(roles: Roles, records: Records) -> bool:
    """Return whether the table calls its failures repairs or replacements."""
    said = rows_that_say("repair", roles, records) & np.isfinite(records.upper)
    return "repairs" in roles or bool(said.any())


def reads_as_a_log(roles: Roles, records: Records) -> bool:
    """Return whether the table's own words are those of a log of repairs."""
    if _says_repair(roles, records) or closes_a_window(roles, records).any():
        return True
    # Lifetimes need no row for no unit, but each system in a log has an end with no repair.
    ends = np.isinf(records.upper)
    if records.count is None or not ends.any() or records.count[ends].any():
        return False
    return any(id_name_strength(column, roles) for column in repeated(roles))


def _each_history_ends_once(roles: Roles, records: Records, units: Array) -> bool:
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


def holds_histories(roles: Roles, records: Records) -> bool:
    """Return whether a log has whole histories, and not each unit's first repair or its end."""
    if roles.options.off("id") or counts_its_survivors(records):
        return False
    if "repairs" in roles or opens_a_window(roles, records).any():
        return True
    if any(_labels_systems(column, roles, records) for column in repeated(roles)):
        return True
    if "id" in roles or any(id_name_strength(column, roles) for column in roles.free):
        return False
    alone = Repeats(None, roles, records)
    if _is_kept_as_a_log(alone) and _says_repair(roles, records):
        roles.warnings.append(ONE_SYSTEM)
        return True
    if _is_kept_as_a_log(alone) or (alone.ascends and alone.failed.all()):
        roles.warnings.append(
            "Each row is taken for a unit of its own. If the rows are one system's repairs, pass "
            "repair='minimal'; if not, id='none' says so."
        )
    return False


def counts_its_survivors(records: Records) -> bool:
    return records.count is not None and bool((records.count[np.isinf(records.upper)] > 1).any())


def _is_kept_as_a_log(repeats: Repeats) -> bool:
    roles, records = repeats.roles, repeats.records
    is_clear = closes_a_window(roles, records).any() or repeats.ascends or len(repeats.sizes) > 5
    return bool(is_clear) and _each_history_ends_once(roles, records, repeats.units)


def _labels_systems(column: Column, roles: Roles, records: Records) -> bool:
    """Return whether the rows with one label in this column of a log are one system's."""
    repeats, named = Repeats(column, roles, records), id_name_strength(column, roles)
    are_repairs, systems = _says_repair(roles, records), len(repeats.sizes)
    if (named or systems > (1 if are_repairs else 5)) and _is_kept_as_a_log(repeats):
        if systems == 1 and not are_repairs:
            roles.warnings.append(ONE_SYSTEM)
        return True
    # With no row for the end, sorted lives of replaced parts look the same, so the word must tell.
    is_told = are_repairs and "replac" not in (roles.options.failure or "").lower()
    if is_told and named and repeats.survivors.max() <= 1 and repeats.ascends:
        roles.assumed.append(f"Rows with one {column.key} are one system's. Pass {DIFFERENT}.")
        return True
    return False


def are_ages_in_a_log(roles: Roles, records: Records) -> bool:
    """Return whether a log's times are ages, among which a service or a count of 0 may come."""
    repeats = Repeats(roles.get("id"), roles, records)
    if repeats.of_gaps or roles.options.chooses("gaps") or "entry" in records.truncation:
        return False
    if "repairs" in roles and repeats.ascends:
        return True
    is_marked = "repairs" in roles or closes_a_window(roles, records).any()
    return bool(is_marked) and _each_history_ends_once(roles, records, repeats.units)


def settle_kind_of_log(roles: Roles, records: Records) -> None:
    """Take the rows for repairs, unless every failure ends its unit's history."""
    records.truncation.setdefault("entry", np.zeros(len(roles.rows.numbers)))
    repeats = Repeats(roles.get("id"), roles, records)
    goes_on = not repeats.is_last(repeats.failed, repeats.time, ~repeats.failed)
    is_repaired = goes_on or _says_repair(roles, records)
    records.repair = roles.options.repair or (MINIMAL if is_repaired else None)
