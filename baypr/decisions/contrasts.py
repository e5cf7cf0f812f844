"""Contrasts: the difference or the ratio of the answers from any two sources."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..bayes.prediction.questions import KnownLaw, as_source
from ..data.histories import joined
from ..data.lifetimes import Lifetimes
from ..data.schedules import Schedule
from ..docstrings import documented, documented_methods
from ..laws.law import Law
from ..messages import warn_each
from ..model.conditions import ConditionsLike
from ..questions.curves import ModelCurve
from ..questions.estimands import Asked, Difference, Ratio, paired
from ..questions.knowledge import FIXED, Knowledge
from ..questions.questions import OfACurve, Questions, asked_of
from ..questions.source import Source, common_unit, curve_of
from .sources import knowledge_of

Side: TypeAlias = Law | Questions[Any]
_SIDE = "Law, Estimate, Fit, Comparison, Posterior, System or Contrast"


@documented_methods("Contrast")
class Contrast(Questions[Any]):
    """The result of :func:`difference` and :func:`ratio`. It answers every question that they do.

    Attributes
    ----------
    first, second
        The two sources.
    is_a_ratio : bool
    """

    data = None

    def __init__(self, first: Side, second: Side, is_a_ratio: bool) -> None:
        self.first, self.second, self.is_a_ratio = first, second, is_a_ratio
        self._unit = common_unit("The two sides' times", [first, second])
        self._sides = _as_side("The first side", first), _as_side("The second side", second)

    def _asked(self, question: OfACurve, for_each_condition: bool = True) -> Asked:
        first, second = (asked_of(each, question, for_each_condition) for each in self._sides)
        return paired(first, second, Ratio.of if self.is_a_ratio else Difference.of)

    def _changed(self, change: Callable[[Any], Side], applies: Callable[[Any], bool]) -> "Contrast":
        """Change each side to which the change applies. If none does, let them say why."""
        chosen = [isinstance(side, Contrast) or applies(side) for side in self._sides]
        sides = zip(self._sides, chosen, strict=True)
        first, second = (change(side) if own or not any(chosen) else side for side, own in sides)
        return Contrast(first, second, self.is_a_ratio)

    def at(self, table: ConditionsLike | None = None, /, **conditions: Any) -> "Contrast":
        """Return the contrast with each side that is a regression at these covariate values."""
        return self._changed(lambda side: side.at(table, **conditions), _needs_conditions)

    @documented("Contrast", schedule="DataFrame or dict: As for a fit.")
    def under(self, schedule: ConditionsLike | Schedule, /, **conditions: Any) -> "Contrast":
        """Return the contrast with each side that is a regression under this schedule."""
        return self._changed(lambda side: side.under(schedule, **conditions), _needs_conditions)

    def over(self, table: ConditionsLike | None = None, /, **conditions: Any) -> "Contrast":
        """Return the contrast with each side that is a regression averaged over many units."""
        return self._changed(lambda side: side.over(table, **conditions), _needs_conditions)

    def without(self, cause: str) -> "Contrast":
        """Return the contrast with this ``cause`` of failure eliminated on both sides."""
        return self._changed(lambda side: side.without(cause), lambda _: True)

    def __repr__(self) -> str:
        first, second = (_briefly(side) for side in self._sides)
        return f"<{first} {'over' if self.is_a_ratio else 'minus'} {second}>"


def _as_side(name: str, given: object) -> Questions[Any]:
    return given if isinstance(given, Contrast) else as_source(name, given)


def _needs_conditions(side: Source[Any, Any]) -> bool:
    curve = curve_of(side)
    return isinstance(curve, ModelCurve) and bool(curve.models_without_conditions)


def _briefly(side: Questions[Any]) -> str:
    text = (
        repr(side) if not hasattr(side, "_parts") else getattr(side, "family", type(side).__name__)
    )
    return text if isinstance(side, KnownLaw) else f"({text.strip('<>')})"


def _knowledge(side: Side) -> list[Knowledge]:
    if isinstance(side, Contrast):
        return [*_knowledge(side.first), *_knowledge(side.second)]
    return [each for each in knowledge_of(curve_of(as_source("", side))) if each.kind != FIXED]


def _are_the_same(one: Lifetimes | None, other: Lifetimes | None) -> bool:
    """Return whether two samples seem to be one, whatever the order or grouping of their rows."""
    if one is None or other is None:
        return False
    ours, theirs = (np.r_[k.n, k.n_failures, k.count @ k.time] for k in map(joined, (one, other)))
    return bool(np.allclose(ours, theirs, rtol=1e-12, atol=0))


def _contrast(first: Side, second: Side, is_a_ratio: bool) -> Contrast:
    contrast = Contrast(first, second, is_a_ratio)
    for one in _knowledge(first):
        for other in _knowledge(second):
            if _are_the_same(one.data, other.data) and not one.is_paired_with(other):
                warn_each(
                    [
                        "The two sides were fitted to the same data, but are taken as independent, "
                        "so the intervals will be too wide. To compare conditions, use one fit."
                    ]
                )
                return contrast
    return contrast


@documented("Contrast", first=f"{_SIDE}: The first side.", second=f"{_SIDE}: What is subtracted.")
def difference(first: Side, second: Side) -> Contrast:
    """Return the contrast whose answers are the first source's minus the second's.

    Draws from one fit stay paired, and two conditions of one estimate share its likelihood.
    Separate fits are taken as independent.

    Examples
    --------
    >>> import baypr as bp
    >>> short, long = (bp.estimate("Weibull", bp.datasets.load(f"fibres_{k}mm")) for k in (10, 20))
    >>> bp.difference(short, long).b_life(50).round(2).to_numpy().tolist()
    [[0.57, 0.36, 0.79]]
    """
    return _contrast(first, second, is_a_ratio=False)


@documented("Contrast", first=f"{_SIDE}: The numerator.", second=f"{_SIDE}: The denominator.")
def ratio(first: Side, second: Side) -> Contrast:
    """Return the contrast whose answers are the first source's over the second's.

    The two are paired or independent as in :func:`difference`.
    """
    return _contrast(first, second, is_a_ratio=True)
