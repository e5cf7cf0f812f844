"""Find how long units were under warranty, since later failures are not recorded."""

import re

import numpy as np

from ....aliases import Array
from ...validation import DataError
from ..dates import parse_period
from ..numerals import holds_years, is_numeric
from ..roles import Roles, Rule
from ..status import code
from ..table import Column
from ..vocabulary import IN_DAYS, UNITS

_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]*)")
_UNITS = UNITS | {"m": "months", "w": "weeks", "quarter": "quarters", "quarters": "quarters"}
_IN_TIME = (None, *IN_DAYS)
_UNLIKELY = 4.6
"""If this many returns are expected, the chance of none is 1%."""


def holds_ends(column: Column) -> bool:
    dated = column.head and parse_period(column.head[0])
    return bool(dated) and (
        column.says("warranty end") or holds_years(column) or not is_numeric(column)
    )


def holds_lengths(column: Column, _: Roles) -> bool:
    lengths = column.head and all(_LENGTH.fullmatch(code(cell)) for cell in column.head)
    return bool(lengths) and column.says("warranty") and column.header.known_unit in _IN_TIME


WARRANTY = Rule(
    "warranty", [lambda c, _: c.says("warranty end", "warranty") and holds_ends(c), holds_lengths]
)


def warranty_length(roles: Roles, unit: str) -> Array:
    """Return each row's warranty length in the unit of the ages, or NaN if it has none."""
    if column := roles.get("warranty"):
        return column.map(lambda cell: _length(code(cell), column.header.known_unit, unit))
    return np.full(len(roles.rows.numbers), _length(code(roles.options.warranty or ""), None, unit))


def _length(text: str, stated: str | None, unit: str) -> float:
    if not text:
        return np.nan
    length = _LENGTH.fullmatch(text)
    own = stated if not (length and length[2]) else _UNITS.get(length[2], "unknown")
    if not length or own not in _IN_TIME:
        problem = f"The warranty {text!r} is not a length of time"
        raise DataError(problem, f"Give it in {unit}, or pass warranty='none' to ignore it.")
    if own is None and unit == "days":
        advice = f"Pass warranty='{text} months' or warranty='{text} days'."
        raise DataError("The warranty has no unit, and the ages are in days", advice)
    number = float(length[1].replace(",", "."))
    return round(number * IN_DAYS[own] / IN_DAYS[unit]) if own and unit in IN_DAYS else number


def ends_shown_by_blanks(
    roles: Roles, returns: Array, ages: Array, reached: Array, sizes: Array, by_age: bool
) -> Array:
    """Return the age at which observation of each lot ended, or NaN if it is still observed.

    Empty cells at the end of a lot's row mean either that its warranty had ended or that there were
    no returns.
    """
    in_service = (ages > 0) & (ages <= reached[:, None])
    filled = in_service & np.isfinite(returns)
    last = np.where(filled, ages, 0).max(axis=1)
    trailing, oldest = in_service & (ages > last[:, None]), last.max()
    short = trailing.any(axis=1)

    def expected_after(age: float) -> Array:
        """Return each cell's expected returns, at the rate of the three periods up to ``age``."""
        recent = in_service & (ages > age - 3) & (ages <= age)
        return in_service * sizes[:, None] * np.nansum(returns[recent]) / (sizes @ recent).sum()

    advice = (
        "Pass warranty={:g} if each lot was watched for that many periods, or warranty='none' if "
        "every lot was watched to the end."
    ).format
    if not (short.any() and oldest):
        latest = np.where(returns > 0, ages, 0).max()
        if latest and expected_after(latest)[ages > latest].sum() > 3 * _UNLIKELY:
            roles.warnings.append(f"The returns stop short at age {latest:g}. {advice(latest)}")
        return np.nan * reached
    has_holes = (in_service & ~filled & ~trailing).any() or not last[short].all()
    all_at_one_age = short.sum() > 1 and (last[short] == oldest).all()
    if not has_holes and (all_at_one_age or (returns[filled] == 0).any()):
        return np.where(short, last, np.nan)
    expected, beyond = trailing * expected_after(oldest), trailing & (ages > oldest)
    unlikely = expected[beyond].sum() > _UNLIKELY or expected.sum(axis=1).max() > 3 * _UNLIKELY
    # A chart by age would have no column for an age beyond the warranty.
    if unlikely or (beyond.any() and not (has_holes or by_age)):
        problem = "It is ambiguous whether an empty cell means no return, or that the warranty had"
        roles.rows.check(short, f"{problem} ended,", advice(oldest))
    if beyond.any():
        warning = f"The empty cells at the oldest ages count as no return. {advice(oldest)}"
        roles.warnings.append(warning)
    return np.nan * reached
