"""A fast search for a single sample whose likelihood has only one maximum.

The maximum is unique if log-time has a log-concave density with free location and scale (Burridge,
1981). Newton's method then needs only one start. If anything unusual happens, the caller falls back
on the general search.
"""

import math
from functools import lru_cache

import numpy as np

from ...aliases import Operand
from ...compiled.expressions import TRACED, column, parameter, total
from ...compiled.gradients import gradient
from ...compiled.kernel import Kernel, attempt
from ...laws.catalogue import LOGLOGISTIC, LOGNORMAL, WEIBULL
from ...laws.family import Family
from ...laws.tails import FromLogs
from ...model.coordinates import shape_coordinate
from ...model.likelihood import WeightedTerm, summed
from .multistart import Search
from .newton import Minima
from .objective import Objective

# (factor, power), such that shape = factor * (standard deviation of log-time) ** power.
_SHAPES = {WEIBULL: (1.28, -1), LOGLOGISTIC: (1.81, -1), LOGNORMAL: (1.0, 1)}
_KINDS = {"exact", "right", "left", "window"}
_STEP = 1e-5


@lru_cache(maxsize=64)
def _kernel(family: Family, kinds: tuple[str, ...]) -> Kernel | None:
    def build() -> Kernel:
        inputs: list[Operand] = [parameter(i) for i in range(6)]
        log_shape, place, origin, stride, *anchor = inputs
        shapes = {family.shapes[0]: TRACED.exp(log_shape)}
        law = family.law_through(TRACED, shapes, origin + stride * place, FromLogs(TRACED, *anchor))
        widths = [2 + (kind == "window") for kind in kinds]
        columns: list[list[Operand]] = [
            [column(group, i) for i in range(width)] for group, width in enumerate(widths)
        ]
        terms = (WeightedTerm(kind)(law, *own) for kind, own in zip(kinds, columns, strict=True))
        value = -sum(total(term, group) for group, term in enumerate(terms))
        return Kernel([value, *gradient(value, [log_shape, place])], widths)  # type: ignore[arg-type]

    return attempt(build)


def solve_unimodal(objective: Objective) -> Search | None:
    space, batch = objective.space, objective.criterion.batch
    family = space.family
    if batch.size > 1 or family not in _SHAPES or space.held:
        return None
    sums = summed(batch).of_family(family)
    if not sums.keys() <= _KINDS or (kernel := _kernel(family, tuple(sums))) is None:
        return None
    share = space.frames["anchor"]
    held = batch.middle, batch.spread, np.log(share), np.log1p(-share)
    evaluate = kernel.at_one_point(
        [0, 0, *(each.item() for each in held)], *(each.group for each in sums.values())
    )
    (factor, power), size = _SHAPES[family], objective.criterion.size.item()
    x, y, before = math.log(factor * batch.spread.item() ** power), 0.0, math.inf
    for _ in range(25):
        (value, gx, gy), ahead, aside = (
            evaluate(at).tolist() for at in ((x, y), (x + _STEP, y), (x, y + _STEP))
        )
        xx, xy, yy = (ahead[1] - gx) / _STEP, (ahead[2] - gy) / _STEP, (aside[2] - gy) / _STEP
        determinant = xx * yy - xy * xy
        if not (
            xx > 0 and determinant > 0 and value <= before + 1e-12 * size and abs(x) + abs(y) < 6
        ):
            return None
        dx, dy = (xy * gy - yy * gx) / determinant, (xy * gx - xx * gy) / determinant
        if (length := max(abs(dx), abs(dy))) < 1e-6:
            shape = shape_coordinate(family.domains[family.shapes[0]], np.asarray(math.exp(x + dx)))
            flattest = ((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)) / size
            ends = (
                np.array([[[shape, y + dy]]]),
                *(np.array([[k]]) for k in (value / size, True, flattest)),
            )
            return Search(objective, Minima(*ends))
        x, y, before = x + dx / max(1, 2 * length), y + dy / max(1, 2 * length), value
    return None
