"""The cells of one sheet of a workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice, repeat
from typing import Any

import numpy as np

from ...messages import ignoring, listed
from ..validation import DataError
from .headers import plain
from .lost_cells import Span, lost_in_ods, lost_in_xls, lost_in_xlsb
from .numerals import is_date, is_number
from .table import SAMPLE, Cell, Grid, Merged, as_cell

# What openpyxl raises for an archive that is damaged, or holds something else.
_DAMAGED = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineError

    try:
        # It warns of styles and extensions that it leaves out, and only values matter here.
        with ignoring("openpyxl"):
            book = _open(content)
            name = _choose(book, sheet)
            rows = list(book.rows(name))
            merged = [_merged(rows, span) for span in book.merged(name)]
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
    grid.notes, grid.merged = [f"sheet {name!r}"], [each for each in merged if each.cell != ""]
    return grid


def _merged(rows: list[list[Cell]], span: Span) -> Merged:
    from openpyxl.utils import get_column_letter as letter

    (top, left), (bottom, right) = span
    cell = next((cell for row in rows[top : top + 1] for cell in row[left : left + 1]), "")
    name = f"{letter(left + 1)}{top + 1}:{letter(right + 1)}{bottom + 1}"
    return Merged(name, cell, range(top + 1, bottom + 2), range(left + 1, right + 2))


def _open(content: bytes) -> "_Xlsx | _OtherWorkbook":
    if not content.startswith(b"PK"):
        return _OtherWorkbook(content, lost_in_xls)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if not any(re.search(r"workbook\d*\.xml$", name) for name in parts):
        return _OtherWorkbook(content, lost_in_ods if "content.xml" in parts else lost_in_xlsb)
    # Strict .xlsx differs from the usual kind in the names of its namespaces.
    if _STRICT.search(parts.get("_rels/.rels", b"") + parts.get("xl/workbook.xml", b"")):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", part))
        content = file.getvalue()
    return _Xlsx(content, {name: part for name, part in parts.items() if name.endswith(".xml")})


def _calamine(content: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(content))


class _OtherWorkbook:
    """.xls, .xlsb or .ods, through calamine."""

    def __init__(self, content: bytes, find_lost: Callable[..., Any]) -> None:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        self.book = _calamine(content)
        self.lost = cache(lambda name: find_lost(content, self.book.sheet_names.index(name)))
        self.is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self.book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def rows(self, name: str) -> list[list[Cell]]:
        stored = self.book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [[as_cell(cell) for cell in row] for row in stored]
        for (row, column), text in self.lost(name)[0].items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        return rows

    def merged(self, name: str) -> list[Span]:
        return self.book.get_sheet_by_name(name).merged_cell_ranges or self.lost(name)[1]


class _Xlsx:
    """Through openpyxl, which can tell a formula with no saved value from an empty cell."""

    def __init__(self, content: bytes, parts: dict[str, bytes]) -> None:
        import openpyxl

        def opened(values: bool) -> Any:
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)

        self.values = opened(True)
        self.is_visible = {s.title: s.sheet_state == "visible" for s in self.values.worksheets}
        self.content, self.has_merged = content, any(b"mergeCell " in p for p in parts.values())
        has_formulas = any(re.search(rb"[<:]f[ >/]", part) for part in parts.values())
        settings = b"".join(part for name, part in parts.items() if "workbook" in name)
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

    def merged(self, name: str) -> list[Span]:
        # openpyxl gives them only if it holds the whole sheet in memory.
        sheet = self.has_merged and _calamine(self.content).get_sheet_by_name(name)
        return sheet.merged_cell_ranges if sheet else []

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
