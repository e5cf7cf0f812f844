"""Compiled formulas that sum over the rows of the data, such as log-likelihoods."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array, Operand
from .assembly import LANES, assemble
from .expressions import symbol
from .machine import Code, is_enabled

_Built = TypeVar("_Built")
_BYTE = ctypes.c_char
_FIRST_SAMPLE = np.zeros(1, np.int64)


def packed(columns: Sequence[Array]) -> Array:
    """Rearrange columns of shape (samples, rows) to (sample, vector, column, lane), for a kernel.

    The last vector is padded by repeating the last row.
    """
    samples, rows = np.broadcast_shapes(*(each.shape for each in columns))
    vectors = -(-rows // LANES)
    table = np.empty((len(columns), samples, vectors * LANES))
    for own, values in zip(table, columns, strict=True):
        own[:, :rows], own[:, rows:] = values, values[:, -1:]
    return table.reshape(len(columns), samples, vectors, LANES).transpose(1, 2, 0, 3).copy()


def address_of(array: Array) -> int:
    return ctypes.addressof(_BYTE.from_buffer(array))  # type: ignore[arg-type, unused-ignore]


class Kernel:
    def __init__(self, results: Sequence[Operand], widths: Sequence[int]) -> None:
        self.results = len(results)
        code = Code(assemble([*map(symbol, results)], widths))
        self.address = code.address
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(code.address)
        # This keeps the code in memory for as long as a BoundKernel holds the function.
        vars(self._function)["code"] = code
        self._table = ctypes.c_int64 * (5 + 2 * len(widths))

    def __call__(self, parameters: Array, samples: Array, *groups: tuple[Array, int]) -> Array:
        """Return the results as an array of shape (results, problems, points).

        ``parameters`` has shape (parameters, problems, points). ``samples`` gives the index of the
        sample that each problem uses. Each group is an array from ``packed`` and its number of
        rows.
        """
        results = np.empty((self.results, *parameters.shape[1:]))
        samples = np.array(samples, np.int64)
        if results.size:
            self._function(self._filled(parameters, samples, results, groups))
        return results

    def at_each(self, *parameters: Array) -> Array:
        """Evaluate a formula that uses no data rows.

        The parameters broadcast to the first's shape.
        """
        shape, size = parameters[0].shape, parameters[0].size
        table = np.ones((len(parameters), 1, -(-size // LANES) * LANES))
        for row, values in zip(table[:, 0, :size], parameters, strict=True):
            row.reshape(shape)[...] = values
        return self(table, _FIRST_SAMPLE)[:, 0, :size].reshape(self.results, *shape)

    def _filled(
        self, parameters: Array, samples: Array, results: Array, groups: Sequence[tuple[Array, int]]
    ) -> "ctypes.Array[ctypes.c_int64]":
        rows = (number for table, size in groups for number in (address_of(table), size))
        return self._table(
            *parameters.shape[1:], *map(address_of, (samples, parameters, results)), *rows
        )

    def at_one_point(self, parameters: ArrayLike, *groups: tuple[Array, int]) -> "BoundKernel":
        own, results = np.array(parameters, float)[:, None, None], np.empty((self.results, 1, 1))
        table = self._filled(own, _FIRST_SAMPLE, results, groups)
        return BoundKernel(self._function, table, own[:, 0, 0], results[:, 0, 0], groups)


@dataclass
class BoundKernel:
    """A kernel with its data and all but its first few parameters fixed. It is not thread-safe."""

    function: "ctypes._CFunctionType"
    table: "ctypes.Array[ctypes.c_int64]"
    inputs: Array
    outputs: Array
    groups: Sequence[tuple[Array, int]]

    def __call__(self, first: Array | Sequence[float]) -> Array:
        """Return the results at these leading parameters, in an array that the next call reuses."""
        self.inputs[: len(first)] = first
        self.function(self.table)
        return self.outputs


def attempt(build: Callable[[], _Built | None]) -> _Built | None:
    """Return ``build()``, or None if compilation is switched off or fails.

    A formula may be impossible to record, or the system may refuse to run it. The caller then falls
    back on uncompiled code.
    """
    try:
        return build() if is_enabled() else None
    except Exception:  # LLVM, a locked-down system or an unusual formula can fail in any way.
        return None
