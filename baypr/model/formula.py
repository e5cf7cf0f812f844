"""A formula's text, checked so that it can do nothing but describe columns."""

import math
import re
from collections.abc import Sequence
from typing import Any

import lazy_loader

from ..messages import listed, unknown
from .functions import FUNCTIONS

formulae = lazy_loader.load("formulae")
OWN = "§"
"""Put before a function's name, so that ``formulae`` finds baypr's and never its own."""
_LONGEST, _MOST_TERMS = 20_000, 500
_FORBIDDEN = {"PERIOD", "LEFT_BRACKET", "LEFT_BRACE", "STRING", "PYTHON_LITERAL", "TILDE"}


class Formula:
    def __init__(self, text: str, available: Sequence[str]) -> None:
        self.text, self._available = text, available
        self.columns: dict[str, None] = {}
        """Every column named, in order."""
        self.categories: dict[str, None] = {}
        """The columns inside ``C()``, each of which is also there under ``OWN`` and its name."""
        try:
            tree = self._parse(text.strip().removeprefix("~"))
            if self._check(tree, inside_call=False) > _MOST_TERMS:
                raise self._refusal(f"it expands to more than {_MOST_TERMS} terms")
            terms = formulae.resolver.Resolver(tree).resolve()
        except _Refusal:
            raise
        except Exception as error:  # formulae has many kinds, and some are Python's own.
            raise self._refusal(f"it cannot be read ({error})") from None
        self.terms = (
            terms if isinstance(terms, formulae.terms.Model) else formulae.terms.Model(terms)
        )

    def _refusal(self, reason: str) -> ValueError:
        return _Refusal(f"The formula {self.text[:200]!r} is refused: {reason.rstrip('.')}.")

    def _parse(self, text: str) -> Any:
        # An unclosed backquote would keep formulae reading for ever.
        if (
            not text
            or len(text) > _LONGEST
            or text.count("`") % 2
            or re.search("['\"]", re.sub("`.*?`", "", text, flags=re.S))
        ):
            raise self._refusal(
                "it must be terms such as 'x + log(z)', with `backquotes` round odd names"
            )
        tokens = formulae.scanner.Scanner(text).scan()
        for token in tokens:
            if token.kind == "TILDE":
                raise self._refusal(
                    "leave out the ~ and what is before it, which is always the life"
                )
            if token.kind in _FORBIDDEN:
                raise self._refusal(f"{token.lexeme} is not allowed")
        tree = (parser := formulae.parser.Parser(tokens)).parse()
        if not parser.at_end():
            raise self._refusal(f"an operator such as + is missing before {parser.peek().lexeme}")
        return tree

    def _check(self, node: Any, inside_call: bool) -> float:
        """The most terms that a part can expand to, or inside a call the columns that it names."""
        match node:
            case formulae.expr.Literal(value=value):
                if not inside_call and value not in (0, 1):
                    raise self._refusal("put arithmetic inside I(), as in I(2 * x)")
                return 0
            case formulae.expr.Variable() | formulae.expr.QuotedName():
                self._column(node)
                return 1
            case formulae.expr.Grouping(expression=part) | formulae.expr.Unary(right=part):
                return self._check(part, inside_call)
            case formulae.expr.Assign(value=formulae.expr.Literal()) if inside_call:
                return 0
            case formulae.expr.Call():
                self._check_call(node, inside_call)
                return 1
            case formulae.expr.Binary(operator=operator) if operator.kind == "STAR_STAR":
                return self._check_power(node, inside_call)
            case formulae.expr.Binary(left=left, operator=operator, right=right):
                first, second = self._check(left, inside_call), self._check(right, inside_call)
                crossed = not inside_call and operator.kind in ("STAR", "COLON", "PIPE")
                return (
                    first
                    + second
                    + crossed * (first * second - (operator.kind == "COLON") * (first + second))
                )
        raise self._refusal("a part of it is not a term")

    def _column(self, node: Any) -> str:
        name = (
            node.name.lexeme
            if isinstance(node, formulae.expr.Variable)
            else node.expression.lexeme[1:-1]
        )
        if name not in self._available:
            if not self._available:
                raise self._refusal(f"it names {name}, and the data have no covariates=")
            raise _Refusal(*unknown("covariate", name, self._available).args)
        self.columns[name] = None
        return name

    def _check_call(self, node: Any, inside_call: bool) -> None:
        name = (
            node.callee.name.lexeme if isinstance(node.callee, formulae.expr.Variable) else "that"
        )
        if name not in FUNCTIONS:
            raise self._refusal(f"it can call only {listed(FUNCTIONS)}, not {name}")
        if not sum(self._check(argument, inside_call=True) for argument in node.args):
            raise self._refusal(f"{name}() needs a column")
        node.callee.name.lexeme = OWN + name
        if name == "C":
            (argument, *others), names = (
                node.args,
                formulae.expr.Variable | formulae.expr.QuotedName,
            )
            if others or inside_call or not isinstance(argument, names):
                raise self._refusal("C() stands alone, round one column's name")
            self.categories[column := self._column(argument)] = None
            token = (
                argument.name
                if isinstance(argument, formulae.expr.Variable)
                else argument.expression
            )
            token.lexeme = token.lexeme.replace(column, OWN + column, 1)

    def _check_power(self, node: Any, inside_call: bool) -> float:
        base = self._check(node.left, inside_call)
        if inside_call:
            # formulae would read -x ** 2 as (-x) ** 2.
            if not base or isinstance(node.left, formulae.expr.Unary):
                raise self._refusal("raise only a column to a power, with any minus in parentheses")
            return base + self._check(node.right, inside_call)
        if base < 2 or not isinstance(node.right, formulae.expr.Literal) or node.right.value > 10:
            raise self._refusal("write a power as I(x ** 2)")
        return sum(math.comb(int(base), k + 1) for k in range(int(node.right.value)))


class _Refusal(ValueError):
    pass
