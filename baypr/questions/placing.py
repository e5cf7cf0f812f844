"""Checking the conditions, or the population of units, that a user gives a regression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import as_covariates
from ..data.histories import in_service, joined
from ..data.lifetimes import Lifetimes
from ..data.schedules import SCHEDULE
from ..data.spells import MINIMAL
from ..laws.composite import THRESHOLD
from ..messages import warn_each
from ..model.conditions import Conditions, ConditionsLike, checked_columns, settable_in, warn_about
from .curves import Curve, ModelCurve, PopulationCurve, Units

_ROUGH_FLEET = (
    "Under minimal repair, an average over groups whose thresholds differ is rough at ages near "
    "those thresholds: a rate can be wrong by a tenth or more. Name one group in over(...), or use "
    "a family without a threshold."
)


def regression_curve(curve: Curve) -> ModelCurve:
    if not isinstance(curve, ModelCurve):
        raise ValueError(
            "A system has no covariates of its own. Give each component its conditions, with "
            ".at(...) or .over(...), and compare two systems with bp.ratio."
        )
    return curve


def units_of(
    curve: ModelCurve, given: Lifetimes | ConditionsLike | None, keep_groups: bool = False
) -> Units:
    """Return the data's units, or those of a table. Their groups are forgotten, unless kept."""
    source = curve.knowledge.data if given is None else given
    if isinstance(source, Lifetimes):
        latest = in_service(joined(source))
        table, count = latest.covariates, latest.count
    else:
        table = as_covariates(source.to_dict() if isinstance(source, pd.Series) else source)
        count = _counts(table, settable_in(curve.knowledge.models))
    if table is None:
        table = pd.DataFrame(index=range(len(count)))
    if not count.sum():
        raise ValueError("The table of units is empty.")
    models = curve.knowledge.models
    names = set(settable_in(models))
    if not keep_groups:
        needed = {name for model in models for name in model.needed}
        names -= {name for model in models for name in model.grouping} - needed
    columns = [name for name in table if name in names or name == SCHEDULE]
    table = table.loc[count > 0, columns].reset_index(drop=True)
    return Units(table, count[count > 0].astype(float), given is None)


def _counts(table: pd.DataFrame | None, covariates: list[str]) -> Array:
    """Return the units in each row: the column ``count``, unless that is a covariate, or else 1."""
    if table is None or "count" not in table or "count" in covariates:
        return np.ones(1 if table is None else len(table))
    count = pd.to_numeric(table["count"], errors="coerce").to_numpy(float)
    if not ((count >= 0) & (count < np.inf)).all():
        raise ValueError("The column count gives each row's number of units, of 0 or more.")
    return count


def conditions_for(
    curve: ModelCurve, table: ConditionsLike | None, given: Mapping[str, Any]
) -> Conditions:
    """Return the conditions for a curve. A population's need not name every covariate."""
    models = curve.knowledge.models
    if not isinstance(curve, PopulationCurve):
        return Conditions.of(models, table, given)
    if isinstance(table, pd.Series):
        table = table.to_dict()
    columns = {} if curve.conditions is None else dict(curve.conditions.table.iloc[0].items())
    columns |= {**dict({} if table is None else table.items()), **given}
    columns = checked_columns(models, columns)
    frame = as_covariates(columns)
    if frame is None or not len(frame.index):
        raise ValueError("The table of conditions is empty.")
    conditions = Conditions(frame, any(np.ndim(values) for values in columns.values()))
    for i in range(len(conditions)):
        check_covariates(curve.at(conditions.one(i)))
    return conditions


def check_covariates(curve: PopulationCurve) -> None:
    """Raise an error if a population lacks a covariate, and warn if its answers are in doubt."""
    models = curve.knowledge.models
    warn_about(models, curve.covariates)
    curve.checked()
    groups_with_thresholds = {name for k in models if THRESHOLD in k.times for name in k.grouping}
    if curve.repair == MINIMAL and groups_with_thresholds - {*curve.covariates}:
        warn_each([_ROUGH_FLEET])
