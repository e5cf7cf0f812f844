import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.data.replicates import replicate, resample, run_test
from baypr.data.schemes import Progressive, TypeI, TypeII

LAW, SCIPY = bp.Law("Weibull", 1.5, 2)._law, stats.weibull_min(1.5, scale=2)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_type1_stops_at_its_end(rng):
    samples = run_test(LAW, TypeI(1.5), 20, 500, rng)
    running = np.isinf(samples.upper)
    assert (samples.lower[running] == 1.5).all()
    assert running.mean() == pytest.approx(SCIPY.sf(1.5), abs=0.015)


def test_type2_ends_at_an_order_statistic(rng):
    samples = run_test(LAW, TypeII(6), 20, 2000, rng)
    assert samples.count[0].tolist() == [1] * 6 + [14]
    assert stats.kstest(SCIPY.cdf(samples.lower[:, -1]), stats.beta(6, 15).cdf).pvalue > 0.01


def test_progressive_equals_a_test_run_unit_by_unit(rng):
    def last_failure(removed):
        running = np.sort(2 * rng.weibull(1.5, 12))
        for count in removed:
            failure, running = running[0], np.sort(rng.permutation(running[1:])[count:])
        return failure

    samples = run_test(LAW, Progressive((3, 0, 4, 1)), 12, 20_000, rng)
    direct = [last_failure((3, 0, 4, 1)) for _ in range(10_000)]
    assert (samples.count.sum(axis=1) == 12).all()
    assert stats.ks_2samp(samples.lower[:, 3], direct).pvalue > 0.01


def test_late_entrants_are_drawn_given_their_survival(rng):
    draws = replicate(LAW, bp.Lifetimes([4.0], entry=[3.0]), 2000, rng).lower[:, 0]
    assert stats.kstest(SCIPY.sf(draws) / SCIPY.sf(3), "uniform").pvalue > 0.01


def test_random_censoring_keeps_its_times_and_its_rate(rng):
    life, stop = SCIPY.rvs(2000, random_state=rng), rng.uniform(0, 4, 2000)
    data = bp.Lifetimes(np.minimum(life, stop), life <= stop)
    samples = replicate(LAW, data, 20, rng)
    running = np.isinf(samples.upper)
    assert np.isin(samples.lower[running], data.time[~data.event]).all()
    assert running.mean() == pytest.approx(1 - data.event.mean(), abs=0.02)


def test_inspections_keep_their_schedule(rng):
    data = bp.Lifetimes.interval([0, 1, 2, 3], [1, 2, 3, np.inf], count=[30, 30, 20, 20])
    samples = replicate(LAW, data, 200, rng)
    starts, counts = np.unique(samples.lower, return_counts=True)
    assert starts.tolist() == [0, 1, 2, 3]
    assert counts / 20_000 == pytest.approx(np.diff(SCIPY.cdf([0, 1, 2, 3, np.inf])), abs=0.01)


def test_current_status_units_are_looked_at_once(rng):
    data = bp.Lifetimes.interval([0, 0, 2], [1, 3, np.inf])
    failed = np.isfinite(replicate(LAW, data, 4000, rng).upper)
    assert failed.mean(axis=0) == pytest.approx(SCIPY.cdf([1, 3, 2]), abs=0.025)


def test_overlapping_windows_give_valid_data_of_the_same_widths(rng):
    data = bp.Lifetimes.interval([0.5, 1, 1.2, 4], [1.5, 2, 2.2, np.inf])
    samples = replicate(LAW, data, 200, rng)
    assert (samples.upper - samples.lower)[np.isfinite(samples.upper)].max() == pytest.approx(1)
    assert all(samples.lifetimes(i).n == 4 for i in range(200))


def test_resampling_draws_units_not_rows(rng):
    counts = resample(bp.Lifetimes([1, 2], [1, 0], count=[1, 9]), 2000, rng).count
    assert (counts.sum(axis=1) == 10).all()
    assert counts.mean(axis=0) == pytest.approx([1, 9], abs=0.07)
