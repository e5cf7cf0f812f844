"""What the plots share: colours, axes and labels."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..aliases import Array
from ..data.lifetimes import unit_of_time

# Okabe and Ito's palette is distinguishable under every common form of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"),
)
INK, GREY = "#222222", "#888888"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vP<>X*h"

OneOrMoreAxes: TypeAlias = Axes | Sequence[Axes] | Array
"""One Axes, or a list or array of them."""


def line_styles(count: int, skip: int = 0) -> list[dict[str, Any]]:
    """Return line styles that differ in dash pattern as well as in colour."""
    pairs = zip(cycle(COLOURS), cycle(_DASHES), range(skip + count))
    return [{"color": colour, "linestyle": dash} for colour, dash, _ in pairs][skip:]


def axes(
    ax: OneOrMoreAxes | None, count: int = 1, size: tuple[float, float] = (6.0, 3.8)
) -> list[Axes]:
    """Return the caller's axes, or else ``count`` new ones side by side."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(size[0] * count, size[1]), layout="constrained")
        ax = figure.subplots(1, count)
        for each in np.ravel(np.asarray(ax)):
            each.spines[["top", "right"]].set_visible(False)
    found = list(np.ravel(np.asarray(ax)))
    if len(found) != count:
        raise ValueError(f"This plot needs {count} axes, and ax holds {len(found)}.")
    return found


def plain(text: object) -> str:
    """Return a user's text in a form that Matplotlib shows as it is written.

    Matplotlib reads dollar signs as mathematics, and hides a label that starts with an underscore.
    """
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_unit(label: str, source: object) -> str:
    unit = unit_of_time(source)
    return f"{label} ({plain(unit)})" if unit else label


def _tick(value: float, _: int | None) -> str:
    return f"{value:,.10g}" if 1e-4 <= abs(value) < 1e10 or not value else f"{value:g}"


def label_log_axis(axis: Axis) -> None:
    """Label a log axis with plain numbers, and enough of them even within a single decade."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 8:
        axis.set_major_locator(ticker.MaxNLocator(5 if high < 1000 else 4, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(
            ticker.LogLocator(
                subs=(1, 2, 5) if high / low < 60 else (1,), numticks=7 if high < 1e5 else 5
            )
        )
    axis.set_major_formatter(ticker.FuncFormatter(_tick))
    axis.set_minor_locator(ticker.NullLocator())


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"frameon": False, "fontsize": "small", **options})


def spaced(ticks: Array, places: Array, gap: float) -> list[float]:
    kept, last = [], -np.inf
    for tick, place in zip(ticks, places, strict=True):
        if place - last >= gap:
            kept.append(tick)
            last = place
    return kept
