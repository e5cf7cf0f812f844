"""The PyTensor backend for the formulas in ``laws``."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor import scan
from pytensor.compile.mode import Mode
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import truncated_graph_inputs
from pytensor.scalar import ScalarType, UnaryScalarOp
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import Elemwise

from ..aliases import Array
from ..laws.backend import Backend, Function, gammainc_at_any_shape

NO_COMPILING = Mode(linker="py", optimizer=None)
"""The mode for a small graph that should run at once, where compiling would take seconds."""


def doubles(value: TensorVariable | ArrayLike) -> TensorVariable:
    """Return a float64 tensor. Otherwise PyTensor would compute ``log(2)`` in single precision."""
    if isinstance(value, int | float):
        return pt.constant(np.float64(value))
    return pt.cast(pt.as_tensor(value), "float64")


def _in_doubles(function: Function) -> Function:
    return lambda *values: function(*map(doubles, values))


def _where(
    condition: TensorVariable, chosen: TensorVariable | float, otherwise: TensorVariable | float
) -> TensorVariable:
    return pt.switch(condition, doubles(chosen), doubles(otherwise))


def _patch(
    condition: TensorVariable, rare: Callable[[], TensorVariable | float], usual: TensorVariable
) -> TensorVariable:
    return _where(condition, rare(), usual)


class _Detach(UnaryScalarOp):
    """The identity function, with no gradient.

    ``disconnected_grad`` cannot be used, because nutpie removes it before taking the gradient.
    """

    nfunc_spec = ("positive", 1, 1)

    def make_node(self, value: Variable) -> Apply:
        return Apply(self, [value], [value.type()])

    def output_types(self, types: Sequence[ScalarType]) -> Sequence[ScalarType]:
        return types

    def impl(self, value: float) -> float:
        return value

    def c_code(
        self, node: Apply, name: str, inputs: list[str], outputs: list[str], sub: dict[str, str]
    ) -> str:
        return f"{outputs[0]} = {inputs[0]};"

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False]]

    def pullback(self, *_: object) -> list[Variable]:
        return [disconnected_type()]

    L_op = pullback  # Its name in PyTensor 2.


def _detach(value: TensorVariable) -> TensorVariable:
    return Elemwise(_Detach())(doubles(value))


def _interpolated_in_shape(incomplete_gamma: Function) -> Function:
    """Give an incomplete gamma function cheap derivatives in its shape, without changing values.

    They come from a parabola through its log at three nearby shapes. PyTensor's own derivatives sum
    series in loops, which take a minute to compile and are accurate to only six digits.
    """

    def function(shape: TensorVariable, z: TensorVariable) -> TensorVariable:
        held = _detach(shape)
        step = 1e-4 * pt.minimum(held, pt.sqrt(held))
        values = [incomplete_gamma(held + side * step, doubles(z)) for side in (-1, 0, 1)]
        below, here, above = (pt.log(_where(value < 1e-300, 1e-300, value)) for value in values)
        steps = (shape - held) / step
        return values[1] * pt.exp(steps * (above - below + steps * (above - 2 * here + below)) / 2)

    return function


def _gammainc(shape: TensorVariable, z: TensorVariable) -> TensorVariable:
    by_series = _interpolated_in_shape(pt.gammainc)(shape, z)
    return gammainc_at_any_shape(PYTENSOR, doubles(shape), doubles(z), by_series)


def _as_tensors(variables: list[Variable]) -> Iterator[TensorVariable]:
    """Yield these variables, or their nearest ancestors, that can be passed to a scan."""
    for variable in variables:
        if isinstance(variable.type, pt.TensorType) and not isinstance(variable, Constant):
            yield variable
        elif variable.owner:
            yield from _as_tensors(variable.owner.inputs)


def _fold(
    step: Callable[[TensorVariable, TensorVariable], TensorVariable],
    items: Array,
    state: TensorVariable,
) -> TensorVariable:
    item, state = pt.dscalar(), doubles(state)
    before = state.type()
    after = step(item, before)
    # Pass these explicitly, or scan would pull the random variables they depend on into its loop.
    found = truncated_graph_inputs([after], [item, before])
    outside = [each for each in dict.fromkeys(_as_tensors(found)) if each not in (item, before)]

    def body(*inputs: TensorVariable) -> TensorVariable:
        # PyTensor 2's graph_replace fails if one of these is an ancestor of another.
        swaps = dict(zip([item, before, *outside], inputs, strict=True))
        return clone_get_equiv([*swaps], [after], copy_inputs=False, memo=swaps)[after]

    return scan(body, [doubles(items)], [state], outside, return_updates=False)[-1]


def _ndtri_exp(log_p: TensorVariable) -> TensorVariable:
    """Return the standard normal quantile for a log-probability of at most ``log(0.5)``."""
    root_two = math.sqrt(2)
    near = -root_two * pt.erfcinv(2 * pt.exp(pt.maximum(log_p, -700.0)))
    square = -2 * pt.minimum(log_p, -700.0)
    far = -pt.sqrt(square - pt.log(2 * math.pi * square))
    for _ in range(2):
        mills = pt.erfcx(-far / root_two) / 2
        far -= (pt.log(mills) + (square - far**2) / 2) * mills * math.sqrt(2 * math.pi)
    return pt.switch(log_p > -700.0, near, far)


PYTENSOR: Backend = Backend(
    constant=doubles,
    exp=_in_doubles(pt.exp),
    expm1=_in_doubles(pt.expm1),
    log=_in_doubles(pt.log),
    log1p=_in_doubles(pt.log1p),
    log1mexp=_in_doubles(pt.log1mexp),
    complement=lambda p, log_p: -pt.expm1(doubles(log_p)),
    sqrt=_in_doubles(pt.sqrt),
    # The gradient of pt.maximum multiplies the unused side by 0, and 0 * inf is NaN.
    maximum=lambda value, floor: _where(value < doubles(floor), floor, value),
    minimum=lambda value, ceiling: _where(value > doubles(ceiling), ceiling, value),
    where=_where,
    patch=_patch,
    sin=_in_doubles(pt.sin),
    cos=_in_doubles(pt.cos),
    arctan2=_in_doubles(pt.arctan2),
    erf=_in_doubles(pt.erf),
    erfcx=_in_doubles(pt.erfcx),
    ndtri_exp=_in_doubles(_ndtri_exp),
    gammaln=_in_doubles(pt.gammaln),
    gammainc=_gammainc,
    gammaincc=_interpolated_in_shape(pt.gammaincc),
    gammaincinv=lambda *values: pt.gammaincinv(*map(_detach, values)),
    gammainccinv=lambda *values: pt.gammainccinv(*map(_detach, values)),
    detach=_detach,
    newton_steps=1,
    root=lambda miss, zeros: _detach(PYTENSOR.bisect(lambda x: miss(x) < 0, zeros)),
    fold=_fold,
    take=lambda values, index: doubles(values)[pt.cast(pt.as_tensor(index), "int64")],
    concatenate=lambda tensors: pt.concatenate(tensors, axis=-1),
)
