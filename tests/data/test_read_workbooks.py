"""Workbooks as programs other than Excel write them."""

import io
import zipfile

import pytest

import baypr as bp

from .test_read_survivors import ods
from .test_read_tables import edited, workbook

ROWS = [["hours", "failure mode"], [5, "wear"], [7, "=C3"], [9, None]]


def with_cell(cell, rows=ROWS):
    content = workbook(A=rows)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheet = archive.read("xl/worksheets/sheet1.xml")
    start = sheet.index(b'<c r="B3"')
    return edited(content, sheet[start : sheet.index(b"</c>", start)], b'<c r="B3" ' + cell)


@pytest.mark.parametrize("kind", [b"str", b"s", b"inlineStr", b"b", b"n", b"d"])
def test_a_formula_with_no_saved_value_is_not_a_blank(kind, read):
    with pytest.raises(bp.DataError, match="no saved value"):
        read(with_cell(b't="%s"><f>C3</f>' % kind))


def test_empty_text_is_a_value_only_if_the_workbook_was_calculated(read):
    empty = b't="str"><f>C3</f><v></v>'
    with pytest.raises(bp.DataError, match="no saved value.*row 3"):
        read(with_cell(empty))
    by_excel = edited(with_cell(empty), b'fullCalcOnLoad="1"', b"")
    beside_a_value = edited(with_cell(empty), b"<v>5</v>", b"<f>2+3</f><v>5</v>")
    assert read(by_excel) == read(beside_a_value) == bp.Lifetimes([5, 7, 9], [1, 0, 0])


def test_a_text_formula_with_no_saved_value_in_an_open_document(read):
    cell = '<t:table-cell t:formula="of:=[.C2]" o:value-type="string"/>'
    with pytest.raises(bp.DataError, match="no saved value"):
        read(ods(cell, cell), as_of="2020-02-01")


@pytest.mark.parametrize("respell", [str.upper, str.title])
def test_the_case_of_a_zip_members_name_does_not_matter(respell, read):
    content = workbook(A=[["hours", "failed"], [5, 1], [9, 0]])
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name, part in parts.items():
            target.writestr(respell(name), part)
    assert read(file.getvalue()) == bp.Lifetimes([5, 9], [1, 0])


@pytest.mark.parametrize("cell", ["=C3", "#REF!"])
def test_a_covariate_with_such_a_cell_brings_a_warning(cell, read):
    with pytest.warns(bp.BayprWarning, match="column 'site', in row 3, and is kept as text"):
        assert read(workbook(A=[["hours", "site"], [5, "A"], [7, cell]])).n == 2
