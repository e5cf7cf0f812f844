"""Which rows depend on which random effects, found by moving each effect in turn."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..aliases import Array
from ..laws.combined import blocks
from ..laws.family import Values
from .variables import Variables

_VALUES_AT_ONCE = 2_000_000


def differ(first: Array, second: Array) -> Array:
    """Return whether two values differ by more than rounding. Two NaNs do not."""
    return ~np.isclose(first, second, rtol=1e-11, atol=0, equal_nan=True)


def dependence(
    variables: Variables, of_rows: Callable[[Values], list[Array]], points: Values, rows: int
) -> sparse.csr_array:
    """Return a matrix that says, for each level of each effect, which rows depend on it.

    ``of_rows`` gives arrays that have a column for each row, or one column for them all.
    """
    ends = np.cumsum([variables.size_of(name) for name in variables.effects])
    parameters = {k: v for k, v in points.items() if k not in variables.effects}
    found = []
    for block in blocks(ends[-1], _VALUES_AT_ONCE // max(rows, ends[-1])):
        moved = np.arange(ends[-1])[block]
        z = np.full((1 + len(moved), ends[-1]), 0.1)
        z[1 + np.arange(len(moved)), moved] = 0.6
        standard = dict(zip(variables.effects, np.split(z, ends[:-1], axis=1), strict=True))
        changes = np.zeros((len(moved), rows), bool)
        for i in range(len(next(iter(points.values())))):
            point = {name: values[[i] * len(z)] for name, values in parameters.items()}
            for each in of_rows(variables.with_effects(point, standard)):
                changes |= differ(each[1:], each[:1])
        found.append(sparse.csr_array(changes))
    return sparse.vstack(found, format="csr")


def sets_of(variables: Variables, depends: sparse.csr_array) -> dict[str, Array]:
    """Put each effect's levels into few sets, so that no row depends on two levels of one set.

    A random intercept needs one set. An intercept and a slope in one variable need two.
    """
    sets, level = {}, 0
    for name in variables.effects:
        taken: list[Array] = []
        sets[name] = np.zeros(variables.size_of(name), int)
        for i in range(len(sets[name])):
            rows = depends.indices[depends.indptr[level] : depends.indptr[level + 1]]
            free = next((j for j, own in enumerate(taken) if not own[rows].any()), len(taken))
            if free == len(taken):
                taken.append(np.zeros(depends.shape[1], bool))
            taken[free][rows], sets[name][i], level = True, free, level + 1
    return sets
