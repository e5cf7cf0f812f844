"""Each kind of confidence interval, for a target of one estimate or of independent ones."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..aliases import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..levels import CONFIDENCE_INTERVALS, CREDIBLE_INTERVALS, Interval, Level
from ..messages import collected, unknown, warn_each
from .optimum import Optimum
from .search.fitting import FOUND, displaced
from .uncertainty.bootstrap import Bootstrap, Replicates, bootstrap, studentised
from .uncertainty.groups import with_group_uncertainty
from .uncertainty.region import Function, Region
from .uncertainty.targets import Target

_NO_SPREAD = 1e-8
"""A smaller standard error on the working scale is rounding error."""
_ENDS = ["lower", "upper"]


def usual_kind(optima: Sequence[Optimum]) -> str:
    if not all(each.uncertainty.has_likelihood for each in optima):
        return "bootstrap"
    return "wald" if any(each.clusters for each in optima) else "profile"


@numeric
def confidence_intervals(
    optima: Sequence[Optimum], targets: Sequence[Target], interval: Interval
) -> pd.DataFrame:
    """Return a table of ``estimate``, ``lower`` and ``upper``, with a row for each target."""
    kind, level = _checked_kind(optima, interval.kind or usual_kind(optima)), interval.level
    tops = [each.found.best_law() for each in optima]
    estimates = [target.value(*tops).item() for target in targets]
    if kind == "bootstrap":
        table = percentile_bootstrap(optima, _replicates(optima, interval, False), targets, level)
        ends = table.table[_ENDS].to_numpy(float)
    elif kind == "bootstrap-t":
        replicates = _replicates(optima, interval, True)
        ends = studentised([*map(_as_a_replicate, optima)], replicates, targets, level)
    else:
        ends = _FromTheLikelihood(optima, level).limits(targets, kind)
    is_natural = kind in ("normal", "bootstrap-t")
    for i, optimum in enumerate(optima):
        if optimum.model.groups:
            own = [target.in_sample(i, tops) for target in targets]
            ends = with_group_uncertainty(optimum.found, own, ends, level, is_natural)
    if is_natural:
        warn_each(_beyond_the_range(targets, ends, kind))
    values = np.c_[estimates, np.reshape(ends, (-1, 2))]
    return pd.DataFrame(values, [target.name for target in targets], ["estimate", *_ENDS])


def _checked_kind(optima: Sequence[Optimum], kind: str) -> str:
    if kind in CREDIBLE_INTERVALS:
        raise ValueError(
            f"Only a posterior has a {kind} interval. Use bp.fit, or leave out interval= for a "
            "confidence interval."
        )
    if kind not in CONFIDENCE_INTERVALS:
        raise unknown("kind of interval", kind, CONFIDENCE_INTERVALS)
    for optimum in optima:
        if kind != "bootstrap" and not optimum.uncertainty.has_likelihood:
            raise ValueError(
                f"{kind} intervals need a likelihood, and {optimum.criterion.name} has none. "
                "Use kind='bootstrap', or method='mle' or 'mps'."
            )
        if kind == "profile":
            optimum.warn_if_clustered("A profile interval", "Use kind='wald' or 'bootstrap'.")
        if len(optima) > 1:
            optimum.need_failures("to combine with another. Use bp.fit for that sample")
    return kind


def _beyond_the_range(targets: Sequence[Target], ends: Array, kind: str) -> list[str]:
    sentences = []
    for target, (lower, upper) in zip(targets, ends, strict=True):
        least, most = target.extremes
        if lower < least or upper > most:
            sentences.append(
                f"The {kind} interval for {target.words} goes beyond its possible values, so it "
                "cannot be accurate here. The profile interval stays within them."
            )
    return sentences


def _replicates(
    optima: Sequence[Optimum], interval: Interval, with_errors: bool
) -> list[Replicates]:
    rng = np.random.default_rng(interval.random_seed)
    return [
        each.usual_replicates(interval.replicates, rng, with_errors and each.n_parameters > 0)
        for each in optima
    ]


def _as_a_replicate(optimum: Optimum) -> Replicates:
    around = displaced(optimum.found) if optimum.n_parameters else None
    return Replicates(optimum.found.best_law()[0], np.array([FOUND], object), around)


@numeric
def percentile_bootstrap(
    optima: Sequence[Optimum],
    replicates: Sequence[Replicates],
    targets: Sequence[Target],
    level: Level,
    heading: str = "",
) -> Bootstrap:
    tops = [each.found.best_law() for each in optima]
    redundant = [name for each in optima for name in each.diagnosis.redundant]
    result = bootstrap(tops, replicates, targets, redundant, level, heading)
    # With no finite optimum the replicates stop at arbitrary points on a ridge, so a limit is left
    # open wherever the profile interval's is.
    has_likelihood = all(k.uncertainty.has_likelihood and not k.diagnosis.unbounded for k in optima)
    if has_likelihood and not all(each.is_finite for each in optima):
        profiled = _FromTheLikelihood(optima, level).limits(targets, "profile")
        is_open = profiled == [target.extremes for target in targets]
        result.table[_ENDS] = np.where(is_open, profiled, result.table[_ENDS])
    return result


class _FromTheLikelihood:
    """The intervals that need no simulation."""

    def __init__(self, optima: Sequence[Optimum], level: Level) -> None:
        self.optima, self.level = optima, level
        self.tops = [each.found.best_law() for each in optima]
        self.z = float(special.ndtri((1 + level.two_sided) / 2))
        self.sentences: list[str] = []

    @cached_property
    def region(self) -> Region:
        if len(self.optima) == 1:
            return self.optima[0].uncertainty.region
        return Region([each.found for each in self.optima])

    @cached_property
    def outposts(self) -> list[LogTimeLaw]:
        return self.region.outposts(self.z)

    def limits(self, targets: Sequence[Target], kind: str) -> Array:
        """Return a row of the lower and the upper limit for each target."""
        if self.optima[0].diagnosis.no_failures:
            exact = self.optima[0].uncertainty.ends_without_failures
            return np.reshape([exact(target, self.level) for target in targets], (-1, 2))
        # A search passes through extreme parameters, whose warnings would mean nothing to a user.
        with collected():
            direct = [self._without_a_search(target, kind) for target in targets]
            sought = [k for k, ends in zip(targets, direct, strict=True) if ends is None]
            profiled = iter(self._profile(sought))
        warn_each(dict.fromkeys(self.sentences))
        limits = np.empty((len(targets), 2))
        for i, (target, ends) in enumerate(zip(targets, direct, strict=True)):
            ends = next(profiled) if ends is None else ends
            limits[i] = self.level.opened(np.sort(ends), target.extremes)
        return limits

    def _se(self, target: Target, natural: bool) -> float:
        errors = [
            optimum.uncertainty.spread(target.in_sample(i, self.tops), natural)
            for i, optimum in enumerate(self.optima)
        ]
        return float(np.hypot.reduce(errors))

    def _without_a_search(self, target: Target, kind: str) -> Array | None:
        """Return the two limits, unless they are to be found by profiling."""
        here, value = target.of(*self.tops).item(), target.value(*self.tops).item()
        if not any(each.space.coordinates for each in self.optima) or not self.z:
            return np.array([value, value])
        if any(each.diagnosis.unbounded for each in self.optima):
            self.sentences.append(
                "The likelihood has no maximum, so there are no intervals. Hold a parameter with "
                "fixed=, or use bp.fit."
            )
            return np.full(2, np.nan)
        may_be_held = bool(self.optima[0].fixed) and math.isfinite(here + value)
        may_be_constant = target.is_general or may_be_held
        if may_be_constant and (ends := self._if_stuck(target, here, value)) is not None:
            return ends
        if kind == "profile":
            return None
        se = self._se(target, natural=kind == "normal") or math.nan
        if math.isnan(se):
            name = "Wald" if kind == "wald" else kind
            self.sentences.append(
                f"There is no {name} interval for {target.words}: use kind='profile'."
            )
        margins = self.z * np.array([-se, se])
        return value + margins if kind == "normal" else target.natural(here + margins)

    def _if_stuck(self, target: Target, here: float, value: float) -> Array | None:
        """Return the limits of a target that is constant near the estimate, as at time 0."""
        if math.isnan(value):
            self.sentences.append(
                f"The estimate of {target.words} is undefined, as 0 / 0 and inf - inf are."
            )
            return np.full(2, np.nan)
        unit = 1.0 if target.extremes[0] == 0 else abs(value)
        if math.isfinite(here) and not self._se(target, natural=False) <= _NO_SPREAD * unit:
            return None
        if np.allclose(target.value(*self.outposts), value, rtol=1e-7, atol=0):
            return np.array([value, value])
        if math.isfinite(here):
            self.sentences.append(
                f"Near the estimate, {target.words} does not change with the parameters, so the "
                "usual theory gives only a rough interval. bp.fit needs no such theory."
            )
            return None
        self.sentences.append(
            f"The estimate of {target.words} is {value:g}, but the data allow other values, so its "
            "interval is rough, or is left open. For closer limits, use bp.fit."
        )
        if math.isinf(value):
            return target.extremes
        # It is at the end of its range, where the working scale is of no use.
        found = self.region.extremes([lambda laws, _: target.value(*laws)[..., 0]], self.z, True)
        return np.where(np.isnan(found.values[0]), target.extremes, found.values[0])

    def _profile(self, targets: Sequence[Target]) -> list[Array]:
        if not targets:
            return []
        if len(self.optima) > 1 and not all(each.is_finite for each in self.optima):
            self.sentences.append(
                "One of the estimates has no finite optimum, so these limits are only rough. Use "
                "bp.fit for it."
            )
        is_constrained = any(each.family.constraints for each in self.optima)
        if is_cut := is_constrained and self.region.meets_a_constraint(self.z):
            self.sentences.append(
                "The values that fit reach the boundary of the family's constraint, which the "
                "search cannot follow, so these limits may be too narrow. Use bp.fit."
            )
        limits = []
        for target, working in zip(targets, self._extremes(targets), strict=True):
            if not np.isnan(working).any():
                limits.append(target.natural(working))
            elif len(self.optima) == 1:
                ends, doubt = self.optima[0].uncertainty.profile_limits(
                    target, self.level.two_sided
                )
                if doubt and not (
                    is_cut or (target.is_general and self.region.has_one_peak(self.z))
                ):
                    self.sentences.append(doubt)
                limits.append(ends)
            else:
                self.sentences.append(
                    f"The search for a profile limit of {target.words} did not settle, so that end "
                    "is left open. The data may not bound it. Try kind='bootstrap', or bp.fit."
                )
                limits.append(
                    target.natural(np.where(np.isnan(working), [-np.inf, np.inf], working))
                )
        return limits

    def _is_regular(self) -> bool:
        """Return whether the one sample's region is simple enough for the quick search."""
        (optimum,) = self.optima
        family = optimum.family
        bounded = [name for name in family.shapes if family.domains[name].bounded]
        if not optimum.is_finite or any(map(optimum.model.varies, bounded)):
            return False
        if self.region.reaches_a_pole(self.z):
            return False
        return len(family.shapes) < 2 or self.region.has_one_peak(self.z)

    def _extremes(self, targets: Sequence[Target]) -> Array:
        """Return the limits on the working scale, or NaN where this quick search is not enough."""
        limits, is_alone = np.full((len(targets), 2), np.nan), len(self.optima) == 1
        is_regular = not is_alone or self._is_regular()
        redundant = self.optima[0].diagnosis.redundant
        chosen = [
            i
            for i, target in enumerate(targets)
            if (is_regular or (target.is_general and self.optima[0].is_finite))
            and not (target.may_reach_a_boundary or target.name in redundant)
            and np.isfinite(target.value(*self.tops)).all()
        ]
        if not chosen:
            return limits
        region = self.region
        if any(targets[i].names_a_part for i in chosen):
            region = region.keeping_labels()
        has_parts = self.optima[0].family.is_composite or any(k.is_general for k in targets)
        found = region.extremes([_function(targets[i]) for i in chosen], self.z, has_parts)
        limits[chosen] = found.values
        if is_alone:
            (laws,), is_far = region.laws(found.points), region.is_far(found.points)
            for j, i in enumerate(chosen):
                lowest, highest = targets[i].limits
                is_outside = np.isfinite(limits[i]) & ((limits[i] < lowest) | (limits[i] > highest))
                is_walled = targets[i].goes_on_beyond(laws[[j]]).ravel()
                limits[i, is_far[j] | is_outside | is_walled | found.may_have_gaps[j]] = np.nan
        return limits


def _function(target: Target) -> Function:
    return lambda laws, _: target.of(*laws)[..., 0]
