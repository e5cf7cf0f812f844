"""What the samplers and checks need of a fit's posterior, with or without formulas."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from ...data.batch import Batch, distinct_rows
from ...data.lifetimes import Lifetimes
from ...frequentist.search.starts import LOG_STARTS
from ...laws.backend import Array, Backend
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...laws.parameters import Domain
from ...model.likelihood import summed
from ...model.regression import Regression
from ...model.sums import Sum
from ..idata import by_draw
from ..priors.prior import Prior
from .landscape import Landscape


@dataclass(frozen=True)
class Density(Landscape):
    """Its numbers may be tensors, to be swapped in a compiled model."""

    family: Family
    fixed: Mapping[str, float]
    priors: Mapping[str, Prior]
    batch: Batch

    _NUMBERS: ClassVar[tuple[str, ...]]
    """The fields that move with the data."""

    @property
    def model(self) -> Family | Regression:
        return self.family

    @property
    def size(self) -> float:  # type: ignore[override]
        """The number of failures, and at least 1."""
        return max(float(self.batch.failures[0]), 1.0)

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return len(self.priors)

    @property
    def constant(self) -> float:  # type: ignore[override]
        return float(self.batch.constant[0])

    @property
    def names(self) -> list[str]:
        """The parameters that are reported."""
        raise NotImplementedError

    @property
    def shapes(self) -> list[str]:
        """The free shapes that are one number each. Their coordinates come first."""
        return [name for name in self.priors if name in self.family.shapes]

    @property
    def bounded(self) -> list[int]:
        return [
            i for i, name in enumerate(self.shapes) if np.isfinite(self.priors[name].support).all()
        ]

    @property
    def ridges(self) -> tuple[list[int], int]:
        # With one of two powers held, the other has a single peak. But truncation hides part of
        # life, and leaves a long, bent ridge along even one.
        powers = [i for i in range(len(self.shapes)) if i not in self.bounded]
        hidden = not self.batch.groups.keys().isdisjoint({"late", "early", "within"})
        return (powers, 41) if hidden else (powers[:-1], 12)

    def _shape_trials(self, knots: Array, tethered: Array) -> Array:
        """Of shape (knots, trials, coordinate): the search's own starts for the loose shapes."""
        trials = (0.0,) if tethered[: len(self.shapes)].all() else LOG_STARTS
        return np.where(tethered, knots[:, None], np.array(trials)[:, None])

    def domain(self, name: str) -> Domain:
        return self.model.domain(name)

    @property
    def numbers(self) -> dict[str, Array]:
        """All that differs between densities with one ``key``, but for their rows."""
        own = {
            name: getattr(self, name) for name in self._NUMBERS if getattr(self, name) is not None
        }
        for name, prior in self.priors.items():
            own |= {f"{name}.{key}": value for key, value in prior.numbers.items()}
        return own

    @property
    def key(self) -> Hashable:
        priors = tuple((name, prior.key) for name, prior in self.priors.items())
        sizes = tuple((name, np.shape(value)) for name, value in self.numbers.items())
        return self.family, priors, sizes, tuple(self.fixed.items())

    def with_numbers(self, numbers: Mapping[str, Array]) -> Self:
        priors: dict[str, Any] = dict(self.priors)
        for name, prior in priors.items():
            if prior.numbers:
                priors[name] = replace(prior, **{k: numbers[f"{name}.{k}"] for k in prior.numbers})
        own: Any = {name: numbers.get(name) for name in self._NUMBERS}
        return replace(self, priors=priors, **own)

    def rows(self, data: Lifetimes, merged: bool) -> tuple[Lifetimes, dict[str, Array]]:
        """The data merged or by unit, and what else the PyMC model needs of each row."""
        return distinct_rows(data)[0] if merged else data.expanded(), {}

    def variables_at(self, xp: Backend, u: Array) -> tuple[dict[str, Array], Array]:
        """The free variables of the PyMC model, and the log of the Jacobian."""
        raise NotImplementedError

    def law_and_log_prior(self, xp: Backend, u: Array) -> tuple[Any, Array]:
        """The law that ``sums`` take, and the log of the prior, for coordinates on a first axis."""
        raise NotImplementedError

    @property
    def sums(self) -> dict[Any, Sum]:
        """The log-likelihood, but for ``constant``, by kind of row."""
        return summed(self.batch).of_family(self.family)

    def log_prior(self, u: Array) -> Array:
        raise NotImplementedError

    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
        """Each prior's log-density at laws in the data's unit, or that of a positive one's log."""
        raise NotImplementedError

    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        raise NotImplementedError

    def law(self, u: Array) -> LogTimeLaw:
        """The laws in the data's own unit, for coordinates along the last axis."""
        raise NotImplementedError

    def locate(self, law: LogTimeLaw) -> Array:
        """The coordinates of laws in the data's own unit."""
        raise NotImplementedError

    @numeric
    def reported(self, law: LogTimeLaw) -> dict[str, Array]:
        values = law.values(self.priors)
        return {name: values[name] for name in self.names}

    def posterior(self, law: LogTimeLaw) -> xr.Dataset:
        """For laws of shape (chain, draw)."""
        return by_draw(self.reported(law))

    def law_from(self, groups: Mapping[str, xr.Dataset]) -> LogTimeLaw:
        """The laws again, from the groups of ArviZ data."""
        raise NotImplementedError

    def answers(self, law: LogTimeLaw) -> dict[str, Array]:
        """Quantities that a default prior should not move."""
        raise NotImplementedError
