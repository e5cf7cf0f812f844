"""Field records as engineers keep them: read rightly, or refused with advice that leads there."""

import datetime
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.data.reading import fast_csv
from baypr.data.reading import read as reader

from .advice import offered

INF = np.inf
FILES = Path(__file__).parent / "files"


def units(data):
    """{(lower, upper): number of units}, whatever the order of the rows."""
    frame = data.to_frame().round(3).groupby(["lower", "upper"])["count"].sum()
    return frame[frame > 0].to_dict()


def ages(failed=(), running=()):
    return units(bp.Lifetimes([*failed, *running], [1] * len(failed) + [0] * len(running)))


BY_MONTH = {(k - 1, k): n for k, n in enumerate([12, 25, 31, 44, 38, 52], 1)}
NEVADA = {(1, 1): 9, (2, 2): 7, (3, 3): 5, (1, INF): 146, (2, INF): 134, (3, INF): 89}
READOUT = {(168, 500): 1, (500, 1000): 1, (1000, INF): 75}
RUNOUTS = ages([450, 800], [1200, 1200])
REMOVALS = ages([810, 4500], [6000, 6000])
TWO_TIMES = ages([120, 340, 410, 480], [500, 500, 650])
DATED = ages([412], [1245])

SAMPLES = {
    "returns_by_month.csv": BY_MONTH,
    "claims_by_age.csv": BY_MONTH,
    "readout.csv": READOUT,
    "readout_sample_size.csv": {(168, 500): 1, (500, 1000): 1, (1000, 2000): 1, (2000, INF): 228},
    "hours_and_failure_date.csv": ages([1200, 3100], [8400, 9100, 7700]),
    "dates_iso.csv": ages([412, 986, 768], [1245, 1152]),
    "dates_us.csv": ages([412, 986], [1245, 1152]),
    "dates_and_downtime.csv": ages([412, 547, 986, 607, 768]),
    "removal_reason.csv": REMOVALS,
    "work_type.csv": REMOVALS,
    "two_count_columns.csv": ages(
        [100] * 2 + [200] * 3 + [300] + [400] * 4, [200] * 5 + [400] * 35
    ),
    "two_count_columns_01.csv": ages([100, 200, 300], [200] * 12 + [400] * 35),
    "two_time_columns.csv": TWO_TIMES,
    "runout_greater.csv": ages([45000, 80000], [1e6, 1e6]),
    "runout_star.csv": RUNOUTS,
    "suffix_s.csv": RUNOUTS,
    "star_ends.csv": {(2e4, 3e4): 2, (3e4, 4e4): 10, (4e4, 5e4): 25, (5e4, INF): 83},
    "minus_one_end.csv": {(0, 10): 5, (10, 20): 10, (20, 30): 15, (30, INF): 70},
    "minus_one_status.csv": {(0, 2): 3, **ages([3, 5, 8], [9])},
    "nevada_by_age.csv": NEVADA,
    "nevada_chart.csv": NEVADA,
    "durations.csv": ages([12.5, 105.258, 47.036]),
    "calc.ods": ages([120, 340], [500]),
    "old.xls": ages([120, 340], [500]),
    "strict.xlsx": ages([1.5, 2, 3]),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_files(name):
    assert units(bp.read_lifetimes(FILES / name)) == SAMPLES[name]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        *(
            (f"Data as of 30 June 2026\nID,Installed,Failed\nA,{a},{b}\nB,{c},", DATED)
            for a, b, c in [
                ("15/01/2023", "02/03/2024", "01/02/2023"),
                ("1/15/23", "3/2/24", "2/1/23"),
                ("15.01.23", "02.03.24", "01.02.23"),
                ("15-Jan-23", "2-Mar-24", "1-Feb-23"),
                ('"Jan 15, 2023"', '"March 2nd, 2024"', '"Feb. 1, 2023"'),
                ("15 janvier 2023", "2 mars 2024", "1er février 2023"),
                ("2023/01/15 00:00", "2024/03/02 12:00 AM", "2023/02/01"),
            ]
        ),
        (
            "Stand:;30.06.2026\nNr;Einbaudatum;Ausfalldatum\n1;15.01.2023;02.03.2024\n2;01.02.2023;-",
            DATED,
        ),
        ("As of,2026-06-30\nInstall date,Failure date\n2023-01-15,2024-03-02\n2023-02-01,", DATED),
        ("Install date,Failure date,As of date\n44941,45353,46203\n44958,,46203", DATED),
        (
            "Install date,Failure date,Report date\n20230115,20240302,20260630\n20230201,,20260630",
            DATED,
        ),
        ("Start date,End date,Status\n2023-01-15,2024-03-02,F\n2023-02-01,2026-06-30,S", DATED),
        ("Failed on,Removed on,In service\n2024-03-02,,2023-01-15\n,2026-06-30,2023-02-01", DATED),
        (
            "Installed,Removed,Reason\n2023-01-15,2024-03-02,corrective\n2023-02-01,2026-06-30,planned",
            DATED,
        ),
        (
            "As of 2026-06-30\nInstalled,Failed\n2023-01-15,2024-03-02\n2023-02-01,9999-12-31",
            DATED,
        ),
        (
            "As of 2026-06-30\nInstalled,Failure date\n2023-01-15,2024-03-02\n2023-02-01,running",
            DATED,
        ),
        ("As of 2026-06-30\nInstalled,Failure date\n2023-02-01,", ages([], [1245])),
        (
            "As of 2026-06-30\nBuild date,Install date,Failure date,Failure mode\n"
            "2020-01-01,2023-01-15,2024-03-02,seal\n2020-01-01,2023-02-01,,",
            DATED,
        ),
        (
            "Installed,Failed\n2023-01-15,2023-01-15\n2023-01-15,2023-01-25",
            {(0, 1): 1, (10, 10): 1},
        ),
        ("Installed,Failed\n2023-01-15 06:00,2023-01-16 18:00", ages([1.5])),
        ("Year installed,Year failed\n1975,2001\n1981,1999", ages([26, 18])),
        (
            "As of 2024-10\nShipped,Returned,Qty\n2024-06,2024-08,3\n2024-06,,97",
            {(2, 2): 3, (4, INF): 97},
        ),
        (
            "Installed,Failure date,Run hours\n2023-01-15,2024-03-02,810\n2023-02-01,,6000",
            ages([810], [6000]),
        ),
        ("Zeit;Status\n12:30:00;F\n105:15:00;S", ages([12.5], [105.25])),
        ("Run time (h:mm)\n1:30\n2:45+", ages([1.5], [2.75])),
        ("Life (mm:ss)\n30:00\n45:00", ages([0.5, 0.75])),
        ("Hours\n450 F\n1200 S\n800F\n1200S", RUNOUTS),
        ("Hours\n450\n1200s\n800\n1200 (s)", RUNOUTS),
        ("Life\n450\n1200 S\n800\n≥ 1200", RUNOUTS),
        ("Life\n450 s\n800 s", ages([450, 800])),
        ("Life\n<100\n450", {(0, 100): 1, (450, 450): 1}),
        ("time,status\n2,left censored\n3,failed", {(0, 2): 1, (3, 3): 1}),
        ("from,to,n\n0,10,5\n10,>10,70", {(0, 10): 5, (10, INF): 70}),
        ("Stunden;Prüflinge;Ausfälle\n168;77;0\n500;77;1\n1000;76;1", READOUT),
        ("Failed,At risk,Hours\n1,76,1000\n1,77,500\n0,77,168", READOUT),
        ("Hours,Failed,Surviving\n168,0,77\n500,1,76\n1000,1,75", READOUT),
        ("Hours,On test,Cumulative failures\n168,77,0\n500,77,1\n1000,76,2", READOUT),
        ("From,To,Failures,Withdrawn\n0,168,0,0\n168,500,1,\n500,1000,1,75", READOUT),
        ("Start,End,Entering,Failed\n0,168,77,0\n168,500,77,1\n500,1000,76,1", READOUT),
        ("Interval (h),Failures,Suspensions\n0-168,0,0\n168-500,1,0\n500-1000,1,75", READOUT),
        ("Hours,Number failed\n168-500,1\n500-1000,1\n>1000,75", READOUT),
        (
            "Year,At risk,Deaths,Withdrawn\n1,100,4,6\n2,90,5,5",
            {(0, 1): 4, (1, 2): 5, (1, INF): 6, (2, INF): 85},
        ),
        (
            "Hours,Tested,Failed\n100,50,2\n200,40,3",
            {(0, 100): 2, (100, 200): 3, (100, INF): 8, (200, INF): 37},
        ),
        (
            "Celsius,Hours,Tested,Failed\n85,100,10,1\n85,200,9,0\n125,100,10,3\n125,200,7,2",
            {(0, 100): 4, (100, 200): 2, (200, INF): 14},
        ),
        ("Suspensions,Failures\n500,120\n500,340\n650,410\n,480", TWO_TIMES),
        ("id,Hours at failure,Hours at suspension\nA,450,\nB,,1200\nC,800,\nD,,1200", RUNOUTS),
        ("Lot,Shipped,1,2,3\nJun,100,3,3,5\nJul,140,2,4,\nAug,150,4,,", NEVADA),
        ("Lot,Shipped,MIS 1,MIS 2,MIS 3,Total\nA,100,3,3,5,11\nB,140,2,4,,6\nC,150,4,,,4", NEVADA),
        ("Monat;Menge;Dez;Jan;Feb\nNov;100;3;3;5\nDez;140;0;2;4\nJan;150;0;0;4", NEVADA),
        (
            ",Sold,2024-07,2024-08,2024-09\n2024-08,150,,,4\n2024-07,140,,2,4\n2024-06,100,3,3,5",
            NEVADA,
        ),
        (
            "Returns\nMonth,Qty,Jul-24,Aug-24,Sep-24\nJun-24,100,3,3,5\nJul-24,140,-,2,4\nAug-24,150,-,-,4",
            NEVADA,
        ),
        (
            "Lot,Units,7/1/24,8/1/24,9/1/24\n6/1/24,100,3,3,5\n7/1/24,140,,2,4\n8/1/24,150,,,4",
            NEVADA,
        ),
        ("Sep,Aug,Jul,Shipped,Lot,Note\n5,3,3,100,Jun,a\n4,2,,140,Jul,b\n4,,,150,Aug,c", NEVADA),
        ("Month,Shipped,2,3,4\n1,100,3,3,5\n2,140,,2,4\n3,150,,,4", NEVADA),
        ("Year,Sales,2021,2022,2023\n2020,100,3,3,5\n2021,140,,2,4\n2022,150,,,4", NEVADA),
        (
            "Lot,Shipped,Q4 2023,Q1 2024,Q2 2024\n"
            "Q3 2023,100,3,3,5\nQ4 2023,140,,2,4\nQ1 2024,150,,,4",
            NEVADA,
        ),
        (
            "Cumulative returns\nLot,Shipped,M1,M2,M3\nJun,100,3,6,11\nJul,140,2,6,\nAug,150,4,,",
            NEVADA,
        ),
        (
            "As of 2024-09\nLot,Shipped,M1,M2,M3\n"
            "2024-06,100,3,3,5\n2024-07,140,2,4,0\n2024-08,150,4,0,0",
            NEVADA,
        ),
        (
            "Lot,Shipped,Month 1,Month 2,Month 3\nJun,100,3,3,\nJul,140,2,4,\nAug,150,4,,",
            {(1, 1): 9, (2, 2): 7, (1, INF): 146, (2, INF): 134, (3, INF): 94},
        ),
        (
            "Lot,Shipped,Jun,Jul\nJun,100,1,3\nJul,140,,2",
            {(0, 1): 3, (1, 2): 3, (1, INF): 138, (2, INF): 96},
        ),
        *(
            (
                f"As of 2026-06-30\nInstalled,Failed,{name}\n"
                "2023-01-15,2024-03-02,24\n2023-02-01,,36",
                DATED,
            )
            for name in ("Warranty months", "Hours per day", "Design life (years)")
        ),
        (
            "As of 2026-06-30\nShip date,Return date,Warranty end\n"
            "2023-01-15,2024-03-02,2025-01-15\n2023-02-01,,2025-02-01\n2026-06-01,,2028-06-01",
            ages([412], [731, 29]),
        ),
        (
            "Installed,Last inspection OK,Found failed\n"
            "2023-01-15,2024-01-02,2024-03-02\n2023-02-01,2025-01-01,",
            {(352, 412): 1, (700, INF): 1},
        ),
        ("Lot,Shipped,Cum 1,Cum 2,Cum 3\nJan,100,3,6,11\nFeb,140,2,6,\nMar,150,4,,", NEVADA),
        (
            "Hours,Total failures,On test\n168,1,50\n500,3,49\n1000,7,47",
            {(0, 168): 1, (168, 500): 2, (500, 1000): 4, (1000, INF): 43},
        ),
        ("Months,Surviving\n0,100\n6,95\n12,88", {(0, 6): 5, (6, 12): 7, (12, INF): 88}),
        ("Hours,Downtime,Pass/Fail\n450,14.5,F\n1200,0.5,P\n800,3,F\n1200,0,P", RUNOUTS),
        ("Hours to failure,Current hours\n450,\n,1200\n800,\n,1200", RUNOUTS),
        ("Time (min)\n12:30\n45:00", ages([12.5 / 60, 0.75])),
        ("time,x1,x2,x3\n450,10,30,20\n800,20,20,50", ages([450, 800])),
        (
            "Hours,Failure mode,Cost\n450,Seal,12\n1200,No failure,15\n800,Seal,11\n1200,None,90",
            RUNOUTS,
        ),
        ("Pump,Käyttö,Status\nA,450,F\nB,1200,S\nC,800,F\nD,1200,S", RUNOUTS),
        ("Hours,Shift,Status\n450,AM,F\n1200,PM,S\n800,PM,F\n1200,AM,S", RUNOUTS),
    ],
)
def test_what_is_unambiguous_needs_no_option(read, content, expected):
    assert units(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            (FILES / "two_time_columns_even.csv").read_text(),
            ages([120, 340, 410, 480], [500, 500, 650, 700]),
        ),
        ((FILES / "suffix_or_seconds.csv").read_text(), RUNOUTS),
        ((FILES / "fractional_weights.csv").read_text(), ages([5, 3, 8], [9])),
        ("Installed,Failed\n05/01/2023,02/03/2024", ages([422])),
        ("Asennettu,Rikki\n2023-01-15,2024-03-02", ages([412])),
        ("Installed,Removal date\n2023-01-15,2024-03-02", ages([412])),
        ("Installed,Failure date,Duration (h)\n2023-01-15,2024-03-02,4.5", ages([412])),
        ("Hours,Closed\n450,2024-03-02\n1200,\n800,2024-05-02\n1200,", RUNOUTS),
        ("TSN,Reason\n4500,leak\n6000,overhaul\n810,noise\n6000,time expired", REMOVALS),
        ("Month,Palautukset\n1,12\n2,25\n3,31\n4,44\n5,38\n6,52", BY_MONTH),
        ("Age (months),Palautukset\n1,12\n2,25\n3,31", {(1, 1): 12, (2, 2): 25, (3, 3): 31}),
        ("Hours,Sample size,Failures\n168,77,0\n500,77,1\n1000,77,1", READOUT),
        ("Hours,N,Failures\n168,77,0\n500,77,1\n1000,76,1", READOUT),
        (
            "Hours,Tested,Failed\n100,20,1\n200,25,4",
            {(0, 100): 1, (0, 200): 4, (100, INF): 19, (200, INF): 21},
        ),
        ("Lot,SS,168h,500h,1000h\nA,77,0,1,1", READOUT),
        ("Installed,Failed,Age (years)\n2023-01-15,2024-03-02,5.5", ages([412])),
        ("Hours to failure,Cause\n450,wear\n1200,\n800,crack\n1200,", RUNOUTS),
        ("Specimen,Cycles,Defects\nA,450,2\nB,800,0\nC,300,3", ages([450, 800, 300])),
        (
            "As of 2026-06-30\nInstalled,Removed,Reason\n"
            "2023-01-15,2024-03-02,leak\n2023-02-01,,\n2023-02-01,2023-02-11,upgrade",
            ages([412], [10, 1245]),
        ),
        ("time,removed\n5,0\n9,2", ages([5, 9], [9, 9])),
        ("time,failed,censored\n5,1,0\n9,1,1", ages([5, 9], [9])),
        ("time,status\n2,-1\n3,1\n9,0", {(0, 2): 1, **ages([3], [9])}),
        ("time,status\n2,left\n3,F\n9,S", {(0, 2): 1, **ages([3], [9])}),
        ("Time\n01:30:00\n02:45:00", ages([1.5, 2.75])),
    ],
)
def test_following_the_first_advice_gives_the_right_result(read, content, expected):
    with pytest.raises(bp.DataError) as caught:
        read(content)
    assert "skip=" not in str(caught.value)
    assert units(read(content, **offered(caught.value)[0])) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((FILES / "year_installed.csv").read_text(), "There is no age"),
        ("Asset,Repair time (h)\nA,4.5\nB,12", "There is no age"),
        ("Month,Returns\nJan,12\nFeb,25", "'Jan' is not a number|clearly the time"),
        ("Installed,Failed\n2023-01-15,2024-03-02\n2023-02-01,", "until when.*row 3.*as_of="),
        (
            "Installed,Failed\n2023-01-15,2024-03-02\n2023-02-01,2023-01-01",
            "before its installation in row 3",
        ),
        (
            "As of 2024-01-01\nInstalled,Failed\n2023-01-15,2024-03-02\n2023-02-01,",
            "after the as-of.*row 3",
        ),
        ("Installed,Failed\n15/01/2023,03/22/2024", "not written day first.*row 2"),
        ("Installed,Failed\n2023-01-15,2024-03-02\n2023-02-01,2024-02-30", "not a date.*row 3"),
        ("Installed,Failed\n2023-01-15,2024-03-02\n,2024-02-03", "missing.*row 3"),
        (
            "Installed,End,Status\n2023-01-15,2024-03-02,F\n2023-02-01,,F",
            "failure has no date.*row 3",
        ),
        (
            "Tag,Installed,Failed\nA,2023-01-15,2024-03-02\nA,2023-01-15,2024-05-02",
            "comes again.*row 3",
        ),
        ("Lot,Shipped,Jul,Aug\nJun,5,3,3\nJul,140,,2", "than shipped in row 2"),
        ("Lot,Shipped,M1,M2,M3\nJun,100,3,3,5\nJul,140,2,4,0\nAug,150,4,0,0", "not yet reached"),
        ("Lot,Shipped,Aug,Sep\nJun,100,3,5\nJul,140,2,4", "no column.*row 2"),
        ("Lot,Jul,Aug,Sep\nJun,3,3,5\nJul,,2,4", "size of each lot"),
        ("time,event\n5,1\n,0", "still running takes its age"),
        ("Hours\n450\nstill running", "followed by +"),
        ("Hours\n450\nDNF", "not a number"),
        ("Hours,Status\n450,F\n1200,", "status is missing"),
        ("Hours,Status\n450,F\n-5,S", "negative"),
        ("Hours,Status\n450,F\n1200,S,spare", "2 columns"),
        ("Hours,Units tested,% failed\n100,200,2\n200,196,6", "how many failed"),
        ("Ship month,Shipped,Return month,Returns\n2024-01,100,2024-02,3", "warranty chart"),
        ("Start,End\n100,550\n300,1100", "ends of"),
    ],
)
def test_a_row_that_may_be_a_survivor_is_never_to_be_skipped(read, content, message):
    with pytest.raises(bp.DataError, match=message) as caught:
        read(content)
    assert "skip" not in str(caught.value)


def test_right_truncation(read):
    assert bp.read_lifetimes(FILES / "right_truncation.csv").cutoff.tolist() == [
        10.5,
        8.5,
        4.5,
        12.5,
    ]
    data = read("time,tl,tr\n3,1,10\n5,0,")
    assert (data.entry.tolist(), data.cutoff.tolist()) == ([1, 0], [10, INF])


def test_failures_alone_warn_and_take_the_number_of_units():
    with pytest.warns(bp.BayprWarning, match="No survivor is listed.*n="):
        bp.read_lifetimes(FILES / "returns_by_month.csv")
    data = bp.read_lifetimes(FILES / "returns_by_month.csv", n=1000)
    assert units(data) == BY_MONTH | {(6, INF): 798}


def test_an_option_that_would_do_nothing_is_refused(read):
    with pytest.raises(bp.DataError, match="as_of= does nothing"):
        read("time\n5\n9", as_of="2026-06-30")


def test_a_warranty_chart_read_both_ways_and_its_forecast():
    """SciPy's and R's values for ReliaSoft's example."""
    chart = pd.read_csv(FILES / "nevada_chart.csv")
    exact, windows = (bp.read_lifetimes(chart, periods=each) for each in (None, "window"))
    assert "exactly k months" in exact.source
    assert "is a failure between k - 1 and k" in windows.source
    assert bp.estimate("Weibull", exact).loglik == pytest.approx(-85.9092, abs=1e-4)
    assert bp.estimate("Weibull", windows).loglik == pytest.approx(-94.0717, abs=1e-4)
    fit = bp.fit("Weibull", exact, sampler="integration", random_seed=1)
    assert fit.expected_failures(1).table["mle"].item() == pytest.approx(28.5923, abs=1e-3)
    by_lot = fit.expected_failures(1, by="lot", random_seed=1)
    assert by_lot.table.index.tolist() == [("june", 1), ("july", 1), ("august", 1)]
    assert by_lot.table["mle"].tolist() == pytest.approx([11.7624, 11.0406, 5.78931], abs=1e-3)
    assert by_lot.draws["failures"].sel(lot="june").max() <= 89


def test_frames_of_dates_and_durations():
    frame = pd.DataFrame(
        {
            "installed": pd.to_datetime(["2023-01-15", "2023-02-01"]),
            "failed": pd.to_datetime(["2024-03-02", None]),
        }
    )
    assert units(bp.read_lifetimes(frame, as_of=datetime.date(2026, 6, 30))) == DATED
    durations = pd.DataFrame({"time": pd.to_timedelta([5, 30.5], "h")})
    assert units(bp.read_lifetimes(durations)) == ages([5, 30.5])


def test_spreadsheet_cells_of_dates(read):
    day = datetime.datetime
    rows = [
        ["As of", day(2026, 6, 30)],
        ["Installed", "Failed"],
        [day(2023, 1, 15), day(2024, 3, 2)],
        [day(2023, 2, 1), None],
    ]
    pd.DataFrame(rows).to_excel(file := io.BytesIO(), header=False, index=False)
    assert units(read(file.getvalue())) == DATED


@given(
    lives=st.lists(
        st.tuples(st.integers(0, 3000), st.integers(1, 3000), st.booleans()), min_size=1, max_size=6
    ),
    style=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%m-%d-%y"]),
)
def test_dates_are_read_rightly_or_their_order_is_asked_for(read, lives, style):
    def day(number):
        return f"{datetime.date(2005, 1, 1) + datetime.timedelta(number):{style}}"

    lines = [f"{day(start)},{day(start + life) * failed}" for start, life, failed in lives]
    content, options = "\n".join(["Install date,Failure date", *lines]), {"as_of": "2024-01-01"}
    try:
        data = read(content, **options)
    except bp.DataError as error:
        order = "dmy" if style[1] == "d" else "mdy"
        if f"date_order={order!r}" not in error.advice:
            raise
        data = read(content, date_order=order, **options)
    assert data.time.tolist() == [life if failed else 6939 - start for start, life, failed in lives]


@pytest.mark.parametrize(
    ("header", "row", "late"),
    [
        ("time,event", "{t!r},{e}", ""),
        ("Title\n\nid;Zeit;Ausfall", "A{i};{comma};{e}", "\n;;\nB;7;0"),
        ("time\tstatus\tnote", "{t:.3f}\t{word}\t", "8\tF\tworn "),
        ("time,event", "{t:.2f},{e}", "9+,0"),
        ("time,event", "{t:.2f},{e}", "9,1,3"),
        ("time,event", "{t:.2f},{e}", ",0"),
        ("time,event,note", '{t:.2f},{e},"a, b"', '9,0,"open\n7,1,x'),
        ("time;event", "{i};{e}", "1.150;1"),
        ("time,event", "{t:.2f},{e}", "Total,"),
        ("time", "{comma}", ""),
    ],
)
def test_the_quick_way_agrees_with_the_careful_one(read, monkeypatch, header, row, late):
    times = np.random.default_rng(1).weibull(2, 600) * 500 + 1
    cells = [
        {"i": i + 1, "t": t, "e": i % 2, "word": "FS"[i % 2], "comma": f"{t:.2f}".replace(".", ",")}
        for i, t in enumerate(times.tolist())
    ]
    content = "\n".join([header, *(row.format(**each) for each in cells), late])
    results = []
    for large in (0.1e4, 1e9):
        monkeypatch.setattr(fast_csv, "_LARGE", int(large))
        try:
            data = read(content)
            results.append((data, sorted(data.source.strip(")").split("; "))))
        except bp.DataError as error:
            results.append(str(error))
    assert results[0] == results[1]


def test_running_out_of_memory_is_one_line(read, monkeypatch):
    def load(*_):
        raise MemoryError

    monkeypatch.setattr(reader, "load", load)
    with pytest.raises(bp.DataError, match="not enough memory"):
        read("5")
