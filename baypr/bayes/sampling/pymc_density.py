"""Evaluating any PyMC model's log-density in NumPy, at many points at once, without compiling."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.transforms import logodds
from pymc.logprob.transforms import IntervalTransform
from pytensor.compile import SharedVariable
from pytensor.graph import clone_replace

from ...aliases import Array
from ...distributions.batched import batched
from ...distributions.tensor import NO_COMPILING

_CELLS_AT_ONCE = 60_000


class PyMCDensity:
    """A PyMC model's log-density, whose coordinates are its transformed variables, concatenated."""

    def __init__(self, model: pm.Model, posterior: xr.Dataset) -> None:
        self.model, self._values = model, model.value_vars
        self._natural = [rv.type() for rv in model.free_RVs]
        self.draws, self._shapes = self._locate(posterior)
        ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        self.variables = np.split(np.arange(ends[-1]), ends[:-1])
        pairs = zip(model.free_RVs, self.variables, strict=True)
        self.logits = {int(i) for rv, own in pairs if _has_two_ends(model, rv) for i in own}
        self._logp = batched(self._values, [model.logp()], simplify=True)
        rows = [
            len(np.atleast_1d(value.get_value()))
            for value in model.data_vars
            if isinstance(value, SharedVariable)
        ]
        rows += [np.size(getattr(model.rvs_to_values[rv], "data", 0)) for rv in model.observed_RVs]
        self._at_once = max(2, _CELLS_AT_ONCE // max([1, *rows]))

    @cached_property
    def _forward(self) -> Callable[..., list[Array]]:
        model, swaps = self.model, dict(zip(self.model.free_RVs, self._natural, strict=True))
        graphs = []
        for rv, natural in swaps.items():
            transform = model.rvs_to_transforms[rv]
            graphs.append(
                natural if transform is None else transform.forward(natural, *rv.owner.inputs)
            )
        return batched(self._natural, clone_replace(graphs, swaps))

    def _locate(
        self, draws: xr.Dataset | Mapping[str, Array]
    ) -> tuple[Array, list[tuple[int, ...]]]:
        """Return the coordinates of (chain, draw) values, and each transformed variable's shape."""
        given = [np.asarray(draws[rv.name]) for rv in self.model.free_RVs]
        found = self._forward(*(each.reshape(-1, *each.shape[2:]) for each in given))
        u = np.concatenate([each.reshape(*given[0].shape[:2], -1) for each in found], axis=-1)
        return u, [each.shape[1:] for each in found]

    def locate(self, posterior: xr.Dataset | Mapping[str, Array]) -> Array:
        return self._locate(posterior)[0]

    def from_the_prior(self, size: int, rng: np.random.Generator) -> Array:
        rvs = self.model.free_RVs
        try:
            with pytensor.config.change_flags(mode=NO_COMPILING):
                drawn = pm.draw(rvs, size, random_seed=int(rng.integers(2**31)))
        except NotImplementedError:  # A flat prior.
            flat = self.draws.reshape(-1, self.draws.shape[-1])
            return (1 + np.abs(flat.mean(axis=0))) * rng.standard_normal((size, flat.shape[1]))
        u = self._locate({rv.name: each[None] for rv, each in zip(rvs, drawn, strict=True)})[0][0]
        return u[np.isfinite(u).all(axis=1)]

    def _split(self, u: Array) -> list[Array]:
        return [
            u[:, own].reshape(-1, *shape)
            for own, shape in zip(self.variables, self._shapes, strict=True)
        ]

    def __call__(self, u: Array) -> Array:
        flat = u.reshape(-1, u.shape[-1])
        parts = np.array_split(flat, math.ceil(len(flat) / self._at_once))
        logp = np.concatenate([self._logp(*self._split(part))[0] for part in parts])
        return np.where(np.abs(logp) < 1e250, logp, -np.inf).reshape(u.shape[:-1])

    def variables_at(self, u: Array, names: Collection[str]) -> dict[str, Array]:
        """Return the named variables and deterministics at ``u``, of shape (point, coordinate)."""
        graphs = {
            each.name: each for each in self.model.unobserved_value_vars if each.name in names
        }
        found = batched(self._values, list(graphs.values()))(*self._split(u))
        return dict(zip(graphs, found, strict=True))


def _has_two_ends(model: pm.Model, rv: pt.TensorVariable) -> bool:
    transform = model.rvs_to_transforms[rv]
    if isinstance(transform, IntervalTransform):
        return all(end is not None for end in transform.args_fn(*rv.owner.inputs))
    return isinstance(transform, type(logodds))
