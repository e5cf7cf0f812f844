"""A term summed over rows that share a law: by compiled code where it can be, or else by NumPy."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..aliases import Array, Operand
from ..compiled.expressions import TRACED, column, in_order, parameter, total
from ..compiled.kernel import Kernel, attempt, packed
from ..compiled.rowwise import RowKernel, inputs_for
from ..laws.backend import NUMPY, Backend
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.recipes import recipe_of
from ..laws.tails import FromLogs, Tails

BLOCK = 24_000
"""Values computed at a time: few enough to stay in the processor's cache."""
_FEWEST_TO_COMPILE = 2000

Term = Callable[..., Operand]
"""``term(law, *columns)``: each row's part of a sum, or a tuple of them for several sums."""


def is_built_in(family: Family) -> bool:
    """A formula of the user's own may read a variable that later changes."""
    return recipe_of(family)["base"] is not None


@lru_cache(maxsize=2048)
def _kernel(term: Term, family: Family, columns: int) -> Kernel | None:
    def build() -> Kernel | None:
        inputs: list[Operand] = [parameter(i) for i in range(1 + len(family.shapes))]
        shapes = dict(zip(family.shapes, inputs[1:], strict=True))
        law = LogTimeLaw(family, TRACED, shapes, inputs[0])
        found = term(law, *(column(0, i) for i in range(columns)))
        sums = [total(each, 0) for each in (found if isinstance(found, tuple) else [found])]
        return _unless_slow(sums, [columns])

    return attempt(build) if is_built_in(family) else None


@lru_cache(maxsize=1024)
def _row_kernel(term: Term, family: Family, differs: tuple[bool, ...]) -> RowKernel | None:
    def build() -> RowKernel:
        inputs: list[Operand] = inputs_for(differs)
        log_scale, *rest = inputs
        law = LogTimeLaw(family, TRACED, dict(zip(family.shapes, rest, strict=False)), log_scale)
        return RowKernel(inputs, [term(law, *rest[len(family.shapes) :])])

    return attempt(build) if is_built_in(family) else None


def by_row(term: Term, law: LogTimeLaw, *columns: Array) -> Array:
    """A term at each row, which lie along the last axis of the columns and perhaps of the law."""
    inputs = law.log_scale, *law.pick(law.family.shapes), *columns
    differs = tuple(np.shape(each)[-1:] not in ((), (1,)) for each in inputs)
    worth = np.broadcast(*inputs).size > _FEWEST_TO_COMPILE and any(differs)
    kernel = _row_kernel(term, law.family, differs) if worth else None
    found = None if kernel is None else kernel(*inputs)
    return term(law, *columns) if found is None else found[0]


def _unless_slow(results: list[Operand], widths: list[int]) -> Kernel | None:
    # These take as long either way, and only NumPy's are right under a huge shape.
    slow = any(each.op.startswith("gammainc") for each in in_order(results))
    return None if slow else Kernel(results, widths)


@lru_cache(maxsize=256)
def _scale_kernel(family: Family) -> Kernel | None:
    def build() -> Kernel | None:
        inputs: list[Operand] = [parameter(i) for i in range(3 + len(family.shapes))]
        log_time, logcdf, logsf, *values = inputs
        shapes = dict(zip(family.shapes, values, strict=True))
        law = family.law_through(TRACED, shapes, log_time, FromLogs(TRACED, logcdf, logsf))
        return _unless_slow([law.log_scale], [])

    return attempt(build) if family.steps and is_built_in(family) else None


def law_through_one(xp: Backend, family: Family, shapes: Values, tails: Tails | None) -> LogTimeLaw:
    """The member that has ``tails`` at time 1, compiled where a chain of generators needs it."""
    if xp is not NUMPY or tails is None or (kernel := _scale_kernel(family)) is None:
        return family.law_through(xp, shapes, 0.0, tails)
    given = tails.logcdf, tails.logsf, *(shapes[name] for name in family.shapes)
    given = np.zeros(np.broadcast(*given).shape), *given
    return LogTimeLaw(family, NUMPY, shapes, kernel.at_each(*given)[0])


def in_blocks(
    evaluate: Callable[[LogTimeLaw, Array], Array], law: LogTimeLaw, samples: Array, width: int
) -> Array:
    """A function of laws (problems, points, 1) that takes ``width`` values of each."""
    problems, points, _ = law.log_scale.shape
    at_once = max(1, BLOCK // max(1, width))
    if problems * points <= at_once:
        return evaluate(law, samples)
    down = max(1, at_once // points)
    return np.block(
        [
            [
                evaluate(law[i : i + down, j : j + at_once], samples[i : i + down])
                for j in range(0, points, at_once)
            ]
            for i in range(0, problems, down)
        ]
    )


class Sum:
    """Of a term over columns of shape (samples, rows). A column of one sample serves them all."""

    def __init__(self, term: Term, *columns: Array) -> None:
        self.term, self.columns, self.rows = term, columns, columns[0].shape[1]
        self._packed: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_packed": None}

    @property
    def group(self) -> tuple[Array, int]:
        if self._packed is None:
            self._packed = packed(self.columns)
        return self._packed, self.rows

    def __call__(self, law: LogTimeLaw, samples: Array) -> Array:
        """At laws of shape (problems, points, 1). Several sums take a first axis."""
        if not self.rows:
            return np.zeros(law.log_scale.shape[:2])
        if (kernel := _kernel(self.term, law.family, len(self.columns))) is None:
            return in_blocks(self._by_numpy, law, samples, self.rows)
        parameters = np.empty((1 + len(law.shapes), *law.log_scale.shape))
        parameters[0] = law.log_scale
        for i, name in enumerate(law.family.shapes, 1):
            parameters[i] = law.shapes[name]
        shared = len(self.group[0]) == 1
        sums = kernel(parameters[..., 0], samples * 0 if shared else samples, self.group)
        return sums[0] if len(sums) == 1 else sums

    def _by_numpy(self, law: LogTimeLaw, samples: Array) -> Array:
        sums = np.zeros(())
        for start in range(0, self.rows, BLOCK):
            parts = (
                each[samples if len(each) > 1 else [0], None, start : start + BLOCK]
                for each in self.columns
            )
            found = np.asarray(self.term(law, *parts)).sum(axis=-1)
            sums = sums + (found[0] if found.shape[:-2] == (1,) else found)
        return sums
