"""The cdf and the survival function as a pair, each with full relative precision however small.

Both branches of every ``where`` have their arguments clamped, because an infinite value in the
unused branch would put NaN in the gradient.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..aliases import Array, ArrayOrFloat
from .backend import Backend

TINY = 1e-290
"""Below this a probability is about to underflow, and only its log can be trusted."""


_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """``functools.cached_property`` without the lock that makes it slow on Python 3.11."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self.compute = compute

    def __get__(self, instance: object, owner: type) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


class Tails:
    """The ``cdf``, the ``sf`` and their logs at some points, each computed on first use."""

    xp: Backend

    @lazy
    def cdf(self) -> Array:
        return self.xp.exp(self.logcdf)

    @lazy
    def sf(self) -> Array:
        return self.xp.exp(self.logsf)

    @lazy
    def logcdf(self) -> Array:
        raise NotImplementedError

    @lazy
    def logsf(self) -> Array:
        raise NotImplementedError

    @lazy
    def log_cumulative_hazard(self) -> Array:
        """``log(-logsf)``. Where ``logsf`` underflows, ``logcdf`` is equal to it and is used."""
        return Factor(-self.logsf, lambda: self.logcdf).log(self.xp)


class FromLogs(Tails):
    """Tail probabilities given by ``logcdf`` and ``logsf``."""

    def __init__(self, xp: Backend, logcdf: ArrayOrFloat, logsf: ArrayOrFloat) -> None:
        self.xp = xp
        self.__dict__.update(logcdf=logcdf, logsf=logsf)


class PrecomputedTails(Tails):
    """Tail probabilities computed in advance, and passed in as the arrays from ``columns``."""

    _NAMES = ("cdf", "sf", "logcdf", "logsf", "log_cumulative_hazard")

    def __init__(self, xp: Backend, *columns: Array) -> None:
        self.xp = xp
        self.__dict__.update(zip(self._NAMES, columns, strict=True))

    @classmethod
    def columns(cls, tails: Tails) -> list[Array]:
        return [getattr(tails, name) for name in cls._NAMES]


def from_cdf(xp: Backend, cdf: ArrayOrFloat) -> Tails:
    return FromLogs(xp, xp.log(cdf), xp.log1p(-cdf))


def from_logsf(xp: Backend, logsf: ArrayOrFloat) -> Tails:
    return FromLogs(xp, xp.log1mexp(logsf), logsf)


def logit_of(tails: Tails) -> Array:
    return tails.logcdf - tails.logsf


def from_logit(xp: Backend, logit: ArrayOrFloat) -> Tails:
    """Return the tails with ``log(cdf / sf) = logit``, which is precise at both extremes."""
    shared = xp.log1p(xp.exp(-abs(logit)))  # type: ignore[operator]
    return FromLogs(xp, xp.minimum(logit, 0.0) - shared, xp.minimum(-logit, 0.0) - shared)


class FromCumulativeHazard(Tails):
    """Tail probabilities with ``sf = exp(-cumulative)``, given the cumulative hazard.

    ``log_cumulative`` is a function that returns its log, which ``logcdf`` needs where it is tiny.
    """

    def __init__(self, xp: Backend, cumulative: Array, log_cumulative: Callable[[], Array]) -> None:
        self.xp, self._cumulative, self._log_cumulative = xp, cumulative, log_cumulative

    @lazy
    def cdf(self) -> Array:
        return self.xp.complement(self.sf, self.logsf)

    @lazy
    def logsf(self) -> Array:
        return -self._cumulative

    @lazy
    def logcdf(self) -> Array:
        xp, small = self.xp, 1e-30
        usual = xp.log1mexp(xp.minimum(self.logsf, -small))
        return xp.patch(self._cumulative <= small, self._log_cumulative, usual)

    @lazy
    def log_cumulative_hazard(self) -> Array:
        return self._log_cumulative()


class Mirrored(Tails):
    """The cdf and survival function swapped, so that a formula for one tail serves the other."""

    def __init__(self, base: Tails) -> None:
        self.xp, self.base = base.xp, base

    @lazy
    def cdf(self) -> Array:
        return self.base.sf

    @lazy
    def sf(self) -> Array:
        return self.base.cdf

    @lazy
    def logcdf(self) -> Array:
        return self.base.logsf

    @lazy
    def logsf(self) -> Array:
        return self.base.logcdf


def mirror(tails: Tails) -> Tails:
    return tails.base if isinstance(tails, Mirrored) else Mirrored(tails)


class Factor:
    """A multiplier or a probability, with an optional formula for its log in case it underflows."""

    def __init__(self, value: Array, log_when_tiny: Callable[[], Array] | None = None) -> None:
        self.value, self._log_when_tiny = value, log_when_tiny

    def log(self, xp: Backend) -> Array:
        if self._log_when_tiny is None:
            return xp.log(self.value)
        usual = xp.log(xp.maximum(self.value, TINY))
        return xp.patch(self.value <= TINY, self._log_when_tiny, usual)


class Rescaled(Tails):
    """Tails with ``cdf = base.cdf * lower`` and ``sf = base.sf * upper``, free of cancellation."""

    def __init__(self, base: Tails, lower: Factor, upper: Factor) -> None:
        self.xp, self._base, self._lower, self._upper = base.xp, base, lower, upper

    @lazy
    def cdf(self) -> Array:
        return self._base.cdf * self._lower.value

    @lazy
    def sf(self) -> Array:
        return self._base.sf * self._upper.value

    @lazy
    def logcdf(self) -> Array:
        return _refined_near_zero(self.xp, self.sf, self._base.logcdf + self._lower.log(self.xp))

    @lazy
    def logsf(self) -> Array:
        return _refined_near_zero(self.xp, self.cdf, self._base.logsf + self._upper.log(self.xp))


class FromProbabilities(Tails):
    """Tail probabilities given by ``cdf`` and ``sf``."""

    def __init__(self, xp: Backend, lower: Factor, upper: Factor) -> None:
        self.xp, self._lower, self._upper = xp, lower, upper
        self.__dict__.update(cdf=lower.value, sf=upper.value)

    @lazy
    def logcdf(self) -> Array:
        return _refined_near_zero(self.xp, self.sf, self._lower.log(self.xp))

    @lazy
    def logsf(self) -> Array:
        return _refined_near_zero(self.xp, self.cdf, self._upper.log(self.xp))


def _refined_near_zero(xp: Backend, complement: Array, log: Array) -> Array:
    # A log near zero has lost relative precision, which matters if the probability is later raised
    # to a large power. Recompute it from the complement.
    return xp.where(complement < 0.25, xp.log1p(-xp.minimum(complement, 0.5)), log)


def complete_logs(xp: Backend, logcdf: ArrayOrFloat, logsf: ArrayOrFloat) -> Tails:
    """Return the tails from two log-probabilities, of which only the smaller need be accurate."""
    lower = logcdf < logsf
    smaller = xp.where(lower, logcdf, logsf)
    larger = xp.log1p(-xp.exp(smaller))
    return FromLogs(xp, xp.where(lower, smaller, larger), xp.where(lower, larger, smaller))


def log_sum(xp: Backend, first: ArrayOrFloat, second: ArrayOrFloat) -> Array:
    """Return ``log(exp(first) + exp(second))``. Either argument may be -inf."""
    larger, smaller = xp.maximum(first, second), xp.minimum(second, first)
    return larger + xp.log1p(xp.exp(smaller - xp.maximum(larger, -1e300)))


def log_between(start: Tails, end: Tails) -> Array:
    """Return the log-probability of the interval from ``start`` to ``end``.

    It is a difference of cdfs or of survival functions, whichever are smaller, to limit
    cancellation.
    """
    xp = start.xp
    lower = end.logcdf < start.logsf
    outer = xp.where(lower, end.logcdf, start.logsf)
    inner = xp.where(lower, start.logcdf, end.logsf)
    # Both logs are -inf where the distribution has no mass, and their difference would be NaN.
    return outer + xp.log1mexp(xp.minimum(inner - xp.maximum(outer, -1e300), -1e-300))


def rough_logcdf(tails: Tails) -> Array:
    """Return the log-cdf with a small absolute error, though not a small relative one.

    That is all that a sum needs, and it is cheaper than ``tails.logcdf``.
    """
    return Factor(tails.cdf, lambda: tails.logcdf).log(tails.xp)


def rough_logsf(tails: Tails) -> Array:
    return rough_logcdf(mirror(tails))
