"""Rows with one id, as a unit's spells or a system's repairs: read, asked about or warned of."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from ...laws.backend import Array
from ...messages import counted
from ..spells import MINIMAL, Order
from .identifiers import (
    EQUIPMENT,
    SERIAL,
    clarity,
    has_status,
    labels_in,
    numbers_in,
    repeated,
    share_chained,
)
from .layouts.records import Records
from .roles import Roles
from .table import Column, quoted

_DIFFERENT = "id='none' if the rows are different units"


def find_spells(roles: Roles) -> None:
    """Take a start and a stop by how they follow on within a unit, whatever their names."""
    options, ids = roles.options, repeated(roles)
    if "gaps" in roles:
        roles["time"] = roles.pop("gaps")
    if options.chooses("lower", "upper", "gaps") or options.off("entry"):
        return
    told = options.chooses("id") or options.repair
    if not told and (roles.among("count") or any(c.header.sure for c in roles.with_role("count"))):
        return
    free = roles.with_role("start", "entry", "lower", "upper", "time", None)
    starts = [
        c for c in free if c.header.role in ("start", "entry", "lower") or c.says("first age")
    ]
    starts = [roles["entry"]] if "entry" in roles else starts
    stops = [roles["time"]] if "time" in roles else free
    for column, start, stop in product(ids + [None] * bool(options.repair), starts, stops):
        if start is stop or column in (start, stop):
            continue
        first, last = numbers_in(start, roles), numbers_in(stop, roles)
        if first is None or last is None:
            continue
        units = column.levels[0] if column else np.zeros(len(first))
        named = told or (column and clarity(column, roles))
        # With a unit's label given, a start and a stop need no more than their names.
        by_name = told and start.says("start") and stop.says("stop")
        if not by_name and share_chained(units, first, last) < (0.5 if named else 1):
            continue
        windows = start.header.role == "lower" and not options.chooses("entry")
        if column and not told and (windows or not named):
            if not has_status(roles):
                continue
            column.ask(
                "names units whose rows follow one another",
                f"Pass id={column.key} and entry={start.key} and time={stop.key} if each row is a "
                f"spell, with any failure at its very end, or {_DIFFERENT}.",
            )
        roles.update({"entry": start, "time": stop} | ({"id": column} if column else {}))
        return


def read_histories(roles: Roles, records: Records) -> None:
    """Give the records their ids, and their kind of repair, if the rows are histories."""
    options = roles.options
    told = options.repair or options.chooses("gaps")
    if not (told or "id" in roles):
        if records.count is not None and (records.count != 1).any():
            return
        columns = repeated(roles)
        found = (c for c in columns if _Pattern(c, roles, records).is_clearly_repairs())
        roles.update(zip(["id"], found, strict=False))
        if "id" not in roles:
            return
    elif roles.is_open("id"):
        columns = repeated(roles)
        roles.take_only("id", [c for c in columns if clarity(c, roles)][:1])
        for column in columns if "id" not in roles else []:
            if len(column.distinct) > 1:
                advice = f"Pass id={column.key} if it does, or id='none' if there is one system."
                column.ask("names the systems", advice)
    records.ids, records.repair = labels_in(roles)[records.origin], options.repair
    records.also_covariates += roles.among("id").values()
    _settle_kind(roles, records)
    of_a_unit = f"rows with one {roles['id'].key} are" if "id" in roles else "the rows are"
    if records.repair:
        _check_repairs(roles, records)
        other = "" if options.repair else ", unless repair='perfect'"
        roles.account.append(f"{of_a_unit} one system's repairs, taken as {records.repair}{other}")
    elif pd.Index(records.ids).has_duplicates:
        roles.account.append(f"{of_a_unit} one unit's spells")
    else:
        roles.account.append(f"id from {roles['id']}")


def _ages(records: Records) -> tuple[Array, Array]:
    failed = np.isfinite(records.upper)
    return np.where(failed, records.upper, records.lower), failed


class _Pattern:
    """What the rows with one label have in common, and how easily that comes about by chance."""

    def __init__(self, column: Column | None, roles: Roles, records: Records) -> None:
        self.column, self.roles, self.records = column, roles, records
        self.time, self.failed = _ages(records)
        units = column.levels[0][records.origin] if column else np.zeros(len(self.time), int)
        self.units, self.sizes = units, np.bincount(units)
        self.survivors = np.bincount(units, ~self.failed)
        self.restarts = records.started is not None and bool(
            Order.of(units).changes(pd.Series(records.started)).any()
        )
        self.of_gaps = self.restarts or ("time" in roles and roles["time"].says("gap"))

    def is_last(self, rows: Array, *by: Array) -> bool:
        order = Order.of(self.units, *by)
        return bool(order.last[rows[order.rows]].all())

    @property
    def ends_last(self) -> bool:
        return self.is_last(~self.failed, self.time, ~self.failed)

    @property
    def ascends(self) -> bool:
        return bool((Order.of(self.units).before(self.time) <= self.time).all())

    def is_clearly_repairs(self) -> bool:
        """If it is only likely, the user is asked, and if it is only possible, warned."""
        column, sizes, survivors = self.column, self.sizes, self.survivors
        assert column is not None
        named = clarity(column, self.roles)
        if not named and (column.says("grouping") or survivors.max() != 1):
            return False
        repairs = survivors.max() <= 1 and (self.ends_last or self.is_last(~self.failed))
        chance = np.prod(1 / sizes[survivors > 0]) if (survivors > 0).mean() >= 0.5 else 1
        ended = repairs and survivors.min() == 1 and self.ends_last and not self.of_gaps
        if ended and named and len(sizes) > 1 and (named >= EQUIPMENT or chance < 0.01):
            return True
        if named and self.ascends and (np.diff(self.time) < 0).any():
            chance *= np.exp(-special.gammaln(sizes + 1).sum())
        pairs = pd.MultiIndex.from_arrays([self.units, self.time]) if named else None
        spells = pairs is not None and pairs.is_unique and self.is_last(self.failed, self.time)
        # Numbers that start again in each group, a few types, or a label mistyped here and there.
        harmless = (np.diff(self.units) == 1).mean() > 0.6 or (named < SERIAL and len(sizes) < 4)
        if named >= EQUIPMENT and not harmless and not self.restarts:
            chance = 0
        if self.restarts:
            # Each row is then a part's own life, unless a serial number goes on without failing.
            chance = 0 if named == SERIAL and self.is_last(self.failed, self.records.started) else 1
        if (repairs or spells or self.restarts) and chance < (0.05 if named else 0.001):
            self.ask(", or " + _DIFFERENT)
        if named >= SERIAL or (named and (repairs or spells or self.restarts)):
            self.roles.warnings += [
                f"Each row is taken for a unit of its own, though {quoted(column[self.again])} "
                f"comes again in {column}. If the rows are one system's repairs, pass "
                f"id={column.key} and repair='minimal'; if not, id='none' says so."
            ] * (named >= EQUIPMENT or not harmless)
        return False

    @property
    def again(self) -> int:
        rows = np.arange(len(self.roles.rows.numbers))[self.records.origin]
        return int(rows[np.argmax(pd.Index(self.units).duplicated())])

    def ask(self, otherwise: str) -> None:
        assert self.column is not None
        given, time = f"id={self.column.key} and ", self.roles.get("time")
        kinds = "Use 'perfect' for 'minimal' if a repair makes it as good as new."
        if self.restarts and self.is_last(self.failed, self.records.started):
            ways, kinds = [f"id={self.column.key} if they are its spells"], ""
        elif self.survivors.max() > 1:
            ways = ["reading=NAME and limit=VALUE if they are readings of its wear"]
            kinds = "If they are spells, add a column with the start of each."
        elif time is None:
            ways = [f"{given}repair='minimal' if they are its repairs"]
        else:
            ages = f"{given}time={time.key} and repair='minimal' if they are its ages at repairs"
            gaps = f"{given}gaps={time.key} and repair='minimal' if they are times between repairs"
            ways = [ages] * self.ends_last + [gaps] * self.is_last(~self.failed)
            ways = (ways[::-1] if self.of_gaps or not self.ascends else ways) or [gaps]
        self.roles.rows.refuse(
            self.again,
            f"It looks as if a unit has several rows: {quoted(self.column[self.again])} comes "
            f"again, in {self.column},",
            f"Pass {', '.join(ways)}{otherwise}. {kinds}".strip(),
        )


def _settle_kind(roles: Roles, records: Records) -> None:
    """Spells or repairs, with every time as an age since the unit was new."""
    options, pattern = roles.options, _Pattern(roles.get("id"), roles, records)
    time, failed = pattern.time, pattern.failed
    by_name = pattern.of_gaps and options.repair and "entry" not in records.truncation
    if options.chooses("gaps") or pattern.restarts or by_name:
        _add_up(roles, records)
        repaired = options.chooses("gaps") or not pattern.is_last(failed, records.lower)
    elif "entry" in records.truncation and _starts_vary(records):
        repaired = not pattern.is_last(failed, time, failed)
        if repaired and not options.repair and pattern.sizes.max() > 1:
            _doubt_one_stray_row(roles, records, pattern)
    else:
        repaired = pattern.sizes.max() > 1
        clear = pattern.ends_last and (pattern.ascends or pattern.survivors.any())
        clear = (clear and not pattern.of_gaps) or (options.chooses("time") and options.repair)
        if repaired and "time" in roles and "id" in roles and not clear:
            pattern.ask("" if options.repair else ", or " + _DIFFERENT)
        if not (clear or "id" in roles or "time" not in roles):
            key = roles["time"].key
            advice = f"Pass gaps={key} if so, or time={key} if they are the system's ages."
            roles["time"].ask("holds the times between repairs", advice)
    records.repair = options.repair or (MINIMAL if repaired else None)


def _starts_vary(records: Records) -> bool:
    entry = records.truncation["entry"][records.origin]
    return bool(Order.of(records.ids).changes(pd.Series(entry)).any())


def _doubt_one_stray_row(roles: Roles, records: Records, pattern: _Pattern) -> None:
    """Where failures mostly end their units, a spell after one is more likely a mistake."""
    order = Order.of(records.ids, pattern.time, pattern.failed)
    after = order.before(pattern.failed, False)
    if (
        after.sum() < pattern.failed.sum() / 2
        and np.bincount(pattern.units, pattern.failed).max() < 2
    ):
        label = records.ids[after].tolist()[0]
        roles.rows.check(
            after,
            f"A spell follows a failure, for id {label!r},",
            "Correct it, or pass repair='minimal' or repair='perfect' if units were repaired.",
        )


def _add_up(roles: Roles, records: Records) -> None:
    """From each row's own length, in the order of the dates or else of the rows."""
    order = Order.of(records.ids, *[] if records.started is None else [records.started])
    lengths, failed = records.lower, np.isfinite(records.upper)
    roles.rows.check(failed & (lengths < records.upper), "The time of a failure is not exact")
    if records.started is not None:
        early = records.started < order.before(records.started + lengths, -np.inf) - 1e-6
        advice = f"Correct the dates, or pass {_DIFFERENT}."
        roles.rows.check(early, "A unit starts again before its last row ended", advice)
    ends = pd.Series(lengths[order.rows]).groupby(order.first.cumsum()).cumsum().to_numpy()
    records.lower = order.as_given(ends)
    records.upper, records.watched = np.where(failed, records.lower, np.inf), None
    records.truncation["entry"] = order.before(records.lower)
    roles.account.append("each unit's times added up")


def _check_repairs(roles: Roles, records: Records) -> None:
    """A system with no row for its end gets one, if the date of the records gives it."""
    rows, failed = np.arange(len(roles.rows.numbers))[records.origin], np.isfinite(records.upper)
    for fault, problem in (
        (failed & (records.lower < records.upper), "A repair's time is not exact"),
        (records.count is not None and records.count != 1, "A row's count is not 1"),
        ("cutoff" in records.truncation, "A system that is repaired has a cutoff"),
    ):
        if np.any(fault):
            advice = "Give each repair a row of its own, with the system's age."
            roles.rows.refuse(rows[np.broadcast_to(fault, rows.shape)], problem, advice)
    order = Order.of(records.ids, records.lower, ~failed)
    unended = order.rows[order.last & failed[order.rows]]
    if records.watched is not None:
        records.origin, records.ids = (np.r_[v, v[unended]] for v in (rows, records.ids))
        records.lower = np.r_[records.lower, np.fmax(records.watched, records.lower)[unended]]
        records.upper = np.r_[records.upper, np.full(len(unended), np.inf)]
    elif unended.size:
        how = "add a row with its last age, marked as still running"
        roles.warnings.append(
            f"The history ends at a repair for {counted(unended.size, 'system')}. If one was "
            f"watched for longer, the rate of failures comes out too high: "
            f"{how if records.started is None else 'pass as_of=YYYY-MM-DD, or ' + how}."
        )
