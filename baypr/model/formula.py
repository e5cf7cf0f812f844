"""A formula's terms, expanded by R's rules and checked so that they cannot run other code."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from ..messages import CannotFit, listed, unknown
from .from_r import advice_on_special_terms
from .functions import FACTORS, FUNCTIONS
from .syntax import POWER_ADVICE, Node, Parser, Unreadable

_LONGEST, _MOST_TERMS = 20_000, 500


@dataclass(frozen=True, eq=False)
class Term:
    """A product of variables (data columns or function calls). The intercept has no variables."""

    variables: tuple[Node, ...] = ()
    factor: tuple[str, ...] = ()
    """For a random effect, the grouping variables, which follow the ``|``."""
    beside: tuple["Term", ...] = ()
    """For a random effect, all the terms that precede the same ``|``."""

    @property
    def key(self) -> tuple[frozenset[Node], frozenset[str]]:
        """An identifier that ignores order, so that ``a:b`` and ``b:a`` are the same term."""
        return frozenset(self.variables), frozenset(self.factor)


class Formula:
    powers_from_left = False

    def __init__(self, text: str, available: Sequence[str]) -> None:
        body, self._intercept = text.strip().removeprefix("~"), True
        try:
            if advice := advice_on_special_terms(body[:_LONGEST]):
                raise Unreadable(advice)
            if not 0 < len(body) <= _LONGEST or re.search("['\"`]", re.sub("`[^`]*`", "", body)):
                raise Unreadable(
                    "it must be terms such as 'x + log(z)', with `backquotes` round odd names"
                )
            tree = Parser(body, self.powers_from_left).tree()
            self.terms = self._model(tree)
            self.columns = dict.fromkeys(tree.columns())
            """The data columns that the formula names, in order."""
            if self.columns and not available:
                raise Unreadable(f"it names {tree.columns()[0]}, and the data have no covariates=")
        except (ValueError, RecursionError) as error:
            reason = error if isinstance(error, Unreadable) else f"it cannot be read ({error})"
            raise CannotFit(f"The formula {text[:200]!r} is refused: {reason}.") from None
        for name in self.columns:
            if name not in available:
                raise unknown("covariate", name, available)

    def _model(self, node: Node) -> list[Term]:
        """Return the distinct terms in order of first appearance, with any intercept first."""
        outer, self._intercept = self._intercept, True
        terms = self._expand(node)
        terms, self._intercept = [Term()] * self._intercept + terms, outer
        return self._distinct(terms)

    def _distinct(self, terms: list[Term]) -> list[Term]:
        first = {term.key: term for term in reversed(terms)}
        return [first[key] for key in dict.fromkeys(term.key for term in terms)]

    def _expand(self, node: Node, adding: bool = True) -> list[Term]:
        match node:
            case Node("number", value):
                if value not in (0, 1):
                    raise Unreadable("put arithmetic inside I(), as in I(2 * x)")
                self._intercept = adding == value
                return []
            case Node("column" | "call"):
                _check_variable(node, outermost=True)
                return [Term((node,))]
            case Node("sign", sign, (part,)) if sign == "+" or not part.columns():
                return self._expand(part, adding == (sign == "+"))
            case Node("**", _, (base, power)):
                terms, most = self._expand(base, adding), power.value
                if len(terms) < 2 or power.kind != "number" or most not in range(1, 11):
                    raise Unreadable("write a power as I(x ** 2)")
                sizes = range(1, int(most) + 1)
                _check_count(sum(math.comb(len(terms), size) for size in sizes))
                products = [each for size in sizes[1:] for each in combinations(terms, size)]
                return terms + [self._product(each) for each in products]
            case Node("|", _, (left, right)):
                beside, factors = tuple(self._model(left)), self._model(right)
                plain = all(each.kind not in ("call", "number", "|") for each in right.walk())
                if not beside or any(term.factor for term in beside):
                    raise Unreadable("put 1 or plain terms before the bar, as in (x | batch)")
                if not plain:
                    raise Unreadable("name the groups by a plain column, as in (1 | batch)")
                names = [tuple(v.value for v in each.variables) for each in factors[1:]]
                _check_count(len(beside) * len(names))
                return [Term(term.variables, name, beside) for term in beside for name in names]
            case Node("+" | "-" | "*" | "/" | ":" | "%in%" as symbol, _, (left, right)):
                first = self._expand(left, adding)
                terms = self._combine(symbol, first, self._expand(right, adding != (symbol == "-")))
                if symbol not in "+-" and not (left.columns() and right.columns()):
                    raise Unreadable("put arithmetic inside I(), as in I(2 * x)")
                _check_count(len(terms))
                return terms
        raise Unreadable("a part of it is not a term")

    def _combine(self, symbol: str, left: list[Term], right: list[Term]) -> list[Term]:
        if symbol == "+":
            return left + right
        if symbol == "-":
            removed = {term.key for term in right}
            return [term for term in left if term.key not in removed]
        if symbol == "/":
            return left + [self._product([*left, term]) for term in right]
        if symbol == "%in%":
            return [self._product([term, *right]) for term in left]
        _check_count(len(left) * len(right))
        crossed = [self._product([first, second]) for first in left for second in right]
        return crossed if symbol == ":" else left + right + crossed

    def _product(self, terms: Sequence[Term]) -> Term:
        if any(term.factor for term in terms):
            raise Unreadable("a random effect can only be added, as in x + (x | batch)")
        return Term(tuple(dict.fromkeys(each for term in terms for each in term.variables)))


def _check_count(terms: int) -> None:
    if terms > _MOST_TERMS:
        raise Unreadable(f"it expands to more than {_MOST_TERMS} terms")


def _check_variable(node: Node, outermost: bool = False, in_exponent: bool = False) -> None:
    match node:
        case Node("call", name) if name not in FUNCTIONS:
            raise Unreadable(f"it can call only {listed(FUNCTIONS)}, not {name}")
        case Node("call", name) if not node.columns():
            raise Unreadable(f"{name}() needs a column")
        case Node("call", name, parts) if name in FACTORS:
            if not outermost or [part.kind for part in parts] != ["column"]:
                raise Unreadable(f"{name}() stands alone, round one column's name")
        case Node("**", _, (base, _)) if not (in_exponent or base.columns()):
            raise Unreadable(POWER_ADVICE)
        case Node("option", name, (value,)) if value.kind != "number":
            raise Unreadable(f"{name}= must be a plain value, as in df=3 or kelvin=True")
        case Node("|" | ":" | "%in%" as symbol):
            raise Unreadable(f"{symbol} is not allowed inside a call")
    for i, part in enumerate(node.parts):
        _check_variable(part, in_exponent=in_exponent or (node.kind == "**" and i == 1))


@lru_cache(maxsize=256)
def parsed(text: str, available: tuple[str, ...]) -> Formula:
    """Return the formula, which a loop of fits to similar data then reads only once."""
    return Formula(text, available)
