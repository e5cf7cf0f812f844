"""The hazard ratio and the acceleration factor: two contrasts of a regression with itself."""

import pandas as pd
from numpy.typing import ArrayLike

from ..data.spells import MINIMAL
from ..model import quantities
from ..model.conditions import Conditions, ConditionsLike, check_proportional, paired_conditions
from ..model.quantities import NOT_NEGATIVE, Quantity
from .curves import Curve, ModelCurve, PopulationCurve
from .estimands import OfOneCurve, Ratio, Stack
from .placing import conditions_for, regression_curve


def acceleration_factor(
    curve: Curve, use: ConditionsLike, test: ConditionsLike, percent: float
) -> Stack:
    if not 0 < percent < 100:
        raise ValueError(f"percent must lie between 0 and 100; got {percent!r}.")
    life = quantities.at_one_argument(quantities.b_life(percent))
    curve = regression_curve(curve)
    above, below = conditions_for(curve, use, {}), conditions_for(curve, test, {})
    return _ratios("acceleration_factor", curve, life, above, below)


def hazard_ratio(
    curve: Curve, use: ConditionsLike, test: ConditionsLike, time: ArrayLike | None
) -> Stack:
    curve = regression_curve(curve)
    above, below = conditions_for(curve, test, {}), conditions_for(curve, use, {})
    if time is not None:
        hazard = quantities.hazard(time)
    elif isinstance(curve, PopulationCurve):
        raise ValueError(
            "The ratio of two populations' hazards changes with age, even where each unit's does "
            "not. Give the ages, as in time=[100, 1000]."
        )
    else:
        age = check_proportional(curve.laws, above, below)
        hazard = quantities.at_one_argument(quantities.hazard(age))
    if not hazard.arguments.all():
        raise ValueError("time must be above 0, where both hazards may be 0 or infinite.")
    if curve.repair == MINIMAL and isinstance(curve, PopulationCurve):
        hazard = quantities.under_repair(hazard, MINIMAL)
    return _ratios("hazard_ratio", curve, hazard, above, below)


def _ratios(
    name: str, curve: ModelCurve, quantity: Quantity, above: Conditions, below: Conditions
) -> Stack:
    heading, rows = name.replace("_", " ").capitalize(), quantity.rows
    parts = []
    for pair in paired_conditions(above, below):
        first, second = (OfOneCurve.of(curve.at(each).checked(), quantity) for each in pair)
        parts.append(Ratio(name, heading, rows, NOT_NEGATIVE, first, second, False))
    labelled = above if above.several else below
    index = labelled.label(pd.Index([name]) if rows is None else rows)
    return Stack(parts, index, labelled.several)
