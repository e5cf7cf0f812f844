"""A baseline or a generator from a user's formulas for the logs of its slope and its tails.

The formulas are run each time that they are needed, so they see any variable that has changed.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar
from uuid import uuid4

from ..aliases import Array, Operand
from ..laws.backend import Backend
from ..laws.parameters import Domain
from ..laws.tails import Tails, complete_logs, from_logsf, lazy, mirror
from .fingerprints import XP, StandIn, fingerprint
from .functions import Math
from .members import OwnBaseline, OwnGenerator

Formula = Callable[..., Array]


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
    inverse: Formula | None = field(compare=False)
    domains: tuple[tuple[str, Domain], ...] = field(compare=False)
    token: str = field(default_factory=lambda: uuid4().hex)
    """A random identifier by which a copy in another process compares equal to the original."""

    is_from_cdf: ClassVar[bool] = False
    variables: ClassVar[int]
    """The number of arguments between ``xp`` and the shapes."""

    def __reduce__(self) -> tuple[object, ...]:
        # Formulas are usually lambdas, which plain pickle refuses.
        import cloudpickle

        given = {name: getattr(self, name) for name in self.__match_args__}
        return _unpickled, (type(self), cloudpickle.dumps(given))

    def version(self) -> int | None:
        inputs = [StandIn(i) for i in range(2 + len(self.domains))]
        try:
            formulas = (each for each in (self.slope, self.logcdf, self.logsf) if each)
            found: list[Operand] = [each(XP, *inputs[2 - self.variables :]) for each in formulas]
            if self.inverse:
                inverse: Operand = self.inverse(XP, *inputs)
                found += inverse if self.variables == 2 else [inverse]
            return hash(tuple(map(fingerprint, found)))
        except Exception:  # A formula that was written only for NumPy can fail in any way.
            return None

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


class _OnFirstUse(Tails):
    """Tails that are not computed if only the density is wanted."""

    def __init__(self, xp: Backend, compute: Callable[[], Tails]) -> None:
        self.xp, self._compute = xp, compute

    @lazy
    def _tails(self) -> Tails:
        return self._compute()

    @lazy
    def logcdf(self) -> Array:
        return self._tails.logcdf

    @lazy
    def logsf(self) -> Array:
        return self._tails.logsf


class DeclaredBaseline(Formulas, OwnBaseline):
    variables = 1

    def curve(self, xp: Backend, x: Array, *shapes: Array) -> tuple[Tails, Callable[[], Array]]:
        tails = _OnFirstUse(xp, lambda: self.tails(xp, x, *shapes))
        return tails, lambda: self.slope(Math(xp), x, *shapes) + x

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        if self.inverse:
            return self.inverse(Math(tails.xp), tails.logcdf, tails.logsf, *shapes)
        return super().invert(tails, *shapes)


class DeclaredGenerator(Formulas, OwnGenerator):
    variables = 2

    def apply(self, tails: Tails, *shapes: Array) -> Tails:
        return self.tails(tails.xp, tails.logcdf, tails.logsf, *shapes)

    def log_slope(self, tails: Tails, *shapes: Array) -> Array:
        return self.slope(Math(tails.xp), tails.logcdf, tails.logsf, *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Tails:
        if not self.inverse:
            return super().invert(tails, *shapes)
        logs = self.inverse(Math(tails.xp), tails.logcdf, tails.logsf, *shapes)
        return complete_logs(tails.xp, *logs)
