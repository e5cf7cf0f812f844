"""Completing a copy of the draws of a user's own PyMC model, so that ArviZ is right on them."""

import math

import numpy as np
import xarray as xr

from ..aliases import Array
from ..model.coefficients import under_model
from ..own_model.graphs import Graphs
from ..own_model.model import OwnModel
from ..own_model.values import OwnValues
from .compat import ArviZData, arviz_data, datasets_of
from .idata import UNIT, Observations, by_draw, put, without
from .own_state import in_blocks, values_in
from .prediction.knowledge import posterior_of


def completed_idata(model: OwnModel, idata: ArviZData, most_log_likelihoods: int) -> ArviZData:
    """Return a copy with the deterministics, and with the data and log-likelihood of each unit."""
    posterior, contents = posterior_of(idata), model.contents
    given = datasets_of(idata) if hasattr(idata, "posterior") else {"posterior": posterior}
    groups = {name: group.copy(deep=True) for name, group in given.items()}
    groups["posterior"] = _in_order(contents.graphs, groups["posterior"])
    law = values_in(model, groups["posterior"])
    _check_has_the_same_data(model, groups)
    for name, values in contents.deterministics.arrays(law.variables()).items():
        if name not in posterior:
            put(groups, "posterior", _by_draw(contents.graphs, name, values, law))
    for name, observed in contents.lifetimes.items():
        own = under_model(model.through(name), law)
        observations = Observations.of(own, observed.data, most_log_likelihoods)
        dim = UNIT if model.is_one_sample else f"{name}_{UNIT}"
        is_by_row = observed.given.id is None and observed.shape == observations.times.shape
        if is_by_row and (observed.given.count == 1).all():
            (dim,) = _dims(contents.graphs, name, 1)
        elif dim in groups["posterior"].dims or dim in groups.get("constant_data", ()):
            dim = f"{name}_{UNIT}"
        observations.add_to(groups, name, dim)
        _label(groups, contents.graphs, dim)
    for name, other in contents.others.items():
        if other.size * math.prod(law.shape) <= most_log_likelihoods:
            terms = in_blocks(other.log_likelihoods, law, other.size)
            assert other.value is not None
            if other.value.size == other.size:
                terms = terms.reshape(-1, *other.value.shape)
            if name in groups.get("log_likelihood", ()):
                groups["log_likelihood"] = without(groups["log_likelihood"], name)
            put(groups, "log_likelihood", _by_draw(contents.graphs, name, terms, law))
    return arviz_data(groups, idata.attrs)


def _in_order(graphs: Graphs, posterior: xr.Dataset) -> xr.Dataset:
    """Return the draws with chain and draw first, and with labels in the model's own order."""
    for dim, labels in graphs.coords.items():
        own = list(posterior.indexes.get(dim, ()))
        if own != labels and set(own) == set(labels) and len(set(own)) == len(own):
            posterior = posterior.sel({dim: labels})
    return posterior.transpose("chain", "draw", ...)


def _dims(graphs: Graphs, name: str, count: int) -> list[str]:
    """Return the names that PyMC gives a variable's first so many dimensions."""
    given = [*graphs.dims.get(name, ()), *[None] * count]
    return [given[i] or f"{name}_dim_{i}" for i in range(count)]


def _by_draw(graphs: Graphs, name: str, values: Array, law: OwnValues) -> xr.Dataset:
    dims = _dims(graphs, name, values.ndim - 1)
    dataset = by_draw({name: values.reshape(*law.shape, *values.shape[1:])}, *dims)
    known = [dim for dim in dims if len(graphs.coords.get(dim, ())) == dataset.sizes[dim]]
    return dataset.assign_coords({dim: graphs.coords[dim] for dim in known})


def _label(groups: dict[str, xr.Dataset], graphs: Graphs, dim: str) -> None:
    """Give a dimension of the observations the model's labels, if it has any."""
    for name in groups.keys() & {"observed_data", "constant_data", "log_likelihood"}:
        if len(graphs.coords.get(dim, ())) == groups[name].sizes.get(dim):
            groups[name] = groups[name].assign_coords({dim: graphs.coords[dim]})


def _check_has_the_same_data(model: OwnModel, groups: dict[str, xr.Dataset]) -> None:
    """Raise an error if the draws record other data than the model now has."""
    graphs, constants = model.contents.graphs, groups.get("constant_data", {})
    pairs = [
        (k.name, constants[k.name], graphs.data[k])
        for k in graphs.named_data
        if k.name in constants
    ]
    for rv in graphs.observed:
        if rv.name in groups.get("observed_data", ()):
            recorded, now = (
                groups["observed_data"][rv.name],
                graphs.value_of(graphs.observations[rv]),
            )
            # bp.sample and bp.fit record each unit, where the model has rows.
            if not any(str(dim).endswith(UNIT) for dim in recorded.dims):
                pairs.append((rv.name, recorded, now))
    for name, recorded, now in pairs:
        is_same = recorded.size == now.size and np.allclose(
            recorded.values.ravel(), now.ravel(), rtol=1e-6, atol=0, equal_nan=True
        )
        if not is_same:
            raise ValueError(
                f"The draws were made with other values of {name} than the model now has. Put "
                "those back with bp.set_data, or sample again."
            )
