"""Translation of a recorded formula to LLVM assembly, with eight rows in each instruction.

One call evaluates several *problems*, each with its own sample of data, at several *points* in the
parameter space. The compiled function takes a table of integers: the number of problems; the number
of points in each; the addresses of the problems' sample indices, of the parameters and of the
results; and, for each group of rows, its address and its number of rows.

Parameters and results are laid out as (which, problem, point), and rows as (sample, vector, column,
lane). A formula that uses no rows processes eight points at a time instead.
"""

import struct
from collections import ChainMap
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count

from ..laws.roots import MOST_STEPS
from .elementary import ELEMENTARY
from .expressions import SPECIAL, Symbol, Untraceable, in_order, node

LANES = 8
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"sqrt": ("sqrt", 1), "abs": ("fabs", 1), "fma": ("fmuladd", 3)}
EXTERNAL = {name: 1 + name.startswith("gammainc") for name in (*SPECIAL, "psi")}
"""The SciPy functions, which are called one lane at a time, and their numbers of arguments."""
_IN_THE_C_LIBRARY = {"sin": 1, "cos": 1, "atan2": 2, "pow": 2}
"""The functions of the C library, which are called in the same way."""
_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


@lru_cache(maxsize=1024)
def _repeated(kind: str, text: object, lanes: int) -> str:
    return f"<{', '.join([f'{kind} {text}'] * lanes)}>"


class Writer:
    def __init__(self, widths: Sequence[int], lanes: int = LANES) -> None:
        self.lanes = lanes
        self.doubles, self.integers, self.flags = (
            f"<{lanes} x {k}>" for k in ("double", "i64", "i1")
        )
        self.widths, self.lines, self.block = widths, list[str](), "entry"
        self.names, self.values = count(), ChainMap[int, str]()
        # Values are looked up by id(), so their symbols are kept alive to stop an id being reused.
        self.kept: list[Symbol] = []
        self.arrays: dict[int, str] = {}

    def put(self, text: str) -> str:
        self.lines.append(f"{(name := f'%v{next(self.names)}')} = {text}")
        return name

    def all(self, kind: str, text: object) -> str:
        return _repeated(kind, text, self.lanes)

    def number(self, value: float) -> str:
        return self.all("double", f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}")

    def label(self) -> str:
        return f"b{next(self.names)}"

    def enter(self, label: str, jump: bool = False) -> None:
        self.lines += [f"br label %{label}"] * jump + [f"{label}:"]
        self.block = label

    def address(self, kind: str, base: str, offset: object) -> str:
        return self.put(f"getelementptr {kind}, {kind}* {base}, i64 {offset}")

    def load(self, kind: str, base: str, offset: object) -> str:
        return self.put(f"load {kind}, {kind}* {self.address(kind, base, offset)}, align 8")

    def as_vector(self, base: str, offset: str) -> str:
        return self.put(
            f"bitcast double* {self.address('double', base, offset)} to {self.doubles}*"
        )

    def spread(self, kind: str, scalar: str) -> str:
        vector = f"<{self.lanes} x {kind}>"
        first = self.put(f"insertelement {vector} undef, {kind} {scalar}, i32 0")
        return self.put(
            f"shufflevector {vector} {first}, {vector} undef, <{self.lanes} x i32> zeroinitializer"
        )

    def select(self, condition: str, chosen: str, other: str) -> str:
        return self.put(
            f"select {self.flags} {condition}, {self.doubles} {chosen}, {self.doubles} {other}"
        )

    def value(self, root: Symbol) -> str:
        stack = [root]
        while stack:
            each = stack[-1]
            # A patch's rare case is written later, in a branch that runs only when needed.
            needed = each.args[::2] if each.op == "patch" else each.args
            if id(each) in self.values:
                stack.pop()
            elif waiting := [argument for argument in needed if id(argument) not in self.values]:
                stack += waiting
            else:
                self.kept.append(each)
                self.values[id(each)] = self._instruction(
                    each, [self.values[id(k)] for k in needed]
                )
        return self.values[id(root)]

    def _instruction(self, each: Symbol, args: list[str]) -> str:
        op, put = each.op, self.put
        if op in _ARITHMETIC:
            return put(f"{_ARITHMETIC[op]} {self.doubles} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return put(f"fcmp {_COMPARISONS[op]} {self.doubles} {args[0]}, {args[1]}")
        if op in _INTRINSICS:
            listed = ", ".join(f"{self.doubles} {argument}" for argument in args)
            return put(f"call {self.doubles} @llvm.{_INTRINSICS[op][0]}.v{self.lanes}f64({listed})")
        if op in ELEMENTARY:
            known = (node("known", detail=name, group=each.group) for name in args)
            return self.value(ELEMENTARY[op](*known))
        if (op := op.removesuffix(" by series")) in EXTERNAL or op in _IN_THE_C_LIBRARY:
            return self._by_lane(op, args, each.group is None and bool(self.widths))
        match op:
            case "known":
                return each.detail
            case "constant":
                return self.number(float.fromhex(each.detail))
            case "flag":
                return self.all("i1", int(each.detail))
            case "parameter":
                place = put(f"add i64 {put(f'mul i64 %size, {each.detail}')}, %point")
                if not self.widths:
                    return self.load(self.doubles, self.as_vector("%parameters", place), 0)
                return self.spread("double", self.load("double", "%parameters", place))
            case "detach":
                return args[0]
            case "element":
                return self.spread("double", self.load("double", args[0], each.detail))
            case "pick":
                return self._picked(self.arrays[id(each)], args[0])
            case "neg":
                return put(f"fneg {self.doubles} {args[0]}")
            case "and" | "or":
                return put(f"{op} {self.flags} {args[0]}, {args[1]}")
            case "not":
                return put(f"xor {self.flags} {args[0]}, {self.all('i1', 1)}")
            case "where":
                return self.select(*args)
            case "max" | "min":
                return self._extreme(each, *args)
            case "patch":
                return self._patched(each, *args)
            case "root":
                return self._searched(each, args)
        return self._from_bits(op, args[0])

    def _array(self, values: Sequence[str]) -> str:
        """Allocate an array on the stack, store these numbers in it, and return its name."""
        self.lines.insert(
            0, f"{(array := f'%v{next(self.names)}')} = alloca double, i64 {len(values)}"
        )
        for place, value in enumerate(values):
            self.lines.append(
                f"store double {value}, double* {self.address('double', array, place)}"
            )
        return array

    def _lane(self, vector: str, lane: int) -> str:
        return self.put(f"extractelement {self.doubles} {vector}, i32 {lane}")

    def _elements(self, array: str, index: str) -> Iterator[str]:
        """Yield, for each lane, the address of the array element that its index selects."""
        for lane in range(self.lanes):
            yield self.address(
                "double", array, self.put(f"fptosi double {self._lane(index, lane)} to i64")
            )

    def _picked(self, array: str, index: str) -> str:
        result = "undef"
        for lane, address in enumerate(self._elements(array, index)):
            number = self.put(f"load double, double* {address}")
            result = self.put(f"insertelement {self.doubles} {result}, double {number}, i32 {lane}")
        return result

    def _add_to(self, array: str, index: str, vector: str) -> None:
        for lane, address in enumerate(self._elements(array, index)):
            before = self.put(f"load double, double* {address}")
            after = self.put(f"fadd double {before}, {self._lane(vector, lane)}")
            self.lines.append(f"store double {after}, double* {address}")

    def _extreme(self, each: Symbol, a: str, b: str) -> str:
        """Write a maximum or a minimum that propagates NaN, as NumPy's do."""
        beats = self.put(f"fcmp {'ogt' if each.op == 'max' else 'olt'} {self.doubles} {b}, {a}")
        if each.args[1].op != "constant":
            beats = self.put(
                f"or {self.flags} {beats}, {self.put(f'fcmp uno {self.doubles} {b}, {b}')}"
            )
        return self.select(beats, b, a)

    def _patched(self, each: Symbol, condition: str, usual: str) -> str:
        flags, before = self.put(f"bitcast {self.flags} {condition} to i{self.lanes}"), self.block
        rare, after = self.label(), self.label()
        self.lines.append(
            f"br i1 {self.put(f'icmp ne i{self.lanes} {flags}, 0')}, label %{rare}, label %{after}"
        )
        self.enter(rare)
        self.values = self.values.new_child()
        mixed, last = self.select(condition, self.value(each.args[1]), usual), self.block
        self.values = self.values.parents
        self.enter(after, jump=True)
        return self.put(f"phi {self.doubles} [{mixed}, %{last}], [{usual}, %{before}]")

    def _searched(self, each: Symbol, args: list[str]) -> str:
        """Write the loop that advances a ``SecantSearch`` until it is done in every lane."""
        (state, following), put = each.detail, self.put
        before, loop, again, after = self.block, self.label(), self.label(), self.label()
        self.enter(loop, jump=True)
        self.values = self.values.new_child()
        steps = put(f"phi i64 [1, %{before}], [%{loop}.next, %{again}]")
        for i, (own, first) in enumerate(zip(state, args, strict=False)):
            self.values[id(own)] = put(
                f"phi {self.doubles} [{first}, %{before}], [%{loop}.{i}, %{again}]"
            )
        values = [self.value(own) for own in following]
        self.values = self.values.parents
        self.enter(again, jump=True)
        for i, value in enumerate(values):
            self.lines.append(f"%{loop}.{i} = bitcast {self.doubles} {value} to {self.doubles}")
        self.lines.append(f"%{loop}.next = add i64 {steps}, 1")
        going = put(f"fcmp oeq {self.doubles} {values[-1]}, zeroinitializer")
        flags = put(f"bitcast {self.flags} {going} to i{self.lanes}")
        any_going = put(f"icmp ne i{self.lanes} {flags}, 0")
        more = put(f"and i1 {any_going}, {put(f'icmp slt i64 {steps}, {MOST_STEPS}')}")
        self.lines.append(f"br i1 {more}, label %{loop}, label %{after}")
        self.enter(after)
        return values[0]

    def _by_lane(self, name: str, args: list[str], alike: bool) -> str:
        result = "undef"
        for lane in range(1 if alike else self.lanes):
            own = [
                self.put(f"extractelement {self.doubles} {argument}, i32 {lane}")
                for argument in args
            ]
            listed = ", ".join(f"double {k}" for k in own)
            call = f"@baypr_{name}({listed}, i32 0)" if name in EXTERNAL else f"@{name}({listed})"
            value = self.put(f"call double {call}")
            if alike:
                return self.spread("double", value)
            result = self.put(f"insertelement {self.doubles} {result}, double {value}, i32 {lane}")
        return result

    def _from_bits(self, op: str, x: str) -> str:
        def on_bits(bits: str, *steps: tuple[str, int]) -> str:
            for step, operand in steps:
                bits = self.put(f"{step} {self.integers} {bits}, {self.all('i64', operand)}")
            return self.put(f"bitcast {self.integers} {bits} to {self.doubles}")

        if op == "power of 2":
            x = self.put(f"fadd {self.doubles} {x}, {self.number(2.0**52 + 1023)}")
        bits, moved = (
            self.put(f"bitcast {self.doubles} {x} to {self.integers}"),
            ("add", _ONE - _ROOT_HALF),
        )
        match op:
            case "power of 2":
                return on_bits(bits, ("shl", 52))
            case "mantissa":
                return on_bits(bits, moved, ("and", 2**52 - 1), ("add", _ROOT_HALF))
            case "exponent":
                biased = on_bits(bits, moved, ("lshr", 52), ("or", _TWO_TO_52))
                return self.put(f"fsub {self.doubles} {biased}, {self.number(2.0**52 + 1023)}")
        raise Untraceable(f"{op} has no instruction.")

    def work_out_shared(self, terms: Sequence[Symbol], group: int) -> list[Symbol]:
        """Write the computations that all rows share, ahead of the loop over the rows.

        Return the remaining symbols, which vary by row.
        """
        by_row = [each for each in in_order(terms) if each.group == group]
        for shared in (*terms, *(argument for each in by_row for argument in each.args)):
            if shared.group is None:
                self.value(shared)
        for each in (each for each in by_row if each.op == "pick" and id(each) not in self.arrays):
            self.arrays[id(each)] = self._array(
                [self._lane(self.value(k), 0) for k in each.args[1:]]
            )
        return by_row

    def sum_over(self, group: int, sums: list[Symbol]) -> None:
        """Write one loop over a group's rows that accumulates all of these sums."""
        put, binned = self.put, [each for each in sums if len(each.args) > 1]
        sums = [each for each in sums if len(each.args) == 1]
        terms = [each.args[0] for each in sums]
        by_row = self.work_out_shared(
            [*terms, *(k for each in binned for k in each.args[:2])], group
        )
        for each in binned:
            self.values[id(each)] = self._array(["0.0"] * int(float.fromhex(each.args[2].detail)))
        rows = self.load("i64", "%table", 6 + 2 * group)
        vectors = put(f"udiv i64 {put(f'add i64 {rows}, {self.lanes - 1}')}, {self.lanes}")
        base = put(f"inttoptr i64 {self.load('i64', '%table', 5 + 2 * group)} to {self.doubles}*")
        first, limit = put(f"mul i64 %sample, {vectors}"), self.spread("i64", rows)
        before, loop, again, after = self.block, self.label(), self.label(), self.label()
        self.enter(loop, jump=True)
        vector = put(f"phi i64 [0, %{before}], [%{loop}.next, %{again}]")
        so_far = [
            put(f"phi {self.doubles} [zeroinitializer, %{before}], [%{loop}.{i}, %{again}]")
            for i in range(len(sums))
        ]
        self.values = self.values.new_child()
        start = put(f"mul i64 {put(f'add i64 {first}, {vector}')}, {self.widths[group]}")
        for each in (each for each in by_row if each.op == "column"):
            self.values[id(each)] = self.load(
                self.doubles, base, put(f"add i64 {start}, {each.detail}")
            )
        values = [self.value(term) for term in terms]
        pairs = [[*map(self.value, each.args[:2])] for each in binned]
        self.values = self.values.parents
        self.enter(again, jump=True)
        lanes = f"<{', '.join(f'i64 {lane}' for lane in range(self.lanes))}>"
        first_row = self.spread("i64", put(f"mul i64 {vector}, {self.lanes}"))
        places = put(f"add {self.integers} {first_row}, {lanes}")
        inside = put(f"icmp slt {self.integers} {places}, {limit}")
        for each, (value, index) in zip(binned, pairs, strict=True):
            self._add_to(
                self.values[id(each)], index, self.select(inside, value, "zeroinitializer")
            )
        for i, (old, new) in enumerate(zip(so_far, values, strict=True)):
            term = self.select(inside, new, "zeroinitializer")
            self.lines.append(f"%{loop}.{i} = fadd {self.doubles} {old}, {term}")
        self.lines.append(f"%{loop}.next = add i64 {vector}, 1")
        self.lines.append(
            f"br i1 {put(f'icmp slt i64 %{loop}.next, {vectors}')}, label %{loop}, label %{after}"
        )
        self.enter(after)
        for i, each in enumerate(sums):
            self.values[id(each)] = self._across_lanes(f"%{loop}.{i}")

    def _across_lanes(self, vector: str) -> str:
        for gap in (2**k for k in range(self.lanes.bit_length() - 1)):
            partners = ", ".join(f"i32 {lane ^ gap}" for lane in range(self.lanes))
            order, kind = f"<{self.lanes} x i32> <{partners}>", self.doubles
            swapped = self.put(f"shufflevector {kind} {vector}, {kind} undef, {order}")
            vector = self.put(f"fadd {self.doubles} {vector}, {swapped}")
        return vector

    def module(self, kind: str, result: str) -> str:
        """Return the assembly so far as the function ``formula``, which ends at label ``done``."""
        vector = self.doubles
        declarations = [
            *(
                f"declare {vector} @llvm.{name}.v{self.lanes}f64({', '.join([vector] * n)})"
                for name, n in _INTRINSICS.values()
            ),
            *(f"declare double @baypr_{name}({'double, ' * n}i32)" for name, n in EXTERNAL.items()),
            *(
                f"declare double @{name}({', '.join(['double'] * n)})"
                for name, n in _IN_THE_C_LIBRARY.items()
            ),
        ]
        head = f"define {kind} @formula(i64* %table) {{"
        return "\n".join(
            [*declarations, head, "entry:", *self.lines, "done:", f"ret {result}", "}"]
        )


def assemble(results: Sequence[Symbol], widths: Sequence[int]) -> str:
    """Return the assembly for ``results``. ``widths`` counts the columns of each group of rows."""
    writer = Writer(widths)
    put, lines = writer.put, writer.lines
    problems, points = (writer.load("i64", "%table", place) for place in (0, 1))
    lines.append(f"%size = mul i64 {problems}, {points}")
    for place, (name, kind) in enumerate(
        (("samples", "i64"), ("parameters", "double"), ("results", "double")), 2
    ):
        lines.append(f"%{name} = inttoptr i64 {writer.load('i64', '%table', place)} to {kind}*")
    writer.enter("each", jump=True)
    lines.append("%point = phi i64 [0, %entry], [%next, %last]")
    problem = put(f"udiv i64 %point, {points}")
    lines.append(f"%sample = add i64 0, {writer.load('i64', '%samples', problem)}")
    for (_, group), sums in _passes(results).items():
        writer.sum_over(group, sums)
    for place, result in enumerate(results):
        value, where = (
            writer.value(result),
            put(f"add i64 {put(f'mul i64 %size, {place}')}, %point"),
        )
        if widths:
            number = put(f"extractelement {writer.doubles} {value}, i32 0")
            lines.append(
                f"store double {number}, double* {writer.address('double', '%results', where)}"
            )
        else:
            kind, target = writer.doubles, writer.as_vector("%results", where)
            lines.append(f"store {kind} {value}, {kind}* {target}, align 8")
    writer.enter("last", jump=True)
    lines.append(f"%next = add i64 %point, {1 if widths else LANES}")
    lines.append(f"br i1 {put('icmp slt i64 %next, %size')}, label %each, label %done")
    return writer.module("void", "void")


def _passes(results: Sequence[Symbol]) -> dict[tuple[int, int], list[Symbol]]:
    """Sort the sums into loops, keyed by depth of nesting and then by group of rows.

    A sum that depends on another sum must be computed in a later loop.
    """
    depth: dict[int, int] = {}
    passes: dict[tuple[int, int], list[Symbol]] = {}
    for each in in_order(results):
        depth[id(each)] = max((depth[id(k)] for k in each.args), default=0) + (each.op == "sum")
        if each.op == "sum":
            passes.setdefault((depth[id(each)], each.detail), []).append(each)
    return dict(sorted(passes.items(), key=lambda pair: pair[0]))
