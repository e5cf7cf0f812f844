"""Find the table in a grid of cells. It may have a title or a header, or be a plain list."""

import re
from itertools import zip_longest

import numpy as np

from ...messages import counted
from ..validation import DataError
from .date_columns import as_of_in
from .dates import parse_period, run_of_periods
from .delimited import ALIGNED, SPACES
from .headers import interpret, plain, without_brackets
from .lists import is_list, refuse_split_thousands
from .numerals import is_date, is_number, is_serial, value
from .options import ROLES, Options
from .table import Cell, Column, Grid, Rows, Table, check_size, filled, quoted, spelled
from .vocabulary import MISSING, UNITS, mentions

_MAX_COLUMNS = 2000
_SERIAL = re.compile(r"\d+|^[A-Z]$")
_RULE = re.compile(r"[-=_+:| ]+")
_RULE_OR_BRACKETS = re.compile(r"[-=_+:| ]{3,}|[(\[]\D*[)\]]")


def find_table(grid: Grid, options: Options) -> Table:
    grid = grid[~options.skipped(grid.numbers)]
    sample = grid.sample()
    if not any(map(_is_data, sample)):
        why = f"no number was found near {quoted(sample[-1][0])}" if sample else "the file is empty"
        raise DataError(
            f"There is no data: {why}",
            "Give each unit's time as a plain number, with any unit in the header.",
        )
    header, first = _find_header(sample, grid.delimiter, options)
    names = [] if header is None else [spelled(cell).removeprefix("# ") for cell in sample[header]]
    if names and grid.delimiter == SPACES and names[0] == "#" and len(names) > len(sample[-1]):
        names = names[1:]
    title = first if header is None else header
    _refuse_data_in_title(grid, sample[:title], sample[-1])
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
        not names and not options.chosen and is_list(sample[first:])
    ):
        cells, rows = body.run_together()
        refuse_split_thousands(cells, rows, grid.delimiter)
        # A list's title may still give the unit.
        above = " ".join(map(spelled, sample[title - 1])) if title else ""
        name = above if interpret(above).known_unit else ""
        columns = [Column(name, 0, cells, rows)]
    else:
        columns = _columns(body, names, rows)
    check_size(len(rows.numbers))
    above_all = "\n".join(" ".join(map(spelled, filled(row))) for row in sample[:title])
    return Table(columns, rows, notes, grid.delimiter, above_all)


def _is_data(row: list[Cell]) -> bool:
    return any(is_number(cell) or is_date(cell) or str(cell)[:1] == "=" for cell in row)


def _find_header(
    sample: list[list[Cell]], delimiter: str | None, options: Options
) -> tuple[int | None, int]:
    """Return the position of the header row, or None, and that of the first row of the body."""
    asked = {plain(key) for key in options.chosen.values() if not key.isdecimal()}
    width = int(np.median([len(filled(row)) for row in sample if _is_data(row)]))
    first = _first_data(sample, width, delimiter)

    def score(index: int) -> tuple[int, int, int]:
        names = [spelled(cell) for cell in filled(sample[index])[:_MAX_COLUMNS]]
        given = sum(bool({plain(name), plain(without_brackets(name))} & asked) for name in names)
        roles = {h.role for h in map(interpret, names) if h.sure and h.role in ROLES}
        if index < 20 and (
            _heads_a_chart(sample[index]) or _heads_readings(sample, index, options)
        ):
            return given, len(ROLES), -index
        if index >= first and not (given or roles & {"time", "lower"}):
            roles = set()
        if _is_data(sample[index]) and (not (given or "time" in roles) or len(names) < 3):
            return 0, 0, 0
        if (len(names) == 1 and width > 1) or (index and _is_unit_row(sample, index)):
            return 0, 0, 0
        # Break ties in favour of the last row before the data: an earlier one is a title, and a
        # later one is a repeated header.
        return given, len(roles), index if index < first else -index

    header = max(range(max(len(sample) - 1, 1)), key=score)
    if score(header)[:2] == (0, 0):
        header = first - 1
        while header > 0 and (
            _is_under_header(sample[header]) or _is_faulty_data_row(sample, header)
        ):
            header -= 1
        if header < 0 or len(filled(sample[header])) == 1 < width or _is_data(sample[header]):
            return None, first
    names = [spelled(cell) for cell in filled(sample[header])]
    doubtful = delimiter == SPACES and width > 1 and header < first and not score(header)[0]
    if doubtful and _is_spaced_title(names, sample[first:], width):
        return None, first
    if len(names) == 1 and _is_mistyped(names[0]):
        return None, header
    return header, header + 1


def _heads_a_chart(row: list[Cell]) -> bool:
    """Return whether a row is a warranty chart's header, which may be mostly numbers or dates."""
    if len(row) > _MAX_COLUMNS or not (places := run_of_periods(row)):
        return False
    front = filled([cell for i, cell in enumerate(row) if i not in places])
    wordy = not _is_data(front) and not any(map(parse_period, front))
    headers = map(interpret, map(spelled, front))
    sized = any(mentions(h.text, "shipped", "on test") or h.role == "count" for h in headers)
    return wordy and (sized or (len(front) > 1 and not any(is_number(row[i]) for i in places)))


def _heads_readings(sample: list[list[Cell]], index: int, options: Options) -> bool:
    """Return whether a row is the header of degradation data with a column for each time.

    Such a header names the id column, then perhaps some covariates, and then the times.
    """
    row = filled(sample[index])[:_MAX_COLUMNS]
    times = [number for number in map(value, row) if number is not None]
    if len(times) < 3 or is_number(row[0]) or not is_number(row[-len(times)]):
        return False
    if any(len(filled(above)) >= len(row) for above in sample[:index]):
        return False
    named = interpret(spelled(row[0])).text
    labels = mentions(named, "identifier", "one system", "perhaps one unit")
    labels &= not any(map(str.isdigit, named)) and times == sorted({*times})
    return labels or options.limit is not None


def _is_spaced_title(names: list[str], body: list[list[Cell]], width: int) -> bool:
    """Return whether the words above space-separated numbers are a title and not column names."""
    headers = [interpret(name) for name in names]
    shifted = len(names) < width and not is_serial([value(row[0]) for row in body])
    if interpret(" ".join(names)).sure and (shifted or is_list(body)):
        return True
    if sum(header.sure for header in headers) > 1:
        return False
    known = any(header.role for header in headers) or max(map(len, names)) < 3
    return not known or abs(len(names) - width) > 1 or is_list(body)


def _first_data(sample: list[list[Cell]], width: int, delimiter: str | None) -> int:
    """Return the position of the first row of data, passing titles such as "Test 3 of 2024"."""
    last = sample[-1]
    for index, row in enumerate(sample):
        wordy, usual = (sum(not _is_data([cell]) for cell in filled(each)) for each in (row, last))
        titled = not is_number(filled(row)[0]) and wordy > usual and len(filled(row)) != width
        titled &= not (_is_data(row[1:]) and index and len(sample[index - 1]) >= len(row) > 2)
        spaced_title = delimiter == SPACES and wordy > usual + 1
        dated = (
            index < len(sample) - 1
            and as_of_in(" ".join(map(spelled, row)))
            and len(filled(row)) < 3
        )
        if _is_data(row) and not (titled or spaced_title or dated):
            return index
    return len(sample) - 1


def _is_mistyped(text: str) -> bool:
    """Return whether a column's first cell is a mistyped or missing number, and not a name."""
    return plain(text) in MISSING or bool(re.fullmatch(r"\W*\d[\d\W]*[^\W\d]{0,2}[\d\W]*", text))


def _is_faulty_data_row(sample: list[list[Cell]], index: int) -> bool:
    """Return whether a row with no number is still data, judging by its label or invalid cells."""
    above, row, sound = (list(map(spelled, sample[i])) for i in (index - 1, index, -1))
    cells = list(zip_longest(row, sound, fillvalue=""))
    labels = [_SERIAL.sub("0", a) == _SERIAL.sub("0", b) for a, b in cells if not _is_data([b])]
    bad = [_is_mistyped(a) or mentions(a.lower(), "error") for a, b in cells if is_number(b)]
    return len(above) >= len(sound) > 1 and any(each and all(each) for each in (labels, bad))


def _is_unit_row(sample: list[list[Cell]], index: int) -> bool:
    above = sample[index - 1]
    under = len(filled(above)) > 1 or str(sample[index][0])[:1] in ("(", "[")
    return under and not _is_data(above) and _is_under_header(sample[index])


def _is_under_header(row: list[Cell]) -> bool:
    """Return whether a row holds units of measurement, or is a ruled line."""
    cells = [spelled(cell) for cell in filled(row)]
    clear = [plain(cell) in UNITS or bool(_RULE_OR_BRACKETS.fullmatch(cell)) for cell in cells]
    if len(row) > 1 and set(cells) == {"-"}:
        return True
    # If one cell is clearly a unit, accept other short cells as units too, such as kV or a dash.
    return any(clear) and all(
        sure or (len(cell) < 4 and not is_number(cell))
        for sure, cell in zip(clear, cells, strict=True)
    )


def _refuse_data_in_title(grid: Grid, title: list[list[Cell]], last: list[Cell]) -> None:
    for index, row in enumerate(title):
        cells = filled(row)
        numbers = sum(map(is_number, cells))
        alike = len(cells) > 2 and list(map(is_number, row)) == list(map(is_number, last))
        leading = is_number(cells[0]) and grid.delimiter != SPACES
        if 2 * numbers > len(cells) or leading or alike:
            raise DataError(
                f"There are numbers above the table, in row {grid.numbers[index]}",
                "If they are units, move the header above them. Otherwise remove them.",
            )


def _columns(body: Grid, names: list[str], rows: Rows) -> list[Column]:
    width = int(body.widths.max())
    if width > _MAX_COLUMNS:
        rows.refuse(
            int(body.widths.argmax()),
            f"There are {width:,} cells",
            "Put one unit on each row, or pass time='all' if every number is a time.",
        )
    if names and width == len(names) + 1 and body.delimiter in (SPACES, "\t"):
        # R writes row names without a header of their own.
        numbering = [value(row[0]) for row in body.sample()]
        names = ["", *names] if is_serial(numbering) and body.widths.min() == width else names
    spaced = body.delimiter in (SPACES, ALIGNED)
    if names and spaced and (short := np.flatnonzero(body.widths < len(names))).size:
        rows.refuse(
            short[0],
            f"Spaces split the header into {len(names)} names, but fewer cells are filled",
            "Put commas or tabs between the columns, or remove the header.",
        )
    if names and width > len(names) and body.delimiter:
        at = int(np.argmax(body.widths > len(names)))
        rows.refuse(
            at,
            f"The header has {counted(len(names), 'column')}, but {body.widths[at]} are filled",
            "Put quotes round any cell that holds the delimiter, or name every column.",
        )
    names = names + [""] * (width - len(names))
    columns = [Column(name, i + 1, body.column(i), rows) for i, name in enumerate(names)]
    columns = [column for column in columns if column.name or (column.cells != "").any()]
    # Fill in merged cells only now, because a merged title or header must count as one cell.
    for merged in body.merged:
        covered = slice(*np.searchsorted(body.numbers, [merged.rows.start, merged.rows.stop]))
        for column in columns:
            if column.position in merged.columns and "" in column.cells[covered]:
                column.cells[covered], column.merged = merged.cell, column.merged or str(merged)
    return columns
