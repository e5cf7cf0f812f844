"""A baseline or a generator from the expression of its cdf alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import RLock
from typing import ClassVar, Self

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from ..laws.frozen import numeric
from ..laws.parameters import Domain
from ..laws.tails import Tails, lazy, logit_of
from . import algebra as al
from .algebra import Node
from .derivatives import derivative
from .evaluation import Evaluation
from .limits import Limits
from .members import OwnBaseline, OwnGenerator

_NUDGE = 2.0**-40


class _Derived:
    """The expressions that follow from a cdf, with their accurate forms, for use by any thread."""

    def __init__(self, formula: "CdfFormula") -> None:
        self.cdf, self.sf = formula.cdf, al.subtract(al.ONE, formula.cdf)
        self.logcdf, self.logsf = al.log(self.cdf), al.log(self.sf)
        self._limits, self._lock = Limits(formula.trial_values, dict(formula.domains)), RLock()
        self.slope = derivative(self.cdf, self._limits.for_differentiating)
        self.better = lru_cache(maxsize=None)(self._locked(self._limits.better))
        self.excess_over_one = lru_cache(maxsize=None)(self._locked(self._limits.excess_over_one))

    def _locked(self, function: Callable[[Node], Node | None]) -> Callable[[Node], Node | None]:
        def call(each: Node) -> Node | None:
            with self._lock:
                return function(each)

        return call


_derived = lru_cache(maxsize=128)(_Derived)


class _TailsOfACdf(Tails):
    def __init__(self, derived: _Derived, at: Evaluation) -> None:
        self.xp, self._of, self._at = at.xp, derived, at

    @lazy
    def cdf(self) -> Array:
        return self._at.value(self._of.cdf)

    @lazy
    def sf(self) -> Array:
        return self._at.value(self._of.sf)

    @lazy
    def logcdf(self) -> Array:
        return self._at.value(self._of.logcdf)

    @lazy
    def logsf(self) -> Array:
        return self._at.value(self._of.logsf)

    @lazy
    def log_cumulative_hazard(self) -> Array:
        return self._at.log(self._of.logsf)

    def log_slope(self) -> Array:
        return self._at.log_unless_noise(self._of.slope)


@dataclass(frozen=True)
class CdfFormula:
    cdf: Node
    domains: tuple[tuple[str, Domain], ...]
    trials: tuple[tuple[float, ...], ...]
    """Several valid values of each parameter."""
    singular: tuple[tuple[str, float, float], ...] = ()
    """Each parameter's values at which the formula is 0 / 0, and a tiny step away from them."""

    is_from_cdf: ClassVar[bool] = True

    def version(self) -> str:
        return self.cdf.digest

    @property
    def trial_values(self) -> dict[str, Array]:
        return dict(zip(dict(self.domains), map(np.array, self.trials), strict=True))

    def _tails(
        self, xp: Backend, shapes: tuple[Array, ...], t: Array | None, base: Tails | None
    ) -> _TailsOfACdf:
        values = dict(zip(dict(self.domains), shapes, strict=True))
        for name, value, step in self.singular:
            values[name] = values[name] + xp.where(
                abs(values[name] - value) < _NUDGE / 2, step, 0.0
            )
        derived = _derived(self)
        return _TailsOfACdf(derived, Evaluation(xp, derived, values, t, base))

    def curve(self, xp: Backend, x: Array, *shapes: Array) -> tuple[Tails, Callable[[], Array]]:
        raise NotImplementedError

    @numeric
    def with_singular_values(self) -> Self:
        """Return the formula with its removable singularities, as the alpha power has at 1."""

        def logs(values: Mapping[str, float]) -> Array:
            shapes = (np.asarray(each, float) for each in values.values())
            tails, log_slope = self.curve(NUMPY, np.array([-0.6, 0.3]), *shapes)
            return np.r_[logit_of(tails), log_slope()]

        usual, found = {name: own[0] for name, own in self.trial_values.items()}, []
        for name, domain in self.domains:
            for value in sorted({0.0, 1.0, domain.lower, domain.upper}):
                if np.isfinite(value) and domain.contains(np.asarray(value)):
                    step = (-_NUDGE if value == domain.upper else _NUDGE) * max(abs(value), 1)
                    there, beside = (logs(usual | {name: value + k}) for k in (0, step))
                    if np.isfinite(beside).all() and not np.allclose(there, beside, 1e-3, 1e-3):
                        found.append((name, value, step))
        return replace(self, singular=tuple(found)) if found else self


class CdfBaseline(CdfFormula, OwnBaseline):
    def curve(self, xp: Backend, x: Array, *shapes: Array) -> tuple[Tails, Callable[[], Array]]:
        tails = self._tails(xp, shapes, x, None)
        return tails, tails.log_slope


class CdfGenerator(CdfFormula, OwnGenerator):
    curve = OwnGenerator.curve

    def apply(self, tails: Tails, *shapes: Array) -> Tails:
        return self._tails(tails.xp, shapes, None, tails)

    def log_slope(self, tails: Tails, *shapes: Array) -> Array:
        # For the identity, the log of the slope would otherwise be a plain number.
        return self._tails(tails.xp, shapes, None, tails).log_slope() + tails.xp.constant(0.0)
