"""Probability, Q-Q and P-P plots, all of which allow for censoring."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from ..aliases import Array
from ..bayes.prediction.answers import Answer
from ..data.lifetimes import Lifetimes
from ..data.schedules import SCHEDULE, distinct_steps
from ..docstrings import documented
from ..messages import CannotFit, unknown
from ..model import quantities
from ..model.functions import label_of
from ..questions.source import common_unit
from .canvas import Canvas, Style
from .empirical import EmpiricalCdf
from .sources import Band, Drawable, FittedCurves, OneOrMore, each_curve, named
from .style import GREY, INK, MARKERS, label_log_axis, spaced, with_unit

_SQUARE, _WITHOUT_DATA = (4.6, 4.2), np.array([0.005, 0.95])
PAPERS = {
    "weibull": (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": (special.ndtri, special.ndtr),
    "loglogistic": (special.logit, special.expit),
}
_PROBABILITY_TICKS = np.array(
    [1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999]
)


def _against_diagonal(
    source: OneOrMore,
    label: str | None,
    canvas_for: Callable[[int], Canvas],
    coordinates: Callable[[FittedCurves, Array, Array], tuple[Array, Array]],
) -> Axes:
    """Draw the fitted and observed values that ``coordinates`` gives for each plotting position."""
    models = each_curve(source, label)
    points = [coordinates(k, *EmpiricalCdf.of(k.data, k).points()) for k in models]
    canvas, values = canvas_for(len(models)), np.hstack([np.ravel(each) for each in points])
    ends = [values.min(), values[np.isfinite(values)].max()]
    canvas.ax.plot(ends, ends, color=GREY, lw=1, label=canvas.once("Perfect fit"))
    for i, (model, own, style) in enumerate(zip(models, points, canvas.styles, strict=True)):
        marker = MARKERS[(canvas.earlier + i) % len(MARKERS)]
        canvas.line(*own, model.label, style, linestyle="none", marker=marker, ms=4)
    canvas.legend()
    return canvas.ax


@documented("matplotlib.axes.Axes")
def plot_qq(
    source: OneOrMore, *, label: str | None = None, color: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot each failure time against the fitted quantile at its plotting position.

    The positions come from the Kaplan-Meier or Turnbull estimate.
    """
    canvas_for = partial(Canvas, ax, color=color, size=_SQUARE)
    ax = _against_diagonal(source, label, canvas_for, lambda k, times, p: (k.of("ppf", p), times))
    first = named(source)[0][1]
    ax.set(xlabel=with_unit("Fitted quantile", first), ylabel=with_unit("Observed lifetime", first))
    return ax


@documented("matplotlib.axes.Axes")
def plot_pp(
    source: OneOrMore, *, label: str | None = None, color: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot the empirical cdf against the fitted cdf at each failure time."""
    canvas_for = partial(Canvas, ax, color=color, size=_SQUARE)
    ax = _against_diagonal(source, label, canvas_for, lambda k, times, p: (k.of("cdf", times), p))
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    return ax


def by_level(model: FittedCurves) -> list[FittedCurves]:
    """Return a regression's curve under each set of conditions in its data."""
    names = list(dict.fromkeys(name for each in model.regressions for name in each.covariates))
    if not names or (table := model.data.covariates) is None:
        return [model]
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
            return [FittedCurves(place(), model.name)]
    else:
        place = model.source.at
    levels = table.loc[model.data.count > 0, names].drop_duplicates().sort_values(names)
    if len(levels) > len(MARKERS):
        raise ValueError(
            f"The data have {len(levels):,} sets of conditions, too many for a line each. Use "
            "plot_residuals, or plot .at(...) one of them."
        )
    prefix, models = "" if model.name is None else f"{model.name}, ", []
    for row in levels.to_dict("records"):
        name = ", ".join(f"{k} = {label_of(v)}" for k, v in row.items())
        models.append(FittedCurves(place(**row), prefix + name))
    return models


@documented(
    "matplotlib.axes.Axes",
    paper='{"weibull", "lognormal", "loglogistic"}: The probability scale.',
    b_life="float, optional: A percentage failed, whose B-life the plot includes and marks.",
)
def plot_probability(
    source: OneOrMore,
    *,
    paper: str = "weibull",
    level: float = 0.95,
    b_life: float | None = None,
    interval: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the data and fitted distributions on probability paper.

    A regression gets a line for each set of conditions in its data.
    """
    if paper not in PAPERS:
        raise unknown("paper", paper, list(PAPERS))
    given, marks = each_curve(source, label), []
    common_unit("The curves' times", [model.source for model in given])
    for model in given:
        if model.is_a_contrast:
            raise ValueError("A contrast is no distribution. Use plot_survival or plot_hazard.")
        if b_life is not None:
            answer = model.source.b_life(b_life, level, interval, random_seed=0)
            row = (answer.table if isinstance(answer, Answer) else answer).iloc[0]
            marks.append((b_life, row.iloc[0], row["lower"], row["upper"]))
    samples = [model.data for model in given if model.has_data]
    if samples and not any(EmpiricalCdf.of(data).n_points for data in samples):
        raise ValueError("The data have no failure times to plot. Use plot_survival.")
    models = [line for model in given for line in by_level(model)]
    canvas = Canvas(ax, len(models), color)
    draw_probability(canvas, models, paper, level, marks, samples, interval=interval)
    canvas.legend(loc="upper left")
    return canvas.ax


def straightest_paper(model: FittedCurves, most_failed: float) -> str:
    """Return the paper on which the fitted cdf is straightest, up to ``most_failed``."""
    probabilities = np.geomspace(most_failed / 50, most_failed, 9)
    logs = np.log(model.share_of_failures_by(probabilities))
    return max(
        PAPERS, key=lambda k: np.nan_to_num(np.corrcoef(PAPERS[k][0](probabilities), logs)[0, 1])
    )


def _extent(
    models: Sequence[FittedCurves], samples: Sequence[Lifetimes], marks: Sequence[Sequence[float]]
) -> tuple[Array, Array]:
    """Return the times and the probabilities that the axes must include."""
    observed = [EmpiricalCdf.of(model.data, model) for model in models if model.has_data]
    if not any(each.n_points for each in observed):
        observed = [*map(EmpiricalCdf.of, samples)]
    points = [each.points() for each in observed if each.n_points]
    if not points:
        middles = [model.share_of_failures_by(_WITHOUT_DATA) for model in models]
        points = [(k, model.of("cdf", k)) for k, model in zip(middles, models, strict=True)]
    times, probabilities = np.concatenate(points, axis=1)
    times = np.r_[times, [data.time[data.count > 0].max() for data in samples]]
    for percent, life, *ends in marks:
        probabilities = np.r_[probabilities, percent / 100]
        times = np.r_[times, life, [end for end in ends if life / 30 < end < life * 30]]
    return times[np.isfinite(times)], probabilities


def _draw_points(canvas: Canvas, models: Sequence[FittedCurves]) -> None:
    """Draw each sample once. One that has a line of its own shares that line's legend entry."""
    lines = [line for line in canvas.ax.lines if line.get_gid()][canvas.earlier :]
    for i, data, colour in canvas.data_to_draw([k.data if k.has_data else None for k in models]):
        observed, label = EmpiricalCdf.of(data, models[i]), str(lines[i].get_label())
        if not observed.n_points:
            lines[i].set_label(f"{label} (no failures)")
            continue
        if colour is INK:
            style: Style = {"marker": "o", "ms": 3.5, "label": f"Data ({observed.label})"}
        else:
            style = {"marker": MARKERS[(canvas.earlier + i) % len(MARKERS)], "ms": 4}
            lines[i].set(markevery=[], **style)
        canvas.shows(canvas.ax.plot(*observed.points(), ls="none", color=colour, **style)[0], data)


def draw_probability(
    canvas: Canvas,
    models: Sequence[FittedCurves],
    paper: str,
    level: float,
    marks: Sequence[Sequence[float]],
    samples: Sequence[Lifetimes],
    reach: Sequence[float] = (),
    interval: str | None = None,
) -> None:
    """Draw each model and its data on probability paper.

    Each of the ``marks`` holds a percentage, its B-life and the two ends of that life's interval.
    ``reach`` holds further times that the axis must include.
    """
    ax, (forward, inverse) = canvas.ax, PAPERS[paper]
    times, probabilities = _extent(models, samples, marks)
    times = np.r_[times, reach]
    grid, top = np.geomspace(times.min() / 1.15, times.max() * 1.15, 120), probabilities.max()
    for model, style in zip(models, canvas.styles, strict=True):
        band = model.band(quantities.reliability(grid), level, interval)
        limits = None if band.limits is None else 1 - band.limits[::-1]
        canvas.band(grid, Band(1 - band.middle, limits, band.label), model.label, style)
        top = max(top, 1 - band.middle[-1])
    _draw_points(canvas, models)
    for percent, life, *ends in marks:
        heights = [percent / 100] * 2
        ax.plot([grid[0], life], heights, ":", color=INK, lw=0.8)
        ax.plot(np.clip(ends, grid[0], grid[-1]), heights, color=INK, lw=2)
        label = canvas.once(f"B{percent:g} life")
        ax.plot(life, heights[0], "D", color="white", mec=INK, mew=1.8, ms=7, label=label, zorder=5)
    ax.set_yscale("function", functions=(lambda p: forward(np.clip(p, 1e-15, 1 - 1e-15)), inverse))
    low = probabilities.min() / 2
    high = min(
        top**0.8, 1 - (1 - probabilities.max()) / 10, inverse(forward(probabilities.max()) + 2)
    )
    ax.set(xscale="log", xlabel=with_unit("Lifetime", models[0].source))
    canvas.set_limits(grid[[0, -1]].tolist(), (low, high))
    low, high = ax.get_ylim()
    ticks = _PROBABILITY_TICKS[(low <= _PROBABILITY_TICKS) & (high >= _PROBABILITY_TICKS)]
    ax.set_yticks(spaced(ticks, forward(ticks), (forward(high) - forward(low)) / 22))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ax.set_ylabel(f"Share failed ({paper.capitalize()} scale)")
    label_log_axis(ax.xaxis)
    ax.grid(alpha=0.25)
