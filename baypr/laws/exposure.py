"""Lifetimes under conditions that change in steps, by Nelson's (1980) cumulative exposure model.

Each step ages the unit at its own rate, and may also multiply its hazard. The result is an ordinary
family whose extra shape parameters describe the steps, so the rest of baypr works on it unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

from ..aliases import Array, ArrayOrFloat
from .backend import Backend
from .baselines import Baseline
from .composite import THRESHOLD
from .family import Family, LogTimeLaw, Point
from .frozen import log_hazard
from .parameters import NOT_BELOW_ZERO, POSITIVE
from .recipes import recipe_of
from .tails import TINY, FromCumulativeHazard, Tails, lazy

_MOST_STEPS_COMPILED = 12
_JUST_BELOW_ONE = 1 - 1e-10
"""Assigns a failure at the exact start of a step to the previous step, despite rounding."""


class _PiecewiseLinear:
    """A continuous piecewise linear function ``y(x)`` with ``y(0) = 0``.

    Its slope is 1 at first, and changes to ``rates[i]`` at ``starts[i]``. It takes and returns
    logs, so that it stays accurate for very small and very large ``x``.
    """

    def __init__(
        self, xp: Backend, starts: Sequence[ArrayOrFloat], rates: Sequence[ArrayOrFloat]
    ) -> None:
        self.xp, self.starts, self.rates = xp, starts, rates
        spans = zip(pairwise((0.0, *starts)), (1.0, *rates), strict=False)
        self.reached = list(accumulate((end - start) * rate for (start, end), rate in spans))

    def inverse(self) -> "_PiecewiseLinear":
        return _PiecewiseLinear(self.xp, self.reached, [1 / rate for rate in self.rates])

    def begun(self, log_x: Array) -> list[Array]:
        """Return, for each step, whether ``x`` is past its start."""
        inverse = self.xp.exp(self.xp.minimum(-log_x, 600.0))
        return [start * inverse < _JUST_BELOW_ONE for start in self.starts]

    def __call__(self, log_x: Array, begun: Sequence[Array] | None = None) -> tuple[Array, Array]:
        """Return the logs of ``y`` and of its slope."""
        xp = self.xp
        current: list[ArrayOrFloat] = [0.0, 0.0, 1.0]
        steps = zip(self.starts, self.reached, self.rates, strict=True)
        for has_begun, step in zip(begun or self.begun(log_x), steps, strict=True):
            current = [xp.where(has_begun, *pair) for pair in zip(step, current, strict=True)]
        (start, reached, rate), inverse = current, xp.exp(xp.minimum(-log_x, 600.0))
        mean_rate = reached * inverse + rate * xp.maximum(1 - start * inverse, 0.0)
        return log_x + xp.log(xp.maximum(mean_rate, TINY)), xp.log(rate)


def _from_log_cumulative_hazard(xp: Backend, log: Array) -> Tails:
    return FromCumulativeHazard(xp, xp.exp(xp.minimum(log, 690.0)), lambda: log)


@dataclass(frozen=True)
class Stepped:
    """The cumulative exposure model, which a family uses in place of a ``Baseline`` class.

    ``steady`` is the family under constant conditions, and the unit of time is the first step's
    scale. Each later step has a start time, an acceleration factor (its ``rate``) and perhaps a
    hazard multiplier, all relative to the first step.
    """

    steady: Family
    changes: int
    multiplied: bool

    @cached_property
    def own(self) -> tuple[str, ...]:
        kinds = ("start", "rate", "multiplier")[: 2 + self.multiplied]
        return tuple(f"step_{kind}{i + 1}" for kind in kinds for i in range(self.changes))

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return _SteppedPoint(xp, t, _Steps(xp, self, shapes))

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        steps = _Steps(tails.xp, self, shapes)
        if steps.hazard is not None:
            log = steps.hazard.inverse()(tails.log_cumulative_hazard)[0]
            tails = _from_log_cumulative_hazard(tails.xp, log)
        return steps.exposure.inverse()(steps.steady.log_quantile(tails))[0]


class _Steps:
    def __init__(self, xp: Backend, of: Stepped, shapes: Sequence[Array]) -> None:
        named, own = dict(zip(of.steady.shapes, shapes, strict=False)), shapes[-len(of.own) :]
        starts, rates, multipliers = (own[i * of.changes : (i + 1) * of.changes] for i in range(3))
        self.steady = LogTimeLaw(of.steady, xp, named, 0.0)
        self.exposure, self.hazard = _PiecewiseLinear(xp, starts, rates), None
        if multipliers:
            logs = (xp.log(xp.maximum(each, TINY)) for each in self.exposure.reached)
            hazards = [-self.steady.at(log).tails.logsf for log in logs]
            self.hazard = _PiecewiseLinear(xp, hazards, multipliers)


class _SteppedPoint(Baseline):
    def __init__(self, xp: Backend, t: Array, steps: _Steps) -> None:
        super().__init__(xp, t)
        self._steps, self._begun = steps, steps.exposure.begun(t)
        self._log_exposure, log_rate = steps.exposure(t, self._begun)
        self._log_slope = log_rate + (t - self._log_exposure)
        self._steady: Point = steps.steady.at(self._log_exposure)

    @lazy
    def _multiplied(self) -> tuple[Array, Array]:
        """The logs of the cumulative hazard and of the current step's hazard multiplier."""
        assert self._steps.hazard is not None
        return self._steps.hazard(self._steady.tails.log_cumulative_hazard, self._begun)

    @lazy
    def tails(self) -> Tails:
        if self._steps.hazard is None:
            return self._steady.tails
        return _from_log_cumulative_hazard(self.xp, self._multiplied[0])

    @lazy
    def log_density(self) -> Array:
        log = self._steady.log_density + self._log_slope
        if self._steps.hazard is None:
            return log
        return log - self._steady.tails.logsf + self._multiplied[1] + self.tails.logsf

    @lazy
    def log_hazard(self) -> Array:
        log = log_hazard(self._steps.steady, self._log_exposure) + self._log_slope
        return log if self._steps.hazard is None else log + self._multiplied[1]


@lru_cache(maxsize=256)
def _stepped(steady: Family, changes: int, multiplied: bool) -> Family:
    baseline = Stepped(steady, changes, multiplied)
    domains = ((k, NOT_BELOW_ZERO if "start" in k else POSITIVE) for k in baseline.own)
    compiled = changes < _MOST_STEPS_COMPILED and recipe_of(steady)["base"] is not None
    title = f"{steady.alias} in {changes + 1} steps"
    return replace(
        steady,
        name=title,
        alias=title,
        parameters=(*steady.parameters, *domains),
        baseline=baseline,
        baseline_shapes=(*steady.shapes, *baseline.own),
        steps=(),
        recipe=(*(steady.recipe or (steady.alias,)), ("Stepped", baseline.own)) if compiled else (),
    )


def in_steps(
    laws: Sequence[LogTimeLaw], starts: Sequence[ArrayOrFloat], multiplier: str = ""
) -> LogTimeLaw:
    """Return the lifetime distribution of a unit that follows each of ``laws`` in turn.

    ``starts`` are the times at which the second and later ones take over. The shape parameters are
    those of the first, except that a shape named ``multiplier`` may change and multiplies the
    hazard. Each competing risk accumulates its own exposure, and none begins to until any threshold
    has been used up.
    """
    family, xp = laws[0].family, laws[0].xp
    extras = {name: laws[0].shapes[name] for name in family.extras if name in laws[0].shapes}
    if THRESHOLD in family.extras:
        logs = [xp.maximum(family.log_start(law), -600.0) for law in laws]
        used = _PiecewiseLinear(xp, starts, [xp.exp(logs[0] - log) for log in logs[1:]])
        extras[THRESHOLD] = threshold = xp.exp(used.inverse()(logs[0])[0])
        starts = [xp.maximum(start - threshold, 0.0) for start in starts]
    by_step, leaves = [family.leaf_laws(law) for law in laws], {}
    for prefix in family.leaves:
        first, *later = (step[prefix] for step in by_step)
        own = [start * xp.exp(-first.log_scale) for start in starts]
        own += [xp.exp(first.log_scale - each.log_scale) for each in later]
        if multiplied := multiplier in first.shapes:
            own += [each.shapes[multiplier] / first.shapes[multiplier] for each in later]
        leaf = _stepped(first.family, len(starts), multiplied)
        shapes = dict(zip(leaf.shapes, [*first.pick(first.family.shapes), *own], strict=True))
        leaves[prefix] = LogTimeLaw(leaf, xp, shapes, first.log_scale)
    return _with_leaves(family, *(leaf.family for leaf in leaves.values())).assemble(leaves, extras)


@lru_cache(maxsize=256)
def _with_leaves(family: Family, *leaves: Family) -> Family:
    return family.with_leaves(dict(zip(family.leaves, leaves, strict=True)))
