"""Computing an expression with any backend.

Each part has a value, and also a sign and the log of its size, which stay right where the value
overflows or underflows. Each is computed only if it is needed. The arguments of rare cases are
clamped, because an infinite value in an unused branch would put NaN in a gradient.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Protocol

from ..aliases import Array, Operand
from ..laws.backend import Backend
from ..laws.baselines import LogNormal
from ..laws.gamma import Gamma
from ..laws.tails import TINY, Tails, mirror
from . import algebra as al
from .algebra import ONE, Node

_HUGE, _NEVER = 1e280, -1e300
_NOISE = -23.0
"""A negative number whose log size is below this may be rounding error in a positive one."""
_DEEPEST, _MOST_CANCELLED = 24, 1e8
_PROBABILITIES = ("cdf", "sf", "normal", "gamma lower", "gamma upper")


class Forms(Protocol):
    """The rewritten forms of expressions, which ``Limits`` supplies."""

    def better(self, each: Node) -> Node | None: ...

    def excess_over_one(self, each: Node) -> Node | None: ...


@lru_cache(maxsize=4096)
def _depth(each: Node) -> int:
    """Return how many exponentials are nested in an expression."""
    own = each.op in ("exp", "expm1") and each.varies
    return own + max(map(_depth, each.args), default=0)


def _cap(each: Node) -> float:
    """Return the log of the largest value. It rises outwards, so that no two caps cancel."""
    return min(650.0 + 20 * _depth(each), 690.0)


def _times_multiplied(exponent: Node) -> int:
    """Return an exponent if it is a small positive whole number, and otherwise 0."""
    whole = exponent.whole_number
    return whole if whole and 0 < whole <= 4 else 0


def _can_be_zero(each: Node) -> bool:
    """Return whether an expression may be exactly 0, where its log has no gradient."""
    if each.varies:
        return each.may_change_sign
    return each.low <= 0 and (each.low < 0 or each.is_bounded or each.op == "sum")


class Evaluation:
    """The expressions of one formula, at given parameters and at a log-time or a cdf."""

    def __init__(
        self,
        xp: Backend,
        forms: Forms,
        parameters: Mapping[str, Array],
        log_time: Operand = None,
        tails: Tails | None = None,
    ) -> None:
        self.xp, self._forms, self._parameters = xp, forms, parameters
        self._log_time, self._tails = log_time, tails
        self._known: dict[tuple[str, Node], Operand] = {}
        self._rewriting: list[Node] = []

    def _once(
        self, kind: str, each: Node, compute: Callable[[Node], Operand], rewrites: bool = True
    ) -> Operand:
        if (kind, each) in self._known:
            return self._known[kind, each]
        can_rewrite = each not in self._rewriting and len(self._rewriting) < _DEEPEST
        if rewrites and can_rewrite and (better := self._forms.better(each)):
            self._rewriting.append(each)
            found = self._once(kind, better, compute)
            self._rewriting.pop()
        else:
            found = compute(each)
        self._known[kind, each] = found
        return found

    def value(self, each: Node) -> Operand:
        return self._once("value", each, self._value)

    def log(self, each: Node) -> Operand:
        """Return the log of the absolute value."""
        return self._once("log", each, self._log)

    def sign(self, each: Node) -> Operand:
        if not each.may_change_sign:
            return 1.0 if each.low >= 0 else -1.0
        return self._once("sign", each, self._sign)

    def log_if_positive(self, each: Node) -> Operand:
        """Return the log, which is NaN for a number that is clearly negative."""
        log = self.log(each)
        if each.low >= 0:
            return log
        is_negative = self.sign(each) * self.xp.maximum(log - _NOISE, 0.0) < 0
        return self.xp.where(is_negative, math.nan, log)

    def log_unless_noise(self, each: Node) -> Operand:
        """Return ``log_if_positive``, or NaN where the logs of huge and tiny factors cancel.

        What is left of them is rounding error, which a search could take for a maximum.
        """
        log, product = self.log_if_positive(each), al.as_multiple(each)[1]
        factors = (self._forms.better(product) or product).factors
        if len(factors) < 2:
            return log
        size = sum(abs(self._log_of_power(*pair)) for pair in factors.items() if pair[0].varies)
        return self.xp.where(size > _MOST_CANCELLED * (1 + abs(log)), math.nan, log)

    def condition(self, each: Node) -> Operand:
        one, other = map(self.value, each.args)
        return one < other if each.op == "less than" else one <= other

    # Values.

    def _value(self, each: Node) -> Operand:
        xp, args = self.xp, each.args
        match each.op:
            case "number":
                return each.numbers[0]
            case "parameter":
                return self._parameters[each.numbers[0]]
            case "sum" | "plain sum":
                terms = (_weighted(self.value(k), weight) for k, weight in each.terms.items())
                return reduce(operator.add, terms)
            case "product":
                return self._value_of_product(each)
            case "time" | "exp":
                return self._from_log(each)
            case "expm1":
                return xp.expm1(self._capped(self.value(args[0]), each))
            case "log":
                return self._value_of_log(args[0])
            case "sin":
                return xp.sin(self.value(args[0]))
            case "angle":
                return xp.arctan2(*map(self.value, args))
            case "gammaln":
                return xp.gammaln(self.value(args[0]))
            case "where":
                return xp.where(self.condition(args[0]), *map(self.value, args[1:]))
            case "less than" | "at most":
                return xp.where(self.condition(each), 1.0, 0.0)
        return self._probability(each).cdf

    def _probability(self, each: Node) -> Tails:
        """Return the tails whose cdf is this expression."""
        xp, key = self.xp, (each.op.partition(" ")[0], al.plain_sum(*each.args))
        if each.op in ("cdf", "sf"):
            assert self._tails is not None
            return self._tails if each.op == "cdf" else mirror(self._tails)
        if key not in self._known and each.op == "normal":
            score = xp.maximum(xp.minimum(self.value(each.args[0]), 1e145), -1e145)
            self._known[key] = LogNormal(xp, score, xp.constant(1.0)).tails
        elif key not in self._known:
            shape = self.value(each.args[0]) + xp.constant(0.0)
            self._known[key] = Gamma(xp, self.log_if_positive(each.args[1]), shape).tails
        return mirror(self._known[key]) if each.op == "gamma upper" else self._known[key]

    def _capped(self, log: Operand, each: Node) -> Operand:
        return log if each.is_bounded else self.xp.minimum(log, _cap(each))

    def _from_log(self, each: Node) -> Operand:
        return _weighted(self.xp.exp(self._capped(self.log(each), each)), self.sign(each))

    def _multiplied(self, factors: Mapping[Node, Node]) -> Operand:
        repeated = (self.value(k) for k, v in factors.items() for _ in range(_times_multiplied(v)))
        return reduce(operator.mul, repeated, 1.0)

    def _value_of_product(self, each: Node) -> Operand:
        xp, factors = self.xp, each.factors
        moving = {base: exponent for base, exponent in factors.items() if base.varies}
        are_simple = (
            _times_multiplied(v) and k.op not in ("time", "exp") for k, v in moving.items()
        )
        if not (moving and all(are_simple)):
            return self._mostly_from_logs(each)
        steady = al.product_of({k: v for k, v in factors.items() if k not in moving})
        own = self._multiplied(moving)
        usual = _weighted(own, self.value(steady))
        # A huge coefficient can bring back a value that has underflowed, and the reverse.
        rare = []
        if not (steady.is_bounded or any(base.may_change_sign for base in moving)):
            rare.append(abs(own) <= TINY)
        if not each.is_bounded:
            rare.append(abs(own) + abs(usual) >= _HUGE)
        if not rare:
            return usual
        return xp.patch(reduce(operator.or_, rare), lambda: self._from_log(each), usual)

    def _mostly_from_logs(self, each: Node) -> Operand:
        """Return a product from its log, apart from any factors that may be exactly 0."""
        direct = {k: v for k, v in each.factors.items() if _times_multiplied(v) and _can_be_zero(k)}
        if not direct:
            return self._from_log(each)
        rest = al.product_of({k: v for k, v in each.factors.items() if k not in direct})
        xp, own, others = self.xp, self._multiplied(direct), self.value(rest)
        found = _weighted(own, others)
        if each.is_bounded:
            return found
        if any(base.varies for base in direct):
            is_capped = abs(own) + abs(others) + abs(found) >= _HUGE
            return xp.patch(is_capped, lambda: self._from_log(each), found)
        return xp.maximum(xp.minimum(found, 1e300), -1e300)

    def _has_an_accurate_log(self, each: Node) -> bool:
        """Return whether ``log`` keeps its relative precision where the value is near 1."""
        each = self._forms.better(each) or each
        factor, core = al.as_multiple(each)
        if core.op == "expm1":
            return factor == -1 and core.high <= 0
        if each.op == "product":
            pairs = each.factors.items()
            are_alike = len(pairs) == 1 or all(al.range_of_power(*pair)[1] <= 1 for pair in pairs)
            return are_alike and all(map(self._has_an_accurate_log, each.factors))
        return each.op in (*_PROBABILITIES, "exp", "time", "parameter")

    def _value_of_log(self, inner: Node) -> Operand:
        return self._once("log near 1", inner, self._log_near_one, rewrites=False)

    def _log_near_one(self, inner: Node) -> Operand:
        xp = self.xp
        excess = None if self._has_an_accurate_log(inner) else self._forms.excess_over_one(inner)
        if excess is None:
            return self.log_if_positive(inner)
        small = self.value(excess)
        if excess.low > -1:
            usual = xp.log1p(small)
            if excess.is_bounded:
                return usual
            return xp.patch(small >= _HUGE, lambda: self.log(excess), usual)
        near = xp.log1p(xp.maximum(xp.minimum(small, 0.5), -0.5))
        return xp.where(abs(small) < 0.5, near, self.log_if_positive(inner))

    # Logs.

    def _log(self, each: Node) -> Operand:
        xp, args = self.xp, each.args
        match each.op:
            case "number":
                return math.log(abs(each.numbers[0])) if each.numbers[0] else _NEVER
            case "time":
                return self._log_time
            case "exp":
                return self.value(args[0])
            case "product":
                return reduce(operator.add, (self._log_of_power(*k) for k in each.factors.items()))
            case "sum" | "plain sum":
                return self._log_of_sum(each)
            case "expm1":
                return self._log_of_expm1(args[0])
            case "where":
                return xp.where(self.condition(args[0]), *map(self.log, args[1:]))
            case "log" if each.varies and (excess := self._forms.excess_over_one(args[0])):
                return self._log_of_value(each, lambda: self.log(excess))
            case "sin" if each.varies:
                return self._log_of_value(each, lambda: self.log(args[0]))
            case "angle" if each.varies:
                return self._log_of_value(each, lambda: self.log(args[0]) - self.log(args[1]))
        if each.op in _PROBABILITIES:
            return self._probability(each).logcdf
        return self._log_of_value(each)

    def _size(self, each: Node) -> Operand:
        return (
            _weighted(self.value(each), self.sign(each))
            if not each.may_change_sign
            else abs(self.value(each))
        )

    def _log_of_value(self, each: Node, when_tiny: Callable[[], Operand] | None = None) -> Operand:
        xp, size = self.xp, self._size(each)
        if each.low > 0 or (each.op == "parameter" and not _can_be_zero(each)):
            return xp.log(size)
        if when_tiny is None:
            return xp.where(size <= 0, _NEVER, xp.log(xp.maximum(size, 1e-305)))
        return xp.patch(size <= TINY, when_tiny, xp.log(xp.maximum(size, TINY)))

    def _log_of_power(self, base: Node, exponent: Node) -> Operand:
        if exponent.whole_number is not None:
            log = self.log(base)
        elif exponent.is_bounded:
            log = self.log_if_positive(base)
        else:
            # A huge exponent magnifies the error of a log that is near 0.
            log = self._value_of_log(base)
        if exponent.low < 0 and not base.varies and _can_be_zero(base):
            # Otherwise the stand-ins for the log of 0 would cancel in 0 / 0.
            log = self.xp.where(log <= _NEVER, math.nan, log)
        return _weighted(log, self.value(exponent))

    def _log_of_expm1(self, inner: Node) -> Operand:
        xp, size = self.xp, self._size(inner)
        usual = xp.log1mexp(-xp.maximum(size, 1e-30))
        if inner.high > 0:
            usual = usual + (size if inner.low >= 0 else xp.maximum(self.value(inner), 0.0))
        return xp.patch(size < 1e-30, lambda: self.log(inner), usual)

    def _is_out_of_range(self, each: Node) -> Operand | None:
        """Return where a sum's value underflows or is capped, or None if it never does."""
        size, tests = abs(self.value(each)), []
        if each.low <= 0 <= each.high and each.varies:
            tests.append(size <= TINY)
        if not each.is_bounded:
            tests.append(size >= _HUGE)
        return reduce(operator.or_, tests) if tests else None

    def _relative_to_largest(self, each: Node) -> tuple[Operand, Operand]:
        """Return the log of a sum's largest term, and the sum divided by the size of that term."""
        xp, terms = self.xp, each.terms.items()
        logs = [self.log(term) + math.log(abs(weight)) for term, weight in terms]
        signs = [_weighted(self.sign(term), math.copysign(1, weight)) for term, weight in terms]
        top = xp.maximum(reduce(xp.maximum, logs), _NEVER)
        return top, sum(
            _weighted(xp.exp(k - top), sign) for k, sign in zip(logs, signs, strict=True)
        )

    def _log_of_sum(self, each: Node) -> Operand:
        xp = self.xp
        if len(each.terms) == 1:
            ((term, weight),) = each.terms.items()
            return self.log(term) + math.log(abs(weight))

        def from_the_terms() -> Operand:
            top, share = self._relative_to_largest(each)
            # The terms cannot be known to cancel by more than the rounding error of their logs.
            least = xp.detach(xp.minimum(1e-16 * (1 + abs(top)), 1.0))
            return top + xp.log(xp.maximum(abs(share), least))

        if each.varies:
            usual = xp.log(xp.maximum(abs(self.value(each)), TINY))
        else:
            usual = self._log_of_value(each)
        is_rare = self._is_out_of_range(each)
        return usual if is_rare is None else xp.patch(is_rare, from_the_terms, usual)

    # Signs.

    def _sign(self, each: Node) -> Operand:
        xp, args = self.xp, each.args
        if not each.may_change_sign:
            return self.sign(each)
        if each.op == "product":
            odd = (base for base, own in each.factors.items() if (own.whole_number or 0) % 2)
            return reduce(_weighted, map(self.sign, odd), 1.0)
        if each.op in ("expm1", "angle"):
            return self.sign(args[0])
        if each.op == "where":
            return xp.where(self.condition(args[0]), *map(self.sign, args[1:]))
        if each.op == "sum" and len(each.terms) == 1:
            return _weighted(self.sign(args[0]), math.copysign(1, each.numbers[1]))
        value = self.value(each)
        if each.op in ("sum", "plain sum") and (rare := self._is_out_of_range(each)) is not None:
            value = xp.patch(rare, lambda: self._relative_to_largest(each)[1], value)
        elif each.op == "sin" or (each.op == "log" and self._forms.excess_over_one(args[0])):
            small = args[0] if each.op == "sin" else al.subtract(args[0], ONE)
            value = xp.patch(abs(value) <= TINY, lambda: self.sign(small) + 0 * value, value)
        return xp.where(value < 0, -1.0, 1.0)


def _weighted(value: Operand, weight: Operand) -> Operand:
    """Return the product, with no operation if either is the number 1."""
    if type(weight) is float and abs(weight) == 1:
        return value if weight > 0 else -value
    return weight if type(value) is float and value == 1 else weight * value
