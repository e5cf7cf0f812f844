"""Forecasts with replacement, a warranty and future units, against closed forms and brute force."""

import numpy as np
import pytest
from scipy import special, stats

import baypr as bp
from tests.composites.test_fits import integrated
from tests.decisions.conftest import W, parameters, posterior

DRAWS = 8000


def known(shape, scale=1.0):
    return posterior(np.full(DRAWS, shape), scale)


def counts(source, periods, **options):
    answer = source.expected_failures(periods, random_seed=1, **options)
    return answer.draws["failures"].values.reshape(-1, np.size(periods))


def by_brute_force(shape, ages, windows, size=DRAWS):
    """Follows every unit and each of its replacements. ``windows`` is by period and unit."""
    rng = np.random.default_rng(2)
    clock = (ages**shape + rng.exponential(size=(size, len(ages)))) ** (1 / shape) - ages
    total = np.zeros((size, len(windows)))
    while (clock <= windows.max(axis=0)).any():
        total += (clock[:, None] <= windows).sum(axis=2)
        clock += rng.weibull(shape, clock.shape)
    return total


def assert_alike(found, expected):
    error = np.hypot(found.std(axis=0), expected.std(axis=0)) / np.sqrt(DRAWS)
    assert (abs(found.mean(axis=0) - expected.mean(axis=0)) <= 4 * error).all()
    np.testing.assert_allclose(found.std(axis=0), expected.std(axis=0), rtol=0.05)
    stock = [np.quantile(each, 0.95, axis=0, method="inverted_cdf") for each in (found, expected)]
    assert (abs(stock[0] - stock[1]) <= 1 + 0.15 * expected.std(axis=0)).all()


@pytest.mark.parametrize("shape", [0.6, 3.0])
@pytest.mark.parametrize("copies", [1, 60])
def test_renewals_under_a_warranty_with_units_to_come(shape, copies):
    ages, starts = np.repeat([0.0, 0.5, 1.4, 3.5, 0.0], copies), np.repeat([0, 0, 0, 0, 1], copies)
    periods = np.array([0.1, 4.0, 1.3])
    windows = np.minimum(periods[:, None] - starts, 3 - ages)
    options = {"running": ages[starts == 0], "future": {1: copies}, "warranty": 3}
    found = counts(known(shape), periods, replaced=True, **options)
    assert_alike(found, by_brute_force(shape, ages, windows))
    assert (np.diff(found[:, [0, 2, 1]]) >= 0).all()
    chances = -np.expm1(ages**shape - (ages + windows.clip(min=0)) ** shape)
    once = np.random.default_rng(3).random((DRAWS, 1, len(ages))) < chances
    assert_alike(counts(known(shape), periods, **options), once.sum(axis=2))


@pytest.mark.parametrize("units", [3, 10**6])
def test_renewals_at_a_constant_rate_are_poisson(units):
    running = bp.Lifetimes([7.0], event=False, count=[units])
    found = counts(known(1.0, 10.0), [2, 30], running=running, replaced=True)
    expected = np.random.default_rng(2).poisson(units * np.array([0.2, 2.8]), (DRAWS, 2))
    assert_alike(np.diff(found, prepend=0), expected)


def test_the_expected_number_is_the_renewal_function():
    fit = integrated("Gamma", bp.datasets.load("shock_absorbers"), draws=100)
    law = fit.estimates["mle"].law
    shape, rate = law.mean() ** 2 / law.var(), law.mean() / law.var()
    renewals = special.gammainc(shape * np.arange(1, 200)[:, None], rate * np.array([9e4, 4e4]))
    answer = fit.expected_failures(
        1e5, running=[], future={0: 7, 6e4: 5, 2e5: 9}, replaced=True, warranty=9e4
    )
    assert answer.table["mle"].item() == pytest.approx(renewals.sum(axis=0) @ [7, 5], rel=1e-4)
    assert "7 running units and 14 to come" in repr(answer)


def test_a_large_fleet_of_distinct_ages(shocks):
    ages = np.random.default_rng(1).exponential(8000, 50_000)
    shape, scale = parameters(shocks)
    windows, some = np.minimum(3000, 20_000 - ages).clip(min=0), slice(0, None, 10)
    hazards = ((ages + windows) / scale[some]) ** shape[some] - (ages / scale[some]) ** shape[some]
    means, variances = -np.expm1(-hazards), -np.expm1(-hazards) * np.exp(-hazards)
    options = {"running": ages, "warranty": 20_000}
    errors = counts(shocks, 3000, **options)[some, 0] - means.sum(axis=1)
    errors /= np.sqrt(variances.sum(axis=1))
    assert abs(errors.mean()) < 0.4
    assert errors.std() == pytest.approx(1, abs=0.25)
    law = shocks.estimates["mle"].law
    exact = (1 - law.sf(ages + windows) / law.sf(ages)).sum()
    assert shocks.expected_failures(3000, **options).table["mle"].item() == pytest.approx(exact)


@pytest.mark.parametrize("period", [0.2, 3.0])
def test_merged_cohorts_renew_as_the_units_would(period):
    ages = np.random.default_rng(1).exponential(0.5, 400)
    found = counts(known(2.5), period, running=ages, replaced=True)
    assert_alike(found, by_brute_force(2.5, ages, np.full((1, 400), period)))


def test_a_regression_with_a_stress_for_each_unit():
    data, rng = bp.datasets.load("device_a"), np.random.default_rng(1)
    fit = integrated("Exponential", data, formula="celsius", draws=100)
    celsius = rng.uniform(40, 80, 20_000)
    running = bp.Lifetimes(rng.uniform(0, 5000, 20_000), False, covariates={"celsius": celsius})
    answer = fit.expected_failures(2000, running=running, replaced=True, random_seed=1)
    a, b = (fit.idata.posterior[k].values.reshape(-1, 1) for k in ("Intercept", "celsius"))
    means = (2000 * np.log(2) / np.exp(a + b * celsius)).sum(axis=1)
    errors = (answer.draws["failures"].values.ravel() - means) / np.sqrt(means)
    assert abs(errors.mean()) < 0.25
    assert errors.std() == pytest.approx(1, abs=0.15)
    exact = (2000 / fit.estimates["mle"].at(celsius=celsius).law.median() * np.log(2)).sum()
    assert answer.table["mle"].item() == pytest.approx(exact, rel=2e-3)


def test_a_cured_unit_ends_the_replacements():
    family, draws = bp.cured(W), known(2.0).idata
    source = bp.Posterior(family, draws, cure=0.25)
    found = counts(source, 100, running=[0, 0], replaced=True)
    assert_alike(found, stats.nbinom(2, 0.25).rvs((DRAWS, 1), random_state=1))


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_a_repair_does_not_renew_the_warranty(repair):
    data = bp.Lifetimes.recurrent(
        [3, 9, 10, 4, 6, 7, 13], [1, 1, 0, 1, 0, 1, 0], id=list("aaabbcc"), repair=repair
    )
    fit = integrated("Exponential", data, draws=100)
    answer = fit.expected_failures(5, warranty=12, future={4: 3})
    assert answer.table["mle"].item() == pytest.approx(4 / 29 * (2 + 5 + 0 + 3), rel=1e-5)


def test_nothing_counts_past_the_warranty(shocks):
    for running in ([50, 60], np.linspace(50, 60, 1000)):
        for replaced in (False, True):
            assert not counts(
                shocks, [0, 1e5], running=running, warranty=50, replaced=replaced
            ).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": -1}, "warranty must be"),
        ({"warranty": np.nan}, "warranty must be"),
        ({"replaced": "no"}, "True or False"),
        ({"future": [500, 500]}, "future maps"),
        ({"future": {-1: 5}}, "time from now"),
        ({"future": {"May": 5}}, "time from now"),
        ({"future": {1: -5}}, "whole number"),
        ({"future": {1: 2.5}}, "whole number"),
        ({"running": []}, "Give the ages"),
    ],
)
def test_nonsense(shocks, options, message):
    with pytest.raises(ValueError, match=message):
        shocks.expected_failures(1, **options)


def test_what_a_source_cannot_answer(device, seats):
    with pytest.raises(ValueError, match=r"no value of celsius.*\.at\("):
        device.expected_failures(1, future={1: 5})
    there = device.at(celsius=50).expected_failures(3000, future={1000: 5}).table["mle"].item()
    assert there == pytest.approx(5 * device.estimates["mle"].at(celsius=50).law.cdf(2000))
    with pytest.raises(ValueError, match="minimal repair"):
        seats.expected_failures(1, replaced=True)
