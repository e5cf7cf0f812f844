"""Finding the optimum for a model, data and method, or explaining why there is none."""

from collections.abc import Mapping

import numpy as np

from ..data.histories import joined
from ..data.lifetimes import Lifetimes
from ..data.spells import MINIMAL
from ..laws.frozen import numeric
from ..messages import CannotFit
from ..model.likelihoods.choice import likelihood_of
from ..model.specification import Model
from .methods.catalogue import (
    as_method,
    check_enough_failures,
    check_offered,
    check_suited,
    check_usable,
)
from .methods.moments import Moments
from .optimum import Optimum
from .search.fitting import solve
from .search.space import SearchSpace
from .uncertainty.groups import Clusters
from .uncertainty.no_failures import endless_life, only_the_scale_is_sought


@numeric
def find_optimum(
    model: Model,
    data: Lifetimes,
    method: str,
    fixed: Mapping[str, float],
    cluster: str | None = None,
) -> Optimum:
    data = joined(data)
    criterion, likelihood = as_method(method), likelihood_of(model, data)
    batch, family = likelihood.batch, model.family
    check_offered(criterion, likelihood)
    if data.repair == MINIMAL and criterion.name != "mle":
        raise CannotFit(f"{criterion.name} does not extend to minimal repair. Use mle.")
    check_usable(criterion, batch)
    check_suited(criterion, family, bool(batch.causes))
    clusters = None if cluster is None else _clusters(cluster, model, data, criterion.name)
    space = SearchSpace.of(likelihood, fixed)
    if only_the_scale_is_sought(space) and not clusters:
        return Optimum(endless_life(space), data, fixed)
    check_enough_failures(model, batch, fixed)
    found = solve(space, criterion)
    if np.isfinite(found.loss):
        return Optimum(found, data, fixed, clusters)
    if not isinstance(moments := found.objective.criterion, Moments):
        raise CannotFit(
            f"The {criterion.name} criterion is not finite for any {family.alias} tried. Check the "
            "data for wild values, and that any fixed values suit the unit of time."
        )
    if batch.exact.at.size == 1:
        raise CannotFit(f"All the times are equal, so {criterion.name} has no spread to match.")
    other = "lme or mle" if moments.highest_moment > 1 else "mle"
    raise CannotFit(
        f"{criterion.name} needs {family.alias}'s moment of order {moments.highest_moment}, which "
        f"is infinite. Use {other}."
    )


def _clusters(name: str, model: Model, data: Lifetimes, method: str) -> Clusters:
    if method != "mle":
        raise CannotFit(f"cluster= needs each unit's own term, and {method} has none. Use mle.")
    model.check_is_one_sample("cluster=")
    if model.groups:
        raise CannotFit(
            "cluster= and a random effect are two ways to allow for groups: give only one. For "
            "groups within groups, add a random effect for each."
        )
    return Clusters.of(name, data)
