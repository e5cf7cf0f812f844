"""``Posterior``: the draws of a user's own model, ready for the same questions as a fit."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...data.lifetimes import DataLike, as_lifetimes
from ...laws.backend import NUMPY, Array
from ...laws.catalogue import FamilyLike, as_family
from ...laws.composite import Composite
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import checked, numeric
from ...messages import listed, unknown
from ..compat import datasets_of
from ..estimates import Estimates
from .answers import Component
from .questions import Questions


class Posterior(Questions):
    """A family's parameters as your own PyMC model sampled them.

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
        self, family: FamilyLike, idata: Any, data: DataLike | None = None, **parameters: Any
    ) -> None:
        self._family = family = as_family(family)
        self.family, self.idata = family.alias, idata
        self.data = None if data is None else as_lifetimes(data)
        posterior = posterior_of(idata)
        for name in parameters.keys() - family.domains.keys():
            raise unknown(f"parameter of {family.alias}", name, list(family.domains))
        if isinstance(family, Composite):
            self._law, self._estimates = _composite_law(family, posterior, parameters), None
            return
        shapes = {
            name: _draws(family, name, parameters.get(name, name), posterior)
            for name in family.shapes
        }
        given = family.scale_among(parameters)
        scales = [given] if given else [name for name in family.scale_names if name in posterior]
        # Where few have failed, the scale under one of its names can be beyond any float.
        scales = [
            k for k in scales if given or family.domains[k].contains(posterior[k]).all()
        ] or scales
        with np.errstate(all="ignore"):
            laws = [
                family.law(
                    NUMPY,
                    {**shapes, name: _draws(family, name, parameters.get(name, name), posterior)},
                )
                for name in scales or [family.scale.name]
            ]
        if any(not np.allclose(law.log_scale, laws[0].log_scale, atol=1e-6) for law in laws):
            raise ValueError(
                f"The posterior's {listed(scales)} give {family.alias} different time scales. Say "
                f"which to use, as in {scales[0]}={scales[0]!r}."
            )
        self._law = laws[0].map(np.asarray)
        fixed = {name: float(value) for name, value in parameters.items() if _is_number(value)}
        # Derived draws describe other conditions than the data's, whose MLE would mislead.
        derived = any(
            _is_derived(posterior, value, family.scale_names if name == given else [name])
            for name, value in parameters.items()
            if name not in fixed
        )
        self._estimates = (
            None if self.data is None or derived else Estimates(family, self.data, fixed)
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
def _composite_law(family: Composite, posterior: Any, parameters: Mapping[str, Any]) -> LogTimeLaw:
    names = list(family.extras)
    for prefix, leaf in family.leaves.items():
        scales = [prefix + name for name in leaf.scale_names]
        found = [name for among in (parameters, posterior) for name in scales if name in among]
        names += [*(prefix + name for name in leaf.shapes), [*found, scales[0]][0]]
    return family.law(NUMPY, {k: _draws(family, k, parameters.get(k, k), posterior) for k in names})


def _is_number(value: Any) -> bool:
    return not isinstance(value, str) and np.ndim(value) == 0


def _is_derived(posterior: Any, source: Any, usual: Collection[str]) -> bool:
    """Whether it is made from the posterior, or stands in for a ``usual`` variable in it."""
    if isinstance(source, xr.DataArray) and source.name in posterior:
        source = source.name if source.equals(posterior[source.name]) else None
    if not isinstance(source, str):
        return True
    return source not in usual and any(name in posterior for name in usual)


def posterior_of(idata: Any) -> Mapping[str, Any]:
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
def _draws(family: Family, name: str, source: Any, posterior: Any) -> Array:
    """One parameter, of shape (chain, draw)."""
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
