"""Running a user's function once on symbols, to record it as an expression."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from . import algebra as al
from .algebra import ONE, ZERO, Node
from .functions import Math


class _CannotRecord(TypeError):
    pass


def _node(value: object) -> Node:
    if isinstance(value, _Symbol):
        return value.node
    if isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
        return al.number(float(value))
    raise _CannotRecord(
        f"It uses a {type(value).__name__} where one number belongs. Write a sum of several terms "
        "with Python's own sum()."
    )


def _on_symbols(operation: Callable[..., Node], swapped: bool = False) -> Callable[..., "_Symbol"]:
    def recorded(*values: object) -> "_Symbol":
        return _Symbol(operation(*map(_node, values[::-1] if swapped else values)))

    return recorded


def _at_most(one: Node, other: Node) -> Node:
    return al.less_than(one, other, or_equal=True)


def _is_equal(one: Node, other: Node) -> Node:
    return al.multiply(_at_most(one, other), _at_most(other, one))


class _Symbol:
    __array_priority__ = 100

    def __init__(self, node: Node) -> None:
        self.node = node

    __add__, __radd__ = _on_symbols(al.add), _on_symbols(al.add)
    __sub__, __rsub__ = _on_symbols(al.subtract), _on_symbols(al.subtract, True)
    __mul__, __rmul__ = _on_symbols(al.multiply), _on_symbols(al.multiply)
    __truediv__, __rtruediv__ = _on_symbols(al.divide), _on_symbols(al.divide, True)
    __pow__, __rpow__ = _on_symbols(al.power), _on_symbols(al.power, True)
    __lt__, __gt__ = _on_symbols(al.less_than), _on_symbols(al.less_than, True)
    __le__, __ge__ = _on_symbols(_at_most), _on_symbols(_at_most, True)
    __eq__ = _on_symbols(_is_equal)  # type: ignore[assignment]
    __ne__ = _on_symbols(lambda a, b: al.subtract(ONE, _is_equal(a, b)))  # type: ignore[assignment]
    __and__ = _on_symbols(al.multiply)
    __or__ = _on_symbols(lambda a, b: al.where(a, ONE, b))
    __invert__ = _on_symbols(lambda a: al.subtract(ONE, a))
    __neg__, __pos__ = _on_symbols(lambda a: al.scaled(a, -1)), _on_symbols(lambda a: a)
    __abs__ = _on_symbols(lambda a: al.where(al.less_than(a, ZERO), al.scaled(a, -1), a))
    __hash__ = None  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *values: object, **__: object) -> Any:
        # A NumPy number on the left of an operator arrives here.
        operators: dict[str, Callable[..., Node]] = {
            "add": al.add,
            "subtract": al.subtract,
            "multiply": al.multiply,
            "divide": al.divide,
            "power": al.power,
            "less": al.less_than,
        }
        if ufunc.__name__ in operators:
            return _on_symbols(operators[ufunc.__name__])(*values)
        name = ufunc.__name__
        advice = f"Write xp.{name}" if hasattr(_Recorder(), name) else "Use only xp's functions"
        raise _CannotRecord(f"It calls {name} from NumPy or SciPy. {advice} in its place.")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise _CannotRecord("It calls a function of NumPy or SciPy. Use only xp's functions.")

    def __float__(self) -> NoReturn:
        raise _CannotRecord(
            "It calls a function that needs a plain number, such as math.exp. Use xp's functions, "
            "such as xp.exp."
        )

    __index__ = __int__ = __float__

    def __bool__(self) -> NoReturn:
        raise _CannotRecord(
            "It uses if, min or max on a value. Use xp.where(condition, one, other), xp.minimum or "
            "xp.maximum."
        )

    def __xor__(self, _: object) -> NoReturn:
        raise _CannotRecord("It uses ^ for a power. In Python that is **.")

    __rxor__ = __xor__


def _with_a_steady_first_argument(op: str, name: str) -> Callable[..., _Symbol]:
    def checked(*args: Node) -> Node:
        if args[0].varies:
            raise _CannotRecord(f"The first argument of xp.{name} may have only parameters in it.")
        return al.function(op, *args)

    return _on_symbols(checked)


class _Recorder(Math):
    """``xp`` for symbols. Each function is written plainly, since accuracy is restored later."""

    def __init__(self) -> None:
        pass

    exp, log = staticmethod(_on_symbols(al.exp)), staticmethod(_on_symbols(al.log))
    sin = staticmethod(_on_symbols(lambda x: al.function("sin", x)))
    cos, where = staticmethod(_on_symbols(al.cos)), staticmethod(_on_symbols(al.where))
    gammaln = staticmethod(_with_a_steady_first_argument("gammaln", "gammaln or xp.gamma"))
    gammainc = staticmethod(_with_a_steady_first_argument("gamma lower", "gammainc"))
    gammaincc = staticmethod(_with_a_steady_first_argument("gamma upper", "gammaincc"))
    _normal = staticmethod(_on_symbols(lambda x: al.function("normal", x)))

    def _angle(self, y: Any, x: Any) -> Any:
        return _Symbol(al.function("angle", _node(y), _node(x)))

    def expm1(self, x: Any) -> Any:
        return self.exp(x) - 1

    def log1p(self, x: Any) -> Any:
        return self.log(1 + x)

    def log1mexp(self, x: Any) -> Any:
        return self.log(1 - self.exp(x))

    def sqrt(self, x: Any) -> Any:
        return _Symbol(_node(x)) ** 0.5

    def minimum(self, a: Any, b: Any) -> Any:
        return self.where(a < b, a, b)

    def maximum(self, a: Any, b: Any) -> Any:
        return self.where(a < b, b, a)

    def logaddexp(self, a: Any, b: Any) -> Any:
        return self.log(self.exp(a) + self.exp(b))

    def tanh(self, x: Any) -> Any:
        return 1 - 2 / (1 + self.exp(2 * x))

    def erf(self, x: Any) -> Any:
        return 2 * self._normal(math.sqrt(2) * x) - 1

    def erfc(self, x: Any) -> Any:
        return 2 * self._normal(-math.sqrt(2) * x)


def parameters_of(name: str, function: Callable[..., Any], variable: str) -> list[str]:
    """Return the names of a function's arguments after ``xp`` and the ``variable``."""
    usage = f"{name}'s cdf must be a function such as lambda xp, {variable}, a, b: ..."
    if not callable(function):
        raise ValueError(f"{usage}, and not {function!r}.")
    arguments = inspect.signature(function).parameters.values()
    names = [each.name for each in arguments if each.default is each.empty]
    if len(names) < 2 or any(k.kind in (k.VAR_POSITIONAL, k.VAR_KEYWORD) for k in arguments):
        raise ValueError(f"{usage}, which names xp, then {variable}, and then each parameter.")
    if names[0] in (variable, "x", "t"):
        raise ValueError(f"{usage}. Its first argument is xp, which supplies xp.exp and the like.")
    return names[2:]


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except (_CannotRecord, AttributeError) as error:
        raise ValueError(f"{what} cannot be used. {error}") from None
    except TypeError as error:
        raise ValueError(
            f"{what} cannot be used: {error}. Write it with + - * / ** and xp's functions."
        ) from error


def recorded(
    name: str, cdf: Callable[..., Any], variable: Node, parameters: Mapping[str, Node]
) -> Node:
    """Return the expression that ``cdf`` computes, or raise an error that says what to change."""
    given = {each: _Symbol(own) for each, own in parameters.items()}
    with _explained(f"{name}'s cdf"):
        return _node(cdf(_Recorder(), _Symbol(variable), **given))


def recorded_conditions(
    name: str, constraint: Callable[..., Any], parameters: Mapping[str, Node]
) -> list[Node]:
    given = {each: _Symbol(own) for each, own in parameters.items()}
    with _explained(f"{name}'s constraint"):
        found = constraint(_Recorder(), **given)
        return [*map(_node, found if isinstance(found, list | tuple) else [found])]
