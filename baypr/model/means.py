"""Mean lifetimes by quadrature with fixed nodes, which is smooth enough to be optimised."""

from collections.abc import Sequence
from functools import reduce
from typing import cast

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import NUMPY
from ..laws.causes import thinning
from ..laws.composite import Composite
from ..laws.family import LogTimeLaw
from ..laws.properties.in_steps import log_life_beyond
from ..laws.tails import Tails, complete_logs, from_logit, log_sum
from ..laws.time_axis import on_time_axis, tails_at


def double_exponential(start: float, end: float, step: float) -> tuple[Tails, Array]:
    """Return the nodes and log-weights of a tanh-sinh rule for integrals over probability."""
    grid = np.arange(start, end, step)
    nodes = from_logit(NUMPY, np.pi * np.sinh(grid))
    return nodes, nodes.logcdf + nodes.logsf + np.log(np.pi * np.cosh(grid) * step)


LONG_RULE = _NODES, _LOG_WEIGHTS = double_exponential(-3.25, 11, 1 / 12)
"""A rule that reaches far into the upper tail, which dominates a moment that barely exists."""


def log_mean(law: LogTimeLaw, age: ArrayOrFloat = 0.0) -> Array:
    """Return the log of the mean residual life at ``age``.

    The quadrature is truncated, so the result is finite even if a heavy tail makes the mean
    infinite. It is infinite for a cure model.
    """
    beyond = log_life_beyond(law, age) if law.family.has_steps else _log_life_beyond(law, age, [])
    log = beyond - on_time_axis(law, "logsf", np.asarray(age))
    return np.where(law.shapes["cure"] > 0, np.inf, log) if law.family.never_fails else log


def _log_life_beyond(law: LogTimeLaw, age: ArrayOrFloat, rivals: Sequence[LogTimeLaw]) -> Array:
    """Return the log of the expected time lived beyond ``age``.

    A unit contributes only if it fails before all the competing risks in ``rivals``. The integral
    is taken one component at a time, because a composite's quantiles need root-finding.
    """
    if not law.family.is_composite:
        return _log_life_of_component(law, age, rivals)
    family = cast(Composite, law.family)
    parts = family.part_laws(law)
    if family.never_fails:
        log_factor, thinned_by = thinning(law)
        return log_factor + _log_life_beyond(parts[0], age, [*rivals, *thinned_by])
    if len(parts) == 1:
        wait = np.exp(family.log_start(law)) - age
        beyond = _log_life_beyond(parts[0], np.maximum(-wait, 0), rivals)
        return np.logaddexp(beyond, np.log(np.maximum(wait, 0)))
    if family.causes:
        others = ([*rivals, *parts[:i], *parts[i + 1 :]] for i in range(len(parts)))
        logs = [_log_life_beyond(part, age, own) for part, own in zip(parts, others, strict=True)]
    else:
        pairs = zip(family.weights(law.shapes), parts, strict=True)
        logs = [np.log(weight) + _log_life_beyond(part, age, rivals) for weight, part in pairs]
    return reduce(np.logaddexp, logs)


def _log_life_of_component(
    law: LogTimeLaw, age: ArrayOrFloat, rivals: Sequence[LogTimeLaw]
) -> Array:
    law, *rivals = (each.map(lambda values: values[..., None]) for each in (law, *rivals))
    age, nodes = np.asarray(age)[..., None], _NODES
    log_left: ArrayOrFloat = 0.0
    if age.any():
        reached = tails_at(law, age)
        log_left = reached.logsf
        logcdf = log_sum(NUMPY, reached.logcdf, log_left + nodes.logcdf)
        nodes = complete_logs(NUMPY, logcdf, log_left + nodes.logsf)
    log_times = law.log_quantile(nodes)
    beyond = log_times + NUMPY.log1mexp(np.minimum(np.log(age) - log_times, -1e-300))
    first = sum(rival.at(log_times).tails.logsf for rival in rivals)
    return special.logsumexp(beyond + first + log_left + _LOG_WEIGHTS, axis=-1)
