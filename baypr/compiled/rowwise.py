"""Compiled formulas that return a result for each row, and read NumPy arrays in place.

A *point* is one set of the inputs that all rows share. The compiled function takes a table of
integers: the numbers of points and of rows, both at least 1; for each input, its address and its
strides in bytes between points and between rows; and for each result, the address of a contiguous
array of shape (point, row). It returns whether it *refused* any row, that is, met one that the
formula was not compiled to handle.
"""

import ctypes
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..aliases import Array, ArrayOrFloat, Operand
from .assembly import EXTERNAL, LANES, Writer
from .expressions import Symbol, column, in_order, parameter, symbol
from .gradients import gradient_by_row
from .kernel import address_of
from .machine import Code, doubles_in_a_register


def inputs_for(by_row: Sequence[bool]) -> list[Symbol]:
    """Return a symbol for each input, which either varies by row or is shared by all rows.

    Anything that depends only on shared inputs is computed once, not for each row.
    """
    return [column(0, i) if own else parameter(i) for i, own in enumerate(by_row)]


def table_layout(rows: str, inputs: Sequence[tuple[str, str]], results: Sequence[str]) -> list[str]:
    """Return the entries of the table for one point, as source code.

    Each input is given as its address and its stride between rows.
    """
    return ["1", rows, *(k for address, stride in inputs for k in (address, "0", stride)), *results]


class RowKernel:
    """Compiled ``results``, which are expressions in the symbols from ``inputs_for``.

    They are valid for the rows at which the expression ``refused`` is false.
    """

    def __init__(
        self, inputs: Sequence[Symbol], results: Sequence[Operand], refused: Operand = False
    ) -> None:
        self.by_row, self.results = [each.group is not None for each in inputs], len(results)
        self.can_refuse = refused is not False
        self.code = Code(_assemble(inputs, [*map(symbol, results)], symbol(refused)))
        self._function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(self.code.address)
        self._table = ctypes.c_int64 * (2 + 3 * len(inputs) + len(results))

    @classmethod
    def with_derivatives(
        cls, formula: Callable[..., Operand], by_row: Sequence[bool], places: Sequence[int]
    ) -> "RowKernel":
        """Compile ``formula(*inputs)`` and its derivatives in the inputs indexed by ``places``."""
        inputs = inputs_for(by_row)
        value = symbol(formula(*inputs))
        return cls(inputs, [value, *gradient_by_row(value, [inputs[i] for i in places])])

    def __call__(self, *inputs: ArrayOrFloat) -> Array | None:
        """Return the results stacked on a new first axis, or None if any row is refused.

        The inputs broadcast together, with the rows on their last axis.
        """
        arrays = [np.require(each, float, "A") for each in inputs]
        for each, own in zip(arrays, self.by_row, strict=True):
            if not own and each.shape[-1:] not in ((), (1,)):
                raise ValueError(f"An input that all rows share has shape {each.shape}.")
        shape = np.broadcast_shapes(*(each.shape for each in arrays))
        results = np.empty((self.results, *shape))
        if not results.size:
            return results
        sizes = math.prod(shape[:-1]), math.prod(shape[-1:])
        arrays = [np.broadcast_to(each, shape).reshape(sizes) for each in arrays]
        places = (number for each in arrays for number in (each.ctypes.data, *each.strides))
        ends = (results.ctypes.data + i * results.strides[0] for i in range(self.results))
        return None if self._function(self._table(*sizes, *places, *ends)) else results

    def bound(self, *inputs: Array) -> Callable[[], Array]:
        """Return a function for the results at the current contents of these contiguous vectors.

        It skips the checks of a call, and returns the same array each time, with a row per result.
        """
        results = np.empty((self.results, max(map(len, inputs))))
        places = (number for each in inputs for number in (address_of(each), 0, 8))
        ends = range(first := address_of(results), first + results.nbytes, results.strides[0])
        table = self._table(1, results.shape[1], *places, *ends)

        def evaluate(_kept_alive: Sequence[Array] = inputs) -> Array:
            self._function(table)
            return results

        return evaluate


class _RowWriter(Writer):
    """A writer of assembly that loads and stores vectors of rows in arrays of any length.

    To stay within the array, the last vector overlaps the one before it. If there are too few rows
    to fill one vector, the spare lanes repeat the last row.
    """

    def __init__(self, lanes: int) -> None:
        super().__init__([0], lanes)
        self.points, self.rows = (self.load("i64", "%table", place) for place in (0, 1))
        self.whole = self.put(f"icmp sge i64 {self.rows}, {lanes}")
        last = self.put(f"sub i64 {self.rows}, 1")
        self.offsets = [self.least(lane, last) for lane in range(lanes)]

    def least(self, a: object, b: object) -> str:
        return self.put(f"select i1 {self.put(f'icmp slt i64 {a}, {b}')}, i64 {a}, i64 {b}")

    def moved(self, address: str, steps: str, stride: object) -> str:
        return self.put(f"add i64 {address}, {self.put(f'mul i64 {steps}, {stride}')}")

    def pointer(self, kind: str, address: str) -> str:
        return self.put(f"inttoptr i64 {address} to {kind}*")

    def read(self, kind: str, address: str) -> str:
        return self.put(f"load {kind}, {kind}* {self.pointer(kind, address)}, align 8")

    def write(self, kind: str, value: str, address: str) -> None:
        self.lines.append(f"store {kind} {value}, {kind}* {self.pointer(kind, address)}, align 8")

    def branch(self, condition: str, chosen: str, other: str) -> None:
        self.lines.append(f"br i1 {condition}, label %{chosen}, label %{other}")

    def read_rows(self, first: str, stride: str) -> str:
        together, apart, after = self.label(), self.label(), self.label()
        contiguous = self.put(f"icmp eq i64 {stride}, 8")
        self.branch(self.put(f"and i1 {contiguous}, {self.whole}"), together, apart)
        self.enter(together)
        loaded, gathered = self.read(self.doubles, first), "undef"
        self.lines.append(f"br label %{after}")
        self.enter(apart)
        for i, lane in enumerate(self.offsets):
            number = self.read("double", self.moved(first, lane, stride))
            gathered = self.put(
                f"insertelement {self.doubles} {gathered}, double {number}, i32 {i}"
            )
        self.enter(after, jump=True)
        return self.put(f"phi {self.doubles} [{loaded}, %{together}], [{gathered}, %{apart}]")

    def write_rows(self, values: Sequence[str], firsts: Sequence[str]) -> None:
        together, apart, after = self.label(), self.label(), self.label()
        self.branch(self.whole, together, apart)
        self.enter(together)
        for value, first in zip(values, firsts, strict=True):
            self.write(self.doubles, value, first)
        self.lines.append(f"br label %{after}")
        self.enter(apart)
        for value, first in zip(values, firsts, strict=True):
            for i, lane in enumerate(self.offsets):
                number = self.put(f"extractelement {self.doubles} {value}, i32 {i}")
                self.write("double", number, self.moved(first, lane, 8))
        self.enter(after, jump=True)


def _lanes_for(results: Sequence[Symbol]) -> int:
    """Return how many rows to process at a time.

    Four registers' worth gives the processor other rows to work on while it waits for a result. A
    formula that calls SciPy for each row uses ``LANES`` instead.
    """
    by_lane = any(each.op in EXTERNAL and each.group is not None for each in in_order(results))
    return LANES if by_lane else 4 * doubles_in_a_register()


def _assemble(inputs: Sequence[Symbol], results: Sequence[Symbol], refused: Symbol) -> str:
    writer = _RowWriter(lanes := _lanes_for(results))
    put, lines, rows = writer.put, writer.lines, writer.rows
    size = 2 + 3 * len(inputs)
    table = [writer.load("i64", "%table", place) for place in range(2, size + len(results))]
    last_start = put(f"select i1 {writer.whole}, i64 {put(f'sub i64 {rows}, {lanes}')}, i64 0")

    writer.enter("each.point", jump=True)
    lines.append("%point = phi i64 [0, %entry], [%next.point, %end.point]")
    starts = [writer.moved(table[3 * i], "%point", table[3 * i + 1]) for i in range(len(inputs))]
    for each, start in zip(inputs, starts, strict=True):
        if each.group is None:
            writer.values[id(each)] = writer.spread("double", writer.read("double", start))
    by_row = set(map(id, writer.work_out_shared([*results, refused], 0)))

    before = writer.block
    writer.enter("each.row", jump=True)
    lines.append(f"%row = phi i64 [0, %{before}], [%next.row, %end.row]")
    row = writer.least("%row", last_start)
    for i, (each, start) in enumerate(zip(inputs, starts, strict=True)):
        if id(each) in by_row:
            stride = table[3 * i + 2]
            writer.values[id(each)] = writer.read_rows(writer.moved(start, row, stride), stride)
    flags = put(f"bitcast {writer.flags} {writer.value(refused)} to i{lanes}")
    writer.branch(put(f"icmp eq i{lanes} {flags}, 0"), "accepted", "refused")
    writer.enter("refused")
    lines.append("ret i64 1")

    writer.enter("accepted")
    values, place = [*map(writer.value, results)], writer.moved(row, "%point", rows)
    writer.write_rows(values, [writer.moved(address, place, 8) for address in table[size - 2 :]])
    writer.enter("end.row", jump=True)
    lines.append(f"%next.row = add i64 %row, {lanes}")
    writer.branch(put(f"icmp slt i64 %next.row, {rows}"), "each.row", "end.point")
    writer.enter("end.point")
    lines.append("%next.point = add i64 %point, 1")
    writer.branch(put(f"icmp slt i64 %next.point, {writer.points}"), "each.point", "done")
    return writer.module("i64", "i64 0")
