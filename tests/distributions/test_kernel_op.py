"""The compiled likelihood in a user's model: on each backend, and where the graph takes over."""

import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model.transform import optimization
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy import stats

import baypr as bp
from baypr.compiled import rowwise
from baypr.data.lifetimes import rows_of
from baypr.distributions import kernel_op
from baypr.distributions.kernel_op import KernelOp
from baypr.laws.backend import NUMPY
from baypr.laws.catalogue import as_family
from baypr.model.terms import unit_log_likelihoods
from tests.distributions.test_likelihood import EVERY_KIND, expected_rows
from tests.textbook import ORDINARY
from tests.uncompiled import PLAIN

pytestmark = [
    pytest.mark.usefixtures("no_compiler"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]
X = np.linspace(-1, 1, 41)
FAILED = np.arange(41) % 4 > 0
TIMES = np.where(FAILED, 1.5 + np.sin(np.arange(41)), 3.0)
POINT = {"u": np.array([0.4, 0.6, -0.3])}
SHORT = {"draws": 300, "tune": 300, "chains": 1, "random_seed": 1, "progressbar": False}


def regression(how="likelihood"):
    """Weibull, with log shape ``u[0]`` and log scale ``u[1] + u[2] * X``."""
    with pm.Model() as model:
        u = pm.Flat("u", shape=3)
        lifetime = bp.Weibull.dist(pt.exp(u[0]), pm.Deterministic("scale", pt.exp(u[1] + u[2] * X)))
        if how == "likelihood":
            bp.likelihood("t", lifetime, bp.Lifetimes(TIMES, FAILED))
        else:
            pm.Censored("t", lifetime, None, 3.0, observed=TIMES)
    return model


def by_scipy(u):
    weibull = stats.weibull_min(np.exp(u[0]), scale=np.exp(u[1] + u[2] * X))
    return np.where(FAILED, weibull.logpdf(TIMES), weibull.logsf(TIMES)).sum()


def slopes(function, u, step=1e-5):
    return np.array([function(u + h) - function(u - h) for h in step * np.eye(len(u))]) / (2 * step)


def kernels_in(*graphs):
    nodes = {each.owner for each in ancestors(graphs) if each.owner}
    return [node.op for node in nodes if isinstance(node.op, KernelOp)]


def assert_right(model, mode=None):
    function = model.compile_fn([model.logp(), model.dlogp()], mode=mode).f
    function = cloudpickle.loads(cloudpickle.dumps(function))
    value, gradient = function(**POINT)
    assert value == pytest.approx(by_scipy(POINT["u"]), rel=1e-12)
    np.testing.assert_allclose(gradient, slopes(by_scipy, POINT["u"]), rtol=1e-7)
    return kernels_in(*function.maker.fgraph.outputs)


@pytest.mark.parametrize(("how", "passes"), [("likelihood", 1), ("censored", 2)])
@pytest.mark.parametrize("mode", ["NUMBA", "CVM", None])
def test_value_and_gradient_come_from_one_pass_on_each_backend(how, passes, mode):
    ops = assert_right(regression(how), mode)
    assert [(len(op.wanted), op.logged[-1]) for op in ops] == [(3, True)] * passes


@pytest.mark.parametrize("how", ["likelihood", "censored"])
def test_the_hessian(how):
    expected = slopes(lambda u: slopes(by_scipy, u, 1e-4), POINT["u"], 1e-4)
    hessian = regression(how).compile_d2logp(negate_output=False)(POINT)
    np.testing.assert_allclose(hessian, expected, rtol=1e-5)


@pytest.mark.parametrize("how", ["likelihood", "censored"])
def test_jax_is_given_pytensors_own_operations(how):
    model = optimization.freeze_dims_and_data(regression(how))
    mode = PLAIN.including("baypr_as_graphs")
    assert not assert_right(model, mode)
    graph = pytensor.graph.FunctionGraph(outputs=[model.logp()])
    pytensor.compile.mode.JAX.optimizer.rewrite(graph)
    assert not kernels_in(*graph.outputs)


def test_without_the_compiler(monkeypatch):
    monkeypatch.setenv("BAYPR_COMPILE", "0")
    assert not assert_right(regression())


@pytest.mark.parametrize("mode", ["NUMBA", "CVM", None])
def test_a_kernel_that_fails_to_load_leaves_the_answer(monkeypatch, mode):
    monkeypatch.setattr(rowwise, "Code", None)
    monkeypatch.setattr(kernel_op, "_kernel", kernel_op._kernel.__wrapped__)
    assert assert_right(regression(), mode)


@pytest.mark.parametrize("mode", ["NUMBA", "CVM"])
def test_compiled_code_follows_other_rows_and_checks_their_number(mode):
    with pm.Model() as model:
        x = pm.Data("x", np.ones(2))
        observed = bp.likelihood("t", bp.Weibull.dist(1.7, pm.Flat("beta") * x), [1.0, 2.0])
        logp = model.compile_logp([observed], sum=False, mode=mode)
        bp.set_data({"t": EVERY_KIND})
        with pytest.raises(ValueError, match="differ in shape"):
            logp({"beta": 2.1})
        bp.set_data({"x": np.ones(9)})
    np.testing.assert_allclose(logp({"beta": 2.1})[0], expected_rows(bp.Weibull, 2.1), 1e-9, 1e-12)
    assert (logp({"beta": -2.1})[0] == -np.inf).all()


def test_code_from_numbas_cache_can_still_hand_rows_back_to_python():
    program = """
import pymc as pm, baypr as bp
with pm.Model() as model:
    bp.likelihood("t", bp.Weibull.dist(1.7, pm.Flat("beta")), [1.0, 2.0])
    logp = model.compile_logp(mode="NUMBA")
    bp.set_data({"t": bp.Lifetimes([1.0, 2.0], [1, 0], entry=[0.5, 0])})
print(logp({"beta": 2.1}))
"""
    life = stats.weibull_min(1.7, scale=2.1)
    expected = life.logpdf(1) - life.logsf(0.5) + life.logsf(2)
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", program])
        assert float(printed) == pytest.approx(expected, rel=1e-9)


W = {"alpha": 1.7, "beta": 2.0}
TWO = {"a_alpha": 0.8, "a_median": 1.0, "b_mu": 1.0, "b_sigma": 0.5}


@pytest.mark.parametrize(
    ("family", "values"),
    [
        *((getattr(bp, k), {**ORDINARY[k], as_family(k).scale.name: None}) for k in ORDINARY),
        (bp.cured(bp.Weibull), {**W, "cure": 0.3}),
        (bp.shifted(bp.Weibull), {**W, "threshold": 0.2}),
        (bp.mixture(a=bp.Weibull, b=bp.LogNormal), {**TWO, "a_weight": 0.3}),
        (bp.competing(a=bp.Weibull, b=bp.LogNormal), TWO),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_every_family_and_kind_of_row_agrees_with_numpy(family, values):
    values = {k if v else "median": v or 2.0 for k, v in values.items()}
    data = bp.Lifetimes.interval(
        [1, 2, 0, 1, 3, 2, 2],
        [1, np.inf, 1, 3, 3, 2, 2],
        count=[1, 2, 3, 1, 1, 1, 1],
        entry=[0, 0, 0, 0, 1, 0, 1],
        cutoff=[*[np.inf] * 5, 5, 6],
        cause=["a", None, None, None, "b", "b", None] if as_family(family).causes else None,
    )
    if as_family(family).causes:  # Only exact times with a cause are compiled.
        data = rows_of(data, kept := np.array([0, 1, 4, 5, 6]), data.count[kept])

    def by_numpy(u):
        law = as_family(family).law(NUMPY, dict(zip(values, u, strict=True)))
        return unit_log_likelihoods(law, data) @ data.count

    with pm.Model() as model:
        u, point = pm.Flat("u", shape=len(values)), np.array([*values.values()])
        bp.likelihood("t", family.dist(**{name: u[i] for i, name in enumerate(values)}), data)
    graphs = [logp := model.logp(), pytensor.grad(logp, model.value_vars[0])]
    value, gradient = pytensor.function(model.value_vars, graphs, PLAIN)(point)
    assert kernels_in(logp)
    assert value == pytest.approx(by_numpy(point), rel=1e-10)
    np.testing.assert_allclose(gradient, slopes(by_numpy, point), 1e-6, 1e-7)


def test_times_and_parameters_of_any_shape_and_many_points_at_once():
    shape, scales, times = pt.dscalar(), np.array([[1.0], [2.0]]), np.array([0.5, 1.0, 4.0])
    logp, shapes = pm.logp(bp.Weibull.dist(shape, scales), times), pt.dvector()
    graph = vectorize_graph(logp, {shape: shapes})
    expected = stats.weibull_min.logpdf(times, np.reshape([0.5, 3], (2, 1, 1)), scale=scales)
    assert kernels_in(graph)
    np.testing.assert_allclose(graph.eval({shapes: [0.5, 3]}), expected)


@pytest.mark.filterwarnings("ignore:.*ignored by the nutpie")
def test_only_a_single_run_of_nutpie_takes_the_rows_as_constants(monkeypatch):
    from nutpie import compile_pymc

    class Compiled(Exception):
        pass

    def note_the_data(inputs, outputs, **_):
        if isinstance(outputs, tuple):
            raise Compiled(sorted(k.name for k in ancestors(outputs) if hasattr(k, "get_value")))
        return compile_function(inputs, outputs, **_)

    def swappable(run, model):
        with pytest.raises(Compiled) as raised:
            run(model)
        return raised.value.args[0] == ["t.rows", "t.time"]

    def sample(model):
        pm.sample(model=model, nuts_sampler="nutpie", **SHORT)

    compile_function = pm.pytensorf.compile
    monkeypatch.setattr(pm.pytensorf, "compile", note_the_data)
    assert not swappable(sample, regression())
    assert swappable(compile_pymc.compile_pymc_model, regression())
    if hasattr(optimization, "freeze_model"):
        assert swappable(sample, optimization.freeze_model(regression()))


def test_smc_in_worker_processes():
    with pm.Model():
        rate = pm.Gamma("rate", 2, 3)
        bp.likelihood("t", bp.Exponential.dist(rate), bp.Lifetimes(TIMES, FAILED))
        idata = pm.sample_smc(300, chains=2, cores=2, random_seed=1, progressbar=False)
    exact = stats.gamma(2 + FAILED.sum(), scale=1 / (3 + TIMES.sum()))
    assert stats.kstest(idata.posterior["rate"].values.ravel(), exact.cdf).statistic < 0.08
