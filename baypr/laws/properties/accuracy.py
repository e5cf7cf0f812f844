"""Checks on the estimated numerical error of a property before it is returned."""

from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...messages import warn_each

TARGET = 1e-8
_LARGEST_USABLE_ERROR = 1e-3
_CAUSE = (
    "A float has too few digits or too little range when a quantity only just exists or a "
    "parameter is extreme; move away from that limit."
)


class LogEstimate(NamedTuple):
    """The log of a positive quantity (inf if it diverges), and the quantity's relative error."""

    log: Array
    error: Array


def count_phrase(chosen: Array) -> str:
    """Return a phrase such as " for 3 of 4,000 values", or nothing if there is only one value."""
    return f" for {np.count_nonzero(chosen):,} of {chosen.size:,} values" if chosen.size > 1 else ""


def checked_for_accuracy(name: str, value: Array, error: Array, cause: str = _CAUSE) -> Array:
    """Return ``value``, warning if its error exceeds ``TARGET``. Unusable values become NaN."""
    error = np.where(np.isnan(error), np.inf, error)
    useless = error > _LARGEST_USABLE_ERROR
    rough = (error > TARGET) & ~useless
    if rough.any():
        accuracy = f"{error[rough].max():.0e}"
        warn_each([f"The {name} may be accurate only to {accuracy}{count_phrase(rough)}. {cause}"])
    if useless.any():
        warn_each([f"The {name} could not be computed{count_phrase(useless)} and is NaN. {cause}"])
    return np.where(useless, np.nan, value)


def from_log(name: str, quantity: LogEstimate) -> Array:
    """Return the quantity from its log, checked for accuracy.

    An overflow gets a warning, so that it is not mistaken for a quantity that is truly infinite.
    """
    value = np.exp(quantity.log)
    overflowed = np.isinf(value) & np.isfinite(quantity.log)
    if overflowed.any():
        warn_each(
            [
                f"The {name} is finite but too large for a float{count_phrase(overflowed)}: "
                "shown as inf."
            ]
        )
    # An error in the log matters only if it could bring the value back within a float's range.
    beyond = np.isfinite(quantity.log) & (np.abs(quantity.log) > 750)
    beyond &= np.isfinite(quantity.error) | (quantity.log > 1e100)
    return checked_for_accuracy(name, value, np.where(beyond, 0.0, quantity.error))
