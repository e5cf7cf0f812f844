"""Approximating a large fleet by a smaller number of cohorts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import cells
from ..data.schedules import SCHEDULE
from .survivors import Survivors

_FEWEST_BINS, _MOST_LABELS = 8, 300


def coarse_to_fine(units: Survivors) -> Iterator[tuple[Survivors, Array]]:
    """Yield ever finer groupings of the units, binned by age and by each continuous covariate.

    The units in a bin are placed at their mean. Each grouping comes with the index of the bin that
    each original cohort fell in.
    """
    table = pd.DataFrame() if units.covariates is None else units.covariates
    names = [name for name in table if name != SCHEDULE]
    continuous = {name: table[name].to_numpy() for name in names if _is_continuous(table[name])}
    exact = [name for name in names if name not in continuous]
    # Future units that enter service at different times are never merged.
    kinds = [pd.factorize(units.system_age.clip(max=0))[0]]
    kinds += [cells(table[exact])] if exact else []
    kinds += [pd.factorize(table[SCHEDULE])[0] + 1] if SCHEDULE in table else []
    renewed = bool((units.system_age > units.age).any())
    places = [*map(_places, [units.age, *[units.system_age] * renewed, *continuous.values()])]
    bins = _FEWEST_BINS
    while bins < len(units.age):
        cell = np.zeros(len(units.age), np.int64)
        for codes in (*kinds, *((bins * each).astype(int) for each in places)):
            cell = pd.factorize(cell * (codes.max() + 1) + codes)[0]
        count, member = np.bincount(cell, units.count), np.empty(cell.max() + 1, int)
        member[cell] = np.arange(len(cell))
        age, system_age, *means = (
            np.bincount(cell, units.count * values) / count
            for values in (units.age, units.system_age, *continuous.values())
        )
        own = units.take(member).covariates
        own = None if own is None else own.assign(**dict(zip(continuous, means, strict=True)))
        yield Survivors(age, count.astype(np.int64), own, system_age), cell
        bins *= 2


def _is_continuous(column: pd.Series) -> bool:
    """Return whether a column can be averaged. Whole numbers or a few values may be labels."""
    return column.dtype.kind == "f" and column.nunique() > _MOST_LABELS and (column % 1 != 0).any()


def _places(values: Array) -> Array:
    """Map values to [0, 1) by averaging their scaled rank and their scaled value.

    Equal bins on this scale hold neither too many values nor too wide a range of them.
    """
    distinct, rank = np.unique(values, return_inverse=True)
    return (rank / len(distinct) + (values - distinct[0]) / (np.ptp(distinct) or 1)) / 2
