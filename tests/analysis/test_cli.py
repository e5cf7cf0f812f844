import json
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.cli import main

QUICK = ["--sampler", "integration", "--draws", "200", "--seed", "1", "--quiet"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "failures.txt").write_text("3\n5\n9\n14\n")
    (tmp_path / "coded.csv").write_text("time,status\n3,1\n5,2\n9,2\n14,2\n")
    (tmp_path / "mixed.csv").write_text("time,event\n3,0\n5,1\n9,1\n9,0\n")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


def test_analyze_prints_saves_and_gives_json(run):
    status, out, _ = run(
        "analyze", "fibres_10mm", "--families", "IR,TIIHLR", *QUICK, "--save", "fit.nc", "--details"
    )
    assert status == 0
    assert all(words in out for words in ("elpd_loo", "mle_se", "11.24", "B-life", "Seed 1"))
    record = json.loads(
        run("analyze", "fibres_10mm", "--families", "IR", "--family", "TR", *QUICK, "--json")[1]
    )
    assert [row["family"] for row in record["ranking"]] == ["TR", "IR"]
    assert (record["summary"][1]["mle"], record["summary"][1]["mle_se"]) == (-1, None)
    assert "lam is on the boundary" in record["warnings"][0]
    assert bp.load("fit.nc").family == "TIIHLR"


def test_the_report_is_self_contained_and_names_stay_text(run, tmp_path):
    name, column = "<img src=x onerror=alert(1)>.csv", "<script>$_$ time (h)"
    (tmp_path / name).write_text(
        f"{column},<b>note\n" + "".join(f"{t},a\n" for t in (3, 5, 9, 14, 20))
    )
    assert run("analyze", name, "--families", "TR,Weibull", *QUICK, "--report", "out.html")[0] == 0
    page = Page((tmp_path / "out.html").read_text("utf-8"))
    assert name in page.text
    assert column in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 10
    assert all(image["src"].startswith("data:image/png") and image["alt"] for image in images)
    sections = (
        "10% of units fail by",
        "shape (β)",
        "Plots",
        "For specialists",
        "Priors",
        "Diagnostics",
        "Seed 1; python",
    )
    assert sorted(sections, key=page.text.index) == list(sections)


def test_a_test_with_no_failures_still_gets_a_report(run, tmp_path):
    (tmp_path / "none.csv").write_text("time,event\n100,0\n100,0\n100,0\n")
    status, out, _ = run(
        "analyze", "none.csv", "--families", "TR,Weibull", *QUICK, "--report", "out.html"
    )
    assert status == 0
    assert "No unit has failed" in out


def test_the_conclusion_keeps_the_digits_of_a_narrow_interval(run, tmp_path):
    (tmp_path / "tight.txt").write_text("1001.2 1001.9 1002.1 1002.4 1002.8 1003.5")
    arguments = "tight.txt", "--families", "LogNormal", "--b-life", "50"
    record = json.loads(run("analyze", *arguments, *QUICK, "--json")[1])
    printed = re.match(
        r"50% of units fail by (\S+) \(95% interval (\S+) to (\S+)\)", record["conclusion"]
    )
    expected = [record["b_lives"][2][key] for key in ("median", "lower", "upper")]
    assert [float(each.replace(",", "")) for each in printed.groups()] == pytest.approx(
        expected, abs=0.5
    )


def test_the_conclusion_leads_with_the_averaged_median_unless_a_family_is_named(run):
    arguments = "analyze", "fans", "--families", "Exponential,Weibull,LogNormal", *QUICK, "--json"
    for extra, key in (([], "stacked_b_lives"), (["--family", "Exponential"], "b_lives")):
        record = json.loads(run(*arguments, *extra)[1])
        assert record["headline"].items() <= record[key][1].items()
        printed = re.match(r"10% of units fail by (\S+) hours", record["conclusion"])[1]
        assert float(printed.replace(",", "")) == pytest.approx(
            record["headline"]["median"], rel=0.005
        )


def test_the_users_own_question(run, tmp_path):
    """For an exponential with many failures, the posterior of the rate is nearly a gamma's."""
    times = bp.Law("Exponential", 0.01).ppf((np.arange(400) + 0.5) / 400)
    rows = [f"{min(t, 100):.4f},{int(t < 100)}" for t in times]
    (tmp_path / "e.csv").write_text("\n".join(["hours,failed", *rows]))
    rate = stats.gamma((times < 100).sum(), scale=1 / times.clip(max=100).sum())
    flags = "--family Exponential --families IR --b-life 5 --mission 20 --forecast 10 --level 90"
    record = json.loads(run("analyze", "--one-sided", "e.csv", *flags.split(), *QUICK, "--json")[1])
    assert record["headline"] == {
        "percent": 5,
        "median": pytest.approx(-np.log(0.95) / rate.median(), rel=0.015),
        "lower": pytest.approx(-np.log(0.95) / rate.ppf(0.9), rel=0.015),
        "upper": None,
    }
    assert record["reliability"][0]["lower"] == pytest.approx(
        np.exp(-20 * rate.ppf(0.9)), rel=0.005
    )
    assert record["mean_life"][0]["median"] == pytest.approx(1 / rate.median(), rel=0.015)
    (forecast,) = record["forecast"]
    assert forecast["mean"] == pytest.approx((times >= 100).sum() * -np.expm1(-0.1), rel=0.06)
    assert forecast["lower"] == 0 < forecast["median"] < forecast["upper"] < 25


def test_the_advice_on_conditions_can_be_followed(run):
    record = json.loads(run("analyze", "device_a", "--families", "LogNormal", *QUICK, "--json")[1])
    assert record["conclusion"].startswith("celsius explains the lifetimes")
    assert record["headline"] is None
    assert [row["celsius"] for row in record["life_by_level"]] == [10, 40, 60, 80]
    advice = re.search(r"its conditions, as (.*?)\. ", record["conclusion"])[1]
    flags = shlex.split(advice.replace("VALUE", "10"))
    record = json.loads(run("analyze", "device_a", *flags, *QUICK, "--json")[1])
    assert record["headline"]["median"] == pytest.approx(60536, rel=0.15)
    assert "The activation energy is 0.6" in record["conclusion"]
    assert record["checks"]["within_data"] == {"passed": False, "pvalue": None}


def test_units_all_found_failed_still_get_a_report(run, tmp_path):
    (tmp_path / "left.csv").write_text("lower,upper\n0,5\n0,9\n0,14\n")
    assert run("analyze", "left.csv", "--families", "Weibull", *QUICK, "--report", "o.html")[0] == 0
    assert "prior carries" in Page((tmp_path / "o.html").read_text("utf-8")).text


@pytest.mark.parametrize(
    ("arguments", "exposure", "failures"),
    [
        (["failures.txt", "--type1", "20", "--n", "10"], 31 + 6 * 20, 4),
        (["failures.txt", "--type2", "--n", "10"], 31 + 6 * 14, 4),
        (["coded.csv", "--failure", "2"], 31, 3),
    ],
)
def test_estimate_follows_the_scheme(run, arguments, exposure, failures):
    status, out, err = run("estimate", *arguments, "--family", "exponential", "--json")
    assert status == 0
    assert json.loads(out)["parameters"][0]["estimate"] == pytest.approx(
        failures / exposure, rel=1e-6
    )
    assert "Read 4 units" in err


def test_the_other_commands(run):
    assert "-0.9189" in run("estimate", "carbon_fibres", "--family", "TR", "--method", "all")[1]
    assert "Fixed: lam = 0" in run("estimate", "fans", "--family", "TR", "--fixed", "lam=0")[1]
    out = run(
        "simulate", "IR", "sigma=2", "--n", "10,20", "--replicates", "20", "--seed", "3", "--json"
    )[1]
    study = bp.simulate(bp.Law("IR", 2), [10, 20], replicates=20, random_seed=3)
    assert [row["bias"] for row in json.loads(out)["table"]] == study.table["bias"].tolist()
    assert (
        len(json.loads(run("families", "--json")[1]))
        == len(run("families")[1].splitlines()) - 1
        == 20
    )
    assert "Nelson (1982)" in run("datasets")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze fans --family TIHLR", "Did you mean 'TIIHLR'"),
        ("analyze fan", "Did you mean 'fans'"),
        ("analyze missing.csv", "missing.csv"),
        ("analyze coded.csv", "--failure 2"),
        ("analyze fans --report nowhere/out.html", "folder"),
        ("analyze mixed.csv --report mixed.csv", "overwrite the data file"),
        ("analyze device_a --at volts=10", "Unknown column"),
        ("analyze device_a --formula celsius --at celsuis=10", "Did you mean 'celsius'"),
        ("analyze fans --mission 10,000", "no commas"),
        ("analyze fans --b-life 100", "percentage"),
        ("analyze fans --sampler nut", "Did you mean 'nuts'"),
        ("analyze failures.txt --type2", "needs --n"),
        ("analyze failures.txt --n 9", "--type1"),
        ("analyze failures.txt --type1 10 --n 9", "after the test's end"),
        ("analyze mixed.csv --type2", "one stops at 3"),
        ("estimate fans --family TR --method cvm", "Use mle"),
        ("estimate fans --family TR --fixed lam", "NAME=VALUE"),
        ("estimate fans", "--family"),
        ("simulate TR alpha=1 --n 20", "Missing lam"),
        ("simulate TR alpha=1 lam=0 family=2 --n 20", "family"),
        ("", "COMMAND"),
    ],
)
def test_a_mistake_is_one_line(run, arguments, message):
    status, out, err = run(*arguments.split())
    (complaint,) = (text for text in err.splitlines() if not text.startswith("Read "))
    assert (status, out) == (2, "")
    assert message in complaint


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "baypr", "--help"],
        capture_output=True,
        text=True,
    )
    assert "analyze" in done.stdout
    assert "numpy" not in done.stderr


def test_where_and_warranty_are_flags(run, tmp_path):
    (tmp_path / "chart.csv").write_text(
        "Lot,Shipped,Feb,Mar,Apr\nJan,90,1,4,0\nFeb,80,,2,3\nMar,9,,,1"
    )
    options = "--family", "Weibull", "--json"
    _, out, err = run("estimate", "chart.csv", "--warranty", "2", "--where", "Shipped>9", *options)
    assert json.loads(out)["data"]["units"] == 170
    assert all(words in err for words in ("watched for 2 months", "left out 1 row"))
    out = run("estimate", "device_a", "--where", "celsius > 10", *options)[1]
    assert json.loads(out)["data"]["units"] == 135


def test_failure_modes_are_not_conditions_of_use_when_every_unit_failed(run, tmp_path):
    rng = np.random.default_rng(1)
    lives = np.c_[600 * rng.weibull(0.9, 150), 400 * rng.weibull(4, 150)]
    rows = [f"{each.min():.2f},1,{['seal', 'bearing'][each.argmin()]}" for each in lives]
    (tmp_path / "modes.csv").write_text("\n".join(["hours,failed,mode", *rows]))
    record = json.loads(run("analyze", "modes.csv", *QUICK, "--json")[1])
    true_b10 = 49.1  # Where (t / 600) ** 0.9 + (t / 400) ** 4 is -log(0.9).
    assert record["headline"]["lower"] < true_b10 < record["headline"]["upper"]
    assert "Fix 'seal' first" in record["conclusion"]
    data = bp.read_lifetimes("modes.csv")
    assert bp.estimate("Weibull", data, formula="mode").params["mode[seal]"] < 0
