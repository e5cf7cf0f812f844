"""Confidence intervals for contrasts, systems and any property, against closed forms and SciPy."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import baypr as bp
from studies import profiles
from tests.questions.conftest import draws_of, integrated

Z, CUTOFF = stats.norm.ppf(0.975), stats.chi2(1).ppf(0.95)
RNG = np.random.default_rng(3)
FIRST, SECOND = RNG.exponential(3, 15), RNG.exponential(1, 9)


@pytest.fixture(scope="module")
def pair():
    return bp.estimate("Exponential", FIRST), bp.estimate("Exponential", SECOND)


def deviance(times, mean):
    return 2 * len(times) * (np.log(mean / times.mean()) + times.mean() / mean - 1)


def least_deviance(first_mean):
    """Return the profile deviance, given the first sample's mean as a function of the second's."""

    def total(second):
        return deviance(FIRST, first_mean(second)) + deviance(SECOND, second)

    return optimize.minimize_scalar(total, bounds=(0.3, 3), options={"xatol": 1e-10}).fun


def test_the_profile_of_two_samples_sums_their_log_likelihoods(pair):
    for table, first_mean in (
        (bp.difference(*pair).mean_life(), lambda k, second: second + k),
        (bp.ratio(*pair).mean_life(), lambda k, second: second * k),
        (bp.stress_strength(*pair), lambda k, second: second * k / (1 - k)),
        (bp.series(*pair).hazard(2), lambda k, second: 1 / max(k - 1 / second, 1e-9)),
    ):
        for limit in table.iloc[0, 1:]:
            found = least_deviance(lambda second: first_mean(limit, second))  # noqa: B023
            assert found == pytest.approx(CUTOFF, abs=2e-4)


def test_the_normal_interval_is_the_estimate_and_its_standard_error(pair):
    se = FIRST.mean() / np.sqrt(15), SECOND.mean() / 3
    gap, margin = FIRST.mean() - SECOND.mean(), Z * np.hypot(*se)
    found = bp.difference(*pair).mean_life(kind="normal").iloc[0]
    np.testing.assert_allclose(found, [gap, gap - margin, gap + margin], 1e-5)
    rate = 1 / FIRST.mean()
    expected = rate * (1 + Z / np.sqrt(15) * np.array([-1, 1]))
    np.testing.assert_allclose(pair[0].confint(kind="normal").iloc[0], expected, 1e-5)
    with pytest.warns(bp.BayprWarning, match="beyond its possible values"):
        assert pair[1].reliability(6, kind="normal")["lower"].item() < 0


def test_the_bootstrap_t_of_an_exponential_mean_is_exact(pair):
    exact = 2 * FIRST.sum() / stats.chi2(30).ppf([0.975, 0.025])
    found = pair[0].mean_life(kind="bootstrap-t", replicates=20_000, random_seed=1)
    np.testing.assert_allclose(found.iloc[0, 1:], exact, 0.02)
    # A ratio of two such means is its true value times an F variable.
    share, f = FIRST.mean() / SECOND.mean(), stats.f(30, 18).ppf([0.025, 0.975])
    for kind, expected in (("bootstrap", share * f), ("bootstrap-t", share / f[::-1])):
        found = bp.ratio(*pair).mean_life(kind=kind, replicates=20_000, random_seed=1)
        np.testing.assert_allclose(found.iloc[0, 1:], expected, 0.03)


def test_s_of_k_components_under_one_stress(pair):
    """Bhattacharyya and Johnson's (1974) closed form for exponential strengths and stress."""
    nu, (s, k) = FIRST.mean() / SECOND.mean(), (2, 4)
    expected = sum(
        special.comb(k, i) * nu * special.beta(i + nu, k - i + 1) for i in range(s, k + 1)
    )
    system = bp.k_of_n(s, [pair[0]] * k)
    for kind in ("profile", "wald", "normal", "bootstrap", "bootstrap-t"):
        estimate, lower, upper = bp.stress_strength(
            system, pair[1], kind=kind, replicates=99, random_seed=1
        ).iloc[0]
        assert estimate == pytest.approx(expected, 1e-7)
        assert lower < estimate < upper


def test_a_property_has_the_interval_of_what_it_depends_on(pair):
    mean = pair[0].mean_life().iloc[0]
    np.testing.assert_allclose(pair[0].quantity("entropy").iloc[0], 1 + np.log(mean), 1e-5)
    np.testing.assert_allclose(
        pair[0].quantity(lambda law: -law.std()).iloc[0], -mean.iloc[[0, 2, 1]], 1e-5
    )
    np.testing.assert_allclose(pair[0].quantity("skewness").iloc[0], 2, 1e-7)
    huge = bp.estimate("Exponential", FIRST * 1e9)
    assert huge.quantity("moment", 2, kind="central").iloc[0].tolist() == pytest.approx(
        mean**2 * 1e18, 1e-4
    )


def test_time_zero():
    rising = bp.estimate("Weibull", bp.datasets.load("fibres_10mm"))
    unsure = bp.estimate("Weibull", bp.datasets.load("fans"))
    for kind in ("profile", "wald", "normal", "bootstrap", "bootstrap-t"):
        options = {"kind": kind, "replicates": 99, "random_seed": 1}
        assert (rising.reliability(0, **options) == 1).all(axis=None)
        for question in (rising.hazard, rising.restricted_mean, rising.b_life):
            assert (question(0, **options) == 0).all(axis=None)
    with pytest.warns(bp.BayprWarning, match="data allow other values"):
        assert unsure.hazard(0).iloc[0].tolist() == [0, 0, np.inf]
    steady = bp.estimate("Exponential", FIRST).hazard([0, 1])
    np.testing.assert_allclose(steady.iloc[0], steady.iloc[1], 1e-5)


def test_a_source_does_not_differ_from_itself(pair):
    assert (bp.difference(pair[0], pair[0]).b_life([1, 10]) == 0).all(axis=None)
    fit = integrated("Weibull", FIRST)
    assert (draws_of(bp.ratio(fit, fit).hazard(1)) == 1).all()


def test_separate_fits_are_independent_even_with_one_seed():
    one, other = integrated("Weibull", FIRST), integrated("Weibull", FIRST)
    with pytest.warns(bp.BayprWarning, match="same data"):
        gap = bp.difference(one, other)
    spread = draws_of(one.reliability(2)).std()
    assert draws_of(gap.reliability(2)).std() == pytest.approx(np.sqrt(2) * spread, 0.06)
    counts = draws_of(gap.expected_failures(2, running=[0] * 50, random_seed=1))
    own = draws_of(one.expected_failures(2, running=[0] * 50, random_seed=1))
    assert counts.std() == pytest.approx(np.sqrt(2) * own.std(), 0.06)


def test_the_probability_of_the_greater_is_the_conjugate_one():
    import pymc as pm

    fits = [
        integrated("Exponential", k, 2000, priors={"lam": pm.Gamma.dist(1, 1)})
        for k in (FIRST, 2 * SECOND)
    ]
    threshold = (1 + 2 * SECOND.sum()) / (1 + FIRST.sum()) * 16 / 10
    expected = stats.f(32, 20).sf(1 / threshold)
    for contrast in (bp.difference, bp.ratio):
        assert contrast(*fits).hazard(1).table["p_greater"].item() == pytest.approx(
            expected, abs=0.02
        )


def test_an_estimate_beside_a_posterior_or_a_known_distribution(pair):
    known = bp.difference(pair[0], bp.Law("Exponential", 1.0)).mean_life()
    np.testing.assert_allclose(known, pair[0].mean_life() - 1, 1e-5)
    fit = integrated("Exponential", SECOND)
    with pytest.warns(bp.BayprWarning, match="bootstrap replicates stand in"):
        draws = draws_of(bp.difference(pair[0], fit).mean_life(random_seed=1))
    theirs = draws_of(fit.mean_life())
    assert draws.mean() == pytest.approx(FIRST.mean() - theirs.mean(), abs=0.1)


def test_several_conditions_against_one_or_row_by_row(gbsg_estimate):
    def at(**conditions):
        return gbsg_estimate.at({"hormon": 0, "age": 50, "nodes": 0} | conditions)

    table = bp.ratio(at(nodes=[1, 2]), at()).b_life([10, 50], kind="wald")
    assert table.index.get_level_values("nodes").tolist() == [1, 1, 2, 2]
    slope = gbsg_estimate.params["nodes"]
    np.testing.assert_allclose(table["estimate"], np.exp(slope * np.array([1, 1, 2, 2])))
    table = bp.ratio(at(nodes=[1, 2], hormon=1), at(nodes=[1, 2])).b_life(10)
    expected = np.exp(gbsg_estimate.confint().loc["hormon"])
    np.testing.assert_allclose(table.iloc[:, 1:], [expected] * 2, 1e-5)
    with pytest.raises(ValueError, match="equally many"):
        bp.ratio(at(nodes=[1, 2]), at(nodes=[1, 2, 3])).b_life(10)


def test_hazard_ratios_of_a_generalised_gamma_are_at_the_cutoff():
    table = pd.read_csv(Path(__file__).parents[2] / "benchmarks" / "bc.csv")
    data = bp.Lifetimes(table["recyrs"], table["censrec"], covariates=table[["group"]])
    estimate = bp.estimate("GeneralizedGamma", data, formula={"median": "group", "sigma": "group"})
    found = estimate.hazard_ratio({"group": "Good"}, {"group": "Poor"}, time=1).iloc[0]
    group = pd.Categorical(table["group"]).codes

    def law(z, group):
        mu, sigma, q = z[group], np.exp(z[3 + group]), z[6]
        return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))

    def loss(z):
        own = law(z, group)
        return -np.where(data.event, own.logpdf(data.time), own.logsf(data.time)).sum()

    def log_ratio(z):
        return sum(k * (law(z, i).logpdf(1) - law(z, i).logsf(1)) for k, i in ((1, 2), (-1, 0)))

    start = np.array([2, 1.3, 0.6, 0.2, 0.1, 0, -0.7])
    for limit in found.iloc[1:]:
        held = {"type": "eq", "fun": lambda z, k=limit: log_ratio(z) - np.log(k)}
        least = optimize.minimize(loss, start, constraints=held, tol=1e-9).fun
        assert 2 * (least + estimate.loglik) == pytest.approx(CUTOFF, abs=2e-3)


@pytest.mark.parametrize(
    ("truth", "seed"), [(0, 0), (4, 1), (4, 2), (5, 3), (6, 8), (7, 5), (12, 2)]
)
def test_the_quick_search_is_never_narrower_than_the_grid(truth, seed):
    rows = profiles.one_sample(profiles.TRUTHS[truth], seed)
    assert max(row["lost"] for row in rows) < 0.005


def test_nor_is_it_narrower_where_a_threshold_can_reach_the_first_failure():
    (row,) = profiles.one_sample(profiles.TRUTHS[13], 4, only="reliability")
    assert row["lost"] < 0.005


def test_a_contrast_spans_both_peaks_of_one_side():
    """The first sample's TR likelihood has two peaks, and a dense grid finds its whole region."""
    times = bp.Law("TR", 1, 0.7).rvs(50, np.random.default_rng(5))
    estimate, other = bp.estimate("TR", times), bp.estimate("Exponential", np.full(10**6, 1.0))
    assert np.diff(estimate.peaks["loglik"][:2]).item() > -1.5
    alpha, lam = np.meshgrid(np.geomspace(0.3, 5, 700), np.linspace(-1, 1, 401))
    left = np.exp(-alpha[..., None] * times**2)
    density = 2 * alpha[..., None] * times * left * (1 - lam[..., None] + 2 * lam[..., None] * left)
    inside = 2 * (estimate.loglik - np.log(density).sum(axis=-1)) < CUTOFF
    far = np.exp(-9 * alpha) * (1 - lam + lam * np.exp(-9 * alpha))
    found = bp.ratio(estimate, other).reliability(3).iloc[0, 1:] * np.exp(-3)
    np.testing.assert_allclose(found, [far[inside].min(), far[inside].max()], 0.06)


def test_an_estimate_predicts_as_the_exact_method_does():
    """An exponential life over the sample's mean has an F distribution."""
    times = np.random.default_rng(1).exponential(2, 200)
    found = bp.estimate("Exponential", times).remaining_life(1, 0.8, "predictive", random_seed=1)
    expected = times.mean() * np.r_[np.log(2), stats.f(2, 400).ppf([0.1, 0.9])]
    np.testing.assert_allclose(found.iloc[0], expected, 0.1)


def test_decisions_plug_an_estimate_in():
    estimate = bp.estimate("Weibull", bp.datasets.load("shock_absorbers"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", bp.BayprWarning)
        policy = bp.replacement(estimate, 1, 5)
    known = bp.replacement(estimate.law, 1, 5)
    assert (policy.age, policy.cost_rate) == pytest.approx((known.age, known.cost_rate))

    def rate(law):
        return (1 + 4 * law.cdf(policy.age)) / law.restricted_mean(policy.age)

    assert [policy.lower, policy.upper] == pytest.approx(estimate.quantity(rate).iloc[0, 1:], 1e-4)
    assert np.isnan(policy.p_pays)
    with pytest.warns(bp.BayprWarning, match="do not show that replacing"):
        bp.replacement(bp.estimate("Weibull", bp.datasets.load("fans")), 1, 200)


def test_a_system_without_a_component():
    a, b, c = (bp.Law("Exponential", k) for k in (1.0, 2.0, 4.0))
    system = bp.series(pair=bp.parallel(a, b), third=c)
    assert system.without("pair.1").hazard(1).table["median"].item() == pytest.approx(4)
    assert system.without("third").mean_life().table["median"].item() == pytest.approx(
        1 + 1 / 2 - 1 / 3
    )
    with pytest.raises(ValueError, match="nor does the system"):
        bp.parallel(a, b).without("1")


def test_many_components_and_far_tails():
    rates = np.linspace(1, 30, 200)
    system = bp.series([bp.Law("Exponential", each) for each in rates])
    np.testing.assert_allclose(system.cause_shares().table["mean"], rates / rates.sum(), 1e-6)
    spare = bp.parallel(bp.Law("Exponential", 1.0), bp.Law("Exponential", 2.0))
    hazards = spare.hazard([1e-20, 1e6]).table["median"]
    np.testing.assert_allclose(hazards, [4e-20, 1], 1e-6)


def test_no_failures_give_an_exact_bound_for_any_question():
    estimate = bp.estimate("Exponential", bp.Lifetimes.type1([], 30, 10))
    rate = np.log(10) / 300
    found = estimate.restricted_mean(50, 0.9, one_sided="lower").iloc[0]
    np.testing.assert_allclose(found, [50, -np.expm1(-50 * rate) / rate, 50], 1e-6)


def test_mistakes_are_named(pair):
    fit = integrated("Exponential", FIRST)
    for ask, message in {
        lambda: fit.b_life(10, kind="wald"): "posterior has no wald",
        lambda: pair[0].b_life(10, interval="hpd"): "Only a posterior",
        lambda: pair[0].b_life(10, kind="wald", interval="normal"): "only one",
        lambda: fit.b_life(10, interval="hpd", one_sided="lower"): "two ends",
        lambda: bp.estimate("Weibull", FIRST, "lse").b_life(
            10, kind="bootstrap-t"
        ): "need a likelihood",
        lambda: pair[0].next_failure(running=[1], interval="wald"): "future observation",
        lambda: bp.replacement(
            bp.estimate("Exponential", bp.Lifetimes.type1([], 9, 1)), 1, 5
        ): "No unit has failed",
        lambda: bp.ratio(fit, 2.0): "The second side must be",
        lambda: bp.series(fit).at(x=1): "no covariates of its own",
    }.items():
        with pytest.raises(ValueError, match=message):
            ask()


def weibull_deviances(data, estimate):
    """Return a wide grid of shapes and scales, and the deviance of each."""
    anchor, total = data.time[data.event].mean(), np.linspace(-9, 3, 500)[:, None]
    alpha = np.geomspace(0.2, 60, 500)
    beta = anchor * np.exp(-(np.log(estimate.law.cumulative_hazard(anchor)) + total) / alpha)
    law = stats.weibull_min(alpha[:, None], scale=beta[..., None])
    loglik = np.where(data.event, law.logpdf(data.time), law.logsf(data.time)) @ data.count
    return *np.broadcast_arrays(alpha, beta), 2 * (estimate.loglik - loglik)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("time", [1.8, 2, 4])
def test_a_side_that_counts_for_nothing_at_its_estimate_can_decide_a_limit(time):
    rng = np.random.default_rng(0)
    lives = 2 * rng.weibull(1.5, 30), 1.7 * rng.weibull(3, 30)
    samples = [bp.Lifetimes(each.clip(max=1), each < 1) for each in lives]
    estimates, shares, ends = (
        [bp.estimate("Weibull", k) for k in samples],
        np.linspace(0.002, 0.998, 60),
        [],
    )
    for data, estimate, allowed in zip(samples, estimates, (shares, 1 - shares), strict=True):
        alpha, beta, deviances = weibull_deviances(data, estimate)
        left = np.exp(-((time / beta) ** alpha))
        ends.append([left[deviances < each * CUTOFF] for each in allowed])
    lowest = min(a.min() - b.max() for a, b in zip(*ends, strict=True))
    x = np.concatenate(lives)
    both = bp.Lifetimes(x.clip(max=1), x < 1, covariates={"g": ["a"] * 30 + ["b"] * 30})
    regression = bp.estimate("Weibull", both, formula={"median": "g", "alpha": "g"})
    for sides in (estimates, [regression.at(g=g) for g in "ab"]):
        found = bp.difference(*sides).reliability(time)["lower"].item()
        assert lowest - 0.02 < found <= lowest + 1e-3


def test_a_system_is_bounded_by_each_component():
    rare = bp.estimate("Weibull", bp.Lifetimes.type1([900], n=10, end=1000))
    known = bp.estimate(
        "Weibull", stats.weibull_min(1.5, scale=5000).ppf(np.arange(0.5, 200) / 200)
    )
    assert bp.series(rare, known).b_life(0.5)["lower"].item() <= rare.b_life(0.5)["lower"].item()
    fans, cage = (bp.estimate("Weibull", bp.datasets.load(k)) for k in ("fans", "bearing_cage"))
    upper = bp.parallel(fans, cage).reliability(5e4)["upper"].item()
    assert upper >= cage.reliability(5e4)["upper"].item()


def test_functions_that_are_flat_or_have_an_extreme_inside_the_region(pair):
    mean, _, upper = pair[0].mean_life().iloc[0]
    with pytest.warns(bp.BayprWarning, match="does not change with the parameters"):
        assert pair[0].quantity(lambda law: law.mean() > 0.9 * mean).iloc[0].tolist() == [1, 0, 1]
    for centre in (mean, 0.9 * mean):
        found = pair[0].quantity(lambda law, k=centre: (law.mean() - k) ** 2).iloc[0, 1:]
        np.testing.assert_allclose(found, [0, (upper - centre) ** 2], 1e-4, 1e-6)
    held = bp.estimate("Weibull", FIRST, fixed={"B10": 0.4}).b_life(10)
    np.testing.assert_allclose(held, 0.4)
    change = bp.ratio(bp.difference(*pair), pair[1]).mean_life()
    np.testing.assert_allclose(change, bp.ratio(*pair).mean_life() - 1, 1e-4, 1e-4)
