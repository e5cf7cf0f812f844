"""Sums of a term over rows with one distribution, by compiled code if possible or else NumPy."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..aliases import Array, Operand
from ..compiled.expressions import TRACED, column, in_order, parameter, total
from ..compiled.kernel import Kernel, attempt, packed
from ..compiled.rowwise import RowKernel, inputs_for
from ..laws.backend import NUMPY, Backend
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.recipes import version_of
from ..laws.tails import FromLogs, Tails

BLOCK = 24_000
"""The number of values computed at a time, which is small enough for the processor's cache."""
_FEWEST_TO_COMPILE = 2000

Term = Callable[..., Operand]
"""``term(law, *columns)`` returns each row's term in a sum, or a tuple for several sums."""


@lru_cache(maxsize=2048)
def _kernel(term: Term, family: Family, version: Hashable, columns: int) -> Kernel | None:
    def build() -> Kernel | None:
        inputs: list[Operand] = [parameter(i) for i in range(1 + len(family.shapes))]
        shapes = dict(zip(family.shapes, inputs[1:], strict=True))
        law = LogTimeLaw(family, TRACED, shapes, inputs[0])
        found = term(law, *(column(0, i) for i in range(columns)))
        sums = [total(each, 0) for each in (found if isinstance(found, tuple) else [found])]
        return _unless_slow(sums, [columns])

    return None if version is None else attempt(build)


@lru_cache(maxsize=1024)
def _row_kernel(
    term: Term, family: Family, version: Hashable, differs: tuple[bool, ...]
) -> RowKernel | None:
    def build() -> RowKernel:
        inputs: list[Operand] = inputs_for(differs)
        log_scale, *rest = inputs
        law = LogTimeLaw(family, TRACED, dict(zip(family.shapes, rest, strict=False)), log_scale)
        return RowKernel(inputs, [term(law, *rest[len(family.shapes) :])])

    return None if version is None else attempt(build)


def _shape_of(arrays: Sequence[Any]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(each) for each in arrays})


def by_row(term: Term, law: LogTimeLaw, *columns: Array) -> Array:
    """Evaluate a term at each row. Rows are the last axis of ``columns``, and maybe of ``law``."""
    if law.family.has_steps:
        return term(law, *columns)
    inputs = law.log_scale, *law.pick(law.family.shapes), *columns
    differs = tuple(np.shape(each)[-1:] not in ((), (1,)) for each in inputs)
    worth = math.prod(_shape_of(inputs)) > _FEWEST_TO_COMPILE and any(differs)
    kernel = _row_kernel(term, law.family, version_of(law.family), differs) if worth else None
    found = None if kernel is None else kernel(*inputs)
    return term(law, *columns) if found is None else found[0]


def _unless_slow(results: list[Operand], widths: list[int]) -> Kernel | None:
    # Incomplete gamma functions are no faster when compiled, and only the NumPy backend's are
    # accurate for a very large shape.
    slow = any(each.op.startswith("gammainc") for each in in_order(results))
    return None if slow else Kernel(results, widths)


@lru_cache(maxsize=256)
def _scale_kernel(family: Family, version: Hashable) -> Kernel | None:
    def build() -> Kernel | None:
        inputs: list[Operand] = [parameter(i) for i in range(3 + len(family.shapes))]
        log_time, logcdf, logsf, *values = inputs
        shapes = dict(zip(family.shapes, values, strict=True))
        law = family.law_through(TRACED, shapes, log_time, FromLogs(TRACED, logcdf, logsf))
        return _unless_slow([law.log_scale], [])

    return None if version is None else attempt(build)


def law_through_one(xp: Backend, family: Family, shapes: Values, tails: Tails | None) -> LogTimeLaw:
    """Return the distribution with these shapes whose cdf at time 1 is given by ``tails``.

    The calculation is compiled for families built from generators, which are otherwise slow.
    """
    is_slow = xp is NUMPY and tails is not None and family.steps
    kernel = _scale_kernel(family, version_of(family)) if is_slow else None
    if tails is None or kernel is None:
        return family.law_through(xp, shapes, 0.0, tails)
    given = tails.logcdf, tails.logsf, *(shapes[name] for name in family.shapes)
    given = np.zeros(_shape_of(given)), *given
    return LogTimeLaw(family, NUMPY, shapes, kernel.at_each(*given)[0])


def in_blocks(
    evaluate: Callable[[LogTimeLaw, Array], Array], law: LogTimeLaw, samples: Array, width: int
) -> Array:
    """Evaluate a function of distributions of shape (problems, points, 1), in small blocks.

    ``width`` is the number of values that the function computes for each distribution.
    """
    problems, points, _ = law.shape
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
    """The sum of a term over the rows of each sample.

    Each column has the shape (samples, rows), or (1, rows) if all samples share it.
    """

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
        """Return the sums for ``law`` of shape (problems, points, 1).

        If the term gives several sums, they lie along a new first axis.
        """
        if not self.rows:
            return np.zeros(law.log_scale.shape[:2])
        kernel = _kernel(self.term, law.family, version_of(law.family), len(self.columns))
        if kernel is None:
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
