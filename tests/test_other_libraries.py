"""What baypr assumes of ArviZ and PyTensor is checked, or has a fallback."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from baypr.bayes import compat


@pytest.fixture
def smoothing_with(monkeypatch):
    def change(transform):
        original = compat._psislw
        monkeypatch.setattr(compat, "_psislw", lambda logs, ess: original(transform(logs), ess))
        compat._sign_for_psislw.cache_clear()

    yield change
    compat._sign_for_psislw.cache_clear()


def test_loo_does_not_depend_on_the_sign_that_arviz_takes(smoothing_with):
    logs = np.random.default_rng(1).normal(size=(2, 500))
    expected = compat.pareto_smoothed(logs)
    assert np.corrcoef(expected[0][0], logs[0])[0, 1] > 0.99
    smoothing_with(np.negative)
    np.testing.assert_array_equal(compat.pareto_smoothed(logs)[0], expected[0])


def test_any_other_change_in_arvizs_smoothing_is_an_error(smoothing_with):
    smoothing_with(lambda logs: 2 * logs)
    with pytest.raises(RuntimeError, match="cross-validation would be wrong"):
        compat.pareto_smoothed(np.arange(100.0))


def test_distributions_run_in_numba_without_pytensors_private_helpers():
    code = """
import numpy as np, pymc as pm, pytensor, pytensor.tensor as pt, baypr as bp
from pytensor.link.numba import cache, dispatch
del cache.compile_numba_function_src, dispatch.basic.register_funcify_and_cache_key
shape, times = pt.dscalar(), np.linspace(0.1, 2, 5)
logp = pm.logp(bp.Weibull.dist(shape, 1.0), times).sum()
function = pytensor.function([shape], logp, mode="NUMBA")
ops = [type(node.op).__name__ for node in function.maker.fgraph.apply_nodes]
print(function(2.0), "KernelOp" in ops)
"""
    run = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    value, has_kernel = run.stdout.split()
    assert float(value) == pytest.approx(stats.weibull_min(2).logpdf(np.linspace(0.1, 2, 5)).sum())
    assert has_kernel == "True"
