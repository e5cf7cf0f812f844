"""Plots of fitted curves against time, with nonparametric estimates for comparison."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..aliases import Array, Seed
from ..bayes.result import Fit, state_of
from ..data.histories import joined, system_ages
from ..data.lifetimes import Lifetimes
from ..data.mean_cumulative import mean_cumulative
from ..docstrings import documented
from ..laws.law import Law
from ..messages import check_replicates
from . import large_replicates
from .sources import Drawable, EmpiricalCdf, FittedCurves, short_name
from .style import BLUE, GREY, INK, axes, legend, plain, with_unit

_MAX_STEPS = 5000


def draw_band(ax: Axes, x: Array, band: Array, label: str, level: float) -> None:
    ax.plot(x, band[0], color=BLUE, label=plain(label))
    if len(band) > 1:
        ax.fill_between(
            x, *band[1:], color=BLUE, alpha=0.2, lw=0, label=f"{100 * level:.4g}% credible band"
        )


def _plot_curve(
    source: Drawable, curve: Callable[[Law, Array], Array], name: str, level: float, ax: Axes | None
) -> tuple[FittedCurves, Axes]:
    model = FittedCurves(source)
    (ax,), times = axes(ax), model.times()
    band = model.band(curve, times, level)
    draw_band(ax, times, band, model.label, level)
    # Ignore the first points, so that a curve that is infinite at 0 does not set the scale.
    top = 1.1 * np.nanmax(np.where(np.isfinite(band), band, 0)[:, 4:])
    ax.set(
        xlabel=with_unit("Lifetime", source), ylabel=name, xlim=(0, times[-1]), ylim=(0, top or 1)
    )
    return model, ax


@documented("matplotlib.axes.Axes")
def plot_survival(source: Drawable, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the survival function and its credible band over the Kaplan-Meier estimate.

    Interval-censored data get Turnbull's estimate instead. An Estimate is drawn without a band.
    """
    model, ax = _plot_curve(source, Law.sf, "Reliability", level, ax)
    lowest = min(np.asarray(line.get_ydata()).min() for line in ax.lines)
    if source.data is not None:
        observed = EmpiricalCdf.of(model.data, model)
        times, survival = observed.survival_path()
        ax.plot(times, survival, color=INK, lw=1.2, label=observed.label)
        stops = np.unique(model.data.lower[~model.data.event & (model.data.count > 0)])
        if 0 < len(stops) <= 200:
            ax.plot(
                stops,
                np.interp(stops * (1 + 1e-9), times, survival),
                "|",
                color=INK,
                label="Still running",
            )
        lowest = min(lowest, survival[-1])
    # If few units have failed, the curves stay near 1, so the axis need not reach 0.
    floor = max(0.0, 1 - 1.8 * (1 - lowest)) if lowest < 1 else 0.0
    ax.set_ylim(floor, 1 + 0.02 * (1 - floor))
    legend(ax)
    return ax


@documented("matplotlib.axes.Axes", bins='int, array-like or "auto": As in ``numpy.histogram``.')
def plot_density(
    source: Drawable, *, bins: ArrayLike = "auto", level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot the fitted density over a histogram of the data.

    The bars come from the Kaplan-Meier or Turnbull estimate, so they allow for censoring.
    """
    model, ax = _plot_curve(source, Law.pdf, "Density", level, ax)
    if source.data is not None and (observed := EmpiricalCdf.of(model.data, model)).end.size:
        times, survival = observed.survival_path()
        if (
            isinstance(bins, str)
            and observed.label.startswith("Turnbull")
            and len(observed.end) < 25
        ):
            edges = np.unique(np.r_[observed.start[0] * (1 - 1e-9), observed.end])
        else:
            span = (
                observed.start[0] * (1 - 1e-9),
                max(observed.last_seen, observed.end[-1]) * (1 + 1e-9),
            )
            count = min(40, int(2 * len(observed.end) ** (1 / 3)) + 1)
            edges = np.histogram_bin_edges(
                observed.end, count if isinstance(bins, str) and bins == "auto" else bins, span
            )
        heights = -np.diff(np.interp(edges, times, survival)) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=GREY, alpha=0.35, zorder=0, label="Data")
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.1 * heights.max()))
    legend(ax)
    return ax


@documented("matplotlib.axes.Axes")
def plot_hazard(source: Drawable, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the hazard function, or failure rate, with its credible band."""
    _, ax = _plot_curve(source, Law.hazard, "Hazard", level, ax)
    legend(ax)
    return ax


@documented("matplotlib.axes.Axes", prior="bool: Whether to simulate from the prior instead.")
def plot_predictive(
    fit: Fit,
    *,
    replicates: int = 60,
    prior: bool = False,
    random_seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the data's survival curve among those of posterior predictive replicates.

    Each replicate is censored in the same way as the data.
    """
    if not isinstance(fit, Fit):
        raise ValueError(f"plot_predictive takes a Fit, not a {type(fit).__name__}.")
    (ax,), kind = axes(ax), "Prior" if prior else "Posterior"
    for i, path in enumerate(_replicate_paths(fit, replicates, prior, random_seed)):
        label = None if i else f"{kind} replicates of {plain(short_name(fit.family))}"
        ax.plot(*path, color=BLUE, alpha=0.25, lw=0.7, label=label)
    observed = EmpiricalCdf.of(FittedCurves(fit).data)
    ax.plot(
        *observed.survival_path(_MAX_STEPS), color=INK, lw=1.8, label=f"Data ({observed.label})"
    )
    ax.set(
        xlabel=with_unit("Lifetime", fit),
        ylabel="Share surviving",
        xlim=(0, 1.1 * FittedCurves(fit).times()[-1]),
    )
    # A fixed position is quicker, since Matplotlib's search for the best one visits every point.
    legend(ax, loc="lower left" if observed.cdf[-1:].sum() < 0.6 else "upper right")
    return ax


def _replicate_paths(
    fit: Fit, replicates: int, prior: bool, seed: Seed
) -> list[tuple[Array, Array]]:
    fitted = state_of(fit)
    if not large_replicates.applies_to(fitted.data, fitted.law):
        draw = fit.prior_predictive if prior else fit.posterior_predictive
        return [
            EmpiricalCdf.of(joined(each)).survival_path()
            for each in draw(replicates, random_seed=seed)
        ]
    rng, size, laws = (
        np.random.default_rng(seed),
        check_replicates(replicates),
        fitted.law.map(np.ravel),
    )
    laws = fitted.density.prior_laws(size, rng) if prior else laws[rng.choice(laws.shape[0], size)]
    times, curves = large_replicates.simulate_curves(
        laws.map(lambda values: values.reshape(-1, 1)), fitted.data, rng
    )
    return [(times, curve) for curve in curves]


@documented(
    "matplotlib.axes.Axes",
    source="Lifetimes, Fit, Comparison or Estimate: Repaired systems, or a model of them.",
)
def plot_mean_cumulative(
    source: Drawable | Lifetimes, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot the mean cumulative number of failures of a repairable system against its age.

    Nelson's nonparametric estimate is drawn with robust confidence limits. For a regression, the
    fitted curve is averaged over the systems' covariates.
    """
    model = None if isinstance(source, Lifetimes) else FittedCurves(source)
    data = source if isinstance(source, Lifetimes) else None
    if model is not None and model.source.data is not None:
        data = model.data
    (ax,), last = axes(ax), 0.0
    if data is not None:
        table, last = mean_cumulative(data, level), system_ages(data)[1].max()
        steps = np.r_[0, table["time"], last]
        mean, *ends = (
            np.r_[0, table[k], table[k].iloc[-1:].sum()] for k in ("mean", "lower", "upper")
        )
        ax.step(steps, mean, where="post", color=INK, lw=1.2, label="Nelson's estimate")
        for end, label in zip(ends, (f"Its {100 * level:.4g}% limits", None), strict=True):
            ax.step(steps, end, where="post", color=GREY, lw=0.8, linestyle="--", label=label)
    if model is not None:
        times = np.linspace(0, last or model.times()[-1], 61)[1:]
        draw_band(
            ax,
            np.r_[0, times],
            np.pad(model.mean_failures(times, level), ((0, 0), (1, 0))),
            model.label,
            level,
        )
    ax.set(xlabel=with_unit("Age", source), ylabel="Mean number of failures", xlim=0, ylim=0)
    legend(ax, loc="upper left")
    return ax
