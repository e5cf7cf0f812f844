"""Read degradation data, with a row for each reading or a column for each unit or time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....aliases import Array
from ....messages import counted
from ...spells import SpellOrder, name_ids
from ...stresses import is_a_stress
from ...validation import DataError
from ..ages import parse
from ..conditions import wanted_rows
from ..headers import interpret
from ..identifiers import EQUIPMENT, has_status, id_name_strength, labels_in, numbers_in, repeated
from ..numerals import is_numeric, is_whole, read_numbers
from ..roles import Roles
from ..status import STATUSES
from ..table import Column, Rows, keys
from ..times import find_times, named_times
from .records import Records

_NUMBER = re.compile(r"\d+(?:[.,]\d+|['’\s]\d{3}\b)*")
_NO_READINGS = ("count", *STATUSES)
_LIMIT = "limit=VALUE, the reading that counts as a failure"


class _Readings(NamedTuple):
    ids: Array
    time: Array
    values: Array
    rows: Array


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    if options.limit is None:
        if "reading" in roles:
            raise DataError("Readings need a limit", f"Pass {_LIMIT}.")
        told = options.chosen.keys() - {"id", "time"} or options.repair or options.n
        if not (told or options.off("id") or options.periods):
            _ask_if_readings(roles)
        return None
    if timed := [] if roles.among("reading", "time") else _named_for_times(roles):
        return _records(roles, *_by_time(roles, timed))
    ids = repeated(roles)
    if not roles.among("reading", "id") and _has_a_row_for_each_time(roles, ids):
        return _records(roles, *_by_unit(roles))
    return _records(roles, *_by_row(roles, ids))


def _similarly_named(columns: list[Column]) -> list[Column]:
    """Return the columns whose names differ from the last column's only in a number."""
    return [c for c in columns if _NUMBER.sub("", c.name) == _NUMBER.sub("", columns[-1].name)]


def _has_a_row_for_each_time(roles: Roles, ids: list[Column]) -> bool:
    if "time" not in roles:
        roles.take_only("time", named_times(roles))
    rows, alike = len(roles.rows.numbers), _similarly_named(roles.free)
    labels = [c for c in ids if 1 < len(c.levels[1]) <= rows / 2 or id_name_strength(c, roles)]
    labels = [c for c in labels if len(alike) < 2 or c not in alike]
    return "time" in roles and len(roles["time"].levels[1]) == rows and not labels


def _monotonicity(ids: Array, time: Array, values: Array) -> float:
    """Return the fraction of changes between readings that are in the commoner direction."""
    order = SpellOrder.of(ids, time)
    steps = np.sign(values - order.before(values, np.nan))
    steps = steps[np.abs(steps) > 0]
    return 0.5 + abs(steps.mean()) / 2 if len(steps) > 3 and len(steps) > len(ids) / 4 else 0.0


def _ask_if_readings(roles: Roles) -> None:
    """Raise ``DataError`` to ask for a limit if the numbers look like degradation paths."""
    counts = [c for c in roles.columns if c.says("failures", "suspensions", "shipped", "on test")]
    if any(column.header.role not in STATUSES for column in counts):
        return
    times = [roles["time"]] if "time" in roles else named_times(roles)
    measured = [c for c in roles.free if c not in times and c.header.role not in _NO_READINGS]
    timed, status = _named_for_times(roles), has_status(roles)
    if timed and not status and any(id_name_strength(c, roles) for c in roles.columns):
        _ask_if_monotone([numbers_in(c, roles) for c in timed], timed, "a column for each time")
    if len(times) != 1 or not measured:
        return
    if status:
        # With a status column, suspect only measurements, and only if no column could be the start
        # of a spell.
        measured = [c for c in measured if c.says("reading") or not is_whole(c)]
        if roles.with_role("start", "entry", "lower") or not any(map(is_numeric, measured)):
            return
    if (time := numbers_in(times[0], roles)) is None:
        return
    if not status and (np.diff(time) > 0).all():
        alike = _similarly_named(measured)
        if len(alike) < 3 and (time[0] == 0 or not any(map(is_whole, measured))):
            alike = measured
        if len(alike) > 2:
            paths = [numbers_in(column, roles) for column in alike]
            _ask_if_monotone(paths, alike, "a column for each unit", across=False)
    for column in repeated(roles):
        if (named := id_name_strength(column, roles)) or not status:
            others = [each for each in measured if each is not column]
            _ask_if_rows_are_readings(roles, column, time, others, named and not status)


def _ask_if_rows_are_readings(
    roles: Roles, label: Column, time: Array, measured: list[Column], likely: int
) -> None:
    units = label.levels[0]
    if len(units) < 2 * len(label.levels[1]) or (label.says("grouping") and time.min() > 0):
        return
    # Lifetimes are seldom tied between units or equal to 0, but the times of readings often are.
    on_a_grid = len(pd.unique(time)) <= len(time) / 2 or (time == 0).sum() > 1
    if not (likely or on_a_grid) or not pd.MultiIndex.from_arrays([units, time]).is_unique:
        return
    for column in measured:
        if on_a_grid:
            needed = 0.5 if likely else 0.8
        else:
            needed = 0.6 if column.says("reading") else 0.9 if likely >= EQUIPMENT else np.inf
        values = numbers_in(column, roles)
        if values is not None and _monotonicity(units, time, values) >= needed:
            column.ask(
                f"holds readings of degradation, several for each {label.key}",
                f"Pass reading={column.key} and {_LIMIT}, or id='none' if the rows are different "
                "units. If they are repairs, pass repair='minimal'.",
            )


def _ask_if_monotone(
    numbers: list[Array | None], columns: list[Column], layout: str, across: bool = True
) -> None:
    if all(each is not None for each in numbers):
        paths = np.transpose(numbers) if across else np.array(numbers)  # type: ignore[arg-type]
        ids, time = np.indices(paths.shape).reshape(2, -1)
        if _monotonicity(ids, time, paths.ravel()) >= 0.8:
            raise DataError(
                f"It looks as if {keys(columns)} hold readings of degradation, with {layout}",
                f"Pass {_LIMIT}, or id='none' if each row is a unit that failed.",
            )


def _times_in(roles: Roles, timed: list[Column]) -> Array:
    cells = np.array([_NUMBER.findall(column.name)[0] for column in timed], object)
    header = Column("header", 1, cells, Rows(np.full(len(cells), roles.rows.numbers[0] - 1)))
    (times,) = _values(roles, [header])
    if (np.diff(times) <= 0).any():
        problem = f"The times in the names of {keys(timed)} do not rise from left to right"
        raise DataError(problem, "Put the columns in order, with one unit of time for all.")
    return times


def _named_for_times(roles: Roles) -> list[Column]:
    """Return the columns named for times, such as ``250``, ``250 h`` or ``t250``.

    If the table also has a column of times, such names usually number the units instead.
    """
    timed = _similarly_named([c for c in roles.free if len(_NUMBER.findall(c.name)) == 1])
    ages = [column for column in named_times(roles) if column not in timed]
    # Units may be numbered 0, 1, 2, but not 0, 250, 500.
    first = [_NUMBER.findall(column.name)[0] for column in timed[:2]]
    return timed if len(timed) > 1 and (not ages or (first[0] == "0" and first[1] != "1")) else []


def _values(roles: Roles, columns: list[Column]) -> list[Array]:
    read, notes = read_numbers(columns, roles.options.decimal, roles.table.delimiter)
    for column, numbers in zip(columns, read, strict=True):
        for rows in numbers.marks.values():
            column.rows.refuse(np.array(rows), f"A reading is not a plain number, in {column},")
    roles.account += [note for note in notes if note not in roles.account]
    return [numbers.values for numbers in read]


def _by_row(roles: Roles, ids: list[Column]) -> tuple[_Readings, str | None, list[Column]]:
    if roles.is_open("id"):
        roles.take_only("id", [c for c in ids if id_name_strength(c, roles)][:1] or ids)
    find_times(roles)
    if "time" not in roles:
        raise DataError("Each reading needs one time", "Choose its column with time=NAME.")
    labels, spare = labels_in(roles), roles.free
    varying = [c for c in spare if _varies(c, labels)]
    if "reading" not in roles:
        roles.take_only(
            "reading", [c for c in varying if is_numeric(c) and c.header.role not in _NO_READINGS]
        )
    if "reading" not in roles:
        raise DataError("No column is clearly the reading", "Choose it with reading=NAME.")
    parsed = parse(roles, roles.among("time"))
    (values,) = _values(roles, [roles["reading"]])
    roles.account.append(f"readings from {roles['reading']}")
    if varying := [column for column in varying if column is not roles["reading"]]:
        for column in varying:
            _refuse_labels_used_again(roles, column, labels, parsed["time"])
        roles.account.append(f"ignored {keys(varying)}, as changing between a unit's readings")
    readings = _Readings(labels, parsed["time"], values, np.arange(len(values)))
    return readings, parsed.unit([]), varying


def _refuse_labels_used_again(roles: Roles, column: Column, labels: Array, time: Array) -> None:
    """Raise ``DataError`` if labels have paths under two conditions at overlapping times.

    Such paths cannot belong to one unit, so the labels were reused.
    """
    if len(column.levels[1]) > 12 or not (column.says("grouping") or is_a_stress(column.name)):
        return
    paths = pd.Series(time).groupby([labels, column.levels[0]]).agg(["min", "max", "size"])
    by_unit = paths[paths["size"] > 1].groupby(level=0)
    if ((by_unit.size() > 1) & (by_unit["min"].max() < by_unit["max"].min())).mean() > 0.5:
        raise DataError(
            f"It looks as if the same labels are used again for each {column.key}",
            f"Give each unit a label of its own. If {column} changed as they ran, remove it.",
        )


def _varies(column: Column, labels: Array) -> bool:
    filled = column.map(lambda cell: cell != "", bool)
    return bool(
        filled.any() and SpellOrder.of(labels[filled]).changes(column.levels[0][filled]).any()
    )


def _by_unit(roles: Roles) -> tuple[_Readings, str | None, list[Column]]:
    parsed, spare = parse(roles, roles.among("time")), roles.free
    columns = [c for c in spare if is_numeric(c) and not c.says("summary")]
    columns = [column for column in columns if column.header.role not in _NO_READINGS]
    others = [c for c in columns if c.header.role == "measure" or c.says("grouping")]
    if not (columns := [c for c in columns if c not in others or len(others) == len(columns)]):
        raise DataError("No column is clearly the reading", "Choose it with reading=NAME.")
    roles.account.append(f"readings with a column for each unit, {keys(columns)}")
    if others := [column for column in spare if column not in columns]:
        roles.account.append(f"ignored {keys(others)}")
    units, rows = np.indices((len(columns), len(parsed["time"]))).reshape(2, -1)
    ids = np.array([c.name or str(c.position) for c in columns], object)[units]
    values = np.concatenate(_values(roles, columns))
    return _Readings(ids, parsed["time"][rows], values, rows), parsed.unit([]), spare


def _by_time(roles: Roles, timed: list[Column]) -> tuple[_Readings, str | None, list[Column]]:
    if roles.is_open("id"):
        unique = [c for c in roles.free if len(c.levels[1]) == len(c.cells) and c not in timed]
        roles.take_only("id", [column for column in unique if id_name_strength(column, roles)][:1])
    ids = labels_in(roles) if "id" in roles else roles.rows.numbers
    times = _times_in(roles, timed)
    roles.account.append(
        f"readings with a column for each time, {times.min():g} to {times.max():g}"
    )
    places, rows = np.indices((len(timed), len(ids))).reshape(2, -1)
    readings = _Readings(ids[rows], times[places], np.concatenate(_values(roles, timed)), rows)
    return readings, interpret("time " + _NUMBER.sub(" ", timed[0].name)).known_unit, timed


def _records(roles: Roles, given: _Readings, unit: str | None, used: list[Column]) -> Records:
    """Convert degradation paths to lifetimes.

    A unit is interval-censored between its first reading at or beyond the limit and the reading
    before. If it never reaches the limit, it is right-censored at its last reading.
    """
    limit, reading = float(str(roles.options.limit)), roles.among("reading").values()
    wanted = wanted_rows(roles.table, roles.options, roles.options.decimal, [*reading])
    given = _Readings(*(each[wanted[given.rows]] for each in given))
    table = pd.DataFrame(given._asdict()).iloc[SpellOrder.of(given.ids, given.time).rows]
    table = table.set_axis(["id", "time", "reading", "row"], axis=1)

    def refuse(rows: pd.DataFrame, problem: str, advice: str) -> None:
        if len(rows):
            roles.rows.refuse(
                rows["row"].to_numpy(), f"{problem}, for {name_ids(rows['id'])},", advice
            )

    read = table.dropna(subset="reading")
    refuse(table[~table["id"].isin(read["id"])], "There is no reading", "Remove that unit.")
    advice = "Give each unit a label of its own, in a column chosen with id=NAME."
    refuse(read[read.duplicated(["id", "time"])], "Two readings have the same time", advice)
    first, last = (read.drop_duplicates("id", keep=end) for end in ("first", "last"))
    moves = np.sign(last["reading"].to_numpy() - first["reading"].to_numpy())
    sides = np.sign(limit - first["reading"].to_numpy())
    # If units start on both sides of the limit, their drift shows which side is failure.
    way = np.sign((moves.sum() if len({*sides} - {0}) != 1 else 0) or sides.sum()) or 1
    beyond = way * (read["reading"] - limit) >= 0
    refuse(
        read[beyond & (read["time"] == 0)],
        "A unit is at or beyond the limit from the start",
        "Correct the limit, or remove a unit that was dead on arrival.",
    )
    reached = beyond.groupby(read["id"]).cummax()
    units = pd.Index(first["id"])
    lower = read[~reached].groupby("id")["time"].max().reindex(units, fill_value=0)
    upper = read[reached].groupby("id")["time"].min().reindex(units, fill_value=np.inf)
    roles.account.append(
        f"a unit fails when it first {'rises' if way > 0 else 'falls'} to {limit:g}, between two "
        f"of its readings, which number {len(read):,} in all"
    )
    if missing := len(table) - len(read):
        roles.account.append(f"{counted(missing, 'empty reading')} passed over")
    if len(back := read[reached & ~beyond]):
        roles.warnings.append(
            f"The readings come back within the limit for {name_ids(back['id'])}. The first "
            "crossing counts, so noise makes the lives too short: a model of the paths allows for "
            "it."
        )
    if (way * moves < 0).mean() > 0.75:
        roles.warnings.append(
            f"Most units move away from the limit, {limit:g}. Check its sign, and that it is a "
            "reading and not a change in one. If they were beyond it all along, no life is known."
        )
    ended = table.drop_duplicates("id", keep="last")
    if len(lost := ended[ended["reading"].isna() & np.isinf(upper.to_numpy())]):
        roles.warnings.append(
            f"The last reading is empty for {name_ids(lost['id'])}, taken as still running at "
            "the one before. If a unit had failed outright, give it a reading beyond the limit."
        )
    origin = table.groupby("id")["row"].min().reindex(units).to_numpy()
    made = Records(lower.to_numpy(float), upper.to_numpy(float), unit, origin=origin, used=used)
    made.ids, made.limit, made.wanted = first["id"].to_numpy(), limit, wanted
    made.also_covariates += roles.among("id").values()
    return made
