"""The log-likelihood of each kind of row, in log-time, for any backend."""

from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.tails import log_between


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
            return -point.tails.logsf
