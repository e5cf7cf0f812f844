"""Standard errors and intervals against R, closed forms and direct profiles."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import baypr as bp

from .test_diagnosis import TWO_PEAKS

load = bp.datasets.load
CUTOFF = stats.chi2.ppf(0.95, 1)


@pytest.mark.parametrize(
    ("data", "survreg"),
    [
        ("fans", [[0.06423109106, 0.09572761122], [0.09572761122, 0.21705317625]]),
        ("turbine_cracks", [[0.009733615581, 0.00262412818], [0.00262412818, 0.005539336107]]),
    ],
)
def test_covariance_equals_survreg(data, survreg):
    est = bp.estimate("Weibull", load(data))
    # R's parameters are -log(alpha) and log(beta).
    slopes = np.diag([-est.params["alpha"], est.params["beta"]])
    expected = slopes @ survreg @ slopes
    assert est.cov.to_numpy() == pytest.approx(expected, rel=1e-4)
    assert est.information.to_numpy() == pytest.approx(np.linalg.inv(expected), rel=1e-3)
    assert list(est.se.values()) == pytest.approx(np.sqrt(np.diag(expected)), rel=1e-4)


def test_wald_b10_life_equals_survreg():
    row = bp.estimate("Weibull", load("fans")).quantile(0.1, kind="wald").loc[0.1]
    expected = np.exp(8.051098959 + 0.3167720616 * 1.959964 * np.array([0, -1, 1]))
    assert list(row) == pytest.approx(expected, rel=1e-4)


def test_wald_intervals_stay_in_range():
    est = bp.estimate("TR", load("carbon_fibres"))
    assert est.params["lam"] - 1.96 * est.se["lam"] < -1 < est.confint(kind="wald").lower["lam"]
    reliability = est.reliability([0.01, 9], kind="wald")
    assert ((reliability > 0) & (reliability < 1)).all(axis=None)
    with pytest.warns(bp.BayprWarning, match="no Wald interval for lam"):
        assert bp.estimate("TR", load("fibres_10mm")).confint(kind="wald").loc["lam"].isna().all()


def weibull_deviance(est, law_of):
    """Twice the drop to the best of the Weibull laws ``law_of(u)``, in SciPy."""
    time, event = est.data.time, est.data.event

    def loss(u):
        shape, scale = law_of(np.exp(u))
        law = stats.weibull_min(shape, scale=scale)
        return -law.logpdf(time[event]).sum() - law.logsf(time[~event]).sum()

    return 2 * (est.loglik + optimize.minimize_scalar(loss, bounds=(-3, 3)).fun)


def test_profile_intervals_end_where_a_direct_profile_crosses():
    est = bp.estimate("Weibull", load("fans"))
    ends = est.confint()
    for side in ("lower", "upper"):
        alpha, beta = ends[side]
        b10, survival = est.quantile(0.1)[side].item(), est.reliability(8000)[side].item()
        for law_of in (
            lambda u, alpha=alpha: (alpha, 3e4 * u),
            lambda u, beta=beta: (u, beta),
            lambda u, b10=b10: (u, b10 / (-np.log(0.9)) ** (1 / u)),
            lambda u, survival=survival: (u, 8000 / (-np.log(survival)) ** (1 / u)),
        ):
            assert weibull_deviance(est, law_of) == pytest.approx(CUTOFF, abs=1e-3)


def test_a_quantile_of_a_law_whose_scale_is_fixed():
    est = bp.estimate("Weibull", load("fans"), fixed={"beta": 2e4})
    expected = stats.weibull_min(est.confint().loc["alpha"], scale=2e4).ppf(0.1)
    assert list(est.quantile(0.1).iloc[0, 1:]) == pytest.approx(expected, rel=1e-3)


def direct_deviance(x, lam):
    def loss(alpha):
        sf = np.exp(-alpha * x**2)
        return -np.log(2 * alpha * x * sf * (1 - lam + 2 * lam * sf)).sum()

    best = optimize.minimize_scalar(loss, bounds=np.array([0.3, 3]) / np.mean(x**2))
    return 2 * (bp.estimate("TR", x).loglik + best.fun)


def test_a_profile_from_a_boundary():
    x = load("fibres_10mm").time
    lower, upper = bp.estimate("TR", x).confint().loc["lam"]
    assert lower == -1
    assert direct_deviance(x, upper) == pytest.approx(CUTOFF, abs=1e-3)


def test_a_profile_spans_two_peaks_and_says_when_there_is_a_gap():
    x = bp.Law("TR", alpha=1, lam=0.1).ppf((np.arange(5000) + 0.5) / 5000)
    with pytest.warns(bp.BayprWarning, match="separate pieces"):
        lower, upper = bp.estimate("TR", x).confint().loc["lam"]
    assert lower < 0.1 < 0.9 < upper
    assert direct_deviance(x, lower) == pytest.approx(CUTOFF, abs=1e-2)
    assert direct_deviance(x, 0.65) > CUTOFF


def test_intervals_widen_with_the_level_and_hold_the_estimate():
    est = bp.estimate("TGR", TWO_PEAKS[::4], "mps")
    narrow, wide = est.confint(0.5), est.confint(0.99)
    for name, value in est.params.items():
        assert wide.lower[name] <= narrow.lower[name] <= value
        assert value <= narrow.upper[name] <= wide.upper[name]


def test_other_methods_have_only_the_bootstrap():
    est = bp.estimate("Weibull", load("precipitation"), "lse")
    assert np.isnan(est.se["alpha"])
    expected = est.bootstrap(99, random_seed=1).table[["lower", "upper"]]
    assert est.confint(replicates=99, random_seed=1).equals(expected)
    with pytest.raises(ValueError, match="kind='bootstrap'"):
        est.confint(kind="profile")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda est: est.confint(95), "such as 0.95"),
        (lambda est: est.confint(kind="walt"), "Did you mean 'wald'"),
        (lambda est: est.quantile(10), "B10 life is 0.1"),
        (lambda est: est.reliability(-1), "not negative"),
        (lambda est: est.bootstrap(1), "replicates"),
        (lambda est: est.bootstrap(kind="smooth"), "nonparametric"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(bp.estimate("Rayleigh", [1, 2, 3]))


@pytest.mark.parametrize(
    ("time", "event", "entry"),
    [
        (
            [10, 9, 11, 11, 12, 12, 14, 10, 10, 11],
            [0, 1, 1, 0, 0, 1, 1, 1, 1, 0],
            [6, 8, 7, 7, 8, 10, 10, 8, 9, 7],
        ),
        (
            [12.4, 9.7, 9.8, 9.4, 9.1, 9.4, 6, 11.7],
            [0, 1, 0, 0, 1, 1, 1, 0],
            [8.4, 7, 5.8, 5.4, 8.7, 6.5, 5.7, 7.7],
        ),
    ],
)
def test_profiles_when_every_unit_enters_late(time, event, entry):
    # Weibull's rate has a closed form given the shape, and so has its least likely value.
    time, entry, alpha = np.array(time), np.array(entry), np.geomspace(1e-3, 40, 5000)
    r, exposure = sum(event), (time ** alpha[:, None] - entry ** alpha[:, None]).sum(axis=1)
    profile = r * np.log(alpha * r / exposure) + (alpha - 1) * (np.log(time) @ event)
    slack = profile - profile.max() + CUTOFF / 2
    inside = slack > 0
    rate = -special.lambertw(-np.exp(-1 - slack[inside] / r), -1).real * r / exposure[inside]
    est = bp.estimate("Weibull", bp.Lifetimes(time, event, entry=entry))
    assert est.warnings == []
    expected = [alpha[inside][0], (rate ** (-1 / alpha[inside])).min()]
    assert est.confint()["lower"].tolist() == pytest.approx(expected, rel=3e-3, abs=2e-3)
