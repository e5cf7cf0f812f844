"""Which model's answer leads, once the first model has been checked and any remedies tried."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import permutations

import numpy as np
import pandas as pd

from ..data.survival_curve import kaplan_meier
from .assumptions import Assumptions
from .findings import Findings
from .remedies import Remedy, remedies_for

_CLEAR = 0.01
"""A sound model fails each check once in twenty times, so only a p-value below this is clear."""
_FORM = ("relationship", "equal_shapes")
_MATERIAL = 0.1
_BETTER = 2.0
"""The gain in ELPD that another process needs, to displace a power law that only just fails."""


class Standing(Enum):
    PASSED = auto()
    """The first model passed its checks."""
    REMEDIED = auto()
    """It failed, and a remedy that passes gives the answer."""
    ADVISED = auto()
    """The user's own formula or family failed and gives the answer, and a remedy is advised."""
    DISPUTED = auto()
    """Remedies pass, but their answers disagree."""
    REJECTED = auto()
    """No model that was tried passes."""


@dataclass(frozen=True)
class Review:
    standing: Standing
    first: Assumptions
    """The model that was fitted first, with its checks."""
    reported: Assumptions
    """The model whose figures and checks are reported."""
    remedies: list[Remedy] = field(default_factory=list)
    """The remedies that the conclusion mentions, starting with any that it adopts or advises."""
    without_a_model: pd.Series | None = None
    """Kaplan and Meier's estimate of the B-life, if no distribution fits."""

    @property
    def found(self) -> Findings:
        return self.reported.found

    @property
    def adopted(self) -> Remedy | None:
        return next((each for each in self.remedies if each.found.model is self.found.model), None)


def review(found: Findings) -> Review:
    first = Assumptions(found)
    if not first.misfits:
        return Review(Standing.PASSED, first, first)
    # With the stress at failure for a covariate, no formula is right.
    remedies = [] if any(first.step_stress()) else remedies_for(first)
    passing = [each for each in remedies if each.passes and _is_an_improvement(each, first)]
    if not passing:
        return _when_none_passes(first, remedies)
    doubted = [k for k in remedies if not k.passes and not _clearly_fails(k.assumptions)]
    contenders = passing + doubted
    frees_the_family = found.request.limits_families != passing[0].found.request.limits_families
    if found.request.formula or frees_the_family:
        contenders.sort(key=lambda each: (not each.passes, each.where is None))
        return Review(Standing.ADVISED, first, first, contenders)
    if _disagree(contenders):
        return Review(Standing.DISPUTED, first, _withheld(first), contenders)
    return Review(Standing.REMEDIED, first, passing[0].assumptions, contenders)


def _is_an_improvement(remedy: Remedy, first: Assumptions) -> bool:
    """Return False for another process that passes, but does no better than a near miss."""
    if remedy.formula or not first.found.data.repair or _clearly_fails(first):
        return True
    new, old = (each.model.ranking.table["elpd_loo"].max() for each in (remedy.found, first.found))
    return bool(new > old + _BETTER)


def _clearly_fails(model: Assumptions, *names: str) -> bool:
    checks = [check for name, check in model.misfits.items() if name in names or not names]
    return any(check.pvalue < _CLEAR for check in checks)


def _disagree(remedies: list[Remedy]) -> bool:
    """Return whether one remedy's answer is outside the 95% interval of another's."""
    if len(remedies) < 2 or remedies[0].found.headline is None:
        return False
    percent = remedies[0].found.request.percent
    rows = [each.found.source.b_life(percent).table.iloc[0] for each in remedies]
    return any(not b["lower"] <= a["median"] <= b["upper"] for a, b in permutations(rows, 2))


def _withheld(model: Assumptions) -> Assumptions:
    return model.of(replace(model.found, is_withheld=True))


def _when_none_passes(first: Assumptions, remedies: list[Remedy]) -> Review:
    """Report the model that comes nearest, and withhold its answer if that is clearly unsafe."""
    if first.found.request.formula or first.found.data.repair:
        return Review(Standing.REJECTED, first, first, remedies)
    # A remedy may mend the relationship and the shape, although no family fits well.
    mended = [each for each in remedies if each.formula and not _fails_in_form(each.assumptions)]
    reported = mended[0].assumptions if mended and not _disagree(mended) else first
    observed = _kaplan_meier_life(reported.found)
    is_unsafe = _clearly_fails(reported, *_FORM) or _disagree(mended)
    if reported.found.headline is not None and (
        is_unsafe or _contradicts(observed, reported.found)
    ):
        reported = _withheld(reported)
    return Review(Standing.REJECTED, first, reported, remedies, observed)


def _contradicts(observed: pd.Series | None, found: Findings) -> bool:
    """Return whether the data's own B-life is clearly, and materially, not the model's."""
    life = found.headline
    if observed is None or life is None or found.request.limits_families:
        return False
    are_apart = life["upper"] < observed["lower"] or observed["upper"] < life["lower"]
    return bool(are_apart and abs(life["median"] / observed["median"] - 1) > _MATERIAL)


def _fails_in_form(model: Assumptions) -> bool:
    return any(name in model.misfits for name in _FORM)


def _kaplan_meier_life(found: Findings) -> pd.Series | None:
    """Return the B-life and its limits from the Kaplan-Meier curve, if the data reach it."""
    data = found.units
    is_plain = (data.lower == data.upper)[data.event].all() and np.isinf(data.cutoff).all()
    if found.model.formula or data.entry.any() or not is_plain:
        return None
    curve = kaplan_meier(data, level=found.request.level.level, kind="log-log")
    remaining = 1 - found.request.percent / 100 + 1e-12
    ages = {}
    for name, column in (("median", "survival"), ("lower", "lower"), ("upper", "upper")):
        reached = curve["time"][(curve[column] <= remaining) | (curve["survival"] == 0)]
        ages[name] = reached.min() if len(reached) else np.inf
    return pd.Series(ages) if np.isfinite(ages["median"]) else None
