"""``read_lifetimes``: a table's columns made into ``Lifetimes``, and an account of it."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...laws.backend import Array
from ...messages import counted, listed
from ..covariates import as_covariates
from ..lifetimes import Lifetimes
from ..validation import DataError
from .conditions import as_conditions, causes_of, chosen, mode_column
from .numerals import Numbers, read_numbers
from .options import ROLES, Options
from .roles import assign
from .sources import load
from .status import read_status
from .table import Column, Table
from .totals import refuse_labelled_totals, refuse_unlabelled_total
from .units import find_unit

_NOUNS = {"lower": "lower end", "upper": "upper end", "entry": "entry age"}
_AGES = ("time", "lower", "upper", "entry")


def read_lifetimes(
    path: Any,
    time: str | int | None = None,
    event: str | int | None = None,
    *,
    censored: str | int | None = None,
    failure: str | float | Iterable[str | float] | None = None,
    count: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
    cause: str | int | None = None,
    covariates: str | int | Iterable[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip: str | int | Iterable[int] | None = None,
    quiet: bool = False,
) -> Lifetimes:
    """Read lifetimes from a CSV or TSV file, a list of numbers, a workbook or a DataFrame.

    Most files need no option. What is ambiguous raises :class:`DataError`, which names the cause,
    the row and the option that settles it. One line on standard error says what was read.

    Parameters
    ----------
    path : path, open file or DataFrame
        Text, an .xlsx workbook, or a pandas or Polars DataFrame.
    time, event, censored, count, lower, upper, entry : str or int, optional
        A column's name, or its position counting from 1; ``"none"`` says that there is no such
        column. True, 1 or yes is a failure in ``event`` and a survivor in ``censored``.
        ``time="all"`` takes every number in the file as a time.
    failure : optional
        The status value that means a failure, or several, as a list or with commas between.
        Every other value is a unit still running.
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
    """
    given = zip(ROLES, (time, lower, upper, event, censored, count, entry), strict=True)
    options = Options(
        columns={role: str(key).strip() for role, key in given if key is not None},
        failure=_as_text(failure),
        decimal=decimal,
        encoding=encoding,
        sheet=_as_text(sheet),
        skip=_as_text(skip) or "",
    )
    name, table = load(path, options)
    data, account = _build(table, options, covariates, cause)
    if isinstance(path, pd.DataFrame) and data.covariates is not None:
        # The order of a category's levels decides which is the reference.
        for key in path.select_dtypes("category").columns.intersection(data.covariates.columns):
            data.covariates[key] = as_covariates({key: path[key].iloc[table.rows.numbers]})[key]  # type: ignore[index]
    data.source = f"{name} ({'; '.join(account)})"
    if not quiet:
        units = f"{counted(data.n, 'unit')}, {counted(data.n_failures, 'failure')}"
        unit = f", in {data.unit}" if data.unit else ""
        running = data.n - data.n_failures
        print(f"Read {units}, {running:,} censored{unit}, from {data.source}", file=sys.stderr)
    return data


def _as_text(option: Any) -> str | None:
    if isinstance(option, Iterable) and not isinstance(option, str):
        return ",".join(map(str, option))
    return None if option is None else str(option)


def _build(
    table: Table, options: Options, covariates: Any, cause: Any
) -> tuple[Lifetimes, list[str]]:
    modes = mode_column(table, options, cause)
    others = replace(table, columns=[column for column in table.columns if column is not modes])
    roles = assign(others, options)
    unused = [column for column in others.columns if column not in roles.values()]
    if not options.keeps_totals:
        refuse_labelled_totals(unused)
    numeric = {role: roles[role] for role in (*_AGES, "count") if role in roles}
    parsed, marks = read_numbers(list(numeric.values()), options.decimal, table.delimiter)
    numbers = dict(zip(numeric, parsed, strict=True))
    for role, column in numeric.items():
        _check_cells(role, column, numbers[role])
    account = {role: f"{role} from {column}" for role, column in numeric.items()}
    failed, said = _failed(roles, options)
    causes = None if modes is None else causes_of(modes)
    if causes is not None:
        blank = pd.isna(causes)
        by_blanks = failed is None and "time" in roles and not numbers["time"].plus.any()
        failed = ~blank if by_blanks else failed
        said.append(
            f"cause from {modes}"
            + ", where blank is still running" * bool(by_blanks and blank.any())
        )
    if "time" in roles:
        times, plus = numbers["time"].values, numbers["time"].plus
        if not options.keeps_totals:
            refuse_unlabelled_total(roles["time"], times)
        if failed is not None and (failed & plus).any():
            table.rows.refuse(np.flatnonzero(failed & plus), "A time with + has a failure's status")
        lower, upper = times, np.where(~plus if failed is None else failed, times, np.inf)
        account["time"] += ", where + is censored" * bool(plus.any())
    else:
        lower, upper = _window(table, numbers["lower"].values, numbers["upper"].values, failed)
        for end, meaning in (("lower", "0"), ("upper", "still running")):
            if np.isnan(numbers[end].values).any():
                account[end] += f", where empty is {meaning}"
    extra = {role: numbers[role].values for role in ("count", "entry") if role in numbers}
    kept = chosen(unused, covariates)
    conditions = as_conditions(kept, options.decimal or ("," if marks else None), table.delimiter)
    try:
        data = Lifetimes.interval(lower, upper, **extra, covariates=conditions, cause=causes)
    except DataError as error:
        if not error.rows.size:
            raise
        table.rows.refuse(error.rows, error.problem)
    data.unit = find_unit({roles[role]: numbers[role] for role in _AGES if role in roles}, unused)
    notes = [*account.values(), *said, *table.notes, *filter(None, [marks])]
    if options.skip and options.skip.lower() != "none":
        notes.append(f"skipped rows {options.skip}")
    for fate, columns in (
        ("kept as covariates", kept),
        ("ignored", [c for c in unused if c not in kept]),
    ):
        if columns:
            more = [f"{len(columns) - 20} more"] * (len(columns) > 20)
            notes.append(f"{fate} {listed([c.key if c.name else c for c in columns[:20]] + more)}")
    return data, notes


def _check_cells(role: str, column: Column, numbers: Numbers) -> None:
    values = numbers.values
    faults = {
        "missing": np.isnan(values) & (role not in ("lower", "upper")),
        "negative": values < 0,
        "infinite": np.isinf(values) & (role != "upper"),
        "marked with +, which only a time can be": numbers.plus & (role != "time"),
    }
    for fault, at_fault in faults.items():
        if at_fault.any():
            column.rows.refuse(
                np.flatnonzero(at_fault), f"The {_NOUNS.get(role, role)} is {fault}, in {column},"
            )


def _failed(roles: dict[str, Column], options: Options) -> tuple[Array | None, list[str]]:
    """Which rows failed, if a column says, and the account of it."""
    failed: Array | None = None
    account = []
    for role in ("event", "censored", "status"):
        if column := roles.get(role):
            before = failed
            failed, meaning = read_status(column, role, options.failure)
            account.append(f"status from {column}, where {meaning}")
            if before is not None and (before != failed).any():
                column.rows.refuse(
                    np.flatnonzero(before != failed),
                    f"Columns {roles['event'].key} and {column.key} disagree",
                    f"Choose event={roles['event'].key} or censored={column.key}. If they count "
                    "units, give failures and survivors rows of their own, with a count column.",
                )
    if failed is None and options.failure is not None:
        raise DataError(
            f"There is no status column for failure={options.failure!r}", "Add event=NAME."
        )
    return failed, account


def _window(table: Table, lower: Array, upper: Array, failed: Array | None) -> tuple[Array, Array]:
    """An empty lower end is left censoring, and an empty upper end right censoring."""
    if (empty := np.isnan(lower) & np.isnan(upper)).any():
        table.rows.refuse(np.flatnonzero(empty), "Both ends of the window are missing")
    if np.isnan(upper).all() and failed is None:
        raise DataError("Every upper end is empty", "If no unit failed, fill the column with inf.")
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    if failed is not None:
        upper = np.where(~failed & (lower == upper), np.inf, upper)
        if (conflict := failed != np.isfinite(upper)).any():
            table.rows.refuse(
                np.flatnonzero(conflict),
                "The status and the window disagree on whether a unit failed",
                "Correct them, or pass event='none' to go by the window alone.",
            )
    return lower, upper
