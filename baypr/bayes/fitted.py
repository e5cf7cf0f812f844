"""A fit from the inside: what ``Fit`` shows, and what the other layers use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY, Array
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from .checks.loo import Loo, leave_one_out
from .compat import datasets_of
from .estimates import Estimates
from .idata import LOG_SCALE
from .prediction.answers import Component
from .sampling.density import Density
from .sampling.samplers import IN_WORDS


@dataclass(frozen=True)
class Provenance:
    """What the sampling found besides the draws, in plain JSON types."""

    sampler: str
    reason: str
    log_evidence: float
    log_evidence_error: float
    most_ess: float | None
    """Resampled draws look independent, but are worth no more than their weights."""
    modes: dict[str, list[float]]
    starts: list[dict[str, float]]
    random_seed: int | None
    warnings: list[str]


@dataclass(eq=False)
class Fitted:
    density: Density
    data: Lifetimes
    idata: Any
    estimates: Estimates
    provenance: Provenance

    @property
    def family(self) -> Family:
        return self.density.family

    @property
    def draws(self) -> dict[str, Array]:
        """Each reported parameter, by chain and draw."""
        posterior = datasets_of(self.idata)["posterior"]
        return {name: posterior[name].values for name in self.density.names}

    @property
    @numeric
    def law(self) -> LogTimeLaw:
        """One law for each chain and draw."""
        draws = self.draws
        values = {**self.density.fixed, **{name: draws[name] for name in self.density.priors}}
        law = self.family.law(NUMPY, values).map(np.asarray)
        if (lost := ~(np.abs(law.log_scale) < np.inf)).any():
            stored = datasets_of(self.idata)["sample_stats"][LOG_SCALE].values
            law.log_scale = np.where(lost, stored, law.log_scale)
        return law

    @property
    def component(self) -> Component:
        return Component(self.law, self.estimates.plug_in(), self.density.priors, run=self.idata)

    @cached_property
    def loo(self) -> Loo:
        return leave_one_out(self.law, self.data, self.draws)

    @property
    def account(self) -> str:
        """Where the draws came from."""
        found = self.provenance
        name = IN_WORDS.get(found.sampler, found.sampler)
        return f"Draws from {name}. {found.reason} Log evidence {found.log_evidence:.2f}."
