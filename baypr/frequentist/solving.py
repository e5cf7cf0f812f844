"""Finding the optimum for a model, data and method, or explaining why there is none."""

from collections.abc import Mapping

import numpy as np

from ..data.batch import Batch
from ..data.histories import joined
from ..data.lifetimes import Lifetimes
from ..data.spells import MINIMAL
from ..laws.frozen import numeric
from ..model.parameters import count_free
from ..model.regression_likelihood import RegressionLogLikelihood
from ..model.specification import Model
from .methods.catalogue import as_method, check_enough_failures, check_suited, check_usable
from .methods.moments import Moments
from .methods.regression import REGRESSION_METHODS
from .optimum import Optimum
from .search.fitting import solve
from .search.regression import solve_regression
from .search.space import SearchSpace
from .uncertainty.no_failures import endless_life, only_the_scale_is_sought


@numeric
def find_optimum(model: Model, data: Lifetimes, method: str, fixed: Mapping[str, float]) -> Optimum:
    data = joined(data)
    criterion, batch, family = as_method(method), Batch.of(data), model.family
    if model.groups:
        raise ValueError(
            f"Random effects, such as ({next(iter(model.groups))}), have no frequentist estimate "
            "here. Use bp.fit, or make the groups a plain category."
        )
    if model.covariates and criterion.name not in REGRESSION_METHODS:
        raise ValueError(f"{criterion.name} does not extend to a formula. Use mle or mps.")
    if data.repair == MINIMAL and criterion.name != "mle":
        raise ValueError(f"{criterion.name} does not extend to minimal repair. Use mle.")
    check_usable(criterion, batch)
    check_suited(criterion, family, bool(batch.causes))
    if model.covariates:
        linear = RegressionLogLikelihood.of(model, data)
        check_enough_failures(
            model, batch, fixed, len(SearchSpace.of(model, batch, fixed, linear).free)
        )
        found = solve_regression(linear, batch, REGRESSION_METHODS[criterion.name], fixed)
    elif not batch.failures[0] and only_the_scale_is_sought(
        space := SearchSpace.of(model, batch, fixed)
    ):
        return Optimum(endless_life(space), data, fixed)
    else:
        check_enough_failures(model, batch, fixed, count_free(family, fixed))
        found = solve(model, batch, criterion, fixed)
    if np.isfinite(found.best.loss[0]):
        return Optimum(found, data, fixed)
    if not isinstance(moments := found.objective.criterion, Moments):
        raise ValueError(
            f"The {criterion.name} criterion is not finite for any {family.alias} tried. Check the "
            "data for wild values, and that any fixed values suit the unit of time."
        )
    if batch.exact.at.size == 1:
        raise ValueError(f"All the times are equal, so {criterion.name} has no spread to match.")
    other = "lme or mle" if moments.highest_moment > 1 else "mle"
    raise ValueError(
        f"{criterion.name} needs {family.alias}'s moment of order {moments.highest_moment}, which "
        f"is infinite. Use {other}."
    )
