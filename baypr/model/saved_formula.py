"""Formulas as version 9c3356c interpreted them, errors included, for loading its saved fits.

The design matrix is rebuilt from the column labels in the saved file.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import product

from .columns import INTERCEPT, Column, Piece, Variable
from .formula import Formula, Term
from .syntax import Node


class SavedFormula(Formula):
    """A formula with every term that the old version might have kept.

    The saved labels show which terms it did keep.
    """

    powers_from_left = True

    def _distinct(self, terms: list[Term]) -> list[Term]:
        return terms

    def _combine(self, symbol: str, left: list[Term], right: list[Term]) -> list[Term]:
        single = len({term.key for term in left}) == 1
        # Only in this case did the old version give each term its own copy of a variable.
        if symbol == "*" and single:
            return left + right + [*map(deepcopy, self._combine(":", left, right))]
        if symbol == "-":
            return left if single else left + right
        return super()._combine(symbol, left, right)

    def _product(self, terms: Sequence[Term]) -> Term:
        return super()._product([term for term in terms if not term.factor])

    def labelled(self, labels: Sequence[str], learn: Callable[[Node], Variable]) -> list[Column]:
        pieces: list[Piece] = []
        for node in dict.fromkeys(node for term in self.terms for node in term.variables):
            # The term may have been subtracted from the formula, and so never evaluated.
            with suppress(ValueError):
                pieces += learn(node).pieces
        spelt = [(Column((piece,)).label(False), piece) for piece in pieces]
        factors = dict.fromkeys([(), *(term.factor for term in self.terms)])
        found = []
        for label in labels:
            readings = [
                (Column(each, factor), term)
                for factor in factors
                if label.endswith(end := "|" * bool(factor) + ":".join(factor))
                for each in _readings(label.removesuffix(end), spelt)
                for term in [*(term for term in self.terms if term.factor == factor), Term()]
            ]
            if not readings:
                raise ValueError(f"The saved coefficient {label} is not in the saved formula.")
            found.append(max(readings, key=lambda reading: _likeness(*reading)))
        return [_as_used(column, term, found) for column, term in found]


def _as_used(column: Column, term: Term, found: Sequence[tuple[Column, Term]]) -> Column:
    """Return the column that the old version actually used for a random slope.

    If several random slopes shared a categorical variable, it coded the variable as in the last of
    them, whatever the labels said.
    """
    if not (column.factor and column.pieces and _likeness(column, term)[0]):
        return column
    coded = {}
    for other in dict.fromkeys(its for each, its in found if each.factor):
        first = next(each for each, its in found if its is other)
        for node, (variable, place) in zip(other.variables, first.pieces, strict=False):
            coded[id(node)] = variable.pieces[place:]
    used = list(product(*(coded[id(node)] for node in term.variables)))
    place = [each for each, its in found if its is term].index(column)
    return column._replace(instead=Column(used[place])) if place < len(used) else column


def _readings(label: str, spelt: Sequence[tuple[str, Piece]]) -> Iterator[tuple[Piece, ...]]:
    """Yield every product of variables that a saved label could stand for.

    There can be several, because the labels omit brackets and a name or level may contain a colon.
    """
    if label in (INTERCEPT, "1"):
        yield ()
    for text, piece in spelt:
        if label == text:
            yield (piece,)
        elif label.startswith(text + ":"):
            yield from ((piece, *rest) for rest in _readings(label[len(text) + 1 :], spelt) if rest)


def _likeness(column: Column, term: Term) -> tuple[bool, bool]:
    nodes = tuple(variable.node for variable, _ in column.pieces)
    return nodes == term.variables, set(nodes) <= set(term.variables)
