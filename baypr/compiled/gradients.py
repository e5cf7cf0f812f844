"""Reverse-mode automatic differentiation of a recorded formula."""

import math
from collections.abc import Sequence

from ..laws.gamma import Gamma
from .expressions import TRACED as xp
from .expressions import (
    Symbol,
    Untraceable,
    apply,
    in_order,
    is_constant,
    symbol,
    total,
    totals_by,
    where,
)

_ZERO_DERIVATIVE = ("lt", "le", "eq", "ne", "and", "or", "not", "detach", "root")
_ROOT_PI = math.sqrt(math.pi)


def _shape_derivative(op: str, shape: Symbol, z: Symbol, value: Symbol) -> Symbol:
    """Return an incomplete gamma function's derivative in its shape, which SciPy lacks.

    A central difference of its log is accurate to ten digits in either tail.
    """
    step = 1e-5 * xp.minimum(shape, xp.sqrt(shape))
    above, below = (xp.log(xp.maximum(apply(op, shape + h, z), 1e-300)) for h in (step, -step))
    return value * (above - below) / (2 * step)


def _pullbacks(y: Symbol, g: Symbol) -> Sequence[Symbol | None]:
    """Apply the chain rule: from the derivative ``g`` in ``y``, return those in its arguments."""
    a, b = y.args[0], y.args[-1]
    match y.op:
        case "add":
            return g, g
        case "sub":
            return g, -g
        case "neg":
            return (-g,)
        case "abs":
            return (where(a < 0.0, -g, g),)
        case "max" | "min":
            first = a >= b if y.op == "max" else a <= b
            return where(first, g, 0.0), where(first, 0.0, g)
        case "where" | "patch":
            return None, where(a, g, 0.0), where(a, 0.0, g)
        case "pick":
            return None, *totals_by(a, g, len(y.args) - 1)
    return [_times(g, slope) for slope in _slopes(y, a, b)]


def _times(g: Symbol, slope: Symbol) -> Symbol:
    # A branch that is not taken may have an infinite derivative, but must contribute 0, not NaN.
    return g * slope if slope.op == "constant" else where(g == 0.0, 0.0, g * slope)


def _slopes(y: Symbol, a: Symbol, b: Symbol) -> Sequence[Symbol]:
    match y.op:
        case "mul":
            return b, a
        case "div":
            return 1 / b, -y / b
        case "exp":
            return (y,)
        case "expm1":
            return (apply("exp", a),)
        case "log":
            return (1 / a,)
        case "log1p":
            return (1 / (1 + a),)
        case "log1mexp":
            return (apply("exp", a) / apply("expm1", a),)
        case "sqrt":
            return (0.5 / y,)
        case "pow":
            return b * apply("pow", a, b - 1), where(y == 0.0, 0.0, y * apply("log", abs(a)))
        case "sin":
            return (apply("cos", a),)
        case "cos":
            return (-apply("sin", a),)
        case "atan2":
            return b / (a * a + b * b), -a / (a * a + b * b)
        case "erf":
            return (apply("exp", -(a * a)) * (2 / _ROOT_PI),)
        case "erfcx":
            far = (1.5 / a**2 - 1) / (_ROOT_PI * a**2)
            return (where(a > 1e3, far, 2 * a * y - 2 / _ROOT_PI),)
        case "ndtri_exp":
            return (apply("exp", a + y * y / 2) * math.sqrt(2 * math.pi),)
        case "gammaln":
            return (apply("psi", a),)
        case "gammainc" | "gammaincc":
            density = apply("exp", Gamma(xp, xp.log(b), a).log_density) / b  # type: ignore[arg-type]
            return _shape_derivative(y.op, a, b, y), density if y.op == "gammainc" else -density
    raise Untraceable(f"{y.op} has no recorded derivative.")


def _dependents(order: Sequence[Symbol], inputs: Sequence[Symbol]) -> set[int]:
    """Return the ``id`` of every symbol through which a derivative in the inputs can pass."""
    dependents = set(map(id, inputs))
    for each in order:
        if each.op not in _ZERO_DERIVATIVE and any(
            id(argument) in dependents for argument in each.args
        ):
            dependents.add(id(each))
    return dependents


def gradient(value: Symbol, inputs: Sequence[Symbol]) -> list[Symbol]:
    """Return the partial derivatives of ``value`` with respect to the inputs.

    If one input is computed from another, it is held fixed while the other varies.
    """
    order, held = in_order([value]), set(map(id, inputs))
    dependents = _dependents(order, inputs)
    # For a number that rows share, the derivative is accumulated separately for each group of rows,
    # and then summed over that group once.
    adjoints: dict[int, dict[int | None, Symbol]] = {id(value): {None: symbol(1.0)}}

    def adjoint(each: Symbol) -> Symbol:
        parts = adjoints.get(id(each), {})
        own = (g if group == each.group else total(g, group) for group, g in parts.items())  # type: ignore[arg-type]
        return symbol(sum(own))

    for each in reversed(order):
        if id(each) in dependents and id(each) in adjoints and id(each) not in held:
            g = adjoint(each)
            group = each.detail if each.op == "sum" else each.group
            contributions = [g] if each.op == "sum" else _pullbacks(each, g)
            group = None if each.op == "pick" else group
            for argument, contribution in zip(each.args, contributions, strict=True):
                if contribution is not None and id(argument) in dependents:
                    parts = adjoints.setdefault(id(argument), {})
                    parts[group] = parts[group] + contribution if group in parts else contribution
    return [adjoint(each) for each in inputs]


def gradient_by_row(value: Symbol, inputs: Sequence[Symbol]) -> list[Symbol]:
    """Return each row's own derivatives, including those in inputs that all rows share.

    A shared intermediate result, such as the scale implied by a median, is differentiated only
    once.
    """
    if (group := value.group) is None:
        return gradient(value, inputs)
    order = in_order([value])
    dependents = _dependents(order, inputs)
    used = (
        k for each in order if each.group == group and id(each) in dependents for k in each.args
    )
    shared = list({id(k): k for k in used if k.group is None and id(k) in dependents}.values())
    by_row = [each for each in inputs if each.group == group]
    found = gradient(total(value, group), [*by_row, *shared])
    slopes = {id(each): slope for each, slope in zip(by_row, found, strict=False)}
    for each, summed in zip(shared, found[len(by_row) :], strict=True):
        for own, inner in zip(inputs, gradient(each, inputs), strict=True):
            if summed.op == "sum" and not is_constant(inner, 0.0):
                slopes[id(own)] = slopes.get(id(own), 0.0) + _times(summed.args[0], inner)
    return [symbol(slopes.get(id(each), 0.0)) for each in inputs]
