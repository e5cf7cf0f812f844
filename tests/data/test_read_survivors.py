"""Files in which survivors could pass for failures, or failures for survivors.

heat_exchanger.csv and circuit_packs.csv are Meeker and Escobar's, from the R package SMRD.data.
"""

import datetime
import io
import struct
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import baypr as bp
from baypr.data.reading.lost_cells import lost_in_xlsb
from baypr.messages import collected

from .advice import follow
from .test_read_layouts import FILES, INF, ages, units
from .test_read_tables import edited, workbook


@pytest.mark.parametrize(
    "name", ["mode", "Cause", "Fault", "Failure code", "Primary failure mode", "Failed component"]
)
def test_modes_are_causes_when_every_unit_failed(read, name):
    data = read(f"hours,failed,{name}\n12,1,seal\n310,1,bearing\n95,1,seal\n402,1,bearing")
    assert data.cause.tolist() == data.covariates[name].tolist() == ["seal", "bearing"] * 2


def test_numbered_modes_are_no_counts(read):
    data = read("hours,status,failure mode\n12,F,1\n310,F,2\n402,F,3")
    assert (data.n, data.cause.tolist()) == (3, ["1", "2", "3"])


@pytest.mark.parametrize("mark", ["no fault found", "no", "healthy", "unbroken", "nil", "DNF"])
@pytest.mark.parametrize("options", [{}, {"cause": "Failure mode"}])
def test_a_mode_that_may_be_none_is_asked_about(read, mark, options):
    content = f"hours,Failure mode\n4,wear\n8,{mark}\n9,leak"
    with pytest.raises(bp.DataError):
        read(content, **options)
    assert ages([4, 9], [8]) in map(units, follow(partial(read, content), options))


def test_a_mode_of_operation_stays_a_covariate(read):
    assert read("hours,failed,mode\n12,1,eco\n31,0,eco\n95,1,sport\n40,0,sport").cause is None
    with pytest.warns(bp.BayprWarning, match="cause='none'"):
        read("hours,mode\n12,eco\n31,sport\n40,idle")
    assert read("hours,mode\n12,eco\n31,sport\n40,idle", cause="none").cause is None


@pytest.mark.parametrize("mark", ["0", "0.0", "", "Censored", "no failure", "S", "none", "OK"])
@pytest.mark.parametrize("modes", [("1", "2"), ("wear", "seal leak")])
@pytest.mark.parametrize("options", [{}, {"event": "status"}])
def test_one_column_of_status_and_cause(read, mark, modes, options):
    data = read(f"time,status\n4,{modes[0]}\n8,{mark}\n9,{modes[1]}", cause="status", **options)
    assert (units(data), data.cause.tolist()) == (ages([4, 9], [8]), [modes[0], None, modes[1]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time,why\n4,A\n8,C\n9,B", ages([4, 8, 9])),
        ("time,failed,why\n4,1,0\n8,0,0\n9,1,1", ages([4, 9], [8])),
        ("time,failed,why\n4,1,\n8,0,censored\n9,1,wear", ages([4, 9], [8])),
        ("lower,upper,why\n1,4,wear\n8,8,censored", {(1, 4): 1, (8, INF): 1}),
        (
            "Installed,Removed,why\n2023-01-01,2023-01-05,wear\n2023-01-01,2023-01-09,suspended",
            ages([4], [8]),
        ),
    ],
)
def test_causes_in_other_layouts(read, content, expected):
    assert units(read(content, cause="why")) == expected


def test_meeker_and_escobar_layout():
    """R's log-likelihoods for one Weibull."""
    tubes = bp.read_lifetimes(FILES / "heat_exchanger.csv")
    assert (tubes.n, tubes.n_failures) == (300, 11)
    assert bp.estimate("Weibull", tubes).loglik == pytest.approx(-54.41, abs=0.005)
    packs = bp.read_lifetimes(FILES / "circuit_packs.csv")
    assert (packs.n, packs.n_failures) == (9986, 165)
    assert bp.estimate("Weibull", packs).loglik == pytest.approx(-1298.716, abs=1e-3)
    named = {"lower": "hoursl", "upper": "hoursu", "entry": "trunctime"}
    assert bp.read_lifetimes(FILES / "circuit_packs.csv", **named) == packs
    with pytest.warns(bp.BayprWarning, match="ignores column 'event'"):
        bp.read_lifetimes(FILES / "heat_exchanger.csv", event="none")


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper,type\n1,1,Left\n1,2,Interval\n3,3,Right\n4,4,Exact",
        "lower,upper,Censoring\n1,,left-censored\n1,2,interval-censored\n3,,right-censored\n4,4,F",
        "kilocyclesl,kilocyclesu,event\n1,1,Left\n1,2,Interval\n3,3,Right\n4,4,Failed",
        "lower,upper,status\n1,1,L\n1,2,I\n3,3,R\n4,4,E",
    ],
)
def test_windows_with_their_kind_beside_them(read, content):
    assert units(read(content)) == {(0, 1): 1, (1, 2): 1, (3, INF): 1, (4, 4): 1}


def test_two_numbered_times_are_no_warranty_chart(read):
    with pytest.raises(bp.DataError, match="lower=NAME"):
        read("t1,t2,event,count\n1,1,Left,4\n1,2,Interval,5\n2,2,Right,99")


CHART = (FILES / "warranty_ends.csv").read_text()
RETURNS = {(1, 1): 6, (2, 2): 16, (3, 3): 28}
COVERED = RETURNS | {(3, INF): 1950}
UNCOVERED = RETURNS | {(3, INF): 487, (4, INF): 488, (5, INF): 487, (6, INF): 488}
PADDED = CHART.replace("7,,,", "7,0,0,0").replace("8,,", "8,0,0").replace("6,\n", "6,0\n")


def with_column(chart, name, cells):
    lines = zip(chart.splitlines(), [name, *cells], strict=True)
    return "\n".join(f"{line},{cell}" for line, cell in lines)


@pytest.mark.parametrize(
    ("content", "warranty"),
    [
        (CHART, None),
        (PADDED, 3),
        (PADDED, "0.25 years"),
        (with_column(PADDED, "Warranty (months)", "3333"), None),
        (with_column(PADDED, "Warranty end", ["Apr", "May", "Jun", "Jul"]), None),
        (with_column(PADDED, "Wty", ["3M", "3-month", "1 quarter", "0.25 years"]), None),
        (with_column(PADDED, "Term", "3333"), "Term"),
        (
            "Lot,Shipped,2,3,4,5,6,7\n1,500,1,4,7,,,\n2,500,,2,3,8,,\n3,500,,,1,5,6,\n4,500,,,,2,4,7",
            None,
        ),
        (
            "Lot,Shipped,M1,M2,M3,M4\nJan,500,1,4,7,\nFeb,500,2,3,8,\nMar,500,1,5,6,\nApr,500,2,4,7,",
            None,
        ),
    ],
)
def test_a_chart_that_outlasts_its_warranty(read, content, warranty):
    data = read(content, warranty=warranty)
    assert units(data) == COVERED
    assert "still running at 3 " in data.source


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (PADDED, {}, "stop short at age 3. Pass warranty=3"),
        ("Sold,Failed,Warranty months\n2023-01-15,2023-05-20,12\n2023-01-15,,12", {}, "beyond"),
        ("Sold,Failed\n2023-01-15,2025-05-20\n2023-01-15,", {"warranty": "1 year"}, "row 3"),
    ],
)
def test_signs_of_a_warranty_at_odds_with_the_reading(read, content, options, warning):
    with pytest.warns(bp.BayprWarning, match=warning):
        read(f"As of 2026-06-30\n{content}", **options)


def test_warranties_that_are_absent_too_short_or_beside_dates(read):
    assert units(read(CHART, warranty="none")) == units(read(PADDED)) == UNCOVERED
    with pytest.raises(bp.DataError, match="after the warranty"):
        read(CHART, warranty=2)
    dated = "As of 2026-06-30\nInstalled,Failed\n2023-01-15,2023-01-25\n2023-02-01,"
    assert units(read(dated, warranty="90 days")) == ages([10], [90])
    with pytest.raises(bp.DataError, match="no unit"):
        read(dated, warranty=12)


@pytest.mark.parametrize(
    ("content", "options", "right"),
    [
        (CHART.replace("500,1,4", "500,,4"), {}, COVERED | {(1, 1): 5, (3, INF): 1951}),
        ("time,why\n4,wear\n8,preventive replacement", {"cause": "why"}, ages([4], [8])),
        ("time,why\n4,W\n8,S", {"cause": "why"}, ages([4], [8])),
        ("time,why\n4,1\n8,-1", {"cause": "why"}, ages([4], [8])),
        ("time,status\n4,1\n8,0\n9,2", {}, ages([4, 9], [8])),
        ("time,mode\n4,1\n8,0\n9,2", {}, ages([4, 9], [8])),
        ("lower,upper,q\n1,4,crack\n8,8,suspended", {}, {(1, 4): 1, (8, INF): 1}),
        ("time,status\n4,Left\n8,Right", {}, {(0, 4): 1, (8, INF): 1}),
    ],
)
def test_the_advice_leads_to_the_right_data(read, content, options, right):
    with pytest.raises(bp.DataError):
        read(content, **options)
    assert right in map(units, follow(partial(read, content), options))


@pytest.mark.parametrize(
    ("content", "expected", "assumed"),
    [
        ("Specimen,Nf\nA,120000\nB,134000", ages([120000, 134000]), "column 'Nf'"),
        ("Repair time\n4.5\n12", ages([4.5, 12]), "column 'Repair time'"),
        ("hours,failed,rpm\n100,1,1500\n200,0,3000\n300,1,1500", ages([100, 300], [200]), ""),
        ("hours,failed,z\n100,1,15\n200,0,30\n300,1,17", ages([100, 300], [200]), "count='z'"),
        ("time,status,weight\n120,1,70.5\n340,0,81.2", ages([120], [340]), "column 'weight'"),
        ("time,status,age\n306,1,74\n1010,0,56", ages([306], [1010]), ""),
        ("kilohours,volts\n3.5,220\n4,230", ages([3.5, 4]), ""),
        ("hours,lot,volts\n12.25,220,2\n14.5,221,3", ages([12.25, 14.5]), ""),
        ("logged,hours\n2024-01-05 08:00:00,5\n2024-01-06 09:00:00,7", ages([5, 7]), ""),
        ("Setting,hours\nField,410\nLab,95", ages([410, 95]), ""),
        ("12.25,220,2", ages([12.25, 220, 2]), ""),
        ('id,cycles\nA,"12,25,220"', ages([1225220]), ""),
    ],
)
def test_the_only_plausible_reading_is_taken(read, content, expected, assumed):
    with collected() as warnings:
        assert units(read(content)) == expected
    assert len(warnings) == bool(assumed)
    assert assumed in "".join(warnings)


@pytest.mark.parametrize("cell", ["", "n/a", "DNF", "#DIV/0!", "about 1200"])
def test_a_bad_first_row_is_no_header(read, cell):
    with pytest.raises(bp.DataError, match="'Nf', in row 2"):
        read(f"Specimen,Nf\nA,{cell}\nB,134000\nC,155000")


@pytest.mark.parametrize("name", ["MY", "Asennettu", "Built"])
def test_a_year_is_not_taken_for_a_life(read, name):
    with pytest.raises(bp.DataError, match="There is no age"):
        read(f"Pump,{name},Status\nA,1998,F\nB,2004,S")


def ods(*cells):
    """Units installed on 1 January 2020, with these cells for their dates of failure."""
    text = '<t:table-cell o:value-type="string"><x:p>{}</x:p></t:table-cell>'.format
    rows = [text("installed") + text("failure date"), *(text("2020-01-01") + c for c in cells)]
    spaces = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    content = (
        f'<o:document-content {spaces}><o:body><o:spreadsheet><t:table t:name="A">'
        + "".join(f"<t:table-row>{row}</t:table-row>" for row in rows)
        + "</t:table></o:spreadsheet></o:body></o:document-content>"
    )
    for short, name in (("o", "office"), ("t", "table"), ("x", "text")):
        for before in ("<", "</", " "):
            content = content.replace(f"{before}{short}:", f"{before}{name}:")
        content = content.replace(f"xmlns:{short}=", f"xmlns:{name}=")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return file.getvalue()


def strict(content):
    for part in (b"spreadsheetml", b"officeDocument"):
        usual = b"schemas.openxmlformats.org/%s/2006/" % part
        content = edited(content, usual, b"purl.oclc.org/ooxml/%s/" % part)
    return content


DAY = '<t:table-cell o:value-type="date" o:date-value="2020-01-11" {}/>'.format
DATES = [["installed", "failure date"], ["2020-01-01", "2020-01-11"]]


@pytest.mark.parametrize(
    "content",
    [
        (FILES / "error_cell.xls").read_bytes(),
        ods(DAY(""), '<t:table-cell t:formula="of:=A9"/>'),
        ods(
            DAY(""),
            '<t:table-cell t:formula="of:=A9" o:value-type="string" o:string-value="">'
            "<x:p>#REF!</x:p></t:table-cell>",
        ),
        strict(workbook(A=[*DATES, ["2020-01-01", "#REF!"]])),
        strict(workbook(A=[*DATES, ["2020-01-01", "=B2+1"]])),
    ],
    ids=["xls", "ods formula", "ods error", "strict error", "strict formula"],
)
def test_an_error_or_an_unsaved_formula_is_no_survivor(read, content):
    with pytest.raises(bp.DataError, match="(#REF!|no saved value).*'failure date', in row 3"):
        read(content, as_of="2020-02-01")


@pytest.mark.parametrize("options", [{"cause": "q"}, {"event": "q", "failure": "wear"}])
def test_nor_is_it_a_status(read, options):
    with pytest.raises(bp.DataError, match="#N/A.*row 3"):
        read("time,q\n5,wear\n9,#N/A", **options)


def test_errors_are_found_on_any_sheet_and_in_cells_with_no_address(read):
    content = workbook(Notes=[["Read me"]], A=[*DATES, ["2020-01-01", "#N/A"]])
    for each in (content, edited(edited(content, b' r="A3"', b""), b' r="B3"', b"")):
        with pytest.raises(bp.DataError, match="#N/A.*'failure date', in row 3"):
            read(each, as_of="2020-02-01")


def test_a_workbook_s_days_keep_their_spelling_and_can_be_chosen(read):
    rows = [["hours", "tested"], [5, datetime.date(2024, 1, 5)], [7, datetime.date(2024, 1, 6)]]
    data = read(workbook(A=rows), where="tested == '2024-01-05'")
    assert data.covariates["tested"].tolist() == ["2024-01-05 00:00:00"]


def test_the_records_of_a_binary_workbook():
    """A row's header, an error cell and a merged range, as Microsoft's MS-XLSB lays them out."""
    records = b"\x00\x19" + struct.pack("<I21x", 2) + b"\x03\x09" + struct.pack("<2IB", 1, 0, 23)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        merged = b"\xb0\x01\x10" + struct.pack("<4I", 4, 5, 1, 1)
        archive.writestr("xl/worksheets/sheet1.bin", records + merged)
    assert lost_in_xlsb(file.getvalue(), 0) == ({(2, 1): "#ERROR"}, [((4, 1), (5, 1))])


def merged(rows, *ranges):
    book = openpyxl.load_workbook(io.BytesIO(workbook(A=rows)))
    for each in ranges:
        book["A"].merge_cells(each)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_merged_cells(read):
    covered = ods(DAY('t:number-rows-spanned="2"'), "<t:covered-table-cell/>")
    for content in ((FILES / "merged_cells.xlsx").read_bytes(), covered):
        with pytest.warns(bp.BayprWarning, match="B2:B3"):
            assert read(content, as_of="2020-02-01").n_failures == 2
    rows = [["Fan test"], ["time", "celsius"], [5, 80], [9], [7, 60]]
    assert read(merged(rows, "A1:B1", "B3:B4")).covariates["celsius"].tolist() == [80, 80, 60]
    with pytest.raises(bp.DataError, match="B2:B3 are merged"):
        read(merged([["time", "count"], [5, 8], [9]], "B2:B3"))


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York", "UTC"])
def test_a_date_with_no_zone_takes_that_of_the_others(kind, zone):
    start, failure, now = (
        pd.Timestamp(f"2020-{day}", tz=zone) for day in ("01-01", "01-05", "07-01")
    )
    start, failure = start.to_pydatetime(), failure.to_pydatetime()
    frame = kind({"installed": [start, start], "failed": [failure, None]})
    data = bp.read_lifetimes(frame, as_of="2020-07-01")
    assert data.time.tolist() == pytest.approx(
        [4, (now - pd.Timestamp(start)) / pd.Timedelta(days=1)], 1e-12
    )


def test_zones_in_text_and_fractions_of_a_second(read):
    with pytest.warns(bp.BayprWarning, match="no time zone in column 'failed'"):
        assert read("installed,failed\n2020-01-01 00:00+09,2020-01-02 12:00").time.item() == 1.5
    assert read("installed,failed\n2020-01-01 00:00+09:00,2020-01-01 03:00Z").time.item() == 0.5
    start = np.datetime64("2020-01-01T00:00:00.250")
    frame = pd.DataFrame({"installed": [start], "failed": [start + np.timedelta64(500, "ms")]})
    assert bp.read_lifetimes(frame).time.item() * 86400 == pytest.approx(0.5, 1e-12)


def test_capitals_make_no_other_mode_and_a_choice_of_failures_keeps_them(read):
    text = "Hours,Reason\n1,Seal\n2,SEAL\n3,Bearing\n4,Upgrade\n5,Scheduled\n6,Sold\n"
    data = read(text, event="Reason", failure="Seal,Bearing")
    assert data.cause.tolist() == ["Seal", "Seal", "Bearing", None, None, None]


def test_a_forecast_keeps_to_the_warranty_that_was_read(read):
    chart = "Lot,Shipped,Feb,Mar,Apr,May\nJan,500,2,5,0,0\nFeb,500,,3,6,0\nMar,500,,,1,4\n"
    chart += "Apr,500,,,,2\n"
    fit = bp.fit("Weibull", read(chart, warranty=2), sampler="integration", draws=50, random_seed=1)
    law = fit.estimates["mle"].law
    assert fit.expected_failures(1).table["mle"].item() == pytest.approx(
        498 * (1 - law.sf(2) / law.sf(1))
    )
