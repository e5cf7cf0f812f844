"""Whether one family or regression model is nested in another."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
from scipy import linalg

from ...aliases import Array
from ...laws import baselines
from ...laws.catalogue import FAMILIES
from ...laws.composite import Composite
from ...laws.family import Family
from ...laws.gamma import Gamma
from ...laws.generalized_gamma import GeneralizedGamma
from ...messages import listed
from ...model.parameters import place_of
from ...model.specification import Model

_BASELINE_WITHIN = {
    (baselines.Exponential, baselines.Weibull),
    (baselines.Rayleigh, baselines.Weibull),
    (baselines.Exponential, Gamma),
    (baselines.Exponential, baselines.Gompertz),
    *((each, GeneralizedGamma) for each in (baselines.Exponential, baselines.Rayleigh, Gamma)),
    *((each, GeneralizedGamma) for each in (baselines.Weibull, baselines.LogNormal)),
    (baselines.InverseRayleigh, GeneralizedGamma),
    (baselines.InverseRayleigh, baselines.PoweredInverseRayleigh),
    (baselines.PoweredInverseRayleigh, baselines.InverseRayleigh),
}


def is_nested(small: Family, large: Family) -> bool:
    """Return whether ``small`` is ``large`` with some generators removed or a shape fixed."""
    if isinstance(large, Composite):
        within = len(large.parts) == 1 and is_nested(small, large.parts[0][1])
        return small == large or within
    pair = small.baseline, large.baseline
    if pair[0] is not pair[1] and pair not in _BASELINE_WITHIN:
        return False
    wanted, chain = ([step.generator for step in family.steps] for family in (small, large))
    return any(
        [chain[i] for i in kept] == wanted
        and all(link.neutral is not None for i, link in enumerate(chain) if i not in kept)
        for kept in combinations(range(len(chain)), len(wanted))
    )


def why_not_nested(small: Family, large: Family) -> str:
    if is_nested(large, small):
        if is_nested(small, large):
            return (
                f"{small.alias} and {large.alias} contain the same distributions: there is "
                "nothing to test."
            )
        return f"{large.alias} lies within {small.alias}: give the smaller family first."
    larger = [f.alias for f in FAMILIES if is_nested(small, f) and not is_nested(f, small)]
    known = f" It lies within {listed(larger)}." if larger else ""
    return f"{small.alias} is not nested in {large.alias}.{known} Use AIC or bp.compare instead."


def random_terms(model: Model) -> list[tuple[str, frozenset[str], str]]:
    """Return what each random effect acts on, its factors and its term, whatever its name."""
    terms = []
    for parameter, effect in model.effects.items():
        place = place_of(model.family, parameter)
        acts_on = parameter if place is None else f"{place}scale"
        for group in effect.groups.values():
            terms.append((acts_on, frozenset(group.factor), group.name.rpartition("|")[0]))
    return terms


def spans(small: Model, large: Model, fixed: Collection[str]) -> bool:
    """Return whether the larger model's design matrices span those of the smaller model."""
    if not {*random_terms(small)} <= {*random_terms(large)}:
        return False

    def columns(model: Model, parameter: str) -> Array:
        if (effect := model.effects.get(parameter)) is None:
            return np.ones((rows, 1)) / np.sqrt(rows)
        return linalg.orth(
            effect.design.rows(table).matrix[:, [k not in fixed for k in effect.names]]
        )

    def within(inner: Array, outer: Array) -> bool:
        return bool(np.linalg.norm(inner - outer @ (outer.T @ inner)) < 1e-6)

    table = max((each.table for each in (small, large) if each.effects), key=len, default=[0])
    rows = len(table)
    shapes = (name for name in small.parameters if name not in small.times.values())
    if not all(within(columns(small, name), columns(large, name)) for name in shapes):
        return False
    if (
        small.moves_shapes
        and any(map(small.varies, small.family.shapes))
        and any(place_name != large.times.get(place) for place, place_name in small.times.items())
    ):
        return False

    def of_time(model: Model, place: str) -> Array:
        own = columns(model, name := model.times[place])
        if name not in model.family.shapes:
            return own
        return linalg.orth(np.c_[own, of_time(model, model.family.ratios[place][1])])

    for place, name in small.times.items():
        # Where the larger model has a ratio of scales, it can only add the ratio's terms to those
        # of the scale in the denominator.
        tied = large.times.get(place, "") in large.family.shapes
        if tied and name not in small.family.shapes:
            base = of_time(small, small.family.ratios[place][1])
            if not within(np.c_[columns(small, name), base], columns(large, large.times[place])):
                return False
        elif place in large.times:
            inner = columns(small, name) if tied else of_time(small, place)
            if not within(inner, columns(large, large.times[place])):
                return False
    return True
