"""Posterior draws as ArviZ data, with a log-likelihood for every unit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..data.batch import Kinds, Samples
from ..data.lifetimes import COLUMNS, Lifetimes
from ..laws.backend import NUMPY, Array
from ..laws.consistency import trial_laws
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from ..model.likelihood import log_term
from .compat import arviz_data
from .sampling.density import Density

OBSERVED, UNIT = "t", "unit"
LOG_SCALE = "log_scale"
"""Among the sample's statistics, since where few have failed a scale can be beyond any float."""


def reported_names(family: Family, priors: Iterable[str], fixed: Mapping[str, float]) -> list[str]:
    """The parameters that vary in a posterior, ``median`` last."""
    scale_is_held = family.scale_among(fixed) not in (None, "median")
    held = {*fixed, *([family.scale.name] if scale_is_held else [])}
    if scale_is_held and not _shapes_move_the_median(family, fixed):
        held.add("median")
    others = [name for name in priors if name != "median"]
    return [name for name in dict.fromkeys([*family.names, *others, "median"]) if name not in held]


@numeric
def _shapes_move_the_median(family: Family, fixed: Mapping[str, float]) -> bool:
    held = {name: np.float64(fixed[name]) for name in family.shapes if name in fixed}
    laws = (LogTimeLaw(family, NUMPY, {**law.shapes, **held}, 0.0) for law in trial_laws(family))
    return not np.ptp([law.log_median() for law in laws]) < 1e-9


def distinct_rows(data: Lifetimes) -> tuple[Samples, Array]:
    """The data with equal rows merged, and which of these each of its own rows became."""
    table = np.c_[data.lower, data.upper, data.entry]
    distinct, which = np.unique(table, axis=0, return_inverse=True)
    lower, upper, entry = distinct.T
    return Samples(lower, upper, np.bincount(which.ravel(), data.count), entry), which.ravel()


@numeric
def unit_log_likelihoods(law: LogTimeLaw, rows: Samples) -> Array:
    """For one unit of each row, along a new last axis."""
    kinds, shape = Kinds.of(rows), np.shape(law.log_scale)
    start, end = np.log(kinds.start), np.log(rows.upper)
    middle = (start + end) / 2
    times = {
        "exact": (middle,),
        "right": (start,),
        "left": (end,),
        "window": (start, end),
        "late": (np.log(rows.entry),),
    }
    log_width = np.log(np.where(kinds.narrow, rows.upper - kinds.start, 1))
    law = law.map(lambda values: values.reshape(-1, 1))
    total = np.tile(np.where(kinds.exact, log_width - middle, 0), (len(law.log_scale), 1))
    at_once = max(1, 24_000 // len(rows))
    for kind, columns in times.items():
        if (chosen := np.flatnonzero(getattr(kinds, kind))).size:
            at = [column[chosen] for column in columns]
            for first in range(0, len(total), at_once):
                block = slice(first, first + at_once)
                total[block, chosen] += log_term(kind, law[block], *at)
    return total.reshape(*shape, -1)


def by_draw(variables: Mapping[str, Array], *dims: str) -> xr.Dataset:
    """A dataset of arrays whose axes are chain, draw and then ``dims``."""
    return _dataset(variables, ("chain", "draw", *dims))


def _dataset(variables: Mapping[str, Array], dims: tuple[str, ...]) -> xr.Dataset:
    shape = np.shape(next(iter(variables.values())))
    return xr.Dataset(
        {name: (dims, np.ascontiguousarray(values)) for name, values in variables.items()},
        {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)},
        {"inference_library": "baypr"},
    )


@numeric
def build_idata(
    density: Density,
    data: Lifetimes,
    u: Array,
    stats: Mapping[str, Array],
    most_log_likelihoods: int,
) -> Any:
    """From coordinates of shape (chain, draw, coordinate)."""
    law = density.law(u)
    values = law.values(density.priors)
    names = reported_names(density.family, density.priors, density.fixed)
    groups = {
        "posterior": by_draw({name: values[name] for name in names}),
        "sample_stats": by_draw({**stats, LOG_SCALE: law.log_scale}),
        "log_prior": by_draw(density.log_priors(law)),
        "constant_data": _dataset({name: getattr(data, name) for name in COLUMNS}, ("row",)),
    }
    if data.n * law.log_scale.size <= most_log_likelihoods:
        rows, which = distinct_rows(data)
        each_unit = unit_log_likelihoods(law, rows)[..., np.repeat(which, data.count)]
        groups["log_likelihood"] = by_draw({OBSERVED: each_unit}, UNIT)
        groups["observed_data"] = _dataset({OBSERVED: np.repeat(data.time, data.count)}, (UNIT,))
    else:
        groups["observed_data"] = _dataset({OBSERVED: data.time}, ("row",))
    return arviz_data(groups)
