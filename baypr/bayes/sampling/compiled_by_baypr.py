"""The log-posterior and its gradient for NUTS, compiled by baypr's own compiler.

The expression is traced from the same Python code that importance sampling runs, and compiles in a
fraction of the time that PyTensor takes.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import chain, count
from typing import TYPE_CHECKING

import numpy as np

from ...aliases import Array
from ...compiled.expressions import TRACED, column, parameter, pick, symbol, total
from ...compiled.gradients import gradient
from ...compiled.kernel import BoundKernel, Kernel, attempt
from ...laws.backend import Backend
from ...laws.family import LogTimeLaw
from ...model.likelihood import WeightedTerm, summed
from ...model.sums import Sum, is_built_in
from ...versions import at_least
from ..priors.prior import CLOSED_FORMS
from .nutpie_models import called_directly, called_through_python, direct_calls_work
from .posterior_density import PosteriorDensity

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

_OfRow = Callable[[Sequence[Array]], LogTimeLaw]
"""A function from one row of the design matrix to that row's distribution."""
_Kind = str | tuple[str, str]
"""A kind of censoring, alone or with a cause of failure."""

_MOST_KEPT = 128
_MOST_VARIABLES, _MOST_NUMBERS = 80, 8000
"""The code grows with each variable and constant, and beyond these limits PyMC compiles faster."""
_KERNELS: dict[Hashable, Kernel | None] = {}


def _law_and_log_prior(
    density: PosteriorDensity, xp: Backend, u: Array
) -> tuple[LogTimeLaw | _OfRow, Array]:
    """Return the distribution and the log-prior at ``u``.

    For a regression, the distribution is a function of a row of the design matrix.
    """
    (typical, values, _, log_prior), model = density.at(xp, u, with_priors=True), density.model
    if density.linear is None:
        return typical.shifted(-density.frames["centre"]), log_prior
    values, keys = model.completed(typical, values), list(density.linear.rows)

    def of_row(columns: Sequence[Array]) -> LogTimeLaw:
        linear, left = {k: values[k] for k in model.scalars}, iter(columns)
        for key in keys:
            if (effect := model.effect_at(key)) is None:
                linear[key] = next(left)
                continue
            first, *rest = (values[k] * next(left) for k in effect.names)
            random = (pick(symbol(next(left)), values[k]) * next(left) for k in effect.groups)
            linear[key] = sum(rest, first) + sum(random)
        return model.law(linear, xp, in_order=True)

    return of_row, log_prior


def _sums(density: PosteriorDensity) -> dict[_Kind, Sum]:
    """Return the log-likelihood, without ``density.constant``, as a sum for each kind of row."""
    if (linear := density.linear) is None:
        return summed(density.batch).of_family(density.family)
    blocks = ([*each.matrix.T, *chain(*each.groups)] for each in linear.rows.values())
    design = np.array([*chain(*blocks)], float)

    def by_row(kind: _Kind, rows: Array, times: list[Array]) -> Sum:
        def term(of_row: _OfRow, *columns: Array) -> Array:
            return WeightedTerm(kind)(of_row(columns[: len(design)]), *columns[len(design) :])

        columns = (*design[:, rows], linear.count[rows], *times)
        return Sum(term, *(each[None] for each in columns))

    sums: dict[_Kind, Sum] = {
        kind: by_row(kind, rows, times) for kind, rows, times in linear.terms.parts
    }
    for kind, cause, chosen, times in linear.terms.causes if density.family.causes else ():
        sums[kind, cause] = by_row((kind, cause), chosen, times)
    return sums


def _build(density: PosteriorDensity, sums: Sequence[Sum]) -> Kernel:
    places = count()

    def symbols(shape: tuple[int, ...]) -> Array:
        made = np.fromiter((parameter(next(places)) for _ in np.ndindex(shape)), object)
        return made.reshape(shape)[()]

    u = symbols((density.dimension,))
    traced = density.with_numbers({k: symbols(np.shape(v)) for k, v in density.numbers.items()})
    law, value = _law_and_log_prior(traced, TRACED, u)
    value = value + parameter(next(places))
    widths = [len(each.columns) for each in sums]
    for group, each in enumerate(sums):
        columns = (column(group, i) for i in range(widths[group]))
        value = value + total(each.term(law, *columns), group)
    return Kernel([value, *gradient(symbol(value), list(u))], widths)


def log_density_maker(density: PosteriorDensity) -> Callable[[], BoundKernel] | None:
    """Return a function that makes one chain's log-density, or None if PyMC must compile it."""
    closed = all(type(prior) in CLOSED_FORMS.values() for prior in density.priors.values())
    size = sum(map(np.size, density.numbers.values())) + 8 * density.dimension
    small = len(density.priors) <= _MOST_VARIABLES and size <= _MOST_NUMBERS
    if not (closed and small and is_built_in(density.family)):
        return None
    sums = _sums(density)
    key = density.key, tuple(sums)
    if key not in _KERNELS:
        if len(_KERNELS) >= _MOST_KEPT:
            _KERNELS.clear()
        _KERNELS[key] = attempt(lambda: _build(density, list(sums.values())))
    if (kernel := _KERNELS.get(key)) is None:
        return None
    held = [*map(np.ravel, density.numbers.values()), [density.constant]]
    numbers = np.concatenate([np.zeros(density.dimension), *held])
    return partial(kernel.at_one_point, numbers, *(each.group for each in sums.values()))


def model_from(make: Callable[[], BoundKernel], start: Array) -> "CompiledModel":
    """Return a nutpie model of the coordinates ``u``, for one chain."""
    if at_least("nutpie", 0, 17) or not direct_calls_work():
        return called_through_python(make(), start)
    return called_directly(make(), start)
