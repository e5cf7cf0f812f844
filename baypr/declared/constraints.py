"""A constraint that a user wrote, such as ``lambda xp, a, b: b - a``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..aliases import Array
from ..laws.backend import Backend
from . import algebra as al
from .algebra import Node
from .evaluation import Evaluation


class _AsWritten:
    def better(self, each: Node) -> None:
        return None

    excess_over_one = better


@dataclass(frozen=True)
class OwnConstraint:
    """Expressions in the parameters that must all be positive."""

    expressions: tuple[Node, ...]
    names: tuple[str, ...]

    raised_by = None

    @property
    def words(self) -> str:
        return f"its constraint on {' and '.join(self.names)} to hold"

    def margins(self, xp: Backend, values: Mapping[str, Array]) -> list[Array]:
        at = Evaluation(xp, _AsWritten(), values)
        return [at.value(each) + xp.constant(0.0) for each in self.expressions]

    @classmethod
    def of(cls, conditions: Sequence[Node], names: Sequence[str]) -> "OwnConstraint":
        """Take each comparison as the difference of its two sides."""
        expressions = []
        for each in (factor for condition in conditions for factor in _comparisons(condition)):
            is_a_comparison = each.op in ("less than", "at most")
            margin = al.subtract(each.args[1], each.args[0]) if is_a_comparison else each
            expressions.append(
                al.plain_sum(margin, al.number(1e-300)) if each.op == "at most" else margin
            )
        used = al.parameters_in(*expressions)
        return cls(tuple(expressions), tuple(name for name in names if name in used))


def _comparisons(condition: Node) -> list[Node]:
    """Split conditions that are joined by ``&``."""
    factors = list(condition.factors)
    are_comparisons = factors and all(each.op in ("less than", "at most") for each in factors)
    return factors if are_comparisons else [condition]
