"""Find the columns that may identify the unit to which each row belongs."""

from contextlib import suppress

import numpy as np

from ...aliases import Array
from ..spells import SpellOrder, follows_on
from ..validation import DataError
from .headers import plain
from .numerals import first_values, holds_dates, is_numeric, read_numbers
from .roles import Roles
from .status import STATUSES, codes, has_status_words
from .table import Column, spelled
from .vocabulary import UNITS

DIFFERENT = "id='none' if the rows are different units"
UNKNOWN, PERHAPS, EQUIPMENT, SERIAL = range(4)
"""How clearly a column's name identifies individual units, from least to most.

Equipment ranks below a serial number, because a machine may be where the units were made.
"""


def id_name_strength(column: Column, roles: Roles) -> int:
    if roles.options.chooses("id") or column.says("identifier"):
        return SERIAL if roles.options.chooses("id") or not column.says("grouping") else UNKNOWN
    if column.says("one system", "perhaps one unit") and not column.says("grouping"):
        return EQUIPMENT if column.says("one system") else PERHAPS
    return UNKNOWN


def _may_identify(column: Column) -> bool:
    if column.header.role not in ("label", None) or not column.head or holds_dates(column):
        return False
    if is_numeric(column) and any(number % 1 for number in filter(None, first_values(column))):
        return False
    is_a_unit_of_time = all(plain(spelled(cell)) in UNITS for cell in column.distinct[:20])
    return not (is_a_unit_of_time or codes(column) == {"0", "1"} or has_status_words(column))


def repeated(roles: Roles) -> list[Column]:
    """Return the chosen id column, or else those with repeated labels, clearest name first."""
    if not roles.is_open("id") or roles.options.layout == "dates":
        return list(roles.among("id").values())
    # Searching a million labels for repeats is slow, so do it only if the name or the first rows
    # suggest an id.
    found = [c for c in roles.free if id_name_strength(c, roles) or len({*c.head}) < len(c.head)]
    found = [column for column in found if _may_identify(column) and column.repeats]
    return sorted(
        found, key=lambda column: (-id_name_strength(column, roles), -len(column.levels[1]))
    )


def id_of_each_row(columns: list[Column], roles: Roles) -> Column | None:
    """Return a column that is named as an id, and that has a different label on every row."""
    return next(
        (c for c in columns if c.head and id_name_strength(c, roles) and not c.repeats), None
    )


def labels_in(roles: Roles) -> Array:
    """Return each row's id. If there is no id column, all rows belong to one system."""
    if (column := roles.get("id")) is None:
        return np.zeros(len(roles.rows.numbers), int)
    labels = column.map(spelled, object)
    roles.rows.check(labels == "", f"The id is missing, in {column},", "Fill it in on every row.")
    texts = map(spelled, column.levels[1])
    whole = all(text.isdecimal() and len(text) < 16 and str(int(text)) == text for text in texts)
    return labels.astype(int) if whole else labels


def numbers_in(column: Column, roles: Roles) -> Array | None:
    """Return a column's values, or None unless every cell is a number or empty."""
    with suppress(DataError):
        if is_numeric(column):
            return read_numbers([column], roles.options.decimal, roles.table.delimiter)[0][0].values
    return None


def has_status(roles: Roles) -> bool:
    named = roles.with_role(*STATUSES) or roles.among(*STATUSES, "cause")
    return bool(named or any(not c.is_varied and has_status_words(c) for c in roles.free))


def fraction_contiguous(units: Array, start: Array, stop: Array) -> float:
    """Return the fraction of rows that start where the same unit's previous row stopped.

    Each unit's first row is not counted.
    """
    order = SpellOrder.of(units, start, stop)
    later = order.as_given(~order.first)
    chained = follows_on(start, order.before(stop)) & (start > 0)
    return chained[later].mean() if later.any() and (start < stop).mean() > 0.5 else 0.0
