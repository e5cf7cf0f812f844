"""Plots of the parameters' posterior and likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from ..aliases import Array
from ..bayes.compat import kernel_density
from ..bayes.result import Fit, state_of
from ..docstrings import documented
from ..frequentist.optimum import Optimum
from ..frequentist.result import Estimate, optimum_of
from ..frequentist.uncertainty.joint_profile import joint_deviance
from ..frequentist.uncertainty.profile import deviance
from ..frequentist.uncertainty.targets import Target
from ..laws.frozen import numeric
from ..laws.parameters import Domain
from ..messages import check_level, unknown
from ..model.coefficients import values_of
from .style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    OneOrMoreAxes,
    axes,
    label_log_axis,
    legend,
    line_styles,
    plain,
)


def _checked_names(fit: Fit, wanted: str | Sequence[str] | None) -> list[str]:
    if not isinstance(fit, Fit):
        raise ValueError(
            f"This plot takes a Fit from bp.fit, not a {type(fit).__name__}. For your own PyMC "
            "model, use bp.fit(model), or bp.fit(model, idata=idata) if you have its draws."
        )
    known = list(state_of(fit).draws)
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in set(names) - set(known):
        raise unknown("parameter", name, known)
    return names


def _needs_log_axis(domain: Domain, values: Array) -> bool:
    low, high = np.quantile(values, [0.005, 0.995])
    return domain.lower == 0 and not domain.bounded and high > 30 * low


@numeric
def _point_estimates(fit: Fit, methods: Sequence[str]) -> dict[str, dict[str, Array]]:
    """Return the parameter estimates of each method that has a finite optimum."""
    laws = {method.upper(): fit.estimates.plug_in(method) for method in methods}
    return {
        name: values_of(law, state_of(fit).draws) for name, law in laws.items() if law is not None
    }


def _bandwidth_factor(draws: Array, peaks: Array) -> float:
    """Return a factor that narrows the kernel bandwidth, so as not to blur separate modes."""
    from_nearest = np.abs(draws[:, None] - peaks).min(axis=1)
    return float(np.clip(2 * from_nearest.mean() / np.abs(draws - draws.mean()).mean(), 0.25, 1))


@documented(
    "matplotlib.axes.Axes or ndarray of them",
    parameters="str or list of str, optional: The parameters to draw; by default all.",
    methods="list of str: The estimates to mark.",
)
def plot_posterior(
    fit: Fit,
    parameters: str | Sequence[str] | None = None,
    *,
    methods: Sequence[str] = ("mle", "mps"),
    level: float = 0.95,
    ax: OneOrMoreAxes | None = None,
) -> OneOrMoreAxes:
    """Plot each parameter's posterior density, with its credible interval and point estimates.

    ``ax`` and the result hold one Axes for each parameter, or a single Axes if ``parameters`` is a
    string.
    """
    names, marks = _checked_names(fit, parameters), _point_estimates(fit, methods)
    panels = axes(ax, len(names), (3.2, 2.9) if len(names) > 1 else (6.0, 3.8))
    for name, panel in zip(names, panels, strict=True):
        draws = state_of(fit).draws[name].ravel()
        logs = _needs_log_axis(state_of(fit).model.domain(name), draws)
        scaled, peaks = (np.log(v) if logs else v for v in (draws, fit.modes[name].to_numpy()))
        x, height = kernel_density(scaled, _bandwidth_factor(scaled, peaks))
        x = np.exp(x) if logs else x
        lower, upper = np.quantile(draws, [(1 - check_level(level)) / 2, (1 + level) / 2])
        panel.plot(x, height, color=BLUE)
        inside = (x >= lower) & (x <= upper)
        panel.fill_between(
            x, height, where=inside, color=BLUE, alpha=0.2, lw=0, label=f"{100 * level:.4g}%"
        )
        for (method, values), style in zip(marks.items(), line_styles(len(marks), 1), strict=True):
            panel.axvline(np.asarray(values[name]).item(), label=method, **style)
        panel.set(xlabel=plain(name), yticks=[], ylim=(0, None))
        if logs:
            panel.set_xscale("log")
            label_log_axis(panel.xaxis)
        else:
            panel.locator_params("x", nbins=5)
            panel.ticklabel_format(axis="x", scilimits=(-3, 5))
    panels[0].set_ylabel(plain(f"{fit.family} posterior"))
    legend(panels[-1], handlelength=1.6)
    if ax is not None:
        return ax
    return panels[0] if isinstance(parameters, str) else np.array(panels)


def _grid(target: Target, ends: Array, size: int) -> Array:
    """Return a grid on the unconstrained scale, even on the original scale if that is bounded."""
    if not target.is_bounded:
        low, high = ends.clip(*target.limits)
        return np.linspace(low, high, size)
    low, high = special.expit(ends)
    return special.logit(np.linspace(low, high, size)).clip(*target.limits)


@documented(
    "matplotlib.axes.Axes",
    x="str, optional: The parameter on the x axis.",
    y="str, optional: The parameter on the y axis.",
)
def plot_joint(
    fit: Fit, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot posterior draws of two parameters over their likelihood-ratio confidence contours.

    Other parameters are profiled out. By default ``x`` is the median and ``y`` the last shape.
    """
    known = _checked_names(fit, None)
    shapes = [name for name in known if name in state_of(fit).family.shapes]
    is_a_regression = not state_of(fit).model.is_only_a_family
    free = [name for name in known if name not in state_of(fit).model.derived]
    y = y or next((k for k in (*shapes[::-1], *(free if is_a_regression else ())) if k != x), None)
    x = x or next(
        (name for name in ("median", *shapes, *free[::-1]) if name in known and name != y), None
    )
    count = len(free if state_of(fit).model.is_own else state_of(fit).priors)
    if x is None or y is None or count < 2 or x == y or not (is_a_regression or {x, y} & {*shapes}):
        raise ValueError("plot_joint needs two free parameters, at most one of them the scale.")
    _checked_names(fit, [x, y])
    (ax,), draws = (
        axes(ax, size=(5.4, 4.2)),
        [state_of(fit).draws[name].ravel() for name in (x, y)],
    )
    ax.plot(
        *(values[:: len(values) // 3000 + 1] for values in draws),
        ".",
        color=BLUE,
        ms=3,
        alpha=0.3,
        mew=0,
    )
    ax.plot([], [], ".", color=BLUE, label="Posterior draws")
    marks = _point_estimates(fit, ("mle", "mps"))
    if "MLE" in marks:
        _contours(ax, fit, optimum_of(fit.estimates["mle"]), x, y)
    # The markers are a ring and a cross, so that neither hides the other.
    for (method, values), colour, marker in zip(
        marks.items(), (VERMILION, INK), "ox", strict=False
    ):
        style: dict[str, Any] = {
            "color": colour,
            "mfc": "none",
            "mew": 2,
            "ms": 11 if marker == "o" else 6,
        }
        ax.plot(values[x], values[y], marker, label=method, clip_on=False, **style)
    ax.locator_params(nbins=6)
    for name, sample, axis, scale in zip(
        (x, y), draws, (ax.xaxis, ax.yaxis), ("xscale", "yscale"), strict=True
    ):
        axis.set_label_text(plain(name))
        if _needs_log_axis(state_of(fit).model.domain(name), sample):
            ax.set(**{scale: "log"})
            label_log_axis(axis)
    legend(ax, frameon=True)
    return ax


@numeric
def _contours(ax: Axes, fit: Fit, mle: Optimum, *names: str) -> None:
    targets, grids = [*map(mle.target, names)], []
    for target in targets:
        working = target.of(state_of(fit).law.shifted(-mle.centre))
        low, high = np.quantile(working, [0.001, 0.999])
        grids.append(
            _grid(target, np.array([low, high]) + 0.15 * (high - low) * np.array([-1, 1]), 40)
        )
    surface = joint_deviance(mle.found, targets, np.meshgrid(*grids))
    if surface is None:
        return
    levels = {special.chdtri(2, 1 - level): f"{level:.0%}" for level in (0.5, 0.9, 0.99)}
    natural = [target.natural(grid) for target, grid in zip(targets, grids, strict=True)]
    lines = ax.contour(*natural, np.minimum(surface, 1e3), list(levels), colors=INK, linewidths=0.9)
    ax.clabel(lines, fmt=levels, fontsize="small")
    ax.plot([], [], color=INK, lw=0.9, label="Likelihood")


@documented(
    "matplotlib.axes.Axes",
    source="Estimate or Fit: An estimate by ``mle`` or ``mps``, or a fit, whose MLE is used.",
    parameter="str: A free parameter, or ``median``.",
)
@numeric
def plot_profile(
    source: Estimate | Fit, parameter: str, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot the profile log-likelihood of a parameter or ``median``, with the interval's cutoff."""
    estimate = source.estimates.attempt("mle") if isinstance(source, Fit) else source
    if not isinstance(estimate, Estimate) or estimate.method not in ("mle", "mps"):
        raise ValueError("plot_profile takes an Estimate by mle or mps, or a Fit that has one.")
    optimum = optimum_of(estimate)
    free = [
        name
        for name in (*optimum.free, *["median"] * optimum.model.is_only_a_family)
        if name not in estimate.fixed
    ]
    if parameter not in free:
        raise unknown("free parameter", parameter, free)
    target, cutoff = optimum.target(parameter), special.chdtri(1, 1 - check_level(level))
    best, domain = (
        target.of(optimum.found.best_law()).item(),
        optimum.model.domain(parameter),
    )
    reach = np.geomspace(1e-4, 12, 26)
    ends = np.array([-np.inf, np.inf])
    if not target.is_bounded:
        trials = best + np.r_[-reach[::-1], 0, reach]
        near = np.flatnonzero(
            deviance(optimum.found, target, trials.clip(*target.limits)) < 3 * cutoff
        )
        ends = trials[[max(near[0] - 1, 0), min(near[-1] + 1, len(trials) - 1)]]
    working = np.union1d(_grid(target, ends, 101), best)
    values, drop = target.natural(working), deviance(optimum.found, target, working) / 2
    (ax,) = axes(ax)
    ax.plot(values, -drop, color=BLUE, label=plain(f"{estimate.family} profile"))
    ax.axhline(-cutoff / 2, color=GREY, linestyle=":", label=f"{100 * level:.4g}% cutoff")
    ax.axvline(
        np.asarray(target.natural(best)).item(),
        label=estimate.method.upper(),
        **line_styles(1, 1)[0],
    )
    ax.set(
        xlabel=plain(parameter),
        ylabel="Log-likelihood, from its peak",
        ylim=(-1.6 * cutoff, 0.1 * cutoff),
    )
    ax.locator_params("x", nbins=6)
    if _needs_log_axis(domain, values):
        ax.set_xscale("log")
        label_log_axis(ax.xaxis)
    legend(ax)
    return ax
