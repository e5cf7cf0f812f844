"""Posterior point estimates and intervals for many samples, for simulation studies."""

from collections.abc import Mapping

import numpy as np

from ..aliases import Array
from ..bayes.priors.defaults import checked_priors
from ..bayes.priors.prior import GivenPriors
from ..bayes.sampling.integration import integrate
from ..bayes.sampling.posterior_density import PosteriorDensity
from ..data.batch import Batch, Samples
from ..laws.backend import NUMPY
from ..laws.family import Family
from ..laws.frozen import numeric
from ..model.coordinates import constrain
from ..model.specification import plain_model

_ESS = 1000


@numeric
def posterior_summaries(
    family: Family,
    samples: Samples,
    fixed: Mapping[str, float],
    priors: GivenPriors | None,
    level: float,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Return the posterior ``mean``, ``median``, ``lower`` and ``upper`` by sample and parameter.

    They are NaN, and ``sound`` is False, for a sample on which importance sampling failed.
    """
    own = checked_priors(model := plain_model(family), priors, fixed)
    numbers = np.full((4, len(samples), len(family.names)), np.nan)
    probabilities = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    for i in range(len(samples)):
        density = PosteriorDensity.of(model, Batch(samples[i : i + 1]), own, fixed)
        try:
            integral = integrate(density, _ESS, rng)
        except ValueError:
            continue
        if integral.sound:
            for j, values in enumerate(density.law(integral.u).parameters().values()):
                mean = np.sum(integral.weights * values, where=integral.weights > 0)
                numbers[:, i, j] = [mean, *integral.quantiles(values, probabilities)]
    summaries = dict(zip(("mean", "median", "lower", "upper"), numbers, strict=True))
    return {**summaries, "sound": ~np.isnan(numbers[1, :, 0])}


@numeric
def fingerprints(
    family: Family,
    priors: GivenPriors,
    fixed: Mapping[str, float],
    truth: Mapping[str, float],
) -> dict[str, list[str]]:
    """Identify each prior by its support and its log-density at a few points.

    A PyMC distribution has no stable text or bytes that a checkpoint could compare.
    """
    marks = {}
    for name, prior in checked_priors(plain_model(family), priors, fixed).items():
        across = constrain(NUMPY, np.linspace(-6.1, 5.9, 7), *prior.support)[0]
        logs = prior.logpdf(NUMPY, np.r_[across, truth[name]])
        marks[name] = [f"{value:.6g}" for value in (*prior.support, *logs)]
    return marks
