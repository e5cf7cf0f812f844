"""Split text into cells, inferring the delimiter from its first lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import numpy as np
from numpy.dtypes import StringDType

from ..validation import DataError
from .dates import parse_date
from .headers import interpret, plain
from .numerals import is_clock, is_number
from .options import Options
from .table import SAMPLE, Grid, Rows, check_size, quoted
from .vocabulary import UNITS

SPACES = " "
"""The delimiter for runs of spaces, perhaps after a comma, as in numbers pasted from a paper."""
ALIGNED = "  "
"""The delimiter for two or more spaces, used when column names contain single spaces."""
_NONE = "\0"
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:[^\s,;]|[,;](?=\S)'
    r"|(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d)))+"  # A fixed space may group thousands.
    r"(?: ?[(\[][^()\[\]]*[)\]])?)"  # A unit in brackets belongs to the name before it.
)
_ROWS_AT_ONCE = 500
"""The number of rows parsed at a time, kept small to avoid garbage collection."""


def split_text(content: bytes, options: Options) -> Grid:
    file = io.TextIOWrapper(io.BytesIO(content), "utf-8")
    lines = ((n, line.strip("\n ")) for n, line in enumerate(file, 1) if line.strip())
    first = list(islice(lines, SAMPLE))
    skipped = options.skipped(np.array([number for number, _ in first]))
    sample = {n: line[:20_000] for (n, line), out in zip(first, skipped, strict=True) if not out}
    file.seek(0)
    if first and (declared := re.fullmatch(r'"?sep=(.)"?', first[0][1])):
        delimiter = declared[1]
        grid = _grid(file, delimiter)[1:]
    else:
        delimiter = _choose_delimiter(sample, options)
        grid = _grid(file, delimiter)
    grid.delimiter = delimiter
    return grid


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        return ([a or b for a, b in _SPACED_CELL.findall(line)] for line in lines)
    if delimiter == ALIGNED:
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_records([line], delimiter), [])]


def _grid(file: IO[str], delimiter: str) -> Grid:
    records = _records(file, delimiter)
    cells, lengths = [np.array([], StringDType())], [np.zeros(0, int)]
    done = lines = 0
    try:
        while rows := list(islice(records, _ROWS_AT_ONCE)):
            lines, before = getattr(records, "line_num", done + len(rows)), lines
            if lines - before > len(rows) or "\n" in "".join(rows[-1]):
                _refuse_swallowed_rows(rows, done, delimiter)
            cells.append(np.array(list(map(str.strip, chain.from_iterable(rows))), StringDType()))
            lengths.append(np.fromiter(map(len, rows), int, len(rows)))
            done += len(rows)
    except csv.Error:
        raise DataError(
            f"A cell is too long, or a quotation mark is never closed, after row {lines}",
            "Close or remove the mark.",
        ) from None
    joined = np.concatenate(cells)
    cells.clear()
    grid = Grid.of(joined, np.concatenate(lengths), np.arange(1, done + 1))
    check_size(len(grid), allowance=SAMPLE)
    return grid


def _refuse_swallowed_rows(rows: list[list[str]], done: int, delimiter: str) -> None:
    """Raise ``DataError`` if a quoted cell spans lines that look like rows of data."""
    for number, row in enumerate(rows, done + 1):
        for line in (line for cell in row for line in cell.split("\n")[1:]):
            parts = line.split(delimiter)
            if len(parts) >= max(len(row) - 1, 2) and any(is_number(p.strip()) for p in parts):
                raise DataError(
                    f"A quotation mark in row {number} is not closed, and hides the rows after it",
                    "Close or remove the mark.",
                )


def _is_number_or_date(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or bool(parse_date(cell))


def _choose_delimiter(sample: dict[int, str], options: Options) -> str:
    lines = list(sample.values())
    lines = [line.replace(",", "") if _is_name_and_unit(line) else line for line in lines]
    splits = {d: [_split(line, d) for line in lines] for d in ("\t", ";", "|", SPACES, ",")}
    alone = [is_number(line.strip().strip('"')) for line in lines]
    # Under a header with several names, the comma in "12:30:00,5" separates two cells and is not a
    # decimal mark.
    named = lines and "," in lines[0] and not _is_number_or_date(lines[0]) and ":" in lines[-1]
    if lines and _is_number_or_date(lines[-1]) and not (alone[-1] or (named and "," in lines[-1])):
        return _NONE
    with_numbers = {
        delimiter: [len(row) > 1 and any(map(_is_number_or_date, row)) for row in rows]
        for delimiter, rows in splits.items()
    }
    data = [i for i, one in enumerate(alone) if one or any(r[i] for r in with_numbers.values())]
    # Above rows that start with a number, a line such as "Data set 1" is a title.
    opening = next((i for i in data if re.match(r"\W?\d", lines[i])), 0)
    for i in [i for i in data if i < opening and not any(with_numbers[d][i] for d in "\t;|,")]:
        data.remove(i)
        with_numbers[SPACES][i] = False

    def score(delimiter: str) -> tuple[bool, bool, float]:
        rows, fits = splits[delimiter], with_numbers[delimiter]
        cells = [cell for i in data for cell in rows[i] if cell]
        firm = delimiter not in (SPACES, ",")
        share = sum(map(_is_number_or_date, cells)) / max(len(cells), 1)
        return _has_header(rows, fits, delimiter), firm, 1 if firm else share

    # A title may contain any character, so a delimiter must appear in half of the data rows or in a
    # header.
    likely = [
        delimiter
        for delimiter, fits in with_numbers.items()
        if 2 * sum(fits) >= max(len(data), 1) or _names_columns(splits[delimiter], delimiter)
    ]
    aligned = [_split(line, ALIGNED) for line in lines]
    if likely == [SPACES] and _has_header(aligned, with_numbers[SPACES], ALIGNED):
        same = all(aligned[i] == splits[SPACES][i] for i in data[-10:])
        if same and _names_columns(aligned, ALIGNED):
            return ALIGNED
    if not likely:
        return _NONE if data else next((d for d in "\t;|," if lines and d in lines[-1]), _NONE)
    best = max(likely, key=score)
    if best in (SPACES, ",") and not score(best)[0]:
        numbers = {n: line for (n, line), one in zip(sample.items(), alone, strict=True) if one}
        if len(numbers) >= 0.6 * len(data) and any(alone):
            above = "" if alone[0] else lines[alone.index(True) - 1]
            return _NONE if _one_number_a_line(numbers, above, best, options) else best
    return best


def _names_columns(rows: list[list[str]], delimiter: str) -> bool:
    return delimiter != SPACES and any(
        sum(interpret(cell).sure for cell in row) > 1 for row in rows[:20] if len(row) < 100
    )


def _is_name_and_unit(line: str) -> bool:
    """Return whether a line is one column name with its unit, such as "Time, h"."""
    name, _, unit = line.partition(", ")
    return plain(unit) in UNITS and interpret(name).role in ("time", "measure")


def _has_header(rows: list[list[str]], fits: list[bool], delimiter: str) -> bool:
    """Return whether a row of words is directly above an equally long row with a number."""
    for row, below, fit in zip(rows, rows[1:], fits[1:], strict=False):
        if fit and len(row) == len(below) and not any(map(is_number, row)):
            if delimiter == SPACES:
                # A title also splits at its spaces, so require recognised column names.
                sure = sum(interpret(cell).role is not None for cell in row) > 1
                return sure and not interpret(" ".join(row)).sure and "," not in "".join(row)
            return True
    return False


def _one_number_a_line(lines: dict[int, str], above: str, delimiter: str, options: Options) -> bool:
    """Return whether lines such as ``12,5`` or ``1 200`` are one number and not two cells."""
    rows = [_split(line, delimiter) for line in lines.values()]
    later = {cell for row in rows for cell in row[1:]}
    if not later or not all(map(is_number, later)):
        return True
    if options.all_times and not options.decimal:
        return False
    if any(key.isdecimal() for key in options.chosen.values()) and not (
        options.decimal and list(options.chosen.values()) == ["1"]
    ):
        return False
    flags = later <= {"0", "1"}
    if options.decimal and not (flags and options.decimal == "."):
        return True
    titled = interpret(above).role == "time" or plain(above) == plain(
        options.chosen.get("time", "?")
    )
    if flags and "1" in later and not titled:
        return False
    zero_led = any(re.match(r"0\d", cell) for cell in later)
    if len(rows[0]) > 2 and not zero_led and all(len(row[0]) == 3 for row in rows):
        return False
    if not flags and (titled or zero_led or any(len(row) == 1 for row in rows[:-1])):
        return True
    at = next(index for index, row in enumerate(rows) if len(row) > 1)
    Rows(np.array(list(lines))).refuse(
        at,
        f"It is ambiguous whether {quoted(list(lines.values())[at])} is one number or several",
        "For one, give the decimal mark: decimal=',' or decimal='.'; for columns, their "
        "positions, as with time=1 and count=2; for a list of times, time='all'.",
    )
