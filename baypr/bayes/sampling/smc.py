"""Running PyMC's sequential Monte Carlo (SMC) sampler on a fit's model."""

import logging

import numpy as np
import pymc as pm

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...messages import ignoring
from ..compat import datasets_of
from .draws import law_from
from .posterior_density import PosteriorDensity
from .pymc_model import model_to_sample


def sample_smc(
    density: PosteriorDensity, data: Lifetimes, chains: int, draws: int, rng: np.random.Generator
) -> Array:
    """Return draws of shape (chain, draw, coordinate). The particles start from the prior."""
    model = model_to_sample(density, data)
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # Particles from a wide prior overflow, and are rightly given no weight.
        with ignoring("pymc|pytensor|numpy|scipy", RuntimeWarning):
            trace = pm.sample_smc(
                draws,
                model=model,
                chains=chains,
                cores=1,
                random_seed=int(rng.integers(2**31)),
                progressbar=False,
                compute_convergence_checks=False,
            )
    finally:
        logger.setLevel(level)
    return density.locate(law_from(density, datasets_of(trace)))
