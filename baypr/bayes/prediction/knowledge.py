"""Posterior draws as what is known about parameters, and the evaluation of estimands over them."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric, tail_index
from ...levels import Interval
from ...messages import collected, warn_each
from ...model.coefficients import models_of
from ...model.specification import Model
from ...questions.curves import ModelCurve
from ...questions.estimands import Asked, Estimand, knowledge_in
from ...questions.knowledge import (
    ESTIMATED,
    FIXED,
    SAMPLED,
    Knowledge,
    ParameterValues,
    Pieces,
    column,
    reordered,
)
from ..compat import ArviZData, datasets_of
from .answers import Answer, Evaluated, is_hpd, joined, tabulate
from .components import Component, shares

_MOST_COMBINATIONS = 400
"""The most ways of choosing a family for each model average, for which an MLE is averaged."""


class Sampled(Knowledge):
    """The draws of one or more weighted families. A frozen distribution is a single draw."""

    def __init__(
        self,
        owner: object,
        components: Sequence[Component],
        data: Lifetimes | None = None,
        models: Sequence[Model] | None = None,
        is_borrowed: bool = False,
    ) -> None:
        self.owner, self.components, self.data = owner, list(components), data
        self.models = models_of(self.laws) if models is None else models
        self.kind = FIXED if components[0].run is None else SAMPLED
        self.is_borrowed = is_borrowed
        """Whether the draws were handed in, so that another source may hold the same ones."""

    @property
    def key(self) -> Hashable:
        return id(self.owner), id(self.components[0].run)

    @property
    def laws(self) -> list[LogTimeLaw]:
        return [each.law for each in self.components]

    @property
    def plug_ins(self) -> list[tuple[float, LogTimeLaw]]:
        return [(each.weight, each.mle) for each in self.components if each.mle is not None]

    def draws(self, interval: Interval) -> tuple[tuple[int, ...], Pieces]:
        shape = self.components[0].law.shape
        size, pieces = math.prod(shape), []
        for each, places in shares(self.components, size):
            # Fits that were made apart may have different numbers of draws.
            pieces.append((places, column(each.law)[places * math.prod(each.law.shape) // size]))
        return shape, pieces

    def is_paired_with(self, other: Knowledge) -> bool:
        # Two separate fits never are, even if their draws are equal.
        if not isinstance(other, Sampled) or FIXED in (self.kind, other.kind):
            return False
        if any(a.run is b.run for a, b in product(self.components, other.components)):
            return True
        if not (self.is_borrowed or other.is_borrowed):
            return False
        ours, theirs = (posterior_of(each.components[0].run) for each in (self, other))
        shared = ours.keys() & theirs.keys()
        return bool(shared) and all(np.array_equal(ours[name], theirs[name]) for name in shared)

    @numeric
    def answer(self, asked: Asked, interval: Interval) -> Answer:
        is_hpd(interval)
        knowledge = knowledge_in(asked)
        shape, values = joint_draws(knowledge, interval)
        result = _answer(asked, shape, values, interval)
        if any(each.kind == ESTIMATED for each in knowledge):
            result.warnings.append(
                "An estimate has no posterior, so its bootstrap replicates stand in for draws. For "
                "a fully Bayesian answer, use bp.fit for it too."
            )
            warn_each(result.warnings[-1:])
        return result


def joint_draws(
    knowledge: Sequence[Knowledge], interval: Interval
) -> tuple[tuple[int, ...], ParameterValues]:
    """Return the shape (chain, draw), and that many draws of all the parameters together.

    Draws from one run stay paired. Separate runs may have shared a seed, so all but the first are
    shuffled to make them independent.
    """
    own = {each: each.draws(interval) for each in knowledge}
    is_sampled = any(each.kind == SAMPLED for each in knowledge)
    shapes = [own[each][0] for each in knowledge if each.kind == SAMPLED or not is_sampled]
    shape, runs, laws = max(shapes, key=math.prod), list[Knowledge](), {}
    for each in knowledge:
        run = next((i for i, other in enumerate(runs) if each.is_paired_with(other)), len(runs))
        if run == len(runs) and each.kind != FIXED:
            runs.append(each)
        order = np.arange(math.prod(shape))
        order = np.random.default_rng(run).permutation(order) if run else order
        laws[each] = reordered(own[each][1], order)
    return shape, ParameterValues(math.prod(shape), laws, are_many_draws=math.prod(shape) > 1)


def _answer(
    asked: Asked, shape: tuple[int, ...], values: ParameterValues, interval: Interval
) -> Answer:
    if not isinstance(asked, Estimand):
        with collected():
            answers = [_answer(part, shape, values, interval) for part in asked.parts]
        return joined(answers, asked)
    draws, events = asked.with_events(values)
    mle, knowledge = _plug_in(asked), knowledge_in(asked)
    if not asked.is_random and any(len(each.laws) > 1 for each in knowledge):
        # Hide an averaged MLE outside the 95% interval: one family's extreme value can cause that.
        low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="inverted_cdf")
        mle = np.where((low <= mle) & (mle <= high), mle, np.nan)
    has_priors = all(each.kind == FIXED or _has_densities(each) for each in knowledge)
    far_tails = partial(_far_tails, asked) if has_priors else None
    found = Evaluated(draws.reshape(*shape, -1), mle, events, _can_be_infinite(asked), far_tails)
    return tabulate(asked, found, interval)


def _has_densities(knowledge: Knowledge) -> bool:
    return isinstance(knowledge, Sampled) and all(
        k.density is not None for k in knowledge.components
    )


def _plug_in(estimand: Estimand) -> Array:
    """Return the estimand at the MLE, averaged by weight over the families that have one.

    The result is NaN if those families hold less than half of the weight.
    """
    knowledge = knowledge_in(estimand)
    choices = [each.plug_ins for each in knowledge]
    totals = [sum(weight for weight, _ in each) for each in choices]
    if min(totals) < 0.5 or math.prod(map(len, choices)) > _MOST_COMBINATIONS:
        return np.full(1, np.nan)
    mean = np.zeros(1)
    for chosen in product(*choices):
        weights, laws = zip(*chosen, strict=True)
        values = ParameterValues.of({k: column(v) for k, v in zip(knowledge, laws, strict=True)})
        mean = mean + math.prod(weights) / math.prod(totals) * estimand.plug_in(values)[0]
    return mean


def _can_be_infinite(estimand: Estimand) -> Array:
    """Return, for each row, whether it is infinite at some shapes that the priors allow."""
    found = np.zeros(len(estimand.index), bool)
    for curve, function in estimand.makes_it_large:
        if not any(_has_densities(leaf.knowledge) and not leaf.removed for leaf in curve.leaves):
            continue
        with collected():
            own = {leaf: _outskirts(leaf) for leaf in curve.leaves}
            if isinstance(curve, ModelCurve):
                values = np.concatenate([function(law) for law in own[curve]])
            else:
                values = function(curve.assembled({k: _heaviest(v) for k, v in own.items()}))
        found |= np.isinf(values).any(axis=0)
    return found


def _outskirts(leaf: ModelCurve) -> list[LogTimeLaw]:
    """Return a column of a typical unit's extreme distributions, for each family."""
    knowledge = leaf.knowledge
    firsts = [leaf.typical(column(law)[:1]) for law in knowledge.laws]
    if not isinstance(knowledge, Sampled) or leaf.removed:
        return firsts
    return [column(k.outskirts(law)) for k, law in zip(knowledge.components, firsts, strict=True)]


def _heaviest(laws: Sequence[LogTimeLaw]) -> LogTimeLaw:
    """Return the one distribution that has the heaviest upper tail, as a column."""
    indexes = [np.broadcast_to(tail_index(law), law.shape).ravel() for law in laws]
    family = int(np.argmin([each.min() for each in indexes]))
    return laws[family][[int(np.argmin(indexes[family]))]]


@numeric
def _far_tails(estimand: Estimand, with_extreme_shapes: bool) -> tuple[Array, Array]:
    """Return the estimand where some parameters are far out, and the log-density there."""
    knowledge = knowledge_in(estimand)
    usual = {each: column(each.laws[0])[:1] for each in knowledge}
    sampled = [each for each in knowledge if isinstance(each, Sampled) and each.kind != FIXED]
    trials = []
    for each in sampled:
        for component in each.components:
            laws, log_density = component.far_tails(with_extreme_shapes)
            trials.append((usual | {each: laws}, log_density + math.log(component.weight)))
    if len(sampled) > 1:
        # A series system lasts long only if all its components do.
        together = {each: each.components[0].longest_and_shortest() for each in sampled}
        moved = {each: laws for each, (laws, _) in together.items()}
        trials.append((usual | moved, np.sum([logs for _, logs in together.values()], axis=0)))
    with collected():
        values = [estimand.plug_in(ParameterValues.of(laws)) for laws, _ in trials]
    return np.concatenate(values), np.concatenate([log_density for _, log_density in trials])


def posterior_of(idata: ArviZData) -> xr.Dataset:
    if isinstance(idata, xr.Dataset):
        if not {"chain", "draw"} <= set(idata.dims):
            raise ValueError(
                "The draws need the dimensions chain and draw. Pass what pm.sample returned, or "
                "az.extract(idata, combined=False)."
            )
        return idata
    if isinstance(idata, xr.DataTree) and "chain" in idata.dims and not idata.children:
        return idata.to_dataset()
    if not hasattr(idata, "posterior"):
        raise ValueError(f"idata must be what pm.sample returned, not a {type(idata).__name__}.")
    return datasets_of(idata)["posterior"]
