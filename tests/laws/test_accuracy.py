import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import baypr as bp
from tests.laws.cases import (
    FAMILIES,
    ORDINARY,
    assert_accurate,
    class_of,
    family_of,
    members,
    table,
)

every_family = pytest.mark.parametrize("name", FAMILIES)


@every_family
def test_logs_match_mpmath_to_the_far_tails(name):
    params, x, expected = table(name)
    law = class_of(name).freeze(**params)
    assert expected[1].min() < -299
    assert expected[2].min() < -999
    assert_accurate(name, [law.logpdf(x), law.logcdf(x), law.logsf(x)], expected)
    near = expected[2] > -400
    np.testing.assert_allclose(law.hazard(x)[near], np.exp(expected[0] - expected[2])[near], 1e-8)


def test_tiihlr_survives_where_the_plain_formula_gives_up():
    assert bp.Law("TIIHLR", 0.5, 1).logsf(30) == pytest.approx(-901.3862943611, abs=1e-9)


@every_family
def test_quantiles_invert_down_to_1e_300(name):
    q = np.array([1e-300, 1e-100, 1e-17, 1e-5, 0.3, 0.5, 0.9])
    for params in members(name):
        law = class_of(name).freeze(**params)
        for inverse, log in ((law.ppf, law.logcdf), (law.isf, law.logsf)):
            x = inverse(q)
            fits = (x > 1e-300) & (x < 1e300)
            assert not np.isnan(x).any()
            np.testing.assert_allclose(log(x[fits]), np.log(q[fits]), rtol=1e-9)


@every_family
def test_the_ends_of_the_support(name):
    law = class_of(name).freeze(**ORDINARY[name])
    assert law.logpdf([-1, np.inf]).tolist() == [-np.inf, -np.inf]
    assert law.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.sf([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [0, np.inf]
    assert np.isnan([law.pdf(np.nan), law.cdf(np.nan), law.ppf(np.nan)]).all()


@every_family
def test_draws_follow_the_law_and_survive_pickling(name):
    law = pickle.loads(pickle.dumps(class_of(name).freeze(**ORDINARY[name])))
    assert stats.kstest(law.rvs(4000, random_state=1), law.cdf).pvalue > 0.01


@given(
    st.sampled_from([k for k in FAMILIES if not k.endswith("spline")]),
    st.floats(-13, 13),
    st.floats(0.05, 20),
    st.floats(-1, 1),
)
def test_median_sets_the_scale_whatever_the_shapes(name, log_median, shape, lam):
    family = family_of(name)
    shapes = {key: lam if family.domains[key].bounded else shape for key in family.shapes}
    law = class_of(name).freeze(**shapes, median=np.exp(log_median))
    assert class_of(name).freeze(**law.params).cdf(np.exp(log_median)) == pytest.approx(
        0.5, rel=1e-9
    )


def test_a_density_lost_to_cancellation_is_nan_and_not_noise():
    assert np.isnan(bp.Law("ETGR", alpha=1e14, beta=1, lam=0, delta=1e-22).logpdf(0.5))
    assert bp.Law("GR", 1e-22, 1).logpdf(0.5) == pytest.approx(np.log(1e-22 / np.expm1(0.25)))


def test_tr_takes_sigma():
    assert bp.Law("TR", sigma=2, lam=0.3).params["alpha"] == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"alpha": 1, "lam": 1.2}, "-1 <= lam <= 1"),
        ({"alpha": -1, "lam": 0}, "alpha > 0"),
        ({"alpha": np.nan, "lam": 0}, "alpha > 0"),
        ({"alpha": 1}, "Missing lam"),
        ({"alpha": 1, "median": 1, "lam": 0}, "only one"),
        ({"alpha": 1, "lam": 0, "beta": 2}, "Unknown parameter"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        bp.Law("TR", **params)
