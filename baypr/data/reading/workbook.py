"""The cells of one sheet of an Excel workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from ...messages import ignoring, listed
from ..validation import DataError
from .headers import plain
from .numerals import is_number
from .table import SAMPLE, Cell, Grid, as_cell

# What openpyxl raises for an archive that is damaged, or holds something else.
_DAMAGED = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    try:
        # It warns of styles and extensions that it leaves out, and only values matter here.
        with ignoring("openpyxl"):
            book = _Workbook(content)
            name = book.choose(sheet)
            rows = list(book.rows(name))
    except DataError:
        raise
    except _DAMAGED:
        raise DataError(
            "The file is not an .xlsx workbook, or is damaged", "Save the table as .xlsx or CSV."
        ) from None
    cells = np.fromiter((cell for row in rows for cell in row), object)
    grid = Grid.of(cells, np.fromiter(map(len, rows), int), np.arange(1, len(rows) + 1))
    grid.notes.append(f"sheet {name!r}")
    return grid


class _Workbook:
    def __init__(self, content: bytes) -> None:
        import openpyxl

        def opened(values: bool) -> Any:
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)

        self.values = opened(True)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [name for name in archive.namelist() if name.endswith(".xml")]
            has_formulas = any(re.search(rb"[<:]f[ >/]", archive.read(name)) for name in parts)
            settings = b"".join(archive.read(name) for name in parts if "workbook" in name)
        self.formulas = opened(False) if has_formulas else None
        # Some programs save 0 for every formula, and ask Excel to recalculate on opening.
        self.zero_is_unsaved = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def choose(self, wanted: str | None) -> str:
        names = [sheet.title for sheet in self.values.worksheets]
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
        visible = [name for name in names if self.values[name].sheet_state == "visible"]
        filled = [name for name in visible if len(visible) == 1 or self._has_numbers(name)]
        if len(filled) > 1:
            raise DataError(
                f"Several sheets hold numbers: {listed(map(repr, filled))}",
                f"Choose one, as with sheet={filled[0]!r}.",
            )
        return (filled or names)[0]

    def _has_numbers(self, name: str) -> bool:
        rows = islice((row for row in self.rows(name) if any(c != "" for c in row)), SAMPLE)
        return any(is_number(cell) or str(cell).startswith("=") for row in rows for cell in row)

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
