"""Infer the design of an accelerated life test from a covariate's name and values."""

import re

import numpy as np
import pandas as pd

from .covariates import is_text
from .lifetimes import Lifetimes

_STRESS = re.compile(
    r"(?i)temp|celsius|kelvin|fahrenheit|°|volt|load|stress|strain|humid|pressure|current|torque"
    r"|force|speed|vibrat|amplitude|(\b|_)(k?v|rpm|rh|mpa|ksi|psi|amps?|power|field)(\b|_)"
)
_MAX_LEVELS, _MOST_STEPS = 8, 25


def is_a_stress(name: str) -> bool:
    return bool(_STRESS.search(name))


def is_varied_on_purpose(name: str, data: Lifetimes) -> bool:
    """Return whether a covariate is a stress that is set by a schedule or held at a few levels."""
    column = data.covariates[name]  # type: ignore[index]
    if is_text(column) or column.hasnans or column.nunique() < 2:
        return False
    if data.schedule is not None and name in data.schedule.names:
        return True
    units = pd.Series(data.count).groupby(column.to_numpy()).sum()
    return is_a_stress(name) and len(units) <= _MAX_LEVELS and units.median() >= 3


def looks_like_step_stress(name: str, column: pd.Series, data: Lifetimes) -> bool:
    """Return whether successively higher levels of a covariate occupy successive spans of time.

    That pattern suggests a step-stress test in which only the stress at failure was recorded.
    """
    values = column.to_numpy()
    if values.dtype.kind not in "if" or len({*values[:50].tolist()}) > _MOST_STEPS:
        return False
    if np.isnan(values).any():
        return False
    named, levels = is_a_stress(name), len(pd.unique(values))
    if not 3 - named <= levels <= min(data.n / 2, _MOST_STEPS):
        return False
    used = data.count > 0
    values, time = values[used], data.time[used]
    spans = [time[values == level] for level in np.unique(values)]
    first, last = np.transpose([(each.min(), each.max()) for each in spans])
    gaps = first[1:] - last[:-1]
    # Constant-stress groups that are merely far apart have longer gaps between them than spans
    # within them.
    return bool((gaps >= 0).all() and (gaps.sum() < np.sum(last - first) or (named and levels > 2)))
