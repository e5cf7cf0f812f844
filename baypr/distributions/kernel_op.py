"""A PyTensor operation that evaluates a formula for each row, using a compiled kernel.

Its gradient consists of more such operations, which a graph rewrite merges into a single pass over
the rows. Second derivatives, JAX, and machines that cannot compile use the formula's ordinary
PyTensor graph instead.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor import scalar
from pytensor.compile import ViewOp, optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, FunctionGraph, graph_replace, rewrite_graph
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.c.op import COp
from pytensor.link.c.type import generic
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import Elemwise

from ..aliases import Array, Operand
from ..compiled.expressions import TRACED, Symbol, apply, symbol
from ..compiled.gradients import gradient_by_row
from ..compiled.kernel import attempt
from ..compiled.machine import check_machine
from ..compiled.rowwise import RowKernel, inputs_for, table_layout
from ..laws.backend import Backend
from .tensor import NO_COMPILING

MISMATCH = "The times and the parameters of a lifetime distribution differ in shape."
VALUE = -1
"""In an operation's ``wanted``, the formula's value.

Any other ``i`` is the derivative in input i.
"""


class Formula(Hashable, Protocol):
    """A function of each row's inputs. It must be hashable and picklable."""

    def graph(self, *inputs: TensorVariable) -> TensorVariable:
        """Return the formula in PyTensor's own operations."""

    def recorded(self, xp: Backend, *inputs: Symbol) -> tuple[Symbol, Symbol | bool]:
        """Return the formula's value, and whether the row needs ``for_any_row()`` instead."""

    def for_any_row(self) -> "Formula":
        """Return the same formula, including the cases that this one omits for speed."""


def argument_of_exp(value: TensorVariable) -> TensorVariable | None:
    """Return ``x`` if ``value`` is ``exp(x)`` for a vector ``x``, and otherwise None.

    The kernel can then take the exponential itself, which it does faster than PyTensor.
    """
    if value.owner is None or all(value.type.broadcastable):
        return None
    op, inputs = value.owner.op, value.owner.inputs
    scalar_op = op.scalar_op if isinstance(op, Elemwise) else None
    if isinstance(op, ViewOp) or isinstance(scalar_op, scalar.Identity):
        return argument_of_exp(inputs[0])
    return inputs[0] if isinstance(scalar_op, scalar.Exp) and inputs[0].dtype == "float64" else None


def by_kernel(formula: Formula, *inputs: TensorVariable) -> TensorVariable | None:
    """Return the formula at float64 inputs that broadcast, or None if it cannot be compiled."""
    logs = [*map(argument_of_exp, inputs)]
    given = [each if log is None else log for each, log in zip(inputs, logs, strict=True)]
    logged = tuple(log is not None for log in logs)
    if not any(each.ndim for each in given) or not attempt(partial(_can_run, formula, len(inputs))):
        return None
    return _at_any_shape(KernelOp(formula, logged, (VALUE,)), given)[0]


def _can_run(formula: Formula, inputs: int) -> bool:
    check_machine()
    return _is_traceable(formula, inputs)


@lru_cache(maxsize=256)
def _is_traceable(formula: Formula, count: int) -> bool:
    inputs = inputs_for([True] * count)
    return bool(gradient_by_row(symbol(formula.recorded(TRACED, *inputs)[0]), inputs))


def _at_any_shape(op: "KernelOp", inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    ndim, by_row = (
        max(each.ndim for each in inputs),
        [not all(k.type.broadcastable) for k in inputs],
    )
    by_row = by_row if any(by_row) else [each.ndim > 0 for each in inputs]
    arrays = [pt.atleast_Nd(each, n=ndim) for each, own in zip(inputs, by_row, strict=True) if own]
    arrays = list(pt.broadcast_arrays(*arrays)) if ndim > 1 else arrays
    flat = (each.ravel() if ndim > 1 else each for each in arrays)
    given = [
        next(flat) if own else each.squeeze() for each, own in zip(inputs, by_row, strict=True)
    ]
    results = op(*given, return_list=True)
    return [each.reshape(arrays[0].shape) for each in results] if ndim > 1 else results


class KernelOp(COp):
    """The operation that runs a kernel. Its inputs are scalars, or vectors of equal length.

    The inputs marked in ``logged`` are passed as their logs. ``wanted`` lists the outputs.
    """

    __props__ = ("formula", "logged", "wanted")
    params_type = generic

    def __init__(self, formula: Formula, logged: tuple[bool, ...], wanted: tuple[int, ...]) -> None:
        self.formula, self.logged, self.wanted = formula, logged, wanted

    def giving(self, *wanted: int) -> "KernelOp":
        return KernelOp(self.formula, self.logged, wanted)

    def make_node(self, *inputs: TensorVariable) -> Apply:
        lengths = {each.type.shape[0] for each in inputs if each.ndim} - {None}
        if len(lengths) > 1:
            raise ValueError(MISMATCH)
        shape = (next(iter(lengths), None),)
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape) for _ in self.wanted])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [next(shape for shape in arguments[-1] if shape)] * len(self.wanted)

    def graphs(self, inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Return the outputs in PyTensor's own operations."""
        rows, placeholders = next(each for each in inputs if each.ndim), {}
        for i, each in enumerate(inputs):
            spread = (
                pt.broadcast_to(each, rows.shape) if i in self.wanted and not each.ndim else each
            )
            placeholders[spread.type()] = spread
        given = (pt.exp(k) if log else k for k, log in zip(placeholders, self.logged, strict=True))
        value = self.formula.graph(*given)
        slope = partial(pytensor.grad, value.sum(), disconnected_inputs="ignore")
        found = [value if i == VALUE else slope(list(placeholders)[i]) for i in self.wanted]
        return graph_replace(found, placeholders, strict=False)

    def pullback(
        self, inputs: list[TensorVariable], _: object, cotangents: list[TensorVariable]
    ) -> list[TensorVariable]:
        if self.wanted == (VALUE,):
            slopes = [cotangents[0] * self.giving(i)(*inputs) for i in range(len(inputs))]
            return [k if each.ndim else k.sum() for each, k in zip(inputs, slopes, strict=True)]
        placeholders = [each.type() for each in inputs]
        pairs = zip(self.graphs(placeholders), cotangents, strict=True)
        known = {graph: k for graph, k in pairs if not isinstance(k.type, DisconnectedType)}
        found = pytensor.grad(None, placeholders, known_grads=known, disconnected_inputs="ignore")
        return graph_replace(found, dict(zip(placeholders, inputs, strict=True)), strict=False)

    L_op = pullback  # Its name in PyTensor 2.

    def kernel(self, node: Apply) -> RowKernel | None:
        by_row = tuple(each.ndim > 0 for each in node.inputs)
        return _kernel(self.formula, self.logged, self.wanted, by_row)

    def perform(
        self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]
    ) -> None:
        if len({np.shape(each) for each in inputs} - {()}) > 1:
            raise ValueError(MISMATCH)
        for output, values in zip(outputs, self._evaluate(inputs), strict=True):
            output[0] = values

    def _evaluate(self, inputs: Sequence[Array]) -> Array | Sequence[Array]:
        by_row = tuple(np.ndim(each) > 0 for each in inputs)
        for formula in (self.formula, self.formula.for_any_row()):
            kernel = _kernel(formula, self.logged, self.wanted, by_row)
            if kernel is not None and (results := kernel(*inputs)) is not None:
                return results
        with np.errstate(all="ignore"):
            return _uncompiled(self, by_row)(*inputs)

    def fill(self, *arrays: Array) -> None:
        """Compute the outputs in place. ``arrays`` are the inputs followed by the outputs.

        The C and Numba code call this when there is no kernel, or the kernel refuses a row.
        """
        inputs, outputs = arrays[: len(self.logged)], arrays[len(self.logged) :]
        for output, values in zip(outputs, self._evaluate(inputs), strict=True):
            output[:] = values

    def get_params(self, node: Apply) -> tuple[int, Callable[..., None], RowKernel | None]:
        """Return what the C code needs: the kernel's address, a fallback, and the kernel itself.

        Holding the kernel keeps the address valid.
        """
        kernel = self.kernel(node)
        return kernel.code.address if kernel else 0, self.fill, kernel

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (1,)

    def c_code(
        self, node: Apply, _: str, inputs: list[str], outputs: list[str], sub: dict[str, str]
    ) -> str:
        vectors = [name for name, each in zip(inputs, node.inputs, strict=True) if each.ndim]
        address = "(npy_intp) PyArray_DATA({})".format
        places = [(address(k), f"PyArray_STRIDE({k}, 0)" if k in vectors else "0") for k in inputs]
        table = table_layout("rows", places, [*map(address, outputs)])
        allocations = "".join(
            f"""
            if (!{name} || PyArray_DIM({name}, 0) != rows || !PyArray_IS_C_CONTIGUOUS({name})) {{
                Py_XDECREF({name});
                {name} = (PyArrayObject*) PyArray_SimpleNew(1, &rows, NPY_FLOAT64);
                if (!{name}) {sub["fail"]}
            }}"""
            for name in outputs
        )
        return f"""{{
            npy_intp rows = PyArray_DIM({vectors[0]}, 0);
            if ({" || ".join(f"PyArray_DIM({name}, 0) != rows" for name in vectors)}) {{
                PyErr_SetString(PyExc_ValueError, "{MISMATCH}");
                {sub["fail"]}
            }}
            {allocations}
            {{
                npy_int64 table[] = {{{", ".join(table)}}};
                void* kernel = PyLong_AsVoidPtr(PyTuple_GET_ITEM({sub["params"]}, 0));
                if (rows && (!kernel || ((npy_int64 (*)(npy_int64*)) kernel)(table))) {{
                    PyObject* done = PyObject_CallFunctionObjArgs(
                        PyTuple_GET_ITEM({sub["params"]}, 1), {", ".join(inputs + outputs)}, NULL);
                    if (!done) {sub["fail"]}
                    Py_DECREF(done);
                }}
            }}
        }}"""


@lru_cache(maxsize=256)
def _kernel(
    formula: Formula, logged: tuple[bool, ...], wanted: tuple[int, ...], by_row: tuple[bool, ...]
) -> RowKernel | None:
    def build() -> RowKernel:
        inputs = inputs_for(by_row)
        given = [apply("exp", k) if log else k for k, log in zip(inputs, logged, strict=True)]
        logs: dict[int, Operand] = {
            id(k): own for k, own, log in zip(given, inputs, logged, strict=True) if log
        }
        xp = replace(TRACED, log=lambda x: logs[id(x)] if id(x) in logs else apply("log", x))
        value, refused = formula.recorded(xp, *given)
        places = [i for i in wanted if i != VALUE]
        slopes = gradient_by_row(symbol(value), [inputs[i] for i in places])
        results = {VALUE: value, **dict(zip(places, slopes, strict=True))}
        return RowKernel(inputs, [results[i] for i in wanted], refused)

    return attempt(build)


@lru_cache(maxsize=64)
def _uncompiled(op: KernelOp, by_row: tuple[bool, ...]) -> Callable[..., list[Array]]:
    inputs = [pt.dvector() if own else pt.dscalar() for own in by_row]
    graphs = rewrite_graph(
        op.graphs(inputs), include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch)
    )
    return pytensor.function(inputs, graphs, NO_COMPILING, on_unused_input="ignore")


@_vectorize_node.register(KernelOp)
def _vectorized(op: KernelOp, node: Apply, *inputs: TensorVariable) -> list[TensorVariable]:
    aligned = [
        new if old.ndim or not new.ndim else new[..., None]
        for old, new in zip(node.inputs, inputs, strict=True)
    ]
    return _at_any_shape(op, aligned)


@node_rewriter([KernelOp])
def _in_one_pass(fgraph: FunctionGraph, node: Apply) -> dict[TensorVariable, TensorVariable] | None:
    alike = {
        other: None
        for other, _ in fgraph.clients[node.inputs[0]]
        if isinstance(other.op, KernelOp)
        and other.op.giving() == node.op.giving()
        and other.inputs == node.inputs
    }
    if len(alike) < 2:
        return None
    wanted = sorted({i for other in alike for i in other.op.wanted})
    joined = dict(zip(wanted, node.op.giving(*wanted).make_node(*node.inputs).outputs, strict=True))
    return {
        output: joined[i]
        for other in alike
        for i, output in zip(other.op.wanted, other.outputs, strict=True)
        if fgraph.clients[output]
    }


@node_rewriter([KernelOp])
def _as_graphs(_: FunctionGraph, node: Apply) -> list[TensorVariable]:
    return node.op.graphs(node.inputs)


# After the graph is simplified, and before its elementwise operations are fused.
optdb.register("baypr_in_one_pass", in2out(_in_one_pass), "fast_run", "fast_compile", position=40)
# Before PyMC's rewrites of the parameter checks, and before the rewrite in ``deferred``.
optdb.register("baypr_as_graphs", in2out(_as_graphs), "jax", "pytorch", "mlx", position=0.4)
