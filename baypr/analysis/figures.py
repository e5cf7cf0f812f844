"""The plots of the HTML report, embedded in it as PNG images."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..bayes.result import state_of
from ..data.covariates import is_text
from ..data.lifetimes import is_cut_off
from ..decisions.plots import plot_replacement
from ..laws.catalogue import WEIBULL
from ..messages import CannotFit
from ..model.functions import label_of
from ..plots.canvas import Canvas
from ..plots.curves import (
    plot_density,
    plot_hazard,
    plot_mean_cumulative,
    plot_survival,
)
from ..plots.effects import plot_life_stress
from ..plots.empirical import EmpiricalCdf
from ..plots.overviews import plot_comparison
from ..plots.parameters import plot_joint, plot_posterior
from ..plots.predictive import plot_predictive
from ..plots.probability import PAPERS, by_level, draw_probability, straightest_paper
from ..plots.residuals import plot_residuals
from ..plots.sources import FittedCurves
from ..plots.style import COLOURS, MARKERS, plain
from .failure_modes import only
from .findings import Findings, describe
from .words import figure, role_of

Draw = Callable[..., object]
_MAX_UNITS_REPLICATED = 50_000


def _picture(draw: Draw, size: tuple[float, float]) -> tuple[str, Axes]:
    canvas = Figure(figsize=size, layout="constrained")
    ax = canvas.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    draw(ax=ax)
    image = io.BytesIO()
    canvas.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}", ax


def _framed(source: str, caption: str, narrow: str = "") -> str:
    picture = f'<img src="{source}" alt="{escape(caption)}">'
    if narrow:
        choice = f'<source media="screen and (max-width: 600px)" srcset="{narrow}">'
        picture = f"<picture>{choice}{picture}</picture>"
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def _figure(caption: str, draw: Draw) -> str:
    return _framed(_picture(draw, (5.0, 3.5))[0], caption)


def _lines(found: Findings) -> list[FittedCurves]:
    source = found.model.source
    if not found.model.formula or not found.needed:
        return [FittedCurves(found.source)]
    assert found.data.covariates is not None
    levels = found.data.covariates[found.needed].drop_duplicates()
    names = {*found.needed} == {*state_of(found.model.top_fit).law.covariates}
    lines = {}
    if names and (len(levels) < len(MARKERS) or found.data.schedule is not None):
        # Units with different stress histories have no common line to draw.
        with suppress(CannotFit):
            for each in by_level(FittedCurves(source)):
                name = each.name or "under the schedule"
                lines[name] = FittedCurves(each.source, name)
    rows = (
        [found.request.at]
        if found.levels is None
        else []
        if lines
        else found.levels.to_dict("records")[:6]
    )
    for row in rows:
        name = ", ".join(f"{k} = {label_of(row[k])}" for k in row)
        lines.pop(name, None)
        lines = {name: FittedCurves(source.at(dict(row)), name)} | lines
    return list(lines.values())


def _probability(found: Findings, ax: Axes) -> None:
    request, lines = found.request, _lines(found)
    marks = []
    if found.headline is not None:
        marks.append((request.percent, *found.headline[["median", "lower", "upper"]]))
    lives = [] if found.levels is None else found.lives.table["median"]
    reach = [life for life in lives if 0 < life < 1e4 * found.data.time.max()]
    heaviest = FittedCurves(found.at_conditions(found.model.top_fit, single=True))
    own = {leaf.alias.lower() for leaf in found.family.leaves.values()}
    paper = own.pop() if len(own) == 1 and own <= PAPERS.keys() else None
    paper = paper or straightest_paper(heaviest, min(found.data.n_failures / found.data.n, 0.95))
    canvas = Canvas(ax, len(lines))
    draw_probability(canvas, lines, paper, request.level.level, marks, [found.units], reach)
    if found.has_modes and found.modes is not None and found.levels is None:
        ages, names = np.geomspace(*ax.get_xlim(), 100), found.modes.names
        for (label, name), colour in zip(names.items(), COLOURS[1:], strict=False):
            shares = FittedCurves(only(found.source, label, names)).of("cdf", ages)
            ax.plot(ages, shares, "--", color=colour, lw=1.2, label=f"{plain(name)} alone")
    heading, *text = map(plain, _parameters(found))
    narrow = ax.figure.get_figwidth() < 6  # type: ignore[union-attr]
    canvas.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17 if narrow else -0.13),
        ncols=1 if narrow else 3,
    )
    box = {"facecolor": "white", "edgecolor": "#cccccc", "alpha": 0.9}
    if narrow:
        ax.set_title("\n".join([heading, *text]), loc="left", fontsize="x-small")
    else:
        ax.text(
            0.015,
            0.975,
            "\n".join([heading, *text]),
            transform=ax.transAxes,
            va="top",
            fontsize="small",
            bbox=box,
        )


def _parameters(found: Findings) -> Iterator[str]:
    """Yield lines of text with the posterior medians of the model that has the most weight."""
    (_, weight), fitted = next(iter(found.model.weights.items())), state_of(found.model.top_fit)
    yield "Posterior medians" + f" of the model with the most weight ({weight:.0%})" * (weight < 1)
    modes = found.modes.names if found.modes is not None and found.has_modes else {}
    for prefix, leaf in fitted.family.leaves.items():
        values = []
        for name in (name for name in leaf.names if prefix + name in fitted.draws):
            role = role_of(name, leaf)
            symbol = {"alpha": "β", "beta": "η"}[name] if leaf == WEIBULL else name
            values.append(
                f"{role} ({symbol}) {figure(float(np.median(fitted.draws[prefix + name])))}"
            )
        part = f"{modes.get(prefix[:-1], prefix[:-1])}: " * bool(prefix)
        yield ", ".join([part + leaf.alias, *values])


def leading(found: Findings) -> str:
    """Return the report's main plot at full width, with a narrow version for a phone."""
    if found.data.repair:
        caption = "The mean number of failures of one system. A curve that bends up means wear."
        draw: Draw = partial(plot_mean_cumulative, found.source, level=found.request.level.level)
        return _framed(_picture(draw, (9.6, 5.0))[0], caption, _picture(draw, (4.4, 4.0))[0])
    if not EmpiricalCdf.of(found.units).n_points:
        source = found.at_conditions(found.model.source, single=True)
        return _figure("The share still working at each age.", partial(plot_survival, source))
    caption = (
        "Probability plot. The points are the data, and should follow the fitted line within "
        "its band."
    )
    if found.is_withheld:
        caption += " These lines are those of the model that was rejected."
    draw = partial(_probability, found)
    return _framed(_picture(draw, (9.6, 5.6))[0], caption, _picture(draw, (4.4, 5.6))[0])


def for_engineers(found: Findings) -> Iterator[str]:
    request, level = found.request, found.request.level.level
    if found.replacement is not None:
        caption = "The long-run cost, against the age at which units are replaced."
        yield _figure(caption, partial(plot_replacement, found.replacement))
    if found.data.repair:
        caption = (
            "The times between failures, as the model leaves them. There should be no pattern."
        )
        yield _figure(caption, partial(plot_residuals, found.model.top_fit))
        return
    source = found.at_conditions(found.model.source, single=True)
    where = ""
    if found.needed and found.data.covariates is not None:
        conditions = found.reference_conditions
        where = f", at {describe(conditions)}"
        numeric = [name for name in found.needed if not is_text(found.data.covariates[name])]
        for stress in numeric[:2]:
            others = {name: value for name, value in conditions.items() if name != stress}
            draw = partial(
                plot_life_stress,
                found.model.source,
                stress,
                request.at.get(stress),
                percent=request.percent,
                at=others,
                level=level,
            )
            rejected = ", under the model that was rejected" if found.is_withheld else ""
            yield _figure(f"Life against {stress}{rejected}.", draw)
        if found.data.n <= _MAX_UNITS_REPLICATED:
            yield _figure(
                "What the model leaves unexplained. There should be no pattern.",
                partial(plot_residuals, found.model.top_fit),
            )
    if found.is_withheld:
        return
    yield _figure(
        f"The share still working at each age{where}.", partial(plot_survival, source, level=level)
    )
    yield _figure(
        f"The failure rate of the units still working{where}.",
        partial(plot_hazard, source, level=level),
    )
    if not found.needed:
        yield _figure("Where the failures fall.", partial(plot_density, source, level=level))
        if found.data.n <= _MAX_UNITS_REPLICATED or not is_cut_off(found.data):
            caption = (
                "The data should lie among these simulations, which were censored in the same way."
            )
            yield _figure(
                caption, partial(plot_predictive, found.model.top_fit, random_seed=request.seed)
            )


def _posterior(found: Findings, name: str, ax: Axes) -> None:
    fit = found.model.shown
    plot_posterior(fit, name, level=found.request.level.level, ax=ax)
    ax.set(
        xlabel=plain(f"{name} ({role_of(name, state_of(fit).family)})"), ylabel="Posterior density"
    )


def for_specialists(found: Findings) -> Iterator[str]:
    ranking, fit = found.model.ranking, found.model.shown
    if len(ranking.fits) > 1:
        caption = f"The ranking. {ranking.conclusion}"
        yield _framed(
            _picture(partial(plot_comparison, ranking), (5.0, 1.6 + 0.2 * len(ranking.fits)))[0],
            caption,
        )
    if len(state_of(fit).priors) > 1 and not state_of(fit).family.is_composite and not fit.formula:
        source, ax = _picture(partial(plot_joint, fit), (5.0, 3.5))
        contours = "Likelihood" in ax.get_legend_handles_labels()[1]
        yield _framed(
            source, "Posterior draws" + ", over the likelihood's contours" * contours + "."
        )


def of_parameters(found: Findings) -> Iterator[str]:
    for name in list(state_of(found.model.shown).draws)[:9]:
        source, _ = _picture(partial(_posterior, found, name), (3.4, 2.5))
        yield _framed(source, f"The posterior of {name}.")
