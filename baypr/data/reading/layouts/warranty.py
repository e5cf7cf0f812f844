"""How long units were under warranty. Failures after that are not on record."""

import numpy as np

from ....laws.backend import Array
from ...validation import DataError
from ..dates import parse_period
from ..numerals import holds_years, is_numeric, read_numbers
from ..roles import Roles, Rule
from ..table import Column
from ..vocabulary import IN_DAYS, UNITS

_UNLIKELY = 4.6
"""If this many returns are expected, the chance of none is 1%."""


def holds_ends(column: Column) -> bool:
    dated = column.head and parse_period(column.head[0])
    return bool(dated) and (
        column.says("warranty end") or holds_years(column) or not is_numeric(column)
    )


def _holds_lengths(column: Column, _: Roles) -> bool:
    in_time = column.header.known_unit in (None, *IN_DAYS)
    return column.says("warranty") and is_numeric(column) and in_time


WARRANTY = Rule(
    "warranty", [lambda c, _: c.says("warranty end", "warranty") and holds_ends(c), _holds_lengths]
)


def warranty_length(roles: Roles, unit: str) -> Array:
    """For each row, in the unit of the ages, from the option or the column. NaN for none."""
    given = np.full(len(roles.rows.numbers), roles.options.warranty or "", object)
    column = roles.get("warranty") or Column("warranty", 1, given, roles.rows)
    (numbers,), _ = read_numbers([column], roles.options.decimal, roles.table.delimiter)
    stated = {UNITS[each.lower()] for each in numbers.units} or {column.header.known_unit} - {None}
    if unit == "days" and not stated and np.isfinite(numbers.values).any():
        length = f"{np.nanmax(numbers.values):g}"
        raise DataError(
            "The warranty has no unit, and the ages are in days",
            f"Pass warranty='{length} months' or warranty='{length} days'.",
        )
    if not stated:
        return numbers.values
    if len(stated) > 1 or not stated <= IN_DAYS.keys():
        raise DataError("The warranty is not in one unit of time", f"Give it in {unit}.")
    own = IN_DAYS[stated.pop()]
    return np.round(numbers.values * own / IN_DAYS.get(unit, own))


def ends_shown_by_blanks(
    roles: Roles, returns: Array, ages: Array, reached: Array, sizes: Array, by_age: bool
) -> Array:
    """The age at which each lot of a chart ceased to be watched, or NaN if it still is.

    Empty cells at the end of a lot's row are either after its warranty, or had no returns.
    """
    in_service = (ages > 0) & (ages <= reached[:, None])
    filled = in_service & np.isfinite(returns)
    last = np.where(filled, ages, 0).max(axis=1)
    trailing, oldest = in_service & (ages > last[:, None]), last.max()
    short = trailing.any(axis=1)
    if not (short.any() and oldest):
        return np.nan * reached
    has_holes = (in_service & ~filled & ~trailing).any() or not last[short].all()
    all_at_one_age = short.sum() > 1 and (last[short] == oldest).all()
    if not has_holes and (all_at_one_age or (returns[filled] == 0).any()):
        return np.where(short, last, np.nan)
    recent = in_service & (ages > oldest - 3) & (ages <= oldest)
    expected = trailing * sizes[:, None] * np.nansum(returns[recent]) / (sizes @ recent).sum()
    beyond = trailing & (ages > oldest)
    problem = "an empty cell means no return, or that the warranty had ended"
    advice = (
        f"Pass warranty={oldest:g} if each lot was watched for that many periods, or "
        "warranty='none' if empty cells are periods with no return."
    )
    unlikely = expected[beyond].sum() > _UNLIKELY or expected.sum(axis=1).max() > 3 * _UNLIKELY
    # A chart by age would have no column for an age beyond the warranty.
    if unlikely or (beyond.any() and not (has_holes or by_age)):
        roles.rows.check(short, f"It is ambiguous whether {problem},", advice)
    if beyond.any():
        roles.warnings.append(f"The empty cells at the oldest ages count as no return. {advice}")
    return np.nan * reached
