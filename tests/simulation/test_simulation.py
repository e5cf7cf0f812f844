"""``bp.simulate``: its numbers against closed forms and the papers' checked cells."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baypr as bp
from baypr.simulation import trials

TR, EXPONENTIAL = bp.Law("TR", alpha=0.5, lam=0.7), bp.Law("Exponential", lam=2)


def within_error(row, name, expected, slack=0.0):
    return abs(row[name] - expected) < 3.5 * row[f"{name}_se"] + slack


@pytest.mark.parametrize(
    ("censoring", "failures"),
    [
        (None, 20),
        (bp.TypeII(12), 12),
        (bp.TypeII(fraction=0.5), 10),
        (bp.Progressive([5, 0, 0, 0, 0, 3, 0, 0, 0, 2]), 10),
    ],
)
def test_the_exponentials_exact_bias_and_error(censoring, failures):
    study = bp.simulate(EXPONENTIAL, 20, "mle", 3000, censoring=censoring, random_seed=1)
    row, exact = study.table.iloc[0], stats.invgamma(failures, scale=2 * failures)
    mse = exact.var() + (exact.mean() - 2) ** 2
    assert within_error(row, "mean", exact.mean())
    assert within_error(row, "bias", exact.mean() - 2)
    assert within_error(row, "mse", mse)
    assert within_error(row, "rmse", np.sqrt(mse))
    assert row["bias_se"] == pytest.approx(exact.std() / np.sqrt(3000), rel=0.1)


def test_cells_checked_apart_from_baypr():
    table = bp.simulate(TR, 50, ["mle", "mps"], 2000, random_seed=1).table
    for (_, row), bias in zip(table.iterrows(), [0.207, -0.468, 0.096, -0.247], strict=True):
        assert within_error(row, "bias", bias, 0.01)
    table = bp.simulate(bp.Law("ETIR", 3), 50, ["mle", "mps", "lse"], 3000, random_seed=1).table
    for (_, row), mse in zip(table.iterrows(), [0.059, 0.057, 0.071], strict=True):
        assert within_error(row, "mse", mse, 0.002)
    table = bp.simulate(bp.Law("TIIHLR", 0.5, 0.5), 100, "mle", 2000, random_seed=1).table
    for (_, row), mse in zip(table.iterrows(), [0.0026, 0.0121], strict=True):
        assert within_error(row, "mse", mse, 0.0003)


def test_each_row_is_bp_estimate_on_a_sample_that_all_methods_share():
    study = bp.simulate(TR, 15, ["mle", "rad"], 6, random_seed=1)
    samples = trials.draw(study._design, study._design.blocks(0)[0])
    for row in study.estimates.itertuples():
        x = samples.lower[row.replicate]
        est = bp.estimate("TR", x, row.method)
        miss = np.abs(est.law.cdf(x) - TR.cdf(x))
        expected = [*est.params.values(), miss.mean(), miss.max()]
        assert [row.alpha, row.lam, row.d_abs, row.d_max] == pytest.approx(expected, abs=1e-5)


def test_the_tables_follow_from_the_estimates():
    laws, methods = bp.Law("TR", alpha=[0.5, 3], lam=0.7), ["mps", "cvm", "mle"]
    study = bp.simulate(laws, [30, 10], methods, 60, random_seed=1)
    assert len(study.table) == 24
    assert list(study.ranks.columns) == methods
    for (law, n), fits in study.estimates.groupby(["law", "n"], observed=True):
        table = study.table[(study.table["law"] == law) & (study.table["n"] == n)]
        errors = (fits[["alpha", "lam"]] - table["true"].to_numpy()[:2]).set_index(fits["method"])
        bias = errors.groupby("method", observed=True).mean()
        rmse = (errors**2).groupby("method", observed=True).mean() ** 0.5
        distances = fits.groupby("method", observed=True)[["d_abs", "d_max"]]
        sums = pd.concat([bias.abs(), rmse, distances.mean()], axis=1).rank().sum(axis=1)
        assert list(table["bias"]) == pytest.approx(bias.to_numpy().ravel())
        assert list(table["rmse"]) == pytest.approx(rmse.to_numpy().ravel())
        assert list(table["d_max_se"][::2]) == pytest.approx(list(distances.sem()["d_max"]))
        assert list(table["rank_sum"][::2]) == list(sums)
        assert list(study.ranks.loc[law, n, "complete"]) == list(sums.rank(method="min"))
        assert table["n_boundary"][::2].sum() == (fits["lam"].abs() == 1).sum()
    assert study.overall_ranks["rank_sum"].to_dict() == study.ranks.sum().to_dict()
    assert "Overall ranks: 1 mps" in repr(study)


def test_failed_fits_are_counted_and_named():
    with pytest.warns(bp.BayprWarning, match="mle fits failed"):
        study = bp.simulate(EXPONENTIAL, 5, "mle", 2000, censoring=bp.TypeI(0.1), random_seed=1)
    assert study.table["n_failed"][0] / 2000 == pytest.approx(np.exp(-1), abs=0.035)
    assert study.table["n_failed"][0] == study.estimates["lam"].isna().sum()
    assert len(study.estimates) == 2000


def test_a_method_that_always_fails_ranks_last():
    study = bp.simulate(bp.Law("TIR", 1, 0.3), 20, ["mme", "mle"], 10, random_seed=1)
    assert list(study.table["n_failed"]) == [10, 10, 0, 0]
    assert list(study.overall_ranks.index) == ["mle", "mme"]


def test_fixed_and_unidentified_parameters():
    law = bp.Law("TEIR", 2, 1, 0.3)
    free = bp.simulate(law, 30, "mle", 20, random_seed=1)
    assert list(free.table["bias"].isna()) == [True, True, False]
    assert "not identified" in free.warnings[-1]
    held = bp.simulate(law, 30, "mle", 20, fixed={"alpha": 2}, random_seed=1)
    assert list(held.table.dropna(subset="bias")["parameter"]) == ["theta", "lam"]


def test_samples_do_not_depend_on_the_rest_of_the_study():
    small = bp.simulate(TR, 12, "mps", 30, random_seed=5).estimates
    large = bp.simulate(TR, [9, 12], ["mle", "mps"], 50, random_seed=5).estimates
    same = large.query("n == 12 and method == 'mps' and replicate < 30")
    assert list(same["alpha"]) == pytest.approx(list(small["alpha"]), rel=1e-6)
    unseeded = bp.simulate(TR, 12, "mps", 30)
    assert not unseeded.estimates.equals(small)
    assert unseeded.table.equals(
        bp.simulate(TR, 12, "mps", 30, random_seed=unseeded.random_seed).table
    )


def test_the_posterior_methods():
    methods = ["mle", "posterior_mean", "posterior_median"]
    study = bp.simulate(EXPONENTIAL, 30, methods, 80, level=0.5, random_seed=1)
    mle, mean, median = study.estimates["lam"].to_numpy().reshape(3, -1)
    # Under a vague prior the posterior is nearly gamma, with the MLE as its mean.
    assert mean == pytest.approx(mle, rel=0.03)
    assert np.mean(median / mean) == pytest.approx(stats.gamma.median(30) / 30, abs=0.005)
    assert np.isnan(study.table["coverage"][0])
    assert within_error(study.table.iloc[1], "coverage", 0.5)


def test_each_progressive_scheme_runs_at_its_own_size():
    schemes = [bp.Progressive([2, 0, 0]), bp.Progressive([0, 0, 2]), bp.Progressive([1, 1, 1])]
    table = bp.simulate(EXPONENTIAL, [5, 6], "mle", 3, censoring=schemes).table
    assert list(table["n"]) == [5, 5, 6]
    assert table["censoring"].is_unique


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"law": "TR"}, "with its parameters set"),
        ({"law": [TR, EXPONENTIAL]}, "one family"),
        ({"n": 2.5}, "whole number"),
        ({"n": []}, "empty"),
        ({"replicates": 0}, "replicates"),
        ({"methods": ["posterior"]}, "Did you mean 'posterior_mean'"),
        ({"methods": "ad", "censoring": bp.TypeI(1)}, "cannot use censored data"),
        ({"censoring": 0.5}, "bp.TypeI"),
        ({"censoring": bp.TypeII(11)}, "cannot stop at 11"),
        ({"censoring": bp.Progressive([1, 1])}, "needs n = 4"),
        ({"n": [4, 10], "censoring": bp.Progressive([1, 1])}, "n = 10"),
        ({"fixed": {"alpha": 1, "lam": 0}}, "nothing to estimate"),
        ({"priors": {"lam": None}}, "posterior_mean"),
        ({"executor": 4}, "executor takes"),
        ({"random_seed": "one"}, "random_seed"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        bp.simulate(**{"law": TR, "n": 10, **changes})
