import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import baypr as bp

MODELS = sorted((Path(__file__).parents[1] / "models").glob("*.py"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_each_model_is_fitted_and_recovers_its_parameters(path, monkeypatch, capsys):
    short = {"draws": 400, "tune": 400, "chains": 2, "progressbar": False, "random_seed": 1}
    monkeypatch.setattr(bp, "fit", partial(bp.fit, **short))
    script = runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    fit = script["fit"]
    summary = fit.summary()
    assert summary["mle_se"].notna().all()
    for name, truth in script.get("TRUTH", {}).items():
        draws = fit.idata.posterior[name].values
        assert abs(np.median(draws) - truth) < 3.3 * draws.std() < 1.1 * abs(truth), name
        assert abs(summary.loc[name, "mle"] - truth) < 3.3 * draws.std(), name


@pytest.mark.usefixtures("no_compiler")
def test_the_step_stress_model_reaches_reliasofts_example():
    script = runpy.run_path(str(MODELS[0].with_name("step_stress.py")))
    estimate = bp.estimate(script["build"](bp.Lifetimes(script["HOURS"])))
    found = {**estimate.params, "loglik": estimate.loglik}
    del found["scale_at_3_volts"]
    expected = {
        "shape": 2.67829,
        "n": 3.99847,
        "a": 11.7221,
        "scale_at_2_volts": 1176.85,
        "loglik": -48.8888,
    }
    assert found == pytest.approx(expected, rel=2e-5)


def test_the_lasers_b10_life():
    script = runpy.run_path(str(MODELS[0].with_name("degradation_paths.py")))
    data = script["lasers"]()
    found = script["in_two_stages"](data)[["estimate", "lower", "upper"]].iloc[0]
    assert found.tolist() == pytest.approx([3844, 3344, 4419], abs=1)
    # The paths are so nearly straight that the exact limits for 15 lognormal lives apply.
    logs = np.log(10 * 4000 / data.loc[data["hours"] == 4000, "increase"])
    levels = np.array([0.025, 0.5, 0.975])
    factors = stats.nct(14, stats.norm.ppf(0.9) * 15**0.5).isf(levels) / 15**0.5
    options = {"chains": 2, "cores": 1, "progressbar": False, "random_seed": 1}
    idata = pm.sample(1500, model=script["build"](data), nuts_sampler="nutpie", **options)
    exact = np.exp(logs.mean() - factors * logs.std())
    assert np.quantile(idata.posterior["b10"], levels) == pytest.approx(exact, rel=0.05)
