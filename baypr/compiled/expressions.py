"""Symbols that record the arithmetic done on them, and the backend that works with symbols."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np

from ..aliases import Operand
from ..laws.backend import Backend

SPECIAL = ("erfcx", "ndtri_exp", "gammaln", "gammainc", "gammaincc", "gammaincinv", "gammainccinv")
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

    def __pow__(self, power: object) -> "Symbol":
        if not isinstance(power, int) or power < 1:
            raise Untraceable("Only whole powers are recorded.")
        return reduce(Symbol.__mul__, [self] * power)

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


def _no_loops(*_: object) -> NoReturn:
    raise Untraceable("A search for a root is not recorded.")


TRACED = Backend(
    constant=lambda value: symbols(np.ravel(value)) if np.ndim(value) else symbol(value),
    log1mexp=lambda x: apply("log1mexp", x),
    complement=lambda p, log_p: -apply("expm1", log_p),
    maximum=partial(apply, "max"),
    minimum=partial(apply, "min"),
    where=where,
    patch=_patch,
    newton_steps=1,
    fold=_no_loops,
    take=_take,
    concatenate=lambda arrays: np.concatenate(arrays).view(Symbols),
    **{
        op: partial(apply, op)
        for op in ("exp", "expm1", "log", "log1p", "sqrt", "detach", *SPECIAL)
    },
)
