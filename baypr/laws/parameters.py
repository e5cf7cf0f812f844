"""What a parameter may be, and how a family's scale parameter sets the unit of time."""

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
    """For a positive shape: how far its log may go before the formulas run out of digits."""
    with_zero: bool = False
    reach: float = math.inf
    """For a shape of either sign: how far from 0 a search follows it."""
    prior: tuple[float, float] = (0.0, 1.5)
    """For an unbounded shape: the default prior's mean and spread, of its log if it is positive."""
    multiplies_hazard: bool = False
    """If so, then where few units have failed it may be as small as their share."""
    tends_to: tuple[str | None, str | None] = (None, None)
    """The distribution that the baseline becomes as this shape falls, or grows, without limit."""

    @property
    def bounded(self) -> bool:
        """Whether this is a closed interval, ends included."""
        return math.isfinite(self.upper)

    def contains(self, value: Array) -> Array:
        if self.bounded:
            return (value >= self.lower) & (value <= self.upper)
        return (value >= self.lower if self.with_zero else value > self.lower) & (
            value < self.upper
        )

    def describe(self, name: str) -> str:
        if self.bounded:
            return f"{self.lower:g} <= {name} <= {self.upper:g}"
        return (
            f"{name} {'>=' if self.with_zero else '>'} 0" if self.lower == 0 else f"{name} finite"
        )


REAL = Domain(-math.inf, math.inf, prior=(0.0, 2.0))
POSITIVE = Domain(0.0, math.inf)
# Tightly bunched data need enormous powers: a spread of 0.4% takes GR's alpha to 1e87.
POWER = Domain(0.0, math.inf, log_limits=(-14.0, 600.0), prior=(0.0, 2.0))
# Gamma's shape is the inverse square of the spread, so its log goes twice as far.
INVERSE_VARIANCE = Domain(0.0, math.inf, log_limits=(-20.0, 40.0), prior=(0.0, 2.5))
MULTIPLIER = Domain(0.0, math.inf, log_limits=(-600.0, 600.0))
SIGNED_UNIT = Domain(-1.0, 1.0)
SHARE = Domain(0.0, 1.0)
NOT_BELOW_ZERO = Domain(0.0, math.inf, log_limits=(-30.0, 30.0), with_zero=True)


@dataclass(frozen=True)
class Scale:
    """The parameter ``(scale / factor) ** power``, or ``log(scale)`` when ``power`` is 0."""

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
