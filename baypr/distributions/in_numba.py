"""Numba implementations of baypr's PyTensor operations, written so that Numba can cache them."""

import hashlib
from collections.abc import Callable, Sequence
from uuid import uuid4

import numba
import numpy as np
from pytensor.graph import Apply

from .. import __version__
from ..aliases import Array
from ..compiled.rowwise import RowKernel, table_layout
from .compat import function_from_source, register_for_numba
from .deferred import Deferred
from .kernel_op import MISMATCH, KernelOp

# Cached code refers to its operation by a key, so it holds no object that a later release may lack.
_OPS: dict[str, KernelOp] = {}


def _key(*parts: object) -> str:
    return hashlib.sha256(repr((__version__, *parts)).encode()).hexdigest()


@register_for_numba(Deferred)
def _deferred(op: Deferred, node: Apply, **_: object) -> tuple[Callable[..., object], str | None]:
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


@register_for_numba(KernelOp)
def _kernel_op(op: KernelOp, node: Apply, **_: object) -> tuple[Callable[..., object], str | None]:
    kernel = op.kernel(node)
    names: dict[str, object] = {"np": np, "objmode": numba.objmode, "_fill": _fill}
    # Numba caches a function that uses object mode only if it belongs to a module. Object mode then
    # sees only this module's names, so the key is written into the source.
    names["__name__"] = __name__
    source, symbol = _source(node, kernel), kernel and kernel.code.publish()
    if symbol:
        names["kernel"] = numba.types.ExternalFunction(symbol, numba.int64(numba.types.voidptr))
    key = _key(source, symbol or uuid4(), op.formula, op.logged, op.wanted)
    _OPS[key] = op
    function, can_cache = function_from_source(
        source.replace("KEY", repr(key)), "lifetime_kernel", names
    )
    return numba.njit(function), key if symbol and can_cache else None


def _source(node: Apply, kernel: RowKernel | None) -> str:
    inputs, outputs = [f"x{i}" for i in range(node.nin)], [f"y{i}" for i in range(node.nout)]
    vectors = [name for name, each in zip(inputs, node.inputs, strict=True) if each.ndim]
    scalars = [name for name in inputs if name not in vectors]
    # A scalar need not have an address, so it is copied to the end of the kernel's own table.
    size = len(table_layout("rows", [("", "")] * node.nin, outputs))
    places = [
        (f"{name}.ctypes.data", f"{name}.strides[0]")
        if name in vectors
        else (f"table.ctypes.data + {8 * (size + scalars.index(name))}", "0")
        for name in inputs
    ]
    entries = table_layout("rows", places, [f"{name}.ctypes.data" for name in outputs])
    entries += [f"np.float64({name}.item()).view(np.int64)" for name in scalars]
    run = f"with objmode(): _fill(KEY, {', '.join(inputs + outputs)})"
    if kernel:
        call = "kernel(table.ctypes)"
        run = f"if {call}:\n            {run}" if kernel.can_refuse else call
    return f"""
def lifetime_kernel({", ".join(inputs)}):
    rows = len({vectors[0]})
    if {" or ".join(f"len({name}) != rows" for name in vectors)}:
        raise ValueError({MISMATCH!r})
    {"; ".join(f"{name} = np.empty(rows)" for name in outputs)}
    table = np.empty({len(entries)}, np.int64)
    {"; ".join(f"table[{i}] = {entry}" for i, entry in enumerate(entries))}
    if rows:
        {run}
    return {", ".join(outputs)}
"""
