"""Symbols that record the arithmetic done on them, and the backend that works with symbols."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np

from ..aliases import Operand
from ..laws.backend import Backend
from ..laws.roots import SecantSearch

SPECIAL = (
    *("erf", "erfcx", "ndtri_exp", "gammaln"),
    *("gammainc", "gammaincc", "gammaincinv", "gammainccinv"),
)
_MOST_MULTIPLIED = 16
_KNOWN: WeakValueDictionary[tuple[object, ...], "Symbol"] = WeakValueDictionary()


class Untraceable(TypeError):
    """The formula does something that cannot be recorded, such as an ``if`` on a value."""


def _operator(name: str, swapped: bool = False) -> Callable[..., Operand]:
    def method(self: "Symbol", other: Operand) -> Operand:
        return apply(name, *((other, self) if swapped else (self, other)))

    return method


class Symbol:
    """A node in a recorded formula: one number, or one for each row in a ``group`` of data rows.

    Equal expressions are the same object, so each is computed only once.
    """

    __array_ufunc__ = None
    __slots__ = ("__weakref__", "args", "detail", "group", "op")

    def __init__(self, op: str, args: tuple["Symbol", ...], detail: Any, group: int | None) -> None:
        self.op, self.args, self.detail, self.group = op, args, detail, group

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", True)
    __le__, __ge__ = _operator("le"), _operator("le", True)
    __and__, __or__ = _operator("and"), _operator("or")
    __rand__, __ror__ = _operator("and"), _operator("or")
    __eq__, __ne__ = _operator("eq"), _operator("ne")
    __hash__ = object.__hash__

    def __neg__(self) -> "Symbol":
        return self.args[0] if self.op == "neg" else apply("neg", self)

    def __invert__(self) -> "Symbol":
        return apply("not", self)

    def __abs__(self) -> "Symbol":
        return apply("abs", self)

    def __pos__(self) -> "Symbol":
        return self

    def __pow__(self, power: Operand) -> "Symbol":
        if isinstance(power, Real) and power in range(1, _MOST_MULTIPLIED):
            return reduce(Symbol.__mul__, [self] * int(float(power)))
        return apply("pow", self, power)

    __rpow__ = _operator("pow", True)

    def __getitem__(self, index: Any) -> Operand:
        """Index as a NumPy scalar does, so that ``x[..., None]`` broadcasts with symbol arrays."""
        holder = np.empty((), object)
        holder[()] = self
        return holder[index]

    def __bool__(self) -> NoReturn:
        raise Untraceable("A symbol is neither true nor false.")

    __iter__ = None


class Symbols(np.ndarray):
    """An array of symbols. A plain array would try to turn each comparison into a boolean."""

    __lt__, __gt__ = _operator("lt"), _operator("lt", True)
    __le__, __ge__ = _operator("le"), _operator("le", True)


def symbols(values: Iterable[object]) -> Symbols:
    return np.fromiter(map(symbol, values), object).view(Symbols)


def node(
    op: str, args: tuple[Symbol, ...] = (), detail: Any = None, group: int | None = None
) -> Symbol:
    key = op, detail, group, *map(id, args)
    if (known := _KNOWN.get(key)) is None:
        known = _KNOWN[key] = Symbol(op, args, detail, group)
    return known


def symbol(value: object) -> Symbol:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, Symbol):
        return value
    if isinstance(value, bool | np.bool_):
        return node("flag", detail=bool(value))
    if not isinstance(value, Real):
        raise Untraceable(f"A {type(value).__name__} cannot be recorded.")
    return node("constant", detail=float(value).hex())


def is_constant(each: Symbol, value: float) -> bool:
    return each.op == "constant" and float.fromhex(each.detail) == value


def apply(op: str, *given: Operand, detail: Any = None) -> Operand:
    """Return the symbol for ``op`` applied to the arguments, elementwise if any is an array."""
    if any(isinstance(each, np.ndarray) and each.ndim for each in given):
        arrays = (np.asarray(each[...]) if isinstance(each, Symbol) else each for each in given)
        return np.frompyfunc(partial(apply, op, detail=detail), len(given), 1)(*arrays).view(
            Symbols
        )
    args = tuple(map(symbol, given))
    if op in ("add", "mul"):
        for one, other in (args, args[::-1]):
            if is_constant(one, float(op == "mul")):
                return other
    groups = {each.group for each in args} - {None}
    if len(groups) > 1:
        raise Untraceable("Rows of different groups do not pair up.")
    return node(op, args, detail, next(iter(groups), None))


def parameter(place: int) -> Symbol:
    return node("parameter", detail=place)


def column(group: int, place: int) -> Symbol:
    return node("column", detail=place, group=group)


def total(each: object, group: int) -> Symbol:
    """Return the symbol for the sum of ``each`` over a group's rows."""
    return node("sum", (symbol(each),), group)


def pick(index: Symbol, choices: Iterable[object]) -> Symbol:
    """Return the symbol for ``choices[index]``, where each row has its own ``index``."""
    return node("pick", (index, *map(symbol, choices)), group=index.group)


def totals_by(index: Symbol, each: Symbol, size: int) -> list[Symbol]:
    """Return, for each value of the ``index`` column, the sum over the rows with that value."""
    sums = node("sum", (each, index, symbol(size)), index.group)
    return [node("element", (sums,), place) for place in range(size)]


def in_order(roots: Iterable[Symbol]) -> list[Symbol]:
    """Return every symbol that the roots depend on, ordered so that each follows its arguments."""
    order: list[Symbol] = []
    seen, stack = set[int](), [(root, False) for root in reversed(list(roots))]
    while stack:
        each, ready = stack.pop()
        if ready:
            order.append(each)
        elif id(each) not in seen:
            seen.add(id(each))
            stack += [(each, True), *((argument, False) for argument in reversed(each.args))]
    return order


def where(condition: object, chosen: object, other: object) -> Operand:
    return apply("where", condition, chosen, other)


def _patch(condition: object, rare: Callable[[], object], usual: object) -> Operand:
    return apply("patch", condition, rare(), usual)


def _take(values: Operand, index: Operand) -> Operand:
    """Pick from a few symbols by testing the index against each position."""
    if isinstance(index, Real):
        return values[int(float(index))]
    taken = values[0]
    for position in range(1, len(values)):
        taken = where(index > position - 0.5, values[position], taken)
    return taken


def _root(miss: Callable[[Operand], Operand], zeros: Operand) -> Operand:
    """Record a search for a root as one symbol, whose ``detail`` has the body of the loop.

    Its arguments are the first state, and then everything that the body uses and does not change.
    """
    zeros = symbol(zeros)
    first = [*map(symbol, SecantSearch.starting_at(zeros))]
    state: list[Operand] = [node("state", (zeros,), i, zeros.group) for i in range(len(first))]
    following = [*map(symbol, SecantSearch(*state).advanced(where, miss(state[0])))]
    changing = set(map(id, state))
    unchanging: dict[int, Symbol] = {}
    for each in in_order(following):
        if any(id(argument) in changing for argument in each.args):
            changing.add(id(each))
            unchanging |= {id(k): k for k in each.args if id(k) not in changing}
    if any(each.group not in (None, zeros.group) for each in unchanging.values()):
        raise Untraceable("The root differs between rows, and its starting point does not.")
    body = tuple(state), tuple(following)
    return node("root", (*first, *unchanging.values()), body, zeros.group)


def _no_loops(*_: object) -> NoReturn:
    raise Untraceable("A fold is not recorded.")


TRACED = Backend(
    constant=lambda value: symbols(np.ravel(value)) if np.ndim(value) else symbol(value),
    log1mexp=lambda x: apply("log1mexp", x),
    complement=lambda p, log_p: -apply("expm1", log_p),
    maximum=partial(apply, "max"),
    minimum=partial(apply, "min"),
    where=where,
    patch=_patch,
    newton_steps=1,
    root=_root,
    fold=_no_loops,
    take=_take,
    concatenate=lambda arrays: np.concatenate(arrays).view(Symbols),
    arctan2=partial(apply, "atan2"),
    **{
        op: partial(apply, op)
        for op in ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "detach", *SPECIAL)
    },
)
