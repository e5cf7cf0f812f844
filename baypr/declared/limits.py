"""Rewriting an expression so that no subtraction loses its digits in a tail.

In each tail, every part of the expression is split into its limit and a remainder. The remainder of
a sum, a product or a function follows from those of its arguments, by an identity with no
cancellation. If the limits in a sum cancel, as in one minus a cdf, the sum equals its remainder.

Trial values of the parameters show which parts are infinite in a tail, and which limits are 0. Each
split is an exact identity, so that a limit which is missed costs only accuracy.
"""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import NUMPY
from ..laws.frozen import numeric
from ..laws.parameters import Domain
from ..laws.tails import from_logit
from . import algebra as al
from .algebra import ONE, ZERO, Node
from .derivatives import slope_of_probability
from .evaluation import Evaluation
from .series import series_of

LOWER, UPPER = ENDS = (-1e12, 1e12)
"""The log-time, or for a generator the logit of the cdf, that stands for each tail's end."""
_LARGE, _SMALL_STEP, _RANGE_OF_A_SERIES = 4.0, 1e-3, 0.02


class Split(NamedTuple):
    """An expression is ``limit + remainder``. If it has no known finite limit, that is 0."""

    limit: Node
    remainder: Node


class Limits:
    def __init__(self, trials: Mapping[str, Array], domains: Mapping[str, Domain]) -> None:
        self._trials, self._domains = trials, domains
        self._splits: dict[tuple[Node, float], Split] = {}
        self._better: dict[Node, Node | None] = {}
        self._at = {end: self._evaluation(trials, end) for end in ENDS}

    def _evaluation(self, values: Mapping[str, Array], where: ArrayOrFloat) -> Evaluation:
        at = np.float64(where)
        return Evaluation(NUMPY, self, values, at, from_logit(NUMPY, at))

    # What the trial values show.

    @cached_property
    def _at_extremes(self) -> Evaluation:
        """The trial values, with each parameter in turn near either end of its range."""
        rows = []
        for name, domain in self._domains.items():
            low, high = max(domain.lower, -1e6), min(domain.upper, 1e6)
            for value in (low + 1e-6, high - 1e-6):
                rows.append({k: v[0] for k, v in self._trials.items()} | {name: value})
        return self._evaluation({k: np.array([row[k] for row in rows]) for k in self._trials}, 0.0)

    def _is_large(self, each: Node, end: float) -> bool:
        if each.is_bounded or not each.varies or self.split(each, end).limit is not ZERO:
            return False
        return bool(np.any(self._at[end].log(each) > _LARGE))

    def _sign(self, each: Node, end: float) -> float | None:
        signs = np.unique(self._at[end].sign(each))
        return float(signs[0]) if len(signs) == 1 else None

    def _unless_zero(self, limit: Node, size: Array | float = 1.0) -> Node:
        """Return a limit, or ``ZERO`` if it is nothing but rounding error beside ``size``."""
        return ZERO if np.all(np.abs(self._at[UPPER].value(limit)) <= 1e-13 * size) else limit

    def _size_of_terms(self, each: Node, end: float, at: Evaluation) -> Array | float:
        limits = ((self.split(term, end).limit, weight) for term, weight in each.terms.items())
        return sum(np.abs(weight * at.value(limit)) for limit, weight in limits)

    # Splitting.

    def split(self, each: Node, end: float) -> Split:
        if not each.varies:
            return Split(each, ZERO)
        if (each, end) not in self._splits:
            self._splits[each, end] = Split(ZERO, each)
            self._splits[each, end] = self._by_rule(each, end) or Split(ZERO, each)
        return self._splits[each, end]

    def _by_rule(self, each: Node, end: float) -> Split | None:
        match each.op:
            case "cdf" if end == UPPER:
                return Split(ONE, al.scaled(al.SF, -1))
            case "sf" if end == LOWER:
                return Split(ONE, al.scaled(al.CDF, -1))
            case "sum" | "plain sum":
                return self._of_sum(each, end)
            case "product":
                return self._of_product(each, end)
            case "angle":
                return self._of_angle(each, end)
            case "where":
                return self._of_choice(each, end)
            case "exp" | "expm1" | "log" | "sin" | "normal" | "gamma lower" | "gamma upper":
                if self._is_large(each.args[-1], end):
                    return self._of_function_at_infinity(each, end)
                return self._of_function(each, *self.split(each.args[-1], end))
        return None

    def _of_sum(self, each: Node, end: float) -> Split | None:
        if any(self._is_large(term, end) for term in each.terms):
            return None
        splits = [(self.split(term, end), weight) for term, weight in each.terms.items()]
        if all(own.limit is ZERO for own, _ in splits):
            return None
        limit = al.weighted_sum((own.limit, weight) for own, weight in splits)
        remainder = al.weighted_sum((own.remainder, weight) for own, weight in splits)
        size = self._size_of_terms(each, end, self._at[end])
        return Split(self._unless_zero(limit, size), al.factored(remainder))

    def _of_product(self, each: Node, end: float) -> Split | None:
        if (grouped := _with_shared_exponents(each)) is not each:
            return self.split(grouped, end)
        moving = {base: exponent for base, exponent in each.factors.items() if base.varies}
        steady = al.product_of({k: v for k, v in each.factors.items() if k not in moving})
        if ratio := self._as_a_ratio(each, end):
            return self.split(ratio, end)
        if any(self.split(base, end).limit is ZERO for base in moving):
            return None
        moving = dict(map(_with_a_whole_exponent, moving, moving.values()))
        wholes = {
            k: v.whole_number for k, v in moving.items() if (v.whole_number or 0) in (1, 2, 3, 4)
        }
        is_polynomial = len(wholes) == len(moving) and all(base.is_bounded for base in moving)
        is_alone = list(moving.values()) == [ONE]
        multiplied = {
            k: v for k, v in wholes.items() if is_polynomial or is_alone or k.may_change_sign
        }
        limit, remainder = self._of_powers(
            {k: v for k, v in moving.items() if k not in multiplied}, end
        )
        for base, times in multiplied.items():
            own = self.split(base, end)
            for _ in range(times or 0):
                parts = al.multiply(remainder, base), al.multiply(limit, own.remainder)
                limit, remainder = al.multiply(limit, own.limit), al.factored(al.add(*parts))
        return Split(al.multiply(steady, limit), al.multiply(steady, remainder))

    def _of_powers(self, factors: Mapping[Node, Node], end: float) -> Split:
        """Split a product by the logs of its bases, each relative to its limit."""
        limits, logs = [], []
        for base, exponent in factors.items():
            own = self.split(base, end).limit
            limits.append(al.power(own, exponent))
            logs.append(al.multiply(exponent, al.log(al.divide(base, own))))
        limit = al.multiply(*limits)
        return Split(limit, al.multiply(limit, al.function("expm1", al.add(*logs))))

    def _as_a_ratio(self, each: Node, end: float) -> Node | None:
        """Return a product with its factors' largest parts cancelled, if that gives a limit."""
        ratio = self._with_dominant_terms_outside(each, end)
        return None if ratio is each or self.split(ratio, end).limit is ZERO else ratio

    @numeric
    def for_differentiating(self, product: Node) -> Node:
        """Return a form of a product for which the terms of the quotient rule do not cancel."""
        return self._as_a_ratio(product, UPPER) or self._as_a_ratio(product, LOWER) or product

    def _with_dominant_terms_outside(self, each: Node, end: float) -> Node:
        """Write some sums in a product as their largest term times a sum that tends to 1.

        They are those that are infinite, and those whose largest term cancels other factors, as in
        ``F ** a / (F ** a + S ** a)``.
        """
        factors = []
        for base, exponent in each.factors.items():
            top = self._dominant_term(base, end)
            moving = [] if top is None else [k for k in al.as_multiple(top)[1].factors if k.varies]
            cancels = moving and exponent.high < 0 and all(k in each.factors for k in moving)
            if top is None or not (cancels or self._is_large(base, end)):
                factors.append(al.product_of({base: exponent}))
            else:
                rest = al.weighted_sum((al.divide(k, top), w) for k, w in base.terms.items())
                factors += [al.power(top, exponent), al.power(rest, exponent)]
        return al.multiply(*factors)

    def _dominant_term(self, each: Node, end: float) -> Node | None:
        if each.op != "sum" or len(each.terms) < 2 or not each.varies:
            return None
        terms = [al.scaled(term, weight) for term, weight in each.terms.items()]
        logs = np.array(np.broadcast_arrays(*map(self._at[end].log, terms))).reshape(len(terms), -1)
        top = int(logs[:, 0].argmax())
        return terms[top] if np.all(logs[top] >= logs.max(axis=0) - 2 * _LARGE) else None

    def _of_function_at_infinity(self, each: Node, end: float) -> Split | None:
        inner = each.args[-1]
        sign = self._sign(inner, end)
        if each.op == "expm1" and sign == -1:
            return Split(al.MINUS_ONE, al.exp(inner))
        if each.op == "normal" and sign == 1:
            return Split(ONE, al.scaled(al.function("normal", al.scaled(inner, -1)), -1))
        if each.op == "gamma lower":
            return Split(ONE, al.scaled(al.function("gamma upper", *each.args), -1))
        return None

    def _of_function(self, each: Node, limit: Node, step: Node) -> Split | None:
        """Split a function whose argument is ``limit + step``."""
        if limit is ZERO and each.op == "gamma upper":
            return Split(ONE, al.scaled(al.function("gamma lower", *each.args), -1))
        if limit is ZERO and each.op not in ("exp", "normal"):
            return None
        if each.op in ("exp", "expm1"):
            at_limit = al.exp(limit)
            remainder = al.multiply(at_limit, al.function("expm1", step))
            return Split(at_limit if each.op == "exp" else al.subtract(at_limit, ONE), remainder)
        if each.op == "log":
            if (at_limit := self._unless_zero(al.log(limit))) is ZERO:
                return None
            return Split(at_limit, al.log(al.divide(each.args[0], limit)))
        if each.op == "sin":
            sine, cosine = map(self._unless_zero, (al.function("sin", limit), al.cos(limit)))
            half = al.function("sin", al.scaled(step, 0.5))
            bend = al.scaled(al.multiply(sine, half, half), -2)
            return Split(sine, al.add(al.multiply(cosine, al.function("sin", step)), bend))
        # No identity gives the change in a probability, so integrate its slope over a small step.
        at_limit = al.function(each.op, *each.args[:-1], limit)
        nodes = (al.add(limit, al.scaled(step, 0.5 + k / math.sqrt(12))) for k in (-1, 1))
        mean_slope = al.scaled(al.add(*(slope_of_probability(each, at) for at in nodes)), 0.5)
        is_small = al.less_than(al.multiply(step, step), al.number(_SMALL_STEP**2))
        difference = al.plain_sum(each, al.scaled(at_limit, -1))
        return Split(at_limit, al.where(is_small, al.multiply(step, mean_slope), difference))

    def _of_angle(self, each: Node, end: float) -> Split | None:
        """Split the angle of a point by turning it until its limit lies along the first axis."""
        y, x = each.args
        are_large = self._is_large(y, end), self._is_large(x, end)
        if all(are_large):
            return None
        if any(are_large):
            if (sign := self._sign(y if are_large[0] else x, end)) is None:
                return None
            up, across = (al.number(sign * is_large) for is_large in are_large)
        else:
            up, across = self.split(y, end).limit, self.split(x, end).limit
        if up is ZERO:
            return None
        turned_y = al.subtract(al.multiply(y, across), al.multiply(x, up))
        turned_x = al.add(al.multiply(x, across), al.multiply(y, up))
        return Split(al.function("angle", up, across), al.function("angle", turned_y, turned_x))

    def _of_choice(self, each: Node, end: float) -> Split | None:
        condition, *branches = each.args
        holds = np.unique(self._at[end].condition(condition))
        limit = self.split(branches[0 if holds[0] else 1], end).limit
        if len(holds) > 1 or limit is ZERO:
            return None
        return Split(limit, al.where(condition, *(al.subtract(k, limit) for k in branches)))

    # The forms that ``Evaluation`` asks for.

    @numeric
    def better(self, each: Node) -> Node | None:
        """Return an equal expression that loses fewer digits, if there is one."""
        if each not in self._better:
            self._better[each] = None
            found = self._better_form(each) if each.varies else _as_expm1(each)
            self._better[each] = None if found is each else found
        return self._better[each]

    def _better_form(self, each: Node) -> Node | None:
        if each.op == "product":
            return _with_shared_exponents(each)
        if each.op not in ("sum", "sin") or not (each.op == "sin" or _may_cancel(each)):
            return None
        splits = [self.split(each, end) for end in ENDS]
        for end, (limit, remainder) in zip(ENDS, splits, strict=True):
            if remainder is ZERO:
                return limit
            if limit is ZERO and remainder is not each:
                return self._as_a_series(each, end) or remainder
        if each.op == "sin":
            return None
        if (outside := al.factored(each)) is not each:
            return outside
        series = self._as_a_series(each, LOWER) or self._as_a_series(each, UPPER)
        return series or self._from_the_smaller_limit(each, splits)

    def _as_a_series(self, each: Node, end: float) -> Node | None:
        """Rewrite a sum that tends to 0, if the terms of its remainder nearly cancel too."""
        limit, remainder = self.split(each, end)
        terms = [al.scaled(term, weight) for term, weight in remainder.terms.items()]
        if limit is not ZERO or len(terms) < 2 or any(self._is_large(k, end) for k in terms):
            return None
        if not self._cancel_to_first_order(terms, end):
            return None
        series = series_of(each, partial(self.split, end=end), partial(self._is_large, end=end))
        if series is None or series is each:
            return None
        size = al.add(*(al.multiply(term, term) for term in terms))
        is_near = al.less_than(size, al.number(_RANGE_OF_A_SERIES**2))
        return al.where(is_near, series, al.plain_sum(*terms))

    def _cancel_to_first_order(self, terms: list[Node], end: float) -> bool:
        depths = np.copysign(np.geomspace(1, 300, 30), end)[:, None]
        at = self._evaluation(self._trials, depths)
        values = np.broadcast_arrays(*map(at.value, terms))
        size = np.abs(values).sum(axis=0)
        is_deep = (size < 1e-9) & (size > 1e-200)
        return bool(is_deep.any() and (np.abs(sum(values)) < 1e-4 * size)[is_deep].all())

    def _from_the_smaller_limit(self, each: Node, splits: list[Split]) -> Node | None:
        """Rewrite a sum whose terms cancel at special values, as in a transmutation at ±1."""
        finite = {end: own for end, own in zip(ENDS, splits, strict=True) if own.limit is not ZERO}
        is_zero = [end not in finite and not self._is_large(each, end) for end in ENDS]
        if any(is_zero) or not self._domains:
            return None
        at = self._at_extremes
        shares = (
            abs(at.value(v.limit)) / self._size_of_terms(each, k, at) for k, v in finite.items()
        )
        if not any(np.any(share < 1e-3) for share in shares):
            return None
        forms = [al.plain_sum(*own) for own in finite.values()]
        if len(forms) == 1:
            return forms[0]
        lower, upper = (al.multiply(own.limit, own.limit) for own in splits)
        return al.where(al.less_than(lower, upper), *forms)

    @numeric
    def excess_over_one(self, each: Node) -> Node | None:
        """Return the expression minus 1, if that can be accurate where it is small."""
        excess = al.subtract(each, ONE)
        if each.op == "sum" and each.numbers[0] == 1:
            return excess
        if not each.varies:
            return None
        splits = (self.split(excess, end) for end in ENDS)
        tends_to_one = any(own.limit is ZERO and own.remainder is not excess for own in splits)
        return excess if tends_to_one else None


def _with_shared_exponents(each: Node) -> Node:
    """Write ``F ** a * (2 - F) ** a`` as one power, since the logs of its bases nearly cancel."""
    groups: dict[Node, list[Node]] = {}
    for base, exponent in each.factors.items():
        if base.varies and base.is_bounded and base.low >= 0 and exponent.whole_number is None:
            groups.setdefault(exponent, []).append(base)
    factors = each.factors
    for exponent, bases in groups.items():
        if len(bases) > 1 and any(base.high > 1 for base in bases):
            factors = {k: v for k, v in factors.items() if k not in bases}
            factors[al.multiply(*bases)] = exponent
    return al.product_of(factors)


def _with_a_whole_exponent(base: Node, exponent: Node) -> tuple[Node, Node]:
    """Write ``F ** (2 * a)`` as the square of ``F ** a``, so that their remainders are alike."""
    factor, core = al.as_multiple(exponent)
    inner = al.product_of({base: core})
    if core is not ONE and factor in (2, 3, 4) and inner.is_bounded:
        return inner, al.number(factor)
    return base, exponent


def _may_cancel(each: Node) -> bool:
    terms = [al.scaled(term, weight) for term, weight in each.terms.items()]
    return len(terms) > 1 and any(k.low < 0 for k in terms) and any(k.high > 0 for k in terms)


def _as_expm1(each: Node) -> Node | None:
    """Rewrite a power of the parameters minus 1, such as ``1 - exp(-lam)``."""
    if each.op != "sum" or len(each.args) != 1 or each.numbers[0] != -each.numbers[1]:
        return None
    (term,) = each.args
    if term.op not in ("exp", "product") or term.low < 0:
        return None
    return al.scaled(al.function("expm1", al.log(term)), each.numbers[1])
