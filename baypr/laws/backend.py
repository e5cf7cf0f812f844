"""The few array functions that the formulas use, so that one formula serves every backend."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat, Operand

Function = Callable[..., Array]


@dataclass(frozen=True)
class Backend:
    """An array namespace; formulas call it ``xp``."""

    constant: Callable[[float], Operand]
    exp: Function
    expm1: Function
    log: Function
    log1p: Function
    log1mexp: Function
    complement: Function
    """``complement(p, log_p)`` is ``1 - p``, exact even where ``p`` is near 1."""
    sqrt: Function
    maximum: Function
    minimum: Function
    where: Function
    patch: Callable[[Array, Callable[[], ArrayOrFloat], Array], Array]
    """``where`` for a rare condition: its arm is a function, which need not be called."""
    erfcx: Function
    ndtri_exp: Function
    gammaln: Function
    gammainc: Function
    gammaincc: Function
    gammaincinv: Function
    gammainccinv: Function
    detach: Function
    """The same value with no gradient."""
    newton_steps: int
    """Steps to spend on an inverse that starts far from its answer."""

    fold: Callable[[Callable[[Array, Array], Array], Array, Array], Array]
    """``fold(step, items, state)`` runs ``state = step(item, state)`` over the items."""

    def bisect(self, is_early: Callable[[Array], Array], zeros: Array) -> Array:
        """Where ``is_early`` turns false, anywhere within ±1e19 and to the last digits."""

        def stretched(u: Array) -> Array:
            return self.expm1(u) - self.expm1(-u)

        def halve(width: Array, u: Array) -> Array:
            return u + self.where(is_early(stretched(u)), width, -width)

        return stretched(self.fold(halve, 22 * 0.5 ** np.arange(62), zeros))

    def __reduce__(self) -> str:
        # Frozen laws hold the NumPy backend, and pickle it by name.
        return "NUMPY"


def _log1mexp(x: Array) -> Array:
    return np.where(x < -0.693, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _complement(p: Array, log_p: Array) -> Array:
    # expm1 is twenty times slower than subtracting, and few values need it.
    below = np.asarray(p - 1)
    return -np.expm1(log_p, out=below, where=log_p > -1 / 16)


def _patch(condition: Array, rare: Callable[[], ArrayOrFloat], usual: Array) -> Array:
    return np.where(condition, rare(), usual) if np.count_nonzero(condition) else usual


def gammainc_at_any_shape(xp: Backend, shape: Array, z: Array, by_series: Array) -> Array:
    """The usual series stops too soon in a huge shape's left tail. Temme's expansion does not."""

    def by_temme() -> Array:
        # Beyond the lower clamp the result underflows.
        huge = xp.maximum(shape, 1e5)
        gap = xp.minimum(xp.maximum((z - huge) / huge, -0.5), -1 / xp.sqrt(huge))
        excess = gap - xp.log1p(gap)
        eta = -xp.sqrt(2 * excess)
        terms = -1 / 3 + eta / 12 - 2 * eta**2 / 135 + eta**3 / 864 - 1 / (540 * huge)
        mills = xp.erfcx(xp.sqrt(huge * excess)) / 2 - terms / xp.sqrt(2 * np.pi * huge)
        return mills * xp.exp(-huge * excess)

    return xp.patch((shape > 1e5) & (z < shape - 4 * xp.sqrt(shape)), by_temme, by_series)


NUMPY: Backend = Backend(
    constant=np.float64,
    exp=np.exp,
    expm1=np.expm1,
    log=np.log,
    log1p=np.log1p,
    log1mexp=_log1mexp,
    complement=_complement,
    sqrt=np.sqrt,
    maximum=np.maximum,
    minimum=np.minimum,
    where=np.where,
    patch=_patch,
    erfcx=special.erfcx,
    ndtri_exp=special.ndtri_exp,
    gammaln=special.gammaln,
    gammainc=lambda shape, z: gammainc_at_any_shape(NUMPY, shape, z, special.gammainc(shape, z)),
    gammaincc=special.gammaincc,
    gammaincinv=special.gammaincinv,
    gammainccinv=special.gammainccinv,
    detach=lambda value: value,
    newton_steps=8,
    fold=lambda step, items, state: reduce(lambda value, item: step(item, value), items, state),
)
