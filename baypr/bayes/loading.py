"""``load`` rebuilds a fit or a comparison from a saved file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..data.histories import joined
from ..data.lifetimes import COLUMNS, Lifetimes
from ..data.schedules import Schedule
from ..data.schemes import SCHEMES
from ..data.spells import as_ids
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import Family
from ..laws.frozen import numeric
from ..laws.recipes import family_from_recipe
from ..messages import listed, warn_each
from ..model.coefficients import values_of
from ..model.design import INTERCEPT
from ..model.likelihood import unit_log_likelihoods
from ..model.parameters import variable_name
from ..model.specification import specify
from .comparison import Comparison
from .compat import arviz_data
from .estimates import Estimates
from .fit_state import FitState, SamplingRecord
from .idata import OBSERVED
from .priors.defaults import prior_from_record
from .result import Fit
from .sampling.posterior_density import PosteriorDensity
from .storage import damage, folder_of, read
from .stored_covariates import COVARIATES, covariates_from


@documented(
    "Fit or Comparison: Whichever was saved.",
    path="str or path: The file.",
    family="class or list of classes, optional: Families of your own, declared again.",
)
def load(
    path: str | os.PathLike[str], *, family: FamilyLike | Sequence[FamilyLike] | None = None
) -> Any:
    """Restore what :meth:`Fit.save` or :meth:`Comparison.save` wrote, under PyMC 5 or 6.

    A file holds no code, so a family with a baseline or generator of your own must be given again
    as ``family``.
    """
    record, groups = read(path := Path(path).expanduser())
    families: Sequence[Any] = (
        family if isinstance(family, list | tuple) else [family] * bool(family)
    )
    given = [*map(as_family, families)]
    try:
        if "comparison" not in record:
            return _fit(path, record, groups, next(iter(given), None))
        own, fits = record["comparison"], {}
        for i, (name, its) in enumerate(zip(own["names"], record["fits"], strict=True)):
            parts = ((key.partition("/"), group) for key, group in groups.items())
            inside = {
                rest or "/": v
                for (folder, _, rest), v in parts
                if folder == folder_of(i) and (rest or v.variables)
            }
            declared = next((each for each in given if each.alias == its["family"]["name"]), None)
            fits[name] = _fit(path, its | {"format": record["format"]}, inside, declared)
        return Comparison(fits, own["failures"], next(iter(fits.values())).data, own["weights"])
    except KeyError as error:
        raise damage(path, f"{error} is missing") from error


def _fit(
    path: Path, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset], given: Family | None
) -> Fit:
    fit = _restore(declared := family_from_recipe(record["family"], given), record, groups)
    if given is not None and not _same_law(fit, groups):
        raise ValueError(
            f"The {declared.alias} given has other formulas than the one fitted in {path}. Pass "
            "the original as family=."
        )
    misread = [
        f"The release that made this fit misread the formula {design.text!r}, and fitted the terms "
        f"{listed(design.saved or ())}. The answers are still that model's. Fit again for the "
        "model that the formula means."
        for design in (effect.design for effect in fit.model.effects.values())
        if design.misread
    ]
    warn_each(misread)
    fit.provenance.warnings.extend(each for each in misread if each not in fit.provenance.warnings)
    return Fit(fit)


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
def _same_law(fit: FitState, groups: Mapping[str, xr.Dataset]) -> bool:
    """Return whether the family reproduces the first draw's parameters and log-likelihood."""
    law, data = fit.law[0, :1], fit.data
    pairs = [(values_of(law, [name])[name], draws[0, 0]) for name, draws in fit.draws.items()]
    if OBSERVED in groups.get("log_likelihood", ()):
        stored = groups["log_likelihood"][OBSERVED].values[0, 0].sum()
        pairs.append(
            (np.where(data.count > 0, unit_log_likelihoods(law, data), 0) @ data.count, stored)
        )
    return all(np.allclose(ours, stored, rtol=1e-6, atol=1e-9) for ours, stored in pairs)


def _data(record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> Lifetimes:
    stored = groups["constant_data"]
    columns = {name: stored[name].values for name in COLUMNS if name != "cutoff" or name in stored}
    covariates = covariates_from(record.get("covariates", []), groups.get(COVARIATES))
    data = Lifetimes.interval(**columns, covariates=covariates, cause=record.get("cause"))
    data.scheme = SCHEMES[record["scheme"]["name"]](**record["scheme"]["settings"])
    data.unit, data.source = record["unit"], record["source"]
    if history := record.get("history"):
        data.id = as_ids(history["id"], len(data))
        data.repair, data.limit = history["repair"], history["limit"]
        data.warranty = history.get("warranty")
        data.system_age = history["system_age"] and np.array(history["system_age"])
        data.schedule = history["schedule"] and Schedule.of(history["schedule"])
    return joined(data)


def _restore(
    family: Family, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> FitState:
    data, fixed = _data(record, groups), record["fixed"]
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
    # An Estimate needs more than the stored values, so it is computed again. The optimisers are
    # deterministic, and give the same result.
    estimates = Estimates(model, data, fixed)
    for method in record["estimates"]:
        estimates.attempt(method)
    density = PosteriorDensity.of(model, data, priors, fixed)
    idata = arviz_data({k: v for k, v in groups.items() if k != COVARIATES}, record["attrs"])
    return FitState(density, data, idata, estimates, SamplingRecord(**record["sampling"]))
