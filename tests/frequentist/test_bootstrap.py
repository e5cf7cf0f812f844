"""The bootstrap, goodness of fit and the likelihood-ratio test."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import baypr as bp
from baypr.frequentist.hypotheses.goodness_of_fit import distances_of
from studies import rejection_rates

load = bp.datasets.load


def test_a_type2_bootstrap_has_the_exponentials_exact_law():
    est = bp.estimate("Exponential", bp.Lifetimes.type2(np.arange(1, 11), n=40))
    exact, rate = stats.invgamma(10, scale=10 * est.params["lam"]), est.params["lam"]
    row = est.bootstrap(9999, random_seed=1).table.loc["lam"]
    assert row["bias"] == pytest.approx(exact.mean() - rate, rel=0.1)
    assert list(row["se":]) == pytest.approx([exact.std(), *exact.interval(0.95)], rel=0.04)


def test_the_nonparametric_bootstrap_agrees_with_deys_table_14():
    result = bp.estimate("TR", load("carbon_fibres")).bootstrap(kind="nonparametric", random_seed=1)
    assert list(result.table.loc["alpha", "se":]) == pytest.approx([0.015, 0.153, 0.216], abs=0.006)
    assert list(result.table.loc["lam", "se":]) == pytest.approx([0.110, -1, -0.626], abs=0.04)
    assert result.table.lower["alpha"] == pytest.approx(np.sort(result.estimates["alpha"])[24])
    assert result.n_boundary == (result.estimates["lam"].abs() == 1).sum() > 100
    assert "boundary" in result.warnings[0]


def test_failed_replicates_are_counted():
    est = bp.estimate("Exponential", bp.Lifetimes.type1([4.0], n=10, end=5))
    with pytest.warns(bp.BayprWarning, match="replicates failed"):
        result = est.bootstrap(2000, random_seed=1)
    assert len(result.estimates) == 2000
    assert result.n_failed / 2000 == pytest.approx(est.law.sf(5) ** 10, abs=0.03)
    assert np.isfinite(result.table).all(axis=None)


def test_too_few_replicates_for_the_level():
    with pytest.warns(bp.BayprWarning, match="too few"):
        bp.estimate("Rayleigh", [1, 2, 3]).bootstrap(20, random_seed=1)


def test_statistics_equal_the_tiihlr_papers_and_fitdistrplus():
    def statistics(family):
        return bp.estimate(family, load("fibres_10mm")).goodness_of_fit(2).table["statistic"]

    assert list(statistics("TIIHLR")["ad_star":]) == pytest.approx([0.36735, 0.069889], rel=5e-5)
    assert list(statistics("Weibull")[:3]) == pytest.approx(
        [0.08758863, 0.9325652, 0.1241215], rel=1e-5
    )


def test_censored_statistics_equal_their_integrals():
    data, law = load("fans"), stats.weibull_min(1.1, scale=25000)
    empirical = stats.ecdf(stats.CensoredData.right_censored(data.time, ~data.event)).cdf.evaluate
    edges = np.unique(np.r_[0, data.time])
    pieces = [(empirical(a), *law.cdf([a, b])) for a, b in pairwise(edges)]

    def integral(weight):
        return 70 * sum(
            integrate.quad(lambda u, step: (step - u) ** 2 * weight(u), a, b, args=(step,))[0]
            for step, a, b in pieces
        )

    ks = max(max(abs(step - a), abs(step - b)) for step, a, b in pieces)
    expected = [ks, integral(lambda u: 1 / (u * (1 - u))), integral(lambda u: 1)]
    assert distances_of(bp.Law("Weibull", 1.1, 25000)._law, data) == pytest.approx(expected)


def test_pvalues_agree_with_scipys_refitting_bootstrap():
    x = load("precipitation").time
    ours = bp.estimate("LogNormal", x).goodness_of_fit(3999, random_seed=1).table["pvalue"]
    for name in ("ks", "ad", "cvm"):
        theirs = stats.goodness_of_fit(stats.norm, np.log(x), statistic=name, rng=1).pvalue
        assert ours[name] == pytest.approx(theirs, abs=0.05)


@pytest.mark.parametrize("scheme", ["complete", "Type II", "random right"])
def test_a_true_model_is_rejected_one_time_in_twenty(scheme):
    rates = rejection_rates.of_fit("Weibull", scheme, n=30, trials=240, replicates=19)
    assert list(rates) == pytest.approx([0.05] * 3, abs=0.04)


def test_a_wrong_model_is_rejected():
    table = bp.estimate("Rayleigh", load("fibres_10mm")).goodness_of_fit(99, random_seed=1).table
    assert list(table["pvalue"]) == [0.01] * 5
    cracks = bp.estimate("IR", load("turbine_cracks")).goodness_of_fit(39, random_seed=1).table
    assert list(cracks["pvalue"]) == [0.025] * 3


def test_rounded_times_are_named():
    result = bp.estimate("Weibull", np.repeat([1, 2, 3], 20)).goodness_of_fit(9, random_seed=1)
    assert "Lifetimes.interval" in result.warnings[0]


@pytest.mark.parametrize(
    ("null", "alternative", "gain"),
    [
        ("Rayleigh", "TR", 149.51850 - 141.43960),
        ("Rayleigh", "GR", 149.51850 - 141.59260),
        ("TR", "TGR", 141.43960 - 141.26251),
        ("GR", "TGR", 141.59260 - 141.26251),
        ("IR", "TIR", 175.29976 - 167.61155),
        ("IR", "TEIR", 175.29976 - 167.61155),
        ("IR", "EIR", 175.29976 - 174.90023),
    ],
)
def test_likelihood_ratios_of_the_reference_maxima(null, alternative, gain):
    test = bp.likelihood_ratio_test(null, alternative, load("carbon_fibres"))
    assert (test.statistic, test.df) == pytest.approx((2 * gain, 1), abs=1e-4)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * gain, 1), rel=1e-3)


def test_chi_square_is_doubted_where_it_does_not_hold():
    assert "bootstrap" in bp.likelihood_ratio_test("TGR", "ETGR", load("fibres_20mm")).warnings[0]
    assert "twice" in bp.likelihood_ratio_test("Rayleigh", "TR", load("precipitation")).warnings[0]


def test_the_bootstrap_agrees_with_chi_square_where_that_holds():
    arguments = "IR", "EIR", load("carbon_fibres")
    simulated = bp.likelihood_ratio_test(*arguments, bootstrap=True, random_seed=1)
    assert simulated.pvalue == pytest.approx(bp.likelihood_ratio_test(*arguments).pvalue, abs=0.05)


@pytest.mark.parametrize(
    ("null", "alternative", "message"),
    [
        ("TR", "GR", "not nested in GR. It lies within TGR and ETGR"),
        ("Rayleigh", "TIIHLR", "not nested"),
        ("TGR", "TR", "smaller family first"),
        ("TIR", "TEIR", "same distributions"),
    ],
)
def test_families_that_are_not_nested(null, alternative, message):
    with pytest.raises(ValueError, match=message):
        bp.likelihood_ratio_test(null, alternative, [1, 2, 3, 4, 5])
