"""``Posterior`` gives the draws of a user's own PyMC model the prediction methods of a fit."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr
from scipy import special

from ...aliases import Array
from ...data.batch import distinct_rows
from ...data.histories import joined
from ...data.lifetimes import DataLike, Lifetimes, as_lifetimes, rows_of
from ...laws.backend import NUMPY
from ...laws.catalogue import FamilyLike, as_family
from ...laws.composite import under
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import checked, numeric
from ...messages import listed, unknown
from ...model.parameters import place_of
from ...model.specification import specify, with_constants
from ...model.terms import unit_log_likelihoods
from ..compat import ArviZData
from ..estimates import Estimates
from .components import Component
from .knowledge import posterior_of
from .questions import PosteriorQueries

_Given: TypeAlias = str | float | xr.DataArray
"""A variable's name, a fixed value, or draws."""
_DRAWS_COMPARED = 100


class Posterior(PosteriorQueries):
    """Make predictions from a family's parameters as your own PyMC model sampled them.

    Parameters
    ----------
    family : class or str
    idata : what ``pm.sample`` returned
        A parameter is the variable of the same name, unless it is given in ``parameters``.
    data : Lifetimes or array-like, optional
        Supplies the units still running, and the plug-in MLE. That MLE pools all the units, so it
        is left out if a parameter is derived, or if the model appears to have covariates.
    **parameters : str, float or xarray.DataArray
        A variable's name, a fixed value, or draws derived from the posterior, such as
        ``median=np.exp(post["a"] + post["b"] * use_stress)``.
    """

    _has_borrowed_draws = True

    def __init__(
        self,
        family: FamilyLike,
        idata: ArviZData,
        data: DataLike | None = None,
        **parameters: _Given,
    ) -> None:
        self.data, family = None if data is None else as_lifetimes(data), as_family(family)
        self._family = family = family if self.data is None else with_constants(family, self.data)
        self.family, self.idata = family.alias, idata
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

        sources = {each for each in parameters.values() if isinstance(each, str)}
        sources |= {each.name for each in parameters.values() if isinstance(each, xr.DataArray)}
        # Selecting one group's draws leaves that group's label as a coordinate.
        others = {*posterior.variables} - {"chain", "draw", *sources}
        self._has_other_variables = any(_is_another(family, name) for name in others)

    @cached_property
    def _mle(self) -> LogTimeLaw | None:
        """The MLE of the family alone, unless the draws seem to come from some other model.

        The draws do not say what the model was. Covariates in the data and other variables in the
        posterior each suggest a regression. Either is believed if the other agrees, or if no draw
        fits the pooled data, which a strong prior could otherwise explain.
        """
        if self._estimates is None or self.data is None:
            return None
        signs = [_has_covariates(self.data), self._has_other_variables]
        if all(signs) or (mle := self._estimates.plug_in()) is None:
            return None
        return None if any(signs) and _no_draw_fits(self._law, mle, self.data) else mle

    def _components(self) -> list[Component]:
        return [Component(self._law, self._mle, run=self.idata)]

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
        if not (given or leaf.has_scale or prefix + leaf.scale.name in posterior):
            leaves[prefix] = leaf.law(NUMPY, shapes)
            continue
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


def _is_another(family: Family, name: str) -> bool:
    """Return whether a variable is not one of the family's parameters, under any of their names."""
    return name not in family.domains and place_of(family, str(name)) is None


def _has_covariates(data: Lifetimes) -> bool:
    return data.covariates is not None and bool((data.covariates.nunique() > 1).any())


@numeric
def _no_draw_fits(law: LogTimeLaw, mle: LogTimeLaw, data: Lifetimes) -> bool:
    """Return whether the draws all lie outside the MLE's 95% likelihood-ratio region."""
    rows, draws = distinct_rows(joined(data))[0], law.map(np.ravel)
    used = np.flatnonzero(rows.count)
    rows = rows_of(rows, used, rows.count[used])
    some = draws[:: draws.shape[0] // _DRAWS_COMPARED + 1]
    best = np.nanmax(unit_log_likelihoods(some, rows) @ rows.count)
    deviance = 2 * (unit_log_likelihoods(mle, rows) @ rows.count - best)
    return not np.all(deviance <= special.chdtri(len(law.family.names), 0.05))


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
