"""The generalized gamma baseline in Prentice's form, which is lognormal at ``q = 0``.

With ``w = t / sigma``, ``exp(q w) / q ** 2`` is gamma with shape ``1 / q ** 2``. That shape is
infinite at ``q = 0``. Near there, Temme's (1979, 1987) uniform expansion, a series in ``q``, is
used instead, so the functions are smooth in ``q``.
"""

import math
from collections.abc import Callable, Sequence

from ..aliases import Array, ArrayOrFloat
from .backend import Backend
from .baselines import LOG_ROOT_TWO_PI, Baseline, NormalScore, normal_score
from .gamma import Gamma, patch_some
from .tails import FromLogs, Tails, lazy

_SMALL_Q = 0.2
_TERMS = 14
"""Enough terms for thirteen digits where ``q`` is small and ``abs(q w)`` is under a half."""


def _series_of_x() -> list[float]:
    """Return the coefficients of ``eta, eta ** 2, ...`` in the power series of ``x``.

    Here ``x`` is defined by ``exp(x) - 1 - x = eta ** 2 / 2``.
    """
    # Those of y = exp(x) - 1 follow from y y' = eta (1 + y), and x is y - eta ** 2 / 2.
    y = [0.0, 1.0]
    for n in range(2, _TERMS + 2):
        y.append((y[n - 1] - sum(j * y[j] * y[n + 1 - j] for j in range(2, n))) / (n + 1))
    return [y[1], y[2] - 0.5, *y[3:]]


_X_OVER_ETA = _series_of_x()
_SQUARE_OF_ETA_OVER_X = [2 / math.factorial(n + 2) for n in range(_TERMS - 1)]
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def _polynomial(x: Array, coefficients: Sequence[ArrayOrFloat]) -> ArrayOrFloat:
    """Evaluate a polynomial by Estrin's scheme, which combines the terms in pairs.

    Horner's rule gives a long chain of products, whose gradient PyTensor would multiply out.
    """
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [a + b * x for a, b in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return _polynomial(x**2, [*pairs, *coefficients[2 * len(pairs) :]])


def _is_small(value: Array, limit: float) -> Array:
    return (value > -limit) & (value < limit)


class _NearLogNormal(NormalScore):
    """The distribution of ``w``, for a small ``q`` and a small ``q w``."""

    @lazy
    def score(self) -> Array:
        return self.t * self.xp.sqrt(_polynomial(self.shapes[0] * self.t, _SQUARE_OF_ETA_OVER_X))

    @lazy
    def _log_factor(self) -> Array:
        square = self.shapes[0] ** 2
        return -square * _polynomial(square**2, _STIRLING) - LOG_ROOT_TWO_PI

    @lazy
    def _log_mills(self) -> Array:
        xp, (q,) = self.xp, self.shapes
        # Integrating dx / d eta against the normal density by parts gives this recurrence.
        terms: list[ArrayOrFloat] = [(n + 2) * each for n, each in enumerate(_X_OVER_ETA[1:])]
        square = q**2
        for n in reversed(range(_TERMS - 2)):
            terms[n] = terms[n] + (n + 2) * square * terms[n + 2]
        excess = q * xp.exp(self._log_factor) * _polynomial(q * self.score, terms)
        return xp.log(self._normal_mills + xp.where(self._left, -excess, excess))

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (q,) = tails.xp, shapes
        left = tails.logcdf < tails.logsf
        target, score = xp.where(left, tails.logcdf, tails.logsf), normal_score(tails)
        # Temme's (1992) first correction leaves an error of 1e-4, which two Newton steps remove.
        score = score + q * (q * score / 36 - 1 / 3)
        w = score * _polynomial(q * score, _X_OVER_ETA[:6])
        for _ in range(2):
            here = cls(xp, xp.detach(w), q)
            w = here.t + here.newton_step(left, target)[0]
        return w


def _swapped_if(swap: Array, tails: Tails) -> Tails:
    xp, logcdf, logsf = tails.xp, tails.logcdf, tails.logsf
    return FromLogs(xp, xp.where(swap, logsf, logcdf), xp.where(swap, logcdf, logsf))


def _log_abs(xp: Backend, q: Array) -> Array:
    return xp.log(xp.maximum(xp.where(q < 0, -q, q), 1e-100))


class GeneralizedGamma(Baseline):
    """The generalized gamma distribution, with shapes ``sigma`` and ``q``.

    The gamma formula and the series are each given harmless arguments where the other one is used.
    """

    @lazy
    def _w(self) -> Array:
        return self.t / self.shapes[0]

    @lazy
    def _uses_series(self) -> Array:
        q = self.shapes[1]
        return _is_small(q, _SMALL_Q) & _is_small(q * self._w, 0.5)

    def _series_or(self, quantity: Callable[[_NearLogNormal], Array], usual: Array) -> Array:
        xp, near = self.xp, self._uses_series
        given = xp.where(near, self._w, 0.0), xp.where(near, self.shapes[1], 0.0)
        return patch_some(xp, near, lambda w, q: quantity(_NearLogNormal(xp, w, q)), given, usual)

    @lazy
    def _log_q(self) -> Array:
        return _log_abs(self.xp, self.shapes[1])

    @lazy
    def _gamma(self) -> Gamma:
        xp = self.xp
        log_shape = xp.patch(self._uses_series, lambda: 0.0, -2 * self._log_q)
        return Gamma(xp, self.shapes[1] * self._w + log_shape, xp.exp(log_shape))

    @lazy
    def tails(self) -> Tails:
        xp, usual = self.xp, _swapped_if(self.shapes[1] < 0, self._gamma.tails)
        return FromLogs(
            xp,
            self._series_or(lambda near: near.tails.logcdf, usual.logcdf),
            self._series_or(lambda near: near.tails.logsf, usual.logsf),
        )

    @lazy
    def log_density(self) -> Array:
        usual = self._gamma.log_density + self._log_q
        of_w = self._series_or(lambda near: near.log_density, usual)
        return of_w - self.xp.log(self.shapes[0])

    @lazy
    def log_hazard(self) -> Array:
        xp, gamma = self.xp, self._gamma
        usual = xp.where(self.shapes[1] < 0, gamma.log_reversed_hazard, gamma.log_hazard)
        of_w = self._series_or(lambda near: near.log_hazard, usual + self._log_q)
        return of_w - xp.log(self.shapes[0])

    @classmethod
    def invert(cls, tails: Tails, *shapes: Array) -> Array:
        xp, (sigma, q) = tails.xp, shapes
        near = _is_small(q, _SMALL_Q) & _is_small(q * normal_score(tails), 0.4)
        far_q = xp.where(near, 1.0, q)
        log_shape = -2 * _log_abs(xp, far_q)
        usual = (Gamma.invert(_swapped_if(q < 0, tails), xp.exp(log_shape)) - log_shape) / far_q

        def by_series(logcdf: Array, logsf: Array, small_q: Array) -> Array:
            return _NearLogNormal.invert(FromLogs(xp, logcdf, logsf), small_q)

        given = tails.logcdf, tails.logsf, xp.where(near, q, 0.0)
        return sigma * patch_some(xp, near, by_series, given, usual)
