"""Find the columns of left truncation (``entry``) and right truncation (``cutoff``)."""

from functools import partial

import numpy as np

from ...aliases import Array
from .numerals import first_values, holds_dates, is_numeric, refuse_unreadable
from .roles import Roles, Rule
from .status import code, codes
from .table import Column
from .times import OLDEST_PERSON
from .vocabulary import words

_SIDES = "side of the truncation"
_LEFT, _RIGHT, _NEITHER = (words(f"truncated {side}") for side in ("left", "right", "nowhere"))


def _gives_the_sides(column: Column, roles: Roles) -> bool:
    """Return whether a column says on which side each row is truncated, as in Meeker's data."""
    if not (column.says("truncation") and column.head) or roles.options.off("entry"):
        return False
    sides = codes(column) - _NEITHER - {""}
    has_ages = roles.among("entry", "cutoff") or any(map(_may_be_truncation, roles.free))
    return bool(has_ages and sides and sides <= _LEFT | _RIGHT)


def _may_be_truncation(column: Column) -> bool:
    return column.says("truncation") and is_numeric(column) and not column.says("kind of")


def _is_truncation(role: str, column: Column, roles: Roles) -> bool:
    """Return whether a column holds the ages of this kind of truncation.

    surpyval's abbreviations are accepted only if both appear, since one alone is ambiguous.
    """
    is_named = column.header.role == role and column.header.sure and not holds_dates(column)
    if _SIDES in roles and _may_be_truncation(column) and not roles.among("entry", "cutoff"):
        return role == ("cutoff" if codes(roles[_SIDES]) & _RIGHT else "entry")
    both = sum(c.says("entry abbreviated", "cutoff abbreviated") for c in roles.columns) > 1
    return is_named or (column.says(f"{role} abbreviated") and both)


def _doubt_truncation(role: str, column: Column, roles: Roles) -> None:
    key, named = column.key, column.header.role
    if column.says(f"{role} abbreviated") and is_numeric(column):
        roles.warnings.append(f"If {column} is a truncation, and no covariate, pass {role}={key}.")
    if role != "entry" or not (is_numeric(column) and any(first_values(column))):
        return
    if _may_be_truncation(column) and roles.is_open("cutoff"):
        column.ask(
            "holds ages of truncation, but on which side is ambiguous",
            f"Pass entry={key} if units were first watched at that age, cutoff={key} if later "
            "failures would not be listed, or entry='none' to ignore it.",
        )
    of_a_window = roles.options.chooses("time") and roles.with_role("upper")
    is_a_start = named in ("entry", "start") or (named == "lower" and not of_a_window)
    if is_a_start and "time" in roles:
        refuse_unreadable([column, roles["time"]], roles.options.decimal, roles.table.delimiter)
        column.ask(
            "is a start, but of what is ambiguous",
            f"Pass entry={key} if units were first watched at that age, lower={key} and "
            f"upper={roles['time'].key} if they failed between the two, or entry='none' to ignore "
            "it. If both are a meter's readings, add a column of their difference.",
        )


def on_their_sides(roles: Roles, ages: dict[str, Array]) -> dict[str, Array]:
    """Return the ages of truncation, split between the sides that another column gives."""
    if len(ages) != 1 or (sides := roles.get(_SIDES)) is None:
        return ages
    (values,) = ages.values()
    is_left = sides.map(lambda cell: code(cell) in _LEFT, bool)
    is_right = sides.map(lambda cell: code(cell) in _RIGHT, bool)
    roles.account.append(f"the side of the truncation from {sides}")
    by_side = {}
    if is_left.any():
        by_side["entry"] = np.where(is_left, values, 0.0)
    if is_right.any():
        by_side["cutoff"] = np.where(is_right, values, np.inf)
    return by_side


def doubt_age_at_entry(roles: Roles, time: Array, entry: Array | None) -> None:
    """Warn if the ages at entry could be patients' ages in years, beside times in another unit."""
    if entry is None or "entry" not in roles or roles.options.chooses("entry"):
        return
    is_an_age = roles["entry"].says("perhaps a person's age")
    if is_an_age and entry.min() > 0 and entry.max() <= OLDEST_PERSON < np.median(time):
        roles.warnings.append(
            f"Each unit is taken to have been watched only from the age in {roles['entry']}, on "
            "the same clock as its time. If that is a patient's age, pass entry='none' to keep it "
            "as a covariate."
        )


TRUNCATION = (
    Rule(_SIDES, [_gives_the_sides], any_one=True),
    Rule("cutoff", [partial(_is_truncation, "cutoff")], partial(_doubt_truncation, "cutoff")),
    Rule("entry", [partial(_is_truncation, "entry")], partial(_doubt_truncation, "entry")),
)
