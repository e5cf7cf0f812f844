"""Recover cells that calamine reads as empty: errors, unevaluated formulas and merged cells.

Each ``lost_in_*`` function returns one sheet's errors and formulas, keyed by row and column, and
its ranges of merged cells.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable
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


def finder_for(content: bytes) -> Callable[[bytes, int], Lost]:
    if not content.startswith(b"PK"):
        return lost_in_xls
    names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    if any(map(_XLSX_BOOK.search, names)):
        return lost_in_xlsx
    return lost_in_ods if "content.xml" in names else lost_in_xlsb


def lost_in_xlsx(content: bytes, index: int) -> Lost:
    from openpyxl.utils import coordinate_to_tuple

    archive = zipfile.ZipFile(io.BytesIO(content))
    path = next(filter(_XLSX_BOOK.search, archive.namelist()))
    folder, name = posixpath.split(path)
    book, links = (ElementTree.XML(archive.read(p)) for p in (path, f"{folder}/_rels/{name}.rels"))
    link = next(v for k, v in book.findall("{*}sheets/*")[index].items() if k.endswith("}id"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    part, cells, row = archive.read(posixpath.join(folder, target).lstrip("/")), {}, 0
    # Some programs save 0 for every formula, and ask Excel to recalculate on opening.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book)
    events = ElementTree.iterparse(io.BytesIO(part)) if _XLSX_SIGNS.search(part) else []
    for line in (element for _, element in events if element.tag.endswith("}row")):
        row, column = int(line.get("r", row + 1)), 0
        for cell in line:
            row, column = coordinate_to_tuple(at) if (at := cell.get("r")) else (row, column + 1)
            kind, formula, saved = cell.get("t", "n"), cell.findtext("{*}f"), cell.findtext("{*}v")
            if kind == "e":
                cells[row - 1, column - 1] = saved or "#ERROR"
            elif (
                formula is not None
                and kind in ("n", "b")
                and (not saved or (stale and saved == "0"))
            ):
                cells[row - 1, column - 1] = f"={formula or '...'}"
        line.clear()
    return cells, []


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
    archive = zipfile.ZipFile(io.BytesIO(content))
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
    root = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))
    cells, merged, top = dict[tuple[int, int], str](), list[Span](), 0
    for row in root.findall(".//{*}spreadsheet/{*}table")[index].iterfind(".//{*}table-row"):
        rows, left = range(top, top + _number(row, "rows-repeated")), 0
        for cell in row:
            said = {(key.rpartition("}")[2], text) for key, text in cell.items()}
            names, columns = dict(said), range(left, left + _number(cell, "columns-repeated"))
            shown = "".join(cell.itertext()).strip()
            is_error = ("value-type", "error") in said or ("formula" in names and shown[:1] == "#")
            is_unsaved = "formula" in names and "value-type" not in names and not len(cell)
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
