"""The array functions that the formulas use, so that each formula is written only once.

There are three backends: NumPy (here), PyTensor (``distributions.tensor``) and the symbols that are
compiled to machine code (``compiled.expressions``).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat, Operand
from .roots import MOST_STEPS, SecantSearch

Function = Callable[..., Array]


@dataclass(frozen=True)
class Backend:
    """A namespace of array functions. Formulas call it ``xp``."""

    constant: Callable[[ArrayOrFloat], Operand]
    exp: Function
    expm1: Function
    log: Function
    log1p: Function
    log1mexp: Function
    complement: Function
    """``complement(p, log_p)`` is ``1 - p``, accurate even where ``p`` is near 1."""
    sqrt: Function
    maximum: Function
    minimum: Function
    where: Function
    patch: Callable[[Array, Callable[[], ArrayOrFloat], Array], Array]
    """``patch(condition, rare, usual)`` is ``where(condition, rare(), usual)``.

    It is meant for a condition that seldom holds: ``rare`` need not be called if it never does.
    """
    sin: Function
    cos: Function
    arctan2: Function
    erf: Function
    erfcx: Function
    ndtri_exp: Function
    gammaln: Function
    gammainc: Function
    gammaincc: Function
    gammaincinv: Function
    gammainccinv: Function
    detach: Function
    """Returns its argument unchanged, but treated as a constant in differentiation."""
    newton_steps: int
    """How many Newton steps to take when a quantile's starting value may be poor.

    It is 1 in the backends that differentiate, where the step serves to supply the gradient.
    """

    root: Callable[[Callable[[Array], Array], Array], Array]
    """``root(miss, zeros)`` is where an increasing function is 0. It has no gradient.

    ``zeros`` must depend on everything that the function does, and so have the shape of its value.
    """
    fold: Callable[[Callable[[Array, Array], Array], Array, Array], Array]
    """``fold(step, items, state)`` runs ``state = step(item, state)`` over the items."""
    take: Function
    """``take(values, index)`` picks from a vector. The index may be whole numbers as floats."""
    concatenate: Callable[[list[Array]], Array]
    """Joins arrays along their last axis."""

    def bisect(self, is_early: Callable[[Array], Array], zeros: Array) -> Array:
        """Return the point at which ``is_early`` turns from true to false, by bisection.

        The search covers ±1e19 and reaches full precision.
        """

        def stretched(u: Array) -> Array:
            return self.expm1(u) - self.expm1(-u)

        def halve(width: Array, u: Array) -> Array:
            return u + self.where(is_early(stretched(u)), width, -width)

        return stretched(self.fold(halve, 22 * 0.5 ** np.arange(62), zeros))

    def __reduce__(self) -> str:
        # Frozen distributions hold the NumPy backend, which is pickled by name.
        return "NUMPY"


def _log1mexp(x: Array) -> Array:
    return np.where(x < -0.693, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _complement(p: Array, log_p: Array) -> Array:
    # expm1 is twenty times slower than subtracting, and few values need it.
    below = np.asarray(p - 1)
    return -np.expm1(log_p, out=below, where=log_p > -1 / 16)


def _patch(condition: Array, rare: Callable[[], ArrayOrFloat], usual: Array) -> Array:
    return np.where(condition, rare(), usual) if np.count_nonzero(condition) else usual


def _root(miss: Callable[[Array], Array], zeros: Array) -> Array:
    search = SecantSearch.starting_at(np.asarray(zeros, float))
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            search = search.advanced(np.where, miss(search.here))
            if search.done.all():
                break
    return search.here


def gammainc_at_any_shape(xp: Backend, shape: Array, z: Array, by_series: Array) -> Array:
    """Return the regularized lower incomplete gamma function, accurate for any shape.

    ``by_series`` is the library's value. Its series stops too soon in the left tail when the shape
    is huge, so Temme's asymptotic expansion replaces it there.
    """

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
    sin=np.sin,
    cos=np.cos,
    arctan2=np.arctan2,
    erf=special.erf,
    erfcx=special.erfcx,
    ndtri_exp=special.ndtri_exp,
    gammaln=special.gammaln,
    gammainc=lambda shape, z: gammainc_at_any_shape(NUMPY, shape, z, special.gammainc(shape, z)),
    gammaincc=special.gammaincc,
    gammaincinv=special.gammaincinv,
    gammainccinv=special.gammainccinv,
    detach=lambda value: value,
    newton_steps=8,
    root=_root,
    fold=lambda step, items, state: reduce(lambda value, item: step(item, value), items, state),
    take=lambda values, index: values.take(np.asarray(index, np.intp)),
    concatenate=lambda arrays: np.concatenate(arrays, axis=-1),
)
