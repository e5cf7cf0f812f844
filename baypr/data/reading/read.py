"""``read_lifetimes``, which converts a table to ``Lifetimes`` and reports how it was read."""

import datetime
import re
import sys
from collections.abc import Iterable
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import collected, counted, listed, warn_each
from ..lifetimes import Lifetimes, note_assumptions, note_rows_at_zero
from ..selection import broken_histories
from ..validation import DataError
from .causes import CAUSE, read_causes
from .conditions import by_name, chosen, values_of, wanted_rows
from .headers import plain
from .histories import read_histories
from .layouts import dated, life_table, nevada, readings, rows, two_times
from .layouts.records import Records
from .options import Options
from .roles import Roles
from .schedule import ScheduleSource, scheduled
from .sources import load
from .table import Table
from .totals import refuse_labelled_totals
from .vocabulary import UNITS

Key = str | int | None
_NOT_OPTIONS = ("path", "covariates", "schedule", "unit", "quiet")
_HISTORIES = ("id", "repair")
_LAYOUTS = {
    readings: ("id", "reading", "limit"),
    nevada: ("as_of", "periods", "on_test", "warranty"),
    dated: ("as_of", "installed", "ended", "warranty", *_HISTORIES),
    two_times: ("failed", "suspended", *_HISTORIES),
    life_table: ("failed", "suspended", "on_test", "n", "periods"),
    rows: ("ended", "gaps", *_HISTORIES),
}
"""The layouts in the order tried, each with the layout-specific options that it accepts."""
_OUTCOMES = ("time", "lower", "upper", "event", "censored", "status", "ended", "failed", "cause")
_ADVICE = {
    "A unit still running has a cause": "If the status is that of one mode only, name the column "
    "of causes in both event=NAME and cause=NAME. Otherwise correct it, or pass cause='none' to "
    "ignore the modes.",
    "entry is after the unit failed or was last seen": "An entry is the age at which a unit was "
    "first watched. For an age after which no failure would be listed, use cutoff=NAME.",
    "Two spells overlap": "Correct them, or pass id='none' if the rows are different units.",
    "A row is later than the end of its system's observation": "Only a system's last row is not a "
    "repair. If the times are those between repairs, name their column with gaps=NAME.",
}


def read_lifetimes(
    path: str | PathLike[str] | IO[Any] | pd.DataFrame,
    time: Key = None,
    event: Key = None,
    *,
    censored: Key = None,
    failure: str | float | Iterable[str | float] | None = None,
    left_censored: str | float | None = None,
    runout: str | None = None,
    count: Key = None,
    lower: Key = None,
    upper: Key = None,
    entry: Key = None,
    cutoff: Key = None,
    installed: Key = None,
    ended: Key = None,
    as_of: str | datetime.date | None = None,
    date_order: str | None = None,
    failed: Key = None,
    suspended: Key = None,
    on_test: Key = None,
    n: int | str | None = None,
    periods: str | None = None,
    warranty: float | str | None = None,
    layout: str | None = None,
    cause: Key = None,
    id: Key = None,
    repair: str | None = None,
    gaps: Key = None,
    schedule: ScheduleSource | None = None,
    reading: Key = None,
    limit: float | str | None = None,
    covariates: str | int | Iterable[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Key = None,
    skip: str | int | Iterable[int] | None = None,
    where: str | None = None,
    unit: str | None = None,
    quiet: bool = False,
) -> Lifetimes:
    """Read lifetimes from a CSV or TSV file, a list of numbers, a workbook or a DataFrame.

    The table may hold ages, dates, a life table, a warranty (Nevada) chart, or several rows for
    each unit: (start, stop] spells, repairs or degradation readings. Most tables need no options.
    If anything is ambiguous, a :class:`DataError` names the problem, the row and the option that
    resolves it. A one-line summary of what was read is printed to standard error.

    Parameters
    ----------
    path : path, open file or DataFrame
        Text, an .xlsx, .xls or .ods workbook, or a pandas or Polars DataFrame.
    time, event, censored, count, lower, upper, entry, cutoff : str or int, optional
        A column's name, or its position counting from 1; ``"none"`` says that there is no such
        column. True, 1 or yes marks a failure in ``event`` and a censored unit in ``censored``.
        ``time="all"`` takes every number in the file as a time.
    failure : str, number or list, optional
        The status value that means a failure, or several, as a list or with commas between.
        Every other value is a unit still running.
    left_censored : str or number, optional
        The status value that marks left censoring: a failure before the time given.
    runout : {"s", "none"}, optional
        Whether an ``s`` after a time marks a suspended (right-censored) unit, or means seconds.
    installed, ended : str or int, optional
        The columns of start and end dates, from which the ages are computed. A unit with no end
        date is still running.
    as_of : str or date, optional
        The date at which units still running are censored, unless a column or the title gives it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2024, if no other date shows it.
    failed, suspended, on_test : str or int, optional
        A life table's columns for the numbers failed, censored and at risk. If there is no column
        of times, ``failed`` and ``suspended`` hold the failure and censoring times instead.
        In a warranty chart ``on_test`` is the size of each lot.
    n : int, optional
        The total number of units, for a life table that lists only failures.
    periods : {"exact", "window", "cumulative", "separate"}, optional
        How to read counts of failures. With ``"exact"`` they occurred at their row's time, and with
        ``"window"`` in the interval that ends then. ``"cumulative"`` is like ``"window"``, but the
        counts are running totals. With ``"separate"`` each row is its own sample, inspected once.
    warranty : number or str, optional
        The longest that a lot or unit was observed: a number of the chart's periods, a length
        such as ``"12 months"``, a column of lengths or end dates, or ``"none"``.
    layout : {"rows", "dates", "nevada"}, optional
        The kind of table. By default it is recognised automatically.
    cause : str or int, optional
        The column of causes of failure, by default found by its name. If there is no status column,
        a unit is still running if its cause is blank, 0, or a word such as "censored".
    id : str or int, optional
        The column that names each row's unit, or ``"none"`` if the rows are different units.
    repair : {"minimal", "perfect"}, optional
        Read the rows as repairs of this kind, as in :meth:`Lifetimes.recurrent`.
    gaps : str or int, optional
        In place of ``time``, the column of times between one system's repairs, in their order.
    schedule : path, DataFrame or dict, optional
        The stresses that every unit was under, as in :meth:`Lifetimes.with_schedule`.
    reading : str or int, optional
        The column of degradation readings. A table with a column for each unit or for each time
        needs only ``limit``.
    limit : float, optional
        The reading at which a unit has failed, whether the readings rise or fall to it.
    covariates : list, optional
        The other columns to keep as ``covariates``, or ``"none"``. By default all of them.
    decimal : {".", ","}, optional
        The decimal mark. The other mark is then the thousands separator.
    encoding : str, optional
        The encoding of text that has no byte-order mark. By default UTF-8, else Windows-1252.
    sheet : str or int, optional
        A workbook's sheet, by name or by position counting from 1.
    skip : str, int or list of int, optional
        Rows to leave out, numbered as in the messages: ``73``, ``"1-3,73"`` or ``"73-"``.
        ``"none"`` keeps a row that looks like a total.
    where : str, optional
        The rows to keep, as in :meth:`Lifetimes.where`, but by the names of the file's columns.
    unit : str, optional
        The unit of time, such as ``"hours"``, if the table names none. No time is converted.
    quiet : bool
        If true, do not print the summary.

    Returns
    -------
    Lifetimes
        The data. Its ``unit`` is the unit of time that the table gives, and its ``source`` names
        the columns that were used, kept as covariates and ignored.

    Examples
    --------
    >>> pumps = pd.DataFrame({"Installed": ["2023-01-15", "2023-02-01"]})
    >>> pumps["Failed"] = ["2024-03-02", None]
    >>> read_lifetimes(pumps, as_of="2024-06-30", quiet=True).time
    array([412., 515.])
    """
    options = Options.of(**{k: v for k, v in locals().items() if k not in _NOT_OPTIONS})
    with collected() as warnings:
        roles, data = _load_and_interpret(path, options, covariates)
        data = in_unit(data, unit)
        if schedule is not None:
            data = scheduled(data, schedule)
    warnings = list(dict.fromkeys([*warnings, *roles.warnings]))
    note_assumptions(data, [*warnings, *roles.assumed])
    if not quiet:
        print(account_of(data), file=sys.stderr)
    warn_each(warnings)
    return data


def in_unit(data: Lifetimes, unit: str | None) -> Lifetimes:
    """Return the data with the user's unit of time, which must not contradict their own."""
    if unit is None:
        return data
    if not isinstance(unit, str) or not re.search(r"[^\W\d]", unit) or not unit.isprintable():
        raise DataError(f"{unit!r} is not a unit of time", "Give one such as unit='hours'.")
    given, own = (UNITS.get(plain(each), plain(each)) for each in (unit, data.unit or unit))
    if given != own:
        raise DataError(
            f"The times are in {data.unit}, and not in {unit}",
            "No time is converted, so leave out unit=NAME, or correct the column's name.",
        )
    data = Lifetimes(data)
    data.unit = unit.strip()
    return data


def _load_and_interpret(
    path: Any, options: Options, covariates: str | int | Iterable[str | int] | None
) -> tuple[Roles, Lifetimes]:
    try:
        name, table = load(path, options)
        roles, data = _interpret(table, options, covariates)
    except MemoryError:
        raise DataError(
            "There is not enough memory to read the table",
            "Merge equal rows and give their number in a count column, or remove spare columns.",
        ) from None
    data.source = f"{name} ({'; '.join(roles.account)})"
    return roles, data


def account_of(data: Lifetimes) -> str:
    units = f"{counted(data.n, 'unit')}, {counted(data.n_failures, 'failure')}"
    unit = f", in {data.unit}" if data.unit else ""
    censored = "" if data.repair else f", {data.n - data.n_failures:,} censored"
    return f"Read {units}{censored}{unit}, from {data.source}"


def _interpret(
    table: Table, options: Options, covariates: str | int | Iterable[str | int] | None
) -> tuple[Roles, Lifetimes]:
    try:
        roles, records, left_out = _read(table, options)
        return roles, _build(roles, records, left_out, covariates)
    except DataError:
        if table.read_as_text is None:
            raise
    # A refusal must rest on the cells as they were written, and quote them so.
    return _interpret(table.read_as_text(), options, covariates)


def _recognise(table: Table, options: Options) -> tuple[Roles, Records]:
    if options.sheet and not any(note.startswith("sheet") for note in table.notes):
        raise DataError("Only a workbook has sheets", "Leave out sheet=NAME.")
    refuse_labelled_totals(Roles(table, options).free, options)
    named = {"nevada": nevada, "dates": dated, "rows": rows}.get(options.layout or "")
    told = options.repair or options.chooses("id", "gaps")
    layouts = [each for each, uses in _LAYOUTS.items() if "id" in uses or not told]
    for layout in [named] if named else layouts if table.columns[0].position else [rows]:
        roles = Roles(table, options)
        roles.settle(CAUSE)
        if records := layout.recognise(roles):
            break
    else:
        raise DataError(f"The table does not fit layout={options.layout!r}", "Leave it out.")
    given = {
        k for k in ("as_of", "periods", "n", "warranty", "repair", "limit") if getattr(options, k)
    }
    special = {option for each in _LAYOUTS.values() for option in each}
    if idle := (given | options.chosen.keys()) & special - set(_LAYOUTS[layout]):
        advice = "Leave it out."
        if idle == {"as_of"}:
            advice += " Or, to take the ages from dates, pass installed=NAME and ended=NAME."
        raise DataError(f"{min(idle)}= does nothing with {roles.account[0]}", advice)
    records.cause = read_causes(roles, records)
    if "repair" in _LAYOUTS[layout]:
        read_histories(roles, records)
    _warn_of_rows_with_no_unit(roles, records)
    return roles, records


def _warn_of_rows_with_no_unit(roles: Roles, records: Records) -> None:
    if "count" not in roles or records.count is None:
        return
    units = np.bincount(records.rows(roles.table), records.count, len(roles.rows.numbers))
    if not (rows := np.flatnonzero(units == 0)).size:
        return
    sentence = (
        f"A count of 0 in {roles['count']} stands for no unit, which leaves out "
        f"{counted(len(rows), 'row')}: {roles.rows.name(rows)}."
    )
    if "lower" in roles:
        # An interval in which nothing failed is usual in a table of inspections.
        roles.assumed.append(sentence)
    else:
        roles.warnings.append(
            f"{sentence} If such a row ends a system's history of repairs, pass repair='minimal'."
        )


def _read(table: Table, options: Options) -> tuple[Roles, Records, int]:
    """Return the columns' roles, the records, and the number of rows removed beforehand.

    The layout is inferred from all rows if possible, including those that ``where`` leaves out.
    """
    try:
        return *_recognise(table, options), 0
    except DataError as error:
        is_a_question = re.search(r"\b(?!skip)\w+=", error.advice)
        if options.where is None or is_a_question:
            raise
    # The error may be in a row that `where` leaves out, so try again without those rows.
    outcomes = [column for column in table.columns if column.header.role in _OUTCOMES]
    kept = wanted_rows(table, options, options.decimal, outcomes)
    return *_recognise(table.take(kept), options), int((~kept).sum())


def _lifetimes(repair: str | None, lower: Array, upper: Array, **given: Any) -> Lifetimes:
    if repair is None:
        return Lifetimes.interval(lower, upper, **given)
    given.pop("count", None)
    return Lifetimes.recurrent(lower, np.isfinite(upper), repair=repair, **given)


def _build(
    roles: Roles,
    records: Records,
    left_out: int,
    covariates: str | int | Iterable[str | int] | None,
) -> Lifetimes:
    table, options = roles.table, roles.options
    spare = [c for c in table.columns if c not in roles.values() or c in records.also_covariates]
    spare = [column for column in spare if column not in records.used]
    kept = chosen(spare, covariates)
    decimal = options.decimal or ("," if "decimal commas" in roles.account else None)
    if (wanted := records.wanted) is None:
        wanted = wanted_rows(table, options, decimal, [*roles.among(*_OUTCOMES).values()])
        roles.warnings += broken_histories(records.ids, wanted[records.origin])
    picked = np.flatnonzero(wanted[records.origin]) if options.where else slice(None)
    origin = records.rows(table)[picked]
    conditions = {} if records.lots is None else {"lot": records.lots}
    conditions |= {k: values_of(c, decimal, table.delimiter) for k, c in by_name(kept).items()}
    optional = {"lower": records.lower, "upper": records.upper, "count": records.count}
    given = {
        k: v[picked]
        for k, v in (optional | {"cause": records.cause, "id": records.ids}).items()
        if v is not None
    }
    conditions = {k: v[origin] for k, v in conditions.items()}
    # Keep the ids as labels, even if they look like numbers.
    conditions |= {k: given["id"] for k, c in by_name(kept).items() if c is roles.get("id")}
    given |= {name: values[origin] for name, values in records.truncation.items()}
    try:
        data = _lifetimes(records.repair, **given, covariates=conditions)
    except DataError as error:
        advice = _ADVICE.get(error.problem.partition(", for id")[0], error.advice)
        roles.rows.check(np.isin(np.arange(len(wanted)), origin[error.rows]), error.problem, advice)
        raise
    if (at_zero := data.upper == 0).any():
        note_rows_at_zero(data, roles.rows.name(origin[at_zero]))
    data.unit, data.by_lot, data.limit = records.unit, records.by_lot, records.limit
    if records.covered is not None and len(ends := pd.Series(records.covered[origin]).dropna()):
        # Twelve months are not always the same number of days.
        data.warranty = float(ends.max()) if ends.min() > 0.96 * ends.max() else np.nan
    roles.account += table.notes
    if options.skip and not options.keeps_totals:
        roles.account.append(f"skipped rows {options.skip}")
    if options.where:
        left_out += int((~wanted).sum())
        roles.account.append(f"left out {counted(left_out, 'row')}, keeping {options.where!r}")
    for column in [each for each in roles.values() if each.merged]:
        roles.warnings.append(
            f"Merged cells, such as {column.merged}, give their value to each row or column that "
            "they cover, and each row is a unit. If that is wrong, unmerge them."
        )
    for column in spare:
        if column in kept or (options.where and column.name in options.where):
            roles.warnings += column.warnings_of_errors()
    ignored = [column for column in spare if column not in kept]
    for fate, columns in (("kept as covariates", kept), ("ignored", ignored)):
        if columns:
            more = [f"{len(columns) - 20} more"] * (len(columns) > 20)
            names = [c.key if c.name else c for c in columns[:20]]
            roles.account.append(f"{fate} {listed(names + more)}")
    return data
