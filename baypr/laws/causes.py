"""Competing risks: the probability that a failure is due to each cause."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat
from ..messages import unknown
from .combined import CombinedFamily
from .composite import Composite, compose
from .composite_baselines import Competing, Cured, Shifted
from .family import Family, LogTimeLaw, Point
from .properties.accuracy import LogEstimate, from_log
from .properties.expectation import expect, flatten
from .tails import FromLogs, Tails, complete_logs, log_between, log_sum

_NODES, _WEIGHTS = special.roots_sh_legendre(16)
# The nodes cluster at both ends, where another cause's survival function need not be smooth.
_FRACTIONS = _NODES**3 * (10 - 15 * _NODES + 6 * _NODES**2)
_LOG_WEIGHTS = np.log(30 * _WEIGHTS * (_NODES * (1 - _NODES)) ** 2)


def check_cause(family: Family, cause: str) -> int:
    if not family.causes:
        raise ValueError(f"{family.alias} has no failure modes. Build a family with bp.competing.")
    if cause not in family.causes:
        raise unknown(f"cause for {family.alias}", cause, family.causes)
    return family.causes.index(cause)


def _competing_risks_within(law: LogTimeLaw, *log_times: Array) -> tuple[LogTimeLaw, list[Array]]:
    """Return the competing-risks distribution inside any cure model or threshold.

    The log-times are returned too, measured from the threshold if there is one.
    """
    family = cast(Composite, law.family)
    if isinstance(family.baseline, Competing):
        return law, list(log_times)
    inside = [law.at(each).baseline.part_time + law.log_scale for each in log_times]  # type: ignore[attr-defined]
    if isinstance(family.baseline, Shifted):
        inside = [
            law.xp.where(t > family.log_start(law), own, law.log_scale - 700.0)
            for t, own in zip(log_times, inside, strict=True)
        ]
    return _competing_risks_within(family.part_laws(law)[0], *inside)


def thinning(law: LogTimeLaw) -> tuple[ArrayOrFloat, list[LogTimeLaw]]:
    """Return a cure model's ``thinning``, or for any other distribution one that does nothing."""
    baseline = law.family.baseline
    return baseline.thinning(law) if isinstance(baseline, Cured) else (0.0, [])


def _log_survival_of(laws: list[LogTimeLaw], since_start: Array) -> ArrayOrFloat:
    """Return the sum of the log-survival functions, at log-times measured from any threshold."""
    total: ArrayOrFloat = 0.0
    for law in laws:
        at = log_sum(law.xp, since_start, law.xp.maximum(law.family.log_start(law), -1e300))
        total = total + law.at(at).tails.logsf
    return total


def log_chance_of_cause(kind: str, cause: int, law: LogTimeLaw, *log_times: Array) -> Array:
    """Return the log-probability that a failure was due to ``cause``, given when it occurred.

    ``kind`` says what is known: the failure was at a time (``exact``), before a time (``left``), or
    between two times (``window``).
    """
    whole, (law, times) = law, _competing_risks_within(law, *log_times)
    if kind == "exact":
        point: Any = law.at(times[0]).baseline
        return point.log_density_of(cause) - point.log_density
    xp, parts = law.xp, cast(Composite, law.family).part_laws(law)
    at_zero = FromLogs(xp, xp.constant(-math.inf), xp.constant(0.0))

    def ends(of: LogTimeLaw, times: Sequence[Array] = times) -> list[Tails]:
        return [*[at_zero] * (kind == "left"), *(of.at(each).tails for each in times)]

    # Multiply this cause's own probability of the interval by the other causes' survival, averaged
    # over this cause's quantiles within the interval.
    (first, last), own = ends(parts[cause]), log_between(*ends(parts[cause]))
    fractions, weights = (each.reshape(-1, *[1] * own.ndim) for each in (_FRACTIONS, _LOG_WEIGHTS))
    logcdf, logsf = (
        log_sum(xp, first.logcdf, own + np.log(fractions)),
        log_sum(xp, last.logsf, own + np.log1p(-fractions)),
    )
    at = xp.minimum(parts[cause].log_quantile(complete_logs(xp, logcdf, logsf)), times[-1])
    others = sum(part.at(at).tails.logsf for i, part in enumerate(parts) if i != cause) + weights
    log_factor, thinned_by = thinning(whole)
    if thinned_by:
        others = others + _log_survival_of(thinned_by, at)
        any_cause = log_between(*ends(whole, log_times)) - log_factor
    else:
        any_cause = log_between(*ends(law))
    largest = others.max(axis=0)
    return own + largest + xp.log(xp.exp(others - largest).sum(axis=0)) - any_cause


def cumulative_incidence(law: LogTimeLaw, time: Array, cause: str) -> Array:
    """Return the probability of failing from ``cause`` by ``time``."""
    mode = check_cause(law.family, cause)
    if law.family.steps:
        raise ValueError("An order statistic has no failure modes of its own.")
    if isinstance(law.family, CombinedFamily):
        return law.family.incidences(law, time)[..., mode]
    rows, (time,) = flatten(law, time)
    inner, (log_time,) = _competing_risks_within(
        rows.law, np.log(time).clip(-1e3, 1e17) - rows.log_scale
    )
    parts = [part.map(np.asarray) for part in cast(Composite, inner.family).part_laws(inner)]
    own = parts.pop(mode)
    (of_whole, thinned_by), (of_mode, thinning_mode) = thinning(rows.law), thinning(own)
    failing, rivals = np.exp(of_whole + of_mode), [*thinned_by, *thinning_mode, *parts]
    if own.family.never_fails:
        own = cast(Composite, own.family).part_laws(own)[0]

    def others_survive(places: Array, at: Array, _: Point) -> tuple[ArrayOrFloat, float]:
        return _log_survival_of([each[places] for each in rivals], at), 1.0

    total = expect(
        own, others_survive, upper=np.where(log_time > 1e16, np.inf, log_time), where=time > 0
    )
    return (
        failing * from_log("cumulative incidence", LogEstimate(total.log, total.relative_error))
    ).reshape(rows.shape)


def incidences(law: LogTimeLaw, time: Array) -> Array:
    """Return the probability of failing from each cause by ``time``, along a new last axis."""
    if isinstance(law.family, CombinedFamily):
        return law.family.incidences(law, time)
    return np.stack([cumulative_incidence(law, time, k) for k in law.family.causes], axis=-1)


def without_cause(law: LogTimeLaw, cause: str) -> LogTimeLaw:
    """Return the distribution with one cause eliminated and the others unchanged."""
    if isinstance(law.family, CombinedFamily):
        raise ValueError("Call without(...) on the fit or the system, and not on its distribution.")
    family, mode = cast(Composite, law.family), check_cause(law.family, cause)

    def pruned(whole: Family) -> Family:
        assert isinstance(whole, Composite)
        if not isinstance(whole.baseline, Competing):
            return compose(type(whole.baseline), {"": pruned(whole.parts[0][1])})
        rest = {prefix[:-1]: part for i, (prefix, part) in enumerate(whole.parts) if i != mode}
        return compose(Competing, rest) if len(rest) > 1 else next(iter(rest.values()))

    smaller, gone = pruned(family), f"{cause}_"
    # If only one cause remains, its parameters lose their prefix.
    alone = f"{family.causes[1 - mode]}_" if len(family.causes) == 2 else ""
    leaves = {
        k.removeprefix(alone): v for k, v in family.leaf_laws(law).items() if not k.startswith(gone)
    }
    extras = {k.removeprefix(alone): v for k, v in law.arguments().items()}
    return smaller.assemble(leaves, extras).map(np.asarray)
