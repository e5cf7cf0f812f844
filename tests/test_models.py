import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import baypr as bp

MODELS = sorted((Path(__file__).parents[1] / "models").glob("*.py"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_each_model_runs_and_recovers_its_parameters(path, monkeypatch, capsys):
    runs = []

    def briefly(sample=pm.sample, **options):
        short = {"draws": 300, "tune": 400, "cores": 1, "progressbar": False, "random_seed": 1}
        runs.append(sample(**{"chains": 2, **options, **short}))
        return runs[-1]

    monkeypatch.setattr(pm, "sample", briefly)
    script = runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    for name, truth in script.get("TRUTH", {}).items():
        draws = runs[0].posterior[name].values
        assert abs(np.median(draws) - truth) < 3.3 * draws.std() < 1.1 * abs(truth), name


@pytest.mark.usefixtures("no_compiler")
def test_the_step_stress_model_reaches_reliasofts_example():
    script = runpy.run_path(str(MODELS[0].with_name("step_stress.py")))
    found = script["maximum_likelihood"](script["build"](bp.Lifetimes(script["HOURS"])))
    expected = {
        "shape": 2.67829,
        "n": 3.99847,
        "a": 11.7221,
        "scale_at_2_volts": 1176.85,
        "loglik": -48.8888,
    }
    assert found == pytest.approx(expected, rel=2e-5)
