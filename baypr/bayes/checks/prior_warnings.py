"""Warnings that a posterior is determined by its prior more than by the data."""

from collections.abc import Collection, Iterator

import numpy as np
from scipy import special

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...frequentist.optimum import Optimum
from ...laws.family import Family
from ...laws.frozen import numeric
from ...messages import counted, listed
from ...model.specification import plain_name
from ..sampling.draws import answers_of
from ..sampling.integration import ImportanceSample
from ..sampling.posterior_density import PosteriorDensity

_ADVICE = "State what you know with priors=, and see prior_sensitivity()."
_MATERIAL = 0.5
"""The shift, in standard deviations, that matters: it cuts a 95% interval's coverage to 92%."""
_MOST_SHORTFALL = 4.0
"""The drop in log-likelihood that shows a conflict: about three standard errors in one parameter.
"""


@numeric
def prior_warnings(
    density: PosteriorDensity,
    integral: ImportanceSample,
    data: Lifetimes,
    mle: Optimum | None,
    own: Collection[str],
) -> list[str]:
    """Return warnings about the priors' influence. ``own`` names those that the user gave."""
    if not data.n_failures:
        return [
            "There are no failures, so the prior carries this posterior: the data say only that "
            f"lifetimes are not short. {_ADVICE} For a bound that needs no prior, use bp.estimate "
            "with the shapes fixed."
        ]
    sentences = [
        *_depending_on_the_unit(density, own),
        *_held_back_by_defaults(density, integral, own),
    ]
    if data.n_failures < len(density.priors):
        sentences.append(
            f"With {counted(data.n_failures, 'failure')} for "
            f"{counted(len(density.priors), 'parameter')}, the prior carries much of this "
            f"posterior. {_ADVICE}"
        )
    elif mle is not None and (adrift := mle.diagnosis.adrift):
        sentences.append(
            f"The data alone do not settle {listed(adrift)}, so the prior carries part of this "
            f"posterior. {_ADVICE}"
        )
    elif mle is not None and (own or _changes_with_the_unit(density.family)):
        reached = integral.log_density - density.log_prior(integral.u)
        shortfall = mle.loglik - reached[integral.weights > 0.01 / len(reached)].max()
        gap = f"the posterior's best log-likelihood is {shortfall:.1f} below the MLE's"
        if shortfall > _MOST_SHORTFALL and own:
            sentences.append(
                f"The prior for {listed(own)} conflicts with the data: {gap}. Check the prior's "
                "range and unit of time, and see prior_sensitivity()."
            )
        elif shortfall > _MOST_SHORTFALL:
            sentences.append(
                f"The default priors conflict with the data: {gap}. Give priors of your own that "
                "suit the unit of time."
            )
    return sentences


def _changes_with_the_unit(family: Family) -> bool:
    """Return whether it is another model in another unit, so that no default prior suits all."""
    return any(leaf.placing and not leaf.placing.is_exact for leaf in family.leaves.values())


def _depending_on_the_unit(density: PosteriorDensity, own: Collection[str]) -> Iterator[str]:
    """Yield a warning for each family of the user's that has no scale parameter.

    If one parameter alone makes up for a change of unit, it does all that a scale parameter would.
    """
    for prefix, leaf in density.family.without_scale.items():
        assert leaf.placing is not None
        if leaf.placing.has_one_peak or (leaf.placing.is_exact and len(leaf.placed) == 1):
            continue
        given = {density.parameterisation.name_of(name) for name in own}
        defaults = {each.parameter for each in density.free if each.name not in given}
        changing = (name for name in leaf.shapes if name in leaf.placed or not leaf.placed)
        names = [prefix + name for name in changing if prefix + name in defaults]
        if not names:
            continue
        finding = (
            f"{leaf.alias} has no scale parameter, so its default priors for {listed(names)} "
            "depend on the unit of time."
        )
        if leaf.placing.is_exact:
            yield f"{finding} They are centred to suit the data's times, as your own should be."
        else:
            yield (
                f"{finding} So does the family itself: in another unit it is another model. See "
                "prior_sensitivity(), or give priors of your own."
            )


def _held_back_by_defaults(
    density: PosteriorDensity, integral: ImportanceSample, own: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each default prior that materially shifts a posterior quantity.

    To first order, the shift is the posterior covariance of the quantity with that log-prior.
    """
    kept = integral.weights > 1e-9
    law, weights = (
        density.law(integral.u[kept]),
        integral.weights[kept] / integral.weights[kept].sum(),
    )
    if not (answers := answers_of(density, law)):
        return
    scores = {name: _normal_scores(values, weights) for name, values in answers.items()}
    for name, logs in density.log_priors(law, of_logs=True).items():
        pulls = {
            answer: abs(weights @ (score * (logs - weights @ logs)))
            for answer, score in scores.items()
        }
        answer = max(pulls, key=pulls.__getitem__)
        if not {name, plain_name(name)} & {*own} and pulls[answer] > _MATERIAL:
            yield (
                f"The data pull {name} against its default prior, {density.priors[name]}, which "
                f"holds it back and moves {answer} by about {pulls[answer]:.1f} standard "
                f"deviations from what the likelihood says. {_ADVICE}"
            )


def _normal_scores(values: Array, weights: Array) -> Array:
    order, scores = np.argsort(values), np.empty(len(values))
    scores[order] = special.ndtri(weights[order].cumsum() - weights[order] / 2)
    return scores
