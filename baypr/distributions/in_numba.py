"""baypr's PyTensor operations for the Numba backend, in code that Numba can keep on disk."""

import hashlib
from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import numba
import numpy as np
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from .. import __version__
from ..laws.backend import Array
from .deferred import Deferred
from .kernel_op import MISMATCH, KernelOp

# Cached code names its operation by a key, and so holds nothing that a later release could lack.
_OPS: dict[str, KernelOp] = {}


def _key(*parts: Any) -> str:
    return hashlib.sha256(repr((__version__, *parts)).encode()).hexdigest()


@register_funcify_and_cache_key(Deferred)
def _deferred(op: Deferred, node: Any, **_: Any) -> tuple[Any, str | None]:
    result = numba.types.Array(numba.float64, node.outputs[0].ndim, "C")

    def run(inputs: Sequence[Array]) -> Array:
        return op.run(inputs)

    @numba.njit
    def if_needed(*inputs: Array) -> Array:
        if not inputs[0].item():
            return np.zeros(inputs[1].shape)
        with numba.objmode(value=result):
            value = run(inputs)
        return value

    return if_needed, op.key and _key(op.key, op.types, result)


def _fill(key: str, *arrays: Array) -> None:
    _OPS[key].fill(*arrays)


@register_funcify_and_cache_key(KernelOp)
def _kernel_op(op: KernelOp, node: Any, **_: Any) -> tuple[Any, str | None]:
    inputs, outputs = (
        [f"{k}{i}" for i in range(n)] for k, n in (("x", node.nin), ("y", node.nout))
    )
    vectors = [name for name, each in zip(inputs, node.inputs, strict=True) if each.ndim]
    table = ["1", "rows"]
    for name in inputs:
        table += [
            f"np.int64({name}.ctypes.data)",
            "0",
            f"{name}.strides[0]" * (name in vectors) or "0",
        ]
    table += [f"np.int64({name}.ctypes.data)" for name in outputs]
    names: dict[str, Any] = {"np": np, "objmode": numba.objmode, "fill": _fill}
    symbol = kernel.code.publish() if (kernel := op.kernel(node)) else None
    if symbol:
        names["kernel"] = numba.types.ExternalFunction(symbol, numba.int64(numba.types.voidptr))
    source = f"""
def lifetime_kernel({", ".join(inputs)}):
    {"; ".join(f"{name} = np.asarray({name})" for name in inputs)}
    rows = len({vectors[0]})
    if {" or ".join(f"len({name}) != rows" for name in vectors)}:
        raise ValueError({MISMATCH!r})
    {"; ".join(f"{name} = np.empty(rows)" for name in outputs)}
    table = np.array(({", ".join(table)}))
    if rows and {"kernel(table.ctypes)" if symbol else "True"}:
        with objmode():
            fill(KEY, {", ".join(inputs + outputs)})
    return {", ".join(outputs)}
"""
    names["KEY"] = key = _key(source, symbol or uuid4(), op.formula, op.logged, op.wanted)
    _OPS[key] = op
    return numba.njit(compile_numba_function_src(source, "lifetime_kernel", names)), symbol and key
