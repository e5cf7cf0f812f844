"""Loading the data that a command's options describe, and checking its output paths."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import datasets
from ..data.covariates import is_text
from ..data.lifetimes import Lifetimes, assumptions_in, is_cut_off, note_assumptions
from ..data.schemes import Inspected
from ..messages import collected, counted, unknown
from .arguments import READING, as_flag, in_flags

_N_ALONE = "--n goes with --type1 END or --type2, which say when the test stopped."


def load_data(arguments: Namespace) -> Lifetimes:
    data = _load_without_schedule(arguments)
    if arguments.schedule is None:
        return data
    from ..data.reading.schedule import scheduled

    # The schedule is applied last, so that it also splits the rows of a Type I or Type II test, or
    # of a bundled data set, into periods of constant stress.
    with collected() as warnings:
        data = scheduled(data, arguments.schedule)
    note_assumptions(data, warnings)
    _print_account(f"Taken {str(data.source).rpartition('; ')[2]}", warnings, arguments)
    return data


def _load_without_schedule(arguments: Namespace) -> Lifetimes:
    source, is_planned = arguments.source, arguments.type1 is not None or arguments.type2
    options = {
        name: getattr(arguments, name) for name in READING if getattr(arguments, name) is not None
    }
    options.pop("schedule", None)
    if source in datasets.names() and not Path(source).is_file():
        condition, unit = options.pop("where", None), options.pop("unit", None)
        if options:
            raise ValueError(
                f"{as_flag(next(iter(options)))} is for files, and {source} is a bundled data set."
            )
        from ..data.reading.read import in_unit

        data = in_unit(datasets.load(source), unit)
        if condition is not None:
            with collected() as warnings:
                rows, data = len(data), data.where(condition)
            _print_account(
                f"Left out {counted(rows - len(data), 'row')}, which leaves {data}",
                warnings,
                arguments,
            )
    elif Path(source).expanduser().exists() or Path(source).suffix or os.sep in source:
        data = _read(arguments, options, None if is_planned else arguments.n)
        if not is_planned:
            return data
    else:
        raise unknown("file or data set", source, datasets.names())
    if not is_planned:
        if arguments.n is not None:
            raise ValueError(_N_ALONE)
        return data
    planned = _as_planned(data, arguments.type1, arguments.n)
    planned.unit, planned.source = data.unit, data.source
    note_assumptions(planned, assumptions_in(data))
    print(f"Taken as {planned}", file=sys.stderr)
    return planned


def _read(arguments: Namespace, options: dict[str, Any], n: int | None) -> Lifetimes:
    from ..data.reading.read import account_of, read_lifetimes

    with collected() as warnings:
        data = read_lifetimes(arguments.source, **options, n=n, quiet=True)
    data.source = in_flags(str(data.source))
    _print_account(account_of(data), warnings, arguments)
    return data


def _print_account(account: str, warnings: list[str], arguments: Namespace) -> None:
    if arguments.command == "analyze" and sys.stdout.isatty():
        warnings = []  # The conclusion, which is about to appear below, repeats them.
    for line in (account, *(f"Warning: {in_flags(each)}" for each in warnings)):
        print(line, file=sys.stderr)


def _as_planned(data: Lifetimes, end: float | None, n: int | None) -> Lifetimes:
    """Return the data as a Type I or Type II censored test, or raise if they contradict that."""
    flag = "--type2" if end is None else "--type1"
    if data.repair:
        raise ValueError(
            f"{flag} is for units that fail once, and these are repaired. Leave it out."
        )
    if isinstance(data.scheme, Inspected) or data.entry.any() or is_cut_off(data):
        raise ValueError(f"{flag} needs exact failure times and no truncation. Leave it out.")
    failures = np.repeat(data.lower[data.event], data.count[data.event])
    running = data.lower[~data.event & (data.count > 0)]
    if n is None and not running.size:
        raise ValueError(
            f"The file lists no survivors, so {flag} needs --n, the number of units on test."
        )
    if running.size and n not in (None, data.n):
        raise ValueError(f"--n is {n}, but the file lists {data.n} units, survivors among them.")
    units = data.n if n is None else n
    planned = (
        Lifetimes.type2(failures, units) if end is None else Lifetimes.type1(failures, units, end)
    )
    stop = failures.max() if end is None else end
    if (others := running[running != stop]).size:
        raise ValueError(
            f"With {flag} every survivor stops at {stop:g}, but one stops at {others[0]:g}. Leave "
            f"out {flag} to take the times as they are."
        )
    return planned


def check_outputs(arguments: Namespace) -> None:
    """Check the output paths before the analysis, so that a typing error does not waste a run."""
    taken = {Path(arguments.source).expanduser().resolve(): "the data file"}
    if arguments.schedule is not None:
        taken[Path(arguments.schedule).expanduser().resolve()] = "the schedule"
    for flag in ("report", "save"):
        if (name := getattr(arguments, flag)) is None:
            continue
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise ValueError(f"--{flag} {name} would overwrite {taken[path]}. Choose another name.")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"--{flag} {name} is not a file in a folder that can be written to.")
        taken[path] = f"--{flag}"


def conditions_for(data: Lifetimes, pairs: list[tuple[str, str]]) -> dict[str, str | float]:
    """Convert each value of ``--at`` to its column's type, which is a number or text."""
    table, conditions = data.covariates, dict[str, str | float]()
    for name, text in pairs:
        if table is None or name not in table:
            raise unknown("column for --at", name, [] if table is None else list(table))
        if name in conditions:
            raise ValueError(f"--at gives {name} twice. Run once for each value.")
        try:
            conditions[name] = text if is_text(table[name]) else float(text)
        except ValueError:
            raise ValueError(f"--at {name} takes a number, and not {text!r}.") from None
    return conditions
