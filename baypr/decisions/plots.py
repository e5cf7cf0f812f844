"""The plot of the cost rate against the replacement age."""

import numpy as np
from matplotlib.axes import Axes

from ..display import number
from ..docstrings import documented
from ..plots.canvas import Canvas
from ..plots.sources import Band
from ..plots.style import GREY, VERMILION, legend, with_unit
from .age_replacement import Replacement


@documented("matplotlib.axes.Axes", result="Replacement: What :func:`replacement` returned.")
def plot_replacement(result: Replacement, ax: Axes | None = None) -> Axes:
    """Plot the long-run cost rate against the replacement age, and that of running to failure."""
    if not isinstance(result, Replacement):
        raise ValueError(
            "plot_replacement takes the result of bp.replacement(source, preventive, failure); got "
            f"{type(result).__name__}."
        )
    canvas = Canvas(ax, 1)
    ax, curve, pays = canvas.ax, result.curve, np.isfinite(result.age)
    most_failed = curve.index[np.argmax(curve["failed"] >= 0.8 * curve["failed"].max())]
    end = np.clip(most_failed, 2 * result.age, 4 * result.age) if pays else 1.5 * most_failed
    shown = curve.iloc[: np.searchsorted(curve.index, end) + 1]
    rate, *limits = shown[["cost_rate", "lower", "upper"]].to_numpy().T
    kind = "confidence" if np.isnan(result.p_pays) else "credible"
    band = Band(rate, np.array(limits), f"{100 * result.level:.4g}% {kind} band")
    is_known = np.array_equal(*limits)
    canvas.band(shown.index, Band(rate) if is_known else band, "Expected cost", canvas.styles[0])
    heights = [result.upper if pays else np.interp(end, curve.index, curve["cost_rate"])]
    if np.isfinite(result.run_to_failure):
        ax.axhline(result.run_to_failure, color=GREY, linestyle="--", label="Run to failure")
        heights.append(min(result.run_to_failure, 3 * heights[0]))
    if pays:
        label = f"Replace at {number(result.age)}"
        ax.plot(result.age, result.cost_rate, "o", color=VERMILION, label=label)
    ax.set(xlim=(0, min(end, curve.index[-1])), ylim=(0, (1.7 if pays else 3) * max(heights)))
    ax.set(xlabel=with_unit("Age at replacement", result), ylabel="Cost per unit of time")
    legend(ax, loc="best")
    return ax
