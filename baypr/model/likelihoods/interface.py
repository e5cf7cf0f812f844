"""What the search, the profile, the bootstrap and the samplers may know about a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...aliases import Array, ArrayOrFloat
from ...data.batch import Batch, Samples
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw, Values
from ..design import GroupTerm
from ..parameterisation import Parameterisation, for_a_search
from ..rows import Rows
from ..specification import Model
from ..sums import Sum
from ..terms import TermKind

Derivatives = tuple[Array, Array, Array]
"""A value, its gradient and its Hessian."""
Mapped = Callable[[Array], tuple[LogTimeLaw, ArrayOrFloat]]
"""A function from coordinates to distributions, and to a term to add to each log-likelihood.

The coordinates have the shape (problems, points, k), and the distributions (problems, points, 1).
"""
Maxima = Callable[["ModelLikelihood", Mapping[str, float]], Sequence[LogTimeLaw]]
"""A search for the highest local maxima of another likelihood, with some values fixed."""

LIKELIHOOD, SPACINGS, ONE_DISTRIBUTION = "likelihood", "spacings", "one distribution"
"""What a method of estimation can need of a model."""
FIRST_SAMPLE = np.zeros(1, int)


class LogLikelihood(ABC):
    """A log-likelihood, or a function that serves as one, as the product of spacings does.

    It takes distributions of log-time measured from their sample's centre.
    """

    constant: Array
    """For each sample, the term that completes the log-likelihood in the data's own unit."""
    has_derivatives = False
    """Whether ``derivatives`` exists, and is cheaper than differences in every coordinate."""

    @abstractmethod
    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        """Return the log-likelihood without ``constant``, with the shape (problems, points).

        ``laws`` has the shape (problems, points, 1), and ``samples`` gives each problem's sample.
        """

    def derivatives(
        self, mapped: Mapped, x: Array, held: Collection[str], folded: Sequence[str] = ()
    ) -> Derivatives:
        """Return the value, gradient and Hessian at each ``x``, with the term that ``mapped`` adds.

        The ``held`` parameters do not vary. ``folded`` names the first coordinates, if they are
        the optimiser's, which fold back at the boundary of a shape's or a spread's range.
        """
        raise NotImplementedError


class Starts(NamedTuple):
    """Distributions to start a search from, each with the shape (starts,) or None."""

    always: LogTimeLaw | None = None
    if_better: LogTimeLaw | None = None
    """These are needed only if one is already better than the result of the search."""
    suffice: bool = False
    """Whether ``always`` has a start near every maximum, so that no others are needed."""


class Maximum(NamedTuple):
    law: LogTimeLaw
    """Of shape (1, 1, 1), in centred log-time."""
    log_likelihood: float
    least_curvature: float


class Failures(NamedTuple):
    """The first sample's failures: their design rows, latest possible times, and exact counts."""

    rows: Rows
    times: Array
    exact: Array


class ModelLikelihood(LogLikelihood):
    """The likelihood of one model, for each of some samples.

    Most methods have the default that suits a model without covariates or random effects.
    """

    model: Model
    batch: Batch
    """The samples, without their covariates."""
    offers: frozenset[str]
    """The needs of the methods of estimation that it can meet."""
    subject: str
    """What keeps it from meeting the others, in words."""
    nearest_threshold: float
    """The largest log(t / (t - threshold)), at the first failure t, that it can follow."""

    rough_maxima: LogTimeLaw | None = None
    """Distributions near each maximum, in the data's unit, which replace the usual starts."""
    hides_its_threshold = False
    """Whether only the distributions, and no coordinate, show if a threshold reaches a failure."""

    def seldom_has_two_peaks(self, held: Collection[str] = ()) -> bool:
        return self.model.family.seldom_has_two_peaks(held)

    def distance_of_scale(self, laws: LogTimeLaw) -> Array:
        """Return how far each log scale is from the data, by which a search avoids overflow."""
        return np.abs(laws.log_scale)

    @property
    def is_costly(self) -> bool:
        """Whether each evaluation involves integrals, or sums over long histories."""
        return False

    # The variables, and where to start them.

    def parameterisation(self, held: tuple[str, ...]) -> Parameterisation:
        """Return the variables in which to search for the maximum."""
        return for_a_search(self.model, held)

    @property
    def random_effects(self) -> Mapping[str, GroupTerm]:
        """The random effects whose values it depends on, which are those not integrated out."""
        return {}

    @property
    def at_mean(self) -> Batch:
        """The samples, with their times roughly adjusted to the mean covariates."""
        return self.batch

    @property
    def pilot(self) -> Mapping[str, Array]:
        """Rough coefficients for each time parameter, whose linear predictor is 0 at the mean."""
        return {}

    def information(self, frames: Mapping[str, Array]) -> dict[str, Array]:
        """Return the approximate Fisher information for each level of the ``random_effects``."""
        return {}

    def bounds_on_threshold(self, variables: Parameterisation) -> dict[str, Array]:
        """Return the ``numbers`` that bound a threshold, where the earliest time is not enough."""
        return {}

    @abstractmethod
    def failures(self) -> Failures: ...

    def starts(self, maxima: Maxima, fixed: Mapping[str, float]) -> Starts:
        """Return starting points from the fits of simpler models, in the data's unit."""
        return Starts()

    def starts_after(
        self, best: LogTimeLaw, maxima: Maxima, fixed: Mapping[str, float]
    ) -> LogTimeLaw | None:
        """Return further starting points that the ``best`` fit so far suggests."""
        return None

    # Distributions.

    @abstractmethod
    def laws(self, typical: LogTimeLaw, values: Values) -> LogTimeLaw:
        """Return what it takes as distributions, from the results of ``Parameterisation.walk``."""

    @abstractmethod
    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        """Return centred distributions in the data's unit, and under the model's own names."""

    @abstractmethod
    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        """Return the distribution and the centred log-time of each exact failure, or NaN."""

    def total(self, laws: LogTimeLaw) -> Array:
        """Return each sample's whole log-likelihood, for ``laws`` of shape (samples, points, 1)."""
        with np.errstate(all="ignore"):
            return self.constant[:, None] + self(laws, np.arange(self.batch.size))

    # Other functions of the same data.

    def spacings(self) -> LogLikelihood:
        """Return the log of the product of spacings, if it ``offers`` that."""
        raise NotImplementedError

    def only_maximum(self, held: Collection[str]) -> Maximum | None:
        """Return the maximum, if it is known to be unique and regular, and is quickly found."""
        return None

    def condensed(self, panels: int = 16) -> Self:
        """Return a quicker approximation for large data, or this likelihood if there is none."""
        return self

    def refined(self, best: LogTimeLaw) -> "ModelLikelihood":
        """Return a more accurate version, or this likelihood if it is accurate at ``best``."""
        return self

    def description(self) -> list[str]:
        """Return a result's lines on any approximation that it makes."""
        return []

    def doubts(self, best: LogTimeLaw) -> list[str]:
        """Return the warnings about that approximation at ``best``."""
        return []

    # Random effects that are integrated out.

    @property
    def is_by_laplace(self) -> bool:
        return False

    def by_laplace(self) -> "ModelLikelihood":
        """Return the version that does any integrals by Laplace's approximation."""
        return self

    def conditional_modes(self, law: LogTimeLaw) -> pd.DataFrame:
        """Return the ``mode`` and conditional ``sd`` of each effect, given one distribution."""
        index = pd.MultiIndex.from_arrays([[], []], names=["effect", "level"])
        return pd.DataFrame(index=index, columns=["mode", "sd"], dtype=float)

    def completion_for(self, rows: Rows) -> Callable[[LogTimeLaw], LogTimeLaw] | None:
        """Return a function that supplies the effects of these rows' groups, if they need any."""
        return None

    def with_uncertain_effects(
        self, laws: LogTimeLaw, estimate: LogTimeLaw, rng: np.random.Generator
    ) -> LogTimeLaw:
        """Return distributions with effects drawn as widely as they are at the ``estimate``."""
        return laws

    def departures(self, law: LogTimeLaw, rows: Sequence[Rows]) -> tuple[LogTimeLaw, Array] | None:
        """Return one distribution with the effects of these rows moved, if they are uncertain.

        Each move is of one standard deviation along an independent axis, first one way and then the
        other, so the shape is (2, axes, 1). Each axis's degrees of freedom come with it.
        """
        return None


class TraceableLikelihood(ModelLikelihood):
    """A likelihood whose formulas baypr knows, and so can compile for its own samplers."""

    @property
    def is_traceable(self) -> bool:
        """Whether ``traced`` and ``sums`` can be recorded as a formula of moderate size."""
        return True

    @abstractmethod
    def traced(self, typical: LogTimeLaw, values: Values, centre: Array) -> Any:
        """Return the first argument of the terms of ``sums``, from a walk over symbols."""

    @abstractmethod
    def sums(self) -> dict[TermKind, Sum]:
        """Return the log-likelihood without ``constant``, as a sum for each kind of row."""

    @property
    def structure(self) -> tuple[Any, ...]:
        """What two likelihoods of one model must share, if they are to share compiled code."""
        return ()

    @abstractmethod
    def merged(self, data: Lifetimes) -> tuple[Lifetimes | Samples, Rows]:
        """Return the fewest rows that have the same likelihood as ``data``, with their design."""
