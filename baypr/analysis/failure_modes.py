"""Competing risks: the candidate families for the failure modes, and each mode's effect on life."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from ..bayes.prediction.questions import PosteriorQueries
from ..data.lifetimes import Lifetimes, of_one_cause
from ..laws.catalogue import LOGNORMAL, WEIBULL
from ..laws.composite import compose
from ..laws.composite_baselines import Competing
from ..laws.family import Family
from .attempts import attempting
from .relationships import estimate_of
from .request import Request

_MAX_MODES, _MIN_FAILURES = 5, 2
_UNKNOWN = re.compile(
    r"(?i)unknown|\?+|undetermined|not known|tbd|unbekannt|inconnu|desconocid[oa]"
)


@dataclass(frozen=True)
class FailureModes:
    data: Lifetimes
    """The data, with each cause relabelled so that it can prefix a parameter's name."""
    names: dict[str, str]
    """The user's name for each label, with the most frequent mode first."""
    pooled: list[str]

    @classmethod
    def of(cls, data: Lifetimes) -> "FailureModes | None":
        if data.cause is None:
            return None
        causes = pd.Series(data.cause).mask(lambda each: each.astype(str).str.fullmatch(_UNKNOWN))
        counts = (
            pd.Series(data.count).groupby(causes).sum().sort_values(ascending=False, kind="stable")
        )
        counts = counts[counts > 0]
        kept = counts.index[counts >= _MIN_FAILURES][
            : _MAX_MODES - (len(counts) > _MAX_MODES)
        ].tolist()
        kept = counts.index.tolist() if len(counts) - len(kept) == 1 else kept
        pooled = [name for name in counts.index if name not in kept]
        if not kept or len(counts) < 2:
            return None
        shown = [*kept, *["the rarer modes"] * bool(pooled)]
        labels = [re.sub(r"[\W_]+", "", name) for name in shown]
        if len({*labels}) < len(labels) or not all(map(str.isidentifier, labels)):
            labels = [f"mode{i}" for i in range(1, len(labels) + 1)]
        relabelled = causes.map(
            dict(zip(kept, labels, strict=False)) | dict.fromkeys(pooled, labels[-1])
        )
        return cls(
            Lifetimes(data, cause=relabelled.to_numpy()),
            dict(zip(labels, shown, strict=True)),
            pooled,
        )

    def failures(self, label: str) -> int:
        return int(self.data.count[self.data.cause == label].sum())

    @property
    def weibulls(self) -> Family:
        return compose(Competing, dict.fromkeys(self.names, WEIBULL))

    def families(self, formula: str | None = None) -> list[Family]:
        """Return the candidate competing-risks families.

        The first has a Weibull for every mode. The rest are the few combinations of Weibulls and
        lognormals that have the highest likelihood.
        """
        gains = {label: self._gain_of_lognormal(label, formula) for label in self.names}
        choices = sorted(
            product((False, True), repeat=len(gains)),
            key=lambda picks: (any(picks), -np.dot(picks, [*gains.values()])),
        )
        return [
            compose(
                Competing,
                {k: LOGNORMAL if pick else WEIBULL for k, pick in zip(gains, picks, strict=True)},
            )
            for picks in choices[: {2: 4, 3: 3}.get(len(gains), 2)]
        ]

    def _gain_of_lognormal(self, label: str, formula: str | None) -> float:
        alone = of_one_cause(self.data, label)
        with attempting(f"a choice of family for '{label}'"):
            logliks = [estimate_of(each, alone, formula).loglik for each in (WEIBULL, LOGNORMAL)]
            return logliks[1] - logliks[0]
        return 0.0


def only(source: PosteriorQueries, mode: str, modes: Iterable[str]) -> PosteriorQueries:
    return reduce(PosteriorQueries.without, (other for other in modes if other != mode), source)


def tabulate_mode_effects(
    modes: FailureModes, source: PosteriorQueries, weibull: PosteriorQueries, request: Request
) -> pd.DataFrame:
    """Tabulate the B-life with each mode removed, and whether the mode's hazard rises.

    The first row is the mode whose removal lengthens the headline B-life most.
    """
    rows, lives = {}, []
    for label, name in modes.names.items():
        answer = source.without(label).b_life([request.percent, 50], **request.sides)
        shape = weibull.quantity(lambda law, label=label: law.params[f"{label}_alpha"])
        rising = float((shape.draws["quantity"] > 1).mean())
        lives.append(answer.draws["b_life"].to_numpy()[..., 0].ravel())
        rows[name] = {
            "failures": modes.failures(label),
            "kind": "wear-out" if rising >= 0.85 else "early" if rising <= 0.15 else "unclear",
            "p_wear_out": rising,
            **{f"without_{k}": answer.table[k].iloc[0] for k in ("median", "lower", "upper")},
            "half_without": answer.table["median"].iloc[1],
        }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("mode")
    table["p_first"] = np.bincount(np.argmax(lives, axis=0), minlength=len(rows)) / len(lives[0])
    return table.sort_values("without_median", ascending=False, kind="stable")
