"""Evaluating a quantity over the posterior draws of one or more families, and summarising it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from ...aliases import Array, ArrayOrFloat
from ...display import PrintedResult, parts_of
from ...laws.backend import NUMPY
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...levels import Level
from ...messages import collected, listed, warn_each
from ...model.quantities import Range
from ..compat import ArviZData, pareto_smoothed
from ..priors.prior import Prior

Function = Callable[[LogTimeLaw], Array]
"""A function from distributions of shape (draws, 1) to values of shape (draws, rows)."""


@dataclass(frozen=True)
class Component:
    """One family in a model average: its draws of shape (chain, draw), MLE, priors and weight."""

    law: LogTimeLaw
    mle: LogTimeLaw | None = None
    priors: Mapping[str, Prior] = field(default_factory=dict)
    weight: float = 1.0
    run: "ArviZData | None" = None
    """The sampler's output from which the draws came."""

    def weighted(self, weight: float) -> "Component":
        return replace(self, weight=weight)

    @numeric
    def at(self, conditions: pd.DataFrame | None) -> "Component":
        """Return this component with a regression evaluated at one row of covariate values."""
        mle = None if self.mle is None else self.mle.given(conditions)
        return replace(self, law=self.law.given(conditions), mle=mle)

    def changed(self, change: Callable[[LogTimeLaw], LogTimeLaw]) -> "Component":
        return replace(
            self, law=self.law.changed(change), mle=self.mle and self.mle.changed(change), priors={}
        )

    def outskirts(self) -> LogTimeLaw:
        """Return distributions with extreme shapes that the priors allow but the draws may miss."""
        first = self.law.map(lambda values: values.flat[0])
        rows: list[Mapping[str, ArrayOrFloat]] = [first.shapes]
        for name in first.shapes.keys() & self.priors.keys() - {"cure"}:
            lower, upper = self.priors[name].support
            rows += [
                {**first.shapes, name: value} for value in (0.1, 0.9, 10.0) if lower < value < upper
            ]
        shapes = {name: np.array([row[name] for row in rows]) for name in first.shapes}
        return LogTimeLaw(first.family, NUMPY, shapes, np.full(len(rows), first.log_scale))


def column(law: LogTimeLaw) -> LogTimeLaw:
    return law.map(lambda values: np.reshape(values, (-1, 1)))


def shares(components: Sequence[Component], size: int) -> Iterator[tuple[Component, Array]]:
    """Divide ``size`` draws among components by weight, and yield each with its draws' indexes."""
    # Multiples of the golden ratio spread each component evenly over the chains, without a seed.
    places = (np.arange(size) * 0.6180339887498949 + 0.5) % 1
    owner = np.searchsorted(np.cumsum([each.weight for each in components])[:-1], places, "right")
    for i, component in enumerate(components):
        if (cells := np.flatnonzero(owner == i)).size:
            yield component, cells


@numeric
def evaluate(components: Sequence[Component], quantity: Function, rows: int) -> Array:
    """Return the quantity's posterior draws, with shape (chain, draw, rows)."""
    shape = components[0].law.shape
    draws = np.empty((shape[0] * shape[1], rows))
    for component, cells in shares(components, len(draws)):
        draws[cells] = quantity(column(component.law)[cells])
    return draws.reshape(*shape, rows)


@numeric
def plug_in(components: Sequence[Component], quantity: Function) -> Array:
    """Return the quantity at the MLE, averaged by weight over the families that have one.

    The result is NaN if those families hold less than half of the weight.
    """
    known = [(each.weight, each.mle) for each in components if each.mle is not None]
    if (total := sum(weight for weight, _ in known)) < 0.5:
        return np.full(1, np.nan)
    return np.asarray(sum(weight / total * quantity(column(mle))[0] for weight, mle in known))


@numeric
def can_be_infinite(components: Sequence[Component], quantity: Function) -> Array:
    """Return, for each row, whether the quantity is infinite at some shapes that a prior allows."""
    with collected():
        values = [quantity(column(each.outskirts())) for each in components if each.priors]
    return np.any([np.isinf(each).any(axis=0) for each in values], axis=0)


def heavy_tailed(draws: Array) -> bool:
    """Return whether a few draws dominate the sum, as they do when the mean is infinite."""
    size = np.abs(draws[np.isfinite(draws) & (draws != 0)])
    if size.size < 100 or size.max() < 30 * np.median(size):
        return False
    return bool(pareto_smoothed(np.log(size / size.max()))[1] > 0.7)


@dataclass(repr=False, eq=False)
class Answer(PrintedResult):
    """The posterior distribution of a quantity, as a summary table and as draws.

    Attributes
    ----------
    table : DataFrame
        The posterior ``median`` and ``mean``, the equal-tailed interval from ``lower`` to
        ``upper``, and the plug-in ``mle``. ``mean`` is NaN where there is no finite one. A
        one-sided bound has the least or most that the quantity can be for its other end.
    draws : xarray.Dataset
        By chain and draw, for ArviZ.
    warnings : list of str
    """

    table: pd.DataFrame
    draws: xr.Dataset
    warnings: list[str]
    _heading: str

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self._heading, self.table]


@numeric
def tabulate(
    name: str,
    heading: str,
    index: pd.Index | None,
    draws: Array,
    mle: Array,
    level: Level,
    extremes: Range,
    unbounded: Array | bool = False,
    lasting: bool = False,
) -> Answer:
    """Summarise draws of shape (chain, draw, rows). With no ``index`` there is one row.

    ``extremes`` is the quantity's range, and ``unbounded`` marks rows whose posterior mean is known
    to be infinite. ``lasting`` says that some units never fail, so that an infinite draw is a valid
    value whose probability is reported.
    """
    flat, bounded = draws.reshape(-1, draws.shape[-1]), np.isfinite(extremes).all()
    rows = pd.Index([name]) if index is None else index
    # Quantiles are not interpolated, so that counts stay whole and infinite draws give no NaN.
    probabilities = [0.5, *Level(level.two_sided or 1e-12).probabilities]
    median, *ends = np.quantile(flat, probabilities, axis=0, method="inverted_cdf")
    lower, upper = level.opened(ends, extremes)
    infinite, undefined = np.isinf(flat).mean(axis=0), np.isnan(flat).mean(axis=0)
    endless = lasting & (infinite > 0)
    causes: dict[str, Array] = {
        f"it is infinite in up to {infinite.max():.2%} of the draws": infinite > 0,
        "it is infinite for some parameters that the prior allows": np.broadcast_to(
            unbounded, len(rows)
        ),
        "a few extreme draws outweigh the rest": np.array(
            [not bounded and heavy_tailed(each) for each in flat.T], dtype=bool
        ),
    }
    label, sentences, no_mean = name.replace("b_", "B-").replace("_", " "), [], endless.copy()
    if endless.any():
        sentences.append(
            f"The {label} is infinite with a probability of up to {infinite.max():.1%}, since some "
            "units never fail: see p_infinite."
        )
    for cause, applies in causes.items():
        if (new := applies & ~no_mean).any():
            at = "" if index is None or new.all() else f" at {listed(index[new][:5])}"
            sentences.append(
                f"The {label}{at} has no finite posterior mean: {cause}. Use the median."
            )
            no_mean |= new
    if undefined.any():
        sentences.append(
            f"The {label} is undefined in up to {undefined.max():.2%} of the draws: see .draws."
        )
    mean = np.where(no_mean & ~endless, np.nan, flat.mean(axis=0))
    mle = np.broadcast_to(mle, len(rows))
    table = pd.DataFrame(
        {"median": median, "mean": mean, "lower": lower, "upper": upper, "mle": mle}, rows
    )
    if lasting:
        table["p_infinite"] = infinite
    coords = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1])}
    if index is None:
        draws = draws[..., 0]
    else:
        coords[str(index.name)] = index.to_numpy()
    warn_each(sentences)
    dataset = xr.Dataset({name: (tuple(coords), draws)}, coords)
    return Answer(table, dataset, sentences, f"{heading} ({level})")


def joined(
    answers: Sequence[Answer],
    index: pd.Index,
    several: bool,
    where: str = "",
    axis: str = "condition",
) -> Answer:
    """Combine the answers for several conditions or groups. Their draws gain an ``axis``."""
    sentences = list(dict.fromkeys(sentence for each in answers for sentence in each.warnings))
    table, draws = pd.concat([each.table for each in answers]).set_axis(index), answers[0].draws
    if several:
        draws = xr.concat([each.draws for each in answers], axis, join="exact")
        places = index.unique(axis) if axis in index.names else np.arange(len(answers))
        draws = draws.assign_coords({axis: list(places)}).transpose("chain", "draw", ...)
    warn_each(sentences)
    headings = {str(parts_of(each)[0]) for each in answers}
    heading = (
        headings.pop()
        if len(headings) == 1
        else str(next(iter(draws))).replace("_", " ").capitalize()
    )
    return Answer(table, draws, sentences, f"{heading} {where}".strip())
