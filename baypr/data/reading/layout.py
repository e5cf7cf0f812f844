"""Where the table is in a grid: under a title, with or without a header, or just a list."""

import re
from itertools import pairwise

import numpy as np

from ...messages import counted
from ..validation import DataError
from .delimited import SPACES
from .headers import UNITS, interpret, plain, without_brackets
from .numerals import MISSING, is_date, is_number, value
from .options import ROLES, Options
from .table import Cell, Column, Grid, Rows, Table, check_size, quoted, spelled

_MOST_COLUMNS = 2000
_RULE = re.compile(r"[-=_+:| ]{3,}")


def find_table(grid: Grid, options: Options) -> Table:
    grid = grid[~options.skipped(grid.numbers)]
    sample = grid.sample()
    if not any(is_number(c) or is_date(c) or str(c)[:1] == "=" for row in sample for c in row):
        raise DataError(
            "There is no data: no number was found"
            + f" near {quoted(sample[-1][0])}" * bool(sample)
            if sample
            else "There is no data: the file is empty",
            "Give each unit's time as a plain number, with any unit in the header.",
        )
    header, first = _find_header(sample, grid.delimiter, options)
    names = [] if header is None else [spelled(cell).removeprefix("# ") for cell in sample[header]]
    if names and grid.delimiter == SPACES and names[0] == "#" and len(names) > len(sample[-1]):
        names = names[1:]
    title = first if header is None else header
    _refuse_data_in_title(grid, sample[:title])
    while header is not None and first < len(sample) and _is_under_header(sample[first]):
        for index, cell in enumerate(sample[first][: len(names)]):
            if cell and not _RULE.fullmatch(str(cell)):
                names[index] += f" ({str(cell).strip('()[]')})"
        first += 1
    body = grid[first:]
    if not len(body):
        raise DataError(f"There is no data under the header in row {grid.numbers[first - 1]}")
    notes = grid.notes + [f"{counted(title, 'title row')} passed over"] * bool(title)
    rows = Rows(body.numbers)
    if (options.all_times and "all" not in map(plain, names)) or (
        not names and not options.chosen and _is_list(sample[first:], body)
    ):
        cells, rows = body.run_together()
        # A list's title may still give the unit.
        above = " ".join(map(spelled, sample[title - 1])) if title else ""
        name = above if plain(interpret(above).unit or "") in UNITS else ""
        columns = [Column(name, 0, cells, rows)]
    else:
        columns = _columns(body, names, rows)
    check_size(len(rows.numbers))
    return Table(columns, rows, notes, semicolons=grid.delimiter == ";")


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _is_data(row: list[Cell]) -> bool:
    return any(is_number(cell) or is_date(cell) or str(cell)[:1] == "=" for cell in row)


def _find_header(
    sample: list[list[Cell]], delimiter: str | None, options: Options
) -> tuple[int | None, int]:
    """The header's place in the sample, if there is one, and the place of the row after."""
    asked = {plain(key) for key in options.chosen.values() if not key.isdecimal()}
    width = int(np.median([len(_filled(row)) for row in sample if _is_data(row)]))
    first = _first_data(sample, width, delimiter)

    def merit(index: int) -> tuple[int, int, int]:
        names = [spelled(cell) for cell in _filled(sample[index])[:_MOST_COLUMNS]]
        given = sum(bool({plain(name), plain(without_brackets(name))} & asked) for name in names)
        roles = {h.role for h in map(interpret, names) if h.sure and h.role in ROLES}
        if index >= first and not (given or roles & {"time", "lower"}):
            roles = set()
        if _is_data(sample[index]) and (not (given or "time" in roles) or len(names) < 3):
            return 0, 0, 0
        if (len(names) == 1 and width > 1) or (index and _is_unit_row(sample, index)):
            return 0, 0, 0
        # Of equals, the last before the data: any earlier is a title, and any later a repeat.
        return given, len(roles), index if index < first else -index

    header = max(range(max(len(sample) - 1, 1)), key=merit)
    if merit(header)[:2] == (0, 0):
        header = first - 1
        while header > 0 and _is_under_header(sample[header]):
            header -= 1
        if header < 0 or (len(_filled(sample[header])) == 1 and width > 1):
            return None, first
        if _is_data(sample[header]):
            return None, first
    if delimiter == SPACES and header < first:
        names = [spelled(cell) for cell in sample[header]]
        known = sum(interpret(name).sure for name in names) > 1 or merit(header)[0]
        if not known and (abs(len(names) - width) > 1 or _is_list(sample[first:], None)):
            return None, first
        if interpret(" ".join(names)).sure and len(names) != width:
            return None, first
    if len(names := _filled(sample[header])) == 1 and _is_mistyped(spelled(names[0])):
        return None, header
    return header, header + 1


def _first_data(sample: list[list[Cell]], width: int, delimiter: str | None) -> int:
    """The first row with a number that is not a title's, such as "Test 3 of 2024"."""
    last = sample[-1]
    for index, row in enumerate(sample):
        wordy = sum(not is_number(cell) for cell in _filled(row))
        usual = sum(not is_number(cell) for cell in _filled(last))
        titled = not is_number(_filled(row)[0]) and wordy > usual and len(_filled(row)) != width
        spaced_title = delimiter == SPACES and wordy > usual + 1
        if _is_data(row) and not (titled or spaced_title):
            return index
    return len(sample) - 1


def _is_mistyped(text: str) -> bool:
    """Whether the first cell of a column is a bad or missing number, rather than a name."""
    return plain(text) in MISSING or bool(re.fullmatch(r"\W*\d[\d\W]*[^\W\d]{0,2}[\d\W]*", text))


def _is_unit_row(sample: list[list[Cell]], index: int) -> bool:
    above = sample[index - 1]
    under = len(_filled(above)) > 1 or str(sample[index][0])[:1] in ("(", "[")
    return under and not _is_data(above) and _is_under_header(sample[index])


def _is_under_header(row: list[Cell]) -> bool:
    """A row of units, or a ruled line."""
    return all(
        isinstance(cell, str)
        and (plain(cell) in UNITS or _RULE.fullmatch(cell) or re.fullmatch(r"[(\[]\D*[)\]]", cell))
        for cell in _filled(row)
    )


def _refuse_data_in_title(grid: Grid, title: list[list[Cell]]) -> None:
    for index, row in enumerate(title):
        cells = _filled(row)
        numbers = sum(map(is_number, cells))
        if 2 * numbers > len(cells) or (is_number(cells[0]) and grid.delimiter != SPACES):
            raise DataError(
                f"There are numbers above the table, in row {grid.numbers[index]}",
                "Correct the rows up to the table, or leave them out with "
                f"skip='1-{grid.numbers[len(title) - 1]}'.",
            )


def _is_list(sample: list[list[Cell]], body: Grid | None) -> bool:
    """Whether rows without a header are times run together, rather than columns."""
    rows = [[v for v in map(value, _filled(row)) if v is not None] for row in sample]
    lengths = [len(row) for row in rows]
    if sum(lengths) < 0.8 * sum(len(_filled(row)) for row in sample) or max(lengths) < 2:
        return False
    if len(rows) == 1:
        return lengths[0] > 2 or rows[0][1] not in (0, 1)
    full = [row for row in rows if len(row) == max(lengths)]
    columns = list(zip(*full, strict=True))
    if len(full) > 1 and _has_odd_column(columns):
        return False
    in_order = any(
        all(a <= b for a, b in pairwise(v for part in parts for v in part))
        for parts in (rows, columns)
    )
    if body is not None and body.widths.max() > _MOST_COLUMNS:
        return True
    if len(columns) == 2:
        return False
    return in_order or len(columns) > 4 or lengths[-1] < lengths[0] or len(set(lengths)) > 2


def _has_odd_column(columns: list[tuple[float, ...]]) -> bool:
    """Whether a column is a status, a count, a serial number or a covariate among the times."""
    everything = [v for column in columns for v in column]
    if all(a <= b for a, b in pairwise(v for row in zip(*columns, strict=True) for v in row)):
        return len(columns) < 4 and set(columns[0]) <= {0, 1}
    if all(a <= b for a, b in pairwise(everything)):
        return len(columns) < 4 and (set(columns[0]) <= {0, 1} or is_serial(list(columns[0])))
    rows = len(columns[0])
    fractions = np.mean([v % 1 != 0 for v in everything])
    for column in columns:
        whole = all(v % 1 == 0 for v in column)
        if set(column) <= {0, 1} and (0 in column or rows > 2 or len(columns) < 5):
            return True
        if rows > 2 and (is_serial(list(column)) or (whole and fractions > 0.4 and rows > 3)):
            return True
    # Columns of one sample overlap, once each is long enough.
    return rows > 7 and max(map(min, columns)) > min(map(max, columns))


def is_serial(values: list[float | None]) -> bool:
    """Whether values count the rows, as 1, 2, 3 or 101, 102, 103."""
    start = values[0] if values else None
    if start is None or start % 1 or len(values) < (2 if start in (0, 1) else 3):
        return False
    return all(number == start + index for index, number in enumerate(values))


def _columns(body: Grid, names: list[str], rows: Rows) -> list[Column]:
    width = int(body.widths.max())
    if width > _MOST_COLUMNS:
        rows.refuse(
            int(body.widths.argmax()),
            f"There are {width:,} cells",
            "Put one unit on each row, or pass time='all' if every number is a time.",
        )
    if names and width == len(names) + 1 and body.delimiter in (SPACES, "\t"):
        # R writes row names without a header of their own.
        numbering = [value(row[0]) for row in body.sample()]
        names = ["", *names] if is_serial(numbering) and body.widths.min() == width else names
    if names and width > len(names) and body.delimiter:
        at = int(np.argmax(body.widths > len(names)))
        rows.refuse(
            at,
            f"The header has {counted(len(names), 'column')}, but {body.widths[at]} are filled",
            "Put quotes round any cell that holds the delimiter, name every column, or "
            f"{rows.leave_out([at])}.",
        )
    names = names + [""] * (width - len(names))
    columns = [Column(name, i + 1, body.column(i), rows) for i, name in enumerate(names)]
    return [column for column in columns if column.name or column.head]
