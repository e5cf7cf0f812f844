"""NUTS through nutpie, on a PyMC model that is compiled once and then only has its data swapped."""

from collections.abc import Callable, Hashable
from typing import Any

import loky
import numpy as np
import nutpie
import pymc as pm
from pytensor.graph import graph_replace

from ...data.batch import Kinds, distinct_rows
from ...data.lifetimes import Lifetimes
from ...distributions.rows import table_of
from ...distributions.tensor import PYTENSOR
from ...laws.backend import Array
from ..compat import datasets_of
from ..idata import OBSERVED
from .density import Density
from .model import model_to_sample

_MOST_COMPILED = 32
_COMPILED: dict[Hashable, Any] = {}
_PYMC_NAMES = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def _inputs(density: Density, data: Lifetimes, start: Array) -> dict[str, Array]:
    rows, numbers = distinct_rows(data)[0], np.r_[start, [*density.numbers.values()]]
    return {"numbers": numbers, f"{OBSERVED}.rows": table_of(rows), f"{OBSERVED}.time": rows.time}


def _in_coordinates(density: Density, data: Lifetimes) -> pm.Model:
    """The fit's model after a change of variables, to the offset from a chain's start.

    nutpie takes no per-chain starting values on either PyMC generation. As data they cannot be
    ignored or jittered.
    """
    k = len(density.priors)
    with pm.Model(model=None, check_bounds=False) as changed:
        numbers = pm.Data("numbers", _inputs(density, data, np.zeros(k))["numbers"])
        density = density.with_numbers(
            {name: numbers[k + i] for i, name in enumerate(density.numbers)}
        )
        offset = pm.Flat("offset", shape=k)
        values, log_slope = density.variables_at(
            PYTENSOR, [numbers[i] + offset[i] for i in range(k)]
        )
        model = model_to_sample(density, data, default_transform=None)
        swaps = {model.rvs_to_values[model[name]]: value for name, value in values.items()}
        pm.Potential("posterior", graph_replace(model.logp(), swaps) + log_slope)
    return changed


def _compiled(density: Density, data: Lifetimes) -> Any:
    key = density.key, Kinds.of(data).present
    compiled = _COMPILED.pop(key, None) or nutpie.compile_pymc_model(
        _in_coordinates(density, data), jitter_rvs=set()
    )
    _COMPILED[key] = compiled
    if len(_COMPILED) > _MOST_COMPILED:
        del _COMPILED[next(iter(_COMPILED))]
    return compiled


def sample_nuts(
    density: Density,
    data: Lifetimes,
    starts: Array,
    rng: np.random.Generator,
    advance: Callable[[int], None],
    **settings: Any,
) -> tuple[Array, dict[str, Array]]:
    """Coordinates of shape (chain, draw, coordinate), and the sampler's statistics."""
    compiled, seeds = _compiled(density, data), rng.integers(1, 2**31, len(starts))
    options = {"chains": 1, "progress_bar": False, "save_warmup": False, "blocking": False}
    running: list[Any] = []
    chains = []

    def finish_one() -> None:
        chains.append(datasets_of(running[0].wait()))
        running.pop(0)
        advance(1)

    try:
        for start, seed in zip(starts, seeds, strict=True):
            model = compiled.with_data(**_inputs(density, data, start))
            running.append(nutpie.sample(model, seed=int(seed), **options, **settings))
            if len(running) > loky.cpu_count():
                finish_one()
        while running:
            finish_one()
    finally:
        for sampler in running:
            sampler.cancel()

    def joined(group: str, name: str) -> Array:
        return np.concatenate([chain[group][name].values for chain in chains])

    stats = {ours: joined("sample_stats", theirs) for theirs, ours in _PYMC_NAMES.items()}
    return starts[:, None] + joined("posterior", "offset"), stats
