"""Packaging posterior draws as ArviZ data, with the pointwise log-likelihood."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..aliases import Array
from ..data.batch import CensoringKinds
from ..data.histories import as_given, independent_units
from ..data.lifetimes import Lifetimes, columns_in_use
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..model.parameters import variable_name
from ..model.terms import history_log_likelihoods, rows_by_kind, unit_log_likelihoods
from .compat import ArviZData, arviz_data

OBSERVED, UNIT, POINT_ESTIMATES = "t", "unit", "point_estimates"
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


def by_unit(variables: Mapping[str, Array], dim: str = UNIT) -> xr.Dataset:
    return _dataset(variables, (dim,))


def by_method(
    posterior: xr.Dataset, names: Iterable[str], estimates: Mapping[str, Mapping[str, Array]]
) -> xr.Dataset:
    """Make a dataset of the named variables, with the dimension ``method`` in place of draws."""
    variables = {}
    for name in names:
        one = posterior[name].isel(chain=0, draw=0, drop=True)
        values = [np.broadcast_to(each.get(name, np.nan), one.shape) for each in estimates.values()]
        stacked = np.reshape(values, (len(estimates), *one.shape)).astype(float)
        variables[name] = xr.DataArray(stacked, one.coords, ("method", *one.dims))
    return xr.Dataset(variables, {"method": list(estimates)}, {"inference_library": "baypr"})


def has_event_flags(data: Lifetimes) -> bool:
    """Return whether a time and a flag say all about each unit, as ArviZ's tools assume."""
    return data.id is None and set(CensoringKinds.of(data).present) <= {"exact", "right"}


@dataclass(frozen=True)
class Observations:
    """One sample as ArviZ takes it, with an entry for each unit unless there are too many."""

    times: Array
    events: Array | None
    """1 for a failure and 0 for a survivor, or None if such flags would misstate the data."""
    log_likelihood: Array | None

    @classmethod
    def of(cls, law: LogTimeLaw, data: Lifetimes, most_log_likelihoods: float) -> "Observations":
        """``law`` has the shape (chain, draw)."""
        events = data.event.astype(np.int64) if has_event_flags(data) else None
        if data.count.sum() * math.prod(law.shape) > most_log_likelihoods:
            return cls(data.time, events if (data.count == 1).all() else None, None)
        units, count = independent_units(data)
        if data.id is None:
            rows, which = rows_by_kind(data, law.covariates)
            each_unit = unit_log_likelihoods(law, rows, np.repeat(which, count))
        else:
            each_unit = history_log_likelihoods(law, data, np.repeat(np.arange(len(count)), count))
        times = np.repeat(data.time[np.diff(units, append=-1) != 0], count)
        return cls(times, None if events is None else np.repeat(events, count), each_unit)

    def add_to(self, groups: dict[str, xr.Dataset], name: str, dim: str = UNIT) -> None:
        """Put them in some groups of ArviZ data, in place of any variable of this name."""
        for group in ("observed_data", "constant_data", "log_likelihood"):
            if group in groups and name in groups[group]:
                groups[group] = without(groups[group], name)
        put(groups, "observed_data", by_unit({name: self.times}, dim))
        if self.events is not None:
            put(groups, "constant_data", by_unit({name: self.events}, dim))
        if self.log_likelihood is not None:
            put(groups, "log_likelihood", by_draw({name: self.log_likelihood}, dim))


def without(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Return a dataset without one variable, or any dimension that only it had."""
    rest = dataset.drop_vars(name)
    used = {dim for each in rest.data_vars.values() for dim in each.dims}
    return rest.drop_dims([dim for dim in rest.dims if dim not in used])


def put(groups: dict[str, xr.Dataset], group: str, new: xr.Dataset) -> None:
    """Add variables to a group, under the labels that it or the posterior already has."""
    known = groups.get(group, xr.Dataset(attrs=new.attrs))
    for source in (known, groups["posterior"]):
        dims = [k for k in new.dims if k in source.coords and source.sizes[k] == new.sizes[k]]
        new = new.assign_coords({dim: source[dim] for dim in dims})
    groups[group] = known.assign(new)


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
    observations = Observations.of(law, data, most_log_likelihoods)
    is_by_row = observations.log_likelihood is None
    if is_by_row and len(data) != len(as_given(data)):
        observations = replace(observations, events=None)
    observations.add_to(groups, OBSERVED, "row" if is_by_row else UNIT)
    return arviz_data(groups)
