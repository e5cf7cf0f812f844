"""Workbooks and DataFrames."""

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pytest

from baypr import DataError, Lifetimes, read_lifetimes

TABLE = [["Time (h)", "Failed"], [1.234, True], [9, False]]
EXPECTED = Lifetimes([1.234, 9], [1, 0])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    """A workbook as another program would have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return file.getvalue()


def test_a_table_anywhere_on_the_one_sheet_with_numbers(read):
    rows = [["Fan test"], ["Date", datetime.date(2024, 1, 5)], [], *([None, *r] for r in TABLE)]
    data = read(workbook(Notes=[["Read me"]], Data=rows, Empty=[], Hidden=[[1]]))
    assert (data, data.unit) == (EXPECTED, "h")
    assert "sheet 'Data'" in data.source


def test_stored_numbers_do_not_depend_on_the_decimal_mark(read):
    data = read(workbook(Data=[["time"], [1.234], ["2,5+"], [450]]))
    assert data == Lifetimes([1.234, 2.5, 450], [1, 0, 1])


def test_several_sheets(read):
    content = workbook(A=[[5]], B=TABLE)
    with pytest.raises(DataError, match="'A' and 'B'.*sheet="):
        read(content)
    assert read(content, sheet="b") == read(content, sheet="2") == EXPECTED
    with pytest.raises(DataError, match="no sheet 'C'"):
        read(content, sheet="C")


def test_a_wrong_declared_size_loses_no_rows(read):
    assert read(edited(workbook(Data=TABLE), b'ref="A1:B3"', b'ref="A1:A2"')) == EXPECTED


def test_formulas_need_a_saved_value(read):
    content = workbook(Data=[*TABLE[:2], ["=3*3", False]])
    unsaved = (
        b"<v />"
        if b"<v />" in zipfile.Path(io.BytesIO(content), SHEET).read_bytes()
        else b"<v></v>"
    )
    assert read(edited(content, unsaved, b"<v>9</v>")) == EXPECTED
    for refused in (content, edited(content, unsaved, b"<v>0</v>")):
        with pytest.raises(DataError, match=r"'=3\*3' has no saved value.*row 3"):
            read(refused)


SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[], ["time"], [5], [], ["#DIV/0!"]], "not a number.*row 5"),
        ([["time"], [datetime.datetime(2024, 1, 5)]], "date.*row 2"),
        ([["time"], [5], [datetime.timedelta(hours=30)]], "clock time.*row 3"),
        ([["time", "event"], [5, "=A2<9"]], "no saved value.*row 2"),
        ([["time"], [5], [9], ["=SUM(A2:A3)"]], "row 4"),
        ([["id", "time"], [1, 5], [2, 9], ["TOTAL", 14]], "summary.*row 4"),
        ([["time"], [5], [9, None, "still running"]], "status is missing.*row 2"),
        ([], "empty"),
    ],
)
def test_bad_sheets(read, rows, message):
    with pytest.raises(DataError, match=message):
        read(workbook(Data=rows))


COLUMNS = {"Time (h)": [1.234, 9.0], "Failed": [True, False]}


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).set_index("Time (h)"),
        pd.DataFrame(COLUMNS).reindex([0, 5, 1]),
        pd.DataFrame({"t": ["1.234", "9"], "status": pd.Categorical(["F", "S"])}),
        pd.DataFrame([[1.234, 1], [9, 0]]),
        pd.Series([1.234, "9+"]),
        pl.DataFrame(COLUMNS),
    ],
)
def test_frames(frame):
    assert read_lifetimes(frame) == EXPECTED


def test_integer_labels_are_names_not_positions():
    assert read_lifetimes(pd.DataFrame([[1, 1.234], [0, 9]]), time=1, event=0) == EXPECTED


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"time": [5, None], "event": 1}), r"missing.*row 1 \(counting from 0\)"),
        (pl.DataFrame({"time": [5, 9], "event": [True, None]}), "status is missing.*row 1"),
        (pd.DataFrame({"time": pd.to_datetime(["2024-01-05"])}), "date or a clock time"),
        (pd.DataFrame({"time": [5, 9, 14]}, index=["a", "b", "Total"]), "summary.*row 2"),
        (pd.read_csv(io.StringIO("450,1\n460,0")), "taken for a header"),
        (pd.Series([5, None, 9]), "missing.*row 1"),
        (pd.DataFrame(), "empty"),
        ([5, 9], "Lifetimes"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(DataError, match=message):
        read_lifetimes(frame)
