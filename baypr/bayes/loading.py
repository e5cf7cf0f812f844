"""``load``: a fit from the record and the groups of a saved file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..data.lifetimes import COLUMNS, Lifetimes
from ..data.schemes import SCHEMES
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import Family
from ..laws.frozen import numeric
from ..laws.recipes import family_from_recipe
from ..model.likelihood import unit_log_likelihoods
from ..model.regression import specify, variable_name
from .compat import arviz_data
from .estimates import Estimates
from .fitted import Fitted, Provenance, density_of
from .idata import OBSERVED
from .priors.choice import prior_from_record
from .result import Fit
from .storage import damage, read
from .stored_covariates import COVARIATES, covariates_from


@documented(
    "Fit",
    path="str or path: The file.",
    family="class, optional: A family of your own, declared again.",
)
def load(path: str | os.PathLike[str], *, family: FamilyLike | None = None) -> Fit:
    """Restore a fit that :meth:`Fit.save` wrote, on either PyMC generation.

    A file holds no code, so a family with a baseline or generator of your own must be given again
    as ``family``.
    """
    record, groups = read(path := Path(path).expanduser())
    declared = family_from_recipe(record["family"], None if family is None else as_family(family))
    try:
        fit = _restore(declared, record, groups)
    except KeyError as error:
        raise damage(path, f"{error} is missing") from error
    if family is not None and not _same_law(fit, groups):
        raise ValueError(
            f"The {declared.alias} given has other formulas than the one fitted in {path}. Pass "
            "the original as family=."
        )
    return Fit(fit)


@numeric
def _same_law(fit: Fitted, groups: Mapping[str, Any]) -> bool:
    """Whether the fit's family gives what was stored for the first draw."""
    law, data = fit.law[0, :1], fit.data
    pairs = [(law.values([name])[name], draws[0, 0]) for name, draws in fit.draws.items()]
    if OBSERVED in groups.get("log_likelihood", ()):
        stored = groups["log_likelihood"][OBSERVED].values[0, 0].sum()
        pairs.append(
            (np.where(data.count > 0, unit_log_likelihoods(law, data), 0) @ data.count, stored)
        )
    return all(np.allclose(ours, stored, rtol=1e-6, atol=1e-9) for ours, stored in pairs)


def _data(record: Mapping[str, Any], groups: Mapping[str, Any]) -> Lifetimes:
    stored = groups["constant_data"]
    columns = {name: stored[name].values for name in COLUMNS if name != "cutoff" or name in stored}
    covariates = covariates_from(record.get("covariates", []), groups.get(COVARIATES))
    data = Lifetimes.interval(**columns, covariates=covariates, cause=record.get("cause"))
    data.scheme = SCHEMES[record["scheme"]["name"]](**record["scheme"]["settings"])
    data.unit, data.source = record["unit"], record["source"]
    return data


def _restore(family: Family, record: Mapping[str, Any], groups: Mapping[str, Any]) -> Fitted:
    data, fixed = _data(record, groups), record["fixed"]
    model = specify(family, record.get("formula"), data, None)[0]
    priors = {
        name: prior_from_record(name, prior, model.domain(name))
        for name, prior in record["priors"].items()
    }
    if missing := {*map(variable_name, priors)} - groups["posterior"].keys():
        raise KeyError(*missing)
    # The searches are deterministic, and a live estimate needs more than its values.
    estimates = Estimates(model, data, fixed)
    for method in record["estimates"]:
        estimates.attempt(method)
    density = density_of(model, data, priors, fixed)
    idata = arviz_data({k: v for k, v in groups.items() if k != COVARIATES}, record["attrs"])
    return Fitted(density, data, idata, estimates, Provenance(**record["sampling"]))
