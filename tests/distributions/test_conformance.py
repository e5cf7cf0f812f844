"""What every family must do as a PyMC distribution. Each is compiled once, for all its checks."""

from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from pytensor.graph import rewrite_graph
from scipy import stats

from tests.laws.cases import (
    FAMILIES,
    ORDINARY,
    assert_accurate,
    class_of,
    family_of,
    log_slopes,
    members,
    table,
    times,
)
from tests.uncompiled import PLAIN, REWRITTEN

LOGS = (pm.logp, pm.logcdf, pm.logccdf)
either_route = pytest.mark.parametrize("route", ["kernel", "graph"])

pytestmark = [
    pytest.mark.parametrize("name", FAMILIES),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


@cache
def _compiled(name, route):
    params, x, weights = (
        {key: pt.dvector(key) for key in ORDINARY[name]},
        pt.dvector(),
        pt.dvector(),
    )
    inputs, dist = [*params.values(), x], class_of(name).dist(**params)
    logs = [log(dist, x) for log in LOGS]
    if route == "graph":
        logs = [getattr(class_of(name), log.__name__)(x, **params) for log in LOGS]
    slopes = pytensor.grad(sum(weights[i] * log.sum() for i, log in enumerate(logs)), inputs)
    # Between them these two hold the hard generators, and stand for the rest under a real compiler.
    mode = None if name in ("TGR", "TIIHLR") else REWRITTEN
    # Their gradients would become one sum of more terms than Python mode takes.
    if name.endswith("Gamma"):
        mode = mode.excluding("local_add_canonizer", "add_mul_fusion")
    return pytensor.function([weights, *inputs], [pt.stack(logs), pt.stack(slopes)], mode=mode)


def logs_and_slopes(name, route, *inputs):
    """For each of the three logs: itself, then its slope in every parameter and in the time."""
    results = [_compiled(name, route)(weights, *inputs) for weights in np.eye(3)]
    return np.array([[logs[i], *slopes] for i, (logs, slopes) in enumerate(results)])


@either_route
def test_logs_match_mpmath_and_have_finite_gradients(name, route):
    params, x, expected = table(name)
    result = logs_and_slopes(name, route, *params.values(), x)
    assert_accurate(name, result[:, 0], expected)
    assert np.isfinite(result).all()


@either_route
def test_gradients_match_mpmath(name, route):
    linear = [family_of(name).domains[key].lower < 0 for key in ORDINARY[name]]
    for params in members(name)[::3]:
        law = class_of(name).freeze(**params)
        for x in times(name, params)[1::2]:
            if min(law.logcdf(x), law.logsf(x)) < -310:
                continue
            values = np.array([*params.values(), x])
            slopes = logs_and_slopes(name, route, *values[:, None])[:, 1:, 0]
            slopes *= np.where([*linear, False], 1, values)
            expected = log_slopes(name, x, params)
            # At lam = ±1 the slope in lam is about 1 / tail, too steep for a finite difference.
            seen = (abs(params.get("lam", 0)) != 1) | ~(
                (np.abs(slopes.T) > 1e4) & np.array([*linear, False])[:, None]
            )
            np.testing.assert_allclose(slopes.T[seen], expected[seen], 1e-6, 1e-6)


@either_route
def test_outside_the_support(name, route):
    x = np.array([-1.0, 0.0, np.inf])
    result = logs_and_slopes(
        name, route, *(np.full(3, value) for value in ORDINARY[name].values()), x
    )
    assert result[:, 0].tolist() == [[-np.inf] * 3, [-np.inf, -np.inf, 0], [0, 0, -np.inf]]
    assert np.isfinite(result[:, 1:]).all()


@either_route
def test_invalid_parameters_raise(name, route):
    for key, domain in family_of(name).parameters:
        for bad in (domain.lower - 0.1, domain.upper + 0.1, np.nan):
            params = {**ORDINARY[name], key: bad}
            with pytest.raises(ParameterValueError):
                logs_and_slopes(name, route, *([value] for value in params.values()), [1.0])


def test_icdf_inverts_the_cdf(name):
    params, _, _ = table(name)
    q = np.array([0, 1e-300, 1e-20, 0.2, 0.5, 0.99, 1 - 1e-12, 1])[:, None]
    inputs = {key: pt.dvector(key) for key in params}
    graph = pm.icdf(class_of(name).dist(**inputs), q)
    actual = pytensor.function([*inputs.values()], graph, mode=REWRITTEN)(*params.values())
    expected = class_of(name).freeze(**params).ppf(q)
    # Gamma's inverse in PyTensor is one Newton step from the libraries', which end near 1e-200.
    rows = slice(2, None) if name.endswith("Gamma") else slice(None)
    np.testing.assert_allclose(actual[rows], expected[rows], rtol=1e-9, atol=1e-305)


def test_median_replaces_the_scale_with_the_right_gradient(name):
    shapes = {key: ORDINARY[name][key] for key in family_of(name).shapes}
    point, x = {**shapes, "median": 3.0}, np.array([0.8, 3.0, 7.0])
    inputs = {key: pt.dscalar(key) for key in point}
    dist = class_of(name).dist(**inputs)
    logp = pm.logp(dist, x).sum()
    outputs = [support_point(dist), logp, *pytensor.grad(logp, [*inputs.values()])]
    centre, value, *slopes = pytensor.function([*inputs.values()], outputs, PLAIN)(*point.values())

    def frozen(key="median", shift=0.0):
        return class_of(name).freeze(**{**point, key: point[key] + shift}).logpdf(x).sum()

    assert (centre, value) == pytest.approx((3.0, frozen()), rel=1e-11)
    expected = [(frozen(key, 1e-6) - frozen(key, -1e-6)) / 2e-6 for key in point]
    np.testing.assert_allclose(slopes, expected, rtol=1e-5, atol=1e-7)


def test_the_gradient_survives_being_taken_after_rewrites(name):
    # As nutpie does, whose rewrites remove PyTensor's own marks of what to hold constant.
    inputs = {key: pt.dscalar(key) for key in family_of(name).shapes}
    logp = pm.logp(class_of(name).dist(**inputs, median=(median := pt.dscalar())), 2.0)
    logp = rewrite_graph(logp, ["canonicalize", "stabilize"])
    variables, point = [*inputs.values(), median], [*(ORDINARY[name][key] for key in inputs), 3.0]
    graphs = pytensor.grad(logp, variables, disconnected_inputs="ignore")  # As TEIR's alpha is.
    slopes = pytensor.function(variables, graphs, PLAIN, on_unused_input="ignore")(*point)

    def frozen(values):
        return (
            class_of(name).freeze(**dict(zip([*inputs, "median"], values, strict=True))).logpdf(2.0)
        )

    steps = 1e-6 * np.eye(len(point))
    expected = [(frozen(point + step) - frozen(point - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(slopes, expected, rtol=1e-5, atol=1e-7)


def test_draws_follow_the_law_independently_along_broadcast_axes(name):
    params = {key: np.full((2, 1), value) for key, value in ORDINARY[name].items()}
    draws = pm.draw(class_of(name).dist(**params, shape=(2, 2000)), random_seed=1, mode=REWRITTEN)
    assert stats.kstest(draws.ravel(), class_of(name).freeze(**ORDINARY[name]).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(*draws).statistic) < 0.08
    assert np.unique(draws).size == 4000
