"""Choosing the implementation of the likelihood that a model needs.

A model that the user wrote in PyMC has an implementation in a higher layer, which registers itself.
"""

from collections.abc import Iterator
from functools import singledispatch

from ...aliases import Array
from ...data.batch import Batch, Samples, distinct_rows
from ...data.lifetimes import Lifetimes
from ...messages import CannotFit
from ..rows import Rows
from ..specification import Model
from .by_row import RowLikelihood
from .interface import ModelLikelihood, TraceableLikelihood
from .marginal import MarginalLikelihood
from .regression import RegressionLikelihood
from .sample import SampleLikelihood


@singledispatch
def likelihood_of(model: Model, data: Lifetimes) -> ModelLikelihood:
    """Return the likelihood of the model's parameters, with any random effects integrated out.

    The data must be those that defined the model, with their spells joined.
    """
    if not model.covariates:
        return SampleLikelihood(model, Batch.of(data))
    return _of_rows(RowLikelihood.of(model, data), Batch.of(data))


def conditional_likelihood_of(model: Model, data: Lifetimes | Batch) -> TraceableLikelihood:
    """Return the likelihood given any random effects, which is the one in a posterior.

    Equal rows are merged first, so that counted and expanded data give exactly the same draws.
    """
    if isinstance(data, Batch):
        return SampleLikelihood(model, data)
    batch = Batch.of(distinct_rows(data)[0])
    if not model.covariates:
        return SampleLikelihood(model, batch)
    return RegressionLikelihood(RowLikelihood.of(model, data), batch)


def marginal_of(conditional: ModelLikelihood) -> MarginalLikelihood | None:
    """Return a likelihood with its random effects integrated out, if quadrature can do that."""
    if not (isinstance(conditional, RegressionLikelihood) and conditional.random_effects):
        return None
    try:
        marginal = MarginalLikelihood(conditional.units, conditional.batch)
    except CannotFit:
        return None
    return None if marginal.is_by_laplace or marginal.moves_threshold else marginal


@singledispatch
def likelihoods_of(
    model: Model, samples: Samples, rows: Rows | None, chosen: Array, together: bool = True
) -> Iterator[tuple[Array, ModelLikelihood]]:
    """Yield the likelihoods of the ``chosen`` samples, each with the positions of its samples.

    All the samples have the design ``rows``. Those without covariates can be taken ``together``.
    """
    if together and not model.covariates:
        if chosen.size:
            yield chosen, SampleLikelihood(model, Batch(samples[chosen]))
        return
    for place in chosen[:, None]:
        batch = Batch(samples[place])
        if rows is None or not model.covariates:
            yield place, SampleLikelihood(model, batch)
        else:
            yield place, _of_rows(RowLikelihood(model, samples[place[0]], rows), batch)


def _of_rows(units: RowLikelihood, batch: Batch) -> ModelLikelihood:
    return (MarginalLikelihood if units.model.groups else RegressionLikelihood)(units, batch)
