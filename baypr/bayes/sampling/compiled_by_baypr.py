"""The log-posterior and its gradient for NUTS, compiled by baypr's own compiler.

The expression is traced from the same Python code that importance sampling runs, and compiles in a
fraction of the time that PyTensor takes.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ...aliases import Array
from ...compiled.expressions import TRACED, column, parameter, symbol, total
from ...compiled.gradients import gradient
from ...compiled.kernel import BoundKernel, Kernel, attempt
from ...laws.recipes import version_of
from ...model.sums import Sum
from ...versions import at_least
from .nutpie_models import called_directly, called_through_python, direct_calls_work
from .posterior_density import PosteriorDensity

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

_MOST_KEPT = 128
_MOST_VARIABLES, _MOST_NUMBERS = 80, 8000
"""The code grows with each variable and constant, and beyond these limits PyMC compiles faster."""
_KERNELS: dict[Hashable, Kernel | None] = {}


def _build(density: PosteriorDensity, sums: Sequence[Sum]) -> Kernel:
    places = count()

    def symbols(shape: tuple[int, ...]) -> Array:
        made = np.fromiter((parameter(next(places)) for _ in np.ndindex(shape)), object)
        return made.reshape(shape)[()]

    u = symbols((density.dimension,))
    traced = density.with_numbers({k: symbols(np.shape(v)) for k, v in density.numbers.items()})
    typical, values, _, value = traced.at(TRACED, u, with_priors=True)
    law = density.likelihood.traced(typical, values, traced.frames["centre"])
    value = value + parameter(next(places))
    widths = [len(each.columns) for each in sums]
    for group, each in enumerate(sums):
        columns = (column(group, i) for i in range(widths[group]))
        value = value + total(each.term(law, *columns), group)
    return Kernel([value, *gradient(symbol(value), list(u))], widths)


def can_compile(density: PosteriorDensity) -> bool:
    if version_of(density.family) is None or not density.likelihood.is_traceable:
        return False
    size = sum(map(np.size, density.numbers.values())) + 8 * density.dimension
    small = len(density.priors) <= _MOST_VARIABLES and size <= _MOST_NUMBERS
    return small and all(prior.has_a_formula for prior in density.priors.values())


def log_density_maker(density: PosteriorDensity) -> Callable[[], BoundKernel] | None:
    """Return a function that makes one chain's log-density, or None if PyMC must compile it."""
    if not can_compile(density):
        return None
    sums = density.likelihood.sums()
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
