import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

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
    for name, truth in script["TRUTH"].items():
        draws = runs[0].posterior[name].values
        assert abs(np.median(draws) - truth) < 3.3 * draws.std() < 1.1 * abs(truth), name
