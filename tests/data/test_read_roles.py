"""Columns that only seem to be counts, times or lifetimes.

The clinical tables are from R's survival package, and so are their numbers of units and failures:
lung is Loprinzi et al.'s (1994), gbsg is Schumacher et al.'s (1994), and bladder is Byar's.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baypr import BayprWarning, DataError, Lifetimes, kaplan_meier, read_lifetimes
from baypr.data.lifetimes import assumptions_in

FILES = Path(__file__).parent / "files"
strictly = pytest.mark.filterwarnings("error::baypr.BayprWarning")


def patients(rows=40, **columns):
    rng = np.random.default_rng(rows)
    table = {"time": rng.integers(20, 900, rows), "status": np.resize([1, 1, 0], rows)}
    return pd.DataFrame(table | {k: np.resize(v, rows) for k, v in columns.items()})


@strictly
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("lung", {"time": "time", "event": "status", "failure": 2}, (228, 165)),
        ("lung", {"failure": 2}, (228, 165)),
        ("gbsg", {"time": "rfstime", "event": "status"}, (686, 299)),
    ],
)
def test_clinical_tables(name, options, expected):
    data = read_lifetimes(FILES / f"{name}.csv", **options)
    assert (data.n, data.n_failures) == expected


@strictly
@pytest.mark.parametrize("named", [(), ("time", "status")])
def test_a_time_before_the_study_is_a_covariate(named):
    table = patients(karno=np.arange(10, 100, 10), diagtime=[1, 7, 1, 2, 30], age=np.arange(40, 70))
    assert read_lifetimes(table, *named) == Lifetimes(table["time"], table["status"])


def test_a_patients_age_does_not_win_over_a_time():
    with pytest.warns(BayprWarning, match="from column 'rfstime'.*time='age'"):
        curve = kaplan_meier(read_lifetimes(FILES / "gbsg.csv"))
    assert curve["time"][curve["survival"] <= 0.5].min() == 1807


def test_an_age_that_is_no_persons_stays_the_lifetime(read):
    with pytest.warns(BayprWarning, match="from column 'age'"):
        assert read("age,rfstime\n500,31\n900,44") == Lifetimes([500, 900])


@strictly
def test_a_time_that_was_set_beforehand_does_not_displace_an_age(read):
    assert read("age,cycletime\n50,31\n90,44") == Lifetimes([50, 90])


def test_an_id_for_each_row_is_evidence_against_a_count():
    with pytest.warns(BayprWarning, match="'number' is taken for a covariate.*count='number'"):
        data = read_lifetimes(FILES / "bladder_first.csv")
    assert (data.n, data.n_failures) == (85, 47)


@pytest.mark.parametrize("rows", [9, 10, 400])
@pytest.mark.parametrize("name", ["count", "qty", "number", "units", "n"])
def test_only_a_vague_name_needs_evidence(name, rows):
    table = patients(rows, id=np.arange(rows), **{name: [2, 3, 4, 3]})
    is_a_count = name in ("count", "qty") or rows < 10
    data = read_lifetimes(table)
    assert data.n == (table[name].sum() if is_a_count else rows)
    assert bool(assumptions_in(data)) == (name not in ("count", "qty"))


@pytest.mark.parametrize("systems", [8, 80])
def test_a_value_that_describes_each_system_is_no_count(systems):
    rows = [
        (unit, 1 + unit % 3, start, start + 5 + unit, int(start == 0))
        for unit in range(systems)
        for start in (0, 5 + unit)
    ]
    table = pd.DataFrame(rows, columns=["id", "number", "start", "stop", "event"])
    with pytest.warns(BayprWarning, match="the same in all the rows with one value of column 'id'"):
        data = read_lifetimes(table)
    assert (data.n, data.n_failures, data.repair) == (systems, systems, "minimal")


@strictly
def test_another_outcomes_time_is_not_taken_for_a_count():
    table = patients(karno=np.arange(10, 100, 10), years=np.arange(40, 70))
    table["ta"] = np.where(table["status"], 2 + np.arange(40), table["time"])
    assert read_lifetimes(table, "time", "status").n == 40


def test_the_advice_names_a_time_and_not_a_covariate():
    table = patients(age=np.arange(40, 70), **{"diag.time": [1, 7, 12, 2, 30]})
    with pytest.raises(DataError, match="as with time='stime'"):
        read_lifetimes(table.rename(columns={"time": "stime"}))


def test_a_value_that_never_changes_is_no_count():
    with pytest.warns(BayprWarning, match="it never changes"):
        assert read_lifetimes(patients(units=1000)).n == 40
    assert read_lifetimes(patients(units=1000), count="units").n == 40_000


def test_grouped_survivors_are_evidence_for_a_count():
    table = patients(number=[1, 1, 30])
    data = read_lifetimes(table)
    assert (data.n, assumptions_in(data)) == (table["number"].sum(), [])
    with pytest.warns(BayprWarning, match="as many units as column 'number' says"):
        assert read_lifetimes(table.assign(id=np.arange(40))).n == data.n


def test_naming_the_columns_turns_a_question_into_a_warning():
    table = patients(k=[1, 1, 30])
    with pytest.raises(DataError, match="'k' counts units"):
        read_lifetimes(table)
    with pytest.warns(BayprWarning, match="Each row counts once.*count='k'"):
        assert read_lifetimes(table, "time", "status").n == 40


@strictly
@pytest.mark.parametrize("name", ["grade", "nodes"])
def test_named_columns_leave_a_score_alone(name):
    assert read_lifetimes(patients(**{name: [1, 2, 3, 2]}), "time", "status").n == 40


def test_a_count_of_zero_is_named(read):
    with pytest.warns(BayprWarning, match="count of 0.*row 3"):
        assert read("hours,status,count\n5,F,2\n7,S,0\n9,F,1").n == 3


@strictly
@pytest.mark.parametrize("stress", ["mpa", "Stress (MPa)", "load", "volts"])
@pytest.mark.parametrize("life", ["kilocycles", "Cycles to failure"])
def test_a_stress_is_not_the_time(read, stress, life):
    assert read(f"{stress},{life}\n380,34\n270,900") == Lifetimes([34, 900])


def test_a_stress_is_not_offered_as_the_time(read):
    with pytest.raises(DataError, match="time='Nf'") as refusal:
        read("load,Nf,Ni\n380,34,20\n270,900,700")
    assert "load" not in str(refusal.value)


@strictly
@pytest.mark.parametrize("header", ["truntime,truntype", "Truncation time,Truncation type"])
def test_a_column_gives_the_side_of_the_truncation(read, header):
    def with_sides(first, second):
        return read(f"hours,{header}\n5,{first}\n9,{second}")

    assert with_sides("20,Right", "30,Right") == Lifetimes([5, 9], cutoff=[20, 30])
    assert with_sides("2,Left", "3,Left") == Lifetimes([5, 9], entry=[2, 3])
    assert with_sides("2,Left", "30,Right") == Lifetimes([5, 9], entry=[2, 0], cutoff=[np.inf, 30])


def test_truncation_on_no_clear_side_is_asked_about(read):
    with pytest.raises(DataError, match="entry='truntime'.*cutoff='truntime'"):
        read("hours,truntime\n5,20\n9,20")


def test_a_bad_start_is_named():
    with pytest.raises(DataError, match="#DIV/0!.*'start', in row 3"):
        read_lifetimes(FILES / "bad_start.csv")


def specimens(weeks):
    strength = 20 - np.asarray(weeks) / 4 + np.random.default_rng(1).normal(size=len(weeks))
    return pd.DataFrame({"weeks": weeks, "celsius": np.resize([150, 200], len(weeks))}).assign(
        volts=strength.round(2)
    )


@pytest.mark.parametrize("weeks", [np.repeat([1, 2, 4, 8], 6), np.repeat([0, 2, 6], [4, 9, 14])])
def test_destructive_measurements_are_no_lifetimes(weeks):
    with pytest.raises(DataError, match="destructive measurements are no lifetimes"):
        read_lifetimes(specimens(weeks))
    assert read_lifetimes(specimens(weeks), event="none").n == len(weeks)


def test_a_design_with_a_lost_specimen_brings_a_warning():
    with pytest.warns(BayprWarning, match="destructive"):
        assert read_lifetimes(specimens(np.repeat([1, 2, 4, 8], 6)[1:])).n == 23


@strictly
def test_rounded_lifetimes_are_not_taken_for_such_measurements():
    assert read_lifetimes(specimens(np.repeat([1, 2, 3, 4, 5], [3, 11, 16, 8, 2]))).n == 40


def test_a_unit_for_a_file_that_names_none(read):
    assert read("time\n5\n9", unit="hours").unit == "hours"
    assert read("time (h)\n5\n9", unit="hours").unit == "hours"
    with pytest.raises(DataError, match="in days, and not in hours"):
        read("days\n5\n9", unit="hours")


@pytest.mark.parametrize("header", ["MPa,Nf", "MPa,N", "load,N"])
def test_cycles_under_a_short_name_win_over_a_stress(read, header):
    with pytest.warns(BayprWarning, match="No name is clearly a life's"):
        assert read(f"{header}\n400,2650\n300,41000\n250,520000") == Lifetimes([2650, 41e3, 52e4])
    assert read("MPa,length\n400,10\n300,2000") == Lifetimes([400, 300])


def test_a_patients_age_at_entry_brings_a_warning():
    with pytest.warns(BayprWarning, match="a patient's age, pass entry='none'"):
        read_lifetimes(patients(age_at_entry=[11, 15, 19]), "time", "status")


@pytest.mark.parametrize(
    "columns",
    [{"N": [0, 1, 2, 3]}, {"N": [1, 2], "karno": np.arange(10, 100, 5), "bmi": np.arange(18, 40)}],
)
def test_zeros_and_measurements_are_evidence_against_a_count(columns):
    with pytest.warns(BayprWarning, match="'N' is taken for a covariate"):
        assert read_lifetimes(patients(**columns), "time", "status").n == 40
