"""The product of spacings of a user's model."""

from collections.abc import Collection, Sequence

import numpy as np

from ..aliases import Array
from ..data.batch import Batch
from ..laws.family import LogTimeLaw
from ..model.coefficients import under_model
from ..model.differences import central_gradient, central_hessian, stencil
from ..model.likelihoods.interface import Derivatives, LogLikelihood, Mapped, ModelLikelihood
from ..model.likelihoods.spacings import ResidualSpacings, SampleSpacings
from .model import OwnModel
from .terms import LifetimeTerms, Terms
from .values import OwnValues

_STEP = 1e-4


class SpacingsOfEach(LogLikelihood):
    """The product of the spacings of every lifetime variable, each as its own model has them."""

    def __init__(
        self, model: OwnModel, likelihood: ModelLikelihood, parts: list[LifetimeTerms]
    ) -> None:
        self._model, self._centre = model, likelihood.batch.centre[0]
        self._samples: dict[str, tuple[SampleSpacings, float]] = {}
        self._regressions: dict[str, tuple[ResidualSpacings, Terms]] = {}
        self.constant = np.zeros(1)
        for each in parts:
            name = each.observed.name
            if self._model.through(name).covariates:
                self._regressions[name] = ResidualSpacings(likelihood, each), Terms({name: each})
                self.constant += each.constant
            else:
                batch = Batch(each.data[None])
                self._samples[name] = SampleSpacings(batch), batch.centre[0]
                self.constant += self._samples[name][0].constant
        self.has_derivatives = bool(self._regressions)

    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        return self._smooth_part(laws) + self._beyond_likelihood(laws)

    def _smooth_part(self, laws: LogTimeLaw) -> Array:
        """Return the plain samples' criteria, plus the regressions' log-likelihoods."""
        assert isinstance(laws, OwnValues)
        total, first = np.zeros(laws.shape[:-1]), np.zeros(laws.shape[0], int)
        for name, (spacings, centre) in self._samples.items():
            law = under_model(self._model.through(name), laws).typical.map(np.asarray)
            own = spacings(law.shifted(self._centre - centre), first)
            total += np.where(np.isnan(law.log_scale[..., 0]), -np.inf, own)
        for _, terms in self._regressions.values():
            total += terms.total(laws.variables()).reshape(total.shape)
        return total

    def _beyond_likelihood(self, laws: LogTimeLaw) -> Array:
        total = np.zeros(laws.shape[:-1])
        for name, (residuals, _) in self._regressions.items():
            total += residuals.beyond_likelihood(under_model(self._model.through(name), laws))
        return total

    def derivatives(
        self, mapped: Mapped, x: Array, held: Collection[str], folded: Sequence[str] = ()
    ) -> Derivatives:
        """Return the value and the gradient, with the Hessian of the smooth part.

        That part dominates. The rest has a kink wherever two residuals change places.
        """
        k = x.shape[1]
        laws = mapped(x[:, None] + _STEP * stencil(k, k))[0]
        smooth = self._smooth_part(laws).T
        whole = smooth[: 2 * k + 1] + self._beyond_likelihood(laws[:, : 2 * k + 1]).T
        hessian = np.moveaxis(central_hessian(smooth, k, k), -1, 0) / _STEP**2
        return whole[0], central_gradient(whole, k).T / _STEP, hessian
