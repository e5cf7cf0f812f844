"""A part of a PyTensor graph that is built and run only if the data need it.

A compiled likelihood must stay correct when its data are replaced by data with another kind of
censoring. But compiling the terms for every kind takes three to six times as long as for one.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import ParameterValueError
from pytensor.compile import optdb
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Constant, Op, clone_replace
from pytensor.graph.rewriting.basic import node_rewriter, out2in
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

from ..aliases import Array
from .tensor import NO_COMPILING

Build = Callable[..., TensorVariable]


def deferred(
    build: Build,
    needed: TensorVariable,
    like: TensorVariable,
    inputs: Sequence[TensorVariable],
    key: str | None,
) -> TensorVariable:
    """Return ``build(*inputs)``, run uncompiled, if ``needed``, and else zeros shaped as ``like``.

    ``key``, if given, identifies ``build`` across processes, so that the surrounding code can be
    cached.
    """
    return Deferred(build, tuple(each.type for each in inputs), key)(needed, like, *inputs)


class Deferred(Op):
    def __init__(self, build: Build, types: tuple[pt.TensorType, ...], key: str | None) -> None:
        self.build, self.types, self.key = build, types, key

    def make_node(
        self, needed: TensorVariable, like: TensorVariable, *inputs: TensorVariable
    ) -> Apply:
        return Apply(self, [needed, like, *inputs], [like.type()])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][1]]

    def perform(
        self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]
    ) -> None:
        outputs[0][0] = self.run(inputs) if inputs[0] else np.zeros_like(inputs[1])

    def run(self, inputs: Sequence[Array]) -> Array:
        # Zeros will do for invalid parameters, because the compiled terms already give -inf.
        with np.errstate(all="ignore"), suppress(ParameterValueError):
            return np.array(_function(self)(*inputs[2:]), dtype=float, order="C")
        return np.zeros(inputs[1].shape)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [False], *([kind.dtype == "float64"] for kind in self.types)]

    def pullback(
        self, inputs: list[TensorVariable], _: object, slopes: list[TensorVariable]
    ) -> list[TensorVariable]:
        needed, _, *own = inputs
        return [disconnected_type(), disconnected_type()] + [
            deferred(
                partial(_slope, self.build, i),
                needed,
                each,
                [*slopes, *own],
                self.key and f"{self.key} {i}",
            )
            if each.dtype == "float64"
            else disconnected_type()
            for i, each in enumerate(own)
        ]

    L_op = pullback  # Its name in PyTensor 2.


def _slope(
    build: Build, place: int, outer: TensorVariable, *inputs: TensorVariable
) -> TensorVariable:
    known = {build(*inputs): outer}
    return pytensor.grad(None, inputs[place], known_grads=known, disconnected_inputs="ignore")


@lru_cache(maxsize=64)
def _function(op: Deferred) -> Callable[..., Array]:
    inputs = [kind() for kind in op.types]
    return pytensor.function(inputs, op.build(*inputs), NO_COMPILING, on_unused_input="ignore")


@node_rewriter([Deferred])
def _built_if_it_may_be_needed(_: object, node: Apply) -> list[TensorVariable]:
    """Replace the operation by its own graph, for a backend such as JAX that cannot call Python.

    PyMC's JAX samplers make the data constants, so they compile only the terms that are needed.
    """
    needed, like, *inputs = node.inputs
    is_known = all(isinstance(each, Constant) for each in graph_inputs([needed]))
    if is_known and not needed.eval(mode=NO_COMPILING):
        return [pt.zeros_like(like)]
    blanks = [kind() for kind in node.op.types]
    built = clone_replace(node.op.build(*blanks), dict(zip(blanks, inputs, strict=True)))
    return [like.type.filter_variable(pt.switch(needed, built, pt.zeros_like(like)))]


without_deferred = out2in(_built_if_it_may_be_needed)
optdb.register("baypr_without_deferred", without_deferred, "jax", "pytorch", "mlx", position=0.5)
