"""Each parameter's prior: the user's, or a default. PyMC loads only for the user's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...data.landmark import Landmark
from ...laws.composite import Composite
from ...laws.family import Family
from ...laws.generators import SurvivalPower
from ...laws.parameters import INVERSE_VARIANCE, POWER, Domain
from ...messages import unknown
from ...model.design import INTERCEPT
from ...model.regression import Regression
from .prior import (
    CLOSED_FORMS,
    AtTheMean,
    FewFail,
    HalfNormal,
    LifeAtTheMean,
    LogNormal,
    Normal,
    Prior,
    Standardised,
    ThroughBLife,
    Uniform,
)

LIFE_SPREAD = 2.5
_SHAPE_EFFECT = _GROUP_SPREAD = 1.0
_SPREAD_OF_A_LOGIT = 1.7
"""That of a uniform parameter's, nearly."""


def default_for_shape(family: Family, name: str, landmark: Landmark) -> Prior:
    domain = family.domains[name]
    if isinstance(family, Composite):
        if name == "cure":
            return FewFail(1 / (1 - min(math.log(2 * landmark.share), 0.0)))
        for prefix, leaf in family.leaves.items():
            if name.startswith(prefix) and name.removeprefix(prefix) in leaf.shapes:
                return default_for_shape(leaf, name.removeprefix(prefix), landmark)
        if not domain.bounded:
            return LogNormal(0.0, LIFE_SPREAD)
    if domain.bounded:
        return Uniform(domain.lower, domain.upper)
    if domain.lower < 0:
        return Normal(0.0, 2.0)
    if any(step.generator is SurvivalPower and name in step.shapes for step in family.steps):
        # It multiplies the hazard, so where few have failed it may be as small as their share.
        centre = min(math.log(2 * landmark.share), 0.0) / 2
        return LogNormal(centre, math.hypot(2.0, centre))
    # These must move further than other shapes to have the same effect.
    return LogNormal(0.0, {POWER: 2.0, INVERSE_VARIANCE: 2.5}.get(domain, 1.5))


def _default_for_median(landmark: Landmark) -> Prior:
    """Where few have failed the median is decades away, and a prior on it bends the shape."""
    if landmark.share == 0.5:
        return LogNormal(landmark.log_time, LIFE_SPREAD)
    return ThroughBLife(landmark.log_time, LIFE_SPREAD, landmark.share)


def choose_priors(
    family: Family, landmark: Landmark, given: Mapping[str, Any] | None, fixed: Mapping[str, float]
) -> dict[str, Prior]:
    """A prior for each free shape and then, unless it is fixed, for one name of the scale."""
    own = checked_priors(family, given, fixed)
    priors = {
        name: own.get(name) or default_for_shape(family, name, landmark)
        for name in family.shapes
        if name not in fixed
    }
    if family.scale_among(fixed) is None:
        scale = family.scale_among(own) or "median"
        priors[scale] = own.get(scale) or _default_for_median(landmark)
    if not priors:
        raise ValueError("Every parameter is fixed, so there is no posterior. Use bp.estimate.")
    return priors


def choose_coefficient_priors(
    regression: Regression,
    landmark: Landmark,
    given: Mapping[str, Any] | None,
    fixed: Mapping[str, float],
) -> dict[str, Prior]:
    """For every free name of a regression. No default depends on any unit or origin."""
    family = regression.family
    priors = {name: default_for_shape(family, name, landmark) for name in regression.scalars}
    for parameter, part in regression.predictors.items():
        level: Standardised = LifeAtTheMean(
            landmark.log_time,
            LIFE_SPREAD,
            0.5 if isinstance(family, Composite) else landmark.share,
        )
        effect, unit = LIFE_SPREAD, abs(regression.power)
        if parameter != regression.scale:
            usual = default_for_shape(family, parameter, landmark)
            level = AtTheMean(
                getattr(usual, "mu", 0.0), getattr(usual, "sigma", _SPREAD_OF_A_LOGIT)
            )
            if isinstance(usual, FewFail):
                level = AtTheMean(
                    (1 / usual.beta - 1) / 2, _SPREAD_OF_A_LOGIT + (1 / usual.beta - 1) / 4
                )
            effect, unit = _SHAPE_EFFECT, 1.0
        priors |= {name: Standardised(level.mu, effect * unit) for name in part.names}
        if part.design.labels[0] == INTERCEPT:
            priors[part.names[0]] = replace(level, sigma=level.sigma * unit)
        for name, group in part.groups.items():
            priors[f"{name}_sigma"] = HalfNormal(_GROUP_SPREAD * unit / group.spread)
    priors |= checked_priors(regression, given, fixed)
    if not (free := [name for name in regression.names if name not in fixed]):
        raise ValueError("Every parameter is fixed, so there is no posterior. Use bp.estimate.")
    return {name: priors[name] for name in free}


def checked_priors(
    family: Family | Regression, given: Mapping[str, Any] | None, fixed: Mapping[str, float]
) -> dict[str, Prior]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("priors maps names to distributions: {'median': pm.LogNormal.dist(7, 1)}.")
    own = {}
    for name, dist in (given or {}).items():
        if isinstance(family, Regression):
            if name not in family.names:
                raise unknown("parameter or coefficient", name, family.names)
        elif name not in family.domains and not family.share_failed_by(name):
            raise unknown(f"parameter of {family.alias}", name, [*family.domains, "B10"])
        if name in fixed:
            raise ValueError(f"{name} is fixed and also has a prior: give only one.")
        if not isinstance(dist, Prior):
            from .given import as_prior

            dist = as_prior(name, dist, family.domain(name))
        own[name] = dist
    if isinstance(family, Family):
        family.scale_among({**own, **fixed})
    return own


def cut_to(name: str, prior: Any, upper: float) -> Prior:
    """A prior for a time that cannot exceed ``upper``."""
    if isinstance(prior, Prior) and prior.support[0] >= 0 and prior.support[1] <= upper:
        return prior
    from .given import as_prior

    return as_prior(name, prior.dist() if isinstance(prior, Prior) else prior, Domain(0.0, upper))


def prior_from_record(name: str, record: Mapping[str, Any], domain: Domain) -> Prior:
    if record["name"] in CLOSED_FORMS and "within" not in record:
        return CLOSED_FORMS[record["name"]](**record["params"])
    from .given import GivenPrior, dist_from_record

    if name == "threshold" and "within" in record:
        domain = Domain(0.0, float(record["within"][1]))
    return GivenPrior(name, dist_from_record(record), domain, dict(record))
