"""The log-posterior for NUTS, compiled by PyMC and reused by later fits with new data."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np
import nutpie
import pymc as pm
from pytensor.graph import graph_replace

from ...aliases import Array
from ...data.batch import CensoringKinds
from ...data.lifetimes import Lifetimes
from ...distributions.rows import table_of
from ...distributions.tensor import PYTENSOR
from ...model.parameters import variable_name
from ..idata import OBSERVED
from .posterior_density import PosteriorDensity
from .pymc_model import columns_of, model_to_sample

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel

_MOST_COMPILED = 32
_COMPILED: dict[Hashable, "CompiledPyMCModel"] = {}


def _numbers(density: PosteriorDensity, start: Array) -> Array:
    return np.concatenate([start, *map(np.ravel, density.numbers.values())])


def _rows(density: PosteriorDensity, data: Lifetimes) -> dict[str, Array]:
    merged, rows = density.likelihood.merged(data)
    columns = columns_of(density.model, rows)
    columns[f"{OBSERVED}.rows"] = table_of(merged, density.family.causes)
    columns[f"{OBSERVED}.time"] = merged.time
    return {variable_name(name): values for name, values in columns.items()}


def _in_coordinates(density: PosteriorDensity, data: Lifetimes) -> pm.Model:
    """Return the fit's PyMC model, reparameterised as the offset from a chain's starting point.

    nutpie takes no starting value for each chain under either PyMC 5 or 6. Passing the start as
    data also means that it cannot be ignored or jittered.
    """
    k = first = density.dimension
    with pm.Model(model=None, check_bounds=False) as changed:
        numbers, tensors = pm.Data("numbers", _numbers(density, np.zeros(k))), {}
        for name, value in density.numbers.items():
            part = (
                numbers[first : first + np.size(value)].reshape(np.shape(value))
                if np.ndim(value)
                else numbers[first]
            )
            tensors[name], first = part, first + np.size(value)
        density, offset = density.with_numbers(tensors), pm.Flat("offset", shape=k)
        values, log_slope = density.variables_at(PYTENSOR, numbers[:k] + offset)
        model = model_to_sample(density, data, default_transform=None)
        variables = {
            model.rvs_to_values[model[variable_name(name)]]: v for name, v in values.items()
        }
        swaps = {variable: variable.type.filter_variable(v) for variable, v in variables.items()}
        pm.Potential("posterior", graph_replace(model.logp(), swaps) + log_slope)
    return changed


def _compiled(density: PosteriorDensity, data: Lifetimes) -> "CompiledPyMCModel":
    merged, rows = density.likelihood.merged(data)
    key = density.key, CensoringKinds.of(merged).present, rows.layout
    compiled = _COMPILED.pop(key, None) or nutpie.compile_pymc_model(
        _in_coordinates(density, data), jitter_rvs=set()
    )
    _COMPILED[key] = compiled
    if len(_COMPILED) > _MOST_COMPILED:
        del _COMPILED[next(iter(_COMPILED))]
    return compiled


def model_from(
    density: PosteriorDensity, data: Lifetimes
) -> Callable[[Array], "CompiledPyMCModel"]:
    """Return a function from a chain's start to a nutpie model of the ``offset`` from it."""
    compiled = _compiled(density, data).with_data(**_rows(density, data))
    return lambda start: compiled.with_data(numbers=_numbers(density, start))
