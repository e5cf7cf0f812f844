"""The internal state behind a public ``Fit``, which the other packages work with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..aliases import Array
from ..data.lifetimes import Lifetimes
from ..laws.family import Family, LogTimeLaw
from ..model.parameters import variable_name
from ..model.specification import Model
from .checks.loo import Loo, leave_one_out
from .compat import ArviZData, datasets_of
from .estimates import Estimates
from .prediction.components import Component
from .sampling.draws import law_from
from .sampling.posterior_density import PosteriorDensity
from .sampling.samplers import IN_WORDS


@dataclass(frozen=True)
class SamplingRecord:
    """What sampling found besides the draws. It holds only JSON types, since it is saved."""

    sampler: str
    reason: str
    log_evidence: float
    log_evidence_error: float
    most_ess: float | None
    """The importance sample's effective size, which caps the ESS of draws resampled from it."""
    modes: dict[str, list[float]]
    starts: list[dict[str, float]]
    random_seed: int | None
    warnings: list[str]


@dataclass(eq=False)
class FitState:
    density: PosteriorDensity
    data: Lifetimes
    idata: ArviZData
    estimates: Estimates
    provenance: SamplingRecord
    doubts: Sequence[str] = ()
    """The warnings that apply to every prediction. A loaded fit has them only in ``provenance``."""

    @property
    def family(self) -> Family:
        return self.density.family

    @property
    def draws(self) -> dict[str, Array]:
        """The draws of each reported parameter, with shape (chain, draw)."""
        posterior = datasets_of(self.idata)["posterior"]
        return {name: posterior[variable_name(name)].values for name in self.density.names}

    @property
    def law(self) -> LogTimeLaw:
        """The lifetime distribution at each draw, with shape (chain, draw)."""
        return law_from(self.density, datasets_of(self.idata))

    @property
    def model(self) -> Model:
        return self.density.model

    @property
    def component(self) -> Component:
        return Component(self.law, self.estimates.plug_in(), self.density, run=self.idata)

    @cached_property
    def loo(self) -> Loo:
        return leave_one_out(self.law, self.data, self.draws)

    @property
    def account(self) -> str:
        """A few sentences on which sampler supplied the draws and why, with the log evidence."""
        found = self.provenance
        name = IN_WORDS.get(found.sampler, found.sampler)
        return f"Draws from {name}. {found.reason} Log evidence {found.log_evidence:.2f}."
