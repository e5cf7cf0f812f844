"""Whether one family lies within another."""

from itertools import combinations

from ...laws import baselines
from ...laws.catalogue import FAMILIES
from ...laws.family import Family
from ...laws.gamma import Gamma
from ...messages import listed

_BASELINE_WITHIN = {
    (baselines.Exponential, baselines.Weibull),
    (baselines.Rayleigh, baselines.Weibull),
    (baselines.Exponential, Gamma),
    (baselines.InverseRayleigh, baselines.PoweredInverseRayleigh),
    (baselines.PoweredInverseRayleigh, baselines.InverseRayleigh),
}


def is_nested(small: Family, large: Family) -> bool:
    """Whether ``small`` is ``large`` with some generators switched off, or a shape set."""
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
