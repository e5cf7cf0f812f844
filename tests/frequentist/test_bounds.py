"""One-sided bounds, intervals with no end, and figures at the edge of what floats can hold."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special, stats

import baypr as bp
from baypr.laws.catalogue import as_family
from tests import textbook

FANS, NONE_FAILED = bp.datasets.load("fans"), bp.Lifetimes.type1([], 30, 1000)
ONE_LOOK = bp.Lifetimes.interval([0, 100], [100, np.inf], [7, 93])


def ends(table):
    return table[["lower", "upper"]].to_numpy().ravel().tolist()


def test_a_test_with_no_failures_gives_its_classical_bounds():
    with pytest.warns(bp.BayprWarning, match="only a lower bound"):
        mean = bp.estimate("Exponential", NONE_FAILED).mean_life(0.9, one_sided="lower")
    assert ends(mean) == pytest.approx([13_029, np.inf], abs=0.5)
    weibull = bp.estimate("Weibull", NONE_FAILED, fixed={"alpha": 2})
    assert ends(weibull.confint(0.9, one_sided="lower")) == pytest.approx([3610, np.inf], abs=0.5)
    assert ends(weibull.b_life(one_sided="upper")) == [0, np.inf]
    with pytest.raises(ValueError, match="No unit has failed"):
        weibull.bootstrap()
    with pytest.raises(ValueError, match="fixed={'alpha'"):
        bp.estimate("Weibull", NONE_FAILED)


@pytest.mark.parametrize(("name", "params"), textbook.ORDINARY.items())
@pytest.mark.parametrize("level", [0.3, 0.5, 0.9])
def test_with_no_failures_every_family_gives_the_success_run_bound(name, params, level):
    fit = bp.estimate(name, NONE_FAILED, fixed={k: params[k] for k in as_family(name).shapes})
    bound = fit.reliability(1000, level, one_sided="lower")
    assert ends(bound) == pytest.approx([(1 - level) ** (1 / 30), 1])


def test_with_no_failures_only_the_time_after_entry_counts():
    fit = bp.estimate("Exponential", bp.Lifetimes([1500], False, 30, entry=500))
    assert ends(fit.mean_life(0.9, one_sided="lower"))[0] == pytest.approx(30_000 / np.log(10))


@pytest.mark.parametrize("kind", ["profile", "wald", "bootstrap"])
def test_a_one_sided_bound_is_an_end_of_the_interval_with_twice_its_risk(kind):
    fit, options = bp.estimate("Weibull", FANS), {"kind": kind, "replicates": 99, "random_seed": 1}
    for ask, top in (
        (lambda **k: fit.b_life(10, **k), np.inf),
        (fit.mean_life, np.inf),
        (lambda **k: fit.reliability(5000, **k), 1),
    ):
        lower, upper = ends(ask(level=0.8, **options))
        assert ends(ask(level=0.9, one_sided="lower", **options)) == pytest.approx([lower, top])
        assert ends(ask(level=0.9, one_sided="upper", **options)) == pytest.approx([0, upper])
        assert ends(ask(level=0.1, one_sided="lower", **options)) == pytest.approx([upper, top])
    with pytest.raises(ValueError, match="'lower'"):
        fit.b_life(one_sided=True)


def test_the_mean_lifes_interval_ends_where_a_direct_profile_crosses():
    def loglik(mean, shape):
        law = stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
        return np.where(FANS.event, law.logpdf(FANS.time), law.logsf(FANS.time)).sum()

    fit = bp.estimate("Weibull", FANS)
    for mean in ends(fit.mean_life()):
        best = optimize.minimize_scalar(lambda a, mean=mean: -loglik(mean, a), bounds=(0.2, 5))
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-3)


def test_a_mean_that_may_not_exist_has_no_upper_end():
    assert ends(bp.estimate("EIR", bp.datasets.load("guinea_pigs")).mean_life())[1] == np.inf
    assert np.isinf(bp.estimate("EIR", FANS).mean_life()).all(axis=None)


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "Gamma", "GR", "EIR", "LogLogistic"])
def test_one_inspection_leaves_intervals_open(name):
    # The share failed by 100 lies between 3.1% and 13%, and nothing else is known.
    fit = bp.estimate(name, ONE_LOOK)
    expected = [0, 100, 0, np.inf, 100, np.inf]
    assert ends(fit.b_life([1, 10, 50])) == pytest.approx(expected, rel=0.005, abs=0)
    assert ends(fit.b_life(10, kind="bootstrap", replicates=39, random_seed=1)) == [0, np.inf]
    if name in ("GR", "Gamma", "EIR"):
        assert ends(fit.confint()) == [0, np.inf, 0, np.inf]


@pytest.mark.parametrize("name", ["ETGR", "TGR", "TIIHLR", "EIR"])
@pytest.mark.parametrize("seed", range(2))
def test_the_log_likelihood_of_bunched_times_is_the_exact_one(name, seed):
    x = 1000 + np.random.default_rng(seed).normal(size=20)
    fit = bp.estimate(name, x)
    exact = sum(textbook.logs(name, time, fit.params, digits=700)[0] for time in x)
    assert fit.loglik == pytest.approx(float(exact), abs=1e-5)


@pytest.mark.parametrize("spread", [1e-4, 1e-6])
def test_gamma_follows_bunched_times_to_its_normal_limit(spread):
    x = 1000 * (1 + spread * np.random.default_rng(1).normal(size=20))
    fit = bp.estimate("Gamma", x)
    assert fit.warnings == []
    assert fit.params["alpha"] == pytest.approx(x.mean() ** 2 / x.var(), rel=1e-3)
    assert fit.loglik == pytest.approx(stats.norm(x.mean(), x.std()).logpdf(x).sum(), abs=2e-3)


@pytest.mark.parametrize("shape", [2e5, 1e8, 1e12])
@pytest.mark.parametrize("deviations", [4.6, 10, 25, 35])
def test_the_left_tail_of_a_huge_gamma_shape(shape, deviations):
    time = shape - deviations * shape**0.5
    with mp.workdps(40):

        def logpdf(x):
            return (mp.mpf(shape) - 1) * mp.log(x) - x - mp.loggamma(shape)

        knots = [time - shape**0.5 / deviations * k for k in (40, 16, 8, 4, 2, 1, 0)]
        tail = mp.quad(lambda x: mp.exp(logpdf(x) - logpdf(time)), knots)
        exact = float(logpdf(time)), float(logpdf(time) + mp.log(tail))
    law = bp.Law("Gamma", shape, 1)
    assert (law.logpdf(time), law.logcdf(time)) == pytest.approx(exact, rel=1e-8)
    assert law.ppf(np.exp(exact[1])) == pytest.approx(time, abs=1e-4 * shape**0.5)
