"""NUTS through nutpie, on a PyMC model that is compiled once and then only has its data swapped."""

import os
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm

from ...distributions.tensor import PYTENSOR
from ...laws.backend import Array
from ..compat import datasets_of
from ..priors.prior import LogNormal
from .density import Density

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


def _median_is_lognormal(density: Density) -> bool:
    """The default prior moves with the data, so its centre is data too."""
    return isinstance(density.priors.get("median"), LogNormal)


def _inputs(density: Density, start: Array) -> dict[str, Array]:
    median = getattr(density.priors.get("median"), "mu", 0.0)
    numbers = [density.centre, density.origin, density.stride, density.anchor or 0.5, median]
    rows = {kind: np.array(columns) for kind, columns in density.rows.items()}
    return {"numbers": np.r_[numbers, start], **rows}


def _model(density: Density) -> pm.Model:
    """Its one variable is the offset from a chain's start.

    nutpie takes no per-chain starting values on either PyMC generation. As data they cannot be
    ignored or jittered.
    """
    k = len(density.priors)
    with pm.Model(model=None) as model:
        data = {name: pm.Data(name, value) for name, value in _inputs(density, np.zeros(k)).items()}
        centre, origin, stride, anchor, median, *start = (data["numbers"][i] for i in range(5 + k))
        priors = dict(density.priors)
        if _median_is_lognormal(density):
            priors["median"] = replace(priors["median"], mu=median)  # type: ignore[type-var]
        symbolic = replace(
            density,
            priors=priors,
            rows={
                kind: tuple(data[kind][i] for i in range(len(row)))
                for kind, row in density.rows.items()
            },
            centre=centre,
            origin=origin,
            stride=stride,
            anchor=None if density.anchor is None else anchor,
        )
        offset = pm.Flat("offset", shape=k)
        u = [start[i] + offset[i] for i in range(k)]
        law, log_prior = symbolic.law_and_log_prior(PYTENSOR, u)
        pm.Potential("posterior", log_prior + symbolic.log_likelihood(law))
    return model


def _compiled(density: Density) -> Any:
    priors = {name: prior.key for name, prior in density.priors.items()}
    if _median_is_lognormal(density):
        priors["median"] = type(priors["median"]), density.priors["median"].sigma  # type: ignore[attr-defined]
    structure = (priors.items(), density.fixed.items(), density.rows)
    key = (density.family, density.anchor is None, *map(tuple, structure))
    compiled = _COMPILED.pop(key, None) or nutpie.compile_pymc_model(
        _model(density), jitter_rvs=set()
    )
    _COMPILED[key] = compiled
    if len(_COMPILED) > _MOST_COMPILED:
        del _COMPILED[next(iter(_COMPILED))]
    return compiled


def sample_nuts(
    density: Density,
    starts: Array,
    rng: np.random.Generator,
    advance: Callable[[int], None],
    **settings: Any,
) -> tuple[Array, dict[str, Array]]:
    """Coordinates of shape (chain, draw, coordinate), and the sampler's statistics."""
    compiled, seeds = _compiled(density), rng.integers(1, 2**31, len(starts))
    options = {"chains": 1, "progress_bar": False, "save_warmup": False, "blocking": False}
    running: list[Any] = []
    chains = []

    def finish_one() -> None:
        chains.append(datasets_of(running[0].wait()))
        running.pop(0)
        advance(1)

    try:
        for start, seed in zip(starts, seeds, strict=True):
            model = compiled.with_data(**_inputs(density, start))
            running.append(nutpie.sample(model, seed=int(seed), **options, **settings))
            if len(running) > (os.cpu_count() or 1):
                finish_one()
        while running:
            finish_one()
    finally:
        for sampler in running:
            sampler.cancel()

    def joined(group: str, name: str) -> Array:
        return np.concatenate([chain[group][name].values for chain in chains])

    stats = {ours: joined("sample_stats", theirs) for theirs, ours in _PYMC_NAMES.items()}
    stats["lp"] = stats["lp"] + density.constant
    return starts[:, None] + joined("posterior", "offset"), stats
