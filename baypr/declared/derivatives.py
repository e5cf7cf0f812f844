"""Differentiation of an expression: in the log of time, or for a generator in the cdf."""

import math
from collections.abc import Callable

from . import algebra as al
from .algebra import MINUS_ONE, ONE, ZERO, Node


def slope_of_probability(each: Node, at: Node) -> Node:
    """Return the derivative of a normal or gamma probability in its last argument, at ``at``."""
    if each.op == "normal":
        bell = al.exp(al.scaled(al.multiply(at, at), -0.5))
        return al.scaled(bell, 1 / math.sqrt(2 * math.pi))
    shape = each.args[0]
    constant = al.exp(al.scaled(al.function("gammaln", shape), -1))
    density = al.multiply(
        constant, al.power(at, al.subtract(shape, ONE)), al.exp(al.scaled(at, -1))
    )
    return density if each.op == "gamma lower" else al.scaled(density, -1)


def derivative(root: Node, rearranged: Callable[[Node], Node]) -> Node:
    """Return the derivative. Each product is first ``rearranged`` into an equal expression."""
    known = {al.TIME: al.TIME, al.CDF: ONE, al.SF: MINUS_ONE}

    def of(each: Node) -> Node:
        if each not in known:
            known[each] = al.factored(by_rule(each)) if each.varies else ZERO
        return known[each]

    def by_rule(each: Node) -> Node:
        inner = each.args[-1]
        match each.op:
            case "sum" | "plain sum":
                return al.weighted_sum((of(term), weight) for term, weight in each.terms.items())
            case "product":
                size, own = al.as_multiple(rearranged(each))
                return al.weighted_sum(
                    (of_a_factor(own, *pair), size) for pair in own.factors.items()
                )
            case "exp":
                return al.multiply(each, of(inner))
            case "log":
                return al.divide(of(inner), inner)
            case "sin":
                return al.multiply(al.cos(inner), of(inner))
            case "angle":
                y, x = each.args
                turn = al.factored(al.subtract(al.multiply(x, of(y)), al.multiply(y, of(x))))
                return al.divide(turn, al.add(al.multiply(x, x), al.multiply(y, y)))
            case "where":
                return al.where(each.args[0], of(each.args[1]), of(inner))
            case "less than" | "at most":
                return ZERO
        return al.multiply(slope_of_probability(each, inner), of(inner))

    def of_a_factor(whole: Node, base: Node, exponent: Node) -> Node:
        lowered = al.product_of(whole.factors | {base: al.subtract(exponent, ONE)})
        return al.multiply(lowered, exponent, of(base))

    return of(root)
