"""Recognise destructive degradation tests, whose rows look like lifetimes and are not.

In such a test, specimens are aged for times that were set beforehand, and each is then measured
once, in a way that destroys it. The times show the plan of the test, and not when anything failed.
"""

import numpy as np
import pandas as pd

from ..validation import DataError
from .identifiers import has_status, numbers_in
from .numerals import holds_row_numbers
from .roles import Roles
from .table import Column
from .times import named_times

_FEWEST_AGES, _MOST_AGES, _FEWEST_AT_EACH = 3, 15, 3


def doubt_destructive(roles: Roles) -> None:
    """Raise ``DataError`` if the rows are clearly such measurements, and warn if they may be."""
    options = roles.options
    if options.chosen.keys() - {"id", "time"} or options.repair or options.off("event"):
        return
    for time in [roles["time"]] if "time" in roles else named_times(roles):
        if time.header.known_unit not in ("mpa", "gpa"):
            _doubt_times(roles, time)


def _doubt_times(roles: Roles, time: Column) -> None:
    if time.is_varied or not _FEWEST_AGES <= len(time.distinct) <= _MOST_AGES:
        return
    if has_status(roles) or any(c.says("failures", "suspensions") for c in roles.columns):
        return
    if (ages := numbers_in(time, roles)) is None:
        return
    specimens = pd.Series(ages).value_counts()
    if specimens.median() < _FEWEST_AT_EACH:
        return
    measured = [c for c in roles.free if c is not time and _is_a_measurement(c, roles, specimens)]
    if not measured:
        return
    # Lifetimes would not come in equal numbers at each age, and several would not be 0.
    is_planned = specimens.max() == specimens.min() or specimens.get(0, 0) > 1
    measurement = max(measured, key=lambda column: len(set(column.head)))
    if not (is_planned or specimens.max() <= 2 * specimens.min() or measurement.says("measured")):
        return
    finding = (
        "each row is a specimen that was aged for a set time, and then had its "
        f"{measurement.key} measured once"
    )
    meaning = (
        "Such destructive measurements are no lifetimes: they need a model of the measurement "
        "against age."
    )
    if is_planned:
        raise DataError(
            f"It looks as if {finding}",
            f"{meaning} If each unit did fail at its time, pass event='none'.",
        )
    roles.warnings.append(
        f"Each unit is taken to have failed at its time, but perhaps {finding}. {meaning} If "
        "they did fail, event='none' says so."
    )


def _is_a_measurement(column: Column, roles: Roles, specimens: pd.Series) -> bool:
    """Return whether a column has numbers that vary more than the ages, and that label nothing."""
    if column.header.role in ("label", "count", "weight", "date") or holds_row_numbers(column):
        return False
    if column.says("identifier") or (values := numbers_in(column, roles)) is None:
        return False
    return len(np.unique(values[np.isfinite(values)])) > max(len(specimens), 8)
