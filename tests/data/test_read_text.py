"""Text files that must be read rightly."""

import io
from importlib import resources

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baypr import DataError, Lifetimes, datasets, read_lifetimes

INF = np.inf
CLEAN = "time,event\n450.5,1\n1200,0\n980,1\n"
CENSORED = Lifetimes([450.5, 1200, 980], [1, 0, 1])


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Prüfung 3\n" + CLEAN).encode("cp1252"),
        ("Испытание\n" + CLEAN).encode("cp1251"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n,,\n")),
        *(CLEAN.replace(",", between) for between in ("\t", ";", "|", " ", "   ", ", ", " , ")),
        "```csv\n" + CLEAN + "```\n",
        "time,status\n４５０．５,Failed.\n1200,Suspended.\n980,Failed.",
        "time,event\n450.5 h,1\n1200h,0\n980 hours,1",
        "time,event,voltage\nh,-,kV\n450.5,1,30\n1200,0,30\n980,1,35",
        "Time to failure   Censored\n450.5   0\n1200   1\n980   0",
        "time,event\n-,-\n450.5,1\n1200,0\n980,1",
        "Cycles to failure,Stress (MPa),Runout\n450.5,3,no\n1200,2,yes\n980,2,no",
        "Test time,mode,status,age\n450.5,1,1,\n1200,0,0,\n980,2,1,",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Fan test 3, 2024\nTemperature,85\n\n" + CLEAN,
        "Unit,hours\nLoad,2\n" + CLEAN,
        "2024 fan test\n" + CLEAN.replace(",", " "),
        "# made by a logger\n# " + CLEAN,
        "Zeit;Ausfall\n450,5;ja\n1.200;nein\n980;ja",
        "time;event\n450,5;1,0\n1 200;0,0\n980;1,0",
        'time,event\n450.5,1\n"1,200",0\n980,1',
        'time,event\n"450,5",1\n1200,0\n980,1',
        "time\tevent\n450.5\tTRUE\n1'200\tFALSE\n9.8E+02\tTRUE",
        "450.5,1\n1200,0\n980,1",
        "Fan data\n450.5 1\n1200 0\n980 1",
        "450,5;F\n1200;S\n980;F",
        "A1,450.5,failed\nA2,1200,suspended\nA3,980,failed",
        " TIME (h) , Failed? \n450.5,Yes\n1200,no\n980,YES",
        "TimeToFailure,Status\n450.5,F\n1200,S\n980,F",
        "hours,censored\n450.5,0\n1200,1\n980,0",
        "hours,censored\n450.5,F\n1200,T\n980,F",
        "hours,censored\n450.5,failed\n1200,censored\n980,failed",
        "hours,failed,censored\n450.5,1,0\n1200,0,1\n980,1,0",
        "hours,suspended\n450.5,\n1200,x\n980,",
        'hours,"Status (0 = failed, 1 = censored)"\n450.5,0\n1200,1\n980,0',
        "hours,Status (1=suspended)\n450.5,0\n1200,1\n980,0",
        "hours,what\n450.5,Failed\n1200,Right-censored\n980,Failed",
        "time,event\n(h),\n450.5,1\n1200,0\n980,1",
        "| time | event |\n|---|---|\n| 450.5 | 1 |\n| 1200 | 0 |\n| 980 | 1 |",
        '"time" "event"\n"1" 450.5 1\n"2" 1200 0\n"3" 980 1',
        ",time,event\n0,450.5,1\n1,1200,0\n2,980,1",
        "No.,x,event\n1,450.5,1\n2,1200,0\n3,980,1",
        "Serial,batch,T (°C),life,event\n7,1,80,450.5,1\n3,2,80,1200,0\n5,1,90,980,1",
        'time,event,note\n450.5,1,"worn, 2 mm\nsee photo"\n1200,0,a;b\n980,1',
        "Start time,hours,event\n2024-01-05 10:00,450.5,1\n2024-01-06,1200,0\n2024-01-07,980,1",
        "time\n450.5\n1200+\n980",
        "450.5, 1200+, 980",
        "450,5\n1200 +\n980",
        "lower,upper\n450.5,450.5\n1200,\n980,980",
        "left,right,status\n450.5,450.5,1\n1200,1200,0\n980,980,1",
    ],
)
def test_untidy_files_equal_the_clean_one(read, content):
    assert read(content) == CENSORED


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("5", [5]),
        ("1\n2\n3", [1, 2, 3]),
        ("1.901\n2.132\n3", [1.901, 2.132, 3]),
        ("strength\n1,5\n2,25", [1.5, 2.25]),
        ("Time, h\n1,5\n2,25", [1.5, 2.25]),
        ("Life test\nx\n12\n15", [12, 15]),
        ("time\n1 200\n2 500", [1200, 2500]),
        ("cycles\n1,200,000\n950,000", [1_200_000, 950_000]),
        ('id,time\nA,450\nB,"1,150"', [450, 1150]),
        ("id;time\nA;450\nB;1.150", [450, 1150]),
        ("id;time\nA;1,901\nB;2,132", [1.901, 2.132]),
        ("Data set 1\n1.793,\n2.378,\n4.676", [1.793, 2.378, 4.676]),
        ("Data set 1\n1.5,2.5,3.5\n4.5", [1.5, 2.5, 3.5, 4.5]),
        ("100,200,300", [100, 200, 300]),
        ("12, 15, 22,\n24, 24, 32,\n33", [12, 15, 22, 24, 24, 32, 33]),
        ("12, 15, 22,\n24, 24, 32,\n33, 40.", [12, 15, 22, 24, 24, 32, 33, 40]),
        ("Bearing life data\n1.5 2.5 3\n4 5.5 6", [1.5, 2.5, 3, 4, 5.5, 6]),
        ("Table 2. Times of 7 units\n9 2 4 8\n3 7 5", [9, 2, 4, 8, 3, 7, 5]),
        ("time\n9 2 4 8 6\n3 7 5 2 4", [9, 2, 4, 8, 6, 3, 7, 5, 2, 4]),
        ("0,77 1,74 0,81\n1,2 1,95", [0.77, 1.74, 0.81, 1.2, 1.95]),
        ("0.77,1.74,0.81\n1.2,1.95", [0.77, 1.74, 0.81, 1.2, 1.95]),
        ("0.77\u00a01.74\u00a00.81\n1.2\u00a01.95", [0.77, 1.74, 0.81, 1.2, 1.95]),
        ("1\t450\n2\t300\n3\t980", [450, 300, 980]),
        ("id,value\n4,450\n2,300", [450, 300]),
        ("n,time\n1,9\n2,8\n3,7\n4,6\n5,5", [9, 8, 7, 6, 5]),
        ("time,sex,rig,load\n9,F,A,average\n8,M,B,high\n7,F,A,average", [9, 8, 7]),
    ],
)
def test_complete_data(read, content, times):
    assert read(content) == Lifetimes(times)


def test_counts_windows_and_entry(read):
    data = read("From (d);To (days);Number of units;Entry age\n;5;2;1\n5;9,5;3;0\n9,5;inf;10;0")
    assert data == Lifetimes.interval([0, 5, 9.5], [5, 9.5, INF], [2, 3, 10], [1, 0, 0])
    assert read("time,status,n\n5,F,2\n9,S,7") == Lifetimes([5, 9], [1, 0], [2, 7])


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("Time (h)\n5", "h"),
        ("life [1000 km]\n5", "1000 km"),
        ("time_hours\n5", "hours"),
        ("Time in days\n5", "days"),
        ("strength_GPa\n5", "GPa"),
        ("time\n5", None),
        ("time,event\nh,\n5,1", "h"),
        ("time,unit\n5,days\n6,days", "days"),
        ("5 h\n7 h", "h"),
        ("Failure times (hours)\n5 6 7\n8 9", "hours"),
    ],
)
def test_unit(read, content, unit):
    assert read(content).unit == unit


def test_says_what_it_read(read, capsys):
    content = "Fans\nid,Time (h),Censored,qty\nA,5,no,2\nB,9,yes,7"
    data = read(content)
    assert data.source == (
        "life.csv (time from column 'Time (h)'; count from column 'qty'; status from column "
        "'Censored', where 'no' is failed, 'yes' is censored; 1 title row passed over; "
        "kept as covariates 'id')"
    )
    line = f"Read 9 units, 2 failures, 7 censored, in h, from {data.source}\n"
    assert tuple(capsys.readouterr()) == ("", line)
    read(content, quiet=True)
    assert tuple(capsys.readouterr()) == ("", "")


def test_open_files_and_encodings(read):
    assert (
        read_lifetimes(io.StringIO(CLEAN)) == read_lifetimes(io.BytesIO(CLEAN.encode())) == CENSORED
    )
    russian = "ресурс (ч),б\n5,да\n9,нет".encode("cp1251")
    data = read(russian, encoding="cp1251", time="Ресурс", event="б", failure="да")
    assert (data, data.unit) == (Lifetimes([5, 9], [1, 0]), "ч")


@pytest.mark.parametrize("name", datasets.names())
def test_bundled_sets_as_files_and_pasted(read, name):
    data = datasets.load(name)
    assert read((resources.files("baypr.data") / f"bundled/{name}.csv").read_bytes()) == data
    if data.scheme.name != "interval" and data.n == len(data) and not data.entry.any():
        cells = [f"{t:.12g}{'' if e else '+'}" for t, e in zip(data.time, data.event, strict=True)]
        for width, between in ((10, " "), (8, ", "), (7, "\t"), (5, ","), (6, "; ")):
            lines = [between.join(cells[i : i + width]) for i in range(0, len(cells), width)]
            assert read("\n".join(lines)) == data


@given(
    units=st.lists(st.tuples(st.integers(1, 10**9), st.booleans()), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    status=st.sampled_from([("0", "1"), ("no", "yes"), ("S", "F"), ("FALSE", "TRUE")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Essai n° 4, été\r\n\r\n"]),
)
def test_any_locale_round_trips(read, units, delimiter, marks, status, encoding, title):
    lines = [f"time{delimiter}status"]
    for hundredths, failed in units:
        time = f"{hundredths / 100:,.2f}".translate(dict(zip(b",.", marks, strict=True)))
        lines.append((f'"{time}"' if delimiter in time else time) + delimiter + status[failed])
    data = read((title + "\r\n".join(lines)).encode(encoding), skip="none")
    assert data == Lifetimes([u[0] / 100 for u in units], [u[1] for u in units])


@given(
    st.lists(st.sampled_from([*'0123,;.\t\n\n "+-F', "time", "event", "n", "lower"]), max_size=30)
)
def test_any_text_is_read_or_refused_in_one_line(read, pieces):
    try:
        said = read("".join(pieces)).source
    except DataError as error:
        said = str(error)
    assert len(said.splitlines()) == 1
