"""``Analysis``, the result of ``bp.analyze``, and its JSON form."""

import math
import os
import platform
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
from .conclusion import Conclusion
from .findings import Findings
from .repairs import RepairConclusion, RepairFindings, sections_of_repairs
from .tables import for_engineers, for_specialists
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
        with, or None where there is no single answer.
    checks : dict
        ``passed`` and ``pvalue`` for each check that applies. The checks are ``distribution``,
        ``relationship``, ``equal_shapes`` and ``within_data``.
    comparison : Comparison
        The models behind the conclusion. Use it for further predictions.
    fit : Fit
        The family that was asked for, or else the one with the most weight.
    warnings : list of str
        Reasons to doubt the results.
    """

    def __init__(self, found: Findings) -> None:
        repaired = isinstance(found, RepairFindings)
        self._found, self._words = found, (RepairConclusion if repaired else Conclusion)(found)
        self._lines, self.warnings = self._words.lines(), warnings_of(found)
        answers = (
            sections_of_repairs(found)
            if isinstance(found, RepairFindings)
            else for_engineers(found)
        )
        self._sections = [*answers], [*for_specialists(found)]
        self.conclusion = ("\n" if len(self._lines) > 2 else " ").join(self._lines)
        self.checks = {
            name: {
                "passed": bool(check.passed),
                "pvalue": None if math.isnan(check.pvalue) else float(check.pvalue),
            }
            for name, check in self._words.assumptions.checks.items()
        }
        self.comparison: Comparison = found.model.averaged
        self.fit: Fit = found.model.shown
        self.headline: dict[str, float] | None = None
        if (row := found.headline) is not None:
            percent = found.request.percent
            ends = {key: float(row[key]) for key in ("median", "lower", "upper")}
            self.headline = {"percent": int(percent) if percent % 1 == 0 else percent, **ends}

    @cached_property
    def _versions(self) -> dict[str, str]:
        return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}

    def _with_warnings(self) -> list[str | pd.DataFrame]:
        parts: list[str | pd.DataFrame] = [*self._lines]
        parts += [f"Warning: {sentence}" for sentence in self.warnings]
        parts += ["", f"Data: {self._found.data}.", self._words.basis()]
        for section in (*self._sections[0], *self._sections[1]):
            parts += ["", section.title, section.table, *filter(None, [section.note])]
        return [*parts, "", f"Seed {self._found.request.seed}."]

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
        **found.record(),
        "level": level.level,
        "one_sided": level.one_sided,
        "formula": found.model.formula,
        "at": found.request.conditions or None,
        "life_by_level": None if found.levels is None else found.lives.table,
        "mean_life": found.mean_life and found.mean_life.table,
        "reliability": found.reliability and found.reliability.table,
        "forecast": found.forecast and found.forecast.table,
        "forecast_by_lot": found.forecast_by_lot and found.forecast_by_lot.table,
        "replacement": found.replacement
        and {key: getattr(found.replacement, key) for key in _REPLACEMENT_FIELDS},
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
