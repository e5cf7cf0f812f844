"""An estimand is what a question asks for: a function of the parameters, with a row of values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..aliases import Array
from ..laws.combined import blocks
from ..laws.family import LogTimeLaw
from ..model.quantities import ANY_NUMBER, NOT_NEGATIVE, PROBABILITY, Quantity, Range
from .curves import Curve, Function, ModelCurve
from .knowledge import Knowledge, ParameterValues

_PAIRS_AT_ONCE = 2000

Events = dict[str, Array]
"""Whether something holds at each value and in each row, by the name of its probability."""


def to_working(values: Array, extremes: Range) -> Array:
    """Transform values in this range to the real line, on which intervals are computed."""
    lowest, highest = extremes
    if lowest != 0:
        return values
    return np.log(values) if np.isinf(highest) else np.log(-np.log(values / highest))


def from_working(working: Array, extremes: Range) -> Array:
    lowest, highest = extremes
    if lowest != 0:
        return np.clip(working, lowest, highest)
    return np.exp(working) if np.isinf(highest) else highest * np.exp(-np.exp(working))


@dataclass(frozen=True, eq=False)
class Estimand(ABC):
    name: str
    heading: str
    rows: pd.Index | None
    extremes: Range
    """The least and the greatest value that it can have."""

    is_random = False
    """Whether it predicts a future observation, which the parameters alone do not determine."""

    @property
    @abstractmethod
    def curves(self) -> Sequence[Curve]: ...

    @abstractmethod
    def __call__(self, values: ParameterValues) -> Array:
        """Return a row of results for each of the values."""

    def row(self, position: int) -> "Estimand":
        """Return the estimand for only one of its rows."""
        return self

    def with_events(self, values: ParameterValues) -> tuple[Array, Events]:
        """Return the results, and any events whose probability a posterior should report."""
        return self(values), {}

    def plug_in(self, values: ParameterValues) -> Array:
        """Return the results to report at point estimates."""
        return self(values)

    def working(self, values: ParameterValues) -> Array:
        """Return the results on the real line."""
        results = self(values)
        return np.transpose([to_working(results[:, i], each) for i, each in enumerate(self.ranges)])

    def log(self, values: ParameterValues) -> Array:
        return np.log(self(values))

    def with_its_own_randomness(self) -> "Estimand":
        """Return it with random numbers that no other estimand has, even under the same seed."""
        return self

    @property
    def may_be_endless(self) -> bool:
        """Whether an infinite result is a valid one, because some units never fail."""
        return False

    @property
    def makes_it_large(self) -> list[tuple[Curve, Function]]:
        """Functions of its curves which, if they can be infinite, leave it no posterior mean."""
        return []

    @property
    def index(self) -> pd.Index:
        return pd.Index([self.name]) if self.rows is None else self.rows

    @property
    def ranges(self) -> list[Range]:
        """The extremes of each row."""
        return [self.extremes] * len(self.index)

    @property
    def words(self) -> str:
        """Its name in messages."""
        return self.name.replace("b_", "B-").replace("_", " ")

    @property
    def leaves(self) -> list[ModelCurve]:
        return list(dict.fromkeys(leaf for curve in self.curves for leaf in curve.leaves))


@dataclass(frozen=True, eq=False)
class OfOneCurve(Estimand):
    curve: Curve
    quantity: Quantity
    reports_the_largest: bool = False
    """Whether a posterior gives the probability that each row is the largest."""

    @classmethod
    def of(cls, curve: Curve, quantity: Quantity) -> "OfOneCurve":
        return cls(
            quantity.name, quantity.heading, quantity.rows, quantity.extremes, curve, quantity
        )

    @property
    def curves(self) -> Sequence[Curve]:
        return [self.curve]

    def __call__(self, values: ParameterValues) -> Array:
        return self.curve.apply(self.quantity, values)

    def row(self, position: int) -> "OfOneCurve":
        return OfOneCurve.of(self.curve, self.quantity.row(position))

    @property
    def ranges(self) -> list[Range]:
        if not self.quantity.is_at_most_its_argument:
            return super().ranges
        return [(0.0, float(each)) for each in self.quantity.arguments]

    def with_events(self, values: ParameterValues) -> tuple[Array, Events]:
        results = self(values)
        if not self.reports_the_largest:
            return results, {}
        return results, {"p_largest": results >= results.max(axis=1, keepdims=True) - 1e-6}

    @property
    def _has_an_accurate_log(self) -> bool:
        quantity = self.quantity
        is_direct = quantity.log is not None and not (quantity.is_an_average or quantity.is_a_mean)
        return is_direct and bool(quantity.arguments.all())

    def working(self, values: ParameterValues) -> Array:
        log, arguments = self.quantity.log, self.quantity.arguments
        if log is None or not self._has_an_accurate_log:
            return super().working(values)
        return self.curve.apply(lambda law: log(law, arguments), values)

    def log(self, values: ParameterValues) -> Array:
        if not self._has_an_accurate_log:
            return super().log(values)
        working = self.working(values)
        return -np.exp(working) if self.extremes == PROBABILITY else working

    @property
    def may_be_endless(self) -> bool:
        return bool(np.isinf(self.ranges[0][1])) and self.curve.never_fails

    @property
    def makes_it_large(self) -> list[tuple[Curve, Function]]:
        return [(self.curve, self.quantity)] if np.isinf(self.ranges[0][1]) else []


@dataclass(frozen=True, eq=False)
class OfTwoCurves(Estimand):
    """A single number that depends on two whole distributions."""

    first: Curve
    second: Curve
    function: Callable[[LogTimeLaw, LogTimeLaw], Array]

    @property
    def curves(self) -> Sequence[Curve]:
        return [self.first, self.second]

    def __call__(self, values: ParameterValues) -> Array:
        some = (values.take(block) for block in blocks(values.size, _PAIRS_AT_ONCE))
        return np.concatenate([self.function(self.first.law(k), self.second.law(k)) for k in some])


@dataclass(frozen=True, eq=False)
class Prediction(Estimand):
    """A future observation, which is simulated once for each value of the parameters."""

    curve: Curve
    draw: Callable[[LogTimeLaw, np.random.Generator], Array]
    typical: Function
    """Its mean or median, given the parameters."""
    rng: np.random.Generator
    is_a_time: bool = False
    grows_with: Function | None = None

    is_random = True

    @property
    def curves(self) -> Sequence[Curve]:
        return [self.curve]

    def __call__(self, values: ParameterValues) -> Array:
        return self.curve.apply(lambda law: self.draw(law, self.rng), values)

    def plug_in(self, values: ParameterValues) -> Array:
        def one_at_a_time(law: LogTimeLaw) -> Array:
            return np.concatenate([self.typical(law[[i]]) for i in range(law.shape[0])])

        return self.curve.apply(one_at_a_time, values)

    def with_its_own_randomness(self) -> "Prediction":
        return replace(self, rng=np.random.default_rng(self.rng.integers(2**63, size=2)))

    @property
    def may_be_endless(self) -> bool:
        return self.is_a_time and self.curve.never_fails

    @property
    def makes_it_large(self) -> list[tuple[Curve, Function]]:
        return [] if self.grows_with is None else [(self.curve, self.grows_with)]


@dataclass(frozen=True, eq=False)
class _Contrast(Estimand):
    first: Estimand
    second: Estimand
    reports_the_greater: bool = True

    @property
    def is_random(self) -> bool:  # type: ignore[override]
        return self.first.is_random

    @property
    def curves(self) -> Sequence[Curve]:
        return [*self.first.curves, *self.second.curves]

    def row(self, position: int) -> Estimand:
        if self.rows is None:
            return self
        first, second = self.first.row(position), self.second.row(position)
        extremes, rows = self.ranges[position], self.rows[[position]]
        return replace(self, rows=rows, extremes=extremes, first=first, second=second)

    def with_its_own_randomness(self) -> Estimand:
        first, second = (each.with_its_own_randomness() for each in (self.first, self.second))
        return replace(self, first=first, second=second)

    def __call__(self, values: ParameterValues) -> Array:
        return self.with_events(values)[0]

    def _events(self, first: Array, second: Array) -> Events:
        return {"p_greater": first > second} if self.reports_the_greater else {}


class Difference(_Contrast):
    @classmethod
    def of(cls, first: Estimand, second: Estimand) -> "Difference":
        heading = f"Difference in {first.heading[0].lower()}{first.heading[1:]}"
        heading = heading.replace(" b-life", " B-life")
        extremes = _range_of_a_difference(first.extremes, second.extremes)
        return cls(f"{first.name}_difference", heading, first.rows, extremes, first, second)

    @property
    def ranges(self) -> list[Range]:
        return [*map(_range_of_a_difference, self.first.ranges, self.second.ranges)]

    def with_events(self, values: ParameterValues) -> tuple[Array, Events]:
        first, second = self.first(values), self.second(values)
        return first - second, self._events(first, second)

    def plug_in(self, values: ParameterValues) -> Array:
        return self.first.plug_in(values) - self.second.plug_in(values)

    @property
    def makes_it_large(self) -> list[tuple[Curve, Function]]:
        return [*self.first.makes_it_large, *self.second.makes_it_large]


def _range_of_a_difference(first: Range, second: Range) -> Range:
    return first[0] - second[1], first[1] - second[0]


class Ratio(_Contrast):
    @classmethod
    def of(cls, first: Estimand, second: Estimand) -> "Ratio":
        heading = f"Ratio of {first.heading[0].lower()}{first.heading[1:]}"
        heading = heading.replace(" b-life", " B-life")
        extremes = NOT_NEGATIVE if first.extremes[0] == second.extremes[0] == 0 else ANY_NUMBER
        return cls(f"{first.name}_ratio", heading, first.rows, extremes, first, second)

    def with_events(self, values: ParameterValues) -> tuple[Array, Events]:
        if self.extremes != NOT_NEGATIVE:
            first, second = self.first(values), self.second(values)
            return first / second, self._events(first, second)
        # The logs are accurate even where both sides underflow.
        first, second = self.first.log(values), self.second.log(values)
        return np.exp(first - second), self._events(first, second)

    def working(self, values: ParameterValues) -> Array:
        return self.log(values) if self.extremes == NOT_NEGATIVE else self(values)

    def log(self, values: ParameterValues) -> Array:
        return self.first.log(values) - self.second.log(values)

    def plug_in(self, values: ParameterValues) -> Array:
        if self.is_random:
            return self.first.plug_in(values) / self.second.plug_in(values)
        return self(values)

    @property
    def makes_it_large(self) -> list[tuple[Curve, Function]]:
        return self.first.makes_it_large if self.reports_the_greater else []


@dataclass(frozen=True, eq=False)
class Stack:
    """Estimands whose rows follow one another in one table, such as one for each condition."""

    parts: Sequence["Asked"]
    index: pd.Index
    several: bool
    """Whether the parts are labelled. If not, there is only one."""
    where: str = ""
    axis: str = "condition"


Asked: TypeAlias = Estimand | Stack


def estimands_in(asked: Asked) -> Iterator[Estimand]:
    if isinstance(asked, Estimand):
        yield asked
    else:
        for part in asked.parts:
            yield from estimands_in(part)


def knowledge_in(asked: Asked) -> list[Knowledge]:
    """Return the distinct knowledge on which it depends."""
    leaves = (leaf for estimand in estimands_in(asked) for leaf in estimand.leaves)
    return list(dict.fromkeys(leaf.knowledge for leaf in leaves))


def paired(first: Asked, second: Asked, join: Callable[[Estimand, Estimand], Estimand]) -> Asked:
    """Return a contrast of each row of one with that of the other. One condition serves for all."""
    if isinstance(first, Stack) and not first.several:
        return paired(first.parts[0], second, join)
    if isinstance(second, Stack) and not second.several:
        return paired(first, second.parts[0], join)
    if isinstance(first, Estimand) and isinstance(second, Estimand):
        if first.rows is not None and not first.rows.equals(second.rows):
            raise ValueError(
                f"The two answers have different rows, {first.index.tolist()} and "
                f"{second.index.tolist()}, so they cannot be compared."
            )
        return join(first, second.with_its_own_randomness())
    stack = first if isinstance(first, Stack) else second
    assert isinstance(stack, Stack)
    sides = [k.parts if isinstance(k, Stack) else [k] * len(stack.parts) for k in (first, second)]
    if len(sides[0]) != len(sides[1]):
        raise ValueError(
            f"One side has {len(sides[0])} sets of conditions and the other {len(sides[1])}. Give "
            "equally many, or give one side a single set."
        )
    return replace(stack, parts=[paired(a, b, join) for a, b in zip(*sides, strict=True)])
