"""Saving the fit of a user's own PyMC model, and restoring it with the help of that model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..laws.frozen import numeric
from ..messages import listed
from ..own_model.model import OwnModel
from ..own_model.reading import read_model
from ..own_model.terms import Terms
from .compat import arviz_data, datasets_of
from .estimates import Estimates
from .fit_state import SamplingRecord
from .own_state import OwnFitState
from .storage import Contents, common_record, contents_of, read_back


@contents_of.register
def _contents_of(fit: OwnFitState) -> Contents:
    variables = fit.own.variables
    own = {
        "random": fit.own.contents.random is not False and variables.named_random,
        "observed": fit.observed_name if fit.is_of_one_variable else None,
        "variables": list(variables.shapes),
    }
    record = {"own_model": own, "first_draw": _first_draw(fit), **common_record(fit)}
    return record, datasets_of(fit.idata)


@read_back.register
def _read_back(
    fit: OwnFitState, record: dict[str, Any], groups: dict[str, xr.Dataset]
) -> OwnFitState:
    return _restored(fit.own.whole, fit.estimates, record, groups)


def restore_own(
    model: Any, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> OwnFitState:
    """Return the fit, or raise an error if this PyMC model is not the one that was fitted."""
    described = record["own_model"]
    fitted, given = described["variables"], [rv.name for rv in model.free_RVs]
    if set(fitted) != set(given):
        raise ValueError(
            f"The fit is of a model with the variables {listed(fitted)}, and the model given has "
            f"{listed(given)}. Pass the original as model=."
        )
    own = read_model(model, described["random"])
    fit = _restored(own, Estimates(own, own.data, {}), record, groups)
    for method in record["estimates"]:
        fit.estimates.attempt(method)
    return fit


def _restored(
    own: OwnModel,
    estimates: Estimates,
    record: Mapping[str, Any],
    groups: Mapping[str, xr.Dataset],
) -> OwnFitState:
    idata, provenance = arviz_data(groups, record["attrs"]), SamplingRecord(**record["sampling"])
    fit = OwnFitState(own.data, idata, estimates, provenance, own)
    found, stored = _first_draw(fit), record["first_draw"]
    for key, what in (("loglik", "data or its likelihood"), ("log_prior", "priors")):
        if not np.isclose(found[key], stored[key], rtol=1e-8, atol=1e-6, equal_nan=True):
            raise ValueError(
                f"The model given is not the one that was fitted: its {what} must differ. Pass the "
                "original as model=, with the data that it was fitted to."
            )
    observed = record["own_model"]["observed"]
    return fit if observed is None else fit.of(observed)


@numeric
def _first_draw(fit: OwnFitState) -> dict[str, float]:
    values, terms = fit.law[0, :1].variables(), Terms.of(fit.own.contents)
    log_priors = fit.own.variables.log_priors(values, with_effects=True)
    return {
        "loglik": float(terms.total(values)[0] + terms.constant),
        "log_prior": float(np.sum([*log_priors.values()])),
    }
