"""A whole analysis of one data set: the ranking, one family's posterior, and what they mean."""

import math
import platform
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..bayes.comparison import Comparison, compare, distinct_families, doubts_about
from ..bayes.fitting import fit
from ..bayes.prediction.answers import Answer
from ..bayes.result import Fit, fitted_of
from ..data.lifetimes import Lifetimes
from ..display import Shown, parts_of
from ..frequentist.hypotheses.goodness import GoodnessOfFit
from ..frequentist.result import optimum_of
from ..laws.family import Family
from ..messages import collected

_B_LIVES = (1, 10, 50)
_LIBRARIES = ("baypr", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
_MOST_UNITS_TESTED = 5_000


@dataclass(repr=False, eq=False)
class Analysis(Shown):
    name: str
    comparison: Comparison
    fit: Fit
    b_lives: Answer
    averaged_b_lives: Answer
    leads_with_family: bool
    goodness: GoodnessOfFit | None
    seed: int
    warnings: list[str]

    @cached_property
    def versions(self) -> dict[str, str]:
        return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}

    def _life(self, answer: Answer, percent: int) -> str:
        row, unit = (
            answer.table.loc[percent],
            f" {self.fit.data.unit}" if self.fit.data.unit else "",
        )
        # Three digits, or as many more as show the interval's width.
        width = (row["upper"] - row["lower"]) / row["upper"]
        digits = 1 - math.floor(math.log10(width)) if 0 < width < 0.01 else 3
        middle, lower, upper = (
            f"{float(f'{row[key]:.{digits}g}'):.{max(digits, 7)}g}"
            for key in ("median", "lower", "upper")
        )
        return f"{middle}{unit} (95% interval {lower} to {upper})"

    @property
    def leading(self) -> Answer:
        """The B-lives that the conclusion opens with."""
        return self.b_lives if self.leads_with_family else self.averaged_b_lives

    @property
    def source(self) -> str:
        return (
            f"Under {self.fit.family}" if self.leads_with_family else "Averaged over the families"
        )

    @cached_property
    def conclusion(self) -> list[str]:
        """Plain sentences, the most useful first."""
        family, comparison = self.fit.family, self.comparison
        sentences = [
            f"{self.source}, 10% of units fail by {self._life(self.leading, 10)}, and half by "
            f"{self._life(self.leading, 50)}."
        ]
        if not self.fit.data.n_failures:
            return [
                "No unit has failed, so the data cannot choose a family, and these "
                "figures rest on the prior.",
                *sentences,
            ]
        if self.leading.table.loc[50, "median"] > self.fit.data.time.max():
            sentences.append(
                "That goes beyond the longest time observed, so it leans on the choice of family."
            )
        sentences.append(comparison.conclusion)
        if family != comparison.best.family and family in comparison.fits:
            rank = comparison.table.loc[family, "rank"]
            sentences.append(
                f"{family}, which was asked for, ranks {rank} of {len(comparison.fits)}."
            )
        if self.leads_with_family and len(comparison.fits) > 1:
            sentences.append(
                f"Averaged over the families, 10% fail by {self._life(self.averaged_b_lives, 10)}."
            )
        if self.goodness is not None:
            pvalue = self.goodness.table.loc["ad", "pvalue"]
            verdict = (
                f"{family} fits poorly, so treat its figures with care"
                if pvalue < 0.05
                else f"The data show no clear misfit of {family}"
            )
            sentences.append(f"{verdict} (Anderson-Darling p = {pvalue:.2g}).")
        return sentences

    def _parts(self) -> list[str | pd.DataFrame]:
        return [
            *parts_of(self.comparison)[:2],
            "",
            *parts_of(self.fit),
            "",
            f"{self.source}:",
            *parts_of(self.leading),
            "",
            " ".join(self.conclusion),
            f"Seed {self.seed}.",
        ]

    def record(self) -> dict[str, Any]:
        """Everything, for JSON."""
        fit = self.fit
        return {
            "conclusion": " ".join(self.conclusion),
            "headline": {"percent": 10, **self.leading.table.loc[10, ["median", "lower", "upper"]]},
            "data": fit.data,
            "ranking": self.comparison.table,
            "family": fit.family,
            "summary": fit.summary(),
            "b_lives": self.b_lives.table,
            "stacked_b_lives": self.averaged_b_lives.table,
            "goodness_of_fit": self.goodness and self.goodness.table.rename_axis("test"),
            "priors": fit.priors,
            "sampler": fit.sampler,
            "reason": fit.reason,
            "modes": fit.modes,
            "log_evidence": fit.log_evidence,
            "warnings": self.warnings,
            "seed": self.seed,
            "versions": self.versions,
        }


def _goodness(result: Fit, seed: int, progressbar: bool) -> GoodnessOfFit | None:
    """Left out where the refits would take longer than all the rest."""
    mle = result.estimates.get("mle")
    if (
        mle is None
        or not optimum_of(mle).is_finite
        or mle.n_parameters > 3
        or result.data.n > _MOST_UNITS_TESTED
    ):
        return None
    return mle.goodness_of_fit(199, random_seed=seed, progressbar=progressbar)


def analyze(
    name: str,
    data: Lifetimes,
    family: Family | None,
    families: list[Family] | None,
    sampler: str,
    draws: int,
    seed: int,
    progressbar: bool,
) -> Analysis:
    """Rank the families, then sample ``family``, or else the best."""
    compared = [*(families or distinct_families()), *([family] if family else [])]
    common: dict[str, Any] = {"draws": draws, "random_seed": seed, "progressbar": progressbar}
    with collected():
        comparison = compare(compared, data, **common)
        result = fit(family or fitted_of(comparison.best).family, data, sampler=sampler, **common)
        lives, averaged = (source.b_life(_B_LIVES) for source in (result, comparison))
        goodness = _goodness(result, seed, progressbar)
    alone = family is not None or len(comparison.fits) == 1
    noted: dict[str, list[str]] = {}
    for other, each in comparison.fits.items():
        for sentence in each.warnings if other != result.family else []:
            noted.setdefault(sentence, []).append(other)
    sentences = [
        *result.warnings,
        *(lives if alone else averaged).warnings,
        *(goodness.warnings if goodness else []),
        *doubts_about(comparison),
        *(f"[{', '.join(names)}] {sentence}" for sentence, names in noted.items()),
    ]
    return Analysis(name, comparison, result, lives, averaged, alone, goodness, seed, sentences)
