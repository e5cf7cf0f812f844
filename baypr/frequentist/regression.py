"""The optimum of a regression."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.batch import Batch, Samples
from ..data.lifetimes import Lifetimes
from ..laws.backend import Array
from ..laws.composite import Composite
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..messages import counted
from ..model.coefficients import Coefficients
from ..model.linear import Linear
from ..model.regression import Regression
from .methods.catalogue import as_method, check_suited, check_usable, enough_failures
from .methods.regression import REGRESSION_METHODS, RegressionLikelihood
from .optimum import Optimum
from .search.descent import Search, search, with_cusps
from .search.fitting import FAILED, Fits, can_be_fitted, statuses
from .search.objective import Objective
from .search.regression import RegressionSpace


class RegressionOptimum(Optimum):
    criterion: RegressionLikelihood

    def __init__(self, found: Search, data: Lifetimes, fixed: Mapping[str, float]) -> None:
        super().__init__(found, data, fixed)
        self.regression = self.criterion.linear.regression
        advice = "Merge that level with another, or use bp.fit."
        self.doubts = [f"{doubt} {advice}" for doubt in self.regression.doubts(data)]

    def _log_likelihoods(self, law: Any) -> Array:
        linear = self.criterion.linear
        return linear(law.shifted(self.centre)) + linear.constant

    @property
    def free(self) -> list[str]:
        return [name for name in self.criterion.linear.regression.names if name not in self.fixed]

    @numeric
    def refit(self, samples: Samples, by_unit: bool) -> Fits:
        regression, count = self.criterion.linear.regression, self.data.count
        rows = regression.fitted_rows(
            np.repeat(np.arange(len(count)), count) if by_unit else slice(None)
        )
        numbers = np.full((len(regression.names) + 1, len(samples)), np.nan)
        status = np.full(len(samples), FAILED, dtype=object)
        for i in np.flatnonzero(
            can_be_fitted(samples, len(self.found.objective.space.coordinates))
        ):
            linear = Linear(regression, samples[i], rows)
            found = _solve(
                linear, Batch(samples[i : i + 1]), type(self.criterion), self.fixed, self.law
            )
            if (kind := statuses(found)[0]) != FAILED:
                law: Any = found.best_law().shifted(found.objective.space.centre)
                values = [linear(law) + linear.constant, *law.parameters().values()]
                status[i], numbers[:, i] = kind, [value.item() for value in values]
        laws = Coefficients.named(regression, dict(zip(regression.names, numbers[1:], strict=True)))
        return Fits(laws, numbers[0], status)


def _solve(
    linear: Linear,
    batch: Batch,
    method: type[RegressionLikelihood],
    fixed: Mapping[str, float],
    near: LogTimeLaw | None = None,
) -> Search:
    space = RegressionSpace.of(linear, batch, fixed)
    objective, domains = (
        Objective(method(batch, linear), space),
        [*map(space.regression.domain, space.shapes)],
    )
    one_peak = len(domains) < 2 and not (
        space.regression.moves_shapes or any(d.bounded for d in domains)
    )
    if near is not None and one_peak:
        found = search(objective, space.locate(near[None, None, None], space.sample), afresh=False)
        if found.best.converged[0]:
            return found
    found = search(objective)
    return (
        with_cusps(found)
        if len(linear.regression.scalars) > 2 and not isinstance(space.family, Composite)
        else found
    )


@numeric
def regression_optimum(
    regression: Regression, data: Lifetimes, method: str, fixed: Mapping[str, float]
) -> RegressionOptimum:
    if regression.groups:
        raise ValueError(
            f"Group effects, such as ({next(iter(regression.groups))}), have no frequentist "
            "estimate "
            "here. Use bp.fit, or make the groups a plain category."
        )
    if (name := as_method(method).name) not in REGRESSION_METHODS:
        raise ValueError(f"{name} does not extend to a formula. Use mle or mps.")
    linear, criterion = Linear.of(regression, data), REGRESSION_METHODS[name]
    check_usable(as_method(name), batch := Batch.of(data))
    check_suited(as_method(name), regression.family, bool(batch.causes))
    free = len(RegressionSpace.of(linear, batch, fixed).coordinates)
    if not enough_failures(batch.failures[0], batch.units[0], free):
        raise ValueError(
            f"Too few failures: the data have {counted(batch.failures[0], 'failure')}, for "
            f"{counted(free, 'parameter')}. Shorten the formula, hold some with fixed=, or use "
            "bp.fit, where a prior makes up the rest."
        )
    found = _solve(linear, batch, criterion, fixed)
    if not np.isfinite(found.best.loss[0]):
        raise ValueError(
            f"The {name} criterion is not finite for any {regression.family.alias} tried. Check "
            "the "
            "data for wild values, and that any fixed values suit their units."
        )
    return RegressionOptimum(found, data, fixed)
