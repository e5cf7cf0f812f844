"""JAX cannot call Python, so it must be given a graph that is right for any data."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import baypr as bp
from baypr.distributions.deferred import Deferred
from baypr.distributions.tensor import NO_COMPILING

TIMES = stats.rayleigh(scale=7).rvs(60, 1)
ENTRY = np.where(np.arange(60) % 3, 0, 0.8 * TIMES)
POINT = {"s_log__": np.log(7.0)}
LOGP = (stats.rayleigh(scale=7).logpdf(TIMES) - stats.rayleigh(scale=7).logsf(ENTRY)).sum()


def model_of_complete_data():
    with pm.Model() as model:
        bp.likelihood("t", bp.Rayleigh.dist(pm.LogNormal("s", 2, 0.1)), TIMES)
    return model


def test_the_graph_for_jax_follows_a_change_of_data():
    model = model_of_complete_data()
    graph = pytensor.graph.FunctionGraph(outputs=[model.datalogp])
    pytensor.compile.mode.JAX.optimizer.rewrite(graph)
    assert not any(isinstance(node.op, Deferred) for node in graph.apply_nodes)
    (free,) = (each for each in graph.inputs if each.name == "s_log__")
    function = pytensor.function([free], graph.outputs[0], NO_COMPILING, accept_inplace=True)
    bp.set_data({"t": bp.Lifetimes(TIMES, entry=ENTRY)}, model)
    with np.errstate(all="ignore"):
        assert function(POINT["s_log__"]) == pytest.approx(LOGP)


@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")
def test_jax_itself():
    pytest.importorskip("jax")
    model = model_of_complete_data()
    logp = model.compile_fn(model.datalogp, mode="JAX")
    idata = pm.sample_prior_predictive(50, model, random_seed=1, compile_kwargs={"mode": "JAX"})
    assert np.median(idata.prior_predictive["t"]) == pytest.approx(np.exp(2) * 1.1774, 0.06)
    bp.set_data({"t": bp.Lifetimes(TIMES, entry=ENTRY)}, model)
    assert logp(POINT) == pytest.approx(LOGP)
    assert (pm.draw(model["t"], 50, mode="JAX") > ENTRY).all()
