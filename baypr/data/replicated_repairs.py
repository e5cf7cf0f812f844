"""Simulate new failure histories for repairable systems, over their observed periods."""

import numpy as np

from ..aliases import Array
from ..laws.family import LogTimeLaw
from ..laws.time_axis import time_of_hazard
from .batch import Samples
from .histories import order_of, windows_watched
from .lifetimes import Lifetimes
from .spells import PERFECT


def replicate_repairs(
    law: LogTimeLaw, data: Lifetimes, size: int, rng: np.random.Generator
) -> Samples:
    """Simulate ``size`` sets of histories, from parameters of shape (1 or size, 1).

    The number of failures varies, so the shorter samples are padded with rows of count 0.
    """
    order, renewed = order_of(data), data.repair == PERFECT
    for name in law.covariates if renewed and data.covariates is not None else ():
        if order.changes(data.covariates[name]).any():  # type: ignore[index]
            raise ValueError(
                f"{name} changes from one part to the next, so it is not known for parts that were "
                "never fitted. Use the nonparametric bootstrap, or plot_residuals."
            )
    (rows, start, end), laws = windows_watched(data), law.of_rows(data.covariates)
    age, watched = np.tile(start, (size, 1)), np.ones((size, len(rows)), bool)
    rounds: list[list[Array]] = []
    # A wide prior can imply millions of failures, so stop a history once it is far longer than any
    # in the data.
    for _ in range(50 + 10 * np.diff(np.flatnonzero(np.r_[order.first, True])).max()):
        entry, origin = (0 * age, age) if renewed else (age, 0.0)
        time = time_of_hazard(laws(slice(None), rows), rng.standard_exponential(age.shape), entry)
        failed = watched & (origin + time <= end)
        lower = np.where(failed, np.maximum(time, 1e-300), np.maximum(end - origin, entry))
        rounds.append(
            [lower, np.where(failed, lower, np.inf), 1 * watched, entry, rows + 0 * failed]
        )
        going = failed.any(axis=0)
        age, watched = (origin + lower)[:, going], failed[:, going]
        rows, end = rows[going], end[going]
        if not rows.size:
            break
    lower, upper, count, entry, row = map(np.hstack, zip(*rounds, strict=True))
    return Samples(lower, upper, count, entry, np.full(lower.shape, np.inf), row=row)


def as_histories(samples: Samples, data: Lifetimes) -> list[Lifetimes]:
    assert data.id is not None
    assert data.covariates is not None
    histories = []
    for i in range(len(samples)):
        own = samples[i, samples.count[i] > 0]
        assert own.row is not None
        order = np.argsort(own.row, kind="stable")
        row = own.row[order]
        own = own[order]
        time = own.lower
        if data.repair == PERFECT:
            parts = np.split(time, np.flatnonzero(np.diff(row)) + 1)
            time = np.concatenate([each.cumsum() for each in parts])
        histories.append(
            Lifetimes.recurrent(
                time,
                np.isfinite(own.upper),
                id=data.id[row],
                covariates=data.covariates.iloc[row].reset_index(drop=True),
                repair=str(data.repair),
                entry=None if data.repair == PERFECT else own.entry,
                cause=own.cause,
            )
        )
    return histories
