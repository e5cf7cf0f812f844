"""Read the cells of one sheet of a workbook, using calamine."""

import datetime
import io
import zipfile
import zlib
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ...messages import listed
from ..validation import DataError
from .headers import plain
from .lost_cells import finder_for, lost_in_xls, lost_in_xlsx
from .numerals import is_date, is_number
from .table import SAMPLE, Cell, Grid, Merged, as_cell, filled

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_DAMAGED = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)
Sheet = tuple[list[list[Cell]], list[Merged]]


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        read = cache(partial(_sheet, book, content))
        name = _choose(book, read, sheet)
        rows, merged = read(name)
    except DataError:
        raise
    except (*_DAMAGED, CalamineError):
        kind = "an .xlsx or .ods" if content.startswith(b"PK") else "an .xls"
        raise DataError(
            f"The file is not {kind} workbook, is damaged, or has a password",
            "Save the table alone, as .xlsx or CSV.",
        ) from None
    cells = np.fromiter((cell for row in rows for cell in row), object)
    grid = Grid.of(cells, np.fromiter(map(len, rows), int), np.arange(1, len(rows) + 1))
    grid.notes, grid.merged = [f"sheet {name!r}"], merged
    return grid


def _sheet(book: "CalamineWorkbook", content: bytes, name: str) -> Sheet:
    find_lost = finder_for(content)
    # The merged cells of the other formats are found with their lost cells.
    is_xlsx_or_xls = find_lost in (lost_in_xlsx, lost_in_xls)
    sheet = book.get_sheet_by_name(name, load_merged_cells=is_xlsx_or_xls)
    lost, spans = find_lost(content, book.sheet_names.index(name))
    if is_xlsx_or_xls:
        spans = sheet.merged_cell_ranges
    # Dates from .xlsx keep a time of day, because users' programs identify a warranty chart's lots
    # by labels in that form.
    timed = (datetime.date,) if find_lost is lost_in_xlsx else ()
    rows = [
        [f"{cell} 00:00:00" if type(cell) in timed else as_cell(cell) for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    for (row, column), text in lost.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    return rows, [
        Merged(cell, range(top + 1, bottom + 2), range(left + 1, right + 2))
        for (top, left), (bottom, right) in spans
        for row in rows[top : top + 1]
        for cell in filled(row[left : left + 1])
    ]


def _choose(book: "CalamineWorkbook", read: Callable[[str], Sheet], wanted: str | None) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        for name in names:
            if plain(name) == plain(wanted):
                return name
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise DataError(
            f"There is no sheet {wanted!r}",
            f"Choose from {listed(map(repr, names), 'or')} with sheet=NAME.",
        )

    def has(kind: Callable[[Cell], bool], name: str) -> bool:
        rows = islice(filter(filled, read(name)[0]), SAMPLE)
        return any(kind(cell) or str(cell).startswith("=") for row in rows for cell in row)

    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    used = [name for name in visible if len(visible) == 1 or has(is_number, name)]
    used = used or [name for name in visible if has(is_date, name)]
    if len(used) > 1:
        raise DataError(
            f"Several sheets hold numbers: {listed(map(repr, used))}",
            f"Choose one, as with sheet={used[0]!r}.",
        )
    if not names:
        raise DataError("There is no data: the workbook has no sheet")
    return (used or names)[0]
