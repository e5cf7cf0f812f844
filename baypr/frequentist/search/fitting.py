"""Fitting a family to one sample or to many, by the same search."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ...data.batch import Batch, Samples
from ...data.condensed import MANY_ROWS, condensed
from ...laws.backend import NUMPY
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...model.coordinates import shape_value
from ...model.likelihood import log_likelihoods
from ...model.parameters import count_free
from ...model.specification import Model
from ..methods.catalogue import enough_failures
from ..methods.criteria import Criterion, Likelihood, Spacings
from ..methods.moments import SOLVED, Moments
from .multistart import Search, distinct_peaks, search, search_sparingly, with_cusps
from .objective import Objective
from .space import SearchSpace
from .unbounded import is_degenerate
from .unimodal import solve_unimodal

FOUND, BOUNDARY, UNSOLVED, UNBOUNDED, FAILED = STATUSES = (
    "ok",
    "boundary",
    "no solution",
    "no finite optimum",
    "failed",
)


def batch_size(family: Family, rows: int) -> int:
    """Return how many samples to fit at once: enough for speed, and few enough for memory."""
    # Four parameters take a hundred times the work of two, and a progress bar should still move.
    if family.is_composite:
        return int(np.clip(20_000 // rows, 1, 50))
    return int(np.clip(250_000 // rows, 1, 500 if len(family.shapes) < 3 else 10))


@numeric
def solve(
    model: Model, batch: Batch, method: type[Criterion], fixed: Mapping[str, float]
) -> Search:
    """Search for the optimum of a model without covariates, for each sample in the batch."""
    space = SearchSpace.of(model, batch, fixed)
    objective = Objective(method(batch, len(space.coordinates)), space)
    if method is Likelihood and (found := solve_unimodal(objective)) is not None:
        return found
    if method is Likelihood and (fewer := condensed(batch)) is not batch:
        return _search_condensed_first(
            Objective(method(fewer, len(space.coordinates)), space), objective
        )
    large = model.family.is_composite and batch.size == 1 and batch.width > MANY_ROWS
    if (
        large
        and method is Spacings
        and statuses(likeliest := solve(model, batch, Likelihood, fixed))[0] != UNBOUNDED
    ):
        # In so large a sample, the product of spacings has its maxima near the likelihood's.
        return search(objective, distinct_peaks(likeliest).x[None, :2], afresh=False)
    found = _global_search(objective)
    return _likeliest_solution_first(found) if issubclass(method, Moments) else found


def _global_search(objective: Objective) -> Search:
    found = search_sparingly(objective)
    family = objective.space.family
    return with_cusps(found) if len(family.shapes) > 2 and not family.is_composite else found


def _search_condensed_first(rough: Objective, exact: Objective) -> Search:
    """Search on the condensed data, then refine each promising local maximum on the full data."""
    sketch, first = _global_search(rough), np.zeros(1, int)
    ends = sketch.minima[0]
    kept = [0]
    for i in np.flatnonzero(
        ends.converged & (ends.loss < ends.loss[0] + 20 / exact.criterion.size[0])
    ):
        if len(kept) < 4 and (np.abs(ends.x[kept] - ends.x[i]).max(axis=1, initial=0) > 0.02).all():
            kept.append(int(i))
    losses = exact(ends.x[None, kept], first)[0]
    errors = np.abs(losses - ends.loss[kept]) * exact.criterion.size[0]
    if not errors[0] < 0.1:
        return _global_search(exact)
    # A maximum that is poorly approximated and far below the best is an artefact of condensing.
    real = (errors < 0.1) | ((losses - losses[0]) * exact.criterion.size[0] < 2)
    kept, losses = np.compress(real, kept).tolist(), losses[real]
    if errors[real].max() > 1e-4:
        minima = search(exact, ends.x[None, kept], afresh=False).minima
    else:
        ends = ends[kept]
        ends.loss = losses
        minima = ends[np.argsort(losses, kind="stable")[None]]
    same = abs(minima.loss[0, 0] - sketch.best.loss[0]) * exact.criterion.size[0] < 0.01
    return Search(exact, minima, sketch if same else None)


def _likeliest_solution_first(found: Search) -> Search:
    """Order the solutions of the moment equations by likelihood.

    There can be several, and rounding error would otherwise decide which comes first.
    """
    minima, batch = found.minima, found.objective.criterion.batch
    rows = np.arange(batch.size)
    loglik = log_likelihoods(found.objective.space.law(minima.x, rows), batch)
    rank = np.where(minima.loss < SOLVED, np.nan_to_num(-loglik, nan=1e300), np.inf)
    return Search(found.objective, minima[rows[:, None], np.argsort(rank, axis=1, kind="stable")])


def at_limits(found: Search) -> dict[str, Array]:
    """Return +1 or -1 where an unbounded shape is near a limit of the search, and 0 elsewhere."""
    space, signs = found.objective.space, {}
    for i, name in enumerate(space.shapes):
        domain = space.family.domains[name]
        if domain.lower == 0 and not domain.bounded:
            log = np.log(shape_value(domain, found.best.x[:, i]))
            signs[name] = np.sign(log) * (log / np.where(log < 0, *domain.log_limits) > 0.9)
        elif domain.reach < np.inf:
            signs[name] = np.trunc(shape_value(domain, found.best.x[:, i]) / (0.9 * domain.reach))
    return signs


def on_edges(found: Search) -> dict[str, Array]:
    """Return whether each bounded shape is on the boundary of its range, for each case."""
    space = found.objective.space
    return {
        name: np.abs(found.best.x[:, i]) == np.pi / 2
        for i, name in enumerate(space.shapes)
        if space.family.domains[name].bounded
    }


@numeric
def statuses(found: Search) -> Array:
    """Return each case's status, one of ``STATUSES``, judged without any further optimisation."""
    best, criterion = found.best, found.objective.criterion
    edge = np.any([np.zeros(len(best.loss)), *on_edges(found).values()], axis=0)
    far = found.scale_is_beyond()
    # A valid optimum can have zero curvature in these coordinates if it is on a boundary, or where
    # two solutions of the moment equations meet.
    flat = (np.abs(best.flattest) < 1e-11) & ~edge & (not isinstance(criterion, Moments))
    status = np.where(edge, BOUNDARY, FOUND).astype(object)
    if isinstance(criterion, Moments):
        status[best.loss > SOLVED] = UNSOLVED
    status[np.any([far, flat, *at_limits(found).values()], axis=0)] = UNBOUNDED
    status[is_degenerate(found.objective.space, found.minima.x[:, :1])[:, 0]] = UNBOUNDED
    status[~np.isfinite(best.loss)] = FAILED
    return status


@dataclass(frozen=True)
class Fits:
    """The fits of many samples. A fit that failed has NaN for its parameters and log-likelihood."""

    law: LogTimeLaw
    loglik: Array
    status: Array


def can_be_fitted(samples: Samples, free: int) -> Array:
    failures = (samples.count * np.isfinite(np.minimum(samples.upper, samples.cutoff))).sum(axis=1)
    usable = enough_failures(failures, samples.count.sum(axis=1), free)
    # A draw can underflow to 0 or overflow, under extreme parameters.
    return usable & ((samples.upper > 0) & np.isfinite(samples.lower)).all(axis=1)


@numeric
def fit_each(
    model: Model, samples: Samples, method: type[Criterion], fixed: Mapping[str, float]
) -> Fits:
    family = model.family
    usable = can_be_fitted(samples, count_free(family, fixed))
    numbers = np.full((len(family.shapes) + 2, len(samples)), np.nan)
    status = np.full(len(samples), FAILED, dtype=object)
    if usable.any():
        batch = Batch(samples[usable])
        found = solve(model, batch, method, fixed)
        law = found.best_law()
        loglik, law = log_likelihoods(law, batch)[:, 0], law[:, 0, 0].shifted(batch.centre)
        numbers[:, usable] = [loglik, law.log_scale, *law.pick(family.shapes)]
        status[usable] = statuses(found)
    numbers[:, status == FAILED] = np.nan
    shapes = dict(zip(family.shapes, numbers[2:], strict=True))
    return Fits(LogTimeLaw(family, NUMPY, shapes, numbers[1]), numbers[0], status)
