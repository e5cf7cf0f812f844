import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import baypr as bp

from .reference import Reference, assert_close


@pytest.mark.parametrize(("rank", "n"), [(1, 1), (1, 9), (5, 9), (9, 9), (500, 1000), (3, 10**6)])
def test_exponential_order_statistics_are_sums_of_exponentials(rank, n):
    law, rates = bp.Law("Exponential", 1).order_statistic(rank, n), n - np.arange(rank, dtype=float)
    assert_close(law.stats(), [np.sum(1 / rates), np.sum(rates**-2)], rtol=1e-8)
    t = rates[-1] / 2
    assert_close(law.cgf([t, 2 * t]), [-np.log1p(-t / rates).sum(), np.inf], rtol=1e-8)


@pytest.mark.parametrize(("rank", "n"), [(1, 7), (4, 7), (7, 7), (900, 2000)])
def test_density_and_both_tails(rank, n):
    reference = Reference("TGR", digits=150)
    law = reference.law.order_statistic(rank, n)
    for x in (1e-20, 0.8, 2.2, 4, 25):
        with mp.workdps(150):
            p, q = reference.cdf(x), reference.sf(x)
            terms = [q**n]
            for k in range(n):
                terms.append(terms[-1] * p / q * (n - k) / (k + 1))
            logs = [terms[rank] * rank * reference.pdf(x) / p, sum(terms[rank:]), sum(terms[:rank])]
            logs = [mp.log(value) for value in logs]
        assert_close([law.logpdf(x), law.logcdf(x), law.logsf(x)], logs, rtol=1e-11, atol=1e-40)
    q = np.array([1e-300, 1e-60, 0.3])
    assert_close([law.cdf(law.ppf(q)), law.sf(law.isf(q))], [q, q])


def test_the_minimum_can_have_moments_that_the_parent_lacks():
    variance = bp.Law("IR", 1).order_statistic([1, 2], 2).var()
    assert_close(variance, [2 * np.log(2) - np.pi * (2 - np.sqrt(2)) ** 2, np.inf])


def test_order_statistics_nest_draw_and_pickle():
    law = bp.Law("Weibull", 2, 6).order_statistic(1, 4).order_statistic(1, 9)
    law = pickle.loads(pickle.dumps(law))
    assert_close(law.mean(), np.sqrt(np.pi) / 2)
    assert stats.kstest(law.rvs(500, random_state=1), stats.weibull_min(2).cdf).pvalue > 0.01


@pytest.mark.parametrize("ranks", [(1, 5), (2, 3), (2, 4)])
def test_joint_density_has_the_right_margin(ranks):
    law = bp.Law("TR", 1, 0.7)
    margin = integrate.tanhsinh(lambda y: law.joint_order_pdf(0.6, y, ranks=ranks, n=5), 0.6, 10)
    assert_close(margin.integral, law.order_statistic(ranks[0], 5).pdf(0.6))
    assert law.joint_order_pdf([2, -1, 1], [1, 1, np.inf], ranks=ranks, n=5).tolist() == [0, 0, 0]


def test_a_huge_sample_is_reported():
    with pytest.warns(bp.BayprWarning, match="a million"):
        bp.Law("IR", 1).order_statistic(1, 1e9)
