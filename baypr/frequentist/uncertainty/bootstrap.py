"""The bootstrap: new samples like the data, each fitted by the same global search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...aliases import Array, ArrayOrFloat, Seed
from ...data.batch import Samples
from ...data.lifetimes import Lifetimes
from ...data.schedules import count_steps
from ...display import PrintedResult, progress
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...levels import Level
from ...messages import check_replicates, collected, unknown, warn_each
from ...model.coefficients import gathered, with_new_groups
from ...model.specification import Model
from ..search.fitting import (
    BOUNDARY,
    DISPLACEMENT,
    FAILED,
    STATUSES,
    UNBOUNDED,
    UNSOLVED,
    Fits,
    batch_size,
)
from .targets import Target

_KINDS = ("parametric", "nonparametric")
_MOST_UNITS = 20_000_000


@dataclass(frozen=True)
class Refits:
    """An iterable of bootstrap samples and their fits, in batches of limited size."""

    data: Lifetimes
    model: Model
    law: LogTimeLaw
    method: str
    fit: Callable[[Samples], Fits]
    kind: str
    replicates: int
    random_seed: Seed
    progressbar: bool
    by_unit: bool = False
    """Whether replicates of a planned life test must keep the units in their original order."""
    clusters: Array | None = None
    """Each row's cluster, if a nonparametric bootstrap must resample whole clusters."""

    def __iter__(self) -> Iterator[tuple[Samples, Fits]]:
        data, parametric = self.data, self.kind == "parametric"
        if self.kind not in _KINDS:
            raise unknown("kind of bootstrap", self.kind, _KINDS)
        if parametric and data.n > _MOST_UNITS:
            raise ValueError(
                f"A parametric bootstrap draws every unit, and {data.n:,} is too many. Use "
                "kind='nonparametric', or profile intervals, which are accurate at this size."
            )
        total = check_replicates(self.replicates, 2)
        rng = np.random.default_rng(self.random_seed)
        rows = max(data.n * parametric, len(data), count_steps(data.covariates) // 4)
        at_once = batch_size(self.law.family, rows)
        with progress("Bootstrap", total, self.progressbar) as advance:
            for done in range(0, total, at_once):
                size = min(at_once, total - done)
                law = with_new_groups(self.law, size, rng)
                samples = (
                    self.model.replicates(law, data, size, rng, self.by_unit)
                    if parametric
                    else self.model.resamples(data, size, rng, self.clusters)
                )
                yield samples, self.fit(samples)
                advance(size)

    def __str__(self) -> str:
        return f"{self.model.title} by {self.method}"


@dataclass(frozen=True)
class Replicates:
    """The fits of all the bootstrap samples, in centred log-time, with a row for each."""

    law: LogTimeLaw
    status: Array
    displaced: LogTimeLaw | None

    @classmethod
    def of(cls, refits: Refits, model: Model, centre: float) -> "Replicates":
        batches = [fits for _, fits in refits]
        status = np.concatenate([fits.status for fits in batches])

        def joined(laws: Sequence[LogTimeLaw], *shape: int) -> LogTimeLaw:
            ends = np.cumsum([law.shape[0] for law in laws])
            places = np.split(np.arange(ends[-1]), ends[:-1])
            whole = gathered(model, ends[-1], zip(places, laws, strict=True)).shifted(-centre)
            return whole.map(lambda values: values.reshape(len(status), *shape))

        around = [fits.displaced for fits in batches if fits.displaced is not None]
        law = joined([fits.law for fits in batches], 1)
        return cls(law, status, joined(around, -1, 1) if around else None)


def report_statuses(status: Array, unbounded_are: str) -> list[str]:
    """Return a warning for each kind of replicate that did not give an ordinary estimate."""
    endings = {
        FAILED: "failed, with too few failures or no finite criterion, and are left out",
        UNBOUNDED: f"have no finite optimum; they are {unbounded_are}",
        UNSOLVED: "have no solution to the moment equations; their nearest misses are kept",
    }
    return [
        f"{count:,} of {len(status):,} bootstrap replicates {ending}."
        for kind, ending in endings.items()
        if (count := np.count_nonzero(status == kind))
    ]


def monte_carlo_pvalue(observed: ArrayOrFloat, simulated: Array) -> Array:
    """Return the fraction of replicates at least as extreme as the data, which count as one."""
    extreme = (simulated >= observed - 1e-9 * (1 + np.abs(observed))).sum(axis=0)
    usable = (~np.isnan(simulated)).sum(axis=0)
    return np.where((usable > 0) & ~np.isnan(observed), (1 + extreme) / (1 + usable), np.nan)


@dataclass(repr=False, eq=False)
class Bootstrap(PrintedResult):
    """The result of :meth:`Estimate.bootstrap`.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``bias``, ``se`` and the percentile interval, ``lower`` to ``upper``.
    estimates : DataFrame
        Every replicate's estimates and its ``status``.
    n_failed, n_boundary : int
        The numbers of replicates with no finite estimate, and with an estimate on a boundary.
    """

    table: pd.DataFrame
    estimates: pd.DataFrame
    n_failed: int
    n_boundary: int
    warnings: list[str]
    _heading: str

    def _parts(self) -> list[str | pd.DataFrame]:
        counts = f"{self.n_failed:,} failed; {self.n_boundary:,} on a boundary."
        return [self._heading, self.table, f"{len(self.estimates):,} replicates: {counts}"]


def _worst_status(replicates: Sequence[Replicates]) -> Array:
    ranks = [[*map(STATUSES.index, each.status)] for each in replicates]
    return np.array(STATUSES, object)[np.max(ranks, axis=0)]


@numeric
def bootstrap(
    tops: Sequence[LogTimeLaw],
    replicates: Sequence[Replicates],
    targets: Sequence[Target],
    redundant: Sequence[str],
    sides: Level,
    heading: str = "",
) -> Bootstrap:
    """Summarise the targets' replicates. The ``redundant`` (unidentifiable) targets get NaN.

    ``tops`` and ``replicates`` have an item for each independent sample.
    """
    level, status = sides.two_sided, _worst_status(replicates)

    def values_of(laws: Sequence[LogTimeLaw]) -> dict[int | str, Array]:
        with collected():
            return {i: target.value(*laws).ravel() for i, target in enumerate(targets)}

    estimate = pd.DataFrame(values_of(tops), [0], dtype=float).iloc[0]
    values = pd.DataFrame(values_of([each.law for each in replicates]), range(len(status)))
    estimates = values.assign(status=status)
    lost = (status == FAILED) | (status == UNBOUNDED)
    # Divide by the estimate, so that squaring a huge or tiny parameter cannot overflow or
    # underflow.
    size = estimate.abs().where(estimate != 0, 1.0)
    table = pd.DataFrame(
        {
            "estimate": estimate,
            "bias": values[~lost].mean() - estimate,
            "se": (values[~lost] / size).std() * size,
        }
    )
    ends = _percentiles(values[status != FAILED].to_numpy(), level)
    extremes = np.reshape([target.extremes for target in targets], (-1, 2)).T
    table["lower"], table["upper"] = sides.opened(ends, extremes)
    names = dict(enumerate(target.name for target in targets))
    table, estimates = table.rename(index=names), estimates.rename(columns=names)
    table.loc[table.index.isin(redundant), "bias":] = np.nan
    sentences = report_statuses(status, "in the interval, but not the bias and standard error")
    if undefined := int(values[status != FAILED].isna().any(axis=1).sum()):
        sentences.append(
            f"The answer is undefined in {undefined:,} of {len(status):,} bootstrap replicates, so "
            "it has no interval."
        )
    boundary = int(np.count_nonzero(status == BOUNDARY))
    if boundary > (1 - level) / 2 * len(status):
        sentences.append(
            f"{boundary:,} of {len(status):,} bootstrap replicates lie on a boundary, where "
            "percentile intervals can cover too seldom. Profile intervals are safer."
        )
    sentences += _too_few(len(status), sides)
    warn_each(sentences)
    return Bootstrap(table, estimates, int(lost.sum()), boundary, sentences, heading)


def _too_few(count: int, sides: Level) -> list[str]:
    if (count + 1) * (1 - sides.two_sided) >= 2 - 1e-9:
        return []
    return [
        f"{count:,} replicates are too few for a {sides}, which is only their range. Ask for more."
    ]


@numeric
def studentised(
    originals: Sequence[Replicates],
    replicates: Sequence[Replicates],
    targets: Sequence[Target],
    sides: Level,
) -> Array:
    """Return each target's bootstrap-t limits. ``originals`` are the fits of the data."""
    status, limits, most_lost = _worst_status(replicates), [], 0
    is_usable = (status != FAILED) & (status != UNBOUNDED)
    at_the_data, at_the_replicates = _WithErrors(originals), _WithErrors(replicates)
    sentences = report_statuses(status, "left out") + _too_few(len(status), sides)
    for target in targets:
        ((estimate,), (se,)), (values, errors) = at_the_data(target), at_the_replicates(target)
        pivots = ((values - estimate) / errors)[is_usable & (errors > 1e-6 * se)]
        pivots = pivots[np.isfinite(pivots)]
        if (values[is_usable] == estimate).all() and is_usable.any():
            ends = np.array([estimate, estimate])
        elif se > 0 and pivots.size:
            ends = estimate - se * _percentiles(pivots[:, None], sides.two_sided)[::-1, 0]
            most_lost = max(most_lost, is_usable.sum() - pivots.size)
        else:
            ends = np.full(2, np.nan)
            sentences.append(
                f"There is no standard error, and so no bootstrap-t interval, for {target.words}: "
                "use kind='profile'."
            )
        limits.append(sides.opened(ends, target.extremes))
    if most_lost:
        sentences.append(
            f"{most_lost:,} of {len(status):,} bootstrap replicates have no standard error, as on "
            "a boundary, and are left out. Profile intervals are safer."
        )
    warn_each(dict.fromkeys(sentences))
    return np.array(limits).reshape(-1, 2)


class _WithErrors:
    """Gives a target's value and standard error in each replicate of some independent samples."""

    def __init__(self, replicates: Sequence[Replicates]) -> None:
        self._laws = [each.law for each in replicates]
        held = [law[:, None] for law in self._laws]
        self._moved = [
            [*held[:i], each.displaced, *held[i + 1 :]]
            for i, each in enumerate(replicates)
            if each.displaced is not None
        ]

    def __call__(self, target: Target) -> tuple[Array, Array]:
        with collected():
            values = target.value(*self._laws)[:, 0]
            errors = np.zeros(len(values))
            for laws in self._moved:
                ahead, behind = np.split(target.value(*laws)[..., 0], 2, axis=1)
                errors = np.hypot(errors, np.hypot.reduce(ahead - behind, axis=1))
        return values, errors / (2 * DISPLACEMENT)


def _percentiles(values: Array, level: float) -> Array:
    """Return the percentile limits: at the 95% level, the 25th and 975th of 999 replicates."""
    if not values.size:
        return np.full((2, values.shape[1]), np.nan)
    shares = [(1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(values.clip(-1e307, 1e307), shares, axis=0, method="weibull")
    return np.where(np.abs(ends) > 1e303, ends * np.inf, ends)
