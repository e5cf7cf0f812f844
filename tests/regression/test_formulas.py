"""What a formula means, and what it is refused for."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baypr as bp
from tests.regression.test_estimates import simulated

DATA = simulated(n=80)


def with_columns(**columns):
    return bp.Lifetimes(DATA, covariates=DATA.covariates.assign(**columns))


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("x * lot", ["Intercept", "x", "lot[b]", "lot[c]", "x:lot[b]", "x:lot[c]"]),
        ("~ 0 + lot", ["lot[a]", "lot[b]", "lot[c]"]),
        ("C(rig) + `load (kN)`", ["Intercept", "C(rig)[10]", "load (kN)"]),
        ("grade + ph.ecog", ["Intercept", "grade[high]", "ph.ecog"]),
        ("ns(x, df=2)", ["Intercept", "ns(x, df=2)[0]", "ns(x, df=2)[1]"]),
    ],
)
def test_names(formula, names):
    rng = np.random.default_rng(1)
    grade = pd.Categorical(rng.choice(["low", "high"], 80), ["low", "mid", "high"])
    data = with_columns(
        rig=rng.choice([9.0, 10.0], 80),
        grade=grade,
        **{"load (kN)": rng.random(80), "ph.ecog": rng.random(80)},
    )
    assert list(bp.estimate("Exponential", data, formula=formula).params) == names


def test_a_cubic_spline_with_no_knots_is_a_cubic_and_counts_are_units():
    spline, cubic = (
        bp.estimate("Weibull", DATA, formula=text)
        for text in ("bs(x, df=3)", "x + I(x ** 2) + I(x ** 3)")
    )
    assert spline.at(x=0.4).law.median() == pytest.approx(cubic.at(x=0.4).law.median(), rel=1e-5)
    counted = bp.Lifetimes(DATA.time, DATA.event, np.arange(80) % 3, covariates=DATA.covariates)
    for text in ("scale(x)", "ns(x, df=3)"):
        first, second = (
            bp.estimate("Weibull", each, formula=text).params
            for each in (counted, counted.expanded())
        )
        assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("gap", "gap is missing in row 3"),
        ("lott", "Did you mean 'lot'"),
        ("x + twice", "twice is collinear with x"),
        ("x + one", "one is constant"),
        ("same", "same is constant"),
        ("log(zero)", r"log\(zero\) is not a finite number in row 0"),
        ("log(lot)", "lot is not numbers"),
        ("typed", "typed looks like numbers.*'8O'"),
        ("x + (1 | nowhere)", "Unknown covariate"),
        ("x lot", "missing before lot"),
        ("x ** 2", r"I\(x \*\* 2\)"),
        ("I(-x ** 2)", "minus in parentheses"),
        ("time ~ x", "leave out the ~"),
        ("`x", "backquotes"),
        ("alpha", "alpha is taken"),
        ({"gamma": "x"}, "Unknown parameter"),
        ("bs(x, df=1)", "df must be"),
    ],
)
def test_bad_input_is_named(formula, message):
    rows = np.arange(80)
    data = with_columns(
        gap=np.where(rows == 3, np.nan, rows),
        twice=2 * DATA.covariates["x"] + 1,
        one=3,
        same="a",
        zero=rows,
        alpha=rows,
        typed=["40", "60", "80", "8O"] * 20,
    )
    with pytest.raises(ValueError, match=message):
        bp.estimate("Weibull", data, formula=formula)


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(x)",
        "x.mean()",
        "print(x)",
        "__import__('os')",
        "{x}",
        "log(x)(x)",
        "I(x + 9 ** (9 ** 9))",
        "I(DATA)",
        "offset(x)",
        "C(x, levels=DATA)",
        "*".join(["(x + lot)"] * 40),
        "(" * 3000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_can_do_nothing_else(formula):
    with pytest.raises(ValueError, match="is refused|Unknown covariate"):
        bp.estimate("Weibull", DATA, formula=formula)


def test_thousands_of_levels_are_refused_before_they_fill_memory():
    data = bp.Lifetimes(
        np.arange(1.0, 20_001), covariates={"serial": [f"s{i}" for i in range(20_000)]}
    )
    with pytest.raises(ValueError, match=r"serial would take.*\(1 \| serial\)"):
        bp.estimate("Weibull", data, formula="serial")


def test_conditions_are_checked():
    est = bp.estimate("Weibull", DATA, formula="x + lot")
    for conditions, message in (
        ({"x": 0, "lot": "z"}, "level of lot 'z'"),
        ({"x": 0}, "needs lot"),
        ({"y": 0}, "covariate 'y'"),
        ({"x": "hot", "lot": "a"}, "x must be a number"),
    ):
        with pytest.raises(ValueError, match=message):
            est.at(**conditions)
    with pytest.warns(bp.BayprWarning, match="x is far outside"):
        est.at(x=40, lot="a")


def test_a_level_with_no_failure_leaves_the_others_their_errors():
    event = DATA.event & (DATA.covariates["lot"] != "c")
    data, rest = (
        bp.Lifetimes(DATA.time, event, covariates=DATA.covariates),
        DATA.covariates["lot"] != "c",
    )
    with pytest.warns(bp.BayprWarning, match="No unit with lot = 'c'"):
        est = bp.estimate("Weibull", data, formula="x + lot")
    without = bp.estimate(
        "Weibull",
        bp.Lifetimes(DATA.time[rest], event[rest], covariates=DATA.covariates[rest]),
        formula="x + lot",
    )
    assert est.se["x"] == pytest.approx(without.se["x"], rel=1e-3)
    assert np.isnan(est.se["lot[c]"])
    ends = est.confint().loc["lot[c]"]
    assert ends["upper"] == np.inf
    assert est.at(x=0, lot="c").b_life()["upper"].item() == np.inf
    held = bp.estimate("Weibull", data, formula="x + lot", fixed={"lot[c]": ends["lower"]})
    assert 2 * (est.loglik - held.loglik) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)


def test_the_reader_keeps_other_columns(tmp_path):
    (path := tmp_path / "test.csv").write_text(
        "hours;failed;volts;lot;site\n10,5;1;1,5;007;A\n20;0;;008;B\n"
    )
    table = bp.read_lifetimes(path).covariates
    assert table.fillna(-1).to_dict("list") == {
        "volts": [1.5, -1],
        "lot": ["007", "008"],
        "site": ["A", "B"],
    }
    assert list(bp.read_lifetimes(path, covariates=["site"]).covariates) == ["site"]
    frame = pd.DataFrame(
        {
            "hours": [1.0, 2.0],
            "event": [1, 0],
            "grade": pd.Categorical(["high", "low"], ["low", "high"]),
        }
    )
    assert bp.read_lifetimes(frame).covariates["grade"].cat.codes.tolist() == [1, 0]


def test_planned_tests_take_covariates_by_unit():
    data = bp.Lifetimes.type1([1, 2], n=5, end=3, covariates={"x": [1, 2, 3, 4, 5]})
    assert (data.time.tolist(), data.scheme) == ([1, 2, 3, 3, 3], bp.TypeI(3))
    with pytest.raises(bp.DataError, match="covariate x"):
        bp.Lifetimes([1, 2], covariates={"x": [1, 2, 3]})
