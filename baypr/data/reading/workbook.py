"""The cells of one sheet of a workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from ...messages import ignoring, listed
from ..validation import DataError
from .headers import plain
from .numerals import is_date, is_number
from .table import SAMPLE, Cell, Grid, as_cell

# What openpyxl raises for an archive that is damaged, or holds something else.
_DAMAGED = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineError

    try:
        # It warns of styles and extensions that it leaves out, and only values matter here.
        with ignoring("openpyxl"):
            book = _Xlsx(content) if _is_usual_xlsx(content) else _OtherWorkbook(content)
            name = _choose(book, sheet)
            rows = list(book.rows(name))
    except DataError:
        raise
    except (*_DAMAGED, CalamineError):
        kind = "an .xlsx or .ods" if content.startswith(b"PK") else "an .xls"
        raise DataError(
            f"The file is not {kind} workbook, is damaged, or has a password",
            "Save the table as .xlsx or CSV.",
        ) from None
    cells = np.fromiter((cell for row in rows for cell in row), object)
    grid = Grid.of(cells, np.fromiter(map(len, rows), int), np.arange(1, len(rows) + 1))
    grid.notes.append(f"sheet {name!r}")
    return grid


def _is_usual_xlsx(content: bytes) -> bool:
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
        return bool(parts) and b"purl.oclc.org/ooxml" not in archive.read(parts[0])


class _OtherWorkbook:
    """.xls, .xlsb, .ods or Strict .xlsx."""

    def __init__(self, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self.book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def rows(self, name: str) -> Iterator[list[Cell]]:
        rows = self.book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return ([as_cell(cell) for cell in row] for row in rows)


class _Xlsx:
    """Through openpyxl, which can tell a formula with no saved value from an empty cell."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        def opened(values: bool) -> Any:
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)

        self.values = opened(True)
        self.is_visible = {s.title: s.sheet_state == "visible" for s in self.values.worksheets}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [name for name in archive.namelist() if name.endswith(".xml")]
            has_formulas = any(re.search(rb"[<:]f[ >/]", archive.read(name)) for name in parts)
            settings = b"".join(archive.read(name) for name in parts if "workbook" in name)
        self.formulas = opened(False) if has_formulas else None
        # Some programs save 0 for every formula, and ask Excel to recalculate on opening.
        self.zero_is_unsaved = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def rows(self, name: str) -> Iterator[list[Cell]]:
        """Every row from the first. A formula with no saved value is its own text."""
        saved = _all_rows(self.values[name])
        typed = _all_rows(self.formulas[name]) if self.formulas else repeat(())
        for cells, as_typed in zip(saved, typed, strict=False):
            row = [as_cell(cell.value) for cell in cells]
            for index, cell in enumerate(as_typed):
                if cell.data_type == "f" and self._is_unsaved(cells[index]):
                    row[index] = cell.value if isinstance(cell.value, str) else "=..."
            yield row

    def _is_unsaved(self, cell: Any) -> bool:
        if cell.value is None:
            return cell.data_type != "str"
        return self.zero_is_unsaved and cell.value == 0


def _all_rows(sheet: Any) -> Iterator[Any]:
    # The size that a sheet declares can be wrong, and would cut the table short.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _choose(book: _Xlsx | _OtherWorkbook, wanted: str | None) -> str:
    names = list(book.is_visible)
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
    visible = [name for name in names if book.is_visible[name]]
    filled = [name for name in visible if len(visible) == 1 or _has(is_number, book, name)]
    filled = filled or [name for name in visible if _has(is_date, book, name)]
    if len(filled) > 1:
        raise DataError(
            f"Several sheets hold numbers: {listed(map(repr, filled))}",
            f"Choose one, as with sheet={filled[0]!r}.",
        )
    if not names:
        raise DataError("There is no data: the workbook has no sheet")
    return (filled or names)[0]


def _has(kind: Callable[[Cell], bool], book: _Xlsx | _OtherWorkbook, name: str) -> bool:
    rows = islice((row for row in book.rows(name) if any(c != "" for c in row)), SAMPLE)
    return any(kind(cell) or str(cell).startswith("=") for row in rows for cell in row)
