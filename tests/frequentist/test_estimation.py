"""``bp.estimate`` against published tables, R, SciPy and closed forms."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import baypr as bp
from baypr.frequentist.methods.catalogue import METHODS
from baypr.laws import baselines, generators, parameters
from baypr.laws.family import Family, Step

from .. import textbook

load = bp.datasets.load
REFERENCE = Path(__file__).parents[1] / "reference"
MAXIMA = pd.read_csv(REFERENCE / "maximum_likelihood.csv")
DEY = pd.read_csv(REFERENCE / "tr_carbon_fibres.csv", index_col="method")


@pytest.mark.parametrize(
    "row", list(MAXIMA.itertuples()), ids=lambda row: f"{row.data}-{row.family}"
)
def test_reference_maxima(row):
    est = bp.estimate(row.family, load(row.data))
    if row.family == "ETGR":
        # A lower bound, on ridges: the value must be as high, and be what the textbook gives.
        assert est.loglik > row.loglik - 0.01
        exact = sum(textbook.logs("ETGR", x, est.params, 60)[0] for x in est.data.time)
        assert est.loglik == pytest.approx(float(exact), abs=1e-6)
        assert "no finite optimum" in " ".join(est.warnings).lower()
        assert np.isnan(list(est.se.values())).all()
    else:
        assert est.loglik == pytest.approx(row.loglik, abs=1e-4)
        expected = {k: float(v) for k, v in (pair.split("=") for pair in row.parameters.split())}
        assert est.params == pytest.approx(expected, rel=2e-3)


def test_every_method_reproduces_deys_table():
    table = bp.estimate_all("TR", load("carbon_fibres"))
    assert list(table.index) == list(DEY.index)
    assert table["alpha"].to_numpy() == pytest.approx(DEY["alpha"].to_numpy(), abs=2e-5)
    assert table["lam"].to_numpy() == pytest.approx(DEY["lam"].to_numpy(), abs=2e-4)
    assert "boundary" in table.loc["rad", "note"]


@pytest.mark.parametrize(
    ("family", "data", "params", "loglik"),
    [
        ("Weibull", "fans", [1.058446, 26296.85], -135.15272),
        ("Weibull", "turbine_cracks", [1.484768, 2182.004], -309.63118),
        ("LogNormal", "turbine_cracks", [7.4424184, 0.99899997], -311.882254),
        ("Rayleigh", "fans", None, -139.37086),
        ("Rayleigh", "turbine_cracks", None, -314.70944),
    ],
)
def test_censored_maxima_equal_survreg(family, data, params, loglik):
    est = bp.estimate(family, load(data))
    assert est.loglik == pytest.approx(loglik, abs=1e-5)
    assert params is None or list(est.params.values()) == pytest.approx(params, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "method", "params"),
    [
        ("Weibull", "cvm", [5.481937779, 3.244553594]),
        ("Weibull", "ad", [5.328351362, 3.271212400]),
        ("Weibull", "rad", [4.886782974, 3.261656405]),
        ("Gamma", "mme", [24.66720508, 8.06301843]),
    ],
)
def test_estimates_equal_fitdistrplus(family, method, params):
    est = bp.estimate(family, load("fibres_10mm"), method)
    assert list(est.params.values()) == pytest.approx(params, rel=1e-6)


def test_information_criteria():
    est = bp.estimate("Weibull", load("fibres_10mm"))
    assert [est.aic, est.bic] == pytest.approx([127.9139626, 132.2002321])  # fitdistrplus
    assert est.aicc == pytest.approx(est.aic + 12 / 60)


def test_delayed_entry_has_the_exponentials_closed_form():
    time, entry = np.array([2, 3, 3, 5, 9.0]), np.array([0, 1, 2, 2, 4])
    est = bp.estimate("Exponential", bp.Lifetimes(time, [1, 0, 1, 1, 1], entry=entry))
    assert est.params["lam"] == pytest.approx(4 / (time - entry).sum())


@pytest.mark.parametrize("name", ["fans", "guinea_pigs"])
def test_spacings_with_ties_and_survivors_equal_a_direct_search(name):
    data = load(name)
    failures = np.sort(data.time[data.event])

    def loss(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        gaps = np.diff(np.r_[0, law.cdf(failures), 1])
        gaps = np.where(gaps == 0, law.pdf(np.r_[failures, 1]), gaps)
        return -np.log(gaps).sum() - law.logsf(data.time[~data.event]).sum()

    start = [0, np.log(failures.max())]
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7})
    est = bp.estimate("Weibull", data, "mps")
    assert list(est.params.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert est.peaks["criterion"][0] == pytest.approx(-best.fun)


@pytest.mark.parametrize("method", ["lse", "pce"])
def test_plotting_position_methods_recover_a_law_through_its_positions(method):
    # Herd-Johnson survival for: failure, withdrawal, failure, failure, withdrawal.
    times = stats.weibull_min(2.5, scale=7).isf(np.cumprod([5 / 6, 3 / 4, 2 / 3]))
    data = bp.Lifetimes([*times, times[0] * 1.01, 50], [1, 1, 1, 0, 0])
    assert bp.estimate("Weibull", data, method).params == pytest.approx({"alpha": 2.5, "beta": 7})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["TR", "TIIHLR", "LogNormal"])
def test_the_unit_of_time_changes_only_the_scale(family, method):
    x, q = load("carbon_fibres").time, [0.01, 0.5, 0.99]
    expected = bp.estimate(family, x, method).law.ppf(q)
    for unit in (1e-6, 1e6):
        assert bp.estimate(family, x * unit, method).law.ppf(q) == pytest.approx(
            expected * unit, rel=1e-6
        )


@pytest.mark.parametrize("method", METHODS)
def test_fixed_values_are_honoured(method):
    data = load("precipitation")
    held, plain = bp.estimate("TR", data, method, {"lam": 0}), bp.estimate("Rayleigh", data, method)
    assert (held.params["lam"], held.n_parameters) == (0, 1)
    assert held.aic == pytest.approx(plain.aic)
    assert bp.estimate("GR", data, method, {"median": 1.3}).law.ppf(0.5) == pytest.approx(1.3)
    assert bp.estimate("TR", data, method, {"sigma": 2}).law.params["alpha"] == pytest.approx(1 / 8)
    everything = bp.estimate("Weibull", data, method, {"alpha": 2, "beta": 3})
    assert everything.loglik == pytest.approx(stats.weibull_min.logpdf(data.time, 2, scale=3).sum())
    assert not everything.warnings


@given(st.lists(st.tuples(st.integers(1, 40), st.booleans(), st.integers(1, 4)), max_size=8))
def test_counts_are_repeated_rows_in_any_order(rows):
    time, event, count = np.array([(3, 1, 1), (11, 1, 2), (17, 1, 1), *rows]).T
    repeated = bp.Lifetimes(np.repeat(time, count)[::-1], np.repeat(event, count)[::-1])
    for method in ("mle", "mps", "wls"):
        counted = bp.estimate("Weibull", bp.Lifetimes(time, event, count), method)
        assert counted.params == pytest.approx(
            bp.estimate("Weibull", repeated, method).params, rel=1e-6
        )


@pytest.mark.parametrize(
    ("family", "data"),
    [
        ("Weibull", "guinea_pigs"),
        ("TGR", None),
        ("EIR", "fibres_20mm"),
        ("TR", "carbon_fibres"),
    ],
)
def test_moment_methods_match_as_many_moments_as_there_are_parameters(family, data):
    quantiles = bp.Law("TGR", 0.5, 1, 0.4).ppf((np.arange(2000) + 0.5) / 2000)
    x, k = load(data).time if data else quantiles, len(textbook.ORDINARY[family])
    moments = bp.estimate(family, x, "mme").law.moment(np.arange(1, k + 1))
    assert moments == pytest.approx([np.mean(x**order) for order in range(1, k + 1)], rel=1e-5)
    assert bp.estimate(family, x, "mmm").law.var() == pytest.approx(x.var(ddof=1), rel=1e-5)
    l_moments = bp.estimate(family, x, "lme").law.lmoment(np.arange(1, k + 1))
    assert l_moments == pytest.approx(stats.lmoment(x, np.arange(1, k + 1)), rel=1e-5)


def test_a_family_of_the_users_own():
    shapes = (("c", parameters.POSITIVE), ("a", parameters.POWER), ("s", parameters.POSITIVE))
    steps = (Step(generators.Power, ("a",)),)
    family = Family("EW", "EW", shapes, parameters.Scale("s"), baselines.Weibull, ("c",), steps)
    x = load("carbon_fibres").time
    a, c, _, scale = stats.exponweib.fit(x, floc=0)
    assert bp.estimate(family, x).params == pytest.approx({"c": c, "a": a, "s": scale}, rel=1e-3)
    assert bp.likelihood_ratio_test("Weibull", family, x).df == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("TR", load("fans"), "ad"), "Use mle, mps, lse, wls or pce"),
        (("TR", load("turbine_cracks"), "mps"), r"interval-censored units\. Use mle\."),
        (("TR", [1, 2, 3], "mls"), "Unknown method"),
        (("TGR", [1, 2]), "Too few failures"),
        (("Weibull", bp.Lifetimes([1, 2], [0, 0])), "0 failures"),
        (("Rayleigh", bp.Lifetimes([1, 2], [0, 0]), "mps", {"sigma": 1}), "at least one failure"),
        (("TIR", [1, 2, 3], "mme"), "order 2, which is infinite"),
        (("EIR", [1, 2, 3], "lme", {"alpha": 0.4}), "order 1, which is infinite"),
        (("Weibull", [2, 2, 2], "mme"), "All the times are equal"),
        (("TR", [1, 2, 3], "mle", {"lamda": 0}), "Did you mean 'lam'"),
        (("TR", [1, 2, 3], "mle", {"lam": 2}), "-1 <= lam <= 1"),
        (("TR", [1, 2, 3], "mle", {"alpha": 1, "median": 2}), "give only one"),
    ],
)
def test_refusals_name_the_way_out(arguments, message):
    with pytest.raises(ValueError, match=message):
        bp.estimate(*arguments)


def test_the_table_of_methods_keeps_those_that_refuse():
    table = bp.estimate_all("Weibull", load("fans"))
    assert list(table.dropna().index) == ["mle", "mps", "lse", "wls", "pce"]
    assert "cannot use" in table.loc["lme", "note"]


def test_an_estimate_pickles_and_prints():
    est = pickle.loads(pickle.dumps(bp.estimate("TIIHLR", load("fibres_10mm"))))
    assert "-56.517" in repr(est)
    assert "<table" in est._repr_html_()


def test_an_estimate_by_name_does_not_import_pymc():
    code = (
        "import sys, baypr; baypr.estimate('TR', [1, 2, 4, 5]).initvals();"
        "assert not {'pymc', 'pytensor', 'arviz'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
