"""A number that changes whenever the arithmetic that a formula does changes.

The formula is run on stand-ins, each of which holds only a hash of how it was computed. That is
quick enough to do before every use of compiled code, and gives the same number in every process.
"""

import struct
import zlib
from collections.abc import Callable
from typing import Any, NoReturn

from .functions import Math

_HALVES = struct.Struct("II")


def _operation(name: str, swapped: bool = False) -> Callable[..., "StandIn"]:
    code = zlib.crc32(name.encode())

    def apply(*values: Any) -> "StandIn":
        return StandIn(hash((code, *map(fingerprint, values[::-1] if swapped else values))))

    return apply


class StandIn:
    __array_ufunc__ = None
    __slots__ = ("number",)

    def __init__(self, number: int) -> None:
        self.number = number

    __add__, __radd__ = _operation("+"), _operation("+", True)
    __sub__, __rsub__ = _operation("-"), _operation("-", True)
    __mul__, __rmul__ = _operation("*"), _operation("*", True)
    __truediv__, __rtruediv__ = _operation("/"), _operation("/", True)
    __pow__, __rpow__ = _operation("**"), _operation("**", True)
    __lt__, __gt__, __le__, __ge__ = map(_operation, ("<", ">", "<=", ">="))
    __eq__, __ne__ = map(_operation, ("==", "!="))  # type: ignore[assignment]
    __and__, __or__, __invert__ = map(_operation, "&|~")
    __neg__, __pos__, __abs__ = map(_operation, ("neg", "pos", "abs"))
    __hash__ = None  # type: ignore[assignment]

    def __bool__(self) -> NoReturn:
        raise TypeError("A formula that branches on a value cannot be compiled.")


def fingerprint(value: Any) -> int:
    # A float's own hash will not do, since -1.0 and -2.0 share one.
    return value.number if type(value) is StandIn else hash(_HALVES.unpack(struct.pack("d", value)))


class _AnyFunction:
    def __getattr__(self, name: str) -> Callable[..., StandIn]:
        vars(self)[name] = found = _operation(name)
        return found


XP = Math(_AnyFunction())  # type: ignore[arg-type]
