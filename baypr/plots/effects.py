"""Plots of the effects of a regression's covariates."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special
from scipy.interpolate import make_interp_spline

from ..aliases import Array
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.result import Fit, state_of
from ..data.covariates import is_text
from ..data.lifetimes import Lifetimes, rows_of
from ..data.schedules import distinct_steps
from ..docstrings import documented
from ..estimation import estimate
from ..frequentist.questions import EstimateQueries
from ..frequentist.result import Estimate, optimum_of
from ..laws.catalogue import WEIBULL
from ..laws.family import Family
from ..levels import Level
from ..messages import collected, unknown
from ..model.coefficients import effect_values
from ..model.conditions import ROW, Conditions
from ..model.specification import Model
from .sources import FittedCurves
from .style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    axes,
    label_log_axis,
    legend,
    plain,
    spaced,
    with_unit,
)

_MAX_LEVELS, _MAX_GROUPS, _MIN_FAILURES = 9, 30, 3


def plot_life_stress(
    source: PosteriorQueries | Estimate,
    stress: str | None = None,
    use: float | None = None,
    *,
    percent: float = 10,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot a B-life and its band against one covariate, extended to the ``use`` condition.

    The axes are scaled to make the fitted relationship a straight line. The separate estimate from
    each stress level should lie near that line.

    Parameters
    ----------
    source : Fit, Comparison or Estimate
        The regression. An Estimate gets a Wald band.
    stress : str, optional
        The covariate on the x axis; by default the formula's first numeric one.
    use : float, optional
        The covariate's value in use, which the plot includes and marks.
    percent : float
        The percentage failed: 10 for the B10 life.
    at : dict, optional
        The other covariates' values. Only the units with those values are drawn.
    level : float
        The band's probability.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(use, Mapping):
        raise ValueError(
            "use is one number: the value in use of the stress on the x axis. Give the other "
            "conditions in at, as in stress='celsius', use=40, at={'volts': 5}."
        )
    model, at = FittedCurves(source), dict(at or {})
    needed = list(dict.fromkeys(name for each in model.regressions for name in each.needed))
    steps = None if model.data.covariates is None else distinct_steps(model.data.covariates, needed)
    table = None if steps is None else steps.table
    numbers = [] if table is None else [k for k in needed if not is_text(table[k]) and k not in at]
    for regression in (each for each in model.regressions if ROW in each.needed):
        raise ValueError(regression.missing_conditions())
    if table is None or not numbers:
        raise ValueError("This plot needs a formula with a numeric covariate.")
    if (stress := stress or numbers[0]) not in numbers:
        raise unknown("numeric covariate", stress, numbers)
    if missing := [name for name in needed if name not in (stress, *at)]:
        raise ValueError(f"Give the other conditions too, as in at={{{missing[0]!r}: ...}}.")
    ends = np.r_[table[stress], [] if use is None else [use]]
    grid = np.linspace(ends.min(), ends.max(), 41)
    if is_category := any(
        stress in v.design.levels for r in model.regressions for v in r.effects.values()
    ):
        grid = np.unique(ends)
    at_grid = source.at({**at, stress: grid})
    with collected():
        if isinstance(at_grid, EstimateQueries):
            band = at_grid.b_life(percent, level, "wald").to_numpy().T
        else:
            band = at_grid.b_life(percent, level).table[["median", "lower", "upper"]].to_numpy().T
    (ax,) = axes(ax)
    ax.plot(
        grid,
        band[0],
        "o" if is_category else "-",
        color=BLUE,
        label=plain(f"B{percent:g}: {model.label}"),
    )
    ax.fill_between(grid, *band[1:], color=BLUE, alpha=0.2, lw=0, label=f"{100 * level:.4g}% band")
    data = Conditions(pd.DataFrame([at]), several=False).units_in(model.data) if at else model.data
    # A unit whose stress changed over time has no single position on the stress axis.
    if data is not None and data.covariates is not None and not (steps and steps.changing):
        for chosen, marker, colour, label in (
            (data.event, "x", INK, "Failed"),
            (~data.event, "^", GREY, "Still running"),
        ):
            if (shown := chosen & (data.count > 0) & (data.time > 0)).any():
                ax.plot(
                    data.covariates[stress][shown],
                    data.time[shown],
                    marker,
                    color=colour,
                    ms=5,
                    label=label,
                )
        _draw_each_level(ax, data, stress, model.regressions[0].family, percent, level)
    if not is_category:
        _linearise_axis(ax, model.regressions[0], stress, pd.DataFrame({**at, stress: grid}), ends)
    if use is not None:
        ax.axvline(use, color=VERMILION, linestyle="--", lw=1, label="Use")
    ax.set(yscale="log", xlabel=plain(stress), ylabel=with_unit("Lifetime", source))
    label_log_axis(ax.yaxis)
    legend(ax)
    return ax


def _draw_each_level(
    ax: Axes, data: Lifetimes, stress: str, family: Family, percent: float, level: float
) -> None:
    values, label = data.covariates[stress], "Each level by itself"  # type: ignore[index]
    for value in values.unique() if values.nunique() <= _MAX_LEVELS else ():
        rows = np.flatnonzero(values == value)
        own = rows_of(data, rows, data.count[rows], cause=None)
        if own.n_failures < _MIN_FAILURES:
            continue
        with suppress(ValueError), collected():
            alone = estimate(
                WEIBULL if family.is_composite or not family.has_known_shapes else family, own
            )
            life, lower, upper = alone.b_life(percent, level, "wald").iloc[0]
            if np.isfinite([life, lower, upper]).all():
                errors = [[life - lower], [upper - life]]
                ax.errorbar(value, life, errors, fmt="D", color=ORANGE, ms=5, label=label, zorder=4)
                label = ""


def _linearise_axis(ax: Axes, model: Model, stress: str, grid: pd.DataFrame, ends: Array) -> None:
    """Scale the x axis by the stress's term in the formula, and put ticks at its levels."""
    design = next((k.design for k in model.effects.values() if stress in k.design.columns), None)
    if design is not None and (term := design.term_of(stress)) in design.labels:
        values, column = grid[stress], design.rows(grid).matrix[:, design.labels.index(term)]
        column = (column - column[0]) / (column[-1] - column[0])
        if (np.diff(column) > 0).all():
            pairs = (values, column), (column, values)
            ax.set_xscale("function", functions=[make_interp_spline(*each, 1) for each in pairs])
    if len(marks := np.unique(ends)) > _MAX_LEVELS:
        # Round numbers crowd together at one end of a transformed axis, as levels can.
        usual = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(marks[0], marks[-1])
        marks = np.array([mark for mark in usual if marks[0] <= mark <= marks[-1]])
    places = ax.xaxis.get_transform().transform(marks.astype(float))
    shown = spaced(marks, places, np.ptp(places) / 9)
    ax.set_xticks(marks, [f"{mark:g}" * (mark in shown) for mark in marks])


@documented("matplotlib.axes.Axes", source="Fit or Estimate: A regression.")
def plot_coefficients(
    source: Fit | Estimate, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot each coefficient except the intercepts, and each random effect, with its interval.

    A Fit has credible intervals, with the MLE marked. An Estimate has Wald intervals, and gives
    each random effect as its conditional mode, with limits from its conditional standard deviation.
    """
    regression = None
    if isinstance(source, Fit | Estimate):
        regression = (state_of(source) if isinstance(source, Fit) else optimum_of(source)).model
    if regression is None or not (regression.slopes or regression.groups):
        raise ValueError("This plot takes a Fit or an Estimate that has a formula with covariates.")
    slopes = [name for name in regression.slopes if name not in source.fixed]
    if isinstance(source, Estimate):
        rows, mle = _wald_intervals(source, regression, slopes, level), None
    else:
        rows = _credible_intervals(source, regression, slopes, level)
        mle = source.estimates.plug_in()
    (ax,), places = axes(ax, size=(6.0, 1.4 + 0.27 * len(rows))), np.arange(len(rows))
    middle, lower, upper = np.reshape([*rows.values()], (-1, 3)).T
    ax.errorbar(
        middle,
        places,
        xerr=[middle - lower, upper - middle],
        fmt="o",
        color=BLUE,
        lw=1.4,
        label=plain(FittedCurves(source).label),
    )
    if mle is not None:
        ax.plot(
            [float(mle.parameters().get(name, np.nan)) for name in rows],
            places,
            "|",
            color=VERMILION,
            ms=14,
            mew=2,
            label="MLE",
        )
    ax.axvline(0, color=GREY, lw=1, zorder=0)
    ax.set_yticks(places, [*map(plain, rows)])
    ax.set(xlabel=f"Coefficient, with its {Level(level)}", ylim=(len(rows) - 0.4, -0.6))
    legend(ax)
    return ax


def _wald_intervals(
    source: Estimate, model: Model, slopes: list[str], level: float
) -> dict[str, Array]:
    """Return the estimate and the two limits for each row of the plot."""
    ends = source.confint(level, "wald")
    parameters = {name: np.r_[source.params[name], ends.loc[name]] for name in ends.index}
    rows = {name: parameters[name] for name in slopes}
    multiples = special.ndtri([0.5, *Level(level).probabilities])
    for name, group in model.groups.items():
        if len(group.levels) <= _MAX_GROUPS:
            for label, mode, sd in source.random_effects.loc[name].itertuples():
                rows[f"{name}[{label}]"] = mode + sd * multiples
        rows |= {k: parameters[k] for k in model.spreads_of(name) if k not in source.fixed}
    return rows


def _credible_intervals(
    source: Fit, model: Model, slopes: list[str], level: float
) -> dict[str, Array]:
    """Return the posterior median and the two limits for each row of the plot."""
    law = state_of(source).law
    draws = {name: law.parameters()[name] for name in slopes}
    for name, group in model.groups.items():
        if len(group.levels) <= _MAX_GROUPS:
            for i, label in enumerate(group.levels):
                draws[f"{name}[{label}]"] = effect_values(law, name)[..., i]
        draws |= {spread: effect_values(law, spread) for spread in model.spreads_of(name)}
    probabilities = [0.5, *Level(level).probabilities]
    return {name: np.quantile(values, probabilities) for name, values in draws.items()}
