"""Formulas as a user of R writes them."""

import ast
import re

import numpy as np
import pytest

import baypr as bp

RNG = np.random.default_rng(1)
COLUMNS = {
    "x": np.arange(48) % 8 + 1.0,
    "z": RNG.integers(1, 9, 48),
    "g": np.arange(48) // 24,
    "lot": ["a", "b"] * 24,
    "f": np.float32([0.1, 0.2, 0.3] * 16),
}
DATA = bp.Lifetimes(RNG.weibull(2, 48), covariates=COLUMNS)


def estimate(formula):
    return bp.estimate("Weibull", DATA, formula=formula)


@pytest.mark.parametrize("name", ["factor", "as.factor"])
def test_factor_is_c(name):
    found = estimate(f"{name}(g)")
    assert found.params[f"{name}(g)[1]"] == estimate("C(g)").params["C(g)[1]"]
    assert found.at(g=1).b_life().equals(estimate("C(g)").at(g=1).b_life())


@pytest.mark.parametrize("term", ["log(x, 2)", "log(x, base=2)"])
def test_a_logarithm_takes_a_base(term):
    assert estimate(term).params[term] == pytest.approx(estimate("log2(x)").params["log2(x)"])


@pytest.mark.parametrize("term", ["log(x, 1)", "log(x, z)", "log(x, -2)"])
def test_the_base_is_one_positive_number(term):
    with pytest.raises(ValueError, match="base must be"):
        estimate(term)


@pytest.mark.parametrize(
    ("formula", "columns_in_r"),
    [
        ("I(x > 2)", 2),
        ("z * I(x > 2)", 4),
        ("z:I(x > 2)", 3),
        ("z + z:I(x > 2)", 3),
        ("0 + I(x > 2)", 2),
        ("0 + lot + I(x > 2)", 3),
        ("lot:I(x > 2)", 4),
        ("I(x > 2) + z:I(x > 2)", 4),
        ("lot + lot:I(x > 2)", 4),
        ("I(x > 2):I(z > 3)", 4),
        ("bs(x)", 4),
        ("ns(x)", 2),
        ("bs(x, df=4)", 5),
        ("ns(x, 3)", 4),
    ],
)
def test_there_is_a_warning_exactly_when_r_fits_another_model(formula, columns_in_r):
    """The numbers are the ranks of R's ``model.matrix``."""
    found = estimate(formula)
    warned = any(" in R" in each for each in found.warnings)
    assert warned == (found.n_parameters - 1 != columns_in_r)


def test_both_ways_out_of_the_warning_on_a_comparison_work():
    ours = estimate("z:I(x > 2)")
    (warning,) = ours.warnings
    assert "add the term z. To keep this one, write I(1 * (x > 2))" in warning
    kept = estimate("z:I(1 * (x > 2))")
    assert (kept.loglik, kept.warnings) == (ours.loglik, [])


@pytest.mark.parametrize(
    "term", ["strata(lot)", "cluster(lot)", "frailty(lot, 'gaussian')", "frailty.gamma(lot)"]
)
def test_rs_special_terms_are_answered_with_a_formula_that_works(term):
    with pytest.raises(ValueError, match="Instead") as error:
        estimate(f"x + {term}")
    advised = ast.literal_eval(re.search(r"\{.*?\}|'x \+ \(1.*?'", str(error.value))[0])
    fit = bp.fit("Weibull", DATA, formula=advised, draws=50, chains=1, random_seed=1)
    assert any("lot" in name for name in fit.summary(()).index)


def test_a_comparison_that_single_precision_upsets():
    assert "single precision" in estimate("I(f <= 0.2)").warnings[0]
    assert not estimate("I(f <= 0.25)").warnings
