"""``stress_strength`` gives the probability that strength exceeds stress."""

from typing import Any

from ..aliases import Array
from ..docstrings import documented
from ..laws.family import LogTimeLaw
from ..laws.law import Law, freeze
from ..laws.properties.stress_strength import stress_strength as between_laws
from ..levels import Interval
from ..model.quantities import PROBABILITY
from ..questions.estimands import OfTwoCurves
from ..questions.questions import answer
from ..questions.source import common_unit
from .sources import LifeSource, life_curve


@documented(
    "float, ndarray, DataFrame or Answer: It has the form of any other answer from these sources.",
    strength="Law, Estimate, Fit, Comparison, Posterior or System: What the units can bear.",
    stress="Law, Estimate, Fit, Comparison or Posterior: What they meet.",
)
def stress_strength(
    strength: LifeSource,
    stress: LifeSource,
    level: float = 0.95,
    kind: str | None = None,
    **options: Any,
) -> Any:
    """Return the probability that a draw of ``strength`` exceeds an independent ``stress``.

    For two frozen distributions it is a number. Estimates give a confidence interval, and
    posteriors a credible one. If ``strength`` is a system, such as ``k_of_n(2, [fit] * 4)``, all
    its components meet the same stress, which gives the multicomponent reliability.

    Examples
    --------
    >>> round(float(stress_strength(Law("Rayleigh", 2), Law("Rayleigh", 1))), 10)
    0.8
    """
    if isinstance(strength, Law) and isinstance(stress, Law):
        return between_laws(strength, stress)
    curves = life_curve("strength", strength, "to compare"), life_curve("stress", stress, "to meet")
    common_unit("Strength and stress", [strength, stress])
    heading = "Probability that strength exceeds stress"
    estimand = OfTwoCurves("stress_strength", heading, None, PROBABILITY, *curves, _exceeds)
    return answer(estimand, Interval.of(level, kind, **options))


def _exceeds(strength: LogTimeLaw, stress: LogTimeLaw) -> Array:
    return between_laws(freeze(strength), freeze(stress))
