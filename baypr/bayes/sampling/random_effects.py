"""Sampling a regression with random effects.

Importance sampling cannot cover so many coordinates. But where quadrature can integrate the effects
out accurately, it covers the rest, and checks the sampler as it does for any other model.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...laws.frozen import numeric
from ...messages import CannotFit
from ...model.likelihoods.choice import marginal_of
from ...model.likelihoods.marginal import MarginalLikelihood
from .bridge_sampling import ModeMasses, SubspaceDensity
from .draws import marginals_of
from .integration import ImportanceSample, integrate
from .modes import find_modes
from .posterior_density import PosteriorDensity
from .samplers import (
    MOST_FOR_A_SECOND_OPINION,
    Draws,
    SamplerSettings,
    check_against,
    from_integral,
    from_pymc,
    sampler_faults,
)
from .starts import through_the_data

_MOST_ROWS = 1000
"""Beyond this many design rows, the integration would take longer than the sampler does."""
_MOST_ERROR = 0.01
"""The largest error of the quadrature, in the log-likelihood, with which it can check a sampler."""
_POINTS_CHECKED = 24


@numeric
def draw_grouped(
    density: PosteriorDensity,
    data: Lifetimes,
    settings: SamplerSettings,
    rng: np.random.Generator,
    nuts_if_imprecise: bool,
) -> tuple[Draws, PosteriorDensity, ImportanceSample]:
    """Return the draws to keep, and a weighted sample with the density of its coordinates."""
    is_required = settings.sampler == "integration" and not nuts_if_imprecise
    integrated = _Integrated.of(density, settings.ess, rng, is_required)
    if isinstance(integrated, str) and nuts_if_imprecise:
        settings = replace(settings, sampler="nuts")
    if settings.sampler == "integration":
        if isinstance(integrated, str):
            raise CannotFit(f"The integration cannot be used: {integrated}. Use sampler='auto'.")
        draws = integrated.draws(settings, rng)
        draws.reason = f"Its weights are worth {integrated.sample.ess:,.0f} independent draws."
        return draws, integrated.marginal, integrated.sample
    if isinstance(integrated, str):
        draws, pool = _unchecked(density, data, settings, rng, integrated)
        return draws, density, pool
    marginal, sample = integrated.marginal, integrated.sample
    peaks = find_modes(marginal, sample.u, sample.log_density, sample.weights).start
    starts = integrated.with_effects(peaks[np.arange(settings.chains) % len(peaks)], rng)
    draws = from_pymc(density, data, starts, settings, rng)
    keep, sample = check_against(marginal, sample, draws, density.law(draws.u), settings, rng)
    if not keep and settings.sampler == "auto":
        replacement = replace(integrated, sample=sample).draws(settings, rng)
        replacement.reason, replacement.starts = draws.reason, draws.starts
        draws = replacement
    return draws, marginal, sample


@dataclass(frozen=True)
class _Integrated:
    """An importance sample of the parameters, with the random effects integrated out."""

    whole: PosteriorDensity
    likelihood: MarginalLikelihood
    sample: ImportanceSample

    @property
    def marginal(self) -> PosteriorDensity:
        return replace(self.whole, likelihood=self.likelihood)

    @classmethod
    def of(
        cls, whole: PosteriorDensity, ess: int, rng: np.random.Generator, is_required: bool
    ) -> "_Integrated | str":
        """Return the sample, or the reason why there can be none."""
        if (likelihood := marginal_of(whole.likelihood)) is None:
            return "quadrature cannot integrate these random effects out"
        is_large = (
            likelihood.terms.size > _MOST_ROWS or len(whole.priors) > MOST_FOR_A_SECOND_OPINION
        )
        if is_large and not is_required:
            return "the integration would be slow for so large a model"
        if whole.found is not None and np.isfinite(whole.found.best.loss[0]):
            while (finer := likelihood.refined(whole.found.best_law())) is not likelihood:
                likelihood = finer
        sample = integrate(replace(whole, likelihood=likelihood), ess, rng)
        found = cls(whole, likelihood, sample)
        tried = found.sample.u[found.sample.resample(_POINTS_CHECKED, rng)]
        errors = likelihood.errors(found.marginal.law(tried)[:, None, None])
        if not np.abs(errors).mean() < _MOST_ERROR:
            return "the quadrature over the random effects is not accurate enough"
        if not found.sample.sound and not is_required:
            return "the integration was too imprecise"
        return found

    def with_effects(self, u: Array, rng: np.random.Generator) -> Array:
        """Return the whole posterior's coordinates, with effects drawn given each row of ``u``."""
        return self.whole.locate(self.likelihood.with_drawn_effects(self.marginal.law(u), rng))

    def draws(self, settings: SamplerSettings, rng: np.random.Generator) -> Draws:
        draws = from_integral(self.sample, settings, rng)
        u = self.with_effects(draws.u.reshape(settings.total, -1), rng)
        draws.u = u.reshape(*draws.u.shape[:2], -1)
        draws.stats["lp"] = self.whole(draws.u)
        return draws


def _unchecked(
    density: PosteriorDensity,
    data: Lifetimes,
    settings: SamplerSettings,
    rng: np.random.Generator,
    why: str,
) -> tuple[Draws, ImportanceSample]:
    """Run chains from each mode, and return the draws to keep and a weighted pool of all draws."""
    variables = [np.r_[place] for place in density.places.values()]
    draws = from_pymc(density, data, _starts(density, variables, settings.chains), settings, rng)
    view = SubspaceDensity(density, draws.u, variables, density.bounded)
    runs = [draws]
    peaks = view.peaks() if density.shapes and draws.sampler == "nuts" else np.empty(0)
    if len(peaks) > 1:
        chains = max(settings.chains, len(peaks))
        draws.starts = view.points(peaks[np.arange(chains) % len(peaks)])
        runs.append(from_pymc(density, data, draws.starts, replace(settings, chains=chains), rng))
    pooled = np.concatenate([run.u.reshape(-1, density.dimension) for run in runs])
    weighed = ModeMasses.of(view, density, pooled, rng)
    evidence, weights = float(special.logsumexp(weighed.log_mass)), weighed.weights
    integral = ImportanceSample(
        pooled, density(pooled), weights, evidence, weighed.error, len(pooled), 0.0, True
    )
    draws.reason = (
        f"No second method checks them, since {why}. Modes were sought over the shapes and "
        "coefficients, but not over each group's own effect"
    )
    if len(weighed.parts) > 1:
        chosen = integral.resample(settings.total, rng).reshape(settings.chains, -1)
        stats = {
            k: np.concatenate([run.stats[k].ravel() for run in runs])[chosen] for k in draws.stats
        }
        draws.u, draws.stats = pooled[chosen], stats
        draws.reason += (
            f"; {len(weighed.parts)} were found, sampled apart, and weighed by bridge sampling"
        )
    draws.reason += "."
    faults = sampler_faults(
        draws, marginals_of(density, density.law(draws.u)), "or give narrower priors."
    )
    draws.doubts = [*(f"{fault}. {way_out}" for fault, way_out in faults), *weighed.doubts()]
    return draws, integral


def _starts(density: PosteriorDensity, variables: list[Array], chains: int) -> Array:
    """Return a start for each chain, cycling through the modes found with no random effects."""
    u = through_the_data(density, np.zeros((1, 2, density.dimension)))
    view = SubspaceDensity(
        density, u, [each for each in variables if len(each) == 1], density.bounded
    )
    peaks = view.peaks()
    return view.points(peaks[np.arange(chains) % len(peaks)]) if len(peaks) else u[0, [0] * chains]
