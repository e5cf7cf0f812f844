"""Adaptive, Pareto-smoothed importance sampling of a posterior, with its marginal likelihood.

This is the method that messages and ``sampler="integration"`` call the integration.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...aliases import Array
from ...laws.frozen import numeric
from ...messages import CannotFit
from ..compat import pareto_smoothed
from .log_density import LogDensity
from .proposal import initial_proposal, proposal_at

_ROUNDS = 10
_NEW_COMPONENTS = 12
_VISITED_COMPONENTS = 40


def systematic_resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Draw indexes in proportion to the weights, by systematic (low-variance) resampling."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(size) + rng.random()) / size * edges[-1])


@dataclass(frozen=True)
class ImportanceSample:
    """Weighted points ``u`` that represent a posterior. ``sound`` says the weights are reliable."""

    u: Array
    log_density: Array
    weights: Array
    log_evidence: float
    error: float
    """The standard error of ``log_evidence``."""
    ess: float
    pareto_k: float
    sound: bool

    def resample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.permutation(systematic_resample(self.weights, size, rng))

    def quantiles(self, values: Array, probabilities: Array) -> Array:
        order = np.argsort(values)
        middles = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.interp(probabilities, middles, values[order])

    def distance(self, values: Array, draws: Array) -> float:
        """Return the Kolmogorov distance between weighted ``values`` and unweighted ``draws``."""
        order = np.argsort(values)
        after = np.cumsum(self.weights[order])
        others = np.searchsorted(np.sort(draws, axis=None), values[order], "right") / draws.size
        return float(np.abs(after - others).max())


@numeric
def integrate(
    density: LogDensity, ess: int, rng: np.random.Generator, visited: Array | None = None
) -> ImportanceSample:
    """Sample in rounds until the effective sample size reaches ``ess``, or the rounds run out.

    Every point is weighted against the mixture of all the rounds' proposals, and each round adds
    components where the weights so far are largest. The first proposal also covers any points that
    another sampler has ``visited``.
    """
    components, shares = initial_proposal(density)
    if visited is not None and len(visited := np.unique(visited, axis=0)) >= 100:
        more = proposal_at(rng.choice(visited, _VISITED_COMPONENTS, replace=False), visited)
        components, shares = components + more, np.r_[shares, np.full(len(more), 0.5 / len(more))]
    k, size = density.dimension, int(1.45 * ess)
    u, log_density, counts = np.zeros((0, k)), np.zeros(0), np.zeros(0)
    cover = np.zeros((0, len(components)))
    evidences = []
    for _ in range(_ROUNDS):
        drawn = np.bincount(systematic_resample(shares, size, rng), minlength=len(components))
        points = components.draw(drawn, rng)
        counts = np.pad(counts, (0, len(components) - len(counts))) + drawn
        u, log_density = np.r_[u, points], np.r_[log_density, density(points)]
        cover = np.r_[cover, components.densities(points)]
        mixture = cover @ counts / counts.sum()
        result = _weigh(u, log_density, log_density - np.log(mixture), ess)
        evidences.append(result.log_evidence)
        enough = result.sound and result.ess >= ess
        # If the evidence is still rising after several rounds, new mass is still being found.
        growing = len(evidences) > 2 and evidences[-1] - evidences[-2] > 2 * result.error
        if enough and not growing:
            break
        excess = special.softmax(2 * (log_density - np.log(mixture)))
        chosen = np.union1d(
            systematic_resample(result.weights**0.7, 2000, rng), np.argsort(result.weights)[-30:]
        )
        sample = result.u[chosen]
        new = proposal_at(u[np.unique(systematic_resample(excess, _NEW_COMPONENTS, rng))], sample)
        shares = np.r_[
            counts * (excess / mixture @ cover) / counts.sum(), np.full(len(new), 1 / len(new))
        ]
        components, cover = components + new, np.c_[cover, new.densities(u)]
        lacking = np.inf if enough else 1.2 * (ess / result.ess - 1) * len(u)
        size = int(np.clip(lacking, 0.5 * ess, 2.5 * ess))
    return result


def _weigh(u: Array, log_density: Array, log_weights: Array, wanted: int) -> ImportanceSample:
    drawn, inside = len(u), np.isfinite(log_weights)
    u, log_density, log_weights = u[inside], log_density[inside], log_weights[inside]
    if len(u) < 100:
        raise CannotFit(
            "The posterior could not be integrated: its priors leave it almost no room."
        )
    raw = special.softmax(log_weights)
    ess = 1 / float(raw @ raw)
    # Nearly equal weights have no tail, and a Pareto fit to them would give a meaningless k.
    even = raw.max() < 4 / ess
    smoothed, k = (log_weights, 0.0) if even else pareto_smoothed(log_weights)
    return ImportanceSample(
        u,
        log_density,
        special.softmax(smoothed),
        log_evidence=float(special.logsumexp(log_weights) - math.log(drawn)),
        error=math.sqrt(max(1 / ess - 1 / drawn, 0)),
        ess=ess,
        pareto_k=float(k),
        sound=ess >= wanted / 3 and bool(k <= 0.7 or raw.max() < 0.002),
    )
