"""Whether one family lies within another."""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from ...laws import baselines
from ...laws.catalogue import FAMILIES
from ...laws.composite import Composite
from ...laws.family import Family
from ...laws.gamma import Gamma
from ...messages import listed
from ...model.regression import Regression

_BASELINE_WITHIN = {
    (baselines.Exponential, baselines.Weibull),
    (baselines.Rayleigh, baselines.Weibull),
    (baselines.Exponential, Gamma),
    (baselines.InverseRayleigh, baselines.PoweredInverseRayleigh),
    (baselines.PoweredInverseRayleigh, baselines.InverseRayleigh),
}


def is_nested(small: Family, large: Family) -> bool:
    """Whether ``small`` is ``large`` with some generators switched off, or a shape set."""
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
            return f"{small.alias} and {large.alias} hold the same laws: there is nothing to test."
        return f"{large.alias} lies within {small.alias}: give the smaller family first."
    larger = [f.alias for f in FAMILIES if is_nested(small, f) and not is_nested(f, small)]
    known = f" It lies within {listed(larger)}." if larger else ""
    return f"{small.alias} is not nested in {large.alias}.{known} Use AIC or bp.compare instead."


def spans(small: Regression, large: Regression, fixed: Collection[str]) -> bool:
    """Whether the larger model's terms can give whatever the smaller's do."""
    same_scale = small.scale == large.scale or not small.moves_shapes
    for name, part in small.predictors.items():
        other = large.predictors.get(large.scale if name == small.scale else name)
        if other is None or not same_scale:
            return False
        inner, outer = (
            np.linalg.qr(each.design.fitted.matrix[:, [k not in fixed for k in each.names]])[0]
            for each in (part, other)
        )
        if np.linalg.norm(inner - outer @ (outer.T @ inner)) > 1e-6:
            return False
    return all(
        part.has_constant for name, part in large.predictors.items() if name in small.scalars
    )
