"""Baselines built from whole families: cure models, thresholds, mixtures and competing risks.

Time is measured in units of the first component's scale. The other components' scales and any
threshold are treated as shape parameters, by expressing them as ratios to that scale.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import ClassVar

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat
from .backend import NUMPY, Backend
from .baselines import Baseline
from .family import Family, LogTimeLaw, Point, Values
from .frozen import log_hazard
from .generators import SurvivalPower
from .parameters import LARGEST_EXPONENT, NOT_BELOW_ZERO, POWER, SHARE, SURVIVING_SHARE, Domain
from .tails import (
    TINY,
    FromCumulativeHazard,
    FromLogs,
    Tails,
    complete_logs,
    lazy,
    log_sum,
    logit_of,
)

NEVER = -1e300
"""Used for the log of a zero probability, because a true -inf would put NaN in the gradient."""


@dataclass(frozen=True)
class Combination:
    """A way of combining families, which a composite family uses in place of a ``Baseline``."""

    parts: tuple[tuple[str, Family], ...]
    """The component families, each with the prefix of its parameter names."""

    @property
    def own(self) -> tuple[tuple[str, Domain], ...]:
        """The parameters that the combination adds to those of its components."""
        return ()

    @cached_property
    def ratios(self) -> tuple[str, ...]:
        return tuple(f"{prefix}ratio" for prefix, _ in self.parts[1:])

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        theirs = (prefix + name for prefix, part in self.parts for name in part.shapes)
        return (*theirs, *self.ratios, *self.own_shapes)

    @property
    def own_shapes(self) -> tuple[str, ...]:
        """Those of its ``own`` parameters that are not times."""
        return tuple(name for name, _ in self.own if name != "threshold")

    def laws(self, xp: Backend, shapes: Values) -> list[LogTimeLaw]:
        offsets: list[ArrayOrFloat] = [
            0.0,
            *(xp.log(shapes[name]) for name in self.ratios[: len(self.parts) - 1]),
        ]
        return [
            LogTimeLaw(part, xp, {name: shapes[prefix + name] for name in part.shapes}, offset)
            for (prefix, part), offset in zip(self.parts, offsets, strict=True)
        ]

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return self.point(xp, t, self, dict(zip(self.shapes, shapes, strict=True)))

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        named = dict(zip(self.shapes, shapes, strict=True))
        return self.point.inverse(tails, self, named)

    point: ClassVar[type["_Point"]]


class _Point(Baseline):
    def __init__(self, xp: Backend, t: Array, combination: Combination, shapes: Values) -> None:
        super().__init__(xp, t)
        self.combination, self.named, self.laws = combination, shapes, combination.laws(xp, shapes)

    @property
    def part_time(self) -> Array:
        return self.t

    @lazy
    def points(self) -> list[Point]:
        return [law.at(self.part_time) for law in self.laws]

    @property
    def part_hazards(self) -> list[Array]:
        """The log-hazard of each component. NumPy only."""
        return [log_hazard(law, self.part_time) for law in self.laws]

    @classmethod
    def inverse(cls, tails: Tails, combination: Combination, shapes: Values) -> Array:
        """Return the log-quantile, by bisection between bounds from the components' quantiles."""
        xp = tails.xp
        low, high = map(xp.detach, cls.bracket(tails, combination.laws(xp, shapes)))
        goal = logit_of(tails)

        def halve(width: Array, t: Array) -> Array:
            here = cls(xp, t, combination, shapes).tails
            return t + xp.where(logit_of(here) < goal, width, -width) * (high - low)

        start = xp.detach(
            xp.fold(halve, 0.25 * 0.5 ** np.arange(54), (low + high) / 2 + 0 * sum(shapes.values()))
        )
        if xp.newton_steps > 1:
            return start
        # Bisection has no gradient. A Newton step from the root supplies it, and keeps the value.
        here = cls(xp, start, combination, shapes)
        log_slope = here.log_density - here.tails.logcdf - here.tails.logsf
        return start + (goal - here.tails.logcdf + here.tails.logsf) * xp.exp(
            xp.minimum(-log_slope, 10.0)
        )

    @classmethod
    def bracket(cls, tails: Tails, laws: list[LogTimeLaw]) -> tuple[Array, Array]:
        raise NotImplementedError


def _log_proportion(xp: Backend, p: ArrayOrFloat) -> Array:
    return xp.where(p > 0, xp.log(xp.maximum(p, TINY)), NEVER)


def _log_total(xp: Backend, logs: Iterable[Array]) -> Array:
    return reduce(partial(log_sum, xp), logs)


class _Cured(_Point):
    @lazy
    def _log_failing(self) -> Array:
        return self.xp.log1p(-self.named["cure"])

    @lazy
    def tails(self) -> Tails:
        xp, base = self.xp, self.points[0].tails
        logsf = log_sum(xp, self._log_failing + base.logsf, _log_proportion(xp, self.named["cure"]))
        return complete_logs(xp, self._log_failing + base.logcdf, logsf)

    @lazy
    def log_density(self) -> Array:
        return self._log_failing + self.points[0].log_density

    @lazy
    def log_hazard(self) -> Array:
        still_to_fail = self._log_failing + self.points[0].tails.logsf - self.tails.logsf
        return self.part_hazards[0] + np.where(self.named["cure"] > 0, still_to_fail, 0.0)

    @classmethod
    def inverse(cls, tails: Tails, combination: Combination, shapes: Values) -> Array:
        xp, cure = tails.xp, shapes["cure"]
        log_cure, log_failing = _log_proportion(xp, cure), xp.log1p(-cure)
        reached = tails.logsf > log_cure
        logsf = tails.logsf + xp.log1mexp(xp.minimum(log_cure - tails.logsf, -1e-300)) - log_failing
        logs = (
            xp.where(reached, xp.minimum(log, 0.0), -1.0)
            for log in (tails.logcdf - log_failing, logsf)
        )
        base = combination.laws(xp, shapes)[0].log_quantile(complete_logs(xp, *logs))
        return xp.where(reached, base, math.inf)


class _Promoted(_Point):
    """``sf = cure ** F``: the cumulative hazard is the part's cdf, times its own final value."""

    combination: "Promotion"

    @lazy
    def _log_final(self) -> Array:
        return self.combination.log_final_hazard(self.xp, self.named)

    @lazy
    def _accumulated(self) -> tuple[Array, ArrayOrFloat]:
        steady = self._log_final + self.points[0].tails.logcdf
        return self.combination.accumulated(self.xp, self.t, steady, self.named)

    @lazy
    def tails(self) -> Tails:
        log_cumulative = self._accumulated[0]
        return FromCumulativeHazard(self.xp, self.xp.exp(log_cumulative), lambda: log_cumulative)

    @lazy
    def log_hazard(self) -> Array:
        return self._log_final + self.points[0].log_density + self._accumulated[1]

    @lazy
    def log_density(self) -> Array:
        return self.log_hazard + self.tails.logsf

    @classmethod
    def inverse(cls, tails: Tails, combination: Combination, shapes: Values) -> Array:
        assert isinstance(combination, Promotion)
        xp, steady = tails.xp, combination.if_steady(tails.log_cumulative_hazard, shapes)
        logcdf = steady - combination.log_final_hazard(xp, shapes)
        reached = logcdf < 0
        logcdf = xp.where(reached, logcdf, -1.0)
        part = combination.laws(xp, shapes)[0]
        found = part.log_quantile(FromLogs(xp, logcdf, xp.log1mexp(logcdf)))
        return xp.where(reached, found, math.inf)


class _Shifted(_Point):
    @lazy
    def _log_excess_fraction(self) -> Array:
        """``log((time - threshold) / time)``."""
        return self.xp.log1mexp(
            self.xp.where(self._past_threshold, self._log_threshold - self.t, -1.0)
        )

    @lazy
    def _log_threshold(self) -> Array:
        return _log_proportion(self.xp, self.named["threshold_ratio"])

    @lazy
    def _past_threshold(self) -> Array:
        return self.t > self._log_threshold

    @property
    def part_time(self) -> Array:
        return self.t + self._log_excess_fraction

    @lazy
    def tails(self) -> Tails:
        xp, base = self.xp, self.points[0].tails
        return FromLogs(
            xp,
            xp.where(self._past_threshold, base.logcdf, NEVER),
            xp.where(self._past_threshold, base.logsf, 0.0),
        )

    @lazy
    def log_density(self) -> Array:
        return self.xp.where(
            self._past_threshold, self.points[0].log_density - self._log_excess_fraction, NEVER
        )

    @lazy
    def log_hazard(self) -> Array:
        return np.where(
            self._past_threshold, self.part_hazards[0] - self._log_excess_fraction, -np.inf
        )

    @classmethod
    def inverse(cls, tails: Tails, combination: Combination, shapes: Values) -> Array:
        xp, base = tails.xp, combination.laws(tails.xp, shapes)[0].log_quantile(tails)
        return log_sum(xp, base, _log_proportion(xp, shapes["threshold_ratio"]))


class _Mixed(_Point):
    @lazy
    def _log_weights(self) -> list[Array]:
        weights = [self.named[name] for name, _ in self.combination.own]
        rest = 1 - sum(weights)
        last = self.xp.where(rest < -1e-12, math.nan, _log_proportion(self.xp, rest))
        return [*(_log_proportion(self.xp, weight) for weight in weights), last]

    def _mix(self, logs: Iterable[Array]) -> Array:
        return _log_total(
            self.xp, (w + log for w, log in zip(self._log_weights, logs, strict=True))
        )

    @lazy
    def tails(self) -> Tails:
        tails = [point.tails for point in self.points]
        return complete_logs(
            self.xp,
            self._mix(each.logcdf for each in tails),
            self._mix(each.logsf for each in tails),
        )

    @lazy
    def log_density(self) -> Array:
        return self._mix(point.log_density for point in self.points)

    @lazy
    def log_hazard(self) -> Array:
        surviving = [
            w + point.tails.logsf for w, point in zip(self._log_weights, self.points, strict=True)
        ]
        log_weights = special.log_softmax(np.broadcast_arrays(*surviving), axis=0)
        return _log_total(
            NUMPY, (w + hazard for w, hazard in zip(log_weights, self.part_hazards, strict=True))
        )

    @classmethod
    def bracket(cls, tails: Tails, laws: list[LogTimeLaw]) -> tuple[Array, Array]:
        ends = [law.log_quantile(tails) for law in laws]
        return reduce(tails.xp.minimum, ends), reduce(tails.xp.maximum, ends)


class _Competing(_Point):
    @lazy
    def tails(self) -> Tails:
        tails = [point.tails for point in self.points]
        # Sum the probabilities that component i has failed and those listed before it have not.
        # Unlike 1 - sf, this involves no cancellation.
        firsts = (
            each.logcdf + sum(other.logsf for other in tails[:i]) for i, each in enumerate(tails)
        )
        return complete_logs(
            self.xp, _log_total(self.xp, firsts), sum(each.logsf for each in tails)
        )

    def log_density_of(self, part: int) -> Array:
        others = (point.tails.logsf for i, point in enumerate(self.points) if i != part)
        return self.points[part].log_density + sum(others)

    @lazy
    def log_density(self) -> Array:
        return _log_total(self.xp, map(self.log_density_of, range(len(self.points))))

    @lazy
    def log_hazard(self) -> Array:
        return _log_total(NUMPY, self.part_hazards)

    @classmethod
    def bracket(cls, tails: Tails, laws: list[LogTimeLaw]) -> tuple[Array, Array]:
        shared = SurvivalPower.invert(tails, tails.xp.constant(len(laws)))
        low, high = (
            reduce(tails.xp.minimum, [law.log_quantile(at) for law in laws])
            for at in (shared, tails)
        )
        return low, high


class Cured(Combination):
    point: ClassVar[type[_Point]] = _Cured
    own: tuple[tuple[str, Domain], ...] = (("cure", SHARE),)

    def thinning(self, law: LogTimeLaw) -> tuple[Array, list[LogTimeLaw]]:
        """Return what multiplies the part's density to give that of ``law``.

        It is the log of a constant, and distributions whose survival functions are further factors.
        """
        return law.xp.log1p(-law.shapes["cure"]), []


class Promotion(Cured):
    """The promotion-time cure model (Yakovlev and Tsodikov, 1996)."""

    point = _Promoted
    own: tuple[tuple[str, Domain], ...] = (("cure", SURVIVING_SHARE),)

    def log_final_hazard(self, xp: Backend, shapes: Values) -> Array:
        """Return the log of the cumulative hazard at infinity."""
        final = -xp.log(xp.maximum(shapes["cure"], math.exp(-LARGEST_EXPONENT)))
        return _log_proportion(xp, final)

    def accumulated(
        self, xp: Backend, t: Array, log_steady: Array, shapes: Values
    ) -> tuple[Array, ArrayOrFloat]:
        """Return the logs of the cumulative hazard, and of the hazard's multiplier relative to the
        first. They differ from ``log_steady`` and 0 only if the multiplier changes during a life.
        """
        return log_steady, 0.0

    def if_steady(self, log_cumulative: Array, shapes: Values) -> Array:
        """Invert ``accumulated``."""
        return log_cumulative

    def thinning(self, law: LogTimeLaw) -> tuple[Array, list[LogTimeLaw]]:
        return self.log_final_hazard(law.xp, law.shapes), [law]


class MultipliedPromotion(Promotion):
    """A promotion-time cure model whose whole hazard has a multiplier, as in a regression's row."""

    own = (*Promotion.own, ("hazard", POWER))

    def log_final_hazard(self, xp: Backend, shapes: Values) -> Array:
        return super().log_final_hazard(xp, shapes) + xp.log(shapes["hazard"])


class Shifted(Combination):
    point, own, ratios = _Shifted, (("threshold", NOT_BELOW_ZERO),), ("threshold_ratio",)


class Mixture(Combination):
    point = _Mixed

    @property
    def own(self) -> tuple[tuple[str, Domain], ...]:
        return tuple((f"{prefix}weight", SHARE) for prefix, _ in self.parts[:-1])


class Competing(Combination):
    point = _Competing
