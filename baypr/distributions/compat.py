"""Every branch between the versions of PyMC and PyTensor. The newer form comes first."""

from collections.abc import Callable
from typing import Any

from ..versions import at_least

WALD_CDF_IS_WRONG = not at_least("pymc", 6, 4)
"""Its ``logcdf`` had ``lam`` where ``1 / lam`` belongs."""


def draw_with_next_rng(op: Callable[..., Any], *params: Any, size: Any, rng: Any) -> Any:
    if at_least("pytensor", 3):
        return op(*params, size=size, rng=rng, return_next_rng=True)
    return op(*params, size=size, rng=rng).owner.outputs
