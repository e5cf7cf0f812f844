"""The likelihood of a user's model, with its priors dropped."""

from collections.abc import Collection
from functools import cached_property
from typing import Self

import numpy as np

from ..aliases import Array
from ..data.batch import Batch
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw, Values
from ..messages import listed
from ..model.likelihoods.interface import (
    LIKELIHOOD,
    ONE_DISTRIBUTION,
    SPACINGS,
    Failures,
    LogLikelihood,
    ModelLikelihood,
)
from ..model.likelihoods.regression import RegressionLikelihood
from ..model.likelihoods.sample import SampleLikelihood
from .coordinates import Coordinates, OwnParameterisation
from .model import OwnModel
from .spacings import SpacingsOfEach
from .terms import LifetimeTerms, Terms
from .thresholds import Limits
from .values import OwnValues

_NEAREST_IF_UNKNOWN = 9.0
"""If no element is known to be the threshold, a search stops this near its pole."""


class OwnLikelihood(ModelLikelihood):
    """The likelihood of one sample of each observed variable. Any effects are at their medians."""

    model: OwnModel

    def __init__(
        self,
        model: OwnModel,
        terms: Terms,
        batch: Batch,
        coordinates: Coordinates,
        rough_maxima: LogTimeLaw | None = None,
    ) -> None:
        self.model, self.terms, self.batch = model, terms, batch
        self.coordinates, self.rough_maxima = coordinates, rough_maxima
        self.constant = np.array([terms.constant])
        self.hides_its_threshold = THRESHOLD in model.family.extras
        self.nearest_threshold = _NEAREST_IF_UNKNOWN
        if coordinates.thresholds:
            peer = RegressionLikelihood if model.covariates else SampleLikelihood
            self.nearest_threshold = peer.nearest_threshold
        self._lifetimes = [k for k in terms.parts.values() if isinstance(k, LifetimeTerms)]

    def with_terms(self, terms: Terms, batch: Batch) -> Self:
        """Return the likelihood of other data, whose maxima should be near these."""
        return type(self)(self.model, terms, batch, self.coordinates, self.rough_maxima)

    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        assert isinstance(laws, OwnValues)
        return self.terms.total(laws.variables()).reshape(laws.shape[:-1])

    # The methods of estimation that it suits.

    def _obstacle_to_spacings(self) -> str:
        contents = self.model.contents
        if contents.potentials:
            return f"the potential {listed(contents.potentials)}, which has no cdf"
        if contents.others:
            return f"the variable {listed(contents.others)}, which is not a sample of lifetimes"
        for each in self._lifetimes if len(self._lifetimes) > 1 else ():
            name = each.observed.name
            is_labelled = each.observed.family.causes and each.data.cause is not None
            if not set(each.kinds.present) <= {"exact", "right"} or is_labelled:
                return f"the variable {name}, which is not just complete or right-censored"
            if not each.failures:
                return f"the variable {name}, which has no failure"
        return ""

    @property
    def offers(self) -> frozenset[str]:  # type: ignore[override]
        if self._obstacle_to_spacings():
            return frozenset({LIKELIHOOD})
        if self.model.covariates or not self.model.contents.is_one_sample:
            return frozenset({LIKELIHOOD, SPACINGS})
        return frozenset({LIKELIHOOD, SPACINGS, ONE_DISTRIBUTION})

    @property
    def subject(self) -> str:  # type: ignore[override]
        return self._obstacle_to_spacings() or "units that differ in their distribution"

    def spacings(self) -> LogLikelihood:
        return SpacingsOfEach(self.model, self, self._lifetimes)

    # What the search needs.

    def parameterisation(self, held: tuple[str, ...]) -> OwnParameterisation:
        return OwnParameterisation(self.model, self.coordinates, held, self._limits)

    @cached_property
    def _limits(self) -> Limits:
        return self.model.landscape.thresholds.limits(self.terms)

    def seldom_has_two_peaks(self, held: Collection[str] = ()) -> bool:
        has_one = self.rough_maxima is not None and self.rough_maxima.shape == (1,)
        is_unbounded = set(self.coordinates.shapes) <= set(held)
        return has_one and is_unbounded and self.model.family.seldom_has_two_peaks()

    def distance_of_scale(self, laws: LogTimeLaw) -> Array:
        return np.zeros(laws.shape)

    def laws(self, typical: LogTimeLaw, values: Values) -> OwnValues:
        elements = np.empty((*typical.shape, len(self.model.elements)))
        for i, name in enumerate(self.model.elements):
            elements[..., i] = values[name]
        found = self.model.variables.values_of(elements.reshape(-1, elements.shape[-1]))
        return OwnValues.of(self.model, found, typical.shape)

    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        return laws.shifted(self.batch.centre[0])

    @property
    def _principal(self) -> LifetimeTerms:
        return next(each for each in self._lifetimes if each.observed is self.model.observed)

    def failures(self) -> Failures:
        terms = self._principal
        failed = np.flatnonzero((terms.count > 0) & np.isfinite(terms.kinds.end))
        exact = terms.count * terms.kinds.exact
        return Failures(terms.rows.take(failed), terms.kinds.end[failed], exact[failed])

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        terms = self._principal
        failed = np.flatnonzero(terms.kinds.exact)
        own = laws.on(terms.rows.take(failed)) if failed.size else laws.typical
        return own, np.log(terms.kinds.end[failed]) - self.batch.centre[0]
