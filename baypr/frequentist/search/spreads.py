"""The relation between the shape and the spread of log-time, in a family with one shape."""

from functools import lru_cache

import numpy as np

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.family import Family, LogTimeLaw
from ...laws.tails import from_cdf
from ...model.coordinates import shape_value


@lru_cache(maxsize=256)
def log_spreads(family: Family) -> tuple[Array, Array]:
    """Return ascending log standard deviations of log-time, and the shape's coordinate at each."""
    (name,), u = family.shapes, np.linspace(-4.0, 7.0, 23)
    law = LogTimeLaw(family, NUMPY, {name: shape_value(family.domains[name], u[:, None])}, 0.0)
    logs = np.log(law.log_quantile(from_cdf(NUMPY, np.arange(0.5, 50) / 50)).std(axis=1))
    order = logs.argsort()
    return np.nan_to_num(logs[order], nan=np.inf), u[order]
