"""The spares under age replacement, against a simulation of one unit at a time."""

import numpy as np
import pytest
from scipy import stats

import baypr as bp
from baypr.decisions.spares import _Policy
from baypr.laws.frozen import unfreeze
from baypr.questions.survivors import Survivors

LAW, AGE = stats.weibull_min(2.5, scale=1000), 600


def simulated(ages, count, periods, repair=None, draws=2000):
    units = Survivors.of(bp.Lifetimes(ages, False, count), None)
    law = unfreeze(bp.Weibull.freeze(2.5, 1000)).map(lambda value: np.full((draws, 1), value))
    return _Policy(units, AGE, np.array(periods), repair).draw(law, np.random.default_rng(1))


def one_at_a_time(ages, period, runs):
    rng = np.random.default_rng(2)
    age = np.tile(np.minimum(ages, AGE), (runs, 1)).astype(float)
    clock, planned, failures = np.zeros((3, *age.shape))
    while (clock <= period).any():
        life = LAW.isf(rng.random(age.shape) * LAW.sf(age))
        clock += np.minimum(life, AGE) - age
        planned += (clock <= period) & (life >= AGE)
        failures += (clock <= period) & (life < AGE)
        age[:] = 0
    return np.c_[(planned + failures).sum(axis=1), planned.sum(axis=1), failures.sum(axis=1)]


@pytest.mark.parametrize("period", [50, 700, 1200, 6500])
@pytest.mark.parametrize(
    ("ages", "count"), [([0, 450, 900], 4), ([100], 400), (np.linspace(0, 800, 300), 1)]
)
def test_the_mean_and_the_scatter(ages, count, period):
    ours = simulated(ages, count, [period], draws=1000)
    theirs = one_at_a_time(np.repeat(ages, count), period, 1000)
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / 1000)
    assert (
        np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * error + 0.002 * theirs.mean(0)
    ).all()
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.2, abs=0.1)


def test_under_minimal_repair_only_the_plan_renews():
    _, planned, failures = simulated([200, 900], 50, [1100], "minimal").T
    assert (planned == 50 * 2 + 50 * 2).all()
    hazard = -LAW.logsf(np.array([AGE, 200, 100, 500]))
    expected = 50 * (3 * hazard[0] - hazard[1] + hazard[2] + hazard[3])
    assert failures.mean() == pytest.approx(expected, rel=0.01)
