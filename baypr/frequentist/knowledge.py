"""An estimate as what is known about parameters, and its answers with their intervals."""

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd

from ..aliases import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..levels import Interval
from ..messages import warn_each
from ..model.coefficients import NEW_GROUP, Coefficients
from ..model.rows import Rows
from ..questions.curves import Curve, ModelCurve, PopulationCurve
from ..questions.estimands import (
    Asked,
    Estimand,
    OfOneCurve,
    estimands_in,
    from_working,
    knowledge_in,
)
from ..questions.knowledge import ESTIMATED, Knowledge, ParameterValues, Pieces, column, reordered
from .intervals import confidence_intervals, usual_kind
from .optimum import Optimum
from .search.fitting import FAILED
from .uncertainty.bootstrap import report_statuses
from .uncertainty.targets import QuantityTarget, Target

_PREDICTIONS_FOR_A_REPLICATE = 4
_MANY_DRAWS = 200

_Completion = Callable[[LogTimeLaw], LogTimeLaw] | None


class Estimated(Knowledge):
    kind = ESTIMATED

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.data, self.models = optimum, optimum.data, [optimum.model]

    @property
    def key(self) -> Hashable:
        return id(self.optimum)

    @property
    def laws(self) -> list[LogTimeLaw]:
        return [self.optimum.law]

    @property
    def plug_ins(self) -> list[tuple[float, LogTimeLaw]]:
        return [(1.0, self.optimum.law)]

    def completed(self, law: LogTimeLaw, rows: Rows) -> LogTimeLaw:
        if (completion := self.optimum.likelihood.completion_for(rows)) is None:
            return law
        return completion(law.shifted(-self.optimum.centre)).shifted(self.optimum.centre)

    @numeric
    def draws(self, interval: Interval) -> tuple[tuple[int, ...], Pieces]:
        """Return the bootstrap's estimates, each with its own draw of any random effects."""
        self.optimum.need_failures("to simulate from. Use bp.fit")
        # A prediction uses the same seed, so these numbers come from a stream of their own.
        rng = np.random.default_rng(np.random.default_rng(interval.random_seed).integers(2**63))
        replicates = self.optimum.usual_replicates(interval.replicates, rng)
        warn_each(report_statuses(replicates.status, "kept"))
        if not (kept := np.flatnonzero(replicates.status != FAILED)).size:
            raise ValueError("No bootstrap replicate could be fitted. Use bp.fit.")
        law = replicates.law[kept].shifted(self.optimum.centre)
        if isinstance(law, Coefficients) and law.model.groups:
            law = self._with_drawn_effects(law, rng)
        return (1, len(kept)), [(np.arange(len(kept)), law)]

    def _with_drawn_effects(self, law: Coefficients, rng: np.random.Generator) -> LogTimeLaw:
        at_modes = self.completed(law, law.model.fitted_rows)
        assert isinstance(at_modes, Coefficients)
        errors = self.optimum.likelihood.conditional_modes(self.optimum.law)["sd"]
        values = {NEW_GROUP: rng.random(law.shape)}
        for name in law.model.groups:
            values[name] = rng.normal(at_modes.value(name), errors[name].to_numpy())
        return at_modes.with_values(values)

    @numeric
    def answer(self, asked: Asked, interval: Interval) -> pd.DataFrame:
        estimands, knowledge = list(estimands_in(asked)), knowledge_in(asked)
        if estimands[0].is_random:
            return _predicted(estimands, knowledge, interval).set_axis(asked.index)
        estimated = [each for each in knowledge if isinstance(each, Estimated)]
        optima = [each.optimum for each in estimated]
        rows_together = (interval.kind or usual_kind(optima)) != "profile"
        targets = [
            target for each in estimands for target in _targets(each, estimated, rows_together)
        ]
        return confidence_intervals(optima, targets, interval).set_axis(asked.index)


def quick_kind(*curves: Curve) -> str:
    """Return the quickest kind of interval that all the estimates in some curves have."""
    knowledge = [leaf.knowledge for curve in curves for leaf in curve.leaves]
    optima = [each.optimum for each in knowledge if isinstance(each, Estimated)]
    return "bootstrap" if usual_kind(optima) == "bootstrap" else "wald"


def _predicted(
    estimands: Sequence[Estimand], knowledge: Sequence[Knowledge], interval: Interval
) -> pd.DataFrame:
    """Return prediction intervals, by simulating the future under each bootstrap estimate."""
    if interval.kind not in (None, "bootstrap"):
        raise ValueError(
            f"A future observation has no {interval.kind} interval. An estimate predicts it by the "
            "bootstrap, so leave out the kind of interval."
        )
    rng, level = np.random.default_rng(interval.random_seed), interval.level
    own_seed = Interval(level, None, interval.replicates, rng)
    order = np.arange(_PREDICTIONS_FOR_A_REPLICATE * interval.replicates)
    laws = {each: reordered(each.draws(own_seed)[1], order) for each in knowledge}
    values = ParameterValues(len(order), laws, are_many_draws=True)
    at_the_estimate = ParameterValues.of({each: each.laws[0] for each in knowledge})
    rows = []
    for estimand in estimands:
        ends = level.quantiles(estimand(values), estimand.extremes)
        rows.append(np.transpose(np.broadcast_arrays(estimand.plug_in(at_the_estimate)[0], *ends)))
    return pd.DataFrame(np.concatenate(rows), columns=["estimate", "lower", "upper"])


def _targets(estimand: Estimand, estimated: Sequence[Estimated], together: bool) -> list[Target]:
    shared = _Evaluations(estimand, estimated) if together else None
    targets: list[Target] = []
    # Every row needs the same groups' modes at the same few points, so those are remembered.
    completion_for = cache(partial(_completion, estimated[0].optimum))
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


def _of_one_unit(
    row: Estimand, estimated: Sequence[Estimated], completion_for: Callable[[Rows], _Completion]
) -> QuantityTarget | None:
    """Return a target that knows how its quantity behaves at the limits, if there is one."""
    if not isinstance(row, OfOneCurve) or row.quantity.log is None or len(estimated) > 1:
        return None
    curve, (at,), optimum = row.curve, row.quantity.arguments, estimated[0].optimum
    is_one_unit = isinstance(curve, ModelCurve) and not isinstance(curve, PopulationCurve)
    if not is_one_unit or (at == 0 and row.rows is not None and row.rows.name != "age"):
        return None
    assert isinstance(curve, ModelCurve)
    rows = curve.rows(optimum.law)
    completion = None if rows is None else completion_for(rows)
    change = curve.changed if curve.removed else None
    return QuantityTarget(row.quantity, at, optimum.centre, rows, change, completion)


class _Evaluations:
    """An estimand as a function of centred distributions, which remembers its latest results.

    Each of its rows is a target, and most kinds of interval evaluate them all at the same points.
    """

    def __init__(self, estimand: Estimand, estimated: Sequence[Estimated]) -> None:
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
        for knowledge, law in zip(self.estimated, laws, strict=True):
            given[knowledge] = law.shifted(knowledge.optimum.centre)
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
        own = self._evaluations.estimated[self._sample]
        found = (leaf.rows(own.optimum.law) for leaf in self._row.leaves if leaf.knowledge == own)
        return [each for each in found if each is not None]
