"""What an analysis sets aside, and what it says about the footing of its answer."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import baypr as bp
from baypr.analysis.result import record
from baypr.analysis.screening import screen
from baypr.cli import main
from studies.analysis_tables import another_mode, second_clock

from .test_assumptions import analyze, number_after
from .test_cli import QUICK

ROOT = Path(__file__).parents[2]
RNG = np.random.default_rng(1)
LOAD = RNG.uniform(1, 3, 120)
LIVES = 1000 * RNG.weibull(3, 120) / LOAD
OTHER = 700 * RNG.weibull(2, 120)


def command(capsys, *words):
    assert main(["analyze", *map(str, words), "--families", "Weibull", *QUICK]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("engine", 800 + stats.rankdata(LIVES) // 3, "is a label"),
        ("Serial No", 1000 + 7 * stats.rankdata(LIVES), "is a label"),
        ("wo", 5000 + 3 * stats.rankdata(LIVES), "is a label"),
        ("km", LIVES * RNG.lognormal(0, 0.3, 120), "is a second clock"),
        ("landings", LIVES * RNG.lognormal(0, 0.3, 120), "is a second clock"),
        ("age", LIVES * RNG.lognormal(0, 0.3, 120), "is a second clock"),
        ("x", np.minimum(LIVES, OTHER), "is another outcome"),
        ("seal", np.where(OTHER < LIVES, "Failed", "Censored"), "is another outcome"),
        ("death", 1 * (OTHER < LIVES), "is another outcome"),
        ("downtime", LIVES * RNG.lognormal(0, 0.3, 120), "is another outcome"),
    ],
)
def test_labels_and_outcomes_are_set_aside(name, values, reason):
    data = bp.Lifetimes(LIVES, covariates={name: values})
    columns = screen(data)
    assert (columns.set_aside, columns.terms) == ({name: reason}, {})
    assert screen(data, wanted=[name]).set_aside == {}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("load", LOAD),
        ("age", 20 * LOAD),
        ("storage days", 90 / LOAD),
        ("cycles per day", 9 * LOAD),
        ("preload hours", np.where(LOAD < 2, 48, 0)),
        ("smoking status", np.where(LOAD < 2, "never", "current")),
        ("engine", np.ceil(2 * LOAD)),
    ],
)
def test_true_covariates_still_explain(name, values):
    assert [*screen(bp.Lifetimes(LIVES, covariates={name: values})).terms] == [name]


def test_another_outcomes_status_is_known_by_its_time():
    table = {"rtime": np.minimum(LIVES, OTHER), "recur": 1 * (OTHER < LIVES), "load": LOAD}
    assert [*screen(bp.Lifetimes(LIVES, covariates=table)).set_aside] == ["rtime", "recur"]


def test_an_outcome_that_nearly_always_comes_first_is_known_by_its_status():
    first = np.arange(120) % 8 > 0
    table = {"tp": np.where(first, LIVES / 9, LIVES), "dp": 1 * first, "load": LOAD}
    assert {*screen(bp.Lifetimes(LIVES, covariates=table)).set_aside} == {"tp", "dp"}


def test_a_mark_on_failures_alone_is_an_outcome_only_beside_another_outcomes_time():
    failed, ages = LIVES < OTHER, np.minimum(LIVES, OTHER)
    marked = failed & (LIVES < 350)
    table = {"d1": 1 * marked}
    assert screen(bp.Lifetimes(ages, failed, covariates=table)).set_aside == {}
    table["t1"] = np.where(marked, 2 * ages, ages)
    assert {*screen(bp.Lifetimes(ages, failed, covariates=table)).set_aside} == {"t1", "d1"}


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
@pytest.mark.parametrize("systems", [8, 80])
def test_a_repairs_number_does_not_explain_it(systems, repair):
    rows = 3 + np.arange(systems) % 4
    ids, number = np.arange(systems).repeat(rows), np.concatenate([1 + np.arange(n) for n in rows])
    ages = pd.Series(np.random.default_rng(1).exponential(10, len(ids))).groupby(ids).cumsum()
    table = {"enum": number, "crew": ids % 3}
    data = bp.Lifetimes.recurrent(ages, number < rows[ids], id=ids, covariates=table, repair=repair)
    assert screen(data).set_aside == {"enum": "is a second clock"}


def test_a_columns_log_does_not_displace_the_one_that_was_asked_for():
    data = bp.Lifetimes(LIVES, covariates={"lnload": np.log(LOAD), "load": LOAD})
    result = analyze(data, at={"load": 2}, families=["Weibull"])
    assert result.headline["median"] == pytest.approx(500 * 0.10536 ** (1 / 3), rel=0.15)


@pytest.mark.parametrize("kind", [second_clock, another_mode])
def test_the_conclusion_names_what_it_sets_aside(kind):
    table, options, truth = kind(np.random.default_rng(1))
    at = options.pop("at", None)
    result = analyze(bp.read_lifetimes(table, **options), at=at, families=["Weibull", "LogNormal"])
    assert result.headline["lower"] < truth < result.headline["upper"]
    assert "are set aside. To use one, name it in formula=" in result.conclusion


def test_what_was_assumed_is_in_every_output(tmp_path, capsys):
    path, said = tmp_path / "pumps.csv", "count of 0 in column 'count'"
    path.write_text("time,status,count\n3,F,1\n5,F,2\n6,S,0\n9,F,1\n14,F,1\n15,S,9")
    text = command(capsys, path, "--unit", "hours", "--report", tmp_path / "out.html")
    found = json.loads(command(capsys, path, "--type1", 15, "--json"))
    assert (
        said
        in found["conclusion"].splitlines()[1]
        == f"In reading the data: {found['assumptions'][0]}"
    )
    assert "--repair 'minimal'" in found["assumptions"][0]
    assert said in " ".join(text.split())
    assert " hours (95% interval" in text.splitlines()[0]
    assert "count of 0" in (tmp_path / "out.html").read_text("utf-8")


def test_what_was_assumed_stays_with_the_data():
    table = pd.DataFrame({"hours": LIVES[:30], "site": [None, *"ab" * 14, "a"]})
    data = bp.read_lifetimes(table).where("site != 'b'")
    assert "leaves out 1 row" in analyze(data, families=["Weibull"]).assumptions[0]


@pytest.mark.parametrize("at", [None, {"temp": 323}])
def test_kelvin_is_known_by_its_values(at):
    path = ROOT / "tests/data/files/kelvin.csv"
    table = pd.read_csv(path)
    slope = np.polyfit(11604.5 / table["temp"], np.log(table["hours"]), 1)[0]
    result = analyze(bp.read_lifetimes(path), at=at)
    assert number_after("energy is", result.conclusion) == pytest.approx(slope, rel=0.05)
    assert "is taken to be in kelvin" in result.assumptions[0]
    written = analyze(bp.read_lifetimes(path), at=at, formula="arrhenius(temp)")
    assert "arrhenius(temp, kelvin=True)" in " ".join(written.warnings)


def test_round_temperatures_stay_celsius_and_say_so():
    temp = np.resize([350.0, 375, 400], 120)
    data = bp.Lifetimes(LIVES * np.exp(-temp / 20), covariates={"temp": temp})
    assert "but is taken to be in Celsius" in analyze(data, at={"temp": 300}).assumptions[0]
    with pytest.raises(ValueError, match="25 looks like Celsius"):
        analyze(bp.Lifetimes(data, covariates={"temp": temp + 3}), at={"temp": 25})


def test_few_failures_bring_the_maximum_likelihood_answers():
    failures, running = np.array([410.0, 700, 950]), 400

    def profile(shape):
        total = np.sum(failures**shape) + running * 1000**shape
        return 3 * np.log(total / shape) - (shape - 1) * np.log(failures).sum()

    shape = optimize.minimize_scalar(profile, bounds=(0.1, 20), method="bounded").x
    scale = ((np.sum(failures**shape) + running * 1000**shape) / 3) ** (1 / shape)
    result = analyze(bp.Lifetimes.type1(failures, 403, 1000), families=["Weibull"], mission=3000)
    assert "With only 3 failures, this answer rests largely on the priors" in result.conclusion
    law = stats.weibull_min(shape, scale=scale)
    assert number_after("B10 life is", result.conclusion) == pytest.approx(law.ppf(0.1), rel=0.005)
    assert number_after("at 3,000 is", result.conclusion) == pytest.approx(
        100 * law.sf(3000), abs=1
    )
    assert "With only" not in analyze(LIVES, families=["Weibull"]).conclusion


def test_few_crossings_name_the_model_to_copy():
    result = analyze(
        bp.read_lifetimes(ROOT / "models/gaas_lasers.csv", limit=10), families=["Weibull"]
    )
    assert "would tell more" in result.conclusion
    assert "models/degradation_paths.py" in result.conclusion
    assert (ROOT / "models/degradation_paths.py").exists()


def test_the_details_are_printed_only_on_request(capsys):
    short, full = command(capsys, "fans"), command(capsys, "fans", "--details")
    assert len(short.splitlines()) <= 20
    assert "--details" in short
    assert ["elpd_loo" in text or "shape (β)" in text for text in (short, full)] == [False, True]


def test_the_forecast_follows_the_age_of_replacement():
    law, shares = stats.weibull_min(3, scale=1000), (np.arange(300) + 0.5) / 300
    data = bp.Lifetimes([*law.ppf(shares), 1], [*[1] * 300, 0], [*[1] * 300, 1000])
    found = record(analyze(data, costs=(1, 5), forecast=700, families=["Weibull"]))
    # Each new unit is replaced once by 700, and few of the replacements fail or fall due.
    age, spares = found["replacement"]["age"], found["spares"].loc[700, "median"]
    assert 450 < age < 550
    assert spares["planned"] == pytest.approx(1000 * law.sf(age), rel=0.03)
    assert found["forecast"]["median"].item() == spares["spares"] == pytest.approx(1018, abs=12)
    assert number_after("expect to need", found["conclusion"]) == spares["spares"]


def test_running_to_failure_needs_spares_for_the_replacements_too():
    times = stats.expon(scale=100).ppf((np.arange(400) + 0.5) / 400)
    data = bp.Lifetimes([*times, 0.01], [*[1] * 400, 0], [*[1] * 400, 200])
    result = analyze(data, costs=(1, 2), forecast=300, family="Exponential", families=["IR"])
    assert number_after("too, expect to need", result.conclusion) == pytest.approx(600, rel=0.04)


@pytest.mark.parametrize(
    ("name", "is_arrhenius"),
    [("TempC", 1), ("T_C", 1), ("OvenTemp", 1), ("Tj", 1), ("temp swing", 0), ("attempts", 0)],
)
def test_temperatures_are_known_by_other_names(name, is_arrhenius):
    celsius = np.resize([80.0, 100, 120], 120)
    data = bp.Lifetimes(LIVES * np.exp(7000 / (celsius + 273.15)), covariates={name: celsius})
    assert screen(data).formula.startswith("arrhenius(") == is_arrhenius


def test_a_clock_with_an_unknown_name_shows_in_the_survivors():
    time = np.minimum(LIVES, OTHER)
    table = {"q": time * RNG.lognormal(0, 0.2, 120)}
    assert [*screen(bp.Lifetimes(time, LIVES < OTHER, covariates=table)).set_aside] == ["q"]


def test_a_stress_that_is_pooled_is_named():
    data = bp.Lifetimes(LIVES, covariates={"volts": np.resize([10, 20], 120)})
    assert "The test varied volts" in analyze(data, families=["Weibull"]).conclusion


def test_columns_of_any_type_can_be_screened():
    table = pd.DataFrame(
        {
            "flag": LOAD > 2,
            "batch": pd.array([None, *range(119)], "Int64"),
            "hours before": pd.array([None, *LOAD[1:]], "Float64"),
            "unit": pd.date_range("2024-01-01", periods=120),
            "kind": pd.Categorical(np.resize([3, 1], 120)),
        }
    )
    assert [*screen(bp.Lifetimes(LIVES, covariates=table)).terms] == ["flag"]
