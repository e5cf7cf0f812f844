"""Plots that compare families, estimation methods, or the shapes that one family can take."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..bayes.comparison import Comparison
from ..bayes.result import state_of
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import Family
from ..laws.law import Law
from ..messages import listed, unknown
from ..simulation.study import Simulation
from .style import BLUE, GREY, MARKERS, VERMILION, OneOrMoreAxes, axes, legend, line_styles, plain

_CURVES = {"pdf": "Density", "cdf": "Share failed", "sf": "Reliability", "hazard": "Hazard"}


@documented("matplotlib.axes.Axes", comparison="Comparison: The ranking.")
def plot_comparison(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot each family's difference in ELPD from the best, with two standard errors each side.

    ELPD is the expected log predictive density. A triangle marks an unreliable estimate of it.
    """
    table = comparison.table.loc[list(comparison.fits)]
    (ax,), rows = axes(ax, size=(6.0, 1.3 + 0.27 * len(table))), np.arange(len(table))
    high_pareto_k = np.array([bool(state_of(fit).loo.doubts()) for fit in comparison.fits.values()])
    ax.errorbar(table["elpd_diff"], rows, xerr=2 * table["dse"], fmt="o", color=BLUE, lw=1.2)
    ax.plot(
        table["elpd_diff"][high_pareto_k], rows[high_pareto_k], "^", color=VERMILION, ms=9, zorder=3
    )
    ax.axvline(0, color=GREY, lw=1, zorder=0)
    label = "ELPD less the best's, ± 2 standard errors"
    if table["elpd_diff"].min() < -30:
        # A log scale stops very poor families from squeezing the good ones together.
        ax.set_xscale("symlog", linthresh=4, linscale=1)
        low, high = ax.get_xlim()
        powers = range(2, int(np.log10(-low)) + 1, 1 + int(np.log10(-low)) // 3)
        ticks = [*(-(10.0**power) for power in powers), -4, 0, 4, *[-20] * int(low > -1000)]
        ax.set_xticks(ticks, [f"{tick:,.10g}".replace("-", "−") for tick in ticks])
        ax.set_xlim(low, min(high, 10))
        ax.minorticks_off()
        label += "\n(log scale beyond ±4)"
    names = [
        name.removeprefix("Competing(").rstrip(")").replace(", ", "\n")
        if name.startswith("Competing(")
        else name
        for name in map(plain, table.index)
    ]
    ax.set_yticks(rows, names, fontsize="small")
    label += "\nA triangle: a few units sway that score" * int(high_pareto_k.any())
    ax.set(xlabel=label, ylim=(len(table) - 0.4, -0.6))
    return ax


@documented(
    "matplotlib.axes.Axes or ndarray of them",
    study="Simulation: The study.",
    parameter="str, optional: The parameter whose estimates are drawn.",
    statistics="str or list of str: The columns of the study's table to draw.",
    law="int: The position of the true distribution among the study's.",
    censoring="int: The position of the censoring scheme among the study's.",
)
def plot_study(
    study: Simulation,
    parameter: str | None = None,
    statistics: str | Sequence[str] = ("bias", "rmse"),
    *,
    law: int = 0,
    censoring: int = 0,
    ax: OneOrMoreAxes | None = None,
) -> OneOrMoreAxes:
    """Plot each method's bias and RMSE against n, with two Monte Carlo standard errors each side.

    ``law`` and ``censoring`` select one of the study's distributions and censoring schemes by
    position. ``parameter`` is by default the first. ``ax`` and the result hold one Axes for each
    statistic, or a single Axes if ``statistics`` is a string.
    """
    table, names = study.table, [statistics] if isinstance(statistics, str) else list(statistics)
    for column, place in (("law", law), ("censoring", censoring)):
        choices = table[column].unique()
        if not 0 <= place < len(choices):
            raise ValueError(f"{column} is a position, from 0, among {listed(choices)}.")
        table = table[table[column] == choices[place]]
    parameters = list(table["parameter"].unique())
    if (parameter := parameter or parameters[0]) not in parameters:
        raise unknown("parameter", parameter, parameters)
    known = [name for name in table if f"{name}_se" in table]
    for name in set(names) - set(known):
        raise unknown("statistic", name, known)
    methods = (
        table[table["parameter"] == parameter]
        .sort_values("n", kind="stable")
        .groupby("method", sort=False)
    )
    panels = axes(ax, len(names), (4.6, 3.6))
    for name, panel in zip(names, panels, strict=True):
        for i, ((method, rows), style) in enumerate(
            zip(methods, line_styles(len(methods)), strict=True)
        ):
            marker = MARKERS[i % len(MARKERS)]
            panel.errorbar(
                rows["n"],
                rows[name],
                2 * rows[f"{name}_se"],
                marker=marker,
                ms=4,
                lw=1.2,
                label=plain(method),
                **style,
            )
        if name == "bias":
            panel.axhline(0, color=GREY, lw=1, zorder=0)
        title = name.upper() if name.endswith("mse") else name.capitalize()
        panel.set(xscale="log", xlabel="Units in a sample", ylabel=plain(f"{title} of {parameter}"))
        panel.set_xticks(sizes := table["n"].unique(), sizes)
        panel.minorticks_off()
    panels[0].set_title(
        plain(f"{table['law'].iloc[0]}, {table['censoring'].iloc[0]}"),
        loc="left",
        fontsize="medium",
    )
    legend(panels[-1], ncols=1 + (len(methods) > 6), handlelength=3)
    if ax is not None:
        return ax
    return panels[0] if isinstance(statistics, str) else np.array(panels)


def _example_shapes(family: Family, name: str, several: bool) -> list[float]:
    domain = family.domains[name]
    if domain.bounded:
        return np.linspace(domain.lower, domain.upper, 2 if several else 5).tolist()
    if domain.lower < 0:
        return [-1.0, 0.0, 1.0]
    return [0.4, 3.0] if several else [0.3, 0.6, 1.0, 2.0, 5.0]


@documented(
    "matplotlib.axes.Axes",
    curve='{"pdf", "cdf", "sf", "hazard"}: What to draw.',
    parameters="float or list: Each parameter's values.",
)
def plot_family(
    family: FamilyLike, curve: str = "pdf", *, ax: Axes | None = None, **parameters: ArrayLike
) -> Axes:
    """Plot a family's ``pdf``, ``cdf``, ``sf`` or ``hazard`` for each combination of parameters.

    A shape that is not given takes a few representative values, and the median is 1 unless a scale
    is given: ``plot_family(bp.TR, "hazard", lam=[-1, 0, 1])``. A composite family's shapes have no
    defaults.
    """
    family = as_family(family)
    if curve not in _CURVES:
        raise unknown("curve", curve, list(_CURVES))
    shapes = () if family.is_composite else family.shapes
    values = {name: _example_shapes(family, name, len(shapes) > 1) for name in shapes}
    values |= {name: np.ravel(value).tolist() for name, value in parameters.items()}
    scale = {} if family.scale_among(values) else {family.median_name: 1.0}
    members = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    laws = [Law(family, **member, **scale) for member in members]
    times = np.linspace(0, 3 * max(law.ppf(law.cdf(np.inf) / 2) for law in laws), 301)[1:]
    (ax,), curves = axes(ax), np.array([getattr(law, curve)(times) for law in laws])
    for member, heights, style in zip(members, curves, line_styles(len(laws)), strict=True):
        label = ", ".join(f"{name} = {value:g}" for name, value in member.items())
        ax.plot(times, heights, label=plain(label or family.alias), **style)
    top = min(curves[:, 10:].max(), 3 * np.median(curves[:, 10:].max(axis=1)))
    ax.set(
        xlabel="Lifetime, in medians" if scale else "Lifetime",
        ylabel=plain(f"{_CURVES[curve]} of {family.alias}"),
    )
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.08 * top))
    legend(ax, handlelength=3)
    return ax
