"""An analysis says when it passes over a model, and never hides an unexpected error."""

import numpy as np
import pytest

import baypr as bp
from baypr.analysis import relationships
from baypr.bayes import comparison, estimates
from baypr.messages import CannotFit
from tests.histories.test_long_histories import monthly
from tests.histories.test_spells import spells

QUICK = {"families": ["Weibull", "LogNormal"], "sampler": "integration", "draws": 200}
QUICK |= {"random_seed": 1, "progressbar": False}
RNG = np.random.default_rng(1)
LOTS = bp.Lifetimes(RNG.weibull(2, 40) * np.tile([1, 3], 20), covariates={"lot": ["a", "b"] * 20})


def failing(function, error, when):
    def instead(*arguments, **options):
        model = arguments[0]
        if when(model):
            raise error
        return function(*arguments, **options)

    return instead


def test_three_years_of_monthly_records_are_not_pooled():
    table = monthly([36] * 60)
    table[["start", "stop"]] = table[["start", "stop"]].mul(
        np.where(table["g"] == "a", 1, 4), axis=0
    )
    table["load"] += 3 * (table["g"] == "a")
    data = spells(table)
    data.covariates = data.covariates[["load"]]
    result = bp.analyze(data, **QUICK)
    assert "load explains the lifetimes" in str(result)
    assert not any("Passed over" in each for each in result.warnings)


def test_an_unexpected_error_in_the_screening_is_raised(monkeypatch):
    fault = ValueError("Need at least 0 and at most 64 array objects")
    broken = failing(relationships.quiet_estimate, fault, lambda model: model.covariates)
    monkeypatch.setattr(relationships, "quiet_estimate", broken)
    with pytest.raises(ValueError, match="at most 64 array objects"):
        bp.analyze(LOTS, **QUICK)


def test_a_model_that_the_data_cannot_support_is_named(monkeypatch):
    refusal = CannotFit("Too few failures. Use bp.fit.")
    broken = failing(relationships.quiet_estimate, refusal, lambda model: model.covariates)
    monkeypatch.setattr(relationships, "quiet_estimate", broken)
    assert "Passed over the term lot: Too few failures." in bp.analyze(LOTS, **QUICK).warnings


def test_an_unexpected_error_in_one_family_is_reported(monkeypatch):
    def is_lognormal(model):
        return model.family.alias == "LogNormal"

    fault = IndexError("out of bounds")
    monkeypatch.setattr(comparison, "quiet_fit", failing(comparison.quiet_fit, fault, is_lognormal))
    said = "Passed over LogNormal: an unexpected error stopped it (IndexError: out of bounds)."
    assert said in bp.analyze(LOTS, **QUICK).warnings


def test_an_unexpected_error_in_an_estimate_is_reported(monkeypatch):
    fault = np.linalg.LinAlgError("singular")
    monkeypatch.setattr(estimates, "quiet_estimate", failing(None, fault, bool))
    said = "There is no MLE: an unexpected error stopped it (LinAlgError: singular)."
    assert said in bp.fit("Weibull", LOTS, sampler="integration", draws=50).warnings
    assert said in bp.analyze(LOTS, **QUICK).warnings
