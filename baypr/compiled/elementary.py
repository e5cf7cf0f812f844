"""exp, log and their relatives in plain arithmetic, which vectorizes as the C library's do not.

The incomplete gamma function is here too, to correct SciPy's in the left tail of a huge shape.
"""

import math
from collections.abc import Callable, Sequence

from ..aliases import Operand
from ..laws.backend import gammainc_at_any_shape
from .expressions import TRACED, Symbol, apply, symbol, where

# log 2 is split in two, so that the first part times any floating-point exponent is exact.
_LN2_HIGH = float.fromhex("0x1.62e42ff000000p-1")
_LN2_LOW = -4.2009150726810846e-11
_ROUNDER = 1.5 * 2.0**52
_LEAST_NORMAL = 2.0**-1022


def _fma(a: Symbol | float, b: Symbol | float, c: Symbol | float) -> Symbol:
    return apply("fma", a, b, c)


def _polynomial(x: Symbol, coefficients: Sequence[Symbol | float]) -> Symbol:
    """Evaluate a polynomial by Estrin's scheme, whose products can be computed in parallel."""
    if len(coefficients) == 1:
        return symbol(coefficients[0])
    pairs = [_fma(b, x, a) for a, b in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return _polynomial(x * x, [*pairs, *coefficients[2 * len(pairs) :]])


def _rounded(x: Symbol, factor: float) -> Symbol:
    return _fma(x, factor, _ROUNDER) - _ROUNDER


def _reduced(x: Symbol) -> tuple[Symbol, Symbol]:
    """Return ``small`` and ``k`` such that ``exp(x) = (1 + small) * 2 ** k``."""
    x = apply("min", apply("max", x, -746.0), 710.0)
    k = _rounded(x, 1 / math.log(2))
    r = _fma(k, -_LN2_LOW, _fma(k, -_LN2_HIGH, x))
    return _fma(r * r, _polynomial(r, [1 / math.factorial(n) for n in range(2, 14)]), r), k


def _exp(x: Symbol) -> Symbol:
    small, k = _reduced(x)
    # For extreme x, 2 ** k would overflow or be subnormal, so it is applied as two factors.
    first, second = (apply("power of 2", each) for each in (_rounded(k, 0.5), k - _rounded(k, 0.5)))
    scale = apply("power of 2", k)
    return apply(
        "patch", abs(x) > 700.0, _fma(small, first, first) * second, _fma(small, scale, scale)
    )


def _expm1(x: Symbol) -> Symbol:
    small, k = _reduced(x)
    scale = apply("power of 2", k)
    return apply("patch", abs(x) > 700.0, _exp(x) - 1, _fma(small, scale, scale - 1))


def _log_of_normal(x: Symbol, shift: float = 0.0) -> Symbol:
    # The mantissa lies between sqrt(1/2) and sqrt(2), where the series converges quickly.
    exponent, f = apply("exponent", x) + shift, apply("mantissa", x) - 1
    s = f / (2 + f)
    series = s * s * _polynomial(s * s, [2 / n for n in range(3, 23, 2)])
    return _fma(exponent, _LN2_HIGH, f - _fma(s, f - series, exponent * -_LN2_LOW))


def _log(x: Symbol) -> Symbol:
    subnormal = where(
        x > 0.0, _log_of_normal(x * 2.0**54, -54.0), where(x == 0.0, -math.inf, math.nan)
    )
    unusual = (x < _LEAST_NORMAL) | (x - x != 0.0)
    return apply("patch", unusual, where(x < 1.0, subnormal, x), _log_of_normal(x))


def _log_with(rounded: Symbol, lost: Symbol) -> Symbol:
    """Return ``log(rounded + lost)``, where the rounding error ``lost`` matters only near 1."""
    return _log(rounded) + where(abs(rounded - 1) < 1.0, lost * (2 - rounded), 0.0)


def _log1p(x: Symbol) -> Symbol:
    return _log_with(1 + x, x - ((1 + x) - 1))


def _log1mexp(x: Symbol) -> Symbol:
    far, exp_x = x < -0.693, _exp(x)
    rest = where(far, 1 - exp_x, -_expm1(x))
    return _log_with(rest, where(far, 1 - rest - exp_x, 0.0))


def _gammainc(shape: Operand, z: Operand) -> Operand:
    return gammainc_at_any_shape(TRACED, shape, z, apply("gammainc by series", shape, z))


ELEMENTARY: dict[str, Callable[..., Symbol]] = {
    "gammainc": _gammainc,
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "log1mexp": _log1mexp,
}
