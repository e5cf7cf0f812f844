"""Validation of the arguments to a distribution's properties."""

import numpy as np
from numpy.typing import ArrayLike

from ...aliases import Array
from ..frozen import floats


def numbers(name: str, values: ArrayLike) -> Array:
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return floats(values)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a real number or numbers, not {values!r}.") from None


def require(valid: Array, values: Array, rule: str) -> Array:
    if not np.all(valid):
        raise ValueError(f"{rule}; got {np.broadcast_to(values, valid.shape)[~valid].flat[0]:g}.")
    return values


def reals(name: str, values: ArrayLike, least: float = -np.inf) -> Array:
    values = numbers(name, values)
    require(np.isfinite(values), values, f"{name} must be finite")
    return require(values >= least, values, f"{name} must be at least {least:g}")


def positive(name: str, values: ArrayLike) -> Array:
    values = reals(name, values)
    return require(values > 0, values, f"{name} must be positive")


def whole_numbers(name: str, values: ArrayLike, least: int = 1) -> Array:
    values = reals(name, values, least)
    return require(values % 1 == 0, values, f"{name} must be a whole number")


def ages(values: ArrayLike, *, endless: bool = False) -> Array:
    """Return times as floats, checking that none is negative, or infinite unless ``endless``.

    A missing time stays NaN, as it does in ``cdf``.
    """
    values = numbers("x", values)
    require(~(values < 0), values, "An age cannot be negative")
    return require(endless | (values != np.inf), values, "An age must be finite")
