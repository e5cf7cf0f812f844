"""Lifetimes under conditions that change in steps, by Nelson's (1980) cumulative exposure model.

Each step ages the unit at its own rate, and may also multiply its hazard. The result is a family
like any other, so the rest of baypr works on it unchanged. It keeps a table with a row for each
step, and a member of it says which rows are its own.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..aliases import Array, ArrayOrFloat
from .backend import NUMPY, Backend
from .baselines import Baseline
from .composite import THRESHOLD, Composite
from .composite_baselines import Combination, MultipliedPromotion
from .family import Family, LogTimeLaw, Point, Values
from .frozen import log_hazard
from .histories import Histories, latest_step
from .parameters import NOT_BELOW_ZERO, POSITIVE
from .recipes import recipe_of
from .tails import TINY, FromCumulativeHazard, Tails, lazy

JUST_BELOW_ONE = 1 - 1e-10
"""Assigns a failure at the exact start of a step to the previous step, despite rounding."""
_FIRST, _LAST = "first_step", "last_step"
_SPELL_START, _SPELL_RATE = "spell_start", "spell_rate"


class _Line(NamedTuple):
    """The line that has the value ``reached`` at ``start``, and rises from there at ``rate``."""

    start: Array
    reached: Array
    rate: Array

    def inverse(self) -> "_Line":
        return _Line(self.reached, self.start, 1 / self.rate)

    def at(self, xp: Backend, log_x: Array) -> tuple[Array, Array]:
        """Return the logs of the value and the slope, which are accurate for any size of ``x``."""
        reciprocal = _reciprocal(xp, log_x)
        share_since_start = xp.maximum(1 - self.start * reciprocal, 0.0)
        mean_rate = self.reached * reciprocal + self.rate * share_since_start
        return log_x + xp.log(xp.maximum(mean_rate, TINY)), xp.log(self.rate)


def _reciprocal(xp: Backend, log_x: Array) -> Array:
    return xp.exp(xp.minimum(-log_x, 600.0))


@dataclass(frozen=True)
class _PiecewiseLinear:
    """For each history, a continuous function that is 0 at 0, and has a line for each step."""

    xp: Backend
    lines: _Line
    """Each field has one axis, which runs through the steps of all the histories."""
    longest: int

    @classmethod
    def of(
        cls, xp: Backend, histories: Histories, start: Array, rate: Array
    ) -> tuple["_PiecewiseLinear", Array]:
        """Return the function, and its value at the start of each step in the shape given."""
        previous = histories.previous
        gained = (start - start[..., previous]) * rate[..., previous]
        reached = histories.running_totals(xp, gained)
        return cls(
            xp, _Line(start.ravel(), reached.ravel(), rate.ravel()), histories.longest
        ), reached

    def step_at(self, log_x: Array, first: Array, last: Array, *, inverse: bool = False) -> Array:
        """Return the step in which the argument is ``x``, or if ``inverse`` the value is."""
        xp, reciprocal = self.xp, _reciprocal(self.xp, log_x)
        starts = self.lines.reached if inverse else self.lines.start
        longest = int(np.max(last - first, initial=0)) + 1 if xp is NUMPY else self.longest

        def has_begun(step: Array) -> Array:
            return xp.take(starts, step) * reciprocal < JUST_BELOW_ONE

        return latest_step(xp, has_begun, first, last, longest)

    def line(self, step: Array) -> _Line:
        return _Line(*(self.xp.take(column, step) for column in self.lines))

    def invert(self, log_value: Array, first: Array, last: Array) -> Array:
        """Return the log of the argument at which the function has this value."""
        step = self.step_at(log_value, first, last, inverse=True)
        return self.line(step).inverse().at(self.xp, log_value)[0]


def _from_log_cumulative_hazard(xp: Backend, log: Array) -> Tails:
    return FromCumulativeHazard(xp, xp.exp(xp.minimum(log, 690.0)), lambda: log)


class _WithinAStep(Baseline):
    """The distribution at times within one step.

    ``exposure`` maps time to the age under steady conditions that does the same harm. ``hazard``
    maps the cumulative hazard at that age to the unit's own, if the hazard has a multiplier.
    """

    def __init__(self, t: Array, steady: LogTimeLaw, exposure: _Line, hazard: _Line | None) -> None:
        super().__init__(steady.xp, t)
        self._law, self._hazard = steady, hazard
        self._log_exposure, log_rate = exposure.at(self.xp, t)
        self._log_slope = log_rate + (t - self._log_exposure)
        self._steady: Point = steady.at(self._log_exposure)

    @lazy
    def _multiplied(self) -> tuple[Array, Array]:
        """The logs of the cumulative hazard and of the step's hazard multiplier."""
        assert self._hazard is not None
        return self._hazard.at(self.xp, self._steady.tails.log_cumulative_hazard)

    @lazy
    def tails(self) -> Tails:
        if self._hazard is None:
            return self._steady.tails
        return _from_log_cumulative_hazard(self.xp, self._multiplied[0])

    @lazy
    def log_density(self) -> Array:
        log = self._steady.log_density + self._log_slope
        if self._hazard is None:
            return log
        return log - self._steady.tails.logsf + self._multiplied[1] + self.tails.logsf

    @lazy
    def log_hazard(self) -> Array:
        log = log_hazard(self._law, self._log_exposure) + self._log_slope
        return log if self._hazard is None else log + self._multiplied[1]


def _steady_law(xp: Backend, family: Family, shapes: tuple[Array, ...]) -> LogTimeLaw:
    return LogTimeLaw(family, xp, dict(zip(family.shapes, shapes, strict=False)), 0.0)


@dataclass(frozen=True, eq=False)
class _Stepped:
    """The cumulative exposure model, which a family uses in place of a ``Baseline`` class.

    ``steady`` is the family under constant conditions. Times, rates of ageing and multipliers of
    the hazard are all relative to those of a history's first step. The last two shapes are the
    positions of its first and last steps.
    """

    steady: Family
    exposure: _PiecewiseLinear
    hazard: _PiecewiseLinear | None

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        step = self.exposure.step_at(t, *shapes[-2:])
        hazard = None if self.hazard is None else self.hazard.line(step)
        steady = _steady_law(xp, self.steady, shapes)
        return _WithinAStep(t, steady, self.exposure.line(step), hazard)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        first, last = shapes[-2:]
        if self.hazard is not None:
            log = self.hazard.invert(tails.log_cumulative_hazard, first, last)
            tails = _from_log_cumulative_hazard(tails.xp, log)
        log_exposure = _steady_law(tails.xp, self.steady, shapes).log_quantile(tails)
        return self.exposure.invert(log_exposure, first, last)


@dataclass(frozen=True, repr=False)
class _SteppedFamily(Family):
    """A family in steps. Its parameters are those of the first step."""

    baseline: _Stepped

    __hash__ = Family.__hash__
    has_steps = True

    @classmethod
    def of(cls, baseline: _Stepped) -> "_SteppedFamily":
        steady, title = baseline.steady, f"{baseline.steady.alias} in steps"
        kept = {field.name: getattr(steady, field.name) for field in fields(Family)}
        own = {"name": title, "alias": title, "steps": (), "recipe": (), "baseline": baseline}
        kept.update(own, own_formulas=(), baseline_shapes=(*steady.shapes, _FIRST, _LAST))
        return cls(**kept)

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return self.baseline_shapes

    def log_changes(self, law: LogTimeLaw) -> Array:
        law = law.map(lambda values: values[..., None])
        first, last = law.pick([_FIRST, _LAST])
        later = first + np.arange(1, np.max(last - first, initial=0) + 1)
        starts = NUMPY.take(self.baseline.exposure.lines.start, np.minimum(later, last))
        return law.log_scale + np.log(starts / JUST_BELOW_ONE)

    def near(self, law: LogTimeLaw, log_time: Array) -> LogTimeLaw:
        step = self.baseline.exposure.step_at(log_time - law.log_scale, *law.pick([_FIRST, _LAST]))
        return LogTimeLaw(self, law.xp, {**law.shapes, _FIRST: step, _LAST: step}, law.log_scale)


@dataclass(frozen=True, eq=False)
class _PromotionInSteps(MultipliedPromotion):
    """A promotion-time cure model in which the multiplier of the whole hazard changes in steps."""

    ages: _PiecewiseLinear
    """This has the age at which each step starts, in the unit of its history's first scale."""
    hazard: _PiecewiseLinear

    def _steps(self, shapes: Values) -> tuple[Array, Array]:
        prefix = next(iter(self.parts[0][1].leaves))
        return shapes[prefix + _FIRST], shapes[prefix + _LAST]

    def accumulated(
        self, xp: Backend, t: Array, log_steady: Array, shapes: Values
    ) -> tuple[Array, ArrayOrFloat]:
        return self.hazard.line(self.ages.step_at(t, *self._steps(shapes))).at(xp, log_steady)

    def if_steady(self, log_cumulative: Array, shapes: Values) -> Array:
        return self.hazard.invert(log_cumulative, *self._steps(shapes))


def _at(values: ArrayOrFloat, steps: Array) -> Array:
    """Return the values at these steps. One value that serves for every step stays as it is."""
    if np.ndim(values) == 0 or (isinstance(values, np.ndarray) and values.shape[-1] == 1):
        return values  # type: ignore[return-value]
    return values[..., steps]  # type: ignore[index]


class UnitsInSteps:
    """Units that live through steps, given each step's ``steady`` distribution and ``start`` age.

    The shapes are those of a history's first step, except that a shape named ``multiplier`` may
    change, and multiplies the hazard. Each competing risk accumulates its own exposure, and none
    begins to until any threshold has been used up.
    """

    def __init__(
        self, steady: LogTimeLaw, histories: Histories, start: Array, multiplier: str = ""
    ) -> None:
        self.steady, self.histories, self.multiplier = steady, histories, multiplier
        self.xp, self.family = steady.xp, steady.family
        # Only NumPy evaluates several sets of parameters at once. Each has its own copy of the
        # steps, and the copies follow one another in the tables.
        leading = steady.shape[:-1] if self.xp is NUMPY else ()
        self._zeros = np.zeros((*leading, histories.steps))
        copies = np.arange(math.prod(leading)).reshape(*leading, 1) if leading else 0
        self._offset = copies * histories.steps
        self.extras = {k: steady.shapes[k] for k in self.family.extras if k in steady.shapes}
        self._ages = self.start = self.xp.constant(start) + self._zeros
        """The age at which each step starts, less any threshold."""
        if THRESHOLD in self.family.extras:
            self.extras[THRESHOLD] = self._threshold()[..., histories.owner]
            self.start = self.xp.maximum(self.start - self.extras[THRESHOLD], 0.0)

    def _threshold(self) -> Array:
        """Return the age at which each history has used up its threshold."""
        xp, histories = self.xp, self.histories
        log = xp.maximum(self.family.log_start(self.steady), -600.0) + self._zeros
        rate = xp.exp(log[..., histories.first_of_step] - log)
        used = _PiecewiseLinear.of(xp, histories, self.start, rate)[0]
        first, last = self._offset + histories.first, self._offset + histories.last
        return xp.exp(used.invert(log[..., histories.first], first, last))

    def _exposure(self, leaf: LogTimeLaw) -> tuple[_PiecewiseLinear, Array]:
        xp, log_unit = self.xp, _at(leaf.log_scale, self.histories.first_of_step)
        rate = xp.exp(log_unit - leaf.log_scale) + self._zeros
        return _PiecewiseLinear.of(xp, self.histories, self.start * xp.exp(-log_unit), rate)

    def _hazard(self, leaf: LogTimeLaw, exposure: Array) -> _PiecewiseLinear | None:
        if self.multiplier not in leaf.shapes:
            return None
        xp, histories = self.xp, self.histories
        shapes = {k: _at(v, histories.first_of_step) for k, v in leaf.shapes.items()}
        at_starts = LogTimeLaw(leaf.family, xp, shapes, 0.0).at(xp.log(xp.maximum(exposure, TINY)))
        cumulative = xp.where(exposure > 0, -at_starts.tails.logsf, 0.0)
        rate = leaf.shapes[self.multiplier] / shapes[self.multiplier] + self._zeros
        return _PiecewiseLinear.of(xp, histories, cumulative, rate)[0]

    def lives(self, history: Array | int) -> LogTimeLaw:
        """Return the lifetime distributions of units that follow the histories listed."""
        law = self._with_steps_in_leaves(history)
        branches = (branch.baseline for _, branch in self.family.branches())
        if not any(isinstance(each, MultipliedPromotion) for each in branches):
            return law
        assert isinstance(law.family, Composite)
        family = law.family.with_combinations(self._with_steps_in_whole_hazard)
        return LogTimeLaw(family, self.xp, law.shapes, law.log_scale)

    def _with_steps_in_whole_hazard(self, prefix: str, combination: Combination) -> Combination:
        if not isinstance(combination, MultipliedPromotion):
            return combination
        xp, histories = self.xp, self.histories
        steady, multiplier = self._with_steps_in_leaves(histories.owner), prefix + self.multiplier
        while prefix and isinstance(family := steady.family, Composite):
            parts = zip(family.parts, family.part_laws(steady), strict=True)
            own, steady = next((k, law) for (k, _), law in parts if prefix.startswith(k))
            prefix = prefix.removeprefix(own)
        reached = -steady.at(xp.log(xp.maximum(self._ages, TINY))).tails.logsf
        rate = self.steady.shapes[multiplier] / steady.shapes[self.multiplier] + self._zeros
        hazard = _PiecewiseLinear.of(xp, histories, xp.where(self._ages > 0, reached, 0.0), rate)[0]
        ages = _PiecewiseLinear.of(xp, histories, self._ages * xp.exp(-steady.log_scale), rate)[0]
        return _PromotionInSteps(combination.parts, ages, hazard)

    def _with_steps_in_leaves(self, history: Array | int) -> LogTimeLaw:
        first, last = self.histories.first[history], self.histories.last[history]
        own_steps = {_FIRST: self._offset + first, _LAST: self._offset + last}
        leaves = {}
        for prefix, leaf in self.family.leaf_laws(self.steady).items():
            exposure, reached = self._exposure(leaf)
            family = _SteppedFamily.of(_Stepped(leaf.family, exposure, self._hazard(leaf, reached)))
            shapes = {name: _at(values, first) for name, values in leaf.shapes.items()}
            leaves[prefix] = LogTimeLaw(
                family, self.xp, shapes | own_steps, _at(leaf.log_scale, first)
            )
        extras = {name: _at(values, first) for name, values in self.extras.items()}
        return _assembled(self.family, leaves, extras)

    def spells(self) -> LogTimeLaw:
        """Return a distribution for each step, which is its unit's own throughout that step.

        Each has only two parts: the unit's past, at its mean rate of ageing, and then the step
        itself. So it needs no table, and has parameters like any other family's.
        """
        xp, leaves = self.xp, {}
        for prefix, leaf in self.family.leaf_laws(self.steady).items():
            reached = self._exposure(leaf)[1]
            log_exposure = xp.log(xp.maximum(reached, TINY))
            mean_scale = xp.log(xp.maximum(self.start, TINY)) - log_exposure
            past = xp.where(self.start > 0, mean_scale, leaf.log_scale)
            own = {_SPELL_START: reached, _SPELL_RATE: xp.exp(past - leaf.log_scale)}
            leaves[prefix] = LogTimeLaw(_in_a_spell(leaf.family), xp, {**leaf.shapes, **own}, past)
        return _assembled(self.family, leaves, self.extras)


def _assembled(steady: Family, leaves: dict[str, LogTimeLaw], extras: Values) -> LogTimeLaw:
    family = steady.with_leaves({prefix: leaf.family for prefix, leaf in leaves.items()})
    return family.assemble(leaves, extras)


@dataclass(frozen=True)
class Spell:
    """The baseline of a unit whose rate of ageing changes once, from 1.

    Its last two shapes are the time of the change, and the rate from then on.
    """

    steady: Family

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        line = self._line(xp, t, *shapes[-2:])
        return _WithinAStep(t, _steady_law(xp, self.steady, shapes), line, None)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        xp = tails.xp
        log_exposure = _steady_law(xp, self.steady, shapes).log_quantile(tails)
        return self._line(xp, log_exposure, *shapes[-2:]).inverse().at(xp, log_exposure)[0]

    @staticmethod
    def _line(xp: Backend, log_x: Array, start: Array, rate: Array) -> _Line:
        has_begun = start * _reciprocal(xp, log_x) < JUST_BELOW_ONE
        start = xp.where(has_begun, start, 0.0)
        return _Line(start, start, xp.where(has_begun, rate, 1.0))


@lru_cache(maxsize=256)
def _in_a_spell(steady: Family) -> Family:
    own, title = (_SPELL_START, _SPELL_RATE), f"{steady.alias} in spells"
    is_built_in = recipe_of(steady)["base"] is not None
    return replace(
        steady,
        name=title,
        alias=title,
        parameters=(*steady.parameters, (_SPELL_START, NOT_BELOW_ZERO), (_SPELL_RATE, POSITIVE)),
        baseline=Spell(steady),
        baseline_shapes=(*steady.shapes, *own),
        steps=(),
        recipe=(*(steady.recipe or (steady.alias,)), ("Spell", own)) if is_built_in else (),
    )
