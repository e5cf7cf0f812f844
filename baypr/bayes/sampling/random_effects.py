"""Sampling a regression with random effects, which is too large for importance sampling."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...laws.frozen import numeric
from .bridge_sampling import ModeMasses, SubspaceDensity
from .draws import marginals_of
from .integration import ImportanceSample
from .posterior_density import PosteriorDensity
from .samplers import Draws, SamplerSettings, from_pymc, sampler_faults
from .starts import through_the_data


@numeric
def draw_grouped(
    density: PosteriorDensity, data: Lifetimes, settings: SamplerSettings, rng: np.random.Generator
) -> tuple[Draws, ImportanceSample]:
    """Run chains from each mode, and return the draws to keep and a weighted pool of all draws."""
    if settings.sampler == "integration":
        raise ValueError(
            "Random effects have too many parameters to integrate. Use sampler='auto'."
        )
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
        "With so many coordinates no second method checks them. Modes were sought over the shapes "
        "and "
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
