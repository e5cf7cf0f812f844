"""Recover cells that calamine reads as empty: errors, unevaluated formulas and merged cells.

Each ``lost_in_*`` function returns one sheet's errors and formulas, keyed by row and column, and
its ranges of merged cells.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from xml.etree import ElementTree

Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last row and column, counting from 0."""
Lost = tuple[dict[tuple[int, int], str], list[Span]]

_UNSAVED = "=..."
_CALCULATED = b"\xc1\x01\x08\x00\xc1\x01"
"""The record that a program writes to an .xls file if it evaluates the formulas."""
_EMPTY_FORMULA = re.compile(rb"\x06\x00..(....)..\x03\0\0\0\0\0\xff\xff", re.DOTALL)
_XLSX_BOOK = re.compile(r"workbook\d*\.xml$")
_XLSX_SIGNS = re.compile(rb"t=.e['\"]|[<:]f[ >/]")
_XLSB_RECORD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")


class _Archive:
    """A workbook's zip file. Its members' names ignore case, as they do in Excel and calamine."""

    def __init__(self, content: bytes) -> None:
        self._file = zipfile.ZipFile(io.BytesIO(content))
        self.names = {self._standard(name): name for name in self._file.namelist()}

    @staticmethod
    def _standard(name: str) -> str:
        return posixpath.normpath(name.replace("\\", "/")).lstrip("/").lower()

    def read(self, name: str) -> bytes:
        return self._file.read(self.names[self._standard(name)])


def finder_for(content: bytes) -> Callable[[bytes, int], Lost]:
    if not content.startswith(b"PK"):
        return lost_in_xls
    names = _Archive(content).names
    if any(map(_XLSX_BOOK.search, names)):
        return lost_in_xlsx
    return lost_in_ods if "content.xml" in names else lost_in_xlsb


def lost_in_xlsx(content: bytes, index: int) -> Lost:
    archive = _Archive(content)
    path = next(filter(_XLSX_BOOK.search, archive.names))
    folder, name = posixpath.split(path)
    book, links = (ElementTree.XML(archive.read(p)) for p in (path, f"{folder}/_rels/{name}.rels"))
    link = next(v for k, v in book.findall("{*}sheets/*")[index].items() if k.endswith("}id"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    # Some programs save 0 or empty text for every formula, and ask Excel to recalculate on opening.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book)
    lost, placeholders, was_calculated = {}, {}, False
    for place, cell in _xlsx_cells(archive.read(posixpath.join(folder, target))):
        kind, formula, saved = cell.get("t", "n"), cell.findtext("{*}f"), cell.findtext("{*}v")
        if kind == "e":
            lost[place] = saved or "#ERROR"
        if kind == "e" or formula is None:
            continue
        if (inline := cell.find("{*}is")) is not None:
            saved = "".join(inline.itertext())
        is_text, written = kind in ("str", "inlineStr"), f"={formula or '...'}"
        if is_text and saved in ("", "0"):
            placeholders[place] = written
        elif not saved or (stale and saved == "0" and kind != "s"):
            lost[place] = written
        else:
            was_calculated = True
    return lost | placeholders if stale and not was_calculated else lost, []


def _xlsx_cells(part: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    """Yield each cell's row and column, and its element, if the sheet has errors or formulas."""
    from openpyxl.utils import coordinate_to_tuple

    events, row = ElementTree.iterparse(io.BytesIO(part)) if _XLSX_SIGNS.search(part) else [], 0
    for line in (element for _, element in events if element.tag.endswith("}row")):
        row, column = int(line.get("r", row + 1)), 0
        for cell in line:
            row, column = coordinate_to_tuple(at) if (at := cell.get("r")) else (row, column + 1)
            yield (row - 1, column - 1), cell
        line.clear()


def lost_in_xls(content: bytes, index: int) -> Lost:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ignore_workbook_corruption=True
        )
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise ValueError from error
    sheet, cells = book.sheet_by_index(index), {}
    unsaved = set() if _CALCULATED in content else set(_EMPTY_FORMULA.findall(content))
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            is_empty_text = (cell.ctype, cell.value) == (xlrd.XL_CELL_TEXT, "")
            if cell.ctype == xlrd.XL_CELL_ERROR:
                cells[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR")
            elif is_empty_text and struct.pack("<2H", row, column) in unsaved:
                cells[row, column] = _UNSAVED
    return cells, []


def lost_in_xlsb(content: bytes, index: int) -> Lost:
    archive = _Archive(content)
    part, at, row = archive.read(f"xl/worksheets/sheet{index + 1}.bin"), 0, 0
    cells, merged = {}, list[Span]()
    while head := _XLSB_RECORD.match(part, at):
        kind, size = (sum((b & 127) << 7 * i for i, b in enumerate(each)) for each in head.groups())
        at = head.end() + size
        a, b, c, d = struct.unpack_from("<4I", part[head.end() : at].ljust(16))
        if kind == 0:  # BrtRowHdr
            row = a
        elif kind in (3, 11):  # BrtCellError and BrtFmlaError
            cells[row, a] = "#ERROR"
        elif kind == 176:  # BrtMergeCell
            merged.append(((a, c), (b, d)))
    return cells, merged


def lost_in_ods(content: bytes, index: int) -> Lost:
    root = ElementTree.fromstring(_Archive(content).read("content.xml"))
    cells, merged, top = dict[tuple[int, int], str](), list[Span](), 0
    for row in root.findall(".//{*}spreadsheet/{*}table")[index].iterfind(".//{*}table-row"):
        rows, left = range(top, top + _number(row, "rows-repeated")), 0
        for cell in row:
            said = {(key.rpartition("}")[2], text) for key, text in cell.items()}
            names, columns = dict(said), range(left, left + _number(cell, "columns-repeated"))
            shown = "".join(cell.itertext()).strip()
            is_error = ("value-type", "error") in said or ("formula" in names and shown[:1] == "#")
            has_a_value = len(cell) or any(name.endswith("value") for name in names)
            is_unsaved = "formula" in names and not has_a_value
            if is_error or is_unsaved:
                cells |= {(i, j): shown or _UNSAVED for i in rows for j in columns}
            down, across = (_number(cell, f"{each}-spanned") - 1 for each in ("rows", "columns"))
            if down or across:
                merged += [((i, left), (i + down, left + across)) for i in rows]
            left = columns.stop
        top = rows.stop
    return cells, merged


def _number(element: ElementTree.Element, of: str) -> int:
    return int(element.get(f"{{urn:oasis:names:tc:opendocument:xmlns:table:1.0}}number-{of}", 1))
