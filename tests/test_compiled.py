"""The compiled formulas against mpmath, against NumPy, and with a cache that misbehaves."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baypr as bp
from baypr.bayes.checks import loo
from baypr.bayes.sampling import native
from baypr.bayes.sampling.density import Density
from baypr.compiled import cache
from baypr.compiled.expressions import TRACED, column, parameter, total
from baypr.compiled.gradients import gradient
from baypr.compiled.kernel import Kernel, packed
from baypr.data import condensed
from baypr.data.batch import Batch
from baypr.frequentist.methods.catalogue import METHODS
from baypr.laws.backend import NUMPY
from baypr.laws.catalogue import FAMILIES, as_family
from baypr.laws.family import LogTimeLaw
from baypr.model import sums
from baypr.model.likelihood import summed
from baypr.model.specification import specify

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


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.alias != "Gamma"], ids=repr)
@given(seed=st.integers(0, 1000), spread=st.sampled_from([0.3, 2.0]))
def test_every_term_agrees_with_numpy(family, seed, spread):
    law, first = laws_of(family, seed, spread), np.zeros(1, int)
    for kind, each in summed(EVERY_KIND).sums.items():
        if kind in ("exact", "right", "window") or family.alias == "TR":
            assert sums._kernel(each.term, family, len(each.columns)) is not None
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


def test_a_cache_that_is_damaged_or_cannot_be_written_does_no_harm(tmp_path, monkeypatch):
    def doubled():
        return at(Kernel([parameter(0) * 2], []), [4]).item()

    monkeypatch.setenv("BAYPR_CACHE_DIR", str(tmp_path / "cache"))
    assert doubled() == 8
    (file,) = cache.cache_folder().iterdir()
    sound = file.read_bytes()
    for damaged in (b"", sound[:100], sound[:-9] + b"corrupted"):
        file.write_bytes(damaged)
        assert doubled() == 8
        assert file.read_bytes() == sound
    monkeypatch.setenv("BAYPR_CACHE_DIR", str(file / "under a file"))
    assert doubled() == 8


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
    density = Density.of(specify(as_family(family), formula, data, None)[0], data, None, {})
    u, found = np.linspace(-0.3, 0.4, density.dimension), native.log_density_maker(density)()
    steps = 1e-5 * np.eye(len(u))
    assert np.isfinite(density(u))
    assert found(u)[0] == pytest.approx(density(u), rel=1e-11)
    assert found(u)[1:] == pytest.approx(
        (density(u + steps) - density(u - steps)) / 2e-5, rel=1e-5, abs=1e-6
    )


def test_nuts_runs_the_same_by_nutpies_public_way(monkeypatch):
    def draws():
        fit = bp.fit(
            "Weibull", [1, 2, 4, 5], sampler="nuts", draws=50, tune=50, chains=1, random_seed=1
        )
        return fit.idata.posterior["alpha"].values

    usual = draws()
    monkeypatch.setattr(native, "at_least", lambda *_: True)
    np.testing.assert_array_equal(draws(), usual)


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
