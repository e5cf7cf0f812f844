"""The few array functions that the formulas use, so that one formula serves every backend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

Array = Any
"""A NumPy array or a PyTensor variable."""

Function = Callable[..., Array]


@dataclass(frozen=True)
class Backend:
    """An array namespace; formulas call it ``xp``."""

    constant: Function
    exp: Function
    expm1: Function
    log: Function
    log1p: Function
    log1mexp: Function
    sqrt: Function
    maximum: Function
    minimum: Function
    where: Function
    patch: Callable[[Array, Callable[[], Array], Array], Array]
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

    def __reduce__(self) -> str:
        # Frozen laws hold the NumPy backend, and pickle it by name.
        return "NUMPY"


def _log1mexp(x: Array) -> Array:
    return np.where(x < -0.693, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _patch(condition: Array, rare: Callable[[], Array], usual: Array) -> Array:
    return np.where(condition, rare(), usual) if np.count_nonzero(condition) else usual


NUMPY = Backend(
    constant=np.float64,
    exp=np.exp,
    expm1=np.expm1,
    log=np.log,
    log1p=np.log1p,
    log1mexp=_log1mexp,
    sqrt=np.sqrt,
    maximum=np.maximum,
    minimum=np.minimum,
    where=np.where,
    patch=_patch,
    erfcx=special.erfcx,
    ndtri_exp=special.ndtri_exp,
    gammaln=special.gammaln,
    gammainc=special.gammainc,
    gammaincc=special.gammaincc,
    gammaincinv=special.gammaincinv,
    gammainccinv=special.gammainccinv,
    detach=lambda value: value,
    newton_steps=8,
)
