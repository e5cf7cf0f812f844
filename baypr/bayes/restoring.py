"""Rebuilding a fit from the contents of a saved file, and checking that it is the same fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..aliases import Array
from ..data.histories import joined
from ..laws.family import Family
from ..laws.frozen import numeric
from ..model.coefficients import values_of
from ..model.design import INTERCEPT
from ..model.parameters import variable_name
from ..model.specification import specify
from ..model.terms import unit_log_likelihoods
from .compat import arviz_data
from .estimates import Estimates
from .fit_state import FamilyFitState, SamplingRecord
from .idata import OBSERVED
from .priors.defaults import prior_from_record
from .sampling.posterior_density import PosteriorDensity
from .stored_data import OWN_GROUPS, data_from


def restore(
    family: Family,
    rows: Mapping[str, Array],
    record: Mapping[str, Any],
    groups: Mapping[str, xr.Dataset],
) -> FamilyFitState:
    """Return the fit, with no estimates yet. A ``KeyError`` names anything that is missing."""
    data, fixed = joined(data_from(rows, record, groups)), record["fixed"]
    formula, saved = record.get("formula"), record.get("columns")
    if formula is not None and record["format"] == 2:
        saved = _columns_of_format_2(family, record)
    model = specify(family, formula, data, fixed, saved)[0]
    priors = {
        name: prior_from_record(name, prior, model.domain(name))
        for name, prior in record["priors"].items()
    }
    if missing := {*map(variable_name, priors)} - groups["posterior"].keys():
        raise KeyError(*missing)
    density = PosteriorDensity.of(model, data, priors, fixed)
    idata = arviz_data({k: v for k, v in groups.items() if k not in OWN_GROUPS}, record["attrs"])
    estimates = Estimates(model, data, fixed)
    return FamilyFitState(data, idata, estimates, SamplingRecord(**record["sampling"]), density)


def _columns_of_format_2(family: Family, record: Mapping[str, Any]) -> dict[str, list[str]]:
    """Recover each formula's column and random-effect labels, which format 2 did not store.

    They are inferred from the names of the coefficients.
    """
    formula = record["formula"]
    keys = [] if isinstance(formula, str) else [name for name in formula if name != "median"]
    prefixed = [name for name in keys if name != family.median_name]
    scale = next((k for k in prefixed if k not in family.shapes), family.median_name)
    fitted = [name for each in record["estimates"].values() for name in each["params"]]
    spreads = [name for name in (*record["priors"], *record["fixed"]) if "|" in name]
    names = [*dict.fromkeys([*fitted, *record["priors"], *record["fixed"]])]
    columns: dict[str, list[str]] = {name: [] for name in (scale, *prefixed)}
    for name in sorted(names, key=lambda name: (not name.endswith(INTERCEPT), name in spreads)):
        if name not in family.shapes:
            owner = max((k for k in prefixed if name.startswith(f"{k}_")), key=len, default=scale)
            label = name.removeprefix(f"{owner}_") if owner in prefixed else name
            columns[owner].append(label.removesuffix("_sigma") if name in spreads else label)
    return columns


@numeric
def first_draw(fit: FamilyFitState) -> dict[str, Any]:
    """Return the parameters and the log-likelihood that the fit works out for its first draw."""
    law, data = fit.law[0, :1], fit.data
    params = values_of(law, fit.density.names)
    loglik = np.where(data.count > 0, unit_log_likelihoods(law, data), 0) @ data.count
    return {
        "params": {name: float(np.ravel(value)[0]) for name, value in params.items()},
        "loglik": float(np.ravel(loglik)[0]),
    }


def gives_the_stored_numbers(
    fit: FamilyFitState, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> bool:
    """Return whether the fit's family and data reproduce what was stored of the first draw."""
    ours = first_draw(fit)
    stored = record.get("first_draw") or _first_draw_in_idata(fit, groups)
    pairs = [(value, stored["params"][name]) for name, value in ours["params"].items()]
    if stored["loglik"] is not None:
        pairs.append((ours["loglik"], stored["loglik"]))
    return all(np.isclose(*pair, rtol=1e-6, atol=1e-9, equal_nan=True) for pair in pairs)


def _first_draw_in_idata(fit: FamilyFitState, groups: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """Stand in for the record's ``first_draw``, which formats before 4 lack."""
    loglik = None
    if OBSERVED in groups.get("log_likelihood", ()):
        loglik = groups["log_likelihood"][OBSERVED].values[0, 0].sum()
    return {"params": {name: draws[0, 0] for name, draws in fit.draws.items()}, "loglik": loglik}
