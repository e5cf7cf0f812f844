"""The sources that a decision takes, and the lifetime distributions that it is based on."""

from typing import Any, TypeAlias

from ..bayes.prediction.knowledge import joint_draws
from ..bayes.prediction.questions import as_source
from ..data.spells import MINIMAL
from ..frequentist.knowledge import Estimated
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..laws.law import Law
from ..levels import Interval
from ..questions.curves import Curve
from ..questions.knowledge import ESTIMATED, Knowledge, ParameterValues
from ..questions.source import Source, curve_of, single_curve

LifeSource: TypeAlias = Law | Source[Any, Any]
SOURCE = (
    "Law, Estimate, Fit, Comparison, Posterior or System: For a regression, its ``.at(...)`` or "
    "``.over(...)``."
)


def life_curve(name: str, given: object, purpose: str) -> Curve:
    """Return the curve of an argument that must describe a single lifetime."""
    source = as_source(name, given)
    check_has_a_life(curve_of(source), purpose)
    return single_curve(source)


def check_has_a_life(curve: Curve, purpose: str) -> None:
    if curve.repair == MINIMAL:
        raise ValueError(
            "A system under minimal repair fails again and again, so it has no life distribution "
            f"{purpose}. Fit the times to first failure, or ask it for reliability(time, age=...)."
        )


def knowledge_of(curve: Curve) -> list[Knowledge]:
    return list(dict.fromkeys(leaf.knowledge for leaf in curve.leaves))


def rests_on_estimates(curve: Curve) -> bool:
    """Return whether it has point estimates and no posterior, so that a decision plugs them in."""
    return max(each.kind for each in knowledge_of(curve)) == ESTIMATED


def values_for_a_decision(curve: Curve) -> ParameterValues:
    """Return the posterior's draws, or else the point estimates."""
    knowledge = knowledge_of(curve)
    for each in knowledge:
        if isinstance(each, Estimated):
            each.optimum.need_failures("to decide from. Use bp.fit, or give a frozen distribution")
    if rests_on_estimates(curve):
        return ParameterValues.of({each: each.laws[0] for each in knowledge})
    return joint_draws(knowledge, Interval(random_seed=0))[1]


@numeric
def lives_of(curve: Curve) -> LogTimeLaw:
    """Return a column of the lifetime distributions over which a decision is averaged."""
    return curve.law(values_for_a_decision(curve))
