"""Sentences for when the prior, and not the data, shapes a posterior."""

from collections.abc import Collection, Iterator

import numpy as np

from ..data.lifetimes import Lifetimes
from ..frequentist.result import Estimate
from ..laws.frozen import numeric
from ..messages import counted, listed
from .density import Density
from .integration import Integral
from .priors import LogNormal

_ADVICE = "State what you know with priors=, and see prior_sensitivity()."
_MOST_SHORTFALL = 4.0
"""In log-likelihood: for one parameter, nearly three standard errors."""


@numeric
def prior_warnings(
    density: Density,
    integral: Integral,
    data: Lifetimes,
    mle: Estimate | None,
    own: Collection[str],
) -> list[str]:
    """``own`` names the priors that the user gave."""
    if not data.n_failures:
        return [
            "There are no failures, so the prior carries this posterior: the data say only that "
            f"lifetimes are not short. {_ADVICE}"
        ]
    sentences = [*_held_back_by_defaults(density, integral, own)]
    if data.n_failures < len(density.priors):
        sentences.append(
            f"With {counted(data.n_failures, 'failure')} for "
            f"{counted(len(density.priors), 'parameter')}, the prior carries much of this "
            f"posterior. {_ADVICE}"
        )
    elif mle is not None and (adrift := mle._diagnosis.adrift):
        sentences.append(
            f"The data alone do not settle {listed(adrift)}, so the prior carries part of this "
            f"posterior. {_ADVICE}"
        )
    elif mle is not None and own:
        reached = integral.log_density - density.log_prior(integral.u)
        shortfall = mle.loglik - reached[integral.weights > 0.01 / len(reached)].max()
        if shortfall > _MOST_SHORTFALL:
            sentences.append(
                f"The prior for {listed(own)} conflicts with the data: the posterior's best "
                f"log-likelihood is {shortfall:.1f} below the MLE's. Check the prior's range and "
                "unit of time, and see prior_sensitivity()."
            )
    return sentences


def _held_back_by_defaults(
    density: Density, integral: Integral, own: Collection[str]
) -> Iterator[str]:
    values = density.law(integral.u).values()
    for name, prior in density.priors.items():
        if name not in own and isinstance(prior, LogNormal):
            middle = integral.quantiles(values[name], 0.5)
            if abs(np.log(middle) - prior.mu) > 2.8 * prior.sigma:
                yield (
                    f"The posterior of {name}, near {middle:.3g}, lies far in the tail of its "
                    f"default prior {prior}, which holds it back. {_ADVICE}"
                )
