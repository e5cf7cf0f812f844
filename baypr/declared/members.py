"""What the baselines of both kinds share, and what the generators of both kinds share."""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np
from scipy import optimize

from ..aliases import Array
from ..laws.backend import NUMPY, Backend
from ..laws.baselines import OVERFLOWED, Baseline
from ..laws.frozen import LOG_TAIL_LIMIT, numeric, slope
from ..laws.parameters import Domain
from ..laws.tails import Tails, from_logit, lazy, logit_of
from .inversion import Invertible, with_logit

_LOGITS = np.linspace(-7, 7, 15)
_NEARLY = 1e-10
"""How near to the end of a range the identity is sought, where it may be only a limit."""


class OwnBaseline(Invertible):
    """A user's formulas, which a family uses in place of a ``Baseline`` class.

    Their ``curve`` is a function of the log of time.
    """

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return _OwnPoint(self, xp, t, *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        return self.solve(tails, *shapes)


class _OwnPoint(Baseline):
    def __init__(self, formulas: OwnBaseline, xp: Backend, t: Array, *shapes: Array) -> None:
        super().__init__(xp, t, *shapes)
        self._formulas = formulas
        self._tails, self._log_density = formulas.curve(xp, t, *shapes)

    @lazy
    def tails(self) -> Tails:
        return self._tails

    @lazy
    def log_density(self) -> Array:
        return self._log_density()

    @lazy
    def log_hazard(self) -> Array:
        def log_cumulative(t: Array) -> Array:
            return self._formulas.curve(self.xp, t, *self.shapes)[0].log_cumulative_hazard

        def from_its_slope() -> Array:
            # The log of the cumulative hazard is nearly linear here, so differences are accurate.
            step = np.full(np.shape(self.t), 1e-6) * (1 + np.abs(self.t))
            step = np.minimum(0.02 / slope(log_cumulative, self.t, step), 1e3 * step)
            found = self.tails.log_cumulative_hazard + np.log(slope(log_cumulative, self.t, step))
            return np.where(self.tails.logsf < OVERFLOWED, np.inf, found)

        usual = self.log_density - self.tails.logsf
        if self.xp is not NUMPY:
            return usual
        return NUMPY.patch(self.tails.logsf < LOG_TAIL_LIMIT, from_its_slope, usual)


class OwnGenerator(Invertible):
    """A user's formulas, which a family uses in place of a ``Generator`` class.

    Their ``curve`` is a function of the logit of the cdf that they transform.
    """

    domains: tuple[tuple[str, Domain], ...]

    def apply(self, tails: Tails, *shapes: Array) -> Tails:
        raise NotImplementedError

    def log_slope(self, tails: Tails, *shapes: Array) -> Array:
        raise NotImplementedError

    def curve(self, xp: Backend, x: Array, *shapes: Array) -> tuple[Tails, Callable[[], Array]]:
        base = with_logit(xp, x)
        after = self.apply(base, *shapes)
        return after, lambda: self.log_slope(base, *shapes) + base.logcdf + base.logsf

    def invert(self, tails: Tails, *shapes: Array) -> Tails:
        return with_logit(tails.xp, self.solve(tails, *shapes))

    @cached_property
    @numeric
    def neutral(self) -> tuple[float, ...] | None:
        """The values of the shapes at which ``G(F) = F``, if there are any."""
        lower, upper = (
            np.array([getattr(v, k) for _, v in self.domains]) for k in ("lower", "upper")
        )

        def misses(shapes: Array, nearly: float = _NEARLY) -> Array:
            inside = np.clip(shapes, lower + nearly, upper - nearly)
            found = logit_of(self.apply(from_logit(NUMPY, _LOGITS), *inside)) - _LOGITS
            return np.nan_to_num(found, nan=1e3).clip(-1e3, 1e3)

        def usual_values(domain: Domain) -> list[float]:
            values = dict.fromkeys([1.0, 0.0, domain.lower, domain.upper])
            return [k for k in values if np.isfinite(k) and domain.lower <= k <= domain.upper]

        candidates = [*map(np.array, product(*(usual_values(each) for _, each in self.domains)))]
        candidates.sort(key=lambda shapes: bool(((shapes == lower) | (shapes == upper)).any()))
        for shapes in candidates:
            # Too near a limit, a formula such as sinh(a * F) / sinh(a) is mostly rounding error.
            if min(np.abs(misses(shapes, nearly)).max() for nearly in (_NEARLY, 1e-5)) < 1e-7:
                return tuple(shapes.tolist())
        for start in sorted(candidates, key=lambda k: np.abs(misses(k)).max())[: 4 * len(lower)]:
            inside = np.clip(start + 0.1, lower + 1e-3, upper - 1e-3)
            found = optimize.least_squares(misses, inside, bounds=(lower, upper), gtol=1e-14)
            if np.abs(found.fun).max() < 1e-7:
                return tuple(found.x.round(7).tolist())
        return None
