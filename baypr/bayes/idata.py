"""Packaging posterior draws as ArviZ data, with the pointwise log-likelihood."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..aliases import Array
from ..data.histories import as_given, independent_units
from ..data.lifetimes import Lifetimes, columns_in_use
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..model.parameters import variable_name
from ..model.terms import history_log_likelihoods, rows_by_kind, unit_log_likelihoods
from .compat import ArviZData, arviz_data

OBSERVED, UNIT = "t", "unit"
LOG_SCALE = "log_scale"
"""The log of the scale is kept in ``sample_stats``: with few failures the scale can overflow."""


def by_draw(variables: Mapping[str, Array], *dims: str) -> xr.Dataset:
    """Make a dataset from arrays whose axes are chain, draw and then ``dims``."""
    return _dataset(variables, ("chain", "draw", *dims))


def _dataset(variables: Mapping[str, Array], dims: tuple[str, ...]) -> xr.Dataset:
    shape = np.shape(next(iter(variables.values())))
    return xr.Dataset(
        {
            variable_name(name): (dims, np.ascontiguousarray(values))
            for name, values in variables.items()
        },
        {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)},
        {"inference_library": "baypr"},
    )


@numeric
def build_idata(
    law: LogTimeLaw,
    data: Lifetimes,
    groups: Mapping[str, xr.Dataset],
    most_log_likelihoods: int,
) -> ArviZData:
    """Add the data and the pointwise log-likelihood to the ``groups`` of draws.

    ``law`` has shape (chain, draw). The log-likelihood is left out if it would have more than
    ``most_log_likelihoods`` entries.
    """
    columns = {name: getattr(as_given(data), name) for name in columns_in_use(data)}
    groups = {**groups, "constant_data": _dataset(columns, ("row",))}
    if data.count.sum() * law.log_scale.size <= most_log_likelihoods:
        units, count = independent_units(data)
        if data.id is None:
            rows, which = rows_by_kind(data, law.covariates)
            each_unit = unit_log_likelihoods(law, rows, np.repeat(which, count))
        else:
            each_unit = history_log_likelihoods(law, data, np.repeat(np.arange(len(count)), count))
        times = data.time[np.diff(units, append=-1) != 0]
        groups["log_likelihood"] = by_draw({OBSERVED: each_unit}, UNIT)
        groups["observed_data"] = _dataset({OBSERVED: np.repeat(times, count)}, (UNIT,))
    else:
        groups["observed_data"] = _dataset({OBSERVED: data.time}, ("row",))
    return arviz_data(groups)
