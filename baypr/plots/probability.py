"""Probability, Q-Q and P-P plots, all of which allow for censoring."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from ..aliases import Array
from ..bayes.prediction.answers import Answer
from ..data.lifetimes import Lifetimes
from ..data.schedules import SCHEDULE, distinct_steps
from ..docstrings import documented
from ..laws.law import Law
from ..messages import CannotFit, unknown
from ..model.functions import label_of
from .curves import draw_band
from .sources import Drawable, EmpiricalCdf, FittedCurves
from .style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    axes,
    label_log_axis,
    legend,
    plain,
    spaced,
    with_unit,
)

PAPERS = {
    "weibull": (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": (special.ndtri, special.ndtr),
    "loglogistic": (special.logit, special.expit),
}
_PROBABILITY_TICKS = np.array(
    [1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999]
)


def _against_diagonal(ax: Axes | None, fitted: Array, observed: Array, model: FittedCurves) -> Axes:
    (ax,), ends = (
        axes(ax, size=(4.6, 4.2)),
        [min(fitted.min(), observed.min()), max(fitted.max(), observed.max())],
    )
    ax.plot(ends, ends, color=GREY, lw=1, label="Perfect fit")
    ax.plot(fitted, observed, "o", color=BLUE, ms=4, label=plain(model.label))
    legend(ax)
    return ax


@documented("matplotlib.axes.Axes")
def plot_qq(source: Drawable, *, ax: Axes | None = None) -> Axes:
    """Plot each failure time against the fitted quantile at its plotting position.

    The positions come from the Kaplan-Meier or Turnbull estimate.
    """
    model = FittedCurves(source)
    times, probabilities = EmpiricalCdf.of(model.data, model).points()
    ax = _against_diagonal(ax, model.band(Law.ppf, probabilities)[0], times, model)
    ax.set(
        xlabel=with_unit("Fitted quantile", source), ylabel=with_unit("Observed lifetime", source)
    )
    return ax


@documented("matplotlib.axes.Axes")
def plot_pp(source: Drawable, *, ax: Axes | None = None) -> Axes:
    """Plot the empirical cdf against the fitted cdf at each failure time."""
    model = FittedCurves(source)
    times, probabilities = EmpiricalCdf.of(model.data, model).points()
    ax = _against_diagonal(ax, model.band(Law.cdf, times)[0], probabilities, model)
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    return ax


def by_level(model: FittedCurves) -> dict[str, FittedCurves]:
    names = list(dict.fromkeys(name for each in model.regressions for name in each.covariates))
    if not names or (table := model.data.covariates) is None:
        return {"": model}
    place: Callable[..., Drawable]
    if changing := distinct_steps(table, names).changing:
        if table[SCHEDULE].nunique() > 1:
            raise CannotFit("The units have stress histories of their own. Use plot_residuals.")
        schedule = table[SCHEDULE].iloc[0].only(changing)
        names, place = (
            [k for k in names if k not in changing],
            partial(model.source.under, schedule),
        )
        if not names:
            return {"": FittedCurves(place())}
    else:
        place = model.source.at
    levels = table.loc[model.data.count > 0, names].drop_duplicates().sort_values(names)
    if len(levels) > len(MARKERS):
        raise ValueError(
            f"The data have {len(levels):,} sets of conditions, too many for a line each. Use "
            "plot_residuals, or plot .at(...) one of them."
        )
    rows = levels.to_dict("records")
    return {
        ", ".join(f"{k} = {label_of(v)}" for k, v in row.items()): FittedCurves(place(**row))
        for row in rows
    }


@documented(
    "matplotlib.axes.Axes",
    paper='{"weibull", "lognormal", "loglogistic"}: The probability scale.',
    b_life="float, optional: A percentage failed, whose B-life the plot includes and marks.",
)
def plot_probability(
    source: Drawable,
    *,
    paper: str = "weibull",
    level: float = 0.95,
    b_life: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the data and the fitted distribution on probability paper.

    A regression gets a line for each set of conditions in its data.
    """
    if paper not in PAPERS:
        raise unknown("paper", paper, list(PAPERS))
    model, mark = FittedCurves(source), None
    if not EmpiricalCdf.of(model.data).n_points:
        raise ValueError("The data have no failure times to plot. Use plot_survival.")
    if b_life is not None:
        answer = source.b_life(b_life, level)
        row = (answer.table if isinstance(answer, Answer) else answer).iloc[0]
        mark = b_life, row.iloc[0], row["lower"], row["upper"]
    (ax,) = axes(ax)
    draw_probability(ax, by_level(model), paper, level, mark, model.data)
    legend(ax, loc="upper left")
    return ax


def straightest_paper(model: FittedCurves, most_failed: float) -> str:
    """Return the paper on which the fitted cdf is straightest, up to ``most_failed``."""
    probabilities = np.geomspace(most_failed / 50, most_failed, 9)
    logs = np.log(model.band(lambda law, q: law.ppf(q * law.cdf(np.inf)), probabilities)[0])
    return max(
        PAPERS, key=lambda k: np.nan_to_num(np.corrcoef(PAPERS[k][0](probabilities), logs)[0, 1])
    )


def draw_probability(
    ax: Axes,
    models: Mapping[str, FittedCurves],
    paper: str,
    level: float,
    mark: Sequence[float] | None,
    data: Lifetimes,
    reach: Sequence[float] = (),
) -> None:
    """Draw each model and its data on probability paper.

    ``mark`` holds a percentage, its B-life and the two ends of that life's interval. ``reach``
    holds further times that the axis must include.
    """
    forward, inverse = PAPERS[paper]
    observed = {
        k: EmpiricalCdf.of(v.data, v) for k, v in models.items() if v.source.data is not None
    }
    points = {name: each.points() for name, each in observed.items() if each.n_points}
    times, probabilities = np.concatenate(
        [*points.values()] or [EmpiricalCdf.of(data).points()], axis=1
    )
    times = np.r_[times, data.time[data.count > 0].max(), reach]
    if mark is not None:
        percent, life, *ends = mark
        probabilities = np.r_[probabilities, percent / 100]
        times = np.r_[times, life, [end for end in ends if life / 30 < end < life * 30]]
    grid, top = np.geomspace(times.min() / 1.15, times.max() * 1.15, 120), probabilities.max()
    for (name, model), colour, marker in zip(models.items(), cycle(COLOURS), MARKERS):
        band = model.band(Law.cdf, grid, level)
        top = max(top, band[0, -1])
        if name:
            ax.plot(grid, band[0], color=colour, lw=1.2)
            ax.fill_between(
                grid, band[min(1, len(band) - 1)], band[-1], color=colour, alpha=0.12, lw=0
            )
            label = plain(name) + (" (no failures)" * (name in observed and name not in points))
            style = marker if name in points else "-"
            ax.plot(*points.get(name, ([], [])), style, color=colour, ms=4, label=label)
        else:
            draw_band(ax, grid, band, model.label, level)
            ax.plot(*points[name], "o", color=INK, ms=3.5, label=f"Data ({observed[name].label})")
    if mark is not None:
        heights = [percent / 100] * 2
        ax.plot([grid[0], life], heights, ":", color=INK, lw=0.8)
        ax.plot(np.clip(ends, grid[0], grid[-1]), heights, color=INK, lw=2)
        label = f"B{percent:g} life"
        ax.plot(life, heights[0], "D", color="white", mec=INK, mew=1.8, ms=7, label=label, zorder=5)
    ax.set_yscale("function", functions=(lambda p: forward(np.clip(p, 1e-15, 1 - 1e-15)), inverse))
    low = probabilities.min() / 2
    high = min(
        top**0.8, 1 - (1 - probabilities.max()) / 10, inverse(forward(probabilities.max()) + 2)
    )
    ticks = _PROBABILITY_TICKS[(low <= _PROBABILITY_TICKS) & (high >= _PROBABILITY_TICKS)]
    ax.set_yticks(spaced(ticks, forward(ticks), (forward(high) - forward(low)) / 22))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    xlabel = with_unit("Lifetime", data)
    ax.set(xscale="log", xlim=grid[[0, -1]], ylim=(low, high), xlabel=xlabel)
    ax.set_ylabel(f"Share failed ({paper.capitalize()} scale)")
    label_log_axis(ax.xaxis)
    ax.grid(alpha=0.25)
