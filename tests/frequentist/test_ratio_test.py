"""One likelihood-ratio test serves everywhere, and its result names each correction."""

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.analysis.screening import screen
from baypr.frequentist.ratio_test import RatioTest, equal_shapes_test
from baypr.frequentist.result import optimum_of
from studies.analysis_kinds import KINDS

LOT = np.arange(60) % 2
NOISE = np.random.default_rng(1).normal(size=60)


def pair(family, data, null, alternative):
    return [optimum_of(bp.estimate(family, data, formula=each)) for each in (null, alternative)]


def test_the_small_sample_correction_is_exact_for_lognormal_data():
    logs = NOISE + 0.5 * LOT
    test = RatioTest(
        *pair("LogNormal", bp.Lifetimes(np.exp(logs), covariates={"x": LOT}), None, "x")
    )
    exact = stats.ttest_ind(logs[::2], logs[1::2]).pvalue
    assert test.for_a_small_sample().pvalue == pytest.approx(exact, rel=1e-6)
    assert test.among(2).pvalue == pytest.approx(min(1, 2 * stats.chi2.sf(test.statistic, 1)))
    assert "," not in str(test)
    assert "corrected for sample size and 2 tests" in str(test.for_a_small_sample().among(2))


def test_heavy_tails_inflate_the_statistic_as_they_do_bartletts():
    """The factor is (kurtosis - 1) / 2, which for Laplace's distribution is 2.5."""
    logs = stats.laplace.ppf((np.arange(5000) + 0.5) / 5000)
    data = bp.Lifetimes(np.exp(np.r_[logs, 1.02 * logs]), covariates={"x": np.repeat([0, 1], 5000)})
    test = equal_shapes_test(*pair("LogNormal", data, "x", {"median": "x", "sigma": "x"}))
    assert test.inflation == pytest.approx(2.5, rel=0.03)
    assert "corrected for sample size and heavy tails; uncorrected p = " in str(test)


def test_the_checks_and_the_analysis_have_one_test_of_equal_shapes():
    data = bp.Lifetimes(np.exp(NOISE * (1 + 2 * LOT)), covariates={"lot": np.array([*"ab"])[LOT]})
    screened = screen(data).change_of_shape.test
    family = screened.null.family.alias
    check = bp.estimate(family, data, formula="lot").checks().loc["equal_shapes"]
    assert check["pvalue"] == pytest.approx(screened.pvalue, rel=1e-5)
    assert "corrected for sample size" in check["finding"]
    formulas = "lot", {"median": "lot", "alpha": "lot"}
    plain = bp.likelihood_ratio_test(family, family, data, formula=formulas)
    assert plain.statistic == pytest.approx(screened.statistic)


def test_a_pooled_change_of_shape_is_no_finding_once_each_mode_has_its_own_slope():
    kind = "Two modes, each with its own slope"
    data, options, _ = KINDS[kind].draw(np.random.default_rng([1, *kind.encode()]))
    assert screen(data).of_shape == "volts"
    result = bp.analyze(data, sampler="integration", draws=100, random_seed=1, **options)
    assert result.checks["equal_shapes"]["passed"]
