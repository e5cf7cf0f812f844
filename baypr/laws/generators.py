"""Generators: transformations that turn a cdf ``F`` into another cdf, ``G(F)``.

Each has three methods. ``apply`` returns the new tail probabilities, ``log_slope`` returns the log
of ``G'(F)``, which multiplies the density, and ``invert`` recovers ``F`` from ``G(F)``.
"""

import math
from typing import ClassVar, Protocol

from ..aliases import Array
from .backend import Backend
from .tails import TINY, Factor, FromCumulativeHazard, FromProbabilities, Rescaled, Tails, mirror


class Generator:
    """A transformation of a cdf. Its methods take the tail probabilities and then the shapes."""

    neutral: ClassVar[tuple[float, ...] | None] = None
    """The values of the shapes at which ``G(F) = F``, if there are any."""

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        raise NotImplementedError

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        raise NotImplementedError

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        raise NotImplementedError


class GeneratorLike(Protocol):
    """What a family needs of a generator: a ``Generator`` class, or an object that acts as one."""

    @property
    def neutral(self) -> tuple[float, ...] | None: ...

    def apply(self, tails: Tails, *shapes: Array) -> Tails: ...

    def log_slope(self, tails: Tails, *shapes: Array) -> Array: ...

    def invert(self, tails: Tails, *shapes: Array) -> Tails: ...


class SurvivalPower(Generator):
    """``G = 1 - (1 - F) ** power``."""

    neutral = (1.0,)

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        xp, (power,) = tails.xp, shapes

        def log_hazard() -> Array:
            return xp.log(power) + tails.log_cumulative_hazard

        hazard = xp.minimum(-power * tails.logsf, 1e300)
        # Work in logs where the cumulative hazard has underflowed: a huge power can bring it back
        # into range, and a later generator can magnify it further.
        lifted = (tails.logsf > -TINY) & (power > 1)
        hazard = xp.patch(lifted, lambda: xp.exp(xp.minimum(log_hazard(), 690.0)), hazard)
        return FromCumulativeHazard(xp, hazard, log_hazard)

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        (power,) = shapes
        xp = tails.xp
        slope = xp.log(power) + (power - 1) * tails.logsf
        # With a tiny power, far in the tail, this term cancels the baseline's log-density. Return
        # NaN, since the rounding error that is left could pass for a maximum.
        return xp.patch(power < 1e-9, lambda: xp.where(tails.logsf < -1e10, math.nan, slope), slope)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        return cls.apply(tails, 1 / shapes[0])


class Power(Generator):
    """``G = F ** power``."""

    neutral = (1.0,)

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        return mirror(SurvivalPower.apply(mirror(tails), *shapes))

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        return SurvivalPower.log_slope(mirror(tails), *shapes)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        return cls.apply(tails, 1 / shapes[0])


def _weights(xp: Backend, lam: Array) -> tuple[Array, Array]:
    # The clamps change no value. They stop a compiler from regrouping 1 + lam + tiny.
    return xp.maximum(1 + lam, 0.0), xp.maximum(1 - lam, 0.0)


def _log_of_last_term(weight_of_lost_term: Array, log_term: Array) -> Array:
    # The caller's sum underflows only at lam = ±1, where one weight is exactly 0. The true
    # derivative in that weight overflows. The second term is 0, but gives the derivative the right
    # sign.
    return log_term + weight_of_lost_term / TINY


class Transmutation(Generator):
    """``G = (1 + lam) F - lam F ** 2``."""

    neutral = (0.0,)

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        def factor(side: Tails, weight: Array) -> Factor:
            value = side.cdf + weight * side.sf
            return Factor(value, lambda: _log_of_last_term(weight, side.logcdf))

        plus, minus = _weights(tails.xp, *shapes)
        return Rescaled(tails, factor(tails, plus), factor(mirror(tails), minus))

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (lam,) = tails.xp, shapes
        plus, minus = _weights(xp, lam)

        def log_when_tiny() -> Array:
            log_term = math.log(2) + xp.where(lam > 0, tails.logsf, tails.logcdf)
            return _log_of_last_term(xp.minimum(plus, minus), log_term)

        return Factor(plus * tails.sf + minus * tails.cdf, log_when_tiny).log(xp)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        xp = tails.xp
        plus, minus = _weights(xp, *shapes)
        discriminant = plus**2 * tails.sf + minus**2 * tails.cdf
        root = xp.sqrt(xp.maximum(discriminant, TINY))

        def tail(side: Tails, weight: Array) -> Factor:
            # At lam = ±1 the generator squares this tail, so the inverse is a square root.
            squared, factor = (discriminant <= TINY) & (weight < 1), 2 / (weight + root)
            return Factor(
                xp.patch(squared, lambda: xp.exp(side.logcdf / 2), side.cdf * factor),
                lambda: xp.where(squared, side.logcdf / 2, side.logcdf + xp.log(factor)),
            )

        return FromProbabilities(xp, tail(tails, plus), tail(mirror(tails), minus))


class HalfLogistic(Generator):
    """``G = 2F / (1 + F)``; after a :class:`Power`, the type II half-logistic generator."""

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        shrink = 1 / (1 + tails.cdf)
        return Rescaled(tails, Factor(2 * shrink), Factor(shrink))

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        return math.log(2) - 2 * tails.xp.log1p(tails.cdf)

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        return mirror(cls.apply(mirror(tails)))


class DUS(Generator):
    """``G = (exp(F) - 1) / (e - 1)``."""

    @classmethod
    def apply(cls, tails: Tails, *shapes: Array) -> Tails:
        xp, (cdf, sf) = tails.xp, _away_from_zero(tails)
        lower = xp.expm1(cdf) / cdf / math.expm1(1)
        upper = xp.expm1(-sf) / sf / math.expm1(-1)
        return Rescaled(tails, Factor(lower), Factor(upper))

    @classmethod
    def log_slope(cls, tails: Tails, *shapes: Array) -> Array:
        return tails.cdf - math.log(math.expm1(1))

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Tails:
        xp, (cdf, sf) = tails.xp, _away_from_zero(tails)
        lower = xp.log1p(math.expm1(1) * cdf) / cdf
        upper = -xp.log1p(math.expm1(-1) * sf) / sf
        return Rescaled(tails, Factor(lower), Factor(upper))


def _away_from_zero(tails: Tails) -> tuple[Array, Array]:
    # Below 1e-17, ratios such as expm1(p) / p equal their limit, so the clamp only avoids 0 / 0.
    return tails.xp.maximum(tails.cdf, 1e-17), tails.xp.maximum(tails.sf, 1e-17)
