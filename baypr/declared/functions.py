"""``xp``: the functions that a user's formula may call."""

import math
from difflib import get_close_matches
from typing import Any, NoReturn

from ..aliases import Operand
from ..laws.backend import Backend

_FROM_THE_BACKEND = (
    *("exp", "expm1", "log", "log1p", "log1mexp", "sqrt", "sin", "cos", "erf"),
    *("gammaln", "gammainc", "gammaincc", "where", "minimum", "maximum"),
)


class Math:
    """The functions, for any backend. Those that it lacks are written in terms of the others."""

    pi, e = math.pi, math.e

    def __init__(self, xp: Backend) -> None:
        self._xp = xp

    def __getattr__(self, name: str) -> Any:
        if name in _FROM_THE_BACKEND:
            vars(self)[name] = found = getattr(self._xp, name)
            return found
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse(name)

    def _refuse(self, name: str) -> NoReturn:
        known = sorted({*_FROM_THE_BACKEND, *(k for k in dir(self) if not k.startswith("_"))})
        close = ["log"] if name == "ln" else get_close_matches(name, known, 1, 0.75)
        hint = f"Did you mean xp.{close[0]}? " if close else ""
        raise AttributeError(
            f"xp has no {name}. {hint}Write the formula with operators and these: "
            f"{', '.join(known)}."
        )

    def abs(self, x: Operand) -> Operand:
        # The gradient of the built-in abs is 0 at 0, which would be wrong in tanh.
        return self.where(x < 0, -x, x)

    def power(self, x: Operand, exponent: Operand) -> Operand:
        return x**exponent

    def logaddexp(self, a: Operand, b: Operand) -> Operand:
        """Return ``log(exp(a) + exp(b))`` without overflow."""
        high, low = self.where(a > b, a, b), self.where(a > b, b, a)
        return high + self.log1p(self.exp(low - high))

    def softplus(self, a: Operand) -> Operand:
        """Return ``log(1 + exp(a))`` without overflow."""
        return self.logaddexp(a, 0.0)

    def gamma(self, x: Operand) -> Operand:
        """Return the gamma function of a positive number."""
        return self.exp(self.gammaln(x))

    def erfc(self, x: Operand) -> Operand:
        size = self.abs(x)
        beyond = self._xp.erfcx(size) * self.exp(-size * size)
        return self.where(x < 0, 2 - beyond, beyond)

    def tan(self, x: Operand) -> Operand:
        return self.sin(x) / self.cos(x)

    def arcsin(self, x: Operand) -> Operand:
        return self._angle(x, self.sqrt((1 - x) * (1 + x)))

    def arccos(self, x: Operand) -> Operand:
        return self._angle(self.sqrt((1 - x) * (1 + x)), x)

    def arctan(self, x: Operand) -> Operand:
        return self._angle(x, 1.0)

    def _angle(self, y: Operand, x: Operand) -> Operand:
        return self._xp.arctan2(y, x)

    def sinh(self, x: Operand) -> Operand:
        return (self.expm1(x) - self.expm1(-x)) / 2

    def cosh(self, x: Operand) -> Operand:
        # In this form, cosh(x) - 1 is accurate near 0.
        return 1 + 2 * self.sinh(x / 2) ** 2

    def tanh(self, x: Operand) -> Operand:
        fall = self.expm1(-2 * self.abs(x))
        return self.where(x < 0, 1.0, -1.0) * fall / (2 + fall)

    def arcsinh(self, x: Operand) -> Operand:
        size = self.abs(x)
        found = self.log1p(size + size * size / (1 + self.sqrt(1 + size * size)))
        return self.where(x < 0, -found, found)

    def arccosh(self, x: Operand) -> Operand:
        return self.log(x + self.sqrt((x - 1) * (x + 1)))

    def arctanh(self, x: Operand) -> Operand:
        return (self.log1p(x) - self.log1p(-x)) / 2

    asin, acos, atan, asinh, acosh, atanh = arcsin, arccos, arctan, arcsinh, arccosh, arctanh
