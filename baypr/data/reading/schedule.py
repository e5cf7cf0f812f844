"""Read a stress schedule from a file or a table, and apply it to lifetimes."""

import os
from typing import IO, Any, TypeAlias, cast

import numpy as np

from ...messages import listed, warn_each
from ..covariates import TableLike
from ..lifetimes import Lifetimes, rows_of
from ..schedules import Schedule
from ..validation import DataError
from .conditions import by_name, values_of
from .headers import plain
from .options import Options
from .sources import load
from .vocabulary import UNITS

ScheduleSource: TypeAlias = str | os.PathLike[str] | IO[Any] | TableLike | Schedule


def _read(source: ScheduleSource, unit: str | None) -> tuple[str, Schedule]:
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        return "a table", Schedule.of(cast(TableLike, source))
    name, table = load(source, Options({}))
    ours = UNITS.get(plain(unit or ""))
    for column in table.columns:
        theirs = column.header.known_unit
        if column.header.role in ("start", "lower") and ours and theirs not in (None, ours):
            problem = f"The units differ: {unit!r} in the data, but {theirs!r} in {name}"
            raise DataError(problem, "Convert the times to one unit.")
    columns = {k: values_of(c, None, table.delimiter) for k, c in by_name(table.columns).items()}
    try:
        return name, Schedule.of(columns)
    except DataError as error:
        where = f" in {table.rows.name(error.rows)} of {name}" if error.rows.size else ""
        raise DataError(error.problem + where, error.advice) from None


def scheduled(data: Lifetimes, source: ScheduleSource) -> Lifetimes:
    """Return the data under the schedule, which replaces any column of each unit's last stress."""
    name, schedule = _read(source, data.unit)
    data, note = rows_of(data, np.arange(len(data)), data.count), ""
    stresses, table = {plain(each): each for each in schedule.names}, data.covariates
    if table is not None and (twice := [each for each in table if plain(each) in stresses]):
        starts = np.array(schedule.starts)
        steps = [(np.searchsorted(starts, data.time, k) - 1).clip(0) for k in ("left", "right")]
        for each in twice:
            values = schedule.table()[stresses[plain(each)]].to_numpy(object)
            if not (table[each].to_numpy(object) == values[steps]).any(axis=0).all():
                warn_each(
                    [
                        f"The column {each} is not always the schedule's stress at that row's "
                        "time, and is ignored. Check that every unit was under this schedule."
                    ]
                )
        data.covariates = table.drop(columns=twice) if len(twice) < table.shape[1] else None
        note = f", in place of the data's own {listed(twice)}"
    data = data.with_schedule(schedule)
    data.source = f"{data.source}; under {schedule} from {name}{note}"
    return data
