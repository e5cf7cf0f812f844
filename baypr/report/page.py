"""An analysis as one self-contained HTML page."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from importlib import resources
from itertools import starmap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..bayes.comparison import shown_table
from ..bayes.result import fitted_of
from ..display import parts_of, table_html
from .agreement import plot_probability
from .analysis import Analysis
from .curves import plot_density, plot_hazard, plot_predictive, plot_survival
from .overviews import plot_comparison
from .parameters import plot_joint, plot_posterior
from .sources import Observed

_MOST_UNITS_REPLICATED = 50_000
# Nothing may be fetched or run, whatever a file's or a column's name holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    figure = Figure(figsize=(5.2, 3.5), layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    draw(ax=ax)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    picture = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure>{picture}{_tag('figcaption', caption)}</figure>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(title: str, table: pd.DataFrame, note: str) -> str:
    cells = table_html(table.rename_axis(None))
    return f'{_tag("h3", title)}<div class="scroll" tabindex="0">{cells}</div>{_note(note)}'


def _plots(analysis: Analysis) -> str:
    fit, data = analysis.fit, analysis.fit.data
    plots = {"The share still working at each age.": partial(plot_survival, fit)}
    if Observed.of(data).n_points > 1:
        plots["Probability plot. The points should follow the band."] = partial(
            plot_probability, fit
        )
    plots["The failure rate of the units still working."] = partial(plot_hazard, fit)
    plots["Where the failures fall."] = partial(plot_density, fit)
    if data.n <= _MOST_UNITS_REPLICATED:
        caption = (
            "The data should lie among these simulations, which were censored in the same way."
        )
        plots[caption] = partial(plot_predictive, fit, random_seed=analysis.seed)
    caption = "The ranking. A family more than 4 behind the best predicts these data worse."
    plots[caption] = partial(plot_comparison, analysis.comparison)
    plots |= {
        f"The posterior of {name}.": partial(plot_posterior, fit, name)
        for name in fitted_of(fit).draws
    }
    if len(fit.priors) > 1:
        plots["The posterior over the likelihood's contours."] = partial(plot_joint, fit)
    return f'<h2>Plots</h2><div class="plots">{"".join(starmap(_figure, plots.items()))}</div>'


def _tables(analysis: Analysis) -> str:
    fit = analysis.fit
    lives = analysis.leading.table.rename(index=lambda percent: f"B{percent:g}")
    return "<h2>Tables</h2>" + "".join(
        [
            _table(
                f"B-lives {analysis.source[0].lower()}{analysis.source[1:]}",
                lives,
                "The age by which 1%, 10% and 50% fail, with 95% credible intervals.",
            ),
            _table(
                f"Parameters of {fit.family}",
                fit.summary(),
                "Maximum likelihood and maximum product of spacings, then the posterior with its "
                "95% interval.",
            ),
            _table(
                "Ranking",
                shown_table(analysis.comparison),
                "Higher elpd_loo and log_evidence are better, as are lower aic, bic and ks.",
            ),
        ]
    )


def _diagnostics(analysis: Analysis) -> str:
    fit = analysis.fit
    parts = [
        "<h2>Priors</h2><ul>",
        *(_tag("li", f"{name} ~ {prior}") for name, prior in fit.priors.items()),
        "</ul>",
        _table(
            "Sensitivity",
            fit.prior_sensitivity(),
            "How far each parameter moves as the prior or the likelihood is strengthened.",
        ),
        "<h2>Diagnostics</h2>",
        _tag("p", fitted_of(fit).account),
    ]
    if len(fit.modes) > 1:
        parts.append(
            _table(
                "Modes", fit.modes, "The posterior's separate peaks, and the probability of each."
            )
        )
    if analysis.goodness is None:
        parts.append(
            _tag(
                "p",
                "Goodness of fit is untested: there is no finite MLE, or refits would be slow.",
            )
        )
    else:
        parts.append(
            _table("Goodness of fit", analysis.goodness.table, f"{parts_of(analysis.goodness)[0]}.")
        )
    return "".join(parts)


def render(analysis: Analysis) -> str:
    data, (headline, *rest) = analysis.fit.data, analysis.conclusion
    title = f"Lifetimes in {analysis.name}"
    warnings = "".join(_tag("li", sentence) for sentence in analysis.warnings)
    versions = ", ".join(f"{name} {number}" for name, number in analysis.versions.items())
    style = (resources.files("baypr.report") / "page.css").read_text()
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"{_tag('title', title)}<style>{style}</style></head><body><main>",
            _tag("h1", title),
            '<section class="conclusion">',
            _tag("p", headline) + _tag("p", " ".join(rest)),
            "</section>",
            _note(f"Data: {data}. Source: {data.source}."),
            f'<section class="warnings"><h2>Warnings</h2><ul>{warnings}</ul></section>'
            if warnings
            else "",
            _plots(analysis),
            _tables(analysis),
            _diagnostics(analysis),
            f"<h2>Versions and seed</h2>{_tag('p', f'Seed {analysis.seed}; {versions}.')}",
            "</main></body></html>",
        ]
    )
