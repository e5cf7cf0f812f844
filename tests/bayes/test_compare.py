import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import baypr as bp
from baypr.bayes import fitting
from baypr.laws.catalogue import FAMILIES

CARBON, CRACKS = bp.datasets.load("carbon_fibres"), bp.datasets.load("turbine_cracks")
REFERENCE = pd.read_csv("tests/reference/maximum_likelihood.csv").set_index(["data", "family"])


def compare(*args, **options):
    return bp.compare(*args, **{"random_seed": 1, "progressbar": False, **options})


def test_with_no_list_every_distinct_family_is_ranked():
    result = compare(CARBON, draws=250)
    table, reference = result.table, REFERENCE.loc["carbon_fibres", "loglik"].drop("ETGR")
    assert len(table) == len(result.fits) == len(FAMILIES) - 1  # TEIR duplicates TIR.
    assert table["elpd_loo"].is_monotonic_decreasing
    assert table["rank"].tolist() == list(range(1, len(table) + 1))
    assert table["weight"].sum() == pytest.approx(1)
    assert {fit.sampler for fit in result.fits.values()} == {"integration"}
    np.testing.assert_allclose(table["loglik"][reference.index], reference, atol=1e-4)
    rayleigh = stats.rayleigh(0, 1.98675).cdf
    assert table.loc["Rayleigh", "ks"] == pytest.approx(
        stats.kstest(CARBON.time, rayleigh)[0], 1e-4
    )
    assert "cannot be told apart" in result.conclusion
    assert "Exponential" not in result.conclusion
    assert "Pareto k" in table.loc["EIR", "note"]


def test_the_table_is_arvizs_own():
    result = compare(
        [bp.TR, "LogNormal", bp.EIR], bp.datasets.load("guinea_pigs"), weights="stacking"
    )
    options = {} if hasattr(az, "psens") else {"round_to": "none"}
    theirs = az.compare({name: fit.idata for name, fit in result.fits.items()}, **options)
    theirs = theirs.rename(columns={"elpd": "elpd_loo", "p": "p_loo"}).loc[result.table.index]
    theirs["elpd_diff"] = -theirs["elpd_diff"].abs()
    for column in ("elpd_loo", "se", "p_loo", "elpd_diff", "dse", "weight"):
        np.testing.assert_allclose(result.table[column], theirs[column].astype(float), 0.01, 0.01)


@pytest.mark.parametrize("n", [20, 1500])
def test_loo_matches_exact_refits(n):
    x = stats.expon.rvs(size=n, random_state=1)
    fit = compare(["Exponential"], x, priors={"Exponential": {"lam": pm.Gamma.dist(2, 1)}}).best
    exact = stats.lomax(2 + n - 1, scale=1 + x.sum() - x).logpdf(x).sum()
    assert fit.loo()["elpd_loo"] == pytest.approx(exact, abs=0.05)


def test_a_row_with_a_count_is_that_many_units():
    families = ["Weibull", "TR", "LogNormal"]
    grouped, expanded = compare(families, CRACKS), compare(families, CRACKS.expanded())
    pd.testing.assert_frame_equal(grouped.table, expanded.table)
    assert az.loo(grouped.best.idata).n_data_points == 167


def test_a_clear_winner_is_called_one():
    assert "Weibull predicts these data best" in compare(["IR", "Weibull"], CARBON).conclusion


def test_without_failures_there_is_no_winner():
    result = compare(["IR", "Weibull"], bp.Lifetimes.type1([], 50, 100))
    assert "cannot choose a family" in result.conclusion


def test_one_familys_failure_is_a_row(monkeypatch):
    def integrate(density, *args, original=fitting.integrate):
        if density.family.alias == "GR":
            raise FloatingPointError("out of digits")
        return original(density, *args)

    monkeypatch.setattr(fitting, "integrate", integrate)
    with pytest.warns(bp.BayprWarning, match="GR could not be fitted"):
        result = compare(["GR", "TR"], CARBON)
    assert result.table.index.tolist() == ["TR", "GR"]
    assert result.table.loc["GR", "note"] == "Failed: out of digits"
    assert list(result.fits) == ["TR"]
    assert "GR" in repr(result)


def test_units_that_say_nothing_and_huge_counts():
    data = bp.Lifetimes([0, 1, 2, 3, 4], [0, 1, 1, 1, 0], count=[3, 1e4, 3e4, 5e4, 1e8])
    result = compare(["Weibull", "Exponential"], data)
    assert result.table.loc["Weibull", "weight"] == pytest.approx(1, abs=0.01)
    assert result.table.loc["Weibull", "elpd_loo"] == pytest.approx(
        result.best.estimates["mle"].loglik - 2, abs=1.5
    )
    assert "no log_likelihood" in " ".join(result.best.warnings)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="no data"):
        bp.compare(["TR", "GR"])
    with pytest.raises(ValueError, match="Did you mean 'Weibull'"):
        bp.compare(["Wiebull"], CARBON)
    with pytest.raises(ValueError, match="not being compared"):
        bp.compare(["TR"], CARBON, priors={"GR": {}})
