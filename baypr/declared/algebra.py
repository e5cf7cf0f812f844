"""Expressions in a normal form, in which like terms and like factors are collected.

Equal expressions are the same object. Each knows an interval that contains its values.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import special

Range = tuple[float, float]
VARIABLES = ("time", "cdf", "sf")
"""A baseline is a function of the first, and a generator of the other two, which sum to 1."""
_KNOWN: "WeakValueDictionary[str, Node]" = WeakValueDictionary()
_OF_NUMBERS = {
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sin": np.sin,
    "angle": np.arctan2,
    "normal": special.ndtr,
    "gammaln": special.gammaln,
    "gamma lower": special.gammainc,
    "gamma upper": special.gammaincc,
}


class Node:
    """An operation on other expressions.

    A ``sum`` has its constant and then its terms' weights in ``numbers``. A ``plain sum`` is the
    same, but is never rearranged. A ``product`` has each base followed by its exponent in ``args``,
    and no exponent varies.
    """

    __slots__ = ("__weakref__", "args", "digest", "high", "low", "numbers", "op", "varies")

    def __init__(self, op: str, args: "tuple[Node, ...]", numbers: tuple[Any, ...], digest: str):
        self.op, self.args, self.numbers, self.digest = op, args, numbers, digest
        self.varies: bool = op in VARIABLES or any(each.varies for each in args)
        with np.errstate(all="ignore"):
            low, high = _range_of(self)
        self.low = -math.inf if math.isnan(low) else float(low)
        self.high = math.inf if math.isnan(high) else float(high)

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.numbers)

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def may_change_sign(self) -> bool:
        return self.low < 0 < self.high

    @property
    def terms(self) -> "dict[Node, float]":
        """The weight of each term, where a constant is the weight of ``ONE``."""
        if self.op == "number":
            return {ONE: self.numbers[0]}
        if self.op not in ("sum", "plain sum"):
            return {self: 1.0}
        pairs = zip((ONE, *self.args), self.numbers, strict=True)
        return {term: weight for term, weight in pairs if weight}

    @property
    def factors(self) -> "dict[Node, Node]":
        """The exponent of each base."""
        if self.op != "product":
            return {} if self is ONE else {self: ONE}
        return dict(zip(self.args[::2], self.args[1::2], strict=True))

    @property
    def whole_number(self) -> int | None:
        is_whole = self.op == "number" and self.numbers[0].is_integer()
        return int(self.numbers[0]) if is_whole else None


def node(op: str, args: tuple[Node, ...] = (), numbers: tuple[Any, ...] = ()) -> Node:
    text = repr((op, [each.digest for each in args], numbers))
    digest = hashlib.blake2b(text.encode(), digest_size=12).hexdigest()
    if (known := _KNOWN.get(digest)) is None:
        known = _KNOWN[digest] = Node(op, args, numbers, digest)
    return known


def number(value: float) -> Node:
    return node("number", (), (float(value) + 0.0,))


def parameter(name: str, lower: float, upper: float) -> Node:
    return node("parameter", (), (name, float(lower), float(upper)))


def parts_of(root: Node) -> set[Node]:
    found, waiting = {root}, [root]
    while waiting:
        new = set(waiting.pop().args) - found
        found |= new
        waiting += new
    return found


def parameters_in(*roots: Node) -> set[str]:
    return {each.numbers[0] for root in roots for each in parts_of(root) if each.op == "parameter"}


# Ranges.


def _times(one: Range, other: Range) -> Range:
    ends = [a * b if a and b else 0.0 for a in one for b in other]
    return min(ends), max(ends)


def range_of_power(base: Node, exponent: Node) -> Range:
    whole = exponent.whole_number
    least = 0.0 if base.may_change_sign else min(abs(base.low), abs(base.high))
    with np.errstate(all="ignore"):
        logs = np.log(least), np.log(max(abs(base.low), abs(base.high)))
        low, high = np.exp(_times(logs, (exponent.low, exponent.high)))
    if base.low >= 0 or whole is None or whole % 2 == 0:
        return low, high
    return (-high, high) if base.may_change_sign else (-high, -low)


def _range_of(each: Node) -> Range:
    first = each.args[0] if each.args else each
    match each.op:
        case "number":
            return each.numbers[0], each.numbers[0]
        case "parameter":
            return each.numbers[1:]
        case "time":
            return 0.0, math.inf
        case "sum" | "plain sum":
            ends = [_times((k.low, k.high), (weight, weight)) for k, weight in each.terms.items()]
            return sum(low for low, _ in ends), sum(high for _, high in ends)
        case "product":
            found = 1.0, 1.0
            for base, exponent in each.factors.items():
                found = _times(found, range_of_power(base, exponent))
            return found
        case "exp" | "expm1" | "log" | "normal":
            return _OF_NUMBERS[each.op](first.low), _OF_NUMBERS[each.op](first.high)
        case "sin":
            return -float(first.low < 0 or first.high > math.pi), 1.0
        case "angle":
            most = math.pi / 2 if each.args[1].low >= 0 else math.pi
            return -most * (first.low < 0), most * (first.high > 0)
        case "where":
            return min(k.low for k in each.args[1:]), max(k.high for k in each.args[1:])
        case "gammaln":
            return -1.0, math.inf
    return 0.0, 1.0


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
TIME, CDF, SF = map(node, VARIABLES)


# Sums and products.


def _in_order(nodes: Iterable[Node]) -> list[Node]:
    return sorted(nodes, key=lambda each: each.digest)


def weighted_sum(parts: Iterable[tuple[Node, float]]) -> Node:
    weights: dict[Node, float] = {}
    for part, factor in parts:
        for term, weight in ({part: 1.0} if part.op == "plain sum" else part.terms).items():
            weights[term] = weights.get(term, 0.0) + factor * weight
    constant = weights.pop(ONE, 0.0)
    terms = _in_order(term for term, weight in weights.items() if weight)
    if not terms:
        return number(constant)
    if len(terms) == 1 and not constant and weights[terms[0]] == 1:
        return terms[0]
    return node("sum", tuple(terms), (constant + 0.0, *(weights[term] for term in terms)))


def add(*parts: Node) -> Node:
    return weighted_sum((part, 1.0) for part in parts)


def subtract(one: Node, other: Node) -> Node:
    return weighted_sum([(one, 1.0), (other, -1.0)])


def scaled(part: Node, factor: float) -> Node:
    return weighted_sum([(part, factor)])


def plain_sum(*parts: Node) -> Node:
    return node("plain sum", parts, (0.0, *(1.0 for _ in parts)))


def as_multiple(each: Node) -> tuple[float, Node]:
    """Return the expression as a number times another expression."""
    if each.op == "number" or (each.op == "sum" and len(each.terms) == 1):
        ((core, factor),) = each.terms.items()
        return factor, core
    return 1.0, each


def product_of(factors: Mapping[Node, Node]) -> Node:
    bases = _in_order(base for base, exponent in factors.items() if exponent is not ZERO)
    if len(bases) == 1 and factors[bases[0]] is ONE:
        return bases[0]
    args = tuple(each for base in bases for each in (base, factors[base]))
    return node("product", args) if bases else ONE


def multiply(*parts: Node) -> Node:
    coefficient, factors = 1.0, dict[Node, Node]()
    for factor, core in map(as_multiple, parts):
        coefficient *= factor
        for base, exponent in core.factors.items():
            factors[base] = add(factors[base], exponent) if base in factors else exponent
    return scaled(product_of(factors), coefficient)


def power(base: Node, exponent: Node) -> Node:
    if exponent.varies:
        return exp(multiply(exponent, log(base)))
    if exponent is ZERO or base is ONE:
        return ONE
    if base is ZERO:
        return ZERO if exponent.low >= 0 else number(math.nan)
    factor, core = as_multiple(base)
    are_positive = factor > 0 and all(each.low >= 0 for each in core.factors)
    if exponent.whole_number is None and not are_positive:
        return number(math.nan) if core is ONE else product_of({base: exponent})
    powers = product_of({k: multiply(own, exponent) for k, own in core.factors.items()})
    if exponent.op == "number":
        return scaled(powers, float(np.float64(factor) ** exponent.numbers[0]))
    return powers if factor == 1 else multiply(powers, product_of({number(factor): exponent}))


def divide(one: Node, other: Node) -> Node:
    return multiply(one, power(other, MINUS_ONE))


def factored(each: Node) -> Node:
    """Return a sum with the varying factors that all its terms share taken outside."""
    terms = each.terms
    if each.op != "sum" or len(terms) < 2:
        return each
    shared = {}
    for base in next(iter(terms)).factors:
        if base.varies and all(base in term.factors for term in terms):
            exponents = [term.factors[base] for term in terms]
            least = (k for k in exponents if all(subtract(v, k).low >= 0 for v in exponents))
            if exponent := next(least, None):
                shared[base] = exponent
    if not shared:
        return each
    inverse = product_of({base: scaled(exponent, -1) for base, exponent in shared.items()})
    rest = weighted_sum((multiply(term, inverse), weight) for term, weight in terms.items())
    return multiply(product_of(shared), factored(rest))


# Functions.


def function(op: str, *args: Node) -> Node:
    if all(each.op == "number" for each in args):
        with np.errstate(all="ignore"):
            return number(_OF_NUMBERS[op](*(each.numbers[0] for each in args)))
    return node(op, args)


def exp(each: Node) -> Node:
    # A numerical factor becomes an exponent, so that exp(x) and exp(-2 * x) are like factors.
    factor, core = as_multiple(each)
    if core is ONE:
        return function("exp", each)
    return power(node("exp", (core,)), number(factor))


def log(each: Node) -> Node:
    if each.op == "exp":
        return each.args[0]
    factors = each.factors
    if each.op == "product" and all(base.low >= 0 for base in factors):
        ranges = [range_of_power(*pair) for pair in factors.items()]
        # Logs of opposite signs would cancel where the product is near 1.
        are_alike = all(high <= 1 for _, high in ranges) or all(low >= 1 for low, _ in ranges)
        if are_alike or len(factors) == 1:
            return add(*(multiply(exponent, log(base)) for base, exponent in factors.items()))
    return function("log", each)


def cos(each: Node) -> Node:
    return function("sin", subtract(number(math.pi / 2), each))


def less_than(one: Node, other: Node, or_equal: bool = False) -> Node:
    gap = subtract(one, other)
    if gap.op == "number":
        return ONE if gap.high < 0 or (or_equal and gap is ZERO) else ZERO
    if gap.varies and not gap.may_change_sign:
        return ONE if gap.high <= 0 else ZERO
    return node("at most" if or_equal else "less than", (one, other))


def where(condition: Node, chosen: Node, other: Node) -> Node:
    if condition.op == "number":
        return other if condition is ZERO else chosen
    if condition.op not in ("less than", "at most"):
        condition = less_than(ZERO, plain_sum(condition, number(-0.5)))
    return chosen if chosen is other else node("where", (condition, chosen, other))
