"""What a family may declare beside its formulas, for the search, the priors and the samplers."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

from ..aliases import Array, ArrayOrFloat
from .backend import Backend
from .parameters import Scale

TIME_SCALE = Scale("time_scale")
"""The factor that multiplies the lifetimes of a family with no scale parameter.

It is not a parameter of the family, and is 1 unless it is given. A plain formula moves it.
"""


class Constraint(Protocol):
    """A condition on several parameters together, beyond the range of each."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it involves."""

    @property
    def words(self) -> str:
        """What the family needs, as in "a cumulative hazard that always rises"."""

    @property
    def raised_by(self) -> str | None:
        """A parameter that adds its own change to every margin, if there is one.

        A search then keeps the margins positive by raising it, and so can follow the boundary.
        """

    def margins(self, xp: Backend, values: Mapping[str, Array]) -> list[Array]:
        """Return numbers that are all positive if the condition holds."""


class Frame(NamedTuple):
    """Where a sample's failures lie: about ``share`` of the units fail by the log-time ``origin``.

    ``spread`` is the standard deviation of the log failure times.
    """

    origin: Array
    share: Array
    spread: Array


class Placement(NamedTuple):
    """Where a parameter is expected to be, on its link scale, given the parameters before it."""

    offset: ArrayOrFloat
    weights: Mapping[str, ArrayOrFloat]
    """The centre is ``offset``, plus the values of these parameters times their weights."""
    stride: ArrayOrFloat
    """A moderate distance from the centre."""
    stride_weights: Mapping[str, ArrayOrFloat] = {}
    """The log of the stride also has these shapes times their weights added."""


class PriorInStrides(NamedTuple):
    """A normal prior for a parameter's distance from the centre of its ``Placement``."""

    mean: float
    sd: float
    sd_of_effects: float
    """The prior standard deviation of a covariate's effect, per standard deviation of the term."""


class Placing(Protocol):
    """How a family with no scale parameter follows the unit of time.

    The parameters that change with the unit are measured from values that suit the data. That does
    for them what centring the times does for a scale parameter.
    """

    @property
    def placed(self) -> tuple[str, ...]:
        """The parameters that change with the unit, in the order in which they are chosen."""

    @property
    def is_exact(self) -> bool:
        """Whether they can make up exactly for any change of unit."""

    @property
    def has_one_peak(self) -> bool:
        """Whether the likelihood has one maximum, so that one start at the centre is enough."""

    def placements(self, xp: Backend, frame: Frame) -> dict[str, Placement]: ...

    def prior(self, name: str, share: float) -> PriorInStrides: ...


class OwnFormulas(Protocol):
    """Formulas that a user wrote."""

    @property
    def is_from_cdf(self) -> bool:
        """Whether all were derived from one cdf, so that they cannot disagree with one another."""

    def version(self) -> Hashable | None:
        """Return a value that changes whenever they do, or None if they cannot be compiled."""


class FailureTimes(NamedTuple):
    """What a family may learn its constants from: the bounds on each failure, and its count."""

    lower: Array
    upper: Array
    counts: Array
    cause: Array | None
    survivors: Array
    """The ages of the units that have not failed."""

    def due_to(self, cause: str) -> "FailureTimes":
        """Return the failures from one cause, or all of them if none is known to be from it."""
        if self.cause is None or not (own := self.cause == cause).any():
            return self
        return FailureTimes(
            self.lower[own], self.upper[own], self.counts[own], None, self.survivors
        )
