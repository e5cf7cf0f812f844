"""Taylor series in a tail, for sums whose terms cancel beyond their limits.

In ``1 - (1 + x) * exp(-x)``, the terms in ``x`` cancel as well as the constants. In a series with
every product multiplied out, they cancel exactly.
"""

import math
from collections.abc import Callable, Sequence

from . import algebra as al
from .algebra import ONE, ZERO, Node

ORDER = 9
_MOST_TERMS = 60

Series = list[Node]
"""The terms of each order, from 0 to ``ORDER``."""
Splitter = Callable[[Node], tuple[Node, Node]]
"""A function from an expression to its limit and its remainder."""


class _TooLong(Exception):
    pass


def _collected(parts: Sequence[tuple[Node, float]]) -> Node:
    """Return a weighted sum without the terms whose weights cancel to rounding error."""
    sizes: dict[Node, float] = {}
    for part, factor in parts:
        for term, weight in part.terms.items():
            sizes[term] = sizes.get(term, 0.0) + abs(factor * weight)
    if len(sizes) > _MOST_TERMS:
        raise _TooLong
    terms = al.weighted_sum(parts).terms.items()
    return al.weighted_sum((k, w) for k, w in terms if abs(w) > 1e-13 * sizes.get(k, 0.0))


def _multiplied_out(one: Node, other: Node) -> list[tuple[Node, float]]:
    pairs = ((a, v, b, w) for a, v in one.terms.items() for b, w in other.terms.items())
    return [(al.multiply(a, b), v * w) for a, v, b, w in pairs if v * w]


def _series(*leading: Node) -> Series:
    return [*leading, *[ZERO] * (ORDER + 1 - len(leading))]


def _product(one: Series, other: Series) -> Series:
    return [
        _collected([k for i in range(n + 1) for k in _multiplied_out(one[i], other[n - i])])
        for n in range(ORDER + 1)
    ]


def _composed(coefficients: Sequence[Node], inner: Series) -> Series:
    """Return the polynomial with these coefficients, in the inner series less its constant."""
    found, step = _series(), [ZERO, *inner[1:]]
    for coefficient in reversed(coefficients):
        found = [coefficient, *_product(found, step)[1:]]
    return found


def _of_a_power(at: Node, exponent: Node) -> list[Node]:
    coefficients, falling = [], ONE
    for k in range(ORDER + 1):
        lowered = al.subtract(exponent, al.number(k))
        coefficients.append(al.multiply(falling, al.power(at, lowered)))
        falling = al.scaled(al.multiply(falling, lowered), 1 / (k + 1))
    return coefficients


def _derivative(op: str, at: Node, order: int) -> Node:
    """Return a function's derivative of some positive order. For ``normal``, ``at`` must be 0."""
    if op == "log":
        size = (-1) ** (order + 1) * math.factorial(order - 1)
        return al.scaled(al.power(at, al.number(-order)), size)
    if op == "normal":
        size = (order % 2) * (-1) ** (order // 2) * math.prod(range(order - 2, 0, -2))
        return al.number(size / math.sqrt(2 * math.pi))
    if op == "sin":
        return al.scaled(al.cos(at) if order % 2 else al.function("sin", at), (-1) ** (order // 2))
    return al.exp(at)


def series_of(root: Node, split: Splitter, is_large: Callable[[Node], bool]) -> Node | None:
    """Return the series of a sum that tends to 0, or None if it would be too long."""

    def of(each: Node) -> Series:
        limit, remainder = split(each)
        if each.op in ("sum", "plain sum") and each.varies:
            terms = [(of(term), weight) for term, weight in each.terms.items()]
            later = (_collected([(k[n], w) for k, w in terms]) for n in range(1, ORDER + 1))
            return [limit, *later]
        if each.op == "product" and each.varies:
            return of_product(each) or _series(limit, remainder)
        if each.op in ("exp", "expm1", "log", "sin", "normal") and not is_large(each.args[0]):
            inner = of(each.args[0])
            has_a_series = {"log": inner[0] is not ZERO, "normal": inner[0] is ZERO}
            if has_a_series.get(each.op, True):
                orders = range(1, ORDER + 1)
                rest = (
                    al.scaled(_derivative(each.op, inner[0], k), 1 / math.factorial(k))
                    for k in orders
                )
                return _composed([limit, *rest], inner)
        return _series(limit, remainder)

    def of_product(each: Node) -> Series | None:
        found, kept = _series(ONE), {}
        for base, exponent in each.factors.items():
            whole = exponent.whole_number or 0
            if base.varies and not is_large(base) and split(base)[0] is not ZERO:
                inner = of(base)
                found = _product(found, _composed(_of_a_power(inner[0], exponent), inner))
            elif base.varies and not is_large(base) and 0 < whole <= ORDER:
                for _ in range(whole):
                    found = _product(found, of(base))
            else:
                kept[base] = exponent
        rest = al.product_of(kept)
        if is_large(rest) or split(rest)[0] not in (ZERO, rest):
            return None
        return _product(found, _series(ZERO, rest) if rest.varies else _series(rest))

    try:
        return _collected([(part, 1.0) for part in of(root)])
    except _TooLong:
        return None
