"""A fit in one NetCDF file: ArviZ's groups, and a JSON record among the root's attributes."""

import json
import os
import shutil
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr

from ..data.lifetimes import COLUMNS, Lifetimes
from ..data.schemes import SCHEMES
from ..laws.catalogue import as_family
from ..laws.family import Family
from ..laws.frozen import numeric
from ..laws.recipes import family_from_recipe, recipe_of
from .compat import arviz_data, datasets_of
from .estimates import Estimates
from .idata import OBSERVED, distinct_rows, unit_log_likelihoods
from .priors.prior import prior_from_record
from .result import Fit, Provenance

FORMAT = 2
_FORMAT, _RECORD, _CHECKSUM = "baypr_format", "baypr_record", "baypr_record_crc32"


def _record(fit: Fit) -> dict[str, Any]:
    data = fit.data
    return {
        "family": recipe_of(fit._family),
        "scheme": {"name": data.scheme.name, "settings": asdict(data.scheme)},
        "unit": data.unit,
        "source": data.source,
        "priors": {name: prior.record(fit._draws[name]) for name, prior in fit._priors.items()},
        "fixed": fit.fixed,
        "estimates": {
            method: {"params": estimate.params, "loglik": estimate.loglik}
            for method, estimate in fit.estimates.items()
        },
        "sampling": asdict(fit._provenance),
        "versions": {name: version(name) for name in ("baypr", "pymc", "arviz")},
    }


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    path = Path(path).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save into.")
    record, groups = json.dumps(_record(fit)), datasets_of(fit.idata)
    tree = xr.DataTree.from_dict({name: group.drop_encoding() for name, group in groups.items()})
    tree.attrs = {_FORMAT: FORMAT, _RECORD: record, _CHECKSUM: zlib.crc32(record.encode())}
    checksums = {
        f"/{name}": {
            key: {"fletcher32": True}
            for key, array in group.variables.items()
            if array.ndim and array.dtype.kind in "biuf"
        }
        for name, group in groups.items()
    }
    partial = path.with_name(f".{path.name}.{uuid4().hex[:8]}.partial")
    try:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=checksums)
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str], *, family: Any = None) -> Fit:
    """Restore a fit that :meth:`Fit.save` wrote, on either PyMC generation.

    A file holds no code, so a family with a baseline or generator of your own must be given again
    as ``family``.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    damaged = f"{path} is damaged, or is not a saved baypr fit"
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attrs, groups = dict(tree.attrs), datasets_of(tree.load())
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise ValueError(
            f"{damaged}: it cannot be read as NetCDF. Restore it from a copy, or fit again."
        ) from error
    if _FORMAT not in attrs:
        raise ValueError(f"{path} was not written by Fit.save. Open it with arviz.from_netcdf.")
    if attrs[_FORMAT] not in range(1, FORMAT + 1):
        raise ValueError(
            f"{path} has format version {attrs[_FORMAT]}, newer than this baypr reads "
            f"({FORMAT}). Upgrade baypr."
        )
    text = str(attrs.get(_RECORD)).encode(errors="replace")
    if zlib.crc32(text) != attrs.get(_CHECKSUM):
        raise ValueError(
            f"{damaged}: its record fails its checksum. Restore it from a copy, or fit again."
        )
    record = json.loads(text)
    declared = family_from_recipe(record["family"], None if family is None else as_family(family))
    try:
        fit = _restore(declared, record, groups)
    except KeyError as error:
        raise ValueError(
            f"{damaged}: {error} is missing. Restore it from a copy, or fit again."
        ) from error
    if family is not None and not _same_law(fit, groups):
        raise ValueError(
            f"The {declared.alias} given has other formulas than the one fitted in {path}. Pass "
            "the original as family=."
        )
    return fit


@numeric
def _same_law(fit: Fit, groups: Mapping[str, Any]) -> bool:
    """Whether the fit's family gives what was stored for the first draw."""
    law, data = fit._law[0, :1], fit.data
    pairs = [(law.values([name])[name], draws[0, 0]) for name, draws in fit._draws.items()]
    if OBSERVED in groups.get("log_likelihood", ()):
        rows = distinct_rows(data)[0]
        stored = groups["log_likelihood"][OBSERVED].values[0, 0].sum()
        pairs.append((unit_log_likelihoods(law, rows) @ rows.count, stored))
    return all(np.allclose(ours, stored, rtol=1e-6, atol=1e-9) for ours, stored in pairs)


def _restore(family: Family, record: Mapping[str, Any], groups: Mapping[str, Any]) -> Fit:
    data = Lifetimes.interval(*(groups["constant_data"][name].values for name in COLUMNS))
    data.scheme = SCHEMES[record["scheme"]["name"]](**record["scheme"]["settings"])
    data.unit, data.source = record["unit"], record["source"]
    priors = {
        name: prior_from_record(name, prior, family.domain(name))
        for name, prior in record["priors"].items()
    }
    if missing := priors.keys() - groups["posterior"].keys():
        raise KeyError(*missing)
    # The searches are deterministic, and a live estimate needs more than its values.
    estimates = Estimates(family, data, record["fixed"])
    for method in record["estimates"]:
        estimates.attempt(method)
    provenance = Provenance(**record["sampling"])
    return Fit(family, data, priors, record["fixed"], arviz_data(groups), estimates, provenance)
