import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import baypr as bp
from baypr.data.batch import Batch, Samples
from baypr.data.empirical import kaplan_meier, plotting_positions, turnbull

ROWS = st.lists(st.tuples(st.integers(1, 12), st.booleans()), max_size=25)
LATE = bp.Lifetimes(
    [2, 3, 3, 5, 4, 6, 7, 8], [1, 0, 1, 1, 0, 1, 1, 0], entry=[0, 0, 1, 2, 2, 3, 0, 4]
)
LATE_SURVFIT = np.array([0.75, 0.60, 0.45, 0.30, 0.15])


@given(ROWS)
def test_kaplan_meier_and_turnbull_equal_scipy(rows):
    time, event = np.array([(5, 1), *rows], dtype=float).T
    data, failures = bp.Lifetimes(time, event), np.unique(time[event == 1])
    expected = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).cdf.evaluate(
        failures
    )
    assert kaplan_meier(Batch.of(data))[0] == pytest.approx(expected)
    assert turnbull(Samples.of(data)).cdf[: len(failures)] == pytest.approx(expected, abs=1e-5)


def test_delayed_entry_equals_survfit():
    assert kaplan_meier(Batch.of(LATE))[0] == pytest.approx(1 - LATE_SURVFIT)
    estimate = turnbull(Samples.of(LATE))
    assert estimate.cdf[np.isin(estimate.end, [2, 3, 5, 6, 7])] == pytest.approx(
        1 - LATE_SURVFIT, abs=1e-4
    )


def test_turnbull_of_current_status_data_is_the_isotonic_regression():
    from scipy.optimize import isotonic_regression

    time, failed = np.arange(1.0, 11), np.array([0, 1, 0, 0, 1, 1, 0, 1, 0, 1], bool)
    data = bp.Lifetimes.interval(np.where(failed, 0, time), np.where(failed, time, np.inf))
    estimate = turnbull(Samples.of(data))
    cdf = np.r_[0, estimate.cdf][np.searchsorted(estimate.end, time, side="right")]
    assert cdf == pytest.approx(isotonic_regression(failed.astype(float)).x, abs=1e-3)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=20), st.integers(0, 5))
def test_plotting_positions_are_the_moments_of_uniform_order_statistics(times, running):
    n, rank = len(times) + running, np.arange(1, len(times) + 1)
    positions = plotting_positions(Batch.of(bp.Lifetimes.type2(times, n)))
    mean, variance = stats.beta.stats(n + 1 - rank, rank)
    assert positions.sf[0] == pytest.approx(mean)
    assert positions.variance[0] == pytest.approx(variance)


def test_samples_of_unequal_length_do_not_disturb_each_other():
    lower = np.array([[1, 2, 3, 4], [2, 2, 5, 1.0]])
    upper = np.where([[1, 1, 0, 1], [1, 1, 0, 0]], lower, np.inf)
    batch = Batch(
        Samples(lower, upper, np.ones((2, 4), int), np.zeros((2, 4)), np.full((2, 4), np.inf))
    )
    assert kaplan_meier(batch) == pytest.approx(np.array([[1 / 4, 1 / 2, 1], [2 / 3] * 3]))
    assert plotting_positions(batch).weight.tolist() == [[1, 1, 1], [1, 1, 0]]
