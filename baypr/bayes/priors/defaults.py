"""Choosing each variable's prior: the user's if there is one, and otherwise a weak default.

A regression has the defaults of the model without covariates at the mean covariate values, and
normal priors on its coefficients. No default depends on the unit of time, or on a covariate's unit
or origin. PyMC is imported only if the user gives a prior.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...aliases import Array
from ...data.anchor_quantile import AnchorQuantile
from ...data.batch import Batch
from ...data.histories import first_lives
from ...data.lifetimes import Lifetimes
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.declarations import PriorInStrides
from ...laws.family import Family
from ...laws.generators import SurvivalPower
from ...laws.parameters import Domain
from ...model.coordinates import link
from ...model.likelihoods.interface import ModelLikelihood
from ...model.parameterisation import FAILURES, Parameterisation, Variable
from ...model.parameters import is_ratio, place_of, power_of, share_of_the_whole
from ...model.specification import Model, check_one_name_each, plain_name
from .prior import (
    CLOSED_FORMS,
    AtTheMean,
    BelowTheFirstFailure,
    FewFail,
    GivenPriors,
    HalfNormal,
    LifeAtTheMean,
    LogNormal,
    LogPlaced,
    Normal,
    PartAtTheMean,
    Placed,
    Prior,
    Standardised,
    ThroughBLife,
    ThroughItsShare,
    Uniform,
)

LIFE_SPREAD = 2.5
_SHAPE_EFFECT = _GROUP_SPREAD = 1.0


def choose_priors(
    likelihood: ModelLikelihood,
    given: GivenPriors | None,
    fixed: Mapping[str, float],
    repaired: Lifetimes | None = None,
) -> tuple[Parameterisation, dict[str, Prior], dict[str, Array]]:
    """Return the parameterisation, each free variable's prior, and the data's location and scale.

    The last are the ``numbers`` that ``Parameterisation.walk`` takes. Under minimal repair,
    ``repaired`` is the data, and the defaults follow each system's first failure.
    """
    model, family = likelihood.model, likelihood.model.family
    batch, at_mean, repairs = likelihood.batch, likelihood.at_mean, 0.0
    if repaired is not None:
        batch = at_mean = Batch.of(first_lives(repaired))
        repairs = repaired.n_failures / repaired.n
    own = checked_priors(model, given, fixed)
    variables = Parameterisation(model, [*own, *fixed])
    own = {variables.name_of(name): prior for name, prior in own.items()}
    numbers = variables.of_designs(likelihood.pilot)
    if THRESHOLD in family.extras:
        numbers |= _bounds_on_threshold(variables, likelihood)
    defaults = _Defaults(variables, batch, numbers, repairs)
    held = {*map(variables.name_of, fixed)}
    priors = {
        name: defaults.cut(variable, own[name]) if name in own else defaults.of(variable)
        for name, variable in variables.variables.items()
        if name not in held
    }
    if not priors:
        raise ValueError("Every parameter is fixed, so there is no posterior. Use bp.estimate.")
    whole, parts = defaults.anchor if at_mean is batch else AnchorQuantile.of(at_mean), []
    for prefix in family.leaves:
        anchor, parameter = _of_leaf(family, prefix, at_mean, whole), model.times[prefix]
        level, effect = variables.levels[parameter], model.effects.get(parameter)
        prior = priors.get(level.name if level else effect.names[0] if effect else "")
        usual = (
            0.5
            if family.is_composite and not level
            else _of_leaf(family, prefix, batch, defaults.anchor).share
        )
        share = getattr(prior, "share", usual)
        if is_part := isinstance(prior, ThroughItsShare | PartAtTheMean):
            parts.append(prefix)
        numbers[f"{prefix}origin"] = np.asarray(anchor.log_time)
        # The floor is for a family with no shape, whose spread cannot shrink to match tightly
        # clustered times.
        numbers[f"{prefix}stride"] = np.maximum(at_mean.spread[0], 0.2)
        if prefix in family.without_scale:
            numbers[f"{prefix}spread"] = np.asarray(at_mean.spread_of_failures[0])
            share = share if family.is_composite and not family.causes else anchor.share
        if is_part or share != 0.5:
            numbers[f"{prefix}anchor"] = np.asarray(share)
    variables.parts = parts
    order = [*model.names, *priors] if model.effects else list(priors)
    return variables, {name: priors[name] for name in order if name in priors}, numbers


class _Defaults:
    def __init__(
        self,
        variables: Parameterisation,
        batch: Batch,
        numbers: Mapping[str, Array],
        repairs: float,
    ) -> None:
        # With many repairs, the first failures are orders of magnitude earlier than the rest. The
        # prior on the life is widened so that it does not bias the shape.
        self.spread = math.hypot(LIFE_SPREAD, 2 * math.log(max(repairs, 1)))
        self.variables, self.batch, self.anchor = variables, batch, AnchorQuantile.of(batch)
        self.model, self.family = variables.model, variables.model.family
        self.first_failure = math.exp(numbers[FAILURES][0]) if FAILURES in numbers else math.inf

    def _upper(self, variable: Variable) -> float | None:
        """Return any constant upper bound that is tighter than the variable's own range."""
        life = self.variables.life
        if variable is self.variables.threshold and not (self.variables.moving_threshold or life):
            return self.first_failure
        if life and plain_name(variable.name) == "cure":
            # With a larger cure fraction, the B-life that the user specified would be infinite.
            return 1 - float(share_of_the_whole(self.family, plain_name(life)) or 0)
        return None

    def cut(self, variable: Variable, prior: Prior) -> Prior:
        """Truncate a user's prior at the variable's upper bound, if it reaches beyond."""
        if (upper := self._upper(variable)) is None or prior.support[1] <= upper * (1 + 1e-9):
            return prior
        from .from_pymc import as_prior

        return as_prior(variable.name, prior.uncut(), Domain(0.0, upper))

    def of(self, variable: Variable) -> Prior:
        model, parameter, name = self.model, variable.parameter, plain_name(variable.name)
        if (upper := self._upper(variable)) is not None:
            return Uniform(0.0, upper)
        if variable is self.variables.threshold:
            return BelowTheFirstFailure()
        if parameter in model.spreads:
            group = name.removesuffix("_sigma")
            effect = next(each for each in model.effects.values() if group in each.groups)
            unit = self._unit(effect.parameter)
            return HalfNormal(_GROUP_SPREAD * unit / effect.groups[group].spread)
        if variable is self.variables.levels[parameter]:
            return self._plain(name)
        if model.effects[parameter].is_a_multiplier or parameter == THRESHOLD:
            return Standardised(0.0, LIFE_SPREAD)
        plain: Any = self._plain(parameter)
        unit, is_time = self._unit(parameter), parameter not in self.family.shapes
        if variable.name != model.effects[parameter].intercept:
            if parameter in model.placed:
                return Standardised(plain.mu, self._placed(parameter).sd_of_effects)
            centre = getattr(plain, "mu", None)
            if centre is None:
                centre = float(link(NUMPY, self.family.domains[parameter], plain.typical))
            return Standardised(centre, LIFE_SPREAD * unit if is_time else _SHAPE_EFFECT)
        if parameter in model.placed:
            return Placed(plain.mu, plain.sigma)
        if not is_time:
            return AtTheMean(plain.mu, plain.sigma)
        kind = PartAtTheMean if isinstance(plain, ThroughItsShare) else LifeAtTheMean
        return kind(plain.mu, plain.sigma * unit, getattr(plain, "share", 0.5))

    def _unit(self, parameter: str) -> float:
        is_time = place_of(self.family, parameter) is not None
        return abs(power_of(self.family, parameter)) if is_time else 1.0

    def _placed(self, name: str) -> PriorInStrides:
        leaves = self.family.without_scale.items()
        prefix, leaf = next(
            (k, leaf) for k, leaf in leaves if name.startswith(k) and name[len(k) :] in leaf.placed
        )
        assert leaf.placing is not None
        share = _of_leaf(self.family, prefix, self.batch, self.anchor).share
        return leaf.placing.prior(name.removeprefix(prefix), share)

    def _plain(self, name: str) -> Prior:
        """Return a parameter's default prior in a model without covariates."""
        family, prefix = self.family, place_of(self.family, name)
        if name in family.placed:
            kind = LogPlaced if family.domains[name].lower == 0 else Placed
            return kind(*self._placed(name)[:2])
        if prefix is None:
            return _for_shape(family, name, self.batch, self.anchor)
        if is_ratio(family, name):
            return LogNormal(0.0, LIFE_SPREAD)
        anchor = _of_leaf(family, prefix, self.batch, self.anchor)
        log_time = anchor.log_time
        if THRESHOLD in family.extras:
            # Life is measured from the threshold, which lies between zero and the first failure.
            # Take the geometric mean of the lives at those two extremes.
            log_time += math.log(max(1 - self.first_failure * math.exp(-log_time), 1e-4)) / 2
        if family.share_of_units(prefix, dict.fromkeys(family.extras, 0.5)) < 1:
            return ThroughItsShare(log_time, self.spread, anchor.share)
        # With few failures the median lies far beyond the data, and a prior on it would bias the
        # shape. The prior then goes on a quantile within the data.
        if anchor.share == 0.5:
            return LogNormal(log_time, self.spread)
        return ThroughBLife(log_time, self.spread, anchor.share)


def _for_shape(family: Family, name: str, batch: Batch, anchor: AnchorQuantile) -> Prior:
    for prefix, leaf in family.leaves.items():
        if name.startswith(prefix) and (own := name.removeprefix(prefix)) in leaf.shapes:
            return default_for_shape(leaf, own, _of_leaf(family, prefix, batch, anchor))
    if name == "cure":
        return FewFail(1 / (1 - min(math.log(2 * anchor.share), 0.0)))
    return Uniform(0.0, 1.0)


def default_for_shape(family: Family, name: str, anchor: AnchorQuantile) -> Prior:
    domain = family.domains[name]
    if domain.bounded:
        return Uniform(domain.lower, domain.upper)
    if domain.lower < 0:
        return Normal(*domain.prior)
    if any(step.generator is SurvivalPower and name in step.shapes for step in family.steps):
        # This shape multiplies the hazard, so it may be as small as the fraction that has failed.
        centre = min(math.log(2 * anchor.share), 0.0) / 2
        return LogNormal(centre, math.hypot(2.0, centre))
    (centre, spread), few = domain.prior, min(math.log(2 * anchor.share), 0.0)
    return LogNormal(centre + few * domain.multiplies_hazard, spread)


def _of_leaf(family: Family, prefix: str, batch: Batch, whole: AnchorQuantile) -> AnchorQuantile:
    """Return a component's anchor quantile, which for a competing risk uses its own failures."""
    own = [group for (_, cause), group in batch.causes.items() if prefix.startswith(f"{cause}_")]
    if not (family.causes and own):
        return whole
    at, weight = np.concatenate([[group.at[0], group.weight[0]] for group in own], axis=1)
    share = float(f"{whole.share * weight.sum() / batch.failures[0]:.2g}")
    return AnchorQuantile(float(np.average(at, weights=weight) + batch.centre[0]), share)


def _bounds_on_threshold(
    variables: Parameterisation, likelihood: ModelLikelihood
) -> dict[str, Array]:
    """Return the failure times that bound a threshold from above.

    The bound is set a little before tied failures, where the likelihood can have a singularity that
    is not integrable.
    """
    batch = likelihood.batch
    if not batch.failures[0]:
        latest = np.array([batch.right.at.max(initial=0) + batch.centre[0]])
        return variables.of_failures(variables.model.fitted_rows.take([0]), latest)
    rows, times, tied = likelihood.failures()
    if not variables.moving_threshold:
        tied = np.full(len(times), tied[times == times.min()].sum())
    short = np.diff(np.unique(times), prepend=0).min() / 2
    return variables.of_failures(
        rows, np.log(np.where(tied > 1, times - short, times * (1 - 1e-12)))
    )


def checked_priors(
    model: Model, given: GivenPriors | None, fixed: Mapping[str, float]
) -> dict[str, Prior]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("priors maps names to distributions: {'median': pm.LogNormal.dist(7, 1)}.")
    own = {}
    for name, dist in (given or {}).items():
        if (name := model.known_as(name)) in fixed:
            raise ValueError(f"{name} is fixed and also has a prior: give only one.")
        if not isinstance(dist, Prior):
            from .from_pymc import as_prior

            dist = as_prior(name, dist, model.domain(name))
        own[name] = dist
    check_one_name_each(model.family, [k for k in (*own, *fixed) if not model.is_coefficient(k)])
    return own


def prior_from_record(name: str, record: Mapping[str, Any], domain: Domain) -> Prior:
    if record["name"] in CLOSED_FORMS and "within" not in record:
        return CLOSED_FORMS[record["name"]](**record["params"])
    from .from_pymc import PyMCPrior, dist_from_record

    if "within" in record:
        domain = Domain(domain.lower, min(domain.upper, float(record["within"][1])))
    return PyMCPrior(name, dist_from_record(record), domain, dict(record))
