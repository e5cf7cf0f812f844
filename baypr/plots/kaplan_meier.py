"""Kaplan-Meier curves, with their limits, censoring marks and numbers at risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..aliases import Array
from ..data.covariates import LabelsLike
from ..data.empirical import needs_turnbull
from ..data.histories import joined
from ..data.lifetimes import Lifetimes, rows_of
from ..data.risk_sets import RiskIntervals, group_name, grouping
from ..data.survival_curve import kaplan_meier
from ..data.ties import in_order
from ..model.functions import label_of
from .canvas import Canvas, Style
from .empirical import EmpiricalCdf
from .style import GREY, plain

_MOST_MARKS, _MOST_MARKS_BESIDE_A_FIT, _MOST_STEPS = 1000, 200, 5000
_ROW_HEIGHT, _BELOW_THE_AXIS = 12, 42
"""In points."""


def groups_of(data: Lifetimes, by: LabelsLike | None, name: str | None) -> dict[str, Lifetimes]:
    """Return each group's data by its label, or all the data under ``name``."""
    if by is None:
        return {name or "": data}
    labels, rows_by_group = grouping(data, by)
    prefix = f"{name}, " if name else ""
    return {
        prefix + group_name(labels.map(label_of), i): rows_of(data, rows, data.count[rows])
        for i, rows in enumerate(rows_by_group)
    }


def draw_with_limits(
    canvas: Canvas, data: Lifetimes, label: str, style: Style, level: float
) -> float:
    """Draw the estimate and its pointwise limits, and return the lowest survival shown."""
    table, observed = kaplan_meier(data, level=level), EmpiricalCdf.of(joined(data))
    times, survival = observed.survival_path(_MOST_STEPS)
    canvas.shows(canvas.line(times, survival, label or observed.label, style, lw=1.4), joined(data))
    table = table.iloc[:: len(table) // _MOST_STEPS + 1]
    # Each pair of limits holds from its own failure until the next step begins.
    following = table["after" if "after" in table else "time"].to_numpy()[1:]
    edges = np.c_[table["time"], np.r_[following, times[-1]]].ravel()
    limits = table[["lower", "upper"]].to_numpy().T.repeat(2, axis=1)
    canvas.shade(edges, limits, f"{100 * level:.4g}% confidence limits", style)
    mark_survivors(canvas, joined(data), (times, survival), style["color"], _MOST_MARKS)
    return float(np.nanmin(np.r_[survival, limits[0]]))


def draw_beside_a_fit(
    canvas: Canvas, data: Lifetimes, observed: EmpiricalCdf, colour: Any, is_alone: bool
) -> float:
    """Draw the estimate without limits, and return the lowest survival shown."""
    path = observed.survival_path()
    label = canvas.once(observed.label)
    (line,) = canvas.ax.plot(*path, color=colour, lw=1.2 if is_alone else 0.8)
    canvas.shows(line, data)
    if is_alone:
        line.set_label(label)
    else:
        canvas.ax.plot([], [], color=GREY, lw=0.8, label=label)
    mark_survivors(
        canvas, data, path, colour, _MOST_MARKS_BESIDE_A_FIT if is_alone else _MOST_MARKS
    )
    return float(path[1][-1])


def mark_survivors(
    canvas: Canvas, data: Lifetimes, path: tuple[Array, Array], colour: Any, most: int
) -> None:
    stops = np.unique(data.lower[~data.event & (data.count > 0)])
    if not 0 < len(stops) <= most:
        return
    heights, label = np.interp(stops * (1 + 1e-9), *path), canvas.once("Still running")
    own = None if canvas.is_crowded else label
    canvas.ax.plot(stops, heights, "|", color=colour, ms=5, mew=0.8, label=own)
    if canvas.is_crowded and label:
        canvas.ax.plot([], [], "|", color=GREY, ms=5, label=label)


def write_numbers_at_risk(ax: Axes, rows: Sequence[tuple[str, Lifetimes, Any]]) -> None:
    """Write each group's number at risk under the ticks of the time axis."""
    if not rows:
        raise ValueError("at_risk=True needs data, and this source has none.")
    if any(needs_turnbull(data) for _, data, _ in rows):
        raise ValueError(
            "The numbers at risk are unknown for left- or interval-censored or right-truncated "
            "data. Leave out at_risk=."
        )
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
    ax.set_xticks(ticks)

    def write(text: str, time: float, row: int, shift: float = 0, **options: Any) -> None:
        offset = shift, -_BELOW_THE_AXIS - _ROW_HEIGHT * row
        place = (time, 0), offset, ax.get_xaxis_transform(), "offset points"
        ax.annotate(text, *place, annotation_clip=False, fontsize="small", **options)

    write("Number at risk", low, 0, ha="left", fontweight="bold")
    for row, (label, data, colour) in enumerate(rows, 1):
        # Units that enter at time 0 are at risk just after it.
        counts = RiskIntervals.of(in_order(data)).at_risk(np.maximum(ticks, 1e-305))
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,.0f}", tick, row, ha="center", color=colour)
        write(plain(label), low, row, -10 - 3 * len(f"{counts[0]:,.0f}"), ha="right", color=colour)
