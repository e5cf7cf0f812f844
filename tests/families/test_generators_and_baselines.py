import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp

X = np.array([1e-9, 0.3, 1.0, 2.5, 20.0])
CARBON = bp.datasets.load("carbon_fibres")
FISK = {
    "shapes": ["k"],
    "logpdf": lambda xp, t, k: xp.log(k) + (k - 1) * t - 2 * xp.softplus(k * t),
    "logsf": lambda xp, t, k: -xp.softplus(k * t),
    "logcdf": lambda xp, t, k: -xp.softplus(-k * t),
}
LogLogistic = bp.baseline("LogLogistic", **FISK)
marshall_olkin = bp.generator(
    "MarshallOlkin",
    shapes=["tilt"],
    logsf=lambda xp, f, s, a: -xp.softplus(f - s - xp.log(a)),
    logcdf=lambda xp, f, s, a: -xp.softplus(s - f + xp.log(a)),
    log_slope=lambda xp, f, s, a: xp.log(a) - 2 * xp.logaddexp(f, s + xp.log(a)),
)


@pytest.mark.parametrize(
    ("made", "known"),
    [
        (bp.transmuted(bp.Rayleigh).freeze(2, -0.4), bp.TR.freeze(sigma=2, lam=-0.4)),
        (bp.exponentiated("Rayleigh").freeze(alpha=3, median=2), bp.GR.freeze(alpha=3, median=2)),
        (bp.survival_power(bp.IR).freeze(2, 3), bp.EIR.freeze(2, 3)),
        (bp.type2_half_logistic(bp.Rayleigh).freeze(1, 3), bp.TIIHLR.freeze(3, 0.5)),
        (bp.dus(bp.IR).freeze(2), bp.ETIR.freeze(2)),
        (bp.exponentiated(bp.transmuted(bp.GR)).freeze(2, 1, 0.5, 3), bp.ETGR.freeze(2, 1, 0.5, 3)),
        (bp.exponentiated(bp.Weibull).freeze(0.7, 2, 3), stats.exponweib(3, 0.7, scale=2)),
        (LogLogistic.freeze(3, 2), stats.fisk(3, scale=2)),
        (marshall_olkin(LogLogistic).freeze(3, 1, 8), stats.fisk(3, scale=2)),
    ],
)
def test_made_families_equal_known_laws(made, known):
    made = pickle.loads(pickle.dumps(made))
    for method in ("logpdf", "logcdf", "logsf"):
        np.testing.assert_allclose(
            getattr(made, method)(X), getattr(known, method)(X), 1e-10, 1e-12
        )
    np.testing.assert_allclose(made.ppf([1e-30, 0.2, 0.99]), known.ppf([1e-30, 0.2, 0.99]), 1e-10)
    assert made.mean() == pytest.approx(known.mean(), rel=1e-8)


def test_a_declared_heavy_tail_has_infinite_moments():
    assert LogLogistic.freeze(1.5, 1).var() == np.inf


def test_names_that_clash_are_numbered():
    assert list(bp.transmuted(bp.transmuted(bp.TR)).freeze(1, 0, 0, 0).params) == [
        "alpha",
        "lam",
        "lam2",
        "lam3",
    ]
    assert (
        list(bp.exponentiated(bp.Weibull, parameter="power").freeze(1, 1, 1).params)[-1] == "power"
    )
    for name in ("alpha", "median", "shape"):
        with pytest.raises(ValueError, match="taken"):
            bp.transmuted(bp.Weibull, parameter=name)


@pytest.mark.parametrize(
    "family", [bp.transmuted(bp.Weibull), LogLogistic, marshall_olkin(bp.Rayleigh)]
)
def test_a_new_family_is_a_full_one(family, tmp_path):
    assert bp.check_family(family) == []
    assert pickle.loads(pickle.dumps(family)) is family
    table = bp.estimate_all(family, CARBON)
    assert table["loglik"].max() == pytest.approx(table.loc["mle", "loglik"], abs=1e-6)
    assert (table["ks"] < 0.15).all()
    fit = bp.compare([family, "TR"], CARBON, draws=200, random_seed=1).fits[family.__name__]
    fit.save(tmp_path / "fit.nc")
    assert repr(bp.load(tmp_path / "fit.nc", family=family)) == repr(fit)
    study = bp.simulate(
        fit.estimates["mle"].law, n=200, methods=["mle"], replicates=8, random_seed=1
    )
    assert np.isfinite(study.table["rmse"]).all()


def test_a_declared_family_matches_scipys_fit_and_runs_under_nuts(tmp_path):
    k, _, scale = stats.fisk.fit(CARBON.time, floc=0)
    fit = bp.fit(LogLogistic, CARBON, random_seed=1, sampler="nuts")
    assert fit.estimates["mle"].params == pytest.approx({"k": k, "scale": scale}, rel=1e-4)
    assert fit.warnings == []
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="family="):
        bp.load(tmp_path / "fit.nc")


@pytest.mark.usefixtures("no_compiler")
def test_a_declared_family_in_a_users_model():
    with pm.Model() as model:
        observed = LogLogistic("t", k=pm.LogNormal("k"), median=2, observed=X)
    logp = model.compile_logp([observed])({"k_log__": np.log(3)})
    assert logp == pytest.approx(stats.fisk(3, scale=2).logpdf(X).sum())
    draws = pm.draw(LogLogistic.dist(3, 2, shape=1000), random_seed=1)
    assert stats.kstest(draws, stats.fisk(3, scale=2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"logpdf": lambda xp, t, k: (k - 1) * t - 2 * xp.softplus(k * t)}, "times the slope"),
        ({"logsf": FISK["logcdf"], "logcdf": None}, "does not rise"),
        ({"inverse": lambda xp, f, s, k: (f - s) * k}, "inverse is wrong"),
        ({"logsf": lambda xp, t, k: -xp.log1p(xp.exp(k * t))}, "far upper tail"),
        ({"logsf": lambda xp, t, k: -np.logaddexp(0, k * t)}, "fails in PyTensor"),
    ],
)
def test_the_check_names_what_is_inconsistent(change, message):
    (sentence,) = bp.check_family(bp.baseline("Faulty", **{**FISK, **change}))
    assert message in sentence


def test_a_law_that_leaves_out_some_times_is_flagged_in_every_result():
    pareto = bp.baseline(
        "Pareto",
        shapes=["k"],
        logpdf=lambda xp, t, k: xp.where(t > 0, xp.log(k) - (k + 1) * t, -np.inf),
        logsf=lambda xp, t, k: -k * xp.maximum(t, 0),
    )
    (sentence,) = bp.check_family(pareto)
    assert "no probability below 1 times the scale" in sentence
    assert sentence in bp.estimate(pareto, CARBON, "lse").warnings


def test_loading_with_other_formulas_is_refused(tmp_path):
    bp.fit(LogLogistic, CARBON, sampler="integration", draws=20).save(tmp_path / "fit.nc")
    impostor = bp.baseline(
        "LogLogistic",
        shapes=["k"],
        logpdf=lambda xp, t, k: xp.log(k) + (k - 1) * t - xp.exp(k * t),
        logsf=lambda xp, t, k: -xp.exp(k * t),
    )
    with pytest.raises(ValueError, match="other formulas"):
        bp.load(tmp_path / "fit.nc", family=impostor)


def test_a_fault_is_also_a_warning_at_declaration():
    with pytest.warns(bp.BayprWarning, match="times the slope"):
        bp.baseline("Faulty", **{**FISK, "logpdf": lambda xp, t, k: -t})


def test_the_check_passes_the_built_in_families_and_sees_redundancy():
    assert bp.check_family(bp.ETGR) == bp.check_family("LogNormal") == []
    assert "no data can tell" in bp.check_family(bp.survival_power(bp.Weibull))[0]


def test_a_fixed_scale_that_is_the_median_is_not_reported():
    fit = bp.fit(LogLogistic, [1, 2, 3, 5, 9], fixed={"scale": 3}, sampler="integration")
    assert list(fit.summary().index) == ["k"]


def test_rayleigh_is_nested_in_a_declared_generator():
    test = bp.likelihood_ratio_test("Rayleigh", marshall_olkin(bp.Rayleigh), CARBON)
    assert (test.df, test.warnings) == (1, [])
    assert test.pvalue == pytest.approx(stats.chi2(1).sf(test.statistic))


def test_a_formula_that_overflows_is_not_told_to_use_what_it_already_does():
    def logsf(xp, t, a):
        return a * xp.log1mexp(-xp.exp(-t))

    def logpdf(xp, t, a):
        return xp.log(a) - 2 * t - xp.exp(-t) + (a - 1) * xp.log1mexp(-xp.exp(-t))

    sentence = bp.check_family(bp.baseline("GIE", logpdf=logpdf, logsf=logsf, shapes=["a"]))[0]
    assert "log1mexp" not in sentence
    assert "bp.from_cdf" in sentence
