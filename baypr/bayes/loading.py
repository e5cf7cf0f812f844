"""``load`` rebuilds a fit or a comparison from a saved file."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..docstrings import documented
from ..estimation import is_a_pymc_model
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import Family
from ..laws.recipes import family_from_recipe
from ..messages import listed, warn_each
from .comparison import Comparison
from .fit_state import FamilyFitState
from .idata import POINT_ESTIMATES
from .recovery import possible_rows, was_overwritten
from .restoring import gives_the_stored_numbers, restore
from .result import Fit
from .storage import damage, fits_in, read
from .stored_data import stored_rows

if TYPE_CHECKING:
    import pymc as pm

_RECOVERED = (
    "This fit was saved after PyMC had replaced the data in its idata, so they were recovered from "
    "the PyMC model's copy. A row that stood for several units may now be a row for each. Save the "
    "fit again to keep them."
)


@documented(
    "Fit or Comparison: Whichever was saved.",
    path="str or path: The file.",
    family="class or list of classes, optional: Families of your own, declared again.",
    model="pymc.Model or dict, optional: Your own model, or each one by its name in a comparison.",
)
def load(
    path: str | os.PathLike[str],
    *,
    family: FamilyLike | Sequence[FamilyLike] | None = None,
    model: "pm.Model | Mapping[str, pm.Model] | None" = None,
) -> Any:
    """Restore what :meth:`Fit.save` or :meth:`Comparison.save` wrote, under PyMC 5 or 6.

    A file holds no code, so a family with a baseline or generator of your own must be given again
    as ``family``. So must your own PyMC ``model``, with the data that it was fitted to.
    """
    record, groups = read(path := Path(path).expanduser())
    families: Sequence[Any] = (
        family if isinstance(family, list | tuple) else [family] * bool(family)
    )
    given = [*map(as_family, families)]
    try:
        if "comparison" not in record:
            if "own_model" in record:
                return _own_fit(path, record, groups, model)
            return _fit(path, record, groups, next(iter(given), None))
        own, fits = record["comparison"], {}
        for name, (its, inside) in zip(own["names"], fits_in(record, groups), strict=True):
            if "own_model" in its:
                its_model = model.get(name) if isinstance(model, Mapping) else model
                fits[name] = _own_fit(path, its, inside, its_model, name)
                continue
            declared = next((each for each in given if each.alias == its["family"]["name"]), None)
            fits[name] = _fit(path, its, inside, declared)
        return Comparison(fits, own["failures"], next(iter(fits.values())).data, own["weights"])
    except KeyError as error:
        raise damage(path, f"{error} is missing") from error


def _own_fit(
    path: Path,
    record: Mapping[str, Any],
    groups: Mapping[str, xr.Dataset],
    model: object,
    name: str | None = None,
) -> Fit:
    if not is_a_pymc_model(model):
        how = "model=model" if name is None else f"model={{{name!r}: model}}"
        raise ValueError(
            f"{path} has the fit of a PyMC model, and a file holds no code. Build that model "
            f"again, and pass {how}. To see only the draws, use arviz.from_netcdf."
        )
    from .own_storage import restore_own

    return Fit(restore_own(model, record, groups))


def _fit(
    path: Path, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset], given: Family | None
) -> Fit:
    declared = family_from_recipe(record["family"], given)
    if was_overwritten(record, groups):
        fit = _recovered(path, declared, record, groups)
        warn_each([_RECOVERED])
    else:
        fit = restore(declared, stored_rows(record, groups), record, groups)
    if given is not None and not gives_the_stored_numbers(fit, record, groups):
        raise ValueError(
            f"The {declared.alias} given has other formulas than the one fitted in {path}. Pass "
            "the original as family=."
        )
    # An Estimate needs more than the stored values, so it is computed again. The optimisers are
    # deterministic, and give the same result.
    for method in record["estimates"]:
        fit.estimates.attempt(method)
    if POINT_ESTIMATES not in groups:
        fit.add_point_estimates(record["estimates"])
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


def _recovered(
    path: Path, family: Family, record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]
) -> FamilyFitState:
    for rows in possible_rows(record, groups):
        with suppress(ValueError):
            fit = restore(family, rows, record, groups)
            if gives_the_stored_numbers(fit, record, groups) and _has_its_maximum(fit, record):
                return fit
    raise ValueError(
        f"{path} was saved by an earlier release, after PyMC had replaced the data in its idata, "
        "and what is left does not give them back. Its draws are whole: open it with "
        "arviz.from_netcdf, and give bp.Posterior that and the data. Or fit again."
    )


def _has_its_maximum(fit: FamilyFitState, record: Mapping[str, Any]) -> bool:
    """Return whether the likelihood has the maximum that was stored, if one was.

    Unlike the pointwise log-likelihood, that is kept for a large fit, and is not in ``idata``.
    """
    if "mle" not in record["estimates"]:
        return True
    estimate = fit.estimates.attempt("mle")
    stored = record["estimates"]["mle"]["loglik"]
    return estimate is not None and abs(estimate.loglik - stored) < 1e-3
