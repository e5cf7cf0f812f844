"""``Analysis``: a conclusion, and all that stands behind it."""

import os
import platform
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ..bayes.comparison import Comparison
from ..bayes.result import Fit
from ..display import Shown
from ..docstrings import documented
from ..messages import collected
from .conclusion import Conclusion
from .findings import Findings
from .tables import for_engineers, for_specialists

_LIBRARIES = ("baypr", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")


class Analysis(Shown):
    """The result of :func:`analyze`. It prints as text, and a notebook shows it as the report.

    Attributes
    ----------
    conclusion : str
    headline : dict or None
        ``percent``, ``median``, ``lower`` and ``upper`` of the B-life that the conclusion leads
        with, or None where there is no single answer.
    comparison : Comparison
        The models behind the conclusion, which answer any further question.
    fit : Fit
        The family that was asked for, or else the one with the most weight.
    warnings : list of str
    """

    def __init__(self, found: Findings) -> None:
        self._found, self._words = found, Conclusion(found)
        self._sentences, self.warnings = self._words.sentences(), self._words.warnings()
        self._sections = [*for_engineers(found)], [*for_specialists(found)]
        self.conclusion = " ".join(self._sentences)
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
        headline, *rest = self._sentences
        parts: list[str | pd.DataFrame] = [headline, " ".join(rest)]
        parts += [f"Warning: {sentence}" for sentence in self.warnings]
        parts += ["", f"Data: {self._found.data}.", self._words.basis()]
        for section in (*self._sections[0], *self._sections[1]):
            parts += ["", section.title, section.table, *filter(None, [section.note])]
        return [*parts, "", f"Seed {self._found.request.seed}."]

    @cached_property
    def _body(self) -> str:
        from .page import body

        with collected():
            return body(
                self._found,
                self._sentences,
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
        """
        from .page import document

        Path(path).expanduser().write_text(
            document(self._found, self._body), "utf-8", errors="replace"
        )


def asked_fit(analysis: Analysis) -> Fit:
    return analysis._found.asked.sampled  # noqa: SLF001


def record(analysis: Analysis) -> dict[str, Any]:
    """Everything, for JSON."""
    found, versions = analysis._found, analysis._versions  # noqa: SLF001
    with collected():
        fit, (own, averaged) = found.asked.sampled, found.asked_lives
        goodness = found.asked.verdict_on(fit).goodness
    verdict, level = found.model.verdict, found.request.level
    return {
        "conclusion": analysis.conclusion,
        "headline": analysis.headline,
        "level": level.level,
        "one_sided": level.one_sided,
        "formula": found.model.formula,
        "at": found.request.at or None,
        "life_by_level": None if found.levels is None else found.lives.table,
        "mean_life": found.mean_life.table,
        "reliability": found.reliability and found.reliability.table,
        "forecast": found.forecast and found.forecast.table,
        "forecast_by_lot": found.forecast_by_lot and found.forecast_by_lot.table,
        "ever_fail": None if found.ever_fail is None else found.ever_fail.to_dict(),
        "threshold": None if found.threshold is None else found.threshold.to_dict(),
        "failure_modes": found.mode_costs,
        "failure_rate": found.trend and vars(found.trend),
        "weibull": found.weibull,
        "verdict": {"family": verdict.family, "test": verdict.test, "pvalue": verdict.pvalue},
        "columns": found.columns and found.columns.tests,
        "data": found.data,
        "ranking": found.asked.ranking.table,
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
