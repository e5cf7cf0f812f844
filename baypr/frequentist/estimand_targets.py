"""Any estimand's rows as the targets of confidence intervals."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from ..aliases import Array
from ..laws.family import LogTimeLaw
from ..model.rows import Rows
from ..questions.curves import ModelCurve, PopulationCurve
from ..questions.estimands import Estimand, OfOneCurve, from_working, knowledge_in
from ..questions.knowledge import Knowledge, ParameterValues, column
from .optimum import Optimum
from .uncertainty.targets import QuantityTarget, Target

Optima = Mapping[Knowledge, Optimum]
"""The independent estimates on which an answer depends, in the order that targets take them."""
_Completion = Callable[[LogTimeLaw], LogTimeLaw] | None
_MANY_DRAWS = 200


def targets_of(estimand: Estimand, estimated: Optima, together: bool) -> list[Target]:
    """Return a target for each row. If ``together``, the rows share their evaluations."""
    shared = _Evaluations(estimand, estimated) if together else None
    targets: list[Target] = []
    # Every row needs the same groups' modes at the same few points, so those are remembered.
    completion_for = cache(partial(_completion, next(iter(estimated.values()))))
    for i in range(len(estimand.index)):
        row = estimand.row(i)
        if (target := _of_one_unit(row, estimated, completion_for)) is not None:
            targets.append(target)
        elif shared is not None:
            targets.append(EstimandTarget(row, shared, i))
        else:
            targets.append(EstimandTarget(row, _Evaluations(row, estimated), 0))
    return targets


def _completion(optimum: Optimum, rows: Rows) -> _Completion:
    completion = optimum.likelihood.completion_for(rows)
    return None if completion is None else lru_cache(maxsize=4)(completion)


def _of_its_variable(knowledge: Knowledge, completion: _Completion, law: LogTimeLaw) -> LogTimeLaw:
    return knowledge.own(law if completion is None else completion(law))


def _of_one_unit(
    row: Estimand, estimated: Optima, completion_for: Callable[[Rows], _Completion]
) -> QuantityTarget | None:
    """Return a target that knows how its quantity behaves at the limits, if there is one."""
    if not isinstance(row, OfOneCurve) or row.quantity.log is None or len(estimated) > 1:
        return None
    curve, (at,), optimum = row.curve, row.quantity.arguments, next(iter(estimated.values()))
    is_one_unit = isinstance(curve, ModelCurve) and not isinstance(curve, PopulationCurve)
    if not is_one_unit or (at == 0 and row.rows is not None and row.rows.name != "age"):
        return None
    assert isinstance(curve, ModelCurve)
    rows = curve.rows(optimum.law)
    completion = None if rows is None else completion_for(rows)
    change = curve.without_causes if curve.removed else None
    if curve.knowledge.own(optimum.law) is not optimum.law:
        completion = partial(_of_its_variable, curve.knowledge, completion)
    return QuantityTarget(row.quantity, at, optimum.centre, rows, change, completion)


class _Evaluations:
    """An estimand as a function of centred distributions, which remembers its latest results.

    Each of its rows is a target, and most kinds of interval evaluate them all at the same points.
    """

    def __init__(self, estimand: Estimand, estimated: Optima) -> None:
        self.estimand, self.estimated = estimand, estimated
        self._needed = knowledge_in(estimand)
        self._known: dict[Hashable, tuple[Sequence[LogTimeLaw], Array]] = {}

    def __call__(self, laws: Sequence[LogTimeLaw], working: bool) -> Array:
        """Return the values, with the rows in place of the distributions' last axis."""
        key = working, *map(id, laws)
        if key not in self._known:
            if len(self._known) > 4 * len(laws) + 4:
                self._known.clear()
            # The distributions are kept too, so that no others can take their ids.
            self._known[key] = laws, self._evaluate(laws, working)
        return self._known[key][1]

    def _evaluate(self, laws: Sequence[LogTimeLaw], working: bool) -> Array:
        shape = np.broadcast_shapes(*(law.shape for law in laws))
        given: dict[Knowledge, LogTimeLaw] = {}
        for (knowledge, optimum), law in zip(self.estimated.items(), laws, strict=True):
            given[knowledge] = law.shifted(optimum.centre)
        for fixed in self._needed:
            given.setdefault(fixed, column(fixed.laws[0])[0])
        # Only the percentile bootstrap has one point in each of many rows, and needs no smoothness.
        values = ParameterValues.of(given, are_draws=len(shape) == 2 and shape[0] > _MANY_DRAWS)
        results = self.estimand.working(values) if working else self.estimand(values)
        return results.reshape(*shape[:-1], -1)


class EstimandTarget(Target):
    """One row of any estimand."""

    is_general = True

    def __init__(self, row: Estimand, evaluations: _Evaluations, position: int) -> None:
        self.name, self._row, self._range = row.name, row, row.ranges[0]
        self._evaluations, self._position = evaluations, position
        self._sample, self._others = 0, list[LogTimeLaw]()
        self._origin, self._unit = 0.0, 1.0
        if self._range[0] != 0:
            self.limits = (-np.inf, np.inf)
        elif np.isfinite(self._range[1]):
            self.limits = (-40.0, 6.7)

    def _at(self, laws: Sequence[LogTimeLaw], working: bool) -> Array:
        every = [*self._others[: self._sample], *laws, *self._others[self._sample + 1 :]]
        return self._evaluations(every, working)[..., [self._position]]

    def of(self, *laws: LogTimeLaw) -> Array:
        return (self._at(laws, working=True) - self._origin) / self._unit

    def value(self, *laws: LogTimeLaw) -> Array:
        return self._at(laws, working=False)

    def natural(self, working: Array) -> Array:
        return from_working(self._origin + self._unit * working, self._range)

    def goes_on_beyond(self, law: LogTimeLaw) -> Array:
        if np.isfinite(self._range).all():
            return np.zeros(law.shape, bool)
        return super().goes_on_beyond(law)

    def in_sample(self, sample: int, laws: Sequence[LogTimeLaw]) -> Target:
        target = copy.copy(self)
        target._sample, target._others = sample, list(laws)  # noqa: SLF001
        return target

    def for_a_grid(self, here: float, se: float) -> Target:
        if self._range[0] == 0:
            return self
        target = copy.copy(self)
        unit = 10 * se if se > 0 else abs(here) or 1.0
        target._origin, target._unit, target.limits = here, unit, (-1e6, 1e6)  # noqa: SLF001
        return target

    @property
    def words(self) -> str:
        rows = self._row.rows
        if rows is None:
            return f"the {self._row.words}"
        label = rows[0] if isinstance(rows[0], str) else f"{rows[0]:g}"
        return f"the {self._row.words} at {rows.name} = {label}"

    @property
    def rows(self) -> list[Rows]:
        own, optimum = list(self._evaluations.estimated.items())[self._sample]
        found = (leaf.rows(optimum.law) for leaf in self._row.leaves if leaf.knowledge == own)
        return [each for each in found if each is not None]
