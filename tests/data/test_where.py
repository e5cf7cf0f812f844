from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.messages import collected

TABLE = pd.DataFrame(
    {
        "ratio": [100.3, 219, 361.4, 219],
        "source": ["Field", "Lab", "Field", "Field"],
        "Oven (°C)": [40, 60, np.nan, 80],
        "class": [True, False, True, False],
        "built": pd.to_datetime(["2020-01-05", "2021-01-05", "2022-01-05", "2023-01-05"]),
    }
)
DATA = bp.Lifetimes([1, 2, 3, 4], [1, 1, 0, 1], covariates=TABLE, cause=["a", "b", None, "a"])


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("ratio < 300 and source == 'Field'", [1, 4]),
        ('ratio >= 3e2 OR NOT (source = "Field")', [2, 3]),
        ("-1 < ratio <= 219 and source not in ['Lab']", [1, 4]),
        ("`Oven (°C)` > 50 or oven == None", [2, 3, 4]),
        ("not oven > 50", [1]),
        ("class", [1, 3]),
        ("built < '2022-01-01'", [1, 2]),
        ("cause != 'b'", [1, 3, 4]),
    ],
)
def test_conditions(condition, times):
    assert DATA.where(condition).time.tolist() == times


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("__import__('os').getcwd()", "cannot be read"),
        ("ratio.max() > 1", "cannot be read"),
        ("ratio + 1 > 1", "cannot be read"),
        ("(" * 500 + "ratio > 1" + ")" * 500, "cannot be read"),
        ("", "cannot be read"),
        ("ration < 300", "Did you mean 'ratio'"),
        ("source == Field", "Text goes in quotes"),
        ("source < 'M'", "cannot be compared"),
        ("source == 3", "cannot be compared"),
        ("source == 'field'", "No row.*'Field' and 'Lab'"),
    ],
)
def test_bad_conditions(condition, message):
    with pytest.raises(bp.DataError, match=message):
        DATA.where(condition)


@pytest.mark.parametrize(
    ("condition", "message"),
    [("oven < 70", "1 row because"), ("time < 3", "biases"), ("source != 'lab'", "No source is")],
)
def test_warnings(condition, message):
    with pytest.warns(bp.BayprWarning, match=message):
        DATA.where(condition)


COMPARISONS = st.builds(
    "ratio {} {}".format, st.sampled_from(["<", ">=", "==", "!="]), st.sampled_from([0, 219, 300])
) | st.just("source == 'Lab'")


@given(
    st.recursive(
        COMPARISONS,
        lambda each: (
            st.builds("not ({})".format, each)
            | st.builds("{} {} {}".format, each, st.sampled_from(["and", "or"]), each)
        ),
        max_leaves=5,
    )
)
def test_it_agrees_with_pandas(condition):
    if len(rows := TABLE.query(condition).index):
        assert DATA.where(condition).time.tolist() == (rows + 1).tolist()


def test_only_a_type_one_plan_survives():
    lots = {"lot": ["A", "B", "A", "B"]}
    timed = bp.Lifetimes.type1([1, 2], 4, 3, covariates=lots)
    assert timed.where("lot == 'A'").scheme == timed.scheme
    assert bp.Lifetimes.type2([1, 2], 4, covariates=lots).where("lot == 'A'").scheme.name == "right"


def test_the_reader_says_how_many_rows_it_left_out(read):
    data = read("hours,failed,site\n5,1,A\n9,0,A\n7,1,B\n?,1,B", where="site == 'A'")
    assert data == bp.Lifetimes([5, 9], [1, 0])
    assert "left out 2 rows" in data.source
    assert read("hours\n0\n5", where="hours > 0").time.tolist() == [5]
    chart = "Lot,Shipped,Jul,Aug\nJun,100,3,3\nJul,140,,2"
    assert read(chart, where="lot == 'Jul'") == bp.Lifetimes([1, 1], [1, 0], [2, 138])


def test_leaving_rows_out_does_not_settle_what_the_codes_mean(read):
    with pytest.raises(bp.DataError, match="coded 1/2"):
        read("time,status,site\n5,1,A\n9,2,B", where="site == 'A'")


@pytest.mark.parametrize("condition", ["site != 'Lab'", "not site == 'Lab'", "site not in ['Lab']"])
def test_missing_text_is_left_out_as_a_missing_number_is(condition):
    path = Path(__file__).parent / "files" / "missing_text.csv"
    with pytest.warns(bp.BayprWarning, match="leaves out 1 row because a value is missing"):
        assert bp.read_lifetimes(path, where=condition, quiet=True).time.tolist() == [20]
    for blank in (None, np.nan, "", " "):
        for kind in (list, pd.Categorical):
            data = bp.Lifetimes([10, 20, 30], covariates={"site": kind(["Lab", "Field", blank])})
            assert data.where(condition).time.tolist() == [20]
            assert data.where(f"{condition} or site == None").time.tolist() == [20, 30]


def test_a_survivor_has_no_cause_and_not_a_missing_one(read):
    data = read("hours,failure mode\n5,wear\n6,surge\n9,", where="`failure mode` != 'surge'")
    assert data == bp.Lifetimes([5, 9], [1, 0])


@given(st.integers(1, 999), st.sampled_from(["<", "<=", "==", "!=", ">", ">="]))
def test_single_precision_chooses_the_rows_that_double_does(thousandths, comparison):
    values = (thousandths + np.array([-1, 0, 1])) / 1000
    for condition in (f"f {comparison} {values[1]}", f"{values[1]} {comparison} f"):
        single, double = (
            bp.Lifetimes([1, 2, 3], covariates={"f": values.astype(kind)}).where(condition)
            for kind in (np.float32, float)
        )
        assert single.time.tolist() == double.time.tolist()


def test_a_number_is_not_rounded_for_a_column_in_double_precision():
    data = bp.Lifetimes([1, 2], covariates={"f": [0.5, 16777216.0], "g": [0.2, 0.200000001]})
    assert len(data.where("f < 0.50000001")) == len(data.where("g <= 0.2")) == 1
    assert len(data.where("f < 16777217")) == 2


def test_cutting_a_history_brings_a_warning():
    columns = {"load": [1, 2, 2], "site": ["A", "A", "B"]}
    spells = bp.Lifetimes([3, 5, 4], [0, 1, 1], entry=[0, 3, 0], id=[1, 1, 2], covariates=columns)
    with pytest.warns(bp.BayprWarning, match="only some of a unit's rows"):
        spells.where("load == 2")
    with collected() as warnings:
        spells.where("site == 'A'")
    assert not warnings
