"""Whatever has been done to a fit's ``idata``, saving it loses nothing."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import baypr as bp
from baypr.bayes.compat import arviz_data, datasets_of

from .test_storage import STORED, X, integrated

DATA = bp.Lifetimes(X, [1, 1, 0, 1, 0], [1, 2, 3, 1, 4], covariates={"x": [1, 2, 3, 1, 2]})
TIMES = np.random.default_rng(1).weibull(2, 12).round(2) + 0.1


def changed(fit, **groups):
    """Replace some groups of the fit's idata, or with None remove them."""
    groups = datasets_of(fit.idata) | groups
    fit.idata = arviz_data({name: each for name, each in groups.items() if each is not None})


@pytest.mark.usefixtures("no_compiler")
def test_predictive_draws_added_by_pymc_leave_the_data(tmp_path):
    fit = integrated("Weibull", DATA, formula="x")
    pm.sample_posterior_predictive(
        fit.idata, fit.model, extend_inferencedata=True, progressbar=False
    )
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert (loaded.data, repr(loaded)) == (DATA, repr(fit))
    for name, group in datasets_of(fit.idata).items():
        xr.testing.assert_equal(datasets_of(loaded.idata)[name], group)


HARMLESS = {
    "no data": lambda own: {"constant_data": None, "observed_data": None},
    "other data": lambda own: {"constant_data": own["constant_data"] * 2},
    "fewer rows": lambda own: {"constant_data": own["constant_data"].isel(row=[0])},
    "fewer units": lambda own: {"log_likelihood": own["log_likelihood"].isel(unit=[0])},
    "thinned": lambda own: {"posterior": own["posterior"].isel(draw=slice(1, None, 2))},
    "our group's name": lambda own: {"baypr_rows": xr.Dataset({"lower": ("row", [9.0])})},
}
HARMFUL = {
    "no posterior": lambda own: {"posterior": None},
    "no shape": lambda own: {"posterior": own["posterior"].drop_vars("alpha")},
    "no coefficient": lambda own: {"posterior": own["posterior"].drop_vars("Intercept")},
    "one chain": lambda own: {"posterior": own["posterior"].isel(chain=0)},
    "no draws": lambda own: {"posterior": own["posterior"].isel(draw=[])},
    "stacked": lambda own: {"posterior": own["posterior"].stack(sample=("chain", "draw"))},
    "objects": lambda own: {"notes": xr.Dataset({"code": ("k", np.array([print, 1], object))})},
}


@pytest.mark.parametrize("change", HARMLESS)
def test_a_fit_keeps_its_own_data_and_passes_its_own_check(change, tmp_path):
    fit = integrated("Weibull", DATA, formula="x")
    changed(fit, **HARMLESS[change](datasets_of(fit.idata)))
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc", family=bp.Weibull)
    assert loaded.data == DATA
    pd.testing.assert_frame_equal(*(each.at(x=2).b_life().table for each in (loaded, fit)))


@pytest.mark.parametrize("change", HARMFUL)
def test_a_fit_that_would_not_load_leaves_the_old_file(change, tmp_path):
    fit, path = integrated("Weibull", DATA, formula="x"), tmp_path / "fit.nc"
    fit.save(path)
    before = path.read_bytes()
    changed(fit, **HARMFUL[change](datasets_of(fit.idata)))
    with pytest.raises(ValueError, match="Nothing was written"):
        fit.save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_comparison_keeps_its_data_too(tmp_path):
    ranking = bp.compare(["Weibull", "Rayleigh"], DATA, draws=50, random_seed=1)
    changed(ranking.best, constant_data=None)
    ranking.save(tmp_path / "ranking.nc")
    changed(ranking.best, posterior=None)
    with pytest.raises(ValueError, match="Nothing was written"):
        ranking.save(tmp_path / "ranking.nc")
    pd.testing.assert_frame_equal(bp.load(tmp_path / "ranking.nc").table, ranking.table)


OVERWRITTEN = {
    "type2": bp.Lifetimes.type2(X[:4], 9).expanded(),
    "causes": bp.Lifetimes(
        [1, 2, 2, 3, 4], [1, 1, 1, 1, 0], [1, 2, 1, 1, 5], cause=["a", "b", "a", "a", None]
    ),
    "schedule": bp.Lifetimes(TIMES, TIMES < 1.3).with_schedule(
        {"start": [0, 0.5, 1], "v": [1, 2, 3]}
    ),
    "spells": bp.Lifetimes(
        [1, 2, 3, 1.5, 2.2, 4, 0.7],
        [0, 1, 1, 0, 1, 0, 1],
        entry=[0, 0, 1, 0, 1.5, 0, 0],
        id=[1, 2, 1, 3, 3, 4, 5],
        covariates={"x": [0, 0, 1, 0, 1, 1, 0]},
    ),
    "perfect": bp.Lifetimes.recurrent(
        [3, 1, 2, 5, 6, 7], [1, 1, 1, 1, 0, 0], id=list("aabbab"), repair="perfect"
    ),
}


@pytest.mark.parametrize("name", OVERWRITTEN)
def test_data_that_pymc_had_replaced_are_recovered(name, tmp_path):
    """Release 25e628c wrote these files on PyMC 6, after ``pm.sample_posterior_predictive``."""
    with pytest.warns(bp.BayprWarning, match="recovered"):
        fit = bp.load(STORED / f"format_3_overwritten_{name}.nc")
    fit.save(tmp_path / "fit.nc")
    assert fit.data == bp.load(tmp_path / "fit.nc").data == OVERWRITTEN[name]


def test_other_data_in_the_model_are_not_taken_for_the_fits():
    """Before this file's predictive draws, ``bp.set_data`` had doubled the times."""
    with pytest.raises(ValueError, match="does not give them back.*from_netcdf"):
        bp.load(STORED / "format_3_overwritten_other.nc")


def test_a_format_4_file_gives_the_answers_that_it_gave():
    then = json.loads((STORED / "format_4_answers.json").read_text())
    fit = bp.load(STORED / "format_4_predictive.nc", family=bp.Weibull)
    assert fit.data == DATA
    assert "posterior_predictive" in datasets_of(fit.idata)
    answer = fit.at(x=2).b_life().table.iloc[0]
    assert answer[["median", "lower", "upper"]].tolist() == pytest.approx(then["b10"])
