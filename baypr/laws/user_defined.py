"""Baselines and generators whose formulas a user wrote."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from uuid import uuid4

from ..aliases import Array, ArrayOrFloat
from .backend import Backend
from .baselines import Baseline
from .tails import FromLogs, Tails, complete_logs, from_logsf, lazy, mirror

Formula = Callable[..., Array]
_SHARED = (
    "exp",
    "expm1",
    "log",
    "log1p",
    "log1mexp",
    "sqrt",
    "gammaln",
    "where",
    "minimum",
    "maximum",
)


class Math:
    """The functions that a user's formula may call as ``xp``, in NumPy or in PyTensor."""

    def __init__(self, xp: Backend) -> None:
        self._xp = xp
        vars(self).update({name: getattr(xp, name) for name in _SHARED})

    def logaddexp(self, a: ArrayOrFloat, b: ArrayOrFloat) -> Array:
        """Return ``log(exp(a) + exp(b))`` without overflow."""
        xp = self._xp
        high, low = xp.where(a > b, a, b), xp.where(a > b, b, a)
        return high + xp.log1p(xp.exp(low - high))

    def softplus(self, a: Array) -> Array:
        """Return ``log(1 + exp(a))`` without overflow."""
        return self.logaddexp(a, 0.0)


def _unpickled(kind: "type[Formulas]", state: bytes) -> "Formulas":
    return kind(**pickle.loads(state))


@dataclass(frozen=True)
class Formulas:
    """A user's formulas: ``logcdf``, ``logsf`` or both, and optionally a closed-form inverse.

    ``slope`` is the log of the derivative: a baseline's log-density, or a generator's
    ``log G'(F)``.
    """

    slope: Formula = field(compare=False)
    logcdf: Formula | None = field(compare=False)
    logsf: Formula | None = field(compare=False)
    inverse: Formula | None = field(compare=False, default=None)
    token: str = field(default_factory=lambda: uuid4().hex)
    """A random identifier by which a copy in another process compares equal to the original."""

    def __reduce__(self) -> tuple[object, ...]:
        # Formulas are usually lambdas, which plain pickle refuses.
        import cloudpickle

        return _unpickled, (type(self), cloudpickle.dumps(vars(self)))

    def tails(self, xp: Backend, *arguments: Array) -> Tails:
        logcdf, logsf = (
            xp.minimum(xp.maximum(formula(Math(xp), *arguments), -1e300), -1e-300)
            if formula
            else None
            for formula in (self.logcdf, self.logsf)
        )
        if logcdf is None:
            assert logsf is not None
            return from_logsf(xp, logsf)
        if logsf is None:
            return mirror(from_logsf(xp, logcdf))
        return complete_logs(xp, logcdf, logsf)


def _logit(tails: Tails) -> Array:
    return tails.logcdf - tails.logsf


def _solve(
    target: Tails, at: Callable[[Array], tuple[Tails, Array]], shapes: tuple[Array, ...]
) -> Array:
    """Return the point at which the tail probabilities equal ``target``, by bisection.

    ``at(x)`` returns the tail probabilities at ``x`` and the log of the cdf's derivative there.
    """
    xp, goal = target.xp, _logit(target)

    def is_early(x: Array) -> Array:
        logit = _logit(at(x)[0])
        # A formula gives NaN only at extreme arguments, so the root then lies nearer to 0.
        return xp.where(logit <= float("inf"), logit < goal, x < 0) > 0

    start = xp.detach(xp.bisect(is_early, 0 * sum(shapes, goal)))
    if xp.newton_steps > 1:
        return start
    # Bisection has no gradient. A Newton step from the root supplies it, and keeps the value.
    tails, log_slope = at(start)
    return start + (goal - _logit(tails)) * xp.exp(tails.logcdf + tails.logsf - log_slope)


class _DeclaredPoint(Baseline):
    def __init__(self, formulas: Formulas, xp: Backend, t: Array, *shapes: Array) -> None:
        super().__init__(xp, t, *shapes)
        self._formulas = formulas

    @lazy
    def tails(self) -> Tails:
        return self._formulas.tails(self.xp, self.t, *self.shapes)

    @lazy
    def log_density(self) -> Array:
        return self._formulas.slope(Math(self.xp), self.t, *self.shapes) + self.t


class DeclaredBaseline(Formulas):
    """A user's formulas, which a family uses in place of a ``Baseline`` class."""

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return _DeclaredPoint(self, xp, t, *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        if self.inverse:
            return self.inverse(Math(tails.xp), tails.logcdf, tails.logsf, *shapes)

        def at(t: Array) -> tuple[Tails, Array]:
            point = self(tails.xp, t, *shapes)
            return point.tails, point.log_density

        return _solve(tails, at, shapes)


class DeclaredGenerator(Formulas):
    """A user's formulas, which a family uses in place of a ``Generator`` class."""

    neutral = None

    def apply(self, tails: Tails, *shapes: Array) -> Tails:
        return self.tails(tails.xp, tails.logcdf, tails.logsf, *shapes)

    def log_slope(self, tails: Tails, *shapes: Array) -> Array:
        return self.slope(Math(tails.xp), tails.logcdf, tails.logsf, *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Tails:
        xp = tails.xp
        if self.inverse:
            return complete_logs(xp, *self.inverse(Math(xp), tails.logcdf, tails.logsf, *shapes))

        def before(logit: Array) -> Tails:
            return FromLogs(xp, -Math(xp).softplus(-logit), -Math(xp).softplus(logit))

        def at(logit: Array) -> tuple[Tails, Array]:
            base = before(logit)
            return self.apply(base, *shapes), self.log_slope(
                base, *shapes
            ) + base.logcdf + base.logsf

        return before(_solve(tails, at, shapes))
