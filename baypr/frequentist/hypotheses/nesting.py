"""Whether one family or regression model is nested in another."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
from scipy import linalg

from ...aliases import Array
from ...laws import baselines
from ...laws.baselines import BaselineLike
from ...laws.catalogue import EXPONENTIAL, FAMILIES, RAYLEIGH, WEIBULL
from ...laws.composite import Composite
from ...laws.composite_baselines import Promotion
from ...laws.family import Family, Step
from ...laws.gamma import Gamma
from ...laws.generalized_gamma import GeneralizedGamma
from ...laws.splines import Spline
from ...messages import listed
from ...model.parameters import place_of
from ...model.specification import Model
from .matching import where_matched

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
    """Return whether every distribution in ``small`` is in ``large``, or is a limit of it."""
    if pairs := _matching_parts(small, large):
        return all(is_nested(*pair) for pair in pairs)
    if isinstance(large, Composite):
        part = large.parts[0][1]
        if isinstance(large.baseline, Promotion):
            # As the cured share falls to 0, only the power law at the part's lower end remains.
            return small in (EXPONENTIAL, RAYLEIGH, WEIBULL) and is_nested(small, part)
        return len(large.parts) == 1 and is_nested(small, part)
    if _generators_left_out(small, large) is not None:
        return True
    return _are_tried(small, large) and where_matched(small, large) is not None


def _matching_parts(small: Family, large: Family) -> list[tuple[Family, Family]]:
    """Return the pairs of parts, if both families are composites that are put together alike."""
    if not (isinstance(small, Composite) and isinstance(large, Composite)):
        return []
    inner, outer = dict(small.parts), dict(large.parts)
    is_alike = type(small.baseline) is type(large.baseline) and small.steps == large.steps
    if not is_alike or inner.keys() != outer.keys():
        return []
    return [(inner[label], outer[label]) for label in inner]


def is_on_the_boundary(small: Family, large: Family) -> bool:
    """Return whether a family that is nested in another lies at the end of a parameter's range."""
    if pairs := _matching_parts(small, large):
        return any(is_on_the_boundary(*pair) for pair in pairs)
    limits = {end.lower() for _, domain in large.parameters for end in domain.tends_to if end}
    if large.is_composite or small.alias.lower() in limits:
        return True
    if (steps := _generators_left_out(small, large)) is None:
        return _are_tried(small, large) and where_matched(small, large) == "boundary"
    values = (pair for k in steps for pair in zip(k.shapes, k.generator.neutral or (), strict=True))
    return any(v in (large.domains[k].lower, large.domains[k].upper) for k, v in values)


def _are_tried(small: Family, large: Family) -> bool:
    """Return whether only a fit can tell, since a user wrote the formulas of one or the other."""
    can_be_fitted = small.has_known_shapes and large.has_known_shapes and not small.is_composite
    return can_be_fitted and bool(small.own_formulas or large.own_formulas)


def _generators_left_out(small: Family, large: Family) -> list[Step] | None:
    """Return the steps of ``large`` that are the identity in ``small``, if their structure shows
    that it is nested.
    """
    if not _is_baseline_within(small.baseline, large.baseline):
        return None
    wanted = [step.generator for step in small.steps]
    for kept in combinations(range(len(large.steps)), len(wanted)):
        others = [step for i, step in enumerate(large.steps) if i not in kept]
        is_alike = [large.steps[i].generator for i in kept] == wanted
        if is_alike and all(step.generator.neutral is not None for step in others):
            return others
    return None


def _is_baseline_within(small: BaselineLike, large: BaselineLike) -> bool:
    if isinstance(small, Spline) and not small.interior:
        small = small.without_knots
    if isinstance(large, Spline) and isinstance(small, Spline):
        gaps = np.abs(np.subtract.outer(small.knots, large.knots))
        return small.scale == large.scale and bool(gaps.size and gaps.min(axis=1).max() < 1e-12)
    if isinstance(large, Spline):
        large = large.without_knots
    return small == large or (small, large) in _BASELINE_WITHIN


def why_not_nested(small: Family, large: Family) -> str:
    if is_nested(large, small):
        if is_nested(small, large):
            return (
                f"{small.alias} and {large.alias} contain the same distributions: there is "
                "nothing to test."
            )
        return f"{large.alias} lies within {small.alias}: give the smaller family first."
    candidates = () if small.own_formulas else FAMILIES
    larger = [f.alias for f in candidates if is_nested(small, f) and not is_nested(f, small)]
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
