"""The internal state behind a public ``Fit``, which the other packages work with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.histories import independent_units
from ..data.lifetimes import Lifetimes
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from ..model.parameters import variable_name
from ..model.specification import Model
from .checks.loo import Loo, leave_one_out
from .checks.sensitivity import prior_sensitivity
from .compat import ArviZData, arviz_data, datasets_of
from .estimates import Estimates
from .idata import OBSERVED, POINT_ESTIMATES, by_method
from .prediction.components import Component
from .sampling.draws import law_from, marginals_of, reported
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
class FitState(ABC):
    data: Lifetimes
    idata: ArviZData
    estimates: Estimates
    provenance: SamplingRecord
    doubts: Sequence[str] = field(default=(), kw_only=True)
    """The warnings that apply to every prediction. A loaded fit has them only in ``provenance``."""

    @property
    @abstractmethod
    def model(self) -> Model: ...

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def fixed(self) -> Mapping[str, float]:
        return {}

    @property
    def observed_name(self) -> str:
        return OBSERVED

    @property
    @abstractmethod
    def draws(self) -> dict[str, Array]:
        """The draws of each reported parameter, with shape (chain, draw)."""

    @property
    @abstractmethod
    def law(self) -> LogTimeLaw:
        """The lifetime distribution at each draw, with shape (chain, draw)."""

    @property
    @abstractmethod
    def component(self) -> Component: ...

    @property
    @abstractmethod
    def priors(self) -> dict[str, str]:
        """A description of the prior of each free variable."""

    def priors_by_parameter(self) -> dict[str, str]:
        """Return the ``priors``, with an entry for any parameter whose prior is on another name."""
        return self.priors

    @abstractmethod
    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw: ...

    @abstractmethod
    def sensitivity(self) -> pd.DataFrame: ...

    @abstractmethod
    def pymc_model(self) -> Any: ...

    @abstractmethod
    def point_estimate(self, law: LogTimeLaw) -> dict[str, Array]:
        """Return an estimate's value for each of the posterior's variables that has one."""

    def of(self, observed: str) -> "FitState":
        """Return the fit as that of one observed variable."""
        self.model.of(observed, self.data)
        return self

    @property
    def printed_methods(self) -> tuple[str, ...]:
        return ("mle",) if self.model.groups else ("mle", "mps")

    def notes(self) -> list[str]:
        """Return the lines to print below the summary."""
        return []

    @cached_property
    def loo(self) -> Loo:
        return leave_one_out(self.law, self.data, self.draws)

    @property
    def units_in_each_row(self) -> Array:
        """The number of units in each of the rows that ``loo.which`` refers to."""
        return independent_units(self.data)[1]

    def observations(self) -> list[Array]:
        """Return arrays that are equal for two fits if their LOO is of the same units, in order."""
        return self.model.observations(self.data)

    @property
    def account(self) -> str:
        """A few sentences on which sampler supplied the draws and why, with the log evidence."""
        found = self.provenance
        sentences = [f"Draws from {IN_WORDS.get(found.sampler, found.sampler)}.", found.reason]
        if not math.isnan(found.log_evidence):
            sentences.append(f"Log evidence {found.log_evidence:.2f}.")
        return " ".join(filter(None, sentences))

    def add_point_estimates(self, methods: Iterable[str]) -> None:
        """Put these methods' estimates in ``idata``, with NaN for any that has none."""
        groups, found = datasets_of(self.idata), {}
        for method in dict.fromkeys(methods):
            optimum = self.estimates.optimum(method)
            found[method] = {} if optimum is None else self.point_estimate(optimum.law)
        names = self.point_estimate(self.law[0, 0])
        groups[POINT_ESTIMATES] = by_method(groups["posterior"], names, found)
        self.idata = arviz_data(groups, self.idata.attrs)


@dataclass(eq=False)
class FamilyFitState(FitState):
    """The fit of a family, perhaps with formulas, whose priors baypr chose or was given."""

    density: PosteriorDensity

    @property
    def model(self) -> Model:
        return self.density.model

    @property
    def fixed(self) -> Mapping[str, float]:
        return self.density.fixed

    @property
    def draws(self) -> dict[str, Array]:
        posterior = datasets_of(self.idata)["posterior"]
        return {name: posterior[variable_name(name)].values for name in self.density.names}

    @property
    def law(self) -> LogTimeLaw:
        return law_from(self.density, datasets_of(self.idata))

    @property
    def component(self) -> Component:
        return Component(self.law, self.estimates.plug_in(), self.density, run=self.idata)

    @property
    def priors(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.density.priors.items()}

    def priors_by_parameter(self) -> dict[str, str]:
        priors, model, family = self.priors, self.model, self.family
        for parameter, variable in self.density.parameterisation.levels.items():
            effect = model.effects.get(parameter)
            usual = "median" if parameter == model.scale and not family.is_composite else ""
            name = effect.names[0] if effect else parameter if model.effects else usual
            stands_in = model.effects or (variable and variable.name not in family.domains)
            if name and variable and variable.name in priors and name not in priors and stands_in:
                priors[name] = f"{priors[variable.name]} on {variable.name}"
        return priors

    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        return self.density.prior_laws(size, rng)

    @numeric
    def sensitivity(self) -> pd.DataFrame:
        density, law = self.density, self.law
        u = density.locate(law)
        log_prior = np.asarray(sum(density.log_priors(law, of_logs=True).values()))
        marginals = marginals_of(density, law)
        return prior_sensitivity(marginals, log_prior, density(u) - density.log_prior(u))

    def pymc_model(self) -> Any:
        from .sampling.pymc_model import model_to_show

        return model_to_show(self.density, self.data)

    def point_estimate(self, law: LogTimeLaw) -> dict[str, Array]:
        return {variable_name(k): v for k, v in reported(self.density, law).items()}
