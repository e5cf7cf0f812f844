"""Text files that must be refused, and the options that settle them."""

import io

import pytest

from baypr import DataError, Lifetimes, read_lifetimes
from baypr.data.reading import table

FIRST_FAILED = Lifetimes([5, 9], [1, 0])
BOTH_FAILED = Lifetimes([5, 9])


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("hours,age\n5,60\n9,70", "'hours' and 'age'", {"time": "hours"}, BOTH_FAILED),
        ("hours,repair time\n5,1.5\n9,2", "could be the time", {"time": "1"}, BOTH_FAILED),
        ("time,time\n10,5\n20,9", "could be the time", {"time": 2}, BOTH_FAILED),
        ("time,status\n5,2\n9,1", "coded 1/2.*row 2", {"failure": "2"}, FIRST_FAILED),
        ("time,status\n5,2\n9,2", "coded 1/2", {"failure": 2}, BOTH_FAILED),
        ("time,status\n5,wear\n9,crack", "'wear'.*row 2", {"failure": "wear,crack"}, BOTH_FAILED),
        ("time,cens\n5,0\n9,1", "which of '0' and '1'", {"failure": "0"}, FIRST_FAILED),
        ("time,not failed\n5,0\n9,1", "ambiguous", {"failure": 0}, FIRST_FAILED),
        ("time,status (1=bad)\n5,1\n9,0", "ambiguous", {"failure": 1}, FIRST_FAILED),
        ("time,event\n5,F\n9,F", "ambiguous", {"failure": "F"}, BOTH_FAILED),
        ("time,q\n5,1\n9,0", "'q' says which", {"event": "q"}, FIRST_FAILED),
        ("time,d\n5,0\n9,1", "'d' says which", {"censored": "d"}, FIRST_FAILED),
        ("time,q\n5,yes\n9,no", "'q' says which", {"event": "none"}, BOTH_FAILED),
        ("time,q\n5,kaputt\n9,heil", "'q' says which", {"failure": "kaputt"}, FIRST_FAILED),
        (
            "time,note\n5,\n9,still running",
            "missing.*row 2",
            {"event": "note", "failure": ""},
            FIRST_FAILED,
        ),
        ("time,note\n5,worn\n9,still on", "row 3", {"event": 2, "failure": "worn"}, FIRST_FAILED),
        ("time,k\n5,1\n9,4", "'k' counts", {"count": "k"}, Lifetimes([5, 9], count=[1, 4])),
        ("time,weight\n5,30\n9,40", "'weight' counts", {"count": "none"}, BOTH_FAILED),
        ("time,failed\n5,1\n9,4", "row 3", {"failed": 2}, Lifetimes([5, 9], count=[1, 4])),
        ("time,removed\n5,0\n9,1", "withdrawn", {"count": "none"}, BOTH_FAILED),
        ("start,time\n1,5\n2,9", "ambiguous", {"entry": 1}, Lifetimes([5, 9], entry=[1, 2])),
        ("time,lower,upper\n5,4,6\n9,8,10", "both a time", {"time": "time"}, BOTH_FAILED),
        ("id,time\nA,5\nB,9\nTotal,14", "'Total'.*row 4", {"skip": "4"}, BOTH_FAILED),
        ("id,time\n1,5\n2,9\n\nMean:,7", "'Mean:'.*row 5", {"skip": "4-"}, BOTH_FAILED),
        ("time\n5\n9\nTotal\n14", "'Total'.*row 4", {"skip": [4, 5]}, BOTH_FAILED),
        ("2\n3\n5\n9\n19", "sum.*row 5", {"skip": "none"}, Lifetimes([2, 3, 5, 9, 19])),
        ("1,234", "ambiguous.*row 1", {"decimal": "."}, Lifetimes([1234])),
        ("time\n1,234\n980", "ambiguous.*row 2", {"decimal": ","}, Lifetimes([1.234, 980])),
        ('time,event\n"1,234",1', "ambiguous.*row 2", {"decimal": "."}, Lifetimes([1234])),
        ("time;event\n1.234;1", "ambiguous", {"decimal": ","}, Lifetimes([1234])),
        ("450\n1.200", "ambiguous.*row 2", {"decimal": ","}, Lifetimes([450, 1200])),
        ("5,2\n9,3", "one number or several", {"decimal": ","}, Lifetimes([5.2, 9.3])),
        ("5,2\n9,3", "ambiguous", {"time": 1, "count": 2}, Lifetimes([5, 9], count=[2, 3])),
        ("1 450\n2 300", "ambiguous", {"time": "2"}, Lifetimes([450, 300])),
        ("5.5 2.5\n9.5 3.5", "1 and 2", {"time": "all"}, Lifetimes([5.5, 2.5, 9.5, 3.5])),
        ("5\t1\n9\t2", "coded 1/2", {"failure": "1"}, FIRST_FAILED),
        (
            "5,1,3\n9,0,4",
            "could be the time",
            {"time": 1, "event": 2, "count": "none"},
            FIRST_FAILED,
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    read, content, message, options, expected
):
    with pytest.raises(DataError, match=message) as caught:
        read(content)
    assert any(f"{name}=" in str(caught.value) for name in options)
    assert "\n" not in str(caught.value)
    assert read(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,event\n", "no data"),
        ("Title\n\ntime\n5\n\n1O\n", "'1O' is not a number.*row 6"),
        ("time\nabc\n5", "'abc' is not a number.*row 2"),
        ("1O\n5\n9", "'1O' is not a number.*row 1"),
        ("n/a\n5\n9", "missing.*row 1"),
        ("x,event\nabc,F\n5,S\n9,F", "'abc' is not a number.*row 2"),
        ("1 2 3 4 5\n6 7 x 9 10", "'x' is not a number.*row 2"),
        ("450 980 1 050 2 300", "split at its thousands.*row 1"),
        ("450,1\n1,200,1\n980,1", "could be the time"),
        ("time\n5\n1_000", "not a number.*row 3"),
        ("time,event\n5,1\n,0", "time is missing.*row 3"),
        ("time,event\n5,1\n9", "status is missing.*row 3"),
        ("5,1\n7,0\n9\n8,1", "status is missing.*row 3"),
        ("time,event\n5,1\n9,0\n7,maybe", "'maybe'.*row 4"),
        ("time,event\n5,F\n9,left", "both ends.*row 3"),
        ("time,event\n5,1\n9+,1", r"\+.*row 3"),
        ("time\n5\n\n-9", "negative.*row 4"),
        ("time\n5\n1e999", "infinite.*row 3"),
        ("time,count\n5,1.5", "whole number.*row 2"),
        ("time,entry\n5,1\n9,10", "entry is after.*row 3"),
        ("lower,upper\n5,4", "lower is above upper.*row 2"),
        ("id,lower,upper\nA,1,2\nB,,", "Both ends.*row 3"),
        ("lower,upper,event\n1,2,0", "disagree.*row 2"),
        ("time,failed,censored\n5,1,0\n9,1,1", "disagree.*row 3"),
        ("time;event\n1,5;1\n2.5;1", "mixed.*row 2.*row 3"),
        ("time,event\n5,1\n1,200,0", "2 columns.*row 3"),
        ("time,event\n5,1\ntime,event\n9,0", "not a number.*row 3"),
        ("5,1\n7,0\ntime,event\n9,0", "above the table.*row 1"),
        ("A,5,F\nB,7,S\nid,time,status\nC,9,F", "above the table.*row 1"),
        ('time,event,note\n5,1,"\n9,0,"\n7,1,', "quotation mark in row 2"),
        ("time\n2024-01-05\n2024-02-01", "date.*row 2"),
        ("time\n12:30\n14:05", "clock time.*row 2"),
        ("id,temp,installed,failed on\n1,80,05/01/2024,07/03/2024", "date.*row 2"),
        ("time,unit\n5,h\n9,days", "units differ.*row 3"),
        ("time,event\n5 h,1\n9 d,0", "units differ.*row 2.*row 3"),
        ("lower,upper\n5,\n9,", "Every upper end is empty"),
        ("lower,upper\n5,7\n9,?", "not a number.*row 3"),
        ("Hours to failure\n5 0\n9 1", "Spaces split the header.*row 2"),
        ("time load event\n5 3 1\n9 0", "fewer cells.*row 3"),
        ("time,reason\n5,wear\n9,\n7,crack", "'reason' says which"),
        ("time,survivors\n5,90\n9,70", "'90' is not a known status"),
        ("time,left_censored\n5,0\n9,1", "both ends"),
        ("failure date\n45292\n45300", "date.*row 2"),
        ("Time (hh:mm)\n5.30\n9.15", "clock time.*row 2"),
        ("time (h),entry (days)\n50,1", "units differ"),
        ("id,status\n1,F\n2,S", "No column is clearly the time"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls workbook.*Save"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0 and more of it", "not text"),
    ],
)
def test_bad_files_get_the_cause_and_their_own_row_number(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "hours"}, "no column 'hours'.*'time'"),
        ({"time": "time", "count": "time"}, "Two options"),
        ({"time": "time", "lower": "time"}, "not both"),
        ({"lower": "time"}, "upper="),
        ({"failure": "2"}, "No status is '2'"),
        ({"failure": "1", "event": "none"}, "no status column"),
        ({"decimal": ";"}, "decimal mark"),
        ({"decimal": ","}, "does not fit.*row 2"),
        ({"encoding": "klingon"}, "no text encoding"),
        ({"sheet": "Data"}, "Only a workbook"),
        ({"skip": "last"}, "not a row number"),
        ({"skip": "1-"}, "no data"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(DataError, match=message):
        read(CLEAN, **options)


CLEAN = "time,event\n5.5,1\n9,0"


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="Cannot open") as caught:
        read_lifetimes(tmp_path / "absent.csv")
    assert isinstance(caught.value, DataError)


def test_a_fault_deep_in_a_file_keeps_its_row_number(read):
    with pytest.raises(DataError, match="row 25002"):
        read("time\n" + "5.5\n" * 25_000 + "five\n")


def test_the_limit_is_exact(read, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 300)
    assert read("time\n" + "5\r\n\r\n" * 300).n == 300
    for content in ("time\n" + "5\n" * 301, "5 " * 301):
        with pytest.raises(DataError, match="more than 300 rows"):
            read(content)


def test_beyond_ten_million_rows_the_rest_is_not_read():
    file = io.BytesIO(b"5\n" * 12_000_000)
    with pytest.raises(DataError, match="10,000,000 rows"):
        read_lifetimes(file)
    assert file.tell() < 22_000_000
