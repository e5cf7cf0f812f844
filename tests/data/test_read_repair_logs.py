"""Logs of repairs as they are kept."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baypr as bp
from baypr import BayprWarning, DataError, Lifetimes, read_lifetimes
from studies.analysis_tables import windows

ONE = Lifetimes.recurrent([5, 40, 43, 60], [1, 1, 1, 0])
strictly = pytest.mark.filterwarnings("error::baypr.BayprWarning")


def history(data):
    return sorted(zip(data.entry, data.lower, data.upper, strict=True))


@strictly
@pytest.mark.parametrize("word", ["Repair", "Replacement", "report", "Fail"])
@pytest.mark.parametrize("start", ["", "101,0,Start\n"])
def test_one_machine(read, word, start):
    text = f"unit,hours,event\n{start}101,5,{word}\n101,40,{word}\n101,43,{word}\n101,60,End"
    if start or word.startswith("Rep"):
        data = read(text)
    else:
        with pytest.warns(BayprWarning, match="one system's repairs"):
            data = read(text)
    assert (data.n, data.repair, history(data)) == (1, "minimal", history(ONE))


def test_one_machine_with_no_label(read):
    text = "hours,event\n5,Repair\n40,Repair\n43,Repair\n60,End"
    with pytest.warns(BayprWarning, match="one system's repairs.*id='none'"):
        assert history(read(text)) == history(ONE)
    assert read(text, id="none") == Lifetimes([5, 40, 43, 60], [1, 1, 1, 0])


@strictly
@pytest.mark.parametrize(
    ("text", "failure"),
    [
        ("hours,event\n5,Repair\n40,End\n43,Repair\n60,End", "Repair"),
        ("serial,hours,event\nA,5,Repair\nB,40,End\nC,43,Repair\nD,60,End", "Repair"),
        ("hours,event\n5,Failed\n40,Started\n43,Failed\n60,Started", "Failed"),
    ],
)
def test_lifetimes_in_a_logs_words_stay_lifetimes(read, text, failure):
    assert read(text, failure=failure) == Lifetimes([5, 40, 43, 60], [1, 0, 1, 0])


@strictly
@pytest.mark.parametrize(
    "text",
    [
        "engine,days,count,event\n1,5,2,Replacement\n1,9,0,End\n2,7,1,Replacement\n2,8,0,End",
        "engine,days,qty,status\n1,5,2,1\n1,9,1,0\n2,7,1,1\n2,8,1,0",
        "engine,days,repairs\n1,5,2\n1,9,0\n2,7,1\n2,8,0",
        "engine,days,failures\n1,5,2\n1,9,0\n2,7,1\n2,8,0",
    ],
)
def test_several_repairs_on_one_day(read, text):
    expected = Lifetimes.recurrent([5, 5, 9, 7, 8], [1, 1, 0, 1, 0], id=[1, 1, 1, 2, 2])
    assert read(text) == expected


def test_each_repair_keeps_its_cause(read):
    text = "pump,days,count,status,failure mode\nA,5,2,1,seal\nA,7,1,1,shaft\nA,9,1,0,\nB,8,1,0,"
    assert read(text).cause.tolist() == ["seal", "seal", "shaft", None, None]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_only_the_windows_are_exposure_in_any_order_of_the_rows(seed):
    table = windows(np.random.default_rng(seed))[0].sample(frac=1, random_state=seed)
    data = read_lifetimes(table, quiet=True)
    assert (data.n, data.n_failures) == (6, (table["event"] == "Fail").sum())
    assert (data.time - data.entry).sum() == pytest.approx(6 * 3 * 150)
    assert "perfect" not in data.source


def test_laplaces_test_is_over_all_of_a_systems_windows():
    table = windows(np.random.default_rng(1))[0]
    ages = table["miles"][table["event"] == "Fail"]
    watched = np.add.outer([100, 500, 850], (np.arange(15_000) + 0.5) / 100)
    expected = (ages.mean() - watched.mean()) / watched.std() * np.sqrt(len(ages))
    assert bp.trend_test(read_lifetimes(table)).statistic == pytest.approx(expected, rel=1e-6)
    assert expected > 5


def test_windows_that_touch_and_a_first_with_no_start(read):
    data = read("hours,event\n4,Repair\n5,End\n5,Start\n8,End\n10,Start\n11,Repair\n12,End")
    assert history(data) == [
        (0, 4, 4),
        (4, 5, np.inf),
        (5, 8, np.inf),
        (10, 11, 11),
        (11, 12, np.inf),
    ]


def test_a_start_and_then_one_failure_is_delayed_entry():
    rows = [("a", 2, "Start"), ("a", 7, "Fail"), ("b", 3, "Start"), ("b", 9, "End")]
    data = read_lifetimes(pd.DataFrame(rows, columns=["id", "hours", "event"]))
    assert (data.repair, history(data)) == (None, [(2, 7, 7), (3, 9, np.inf)])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1,Start\n5,End\n7,Repair\n8,Start\n9,End", "outside every period.*row 4"),
        ("1,Start\n2,Start\n3,Repair\n5,End\n9,End", "do not alternate"),
    ],
)
def test_faults_in_the_windows_are_named(read, body, message):
    with pytest.raises(DataError, match=message):
        read("hours,event\n" + body)


@pytest.mark.parametrize(
    "body",
    [
        "M,60,End\nM,43,Repair\nM,40,Repair\nM,5,Repair",
        "M,5,Repair\nM,40,Replacement\nM,43,Repair\nM,60,End",
        "M,5,Repair\nM,20,Inspection\nM,40,Repair\nM,43,Repair\nM,60,End",
    ],
    ids=["newest first", "two words", "a service"],
)
def test_other_ways_to_keep_one_machines_log(read, body):
    data = read("Machine,Hours,Event\n" + body)
    assert (data.n, sorted(data.time[data.event])) == (1, [5, 40, 43])
    assert (data.time - data.entry).sum() == 60


def test_failures_and_one_end_may_be_a_log(read):
    with pytest.warns(BayprWarning, match="repair='minimal'"):
        assert read("hours,event\n5,Failure\n40,Failure\n60,End").n == 3


@strictly
def test_specimens_on_one_rig_are_lifetimes(read):
    assert read("specimen,machine,cycles,runout\nA,R1,5,0\nB,R1,40,0\nC,R1,60,1").n == 3


def test_with_no_end_the_word_tells_repairs_from_replaced_parts(read):
    text = "pump,hours,event\nP,5,Repair\nP,40,Repair\nP,43,Repair"
    assert read(text, failure="Repair").n == read(text).n == 1
    assert read(text.replace("Repair", "Replaced"), failure="Replaced").n == 3
    assert read("hours,event,qty\n5,Repair,1\n9,End,20", failure="Repair").n == 21
