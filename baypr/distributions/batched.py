"""Evaluating a PyTensor graph in NumPy, at many points at once, without compiling it."""

import threading
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor import scalar
from pytensor.compile import SharedVariable, ViewOp
from pytensor.graph import Apply, FunctionGraph, clone_replace, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import Elemwise

from ..aliases import Array
from .deferred import without_deferred
from .tensor import NO_COMPILING


@node_rewriter([Elemwise])
def _by_ufuncs(_: FunctionGraph, node: Apply) -> list[pt.TensorVariable] | None:
    """Rewrite operations that PyTensor would run element by element in Python as NumPy ufuncs."""
    (x, *rest), result = node.inputs, node.outputs[0]
    match node.op.scalar_op:
        case scalar.Log1mexp():
            same = pt.switch(x < -0.693, pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x)))
        case scalar.Softplus():
            same = pt.maximum(x, 0) + pt.log1p(pt.exp(-abs(x)))
        case scalar.Add() | scalar.Mul() if len(rest) > 1:
            same = reduce(node.op, rest, x)
        case scalar.Identity():
            same = x
        case scalar.Cast() if np.can_cast(x.dtype, result.dtype):
            same = x + np.zeros((), result.dtype)
        case scalar.Second():
            same = pt.switch(pt.isnan(x), rest[0], rest[0])  # Broadcasts, whatever x holds.
        case scalar.Clip():
            same = pt.minimum(pt.maximum(x, rest[0]), rest[1])
        case _:
            return None
    return [same] if result.type.is_super(same.type) else None


@node_rewriter([CheckParameterValue])
def _undefined_if_invalid(_: FunctionGraph, node: Apply) -> list[pt.TensorVariable]:
    """Make a log-probability -inf where its parameters are invalid, and anything else NaN."""
    value, *conditions = node.inputs
    invalid = -np.inf if node.op.can_be_replaced_by_ninf else np.nan
    return [pt.switch(pt.all(conditions), value, invalid).astype(value.dtype)]


@node_rewriter([ViewOp])
def _without_views(_: FunctionGraph, node: Apply) -> list[pt.TensorVariable]:
    """Remove the operation that names a deterministic, which would be vectorised by a loop."""
    return [node.inputs[0]]


def batched(
    inputs: Sequence[pt.TensorVariable],
    outputs: Sequence[pt.TensorVariable],
    simplify: bool = False,
    common: Sequence[pt.TensorVariable] = (),
) -> Callable[..., list[Array]]:
    """Return a function for the graph, vectorised over a new first axis of inputs and outputs.

    Its last arguments are the ``common`` inputs, which have no such axis. Invalid parameters make a
    log-probability -inf.
    """
    shared = [
        each
        for each in ancestors(outputs)
        if isinstance(each, SharedVariable) and isinstance(each.type, pt.TensorType)
    ]
    blanks, others = [each.type() for each in inputs], [each.type() for each in common]
    swaps = {each: pt.constant(each.get_value()) for each in shared}
    swaps |= dict(zip([*inputs, *common], [*blanks, *others], strict=True))
    graphs = clone_replace(list(outputs), swaps, rebuild_strict=False)
    graphs = rewrite_graph(graphs, include=(), custom_rewrite=without_deferred)
    plainer = in2out(_undefined_if_invalid, _without_views)
    graphs = rewrite_graph(graphs, include=(), custom_rewrite=plainer)
    if simplify:
        graphs = rewrite_graph(graphs, include=("ShapeOpt", "canonicalize", "merge"))
    many = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in blanks]
    vectorised = vectorize_graph(graphs, dict(zip(blanks, many, strict=True)))
    vectorised = rewrite_graph(vectorised, include=(), custom_rewrite=in2out(_by_ufuncs))
    function = pytensor.function(
        [*many, *others], vectorised, NO_COMPILING, on_unused_input="ignore"
    )
    in_use = threading.Lock()  # A PyTensor function keeps its arguments in itself.

    def evaluate(*values: Array) -> list[Array]:
        with in_use, np.errstate(all="ignore"):
            found = function(*values)
        return [
            np.broadcast_to(each, (len(values[0]), *each.shape[each.ndim - graph.ndim :]))
            for each, graph in zip(found, graphs, strict=True)
        ]

    return evaluate
