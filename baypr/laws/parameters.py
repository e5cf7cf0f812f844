"""The ranges of parameters, and the relation of a family's scale parameter to its time scale."""

import math
from dataclasses import dataclass

from ..aliases import Array
from .backend import Backend


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take."""

    lower: float
    upper: float
    log_limits: tuple[float, float] = (-20.0, 20.0)
    """For a positive shape: the range of its log within which the formulas stay accurate."""
    with_zero: bool = False
    reach: float = math.inf
    """For a shape of either sign: the largest absolute value that an optimizer tries."""
    prior: tuple[float, float] = (0.0, 1.5)
    """For an unbounded shape: the default prior's mean and standard deviation.

    They refer to the shape's log if it is positive.
    """
    multiplies_hazard: bool = False
    """Whether the hazard is proportional to this shape, as it is to the Gompertz's ``alpha``.

    When few units have failed, such a shape is about as small as the fraction that failed, so its
    default prior is centred lower.
    """
    tends_to: tuple[str | None, str | None] = (None, None)
    """The distributions that the baseline tends to at the two ends of this shape's range, by name.

    An estimate that approaches one names it in a warning. If it is the name of a built-in family, a
    likelihood-ratio test of that family is known to be on the boundary.
    """

    is_exp_of_minus: bool = False
    """For a probability: whether it is ``exp(-x)`` for an ``x`` that may be in the hundreds.

    It is then never 0, and a search works with ``x``.
    """

    @property
    def is_any_positive_number(self) -> bool:
        return self.lower == 0 and not (self.bounded or self.with_zero)

    @property
    def bounded(self) -> bool:
        """Whether this is a closed interval, ends included."""
        return math.isfinite(self.upper)

    def contains(self, value: Array) -> Array:
        if self.bounded:
            is_above = value > self.lower if self.is_exp_of_minus else value >= self.lower
            return is_above & (value <= self.upper)
        return (value >= self.lower if self.with_zero else value > self.lower) & (
            value < self.upper
        )

    def describe(self, name: str) -> str:
        if self.bounded:
            sign = "<" if self.is_exp_of_minus else "<="
            return f"{self.lower:g} {sign} {name} <= {self.upper:g}"
        return (
            f"{name} {'>=' if self.with_zero else '>'} 0" if self.lower == 0 else f"{name} finite"
        )


REAL = Domain(-math.inf, math.inf, prior=(0.0, 2.0))
POSITIVE = Domain(0.0, math.inf)
# Tightly clustered data need enormous powers: a spread of 0.4% takes GR's alpha to 1e87.
POWER = Domain(0.0, math.inf, log_limits=(-14.0, 600.0), prior=(0.0, 2.0))
# The gamma's shape is the inverse square of the coefficient of variation, so its log needs twice
# the upper limit.
INVERSE_VARIANCE = Domain(0.0, math.inf, log_limits=(-20.0, 40.0), prior=(0.0, 2.5))
MULTIPLIER = Domain(0.0, math.inf, log_limits=(-600.0, 600.0))
SIGNED_UNIT = Domain(-1.0, 1.0)
SHARE = Domain(0.0, 1.0)
SURVIVING_SHARE = Domain(0.0, 1.0, is_exp_of_minus=True)
LARGEST_EXPONENT = 650.0
"""The largest ``x`` for a probability that is ``exp(-x)``."""
NEARLY_VANISHED = math.exp(-0.9 * LARGEST_EXPONENT)
"""Below this, such a probability counts as being on the boundary of its range."""
NOT_BELOW_ZERO = Domain(0.0, math.inf, log_limits=(-30.0, 30.0), with_zero=True)


@dataclass(frozen=True)
class Scale:
    """A parameter equal to ``(scale / factor) ** power``, or ``log(scale)`` if ``power`` is 0."""

    name: str
    power: float = 1.0
    factor: float = 1.0

    @property
    def domain(self) -> Domain:
        return POSITIVE if self.power else REAL

    def to_log_scale(self, xp: Backend, value: Array) -> Array:
        return xp.log(value) / self.power + math.log(self.factor) if self.power else value

    def from_log_scale(self, xp: Backend, log_scale: Array) -> Array:
        return xp.exp(self.log_from_log_scale(log_scale)) if self.power else log_scale

    def log_from_log_scale(self, log_scale: Array) -> Array:
        return self.power * (log_scale - math.log(self.factor))
