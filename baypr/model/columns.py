"""The columns of a design matrix, each a product of numeric variables and dummy variables."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import Columns, as_numbers, as_stored_in, is_text
from ..data.validation import refuse
from ..messages import CannotFit, listed, unknown
from .formula import Term
from .functions import (
    FACTORS,
    LEARNERS,
    OPERATORS,
    PLAIN,
    Transform,
    as_levels,
    kelvin_doubts,
    levels_of,
)
from .syntax import COMPARISONS, Node

INTERCEPT = "Intercept"


def makes_a_factor(node: Node) -> bool:
    return node.kind == "call" and node.value in FACTORS


class Variable:
    """A data column or function call in a formula.

    It keeps the levels, means and spline knots of the fitted data, to apply them to new data.
    """

    def __init__(self, node: Node, covariates: Columns, count: Array, saved: bool) -> None:
        self.node, self.names, self._count, self._saved = node, node.columns(), count, saved
        self._learnt: dict[Node, Transform] = {}
        self._doubts: dict[Node, list[str]] = {}
        cast = makes_a_factor(node)
        text = [name for name in dict.fromkeys(self.names) if cast or is_text(covariates[name])]
        self.levels = {name: levels_of(covariates[name]) for name in text}
        self.is_category = cast or (node.kind == "column" and bool(text))
        for name, levels in self.levels.items():
            if len(levels) < 2:
                raise CannotFit(f"{name} is constant in these data. Leave it out of the formula.")
        self.fitted = self.at(covariates)
        """The variable's values in the fitted data."""
        places = self.levels[text[0]] if self.is_category else range(self.fitted.shape[1])
        self.suffixes = [f"[{each}]" if len(places) > 1 else "" for each in places]
        self.pieces = [(self, i) for i in range(len(places))]
        self.doubts = [sentence for each in self._doubts.values() for sentence in each]

    def at(self, covariates: Columns) -> Array:
        """Return each row's level index if this is categorical, or else a matrix of numbers."""
        given = {name: self._read(name, covariates[name]) for name in self.names}
        if self.is_category:
            category: pd.Series = given[self.names[0]]
            return category.cat.codes.to_numpy()
        try:
            return np.column_stack([self._evaluate(self.node, given)])
        except (TypeError, ValueError, ArithmeticError) as error:
            reason = f"{listed(self.levels)} is not numbers" if self.levels else error
            raise CannotFit(f"{self.node.label()} cannot be worked out: {reason}.") from None

    def _read(self, name: str, column: pd.Series) -> Array | pd.Series:
        if name not in self.levels:
            return as_numbers(name, column)
        if (values := as_levels(column, levels := self.levels[name])).hasnans:
            raise unknown(f"level of {name}", column.iloc[values.isna().argmax()], levels)
        return values

    def _evaluate(self, node: Node, given: dict[str, Array | pd.Series]) -> Any:
        if not node.parts:
            return given[node.value] if node.kind == "column" else node.value
        parts = [self._evaluate(part, given) for part in node.parts if part.kind != "option"]
        if node.kind == "sign":
            return -parts[0] if node.value == "-" else +parts[0]
        if node.kind == "**" and isinstance(parts[0], int | float):
            # A power of Python integers could grow without limit.
            parts[0] = np.float64(parts[0])
        if node.kind != "call":
            result = OPERATORS[node.kind](*parts)
            if node.kind not in COMPARISONS:
                return result
            if node not in self._doubts:
                self._doubts[node] = _single_precision_doubts(node, parts)
            # Older saved fits took the sum of two comparisons as their logical "or", as pandas
            # does.
            return pd.Series(result) if self._saved and np.ndim(result) else 1.0 * result
        options = {p.value: p.parts[0].value for p in node.parts if p.kind == "option"}
        if (x := np.asarray(parts[0], float)).ndim != 1:
            raise CannotFit(f"{node.value}() takes one column first")
        if node.value == "arrhenius" and not options and node not in self._doubts:
            self._doubts[node] = kelvin_doubts(node.parts[0].label(), x)
        if node.value in PLAIN:
            return PLAIN[node.value](x, *parts[1:], **options)
        if node not in self._learnt:
            used, learn = self._count > 0, LEARNERS[node.value]
            self._learnt[node] = learn(x[used], self._count[used], *parts[1:], **options)
        return self._learnt[node](x)


def _single_precision_doubts(comparison: Node, sides: list[Any]) -> list[str]:
    """Return a warning if a comparison puts a single-precision value on the wrong side."""
    compare, (left, right) = OPERATORS[comparison.kind], sides
    meant = compare(as_stored_in(right, left), as_stored_in(left, right))
    if np.array_equal(meant, compare(left, right)):
        return []
    return [
        f"{listed(comparison.columns())} was stored in single precision, where some values miss "
        f"the number in {comparison.label()} only by rounding. Compare it with a number that lies "
        "between two of its values."
    ]


Values = dict[Variable, Array]
Piece = tuple[Variable, int]
"""A variable, and the index of one of its levels or columns."""


class Column(NamedTuple):
    pieces: tuple[Piece, ...] = ()
    factor: tuple[str, ...] = ()
    instead: "Column | None" = None
    """The column that an older saved fit actually used under this column's label, if any."""

    def label(self, brackets: bool = True) -> str:
        text = ":".join(each.node.label(brackets) + each.suffixes[i] for each, i in self.pieces)
        return f"{text or 1}|{':'.join(self.factor)}" if self.factor else text or INTERCEPT

    def names(self) -> list[str]:
        return list(dict.fromkeys(name for each, _ in self.pieces for name in each.names))

    def values(self, values: Values, rows: int) -> Array:
        result = np.ones(rows)
        for each, i in self.pieces:
            result *= values[each] == i if each.is_category else values[each][:, i]
        if not (finite := np.isfinite(result)).all():
            advice = (
                f"Check {listed(self.names())} for values that the term cannot take, such as zero "
                "in a log or in a denominator."
            )
            refuse(~finite, f"{Column(self.pieces).label()} is not a finite number", advice)
        return result


def columns_of(terms: Sequence[Term], learn: Callable[[Node], Variable]) -> Iterator[Column]:
    """Yield linearly independent columns with the same span as full dummy coding of every term."""
    common = tuple(term for term in terms if not term.factor)
    coded = {each: _coded(each, learn) for each in {term.beside or common for term in terms}}
    for term in terms:
        for pieces in coded[term.beside or common][frozenset(term.variables)]:
            yield Column(pieces, term.factor)


def _coded(
    terms: Sequence[Term], learn: Callable[[Node], Variable]
) -> dict[frozenset[Node], list[tuple[Piece, ...]]]:
    """Return the columns of each term, coded by Patsy's rule so that none is redundant.

    A term spans one set of contrasts for each subset of its categorical variables. Each set is
    assigned to the first term that spans it, and a term comes after the terms that it contains.
    """
    sets = {frozenset(term.variables): [*map(learn, term.variables)] for term in terms}
    order = [
        part
        for whole in sets
        for part in sorted(sets, key=len)
        if part <= whole and all(learn(node).is_category for node in whole - part)
    ]
    spanned: set[frozenset[Variable]] = set()
    coded: dict[frozenset[Node], list[tuple[Piece, ...]]] = {}
    for key in dict.fromkeys(order):
        categories = [each for each in sets[key] if each.is_category]
        numbers = [each for each in sets[key] if not each.is_category]
        # A block maps each variable to the first index used: 1 omits the reference level.
        blocks = []
        for size in range(len(categories) + 1):
            for subset in combinations(categories, size):
                if (contrasts := frozenset([*subset, *numbers])) not in spanned:
                    spanned.add(contrasts)
                    blocks.append(dict.fromkeys(subset, 1) | dict.fromkeys(numbers, 0))
        while _merge(blocks):
            pass
        coded[key] = []
        for block in blocks:
            whole = sets[key] if len(block) == len(key) else block
            coded[key] += product(*(each.pieces[block[each] :] for each in whole))
    return coded


def _merge(blocks: list[dict[Variable, int]]) -> bool:
    """Merge two blocks in place if possible, and return whether any were merged.

    A block, together with its interaction with a factor's contrasts, spans the same space as its
    interaction with all of that factor's levels.
    """
    for short, long in combinations(blocks, 2):
        if len(long) == len(short) + 1 and short.items() <= long.items():
            long.update(dict.fromkeys(long.keys() - short.keys(), 0))
            blocks.remove(short)
            return True
    return False
