"""Judge whether rows with the same label are one unit's history, or are unrelated units."""

from enum import Enum, auto
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ..spells import SpellOrder
from .identifiers import DIFFERENT, EQUIPMENT, SERIAL, id_name_strength, id_of_each_row
from .layouts.records import Records
from .numerals import value
from .roles import Roles
from .table import Column, quoted


class Evidence(Enum):
    """The strength of the evidence that rows with the same label are one unit's history."""

    NONE = auto()
    POSSIBLE = auto()
    LIKELY = auto()
    """The rows are probably histories, but the user must confirm that and say of what kind."""
    ONE_SYSTEM = auto()
    """There is a single label, and the rows are in the order in which a log would be kept."""
    CLEARLY_REPAIRS = auto()


class Repeats:
    def __init__(self, column: Column | None, roles: Roles, records: Records) -> None:
        self.roles, self.records, self.failed = roles, records, np.isfinite(records.upper)
        self.time = np.asarray(np.where(self.failed, records.upper, records.lower))
        units = column.levels[0][records.origin] if column else np.zeros(len(self.time), int)
        self.units, self.sizes = units, np.bincount(units)
        self.ended = ~self.failed & (self.time > 0)
        """The right-censored rows, other than those at age 0, which only record an installation."""
        self.survivors, started = np.bincount(units, self.ended), records.started
        self.restarts = started is not None and bool(SpellOrder.of(units).changes(started).any())
        """Whether a unit's rows have different dates of installation."""
        self.of_gaps = self.restarts or ("time" in roles and roles["time"].says("gap"))

    def is_last(self, rows: Array, *by: Array) -> bool:
        """Return whether each marked row is its unit's last, in table order or sorted ``by``."""
        order = SpellOrder.of(self.units, *by)
        return bool(order.last[rows[order.rows]].all())

    @property
    def ends_oldest(self) -> bool:
        return self.is_last(self.ended, self.time, self.ended)

    @property
    def ascends(self) -> bool:
        return bool((SpellOrder.of(self.units).before(self.time) <= self.time).all())

    @property
    def are_ages(self) -> bool:
        """Whether the times are ages, and are unlikely to be the gaps between failures.

        Gaps would not be in ascending order, and would have any censored row last.
        """
        return (
            self.ends_oldest and not self.of_gaps and (self.ascends or not self.is_last(self.ended))
        )

    def _are_distinct(self, values: Array) -> bool:
        return pd.MultiIndex.from_arrays([self.units, values]).is_unique

    def _is_renumbered(self, column: Column) -> bool:
        """Return whether the labels look like specimen numbers that restart at 1 in each group."""
        if (np.diff(self.units) == 1).mean() > 0.6 and (self.sizes > 1).mean() > 0.5:
            return True
        numbers = column.map(lambda cell: value(cell) or 0)[self.records.origin]
        for other in [c for c in self.roles.free if c is not column and not c.is_varied]:
            groups = other.levels[0][self.records.origin]
            if (SpellOrder.of(groups, numbers).before(numbers) + 1 == numbers).all():
                return True
        return False

    def evidence_of_histories(self, column: Column) -> Evidence:
        """Return how strongly the table suggests that rows with one label belong to one unit."""
        named, sizes, survivors = id_name_strength(column, self.roles), self.sizes, self.survivors
        if not named and (column.says("grouping") or survivors.max() != 1):
            return Evidence.NONE
        if named and len(sizes) == 1 and survivors[0] == 1 and self.ascends and self.are_ages:
            return (
                Evidence.NONE
                if id_of_each_row(self.roles.free, self.roles)
                else Evidence.ONE_SYSTEM
            )
        # The probability that each label's survivor would come last if the rows were unrelated.
        chance = np.prod(1 / sizes[survivors > 0]) if (survivors > 0).mean() >= 0.5 else 1
        if one_end := len({*self.time[self.ended][:100]}) == 1:
            # In a test that ends at one time the survivors are always the oldest units, and a
            # group has exactly one survivor with a probability of about 1/e.
            chance = max(chance, np.exp(-len(sizes)))
        ended = bool(named and len(sizes) > 1 and (survivors == 1).all())
        if (
            ended
            and (chance < 0.01 or named >= (SERIAL if one_end else EQUIPMENT))
            and self.are_ages
        ):
            return Evidence.CLEARLY_REPAIRS
        repairs = survivors.max() <= 1 and (self.ends_oldest or self.is_last(self.ended))
        spells = named and self.is_last(self.failed, self.time) and self._are_distinct(self.time)
        renumbered = bool(named) and self._is_renumbered(column)
        if (started := self.records.started) is not None:
            # A row with its own installation date is normally a new part, unless a serial number
            # comes again or many pieces of equipment have rows that share a date.
            goes_on = named == SERIAL and self.is_last(self.failed, started)
            again = named >= EQUIPMENT and len(sizes) > len(started) / 5
            likely = goes_on or (again and not self._are_distinct(started))
        else:
            if named and self.ascends and (np.diff(self.time) < 0).any():
                chance *= np.exp(-special.gammaln(sizes + 1).sum())
            # Two or three labels may be types of unit, and a rare repeat may be a typing error.
            many = (named == SERIAL or len(sizes) > 3) and len(sizes) < 0.95 * len(self.time)
            by_name = named >= EQUIPMENT and (ended or (many and not renumbered))
            unlikely_by_chance = bool(chance < (0.05 if named else 0.001))
            likely = bool(repairs or spells) and (by_name or unlikely_by_chance)
        if likely:
            return Evidence.LIKELY
        inspected = named >= EQUIPMENT and len(sizes) > 3 and self._are_distinct(self.time)
        possible = repairs or spells or inspected or started is not None
        if named == SERIAL or (possible and named and (named >= EQUIPMENT or not renumbered)):
            return Evidence.POSSIBLE
        return Evidence.NONE

    def warn_read_as_separate_units(self, column: Column) -> None:
        """Warn that each row is read as a separate unit, although a label is repeated."""
        self.roles.warnings.append(
            f"Each row is taken for a unit of its own, though {quoted(column[self.again])} "
            f"comes again in {column}. If such rows are one system's repairs, pass "
            f"id={column.key} and repair='minimal'; if not, id='none' says so."
        )

    @property
    def again(self) -> int:
        """The position of the first row whose label has already appeared."""
        rows = self.records.rows(self.roles.table)
        return int(rows[np.argmax(pd.Index(self.units).duplicated())])

    def refuse_as_ambiguous(self, column: Column) -> NoReturn:
        """Raise ``DataError`` with the options for each interpretation that fits the rows."""
        given, time, started = f"id={column.key} and ", self.roles.get("time"), self.records.started
        more = "Use 'perfect' for 'minimal' if a repair makes it as good as new."
        if self.restarts and started is not None and self.is_last(self.failed, started):
            ways, more = [f"id={column.key} if they are its spells"], ""
        elif time is None:
            ways = [f"{given}repair='minimal' if they are its repairs"]
        elif self.survivors.max() > 1:
            ways = ["reading=NAME and limit=VALUE if they are readings of its wear"]
            if self.ascends:
                ways.append(f"{given}repair='minimal' if they are its repairs and its servicing")
            more = "If they are spells, add a column with the start of each."
        else:
            ages = f"{given}time={time.key} and repair='minimal' if they are its ages at repairs"
            gaps = f"{given}gaps={time.key} and repair='minimal' if they are times between repairs"
            ways = [ages] * self.ends_oldest + [gaps] * self.is_last(self.ended)
            ways = (ways[::-1] if self.of_gaps or not self.ascends else ways) or [gaps]
        ways += [] if self.roles.options.repair else [f"or {DIFFERENT}"]
        self.roles.rows.refuse(
            self.again,
            f"It looks as if a unit has several rows: {quoted(column[self.again])} comes again, "
            f"in {column},",
            f"Pass {', '.join(ways)}. {more}".strip(),
        )
