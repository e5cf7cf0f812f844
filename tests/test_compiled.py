"""The compiled formulas against mpmath and against NumPy."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.bayes.checks import loo
from baypr.bayes.sampling import compiled_by_baypr
from baypr.bayes.sampling.posterior_density import PosteriorDensity
from baypr.compiled.expressions import TRACED, column, parameter, total
from baypr.compiled.gradients import gradient
from baypr.compiled.kernel import Kernel, packed
from baypr.compiled.rowwise import RowKernel
from baypr.data import condensed
from baypr.data.batch import Batch
from baypr.frequentist.methods.catalogue import METHODS
from baypr.laws.backend import NUMPY
from baypr.laws.catalogue import FAMILIES, as_family
from baypr.laws.family import LogTimeLaw
from baypr.laws.gamma import Gamma
from baypr.model import sums
from baypr.model.specification import specify
from baypr.model.terms import SummedTerms
from tests.uncompiled import PLAIN

EXACT = {
    "exp": mpmath.exp,
    "expm1": mpmath.expm1,
    "log": mpmath.log,
    "log1p": mpmath.log1p,
    "log1mexp": lambda x: mpmath.log1p(-mpmath.exp(x)) if x < -1 else mpmath.log(-mpmath.expm1(x)),
}


def at(kernel, values):
    return kernel.at_each(np.array(values, float))


@pytest.fixture(scope="module")
def elementary():
    return Kernel([getattr(TRACED, name)(parameter(0)) for name in EXACT], [])


def test_elementary_functions_are_within_two_roundings(elementary):
    rng = np.random.default_rng(1)
    sizes = np.r_[
        np.exp(rng.uniform(-744, 709, 300)), rng.uniform(0, 3, 600), rng.uniform(0, 745, 300)
    ]
    x = np.r_[sizes, -sizes, 709.78, 1 + 1e-15]
    for (name, exact), found in zip(EXACT.items(), at(elementary, x), strict=True):
        with np.errstate(all="ignore"), mpmath.workdps(40):
            usual = getattr(NUMPY, name)(x)
            inside = np.isfinite(usual) & (np.abs(x) < (746 if "exp" in name else np.inf))
            expected = np.array([float(exact(mpmath.mpf(each))) for each in x[inside]])
        assert (np.abs(found[inside] - expected) <= 2 * np.spacing(np.abs(expected))).all(), name
        np.testing.assert_array_equal(found[~inside], usual[~inside])


def test_elementary_functions_at_the_edges(elementary):
    x = np.array([0, -0.0, -1, 5e-324, np.inf, -np.inf, np.nan, 1e308, -1e308])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(at(elementary, x), [getattr(NUMPY, k)(x) for k in EXACT], 5e-16)


def laws_of(family, seed, spread):
    rng = np.random.default_rng(seed)
    shapes = {
        name: np.sin(rng.normal(0, 2, (1, 40, 1))).round(1)
        if family.domains[name].bounded
        else np.exp(rng.normal(0, spread, (1, 40, 1)))
        for name in family.shapes
    }
    return LogTimeLaw(family, NUMPY, shapes, rng.normal(0, spread, (1, 40, 1)))


EVERY_KIND = Batch.of(
    bp.Lifetimes.interval(
        [1, 0.01, 40, 2, 0, 1, 3, 2, 2],
        [1, 0.01, 40, np.inf, 1, 3, 3, 2, 2],
        entry=[0, 0, 0, 0, 0, 0, 1, 0, 1],
        cutoff=[*[np.inf] * 7, 5, 6],
    )
)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
@given(seed=st.integers(0, 1000), spread=st.sampled_from([0.3, 2.0]))
def test_every_term_agrees_with_numpy(family, seed, spread):
    law, first = laws_of(family, seed, spread), np.zeros(1, int)
    # The incomplete gamma function is left to NumPy.
    kinds = ("exact",) if family.alias.endswith("Gamma") else ("exact", "right", "window")
    for kind, each in SummedTerms.of(EVERY_KIND).sums.items():
        if kind in kinds or family.alias == "TR":
            assert sums._kernel(each.term, family, (), len(each.columns)) is not None
            with np.errstate(all="ignore"):
                expected = each._by_numpy(law, first)
            # A window between two equal floats has only rounding for its width.
            np.testing.assert_allclose(
                each(law, first), expected, rtol=1e-7 if kind == "window" else 1e-11, atol=1e-12
            )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_without_the_compiler(method, monkeypatch):
    data = bp.datasets.load("carbon_fibres")
    compiled = bp.estimate("TR", data, method).params
    monkeypatch.setattr(sums, "_kernel", lambda *_: None)
    assert bp.estimate("TR", data, method).params == pytest.approx(compiled, rel=1e-6)


@pytest.mark.parametrize("name", ["TR", "LogNormal", "Gamma", "TIIHLR"])
def test_gradients_match_differences(name):
    family, times = as_family(name), np.log([[0.2, 0.9, 1.3, 4.0]])
    inputs = [parameter(0), parameter(1)]
    law = family.law_through(TRACED, {family.shapes[0]: inputs[1]}, inputs[0], None)
    point = law.at(column(0, 0))
    value = total(point.log_density + point.tails.logsf, 0)
    found = Kernel([value, *gradient(value, inputs)], [1]).at_one_point(
        [0, 0], (packed([times]), 4)
    )

    def plain(x):
        point = family.law_through(NUMPY, {family.shapes[0]: x[1]}, x[0], None).at(times)
        return (point.log_density + point.tails.logsf).sum()

    x = np.array([0.2, 0.7])
    slopes = [(plain(x + h) - plain(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert found(x) == pytest.approx([plain(x), *slopes], rel=1e-7)


@given(seed=st.integers(0, 1000), rows=st.sampled_from([0, 1, 2, 7, 8, 9, 31, 32, 33, 100]))
def test_a_row_kernel_takes_any_length_and_layout(weibull_rows, seed, rows):
    rng = np.random.default_rng(seed)
    log_time, log_median = rng.normal(size=(rows, 3))[::-1, 1], rng.normal(size=(2, 3, rows))
    shape = np.exp(rng.normal(size=(3, 1)))
    hazard = np.log(2) * np.exp(shape * (log_time - log_median))
    expected = [-hazard, shape * hazard, (log_median - log_time) * hazard]
    np.testing.assert_allclose(weibull_rows(log_time, log_median, shape), expected, 1e-10, 1e-13)


@pytest.fixture(scope="module")
def weibull_rows():
    def logsf(log_time, log_median, shape):
        law = as_family("Weibull").law_through(TRACED, {"alpha": shape}, log_median, None)
        return law.at(log_time).tails.logsf

    return RowKernel.with_derivatives(logsf, [True, True, False], [1, 2])


def test_a_row_kernel_refuses_a_shared_input_that_differs_by_row(weibull_rows):
    with pytest.raises(ValueError, match="all rows share"):
        weibull_rows(*np.ones((3, 5)))


@pytest.mark.parametrize("shape", [2e5, 1e8])
@pytest.mark.parametrize("score", [-3, -6, -25])
def test_the_left_tail_of_a_gamma_with_a_huge_shape(shape, score):
    def exact(shape, log_z):
        # By quadrature of the density of log z, relative to its value at the upper end.
        z, width = mpmath.exp(log_z), 1 / mpmath.sqrt(shape)
        area = mpmath.quad(
            lambda u: mpmath.exp(shape * u - z * mpmath.expm1(u)), [-20 * width, -width, 0]
        )
        return shape * log_z - z - mpmath.loggamma(shape) + mpmath.log(area)

    point = np.array([shape, np.log(shape + score * shape**0.5)])
    with mpmath.workdps(30):
        a, t, h = *map(mpmath.mpf, point), mpmath.mpf(1e-10)
        value = exact(a, t)
        expected = [value, (exact(a + h * 1e6, t) - value) / h / 1e6, (exact(a, t + h) - value) / h]
    inputs = [parameter(0), parameter(1)]
    logcdf = total(Gamma(TRACED, inputs[1] + column(0, 0), inputs[0]).tails.logcdf, 0)
    kernel = Kernel([logcdf, *gradient(logcdf, inputs)], [1])
    found = kernel.at_one_point(point, (packed([np.zeros((1, 1))]), 1))(point)
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-5)
    graph = bp.Gamma.logcdf(np.exp(point[1]), shape, 1.0)
    assert [found[0], graph.eval(mode=PLAIN)] == pytest.approx([float(value)] * 2, abs=1e-7)


@pytest.mark.parametrize(
    ("family", "name", "formula"),
    [
        (bp.TR, "fans", None),
        (bp.Gamma, "turbine_cracks", None),
        (bp.cured(bp.Weibull), "lfp1370", None),
        (bp.shifted(bp.Weibull), "alloy_t7987", None),
        (bp.mixture(a=bp.Weibull, b=bp.Weibull), "carbon_fibres", None),
        (bp.competing(surge=bp.Weibull, wear=bp.LogNormal), "device_g", None),
        (bp.Weibull, "ic_device2", {"median": "arrhenius(celsius)", "alpha": "scale(celsius)"}),
        (bp.LogNormal, "device_a", "(1 | celsius)"),
    ],
)
def test_nuts_is_given_the_integrations_own_density(family, name, formula):
    data = bp.datasets.load(name)
    density = PosteriorDensity.of(
        specify(as_family(family), formula, data, None)[0], data, None, {}
    )
    u, found = (
        np.linspace(-0.3, 0.4, density.dimension),
        compiled_by_baypr.log_density_maker(density)(),
    )
    steps = 1e-5 * np.eye(len(u))
    assert np.isfinite(density(u))
    assert found(u)[0] == pytest.approx(density(u), rel=1e-11)
    assert found(u)[1:] == pytest.approx(
        (density(u + steps) - density(u - steps)) / 2e-5, rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize(
    ("family", "shapes"),
    [("TR", {"lam": -0.999}), ("TIIHLR", {"lam": 2}), ("Gamma", {"alpha": 0.5})],
)
def test_many_rows_give_what_each_row_would(family, shapes, monkeypatch):
    times, stops = bp.Law(family, **shapes, median=1).rvs((2, 3000), 1) * [[1], [2]]
    data, results = bp.Lifetimes(np.minimum(times, stops), times < stops), []
    for many in (500, 10**9):
        monkeypatch.setattr(condensed, "MANY_ROWS", many)
        monkeypatch.setattr(loo, "MANY_ROWS", many)
        fit = bp.compare([family], data, draws=100, random_seed=1).best
        results.append((fit.estimates["mle"].loglik, fit.log_evidence, fit.loo()["elpd_loo"]))
        assert (condensed.condensed(Batch.of(data)).width < 1000) == (many == 500)
    for condensed_value, exact, tolerance in zip(*results, (1e-6, 0.03, 0.1), strict=True):
        assert condensed_value == pytest.approx(exact, abs=tolerance)
