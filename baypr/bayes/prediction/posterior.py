"""``Posterior`` gives the draws of a user's own PyMC model the prediction methods of a fit."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from ...aliases import Array
from ...data.lifetimes import DataLike, as_lifetimes
from ...laws.backend import NUMPY
from ...laws.catalogue import FamilyLike, as_family
from ...laws.composite import under
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import checked, numeric
from ...messages import listed, unknown
from ...model.parameters import place_of
from ...model.specification import specify
from ..compat import ArviZData, datasets_of
from ..estimates import Estimates
from .answers import Component
from .questions import PosteriorQueries

_Given: TypeAlias = str | float | xr.DataArray
"""A variable's name, a fixed value, or draws."""


class Posterior(PosteriorQueries):
    """Make predictions from a family's parameters as your own PyMC model sampled them.

    Parameters
    ----------
    family : class or str
    idata : what ``pm.sample`` returned
        A parameter is the variable of the same name, unless it is given in ``parameters``.
    data : Lifetimes or array-like, optional
        Supplies the units still running and, unless a parameter is derived, the plug-in MLE.
    **parameters : str, float or xarray.DataArray
        A variable's name, a fixed value, or draws derived from the posterior, such as
        ``median=np.exp(post["a"] + post["b"] * use_stress)``.
    """

    def __init__(
        self,
        family: FamilyLike,
        idata: ArviZData,
        data: DataLike | None = None,
        **parameters: _Given,
    ) -> None:
        self._family = family = as_family(family)
        self.family, self.idata = family.alias, idata
        self.data = None if data is None else as_lifetimes(data)
        posterior = posterior_of(idata)
        for name in parameters.keys() - family.domains.keys():
            raise unknown(f"parameter of {family.alias}", name, list(family.domains))
        self._law = _law_of(family, posterior, parameters)
        fixed = {name: float(value) for name, value in parameters.items() if _is_number(value)}
        # Derived draws may describe other conditions than the data's, so the MLE would mislead.
        derived = any(
            _is_derived(posterior, value, _other_names(family, name))
            for name, value in parameters.items()
            if name not in fixed
        )
        self._estimates = (
            None
            if self.data is None or derived
            else Estimates(specify(family, None, self.data)[0], self.data, fixed)
        )

    def _components(self) -> list[Component]:
        return [
            Component(
                self._law,
                None if self._estimates is None else self._estimates.plug_in(),
                run=self.idata,
            )
        ]

    def __repr__(self) -> str:
        chains, draws = self._law.log_scale.shape
        return f"<Posterior of {self._family!r}: {chains} chains of {draws} draws>"


@numeric
def _law_of(family: Family, posterior: xr.Dataset, parameters: Mapping[str, _Given]) -> LogTimeLaw:
    def draws(name: str) -> Array:
        return _draws(family, name, parameters.get(name, name), posterior)

    leaves = {}
    for prefix, leaf in family.leaves.items():
        shapes = {name: draws(prefix + name) for name in leaf.shapes}
        given = leaf.scale_among(under(prefix, parameters, leaf.scale_names))
        scales = [given] if given else [k for k in leaf.scale_names if prefix + k in posterior]
        # With few failures, one parameterisation of the scale can overflow while another does not.
        sound = [
            k for k in scales if given or leaf.domains[k].contains(posterior[prefix + k]).all()
        ]
        scales = sound or scales or [leaf.scale.name]
        laws = [leaf.law(NUMPY, {**shapes, name: draws(prefix + name)}) for name in scales]
        if any(not np.allclose(law.log_scale, laws[0].log_scale, atol=1e-6) for law in laws):
            names = [prefix + name for name in scales]
            raise ValueError(
                f"The posterior's {listed(names)} give {family.alias} different time scales. Say "
                f"which to use, as in {names[0]}={names[0]!r}."
            )
        leaves[prefix] = laws[0]
    return family.assemble(leaves, {name: draws(name) for name in family.extras}).map(np.asarray)


def _other_names(family: Family, name: str) -> list[str]:
    place = place_of(family, name)
    return [k for k in family.domains if place is not None and place_of(family, k) == place] or [
        name
    ]


def _is_number(value: _Given) -> bool:
    return not isinstance(value, str) and np.ndim(value) == 0


def _is_derived(posterior: xr.Dataset, source: _Given, usual: Collection[str]) -> bool:
    """Return whether ``source`` is computed from the draws or replaces a ``usual`` variable."""
    if isinstance(source, xr.DataArray) and source.name in posterior:
        source = source.name if source.equals(posterior[source.name]) else None
    if not isinstance(source, str):
        return True
    return source not in usual and any(name in posterior for name in usual)


def posterior_of(idata: ArviZData) -> xr.Dataset:
    if isinstance(idata, xr.Dataset):
        if not {"chain", "draw"} <= set(idata.dims):
            raise ValueError(
                "The draws need the dimensions chain and draw. Pass what pm.sample returned, or "
                "az.extract(idata, combined=False)."
            )
        return idata
    if isinstance(idata, xr.DataTree) and "chain" in idata.dims and not idata.children:
        return idata.to_dataset()
    if not hasattr(idata, "posterior"):
        raise ValueError(f"idata must be what pm.sample returned, not a {type(idata).__name__}.")
    return datasets_of(idata)["posterior"]


@numeric
def _draws(family: Family, name: str, source: _Given, posterior: xr.Dataset) -> Array:
    """Return one parameter's draws, with shape (chain, draw)."""
    if isinstance(source, str):
        if source not in posterior:
            raise ValueError(
                f"The posterior has no variable {source!r}, only {listed(posterior)}. Give {name}= "
                "a variable's name, a number or a DataArray of draws."
            )
        source = posterior[source]
    if isinstance(source, xr.DataArray):
        if others := [str(dim) for dim in source.dims if dim not in ("chain", "draw")]:
            raise ValueError(
                f"{name} also varies over {listed(others)}. Choose one, as in "
                f"{name}=idata.posterior[{source.name!r}].isel({others[0]}=0)."
            )
        source = source.broadcast_like(posterior["chain"] + posterior["draw"]).transpose(
            "chain", "draw"
        )
    return np.broadcast_to(
        checked(family, name, source), (posterior.sizes["chain"], posterior.sizes["draw"])
    )
