"""What is known about a model's parameters, and sets of values for them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..aliases import Array
from ..data.lifetimes import Lifetimes
from ..laws.family import LogTimeLaw
from ..levels import Interval
from ..model.rows import Rows
from ..model.specification import Model

FIXED, ESTIMATED, SAMPLED = range(3)
"""The kinds of knowledge. Of several, the last in this order gives the answer its form."""

Pieces = list[tuple[Array, LogTimeLaw]]
"""For each family, the positions that it fills in an array, and a column of distributions."""


class Knowledge(ABC):
    """Fixed values, an estimate with its likelihood, or the draws of some weighted families.

    Two are equal if they are about the very same parameters.
    """

    kind: int
    data: Lifetimes | None
    models: Sequence[Model]

    @property
    @abstractmethod
    def key(self) -> Hashable: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Knowledge) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    @abstractmethod
    def laws(self) -> list[LogTimeLaw]:
        """Each family's distributions: its draws, or else its one estimate."""

    @property
    @abstractmethod
    def plug_ins(self) -> list[tuple[float, LogTimeLaw]]:
        """The weight and the point estimate of each family that has one."""

    @abstractmethod
    def draws(self, interval: Interval) -> tuple[tuple[int, ...], Pieces]:
        """Return the shape of an array of draws that show the uncertainty, and those draws."""

    @abstractmethod
    def answer(self, asked: Any, interval: Interval) -> Any:
        """Return the result for an estimand, or a stack of them, that depends on this knowledge."""

    def is_paired_with(self, other: "Knowledge") -> bool:
        """Return whether the two have one likelihood, or draws from one joint posterior."""
        return self == other

    def own(self, law: LogTimeLaw) -> LogTimeLaw:
        """Return the distributions of its own observed variable, where a model has several."""
        return law

    def completed(self, law: LogTimeLaw, rows: Rows) -> LogTimeLaw:
        """Return regressions with the effects of these rows' groups, if they lacked them."""
        return law


def column(law: LogTimeLaw) -> LogTimeLaw:
    return law.map(lambda values: np.reshape(values, (-1, 1)))


def reordered(pieces: Pieces, order: Array) -> Pieces:
    """Return the distributions at the positions ``order``, modulo their number."""
    size = sum(len(places) for places, _ in pieces)
    chosen = []
    for places, law in pieces:
        own = np.full(size, -1)
        own[places] = np.arange(len(places))
        own = own[order % size]
        if (rows := np.flatnonzero(own >= 0)).size:
            chosen.append((rows, law[own[rows]]))
    return chosen


@dataclass(frozen=True)
class ParameterValues:
    """A number of values of all the parameters on which a question depends."""

    size: int
    laws: Mapping[Knowledge, Pieces]
    are_many_draws: bool = False
    """Whether speed matters more than that the answer is a smooth function of the parameters."""

    @classmethod
    def of(cls, laws: Mapping[Knowledge, LogTimeLaw], are_draws: bool = False) -> "ParameterValues":
        """Build them from one family's distributions for each, whose shapes broadcast together."""
        shape = np.broadcast_shapes(*(law.shape for law in laws.values()))
        places = np.arange(np.prod(shape, dtype=int))

        def flat(values: Array) -> Array:
            return np.broadcast_to(values, shape).reshape(-1, 1)

        return cls(
            len(places), {k: [(places, law.map(flat))] for k, law in laws.items()}, are_draws
        )

    def take(self, block: slice) -> "ParameterValues":
        order = np.arange(self.size)[block]
        if len(order) == self.size:
            return self
        laws = {knowledge: reordered(pieces, order) for knowledge, pieces in self.laws.items()}
        return replace(self, size=len(order), laws=laws)
