import errno
import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from dateutil import tz
from scipy import stats

import baypr as bp
from baypr.bayes.compat import arviz_data, datasets_of
from baypr.bayes.priors.from_pymc import _ARGUMENTS, as_prior, dist_from_record
from baypr.bayes.result import state_of
from baypr.bayes.storage import FORMAT
from baypr.laws.backend import NUMPY
from baypr.laws.parameters import REAL
from tests.distributions.test_likelihood import EVERY_KIND

STORED = Path(__file__).parent / "stored"
X = [0.6, 1.1, 1.3, 1.9, 2.4]


def integrated(family, data, **options):
    return bp.fit(family, data, sampler="integration", draws=50, chains=2, random_seed=1, **options)


@pytest.fixture
def saved(tmp_path):
    return shutil.copy(STORED / "format_1_pymc_6.nc", tmp_path / "fit.nc")


@pytest.mark.parametrize(
    ("family", "data", "options"),
    [
        ("TR", bp.datasets.load("fans"), {"fixed": {"lam": 0.2}}),
        ("TIIHLR", bp.Lifetimes.type1(X, 9, 3.0), {"priors": {"delta": pm.Normal.dist(0, 1)}}),
        ("Gamma", bp.Lifetimes.type2(X, 9), {"init": "lse"}),
        ("LogNormal", bp.Lifetimes.progressive(X, [1, 0, 2, 0, 1]), {}),
        ("Weibull", EVERY_KIND, {}),
        (bp.dus(bp.transmuted(bp.IR, parameter="mix"), name="Mine"), X, {}),
    ],
)
def test_a_fit_comes_back_whole(family, data, options, tmp_path):
    fit = integrated(family, data, **options)
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    assert (loaded.data, loaded.fixed, list(loaded.estimates)) == (
        fit.data,
        fit.fixed,
        list(fit.estimates),
    )
    for name, group in datasets_of(fit.idata).items():
        xr.testing.assert_equal(datasets_of(loaded.idata)[name], group)
    pd.testing.assert_frame_equal(loaded.b_life().table, fit.b_life().table)
    loaded.save(tmp_path / "fit.nc")
    xr.testing.assert_equal(
        az.from_netcdf(tmp_path / "fit.nc").posterior["median"], fit.idata.posterior["median"]
    )
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


@pytest.mark.parametrize("name", _ARGUMENTS)
def test_each_named_prior_is_stored_under_pymcs_own_arguments(name):
    numbers = {"lower": 0.2, "c": 0.5, "upper": 3.0}
    keys = [key.removeprefix("1/") for key in _ARGUMENTS[name] if key]
    params = {key: numbers.get(key, 1.5 + i) for i, key in enumerate(keys)}
    record = as_prior("x", getattr(pm, name).dist(**params), REAL).record()
    assert record["params"] == pytest.approx(params)
    assert type(dist_from_record(record).owner.op) is getattr(pm, name).rv_type


@pytest.mark.usefixtures("no_compiler")
def test_a_cut_prior_that_pymc_cannot_truncate(tmp_path):
    mixture = pm.NormalMixture.dist([0.5, 0.5], [0.0, 3.0], 1.0)
    fit = integrated("Rayleigh", X, priors={"sigma": mixture})
    draws = state_of(fit).density.priors["sigma"].draw(2000, np.random.default_rng(1))
    above = [stats.norm([0, 3]).sf(np.reshape(x, (-1, 1))).sum(axis=1) for x in (draws, 0)]
    assert stats.kstest(above[0] / above[1], "uniform").pvalue > 0.01
    fit.save(tmp_path / "fit.nc")
    for each in (fit, bp.load(tmp_path / "fit.nc")):
        assert len(each.prior_predictive(2, random_seed=1)) == 2
        assert [variable.name for variable in each.model.free_RVs] == ["sigma"]


def test_a_priors_table_reaches_a_posterior_in_its_tail(tmp_path):
    fit = integrated("Rayleigh", X * 100, priors={"sigma": bp.Weibull.dist(2, 0.2)})
    fit.save(tmp_path / "fit.nc")
    sigma = fit.idata.posterior["sigma"].values
    stored = state_of(bp.load(tmp_path / "fit.nc")).density.priors["sigma"].logpdf(NUMPY, sigma)
    np.testing.assert_allclose(stored, stats.weibull_min(2, scale=0.2).logpdf(sigma), atol=0.01)


@pytest.mark.parametrize("generation", [5, 6])
def test_format_1_files_keep_opening(generation):
    fit = bp.load(STORED / f"format_1_pymc_{generation}.nc")
    assert (fit.family, fit.sampler, fit.data) == ("TR", "nuts", bp.Lifetimes.type2(X, 9))
    assert fit.priors["median"] == "Gamma(alpha=4, beta=2)"
    assert fit.priors["lam"] == "Normal(mu=0, sigma=1) cut to -1 to 1"
    assert fit.estimates["mps"].params == bp.estimate("TR", fit.data, "mps").params
    assert fit.summary().loc["median", "mean"] == pytest.approx(
        float(fit.idata.posterior["median"].mean())
    )
    assert [variable.name for variable in fit.model.free_RVs] == ["lam", "median"]
    assert len(fit.prior_predictive(2, random_seed=1)) == 2


def test_an_interrupted_save_leaves_the_earlier_file(saved, monkeypatch):
    def die(path, _):
        path.write_text("half a file")
        raise KeyboardInterrupt

    before, fit = saved.read_bytes(), bp.load(saved)
    monkeypatch.setattr(Path, "write_bytes", die)
    with pytest.raises(KeyboardInterrupt):
        fit.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_damage_is_reported(saved):
    whole = saved.read_bytes()
    draws = bp.load(saved).idata.posterior["lam"].values[0, :2].tobytes()
    changed = [whole.replace(draws, np.zeros(2).tobytes()), whole.replace(b'"TR"', b'"GR"')]
    for damaged in (b"", whole[: len(whole) // 2], *changed):
        saved.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            bp.load(saved)


def test_newer_and_foreign_files_are_named(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["baypr_format"] = FORMAT + 1
    with pytest.raises(ValueError, match="Upgrade baypr"):
        bp.load(saved)
    with h5py.File(saved, "r+") as file:
        del file.attrs["baypr_format"]
    with pytest.raises(ValueError, match="from_netcdf"):
        bp.load(saved)


def test_attributes_and_nested_groups_are_kept(tmp_path):
    fit, extra = integrated("Rayleigh", X), xr.Dataset({"volts": ("rig", [1.0, 2.0])})
    attrs = {"rig": "B", "runs": 3, "checked": True, "notes": {"by": ["a", None]}}
    fit.idata = arviz_data({**datasets_of(fit.idata), "lab/bench": extra}, attrs)
    for _ in range(2):
        fit.save(tmp_path / "fit.nc")
        fit = bp.load(tmp_path / "fit.nc")
    assert dict(fit.idata.attrs) == attrs
    xr.testing.assert_equal(datasets_of(fit.idata)["lab/bench"], extra)
    fit.idata.attrs["code"] = print
    with pytest.raises(ValueError, match="code"):
        fit.save(tmp_path / "fit.nc")


def test_covariates_come_back_in_their_own_types(tmp_path):
    covariates = {
        "a/b": [1.5, np.nan, 2, 3, 4],
        "lot": [1, 2, 3, 4, 5],
        "new": [True, False, True, True, False],
        "site": ["é", None, "b", "b", ""],
        "grade": pd.Categorical(["low", "high", "low", None, "low"], ["low", "mid", "high"]),
        "made": pd.to_datetime(["2020-01-01"] * 4 + [None]),
    }
    data = bp.Lifetimes(X, covariates=covariates)
    integrated("Rayleigh", data).save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bp.load(tmp_path / "fit.nc").data.covariates, data.covariates)


def test_a_locked_file_is_not_called_damaged(saved):
    code = f"import h5py; f = h5py.File({str(saved)!r}, 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        with pytest.raises(OSError, match="locked"):
            bp.load(saved)
        holder.communicate(b"\n")
    assert bp.load(saved).family == "TR"


def test_format_2_files_keep_opening():
    formula, cured = (bp.load(STORED / f"format_2_{name}.nc") for name in ("formula", "composite"))
    draws = formula.idata.posterior
    expected = np.exp(draws["Intercept"] + draws["lot[a]"] + draws["log(volts)"] * np.log(3))
    np.testing.assert_allclose(
        formula.at(lot="a", volts=3).b_life(50).draws["b_life"][..., 0], expected
    )
    assert (formula.data.cutoff[0], formula.idata.attrs["rig"]) == (9, {"bay": 2})
    assert cured.data.cause.tolist() == ["a", "b", "a", None, None]
    np.testing.assert_allclose(
        cured.reliability(1e300).draws["reliability"][..., 0], cured.idata.posterior["cure"]
    )


@pytest.mark.usefixtures("no_compiler")
@pytest.mark.parametrize("name", ["threshold_ratio", "late_ratio", "misread", "misread_groups"])
def test_format_2_regressions_give_the_answers_that_they_gave(name, tmp_path):
    """The answers were recorded by the release that wrote the files."""
    then = json.loads((STORED / "format_2_answers.json").read_text())[name]
    first = bp.load(STORED / f"format_2_{name}.nc")
    first.save(tmp_path / "again.nc")
    for fit in (first, bp.load(tmp_path / "again.nc")):
        assert (list(fit.summary(()).index), fit.priors) == (then["names"], then["priors"])
        found = fit.at(then["at"]).b_life().table.iloc[0][["median", "lower", "upper"]]
        assert [*found, fit.loo()["elpd_loo"]] == pytest.approx([*then["b10"], then["elpd_loo"]])
        assert any("misread" in each for each in fit.warnings) == name.startswith("misread")
    draw = {rv.name: first.idata.posterior[rv.name].values[0, 0] for rv in first.model.free_RVs}
    shown = pm.model.transform.conditioning.remove_value_transforms(first.model)
    # That release did not normalise the prior of a mixture's regression for the order of its parts.
    constant = np.log(2) * (name == "late_ratio")
    assert shown.compile_logp()(draw) == pytest.approx(then["model_logp"] + constant, abs=1e-5)
    if then["loglik"]:
        assert first.estimates["mle"].loglik > then["loglik"] - 1e-5


def test_a_misread_formula_is_said_on_loading():
    with pytest.warns(bp.BayprWarning, match=r"misread the formula 'x \+ \(0 \+ g \| site\)'"):
        bp.load(STORED / "format_2_misread_groups.nc")


def test_a_comparison_comes_back_whole(tmp_path):
    data = bp.datasets.load("device_a")
    families, formulas = ["Weibull", bp.cured("LogNormal")], [None, "arrhenius(celsius)"]
    ranking = bp.compare(
        families, data, formula=formulas, weights="stacking", draws=50, random_seed=1
    )
    ranking.save(tmp_path / "ranking.nc")
    loaded = bp.load(tmp_path / "ranking.nc")
    assert (repr(loaded), loaded.data, loaded.warnings) == (repr(ranking), data, ranking.warnings)
    pd.testing.assert_frame_equal(loaded.table, ranking.table)
    pd.testing.assert_frame_equal(
        *(each.at(celsius=30).b_life(1).table for each in (loaded, ranking))
    )


def test_a_write_that_fails_is_an_error_and_leaves_nothing(saved):
    code = f"""
import resource, signal, baypr as bp
fit = bp.load({str(saved)!r})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    fit.save({str(saved)!r})
except OSError as error:
    print(error.errno)
"""
    pytest.importorskip("resource")
    before, run = (
        saved.read_bytes(),
        subprocess.run([sys.executable, "-c", code], capture_output=True),
    )
    assert (run.returncode, int(run.stdout)) == (0, errno.EFBIG)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_whatever_is_saved_can_be_loaded(tmp_path):
    days = pd.date_range("2021-03-26 01:30:00.25", periods=5)
    covariates = {
        "dateutil": days.tz_localize(tz.gettz("America/New_York")),
        "named": days.tz_localize("Asia/Tokyo"),
        "offset": days.tz_localize(tz.tzoffset(None, 3600)),
        "local": days.tz_localize(tz.tzlocal()),
        "days": days.date,
        "months": days.to_period("M"),
        "waits": pd.to_timedelta([1, 2, 3, 4, None], unit="h"),
        "bins": pd.cut([1, 2, 3, 4, 5], 2),
        "complex": np.arange(5) * 1j,
    }
    with suppress(ImportError):
        covariates["arrow"] = pd.Series([*days.date[:4], None], dtype="date32[pyarrow]")
        covariates["arrow_time"] = pd.Series(days, dtype="timestamp[us][pyarrow]")
    data = bp.Lifetimes(X, covariates=covariates)
    integrated("Rayleigh", data).save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc").data.covariates
    for name, column in data.covariates.items():
        if column.dtype.kind == "M":
            assert [*map(str, loaded[name])] == [
                str(pd.Timestamp(None if v is pd.NA else v)) for v in column
            ]
        else:
            assert [*map(str, loaded[name])] == [*map(str, column)]


@pytest.mark.parametrize("name", ["schedule", "repairs", "comparison"])
def test_format_3_files_give_the_answers_that_they_gave(name):
    then = json.loads((STORED / "format_3_answers.json").read_text())[name]
    found = bp.load(STORED / f"format_3_{name}.nc")
    assert str(found.data) == then["data"]
    answer = found.at(then["at"]).reliability(then["time"]).table.iloc[0]
    assert answer[["median", "lower", "upper"]].tolist() == pytest.approx(then["reliability"])
