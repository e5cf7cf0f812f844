"""Plots of fitted curves against time, with nonparametric estimates for comparison."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..aliases import Array
from ..data.covariates import LabelsLike
from ..data.histories import joined, system_ages
from ..data.lifetimes import DataLike, Lifetimes
from ..data.mean_cumulative import mean_cumulative
from ..docstrings import documented
from ..messages import is_one_number
from ..model import quantities
from ..model.quantities import Quantity
from ..questions.source import common_unit, over_its_own_units
from . import kaplan_meier
from .canvas import Canvas, Style
from .empirical import EmpiricalCdf
from .sources import Band, FittedCurves, OneOrMore, each_curve, named
from .style import GREY, INK, plain

_POINTS = 200


def _time_axis(name: str, sources: Sequence[Any]) -> str:
    unit = common_unit("The curves' times", sources)
    return f"{name} ({plain(unit)})" if unit else name


def _data_of(models: Sequence[FittedCurves]) -> list[Lifetimes | None]:
    return [model.data if model.has_data_to_show else None for model in models]


def _last_time(models: Sequence[FittedCurves], samples: Sequence[Lifetimes] = ()) -> float:
    """Return the end of the time axis, which follows the data if there are any."""
    seen = [1.05 * float(data.time.max()) or 1.0 for data in samples]
    seen += [model.last_time() for model in models if model.follows_the_data]
    return max(seen or [model.last_time() for model in models])


def _draw_bands(
    canvas: Canvas,
    models: Sequence[FittedCurves],
    quantity: Quantity,
    level: float,
    interval: str | None,
) -> list[Band]:
    bands = [model.band(quantity, level, interval) for model in models]
    for model, band, style in zip(models, bands, canvas.styles, strict=False):
        canvas.band(quantity.arguments, band, model.label, style)
    return bands


def _frame(
    canvas: Canvas, models: Sequence[FittedCurves], bands: Sequence[Band], name: str
) -> list[float]:
    """Label the vertical axis, mark where a contrast's sides are equal, and return its limits."""
    # Ignore the first points, so that a curve that is infinite at 0 does not set the scale.
    values = np.concatenate([band.rows[:, 4:].ravel() for band in bands])
    middles = np.concatenate([band.middle[4:] for band in bands])
    values, middles = values[np.isfinite(values)], middles[np.isfinite(middles)]
    low, high = values.min(initial=0), values.max(initial=0)
    contrast = next((model.source for model in models if model.is_a_contrast), None)
    if contrast is None:
        canvas.ax.set_ylabel(name)
        return [0, 1.1 * high or 1]
    equal = 1 if contrast.is_a_ratio else 0
    if contrast.is_a_ratio:
        high = min(high, 3 * middles.max(initial=1))
    canvas.ax.axhline(equal, color=GREY, lw=0.8, zorder=0)
    canvas.ax.set_ylabel(
        f"{name} ratio" if contrast.is_a_ratio else f"Difference in {name.lower()}"
    )
    margin = 0.08 * (max(high, equal) - low) or 1
    return [0 if contrast.is_a_ratio else low - margin, max(high, equal) + margin]


def _plot_curves(
    canvas: Canvas,
    models: Sequence[FittedCurves],
    quantity: Callable[[Array], Quantity],
    name: str,
    level: float,
    interval: str | None,
) -> None:
    canvas.ax.set_xlabel(_time_axis("Lifetime", [model.source for model in models]))
    times = np.linspace(0, _last_time(models), _POINTS + 1)[1:]
    bands = _draw_bands(canvas, models, quantity(times), level, interval)
    canvas.set_limits((0, times[-1]), _frame(canvas, models, bands, name))


def _models_and_samples(
    given: Any, label: str | None, by: LabelsLike | None
) -> tuple[list[FittedCurves], dict[str, Lifetimes]]:
    """Return the fitted curves to draw, and the data that are to be drawn on their own."""
    models, samples = list[FittedCurves](), dict[str, Lifetimes]()
    items = named(given, label)
    for number, (name, item) in enumerate(items, 1):
        if isinstance(item, Lifetimes):
            unnamed = (
                f"Sample {number}" if sum(isinstance(k, Lifetimes) for _, k in items) > 1 else None
            )
            samples |= kaplan_meier.groups_of(item, by, name or unnamed)
        elif by is None:
            models += each_curve(item, name)
        else:
            whole = FittedCurves(item)
            for group, data in kaplan_meier.groups_of(whole.data, by, name).items():
                models.append(FittedCurves(whole.source.over(data), group, own_data=data))
    return models, samples


@documented(
    "matplotlib.axes.Axes",
    by="str, list of str or array-like, optional: Covariates whose values each get a curve. "
    "A regression is averaged over each group's units.",
    at_risk="bool: Whether to write the numbers at risk under the time axis.",
)
def plot_survival(
    source: OneOrMore | DataLike,
    by: LabelsLike | None = None,
    *,
    level: float = 0.95,
    interval: str | None = None,
    at_risk: bool = False,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot survival functions with their bands, over the Kaplan-Meier estimate.

    ``Lifetimes`` alone give Kaplan-Meier curves with their confidence limits. Interval-censored
    data get Turnbull's estimate instead.
    """
    if isinstance(source, list | tuple | np.ndarray | pd.Series) and all(
        map(is_one_number, source)
    ):
        source = Lifetimes(np.asarray(source))
    models, samples = _models_and_samples(source, label, by)
    if interval is not None and not models:
        raise ValueError("Kaplan-Meier curves have Greenwood's limits. Leave out interval=.")
    xlabel = _time_axis("Lifetime", [*(model.source for model in models), *samples.values()])
    canvas = Canvas(ax, len(models) + len(samples), color)
    times = np.linspace(0, _last_time(models, [*samples.values()]), _POINTS + 1)[1:]
    bands = _draw_bands(canvas, models, quantities.reliability(times), level, interval)
    lowest, counted = [band.middle.min() for band in bands], []
    for (name, data), style in zip(samples.items(), canvas.styles[len(models) :], strict=True):
        lowest.append(kaplan_meier.draw_with_limits(canvas, data, name, style, level))
        counted.append((name, data, style["color"]))
    for i, data, colour in canvas.data_to_draw(_data_of(models)):
        observed = EmpiricalCdf.of(data, models[i])
        lowest.append(kaplan_meier.draw_beside_a_fit(canvas, data, observed, colour, colour is INK))
        counted.append(("" if colour is INK else models[i].label, data, colour))
    if any(model.is_a_contrast for model in models):
        heights = _frame(canvas, models, bands, "Reliability")
    else:
        # If few units have failed, the curves stay near 1, so the axis need not reach 0.
        floor = max(0.0, 1 - 1.8 * (1 - min(lowest))) if min(lowest) < 1 else 0.0
        heights = [floor, 1 + 0.02 * (1 - floor)]
        canvas.ax.set_ylabel("Reliability")
    canvas.ax.set_xlabel(xlabel)
    canvas.set_limits((0, times[-1]), heights)
    if at_risk:
        kaplan_meier.write_numbers_at_risk(canvas.ax, counted)
    canvas.legend()
    return canvas.ax


@documented("matplotlib.axes.Axes", bins='int, array-like or "auto": As in ``numpy.histogram``.')
def plot_density(
    source: OneOrMore,
    *,
    bins: ArrayLike = "auto",
    level: float = 0.95,
    interval: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot fitted densities over a histogram of the data.

    The bars come from the Kaplan-Meier or Turnbull estimate, so they allow for censoring.
    """
    models = each_curve(source, label)
    canvas = Canvas(ax, len(models), color)
    _plot_curves(canvas, models, quantities.density, "Density", level, interval)
    for i, data, colour in canvas.data_to_draw(_data_of(models)):
        if (observed := EmpiricalCdf.of(data, models[i])).end.size:
            heights, edges = _histogram(observed, bins)
            if colour is INK:
                style: Style = {"fill": True, "color": GREY, "alpha": 0.35, "label": "Data"}
            else:
                style = {"color": colour, "lw": 0.7, "label": canvas.once("Data")}
            canvas.shows(canvas.ax.stairs(heights, edges, zorder=0, **style), data)
            canvas.ax.set_ylim(0, max(canvas.ax.get_ylim()[1], 1.1 * heights.max()))
    canvas.legend()
    return canvas.ax


def _histogram(observed: EmpiricalCdf, bins: ArrayLike) -> tuple[Array, Array]:
    first = observed.start[0] * (1 - 1e-9)
    if isinstance(bins, str) and observed.label.startswith("Turnbull") and len(observed.end) < 25:
        edges = np.unique(np.r_[first, observed.end])
    else:
        if isinstance(bins, str) and bins == "auto":
            bins = min(40, int(2 * len(observed.end) ** (1 / 3)) + 1)
        span = first, max(observed.last_seen, observed.end[-1]) * (1 + 1e-9)
        edges = np.histogram_bin_edges(observed.end, bins, span)
    return -np.diff(np.interp(edges, *observed.survival_path())) / np.diff(edges), edges


@documented("matplotlib.axes.Axes")
def plot_hazard(
    source: OneOrMore,
    *,
    level: float = 0.95,
    interval: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot hazard functions, or failure rates, with their bands."""
    models = each_curve(source, label)
    canvas = Canvas(ax, len(models), color)
    _plot_curves(canvas, models, quantities.hazard, "Hazard", level, interval)
    canvas.legend()
    return canvas.ax


@documented(
    "matplotlib.axes.Axes",
    source="object, list or dict: The Lifetimes of repaired systems, or models of them.",
)
def plot_mean_cumulative(
    source: OneOrMore | Lifetimes,
    *,
    level: float = 0.95,
    interval: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean cumulative number of failures of a repairable system against its age.

    Nelson's nonparametric estimate is drawn with robust confidence limits. For a regression, the
    fitted curve is averaged over the systems' covariates.
    """
    models, samples = _models_and_samples(source, label, None)
    models = [*map(_over_the_systems, models)]
    canvas = Canvas(ax, len(models) + len(samples), color)
    every, names = (
        [*_data_of(models), *map(joined, samples.values())],
        [""] * len(models) + [*samples],
    )
    for i, data, colour in canvas.data_to_draw(every):
        own = canvas.styles[i]["color"] if color is not None and i >= len(models) else colour
        _draw_nelson(canvas, data, names[i], own, level)
    if models:
        ages = [system_ages(data)[1].max() for data in every if data is not None]
        times = np.linspace(0, max(ages) if ages else _last_age(models), 61)
        mean = quantities.mean_cumulative(times[1:], models[0].repair)
        bands = _draw_bands(canvas, models, mean, level, interval)
    canvas.ax.set(xlim=0, ylim=0, ylabel="Mean number of failures")
    if any(model.is_a_contrast for model in models):
        canvas.ax.set_ylim(*_frame(canvas, models, bands, "Mean number of failures"))
    canvas.ax.set_xlabel(
        _time_axis("Age", [*(model.source for model in models), *samples.values()])
    )
    canvas.legend(loc="upper left")
    return canvas.ax


def _over_the_systems(model: FittedCurves) -> FittedCurves:
    if not model.regressions or model.is_a_contrast:
        return model
    return replace(model, source=over_its_own_units(model.source), name=model.label)


def _last_age(models: Sequence[FittedCurves]) -> float:
    """Return the age of the oldest system to which any of the models was fitted."""
    return max(system_ages(data)[1].max() for model in models for data in model.all_data)


def _draw_nelson(canvas: Canvas, data: Lifetimes, name: str, colour: Any, level: float) -> None:
    table, ax = mean_cumulative(data, level), canvas.ax
    steps = np.r_[0, table["time"], system_ages(data)[1].max()]
    mean, *ends = (np.r_[0, table[k], table[k].iloc[-1:].sum()] for k in ("mean", "lower", "upper"))
    label = plain(name) if name else canvas.once("Nelson's estimate")
    canvas.shows(ax.step(steps, mean, where="post", color=colour, lw=1.2, label=label)[0], data)
    style: Style = {"color": GREY if colour is INK else colour, "lw": 0.8, "ls": "--"}
    for end in ends:
        ax.step(
            steps, end, where="post", label=canvas.once(f"Its {100 * level:.4g}% limits"), **style
        )
