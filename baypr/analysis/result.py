"""``Analysis``, the result of ``bp.analyze``, and its JSON form."""

import math
import os
import platform
from collections.abc import Iterator
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..bayes.comparison import Comparison
from ..bayes.result import Fit
from ..display import PrintedResult
from ..docstrings import documented
from ..messages import collected
from .cautions import assumed_in_reading
from .conclusion import Conclusion
from .findings import Findings
from .remedies import Remedy
from .repairs import RepairConclusion, RepairFindings, sections_of_repairs
from .review import Review, Standing
from .tables import Section, for_engineers, for_specialists, of_remedies
from .warnings import warnings_of

_REPLACEMENT_FIELDS = ("age", "cost_rate", "lower", "upper", "run_to_failure", "p_pays", "reason")
_LIBRARIES = ("baypr", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


class Analysis(PrintedResult):
    """The result of :func:`analyze`. It prints as text, and a notebook shows it as the report.

    Attributes
    ----------
    conclusion : str
        The main findings, in sentences.
    headline : dict or None
        ``percent``, ``median``, ``lower`` and ``upper`` of the B-life that the conclusion leads
        with. It is None where there is no single answer, or no model that can be relied on.
    checks : dict
        ``passed`` and ``pvalue`` for each check that applies. The checks are ``distribution``,
        ``relationship``, ``equal_shapes`` and ``within_data``.
    remedies : list of dict
        The changes that were tried after a failed check, and that the conclusion mentions. Each has
        its ``change`` in words, ``formula``, ``where``, ``passed``, ``used`` and ``headline``.
    assumptions : list of str
        What was assumed in reading the data. The conclusion says it too.
    comparison : Comparison
        The models behind the conclusion. Use it for further predictions, unless the conclusion
        says that they were rejected.
    fit : Fit
        The family that was asked for, or else the one with the most weight.
    warnings : list of str
        Reasons to doubt the results.
    """

    def __init__(self, review: Review) -> None:
        self._review, self._found = review, (found := review.found)
        self._words = (RepairConclusion if found.data.repair else Conclusion)(review)
        self._lines, self.warnings = self._words.lines(), warnings_of(found)
        self._sections = [*_answers(review)], [*for_specialists(found)]
        separator = "\n" if len(self._lines) > 2 else " "
        self.conclusion = separator.join(filter(None, self._lines))
        self.assumptions = assumed_in_reading(found)
        self.remedies = [_described(each, each is review.adopted) for each in review.remedies]
        self.checks = {
            name: {
                "passed": bool(check.passed),
                "pvalue": None if math.isnan(check.pvalue) else float(check.pvalue),
            }
            for name, check in self._words.assumptions.checks.items()
        }
        self.comparison: Comparison = found.model.averaged
        self.fit: Fit = found.model.shown
        self.headline = _headline_of(found)

    @cached_property
    def _versions(self) -> dict[str, str]:
        return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}

    def _with_warnings(self) -> list[str | pd.DataFrame]:
        request = self._found.request
        parts: list[str | pd.DataFrame] = [*filter(None, self._lines)]
        parts += [f"Warning: {sentence}" for sentence in self.warnings]
        parts += ["", f"Data: {self._found.data}.", self._words.basis()]
        for section in (*self._sections[0], *self._sections[1]):
            if request.details or section.is_main:
                parts += ["", section.title, section.table, *filter(None, [section.note])]
        flag = request.option("details", None if request.in_flags else True)
        more = "" if request.details else f" For more tables, add {flag}."
        return [*parts, "", f"Seed {request.seed}.{more}"]

    @cached_property
    def _body(self) -> str:
        from .page import body

        with collected(), np.errstate(all="ignore"):
            return body(
                self._found,
                self._lines,
                self._words.basis(),
                self.warnings,
                self._sections,
                self._versions,
            )

    def _repr_html_(self) -> str:
        return self._body

    @documented("None")
    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one HTML page, with no scripts and no outside files.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from .page import document

        Path(path).expanduser().write_text(
            document(self._found, self._body), "utf-8", errors="replace"
        )


def _answers(review: Review) -> Iterator[Section]:
    found = review.found
    if isinstance(found, RepairFindings):
        yield from sections_of_repairs(found)
    elif review.standing == Standing.DISPUTED:
        yield from of_remedies(review.remedies)
    elif not found.is_withheld:
        yield from for_engineers(found)


def _headline_of(found: Findings) -> dict[str, float] | None:
    if (row := found.headline) is None:
        return None
    percent = found.request.percent
    ends = {key: float(row[key]) for key in ("median", "lower", "upper")}
    return {"percent": int(percent) if percent % 1 == 0 else percent, **ends}


def _described(remedy: Remedy, is_used: bool) -> dict[str, Any]:
    return {
        "change": remedy.change,
        "formula": remedy.found.model.formula,
        "where": remedy.where,
        "passed": remedy.passes,
        "used": is_used,
        "headline": _headline_of(remedy.found),
    }


def _other_answers(found: Findings) -> dict[str, Any]:
    """Return the answers beside the headline, each of which is None if that is withheld."""
    forecast = found.forecast and found.forecast.table
    if found.spares is not None:
        forecast = found.spares.xs("spares", level="part")
    answers = {
        "life_by_level": None if found.levels is None else found.lives.table,
        "mean_life": found.mean_life and found.mean_life.table,
        "reliability": found.reliability and found.reliability.table,
        "forecast": forecast,
        "forecast_by_lot": found.forecast_by_lot and found.forecast_by_lot.table,
        "spares": found.spares,
        "replacement": found.replacement
        and {key: getattr(found.replacement, key) for key in _REPLACEMENT_FIELDS},
    }
    return dict.fromkeys(answers) if found.is_withheld else answers


def is_withheld(analysis: Analysis) -> bool:
    return analysis._found.is_withheld  # noqa: SLF001


def requested_fit(analysis: Analysis) -> Fit:
    with collected():
        return analysis._found.requested.sampled  # noqa: SLF001


def record(analysis: Analysis) -> dict[str, Any]:
    """Return all the results of an analysis, for the command's JSON output."""
    found, versions = analysis._found, analysis._versions  # noqa: SLF001
    with collected(), np.errstate(all="ignore"):
        fit, (own, averaged) = found.requested.sampled, found.requested_lives
        goodness = found.requested.verdict_on(fit).goodness
    verdict, level = found.model.verdict, found.request.level
    return {
        "conclusion": analysis.conclusion,
        "headline": analysis.headline,
        "kind": found.data.kind,
        "checks": analysis.checks,
        "remedies": analysis.remedies,
        "assumptions": analysis.assumptions,
        **found.record(),
        "level": level.level,
        "one_sided": level.one_sided,
        "formula": found.model.formula,
        "at": found.request.conditions or None,
        **_other_answers(found),
        "ever_fail": None if found.ever_fail is None else found.ever_fail.to_dict(),
        "threshold": None if found.threshold is None else found.threshold.to_dict(),
        "failure_modes": found.mode_effects,
        "failure_rate": found.trend and vars(found.trend),
        "weibull": found.weibull,
        "verdict": {"family": verdict.family, "test": verdict.test, "pvalue": verdict.pvalue},
        "columns": found.columns and found.columns.tests,
        "data": found.data,
        "ranking": found.requested.ranking.table,
        "family": fit.family,
        "summary": fit.summary(level=level.level),
        "b_lives": own,
        "stacked_b_lives": averaged,
        "goodness_of_fit": goodness and goodness.table.rename_axis("test"),
        "priors": fit.priors,
        "sampler": fit.sampler,
        "reason": fit.reason,
        "modes": fit.modes,
        "log_evidence": fit.log_evidence,
        "warnings": analysis.warnings,
        "seed": found.request.seed,
        "versions": versions,
    }
