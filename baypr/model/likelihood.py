"""The log-likelihood of each kind of row, in log-time, for any backend."""

import math

from ..laws.backend import Array, Backend
from ..laws.family import LogTimeLaw
from ..laws.tails import log_between

_LEAST_LOGSF_AT_ENTRY = -1e9


def entry_term(xp: Backend, logsf: Array) -> Array:
    """What conditions a unit on having survived to its entry.

    Further out, the term would cancel the unit's other one and leave only rounding error, which
    can pass for a good fit. Such laws are ruled out.
    """
    return xp.where(logsf > _LEAST_LOGSF_AT_ENTRY, -logsf, -math.inf)


def log_term(kind: str, law: LogTimeLaw, at: Array, end: Array = None) -> Array:
    """One unit's term, for a kind of ``Batch.groups``."""
    point = law.at(at)
    match kind:
        case "exact":
            return point.log_density
        case "right":
            return point.tails.logsf
        case "left":
            return point.tails.logcdf
        case "window":
            return log_between(point.tails, law.at(end).tails)
        case _:
            return entry_term(law.xp, point.tails.logsf)
