"""Maximum likelihood and maximum product of spacings for models with covariates."""

from collections.abc import Mapping
from typing import Protocol, cast

import numpy as np

from ...aliases import Array
from ...data.batch import Batch
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw
from ...model.coefficients import Coefficients, take
from ...model.differences import central_gradient, stencil
from ...model.regression_likelihood import RegressionLogLikelihood
from ...model.specification import Model
from ...model.sums import in_blocks
from .criteria import Criterion, Likelihood, Spacings, log_spacings

_NARROW = 1e-5
"""A gap in log-time narrower than this uses the density, which is smooth enough to difference."""
_STEP = 1e-4


class _Space(Protocol):
    """The part of a ``SearchSpace`` that the derivatives need."""

    @property
    def model(self) -> Model: ...

    @property
    def held(self) -> Mapping[str, Array]: ...

    @property
    def shapes(self) -> tuple[str, ...]: ...

    def law(self, x: Array, cases: Array) -> LogTimeLaw: ...


class RegressionLikelihood(Likelihood):
    def __init__(self, batch: Batch, linear: RegressionLogLikelihood) -> None:
        Criterion.__init__(self, batch, 0)
        self.linear, self.constant = linear, np.array([linear.constant])
        if linear.has_steps:
            self.derivatives = None  # type: ignore[assignment, method-assign]

    def _uncentred(self, law: LogTimeLaw) -> Coefficients:
        return cast(Coefficients, law).shifted(self.batch.centre[0])

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        return -self.linear(self._uncentred(law))

    def derivatives(self, space: _Space, x: Array, cases: Array) -> tuple[Array, ...]:
        def mapped(points: Array) -> tuple[Coefficients, float]:
            return self._uncentred(space.law(points, cases)), 0.0

        scalars = [name for name in space.model.scalars if name not in space.held]
        found = self.linear.derivatives(mapped, x, scalars, folded=space.shapes)
        return tuple(-each / self.size[0] for each in found)


class RegressionSpacings(RegressionLikelihood):
    """The product of the spacings of the failures' residuals, each divided by the gap it spans.

    Spacings alone require only that the residuals follow the distribution, which wrong slopes with
    a wider distribution can achieve equally well. The gaps do not depend on the intercept or on a
    constant shape, so for those parameters this is the usual criterion.
    """

    name, title, censoring = Spacings.name, Spacings.title, Spacings.censoring

    def __init__(self, batch: Batch, linear: RegressionLogLikelihood) -> None:
        super().__init__(batch, linear)
        failed = np.flatnonzero(linear.kinds.exact)
        self._rows, self._log_time = take(linear.rows, failed), np.log(linear.data.upper[failed])

    def _beyond_likelihood(self, centred: LogTimeLaw) -> Array:
        law = self._uncentred(centred)
        own, typical = law.on(self._rows), law.typical
        if law.model.moves_shapes or self.linear.has_steps:
            if len(law.family.leaves) > 1 and THRESHOLD not in law.family.extras:
                # The gaps can be measured on any scale, so use the first component's, whose
                # quantiles need no root-finding.
                typical = law.family.leaf_laws(typical)[law.model.first]
            residuals = typical.log_quantile(own.at(self._log_time).tails)
        else:
            residuals = self._log_time - own.log_scale + typical.log_scale
        point = typical.at(residuals := np.sort(residuals))
        gaps, density, spacings = np.diff(residuals), point.log_density, log_spacings(point.tails)
        between = np.where(
            gaps < _NARROW,
            (density[..., 1:] + density[..., :-1]) / 2,
            spacings[..., 1:-1] - np.log(gaps),
        )
        return spacings[..., 0] + spacings[..., -1] + between.sum(axis=-1) - density.sum(axis=-1)

    def evaluate(self, law: LogTimeLaw, rows: Array) -> Array:
        beyond = in_blocks(
            lambda part, _: self._beyond_likelihood(part), law, rows, len(self._log_time)
        )
        return super().evaluate(law, rows) - beyond

    def derivatives(self, space: _Space, x: Array, cases: Array) -> tuple[Array, ...]:
        """Return the value and gradient, with the Hessian of the likelihood, which dominates."""
        value, gradient, hessian = super().derivatives(space, x, cases)
        laws = space.law(x[:, None] + _STEP * stencil(x.shape[1], 0), cases)
        beyond = (
            in_blocks(
                lambda part, _: self._beyond_likelihood(part), laws, cases, len(self._log_time)
            ).T
            / self.size[0]
        )
        return value - beyond[0], gradient - central_gradient(beyond, x.shape[1]).T / _STEP, hessian


REGRESSION_METHODS = {method.name: method for method in (RegressionLikelihood, RegressionSpacings)}
