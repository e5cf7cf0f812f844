"""``read_lifetimes``: a table's columns made into ``Lifetimes``, and an account of it."""

import datetime
import sys
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from ...messages import counted, listed, warn_each
from ..lifetimes import Lifetimes
from ..validation import DataError
from .conditions import as_conditions, causes_of, chosen, filled_mode_column, mode_column
from .layouts import dated, life_table, nevada, rows, two_times
from .layouts.records import Records
from .options import Options
from .roles import Roles
from .sources import load
from .table import Table

Key = str | int | None
_LAYOUTS = {
    None: (nevada, dated, two_times, life_table),
    "nevada": (nevada,),
    "dates": (dated,),
    "rows": (),
}
_TAKES = {
    nevada: ("as_of", "periods", "on_test"),
    dated: ("as_of", "installed", "ended"),
    two_times: ("failed", "suspended"),
    life_table: ("failed", "suspended", "on_test", "n", "periods"),
    rows: ("ended",),
}
"""The options that only some layouts use. None is passed over in silence."""
_ADVICE = {
    "A failure is at time zero": "If it failed before a first check at time t, write <t. If it was "
    "dead on arrival, remove the row.",
    "entry is after the unit failed or was last seen": "An entry is the age at which a unit was "
    "first watched. For an age after which no failure would be listed, use cutoff=NAME.",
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
    layout: str | None = None,
    cause: Key = None,
    covariates: str | int | Iterable[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Key = None,
    skip: str | int | Iterable[int] | None = None,
    quiet: bool = False,
) -> Lifetimes:
    """Read lifetimes from a CSV or TSV file, a list of numbers, a workbook or a DataFrame.

    The table may hold ages, dates, a life table or a warranty (Nevada) chart. Most need no option.
    What is ambiguous raises :class:`DataError`, which names the cause, the row and the option that
    settles it. One line on standard error says what was read.

    Parameters
    ----------
    path : path, open file or DataFrame
        Text, an .xlsx, .xls or .ods workbook, or a pandas or Polars DataFrame.
    time, event, censored, count, lower, upper, entry, cutoff : str or int, optional
        A column's name, or its position counting from 1; ``"none"`` says that there is no such
        column. True, 1 or yes is a failure in ``event`` and a survivor in ``censored``.
        ``time="all"`` takes every number in the file as a time.
    failure : str, number or list, optional
        The status value that means a failure, or several, as a list or with commas between.
        Every other value is a unit still running.
    left_censored : str or number, optional
        The status value that means a failure at some time before the one given.
    runout : {"s", "none"}, optional
        Whether an ``s`` after a time marks a unit still running, or is seconds.
    installed, ended : str or int, optional
        The columns of dates between which the ages run. A unit with no end is still running.
    as_of : str or date, optional
        The date until which those units were watched, unless a column or the title gives it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/2024, where no other date settles it.
    failed, suspended, on_test : str or int, optional
        A life table's columns of counts. With no column of times, ``failed`` and ``suspended``
        hold times. In a warranty chart ``on_test`` is the size of each lot.
    n : int, optional
        The number of units behind a life table that lists only failures.
    periods : {"exact", "window", "cumulative", "separate"}, optional
        Whether failures came at their row's time, or in the period up to it; as windows whose
        counts are totals so far; or in separate samples, each inspected once.
    layout : {"rows", "dates", "nevada"}, optional
        The kind of table, in place of recognising it.
    cause : str or int, optional
        The column of failure modes, by default one named so. If there is no status column, the rows
        where it is blank are units still running.
    covariates : list, optional
        The other columns to keep as ``covariates``, or ``"none"``. By default all of them.
    decimal : {".", ","}, optional
        The decimal mark. The other one then groups thousands.
    encoding : str, optional
        The encoding of text that has no byte-order mark. By default UTF-8, else Windows-1252.
    sheet : str or int, optional
        A workbook's sheet, by name or by position counting from 1.
    skip : str, int or list of int, optional
        Rows to leave out, numbered as in the messages: ``73``, ``"1-3,73"`` or ``"73-"``.
        ``"none"`` keeps a row that looks like a total.
    quiet : bool
        Print nothing.

    Returns
    -------
    Lifetimes
        With the header's ``unit``, and a ``source`` that names the columns used, kept and ignored.

    Examples
    --------
    >>> pumps = pd.DataFrame({"Installed": ["2023-01-15", "2023-02-01"]})
    >>> pumps["Failed"] = ["2024-03-02", None]
    >>> read_lifetimes(pumps, as_of="2024-06-30", quiet=True).time
    array([412., 515.])
    """
    columns = {
        "time": time, "lower": lower, "upper": upper, "event": event, "censored": censored,
        "count": count, "entry": entry, "cutoff": cutoff, "installed": installed, "ended": ended,
        "failed": failed, "suspended": suspended, "on_test": on_test,
    }  # fmt: skip
    options = Options(
        columns={role: str(key).strip() for role, key in columns.items() if key is not None},
        failure=_as_text(failure),
        left_censored=_as_text(left_censored),
        runout=runout,
        as_of=_as_text(as_of),
        date_order=date_order,
        periods=periods,
        n=_as_text(n),
        layout=layout,
        cause=_as_text(cause),
        decimal=decimal,
        encoding=encoding,
        sheet=_as_text(sheet),
        skip=_as_text(skip) or "",
    )
    try:
        name, table = load(path, options)
        if isinstance(path, pd.DataFrame):
            table.categories = _categories(path, table)
        data, records = _build(table, options, covariates)
    except MemoryError:
        raise DataError(
            "There is not enough memory to read the table",
            "Merge equal rows and give their number in a count column, or remove spare columns.",
        ) from None
    data.source = f"{name} ({'; '.join(records.account)})"
    if not quiet:
        print(account_of(data), file=sys.stderr)
    warn_each(records.warnings)
    return data


def account_of(data: Lifetimes) -> str:
    units = f"{counted(data.n, 'unit')}, {counted(data.n_failures, 'failure')}"
    unit = f", in {data.unit}" if data.unit else ""
    return f"Read {units}, {data.n - data.n_failures:,} censored{unit}, from {data.source}"


def _as_text(option: Any) -> str | None:
    if isinstance(option, Iterable) and not isinstance(option, str):
        return ",".join(map(str, option))
    return None if option is None else str(option)


def _categories(frame: pd.DataFrame, table: Table) -> dict[str, Any]:
    """The order of a category's levels decides which is the reference."""
    names = frame.select_dtypes("category").columns
    return {str(name): frame[name].array[table.rows.numbers] for name in names}


def _recognise(table: Table, options: Options) -> Records:
    for layout in _LAYOUTS[options.layout] if table.columns[0].position else ():
        if records := layout.recognise(Roles(table, options)):
            break
    else:
        if options.layout not in (None, "rows"):
            raise DataError(
                f"The table does not fit layout={options.layout!r}", "Leave that option out."
            )
        layout, records = rows, rows.recognise(Roles(table, options))
    given = {k for k in ("as_of", "periods", "n") if getattr(options, k)} | options.chosen.keys()
    if idle := (given - set(_TAKES[layout])) & {k for each in _TAKES.values() for k in each}:
        raise DataError(
            f"{min(idle)}= does nothing here, where the table gave: {records.account[0]}",
            "To take the ages from dates, pass installed=NAME and ended=NAME. Otherwise leave "
            "it out."
            if idle == {"as_of"}
            else "Leave it out.",
        )
    return records


def _build(table: Table, options: Options, covariates: Any) -> tuple[Lifetimes, Records]:
    modes = mode_column(table, options, options.cause)
    table = replace(table, columns=[c for c in table.columns if c is not modes], modes=modes)
    records = _recognise(table, options)
    spare = [column for column in table.columns if column not in records.used]
    origin = slice(None) if records.origin is None else records.origin
    failed = np.isfinite(records.upper)
    causes = None if modes is None else causes_of(modes)[origin]
    unsaid = modes is None and options.cause is None and records.origin is None
    if unsaid and (modes := filled_mode_column(spare, failed)):
        causes = causes_of(modes)
        spare.remove(modes)
    if causes is not None and modes is not None:
        # Where a row holds several units, or survivors have a word of their own, it is not theirs.
        if records.origin is not None or "" not in modes.distinct:
            causes = np.where(failed, causes, None)
        records.account.append(f"cause from {modes}")
    kept = chosen(spare, covariates)
    decimal = options.decimal or ("," if "decimal commas" in records.account else None)
    conditions = records.covariates | as_conditions(kept, decimal, table.delimiter)
    conditions = {k: table.categories.get(k, values)[origin] for k, values in conditions.items()}
    try:
        data = Lifetimes.interval(
            records.lower,
            records.upper,
            records.count,
            records.entry,
            cutoff=records.cutoff,
            covariates=conditions,
            cause=causes,
        )
    except DataError as error:
        if not error.rows.size:
            raise
        at_fault = np.arange(len(table.rows.numbers))[origin][error.rows]
        table.rows.refuse(at_fault, error.problem, _ADVICE.get(error.problem, error.advice))
    data.unit, data.by_lot = records.unit, records.by_lot
    records.account += table.notes
    if options.skip and options.skip.lower() != "none":
        records.account.append(f"skipped rows {options.skip}")
    for fate, columns in (
        ("kept as covariates", kept),
        ("ignored", [c for c in spare if c not in kept]),
    ):
        if columns:
            more = [f"{len(columns) - 20} more"] * (len(columns) > 20)
            names = [c.key if c.name else c for c in columns[:20]]
            records.account.append(f"{fate} {listed(names + more)}")
    return data, records
