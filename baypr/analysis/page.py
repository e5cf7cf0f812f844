"""An analysis as one self-contained HTML page."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources

from ..bayes.result import state_of
from ..display import parts_of, table_html
from . import figures
from .findings import Findings
from .tables import Section, notes_on_families
from .words import in_figures, role_of

_FLAG = re.compile(r"(?<= )--[a-z-]+")
# The page may fetch and run nothing, whatever text is in a file's or a column's name.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _tag(name: str, text: str) -> str:
    unbroken = (
        _FLAG.sub(r'<span class="flag">\g<0></span>', escape(text))
        if name in ("p", "li")
        else escape(text)
    )
    return f"<{name}>{unbroken}</{name}>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _grid(kind: str, parts: Iterable[str]) -> str:
    return f'<div class="{kind}">{"".join(parts)}</div>'


def _table(section: Section) -> str:
    cells = f'<div class="scroll" tabindex="0">{table_html(section.table)}</div>'
    return f"<section>{_tag('h3', section.title)}{cells}{_note(section.note)}</section>"


def _diagnostics(found: Findings) -> str:
    fit = found.model.shown
    family = state_of(fit).family
    parts = [
        _tag("h3", "Priors"),
        _list(
            f"{k} ({role_of(k, family) if k[0] != 'B' else 'life'}) ~ {v}"
            for k, v in fit.priors.items()
        ),
    ]
    note = "How far each parameter moves as the prior or the likelihood is strengthened."
    parts.append(
        _table(
            Section("Sensitivity", in_figures(fit.prior_sensitivity(), 2).rename_axis(None), note)
        )
    )
    parts += [_tag("h3", "Diagnostics"), _tag("p", state_of(fit).account)]
    if len(fit.modes) > 1:
        note = "The posterior's separate peaks, and the probability of each."
        parts.append(_table(Section("Peaks", in_figures(fit.modes).rename_axis(None), note)))
    if goodness := found.model.verdict.goodness:
        note = (
            f"{parts_of(goodness)[0]}. ad is Anderson-Darling, cvm is Cramér-von Mises, and a "
            "star marks the small-sample form."
        )
        parts.append(_table(Section("Goodness of fit", in_figures(goodness.table), note)))
    if notes := notes_on_families(found):
        parts += [_tag("h3", "Notes on the families"), _list(f"{k}: {v}" for k, v in notes.items())]
    return "".join(parts)


def _title(found: Findings) -> str:
    return f"{'Repairs' if found.data.repair else 'Lifetimes'} in {found.request.name}"


def body(
    found: Findings,
    lines: list[str],
    basis: str,
    warnings: list[str],
    sections: tuple[list[Section], list[Section]],
    versions: Mapping[str, str],
) -> str:
    """Return the report's HTML, with styles scoped so that a notebook can also display it."""
    data, (headline, *failed, rest) = found.data, lines
    style = (resources.files("baypr.analysis") / "page.css").read_text()
    numbers = ", ".join(f"{name} {number}" for name, number in versions.items())
    return "\n".join(
        [
            f'<div class="baypr tex2jax_ignore mathjax_ignore"><style>{style}</style>',
            _tag("h1", _title(found)),
            f'<section class="conclusion">{_tag("p", headline)}',
            *(f'<div class="failed">{_tag("p", line)}</div>' for line in failed),
            f"{_tag('p', rest) if rest else ''}</section>",
            f'<section class="warnings"><h2>Warnings</h2>{_list(warnings)}</section>'
            * bool(warnings),
            figures.leading(found),
            _note(f"{basis} Data: {data}." + f" Source: {data.source}." * bool(data.source)),
            "<h2>Answers</h2>" if sections[0] else "",
            _grid("answers", map(_table, sections[0])),
            "<h2>Plots</h2>",
            _grid("plots", figures.for_engineers(found)),
            "<h2>For specialists</h2>",
            _grid("plots", figures.for_specialists(found)),
            _grid("small", figures.of_parameters(found)),
            *map(_table, sections[1]),
            _diagnostics(found),
            _note(f"Seed {found.request.seed}; {numbers}."),
            "</div>",
        ]
    )


def document(found: Findings, content: str) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            _tag("title", _title(found)),
            f'</head><body style="margin: 0"><main>{content}</main></body></html>',
        ]
    )
