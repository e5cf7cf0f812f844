"""Running NUTS through nutpie, with a separate starting point for each chain."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import loky
import numpy as np
import nutpie

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ..compat import datasets_of
from . import compiled_by_baypr
from .posterior_density import PosteriorDensity

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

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


def sample_nuts(
    density: PosteriorDensity,
    data: Lifetimes,
    starts: Array,
    rng: np.random.Generator,
    advance: Callable[[int], None],
    **settings: Any,
) -> tuple[Array, dict[str, Array]]:
    """Return draws of shape (chain, draw, coordinate), and the sampler's statistics."""
    model_at: Callable[[Array], CompiledModel]
    if make := compiled_by_baypr.log_density_maker(density):
        model_at = partial(compiled_by_baypr.model_from, make)
    else:
        from . import compiled_by_pymc

        model_at = compiled_by_pymc.model_from(density, data)
    seeds = rng.integers(1, 2**31, len(starts))
    options = {"chains": 1, "progress_bar": False, "save_warmup": False, "blocking": False}
    running: list[Any] = []
    chains = []

    def finish_one() -> None:
        chains.append(datasets_of(running[0].wait()))
        running.pop(0)
        advance(1)

    try:
        for start, seed in zip(starts, seeds, strict=True):
            running.append(nutpie.sample(model_at(start), seed=int(seed), **options, **settings))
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
    return joined("posterior", "u") if make else starts[:, None] + joined(
        "posterior", "offset"
    ), stats
