"""The distributions inside PyMC's own machinery."""

import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp

FIBRES = bp.datasets.load("fibres_10mm")
LAW = bp.TR.freeze(alpha=0.4, lam=0.7)
X = np.array([0.4, 1.1, 2.5])
uncompiled = pytest.mark.usefixtures("no_compiler")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def tr(**options):
    return bp.TR.dist(alpha=0.4, lam=0.7, **options)


def fibre_model():
    with pm.Model() as model:
        lam, delta = pm.LogNormal("lam", 0, 3), pm.LogNormal("delta", -1, 3)
        bp.TIIHLR("t", lam=lam, delta=delta, observed=FIBRES)
    return model


def assert_near_the_mle(posterior):
    # The reference MLE is lam = 11.244, delta = 0.268389, with standard errors of 2.9 and 0.033.
    assert float(posterior["lam"].mean()) == pytest.approx(11.244, abs=1.5)
    assert float(posterior["delta"].mean()) == pytest.approx(0.268389, abs=0.02)


@uncompiled
def test_censored_keeps_the_far_tail():
    censored = pm.Censored.dist(bp.TIIHLR.dist(0.5, 1), lower=None, upper=30)
    assert pm.logp(censored, 30.0).eval() == pytest.approx(-901.3862943611, abs=1e-9)


@uncompiled
def test_truncated():
    truncated, mass = pm.Truncated.dist(tr(), 0.3, 3, shape=2000), LAW.cdf(3) - LAW.cdf(0.3)
    np.testing.assert_allclose(pm.logp(truncated, 1.1).eval(), LAW.logpdf(1.1) - np.log(mass))
    shares = (LAW.cdf(pm.draw(truncated, random_seed=1)) - LAW.cdf(0.3)) / mass
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@uncompiled
def test_mixture():
    with pm.Model() as model:
        mixture = pm.Mixture("x", [0.3, 0.7], [tr(), bp.IR.dist(2)])
    expected = 0.3 * LAW.pdf(X) + 0.7 * stats.invweibull(2, scale=2).pdf(X)
    np.testing.assert_allclose(pm.logp(mixture, X).eval(), np.log(expected))
    assert list(model.initial_point()) == ["x_log__"]


@uncompiled
def test_a_latent_variable_with_dims_starts_at_its_median():
    with pm.Model(coords={"batch": ["a", "b"]}) as model:
        bp.GR("life", alpha=2, median=[10, 200], dims="batch")
    np.testing.assert_allclose(np.exp(model.initial_point()["life_log__"]), [10, 200])
    assert "life ~ GR(2, " in model.str_repr()


@uncompiled
def test_invalid_parameters_have_no_probability_in_a_model_and_cannot_be_drawn_from():
    with pm.Model() as model:
        bp.TR("t", alpha=1, lam=pm.Normal("lam"), observed=X)
    assert model.compile_logp()({"lam": 1.5}) == -np.inf
    with pytest.raises(ValueError, match="-1 <= lam <= 1"):
        pm.draw(bp.TR.dist(alpha=1, lam=1.5))


@uncompiled
def test_one_variable_can_be_two_parameters_and_integers_are_exact():
    with pm.Model() as model:
        both = pm.Exponential("both", 1)
        bp.Weibull("t", both, both, observed=np.array([1, 3]))
    logp = model.compile_logp(model.observed_RVs)({"both_log__": np.log(2)})
    assert logp == pytest.approx(stats.weibull_min(2, scale=2).logpdf([1, 3]).sum(), rel=1e-13)
    assert bp.Weibull.logp(3, 2, 2).eval() == pytest.approx(np.log(1.5) - 2.25, rel=1e-13)


@uncompiled
def test_predictive_draws_follow_swapped_data():
    with pm.Model():
        stress = pm.Data("stress", [1.0, 2.0, 3.0])
        median = pm.LogNormal("median", 0, 0.01) * stress
        bp.TR("t", lam=0.5, median=median, observed=X, shape=stress.shape)
        prior = pm.sample_prior_predictive(300, random_seed=1)
        pm.set_data({"stress": [10.0, 1000.0]})
        drawn = pm.sample_posterior_predictive(
            prior.prior, predictions=True, random_seed=1, progressbar=False
        )
    medians = drawn.predictions["t"].median(["chain", "draw"])
    np.testing.assert_allclose(medians, [10, 1000], rtol=0.15)


@uncompiled
def test_find_map_and_advi():
    with fibre_model():
        found = pm.find_MAP(progressbar=False)
        approximation = pm.fit(
            1500,
            start=found,
            obj_optimizer=pm.adam(learning_rate=0.02),
            random_seed=1,
            progressbar=False,
        )
    assert_near_the_mle(found)
    assert_near_the_mle(approximation.sample(300, random_seed=1).posterior)


def test_nutpie_with_starting_values():
    with fibre_model():
        starts = bp.estimate(bp.TIIHLR, FIBRES, method="mps").initvals()
        idata = pm.sample(
            300,
            tune=300,
            chains=2,
            initvals=starts,
            nuts_sampler="nutpie",
            random_seed=1,
            progressbar=False,
        )
    assert_near_the_mle(idata.posterior)


def test_pymc_nuts_in_spawned_processes():
    with fibre_model():
        options = {"cores": 2, "mp_ctx": "spawn", "nuts_sampler": "pymc", "progressbar": False}
        idata = pm.sample(200, tune=300, chains=2, random_seed=1, **options)
    assert_near_the_mle(idata.posterior)


@uncompiled
def test_starting_values_on_a_boundary_are_moved_inside():
    with pm.Model() as model:
        bp.TR("t", pm.LogNormal("alpha"), pm.Uniform("lam", -1, 1), observed=FIBRES)
        starts = bp.estimate(bp.TR, FIBRES).initvals()
    point = pm.initial_point.make_initial_point_fn(model=model, overrides=starts)(1)
    assert -1 < starts["lam"] < -0.95
    assert np.isfinite(model.compile_logp()(point))


@uncompiled
def test_models_and_classes_pickle():
    model = cloudpickle.loads(cloudpickle.dumps(fibre_model()))
    point = {"lam_log__": np.log(11.244), "delta_log__": np.log(0.268389)}
    assert model.compile_logp(model.observed_RVs)(point) == pytest.approx(-56.51701, abs=1e-4)
    assert pickle.loads(pickle.dumps(bp.TR)) is bp.TransmutedRayleigh


def test_work_by_name_does_not_import_pymc():
    code = (
        "import sys, baypr as bp; bp.estimate('TR', [1, 2, 3, 5]);"
        "bp.stress_strength(bp.Law('IR', 1), bp.Law('IR', 2));"
        "sys.exit(bool({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", code]).returncode == 0
