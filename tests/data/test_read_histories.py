"""Files with several rows for each unit.

The step-stress test is ReliaSoft's, from Reliability HotWire 23. The lasers are Meeker and
Escobar's (1998).
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baypr as bp
from baypr import BayprWarning, DataError, Lifetimes, read_lifetimes
from baypr.cli import main

from .advice import follow

FILES = Path(__file__).parent / "files"
STEPS, PROFILE = FILES / "step_stress.csv", FILES / "step_stress_profile.csv"
SPELLS = (FILES / "start_stop.csv").read_text()
LASERS = pd.read_csv(Path(__file__).parents[2] / "models" / "gaas_lasers.csv")
WIDE = LASERS.pivot(index="hours", columns="unit", values="increase")
SEATS = bp.datasets.load("valve_seats")
AGES = pd.DataFrame({"id": SEATS.id, "time": SEATS.time, "status": SEATS.event * 1})
GAPS = AGES.assign(time=SEATS.time - SEATS.entry)
strictly = pytest.mark.filterwarnings("error::baypr.BayprWarning")


def csv(table, **names):
    return table.rename(columns=names).to_csv(index=False)


def rows(data):
    return sorted(zip(data.id, data.entry, data.lower, data.upper, strict=True))


def ends_of_advice(table, **options):
    return follow(partial(read_lifetimes, table, quiet=True), options)


@strictly
@pytest.mark.parametrize(
    "header",
    ["id,start,stop", "subject,tstart,tstop", "Serial No,time1,time2", "motor,start_h,end_h"],
)
def test_spells_need_no_option(read, header, capsys):
    data = read(SPELLS.replace("id,start,stop", header))
    expected = [35, 61, 48, 22, 90], [0, 1, 1, 0, 0], None, [0, 35, 0, 0, 22]
    assert data == Lifetimes(*expected, id=[1, 1, 2, 3, 3])
    assert data.covariates[header.split(",")[0]].tolist() == [1, 1, 2, 3, 3]
    assert capsys.readouterr().err.startswith("Read 3 units, 2 failures, 1 censored")


@pytest.mark.parametrize("header", ["unit,from,to", "widget,entry,exit"])
def test_rows_that_follow_on_under_other_names_are_asked_about(read, header):
    text, (label, start, stop) = SPELLS.replace("id,start,stop", header), header.split(",")
    with pytest.raises(DataError, match=f"id='{label}' and entry='{start}' and time='{stop}'"):
        read(text)
    assert read(text, id=label, entry=start, time=stop).n == 3
    assert read(text, id="none", entry=start, time=stop, count="none").n == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3,22,90", "3,20,90", "Two spells overlap, for id 3, in row 6"),
        ("1,0,35,0", "1,0,35,1", "follows a failure, for id 1, in row 3.*repair="),
        ("2,0,48", ",0,48", "id is missing.*row 4"),
    ],
)
def test_faults_name_the_row_and_the_id(read, old, new, message):
    with pytest.raises(DataError, match=message):
        read(SPELLS.replace(old, new))


@strictly
@pytest.mark.parametrize(
    "text",
    [
        csv(AGES),
        csv(AGES.sample(frac=1, random_state=1), id="Engine"),
        csv(AGES, id="machine"),
        csv(AGES.assign(start=SEATS.entry), time="stop"),
    ],
    ids=["ages", "shuffled", "machine", "start and stop"],
)
def test_repairs_need_no_option(read, text, capsys):
    data = read(text)
    assert (data.repair, rows(data)) == ("minimal", rows(SEATS))
    assert capsys.readouterr().err.startswith("Read 41 units, 48 failures, from")
    assert data.covariates.iloc[:, 0].tolist() == data.id.tolist()


@pytest.mark.parametrize(
    "table",
    [GAPS, GAPS.rename(columns={"time": "TBF"}), AGES.rename(columns={"id": "locomotive"})],
)
def test_the_first_advice_gives_the_repairs(table):
    with pytest.raises(DataError, match=r"several rows.*id='none'"):
        read_lifetimes(table)
    assert rows(ends_of_advice(table)[0]) == rows(SEATS)


def test_one_system_and_a_history_with_no_end(read):
    with pytest.warns(BayprWarning, match="ends at a repair for 1 system"):
        assert read("hours\n5\n40\n43", repair="minimal") == Lifetimes.recurrent([5, 40, 43])
    with pytest.raises(DataError, match="gaps='hours'"):
        read("hours\n5\n35\n3", repair="minimal")
    assert read("hours\n5\n35\n3", gaps="hours") == Lifetimes.recurrent([5, 40, 43])


def test_repairs_by_date(read):
    text = "pump,installed,failed\nA,2021-01-01,2021-01-11\nA,2021-01-01,2021-01-26\nB,2021-01-21,"
    with pytest.raises(DataError, match=r"'A' comes again.*row 3"):
        read(text, as_of="2021-01-31")
    data = read(text, as_of="2021-01-31", repair="minimal")
    assert rows(data) == rows(Lifetimes.recurrent([10, 25, 30, 10], [1, 1, 0, 0], id=[*"AAAB"]))
    parts = text.replace("A,2021-01-01,2021-01-26", "A,2021-01-13,2021-01-26")
    with pytest.warns(BayprWarning, match="unit of its own"):
        assert read(parts, as_of="2021-01-31") == Lifetimes([10, 13, 10], [1, 1, 0])
    renewed = read(parts, as_of="2021-01-31", repair="perfect")
    assert (renewed.n, renewed.time.tolist()) == (2, [10, 13, 10])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["batch", "lot id", "machine", "specimen", "brand"])
def test_a_label_that_merely_repeats_is_a_covariate(name, seed):
    rng = np.random.default_rng(seed)
    hours, labels = 100 * rng.weibull(2, 40), rng.choice([*"ABEGK"], 40)
    table = pd.DataFrame({name: labels, "hours": hours.clip(max=[70, 999][seed % 2])})
    table["load"] = 1000 / hours
    table = table.assign(failed=hours < 70) if seed % 2 == 0 else table
    data = read_lifetimes(table.sort_values("hours") if seed % 3 else table)
    assert (data.kind, data.n, name in data.covariates) == ("lifetimes", 40, True)


@strictly
def test_none_says_that_the_rows_are_different_units(read):
    assert read(csv(AGES), id="none") == Lifetimes(SEATS.time, SEATS.event)


def test_where_keeps_units_or_warns(read):
    kept = read(csv(GAPS), gaps="time", where="id > 400")
    assert rows(kept) == [row for row in rows(SEATS) if row[0] > 400]
    with pytest.warns(BayprWarning, match="only some of a unit's rows"):
        read(SPELLS, where="load == 'high'")
    early = read(csv(LASERS), limit=10, where="hours <= 3500 and unit != 102")
    assert (early.n, early.n_failures, early.time.max()) == (14, 1, 3500)


@strictly
@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (csv(LASERS), 10),
        (csv(LASERS[LASERS["hours"] > 0].sample(frac=1, random_state=1), unit="gizmo"), 10),
        (csv(LASERS.assign(increase=100 - LASERS["increase"]), increase="output"), 90),
        (csv(LASERS.assign(failed=1 * (LASERS["increase"] > 10))), 10),
        (WIDE.to_csv(), 10),
        (WIDE.add_prefix("L").to_csv(), 10),
        (WIDE.T.to_csv(), 10),
        (WIDE.T.add_suffix(" h").to_csv(sep=";", decimal=","), 10),
    ],
    ids=[
        "long",
        "shuffled",
        "falling",
        "status",
        "by unit",
        "by named unit",
        "by time",
        "by hours",
    ],
)
def test_the_lasers(read, text, limit):
    with pytest.raises(DataError, match=r"readings of degradation.*limit="):
        read(text)
    data = read(text, limit=limit)
    assert (data.kind, data.limit, data.n) == ("degradation", limit, 15)
    windows = [(3250, 3500), (3500, 3750), (3750, 4000), *[(4000, np.inf)] * 12]
    assert sorted(zip(data.lower, data.upper, strict=True)) == windows


@pytest.mark.parametrize("thousand", ["1 000", "1'000", "1.000"])
def test_times_in_the_header_may_group_thousands(read, thousand):
    data = read(f"Prüfling;0;500;{thousand}\na;0;2,5;5,5\nb;0;1,5;2,5", limit=5)
    assert data == Lifetimes.interval([500, 1000], [1000, np.inf])


def test_a_column_for_each_time_beside_an_age(read):
    data = read("unit,age,0,50,100\na,31,0,2,6\nb,47,0,1,2", limit=5)
    assert data == Lifetimes.interval([50, 100], [100, np.inf])


def test_a_few_groups_with_one_survivor_each_are_asked_about(read):
    with pytest.raises(DataError, match="id='none'"):
        read("pump,hours,failed\nA,5,1\nA,9,0\nB,7,1\nB,9,0")


def test_specimens_may_be_numbered_within_each_stress(read):
    with pytest.warns(BayprWarning, match="unit of its own"):
        assert read("id,volts,hours\n2,30,5\n1,30,7\n3,30,8\n3,20,11\n1,20,14\n2,20,25").n == 6


def test_awkward_paths(read):
    paths = {
        "back": "1,5,4,6",
        "early": "7,8,9,9",
        "gap": "1,,,5",
        "lost": "1,2,,",
        "ok": "1,2,3,4",
    }
    lines = [
        f"{unit},{10 * (i + 1)},{wear},{len(unit)},{20 + i}"
        for unit, path in paths.items()
        for i, wear in enumerate(path.split(","))
    ]
    with pytest.warns(BayprWarning) as caught:
        data = read("\n".join(["id,days,wear,volts,room", *lines]), reading="wear", limit=5)
    assert data == Lifetimes.interval([10, 0, 10, 20, 40], [20, 10, 40, np.inf, np.inf])
    assert data.covariates.to_dict("list") == {"id": [*paths], "volts": [4, 5, 3, 4, 2]}
    assert ["id 'back'" in str(caught[0].message), "id 'lost'" in str(caught[1].message)] == [1, 1]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("a,0,6\na,9,7\nb,0,1\nb,9,2", "beyond the limit from the start, for id 'a', in row 2"),
        ("a,0,1\na,0,2\nb,0,1\nb,9,2", "same time, for id 'a', in row 3"),
        ("a,0,\na,9,\nb,0,1\nb,9,2", "no reading, for id 'a', in rows 2 and 3"),
        ("a,0,1\na,9,>3\nb,0,1\nb,9,2", "not a plain number.*row 3"),
    ],
)
def test_bad_readings(read, body, message):
    with pytest.raises(DataError, match=message):
        read("id,days,wear\n" + body, reading="wear", limit=5)


def test_a_limit_on_the_wrong_side_brings_a_warning(read):
    with pytest.warns(BayprWarning, match="move away"):
        read(csv(LASERS), limit=-10)


@strictly
def test_a_schedule_is_a_file_or_a_table(read):
    table, profile = pd.read_csv(STEPS), pd.read_csv(PROFILE, dtype=float)
    expected = Lifetimes(table["hours"]).with_schedule(profile)
    assert read_lifetimes(STEPS, schedule=PROFILE) == expected
    table["Volts"] = pd.cut(table["hours"], [*profile["start_hours"], 400], labels=False) + 2
    assert read(csv(table), schedule=profile) == expected
    with pytest.warns(BayprWarning, match="not always the schedule's"):
        read(csv(table.assign(Volts=2)), schedule=profile)
    with pytest.raises(DataError, match="units differ"):
        read(csv(table, hours="days"), schedule=PROFILE)


@pytest.mark.parametrize(
    ("words", "counts"),
    [
        ([STEPS, "--schedule", PROFILE], (11, 11)),
        ([STEPS, "--schedule", PROFILE, "--type1", 395, "--n", 14], (14, 11)),
        (["fans", "--schedule", PROFILE], (70, 12)),
        ([FILES / "start_stop.csv", "--id", "id"], (3, 2)),
    ],
)
def test_the_command_line_counts_units(words, counts, capsys):
    assert main(["estimate", "--family", "Exponential", "--json", *map(str, words)]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["data"]["units"], json.loads(out)["data"]["failures"]) == counts
    assert ("6 steps of volts" in err) == ("--schedule" in words)


def test_an_empty_status_column_is_not_passed_over(read):
    with pytest.raises(DataError, match="'failed' is empty"):
        read("time,failed,lot\n5,,a\n9,,b")
    with pytest.warns(BayprWarning, match="'status' is empty"):
        assert read("time,status,lot\n5,,a\n9,,b") == Lifetimes([5, 9])


@pytest.mark.parametrize("rest", ["20,zz\n20,zz", "3,ongoing\n7,ongoing"])
def test_an_unknown_word_for_survivors_among_the_causes(read, rest):
    text = "time,failure mode\n5,wear\n9,crack\n" + rest
    with pytest.warns(BayprWarning, match="cause='failure mode' and failure='wear,crack'"):
        read(text)
    data = read(text, cause="failure mode", failure="wear,crack")
    assert data.cause.tolist() == ["wear", "crack", None, None]


def test_rows_for_an_installation_or_a_service_do_not_hide_a_history(read):
    log = "Pump,Hours,Status\nP1,0,S\nP1,900,F\nP1,3100,F\nP1,5000,S\nP2,0,S\nP2,5200,S\n"
    serviced = log.replace("P1,3100", "P1,2000,S\nP1,3100")
    expected = Lifetimes.recurrent([900, 3100, 5000, 5200], [1, 1, 0, 0], id=[1, 1, 1, 2])
    with pytest.warns(BayprWarning, match="such as a service"):
        both = read(log), read(serviced, id="Pump", repair="minimal")
    for data in both:
        assert bp.estimate("Weibull", data).params == pytest.approx(
            bp.estimate("Weibull", expected).params
        )


def test_units_that_are_numbered_again_at_each_stress_are_not_joined(read):
    rows = [
        f"{temp},{unit},{hours + temp},{100 - hours * temp / 4000}"
        for temp in (85, 105)
        for unit in (1, 2)
        for hours in (500, 1000, 1500)
    ]
    with pytest.raises(DataError, match="used again for each 'Temp'"):
        read("\n".join(["Temp,Unit,Hours,Lumen", *rows]), reading="Lumen", limit=70)
