"""Plots on which a law that fits is a straight line. All respect censoring."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from ..laws.backend import Array
from ..laws.law import Law
from ..messages import unknown
from .curves import draw_band
from .sources import Model, Observed
from .style import BLUE, GREY, INK, axes, label_log_axis, legend, with_unit

_PAPERS = {
    "weibull": (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": (special.ndtri, special.ndtr),
}
_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999])


def _against_diagonal(ax: Axes | None, fitted: Array, observed: Array, model: Model) -> Axes:
    (ax,), ends = (
        axes(ax, size=(4.6, 4.2)),
        [min(fitted.min(), observed.min()), max(fitted.max(), observed.max())],
    )
    ax.plot(ends, ends, color=GREY, lw=1, label="Perfect fit")
    ax.plot(fitted, observed, "o", color=BLUE, ms=4, label=model.label)
    legend(ax)
    return ax


def plot_qq(source: Any, *, ax: Axes | None = None) -> Axes:
    """Each failure time against the fitted quantile at its Kaplan-Meier or Turnbull position."""
    model = Model(source)
    times, shares = Observed.of(model.data, model).points()
    ax = _against_diagonal(ax, model.band(Law.ppf, shares)[0], times, model)
    ax.set(
        xlabel=with_unit("Fitted quantile", source), ylabel=with_unit("Observed lifetime", source)
    )
    return ax


def plot_pp(source: Any, *, ax: Axes | None = None) -> Axes:
    """The share failed by each failure time, observed against fitted."""
    model = Model(source)
    times, shares = Observed.of(model.data, model).points()
    ax = _against_diagonal(ax, model.band(Law.cdf, times)[0], shares, model)
    ax.set(xlabel="Fitted share failed", ylabel="Observed share failed")
    return ax


def plot_probability(
    source: Any, *, paper: str = "weibull", level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The data and the fit on ``"weibull"`` or ``"lognormal"`` probability paper."""
    if paper not in _PAPERS:
        raise unknown("paper", paper, list(_PAPERS))
    model, (forward, inverse) = Model(source), _PAPERS[paper]
    observed = Observed.of(model.data, model)
    (ax,), (times, shares) = axes(ax), observed.points()
    grid = np.geomspace(times[0] / 1.15, max(times[-1], observed.last_seen) * 1.15, 120)
    band = model.band(Law.cdf, grid, level)
    draw_band(ax, grid, band, model.label, level)
    ax.plot(times, shares, "o", color=INK, ms=3.5, label=observed.label)
    ax.set_yscale("function", functions=(lambda p: forward(np.clip(p, 1e-15, 1 - 1e-15)), inverse))
    low, high = shares[0] / 2, min(max(shares[-1], band[0, -1]) ** 0.8, 1 - (1 - shares[-1]) / 10)
    ax.set_yticks(_SHARES)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ax.set(xscale="log", xlim=grid[[0, -1]], ylim=(low, high), xlabel=with_unit("Lifetime", source))
    ax.set_ylabel(f"Share failed ({paper.capitalize()} scale)")
    label_log_axis(ax.xaxis)
    ax.grid(alpha=0.25)
    legend(ax, loc="upper left")
    return ax
