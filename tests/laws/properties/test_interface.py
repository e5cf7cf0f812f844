import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import baypr as bp
from baypr.laws.baselines import Baseline
from baypr.laws.family import Family, Step
from baypr.laws.generators import SurvivalPower
from baypr.laws.parameters import POSITIVE, Scale
from baypr.laws.tails import from_logit, lazy

from .reference import assert_close

OF_THE_LAW = (
    *("mean", "var", "std", "coefficient_of_variation", "skewness", "kurtosis", "median"),
    *("mode", "mean_deviation", "entropy"),
)
OF_A_NUMBER = (
    *("moment", "incomplete_moment", "conditional_moment", "mean_residual_life"),
    *("mean_past_lifetime", "lorenz", "bonferroni", "mgf", "cgf", "cf", "renyi_entropy"),
    *("tsallis_entropy", "cumulative_hazard", "reversed_hazard", "odds"),
)


@pytest.mark.parametrize("name", OF_THE_LAW + OF_A_NUMBER)
def test_arrays_give_what_scalars_give(name):
    def ask(law, number):
        return getattr(law, name)(*([number] if name in OF_A_NUMBER else []))

    alphas, betas, numbers = [0.7, 30], [2, 3, 5], [0.2, 0.9]
    law = bp.Law("TGR", np.c_[alphas], betas, 0.5)
    each = [[[ask(bp.Law("TGR", a, b, 0.5), x) for b in betas] for a in alphas] for x in numbers]
    assert np.isscalar(each[0][0][0])
    together = ask(law, np.reshape(numbers, (2, 1, 1)))
    assert together.shape == ((2, 2, 3) if name in OF_A_NUMBER else (2, 3))
    assert_close(together, each if name in OF_A_NUMBER else each[0])
    assert ask(bp.Law("TGR", [], 1, 0.5), 0.5).shape == (0,)


def test_a_missing_age_stays_missing():
    assert np.isnan(bp.Law("IR", 1).mean_residual_life([1, np.nan])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda law: law.mean_residual_life(-1), "cannot be negative"),
        (lambda law: law.mean_residual_life(np.inf), "must be finite"),
        (lambda law: law.mean_residual_life([1, 2, 3]), "add an axis"),
        (lambda law: law.mean_past_lifetime(1, order=-1), "at least 0"),
        (lambda law: law.moment(1.5, kind="central"), "whole number"),
        (lambda law: law.moment(2, kind="centre"), "Did you mean 'central'"),
        (lambda law: law.mgf(1j), "real number"),
        (lambda law: law.stats("mx"), "mvsk"),
        (lambda law: law.lorenz(50), "between 0 and 1"),
        (lambda law: law.interval(95), "between 0 and 1"),
        (lambda law: law.renyi_entropy(0), "positive"),
        (lambda law: law.mean_deviation(about="mode"), "mean or median"),
        (lambda law: law.order_statistic(0, 3), "at least 1"),
        (lambda law: law.order_statistic(4, 3), "rank runs from 1"),
        (lambda law: law.joint_order_pdf(1, 2, ranks=(2, 2), n=3), "below the second"),
        (lambda law: law.joint_order_pdf(1, 2, ranks=2, n=3), "a pair"),
        (lambda law: bp.stochastic_order(law, "TR"), "b must be a distribution"),
        (lambda law: bp.stochastic_order(law, bp.Law("IR", [1, 2, 3])), "do not broadcast"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(bp.Law("Rayleigh", [1, 2]))


class LogLogistic(Baseline):
    @lazy
    def tails(self):
        return from_logit(self.xp, self.shapes[0] * self.t)

    @lazy
    def log_density(self):
        return self.xp.log(self.shapes[0]) + self.tails.logcdf + self.tails.logsf

    @classmethod
    def invert(cls, tails, *shapes):
        return (tails.logcdf - tails.logsf) / shapes[0]


def test_a_family_from_outside_the_catalogue():
    parameters = (("c", POSITIVE), ("n", POSITIVE), ("scale", POSITIVE))
    steps = (Step(SurvivalPower, ("n",)),)
    burr = Family("Burr", "Burr", parameters, Scale("scale"), LogLogistic, ("c",), steps)
    law = bp.Law(burr, 3, 1.2, 1)
    assert_close(law.stats("mvs"), stats.burr12(3, 1.2).stats("mvs"))
    assert_close(law.mode(), (2 / 4.6) ** (1 / 3))
    assert (law.kurtosis(), law.mgf(0.1), law.hazard_shape()) == (np.inf, np.inf, "unimodal")
    assert_close(law.order_statistic(1, 5).mean(), 6 * special.beta(6 - 1 / 3, 4 / 3))


def test_a_mean_loads_nothing_heavy():
    script = (
        "import sys, baypr; baypr.Law('TR', 1, 0).mean();"
        "print({'pymc', 'scipy.stats', 'scipy.optimize', 'scipy.integrate'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
